//! What the QR factor of a few rows tells of a tall dense A, at about a hundredth of the cost of its Gram matrix.

use super::task::Task;
use crate::precondition::householder;
use crate::technique::Technique;

/// The first rows, per unknown, whose QR factor gives a preview of the conditioning.
const PREVIEW_ROWS: usize = 4;
/// A preview is made if A1 has this many times its rows.
const PREVIEW_SHARE: usize = 100;
/// The columns count as uncorrelated if each of them keeps this share of its norm beside those before it.
const FAR_ENOUGH_FOR_CG: f64 = 0.6;
/// The normal equations would be wasted if a column of those rows is closer than this to the columns before it.
const TOO_CLOSE_FOR_GRAM: f64 = 1e-7;
/// A distance below this is an exact dependence, as of dummies that happen to be alike in those rows, and says nothing.
const EXACTLY_DEPENDENT: f64 = 1e-13;

/// Whether some column's distance from those before it passes `test`. `None` if there is no cheap preview.
fn any_distance(Task { data, monitor, .. }: &Task<'_, '_>, test: impl Fn(f64) -> bool) -> Option<bool> {
    let rows = PREVIEW_ROWS * data.n;
    let is_cheap = data.stored && !data.sparse && data.positive.rows >= PREVIEW_SHARE * rows;
    let distances = (is_cheap && data.thresholds.allows(Technique::Preview))
        .then(|| householder::distances(&data.first_rows(rows), monitor).ok())??;
    Some(data.ranks.any(distances.into_iter().any(test)))
}

/// False if the columns are seen to be correlated.
pub(super) fn suits_cg(task: &Task<'_, '_>) -> bool {
    any_distance(task, |distance| distance < FAR_ENOUGH_FOR_CG) != Some(true)
}

/// Whether the normal equations are seen to break down.
pub(super) fn defeats_gram(task: &Task<'_, '_>) -> bool {
    any_distance(task, |distance| (EXACTLY_DEPENDENT..TOO_CLOSE_FOR_GRAM).contains(&distance)) == Some(true)
}
