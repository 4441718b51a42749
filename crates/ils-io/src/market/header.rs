//! The banner and the size line.

use super::words::{data_lines, words};
use crate::error::{Error, Result, invalid, quote};
use crate::matrix::shape_of;
use crate::text::{line_at, line_number};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Symmetry {
    General,
    Symmetric,
    Skew,
}

impl Symmetry {
    /// A(j, i) / A(i, j), if only one of the two is stored.
    pub(super) fn mirror_sign(self) -> Option<f64> {
        match self {
            Self::General => None,
            Self::Symmetric => Some(1.0),
            Self::Skew => Some(-1.0),
        }
    }
}

pub(super) struct Header {
    pub(super) coordinate: bool,
    /// The entries have no column index.
    pub(super) vector: bool,
    /// The entries have no value, and stand for 1.
    pub(super) pattern: bool,
    pub(super) symmetry: Symmetry,
    pub(super) shape: (usize, usize),
    /// How many entries the size line promises.
    pub(super) entries: u128,
    /// The offset of the line after the size line.
    pub(super) body: usize,
}

const BANNER: &[u8] = b"MatrixMarket";

/// The offset just after the word `%%MatrixMarket`.
fn after_banner(text: &[u8]) -> Option<usize> {
    let marked = text.trim_ascii_start().strip_prefix(b"%")?;
    let word = marked.strip_prefix(b"%").unwrap_or(marked).trim_ascii_start();
    let (word, rest) = word.split_at_checked(BANNER.len())?;
    word.eq_ignore_ascii_case(BANNER).then_some(text.len() - rest.len())
}

pub(crate) fn has_banner(text: &[u8]) -> bool {
    after_banner(text).is_some()
}

impl Header {
    pub(super) fn parse(text: &[u8]) -> Result<Self> {
        let start = after_banner(text).ok_or_else(|| {
            invalid!("a Matrix Market file must start with a banner such as \"%%MatrixMarket matrix coordinate real general\"").at_line(1)
        })?;
        let (banner, next) = line_at(text, start);
        let mut header = Self::from_banner(banner).map_err(|error| error.at_line(line_number(text, start)))?;
        let (start, sizes) =
            data_lines(text, next).next().ok_or_else(|| invalid!("the file ends before its size line"))?;
        header.set_sizes(sizes).map_err(|error| error.at_line(line_number(text, start)))?;
        header.body = line_at(text, start).1;
        Ok(header)
    }

    fn from_banner(banner: &[u8]) -> Result<Self> {
        let mut words = words(banner);
        let mut next = |allowed: &[&'static str]| {
            let word = words.next().unwrap_or_default();
            if word.eq_ignore_ascii_case(b"complex") {
                return Err(Error::complex());
            }
            let found = allowed.iter().find(|known| word.eq_ignore_ascii_case(known.as_bytes()));
            found.copied().ok_or_else(|| {
                invalid!("the banner has {} in the place of one of: {}", quote(word), allowed.join(", "))
            })
        };
        let vector = next(&["matrix", "vector"])? == "vector";
        let coordinate = next(&["coordinate", "array"])? == "coordinate";
        let pattern = next(&["real", "double", "integer", "unsigned-integer", "pattern"])? == "pattern";
        let symmetry = match next(&["general", "symmetric", "skew-symmetric", "hermitian"])? {
            "general" => Symmetry::General,
            "skew-symmetric" => Symmetry::Skew,
            _ => Symmetry::Symmetric,
        };
        if pattern && !coordinate {
            return Err(invalid!("a pattern must be in coordinate format, not array"));
        }
        Ok(Self { coordinate, vector, pattern, symmetry, shape: (0, 0), entries: 0, body: 0 })
    }

    fn set_sizes(&mut self, line: &[u8]) -> Result<()> {
        let size = |word| str::from_utf8(word).ok()?.parse().ok();
        let sizes: Option<Vec<usize>> = words(line).take(4).map(size).collect();
        let dimensions = if self.vector { 1 } else { 2 };
        let sizes =
            sizes.filter(|sizes| sizes.len() == dimensions + usize::from(self.coordinate)).ok_or_else(|| {
                let shape = if self.vector { "LENGTH" } else { "ROWS COLUMNS" };
                let entries = if self.coordinate { " ENTRIES" } else { "" };
                invalid!("the size line must be {shape}{entries} in whole numbers, not {}", quote(line))
            })?;
        self.shape = shape_of(&sizes[..dimensions])?;
        let (rows, cols) = (self.shape.0 as u128, self.shape.1 as u128);
        if self.symmetry != Symmetry::General && rows != cols {
            return Err(invalid!("a symmetric or skew matrix must be square, not {rows} x {cols}"));
        }
        self.entries = match self.symmetry {
            _ if self.coordinate => sizes[dimensions] as u128,
            Symmetry::General => rows * cols,
            Symmetry::Symmetric => rows * (rows + 1) / 2,
            Symmetry::Skew => rows * (rows - 1) / 2,
        };
        Ok(())
    }
}
