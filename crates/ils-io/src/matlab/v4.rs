//! Version 4: for each variable, five 32-bit words, its name, and its numbers column after column.

use super::tag::{Stream, cut_short};
use super::variable::{name_from, not_a_struct, not_numbers, read_variable};
use crate::element::{Class, Element, index};
use crate::error::{Error, Result, invalid};
use crate::matrix::shape_of;
use crate::triplets::Triplets;
use crate::{Dense, Matrix, Order};

const TEXT: u32 = 1;
const SPARSE: u32 = 2;

pub(super) fn read(bytes: &[u8], wanted: Option<&str>) -> Result<Matrix> {
    // The first word is below 5000, so only in big-endian order can its third byte be set.
    let big_endian = bytes.get(2).is_some_and(|&byte| byte != 0);
    let mut file = Stream { bytes, big_endian };
    let mut names = Vec::new();
    let mut variables = Vec::new();
    while !file.bytes.is_empty() {
        let (name, variable) = Variable::parse(&mut file)?;
        names.push(name);
        variables.push(variable);
    }
    read_variable(&names, wanted, |at, fields| {
        fields.first().map_or_else(|| variables[at].matrix(), |field| Err(not_a_struct(field)))
    })
}

struct Variable<'a> {
    kind: u32,
    complex: bool,
    dimensions: [usize; 2],
    element: Element,
    data: &'a [u8],
}

impl<'a> Variable<'a> {
    fn parse(file: &mut Stream<'a>) -> Result<(String, Self)> {
        let foreign = || invalid!("this is not a MATLAB file, or it is damaged; save it with save -v7");
        // Its decimal digits: the machine, zero, the type of number, and the kind of matrix.
        let code = file.word()?;
        let (class, size) = match code / 10 % 100 {
            0 => (Class::Float, 8),
            1 => (Class::Float, 4),
            2 => (Class::Signed, 4),
            3 => (Class::Signed, 2),
            4 => (Class::Unsigned, 2),
            5 => (Class::Unsigned, 1),
            _ => return Err(foreign()),
        };
        if code / 1000 != u32::from(file.big_endian) || code % 10 > SPARSE {
            return Err(foreign());
        }
        let dimensions = [file.word()? as usize, file.word()? as usize];
        let kind = code % 10;
        let complex = file.word()? != 0;
        let name_length = file.word()? as usize;
        let name = name_from(file.take(name_length)?);
        let parts = if complex && kind != SPARSE { 2 } else { 1 };
        let length = dimensions.iter().try_fold(parts * size, |length: usize, &size| length.checked_mul(size));
        let data = file.take(length.ok_or_else(cut_short)?)?;
        let element = Element::new(class, size, file.big_endian)?;
        Ok((name, Self { kind, complex, dimensions, element, data }))
    }

    fn matrix(&self) -> Result<Matrix> {
        if self.kind == TEXT {
            return Err(not_numbers("text"));
        }
        let (rows, cols) = shape_of(&self.dimensions)?;
        if self.complex || (self.kind == SPARSE && cols == 4) {
            return Err(Error::complex());
        }
        let stored = Dense::new(rows, cols, Order::ColumnMajor, self.element.values(self.data)?)?;
        if self.kind != SPARSE {
            return Ok(stored.into());
        }
        if cols != 3 {
            return Err(invalid!("the sparse matrix is damaged: it is stored in {cols} columns, not 3"));
        }
        // Each row is an entry (i, j, value), counted from 1, and the last one holds the shape.
        let count = rows - 1;
        let shape = shape_of(&[index(stored.get(count, 0))?, index(stored.get(count, 1))?])?;
        let from_zero = |entry, axis| index(stored.get(entry, axis) - 1.0).unwrap_or(usize::MAX);
        let entries = (0..count).map(|at| (from_zero(at, 0), from_zero(at, 1), stored.get(at, 2)));
        Triplets::collect(shape, count, entries)?.into_sparse().map(Matrix::Sparse)
    }
}
