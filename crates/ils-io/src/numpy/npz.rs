//! A zip archive of arrays: variables by name, or the parts of a `scipy.sparse.save_npz` matrix.

use std::io::{Cursor, Read};

use zip::ZipArchive;

use super::header::{Header, LONGEST};
use super::npy;
use crate::element::Element;
use crate::error::{Error, Result, invalid, quote};
use crate::matrix::shape_of;
use crate::source::{pick_nothing, pick_variable};
use crate::triplets::{self, Triplets};
use crate::{Matrix, Order, ReadOptions, Sparse, inflate, memory, parallel};

pub(crate) fn read(bytes: &[u8], wanted: Option<&str>, threads: usize) -> Result<Matrix> {
    let mut archive = Archive::open(bytes)?;
    if archive.is_sparse(wanted)? {
        pick_nothing(wanted)?;
        return Ok(archive.sparse(threads)?.into());
    }
    let name = archive.names[pick_variable(&archive.names, wanted)?].clone();
    archive
        .member(&name, |bytes| Ok(npy::read(Cursor::new(bytes), bytes.len() as u64, None, &ReadOptions::new())?.matrix))
}

/// The numbers that are unpacked at a time.
const PIECE: usize = 1 << 13;

fn damaged(error: zip::result::ZipError) -> Error {
    invalid!("the zip archive is damaged, cut short or of an unusual kind ({error})")
}

#[derive(Clone)]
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
            return Err(invalid!("the zip archive holds no NumPy arrays; unpack it"));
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

    /// The numbers of an array, which `decode` converts a piece at a time, so that its bytes are never held whole.
    fn numbers<T: Copy + Default>(
        &mut self,
        name: &str,
        decode: impl Fn(Element, &[u8], &mut [T]) -> Result<()>,
    ) -> Result<(Vec<T>, Header)> {
        let zip = &mut self.zip;
        let file = format!("{name}.npy");
        let mut read = || {
            let member = zip.by_name(&file).map_err(damaged)?;
            let length = member.size();
            let packed = member.compressed_size();
            let mut start = Vec::new();
            member.take(LONGEST).read_to_end(&mut start).map_err(inflate::damaged)?;
            let header = Header::read(&start[..], length)?;
            let element = header.element()?;
            let count = ((length - header.offset.min(length)) / element.size() as u64) as usize;
            let what = format!("an array of {count} numbers");
            memory::require(count as u128 * size_of::<T>() as u128, &what)?;
            let element = element.settled(data_of(zip, &file, &header)?, count)?;
            let mut data = data_of(zip, &file, &header)?;
            let mut numbers = Vec::new();
            let mut bytes = Vec::new();
            // Room beyond what the file could hold is made only as the numbers arrive.
            memory::reserve(&mut numbers, count.min(packed as usize), &what)?;
            for first in (0..count).step_by(PIECE) {
                let more = PIECE.min(count - first);
                bytes.resize(more * element.size(), 0);
                data.read_exact(&mut bytes).map_err(inflate::damaged)?;
                memory::reserve(&mut numbers, more, &what)?;
                numbers.resize(first + more, T::default());
                decode(element, &bytes, &mut numbers[first..])?;
            }
            // The checksum is compared at the end.
            inflate::exactly(data, 0)?;
            numbers.shrink_to_fit();
            Ok((numbers, header))
        };
        read().map_err(|error: Error| error.within(&format!("array {}", quote(name))))
    }

    fn values(&mut self, name: &str) -> Result<(Vec<f64>, Header)> {
        self.numbers(name, |element, bytes, values| {
            element.decode(bytes, values);
            Ok(())
        })
    }

    fn indices(&mut self, name: &str) -> Result<Vec<usize>> {
        Ok(self.numbers(name, Element::decode_indices)?.0)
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
        self.member("format", |bytes| {
            let data = &bytes[Header::read(bytes, bytes.len() as u64)?.offset as usize..];
            Ok(data.iter().copied().filter(|&byte| byte != 0).take(16).collect())
        })
    }

    fn sparse(&mut self, threads: usize) -> Result<Sparse> {
        let format = self.format()?;
        let dimensions = self.indices("shape")?;
        let shape = shape_of(&dimensions)?;
        let triplets = match (format.as_slice(), dimensions.len()) {
            (b"csr", 2) => return self.compressed(shape, Order::RowMajor, threads),
            // A vector is compressed as one run, which is its only column here.
            (b"csr", 1) | (b"csc", 2) => return self.compressed(shape, Order::ColumnMajor, threads),
            (b"coo", 1 | 2) => {
                self.values("data").and_then(|(values, _)| self.coordinates(shape, dimensions.len(), &values))
            }
            (b"dia", 2) => self.values("data").and_then(|(values, layout)| self.diagonals(shape, &values, &layout)),
            (b"bsr", 2) => self.values("data").and_then(|(values, layout)| self.blocks(shape, &values, &layout)),
            _ => Err(invalid!("the sparse format {} is unknown; save it after tocsr()", quote(format))),
        };
        triplets?.into_sparse()
    }

    fn compressed(&self, shape: (usize, usize), order: Order, threads: usize) -> Result<Sparse> {
        let mut values = Ok(Vec::new());
        let mut places = Ok(Default::default());
        let mut jobs: [&mut (dyn FnMut() + Send); 2] =
            [&mut || values = self.clone().values("data").map(|(values, _)| values), &mut || {
                places =
                    self.clone().indices("indptr").and_then(|starts| Ok((starts, self.clone().indices("indices")?)))
            }];
        parallel::for_each(&mut jobs, threads, |job| job());
        let values = values?;
        let (starts, indices) = places?;
        triplets::compressed_to_sparse(shape, order, starts, indices, values)
    }

    fn coordinates(&mut self, shape: (usize, usize), dimensions: usize, values: &[f64]) -> Result<Triplets> {
        let count = values.len();
        let (rows, columns) = match dimensions {
            1 => (self.indices("coords")?, memory::zeros(count, "a sparse vector")?),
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

/// The bytes of an array after its `header`.
fn data_of<'z>(zip: &'z mut ZipArchive<Cursor<&[u8]>>, file: &str, header: &Header) -> Result<impl Read + 'z> {
    let mut member = zip.by_name(file).map_err(damaged)?;
    std::io::copy(&mut (&mut member).take(header.offset), &mut std::io::sink()).map_err(inflate::damaged)?;
    Ok(member)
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
