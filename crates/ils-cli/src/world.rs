//! The processes that share a job: this one alone, or under `--distributed` the ranks of `mpirun`.
//!
//! All ranks run the same code. Whatever can fail on some of them only goes through [`World::agree`].

use ils::LinOp;
use ils::backend::Group;
use ils_mpi::Distributed;

use crate::outcome::{Failure, Status};

pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

pub(crate) struct World {
    group: Option<Box<dyn Group>>,
    /// The ranks on this host, this one among them.
    on_host: usize,
    /// Those of them that are bound to the same cores as this one.
    on_cores: usize,
    /// Whether MPI lets the process have threads beside the one that calls it.
    allows_threads: bool,
    /// Finalises MPI when it is dropped, which is after `group`.
    #[cfg(feature = "mpi")]
    universe: Option<ils_mpi::mpi::environment::Universe>,
}

impl World {
    pub(crate) fn join(distributed: bool) -> Result<Self, Failure> {
        let alone = Self {
            group: None,
            on_host: 1,
            on_cores: 1,
            allows_threads: true,
            #[cfg(feature = "mpi")]
            universe: None,
        };
        if distributed { alone.with_mpi() } else { Ok(alone) }
    }

    #[cfg(not(feature = "mpi"))]
    fn with_mpi(self) -> Result<Self, Failure> {
        Err(Failure::invalid("--distributed needs MPI, which is not compiled in; build ils with --features mpi"))
    }

    #[cfg(feature = "mpi")]
    fn with_mpi(mut self) -> Result<Self, Failure> {
        use ils_mpi::{MpiGroup, mpi};

        let (universe, granted) = mpi::initialize_with_threading(mpi::Threading::Funneled)
            .ok_or_else(|| Failure::invalid("MPI could not be started"))?;
        // Unwinding would finalise MPI and wait there, while the other ranks wait for this one.
        let print_panic = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            print_panic(panic);
            std::process::abort();
        }));
        self.group = Some(Box::new(MpiGroup::new(universe.world())));
        self.universe = Some(universe);
        self.allows_threads = granted >= mpi::Threading::Funneled;

        let host = mpi::environment::processor_name().unwrap_or_default();
        let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
        let binding = status.lines().find(|line| line.starts_with("Cpus_allowed:"));
        self.on_host = self.ranks_with_same(&host);
        self.on_cores = self.ranks_with_same((&host, binding));
        Ok(self)
    }

    pub(crate) fn rank(&self) -> usize {
        self.group.as_ref().map_or(0, |group| group.rank())
    }

    pub(crate) fn size(&self) -> usize {
        self.group.as_ref().map_or(1, |group| group.size())
    }

    /// Whether this is rank 0, which alone prints and writes.
    pub(crate) fn is_root(&self) -> bool {
        self.rank() == 0
    }

    pub(crate) fn allows_threads(&self) -> bool {
        self.allows_threads
    }

    /// The threads that were `wanted`, or else this rank's share of its cores, as far as MPI allows.
    pub(crate) fn threads(&self, wanted: Option<usize>) -> usize {
        let threads = wanted.unwrap_or_else(|| (cores() / self.on_cores).max(1));
        if self.allows_threads { threads } else { threads.min(1) }
    }

    pub(crate) fn own_memory(&self) -> Option<u64> {
        ils_io::memory_of_one_among(self.on_host)
    }

    /// `rows` as this rank's share of a distributed matrix, or `None` without `--distributed`.
    pub(crate) fn distribute<'a>(&'a self, rows: &'a dyn LinOp) -> Option<Box<dyn LinOp + 'a>> {
        Some(Box::new(Distributed::new(rows, self.group.as_deref()?)))
    }

    /// The sum of `count` over the ranks.
    pub(crate) fn total(&self, count: usize) -> f64 {
        self.gather(count as f64).iter().sum()
    }

    /// On rank 0 the `own` values of all ranks, in the order of the ranks, and on the others nothing.
    pub(crate) fn concatenate_on_root(&self, own: &[f64]) -> Vec<f64> {
        let Some(group) = &self.group else { return own.to_vec() };
        let mut all = Vec::new();
        for (rank, length) in self.gather(own.len() as f64).into_iter().enumerate() {
            let mut part = if rank == self.rank() { own.to_vec() } else { vec![0.0; length as usize] };
            group.sum(&mut part);
            if self.is_root() {
                all.append(&mut part);
            }
        }
        all
    }

    /// The number of ranks with an equal `key`, this one among them.
    pub(crate) fn ranks_with_same(&self, key: impl std::hash::Hash) -> usize {
        use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

        let own = BuildHasherDefault::<DefaultHasher>::default().hash_one(key) as f64;
        self.gather(own).into_iter().filter(|&theirs| theirs == own).count()
    }

    /// Turns a refusal on any rank into the same refusal on all.
    pub(crate) fn agree<T>(&self, result: Result<T, Failure>) -> Result<T, Failure> {
        let Some(group) = &self.group else { return result };
        let mut message = result.as_ref().err().map(|failure| failure.message.clone().into_bytes()).unwrap_or_default();
        let lengths = self.gather(message.len() as f64);
        let Some(rank) = lengths.iter().position(|&length| length > 0.0) else { return result };
        message.resize(lengths[rank] as usize, 0);
        group.broadcast(rank, &mut message);
        let place = if rank > 0 { format!("on rank {rank}: ") } else { String::new() };
        let mut too_large = [u8::from(result.is_err_and(|failure| failure.reason.is_some()))];
        group.broadcast(rank, &mut too_large);
        let message = place + &String::from_utf8_lossy(&message);
        Err(if too_large == [1] { Failure::too_large(message) } else { Failure::invalid(message) })
    }

    /// Runs `print` on rank 0, and gives its status on every rank.
    ///
    /// `mpirun` ends all ranks as soon as one exits with a failure, so the others wait for it.
    pub(crate) fn finish(&self, print: impl FnOnce() -> Status) -> u8 {
        let mut code = [if self.is_root() { print() as u8 } else { 0 }];
        if let Some(group) = &self.group {
            group.broadcast(0, &mut code);
        }
        code[0]
    }

    fn gather(&self, own: f64) -> Vec<f64> {
        let mut all = vec![0.0; self.size()];
        all[self.rank()] = own;
        if let Some(group) = &self.group {
            group.sum(&mut all);
        }
        all
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_mpi_that_allows_no_threads_gets_none() {
        let mut world = World::join(false).unwrap();
        assert_eq!([Some(8), None].map(|wanted| world.threads(wanted)), [8, cores()]);
        world.allows_threads = false;
        // 0 stays, to be refused like any other bad flag.
        assert_eq!([Some(8), None, Some(0)].map(|wanted| world.threads(wanted)), [1, 1, 0]);
    }
}
