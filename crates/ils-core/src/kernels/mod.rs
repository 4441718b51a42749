//! Loops over memory, apart from the algorithms that use them.

pub(crate) mod double_double;
pub(crate) mod matvec;
pub(crate) mod memory;
pub(crate) mod pool;
pub(crate) mod random;

/// Runs `job` compiled for the best instruction set that the processor has. That reaches only what
/// is inlined into it, so `job` and all it calls must be `#[inline(always)]`.
///
/// The bound matters: a closure inferred to be `Fn` is called through a shim that is not inlined.
#[inline(always)]
pub(crate) fn vectorized<T>(job: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(job)
}
