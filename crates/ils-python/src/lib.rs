//! The extension module `ils._native`, which the Python package calls with checked arrays.
//!
//! The Python side turns what users hold into aligned, contiguous buffers. This side borrows them,
//! releases the GIL and calls the solver. The crate is empty without its `python` feature.

#![cfg(feature = "python")]

mod array;
mod dummies;
mod estimates;
mod exceptions;
mod gaps;
mod inference;
mod interpreter;
mod labels;
mod matrix;
mod outcome;
mod problem;
mod settings;
mod tls;
mod vocabulary;

/// The solver behind the `ils` package.
#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::dummies::Dummies;
    #[pymodule_export]
    use crate::estimates::{aligned_lines, table_of_estimates};
    #[pymodule_export]
    use crate::gaps::{KeptRows, drop_missing, refuse_gaps};
    #[pymodule_export]
    use crate::labels::Labels;
    #[pymodule_export]
    use crate::matrix::OwnedMatrix;
    #[pymodule_export]
    use crate::problem::{KeptFactor, keep_factor, solve};
    #[pymodule_export]
    use crate::settings::available_memory;
    #[pymodule_export]
    use crate::tls::tls;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
