//! The way in: tells the format of a file and hands it to that format's reader.

use std::fs::File;
use std::io::{Cursor, Read, Seek};
use std::path::Path;

use crate::content::Content;
use crate::error::{Error, Result, invalid};
use crate::numpy::{self, npy, npz};
use crate::source::{extension, pick_nothing};
use crate::{Loaded, ReadOptions, Source, inflate, market, matlab, table, text};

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
        (&file).take(numpy::MAGIC.len() as u64).read_to_end(&mut magic).map_err(failure)?;
        file.rewind().map_err(failure)?;
        if magic == numpy::MAGIC {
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
        _ if bytes.starts_with(numpy::MAGIC) => {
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

fn extension_under_gz(path: &Path) -> String {
    match extension(path) {
        outer if outer == "gz" => extension(&path.with_extension("")),
        outer => outer,
    }
}
