//! Tests of the faer backend.

mod cholesky;
mod conformance;
mod large_parallel;
