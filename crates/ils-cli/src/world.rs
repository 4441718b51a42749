//! The processes that share a job.

use ils::LinOp;

use crate::outcome::{Failure, Status};

pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

pub(crate) struct World;

impl World {
    pub(crate) fn join(distributed: bool) -> Result<Self, Failure> {
        if distributed { Err(Failure::invalid("MPI is not compiled in")) } else { Ok(Self) }
    }
    pub(crate) fn rank(&self) -> usize {
        0
    }
    pub(crate) fn size(&self) -> usize {
        1
    }
    pub(crate) fn speaks(&self) -> bool {
        true
    }
    pub(crate) fn own_cores(&self) -> usize {
        cores()
    }
    pub(crate) fn own_memory(&self) -> Option<u64> {
        ils_io::available_memory()
    }
    pub(crate) fn total(&self, count: usize) -> f64 {
        count as f64
    }
    pub(crate) fn agree<T>(&self, result: Result<T, Failure>) -> Result<T, Failure> {
        result
    }
    pub(crate) fn expect_same_shape(&self, _: [usize; 3]) -> Result<(), Failure> {
        Ok(())
    }
    pub(crate) fn spread<'a>(&'a self, rows: Box<dyn LinOp + 'a>) -> Box<dyn LinOp + 'a> {
        rows
    }
    pub(crate) fn finish(&self, print: impl FnOnce() -> Status) -> Status {
        print()
    }
}
