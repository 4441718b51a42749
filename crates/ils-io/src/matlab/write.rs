//! Writes one variable as an uncompressed version 5 file, which MATLAB, Octave and SciPy all read.

use std::io::{self, Write};
use std::path::Path;

use super::tag;
use crate::error::{Error, ErrorKind, Result};
use crate::triplets::Triplets;
use crate::{Dense, Matrix, Sparse, memory};

/// MATLAB's bound on a variable's bytes, and on each dimension, before version 7.3.
const LIMIT: u128 = i32::MAX as u128;

/// A variable that is known to fit the format.
pub(crate) struct Output<'a> {
    name: &'a str,
    shape: [usize; 2],
    bytes: usize,
    data: Data<'a>,
}

enum Data<'a> {
    Dense(&'a Dense),
    /// Its compressed rows are the compressed columns that MATLAB stores.
    Transposed(Sparse),
}

impl<'a> Output<'a> {
    pub(crate) fn new(path: &'a Path, matrix: &'a Matrix) -> Result<Self> {
        let name = path.file_stem().and_then(|stem| stem.to_str()).filter(|stem| is_name(stem)).unwrap_or("data");
        let (rows, cols) = (matrix.rows(), matrix.cols());
        let element = |count: usize, size: u128| 8 + (count as u128 * size).next_multiple_of(8);
        let bytes = 2 * element(2, 4)
            + element(name.len(), 1)
            + match matrix {
                Matrix::Dense(dense) => element(dense.values().len(), 8),
                Matrix::Sparse(sparse) => {
                    let count = sparse.values().len();
                    element(count, 4) + element(cols.saturating_add(1), 4) + element(count, 8)
                }
            };
        if bytes > LIMIT || rows.max(cols) as u128 > LIMIT {
            let size = memory::size(bytes);
            let cause = format!(
                "a {rows} x {cols} matrix of {size} is over the .mat format's limits of 2 GiB and 2^31 rows; write .npy or .mtx"
            );
            return Err(Error::new(ErrorKind::TooLarge, cause));
        }
        let data = match matrix {
            Matrix::Dense(dense) => Data::Dense(dense),
            Matrix::Sparse(sparse) => {
                let entries = sparse.entries().map(|(row, col, value)| (col, row, value));
                Data::Transposed(Triplets::collect((cols, rows), sparse.values().len(), entries)?.into_sparse()?)
            }
        };
        Ok(Self { name, shape: [rows, cols], bytes: bytes as usize, data })
    }

    pub(crate) fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        write!(out, "{:116}", "MATLAB 5.0 MAT-file, written by ils")?;
        out.write_all(b"\0\0\0\0\0\0\0\0\x00\x01IM")?;
        write_tag(out, tag::MATRIX, self.bytes)?;
        let flags = match &self.data {
            Data::Dense(_) => [tag::DOUBLE_CLASS, 0],
            // MATLAB wants room for one entry even where there is none.
            Data::Transposed(sparse) => [tag::SPARSE_CLASS, sparse.values().len().max(1) as u32],
        };
        write_element(out, tag::UINT32, flags.map(u32::to_le_bytes).into_iter())?;
        write_indices(out, &self.shape)?;
        write_element(out, tag::INT8, self.name.bytes().map(|byte| [byte]))?;
        match &self.data {
            Data::Dense(dense) => {
                let entry = |at| dense.get(at % dense.rows(), at / dense.rows()).to_le_bytes();
                write_element(out, tag::DOUBLE, (0..dense.values().len()).map(entry))
            }
            Data::Transposed(sparse) => {
                write_indices(out, sparse.col_indices())?;
                write_indices(out, sparse.row_starts())?;
                write_element(out, tag::DOUBLE, sparse.values().iter().map(|value| value.to_le_bytes()))
            }
        }
    }
}

fn is_name(name: &str) -> bool {
    const KEYWORDS: &str = "break case catch classdef continue else elseif end for function global if otherwise \
        parfor persistent return spmd switch try while";
    name.len() <= 63
        && KEYWORDS.split(' ').all(|keyword| keyword != name)
        && name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
}

fn write_tag(out: &mut dyn Write, kind: u32, bytes: usize) -> io::Result<()> {
    out.write_all([kind, bytes as u32].map(u32::to_le_bytes).as_flattened())
}

fn write_indices(out: &mut dyn Write, indices: &[usize]) -> io::Result<()> {
    write_element(out, tag::INT32, indices.iter().map(|&index| (index as i32).to_le_bytes()))
}

fn write_element<const N: usize>(
    out: &mut dyn Write,
    kind: u32,
    mut items: impl ExactSizeIterator<Item = [u8; N]>,
) -> io::Result<()> {
    let bytes = N * items.len();
    write_tag(out, kind, bytes)?;
    items.try_for_each(|item| out.write_all(&item))?;
    out.write_all(&[0; 8][..bytes.next_multiple_of(8) - bytes])
}
