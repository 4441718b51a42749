//! G1 from its dense factor, as a stand-in for an A1 that is much larger.

use std::cell::RefCell;

use super::{Factor, Preconditioner, Target};
use crate::equation::{Amplification, Equation, Product};
use crate::rows::{Data, Part};
use crate::technique::Technique;

/// The error, as an eigenvalue of M⁻¹H, up to which these products are tried.
const TOLERATED_STAND_IN: f64 = 1e-4;

pub(crate) struct FromFactor<'f> {
    data: &'f Data<'f>,
    factor: &'f Factor,
    /// The root of the shift that the factor has besides G1.
    root: f64,
    /// Its error, relative to itself.
    error: f64,
    scratch: RefCell<Vec<f64>>,
}

impl<'f> FromFactor<'f> {
    /// `None` unless the preconditioner is a dense factor of G1 that is cheaper to multiply by than A1.
    pub(crate) fn new(data: &'f Data<'f>, preconditioner: &'f Preconditioner<'_>) -> Option<Self> {
        let factor =
            preconditioner.factor().filter(|factor| matches!(factor, Factor::Double(_) | Factor::Single(_)))?;
        let Target::Positive(root) = preconditioner.target else {
            return None;
        };
        let cheaper = data.positive.entries > data.thresholds.from_factor.max(2.0 * (data.n as f64).powi(2));
        let applies = data.thresholds.allows(Technique::FromFactor)
            && cheaper
            && root <= data.scaling.range.0
            && !data.ranks.are_several();
        applies.then(|| Self { data, factor, root, error: preconditioner.error(data), scratch: RefCell::default() })
    }
}

impl Product for FromFactor<'_> {
    fn multiply(&self, inputs: [&[f64]; 2], [first, second]: [&mut [f64]; 2]) {
        let Data { n, pool, .. } = self.data;
        let root = self.root;
        let scratch = &mut *self.scratch.borrow_mut();
        self.data.product(Part::Negative, false, inputs, [first, second]);
        for (block, images) in inputs.into_iter().zip([first, second]) {
            scratch.clear();
            scratch.extend_from_slice(block);
            match self.factor {
                Factor::Double(triangle) => triangle.multiply(pool, scratch),
                Factor::Single(triangle) => triangle.multiply(pool, scratch),
                _ => unreachable!("`new` takes only triangles"),
            }
            for ((image, shifted), x) in images.chunks_mut(*n).zip(scratch.chunks(*n)).zip(block.chunks(*n)) {
                pool.sweep([image], [shifted, x, &self.data.scaling.factors], |[image], [shifted, x, factor]| {
                    ([image + (shifted - (root * factor) * (root * factor) * x)], [])
                });
            }
        }
    }

    fn error(&self, amplification: Amplification) -> f64 {
        amplification.of_pass(self.data.rounding()) + self.error
    }

    /// The error of a single-precision factor is only expected, not bounded.
    fn tolerated_error(&self) -> f64 {
        if matches!(self.factor, Factor::Single(_)) { 0.0 } else { TOLERATED_STAND_IN }
    }
}
