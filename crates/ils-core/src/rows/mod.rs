//! The caller's rows, checked and scaled, and the passes over them.
//!
//! Signs, weights, the intercept, the ridge term and the spread of rows over ranks all end here.
//! A itself is never changed: vectors are scaled on their way in and out.

mod assemble;
mod block;
mod cancel;
mod centre;
mod data;
mod dense_columns;
mod derived;
mod early_gram;
mod entries;
mod exact;
mod finite;
mod gram;
mod input;
mod levels;
mod long_residual;
mod norms;
mod null_rows;
mod overlap;
mod pass;
mod plain;
mod precise;
mod prepare;
mod ridge;
mod scaling;
mod share;
mod size;
mod sketch;
mod survey;

pub(crate) use block::{Block, Part, Weights, pieces};
pub(crate) use data::{Data, Squares};
pub(crate) use entries::{DenseRows, Entries};
pub(crate) use gram::{GramOf, WIDEST_FOR_MULTIGRID};
pub(crate) use input::Input;
pub(crate) use prepare::Assembled;
#[cfg(test)]
pub(crate) use scaling::Centre;
pub(crate) use scaling::{Scaling, power_of_two_below};
pub(crate) use size::SPARSE_PANEL;
pub(crate) use sketch::Sketch;
