//! The search for the unknowns to pin. What it finds is only a proposal.
//!
//! The constants here cannot change the rank, but they do decide which columns `drop` leaves out.

use super::filter::NullFilter;
use super::selection::{Preference, select};
use crate::failure::Failure;
use crate::kernels::random;
use crate::margins::FLATNESS_PROBES;
use crate::plan::{self, Task};
use crate::precondition::Factor;
use crate::rows::{Data, Part};
use crate::{Dependent, Shortfall, memory};

/// The most vectors that are drawn without a factor.
const MOST_ITERATED_SAMPLES: usize = 96;
/// A larger multiple pins more, and leaves the other columns worse conditioned.
const PIVOT_READINGS: [PivotReading; 4] = [
    PivotReading { after_samples: 19, multiple: 30.0 },
    PivotReading { after_samples: 42, multiple: 300.0 },
    PivotReading { after_samples: 63, multiple: 1e4 },
    PivotReading { after_samples: 141, multiple: 1e6 },
];
/// The most unknowns for which a sparse problem drops strictly the later columns.
const IN_ORDER_UP_TO: usize = 500;
/// The least share in the null vectors that a pin may have, where the later column is dropped strictly.
const SHARE_IN_ORDER: f64 = 1e-6;
/// The same with a QR or double-double factor, whose null vectors have more noise.
const SHARE_IN_ORDER_IF_FINE: f64 = 1e-4;
/// The same in a large sparse problem.
const SHARE_IF_LATE: f64 = 1e-2;
/// The same where the choice is free.
const SHARE_IF_FREE: f64 = 0.25;

/// Once a sample of so many vectors is too small, the unknowns whose squared pivots are at most this multiple of the
/// shift are pinned.
struct PivotReading {
    after_samples: usize,
    multiple: f64,
}

#[derive(Default)]
pub(super) struct Proposal {
    /// In order.
    pub(super) pins: Vec<usize>,
    /// Random vectors of the null space that the filter saw, end to end.
    pub(super) probes: Vec<f64>,
    /// The filter's last factor.
    pub(super) factor: Option<Factor>,
    /// Whether a [cautious](PinChoice::Cautious) search might find better pins.
    pub(super) is_risky: bool,
}

/// How pins are chosen.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum PinChoice {
    /// The later column, however ill-conditioned that leaves the others.
    InOrder,
    /// The later column where that costs little.
    Late,
    Free,
    /// Free, and trusting only the smallest pivots.
    Cautious,
}

impl PinChoice {
    pub(super) fn of(dependent: Dependent, data: &Data<'_>) -> Self {
        match dependent {
            Dependent::MinNorm => Self::Free,
            _ if data.sparse && data.n > IN_ORDER_UP_TO => Self::Late,
            _ => Self::InOrder,
        }
    }

    fn preference(self, filter: NullFilter<'_>) -> Preference {
        match self {
            Self::InOrder if filter.is_fine() => Preference::Last(SHARE_IN_ORDER_IF_FINE),
            Self::InOrder => Preference::Last(SHARE_IN_ORDER),
            Self::Late => Preference::Last(SHARE_IF_LATE),
            Self::Free | Self::Cautious => Preference::Lightest(SHARE_IF_FREE),
        }
    }

    fn readings(self, data: &Data<'_>) -> &'static [PivotReading] {
        match self {
            // A sparse factor has an order of its own.
            Self::InOrder if !plan::has_dense_factor(data) => &[],
            Self::InOrder => &PIVOT_READINGS[..PIVOT_READINGS.len() - 1],
            Self::Cautious => &PIVOT_READINGS[..1],
            Self::Late | Self::Free => &PIVOT_READINGS,
        }
    }
}

/// Adds to the `known` pins until `filter` shows no null vector.
pub(super) fn search(
    task: &Task<'_, '_>,
    filter: NullFilter<'_>,
    choice: PinChoice,
    known: &[usize],
) -> Result<Proposal, Failure> {
    let data = task.data;
    let n = task.data.n;
    let mut readings = choice.readings(task.data);
    let mut pins = known.to_vec();
    let mut probes = Vec::new();
    let mut drawn = 0;
    let mut is_risky = choice == PinChoice::InOrder;
    loop {
        let mut sampler = filter.sampler(task, &pins)?;
        let mut sample = Vec::new();
        let (found, is_complete) = loop {
            let more = (if sampler.factor.is_some() { sample.len() / n / 2 } else { drawn }).max(FLATNESS_PROBES);
            if sampler.factor.is_none() && drawn >= MOST_ITERATED_SAMPLES {
                return Err(Failure::Short(Shortfall::TooSlow));
            }
            memory::check(32.0 * (sample.len() + more * n) as f64, data.memory_limit, "a sample of null vectors")?;
            sample.extend(sampler.sample(drawn..drawn + more)?);
            drawn += more;
            if probes.is_empty() {
                probes = sample[..FLATNESS_PROBES * n].to_vec();
            }
            let (found, is_complete) = select(data, &sample, choice.preference(filter));
            // With no factor to make again, pins cost nothing, and they split the null space into parts.
            if is_complete || sampler.factor.is_none() {
                break (found, is_complete);
            }
            if let Some((next, later)) = readings.split_first()
                && sample.len() >= next.after_samples * n
            {
                readings = later;
                if let Some(small) = sampler.small_pivots(next.multiple).filter(|small| small.len() > found.len()) {
                    is_risky |= next.multiple > PIVOT_READINGS[0].multiple;
                    break (small, false);
                }
            }
        };
        pins.extend(found);
        pins.sort_unstable();
        pins.dedup();
        if is_complete {
            // The known pins were part of the filtered matrix, so the probes lack their directions. Random entries add them.
            let values = random::vector(11, FLATNESS_PROBES * known.len());
            for (probe, values) in probes.chunks_mut(n).zip(values.chunks(known.len().max(1))) {
                known.iter().zip(values).for_each(|(&j, &value)| probe[j] = value);
            }
            return Ok(Proposal { pins, probes, factor: sampler.factor.map(|(factor, _)| factor), is_risky });
        }
    }
}

/// The columns of A1 that seem to depend on those before them.
pub(crate) fn dependent_in_positive_rows(task: &Task<'_, '_>) -> Result<Vec<usize>, Failure> {
    let filter = NullFilter::Gram(Part::Positive, f64::INFINITY);
    Ok(search(task, filter, PinChoice::of(Dependent::Drop, task.data), &[])?.pins)
}
