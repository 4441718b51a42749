//! The last check of an answer with constraints or dependent columns, against what the caller stated.
//!
//! It reads the x that is returned, the rows of A and b, and all rows of C and d. It uses no factor, and takes the
//! multipliers λ only as a witness. Each residual gives a bound on the error from below:
//!
//! ```text
//! ‖x − x*‖ ≥ |dᵢ − cᵢᵀx| / ‖cᵢ‖     ‖H‖·‖x − x*‖ ≥ ‖c − Hx + Cᵀλ‖, for the λ that the estimate rests on
//! ```
//!
//! An estimate that is below such a bound is wrong, whatever led to it. A plain solve needs no such step, since its
//! driver ends on a residual of the caller's own rows.

use super::constraints::Stated;
use super::rank::Independent;
use crate::certify::RoundingModel;
use crate::equation::Equation;
use crate::kernels::double_double::{self, DoubleDouble};
use crate::kernels::largest;
use crate::margins::{DOUBLE_DOUBLE_ROUNDING, ESTIMATE_SLACK, FLAT_DISTANCE, REDUNDANT_GAP};
use crate::rows::Data;
use crate::{Error, Shortfall, Solution};

const EPS: f64 = f64::EPSILON;

/// What a solve says of its answer.
pub(super) struct Claim<'c> {
    /// The caller's rows, in the units in which the estimate holds.
    pub(super) rows: &'c Data<'c>,
    /// Whether it holds only in the caller's own.
    pub(super) is_unscaled: bool,
    pub(super) constraints: Option<(&'c Stated<'c>, &'c Independent)>,
    /// For each right-hand side, the multiples of the stated rows that balance c − Hx.
    pub(super) multipliers: &'c [Vec<DoubleDouble>],
    /// The unknowns whose columns depend on the others. They have no equation of their own.
    pub(super) dependent: &'c [usize],
}

impl Claim<'_> {
    /// Gives the `solution` the objective at its x, or turns it into an error if its estimate does not hold.
    pub(super) fn verify(&self, mut solution: Solution) -> Result<Solution, Error> {
        let Data { n, pool, ref scaling, .. } = *self.rows;
        let x = scaling.scaled(pool, solution.x.clone());
        let tail = self.rows.rounding().has_extra_precision.then(|| vec![0.0; x.len()]);
        let (descent, squares) = self.rows.long_residual(&x, tail.as_deref(), true);
        let objectives = squares.iter().zip(&scaling.rhs_factors);
        solution.report.objective = objectives.map(|(squares, factor)| squares.objective / factor / factor).sum();

        let allowed = ESTIMATE_SLACK * solution.report.error_estimate;
        let mut least_error = 0.0;
        let mut is_unclear = false;
        for (c, answer) in solution.x.chunks(n).enumerate() {
            let side = c * n..(c + 1) * n;
            least_error =
                worse(least_error, self.by_gradient(c, answer, &x[side.clone()], &descent[side], squares[c].norm()));
            if let Some((stated, independent)) = self.constraints {
                let [of_independent, of_redundant] = by_gaps(stated, independent, c, answer);
                least_error = worse(least_error, of_independent);
                is_unclear |= of_redundant > allowed + REDUNDANT_GAP;
            }
        }
        if self.rows.ranks.any(least_error > allowed) {
            solution.report.error_estimate = least_error;
            return Err(Error::NotConverged { reason: Shortfall::Stalled, best: Box::new(solution) });
        }
        if self.rows.ranks.any(is_unclear) {
            solution.report.error_estimate = f64::INFINITY;
            return Err(Error::unclear_rank_of_constraints(solution));
        }
        Ok(solution)
    }

    /// The relative error that the `descent` c − Hx proves of `answer` `c`, which is `x` once it is scaled.
    fn by_gradient(&self, c: usize, answer: &[f64], x: &[f64], descent: &[DoubleDouble], misfit: f64) -> f64 {
        let Data { n, pool, ref scaling, ref survey, stored, .. } = *self.rows;
        let mut residual = vec![DoubleDouble::default(); n];
        let mut terms = 0.0;
        if let Some((stated, independent)) = self.constraints {
            if independent.rows.len() + self.dependent.len() == n {
                return 0.0;
            }
            let mut sizes = vec![0.0; n];
            for (i, &multiplier) in self.multipliers[c].iter().enumerate().filter(|(_, it)| it.high != 0.0) {
                stated.matrix.add_row(i, multiplier, &mut residual);
                let (columns, values) = stated.matrix.row(i);
                columns.iter().zip(values).for_each(|(&j, value)| sizes[j] += (value * multiplier.high).abs());
            }
            scaling.convert_gradient(&mut residual);
            scaling.centre.columns.iter().for_each(|&(j, offset)| sizes[j] += offset.abs() * sizes[0]);
            terms = pool.norm(&pool.map([&sizes, &scaling.factors], |[size, factor]| size * factor));
            terms *= (stated.rows() as f64).sqrt();
        }
        residual.iter_mut().zip(descent).for_each(|(entry, &descent)| *entry = *entry + descent);
        self.dependent.iter().for_each(|&j| residual[j] = DoubleDouble::default());

        let mut size = pool.norm(x);
        if self.is_unscaled {
            size = size.max(norm(answer) * scaling.range.1 * scaling.rhs_factors[c]);
        }
        // Beside an offset, rounding the caller's coefficients moves the centred constant by far more than its own rounding.
        let uncentred =
            scaling.constant().map_or(0.0, |j| answer[j].abs() * scaling.rhs_factors[c] * scaling.scales[j])
                + scaling.offset_norms().map(|(j, norm)| norm * x[j].abs()).sum::<f64>();
        let model = RoundingModel::of(self.rows);
        let of_x = survey.norm_squared * EPS * (size + uncentred);
        let of_residual = model.norm * model.of_misfit(size, survey.rhs_squares[c].norm(), stored)
            + model.of_sums(misfit, stored)
            + DOUBLE_DOUBLE_ROUNDING * terms;
        let of_flat_directions = if self.is_unscaled { FLAT_DISTANCE * model.norm * misfit } else { 0.0 };
        let unexplained = double_double::norm(&residual) - of_x - ESTIMATE_SLACK * of_residual - of_flat_directions;
        if unexplained <= 0.0 { 0.0 } else { unexplained / (survey.norm_squared * size) }
    }
}

/// The relative errors that the gaps of the independent rows prove of `answer` `c`, and the same for the others.
fn by_gaps(stated: &Stated<'_>, independent: &Independent, c: usize, answer: &[f64]) -> [f64; 2] {
    let size = norm(answer);
    let zeros = vec![0.0; answer.len()];
    let mut worst = [0.0; 2];
    for i in 0..stated.rows() {
        let is_redundant = independent.rows.binary_search(&i).is_err();
        let unexplained = stated.gap(i, c, [answer, &zeros]).high.abs() - EPS * stated.terms(i, c, answer);
        // The errors of a projector's row are small only beside the whole projector.
        let is_projector = is_redundant && independent.noise > 0.0;
        let row_norm =
            if is_projector { independent.noise / EPS / stated.sizes[i] } else { norm(stated.matrix.row(i).1) };
        let error = if unexplained <= 0.0 { 0.0 } else { unexplained / row_norm / size };
        worst[usize::from(is_redundant)] = worse(worst[usize::from(is_redundant)], error);
    }
    worst
}

/// The norm of a vector whose squares may leave the range of doubles.
fn norm(vector: &[f64]) -> f64 {
    let most = largest(vector).max(f64::MIN_POSITIVE);
    let factor = 1.0 / most;
    most * vector.iter().map(|entry| (entry * factor) * (entry * factor)).sum::<f64>().sqrt()
}

/// NaN counts as infinite.
fn worse(error: f64, other: f64) -> f64 {
    if other.is_nan() { f64::INFINITY } else { error.max(other) }
}
