//! The problem as the methods see it: products with H and residuals c − Hx, in scaled units.
//!
//! Signs, weights, the intercept, the ridge term and the spread of rows over ranks all end here.
//! Each column is divided by a power of two near its norm, and each right-hand side by one near
//! its largest entry, so no square overflows and nothing is rounded. A itself is never changed:
//! vectors are scaled on their way in and out.

mod assemble;
mod block;
mod compact;
mod formed;
mod pass;
mod plain;
mod precise;
mod short_rows;
mod size;
mod survey;

use std::cell::RefCell;

pub(crate) use block::{Block, Entries, Part, Weights, pieces};
use block::{Terms, Weighting};
pub(crate) use compact::Compact;
pub(crate) use formed::Formed;
pub(crate) use short_rows::Lower;
use size::Size;
pub(crate) use survey::Survey;

use crate::LinOp;
use crate::backend::{Backend, Ranks};
use crate::kernels::pool::Pool;

/// The weighted squares of one residual b − Ax.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Squares {
    pub(crate) positive: f64,
    pub(crate) negative: f64,
    /// positive − negative, before either was rounded.
    pub(crate) objective: f64,
}

impl Squares {
    fn new(positive: f64, negative: f64) -> Self {
        Self { positive, negative, objective: positive - negative }
    }
}

pub(crate) struct System<'a> {
    /// Unknowns, the intercept among them.
    pub(crate) n: usize,
    /// Right-hand sides.
    pub(crate) k: usize,
    /// Where A's first column lies among the unknowns: 1 with an intercept, else 0.
    pub(crate) offset: usize,
    pub(crate) blocks: Vec<Block<'a>>,
    /// Operators known only by their products. They stay on the caller's thread.
    operators: Vec<(&'a dyn LinOp, Terms<'a>)>,
    /// Whether every rank shows all its entries.
    pub(crate) stored: bool,
    /// Whether A is sparse, so that factors should be.
    pub(crate) sparse: bool,
    pub(crate) positive: Size,
    pub(crate) negative: Size,
    /// Rows wider than this are dense. It is set once, so that the counts of such rows stay true.
    dense_width: usize,
    pub(crate) backend: Backend<'a>,
    pub(crate) ranks: Ranks<'a>,
    pub(crate) pool: Pool,
    pub(crate) memory_limit: Option<u64>,
    pub(crate) survey: Survey,
    buffers: RefCell<pass::Buffers>,
}

fn random_error(terms: usize) -> f64 {
    f64::EPSILON * (1.0 + (terms as f64).sqrt() / 8.0)
}

fn worst_error(terms: usize) -> f64 {
    f64::EPSILON * (8.0 + terms as f64 / 4.0)
}

impl System<'_> {
    /// The relative rounding error of a sum over all rows. Errors of random sign grow as the
    /// square root of the number of terms.
    pub(crate) fn summation_error(&self) -> f64 {
        random_error(self.positive.rows + self.negative.rows)
    }

    /// The same at its worst: terms that are all alike round the same way.
    pub(crate) fn worst_summation_error(&self) -> f64 {
        worst_error(self.positive.rows + self.negative.rows)
    }

    /// The relative error of one entry of Aᵀs, as it usually is and at its worst. A sparse column
    /// has far fewer terms than there are rows.
    pub(crate) fn column_errors(&self) -> [f64; 2] {
        let terms = self.survey.longest_column.unwrap_or(self.positive.rows + self.negative.rows);
        [random_error(terms), worst_error(terms)]
    }

    /// The column of A that goes with an unknown.
    pub(crate) fn column_of(&self, unknown: usize) -> Option<usize> {
        unknown.checked_sub(self.offset)
    }

    /// Multiplies both blocks of vectors by a part of H, in one pass over A.
    pub(crate) fn product(&self, part: Part, precise: bool, inputs: [&[f64]; 2], mut outputs: [&mut [f64]; 2]) {
        let [first, second] = &mut outputs;
        let inputs = inputs.into_iter().flat_map(|block| block.chunks(self.n)).map(|x| (x, None));
        let outputs = first.chunks_mut(self.n).chain(second.chunks_mut(self.n));
        self.pass(pass::Job { part, precise, rhs_factors: None }, inputs, outputs, &mut []);
    }

    /// c − Hx from A itself, for x + `tail` if there is one, and the squares of b − Ax.
    pub(crate) fn residual(&self, x: &[f64], tail: Option<&[f64]>, residual: &mut [f64], squares: &mut [Squares]) {
        let job = pass::Job { part: Part::Both, precise: tail.is_some(), rhs_factors: Some(&self.survey.rhs_factors) };
        let inputs = x.chunks(self.n).enumerate().map(|(c, x)| (x, tail.map(|tail| &tail[c * self.n..][..self.n])));
        self.pass(job, inputs, residual.chunks_mut(self.n), squares);
    }

    /// ‖A1v‖² and ‖A2v‖², as precisely as the storage allows.
    pub(crate) fn squares(&self, v: &[f64]) -> Squares {
        let job = pass::Job { part: Part::Both, precise: self.stored, rhs_factors: Some(&[0.0]) };
        let mut squares = [Squares::default()];
        self.pass(job, [(v, None)].into_iter(), [vec![0.0; self.n].as_mut_slice()].into_iter(), &mut squares);
        squares[0]
    }

    /// Makes the negative part σ²‖x‖², summed over the columns of A that are `noisy`.
    pub(crate) fn subtract_diagonal(&mut self, sigma: f64, noisy: &[bool]) {
        self.blocks.retain(|block| !block.terms.subtracted);
        let rows = if sigma > 0.0 { noisy.iter().filter(|&&noisy| noisy).count() } else { 0 };
        self.negative = Size { rows, entries: rows as f64, widest_row: 1, dense_rows: 0, widest_short_row: 1 };
        self.survey.largest_negative = sigma / self.survey.scale_range.0;
        if rows > 0 && self.ranks.rank() == 0 {
            let weighting = Weighting::Each(noisy.iter().map(|&noisy| if noisy { -1.0 } else { 0.0 }).collect());
            let terms = Terms { rows: 0..noisy.len(), weighting, rhs: None, ones: false, subtracted: true };
            self.blocks.push(Block { entries: Entries::Diagonal(sigma), terms });
        }
    }
}
