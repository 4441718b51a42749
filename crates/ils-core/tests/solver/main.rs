//! The methods, run through the public interface on the faer backend.

mod bad_input;
mod control;
mod fixture;
mod jobs;
mod large;
mod mixed;
mod native;
mod operators;
mod paper;
mod promise;
mod sparse;
mod tls;
