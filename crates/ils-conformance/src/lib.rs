//! The tests that every backend of the ils solver passes.
//!
//! Add this crate to your `[dev-dependencies]`, and tell [`suite!`] how to turn a [`Sample`] into
//! your operator:
//!
//! ```
//! ils_conformance::suite!(sparse, |a, check| check(&ils_faer::Sparse::from(a.to_sparse())));
//! ```
//!
//! That defines a module with one test for each function of this crate. The functions panic with
//! the case that failed, and can also be called one by one:
//!
//! ```
//! ils_conformance::products(|a, check| check(&a.to_sparse()));
//! ```
//!
//! An operator with stored entries and dense kernels must run every method. Any other must run
//! `cg` and `auto`, and may refuse the rest as unsupported.

mod dense;
mod operator;
mod sample;
mod solves;
mod sparse;

use ils_core::LinOp;

pub use dense::{dense_cholesky, dense_products};
pub use operator::{products, storage};
pub use sample::Sample;
pub use solves::{every_method, indefinite_input, non_finite_input, threads};
pub use sparse::sparse_cholesky;

/// Builds your operator with the entries of the sample, and hands it to the check.
///
/// The check is an argument so that the operator can borrow a local copy in your own format.
pub type Wrap = fn(&Sample, &mut dyn FnMut(&dyn LinOp));

/// Defines the module `$name`, whose tests run every check on the [`Wrap`] `$wrap`.
#[macro_export]
macro_rules! suite {
    ($name:ident, $wrap:expr $(,)?) => {
        $crate::suite!(@module $name, $wrap;
            products storage dense_products dense_cholesky sparse_cholesky
            every_method non_finite_input indefinite_input threads);
    };
    (@module $name:ident, $wrap:expr; $($check:ident)*) => {
        #[cfg(test)]
        mod $name {
            #[allow(unused_imports)]
            use super::*;

            const WRAP: $crate::Wrap = $wrap;

            $(#[test]
            fn $check() {
                $crate::$check(WRAP);
            })*
        }
    };
}

/// Runs `check` on the operator for `sample`.
fn with_operator(wrap: Wrap, sample: &Sample, mut check: impl FnMut(&dyn LinOp)) {
    let mut called = false;
    wrap(sample, &mut |a| {
        called = true;
        assert_eq!((a.rows(), a.cols()), (sample.rows(), sample.cols()), "wrong shape for {sample:?}");
        check(a);
    });
    assert!(called, "the check was not called for {sample:?}");
}

/// Runs `check` with the operator's backend and a thread count, as the solver calls kernels.
fn with_kernels(wrap: Wrap, check: impl Fn(ils_core::backend::Backend<'_>, &Threads)) {
    let pool = |count| rayon::ThreadPoolBuilder::new().num_threads(count).build().expect("the system grants threads");
    with_operator(wrap, &Sample::integers(1, 1, sample::Layout::Rows), |a| {
        [1, 3].into_iter().for_each(|count| check(a.backend(), &Threads(pool(count))));
    });
}

struct Threads(rayon::ThreadPool);

impl Threads {
    fn count(&self) -> usize {
        self.0.current_num_threads()
    }

    fn run<T: Send>(&self, kernel: impl FnOnce(usize) -> T + Send) -> T {
        self.0.install(|| kernel(self.count()))
    }
}
