//! Gauss-Seidel sweeps, each thread on its own share of the unknowns (Baker, Falgout, Kolev and Yang 2011).
//!
//! The matrix is split as D + L + U + C. L and U lie within the shares, and C has the entries between them. D is the
//! diagonal plus half the sizes of a row's entries in C, and C takes that off again. So D − C is diagonally dominant, and a
//! sweep forward and one backward make a positive definite operator, even where the matrix is not.

use std::array::from_fn;
use std::ops::Range;

use crate::Error;
use crate::kernels::csr::{Csr, Outline};
use crate::kernels::pool::Pool;

pub(super) struct Smoother {
    pub(super) shares: Vec<Range<usize>>,
    pieces: Vec<Piece>,
}

/// The rows of one share. L counts its columns from its start, and serves for U = Lᵀ too.
struct Piece {
    reciprocals: Vec<f64>,
    lower: Csr,
    /// The rows of C that have entries, and their numbers within the share.
    crossing: Csr,
    crossing_rows: Vec<usize>,
}

impl Smoother {
    /// `None` if a diagonal entry is not positive.
    pub(super) fn new(pool: &Pool, matrix: &Csr, outline: Outline) -> Result<Option<Self>, Error> {
        let shares = matrix.shares(pool, 2.0);
        let outline = Outline { entries: matrix.entries() / shares.len() * 5 / 8, ..outline };
        let pieces: Result<Option<_>, _> =
            pool.map_shares(&shares, |rows| Piece::new(matrix, rows, outline)).into_iter().collect();
        Ok(pieces?.map(|pieces| Self { shares, pieces }))
    }

    /// x = (D + L)⁻¹b, and r = b − Ax, which is then −(U + C)x.
    pub(super) fn forward<const K: usize>(&self, pool: &Pool, b: &[[f64; K]], x: &mut [[f64; K]], r: &mut [[f64; K]]) {
        pool.for_shares(&self.shares, [&mut *x, &mut *r], |share, rows, [x, r]| {
            let Piece { reciprocals, lower, .. } = &self.pieces[share];
            for (i, (b, reciprocal)) in b[rows].iter().zip(reciprocals).enumerate() {
                let sums = lower.dot(i, x);
                let own = from_fn(|c| (b[c] - sums[c]) * reciprocal);
                (x[i], r[i]) = (own, [0.0; K]);
                lower.subtract_row(i, own, r);
            }
        });
        pool.for_shares(&self.shares, [r], |share, _, [r]| self.pieces[share].subtract_crossing(x, r));
    }

    /// x += (D + U)⁻¹(b − Ax), which makes it (D + U)⁻¹(b − (L + C)x). It uses `b` up.
    pub(super) fn backward<const K: usize>(&self, pool: &Pool, b: &mut [[f64; K]], x: &mut [[f64; K]]) {
        pool.for_shares(&self.shares, [&mut *b], |share, _, [b]| self.pieces[share].subtract_crossing(x, b));
        pool.for_shares(&self.shares, [x, b], |share, _, [x, b]| {
            let Piece { reciprocals, lower, .. } = &self.pieces[share];
            for (i, reciprocal) in reciprocals.iter().enumerate().rev() {
                let sums = lower.dot(i, x);
                let own = from_fn(|c| (b[i][c] - sums[c]) * reciprocal);
                x[i] = own;
                lower.subtract_row(i, own, b);
            }
        });
    }
}

impl Piece {
    fn new(matrix: &Csr, rows: Range<usize>, outline: Outline) -> Result<Option<Self>, Error> {
        let mut lower = Csr::empty(outline, rows.len())?;
        let mut crossing = Csr::empty(Outline { entries: 0, ..outline }, 0)?;
        let mut crossing_rows = Vec::new();
        let mut reciprocals = Vec::with_capacity(rows.len());
        for i in rows.clone() {
            let mut diagonal = 0.0;
            let mut crossing_size = 0.0;
            let before = crossing.entries();
            for part in [&mut lower, &mut crossing] {
                part.reserve(matrix.width(i), outline)?;
            }
            for (j, value) in matrix.row(i) {
                if !rows.contains(&j) {
                    crossing.push(j, value);
                    crossing_size += value.abs();
                } else if j == i {
                    diagonal = value;
                } else if j < i {
                    lower.push(j - rows.start, value);
                }
            }
            if !(diagonal > 0.0 && diagonal.is_normal()) {
                return Ok(None);
            }
            if crossing.entries() > before {
                crossing.push(i, -crossing_size / 2.0);
                crossing.end_row();
                crossing_rows.push(i - rows.start);
            }
            lower.end_row();
            reciprocals.push(1.0 / (diagonal + crossing_size / 2.0));
        }
        Ok(Some(Self { reciprocals, lower, crossing, crossing_rows }))
    }

    fn subtract_crossing<const K: usize>(&self, x: &[[f64; K]], r: &mut [[f64; K]]) {
        for (at, &i) in self.crossing_rows.iter().enumerate() {
            r[i].iter_mut().zip(self.crossing.dot(at, x)).for_each(|(r, sum)| *r -= sum);
        }
    }
}
