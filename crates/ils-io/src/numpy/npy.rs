//! One array. Native `float64` is mapped; anything else is converted through a small buffer.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use super::header::{Header, MAGIC};
use crate::element::Element;
use crate::error::{Error, Result};
use crate::matrix::shape_of;
use crate::{Dense, Loaded, Order, ReadOptions, content, dense};

/// Reads the rows that `options` asks for from `length` bytes, which `file` holds if it is given.
pub(crate) fn read(
    mut reader: impl Read + Seek,
    length: u64,
    file: Option<&File>,
    options: &ReadOptions,
) -> Result<Loaded> {
    let header = Header::read(&mut reader, length)?;
    let element = header.element()?;
    let (total_rows, cols) = match shape_of(&header.shape)? {
        (1, cols) if options.row_as_column => (cols, 1),
        shape => shape,
    };
    let share = options.share_of(total_rows);
    let rows = share.len();
    let order = header.order;
    let offset_of = |number: usize| header.offset + number as u64 * element.size() as u64;

    // The share is one run of numbers, or one in each column. The latter are copied, since a map
    // would make the other rows resident too: the system brings in pages by the dozen.
    let (first, run) = match order {
        Order::RowMajor => (share.start * cols, rows * cols),
        Order::ColumnMajor if rows == total_rows => (0, rows * cols),
        Order::ColumnMajor => (share.start, rows),
    };
    let is_view = run == rows * cols && element == Element::NATIVE && header.offset % 8 == 0;
    let matrix = if let Some(file) = file.filter(|_| is_view)
        && let Some(map) = content::map(file, offset_of(first), 8 * run as u64)?
    {
        Dense::mapped(rows, cols, order, map)
    } else {
        let mut values = dense::zeros(rows, cols)?;
        let mut buffer = Vec::new();
        let failure = |error| Error::io("read the file", error);
        reader.seek(SeekFrom::Start(header.offset)).map_err(failure)?;
        let element = element.settled(&mut reader, total_rows * cols)?;
        for (col, run) in values.chunks_mut(run.max(1)).enumerate() {
            reader.seek(SeekFrom::Start(offset_of(first + col * total_rows))).map_err(failure)?;
            for values in run.chunks_mut(1 << 14) {
                buffer.resize(values.len() * element.size(), 0);
                reader.read_exact(&mut buffer).map_err(failure)?;
                element.decode(&buffer, values);
            }
        }
        Dense::new(rows, cols, order, values)?
    };
    Ok(Loaded { total_rows, first_row: share.start, ..Loaded::whole(matrix.into()) })
}

pub(crate) fn write(out: &mut dyn Write, dense: &Dense) -> io::Result<()> {
    let endian = if cfg!(target_endian = "big") { '>' } else { '<' };
    let (fortran, shape) = match (dense.order(), dense.rows(), dense.cols()) {
        (_, rows, 1) => ("False", format!("({rows},)")),
        (Order::RowMajor, rows, cols) => ("False", format!("({rows}, {cols})")),
        (Order::ColumnMajor, rows, cols) => ("True", format!("({rows}, {cols})")),
    };
    let header = format!("{{'descr': '{endian}f8', 'fortran_order': {fortran}, 'shape': {shape}, }}");
    // Version 1.0, with 118 bytes of text: any two sizes fit, and the numbers start at byte 128.
    out.write_all(MAGIC)?;
    out.write_all(&[1, 0, 118, 0])?;
    writeln!(out, "{header:117}")?;
    out.write_all(bytemuck::cast_slice(dense.values()))
}
