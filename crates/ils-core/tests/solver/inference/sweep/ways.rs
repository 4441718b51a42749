//! The ways to hand one problem to the solver.

use std::ops::Range;

use faer::Mat;
use ils_core::backend::Group;
use ils_core::{Dependent, Error, LinOp, Options, Problem, Residuals, Solution, StandardErrors};
use ils_faer::Dense;

use super::case::Case;
use crate::fixture::sparse;
use crate::pairs::ranks::{Member, Wrapped, on_ranks};

/// The last four take dense and sparse rows by turns.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Way {
    Dense,
    Sparse,
    Operator,
    Native,
    KeptFactor,
    /// Three ranks, one of which may have no rows.
    Ranks,
}

/// The solution, and the residuals of all rows.
pub(super) type Outcome = Result<(Solution, Option<Residuals>), Error>;

fn matrix(rows: &[&Vec<f64>], cols: usize) -> Mat<f64> {
    Mat::from_fn(rows.len(), cols, |i, j| rows[i][j])
}

impl Way {
    pub(super) const ALL: &[Self] =
        &[Self::Dense, Self::Sparse, Self::Operator, Self::Native, Self::KeptFactor, Self::Ranks];

    pub(super) fn has_only_products(self) -> bool {
        matches!(self, Self::Operator | Self::Native)
    }

    /// `None` if the case cannot be stated in this way.
    pub(super) fn solve(self, case: &Case) -> Option<Outcome> {
        let m = case.b.len();
        if case.dependent != Dependent::Refuse && matches!(self, Self::Operator | Self::Native | Self::Ranks) {
            return None;
        }
        // Of equal rows, the solver may take back another than the case names.
        let is_twin = |i: usize, j: usize| i != j && case.a[i] == case.a[j] && case.b[i] == case.b[j];
        if case.taken_back.iter().any(|&i| self == Self::Operator || (0..m).any(|j| is_twin(i, j))) {
            return None;
        }
        if self != Self::Ranks {
            return self.solve_part(case, 0..m, &case.taken_back, None);
        }
        let ends = [0, if m.is_multiple_of(3) { 0 } else { m / 4 }, m / 2, m];
        let outcomes = on_ranks(3, |member| {
            let rank = member.rank();
            // Each row of A2 lies on another rank than its twin.
            let taken_back: Vec<usize> = case.taken_back.iter().skip(2 - rank).take(1).copied().collect();
            self.solve_part(case, ends[rank]..ends[rank + 1], &taken_back, Some(member))
        });
        outcomes.into_iter().map(Option::unwrap).reduce(joined)
    }

    fn solve_part(
        self,
        case: &Case,
        rows: Range<usize>,
        taken_back: &[usize],
        group: Option<&Member>,
    ) -> Option<Outcome> {
        let cols = case.a[0].len();
        let a = matrix(&case.a[rows.clone()].iter().collect::<Vec<_>>(), cols);
        let a2 = matrix(&taken_back.iter().map(|&i| &case.a[i]).collect::<Vec<_>>(), cols);
        let b2: Vec<f64> = taken_back.iter().map(|&i| case.b[i]).collect();
        let (c, d): (Vec<_>, Vec<f64>) = case.constraints.iter().map(|(c, d)| (c, d)).unzip();
        let c = matrix(&c, case.unknowns());
        let [a, a2] = [&a, &a2].map(|matrix| -> Box<dyn LinOp> {
            let inner = self.stored(case, matrix);
            if matches!(self, Self::Operator | Self::Ranks) { Box::new(Wrapped { inner, group }) } else { inner }
        });
        let c = self.stored(case, &c);
        let options = Options::new().tol(case.tol).threads(1).native(self == Self::Native);

        let mut problem = Problem::new(&*a, &case.b[rows.clone()]).weights(&case.weights[rows.clone()]);
        problem = problem.intercept(case.intercept).ridge(case.ridge).dependent(case.dependent);
        let kept = (self == Self::KeptFactor).then(|| problem.keep_factor(&options)).transpose().ok()?;
        if let Some(factor) = &kept {
            problem = problem.with_factor(factor);
        }
        if !case.taken_back.is_empty() {
            problem = problem.minus(&*a2, &b2);
        }
        if !d.is_empty() {
            problem = problem.equal(&*c, &d);
        }
        if let Some(kind) = case.kind {
            problem = problem.errors(kind);
        }
        if case.kind == Some(StandardErrors::Cluster) {
            problem = problem.cluster(&case.labels[rows]);
        }
        if let Some(unknowns) = &case.errors_for {
            problem = problem.errors_for(unknowns);
        }
        Some(problem.residuals(case.residuals).solve(&options).map(|fit| (fit.clone(), fit.residuals().cloned())))
    }

    fn stored<'m>(self, case: &Case, matrix: &'m Mat<f64>) -> Box<dyn LinOp + 'm> {
        if self == Self::Dense || (self != Self::Sparse && case.b.len().is_multiple_of(2)) {
            Box::new(Dense::new(matrix.as_ref()))
        } else {
            Box::new(sparse(matrix))
        }
    }
}

/// The outcomes of two ranks, which must have the same bits but for their rows.
fn joined(first: Outcome, second: Outcome) -> Outcome {
    let bits = |fit: &Solution| {
        let numbers = [fit.x(), fit.standard_errors().unwrap_or_default(), fit.covariance().unwrap_or_default()];
        numbers.concat().into_iter().map(f64::to_bits).collect::<Vec<_>>()
    };
    let shared = |outcome: &Outcome| outcome.as_ref().map(|(fit, _)| bits(fit)).map_err(Error::to_string);
    assert_eq!(shared(&first), shared(&second));
    let (fit, mut table) = first?;
    if let Some((table, more)) = table.as_mut().zip(second?.1) {
        table.fitted.extend(more.fitted);
        table.residual.extend(more.residual);
        table.leverage.extend(more.leverage);
        table.left_out.extend(more.left_out);
    }
    Ok((fit, table))
}
