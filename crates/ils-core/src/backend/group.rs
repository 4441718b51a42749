//! Processes that share the rows of one problem.

use crate::Error;

/// Processes that each hold some rows of one problem and solve it together.
///
/// Every member makes the same calls in the same order, with slices of the same length.
pub trait Group {
    /// This member's number, from 0. Its rows follow those of the lower ranks.
    fn rank(&self) -> usize;

    /// The number of members.
    fn size(&self) -> usize;

    /// Replaces `values` with their sums over the members. All must get the same bits.
    fn sum(&self, values: &mut [f64]);

    /// Replaces `bytes` with those of member `root`.
    fn broadcast(&self, root: usize, bytes: &mut [u8]);
}

/// A group, or the single process that needs none.
#[derive(Clone, Copy)]
pub(crate) struct Ranks<'a>(pub(crate) Option<&'a dyn Group>);

impl Ranks<'_> {
    pub(crate) fn rank(self) -> usize {
        self.0.map_or(0, Group::rank)
    }

    pub(crate) fn size(self) -> usize {
        self.0.map_or(1, Group::size)
    }

    pub(crate) fn are_several(self) -> bool {
        self.size() > 1
    }

    pub(crate) fn sum(self, values: &mut [f64]) {
        if let Some(group) = self.0 {
            group.sum(values);
        }
    }

    pub(crate) fn total(self, value: f64) -> f64 {
        let mut values = [value];
        self.sum(&mut values);
        values[0]
    }

    pub(crate) fn any(self, flag: bool) -> bool {
        self.total(f64::from(u8::from(flag))) > 0.0
    }

    pub(crate) fn broadcast<T: bytemuck::Pod>(self, root: usize, values: &mut [T]) {
        if let Some(group) = self.0 {
            group.broadcast(root, bytemuck::cast_slice_mut(values));
        }
    }

    /// The values of `root`, however many they are.
    pub(crate) fn share<T: bytemuck::Pod>(self, root: usize, own: &[T]) -> Vec<T> {
        let mut length = [own.len() as u64];
        self.broadcast(root, &mut length);
        let mut values = if root == self.rank() { own.to_vec() } else { vec![T::zeroed(); length[0] as usize] };
        self.broadcast(root, &mut values);
        values
    }

    /// Every rank's values, however many they are, one rank after another.
    pub(crate) fn concatenated<T: bytemuck::Pod>(self, own: &[T]) -> Vec<T> {
        self.each_share(own).flatten().collect()
    }

    /// The sum of the `own` counts of the lower ranks.
    pub(crate) fn before(self, own: usize) -> usize {
        self.gather(&[own as f64])[..self.rank()].iter().sum::<f64>() as usize
    }

    /// The values of each rank in turn, however many they are. All ranks must take all of them.
    pub(crate) fn each_share<T: bytemuck::Pod>(self, own: &[T]) -> impl Iterator<Item = Vec<T>> {
        (0..self.size()).map(move |rank| self.share(rank, own))
    }

    /// Every rank's values, one rank after another.
    pub(crate) fn gather(self, own: &[f64]) -> Vec<f64> {
        let mut all = vec![0.0; own.len() * self.size()];
        all[own.len() * self.rank()..][..own.len()].copy_from_slice(own);
        self.sum(&mut all);
        all
    }

    pub(crate) fn max(self, values: &mut [f64]) {
        if self.are_several() {
            for theirs in self.gather(values).chunks(values.len().max(1)) {
                values.iter_mut().zip(theirs).for_each(|(value, other)| *value = value.max(*other));
            }
        }
    }

    /// The lowest rank on which `flag` is set.
    pub(crate) fn first(self, flag: bool) -> Option<usize> {
        if !self.any(flag) {
            return None;
        }
        self.gather(&[f64::from(u8::from(flag))]).iter().position(|&set| set > 0.0)
    }

    /// Turns a failure of some ranks into the same failure of all.
    pub(crate) fn agree<T>(self, result: Result<T, Error>) -> Result<T, Error> {
        if !self.are_several() {
            return result;
        }
        let Some(rank) = self.first(result.is_err()) else {
            return result;
        };
        // `auto` plans around a lack of memory, so that keeps its kind.
        let mut lacking = [if let Err(Error::TooLarge { needed, .. }) = result { needed } else { 0 }];
        self.broadcast(rank, &mut lacking);
        if lacking[0] > 0 {
            return Err(Error::TooLarge { what: "one of the ranks", needed: lacking[0], available: None });
        }
        let own = result.err().map(|error| error.describe_for_other_ranks()).unwrap_or_default();
        let cause = String::from_utf8_lossy(&self.share(rank, own.as_bytes())).into_owned();
        Err(Error::OnRank { rank, cause })
    }
}
