//! Problems that a job makes from the caller's: with penalty rows added, or with other rows altogether.

use std::borrow::Cow;
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use super::Scaling;
use super::block::{Terms, Weighting};
use super::scaling::Centre;
use super::size::PartSize;
use super::{Assembled, Block, Data, Entries, Input, survey};
use crate::Error;
use crate::backend::{Backend, DenseView, Ranks, SparseRows, Storage};

impl<'a> Block<'a> {
    /// Rows with these `weights` and right-hand sides, which get a 1 in the intercept's column if `ones` is set.
    pub(crate) fn weighted(
        storage: Storage<'a>,
        weights: Cow<'a, [f64]>,
        rhs: Option<DenseView<'a>>,
        ones: bool,
    ) -> Self {
        let rows = 0..weights.len();
        let entries = Entries::of(storage).expect("the entries are stored");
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

    /// With one more block, for `k` right-hand sides. Those that a block lacks are zero.
    pub(crate) fn plus(self, block: Block<'a>, k: usize) -> Self {
        Self(Data { k, ..self.0.plus([block]) })
    }

    /// Scales them, and takes out no offset.
    pub(crate) fn surveyed_uncentred(self, input: &Input<'_>) -> Result<Data<'a>, Error> {
        let centre = Centre { rhs: vec![0.0; self.0.k], ..Centre::default() };
        survey::take(self.0, centre, input, true)
    }
}

impl<'a> Data<'a> {
    /// A problem of `n` unknowns that has the rows of `block` alone, on the same threads. Each rank holds it whole.
    pub(crate) fn other_rows(&self, block: Block<'a>, n: usize, backend: Backend<'a>) -> Assembled<'a> {
        let data = Self {
            n,
            k: block.terms.rhs.map_or(1, |rhs| rhs.cols()),
            first_column: 0,
            sparse: matches!(block.entries, Entries::Sparse(_)),
            blocks: vec![block],
            operators: Vec::new(),
            stored: true,
            native: false,
            backend,
            ranks: Ranks(None),
            ..self.clone()
        };
        Assembled(data.measured(&[]))
    }

    /// With more rows, which all ranks have alike, at the same scales. The survey is still that of the rows before.
    pub(crate) fn plus(&self, blocks: impl IntoIterator<Item = Block<'a>>) -> Self {
        let counts = |block: &Block<'_>| !block.terms.rows.is_empty() && self.ranks.rank() == 0;
        let more: Vec<_> = blocks.into_iter().filter(counts).collect();
        let all = Self { blocks: [&self.blocks[..], &more].concat(), ..self.clone() };
        if self.stored {
            return all.measured(&[]);
        }
        let added = Self { blocks: more, ..self.clone() }.measured(&[]);
        Self { positive: self.positive.plus(added.positive), negative: self.negative.plus(added.negative), ..all }
    }

    /// With only these of its `blocks`, at the same scales.
    pub(crate) fn with_only(&self, blocks: Range<usize>) -> Result<Self, Error> {
        let some = Self { blocks: self.blocks[blocks].to_vec(), ..self.clone() };
        some.measured(&[]).surveyed_at_same_scales(&Input::derived(), 0.0)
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

    /// Surveyed afresh at the same scales, which do not allow for the rows that were added. Those have at most this
    /// squared norm.
    pub(crate) fn surveyed_at_same_scales(self, input: &Input<'_>, norm_squared: f64) -> Result<Self, Error> {
        let scaling = Rc::clone(&self.scaling);
        let before = self.survey.norm_squared;
        let mut data = survey::take(self, scaling.centre.clone(), &Input { kept: Some(&scaling), ..*input }, false)?;
        let survey = Rc::get_mut(&mut data.survey).expect("the survey is new");
        survey.norm_squared = survey.norm_squared.max(before) + norm_squared;
        Ok(data)
    }

    /// With a unit row for each of the `pins`, at the same scales. What the column norms rule out is refused.
    pub(crate) fn pinned(&self, pins: &[usize], input: &Input<'_>) -> Result<Self, Error> {
        let rows = self.plus([self.unit_rows(pins.iter().copied(), 1.0)]);
        rows.surveyed_at_same_scales(&Input { may_be_singular: false, ..*input }, f64::from(!pins.is_empty()))
    }

    /// With other `scales`, which may differ only in columns that are zero.
    pub(crate) fn rescaled(&self, scales: Vec<f64>) -> Self {
        let Scaling { rhs_factors, centre, .. } = &*self.scaling;
        let scaling = Scaling::new(self.pool, scales, rhs_factors.clone(), centre.clone(), self.first_column);
        Self { scaling: Rc::new(scaling), ..self.clone() }
    }

    /// What turns a vector in these scales into one in those of `other`.
    pub(crate) fn units_in(&self, other: &Data<'_>) -> Vec<f64> {
        self.pool.map([&self.scaling.factors, &other.scaling.factors], |[from, to]| from / to)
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
