//! Gallery problems as operators, and plain arithmetic to check answers with.

use faer::Mat;
use ils_core::backend::SparseRows;
use ils_core::{Error, LinOp, Options, Problem, ScaledIdentity, Solution, SpdFactor};
use ils_gallery::Matrix;

pub(crate) fn operator(matrix: &Matrix) -> Box<dyn LinOp + '_> {
    match matrix {
        Matrix::Dense(a) => Box::new(ils_faer::Dense::from_rows(&a.values, a.cols).unwrap()),
        Matrix::Sparse(a) => Box::new(ils_faer::Sparse::from(
            SparseRows::from_csr(a.cols, &a.row_starts, &a.col_indices, &a.values).unwrap(),
        )),
        Matrix::ScaledIdentity { dimension, scale } => Box::new(ScaledIdentity::new(*dimension, *scale)),
    }
}

pub(crate) fn solve(data: &ils_gallery::Problem, options: &Options<'_>) -> Result<Solution, Error> {
    Problem::new(&*operator(&data.a1), &data.b1).minus(&*operator(&data.a2), &data.b2).solve(options)
}

/// The answer, or the best iterate of a run that did not converge.
pub(crate) fn best(outcome: Result<Solution, Error>) -> Solution {
    match outcome {
        Ok(solution) => solution,
        Err(Error::NotConverged { best, .. }) => *best,
        Err(error) => panic!("{error}"),
    }
}

pub(crate) fn distance(x: &[f64], exact: &[f64]) -> f64 {
    assert_eq!(x.len(), exact.len());
    let scale = exact.iter().fold(f64::MIN_POSITIVE, |most, entry| most.max(entry.abs()));
    let squares = |term: &dyn Fn(usize) -> f64| (0..x.len()).map(|j| (term(j) / scale).powi(2)).sum::<f64>();
    (squares(&|j| x[j] - exact[j]) / squares(&|j| exact[j])).sqrt()
}

/// A seeded stream of test parameters.
pub(crate) struct Draws(pub(crate) u64);

impl Draws {
    /// Uniform in [0, 1).
    pub(crate) fn unit(&mut self) -> f64 {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        let mixed = (self.0 ^ (self.0 >> 32)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        (mixed >> 11) as f64 / (1u64 << 53) as f64
    }

    pub(crate) fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[(self.unit() * choices.len() as f64) as usize]
    }

    /// Uniform in [−1, 1).
    pub(crate) fn vector(&mut self, len: usize) -> Vec<f64> {
        (0..len).map(|_| 2.0 * self.unit() - 1.0).collect()
    }
}

/// Asserts that the problem is solved to the default tolerance, with an honest estimate.
#[track_caller]
pub(crate) fn assert_solves(data: &ils_gallery::Problem, options: &Options<'_>) -> Solution {
    assert_near(solve(data, options), data.solution.as_ref().unwrap())
}

#[track_caller]
pub(crate) fn assert_near(outcome: Result<Solution, Error>, exact: &[f64]) -> Solution {
    let solution = match outcome {
        Ok(solution) => solution,
        Err(error) => panic!("{error}"),
    };
    let error = distance(solution.x(), exact);
    assert!(error <= 1e-8 && solution.report().error_estimate <= 1e-8, "error {error:e}: {solution:?}");
    solution
}

pub(crate) fn dense(matrix: &Matrix) -> Mat<f64> {
    let a = matrix.to_dense().unwrap();
    Mat::from_fn(a.rows, a.cols, |i, j| a.values[i * a.cols + j])
}

pub(crate) fn column(values: &[f64]) -> Mat<f64> {
    Mat::from_fn(values.len(), 1, |i, _| values[i])
}

pub(crate) fn entries(a: &Mat<f64>) -> Vec<f64> {
    a.col_iter().flat_map(|column| column.iter().copied()).collect()
}

/// G1, G2 and c, formed the obvious way.
pub(crate) fn normal_equations(data: &ils_gallery::Problem) -> [Mat<f64>; 3] {
    let (a1, a2) = (dense(&data.a1), dense(&data.a2));
    [a1.transpose() * &a1, a2.transpose() * &a2, a1.transpose() * column(&data.b1) - a2.transpose() * column(&data.b2)]
}

/// M⁻¹B by Gaussian elimination, which shares no code with the solver.
pub(crate) fn divide(m: &Mat<f64>, b: &Mat<f64>) -> Mat<f64> {
    faer::linalg::solvers::Solve::solve(&m.partial_piv_lu(), b)
}

pub(crate) fn shifted(m: &Mat<f64>, shift: f64) -> Mat<f64> {
    Mat::from_fn(m.nrows(), m.ncols(), |i, j| m[(i, j)] + if i == j { shift } else { 0.0 })
}

pub(crate) fn sparse(a: &Mat<f64>) -> ils_faer::Sparse<'static> {
    from_rows(
        a.ncols(),
        a.row_iter().map(|row| row.iter().copied().enumerate().filter(|entry| entry.1 != 0.0).collect()),
    )
}

pub(crate) fn from_rows(cols: usize, rows: impl IntoIterator<Item = Vec<(usize, f64)>>) -> ils_faer::Sparse<'static> {
    let (mut starts, mut entries) = (vec![0], (Vec::new(), Vec::new()));
    for row in rows {
        entries.extend(row);
        starts.push(entries.0.len());
    }
    SparseRows::from_csr(cols, starts, entries.0, entries.1).unwrap().into()
}

impl Draws {
    pub(crate) fn matrix(&mut self, rows: usize, cols: usize) -> Mat<f64> {
        Mat::from_fn(rows, cols, |_, _| 2.0 * self.unit() - 1.0)
    }
}

/// Solves with any matrix.
pub(crate) struct Inverse(pub(crate) Mat<f64>);

impl SpdFactor for Inverse {
    fn dimension(&self) -> usize {
        self.0.nrows()
    }

    fn solve_in_place(&self, x: &mut [f64]) {
        x.copy_from_slice(&entries(&divide(&self.0, &column(x))));
    }
}
