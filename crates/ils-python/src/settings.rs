//! The keywords that say how to solve, as `_options.py` hands them over.

use ils_core::{Error, Options, Progress, SpdFactor};
use pyo3::prelude::*;

use crate::array::Array;
use crate::interpreter::Interpreter;

/// `None` leaves an option at the solver's default.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Settings {
    unknowns: usize,
    method: Option<String>,
    inner: Option<String>,
    stop: Option<String>,
    tol: Option<f64>,
    max_iter: Option<usize>,
    alpha: Option<f64>,
    beta: Option<f64>,
    threads: Option<usize>,
    memory_limit: Option<u64>,
    mixed_precision: Option<bool>,
    native: Option<bool>,
    estimate_rho: Option<bool>,
    history: Option<bool>,
    start: Option<Array>,
    previous: Option<Array>,
    preconditioner: Option<Py<PyAny>>,
    callback: Option<Py<PyAny>>,
}

impl Settings {
    /// Calls `job` with these settings as the solver's options.
    pub(crate) fn with_options<T>(
        &self,
        interpreter: &Interpreter,
        job: impl FnOnce(&Options<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let show = |progress: &Progress<'_>| interpreter.show(progress, self.callback.as_ref());
        let preconditioner =
            self.preconditioner.as_ref().map(|solve| Preconditioner { dimension: self.unknowns, solve, interpreter });

        let mut options = Options::new().callback(&show);
        options = self.method.as_deref().map(str::parse).transpose()?.into_iter().fold(options, Options::method);
        options = self.inner.as_deref().map(str::parse).transpose()?.into_iter().fold(options, Options::inner);
        options = self.stop.as_deref().map(str::parse).transpose()?.into_iter().fold(options, Options::stop);
        options = self.tol.into_iter().fold(options, Options::tol);
        options = self.max_iter.into_iter().fold(options, Options::max_iter);
        options = self.alpha.into_iter().fold(options, Options::alpha);
        options = self.beta.into_iter().fold(options, Options::beta);
        options = self.threads.into_iter().fold(options, Options::threads);
        options = self.memory_limit.into_iter().fold(options, Options::memory_limit);
        options = self.mixed_precision.into_iter().fold(options, Options::mixed_precision);
        options = self.native.into_iter().fold(options, Options::native);
        options = self.estimate_rho.into_iter().fold(options, Options::estimate_rho);
        options = self.history.into_iter().fold(options, Options::history);
        options = self.start.iter().map(Array::entries).fold(options, Options::start);
        options = self.previous.iter().map(Array::entries).fold(options, Options::previous);
        options = preconditioner.iter().fold(options, |options, factor| options.preconditioner(factor));
        job(&options)
    }
}

/// The default of `memory_limit`, where the system tells it.
#[pyfunction]
pub(crate) fn available_memory() -> Option<u64> {
    ils_io::available_memory()
}

/// A Python function that applies M⁻¹.
struct Preconditioner<'a> {
    dimension: usize,
    solve: &'a Py<PyAny>,
    interpreter: &'a Interpreter,
}

impl SpdFactor for Preconditioner<'_> {
    fn dimension(&self) -> usize {
        self.dimension
    }

    fn solve_in_place(&self, x: &mut [f64]) {
        let right_hand_side = x.to_vec();
        self.interpreter.apply(self.solve, &right_hand_side, x);
    }
}
