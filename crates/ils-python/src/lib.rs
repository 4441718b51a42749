//! The extension module `ils._native`, which the Python package calls with checked arrays.
//!
//! The Python side turns what users hold into aligned, contiguous buffers. This side borrows them,
//! releases the GIL and calls the solver. The crate is empty without its `python` feature.

#![cfg(feature = "python")]

mod array;
mod inference;
mod interpreter;
mod matrix;
mod outcome;
mod problem;
mod settings;
mod tls;

/// The solver behind the `ils` package.
#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::problem::{KeptFactor, keep_factor, solve};
    #[pymodule_export]
    use crate::settings::available_memory;
    #[pymodule_export]
    use crate::tls::tls;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
