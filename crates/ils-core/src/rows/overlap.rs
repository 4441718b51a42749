//! How many entries a sparse H has, estimated without forming it.
//!
//! Each pair of entries in a row adds a term to H. If c rows have the same pair of columns, each of their terms is 1/c of
//! an entry. One pass counts c for a sample of the terms.

use super::Data;
use super::levels::sampled_short_rows;
use crate::kernels::random;
use crate::technique::Technique;

/// The terms in the sample: one for each bit of a mask.
const SAMPLE: usize = u64::BITS as usize;

impl Data<'_> {
    /// About how many entries the short rows give H below its diagonal. They must all be stored on this rank.
    pub(crate) fn estimated_gram_entries(&self) -> f64 {
        let mut rows = sampled_short_rows(self);
        rows.retain(|(block, i)| block.row_width(*i) > 1);
        if rows.is_empty() || !self.thresholds.allows(Technique::Overlap) {
            return 0.0;
        }
        // Each sampled column has a place, and there the terms that have it first and those that have it second.
        let mut places = vec![0u8; self.n];
        let mut masks = vec![[0u64; 2]];
        let mut below = random::indices(5);
        let mut columns = Vec::new();
        let mut terms = [0.0; SAMPLE];
        for (term, terms) in terms.iter_mut().enumerate() {
            let (block, i) = rows[below(rows.len())];
            columns.clear();
            block.visit_row(i, self.first_column, |j, _| columns.push(j));
            *terms = (columns.len() * (columns.len() - 1)) as f64;
            for side in 0..2 {
                let j = columns.swap_remove(below(columns.len()));
                if places[j] == 0 {
                    places[j] = masks.len() as u8;
                    masks.push([0; 2]);
                }
                masks[usize::from(places[j])][side] |= 1 << term;
            }
        }
        let mut counts = [0usize; SAMPLE];
        for block in &self.blocks {
            for i in block.terms.rows.clone() {
                let mut first = 0;
                let mut second = 0;
                block.visit_row(
                    i,
                    self.first_column,
                    #[inline(always)]
                    |j, _| {
                        let mask = masks[usize::from(places[j])];
                        (first, second) = (first | mask[0], second | mask[1]);
                    },
                );
                let mut both = first & second;
                while both != 0 {
                    counts[both.trailing_zeros() as usize] += 1;
                    both &= both - 1;
                }
            }
        }
        let distinct: f64 = terms.iter().zip(counts).map(|(terms, count)| terms / count as f64).sum();
        distinct / terms.iter().sum::<f64>() * self.entries() * (self.mean_width() - 1.0).max(0.0) / 2.0
    }
}

#[cfg(test)]
mod tests {
    use crate::backend::SparseRows;
    use crate::kernels::pool::Pool;
    use crate::rows::Assembled;
    use crate::{Options, Problem};

    #[test]
    fn a_block_counts_once_however_many_rows_it_has() {
        let blocks = 50;
        let width = 12;
        for copies in [1, 20] {
            let rows = blocks * copies;
            let columns: Vec<usize> = (0..rows * width).map(|at| at % (blocks * width)).collect();
            let values = (0..rows * width).map(|at| (at % 7) as f64 - 3.5).collect();
            let a = SparseRows::from_sorted(blocks * width, (0..=rows).map(|i| i * width).collect(), columns, values);
            let b = vec![1.0; rows];
            let pool = Pool::new(Some(1));
            let options = Options::new();
            let input = Problem::new(&a, &b).ridge(1.0).input;
            let data = Assembled::new(&input, &options, &pool).unwrap().survey(&input, &options).unwrap();
            let found = data.estimated_gram_entries();
            let entries = (blocks * width * (width - 1) / 2) as f64;
            assert!((found - entries).abs() < 1e-9 * entries, "{copies} copies: {found}");
        }
    }
}
