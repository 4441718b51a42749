//! What a program has to do about OpenBLAS, which starts a thread for each core when it is loaded.
//!
//! Each maps a large buffer, and retries for ever if `ulimit -v` or `ulimit -d` leaves no room. That
//! happens before `main`, so it matters with every backend.

use std::ffi::c_int;
use std::io::Write;

/// Ends those threads, which otherwise spin for the first tenth of a second of any job. OpenBLAS starts
/// them again when it needs them.
#[cfg(target_os = "linux")]
pub(crate) fn dismiss_idle_threads() {
    if ils_adapter::is_limited() {
        // Asking would wait for a thread that is retrying.
        return restart_without_threads();
    }
    // SAFETY: the name ends with a zero. Only threaded builds have the function, which takes nothing
    // and may be called whenever no BLAS call is running.
    unsafe {
        let shutdown = libc::dlsym(libc::RTLD_DEFAULT, c"blas_thread_shutdown_".as_ptr());
        if !shutdown.is_null() {
            std::mem::transmute::<*mut libc::c_void, extern "C" fn() -> c_int>(shutdown)();
        }
    }
}

/// Replaces the process with one in which OpenBLAS starts no thread, which also frees their buffers.
/// It returns if this is that process, or if the system refuses.
#[cfg(target_os = "linux")]
fn restart_without_threads() {
    use std::env;
    use std::os::unix::process::CommandExt;

    const COUNT: &str = "OPENBLAS_NUM_THREADS";
    let mut words = env::args_os();
    if env::var_os(COUNT).is_none_or(|count| count != "1")
        && let (Ok(program), Some(name)) = (env::current_exe(), words.next())
    {
        let _ = std::process::Command::new(program).arg0(name).args(words).env(COUNT, "1").exec();
    }
}

/// Ends the process without OpenBLAS's exit handler, which would wait for a thread that is retrying.
pub(crate) fn exit(code: u8) -> ! {
    unsafe extern "C" {
        safe fn _exit(code: c_int) -> !;
    }
    let _ = std::io::stdout().flush();
    _exit(code.into())
}
