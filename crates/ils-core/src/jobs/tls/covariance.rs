//! The covariance (ÃᵀV⁻¹Ã)⁻¹ of x, at the corrected points Ã (York et al. 2004).

use super::derived::DerivedRows;
use super::newton::{DoubleDoubleVec, norm};
use super::noise::Noise;
use super::points::Points;
use super::quadratic::{HessianKind, QuadraticModel};
use super::step::Original;
use super::subspace::{Subspace, scaled_deviations};
use crate::certify::Goal;
use crate::failure::Failure;
use crate::inference::ErrorBars;
use crate::jobs::inference::of_known_scatter;
use crate::plan::Task;
use crate::{Error, ErrorKind, Options, Shortfall, Solution, Stop};

/// The fit whose error bars are wanted.
pub(super) struct FinishedFit<'f> {
    pub(super) original: &'f Original<'f>,
    pub(super) x: &'f DoubleDoubleVec,
    /// Whether the size of the errors is known. Otherwise it comes from the scatter.
    pub(super) has_scale: bool,
    pub(super) solution: Solution,
}

impl FinishedFit<'_> {
    /// The solution with its error bars, where each row has its own deviations.
    pub(super) fn with_own_errors(self, points: &Points<'_>) -> Result<Solution, Error> {
        let task = &self.original.task;
        let mut rows = points.room(task.data)?;
        let model = points
            .misfit(task, self.x)
            .and_then(|misfit| QuadraticModel::new(task, points, self.x, &misfit, HessianKind::Adjusted, &mut rows));
        let bars = match model {
            Ok(model) => self.error_bars([model.points, &model.extra], &[], &[points.unit]),
            Err(stopped) => Err(stopped.into()),
        };
        self.attach(bars)
    }

    /// The same where all rows have the same errors.
    ///
    /// ÃᵀÃ = AᵀA − EᵀE for the correction E, but that difference loses the square of ‖X‖ in accuracy. The corrected
    /// C = (A, B) is Ã(I, X), and differs from C only along the columns of (X; −I). So with those lifted by any
    /// weight, as in a [Newton step](super::joint) without its negative rows, (ÃᵀÃ)⁻¹ = (I, X)H⁻¹(I, X)ᵀ.
    pub(super) fn with_uniform_errors(self, noise: &Noise<'_>) -> Result<Solution, Error> {
        let data = self.original.task.data;
        let (deviations, unit) = scaled_deviations(data, noise)?;
        let space = Subspace::new(data, &deviations, &self.x.high);
        if !space.has_basis() {
            let cause =
                "b is exact and the columns with errors have coefficients of zero, so there are no standard errors";
            return Err(Error::InvalidProblem { cause });
        }
        let rows = DerivedRows::augmented(data)?;
        let lift = DerivedRows::listed(rows.cols, space.lifting_rows(0.0));
        let of_residual = |column: &[f64]| unit * norm(column.iter().copied());
        let of_residuals: Vec<f64> = space.coordinates.columns().map(of_residual).collect();
        let bars = self.error_bars([&rows, &lift], &self.x.high, &of_residuals);
        self.attach(bars)
    }

    fn degrees_of_freedom(&self) -> usize {
        let data = self.original.task.data;
        (data.positive.rows - data.n) * data.k
    }

    /// For each right-hand side, the scaled covariance is (I, `beside`)H⁻¹(I, `beside`)ᵀ for the H of these `rows`, times
    /// the square of the deviation of its residuals.
    fn error_bars(&self, rows: [&DerivedRows; 2], beside: &[f64], deviations: &[f64]) -> Result<ErrorBars, Failure> {
        let Task { data, options, .. } = self.original.task;
        let sigma = self.solution.report.sigma.filter(|_| !self.has_scale);
        let scatter = sigma.map_or(1.0, |sigma| sigma / (self.degrees_of_freedom() as f64).sqrt());
        let in_user_units = |(deviation, factor): (&f64, &f64)| deviation * scatter / factor;
        let scatters: Vec<f64> = deviations.iter().zip(&data.scaling.rhs_factors).map(in_user_units).collect();

        // The caller's method and its parameters are meant for the solve alone.
        let Options { threads, memory_limit, thresholds, .. } = options;
        let tol = if options.stop == Stop::Error { options.tol } else { Options::new().tol };
        let options = Options { threads, memory_limit, thresholds, ..Options::new().tol(tol) };
        let blocks = rows.map(|rows| rows.block(&[]));
        self.original.with_derived(blocks, [rows[0].cols, 1], |task| {
            of_known_scatter(&Task { options, goal: Goal::error(tol), ..*task }, &data.scaling, beside, &scatters)
        })
    }

    fn attach(mut self, bars: Result<ErrorBars, Failure>) -> Result<Solution, Error> {
        self.solution.report.setup_time = self.original.task.monitor.times().0;
        let reason = match bars {
            Ok(bars) => {
                let degrees_of_freedom = (!self.has_scale).then_some(self.degrees_of_freedom());
                return Ok(Solution { error_bars: Some(ErrorBars { degrees_of_freedom, ..bars }), ..self.solution });
            }
            Err(Failure::Refused(Error::TooLarge { needed, available, .. })) => {
                return Err(Error::TooLarge { what: "the covariance matrix", needed, available });
            }
            Err(Failure::Refused(error)) if error.kind() == ErrorKind::InvalidInput => return Err(error),
            Err(Failure::Short(Shortfall::Stopped)) => Shortfall::Stopped,
            Err(_) => Shortfall::StandardErrors,
        };
        Err(Error::NotConverged { reason, best: Box::new(self.solution) })
    }
}
