//! Decompression that memory bounds: an archive's claims allocate nothing by themselves.

use std::io::{self, Read};

use flate2::bufread::MultiGzDecoder;

use crate::content::append;
use crate::error::{Error, Result, invalid};
use crate::memory;

pub(crate) fn damaged(error: io::Error) -> Error {
    invalid!("the compressed data is damaged or cut short ({error})")
}

/// Unpacks a gzip file, whose own record of its size is only right modulo 4 GiB.
pub(crate) fn gunzip(packed: &[u8]) -> Result<Vec<u8>> {
    // After each stretch the ratio so far predicts the whole, so the refusal comes early.
    const STRETCH: usize = 128 << 20;
    let mut decoder = MultiGzDecoder::new(packed);
    let mut bytes = Vec::new();
    let mut next_check = STRETCH;
    while append(&mut decoder, &mut bytes, damaged)? {
        if bytes.len() >= next_check {
            let left = decoder.get_ref().len();
            let to_come = bytes.len() as u128 * left as u128 / (packed.len() - left) as u128;
            let room = (bytes.capacity() - bytes.len()) as u128;
            memory::require(to_come.saturating_sub(room), "unpacking the rest of the file")?;
            next_check += STRETCH;
        }
    }
    bytes.shrink_to_fit();
    Ok(bytes)
}

/// Unpacks a stream that declares its `length`, and reads to its end, where the checksum is.
pub(crate) fn exactly(mut decoder: impl Read, length: u64) -> Result<Vec<u8>> {
    // Twice, for the numbers are then copied out of it.
    memory::require(2 * u128::from(length), "unpacking the compressed data")?;
    let mut bytes = Vec::new();
    let mut declared = (&mut decoder).take(length);
    while append(&mut declared, &mut bytes, damaged)? {}
    if (bytes.len() as u64) < length || decoder.read(&mut [0]).map_err(damaged)? != 0 {
        return Err(invalid!("the compressed data is damaged: it does not unpack to the {length} bytes declared"));
    }
    bytes.shrink_to_fit();
    Ok(bytes)
}
