//! The way in: tells the format of a file and hands it to that format's reader.

use std::fs::File;
use std::io::{Cursor, Read, Seek};
use std::ops::Range;
use std::path::Path;

use crate::content::Content;
use crate::error::{Error, Result, invalid};
use crate::numpy::{npy, npz};
use crate::source::pick_nothing;
use crate::{Matrix, Source, inflate, market, matlab, table, text};

/// How to [`read`]. By default: one thread, every row, and the shape as it was saved.
#[derive(Clone, Debug)]
pub struct ReadOptions {
    threads: usize,
    index: usize,
    count: usize,
    pub(crate) row_as_column: bool,
}

impl Default for ReadOptions {
    fn default() -> Self {
        Self { threads: 1, index: 0, count: 1, row_as_column: false }
    }
}

impl ReadOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Parses Matrix Market files on up to this many threads. The result does not depend on it.
    #[must_use]
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = threads;
        self
    }

    /// Of m rows, keeps only `m * index / count .. m * (index + 1) / count`, which may be none.
    ///
    /// The other rows of an `.npy` file are never touched. Other formats are read whole first.
    #[must_use]
    pub fn part(mut self, index: usize, count: usize) -> Self {
        (self.index, self.count) = (index, count);
        self
    }

    /// Takes a matrix of one row as a column, before any [`part`](Self::part) is cut from it. This
    /// suits a vector, which may have been saved either way.
    #[must_use]
    pub fn row_as_column(mut self, turn: bool) -> Self {
        self.row_as_column = turn;
        self
    }

    pub(crate) fn share_of(&self, rows: usize) -> Range<usize> {
        let bound = |index: usize| (rows as u128 * index as u128 / self.count as u128) as usize;
        bound(self.index)..bound(self.index + 1)
    }
}

/// What [`read`] found.
#[derive(Debug)]
#[non_exhaustive]
pub struct Loaded {
    /// The matrix, or the [`part`](ReadOptions::part) of it that was asked for.
    pub matrix: Matrix,
    /// One name for each column, if the file has a header.
    pub column_names: Option<Vec<String>>,
    /// What the user should know about how the file was understood, one line each.
    pub notes: Vec<String>,
    /// The number of rows in all parts together.
    pub total_rows: usize,
    /// The row of the whole, counted from 0, at which `matrix` starts.
    pub first_row: usize,
}

impl Loaded {
    pub(crate) fn whole(matrix: Matrix) -> Self {
        Self { total_rows: matrix.rows(), first_row: 0, matrix, column_names: None, notes: Vec::new() }
    }

    fn shaped(mut self, options: &ReadOptions) -> Result<Self> {
        if options.row_as_column && self.matrix.rows() == 1 && self.matrix.cols() > 1 {
            self.matrix = self.matrix.row_as_column()?;
            self.column_names = None;
        }
        self.total_rows = self.matrix.rows();
        let share = options.share_of(self.total_rows);
        self.first_row = share.start;
        self.matrix = self.matrix.keep_rows(share)?;
        Ok(self)
    }
}

/// Reads a matrix. The file's first bytes tell its format, and failing that its extension.
///
/// Files are memory-mapped, and the matrix of a native `float64` `.npy` file stays a view of that
/// file. No other program may change or shorten the file in place while it is in use.
///
/// # Errors
/// The file is unreadable, broken, ambiguous, complex, empty or too large for memory, or it does
/// not hold what `source` picks.
///
/// ```
/// use ils_io::{ReadOptions, Source};
///
/// let folder = tempfile::tempdir()?;
/// let path = folder.path().join("b.mtx");
/// std::fs::write(&path, "%%MatrixMarket matrix array real general\n4 1\n1\n2\n3\n4\n")?;
///
/// let second_half = ils_io::read(&Source::new(path), &ReadOptions::new().part(1, 2))?;
/// assert_eq!((second_half.first_row, second_half.total_rows), (2, 4));
/// assert_eq!(second_half.matrix.into_dense()?.values(), [3.0, 4.0]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn read(source: &Source, options: &ReadOptions) -> Result<Loaded> {
    if options.index >= options.count {
        return Err(invalid!("there is no part {} of {}; parts count from 0", options.index, options.count));
    }
    read_file(source, options).map_err(|error| error.in_file(source.path()))
}

fn read_file(source: &Source, options: &ReadOptions) -> Result<Loaded> {
    let failure = |error| Error::io("read the file", error);
    let mut file = File::open(source.path()).map_err(|error| Error::io("open the file", error))?;
    let about = file.metadata().map_err(failure)?;
    let length = if about.is_file() { about.len() } else { 0 };
    if length > 0 {
        let mut magic = Vec::new();
        (&file).take(npy::MAGIC.len() as u64).read_to_end(&mut magic).map_err(failure)?;
        file.rewind().map_err(failure)?;
        if magic == npy::MAGIC {
            pick_nothing(source.selection())?;
            return npy::read(&file, length, Some(&file), options);
        }
    }
    let mut content = Content::of(&file, length)?;
    if content.starts_with(b"\x1f\x8b") {
        content = Content::Owned(inflate::gunzip(&content)?);
    }
    read_content(content, source, options)?.shaped(options)
}

fn read_content(content: Content, source: &Source, options: &ReadOptions) -> Result<Loaded> {
    let bytes: &[u8] = &content;
    let wanted = source.selection();
    let extension = extension_under_gz(source.path());
    let matrix = match extension.as_str() {
        _ if bytes.is_empty() => return Err(invalid!("the file is empty")),
        "xlsx" | "xlsm" | "xls" | "ods" => {
            return Err(invalid!("workbooks are not read; save the sheet as CSV"));
        }
        _ if bytes.starts_with(npy::MAGIC) => {
            pick_nothing(wanted)?;
            return npy::read(Cursor::new(bytes), bytes.len() as u64, None, &ReadOptions::new());
        }
        _ if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"PK\x05\x06") => npz::read(bytes, wanted)?,
        _ if matlab::has_header(bytes) => matlab::read(content, wanted)?,
        "mat" => matlab::read(content, wanted)?,
        "npy" | "npz" => {
            return Err(invalid!("this is not a NumPy file: its first bytes are wrong or cut short"));
        }
        _ => {
            let text = text::narrow(bytes)?;
            if extension != "mtx" && !market::has_banner(&text) {
                return table::read(&text, wanted);
            }
            pick_nothing(wanted)?;
            market::read(&text, options.threads)?
        }
    };
    Ok(Loaded::whole(matrix))
}

/// The extension in lower case, or nothing.
pub(crate) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

fn extension_under_gz(path: &Path) -> String {
    match extension(path) {
        outer if outer == "gz" => extension(&path.with_extension("")),
        outer => outer,
    }
}
