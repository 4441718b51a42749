//! The library under a real `mpirun`, with 1 to 4 ranks on this host.

mod collectives;
mod extremes;
mod failures;
mod launch;
mod methods;
mod share;
