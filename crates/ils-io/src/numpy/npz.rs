//! A zip archive of arrays: variables by name, or the parts of a `scipy.sparse.save_npz` matrix.

use std::io::Cursor;

use zip::ZipArchive;

use super::header::Header;
use super::npy;
use crate::error::{Error, Result, invalid, quote};
use crate::matrix::shape_of;
use crate::source::{pick_nothing, pick_variable};
use crate::triplets::Triplets;
use crate::{Matrix, Order, ReadOptions, inflate};

pub(crate) fn read(bytes: &[u8], wanted: Option<&str>) -> Result<Matrix> {
    let mut archive = Archive::open(bytes)?;
    if archive.is_sparse(wanted)? {
        pick_nothing(wanted)?;
        return Ok(archive.sparse()?.into_sparse()?.into());
    }
    let name = archive.names[pick_variable(&archive.names, wanted)?].clone();
    archive
        .member(&name, |bytes| Ok(npy::read(Cursor::new(bytes), bytes.len() as u64, None, &ReadOptions::new())?.matrix))
}

fn damaged(error: zip::result::ZipError) -> Error {
    invalid!("the zip archive is damaged, cut short or of an unusual kind ({error})")
}

struct Archive<'a> {
    zip: ZipArchive<Cursor<&'a [u8]>>,
    names: Vec<String>,
}

impl<'a> Archive<'a> {
    fn open(bytes: &'a [u8]) -> Result<Self> {
        let zip = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
        let mut names = Vec::new();
        for name in zip.file_names() {
            names.extend(name.map_err(damaged)?.strip_suffix(".npy").map(str::to_owned));
        }
        if names.is_empty() {
            return Err(invalid!(
                "the zip archive holds no NumPy arrays; unpack it, or if it is a workbook save it as CSV"
            ));
        }
        Ok(Self { zip, names })
    }

    fn has(&self, name: &str) -> bool {
        self.names.iter().any(|known| known == name)
    }

    fn member<T>(&mut self, name: &str, parse: impl FnOnce(&[u8]) -> Result<T>) -> Result<T> {
        let unpacked = self.zip.by_name(&format!("{name}.npy")).map_err(damaged).and_then(|member| {
            let length = member.size();
            inflate::exactly(member, length)
        });
        unpacked.and_then(|bytes| parse(&bytes)).map_err(|error| error.within(&format!("array {}", quote(name))))
    }

    /// Hands `parse` the header and the data of an array of any shape.
    fn array<T>(&mut self, name: &str, parse: impl FnOnce(Header, &[u8]) -> Result<T>) -> Result<T> {
        self.member(name, |bytes| {
            let header = Header::read(bytes, bytes.len() as u64)?;
            let data = &bytes[header.offset as usize..];
            parse(header, data)
        })
    }

    fn values(&mut self, name: &str) -> Result<(Vec<f64>, Header)> {
        self.array(name, |header, data| Ok((header.element()?.values(data)?, header)))
    }

    fn indices(&mut self, name: &str) -> Result<Vec<usize>> {
        self.array(name, |header, data| header.element()?.indices(data))
    }

    /// Whether this is SciPy's layout, and not a user's arrays that share some of its names.
    fn is_sparse(&mut self, wanted: Option<&str>) -> Result<bool> {
        let has_parts = ["format", "shape", "data"].iter().all(|name| self.has(name))
            && ["indptr", "row", "coords", "offsets"].iter().any(|name| self.has(name));
        let is_known = |format: Vec<u8>| matches!(&format[..], b"csr" | b"csc" | b"coo" | b"dia" | b"bsr");
        Ok(has_parts && (wanted.is_none() || is_known(self.format()?)))
    }

    /// Bytes or UTF-32, by SciPy's version.
    fn format(&mut self) -> Result<Vec<u8>> {
        self.array("format", |_, data| Ok(data.iter().copied().filter(|&byte| byte != 0).take(16).collect()))
    }

    fn sparse(&mut self) -> Result<Triplets> {
        let format = self.format()?;
        let dimensions = self.indices("shape")?;
        let shape = shape_of(&dimensions)?;
        let (values, layout) = self.values("data")?;
        let order = match (format.as_slice(), dimensions.len()) {
            (b"csr", 2) => Order::RowMajor,
            // A vector is compressed as one run, which is its only column here.
            (b"csr", 1) | (b"csc", 2) => Order::ColumnMajor,
            (b"coo", 1 | 2) => return self.coordinates(shape, dimensions.len(), &values),
            (b"dia", 2) => return self.diagonals(shape, &values, &layout),
            (b"bsr", 2) => return self.blocks(shape, &values, &layout),
            _ => {
                return Err(invalid!("the sparse format {} is unknown; save it after tocsr()", quote(format)));
            }
        };
        Triplets::from_compressed(shape, order, &self.indices("indptr")?, &self.indices("indices")?, &values)
    }

    fn coordinates(&mut self, shape: (usize, usize), dimensions: usize, values: &[f64]) -> Result<Triplets> {
        let count = values.len();
        let (rows, columns) = match dimensions {
            1 => (self.indices("coords")?, crate::memory::zeros(count, "a sparse vector")?),
            _ => (self.indices("row")?, self.indices("col")?),
        };
        if rows.len() != count || columns.len() != count {
            return Err(misfit());
        }
        Triplets::collect(shape, count, (0..count).map(|at| (rows[at], columns[at], values[at])))
    }

    /// `data[k, j]` is the entry in column j of the diagonal `offsets[k]`, if there is such a place.
    fn diagonals(&mut self, shape: (usize, usize), values: &[f64], layout: &Header) -> Result<Triplets> {
        let offsets = self.values("offsets")?.0;
        if layout.shape.len() != 2 || layout.shape[0] != offsets.len() {
            return Err(misfit());
        }
        let entries = values.iter().enumerate().filter_map(|(at, &value)| {
            let [diagonal, col] = place(at, layout);
            let row = col.checked_add_signed((-offsets[diagonal]) as isize)?;
            (row < shape.0 && col < shape.1 && value != 0.0).then_some((row, col, value))
        });
        Triplets::collect(shape, values.len(), entries)
    }

    /// Compressed rows whose entries are the equal blocks `data[k, :, :]`.
    fn blocks(&mut self, shape: (usize, usize), values: &[f64], layout: &Header) -> Result<Triplets> {
        let &[count, height @ (1..), width @ (1..)] = layout.shape.as_slice() else {
            return Err(misfit());
        };
        let grid = (shape.0 / height, shape.1 / width);
        let blocks = Triplets::from_compressed(
            grid,
            Order::RowMajor,
            &self.indices("indptr")?,
            &self.indices("indices")?,
            values,
        )?;
        if blocks.rows.len() != count {
            return Err(misfit());
        }
        let entries = values.iter().enumerate().map(|(at, &value)| {
            let [block, row, col] = place(at, layout);
            (blocks.rows[block] as usize * height + row, blocks.columns[block] * width + col, value)
        });
        Triplets::collect(shape, values.len(), entries)
    }
}

fn misfit() -> Error {
    invalid!("the arrays of the sparse matrix do not fit each other in size")
}

/// The indices of the number stored at position `at` of an array of `N` dimensions.
fn place<const N: usize>(mut at: usize, layout: &Header) -> [usize; N] {
    let mut indices = [0; N];
    for step in 0..N {
        let axis = match layout.order {
            Order::RowMajor => N - 1 - step,
            Order::ColumnMajor => step,
        };
        (indices[axis], at) = (at % layout.shape[axis], at / layout.shape[axis]);
    }
    indices
}
