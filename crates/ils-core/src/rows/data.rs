//! The rows of one problem, with what the first pass found out about them.

use std::cell::RefCell;
use std::rc::Rc;

use super::block::{Block, Part, Terms, Weighting};
use super::size::PartSize;
use super::{Entries, Fold, Reader, Scaling};
use crate::backend::{Backend, Ranks};
use crate::kernels::pool::Pool;
use crate::thresholds::Thresholds;
use crate::{Error, LinOp, memory};

/// A row is dense if its outer product has this many times the entries of all of A.
const DENSE_ROW_FILL: f64 = 10.0;

/// The weighted squares of one residual b − Ax.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Squares {
    pub(crate) positive: f64,
    pub(crate) negative: f64,
    /// positive − negative, before either was rounded.
    pub(crate) objective: f64,
}

impl Squares {
    pub(crate) fn new(positive: f64, negative: f64) -> Self {
        Self { positive, negative, objective: positive - negative }
    }

    /// ‖b − Ax‖, with every row counted positively.
    pub(crate) fn norm(&self) -> f64 {
        (self.positive + self.negative).sqrt()
    }
}

/// What the first pass finds besides the scales, in scaled units.
#[derive(Default)]
pub(crate) struct Survey {
    /// The diagonal of H, or ones where the column norms are only estimated.
    pub(crate) diagonal: Vec<f64>,
    /// The most entries in a column, where that is known to be less than the rows.
    pub(crate) longest_column: Option<usize>,
    /// An upper bound on the squared norm of |A1|, and of |A2| if H is definite.
    pub(crate) norm_squared: f64,
    /// The largest share of a column's squared norm that its negative rows take back.
    pub(crate) negative_share: f64,
    /// Those of each right-hand side.
    pub(crate) rhs_squares: Vec<Squares>,
    pub(crate) c: Vec<f64>,
}

/// Kept from pass to pass, so that none but the first allocates.
#[derive(Default)]
pub(super) struct Buffers {
    pub(super) inputs: Vec<f64>,
    pub(super) tails: Vec<f64>,
    /// For each thread, its sums and then its scratch space.
    pub(super) threads: Vec<f64>,
    pub(super) operator_rows: Vec<f64>,
    pub(super) operator_images: Vec<f64>,
}

/// A clone shares everything large.
#[derive(Clone)]
pub(crate) struct Data<'a> {
    /// Unknowns, the intercept among them.
    pub(crate) n: usize,
    /// Right-hand sides.
    pub(crate) k: usize,
    /// Where A's first column lies among the unknowns: 1 with an intercept, else 0.
    pub(crate) first_column: usize,
    /// The rows of the caller's A, on all ranks.
    pub(crate) rows_of_a: usize,
    pub(crate) blocks: Vec<Block<'a>>,
    /// Operators that are reached only by their products. They stay on the caller's thread.
    pub(crate) operators: Vec<(&'a dyn LinOp, Terms<'a>)>,
    /// Whether every rank reads all its entries itself.
    pub(crate) stored: bool,
    /// Whether products and factors must be the backend's own.
    pub(crate) native: bool,
    /// Whether A is sparse, so that factors should be.
    pub(crate) sparse: bool,
    pub(crate) positive: PartSize,
    pub(crate) negative: PartSize,
    /// Rows wider than this would put far more entries into a Gram matrix than all of A has.
    pub(super) dense_width: usize,
    /// The largest scaled norm of a column's negative rows.
    pub(crate) largest_negative: f64,
    pub(crate) backend: Backend<'a>,
    pub(crate) ranks: Ranks<'a>,
    pub(crate) pool: &'a Pool,
    pub(crate) memory_limit: Option<u64>,
    pub(crate) thresholds: Thresholds,
    pub(crate) scaling: Rc<Scaling>,
    pub(crate) survey: Rc<Survey>,
    pub(super) buffers: Rc<RefCell<Buffers>>,
}

impl Data<'_> {
    /// With the sizes of its blocks, and of the rows whose entries are `hidden`.
    pub(super) fn measured(self, hidden: &[&Terms<'_>]) -> Self {
        let sizes = |dense_width| PartSize::of_parts(&self.blocks, hidden, self.n, dense_width, self.ranks);
        let [mut positive, mut negative] = sizes(usize::MAX);
        // Which rows are dense depends on the entries of all.
        let filling = (DENSE_ROW_FILL * (positive.entries + negative.entries)).sqrt() as usize;
        let dense_width = if self.sparse && self.stored { filling.max(self.thresholds.dense_row) } else { usize::MAX };
        if positive.widest_row.max(negative.widest_row) > dense_width {
            [positive, negative] = sizes(dense_width);
        }
        Self { positive, negative, dense_width, ..self }
    }

    /// Reads the rows of `block` centred, in scaled units and with the intercept's 1, but without their weights.
    pub(crate) fn reader<'r>(&'r self, block: &'r Block<'r>) -> Reader<'r> {
        self.unscaled_reader(block).scaled(&self.scaling)
    }

    /// The same in the caller's units, which needs no survey.
    pub(crate) fn unscaled_reader<'r>(&self, block: &'r Block<'r>) -> Reader<'r> {
        Reader::new(block, self.n, self.first_column)
    }

    /// A fold over the rows that takes `work` multiplications on this rank.
    pub(crate) fn fold(&self, work: f64) -> Fold<'_> {
        Fold::new(self.pool, self.ranks, work)
    }

    /// `len` zeros, or on all ranks an error if one has no room for `what` they are. All must call this together.
    pub(crate) fn agreed_zeros<T: bytemuck::Pod>(&self, len: usize, what: &'static str) -> Result<Vec<T>, Error> {
        self.ranks.agree(memory::zeros(len, what))
    }

    /// The ranks' `own` results as one, for those that are no sums. Starting from zeros, `merge` takes in each in the order
    /// of the ranks. All then get the bits of rank 0, since kernels round differently on different processors.
    pub(crate) fn merged_over_ranks(
        &self,
        own: Vec<f64>,
        what: &'static str,
        merge: impl FnMut(Vec<f64>, Vec<f64>) -> Result<Vec<f64>, Error>,
    ) -> Result<Vec<f64>, Error> {
        if !self.ranks.are_several() {
            return Ok(own);
        }
        let zeros = self.agreed_zeros(own.len(), what)?;
        let mut merged = self.ranks.each_share(&own).try_fold(zeros, merge)?;
        self.ranks.broadcast(0, &mut merged);
        Ok(merged)
    }

    pub(crate) fn rows(&self) -> usize {
        self.positive.rows + self.negative.rows
    }

    pub(crate) fn entries(&self) -> f64 {
        self.positive.entries + self.negative.entries
    }

    /// Whether a few passes in extra precision go unnoticed.
    pub(crate) fn is_small(&self) -> bool {
        let most = if self.sparse { self.thresholds.small_sparse } else { self.thresholds.small_dense };
        self.stored && self.entries() * self.k as f64 <= most
    }

    /// Whether every entry is stored, and in this process.
    pub(crate) fn is_stored_here(&self) -> bool {
        self.stored && !self.ranks.are_several()
    }

    pub(crate) fn is_dense_row(&self, width: usize) -> bool {
        width > self.dense_width
    }

    pub(crate) fn dense_rows(&self) -> usize {
        self.positive.dense_rows + self.negative.dense_rows
    }

    pub(crate) fn widest_short_row(&self) -> usize {
        self.positive.widest_short_row.max(self.negative.widest_short_row)
    }

    pub(crate) fn widest_row(&self, part: Part) -> usize {
        let of = |size: &PartSize, sign: f64| if part.of(sign) == 0.0 { 0 } else { size.widest_row };
        of(&self.positive, 1.0).max(of(&self.negative, -1.0))
    }

    /// The terms that the short rows add to H, for each entry of A.
    pub(crate) fn mean_width(&self) -> f64 {
        (self.positive.terms + self.negative.terms) / self.entries().max(1.0)
    }

    /// Calls `job` on each of this rank's stored dense rows.
    pub(crate) fn each_dense_row(&self, mut job: impl FnMut(&Block<'_>, usize)) {
        for block in self.blocks.iter().filter(|_| self.dense_rows() > 0) {
            block.each_width(Part::Both, |i, width| {
                if self.is_dense_row(width) {
                    job(block, i);
                }
            });
        }
    }

    /// The error for a product that is not finite although the stored entries are.
    pub(crate) fn not_finite(&self) -> Error {
        let cause = if self.stored || self.native {
            "the data's magnitudes overflow double precision; rescale them"
        } else {
            "an operator returned NaN or infinity"
        };
        Error::InvalidProblem { cause }
    }

    /// Only the first `count` rows of each matrix, with the sizes and scales of all.
    pub(crate) fn first_rows(&self, count: usize) -> Self {
        let mut blocks = self.blocks.clone();
        for Block { terms, .. } in blocks.iter_mut().filter(|block| !block.entries.is_diagonal()) {
            terms.rows.end = terms.rows.end.min(terms.rows.start + count);
        }
        Self { blocks, ..self.clone() }
    }

    /// These rows, which are all positive, less σ²‖Dx‖², where the diagonal D has one of `deviations` for each column of A.
    pub(crate) fn minus_diagonal(&self, sigma: f64, deviations: &[f64]) -> Self {
        let rows = if sigma > 0.0 { deviations.iter().filter(|&&deviation| deviation > 0.0).count() } else { 0 };
        let scaled =
            deviations.iter().zip(&self.scaling.factors[self.first_column..]).map(|(deviation, f)| deviation * f);
        let mut blocks = self.blocks.clone();
        if rows > 0 && self.ranks.rank() == 0 {
            let weighting = Weighting::Each(deviations.iter().map(|deviation| 0.0 - deviation * deviation).collect());
            let terms = Terms::penalty(deviations.len(), weighting);
            blocks.push(Block::new(Entries::Diagonal(sigma), terms));
        }
        Self {
            blocks,
            negative: PartSize {
                rows,
                entries: rows as f64,
                widest_row: 1,
                dense_rows: 0,
                widest_short_row: 1,
                terms: rows as f64,
            },
            largest_negative: sigma * scaled.fold(0.0, f64::max),
            ..self.clone()
        }
    }
}
