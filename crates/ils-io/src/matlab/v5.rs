//! Versions 5, 6 and 7, which share a layout. Version 7 compresses each variable with zlib.

use std::io::Read;

use flate2::bufread::ZlibDecoder;

use super::tag::{self, Stream, Tagged};
use super::variable::{name_from, not_a_struct, not_numbers, pick_field, read_variable};
use crate::error::{Error, Result, invalid};
use crate::matrix::shape_of;
use crate::triplets::Triplets;
use crate::{Dense, Matrix, Order, inflate};

const COMPLEX_FLAG: u32 = 0x800;
const LOGICAL_FLAG: u32 = 0x200;

/// Reads from the elements that follow the file's header.
pub(super) fn read(mut file: Stream<'_>, wanted: Option<&str>) -> Result<Matrix> {
    let mut names = Vec::new();
    let mut variables = Vec::new();
    while !file.bytes.is_empty() {
        let variable = file.element()?;
        let name = name_of(variable)?;
        // The nameless variable is MATLAB's own store of objects and function handles.
        if !name.is_empty() {
            names.push(name);
            variables.push(variable);
        }
    }
    read_variable(&names, wanted, |at, fields| {
        let Tagged { kind, mut data } = variables[at];
        let unpacked;
        if kind == tag::COMPRESSED {
            let (decoder, length) = open(data)?;
            unpacked = inflate::exactly(decoder, length)?;
            data = Stream { bytes: &unpacked, ..data };
        }
        let mut array = Array::parse(data)?;
        let mut fields = fields.iter();
        while array.class() == tag::STRUCT_CLASS {
            array = array.field(fields.next().copied())?;
        }
        fields.next().map_or_else(|| array.matrix(), |field| Err(not_a_struct(field)))
    })
}

/// Starts to unpack a variable: gives the decoder, past the tag, and the length in that tag.
fn open(packed: Stream<'_>) -> Result<(impl Read, u64)> {
    let mut decoder = ZlibDecoder::new(packed.bytes);
    let mut bytes = [0; 8];
    decoder.read_exact(&mut bytes).map_err(inflate::damaged)?;
    let mut tag = Stream { bytes: &bytes, ..packed };
    match tag.word()? {
        tag::MATRIX => Ok((decoder, tag.word()?.into())),
        other => Err(not_a_variable(other)),
    }
}

fn not_a_variable(kind: u32) -> Error {
    invalid!("the file is damaged: an element of type {kind} stands in the place of a variable")
}

/// Unpacks only the start of a variable, so that those not asked for cost nothing.
fn name_of(variable: Tagged<'_>) -> Result<String> {
    const ENOUGH: u64 = 4096;
    match variable.kind {
        tag::MATRIX => Ok(Array::parse(variable.data)?.name),
        tag::COMPRESSED => {
            let mut start = Vec::new();
            open(variable.data)?.0.take(ENOUGH).read_to_end(&mut start).map_err(inflate::damaged)?;
            Ok(Array::parse(Stream { bytes: &start, ..variable.data })?.name)
        }
        other => Err(not_a_variable(other)),
    }
}

struct Array<'a> {
    flags: u32,
    dimensions: Vec<usize>,
    name: String,
    /// The elements after the name.
    rest: Stream<'a>,
}

impl<'a> Array<'a> {
    fn parse(mut rest: Stream<'a>) -> Result<Self> {
        // An empty field of a struct has no elements at all.
        if rest.bytes.is_empty() {
            return Ok(Self { flags: tag::DOUBLE_CLASS, dimensions: vec![0, 0], name: String::new(), rest });
        }
        let flags = rest.element()?.data.word()?;
        let dimensions = match flags & 0xff {
            tag::OPAQUE_CLASS => Vec::new(),
            _ => rest.element()?.indices()?,
        };
        let name = name_from(rest.element()?.data.bytes);
        Ok(Self { flags, dimensions, name, rest })
    }

    fn class(&self) -> u32 {
        self.flags & 0xff
    }

    fn field(mut self, wanted: Option<&str>) -> Result<Self> {
        if self.dimensions.iter().any(|&size| size != 1) {
            return Err(not_numbers("an array of structs"));
        }
        let width = self.rest.element()?.data.word()?.max(1);
        let names = self.rest.element()?.data.bytes.chunks(width as usize);
        // Each field has a tag of eight bytes, which bounds how many there can be.
        if names.len() > self.rest.bytes.len() / 8 {
            return Err(tag::cut_short());
        }
        let names: Vec<String> = names.map(name_from).collect();
        for _ in 0..pick_field(&names, wanted)? {
            self.rest.element()?;
        }
        Self::parse(self.rest.element()?.data)
    }

    fn matrix(mut self) -> Result<Matrix> {
        match self.class() {
            1 => return Err(not_numbers("a cell array")),
            4 => return Err(not_numbers("text")),
            tag::SPARSE_CLASS..=15 => {}
            _ => return Err(not_numbers("an object, such as a table or a function")),
        }
        if self.flags & COMPLEX_FLAG != 0 {
            return Err(Error::complex());
        }
        let shape = shape_of(&self.dimensions)?;
        if self.class() != tag::SPARSE_CLASS {
            let values = self.rest.element()?.values()?;
            return Dense::new(shape.0, shape.1, Order::ColumnMajor, values).map(Matrix::Dense);
        }
        let rows = self.rest.element()?.indices()?;
        let starts = self.rest.element()?.indices()?;
        let mut values = self.rest.element()?;
        // MATLAB stores a logical sparse matrix in single bytes, and may still tag them as doubles.
        let count = starts.last().copied().unwrap_or(0);
        if self.flags & LOGICAL_FLAG != 0 && values.kind == tag::DOUBLE && values.data.bytes.len() / 8 < count {
            values.kind = tag::UINT8;
        }
        let entries = Triplets::from_compressed(shape, Order::ColumnMajor, &starts, &rows, &values.values()?)?;
        entries.into_sparse().map(Matrix::Sparse)
    }
}
