//! The two collective operations that a solve needs, on an MPI communicator.

use std::cell::RefCell;
use std::fmt;

use ils_core::backend::Group;
use mpi::collective::SystemOperation;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, Root};

/// Long enough to hide the latency of a message, and short enough for a sum's buffer not to matter.
const DEFAULT_PIECE: usize = 1 << 23;

/// The ranks of an MPI communicator, as a [`Group`].
///
/// A solve calls MPI only on the thread that called `solve`, so `Threading::Funneled` is enough.
/// If MPI grants only `Threading::Single`, solve with one thread.
/// A rank that panics or leaves early makes the others wait: end the job with `abort` instead.
///
/// ```no_run
/// use ils_core::backend::Group;
/// use ils_core::{Options, Problem};
/// use ils_mpi::{Distributed, MpiGroup, mpi};
///
/// let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled).unwrap();
/// let group = MpiGroup::new(universe.world());
///
/// // Each rank has two points of the line 1 + 2t.
/// let t = [0.0, 1.0].map(|step| step + 2.0 * group.rank() as f64);
/// let rows = ils_faer::Dense::from_rows(&t, 1)?;
/// let (a, b) = (Distributed::new(&rows, &group), t.map(|t| 1.0 + 2.0 * t));
/// let solution = Problem::new(&a, &b).intercept(true).solve(&Options::new().threads(1))?;
/// assert_eq!(solution.x(), [1.0, 2.0]);
/// # Ok::<(), ils_core::Error>(())
/// ```
pub struct MpiGroup {
    communicator: SimpleCommunicator,
    piece_bytes: usize,
    /// Rank 0's own terms of a sum, since MPI's output may not overlap its input.
    terms: RefCell<Vec<f64>>,
}

impl MpiGroup {
    /// Takes `communicator`. Drop the group before MPI is finalised.
    pub fn new(communicator: SimpleCommunicator) -> Self {
        Self { communicator, piece_bytes: DEFAULT_PIECE, terms: RefCell::default() }
    }

    /// The most bytes in one message, which must be the same on all ranks. The default is 8 MiB.
    ///
    /// It is kept between one number and the 2³¹ − 1 that MPI can count.
    #[must_use]
    pub fn piece_bytes(self, bytes: usize) -> Self {
        Self { piece_bytes: bytes.clamp(size_of::<f64>(), i32::MAX as usize), ..self }
    }
}

impl Group for MpiGroup {
    fn rank(&self) -> usize {
        self.communicator.rank() as usize
    }

    fn size(&self) -> usize {
        self.communicator.size() as usize
    }

    /// A reduction and a broadcast, because `MPI_Allreduce` may round differently on each rank.
    fn sum(&self, values: &mut [f64]) {
        let (root, mut terms) = (self.communicator.process_at_rank(0), self.terms.borrow_mut());
        for piece in values.chunks_mut(self.piece_bytes / size_of::<f64>()) {
            if self.rank() == 0 {
                terms.clear();
                terms.extend_from_slice(piece);
                root.reduce_into_root(&terms[..], piece, SystemOperation::sum());
            } else {
                root.reduce_into(&*piece, SystemOperation::sum());
            }
            root.broadcast_into(piece);
        }
    }

    fn broadcast(&self, root: usize, bytes: &mut [u8]) {
        let root = self.communicator.process_at_rank(root as mpi::Rank);
        bytes.chunks_mut(self.piece_bytes).for_each(|piece| root.broadcast_into(piece));
    }
}

impl fmt::Debug for MpiGroup {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MpiGroup").field("rank", &self.rank()).field("size", &self.size()).finish_non_exhaustive()
    }
}
