//! The weight that each row of A has as an observation, once the rows of A2 are taken back.

use std::borrow::Cow;
use std::collections::HashMap;

use super::stated::own_rows;
use crate::jobs::setup::Call;
use crate::rows::{Input, Weights};
use crate::{Error, Options};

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

/// A row of A or A2 that may equal one of the other.
struct Twin {
    key: [u64; 2],
    /// Counted over all ranks.
    row: usize,
    weight: f64,
    label: u64,
}

/// The `given` weights, less 1 for each row of A2 in a row of A that has the same entries and the same b.
/// The two may lie on different ranks.
pub(super) fn less_taken_back(
    input: &Input<'_>,
    options: &Options<'_>,
    given: &[f64],
    cluster: Option<&[usize]>,
) -> Result<Vec<f64>, Error> {
    let ranks = input.ranks();
    let rows_of_a = own_rows(input.a, ranks);
    let first_of_a = ranks.before(rows_of_a);
    let first_of_a2 = ranks.before(input.negative.map_or(0, |(a2, _)| own_rows(a2, ranks)));
    // Rows are compared by their entries, on the native path too.
    let call = Call::new(&options.native(false));
    // With a weight for each row, A is the first block unless it is empty.
    let mut of_a = Vec::new();
    let mut of_a2 = Vec::new();
    for ([high, low], block, i) in call.assemble(&Input { weights: Some(Weights::Each(given)), ..*input })?.equal_rows()
    {
        if block > 0 || rows_of_a == 0 {
            of_a2.push([high, low, (first_of_a2 + i) as u64, 0, 0]);
        } else if given[i] >= 1.0 {
            let label = cluster.map_or(0, |labels| labels[i] as u64);
            of_a.push([high, low, (first_of_a + i) as u64, given[i].to_bits(), label]);
        }
    }
    let [mut of_a, of_a2] = [of_a, of_a2].map(|own| {
        let twin = |[high, low, row, weight, label]: [u64; 5]| Twin {
            key: [high, low],
            row: row as usize,
            weight: f64::from_bits(weight),
            label,
        };
        ranks.concatenated(&own).into_iter().map(twin).collect::<Vec<_>>()
    });
    take_back(&mut of_a, &of_a2)?;

    let mut weights = given.to_vec();
    for twin in of_a.iter().filter(|twin| (first_of_a..first_of_a + rows_of_a).contains(&twin.row)) {
        weights[twin.row - first_of_a] = twin.weight;
    }
    Ok(weights)
}

/// Lowers the weight of a twin in A for each row of A2.
fn take_back(of_a: &mut [Twin], of_a2: &[Twin]) -> Result<(), Error> {
    // The last twin is taken first: the earliest of those that can be taken back whole.
    of_a.sort_by_key(|twin| (twin.weight == 1.0, usize::MAX - twin.row));
    let mut twins: HashMap<_, Vec<usize>> = HashMap::new();
    of_a.iter().enumerate().for_each(|(at, twin)| twins.entry(twin.key).or_default().push(at));
    let in_several_clusters = |twins: &[usize]| twins.iter().any(|&at| of_a[at].label != of_a[twins[0]].label);
    let mixed: HashMap<_, bool> = twins.iter().map(|(&key, twins)| (key, in_several_clusters(twins))).collect();

    let refuse = |taken: &Twin, cause| Error::NoStandardErrors { input: "A2", row: taken.row, cause };
    for taken in of_a2 {
        let left = twins.entry(taken.key).or_default();
        let at = left.pop().ok_or_else(|| refuse(taken, NO_TWIN))?;
        of_a[at].weight -= 1.0;
        if of_a[at].weight >= 1.0 {
            left.push(at);
        }
    }
    let unclear = of_a2.iter().find(|taken| mixed[&taken.key] && !twins[&taken.key].is_empty());
    unclear.map_or(Ok(()), |taken| Err(refuse(taken, SEVERAL_TWINS)))
}
