//! Tests of the faer backend.

mod conformance;
mod large_parallel;
