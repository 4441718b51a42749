//! Rows that are taken back bit for bit, cancelled by netting their weights.
//!
//! No sum has the digits to add and subtract a row of any size, so such a row must not enter the sums.

use std::collections::{HashMap, HashSet};
use std::hash::{DefaultHasher, Hasher};

use super::Data;
use super::block::{Block, Part, Weighting};
use crate::kernels::double_double::two_sum;

/// 128 bits of a row's hash. Rows may lie on different ranks, so these stand for the row itself.
pub(super) type Key = [u64; 2];

impl Data<'_> {
    /// The same objective, with the weights of equal rows added up, or `None` if no negative row equals a positive one.
    /// The sizes are left to be measured again.
    pub(super) fn with_net_weights(&self) -> Option<Self> {
        let members = self.equal_rows();
        let own: Vec<[u64; 3]> = members
            .iter()
            .map(|&([high, low], block, i)| [high, low, self.blocks[block].terms.weight(i).to_bits()])
            .collect();
        let all: Vec<Vec<[u64; 3]>> = self.ranks.each_share(&own).collect();
        let first = all[..self.ranks.rank()].iter().map(Vec::len).sum();
        let net = net_weights(&all.concat())?;

        let mut blocks = self.blocks.clone();
        for (&(_, block, i), &weight) in members.iter().zip(&net[first..]) {
            blocks[block].set_early_gram(None);
            let terms = &mut blocks[block].terms;
            if let Weighting::Uniform(uniform) = terms.weighting {
                let each = (0..terms.rows.end).map(|i| if terms.rows.contains(&i) { uniform } else { 0.0 });
                terms.weighting = Weighting::Each(each.collect());
            }
            if let Weighting::Each(weights) = &mut terms.weighting {
                weights.to_mut()[i] = weight;
            }
        }
        Some(Self { blocks, ..self.clone() })
    }

    /// The key, block and number of this rank's negative rows, and of its positive rows that may equal one.
    pub(super) fn equal_rows(&self) -> Vec<(Key, usize, usize)> {
        let rows = |part| {
            let blocks = self.blocks.iter().enumerate().filter(|(_, block)| !block.entries.is_diagonal());
            blocks.flat_map(move |(at, block)| block.terms.rows_in(part).map(move |i| (at, block, i)))
        };
        let mut members: Vec<_> = rows(Part::Negative).map(|(at, block, i)| (key(block, i, self.k), at, i)).collect();
        let own: Vec<[u64; 2]> = members.iter().map(|&(key, at, i)| [quick_key(&self.blocks[at], i), key[0]]).collect();
        let all: Vec<[u64; 2]> = self.ranks.concatenated(&own);
        let (quick_keys, keys): (HashSet<u64>, HashSet<u64>) = all.into_iter().map(<(u64, u64)>::from).unzip();
        let likely = rows(Part::Positive).filter(|&(_, block, i)| quick_keys.contains(&quick_key(block, i)));
        members.extend(
            likely.map(|(at, block, i)| (key(block, i, self.k), at, i)).filter(|(key, ..)| keys.contains(&key[0])),
        );
        members
    }
}

/// The row's first entry of b, which rules out most rows without reading them. Adding zero turns −0 into 0.
fn quick_key(block: &Block<'_>, i: usize) -> u64 {
    block.terms.rhs(0).map_or(0.0, |b| b.at(i) + 0.0).to_bits()
}

/// Zeros are skipped, so that the key does not depend on the storage.
fn key(block: &Block<'_>, i: usize, sides: usize) -> Key {
    let mut hasher = DefaultHasher::new();
    (0..sides).for_each(|c| hasher.write_u64(block.terms.rhs(c).map_or(0.0, |b| b.at(i) + 0.0).to_bits()));
    block.entries.visit_row(i, |j, value| {
        if value != 0.0 {
            hasher.write(bytemuck::bytes_of(&[j as u64, value.to_bits()]));
        }
    });
    [0, 1].map(|half| {
        hasher.write_u8(half);
        hasher.finish()
    })
}

/// A new weight for each row of (key, weight), or `None` if no key has both signs.
///
/// A key's sum may not be a double. Then one of its rows gets the sum, and others what rounding took from it.
fn net_weights(rows: &[[u64; 3]]) -> Option<Vec<f64>> {
    let mut weights: Vec<f64> = rows.iter().map(|row| f64::from_bits(row[2])).collect();
    let mut groups: HashMap<Key, Vec<usize>> = HashMap::new();
    rows.iter().enumerate().for_each(|(at, row)| groups.entry([row[0], row[1]]).or_default().push(at));
    groups.retain(|_, group| group.iter().any(|&at| weights[at] > 0.0) && group.iter().any(|&at| weights[at] < 0.0));
    for group in groups.values_mut() {
        // Equal sizes meet first, and cancel outright.
        group.sort_by(|&a, &b| weights[b].abs().total_cmp(&weights[a].abs()));
        for pair in group.windows(2).chain(group.windows(2)) {
            (weights[pair[1]], weights[pair[0]]) = two_sum(weights[pair[0]], weights[pair[1]]);
        }
    }
    (!groups.is_empty() && weights.iter().all(|weight| weight.is_finite())).then_some(weights)
}

#[cfg(test)]
mod tests {
    use super::net_weights;

    #[test]
    fn a_sum_that_is_no_double_is_kept_whole() {
        let rows = [(1, 1.0), (2, 5.0), (1, -1e-20), (3, 0.7), (3, 2.0), (3, -0.7)];
        let net = net_weights(&rows.map(|(key, weight): (u64, f64)| [key, key, weight.to_bits()])).unwrap();
        assert_eq!(net[..3], [-1e-20, 5.0, 1.0]);
        assert_eq!(net[3..].iter().filter(|&&weight| weight != 0.0).collect::<Vec<_>>(), [&2.0]);
        assert_eq!(net_weights(&[[1, 1, 1f64.to_bits()], [2, 2, (-1f64).to_bits()]]), None);
    }
}
