//! The system's OpenBLAS, with 32-bit integers: its threads, its buffers, and `syrk`.
//!
//! OpenBLAS maps a large buffer for each of its threads and for each caller that is in it at the
//! same time, and keeps them. If a limit on memory leaves no room for one, it retries for ever.

use std::ffi::c_int;
use std::sync::{Mutex, MutexGuard, PoisonError};

use cblas_sys::{CblasColMajor, CblasLower, CblasNoTrans, CblasTrans};
use ils_adapter::{has_room, is_limited};
use ils_core::backend::DenseView;

/// The address space of one buffer, and of a thread's stack.
const BUFFER_BYTES: usize = 129 << 20;
const STACK_BYTES: usize = 8 << 20;
/// No build of OpenBLAS runs more threads.
const MOST_THREADS: usize = 1024;

/// Whether a caller's buffer is known to be mapped. Only calls under a limit hold this lock.
static HAS_BUFFER: Mutex<bool> = Mutex::new(false);

#[link(name = "openblas")]
unsafe extern "C" {
    safe fn openblas_get_num_threads() -> c_int;
    safe fn openblas_set_num_threads(threads: c_int);
}

/// Sets how many threads OpenBLAS uses, for every caller in the process. 0 counts as 1.
///
/// Under `ulimit -v` or `ulimit -d` it starts only as many as there is room for.
///
/// This is for programs, not libraries. Call it before any thread starts to use OpenBLAS.
///
/// ```
/// ils_ndarray::set_openblas_threads(2);
/// ```
pub fn set_openblas_threads(threads: usize) {
    let threads = threads.clamp(1, MOST_THREADS);
    if !is_limited() {
        return openblas_set_num_threads(int(threads));
    }
    let mut has_buffer = HAS_BUFFER.lock().unwrap_or_else(PoisonError::into_inner);
    let (running, own) = (openblas_get_num_threads() as usize, if *has_buffer { 0 } else { BUFFER_BYTES });
    let fits = |count: &usize| has_room(count.saturating_sub(running) * (BUFFER_BYTES + STACK_BYTES) + own);
    let granted = (1..=threads).rfind(fits);
    openblas_set_num_threads(int(granted.unwrap_or(threads.min(running))));
    if granted.is_some() {
        map_buffers();
        *has_buffer = true;
    }
}

/// Leave to call OpenBLAS. Under a limit callers take turns, so that one buffer serves them all.
pub(crate) struct Permit {
    _turn: Option<MutexGuard<'static, bool>>,
}

/// `None` if OpenBLAS has no buffer and there is no room for one.
pub(crate) fn permit() -> Option<Permit> {
    if !is_limited() {
        return Some(Permit { _turn: None });
    }
    let mut has_buffer = HAS_BUFFER.lock().unwrap_or_else(PoisonError::into_inner);
    if !*has_buffer && has_room(BUFFER_BYTES) {
        map_buffers();
        *has_buffer = true;
    }
    has_buffer.then_some(Permit { _turn: Some(has_buffer) })
}

/// Has all threads work once, so that they map their buffers before something else takes the room.
fn map_buffers() {
    // OpenBLAS leaves a thread out unless there are some 16 columns for it.
    let (rows, n) = (128, 128 + 16 * openblas_get_num_threads() as usize);
    let (a, mut gram) = (vec![0.0; rows * n], vec![0.0; n * n]);
    f64::syrk(&mut gram, 1.0, DenseView::column_major(&a, rows, n).expect("the sizes agree"));
}

pub(crate) fn int(size: usize) -> c_int {
    c_int::try_from(size).expect("OpenBLAS takes dimensions below 2^31")
}

pub(crate) trait Syrk: Copy {
    /// Adds `scale`·AᵀA to the lower triangle of `gram`, for an A without padding.
    fn syrk(gram: &mut [Self], scale: Self, a: DenseView<'_, Self>);
}

macro_rules! syrk {
    ($real:ty, $routine:path) => {
        impl Syrk for $real {
            fn syrk(gram: &mut [Self], scale: Self, a: DenseView<'_, Self>) {
                assert_eq!(Some(gram.len()), a.cols().checked_pow(2));
                let (n, k, gram) = (int(a.cols()), int(a.rows()), gram.as_mut_ptr());
                let (values, form, stride) = match a.as_row_major() {
                    Some(values) => (values, CblasNoTrans, n.max(1)),
                    None => (a.as_column_major().expect("the matrix has no padding"), CblasTrans, k),
                };
                // SAFETY: `values` holds Aᵀ or A by columns as `form` says, and `gram` is n × n.
                unsafe { $routine(CblasColMajor, CblasLower, form, n, k, scale, values.as_ptr(), stride, 1.0, gram, n) }
            }
        }
    };
}

syrk!(f64, cblas_sys::cblas_dsyrk);
syrk!(f32, cblas_sys::cblas_ssyrk);
