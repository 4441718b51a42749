//! The number types of binary files, and their conversion to `f64` and to indices.

use std::io::{BufReader, Read};

use crate::error::{Error, Result, invalid};
use crate::long_double::{Evidence, LongDouble};
use crate::memory;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Class {
    Signed,
    Unsigned,
    Float,
}

/// How one number is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Element {
    class: Class,
    size: usize,
    big_endian: bool,
    /// Counts only for floats of more than 8 bytes.
    long_double: LongDouble,
}

impl Element {
    pub(crate) const NATIVE: Self =
        Self { class: Class::Float, size: 8, big_endian: cfg!(target_endian = "big"), long_double: LongDouble::X86 };

    pub(crate) fn new(class: Class, size: usize, big_endian: bool) -> Result<Self> {
        match (class, size) {
            (_, 2 | 4 | 8) | (Class::Signed | Class::Unsigned, 1) | (Class::Float, 12 | 16) => {
                Ok(Self { class, size, big_endian, long_double: LongDouble::X86 })
            }
            _ => Err(invalid!("numbers of {size} bytes are not supported")),
        }
    }

    pub(crate) fn size(self) -> usize {
        self.size
    }

    /// This type, with the format of long doubles told from the `count` numbers in `reader`.
    /// For other types nothing is read.
    pub(crate) fn settled(self, reader: impl Read, count: usize) -> Result<Self> {
        if self.size <= 8 {
            return Ok(self);
        }
        let mut reader = BufReader::new(reader);
        let mut evidence = Evidence::default();
        let bytes = &mut [0; 16][..self.size];
        for _ in 0..count {
            reader.read_exact(bytes).map_err(|error| Error::io("read the file", error))?;
            evidence.see(self.bits(bytes));
        }
        Ok(Self { long_double: evidence.verdict()?, ..self })
    }

    fn bits(self, bytes: &[u8]) -> u128 {
        let append = |bits: u128, &byte: &u8| bits << 8 | u128::from(byte);
        if self.big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rfold(0, append) }
    }

    /// Converts as many numbers as `values` holds, each to the nearest `f64`.
    pub(crate) fn decode(self, bytes: &[u8], values: &mut [f64]) {
        macro_rules! each {
            ($type:ty, $convert:expr) => {
                for (value, &bytes) in values.iter_mut().zip(bytes.as_chunks().0) {
                    let stored =
                        if self.big_endian { <$type>::from_be_bytes(bytes) } else { <$type>::from_le_bytes(bytes) };
                    *value = $convert(stored);
                }
            };
        }
        match (self.class, self.size) {
            (Class::Signed, 1) => each!(i8, f64::from),
            (Class::Signed, 2) => each!(i16, f64::from),
            (Class::Signed, 4) => each!(i32, f64::from),
            (Class::Signed, _) => each!(i64, |whole| whole as f64),
            (Class::Unsigned, 1) => each!(u8, f64::from),
            (Class::Unsigned, 2) => each!(u16, f64::from),
            (Class::Unsigned, 4) => each!(u32, f64::from),
            (Class::Unsigned, _) => each!(u64, |whole| whole as f64),
            (Class::Float, 2) => each!(u16, half),
            (Class::Float, 4) => each!(f32, f64::from),
            (Class::Float, 8) => each!(u64, f64::from_bits),
            (Class::Float, _) => {
                for (value, bytes) in values.iter_mut().zip(bytes.chunks_exact(self.size)) {
                    *value = self.long_double.value(self.bits(bytes));
                }
            }
        }
    }

    pub(crate) fn values(self, bytes: &[u8]) -> Result<Vec<f64>> {
        let count = bytes.len() / self.size;
        let mut values = memory::zeros(count, &format!("an array of {count} numbers"))?;
        self.settled(bytes, count)?.decode(bytes, &mut values);
        Ok(values)
    }

    /// As [`decode`](Self::decode), for sizes or indices.
    pub(crate) fn decode_indices(self, bytes: &[u8], indices: &mut [usize]) -> Result<()> {
        // SciPy's own two types need no way through floating point, unless an index is negative.
        let mut signs = 0;
        let mut keep = |whole: i64| {
            signs |= whole;
            whole as usize
        };
        match (self.class, self.size, self.big_endian) {
            (Class::Signed, 4, false) => {
                indices
                    .iter_mut()
                    .zip(bytes.as_chunks().0)
                    .for_each(|(to, &from)| *to = keep(i32::from_le_bytes(from).into()));
            }
            (Class::Signed, 8, false) => {
                indices
                    .iter_mut()
                    .zip(bytes.as_chunks().0)
                    .for_each(|(to, &from)| *to = keep(i64::from_le_bytes(from)));
            }
            _ => signs = -1,
        }
        if !(0..1 << f64::MANTISSA_DIGITS).contains(&signs) {
            indices.copy_from_slice(&self.indices(bytes)?);
        }
        Ok(())
    }

    pub(crate) fn indices(self, bytes: &[u8]) -> Result<Vec<usize>> {
        self.values(bytes)?.into_iter().map(index).collect()
    }
}

/// A size or an index that was stored as any type of number.
pub(crate) fn index(value: f64) -> Result<usize> {
    const EXACT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
    if !(0.0..EXACT).contains(&value) || value.fract() != 0.0 {
        return Err(invalid!("{value:?} is not a valid size or index"));
    }
    Ok(value as usize)
}

/// IEEE binary16: a sign, 5 bits of exponent biased by 15, and 10 bits of fraction.
fn half(bits: u16) -> f64 {
    let fraction = f64::from(bits & 0x3ff);
    let magnitude = match bits >> 10 & 0x1f {
        0 => fraction / f64::from(1 << 24),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        exponent => (1024.0 + fraction) * f64::from(1 << exponent) / f64::from(1 << 25),
    };
    if bits >> 15 == 0 { magnitude } else { -magnitude }
}
