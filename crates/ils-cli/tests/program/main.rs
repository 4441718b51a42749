//! The program, end to end.

mod backends;
#[cfg(feature = "mpi")]
mod distributed;
mod files;
mod jobs;
mod outputs;
mod refusals;
mod scratch;
