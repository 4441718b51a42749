//! Compares all that a solution holds with the reference.

use std::ops::Range;

use ils_core::Solution;

use super::features::Feature::*;
use super::reference::Reference;
use super::sample::{CHOSEN_UNKNOWNS, Sample};

/// The default tolerance, times the factor by which an estimate may be too low.
const TOLERANCE: f64 = 1e-7;

/// Compares in norm, relative to that of `wanted` or to `least_size`. A NaN must be matched by a NaN.
fn compare(what: &str, found: Option<&[f64]>, wanted: &[f64], least_size: f64) -> Result<(), String> {
    let found = found.filter(|found| found.len() == wanted.len()).ok_or(format!("{what} is missing or misshapen"))?;
    let pairs = || found.iter().zip(wanted).filter(|(found, wanted)| !(found.is_nan() && wanted.is_nan()));
    let error = pairs().map(|(found, wanted)| (found - wanted).powi(2)).sum::<f64>().sqrt();
    let size = pairs().map(|(_, wanted)| wanted * wanted).sum::<f64>().sqrt().max(least_size);
    if error <= TOLERANCE * size { Ok(()) } else { Err(format!("{what} is off by {error:.1e} in {size:.1e}")) }
}

/// For the solution of the rank that holds `rows`.
pub(super) fn verify(sample: &Sample, reference: &Reference, rows: Range<usize>, fit: &Solution) -> Result<(), String> {
    let n = sample.unknowns();
    let report = fit.report();
    for (side, wanted) in reference.x.col_iter().enumerate() {
        compare("x", fit.x().chunks(n).nth(side), &wanted.iter().copied().collect::<Vec<_>>(), 0.0)?;
    }
    compare("the objective", Some(&[report.objective]), &[reference.objective], 1.0)?;
    let rank = (sample.has(Drop) || sample.has(MinNorm)).then_some(reference.rank);
    if report.rank != rank || report.dropped.as_ref() != sample.has(Drop).then_some(&reference.dropped) {
        return Err(format!("the rank is given as {:?}, with {:?} dropped", report.rank, report.dropped));
    }
    if sample.has(Named(sample.method())) && report.method != sample.method() {
        return Err(format!("{} ran", report.method));
    }

    let chosen: Vec<usize> = if sample.has(ErrorsFor) { CHOSEN_UNKNOWNS.to_vec() } else { (0..n).collect() };
    for (side, covariance) in reference.covariances.iter().enumerate() {
        let has_error = |j: usize| chosen.contains(&j) && !reference.dropped.contains(&j);
        let errors: Vec<f64> =
            (0..n).map(|j| if has_error(j) { covariance[(j, j)].sqrt() } else { f64::NAN }).collect();
        compare("a standard error", fit.standard_errors().and_then(|all| all.chunks(n).nth(side)), &errors, 0.0)?;
        let block: Vec<f64> = chosen.iter().flat_map(|&i| chosen.iter().map(move |&j| covariance[(i, j)])).collect();
        compare("the covariance", fit.covariance().and_then(|all| all.chunks(block.len()).nth(side)), &block, 0.0)?;
    }

    if sample.has(Residuals) {
        let table = fit.residuals().ok_or("the residuals are missing")?;
        let fitted = sample.design() * &reference.x;
        let each = |value: &dyn Fn(usize, usize) -> f64| -> Vec<f64> {
            (0..sample.b.ncols()).flat_map(|side| rows.clone().map(move |i| value(i, side))).collect()
        };
        let residual = |i, side| sample.b[(i, side)] - fitted[(i, side)];
        let left_out = |i: usize, side| match 1.0 - reference.leverage[i] {
            rest if rest > 1e-9 => residual(i, side) / rest,
            _ => f64::NAN,
        };
        compare("a fitted value", Some(&table.fitted), &each(&|i, side| fitted[(i, side)]), 0.0)?;
        compare("a residual", Some(&table.residual), &each(&residual), 1.0)?;
        compare("a leverage", Some(&table.leverage), &reference.leverage[rows.clone()], 0.0)?;
        compare("a left-out residual", Some(&table.left_out), &each(&left_out), 1.0)?;
    }
    Ok(())
}
