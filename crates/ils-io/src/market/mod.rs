//! Matrix Market: a banner, comments, a size line, and one entry on each line.

mod array;
mod coordinate;
mod header;
mod lines;
mod words;

use std::io::{self, Write};

use crate::Matrix;
use crate::error::Result;
use crate::number::Exact;
use header::Header;
pub(crate) use header::has_banner;

pub(crate) fn read(text: &[u8], threads: usize) -> Result<Matrix> {
    let header = Header::parse(text)?;
    if header.coordinate {
        coordinate::read(text, &header, threads).map(Matrix::Sparse)
    } else {
        array::read(text, &header, threads).map(Matrix::Dense)
    }
}

pub(crate) fn write(out: &mut dyn Write, matrix: &Matrix) -> io::Result<()> {
    let (rows, cols) = (matrix.rows(), matrix.cols());
    match matrix {
        Matrix::Dense(dense) => {
            writeln!(out, "%%MatrixMarket matrix array real general\n{rows} {cols}")?;
            (0..rows * cols).try_for_each(|at| writeln!(out, "{}", Exact(dense.get(at % rows, at / rows))))
        }
        Matrix::Sparse(sparse) => {
            writeln!(out, "%%MatrixMarket matrix coordinate real general")?;
            writeln!(out, "{rows} {cols} {}", sparse.values().len())?;
            sparse.entries().try_for_each(|(row, col, value)| writeln!(out, "{} {} {}", row + 1, col + 1, Exact(value)))
        }
    }
}
