//! Spreads the rows of an ils problem over MPI ranks.
//!
//! Each rank wraps its own rows, in any backend, in a [`Distributed`] operator, and passes its own
//! rows of b and of the weights. Then all ranks call `solve` with the same options. Every method
//! runs, and all ranks get the same bits of x or the same error.
//!
//! The feature `mpi` links the system's MPI and adds `MpiGroup`, whose documentation has a whole
//! program. Without it, [`Distributed`] works with a [`Group`](ils_core::backend::Group) of your own.

mod distributed;
#[cfg(feature = "mpi")]
mod group;

pub use distributed::Distributed;
#[cfg(feature = "mpi")]
pub use group::MpiGroup;
/// The MPI bindings, in the version that [`MpiGroup`] takes.
#[cfg(feature = "mpi")]
pub use mpi;
