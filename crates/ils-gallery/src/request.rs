//! The shape and difficulty that `Graded` and `Exact` are both asked for.

use crate::Error;
use crate::error::{check_nonnegative, check_parameter, check_shape};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Request {
    pub(crate) p: usize,
    pub(crate) q: usize,
    pub(crate) n: usize,
    pub(crate) condition: f64,
    pub(crate) rho: f64,
    pub(crate) residual: f64,
}

impl Request {
    pub(crate) fn new(p: usize, q: usize, n: usize) -> Self {
        Self { p, q, n, condition: 10.0, rho: 0.5, residual: 0.0 }
    }

    /// Checks the ranges, and settles what the shape leaves no choice about.
    pub(crate) fn checked(mut self) -> Result<Self, Error> {
        check_shape(self.p, self.n)?;
        check_parameter(
            "the condition number",
            self.condition,
            (1.0..=1e100).contains(&self.condition),
            "from 1 to 1e100",
        )?;
        check_nonnegative("rho", self.rho)?;
        check_nonnegative("the residual", self.residual)?;
        let possible = self.residual == 0.0 || self.p > self.n || self.q > 0;
        check_parameter("the residual", self.residual, possible, "0 when A is square")?;
        if self.q == 0 {
            self.rho = 0.0;
        }
        if self.n == 1 {
            self.condition = 1.0;
        }
        Ok(self)
    }

    /// Term `k` of `count` that fall geometrically from the condition number to 1.
    pub(crate) fn grade(&self, k: usize, count: usize) -> f64 {
        // The power is taken by square roots, one per binary digit of the exponent, because
        // the last bit of `powf` depends on the platform.
        let mut exponent = 1.0 - k as f64 / (count - 1).max(1) as f64;
        let (mut power, mut root) = (1.0, self.condition);
        while exponent > 0.0 {
            if exponent >= 1.0 {
                power *= root;
                exponent -= 1.0;
            }
            exponent *= 2.0;
            root = root.sqrt();
        }
        power
    }
}
