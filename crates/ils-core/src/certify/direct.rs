//! An answer from a factor of H alone, where the bound on that factor's own error meets the tolerance.
//!
//! For many right-hand sides a residual costs more than the factor. If H is within δ of M, relative to
//! M, then x = M⁻¹c has a residual of at most δ·√(cᵀM⁻¹c), besides the rounding error of c.

use super::estimate::{Estimator, Norms, ROUNDING_OF_X};
use super::{Answer, Certificate, Run};
use crate::margins::{OBJECTIVE_SHARE, PLAIN_SHARE, WORST_CASE_SHARE};
use crate::methods::Iterate;
use crate::precondition::Preconditioner;
use crate::rows::Squares;
use crate::{Definiteness, Stop};

/// `None` if that bound is too weak, or the run needs more than x.
pub(crate) fn without_residual<'a>(run: Run<'_>, preconditioner: &Preconditioner<'a>) -> Option<Answer<'a>> {
    let (Run { equation, goal, .. }, space) = (run, run.equation.space());
    let plain = goal.stop == Stop::Error && goal.max_iter.is_none() && run.start.is_none() && !run.keeps_history;
    let smallest = preconditioner.eigenvalue_bound(equation).filter(|_| plain)?;
    let (estimator, (c, rhs_squares)) = (Estimator::new(equation, preconditioner), equation.right_hand_side());
    let mut at = Iterate::at_zero(space, c);
    let distance = WORST_CASE_SHARE * preconditioner.error(equation);
    at.precondition(space, preconditioner);
    at.x.copy_from_slice(&at.preconditioned);
    let side = |c: usize| {
        let mut norms = estimator.norms(equation, &at, c, &rhs_squares[c]);
        norms.residual *= distance;
        // The objective is that at zero less cᵀx, which must not cancel.
        let squares = Squares { objective: rhs_squares[c].objective - at.energies[c], ..rhs_squares[c] };
        let error = estimator.error(&norms, norms.total(), smallest);
        let keeps_digits = squares.objective.abs() >= OBJECTIVE_SHARE * squares.norm().powi(2);
        (keeps_digits && error + ROUNDING_OF_X <= PLAIN_SHARE * goal.aim).then_some(((norms, squares), error))
    };
    let ((norms, squares), errors): ((Vec<Norms>, Vec<Squares>), Vec<f64>) =
        (0..space.k).map(side).collect::<Option<_>>()?;
    Some(Answer {
        x: at.x,
        tail: None,
        shortfall: None,
        iterations: 1,
        relative_residual: distance,
        error_estimate: errors.into_iter().fold(0.0, f64::max) + ROUNDING_OF_X,
        squares,
        history: Vec::new(),
        certificate: Some(Certificate {
            preconditioner: preconditioner.clone(),
            estimator,
            norms,
            precise: false,
            smallest,
            smallest_ritz: None,
            definiteness: Definiteness::Factorized,
            mixed_precision: false,
        }),
    })
}
