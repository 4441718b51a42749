//! The shortest minimiser of tables whose columns are in very different units: amounts, their totals, and rates.
//!
//! The oracle solves them exactly as a limit, in which the norm has weight 2^−400.

use faer::Mat;
use ils_core::{Dependent, Error, ErrorKind, LinOp, Method, Options, Problem, Solution};

use super::oracle::{self, Row};
use super::tally::Known;
use crate::fixture::{Draws, distance, entries, sparse};

/// Where the columns' lengths differ by more than this factor, the manual allows a solve to say that it failed.
const WIDEST_SPREAD: f64 = 1e14;

pub(super) struct Case {
    a: Mat<f64>,
    b: Vec<f64>,
    weights: Vec<f64>,
    intercept: bool,
    exact: Vec<f64>,
    rank: usize,
    is_sparse: bool,
    as_if_large: bool,
    label: String,
}

impl Case {
    /// The length of the longest column over that of the shortest.
    fn spread_of_units(&self) -> f64 {
        let lengths = || self.a.col_iter().map(|column| column.norm_l2());
        lengths().fold(0.0, f64::max) / lengths().fold(f64::INFINITY, f64::min)
    }
}

impl Known for Case {
    fn draw(seed: u64) -> Option<Self> {
        let draws = &mut Draws(seed);
        let m = draws.pick(&[12, 30, 100]);
        let mut columns: Vec<Vec<f64>> = Vec::new();
        let mut kinds = Vec::new();
        let mut dependent = 0;
        for _ in 0..draws.pick(&[1, 1, 2]) {
            // Whole multiples of one unit, so that their combinations are exact.
            let unit: f64 = draws.pick(&[1.0, 1e3, 1e5, 1e5, 1e7, 2f64.powi(-40)]);
            let amount = |_| draws.vector(m).iter().map(|draw| (10.0 + 2.0 * draw).exp().round() * unit).collect();
            let amounts: Vec<Vec<f64>> = (0..2).map(amount).collect();
            let mix = draws.pick(&[[1.0, 1.0], [1.0, 1.0], [1.0, -1.0], [3.0, 2.0], [1000.0, 0.0], [1024.0, 1.0]]);
            columns.push((0..m).map(|i| mix[0] * amounts[0][i] + mix[1] * amounts[1][i]).collect());
            columns.extend(amounts);
            kinds.push(format!("amounts in {unit:.0e} mixed by {mix:?}"));
            dependent += 1;
        }
        for _ in 0..draws.pick(&[1, 1, 2]) {
            let unit = draws.pick(&[1.0, 1e-2, 1e-2, 1e-5]);
            columns.push(draws.vector(m).iter().map(|draw| draw * unit).collect());
            kinds.push(format!("a rate in {unit:e}"));
        }
        let intercept = draws.unit() < 0.6;
        if draws.unit() < 0.3 {
            columns.extend([0, 1].map(|level| (0..m).map(|i| f64::from(i % 2 == level)).collect()));
            kinds.push("two dummies".to_owned());
            dependent += usize::from(intercept);
        }
        let n = columns.len();
        for j in 1..n {
            columns.swap(j, (draws.unit() * (j + 1) as f64) as usize);
        }
        let b = draws.vector(m);
        let choices: &[f64] = draws.pick(&[&[1.0][..], &[1.0], &[1.0, 2.0, 0.5, 3.0, 1.0, 1.0, -0.0625]]);
        let weights: Vec<f64> = (0..m).map(|_| draws.pick(choices)).collect();

        let offset = usize::from(intercept);
        let row = |i: usize| (0..offset).map(|_| 1.0).chain(columns.iter().map(|column| column[i])).collect();
        let axis = |j: usize| (0..offset + n).map(|other| f64::from(other == j)).collect();
        let mut rows: Vec<Row> = (0..m).map(|i| (weights[i], row(i), vec![b[i]])).collect();
        rows.extend((offset..offset + n).map(|j| (2f64.powi(-400), axis(j), vec![0.0])));
        let is_sparse = draws.unit() < 0.3;
        let as_if_large = draws.unit() < 0.3;
        Some(Self {
            a: Mat::from_fn(m, n, |i, j| columns[j][i]),
            exact: oracle::solve(&rows, 0)?.x,
            rank: offset + n - dependent,
            label: format!(
                "{m} rows, {}, intercept {intercept}, sparse {is_sparse}, as if large {as_if_large}",
                kinds.join(", ")
            ),
            b,
            weights,
            intercept,
            is_sparse,
            as_if_large,
        })
    }

    fn label(&self) -> String {
        self.label.clone()
    }

    fn tol(&self) -> f64 {
        1e-8
    }

    fn solve(&self, method: Method) -> Option<Result<Solution, Error>> {
        let values = entries(&self.a);
        let (dense, sparse) = (ils_faer::Dense::from_columns(&values, self.a.ncols()).unwrap(), sparse(&self.a));
        let a: &dyn LinOp = if self.is_sparse { &sparse } else { &dense };
        let options = Options::new().method(method).tol(self.tol());
        let options = if self.as_if_large { options.as_if_large() } else { options };
        let problem = Problem::new(a, &self.b).weights(&self.weights).intercept(self.intercept);
        Some(problem.dependent(Dependent::MinNorm).solve(&options))
    }

    fn is_definite(&self) -> bool {
        true
    }

    fn error(&self, solution: &Solution) -> f64 {
        distance(solution.x(), &self.exact)
    }

    fn flaw(&self, solution: &Solution) -> Option<String> {
        let found = solution.report().rank;
        (found != Some(self.rank)).then(|| format!("the rank is {}, not {found:?}", self.rank))
    }

    fn must_not_fail(&self, method: Method, error: &Error) -> bool {
        (method == Method::Auto && self.spread_of_units() <= WIDEST_SPREAD) || error.kind() != ErrorKind::NotConverged
    }
}
