//! Exit code 2 in place of an abort, when an allocation fails that has no way to return an error.
//!
//! The large allocations return errors. Under a tight `ulimit` a vector, or something inside a
//! dependency, can be the one that does not fit, and Rust then aborts.

use std::ffi::c_int;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::outcome::{Failure, Outcome, Status};
use crate::report;

const MESSAGE: &str = "not enough memory: the system refused an allocation; raise the limit, or lower --threads";

/// The file descriptor to write to, and the text, which is made while there is still memory.
static REFUSAL: OnceLock<(c_int, Vec<u8>)> = OnceLock::new();

/// Does nothing unless there is such a limit.
pub(crate) fn install(as_json: bool) {
    if !ils_adapter::is_limited() {
        return;
    }
    REFUSAL.get_or_init(|| {
        let text = report::failure(&Outcome::from(Failure::too_large(MESSAGE)), as_json);
        (if as_json { libc::STDOUT_FILENO } else { libc::STDERR_FILENO }, text)
    });
    // SAFETY: the handler takes no lock, and calls only what a signal handler may.
    unsafe { libc::signal(libc::SIGABRT, on_abort as extern "C" fn(c_int) as libc::sighandler_t) };
}

/// Runs on the thread that aborts. If it returns, the abort goes on.
extern "C" fn on_abort(_: c_int) {
    static IS_REPORTED: AtomicBool = AtomicBool::new(false);
    // Apart from failed allocations only panics abort, and one of those is that of a thread which cannot start.
    let out_of_memory =
        !std::thread::panicking() || std::io::Error::last_os_error().raw_os_error() == Some(libc::ENOMEM);
    let Some((descriptor, text)) = REFUSAL.get().filter(|_| out_of_memory) else { return };
    // SAFETY: `text` is readable for its length.
    unsafe {
        // Another thread is about to end the process.
        while IS_REPORTED.swap(true, Ordering::Relaxed) {
            libc::pause();
        }
        libc::write(*descriptor, text.as_ptr().cast(), text.len());
        libc::_exit(Status::InvalidInput as c_int);
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::process::ExitStatusExt;
    use std::process::Command;

    const CAUSE: &str = "ILS_TEST_ABORT";

    /// The test runs itself again, in a process that may die.
    #[test]
    fn only_an_abort_for_lack_of_memory_becomes_exit_2() {
        if let Ok(cause) = std::env::var(CAUSE) {
            super::install(true);
            std::panic::set_hook(Box::new(|_| std::process::abort()));
            assert_eq!(cause, "memory");
            std::hint::black_box(Vec::<u8>::with_capacity(1 << 30));
            return;
        }
        let [memory, other] = ["memory", "panic"].map(|cause| {
            let mut again = Command::new("sh");
            again.args(["-c", "ulimit -c 0; ulimit -d 500000; exec \"$0\" abort_handler"]);
            again
                .arg(std::env::current_exe().unwrap())
                .env(CAUSE, cause)
                .env("OPENBLAS_NUM_THREADS", "1")
                .output()
                .unwrap()
        });
        assert_eq!((memory.status.code(), other.status.signal()), (Some(2), Some(libc::SIGABRT)));
        assert!(String::from_utf8_lossy(&memory.stdout).contains("\"too_large\""));
    }
}
