//! Problems whose solution is known exactly for the doubles as stored.

mod conditioning;
mod factors;
mod integers;
mod mixing;
mod weights;

use self::factors::{Detail, Factors};
use crate::random::Random;
use crate::request::Request;
use crate::{Dense, Error, Matrix, Problem, Sparse, memory};

/// A problem built in integers, so that its solution is known for the doubles as stored.
///
/// The true solution is a vector of fractions that no double equals, and `solution` is that
/// vector correctly rounded. `rho` is the value reached, to rounding. The entries of A and x are
/// of order 1 or less; [`Problem::scale`] and its kin change that exactly.
///
/// The condition number comes out within a factor of about 2 of what is asked, and 1 − ρ and
/// the residual within about 15%.
///
/// Each takes some of a double's 53 bits, and asking for extremes of several at once gives
/// [`Error::Inexact`]. Near that limit a dense matrix has many zero entries.
///
/// ```
/// use ils_gallery::Exact;
///
/// let problem = Exact::new(300, 50, 100).sparse(true).condition(1e10).residual(1.0).generate(1)?;
/// assert!((problem.rho.unwrap() - 0.5).abs() < 0.1);
/// # Ok::<(), ils_gallery::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Exact {
    request: Request,
    sparse: bool,
    one_small: bool,
}

impl Exact {
    /// A1 is p × n and A2 is q × n, with p ≥ n ≥ 1.
    pub fn new(p: usize, q: usize, n: usize) -> Self {
        Self { request: Request::new(p, q, n), sparse: false, one_small: false }
    }

    /// Roughly the condition number of A and of A1; 10 by default, and always 1 when n = 1.
    /// Scaling the columns does not remove it.
    pub fn condition(mut self, condition: f64) -> Self {
        self.request.condition = condition;
        self
    }

    /// Roughly ρ; 0.5 by default, and always 0 when q = 0. It is 1 − ρ that is matched, in sign
    /// and in size: 1 gives an exactly singular H, and more than 1 an indefinite one.
    pub fn rho(mut self, rho: f64) -> Self {
        self.request.rho = rho;
        self
    }

    /// Roughly ‖b − Ax‖/‖Ax‖ at the solution; 0 by default.
    pub fn residual(mut self, residual: f64) -> Self {
        self.request.residual = residual;
        self
    }

    /// Whether A1 and A2 are banded and stored sparse; dense by default.
    pub fn sparse(self, sparse: bool) -> Self {
        Self { sparse, ..self }
    }

    /// Whether only one singular value is small. By default half of them are, spaced
    /// geometrically. The rest are near the largest.
    pub fn one_small_singular_value(self, one_small: bool) -> Self {
        Self { one_small, ..self }
    }

    /// Makes the problem, or says which setting is out of range, that memory is short, or that
    /// it does not fit in doubles.
    pub fn generate(mut self, seed: u64) -> Result<Problem, Error> {
        self.request = self.request.checked()?;
        let Request { p, q, n, .. } = self.request;
        // Refuses a hopeless size before any work is done on it.
        memory::reserve::<Entry>(p.saturating_add(q), if self.sparse { 4 } else { n })?;
        let mut attempts = Detail::LEVELS.iter().map(|&detail| self.attempt(detail, seed));
        attempts.find(|outcome| !matches!(outcome, Err(Error::Inexact))).unwrap_or(Err(Error::Inexact))
    }

    fn attempt(&self, detail: Detail, seed: u64) -> Result<Problem, Error> {
        let Request { p, q, n, residual, .. } = self.request;
        let random = &mut Random::new(seed);
        let factors = Factors::new(&self.request, self.sparse, self.one_small, detail, random)?;
        let z = memory::collect((0..n).map(|_| {
            let size = i128::from(1 + random.below(1 << detail.solution_bits));
            random.sign() * (size - i128::from(size % 3 == 0))
        }))?;
        let (b, k) = factors.rhs(&z, residual, random)?;
        let mut a: [Vec<Entry>; 2] = Default::default();
        for j in 0..n {
            for (entries, column) in a.iter_mut().zip(factors.column(j)?) {
                for (i, value) in column {
                    memory::push(entries, (i, j, value as i64))?;
                }
            }
        }

        // A is multiplied by d and b by e, which makes the solution k·z·e/d. They fill the spare
        // bits, so that a solver's products round as they do on real data. Since 3 divides d
        // and none of k, z and e, no entry of the solution is a double.
        let a_max = a.iter().flatten().map(|entry| entry.2.abs().into()).fold(1, i128::max);
        let b_max = b.iter().flatten().map(|entry| entry.1).chain(z.iter().copied()).map(i128::abs).fold(1, i128::max);
        let d = 3 * filler(integers::fit(3 * a_max)?, random);
        let e = filler(b_max, random);

        // Dividing by powers of two brings A and x to order 1.
        let power = |value: i128| (value as u128).next_power_of_two() as f64;
        let a_unit = power(a_max * d);
        let x_unit = power(e << detail.solution_bits) / power(d);
        let matrix = |entries, rows| self.store(entries, rows, |value| (value * d) as f64 / a_unit);
        let vector = |entries: &integers::Vector, rows| -> Result<Vec<f64>, Error> {
            let mut values = memory::zeros(rows, 1)?;
            for &(i, value) in entries {
                values[i] = (value * e) as f64 / (a_unit * x_unit * k as f64);
            }
            Ok(values)
        };
        let x = z.iter().map(|z| (z * e) as f64 / d as f64 / x_unit);
        let [a1, a2] = a;
        Ok(Problem {
            a1: matrix(a1, p)?,
            b1: vector(&b[0], p)?,
            a2: matrix(a2, q)?,
            b2: vector(&b[1], q)?,
            solution: Some(memory::collect(x)?),
            rho: Some(factors.weights.rho),
        })
    }

    fn store(&self, mut entries: Vec<Entry>, rows: usize, convert: impl Fn(i128) -> f64) -> Result<Matrix, Error> {
        let n = self.request.n;
        if !self.sparse {
            let mut dense = Dense::zeros(rows, n)?;
            for (i, j, value) in entries {
                dense.values[i * n + j] = convert(value.into());
            }
            return Ok(Matrix::Dense(dense));
        }
        entries.sort_unstable();
        let mut rest = entries.iter().peekable();
        let mut sparse = Sparse::with_room(rows, n)?;
        for i in 0..rows {
            let row = std::iter::from_fn(|| rest.next_if(|entry| entry.0 == i));
            sparse.push_row(row.map(|&(_, j, value)| (j, convert(value.into()))))?;
        }
        Ok(Matrix::Sparse(sparse))
    }
}

/// Row, column and value.
type Entry = (usize, usize, i64);

/// A random number of the form 6j + 1 whose product with `largest` is still below 2⁵³.
fn filler(largest: i128, random: &mut Random) -> i128 {
    let most = ((((1 << 53) - 1) / largest - 1) / 6) as u64;
    6 * i128::from(most - random.below(most / 2)) + 1
}
