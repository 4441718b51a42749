//! From the caller's problem to checked blocks of rows.

use std::rc::Rc;

use super::block::{Block, Entries, Terms, Weighting, Weights};
use super::input::check_shapes;
use super::size::Size;
use super::{Data, Input, survey};
use crate::backend::{Ranks, Storage};
use crate::kernels::pool::Pool;
use crate::tuning::DENSE_ROW_FILL;
use crate::{Error, LinOp, Options, memory};

/// About how many vectors a run keeps for each right-hand side, and for the probe.
const WORK_VECTORS: usize = 14;

impl<'a> Data<'a> {
    /// Checks the problem and makes one pass over it. All ranks return the same error.
    pub(crate) fn new(input: &Input<'a>, options: &Options<'_>, pool: &'a Pool) -> Result<Self, Error> {
        let backend = input.a.backend();
        let ranks = Ranks(backend.group.or_else(|| input.negative?.0.backend().group));
        ranks.agree(options.validate().and_then(|()| check_shapes(input)))?;
        let (offset, k) = (usize::from(input.intercept), input.right_hand_sides);
        let (n, sparse) = (input.a.cols().saturating_add(offset), !matches!(input.a.storage(), Storage::Dense(_)));
        let memory_limit = agree_on_settings(ranks, input, options, sparse)?;
        ranks.agree(check_work_space(n, k, memory_limit))?;

        let mut all = Vec::new();
        let weights = input.weights.unwrap_or(Weights::Split(input.a.rows()));
        let negative = input.negative.map(|(a2, b2)| (a2, b2, Weights::Split(0)));
        for (a, b, weights) in [(input.a, Some(input.b), weights)].into_iter().chain(negative) {
            // A block that is not spread over the ranks is the same on all, and counts once.
            if a.rows() > 0 && (a.backend().group.is_some() || ranks.rank() == 0) {
                let entries = Entries::of(a.storage());
                let by_products = entries.is_none_or(|entries| options.native && !entries.is_diagonal());
                let operator = by_products.then(|| a.backend().own_rows.unwrap_or(a));
                let terms = terms(a, b, weights, input.intercept, by_products);
                all.extend(terms.into_iter().map(|terms| (entries, operator, terms)));
            }
        }
        if input.ridge > 0.0 && ranks.rank() == 0 {
            let weighting = Weighting::Uniform(input.ridge);
            let terms = Terms { rows: 0..input.a.cols(), weighting, rhs: None, ones: false };
            all.push((Some(Entries::Diagonal(1.0)), None, terms));
        }

        let hidden: Vec<_> = all.iter().filter(|(entries, ..)| entries.is_none()).map(|(.., terms)| terms).collect();
        let mut blocks: Vec<_> = all
            .iter()
            .filter_map(|(entries, _, terms)| Some(Block { entries: (*entries)?, terms: terms.clone() }))
            .collect();
        let stored = !ranks.any(all.iter().any(|(_, operator, _)| operator.is_some()));
        let [mut positive, mut negative] = Size::of_parts(&blocks, &hidden, n, usize::MAX, ranks);
        // Which rows are dense depends on the entries of all.
        let filling = (DENSE_ROW_FILL * (positive.entries + negative.entries)).sqrt() as usize;
        let dense_width = if sparse && stored { filling.max(options.thresholds.dense_row) } else { usize::MAX };
        if positive.widest_row.max(negative.widest_row) > dense_width {
            [positive, negative] = Size::of_parts(&blocks, &hidden, n, dense_width, ranks);
        }
        blocks.retain(|block| !options.native || block.entries.is_diagonal());

        let unscaled = Self {
            n,
            k,
            offset,
            blocks,
            operators: all.into_iter().filter_map(|(_, operator, terms)| Some((operator?, terms))).collect(),
            stored,
            native: options.native,
            sparse,
            positive,
            negative,
            dense_width,
            largest_negative: 0.0,
            backend,
            ranks,
            pool,
            memory_limit,
            thresholds: options.thresholds,
            scaling: Rc::default(),
            survey: Rc::default(),
            buffers: Rc::default(),
        };
        survey::take(unscaled, input)
    }
}

/// Ranks that differ in any of these would wait for each other for ever. Returns the lowest memory limit.
fn agree_on_settings(
    ranks: Ranks<'_>,
    input: &Input<'_>,
    options: &Options<'_>,
    sparse: bool,
) -> Result<Option<u64>, Error> {
    if !ranks.are_several() {
        return Ok(options.memory_limit);
    }
    let flags = [
        sparse,
        input.intercept,
        input.scales.is_some(),
        options.mixed_precision,
        options.native,
        options.estimate_rho,
        options.factor.is_some(),
        options.start.is_some(),
        options.previous.is_some(),
        options.history,
    ];
    let max_iter = options.max_iter.unwrap_or(usize::MAX);
    let counts = [input.a.cols(), input.right_hand_sides, options.method as usize, options.stop as usize, max_iter];
    let numbers = [input.ridge, options.tol, options.alpha.unwrap_or(0.0), options.beta.unwrap_or(0.0)];
    let own = [&flags.map(u64::from)[..], &counts.map(|count| count as u64), &numbers.map(f64::to_bits)].concat();
    if ranks.any(ranks.share(0, &own) != own) {
        return Err(Error::InvalidProblem {
            cause: "the ranks disagree on the number of columns, the kind of storage or the options",
        });
    }
    let limits = ranks.gather(&[options.memory_limit.map_or(f64::MAX, |limit| limit as f64)]);
    Ok(limits.into_iter().reduce(f64::min).filter(|&limit| limit < f64::MAX).map(|limit| limit as u64))
}

fn check_work_space(n: usize, k: usize, limit: Option<u64>) -> Result<(), Error> {
    const WHAT: &str = "the work space";
    let numbers = n.saturating_mul(k.saturating_add(1)).saturating_mul(WORK_VECTORS);
    memory::check(8.0 * numbers as f64, limit, WHAT)?;
    // Asking for it all at once gives an error where the many small requests would abort.
    memory::zeros::<f64>(if numbers > 1 << 24 { numbers } else { 0 }, WHAT).map(drop)
}

/// The rows of `a` in ranges of one weighting each. A product cannot be split, so it is one `whole` range.
fn terms<'a>(a: &dyn LinOp, b: Option<&'a [f64]>, weights: Weights<'a>, ones: bool, whole: bool) -> Vec<Terms<'a>> {
    let m = a.rows();
    let terms = |rows, weighting| Terms { rows, weighting, rhs: b.map(|b| (b, m)), ones };
    match weights {
        Weights::Each(weights) => vec![terms(0..m, Weighting::Each(weights.into()))],
        Weights::Split(p) if p == 0 || p == m => vec![terms(0..m, Weighting::Uniform(if p == 0 { -1.0 } else { 1.0 }))],
        Weights::Split(p) if whole => {
            vec![terms(0..m, Weighting::Each((0..m).map(|i| if i < p { 1.0 } else { -1.0 }).collect()))]
        }
        Weights::Split(p) => vec![terms(0..p, Weighting::Uniform(1.0)), terms(p..m, Weighting::Uniform(-1.0))],
    }
}
