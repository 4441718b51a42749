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
mod dense_source;
mod derived;
mod early_gram;
mod entries;
mod exact;
mod finite;
mod fold;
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
mod reader;
mod ridge;
mod row_set;
mod scaling;
mod share;
mod size;
mod sketch;
mod survey;

pub(crate) use block::{Block, Part, Terms, Weights};
pub(crate) use data::{Data, Squares};
pub(crate) use dense_source::{DenseRows, Order};
pub(crate) use entries::Entries;
pub(crate) use fold::{Fold, Maximum, PlainSum, Stopped, Watch};
pub(crate) use gram::{GramOf, WIDEST_FOR_MULTIGRID};
pub(crate) use input::Input;
pub(crate) use prepare::Assembled;
pub(crate) use reader::Reader;
pub(crate) use row_set::{RowSet, pieces};
#[cfg(test)]
pub(crate) use scaling::Centre;
pub(crate) use scaling::{Scaling, power_of_two_below};
pub(crate) use size::SPARSE_PANEL;
pub(crate) use sketch::Sketch;
