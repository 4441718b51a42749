//! Ranks as threads of this process, and operators that wrap another.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread;
use std::time::Duration;

use ils_core::LinOp;
use ils_core::backend::{Backend, Group, Storage};

/// Ranks that make different calls would otherwise wait for each other for ever.
const PATIENCE: Duration = Duration::from_secs(120);

pub(crate) struct Member {
    rank: usize,
    to: Vec<Sender<Vec<u8>>>,
    from: Vec<Receiver<Vec<u8>>>,
}

/// Runs `job` on a thread for each rank, and returns the results in order of rank.
pub(crate) fn on_ranks<T: Send>(size: usize, job: impl Fn(&Member) -> T + Sync) -> Vec<T> {
    let mut members: Vec<Member> = (0..size).map(|rank| Member { rank, to: Vec::new(), from: Vec::new() }).collect();
    for link in 0..size * size {
        let (sender, receiver) = channel();
        members[link / size].to.push(sender);
        members[link % size].from.push(receiver);
    }
    let job = &job;
    thread::scope(|scope| {
        let threads: Vec<_> = members.into_iter().map(|member| scope.spawn(move || job(&member))).collect();
        threads.into_iter().map(|thread| thread.join().expect("a rank panicked")).collect()
    })
}

impl Group for Member {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.to.len()
    }

    fn sum(&self, values: &mut [f64]) {
        let own = values.to_vec();
        values.fill(0.0);
        for root in 0..self.size() {
            let mut theirs = own.clone();
            self.broadcast(root, bytemuck::cast_slice_mut(&mut theirs));
            values.iter_mut().zip(theirs).for_each(|(sum, term)| *sum += term);
        }
    }

    fn broadcast(&self, root: usize, bytes: &mut [u8]) {
        if self.rank == root {
            self.to.iter().for_each(|rank| rank.send(bytes.to_vec()).expect("a rank has left early"));
        }
        bytes.copy_from_slice(&self.from[root].recv_timeout(PATIENCE).expect("the ranks are out of step"));
    }
}

/// This rank's rows of a matrix if there is a group, and otherwise an operator that offers only products.
pub(crate) struct Wrapped<'a> {
    pub(crate) inner: Box<dyn LinOp + 'a>,
    pub(crate) group: Option<&'a Member>,
}

impl LinOp for Wrapped<'_> {
    fn rows(&self) -> usize {
        self.inner.rows()
    }

    fn cols(&self) -> usize {
        self.inner.cols()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        self.inner.apply(x, y);
    }

    fn apply_transpose(&self, x: &[f64], y: &mut [f64]) {
        self.inner.apply_transpose(x, y);
        self.group.inspect(|group| group.sum(y));
    }

    fn storage(&self) -> Storage<'_> {
        self.group.map_or(Storage::Opaque, |_| self.inner.storage())
    }

    fn backend(&self) -> Backend<'_> {
        self.group.map_or(Backend::new("custom"), |group| self.inner.backend().with_group(group, &*self.inner))
    }
}
