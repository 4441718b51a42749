//! Why a backend could not make its Cholesky factor.

use ils_core::backend::FactorError;

/// Why AᵀWA + S could not be factored. Rows and columns count from 0.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum CholeskyError {
    /// There is not one weight for each row, or not one shift for each column.
    #[error("expected {expected} entries in {input}, found {found}")]
    #[non_exhaustive]
    ShapeMismatch {
        /// "weights" or "shift".
        input: &'static str,
        /// How many entries A calls for.
        expected: usize,
        /// How many there are.
        found: usize,
    },
    /// A weight or a shift is negative, NaN or infinite.
    #[error("entry {index} of {input} is {value:?}, but must be finite and not negative")]
    #[non_exhaustive]
    InvalidEntry {
        /// "weights" or "shift".
        input: &'static str,
        /// Its position.
        index: usize,
        /// The entry.
        value: f64,
    },
    /// This column of A has a NaN or infinite entry in a row that counts, or its squares overflow.
    #[error("column {0} of A has an entry that is not finite, or is too large to square")]
    NotFinite(usize),
    /// The pivot of this column is not positive, so the matrix is singular to working precision.
    #[error("the pivot of column {0} is not positive: it is zero or depends on the others; remove it, or add a shift")]
    NotPositive(usize),
    /// The matrix, its factor or the library's work space does not fit in memory.
    #[error("not enough memory for the Cholesky factor")]
    OutOfMemory,
}

impl From<FactorError> for CholeskyError {
    fn from(error: FactorError) -> Self {
        match error {
            FactorError::NotPositive(column) => Self::NotPositive(column),
            _ => Self::OutOfMemory,
        }
    }
}
