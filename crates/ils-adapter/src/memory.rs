//! Whether a library's own allocations, which end or stall the process when they fail, will succeed.

use bytemuck::Zeroable;
use ils_core::backend::FactorError;

/// What must be left beside a library's buffer: the 64 MiB that glibc may map at any time for a
/// thread's heap, and something for stacks and vectors.
const HEADROOM: usize = 80 << 20;

/// Whether the process runs under `ulimit -v` or `ulimit -d`.
#[cfg(target_os = "linux")]
pub fn is_limited() -> bool {
    [libc::RLIMIT_AS, libc::RLIMIT_DATA].into_iter().any(|resource| {
        let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
        // SAFETY: `limit` is writable.
        unsafe { libc::getrlimit(resource, &mut limit) == 0 && limit.rlim_cur != libc::RLIM_INFINITY }
    })
}

/// The limits are read on Linux only.
#[cfg(not(target_os = "linux"))]
pub fn is_limited() -> bool {
    false
}

/// Whether the limits on the process leave room to map `bytes`, with some to spare.
pub fn has_room(bytes: usize) -> bool {
    if !is_limited() {
        return true;
    }
    let mut trial = Vec::<u8>::new();
    let granted = trial.try_reserve_exact(bytes.saturating_add(HEADROOM)).is_ok();
    // The compiler may otherwise remove the allocation and take it as granted.
    std::hint::black_box(&mut trial);
    granted
}

/// `len` zeros, unless the system refuses them.
pub fn zeros<T: Zeroable>(len: usize) -> Result<Vec<T>, FactorError> {
    bytemuck::try_zeroed_vec(len).map_err(|()| FactorError::OutOfMemory)
}
