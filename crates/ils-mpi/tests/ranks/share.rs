//! One rank's rows of a problem that every rank has generated whole.

use std::ops::Range;

use ils_core::backend::{Group, SparseRows};
use ils_core::{Error, LinOp, Options, Problem, Solution};
use ils_gallery::Matrix;
use ils_mpi::Distributed;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Split {
    Even,
    /// All rows are on the last rank.
    Last,
}

impl Split {
    pub(crate) fn rows(self, group: &dyn Group, rows: usize) -> Range<usize> {
        let (rank, size) = (group.rank(), group.size());
        match self {
            Self::Even => rows * rank / size..rows * (rank + 1) / size,
            Self::Last => 0..if rank + 1 == size { rows } else { 0 },
        }
    }
}

pub(crate) fn block(matrix: &Matrix, rows: Range<usize>) -> Box<dyn LinOp + '_> {
    match matrix {
        Matrix::Dense(a) => {
            Box::new(ils_faer::Dense::from_rows(&a.values[rows.start * a.cols..rows.end * a.cols], a.cols).unwrap())
        }
        Matrix::Sparse(a) => {
            let starts = &a.row_starts[rows.start..=rows.end];
            Box::new(ils_faer::Sparse::from(SparseRows::from_csr(a.cols, starts, &a.col_indices, &a.values).unwrap()))
        }
        Matrix::ScaledIdentity { .. } => panic!("an identity is not spread"),
    }
}

pub(crate) fn solve(
    group: &dyn Group,
    problem: &ils_gallery::Problem,
    split: Split,
    options: Options<'_>,
) -> Result<Solution, Error> {
    let (first, second) = (split.rows(group, problem.b1.len()), split.rows(group, problem.b2.len()));
    let (a1, a2) = (block(&problem.a1, first.clone()), block(&problem.a2, second.clone()));
    let (a1, a2) = (Distributed::new(&*a1, group), Distributed::new(&*a2, group));
    Problem::new(&a1, &problem.b1[first]).minus(&a2, &problem.b2[second]).solve(&options.threads(1))
}

/// x is within 10 times the default tolerance of `exact`, and has the same bits on every rank.
#[track_caller]
pub(crate) fn assert_solved(group: &dyn Group, solved: Result<Solution, Error>, exact: &[f64], case: &str) {
    let x = solved.unwrap_or_else(|error| panic!("{case}: {error}")).into_x();
    assert_eq!(x.len(), exact.len(), "{case}");
    let squares = x.iter().zip(exact).map(|(x, exact)| (x - exact).powi(2)).sum::<f64>();
    let error = (squares / exact.iter().map(|x| x * x).sum::<f64>()).sqrt();
    assert!(error <= 1e-7, "{case}: the error is {error:e}");
    assert_same_everywhere(group, &x);
}

#[track_caller]
pub(crate) fn assert_same_everywhere(group: &dyn Group, values: &[f64]) {
    let own: Vec<u8> = values.iter().flat_map(|value| value.to_le_bytes()).collect();
    let mut of_rank_0 = own.clone();
    group.broadcast(0, &mut of_rank_0);
    assert_eq!(own, of_rank_0);
}
