//! The sizes from which the fast paths switch on. They affect only speed.

use crate::technique::Technique;

/// The sizes from which the fast paths switch on.
#[derive(Clone, Copy)]
pub(crate) struct Thresholds {
    /// The bits of the techniques that are off at any size.
    pub(crate) turned_off: u32,
    /// Up to this many dense, and sparse, entries a few passes in extra precision go unnoticed.
    pub(crate) small: [f64; 2],
    /// The unknowns, and the multiplications for the Gram matrix, from which single precision is tried.
    pub(crate) single: (usize, f64),
    /// The entries from which A is too large for the caches, and the passes that repay a 16-bit copy.
    pub(crate) compact: (f64, f64),
    /// The entries from which a sparse H is formed, or else A is packed. Fewer stay in the cache as they are.
    pub(crate) formed: f64,
    /// The entries from which a product with a dense factor is worth having beside a pass.
    pub(crate) from_factor: f64,
    /// The unknowns from which multigrid is tried before a factor, and the least distance of neighbours from the
    /// diagonal. A narrower band has a cheap factor.
    pub(crate) multigrid: (usize, f64),
    /// No sparse row narrower than this counts as dense.
    pub(crate) dense_row: usize,
    /// `cg` is tried first only if a factor costs this many of its steps: unless a preview speaks against it,
    /// and in any case.
    pub(crate) trial: (usize, usize),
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
        small: [1e6, 1e5],
        single: (800, 4e9),
        compact: (8e6, 15.0),
        formed: 1e5,
        from_factor: 1e4,
        multigrid: (30_000, 30.0),
        dense_row: 200,
        trial: (10, 20),
        inner_trial: 100,
        without_residual: 16,
        sketch_advantage: 1.2,
        long_vector: 1 << 15,
    };

    /// With these, a problem of any size takes the fast paths.
    pub(crate) const LOWERED: Self = Self {
        turned_off: 0,
        small: [0.0; 2],
        single: (0, 0.0),
        compact: (0.0, 0.0),
        formed: 0.0,
        from_factor: 0.0,
        multigrid: (0, 0.0),
        dense_row: 0,
        trial: (0, 0),
        inner_trial: 0,
        without_residual: 2,
        sketch_advantage: 0.0,
        long_vector: 0,
    };

    pub(crate) fn allows(&self, technique: Technique) -> bool {
        self.turned_off & technique.bit() == 0
    }
}
