//! The square factor C, which sets the condition number.

use super::integers::{Vector, nearest, product};
use crate::request::Request;
use crate::{Error, memory};

/// Block diagonal, in 2 × 2 blocks whose larger singular values are all about equal.
pub(super) struct Conditioning {
    /// The columns of each block. When n is odd the last block is diagonal, and half used.
    blocks: Vec<[[i128; 2]; 2]>,
}

impl Conditioning {
    pub(super) fn new(request: &Request, graded: bool) -> Result<Self, Error> {
        let pairs = request.n / 2;
        let count = request.n.div_ceil(2);
        let unscaled = |k| {
            let small = k < pairs && (graded || k == 0);
            block(if small { request.grade(k, pairs + 1) } else { 1.0 })
        };
        let mut blocks = memory::reserve(count, 1)?;
        let largest = (0..count).try_fold(1, |most, k| unscaled(k).map(|(_, norm)| norm.max(most)))?;
        for k in 0..count {
            let (columns, norm) = unscaled(k)?;
            let factor = (2 * largest + norm) / (2 * norm);
            blocks.push(columns.map(|column| column.map(|entry| entry * factor)));
        }
        Ok(Self { blocks })
    }

    pub(super) fn apply(&self, x: &Vector) -> Result<Vector, Error> {
        product(x, |j| (j - j % 2..).zip(self.blocks[j / 2][j % 2]))
    }
}

/// A block of about this condition number, and its norm. Its two columns are of about equal
/// length, so scaling them does not help.
fn block(condition: f64) -> Result<([[i128; 2]; 2], i128), Error> {
    if condition < 64.0 {
        // The singular values are 2c and 2.
        let c = nearest(condition)?;
        Ok(([[c + 1, c - 1], [c - 1, c + 1]], 2 * c))
    } else {
        // The determinant is 1, so they are about 2g and 1/(2g): half the bits do.
        let g = nearest(condition.sqrt() / 2.0)?;
        Ok(([[g, g - 1], [g + 1, g]], 2 * g))
    }
}
