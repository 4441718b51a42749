//! Variables and the fields of structs, which every version names alike.

use crate::Matrix;
use crate::error::{Error, Result, invalid, list, quote};
use crate::source::{pick_variable, position};

/// Finds the variable of `NAME.FIELD.FIELD`, and gives `read` its position and the fields.
pub(super) fn read_variable(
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

pub(super) fn pick_field(names: &[String], wanted: Option<&str>) -> Result<usize> {
    wanted
        .and_then(|wanted| position(names, wanted))
        .ok_or_else(|| invalid!("pick a field of the struct with FILE:NAME.FIELD; it holds {}", list(names)))
}

pub(super) fn not_a_struct(field: &str) -> Error {
    invalid!("only a struct can have the field {}", quote(field))
}

pub(super) fn not_numbers(what: &str) -> Error {
    invalid!("it is {what}, not a matrix of numbers")
}

/// A name, which may be padded with zeros.
pub(super) fn name_from(bytes: &[u8]) -> String {
    const LONGEST: usize = 2048;
    let end = bytes.iter().take(LONGEST).take_while(|&&byte| byte != 0).count();
    String::from_utf8_lossy(&bytes[..end]).into_owned()
}
