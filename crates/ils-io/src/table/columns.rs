//! Which columns of delimited text a request reads.

use super::layout::Layout;
use crate::ReadOptions;
use crate::error::Result;
use crate::selection::{Names, Request, Selection};

pub(super) struct Columns<'a> {
    pub(super) picked: Selection,
    /// Margins that were left out for being empty, and have to stay so.
    pub(super) blank: Vec<usize>,
    /// The caller did not say which to read.
    pub(super) by_default: bool,
    pub(super) options: &'a ReadOptions,
}

impl<'a> Columns<'a> {
    pub(super) fn pick(
        layout: &Layout<'_>,
        names: &Names<'_>,
        request: Request<'a>,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let picked = names.select(request, notes, |notes| all(layout, notes))?;
        let by_default = request.wanted.is_none();
        let blank = if by_default { (0..layout.margin()).collect() } else { Vec::new() };
        Ok(Self { picked, blank, by_default, options: request.options })
    }
}

fn all(layout: &Layout<'_>, notes: &mut Vec<String>) -> Vec<usize> {
    let margin = layout.margin();
    let has_index = layout.index().is_some();
    if has_index {
        notes.push(format!(
            "left out column {}, an index without a name; to read it, pick FILE:{}-{}",
            margin + 1,
            margin + 1,
            layout.width
        ));
    }
    (margin + usize::from(has_index)..layout.width).collect()
}
