//! The ways to hand one problem to the solver.

use faer::Mat;
use ils_core::{Error, LinOp, Options, Problem, Residuals, Solution, StandardErrors};
use ils_faer::Dense;

use super::case::Case;
use crate::fixture::sparse;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Way {
    Dense,
    Sparse,
}

fn matrix(rows: &[&Vec<f64>], cols: usize) -> Mat<f64> {
    Mat::from_fn(rows.len(), cols, |i, j| rows[i][j])
}

impl Way {
    pub(super) const ALL: &[Self] = &[Self::Dense, Self::Sparse];

    /// The solution, and the residuals of all rows. `None` if the case cannot be stated in this way.
    pub(super) fn solve(self, case: &Case) -> Option<Result<(Solution, Option<Residuals>), Error>> {
        // Of equal rows, the solver may take back another than the case names.
        let is_twin = |i: usize, j: usize| i != j && case.a[i] == case.a[j] && case.b[i] == case.b[j];
        if case.taken_back.iter().any(|&i| (0..case.b.len()).any(|j| is_twin(i, j))) {
            return None;
        }
        let cols = case.a[0].len();
        let a = matrix(&case.a.iter().collect::<Vec<_>>(), cols);
        let a2 = matrix(&case.taken_back.iter().map(|&i| &case.a[i]).collect::<Vec<_>>(), cols);
        let b2: Vec<f64> = case.taken_back.iter().map(|&i| case.b[i]).collect();
        let (c, d): (Vec<_>, Vec<f64>) = case.constraints.iter().map(|(c, d)| (c, d)).unzip();
        let c = matrix(&c, case.unknowns());
        let [a, a2, c] = [&a, &a2, &c].map(|matrix| self.stored(matrix));

        let mut problem = Problem::new(&*a, &case.b).weights(&case.weights).intercept(case.intercept).ridge(case.ridge);
        problem = problem.dependent(case.dependent).residuals(case.residuals);
        if !b2.is_empty() {
            problem = problem.minus(&*a2, &b2);
        }
        if !d.is_empty() {
            problem = problem.equal(&*c, &d);
        }
        if let Some(kind) = case.kind {
            problem = problem.errors(kind);
        }
        if case.kind == Some(StandardErrors::Cluster) {
            problem = problem.cluster(&case.labels);
        }
        if let Some(unknowns) = &case.errors_for {
            problem = problem.errors_for(unknowns);
        }
        let outcome = problem.solve(&Options::new().tol(case.tol).threads(1));
        Some(outcome.map(|fit| (fit.clone(), fit.residuals().cloned())))
    }

    fn stored(self, matrix: &Mat<f64>) -> Box<dyn LinOp + '_> {
        match self {
            Self::Dense => Box::new(Dense::new(matrix.as_ref())),
            Self::Sparse => Box::new(sparse(matrix)),
        }
    }
}
