//! What `--plot-fit` shows: the points of a line fit, and the band around the line.

use ils::{Error, LinOp, Options, Problem, Solution, StandardErrors, TotalLeastSquares, Uncertainty};
use ils_io::{Dense, Matrix, Order};

use crate::backend::Backend;
use crate::inputs::Inputs;
use crate::outcome::Failure;

/// The band comes from a second fit. It is used if that line and the answer differ by less than this share of its width.
const SAME_LINE: f64 = 1e-3;

#[derive(Default)]
pub(super) struct Points {
    pub(super) t: Vec<f64>,
    pub(super) y: Vec<f64>,
}

#[derive(Default)]
pub(crate) struct Scene<'a> {
    /// The rows of A, and those of A2.
    pub(super) points: Points,
    pub(super) taken_back: Points,
    /// One of any sign for each row of A.
    pub(super) weights: Vec<f64>,
    /// The deviations of t and y, and their correlation, where they are given.
    pub(super) uncertainties: [Option<Vec<f64>>; 3],
    pub(super) names: [String; 2],
    pub(super) intercept: bool,
    /// Whether t has errors too.
    is_total: bool,
    errors: Option<StandardErrors>,
    cluster: Option<&'a [usize]>,
    ridge: f64,
}

/// The 95% interval of the line at each t.
pub(crate) struct Band {
    origin: f64,
    /// The covariance of the line's height at `origin` and its slope, times the square of the coverage factor.
    covariance: [f64; 3],
    pub(super) kind: StandardErrors,
}

impl Band {
    fn of(solution: &Solution, origin: f64, kind: StandardErrors) -> Option<Self> {
        let covariance = match *solution.covariance()? {
            [slope] if solution.unknowns() == 1 => [0.0, 0.0, slope],
            [height, both, _, slope] => [height, both, slope],
            _ => return None,
        };
        let square = solution.coverage_factor()?.powi(2);
        let covariance = covariance.map(|entry| entry * square);
        covariance.iter().all(|entry| entry.is_finite()).then_some(Self { origin, covariance, kind })
    }

    pub(super) fn half_width(&self, t: f64) -> f64 {
        let [height, both, slope] = self.covariance;
        let t = t - self.origin;
        (height + t * (2.0 * both + t * slope)).max(0.0).sqrt()
    }
}

impl<'a> Scene<'a> {
    /// The rows of a least squares fit.
    pub(crate) fn new(inputs: &'a Inputs, intercept: bool, errors: Option<StandardErrors>) -> Result<Self, Failure> {
        if (inputs.a.cols(), inputs.b.cols()) != (1, 1) {
            return Err(Failure::invalid(format!(
                "--plot-fit draws a straight line, so A and B must have one column each, but have {} and {}; \
                 for a column of ones, use --intercept",
                inputs.a.cols(),
                inputs.b.cols()
            )));
        }
        let points = |a: &Matrix, b: Option<&Dense>| Points {
            t: (0..a.rows()).map(|row| a.row(row).next().map_or(0.0, |(_, t)| t)).collect(),
            y: b.map_or_else(|| vec![0.0; a.rows()], |b| b.values().to_vec()),
        };
        let name = |names: &Option<Vec<String>>, otherwise: &str| {
            let is_not_xml = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
            names.as_ref().map_or(otherwise, |names| &names[0]).replace(is_not_xml, " ")
        };
        Ok(Self {
            points: points(&inputs.a, Some(&inputs.b)),
            taken_back: inputs.a2.as_ref().map(|a2| points(a2, inputs.b2.as_ref())).unwrap_or_default(),
            weights: inputs.weights.as_ref().map_or_else(|| vec![1.0; inputs.a.rows()], |it| it.values().to_vec()),
            names: [name(&inputs.column_names, "A"), name(&inputs.rhs_names, "b")],
            cluster: inputs.labels("--cluster"),
            intercept,
            errors,
            ..Self::default()
        })
    }

    /// Counts all rows after the first `p` negatively, and notes the ridge term.
    pub(crate) fn signed(mut self, p: Option<usize>, ridge: f64) -> Self {
        self.weights.iter_mut().skip(p.unwrap_or(usize::MAX)).for_each(|weight| *weight = -1.0);
        Self { ridge, ..self }
    }

    /// Makes it a fit by `tls`, with these deviations and correlation. As there, one deviation implies the other.
    /// If t `is_exact`, its own is ignored.
    pub(crate) fn uncertain(
        self,
        [sigma_a, sigma_b, correlation]: [Option<Uncertainty<'_>>; 3],
        is_exact: bool,
    ) -> Self {
        let by_rows = |given| match given {
            Uncertainty::PerRow(values) => Some(values.to_vec()),
            Uncertainty::Same(value) | Uncertainty::PerColumn(&[value]) => Some(vec![value; self.weights.len()]),
            _ => None,
        };
        let implied = sigma_a.or(sigma_b).map(|_| Uncertainty::Same(1.0));
        let sigma_a = sigma_a.or(implied).map(|given| if is_exact { Uncertainty::Same(0.0) } else { given });
        let uncertainties = [sigma_a, sigma_b.or(implied), correlation].map(|it| it.and_then(by_rows));
        Self { uncertainties, is_total: !is_exact || implied.is_some(), ..self }
    }

    /// The height of the line of `solution` at `t`.
    pub(super) fn height(solution: &Solution, t: f64) -> f64 {
        solution.x().iter().rev().fold(0.0, |height: f64, &coefficient| height.mul_add(t, coefficient))
    }

    /// The band around `answer`, or why there is none.
    ///
    /// It comes from a second fit, with one of the points as the origin of t. The first may have no covariance,
    /// and beside an offset such as a timestamp's, the width would be lost in the rounding of that matrix.
    pub(crate) fn band(&self, answer: &Solution, backend: Backend, options: &Options<'_>) -> Result<Band, String> {
        let is_signed = self.weights.iter().any(|&weight| weight < 0.0);
        let kind = self.errors.unwrap_or(if is_signed { StandardErrors::Hc0 } else { StandardErrors::Classical });
        let mut used = self.points.t.iter().zip(&self.weights).filter(|(_, weight)| **weight != 0.0).map(|(t, _)| *t);
        let origin = used.next().filter(|_| self.intercept).unwrap_or(0.0);
        let second = self.fit(origin, kind, backend, options).and_then(|fit| {
            let band = Band::of(&fit, origin, kind).ok_or("the covariance is out of range")?;
            let is_near = |t: f64| {
                let height = Self::height(answer, t);
                let slope = answer.x()[answer.unknowns() - 1];
                let computed = answer.report().error_estimate.max(f64::EPSILON) * (height.abs() + (slope * t).abs());
                (Self::height(&fit, t - origin) - height).abs() <= SAME_LINE * band.half_width(t) + 100.0 * computed
            };
            if used.all(is_near) { Ok(band) } else { Err("for this kind of fit, give --errors".to_owned()) }
        });
        second.or_else(|cause| Band::of(answer, 0.0, kind).ok_or(cause))
    }

    fn fit(
        &self,
        origin: f64,
        kind: StandardErrors,
        backend: Backend,
        options: &Options<'_>,
    ) -> Result<Solution, String> {
        let column = |t: &[f64]| {
            let moved = Dense::new(t.len(), 1, Order::ColumnMajor, t.iter().map(|t| t - origin).collect());
            moved.and_then(|moved| backend.convert(moved.into())).map_err(|error| error.to_string())
        };
        let (a, a2) = (column(&self.points.t)?, column(&self.taken_back.t)?);
        let [a, a2] = [&a, &a2].map(|matrix| backend.borrow(matrix).map_err(|failure| failure.message));
        let solved = if self.is_total {
            self.total_least_squares(&*a?, kind, options)
        } else {
            self.least_squares(&*a?, &*a2?, kind, options)
        };
        solved.map_err(|error| error.describe(1))
    }

    fn least_squares(
        &self,
        a: &dyn LinOp,
        a2: &dyn LinOp,
        kind: StandardErrors,
        options: &Options<'_>,
    ) -> Result<Solution, Error> {
        let problem = Problem::new(a, &self.points.y).weights(&self.weights).intercept(self.intercept);
        let problem = if a2.rows() > 0 { problem.minus(a2, &self.taken_back.y) } else { problem };
        self.cluster.into_iter().fold(problem.ridge(self.ridge).errors(kind), Problem::cluster).solve(options)
    }

    fn total_least_squares(
        &self,
        a: &dyn LinOp,
        kind: StandardErrors,
        options: &Options<'_>,
    ) -> Result<Solution, Error> {
        let [sigma_a, sigma_b, correlation] =
            self.uncertainties.each_ref().map(|it| it.as_deref().map(Uncertainty::PerRow));
        let problem = TotalLeastSquares::new(a, &self.points.y).intercept(self.intercept).errors(kind);
        let problem = sigma_a.into_iter().fold(problem, TotalLeastSquares::sigma_a);
        let problem = sigma_b.into_iter().fold(problem, TotalLeastSquares::sigma_b);
        correlation.into_iter().fold(problem, TotalLeastSquares::correlation).solve(options)
    }
}
