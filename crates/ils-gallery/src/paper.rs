//! The two examples of Li and Meng's paper on the double splitting iteration.

use crate::error::{check_nonnegative, check_shape};
use crate::random::Random;
use crate::reflectors::Reflectors;
use crate::{Dense, Error, Matrix, Problem, memory};

const IDENTITY_SCALE: f64 = 7.0;

/// The paper's first example: A1 (p × n), b1 and b2 uniform on [0, 1), and A2 = 7I of order n.
///
/// It needs p ≥ n ≥ 1. The paper takes p = 40000 and n from 11000 to 14000. Most small sizes
/// are indefinite: see [`paper_dense_is_definite`].
///
/// ```
/// assert!(ils_gallery::paper_dense_is_definite(1000, 20));
/// let problem = ils_gallery::paper_dense(1000, 20, 1)?;
/// assert_eq!((problem.a1.rows(), problem.a2.rows()), (1000, 20));
/// # Ok::<(), ils_gallery::Error>(())
/// ```
pub fn paper_dense(p: usize, n: usize, seed: u64) -> Result<Problem, Error> {
    check_shape(p, n)?;
    let mut random = Random::new(seed);
    let mut uniform = |rows, cols| -> Result<Vec<f64>, Error> {
        let mut values = memory::reserve(rows, cols)?;
        values.extend((0..rows * cols).map(|_| random.uniform()));
        Ok(values)
    };
    Ok(Problem {
        a1: Matrix::Dense(Dense { rows: p, cols: n, values: uniform(p, n)? }),
        b1: uniform(p, 1)?,
        a2: Matrix::ScaledIdentity { dimension: n, scale: IDENTITY_SCALE },
        b2: uniform(n, 1)?,
        solution: None,
        rho: None,
    })
}

/// Whether [`paper_dense`] is expected to have a unique minimiser: (√p − √n)²/12 > 49.
///
/// The left side is the limit of the smallest eigenvalue of A1ᵀA1 for large sizes. Near the
/// boundary, or with very few columns, a problem can fall on the other side.
///
/// ```
/// assert!(ils_gallery::paper_dense_is_definite(4000, 1100));
/// assert!(!ils_gallery::paper_dense_is_definite(400, 110));
/// ```
pub fn paper_dense_is_definite(p: usize, n: usize) -> bool {
    (p as f64).sqrt() - (n as f64).sqrt() > IDENTITY_SCALE * 12f64.sqrt()
}

/// The data of a total least squares problem Ax ≈ b, which the paper writes as Bx ≈ d.
///
/// With σ the singular value n + 1 of (A, b), which is 0 when p = n, it is the indefinite
/// problem A1 = A, b1 = b, A2 = σI, b2 = 0.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TlsData {
    /// A, of size p × n.
    pub a: Dense,
    /// b, of length p.
    pub b: Vec<f64>,
}

/// The paper's second example: B = B̃ + εE and d = B̃·1 + εf, where B̃ = Y·diag(1, 1/2, …, 1/n)·Zᵀ.
///
/// It needs p ≥ n ≥ 1 and ε ≥ 0. The paper leaves Y, Z, E and f open. Here Y and Z are each a
/// product of four dense random Householder reflectors, so the work is O(pn). The entries of E
/// and f are nearly normal (sums of four uniform numbers), with mean 0 and variance 1.
///
/// ```
/// let data = ils_gallery::paper_tls(64, 32, 1e-6, 1)?;
/// assert_eq!((data.a.cols, data.b.len()), (32, 64));
/// # Ok::<(), ils_gallery::Error>(())
/// ```
pub fn paper_tls(p: usize, n: usize, epsilon: f64, seed: u64) -> Result<TlsData, Error> {
    check_shape(p, n)?;
    check_nonnegative("epsilon", epsilon)?;
    let mut b = Dense::zeros(p, n)?;
    let mut random = Random::new(seed);
    let diagonal = memory::collect((0..n).map(|j| 1.0 / (j + 1) as f64))?;
    let z = Reflectors::new(n, &mut random)?;
    Reflectors::new(p, &mut random)?.fill(&mut b, &diagonal, &z)?;
    let mut d = b.times(&memory::collect((0..n).map(|_| 1.0))?)?;
    for value in b.values.iter_mut().chain(&mut d) {
        *value += epsilon * random.bell();
    }
    Ok(TlsData { a: b, b: d })
}
