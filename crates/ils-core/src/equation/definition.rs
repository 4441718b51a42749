//! What an equation must be able to do. It never changes: a different H or c is another equation.

use crate::backend::Ranks;
use crate::failure::Failure;
use crate::kernels::double_double::DoubleDouble;
use crate::kernels::exact::Exact;
use crate::kernels::pool::Pool;
use crate::rows::{Part, Scaling, Squares};

/// Where the vectors live. A block holds one vector for each right-hand side, end to end.
#[derive(Clone, Copy)]
pub(crate) struct Space<'a> {
    /// Unknowns.
    pub(crate) n: usize,
    /// Right-hand sides.
    pub(crate) k: usize,
    /// The multiplications in a product with H, beside which the work on vectors is judged.
    pub(crate) product_cost: f64,
    /// Whether a sweep over a vector is dear enough to be worth saving.
    pub(crate) long_vectors: bool,
    /// Whether several products with G2 cost little beside one with H.
    pub(crate) cheap_negative_part: bool,
    pub(crate) pool: &'a Pool,
    pub(crate) ranks: Ranks<'a>,
}

impl Space<'_> {
    pub(crate) fn zeros(&self) -> Vec<f64> {
        self.pool.zeros(self.n * self.k)
    }
}

/// What the rounding errors of products and residuals depend on.
#[derive(Clone, Copy)]
pub(crate) struct Rounding {
    /// An upper bound on the squared norm of |A1|, and of |A2| if H is definite.
    pub(crate) norm_squared: f64,
    /// The terms in a sum over all rows.
    pub(crate) rows: usize,
    /// The terms in one entry of Aᵀs. A sparse column has far fewer than there are rows.
    pub(crate) longest_column: usize,
    /// Whether products and residuals can be had in extra precision.
    pub(crate) has_extra_precision: bool,
}

/// (G1 − G2)x = c, in scaled units.
pub(crate) trait Equation {
    fn space(&self) -> Space<'_>;

    fn scaling(&self) -> &Scaling;

    fn rounding(&self) -> Rounding;

    /// False if G2 is zero.
    fn has_negative_part(&self) -> bool;

    /// An upper bound on ‖G2‖.
    fn negative_norm_squared(&self) -> f64 {
        if self.has_negative_part() { self.rounding().norm_squared } else { 0.0 }
    }

    /// A lower bound on the eigenvalues of H times this positive `diagonal`, if the form of H alone gives one.
    fn bound_by_structure(&self, _diagonal: &[f64]) -> Option<f64> {
        None
    }

    /// c and the squares of b, which are what [`residual`](Self::residual) gives at zero.
    fn right_hand_side(&self) -> (&[f64], &[Squares]);

    /// Multiplies two blocks, either of which may be empty, by a part of H.
    fn product(&self, part: Part, precise: bool, inputs: [&[f64]; 2], outputs: [&mut [f64]; 2]);

    /// c − Hx and the squares of b − Ax. With a `tail` they are for x + `tail`, in extra precision.
    fn residual(&self, x: &[f64], tail: Option<&[f64]>, residual: &mut [f64], squares: &mut [Squares]);

    /// The same for any number of vectors, with its extra digits kept, so that other terms can be added and cancel.
    /// Unless they go `with_rhs`, c is zero, and the squares are then known only in extra precision.
    fn long_residual(&self, x: &[f64], tail: Option<&[f64]>, with_rhs: bool) -> (Vec<DoubleDouble>, Vec<Squares>);

    /// vᵀG1v and vᵀG2v, as precisely as they can be had.
    fn squares(&self, v: &[f64]) -> Squares;

    /// Adds c − Hx to `residual` with no rounding, for right-hand side `side` or for c = 0. It needs extra precision.
    fn add_exact_residual(&self, side: Option<usize>, x: &[Exact], residual: &mut [Exact]);

    /// The diagonal of H, as double precision gives it. It needs extra precision to mean anything.
    fn diagonal(&self) -> &[f64];

    /// False if the terms of some positive row's product with `v` are seen not to cancel.
    fn is_null_in_each_row(&self, v: &[f64]) -> bool;

    /// What is to blame for a product that is not finite.
    fn overflow(&self) -> Failure;
}
