//! What a program has to do about OpenBLAS, which keeps threads and buffers for the whole process.
//!
//! Each of its threads maps a large buffer, and retries for ever if `ulimit -v` leaves no room.

use std::ffi::c_int;
use std::io::Write;

use crate::outcome::Failure;

/// The address space that OpenBLAS takes for one thread.
pub(crate) const BUFFER_BYTES: usize = 129 << 20;

/// Ends the threads that OpenBLAS starts when it is loaded, which otherwise spin for the first
/// tenth of a second of any job. It starts them again when it needs them.
#[cfg(target_os = "linux")]
pub(crate) fn dismiss_idle_threads() {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: `limit` is writable and the name ends with a zero. Only threaded builds have the
    // function, which takes nothing and may be called whenever no BLAS call is running.
    unsafe {
        // Under a limit it could wait for a thread that is retrying.
        let unlimited = libc::getrlimit(libc::RLIMIT_AS, &mut limit) == 0 && limit.rlim_cur == libc::RLIM_INFINITY;
        let shutdown = libc::dlsym(libc::RTLD_DEFAULT, c"blas_thread_shutdown_".as_ptr());
        if unlimited && !shutdown.is_null() {
            std::mem::transmute::<*mut libc::c_void, extern "C" fn() -> c_int>(shutdown)();
        }
    }
}

/// Sets the number of threads, unless their buffers would not fit.
pub(crate) fn prepare(threads: usize) -> Result<(), Failure> {
    let mut buffers = vec![Vec::<u8>::new(); threads];
    if !buffers.iter_mut().all(|buffer| buffer.try_reserve_exact(BUFFER_BYTES).is_ok()) {
        return Err(Failure::too_large(format!(
            "not enough memory: OpenBLAS needs {} MB of address space; lower --threads or use another --backend",
            threads * BUFFER_BYTES / 1_000_000
        )));
    }
    drop(std::hint::black_box(buffers));
    ils::ndarray::set_openblas_threads(threads);
    Ok(())
}

/// Ends the process without OpenBLAS's exit handler, which would wait for a thread that is retrying.
/// Its threads start when it is loaded, so this matters with every backend.
pub(crate) fn exit(code: u8) -> ! {
    unsafe extern "C" {
        safe fn _exit(code: c_int) -> !;
    }
    let _ = std::io::stdout().flush();
    _exit(code.into())
}
