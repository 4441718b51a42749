//! A problem, and the changes to it that keep its solution known.

use crate::error::check_parameter;
use crate::random::Random;
use crate::{Error, Matrix, memory};

/// Minimise ‖b1 − A1x‖² − ‖b2 − A2x‖².
///
/// The methods round nothing, so `solution` stays as accurate as it was and `rho` is unchanged.
/// Scaling fails with [`Error::ScaleOutOfRange`] where it would overflow or underflow.
///
/// ```
/// let problem = ils_gallery::Exact::new(6, 2, 2).generate(1)?;
/// let x = problem.solution.clone().unwrap();
/// let changed = problem.scale(600)?.scale_rhs(1)?.scale_columns(&[0, 3])?.shuffle_rows(2)?;
/// assert_eq!(changed.solution.unwrap(), [2.0 * x[0], x[1] / 4.0]);
/// # Ok::<(), ils_gallery::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Problem {
    /// The p rows that count positively.
    pub a1: Matrix,
    /// Their right-hand side.
    pub b1: Vec<f64>,
    /// The q rows that count negatively.
    pub a2: Matrix,
    /// Their right-hand side.
    pub b2: Vec<f64>,
    /// A solution of AᵀJAx = AᵀJb, where one is known; the generator says how accurately.
    /// It is the unique minimiser only when ρ < 1.
    pub solution: Option<Vec<f64>>,
    /// The largest eigenvalue of (A1ᵀA1)⁻¹A2ᵀA2, where it is known.
    pub rho: Option<f64>,
}

impl Problem {
    /// Multiplies A and b by 2^`exponent`, which leaves the solution as it is.
    pub fn scale(mut self, exponent: i32) -> Result<Self, Error> {
        for block in [&mut self.a1, &mut self.a2] {
            let values = match block {
                Matrix::Dense(a) => &mut a.values[..],
                Matrix::Sparse(a) => &mut a.values[..],
                Matrix::ScaledIdentity { scale, .. } => std::slice::from_mut(scale),
            };
            shift(values, |_| exponent.into())?;
        }
        shift(self.b1.iter_mut().chain(&mut self.b2), |_| exponent.into())?;
        Ok(self)
    }

    /// Multiplies b, and with it the solution, by 2^`exponent`.
    pub fn scale_rhs(mut self, exponent: i32) -> Result<Self, Error> {
        let x = self.solution.iter_mut().flatten();
        shift(x.chain(&mut self.b1).chain(&mut self.b2), |_| exponent.into())?;
        Ok(self)
    }

    /// Multiplies column j of A by 2^`exponents[j]`, and divides entry j of the solution by it.
    /// A scaled identity becomes a sparse matrix.
    pub fn scale_columns(mut self, exponents: &[i32]) -> Result<Self, Error> {
        let n = exponents.len();
        check_parameter("the number of exponents", n as f64, n == self.a1.cols(), "the number of columns")?;
        for block in [&mut self.a1, &mut self.a2] {
            if let Matrix::Dense(a) = block {
                shift(&mut a.values, |k| exponents[k % n].into())?;
            } else {
                let mut a = block.to_sparse()?;
                shift(&mut a.values, |k| exponents[a.col_indices[k]].into())?;
                *block = Matrix::Sparse(a);
            }
        }
        shift(self.solution.iter_mut().flatten(), |j| -i64::from(exponents[j]))?;
        Ok(self)
    }

    /// Puts the rows of each block in a random order. A scaled identity becomes a sparse matrix.
    pub fn shuffle_rows(mut self, seed: u64) -> Result<Self, Error> {
        let mut random = Random::new(seed);
        for (a, b) in [(&mut self.a1, &mut self.b1), (&mut self.a2, &mut self.b2)] {
            let order = random.permutation(a.rows())?;
            *b = memory::collect(order.iter().map(|&i| b[i]))?;
            *a = match a {
                Matrix::Dense(_) => Matrix::Dense(a.dense_rows(order.into_iter())?),
                _ => Matrix::Sparse(a.sparse_rows(order.into_iter())?),
            };
        }
        Ok(self)
    }
}

/// Multiplies value k by 2^`exponent_of(k)`, through its exponent field.
fn shift<'a>(values: impl IntoIterator<Item = &'a mut f64>, exponent_of: impl Fn(usize) -> i64) -> Result<(), Error> {
    for (k, value) in values.into_iter().enumerate().filter(|(_, v)| **v != 0.0) {
        let exponent = exponent_of(k);
        let field = (value.to_bits() >> 52 & 0x7ff) as i64;
        if !value.is_normal() || !(1..0x7ff).contains(&(field + exponent)) {
            return Err(Error::ScaleOutOfRange { value: *value, exponent });
        }
        *value = f64::from_bits(value.to_bits().wrapping_add_signed(exponent << 52));
    }
    Ok(())
}
