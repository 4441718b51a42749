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
//! `auto`, `cg`, `ds`, `sp`, `gsp` and `adi`, and may refuse the rest as unsupported. On the native
//! path an operator with a `gram_factor` must run all but the direct methods, and any other `auto`
//! and `cg`.

mod dense;
mod gram;
mod operator;
mod sample;
mod solves;
mod sparse;
mod wrap;

pub use dense::{dense_cholesky, dense_products};
pub use gram::gram_factor;
pub use operator::{products, storage};
pub use sample::Sample;
pub use solves::{every_method, indefinite_input, native, non_finite_input, threads};
pub use sparse::sparse_cholesky;
pub use wrap::Wrap;

/// Defines the module `$name`, whose tests run every check on the [`Wrap`] `$wrap`.
#[macro_export]
macro_rules! suite {
    ($name:ident, $wrap:expr $(,)?) => {
        $crate::suite!(@module $name, $wrap;
            products storage dense_products dense_cholesky sparse_cholesky gram_factor
            every_method non_finite_input indefinite_input threads native);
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
