//! Dense problems built from their singular value decomposition.

use crate::error::check_size;
use crate::matrix::{add_multiple, dot};
use crate::random::Random;
use crate::reflectors::Reflectors;
use crate::request::Request;
use crate::{Dense, Error, Matrix, Problem, memory};

/// A dense problem of chosen condition number and ρ, made in O((p + q)n) operations.
///
/// A1 = YΣZᵀ and A2 = WTΣZᵀ, where Y, W and Z are each a product of four Householder
/// reflectors. The singular values Σ are spaced geometrically up to 1. T² is diagonal, and falls
/// in min(q, n) even steps from ρ, which lies on the smallest singular value.
///
/// The solution is planted, and then the data are rounded. That moves the true solution by
/// about 1e-16·(κ + κ²·residual)/|1 − ρ| for condition number κ. Where this matters, use
/// [`Exact`](crate::Exact).
///
/// ```
/// let problem = ils_gallery::Graded::new(80, 10, 20).condition(1e3).rho(0.9).generate(1)?;
/// assert_eq!(problem.rho, Some(0.9));
/// # Ok::<(), ils_gallery::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Graded(Request);

impl Graded {
    /// A1 is p × n and A2 is q × n, with p ≥ n ≥ 1.
    pub fn new(p: usize, q: usize, n: usize) -> Self {
        Self(Request::new(p, q, n))
    }

    /// The condition number of A1; 10 by default. It is always 1 when n = 1.
    pub fn condition(self, condition: f64) -> Self {
        Self(Request { condition, ..self.0 })
    }

    /// ρ; 0.5 by default, and above 1 for an indefinite problem. It is always 0 when q = 0.
    pub fn rho(self, rho: f64) -> Self {
        Self(Request { rho, ..self.0 })
    }

    /// ‖b − Ax‖/‖Ax‖ at the solution; 0 by default.
    pub fn residual(self, residual: f64) -> Self {
        Self(Request { residual, ..self.0 })
    }

    /// Makes the problem, or says which setting is out of range or that memory is short.
    pub fn generate(self, seed: u64) -> Result<Problem, Error> {
        build(self.0.checked()?, None, seed)
    }
}

/// A dense indefinite problem on which iterations converge, to a saddle point.
///
/// H has one negative eigenvalue, and AᵀJb has no component along its eigenvector beyond
/// rounding. In that direction ρ = 1.5; in the others the problem is an easy [`Graded`] one
/// with ρ below 0.25. `solution` is the saddle point. It needs p ≥ n ≥ 2 and q ≥ 1.
///
/// ```
/// let problem = ils_gallery::hidden_saddle(40, 10, 10, 1)?;
/// assert_eq!(problem.rho, Some(1.5));
/// # Ok::<(), ils_gallery::Error>(())
/// ```
pub fn hidden_saddle(p: usize, q: usize, n: usize, seed: u64) -> Result<Problem, Error> {
    check_size("the number of columns", n, 2)?;
    check_size("the number of negative rows", q, 1)?;
    let Graded(request) = Graded::new(p, q, n).rho(0.25).residual(0.1);
    build(request.checked()?, Some(1.5), seed)
}

/// `hidden_rho` replaces ρ in the first singular direction, and takes x out of that direction.
fn build(request: Request, hidden_rho: Option<f64>, seed: u64) -> Result<Problem, Error> {
    let Request { p, q, n, .. } = request;
    let (mut a1, mut a2) = (Dense::zeros(p, n)?, Dense::zeros(q, n)?);
    let mut random = Random::new(seed);
    let shared = q.min(n);
    let sigma = memory::collect((0..n).map(|j| 1.0 / request.grade(j, n)))?;
    let step = |j| (shared - j) as f64 / shared as f64;
    let mut t = memory::collect((0..shared).map(|j| (request.rho * step(j)).sqrt()))?;
    let mut x = random.bells(n)?;
    if let Some(rho) = hidden_rho {
        (t[0], x[0]) = (rho.sqrt(), 0.0);
    }
    let t_sigma = memory::collect(t.iter().zip(&sigma).map(|(t, sigma)| t * sigma))?;

    // In the singular bases, A1ᵀr1 = A2ᵀr2 says that r1 = Tᵀr2 in the first n entries.
    let (mut r1, mut r2) = (random.bells(p)?, random.bells(q)?);
    r1[..n].fill(0.0);
    for j in 0..shared {
        r1[j] = t[j] * r2[j];
    }

    let z = Reflectors::new(n, &mut random)?;
    z.apply(&mut x);
    for (a, diagonal, r) in [(&mut a1, &sigma, &mut r1), (&mut a2, &t_sigma, &mut r2)] {
        let left = Reflectors::new(a.rows, &mut random)?;
        left.fill(a, diagonal, &z)?;
        left.apply(r);
    }
    let (mut b1, mut b2) = (a1.times(&x)?, a2.times(&x)?);
    let norm = |u: &[f64], v: &[f64]| (dot(u, u) + dot(v, v)).sqrt();
    if norm(&r1, &r2) > 0.0 {
        let factor = request.residual * norm(&b1, &b2) / norm(&r1, &r2);
        add_multiple(&mut b1, factor, &r1);
        add_multiple(&mut b2, factor, &r2);
    }
    Ok(Problem {
        a1: Matrix::Dense(a1),
        b1,
        a2: Matrix::Dense(a2),
        b2,
        solution: Some(x),
        rho: hidden_rho.or(Some(request.rho)),
    })
}
