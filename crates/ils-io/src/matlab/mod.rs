//! MATLAB's `.mat` files.
//!
//! Versions 4 to 7 are parsed here, since no crate covers them: `matfile` has no sparse arrays,
//! and neither it nor `matrw` reads version 4. Both also unpack every variable to read one.

mod tag;
mod v4;
mod v5;
mod v73;
mod write;

use crate::Matrix;
use crate::content::Content;
use crate::error::{Error, Result, invalid, list, quote};
use crate::source::pick_variable;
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

/// Finds the variable of `NAME.FIELD.FIELD`, and gives `read` its position and the fields.
fn read_variable(
    names: &[String],
    wanted: Option<&str>,
    read: impl FnOnce(usize, &[&str]) -> Result<Matrix>,
) -> Result<Matrix> {
    let path: Vec<&str> = match wanted {
        Some(whole) if names.iter().any(|name| name == whole) => vec![whole],
        _ => wanted.iter().flat_map(|path| path.split('.')).collect(),
    };
    let at = pick_variable(names, path.first().copied())?;
    let part = format!("variable {}", quote(wanted.unwrap_or(&names[at])));
    read(at, path.get(1..).unwrap_or_default()).map_err(|error| error.within(&part))
}

fn pick_field(names: &[String], wanted: Option<&str>) -> Result<usize> {
    names
        .iter()
        .position(|name| Some(name.as_str()) == wanted)
        .ok_or_else(|| invalid!("pick a field of the struct with FILE:NAME.FIELD; it holds {}", list(names)))
}

fn not_a_struct(field: &str) -> Error {
    invalid!("only a struct can have the field {}", quote(field))
}

fn not_numbers(what: &str) -> Error {
    invalid!("it is {what}, not a matrix of numbers")
}

/// A name, which may be padded with zeros.
fn name_from(bytes: &[u8]) -> String {
    const LONGEST: usize = 2048;
    let end = bytes.iter().take(LONGEST).take_while(|&&byte| byte != 0).count();
    String::from_utf8_lossy(&bytes[..end]).into_owned()
}
