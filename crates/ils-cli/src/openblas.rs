//! What a program has to do about OpenBLAS, which keeps threads and buffers for the whole process.
//!
//! Each of its threads maps a large buffer, and retries for ever if `ulimit -v` leaves no room.

use std::ffi::c_int;
use std::io::Write;

use crate::outcome::Failure;

/// The address space that OpenBLAS takes for one thread.
pub(crate) const BUFFER_BYTES: usize = 129 << 20;

/// Sets the number of threads, unless their buffers would not fit.
pub(crate) fn prepare(threads: usize) -> Result<(), Failure> {
    let mut buffers = vec![Vec::<u8>::new(); threads];
    if !buffers.iter_mut().all(|buffer| buffer.try_reserve_exact(BUFFER_BYTES).is_ok()) {
        return Err(Failure::invalid(format!(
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
