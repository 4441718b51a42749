//! What the [inverse](super::Inverse) is asked for, and what it gives.

use super::Answer;
use crate::kernels::double_double::DoubleDouble;
use crate::rows::Squares;

/// The right-hand sides of a solve.
#[derive(Clone, Copy)]
pub(crate) enum Sides<'s> {
    /// The equation's own.
    Own,
    /// Zero. Under a restriction, the solution need not be.
    Zero,
    /// These vectors, end to end.
    Given(&'s [DoubleDouble]),
}

/// How an error e is measured.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Norm {
    /// √(eᵀHe).
    Energy,
    /// That of its *image*, Ae with each row times the root of the size of its weight. The error of computing the
    /// solution's image counts too.
    Image,
}

/// How many times too large an error is, for the solution of this number.
pub(crate) type Excess<'e> = &'e dyn Fn(&Solved, usize, f64) -> f64;

/// Solutions end to end, and what is known of each.
#[derive(Clone, Default)]
pub(crate) struct Solved {
    pub(crate) high: Vec<f64>,
    /// What rounding took from them.
    pub(crate) low: Vec<f64>,
    /// Whether products with them must be in extra precision.
    pub(crate) precise: bool,
    /// The norm of the image, which for the equation's own sides is that of b − Ax. It may be an overestimate.
    pub(crate) sizes: Vec<f64>,
    /// A bound on the error, in the norm that was last asked for. Whoever changes a solution must reset it.
    pub(crate) errors: Vec<f64>,
    /// The last residuals, which are empty before the first: c − Hx, the same with a restriction's forces, and
    /// the squares of b − Ax.
    pub(crate) descent: Vec<DoubleDouble>,
    pub(crate) residual: Vec<f64>,
    pub(crate) squares: Vec<Squares>,
    /// Those of a restriction, for one solution after another.
    pub(crate) multipliers: Vec<DoubleDouble>,
    /// The steps of conjugate gradients so far.
    pub(crate) steps: usize,
}

impl Solved {
    /// Vectors of length `n`, of which nothing is known.
    pub(crate) fn at(high: Vec<f64>, n: usize) -> Self {
        let count = high.len() / n;
        let low = vec![0.0; high.len()];
        Self { high, low, sizes: vec![0.0; count], errors: vec![f64::INFINITY; count], ..Self::default() }
    }

    /// The same for vectors that are to stay in extra precision.
    pub(crate) fn precisely_at(entries: &[DoubleDouble], n: usize) -> Self {
        let (high, low) = entries.iter().map(|entry| (entry.high, entry.low)).unzip();
        Self { low, precise: true, ..Self::at(high, n) }
    }

    /// The iterate of an `answer`, whose errors are yet to be bounded.
    pub(crate) fn of(answer: &Answer<'_>) -> Self {
        let mut solved = Self::at(answer.x.clone(), answer.x.len() / answer.squares.len());
        if let Some(tail) = &answer.tail {
            solved.low.copy_from_slice(tail);
            solved.precise = true;
        }
        Self { sizes: answer.squares.iter().map(Squares::norm).collect(), squares: answer.squares.clone(), ..solved }
    }

    pub(crate) fn count(&self) -> usize {
        self.sizes.len()
    }

    /// The low parts are left out where they do not count.
    pub(crate) fn parts(&self) -> (&[f64], Option<&[f64]>) {
        (&self.high, self.precise.then_some(&self.low))
    }

    /// The high and the low part of solution `c`.
    pub(crate) fn vector(&self, c: usize) -> [&[f64]; 2] {
        let n = self.high.len() / self.count();
        [&self.high[c * n..][..n], &self.low[c * n..][..n]]
    }

    /// The entry at this place among those of all solutions.
    #[inline(always)]
    pub(crate) fn entry(&self, at: usize) -> DoubleDouble {
        DoubleDouble { high: self.high[at], low: self.low[at] }
    }

    #[inline(always)]
    pub(crate) fn set(&mut self, at: usize, value: DoubleDouble) {
        (self.high[at], self.low[at]) = (value.high, value.low);
    }

    pub(crate) fn entries(&self) -> Vec<DoubleDouble> {
        (0..self.high.len()).map(|at| self.entry(at)).collect()
    }

    /// Adds `step` to the entries from `first` on.
    pub(crate) fn add(&mut self, first: usize, step: &[f64]) {
        for (at, &step) in (first..).zip(step) {
            self.set(at, self.entry(at) + step.into());
        }
    }
}
