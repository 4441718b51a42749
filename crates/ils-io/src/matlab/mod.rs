//! MATLAB's `.mat` files.
//!
//! Versions 4 to 7 are parsed here, since no crate covers them: `matfile` has no sparse arrays,
//! and neither it nor `matrw` reads version 4. Both also unpack every variable to read one.

mod tag;
mod v4;
mod v5;
mod v73;
mod variable;
mod write;

use crate::Matrix;
use crate::content::Content;
use crate::error::{Result, invalid};
use tag::Stream;
pub(crate) use write::Output;

const HEADER_BYTES: usize = 128;

/// The major version code and whether the file is big-endian. Version 4 has no header.
fn version(bytes: &[u8]) -> Option<(u8, bool)> {
    match *bytes.get(HEADER_BYTES - 4..HEADER_BYTES)? {
        _ if bytes[..4].contains(&0) => None,
        [0, major, b'I', b'M'] => Some((major, false)),
        [major, 0, b'M', b'I'] => Some((major, true)),
        _ => None,
    }
}

pub(crate) fn has_header(bytes: &[u8]) -> bool {
    version(bytes).is_some()
}

pub(crate) fn read(content: Content, wanted: Option<&str>) -> Result<Matrix> {
    let bytes: &[u8] = &content;
    match version(bytes) {
        Some((1, big_endian)) => v5::read(Stream { bytes: &bytes[HEADER_BYTES..], big_endian }, wanted),
        Some(_) => v73::read(content, wanted),
        None if bytes.starts_with(b"#") => Err(invalid!("this is Octave's text format; save it again with save -v7")),
        None => v4::read(bytes, wanted),
    }
}
