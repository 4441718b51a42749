//! Delimited text.

mod write;

use crate::Loaded;
use crate::error::{Result, invalid};
pub(crate) use write::write;

pub(crate) fn read(_bytes: &[u8], _wanted: Option<&str>) -> Result<Loaded> {
    Err(invalid!("delimited text is not read yet"))
}
