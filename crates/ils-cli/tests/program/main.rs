//! The program, end to end.

mod backends;
#[cfg(feature = "mpi")]
mod distributed;
mod extremes;
mod files;
mod inference;
mod inner;
mod jobs;
#[cfg(target_os = "linux")]
mod limits;
mod outputs;
mod refusals;
mod restrictions;
mod scratch;
mod tables;
mod tutorial;
mod uncertainties;
