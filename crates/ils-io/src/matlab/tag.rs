//! The tagged elements that a version 5 file is made of, and the codes in their tags.

use crate::element::{Class, Element};
use crate::error::{Error, Result, invalid};

pub(super) const INT8: u32 = 1;
pub(super) const UINT8: u32 = 2;
pub(super) const INT32: u32 = 5;
pub(super) const UINT32: u32 = 6;
pub(super) const DOUBLE: u32 = 9;
pub(super) const MATRIX: u32 = 14;
pub(super) const COMPRESSED: u32 = 15;

pub(super) const STRUCT_CLASS: u32 = 2;
pub(super) const SPARSE_CLASS: u32 = 5;
pub(super) const DOUBLE_CLASS: u32 = 6;
pub(super) const OPAQUE_CLASS: u32 = 17;

pub(super) fn cut_short() -> Error {
    invalid!("the data is cut short or damaged: a part declares more bytes than there are")
}

/// Bytes that are read from the front, in a file's byte order.
#[derive(Clone, Copy)]
pub(super) struct Stream<'a> {
    pub(super) bytes: &'a [u8],
    pub(super) big_endian: bool,
}

/// An element: its type, and its data without padding.
#[derive(Clone, Copy)]
pub(super) struct Tagged<'a> {
    pub(super) kind: u32,
    pub(super) data: Stream<'a>,
}

impl<'a> Stream<'a> {
    pub(super) fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        self.bytes.split_off(..count).ok_or_else(cut_short)
    }

    pub(super) fn word(&mut self) -> Result<u32> {
        let (&word, rest) = self.bytes.split_first_chunk().ok_or_else(cut_short)?;
        self.bytes = rest;
        Ok(if self.big_endian { u32::from_be_bytes(word) } else { u32::from_le_bytes(word) })
    }

    pub(super) fn element(&mut self) -> Result<Tagged<'a>> {
        let first = self.word()?;
        // Up to four bytes of data may share eight with their tag. Compressed data is not padded.
        let (kind, length, padding) = match first as usize >> 16 {
            0 if first == COMPRESSED => (first, self.word()? as usize, 0),
            0 => self.word().map(|length| (first, length as usize, length.wrapping_neg() as usize % 8))?,
            small => (first & 0xffff, small, 4usize.checked_sub(small).ok_or_else(cut_short)?),
        };
        let bytes = self.take(length)?;
        self.take(padding.min(self.bytes.len()))?;
        Ok(Tagged { kind, data: Stream { bytes, ..*self } })
    }
}

impl Tagged<'_> {
    fn number_type(self) -> Result<Element> {
        let (class, size) = match self.kind {
            INT8 => (Class::Signed, 1),
            UINT8 => (Class::Unsigned, 1),
            3 => (Class::Signed, 2),
            4 => (Class::Unsigned, 2),
            INT32 => (Class::Signed, 4),
            UINT32 => (Class::Unsigned, 4),
            7 => (Class::Float, 4),
            DOUBLE => (Class::Float, 8),
            12 => (Class::Signed, 8),
            13 => (Class::Unsigned, 8),
            other => {
                return Err(invalid!("the data is damaged: {other} is not a type of number"));
            }
        };
        Element::new(class, size, self.data.big_endian)
    }

    pub(super) fn values(self) -> Result<Vec<f64>> {
        self.number_type()?.values(self.data.bytes)
    }

    pub(super) fn indices(self) -> Result<Vec<usize>> {
        self.number_type()?.indices(self.data.bytes)
    }
}
