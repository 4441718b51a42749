//! Integer matrices that are orthogonal but for a power of two.

use super::integers::{Vector, product};
use crate::random::Random;
use crate::{Error, memory};

/// 2^depth times an orthogonal matrix. Each layer applies 2I − vvᵀ, with v four random signs,
/// to groups of four indices, and doubles the indices left over.
pub(super) struct Mixing(Vec<Layer>);

struct Layer {
    /// The indices and their signs, group after group.
    members: Vec<(usize, i8)>,
    /// Where each index is in `members`.
    places: Vec<usize>,
}

impl Mixing {
    /// A `banded` mixing groups indices 1, 4, 16, … apart; otherwise the groups are random.
    pub(super) fn new(size: usize, depth: u32, banded: bool, random: &mut Random) -> Result<Self, Error> {
        let layer = |level: u32| {
            let order = if banded { strided(size, 1 << (2 * level))? } else { random.permutation(size)? };
            let mut places = memory::zeros(size, 1)?;
            for (place, &index) in order.iter().enumerate() {
                places[index] = place;
            }
            let members = memory::collect(order.iter().map(|&i| (i, random.sign() as i8)))?;
            Ok(Layer { members, places })
        };
        (0..depth).map(layer).collect::<Result<_, _>>().map(Self)
    }

    pub(super) fn apply(&self, x: Vector) -> Result<Vector, Error> {
        self.0.iter().try_fold(x, |x, layer| product(&x, |j| layer.column(j)))
    }
}

impl Layer {
    fn column(&self, j: usize) -> impl Iterator<Item = (usize, i128)> {
        let place = self.places[j];
        let (start, sign) = (place - place % 4, self.members[place].1);
        let group = self.members.get(start..start + 4).unwrap_or_default();
        let rank_one = group.iter().map(move |&(i, other)| (i, i128::from(-sign * other)));
        rank_one.chain([(j, 2)])
    }
}

/// An order in which groups of four are `stride` apart. It starts from index 1, so that the
/// groups straddle the 2 × 2 blocks of the core and join them into one band.
fn strided(size: usize, stride: usize) -> Result<Vec<usize>, Error> {
    let span = 4 * stride;
    memory::collect((0..size).map(|k| {
        let (start, offset) = (k - k % span, k % span);
        let whole = start + span <= size;
        let index = if whole { start + offset / 4 + offset % 4 * stride } else { k };
        (index + 1) % size
    }))
}
