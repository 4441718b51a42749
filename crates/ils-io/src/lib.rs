//! Reads and writes real matrices in the files that people keep them in: Matrix Market, NumPy's
//! `.npy` and `.npz`, MATLAB's `.mat`, and delimited text. It also reads `.xlsx` workbooks, and with
//! the feature `parquet` Parquet files.
//!
//! The same numbers give the same [`Matrix`] however they were saved. A broken or ambiguous file
//! gives an [`Error`] that names the file, the line and the cause. NaN and infinity are numbers
//! here: they are read and written like any other.
//!
//! ```
//! use ils_io::{Dense, Order, ReadOptions, Source, WriteOptions};
//!
//! let folder = tempfile::tempdir()?;
//! let path = folder.path().join("a.mtx");
//! let a = Dense::new(2, 2, Order::RowMajor, vec![1.0, 2.0, 3.0, 4.0])?;
//! ils_io::write(&path, &a.into(), &WriteOptions::new())?;
//!
//! let loaded = ils_io::read(&Source::new(&path), &ReadOptions::new())?;
//! assert_eq!(*loaded.matrix.into_dense()?.by_columns()?, [1.0, 3.0, 2.0, 4.0]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod content;
mod dense;
mod descriptor;
mod destination;
mod dummies;
mod element;
mod error;
mod estimates;
mod gaps;
mod guard;
mod inflate;
mod kept_rows;
mod labels;
mod large_categories;
mod loaded;
mod long_double;
mod market;
mod matlab;
mod matrix;
mod memory;
mod missing_rows;
mod number;
mod numpy;
mod options;
mod output;
mod parallel;
#[cfg(feature = "parquet")]
mod parquet;
mod read;
mod selection;
mod source;
mod sparse;
mod table;
mod text;
mod triplets;
mod workbook;

pub use dense::{Dense, Order};
pub use destination::is_stream;
pub use dummies::{Category, Dummies};
pub use error::{BadCell, Error, ErrorKind};
pub use labels::Labels;
pub use loaded::Loaded;
pub use matrix::Matrix;
pub use memory::{available_memory, memory_of_one_among};
pub use options::{ReadOptions, WriteOptions};
pub use output::{check_destination, check_output, write, write_with};
pub use read::{read, read_all};
pub use source::Source;
pub use sparse::Sparse;

// These serve the program and the Python package, and are not stable.
#[doc(hidden)]
pub use self::{
    estimates::{aligned_lines, table_of_estimates},
    kept_rows::KeptRows,
    large_categories::LargeCategory,
    missing_rows::MissingRows,
};
