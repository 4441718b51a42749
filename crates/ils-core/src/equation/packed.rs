//! A packed copy of a sparse A, for `cg` on rows that are too wide to form H.
//!
//! It is scaled already, and an entry takes 12 bytes in place of 16. For each unknown, the inputs and the sums share
//! a cache line, so an entry waits for memory once at most. The copy is made only after a few passes have gone by.

use std::array::from_fn;
use std::cell::{Cell, OnceCell, RefCell};

use super::product::TOLERATED_PLAIN;
use super::{Amplification, Direct, Product};
use crate::kernels::pool::Pool;
use crate::kernels::quads::{OUT_OF_CACHE, Quads};
use crate::rows::{Data, Part};
use crate::technique::Technique;
use crate::{Error, memory};

/// The passes after which a sparse A is packed. By then the copy would have saved about what it costs.
const PASSES_BEFORE_PACKING: usize = 8;
/// The same where the vectors do not fit the cache, so that a pass over A itself is far slower.
const PASSES_IF_OUT_OF_CACHE: usize = 1;

const WHAT: &str = "a copy of A";

pub(crate) struct Packed<'d> {
    data: &'d Data<'d>,
    products: Cell<usize>,
    /// `None` if there was no room for it.
    copy: OnceCell<Option<RefCell<PackedRows>>>,
}

struct PackedRows {
    /// What the multiples of the identity add to H.
    diagonal: Vec<f64>,
    shares: Vec<PackedShare>,
}

/// The rows of one thread.
struct PackedShare {
    matrix: Quads,
    /// For each unknown, room for its entries of two inputs and of two sums.
    room: Vec<f64>,
}

impl<'d> Packed<'d> {
    /// `None` unless A is sparse, large, and all in this process.
    pub(crate) fn new(data: &'d Data<'d>) -> Option<Self> {
        let applies = data.sparse && data.is_stored_here() && data.entries() >= data.thresholds.formed;
        let fits = u32::try_from(data.n).is_ok()
            && memory::check(32.0 * data.entries(), data.memory_limit.map(|limit| limit / 2), WHAT).is_ok();
        (applies && fits && data.thresholds.allows(Technique::Packed)).then(|| Self {
            data,
            products: Cell::new(0),
            copy: OnceCell::new(),
        })
    }

    fn direct(&self) -> Direct<'_> {
        Direct { equation: self.data, precise: false }
    }
}

impl Product for Packed<'_> {
    fn multiply(&self, inputs: [&[f64]; 2], outputs: [&mut [f64]; 2]) {
        let pool = self.data.pool;
        let n = self.data.n;
        let passes = if n >= OUT_OF_CACHE { PASSES_IF_OUT_OF_CACHE } else { PASSES_BEFORE_PACKING };
        let is_due = self.products.replace(self.products.get() + 1) >= passes;
        let copy = is_due.then(|| self.copy.get_or_init(|| PackedRows::new(self.data).ok().map(RefCell::new)));
        let Some(Some(rows)) = copy else {
            return self.direct().multiply(inputs, outputs);
        };
        let mut vectors = inputs.into_iter().zip(outputs).flat_map(|(x, y)| x.chunks(n).zip(y.chunks_mut(n)));
        while let Some((x, y)) = vectors.next() {
            match vectors.next() {
                Some((other_x, other_y)) => rows.borrow_mut().multiply(pool, [x, other_x], [y, other_y]),
                None => rows.borrow_mut().multiply(pool, [x], [y]),
            }
        }
    }

    fn error(&self, amplification: Amplification) -> f64 {
        self.direct().error(amplification)
    }

    fn tolerated_error(&self) -> f64 {
        TOLERATED_PLAIN
    }
}

impl PackedRows {
    fn new(data: &Data<'_>) -> Result<Self, Error> {
        let n = data.n;
        let (diagonals, blocks): (Vec<_>, Vec<_>) = data.blocks.iter().partition(|block| block.has_diagonal_gram());
        let mut diagonal: Vec<f64> = memory::zeros(n, WHAT)?;
        for block in diagonals {
            let reader = data.reader(block);
            for i in block.terms.rows_in(Part::Both) {
                reader.visit_row(i, |j, value| diagonal[j] += reader.weight(i) * value * value);
            }
        }
        let readers: Vec<_> = blocks.iter().map(|block| data.reader(block)).collect();
        // Each thread has sums of its own, which must not outweigh its entries.
        let threads = data.pool.threads(data.entries()).min(1 + data.entries() as usize / (2 * n));
        let shares = data.pool.map_each(data.entries(), &(0..threads).collect::<Vec<_>>(), |&thread| {
            let own = || blocks.iter().map(|block| (block, block.share(thread, threads)));
            let height = own().map(|(_, rows)| rows.len()).sum();
            let entries = own().map(|(block, rows)| block.count(rows)).sum();
            let mut matrix = Quads::new(height, entries, WHAT)?;
            let mut row = Vec::new();
            for ((_, rows), reader) in own().zip(&readers) {
                for i in rows.filter(|&i| reader.weight(i) != 0.0) {
                    row.clear();
                    reader.visit_row(
                        i,
                        #[inline(always)]
                        |j, value| row.push((j as u32, value)),
                    );
                    matrix.push(reader.weight(i), &row)?;
                }
            }
            Ok(PackedShare { matrix, room: memory::zeros(4 * (n + 1), WHAT)? })
        });
        Ok(Self { diagonal, shares: shares.into_iter().collect::<Result<_, Error>>()? })
    }

    fn multiply<const K: usize>(&mut self, pool: &Pool, x: [&[f64]; K], y: [&mut [f64]; K]) {
        let Self { diagonal, shares } = self;
        let n = diagonal.len();
        let work = if shares.len() > 1 { f64::MAX } else { 0.0 };
        let ranges = pool.shares(work.min((n * K * shares.len()) as f64 * 4.0), n, |j| j);
        pool.run(work, |_| {
            pool.for_chunks(work, shares, 1, |_, share| share[0].multiply(x));
            pool.for_shares(&ranges, y, |_, unknowns, y| {
                for (c, y) in y.into_iter().enumerate() {
                    let terms = x[c][unknowns.clone()].iter().zip(&diagonal[unknowns.clone()]);
                    y.iter_mut().zip(terms).for_each(|(y, (x, diagonal))| *y = diagonal * x);
                    for share in &*shares {
                        let slots =
                            &share.room[share.padding()..].as_chunks::<K>().0.as_chunks::<2>().0[unknowns.clone()];
                        y.iter_mut().zip(slots).for_each(|(y, [_, sums])| *y += sums[c]);
                    }
                }
            });
        });
    }
}

impl PackedShare {
    /// The numbers at the start of the room that are skipped, so that no unknown straddles two cache lines.
    fn padding(&self) -> usize {
        self.room.as_ptr().align_offset(size_of::<[f64; 4]>()).min(4)
    }

    fn multiply<const K: usize>(&mut self, x: [&[f64]; K]) {
        let n = x[0].len();
        let padding = self.padding();
        let slots = &mut self.room[padding..].as_chunks_mut::<K>().0.as_chunks_mut::<2>().0[..n];
        slots.iter_mut().enumerate().for_each(|(j, slot)| *slot = [from_fn(|c| x[c][j]), [0.0; K]]);
        self.matrix.add_normal_product(slots);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::random;
    use crate::rows::Assembled;
    use crate::{Options, Problem, ScaledIdentity};

    #[test]
    fn a_multiple_of_the_identity_multiplies_as_a_does() {
        let rows = 210_000;
        let a = ScaledIdentity::new(rows, 3.0);
        let b = vec![0.0; rows];
        for intercept in [false, true] {
            let problem = Problem::new(&a, &b).ridge(2.0).intercept(intercept);
            let pool = Pool::new(Some(3));
            let data = Assembled::new(&problem.input, &Options::new(), &pool)
                .unwrap()
                .survey(&problem.input, &Options::new())
                .unwrap();
            let packed = Packed::new(&data).unwrap();
            let x = random::vector(2, data.n);
            let mut found = vec![7.0; x.len()];
            let mut expected = vec![0.0; x.len()];
            for _ in 0..=PASSES_IF_OUT_OF_CACHE {
                packed.multiply([&x, &[]], [&mut found, &mut []]);
            }
            data.product(Part::Both, true, [&x, &[]], [&mut expected, &mut []]);
            data.pool.mix(1.0, &mut found, -1.0, &expected);
            assert!(data.pool.norm(&found) < 1e-11 * data.pool.norm(&expected), "{intercept}");
        }
    }
}
