//! Factors that leave the dense rows out, and then put them back where there is room for that.

use super::dual::Dual;
use super::task::Task;
use crate::failure::Failure;
use crate::precondition::woodbury::Base;
use crate::precondition::{Factor, SHIFT_FOR_DENSE_ROWS, sparse};
use crate::rows::{Data, Part};

/// The rows of a task, divided into short ones and dense ones. Often there are no dense ones.
#[derive(Clone, Copy)]
pub(super) struct Divided<'t, 'a> {
    pub(super) task: Task<'t, 'a>,
    /// Without it, the dense rows stay out, and conjugate gradients take a step or so for each.
    pub(super) dual: Option<&'t Dual<'t>>,
}

impl<'t, 'a> Divided<'t, 'a> {
    pub(super) fn new(task: &Task<'t, 'a>, dual: Option<&'t Dual<'t>>) -> Self {
        Self { task: Task { data: dual.map_or(task.data, |dual| &dual.data), ..*task }, dual }
    }

    pub(super) fn data(&self) -> &'t Data<'t> {
        self.task.data
    }

    pub(super) fn has_diagonal_base(&self) -> bool {
        self.dual.is_some_and(Dual::has_diagonal_base)
    }

    /// The matrix that stands for the short rows of H or G1, plus a `shift`.
    pub(super) fn base(&self, part: Part, shift: Option<&[f64]>) -> Base {
        let data = self.data();
        if self.dual.is_some() {
            return Base::new(data, part, shift);
        }
        let shifted = |j: usize| SHIFT_FOR_DENSE_ROWS + shift.map_or(0.0, |shift| shift[j]);
        let lacks_rows = data.positive.dense_rows > 0;
        Base::shifted(part, if lacks_rows { Some((0..data.n).map(shifted).collect()) } else { shift.map(Vec::from) })
    }

    /// A `factor` of the `base`, with the dense rows of `part`.
    pub(super) fn completed(&self, base: &Base, part: Part, factor: Factor) -> Result<Factor, Failure> {
        if self.dual.is_some() { base.put_back(self.data(), self.task.monitor, part, factor) } else { Ok(factor) }
    }

    /// A direct factor of H or G1 plus a `shift`. `None` if that of the short rows takes more than `most` multiplications.
    pub(super) fn factor(&self, part: Part, shift: Option<&[f64]>, most: f64) -> Result<Option<Factor>, Failure> {
        let Task { data, monitor, .. } = self.task;
        let base = self.base(part, shift);
        let factor = match base.diagonal_factor(data) {
            Some(factor) => factor,
            None => {
                let analysed = sparse::Analysed::new(data, monitor, base.recipe())?;
                if analysed.operations() > most {
                    return Ok(None);
                }
                analysed.factor(data, monitor)?
            }
        };
        self.completed(&base, part, factor).map(Some)
    }
}
