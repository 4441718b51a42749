//! What the driver needs of a method. Stopping, history and the callback are the driver's own.

use super::{Iterate, Operators};
use crate::failure::Failure;

pub(crate) trait Iteration {
    /// Updates x and its residual. Only a failure allocates.
    fn step(&mut self, at: &mut Iterate, with: &mut Operators<'_>) -> Result<(), Failure>;

    /// Called when the residual is about to be replaced by one computed afresh from A.
    fn restart(&mut self) {}

    /// Whether the residual shrinks at a steady rate, from which the end can be foreseen.
    fn is_stationary(&self) -> bool {
        true
    }

    /// Whether a step reads M⁻¹r. If not, the driver saves most of the solves for it.
    fn reads_preconditioned(&self) -> bool {
        true
    }
}
