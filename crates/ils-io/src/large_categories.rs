//! Categories with too many dummies to show one by one.

use std::ops::Range;

use crate::Dummies;

/// A category with more dummies than this is large. The states of the USA just fit.
const MOST_SHOWN: usize = 50;
/// If the large categories have more dummies than this in all, those get no standard errors unless asked for.
const MOST_WITH_ERRORS: usize = 1000;

/// A category that is summed up in one line.
#[derive(Clone, Debug)]
pub struct LargeCategory {
    /// The name of its column.
    pub name: String,
    /// The positions of its dummies in x.
    pub unknowns: Range<usize>,
}

impl LargeCategory {
    /// The large categories among `dummies`, the first of which has the position `first` in x.
    pub fn among(dummies: &Dummies, first: usize) -> Vec<Self> {
        let mut large = Vec::new();
        let mut start = first;
        for category in dummies.categories() {
            let end = start + category.levels.len();
            if category.levels.len() > MOST_SHOWN {
                large.push(Self { name: category.name.clone(), unknowns: start..end });
            }
            start = end;
        }
        large
    }

    /// The positions in x that get standard errors by default, or `None` if all of the `unknowns` do.
    pub fn default_errors_for(large: &[Self], unknowns: usize) -> Option<Vec<usize>> {
        let dummies: usize = large.iter().map(|category| category.unknowns.len()).sum();
        let others = (0..unknowns).filter(|unknown| large.iter().all(|category| !category.unknowns.contains(unknown)));
        (dummies > MOST_WITH_ERRORS && dummies < unknowns).then(|| others.collect())
    }
}
