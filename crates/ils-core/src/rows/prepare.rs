//! From assembled rows to rows that are ready for a solve.

use super::cancel::Key;
use super::centre::centred;
use super::{Data, Input, survey};
use crate::{Error, Method, Options};

/// If the negative rows take back this share of a column or of b, equal rows are looked for at once.
/// Otherwise that waits until a solve has failed.
const NEARLY_CANCELLED: f64 = 0.9999;

/// The caller's rows in blocks, checked for shape but not yet read.
pub(crate) struct Assembled<'a>(pub(super) Data<'a>);

impl<'a> Assembled<'a> {
    /// Centres and scales the rows, in about one pass. All ranks return the same error.
    pub(crate) fn survey(&self, input: &Input<'_>, options: &Options<'_>) -> Result<Data<'a>, Error> {
        let (data, centre) = centred(self.0.clone(), input, options);
        let has_factor = input.kept.is_some() || options.factor.is_some();
        survey::take(data, centre, input, !has_factor && matches!(options.method, Method::Auto | Method::Cholesky))
    }

    /// A key that equal rows share, the block and the number of each negative row and of its positive twins.
    pub(crate) fn equal_rows(&self) -> Vec<(Key, usize, usize)> {
        self.0.equal_rows()
    }

    /// Without the rows that are taken back bit for bit, or `None` if there are none.
    pub(crate) fn cancelled(&self) -> Option<Self> {
        let data = &self.0;
        (data.stored && data.negative.rows > 0).then(|| data.with_net_weights())?.map(|data| Self(data.measured(&[])))
    }
}

impl Data<'_> {
    /// Whether the negative rows take back nearly all of a column or of b, as they do with an outlier.
    pub(crate) fn nearly_cancels(&self) -> bool {
        let by_rhs =
            self.survey.rhs_squares.iter().any(|squares| squares.negative > NEARLY_CANCELLED * squares.positive);
        by_rhs || self.survey.negative_share > NEARLY_CANCELLED
    }
}
