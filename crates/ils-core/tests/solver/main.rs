//! The methods, run through the public interface on the faer backend.

mod bad_input;
mod constraints;
mod control;
mod dependent;
mod dual;
mod extremes;
mod fast_routes;
mod fixture;
mod inference;
mod jobs;
mod large;
mod messages;
mod mixed;
mod multigrid;
mod native;
mod operators;
mod pairs;
mod paper;
mod sparse;
mod sweep;
mod techniques;
mod tls;
