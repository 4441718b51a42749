//! faer's packing buffer, under a limit on memory.
//!
//! The first matrix product on each thread allocates twice the size of the last-level caches, and
//! ends the process if it cannot. So a thread asks here before it lets faer multiply matrices.

use std::cell::Cell;
use std::fs::read_to_string;
use std::sync::{Mutex, PoisonError};

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, MatMut, MatRef, Par};
use ils_adapter::{has_room, is_limited};

/// The least that the caches are taken to hold, and what they are taken to hold if Linux does not say.
const LEAST_CACHE: usize = 16 << 20;
const UNKNOWN_CACHE: usize = 128 << 20;

thread_local! {
    static HAS_BUFFER: Cell<bool> = const { Cell::new(false) };
}

/// Whether this thread has its buffer. It is allocated now if there is room.
pub(crate) fn secure() -> bool {
    // Two threads must not count on the same room.
    static ALLOCATING: Mutex<()> = Mutex::new(());
    if !HAS_BUFFER.get() {
        let _turn = ALLOCATING.lock().unwrap_or_else(PoisonError::into_inner);
        if !is_limited() || has_room(bytes()) {
            allocate();
            HAS_BUFFER.set(true);
        }
    }
    HAS_BUFFER.get()
}

/// The threads of one product, which share the buffer of the thread that calls.
pub(crate) fn for_product(threads: usize) -> Par {
    if threads > 1 { Par::rayon(threads) } else { Par::Seq }
}

/// The threads of a factorisation, or this one alone if the buffers of the others may not fit.
///
/// There each thread starts products of its own, and may start a second while it waits in the first.
pub(crate) fn for_factor(threads: usize) -> Par {
    let fits = || !is_limited() || has_room(bytes().saturating_mul(2 * threads));
    if threads > 1 && fits() { Par::rayon(threads) } else { Par::Seq }
}

/// A triangular product takes the buffer however small it is.
fn allocate() {
    let (mut out, one) = ([0.0], MatRef::from_column_major_slice(&[1.0], 1, 1));
    let (out, full) = (MatMut::from_column_major_slice_mut(&mut out, 1, 1), BlockStructure::Rectangular);
    matmul(out, BlockStructure::TriangularLower, Accum::Add, one, full, one, full, 1.0, Par::Seq);
}

/// The size of one buffer, which faer does not tell.
fn bytes() -> usize {
    let total: usize = (0..).map_while(cache_share).sum();
    2 * if total == 0 { UNKNOWN_CACHE } else { total.max(LEAST_CACHE) }
}

/// The bytes of its third-level cache that fall to processor `cpu`.
fn cache_share(cpu: usize) -> Option<usize> {
    let read = |name| read_to_string(format!("/sys/devices/system/cpu/cpu{cpu}/cache/index3/{name}")).ok();
    let kibibytes: usize = read("size")?.trim().strip_suffix('K')?.parse().ok()?;
    let sharers: u32 =
        read("shared_cpu_map")?.chars().filter_map(|digit| digit.to_digit(16)).map(u32::count_ones).sum();
    (kibibytes << 10).checked_div(sharers as usize)
}
