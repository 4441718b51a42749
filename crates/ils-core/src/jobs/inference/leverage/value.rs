//! A leverage with a bound on its error.

use crate::kernels::double_double::DoubleDouble;
use crate::margins::{NEARLY_ONE, NEGLIGIBLE_LEVERAGE};

#[derive(Clone, Copy, Default)]
pub(crate) struct Leverage {
    pub(super) value: DoubleDouble,
    pub(super) error: f64,
}

impl Leverage {
    pub(super) const ONE: Self = Self { value: DoubleDouble { high: 1.0, low: 0.0 }, error: 0.0 };
    pub(super) const UNKNOWN: Self = Self { value: DoubleDouble { high: 0.0, low: 0.0 }, error: f64::INFINITY };

    pub(crate) fn value(self) -> f64 {
        self.value.high
    }

    /// 1 − h. It is zero if h cannot be told from 1.
    pub(crate) fn complement(self) -> f64 {
        (Self::ONE.value - self.value).high
    }

    /// The smaller of |h| and |1 − h|, to which the tolerance is relative.
    fn margin(self) -> f64 {
        self.value().abs().min(self.complement().abs())
    }

    pub(super) fn meets(self, tol: f64) -> bool {
        self.error <= tol * self.margin()
    }

    /// Exactly 1, or if it is `constrained` exactly 0, where it misses the tolerance for being so near to that.
    pub(super) fn snapped(self, tol: f64, constrained: bool) -> Self {
        if self.meets(tol) {
            self
        } else if self.complement().abs() + self.error <= NEARLY_ONE {
            Self::ONE
        } else if constrained && self.value().abs() + self.error <= NEGLIGIBLE_LEVERAGE {
            Self::default()
        } else {
            self
        }
    }
}

/// The directions in which x may vary.
#[derive(Clone, Copy)]
pub(crate) struct FreeDirections<'r> {
    /// The unknowns that are zero, in order.
    pub(crate) dropped: &'r [usize],
    /// Independent rows of C in scaled units, as pairs of an unknown and a value.
    pub(crate) constraints: &'r [Vec<(usize, DoubleDouble)>],
    /// The unknowns less both of those.
    pub(crate) free: usize,
}

impl FreeDirections<'_> {
    /// The largest share of an error's image that can lie in one row, given the root of its leverage. An error need not keep
    /// to the constraints, and then it may lie there whole.
    pub(super) fn share_of_row(&self, root_of_leverage: f64) -> f64 {
        if self.constraints.is_empty() { root_of_leverage } else { root_of_leverage.max(1.0) }
    }
}
