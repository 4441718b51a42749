//! Runs jobs on threads that end with the call.

use std::sync::Mutex;
use std::thread;

/// Does `work` on every job, on at most `threads` threads, this one among them.
pub(crate) fn for_each<T: Send>(jobs: &mut [T], threads: usize, work: impl Fn(&mut T) + Sync) {
    let threads = threads.min(jobs.len());
    let queue = Mutex::new(jobs.iter_mut());
    let next = || queue.lock().ok()?.next();
    let drain = || std::iter::from_fn(next).for_each(&work);
    thread::scope(|scope| {
        for _ in 1..threads {
            // Under a tight limit no thread may start; those that run take all the jobs.
            if thread::Builder::new().spawn_scoped(scope, drain).is_err() {
                break;
            }
        }
        drain();
    });
}
