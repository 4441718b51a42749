//! Blocks of rows that together act as one operator.

use std::fmt;

use ils_core::LinOp;
use ils_core::backend::{Backend, Group, Storage};

/// This rank's rows of a matrix whose other rows are on the other ranks of a group.
///
/// Whatever has one entry per row is local: [`rows`](LinOp::rows), Ax, b, the weights and the
/// count of [`positive_rows`](ils_core::Problem::positive_rows). Whatever has one entry per column
/// is the same on all ranks, so all must call a product with Aᵀ together. A rank may have no rows.
///
/// A block of a problem that is not wrapped in this type counts once: rank 0's copy is used.
///
/// ```
/// use ils_core::backend::Group;
/// use ils_core::{Error, Options, Problem, Solution};
/// use ils_mpi::Distributed;
///
/// /// The slope of a line through the origin, fitted to the points of all ranks.
/// fn slope(group: &dyn Group, own_x: &[f64], own_y: &[f64]) -> Result<Solution, Error> {
///     let rows = ils_faer::Dense::from_rows(own_x, 1)?;
///     Problem::new(&Distributed::new(&rows, group), own_y).solve(&Options::new())
/// }
/// # struct Alone;
/// # impl Group for Alone {
/// #     fn rank(&self) -> usize { 0 }
/// #     fn size(&self) -> usize { 1 }
/// #     fn sum(&self, _: &mut [f64]) {}
/// #     fn broadcast(&self, _: usize, _: &mut [u8]) {}
/// # }
/// # assert_eq!(slope(&Alone, &[1.0, 2.0], &[3.0, 6.0])?.x(), [3.0]);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy)]
pub struct Distributed<'a> {
    own: &'a dyn LinOp,
    group: &'a dyn Group,
}

impl<'a> Distributed<'a> {
    /// Borrows this rank's rows, which follow those of the lower ranks of `group`.
    ///
    /// All ranks must have the same number of columns, and all be dense or all not.
    pub fn new(own_rows: &'a dyn LinOp, group: &'a dyn Group) -> Self {
        Self { own: own_rows, group }
    }
}

impl LinOp for Distributed<'_> {
    fn rows(&self) -> usize {
        self.own.rows()
    }

    fn cols(&self) -> usize {
        self.own.cols()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        self.own.apply(x, y);
    }

    fn apply_transpose(&self, x: &[f64], y: &mut [f64]) {
        self.own.apply_transpose(x, y);
        self.group.sum(y);
    }

    fn apply_normal(&self, x: &[f64], y: &mut [f64], work: &mut [f64]) {
        self.own.apply_normal(x, y, work);
        self.group.sum(y);
    }

    fn storage(&self) -> Storage<'_> {
        self.own.storage()
    }

    fn backend(&self) -> Backend<'_> {
        self.own.backend().with_group(self.group, self.own)
    }
}

impl fmt::Debug for Distributed<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Distributed")
            .field("rank", &self.group.rank())
            .field("own_rows", &self.rows())
            .field("cols", &self.cols())
            .finish_non_exhaustive()
    }
}
