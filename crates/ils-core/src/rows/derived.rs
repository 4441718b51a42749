//! Problems that a job makes from the caller's: with penalty rows added, or with other rows altogether.

use std::borrow::Cow;
use std::rc::Rc;
use std::sync::Arc;

use super::block::{Terms, Weighting};
use super::size::PartSize;
use super::{Assembled, Block, Data, Entries, Input, survey};
use crate::Error;
use crate::backend::{DenseView, SparseRows, Storage};

impl<'a> Block<'a> {
    /// Rows with these `weights` and right-hand sides, which get a 1 in the intercept's column if `ones` is set.
    pub(crate) fn weighted(
        storage: Storage<'a>,
        weights: Cow<'a, [f64]>,
        rhs: Option<DenseView<'a>>,
        ones: bool,
    ) -> Self {
        let (rows, entries) = (0..weights.len(), Entries::of(storage).expect("the entries are stored"));
        let is_plain = weights.iter().all(|&weight| weight == 1.0);
        let weighting = if is_plain { Weighting::Uniform(1.0) } else { Weighting::Each(weights) };
        Self::new(entries, Terms { rows, weighting, rhs, rhs_offsets: None, ones })
    }
}

impl<'a> Assembled<'a> {
    /// The rows as the caller gave them, neither centred nor scaled.
    pub(crate) fn uncentred(&self) -> &Data<'a> {
        &self.0
    }

    /// Other rows, of `n` unknowns and `k` right-hand sides, for the same backend and threads.
    pub(crate) fn replaced(&self, block: Block<'a>, n: usize, k: usize) -> Self {
        let sparse = matches!(block.entries, Entries::Sparse(_));
        Self(Data { n, k, first_column: 0, sparse, blocks: vec![block], ..self.0.clone() }.measured(&[]))
    }
}

impl<'a> Data<'a> {
    /// With more rows, at the same scales. The survey is still that of the rows before.
    pub(crate) fn plus(&self, blocks: impl IntoIterator<Item = Block<'a>>) -> Self {
        let more = blocks.into_iter().filter(|block| !block.terms.rows.is_empty());
        Self { blocks: self.blocks.iter().cloned().chain(more).collect(), ..self.clone() }.measured(&[])
    }

    /// Rows that add the square of `root` times each of these scaled unknowns, which increase. The intercept is left out.
    pub(crate) fn unit_rows(&self, unknowns: impl IntoIterator<Item = usize>, root: f64) -> Block<'static> {
        let entry = |j: usize| Some((j.checked_sub(self.first_column)?, root * self.scaling.scales[j]));
        let (columns, values): (Vec<usize>, Vec<f64>) = unknowns.into_iter().filter_map(entry).unzip();
        let count = columns.len();
        let rows = SparseRows::from_sorted(self.n - self.first_column, (0..=count).collect(), columns, values);
        Block::new(Entries::Sparse(Arc::new(rows)), Terms::penalty(count, Weighting::Uniform(1.0)))
    }

    /// Scaled and surveyed afresh, with the same centre.
    pub(crate) fn surveyed_again(self, input: &Input<'_>) -> Result<Self, Error> {
        let centre = self.scaling.centre.clone();
        survey::take(self, centre, &Input { kept: None, ..*input }, false)
    }

    /// With a unit row for each of the `pins`, at the same scales. What the column norms rule out is refused.
    pub(crate) fn pinned(&self, pins: &[usize], input: &Input<'_>) -> Result<Self, Error> {
        let (rows, centre) = (self.plus([self.unit_rows(pins.iter().copied(), 1.0)]), self.scaling.centre.clone());
        let mut data =
            survey::take(rows, centre, &Input { kept: Some(&self.scaling), may_be_singular: false, ..*input }, false)?;
        // The scales do not allow for the new rows, which are orthogonal to each other.
        Rc::get_mut(&mut data.survey).expect("the survey is new").norm_squared += f64::from(!pins.is_empty());
        Ok(data)
    }

    /// For passes over these rows in the units of `other`, which has them all and more.
    pub(crate) fn in_units_of(&self, other: &Data<'_>) -> Self {
        Self { scaling: Rc::clone(&other.scaling), survey: Rc::clone(&other.survey), ..self.clone() }
    }

    /// For a factor that is to leave the negative rows out.
    pub(crate) fn without_negative_part(&self) -> Self {
        Self { negative: PartSize::default(), ..self.clone() }
    }
}
