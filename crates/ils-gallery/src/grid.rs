//! A surface from its slopes: the sparse problem.

use crate::error::{check_nonnegative, check_parameter, check_size};
use crate::random::Random;
use crate::{Error, Matrix, Problem, Sparse, memory};

/// The heights of a surface on a square grid, from noisy differences between neighbours.
///
/// A1 has a row for each pair of neighbours, and then one that reads the height at each
/// point. A2 takes some of the pairs partly back: it repeats their rows times a weight w, so
/// ρ ≤ w² and the problem is definite. The solution is planted, up to the rounding of b.
///
/// ```
/// let problem = ils_gallery::Grid::new(10).anchor(0.01).taken_back(0.2).weight(0.9).generate(1)?;
/// assert_eq!((problem.a1.rows(), problem.a1.cols()), (280, 100));
/// # Ok::<(), ils_gallery::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Grid {
    side: usize,
    anchor: f64,
    taken_back: f64,
    weight: f64,
}

impl Grid {
    /// A grid of `side` × `side` points, each one an unknown.
    pub fn new(side: usize) -> Self {
        Self { side, anchor: 1.0, taken_back: 0.1, weight: 0.5 }
    }

    /// The entry of each height reading; 1 by default. A small one makes A1 ill conditioned, and 0
    /// makes its columns dependent, so that the planted solution is one of many.
    pub fn anchor(self, anchor: f64) -> Self {
        Self { anchor, ..self }
    }

    /// The chance that a pair has a row in A2; 0.1 by default.
    pub fn taken_back(self, taken_back: f64) -> Self {
        Self { taken_back, ..self }
    }

    /// The weight w of the rows of A2, with 0 ≤ w < 1; 0.5 by default.
    pub fn weight(self, weight: f64) -> Self {
        Self { weight, ..self }
    }

    /// Makes the problem, or says which setting is out of range or that memory is short.
    pub fn generate(self, seed: u64) -> Result<Problem, Error> {
        let Self { side, anchor, taken_back, weight } = self;
        check_size("the side of the grid", side, 1)?;
        check_nonnegative("the anchor", anchor)?;
        check_parameter("the share taken back", taken_back, (0.0..=1.0).contains(&taken_back), "from 0 to 1")?;
        check_parameter("the weight", weight, (0.0..1.0).contains(&weight), "at least 0 and below 1")?;

        let mut random = Random::new(seed);
        let mut x = memory::reserve(side, side)?;
        let (n, spacing) = (side * side, 1.0 / side as f64);
        x.extend((0..n).map(|k| {
            let (u, v) = ((k / side) as f64 * spacing, (k % side) as f64 * spacing);
            1.0 + u * (1.0 - v) + v * v + spacing * random.bell() / 8.0
        }));

        let (mut a1, mut a2) = (Sparse::with_room(3 * n, n)?, Sparse::with_room(0, n)?);
        let (mut b1, mut b2) = (memory::reserve(n, 3)?, Vec::new());

        for from in 0..n {
            let right = ((from + 1) % side != 0).then_some(from + 1);
            let below = (from + side < n).then_some(from + side);
            for to in right.into_iter().chain(below) {
                let slope = x[to] - x[from];
                // Errors of w·e in A1's row and e in A2's cancel in AᵀJr.
                let mut error = 0.0;
                if random.uniform() < taken_back {
                    error = spacing * random.bell();
                    a2.push_row([(from, -weight), (to, weight)])?;
                    memory::push(&mut b2, weight * slope + error)?;
                }
                a1.push_row([(from, -1.0), (to, 1.0)])?;
                b1.push(slope + weight * error);
            }
        }
        for (point, height) in x.iter().enumerate() {
            a1.push_row([(point, anchor)])?;
            b1.push(anchor * height);
        }
        Ok(Problem { a1: Matrix::Sparse(a1), b1, a2: Matrix::Sparse(a2), b2, solution: Some(x), rho: None })
    }
}
