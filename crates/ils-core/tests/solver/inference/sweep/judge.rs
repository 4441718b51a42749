//! The promise of docs/standard-errors.md, checked on one outcome.

use ils_core::{Dependent, Error, ErrorKind, Residuals, Shortfall, Solution, StandardErrors};

use super::case::Case;
use super::oracle::{NOISE, Truth};
use super::ways::{Outcome, Way};

/// The promise lets an estimate of the error be so many times too low.
const SLACK: f64 = 10.0;
/// A leverage this near 1 may count as 1.
const NEARLY_ONE: f64 = 1e-12;

pub(super) enum Verdict {
    /// With the largest error over its tolerance.
    Answered(f64),
    RightlyRefused,
    NotConverged(Shortfall),
}

/// The largest error so far, over what the tolerance allows.
#[derive(Default)]
struct Worst(f64);

impl Worst {
    fn compare(&mut self, what: (&str, usize), found: f64, wanted: f64, allowed: f64) -> Result<(), String> {
        let ratio = (found - wanted).abs() / (allowed + 2.0 * f64::EPSILON * wanted.abs() + NOISE);
        self.0 = self.0.max(ratio);
        if ratio <= SLACK { Ok(()) } else { Err(format!("{what:?} is {found:e} for {wanted:e}")) }
    }
}

/// An error says what is wrong with the outcome.
pub(super) fn judge(case: &Case, way: Way, outcome: Outcome) -> Result<Verdict, String> {
    let (fit, table) = match outcome {
        Ok(answer) => answer,
        Err(Error::NotConverged { reason, .. }) => return Ok(Verdict::NotConverged(reason)),
        Err(error) if may_be_refused(case, &error) => return Ok(Verdict::RightlyRefused),
        Err(error) => return Err(error.to_string()),
    };
    let dropped = fit.report().dropped.clone().unwrap_or_else(|| dependent_unknowns(case));
    let truth = Truth::new(case, &dropped).ok_or("solved a problem with no unique solution")?;
    let mut worst = Worst::default();
    if case.residuals {
        check_table(case, way, &truth, &table.ok_or("no residuals")?, &mut worst)?;
    }
    if case.kind.is_some() {
        check_errors(case, way, &truth, &fit, &dropped, &mut worst)?;
    }
    Ok(Verdict::Answered(worst.0))
}

/// Unknowns without which the problem is definite, and has the same residuals.
fn dependent_unknowns(case: &Case) -> Vec<usize> {
    if case.dependent == Dependent::Refuse {
        return Vec::new();
    }
    let mut dropped: Vec<usize> = (0..case.unknowns()).collect();
    for j in 0..case.unknowns() {
        let fewer: Vec<usize> = dropped.iter().copied().filter(|&k| k != j).collect();
        if Truth::new(case, &fewer).is_some() {
            dropped = fewer;
        }
    }
    dropped
}

fn may_be_refused(case: &Case, error: &Error) -> bool {
    if error.kind() == ErrorKind::NoUniqueSolution {
        return Truth::new(case, &[]).is_none();
    }
    let Some(truth) = Truth::new(case, &dependent_unknowns(case)) else { return true };
    let has_no_factor = |&i: &usize| match case.kind {
        Some(StandardErrors::Hc2) => truth.complement(i) <= NEARLY_ONE,
        Some(StandardErrors::Hc3) => truth.complement(i).abs() <= NEARLY_ONE,
        _ => false,
    };
    let (rows, message) = (case.counted_rows(), error.to_string());
    (message.contains("leverage") && rows.iter().any(has_no_factor))
        || (message.contains("more rows than unknowns") && rows.len() <= truth.free)
        || (message.contains("two clusters") && case.groups().len() < 2)
}

/// The norm of weighted residuals that count as zero.
fn negligible(case: &Case, way: Way) -> f64 {
    let share = if way.has_only_products() { 1e-13 } else { 1e-19 };
    share * case.b.iter().enumerate().map(|(i, b)| case.net_weight(i).abs() * b * b).sum::<f64>().sqrt()
}

fn check_table(case: &Case, way: Way, truth: &Truth<'_>, table: &Residuals, worst: &mut Worst) -> Result<(), String> {
    let scatter = (truth.squares() / case.counted_rows().len() as f64).sqrt();
    for i in case.counted_rows() {
        let (h, complement, r) = (truth.leverage[i].rounded(), truth.complement(i), truth.residuals[i].rounded());
        let floor = (case.tol * scatter + negligible(case, way)) / case.net_weight(i).abs().sqrt();
        let allowed = |value: f64| (case.tol * value.abs()).max(floor);
        let counts_as_one = table.leverage[i] == 1.0 && complement.abs() <= NEARLY_ONE;
        let counts_as_zero = table.leverage[i] == 0.0 && !case.constraints.is_empty() && h.abs() <= 1e-24;
        if !counts_as_one && !counts_as_zero {
            worst.compare(("leverage", i), table.leverage[i], h, case.tol * h.abs().min(complement.abs()))?;
        }
        worst.compare(("residual", i), table.residual[i], r, allowed(r))?;
        worst.compare(("fitted", i), table.fitted[i], case.b[i] - r, allowed(r))?;
        if complement <= NOISE && !table.left_out[i].is_nan() {
            return Err(format!("row {i} has a left-out residual, but 1 - h is {complement:e}"));
        }
        if complement > 1e-3 || !table.left_out[i].is_nan() {
            worst.compare(("left out", i), table.left_out[i], r / complement, allowed(r / complement))?;
        }
    }
    Ok(())
}

fn check_errors(
    case: &Case,
    way: Way,
    truth: &Truth<'_>,
    fit: &Solution,
    dropped: &[usize],
    worst: &mut Worst,
) -> Result<(), String> {
    let wanted = case.errors_for.clone().unwrap_or_else(|| (0..case.unknowns()).collect());
    let (errors, covariance) = fit.standard_errors().zip(fit.covariance()).ok_or("no standard errors")?;
    let scores = truth.scores();
    let exact = |j: usize, k: usize| scores.iter().map(|score| score[j] * score[k]).sum::<f64>();
    let cancelling = if case.kind == Some(StandardErrors::Cluster) { 1e-14 * truth.squares().sqrt() } else { 0.0 };
    let allowed =
        |j: usize| case.tol * exact(j, j).sqrt() + (negligible(case, way) + cancelling) * truth.sensitivity(j);
    for (column, &j) in wanted.iter().enumerate() {
        if !dropped.contains(&j) {
            worst.compare(("standard error", j), errors[j], exact(j, j).sqrt(), allowed(j))?;
        } else if !errors[j].is_nan() {
            return Err(format!("the dropped unknown {j} has a standard error"));
        }
        for (row, &k) in wanted.iter().enumerate() {
            let (at, allowed) =
                (column * wanted.len() + row, allowed(j) * exact(k, k).sqrt() + allowed(k) * exact(j, j).sqrt());
            worst.compare(("covariance", at), covariance[at], exact(j, k), allowed)?;
        }
    }
    Ok(())
}
