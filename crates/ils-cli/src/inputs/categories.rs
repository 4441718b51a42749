//! `--categories`: adds the dummies, and says which are too many to show one by one.

use ils_io::{Category, Dummies, LargeCategory};

use super::file::File;
use crate::outcome::Failure;

/// Appends the dummies to A and to A2, which are read whole. Only rows that `count` bring levels.
pub(super) fn expand(
    a: &mut File<'_>,
    a2: Option<&mut File<'_>>,
    intercept: bool,
    counts: impl Fn(usize) -> bool,
    notes: &mut Vec<String>,
) -> Result<Vec<LargeCategory>, Failure> {
    let dummies = Dummies::of(&a.loaded.labels, intercept, counts);
    let large_categories = LargeCategory::among(&dummies, a.loaded.matrix.cols() + usize::from(intercept));
    for (Category { name, baseline, levels, .. }, labels) in dummies.categories().iter().zip(&a.loaded.labels) {
        let unused = labels.levels().len() - levels.len() - usize::from(baseline.is_some());
        notes.extend(baseline.as_ref().map(|level| level.replace(char::is_control, " ")).map(
            |level| match levels.len() {
                0 => format!("\"{name}\" has only the level \"{level}\", and so no dummy"),
                _ => format!("the dummies of \"{name}\" are measured against its first level, \"{level}\""),
            },
        ));
        notes.extend((unused > 0).then(|| {
            format!("no dummy for {} of \"{name}\" that no row of the fit has", crate::report::count(unused, "level"))
        }));
    }
    dummies.append_to(&mut a.loaded)?;
    if a.loaded.matrix.cols() == 0 {
        return Err(Failure::invalid(format!("{}: no column is left, since no category has two levels", a.source)));
    }
    if let Some(a2) = a2 {
        dummies.check(&a2.loaded)?;
        dummies.append_to(&mut a2.loaded)?;
    }
    Ok(large_categories)
}
