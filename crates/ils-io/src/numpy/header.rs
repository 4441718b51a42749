//! The header of an `.npy` file, which `npyz` parses once it is known to be harmless.

use std::io::Read;

use npyz::{DType, Endianness, NpyHeader, TypeChar, TypeStr};

use crate::Order;
use crate::element::{Class, Element};
use crate::error::{Error, Result, invalid, quote};

/// The header of a plain array takes some 128 bytes.
const LONGEST: u64 = 1 << 16;

pub(super) struct Header {
    kind: TypeStr,
    pub(super) shape: Vec<usize>,
    pub(super) order: Order,
    /// Where the numbers start.
    pub(super) offset: u64,
}

impl Header {
    /// Reads the header of a file of `length` bytes, and checks that all the data follows it.
    pub(super) fn read(reader: impl Read, length: u64) -> Result<Self> {
        let mut bytes = Vec::new();
        reader
            .take(LONGEST)
            .read_to_end(&mut bytes)
            .map_err(|error| Error::io("read the file", error))?;
        let (start, size) = match bytes.get(6..) {
            Some(&[1, _, a, b, ..]) => (10, u32::from_le_bytes([a, b, 0, 0])),
            Some(&[_, _, a, b, c, d, ..]) => (12, u32::from_le_bytes([a, b, c, d])),
            _ => (0, u32::MAX),
        };
        let text = bytes[start..]
            .get(..size as usize)
            .ok_or_else(|| invalid!("the NumPy header is cut short or damaged"))?;
        screen(text)?;
        let damaged = || invalid!("the NumPy header is damaged: {}", quote(text.trim_ascii()));
        let parsed = NpyHeader::from_reader(bytes.as_slice()).map_err(|_| damaged())?;
        let DType::Plain(kind) = parsed.dtype() else {
            return Err(damaged());
        };
        if kind.type_char() == TypeChar::Object {
            return Err(invalid!(
                "the array holds pickled Python objects, which are never loaded; save it with astype(float)"
            ));
        }
        let offset = (start + text.len()) as u64;
        let needed = u128::from(parsed.len()) * kind.num_bytes().ok_or_else(damaged)? as u128;
        let found = u128::from(length.saturating_sub(offset));
        if found != needed {
            let fault = if found < needed {
                "is cut short"
            } else {
                "holds more than one array, or is damaged"
            };
            return Err(invalid!(
                "the file {fault}: shape {:?} takes {needed} bytes, and there are {found}",
                parsed.shape()
            ));
        }
        let shape: Result<_, _> = parsed.shape().iter().map(|&size| size.try_into()).collect();
        let order = match parsed.order() {
            npyz::Order::C => Order::RowMajor,
            npyz::Order::Fortran => Order::ColumnMajor,
        };
        Ok(Self {
            kind,
            shape: shape.map_err(|_| damaged())?,
            order,
            offset,
        })
    }

    pub(super) fn element(&self) -> Result<Element> {
        let class = match self.kind.type_char() {
            TypeChar::Int => Class::Signed,
            TypeChar::Uint | TypeChar::Bool => Class::Unsigned,
            TypeChar::Float => Class::Float,
            TypeChar::Complex => return Err(Error::complex()),
            _ => {
                return Err(invalid!(
                    "the array has dtype {}, which is not a type of real numbers",
                    self.kind
                ));
            }
        };
        Element::new(
            class,
            self.kind.size_field() as usize,
            self.kind.endianness() == Endianness::Big,
        )
    }
}

/// Keeps from `npyz` what it cannot take: it recurses on nested brackets and on sums, and
/// multiplies the dimensions unchecked.
fn screen(text: &[u8]) -> Result<()> {
    if text.contains(&b'[') {
        return Err(invalid!(
            "the array has named fields; save it as a plain array of numbers"
        ));
    }
    let number = |digits| str::from_utf8(digits).ok()?.parse::<u64>().ok();
    let product = text
        .split(|byte| !byte.is_ascii_digit())
        .filter(|digits| !digits.is_empty())
        .try_fold(1u64, |product, digits| {
            product.checked_mul(number(digits)?.max(1))
        });
    if product.is_none() {
        return Err(invalid!(
            "the NumPy header declares more than 2^64 bytes: {}",
            quote(text.trim_ascii())
        ));
    }
    let count = |set: &[u8]| text.iter().filter(|byte| set.contains(byte)).count();
    if count(b"({") > 2 || count(b"+-_xX\\") > 1 {
        return Err(invalid!(
            "the NumPy header is damaged: {}",
            quote(text.trim_ascii())
        ));
    }
    Ok(())
}
