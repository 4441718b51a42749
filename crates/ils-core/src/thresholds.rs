//! The sizes from which the fast paths switch on. They affect only speed.

use crate::technique::Technique;

/// The sizes from which the fast paths switch on.
#[derive(Clone, Copy)]
pub(crate) struct Thresholds {
    /// The bits of the techniques that are off at any size.
    pub(crate) turned_off: u32,
    /// Up to this many entries of a dense A, a few passes in extra precision go unnoticed.
    pub(crate) small_dense: f64,
    /// The same for a sparse A.
    pub(crate) small_sparse: f64,
    /// The unknowns from which a dense factor is tried in single precision.
    pub(crate) single_unknowns: usize,
    /// Its Gram matrix must also take this many multiplications.
    pub(crate) single_work: f64,
    /// The entries from which a dense A is too large for the caches, so that a 16-bit copy can pay.
    pub(crate) compact_entries: f64,
    /// The passes that repay that copy.
    pub(crate) compact_passes: f64,
    /// The entries from which a sparse H is formed, or else A is packed. Fewer stay in the cache as they are.
    pub(crate) formed: f64,
    /// The entries from which a product with a dense factor is worth having beside a pass.
    pub(crate) from_factor: f64,
    /// The unknowns from which multigrid is tried before a factor.
    pub(crate) multigrid_unknowns: usize,
    /// The least mean distance of a row's farthest entry from the diagonal, for that. A narrower band has a cheap factor.
    pub(crate) multigrid_reach: f64,
    /// No sparse row narrower than this counts as dense.
    pub(crate) dense_row: usize,
    /// `cg` is tried first if a factor costs this many of its steps, unless a preview speaks against it.
    pub(crate) previewed_trial: usize,
    /// From this many steps it is tried without a preview.
    pub(crate) blind_trial: usize,
    /// The same for a splitting's inner `cg`, which takes more steps.
    pub(crate) inner_trial: usize,
    /// A sketch is used only if it is this many times cheaper than the factor that it replaces.
    pub(crate) sketch_advantage: f64,
    /// From this many right-hand sides a direct method tries to do without a residual.
    pub(crate) without_residual: usize,
    /// From this many unknowns, ‖x‖ is not worth a sweep at every step.
    pub(crate) long_vector: usize,
}

impl Thresholds {
    pub(crate) const USUAL: Self = Self {
        turned_off: 0,
        small_dense: 1e6,
        small_sparse: 1e5,
        single_unknowns: 800,
        single_work: 4e9,
        compact_entries: 8e6,
        compact_passes: 15.0,
        formed: 1e5,
        from_factor: 1e4,
        multigrid_unknowns: 30_000,
        multigrid_reach: 30.0,
        dense_row: 200,
        previewed_trial: 10,
        blind_trial: 20,
        inner_trial: 100,
        without_residual: 16,
        sketch_advantage: 1.2,
        long_vector: 1 << 15,
    };

    /// With these, a problem of any size takes the fast paths.
    pub(crate) const LOWERED: Self = Self {
        turned_off: 0,
        small_dense: 0.0,
        small_sparse: 0.0,
        single_unknowns: 0,
        single_work: 0.0,
        compact_entries: 0.0,
        compact_passes: 0.0,
        formed: 0.0,
        from_factor: 0.0,
        multigrid_unknowns: 0,
        multigrid_reach: 0.0,
        dense_row: 0,
        previewed_trial: 0,
        blind_trial: 0,
        inner_trial: 0,
        without_residual: 2,
        sketch_advantage: 0.0,
        long_vector: 0,
    };

    pub(crate) fn allows(&self, technique: Technique) -> bool {
        self.turned_off & technique.bit() == 0
    }
}
