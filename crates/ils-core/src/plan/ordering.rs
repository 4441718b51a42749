//! The sparse factor that `auto` would make, ordered so that its fill is known before it is paid for.

use super::costs::{SPARSE_OVERHEAD, SPARSE_SPEEDUP};
use super::short_rows::Divided;
use super::task::Task;
use crate::failure::Failure;
use crate::precondition::woodbury::Base;
use crate::precondition::{Factor, sparse};
use crate::rows::Part;

/// G1 is ordered too if H costs this many times the overhead, and is taken if it is this many times cheaper.
const POSITIVE_ADVANTAGE: f64 = 10.0;

pub(super) struct Ordered {
    /// H, or G1 if the negative rows would fill the factor.
    pub(super) part: Part,
    /// The passes that its arithmetic takes, or infinity if there is no room for it.
    pub(super) passes: f64,
    base: Base,
    analysed: Result<sparse::Analysed, Failure>,
}

impl Ordered {
    /// Of the short rows.
    pub(super) fn new(rows: Divided<'_, '_>) -> Self {
        let both = Self::of_part(rows, Part::Both);
        let negative = rows.data().negative;
        if negative.rows > negative.dense_rows && both.passes > POSITIVE_ADVANTAGE * SPARSE_OVERHEAD {
            let positive = Self::of_part(rows, Part::Positive);
            if POSITIVE_ADVANTAGE * positive.passes < both.passes {
                return positive;
            }
        }
        both
    }

    fn of_part(rows: Divided<'_, '_>, part: Part) -> Self {
        let Task { data, monitor, .. } = rows.task;
        let base = rows.base(part, None);
        let analysed = sparse::Analysed::new(data, monitor, base.recipe());
        let passes = match &analysed {
            Ok(analysed) if analysed.check_memory(data).is_ok() => {
                analysed.operations() / (SPARSE_SPEEDUP * data.entries())
            }
            _ => f64::INFINITY,
        };
        Self { part, passes, base, analysed }
    }

    /// With the dense rows put back, where they can be.
    pub(super) fn factor(self, rows: Divided<'_, '_>) -> Result<Factor, Failure> {
        let factor = self.analysed?.factor(rows.data(), rows.task.monitor)?;
        rows.completed(&self.base, Part::Both, factor)
    }
}
