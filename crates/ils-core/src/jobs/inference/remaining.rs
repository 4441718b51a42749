//! The weight that each row of A has as an observation, once the rows of A2 are taken back.

use std::borrow::Cow;
use std::collections::HashMap;

use crate::Error;
use crate::jobs::setup::Call;
use crate::rows::{Input, Weights};

const NO_TWIN: &str = "is not among the rows of A and b, or not that often. Standard errors and residuals are those of \
                       the rows that remain; for observations that count negatively, use `weights`";
const SEVERAL_TWINS: &str = "equals rows of A in several clusters, so it is unclear which remain; use `weights`, with \
                             0 for the rows to take back";

/// The weights that the caller gave, one for each row of A.
pub(super) fn given<'a>(input: &Input<'a>) -> Cow<'a, [f64]> {
    let m = input.a.rows();
    match input.weights.unwrap_or(Weights::Split(m)) {
        Weights::Each(weights) => weights.into(),
        Weights::Split(p) => (0..m).map(|i| if i < p { 1.0 } else { -1.0 }).collect(),
    }
}

/// The `given` weights, less 1 for each row of A2 in a row of A that has the same entries and the same b.
pub(super) fn less_taken_back(
    call: &Call<'_>,
    input: &Input<'_>,
    given: &[f64],
    cluster: Option<&[usize]>,
) -> Result<Vec<f64>, Error> {
    // With a weight for each row, A is the first block and A2 the second.
    let rows = call.assemble(&Input { weights: Some(Weights::Each(given)), ..*input })?.equal_rows();
    let (of_a, of_a2): (Vec<_>, Vec<_>) = rows.into_iter().partition(|&(_, block, _)| block == 0);
    let mut twins: HashMap<_, Vec<usize>> = HashMap::new();
    of_a.iter().filter(|&&(.., i)| given[i] >= 1.0).for_each(|&(key, _, i)| twins.entry(key).or_default().push(i));
    // The last goes first: the earliest of those that can be taken back whole.
    twins.values_mut().for_each(|rows| rows.sort_by_key(|&i| (given[i] == 1.0, usize::MAX - i)));
    let in_several_clusters = |rows: &[usize]| cluster.is_some_and(|of| rows.iter().any(|&i| of[i] != of[rows[0]]));
    let mixed: HashMap<_, bool> = twins.iter().map(|(&key, rows)| (key, in_several_clusters(rows))).collect();

    let (mut weights, refuse) = (given.to_vec(), |row, cause| Error::NoStandardErrors { input: "A2", row, cause });
    for &(key, _, row) in &of_a2 {
        let rows = twins.entry(key).or_default();
        let i = rows.pop().ok_or_else(|| refuse(row, NO_TWIN))?;
        weights[i] -= 1.0;
        if weights[i] >= 1.0 {
            rows.push(i);
        }
    }
    match of_a2.iter().find(|(key, ..)| mixed[key] && !twins[key].is_empty()) {
        Some(&(.., row)) => Err(refuse(row, SEVERAL_TWINS)),
        None => Ok(weights),
    }
}
