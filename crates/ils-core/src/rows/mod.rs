//! The caller's rows, checked and scaled, and the passes over them.
//!
//! Signs, weights, the intercept, the ridge term and the spread of rows over ranks all end here.
//! A itself is never changed. A pass scales its vectors on their way in and out, and whoever needs the rows themselves
//! takes them from a [`Reader`]. A [`Fold`] divides the rows among the threads, and adds up what they and the ranks found.

mod assemble;
mod block;
mod cancel;
mod centre;
mod data;
mod dense_columns;
mod dense_gram;
mod dense_source;
mod derived;
mod early_gram;
mod entries;
mod exact;
mod finite;
mod fold;
mod input;
mod levels;
mod long_residual;
mod norms;
mod null_rows;
mod operands;
mod overlap;
mod panels;
mod pass;
mod plain;
mod precise;
mod prepare;
mod reader;
#[cfg(test)]
mod reader_tests;
mod ridge;
mod row_set;
mod scaling;
mod size;
mod sketch;
mod sparse_gram;
mod survey;
mod widths;

pub(crate) use block::{Block, Part, Terms, Weights};
pub(crate) use data::{Data, Squares};
pub(crate) use dense_gram::{DENSE_GRAM, SPARSE_PANEL};
use dense_source::DenseSource;
pub(crate) use dense_source::Order;
pub(crate) use entries::Entries;
pub(crate) use fold::{Fold, Maximum, PlainSum, Stopped, Watch};
pub(crate) use input::{Input, check_shapes};
pub(crate) use panels::panel_height;
pub(crate) use prepare::Assembled;
pub(crate) use reader::Reader;
pub(crate) use row_set::{RowSet, pieces};
#[cfg(test)]
pub(crate) use scaling::Centre;
pub(crate) use scaling::{Scaling, power_of_two_below};
pub(crate) use sketch::Sketch;
pub(crate) use sparse_gram::{GramOf, WIDEST_FOR_MULTIGRID};
pub(crate) use widths::WidthClass;
