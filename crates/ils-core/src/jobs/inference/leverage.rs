//! The leverage hᵢ = wᵢaᵢᵀH⁻¹aᵢ of each row, with both hᵢ and 1 − hᵢ to a relative tolerance.
//!
//! One factor gives all rows. Those that it leaves in doubt, as it does where hᵢ is near 1, get more digits.

use super::inverse::Inverse;
use super::observations::Observations;
use super::panel::plain_dot;
use crate::failure::Failure;
use crate::kernels::double_double::DoubleDouble;
use crate::kernels::vectorized;
use crate::margins::NEARLY_ONE;
use crate::rows::{Part, pieces};
use crate::{Phase, Shortfall};

/// The share of the tolerance that the columns of the inverse are first solved to. A row adds up their errors.
const FIRST_SHARE: f64 = 1.0 / 16.0;
/// The most multiplications in extra precision that are spent on solves for more rows than there are unknowns.
const MOST_WORK_BY_ROWS: f64 = 1e9;

#[derive(Clone, Copy, Default)]
pub(super) struct Leverage {
    value: DoubleDouble,
    error: f64,
}

impl Leverage {
    const ONE: Self = Self { value: DoubleDouble { high: 1.0, low: 0.0 }, error: 0.0 };

    pub(super) fn value(self) -> f64 {
        self.value.high
    }

    /// 1 − h. It is zero if h cannot be told from 1.
    pub(super) fn complement(self) -> f64 {
        (Self::ONE.value - self.value).high
    }

    fn meets(self, tol: f64) -> bool {
        self.error <= tol * self.value().abs().min(self.complement().abs())
    }
}

/// One for each row of A.
pub(super) fn find(inverse: &Inverse<'_, '_>, rows: &Observations<'_>, tol: f64) -> Result<Vec<Leverage>, Failure> {
    let mut all = match by_root(inverse, rows, tol)? {
        Some(all) => all,
        None => by_columns(inverse, rows, FIRST_SHARE * tol)?,
    };
    let in_doubt = |all: &mut [Leverage]| -> Vec<usize> {
        let doubtful: Vec<usize> = (0..rows.all).filter(|&i| !all[i].meets(tol)).collect();
        let alone = if doubtful.is_empty() { Vec::new() } else { alone_in_a_column(inverse) };
        alone.into_iter().for_each(|i| all[i] = Leverage::ONE);
        doubtful.into_iter().filter(|&i| !all[i].meets(tol)).collect()
    };
    let (mut doubtful, n) = (in_doubt(&mut all), inverse.data.n);
    if doubtful.len() > n {
        all = by_columns(inverse, rows, 0.0)?;
        doubtful = in_doubt(&mut all);
    }
    if doubtful.len() > n && doubtful.len() as f64 * inverse.data.entries() > MOST_WORK_BY_ROWS {
        return Err(Failure::Short(Shortfall::StandardErrors));
    }
    for numbers in doubtful.chunks(inverse.block_size()) {
        for (&i, own) in numbers.iter().zip(by_rows(inverse, rows, numbers)?) {
            all[i] = match own {
                own if own.meets(tol) => own,
                own if own.complement().abs() + own.error <= NEARLY_ONE => Leverage::ONE,
                _ => return Err(Failure::Short(Shortfall::StandardErrors)),
            };
        }
    }
    Ok(all)
}

/// As wᵢ‖Tᵀaᵢ‖², where X = TTᵀ. `None` unless there is a dense factor that is accurate enough.
fn by_root(inverse: &Inverse<'_, '_>, rows: &Observations<'_>, tol: f64) -> Result<Option<Vec<Leverage>>, Failure> {
    let rounding = f64::EPSILON * inverse.norm() * inverse.preconditioner.amplification.inverse_norm.sqrt();
    let Some(error) = inverse.distance.map(|distance| distance + rounding).filter(|&error| error <= tol / 2.0) else {
        return Ok(None);
    };
    let (Some(root), n) = (inverse.root()?, inverse.data.n) else { return Ok(None) };
    let mut all = vec![Leverage::default(); rows.all];
    rows.for_panels(inverse.monitor, n, &mut all, |panel, products, numbers, out| {
        let mut whitened = vec![0.0; numbers.len() * n];
        panel.multiply(products, (&root, None), |_, _| 0.0, &mut whitened);
        for ((out, y), &i) in out.iter_mut().zip(whitened.chunks(n)).zip(numbers) {
            let value = rows.weight(i) * plain_dot(y, y);
            *out = Leverage { value: value.into(), error: error * value.abs() };
        }
    })?;
    Ok(Some(all))
}

/// As wᵢΣⱼaᵢⱼ·aᵢᵀzⱼ, over the columns zⱼ of H⁻¹. Only a few of them are held at a time.
///
/// An error e in zⱼ changes √|wᵢ|·aᵢᵀzⱼ by at most √|hᵢ| times the image of e.
fn by_columns(inverse: &Inverse<'_, '_>, rows: &Observations<'_>, accuracy: f64) -> Result<Vec<Leverage>, Failure> {
    let (n, mut all) = (inverse.data.n, vec![Leverage::default(); rows.all]);
    for columns in pieces(0..n, inverse.block_size()) {
        let sides: Vec<_> = columns.clone().map(|j| vec![(j, 1.0)]).collect();
        let z = inverse.solve(&sides, &|_, size| accuracy * size)?;
        rows.for_panels(inverse.monitor, sides.len(), &mut all, |panel, _, _, out| {
            vectorized(
                #[inline(always)]
                || {
                    for (at, sum) in out.iter_mut().enumerate() {
                        let (unknowns, values) = panel.row(at);
                        for (&j, &value) in unknowns.iter().zip(values) {
                            if columns.contains(&j) && value != 0.0 {
                                let c = j - columns.start;
                                sum.value = sum.value.plus_product(value, panel.dot(at, z.vector(c)));
                                sum.error += value.abs() * z.errors[c];
                            }
                        }
                    }
                },
            );
        })?;
        inverse.monitor.count(Phase::Factor, columns.end, Some(n));
    }
    for (i, sum) in all.iter_mut().enumerate() {
        let value = DoubleDouble::new(sum.value.high, sum.value.low) * rows.weight(i).into();
        let slack = sum.error * rows.weight(i).abs().sqrt();
        *sum = Leverage { value, error: slack * (value.high.abs().sqrt() + slack) };
    }
    Ok(all)
}

/// By a solve for each of these rows, with all the digits that can be had.
fn by_rows(inverse: &Inverse<'_, '_>, rows: &Observations<'_>, numbers: &[usize]) -> Result<Vec<Leverage>, Failure> {
    let mut panel = rows.panel();
    panel.gather(numbers);
    let side = |(unknowns, values): (&[usize], &[f64])| unknowns.iter().copied().zip(values.iter().copied()).collect();
    let sides: Vec<_> = (0..numbers.len()).map(|at| side(panel.row(at))).collect();
    let z = inverse.solve(&sides, &|_, _| 0.0)?;
    let leverage = |(at, &i): (usize, &usize)| {
        let (product, weight) = (panel.dot(at, z.vector(at)), rows.weight(i));
        let value = DoubleDouble::new(product.high, product.low) * weight.into();
        Leverage { value, error: weight.abs() * z.sizes[at] * z.errors[at] }
    };
    Ok(numbers.iter().enumerate().map(leverage).collect())
}

/// The rows of A that hold the only entry of some column. Their leverage is exactly 1.
fn alone_in_a_column(Inverse { data, .. }: &Inverse<'_, '_>) -> Vec<usize> {
    let mut seen = vec![(0usize, None); data.n];
    for (number, block) in data.blocks.iter().enumerate() {
        for i in block.terms.rows_in(Part::Both) {
            block.visit_row(i, data.first_column, |j, value| {
                if value != 0.0 {
                    seen[j] = (seen[j].0 + 1, (number == 0).then_some(i));
                }
            });
        }
    }
    seen.into_iter().filter_map(|(count, row)| row.filter(|_| count == 1)).collect()
}
