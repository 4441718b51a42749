//! Calls into Python from a solve that has released the GIL.

use std::cell::{Cell, OnceCell};
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use ils_core::Progress;
use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;

use crate::array::to_numpy;

/// Taking the GIL from a busy thread costs 5 ms, so signals are not checked at every step.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(100);

/// Keeps the first exception of a solve, after which no more Python code is run.
pub(crate) struct Interpreter {
    raised: OnceCell<PyErr>,
    signals_checked: Cell<Instant>,
}

impl Interpreter {
    /// Runs `job` without the GIL. An exception raised meanwhile takes the place of its result.
    pub(crate) fn release<T: Send>(py: Python<'_>, job: impl FnOnce(&Self) -> T + Send) -> PyResult<T> {
        py.detach(|| {
            let interpreter = Self { raised: OnceCell::new(), signals_checked: Cell::new(Instant::now()) };
            let result = job(&interpreter);
            interpreter.raised.into_inner().map_or(Ok(result), Err)
        })
    }

    /// Sets `y` to `function(x)`. If that raises, `y` is filled with NaN, which ends the solve.
    pub(crate) fn apply(&self, function: &Py<PyAny>, x: &[f64], y: &mut [f64]) {
        let done = self.run(|py| PyBuffer::get(&function.bind(py).call1((to_numpy(py, x)?,))?)?.copy_to_slice(py, y));
        if done.is_none() {
            y.fill(f64::NAN);
        }
    }

    /// Lets signal handlers and the user's `callback` run, and tells whether the solve may go on.
    pub(crate) fn show(&self, progress: &Progress<'_>, callback: Option<&Py<PyAny>>) -> ControlFlow<()> {
        if self.signals_checked.get().elapsed() >= SIGNAL_INTERVAL {
            self.run(|py| py.check_signals());
            self.signals_checked.set(Instant::now());
        }
        let stop = match callback {
            Some(callback) => self.run(|py| call_back(callback.bind(py), progress)).unwrap_or(true),
            None => self.raised.get().is_some(),
        };
        if stop { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    /// `None` if this or an earlier call raised, or if Python is shutting down.
    fn run<T>(&self, call: impl FnOnce(Python<'_>) -> PyResult<T>) -> Option<T> {
        if self.raised.get().is_some() {
            return None;
        }
        Python::try_attach(call)?.map_err(|error| self.raised.get_or_init(|| error)).ok()
    }
}

fn call_back(callback: &Bound<'_, PyAny>, progress: &Progress<'_>) -> PyResult<bool> {
    let x = progress.x().map(|x| to_numpy(callback.py(), &x)).transpose()?;
    let &Progress { done, total, relative_residual, error_estimate, .. } = progress;
    callback.call1((progress.phase.name(), done, total, relative_residual, error_estimate, x))?.extract()
}
