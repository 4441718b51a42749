//! The caller's Cx = d, checked.

use super::Copied;
use crate::backend::Backend;
use crate::kernels::double_double::DoubleDouble;
use crate::kernels::{largest, random};
use crate::margins::LARGEST_NORM;
use crate::rows::{Data, Entries, Part, power_of_two_below};
use crate::{Error, LinOp};

pub(super) const OVERFLOW: Error =
    Error::InvalidProblem { cause: "a constraint's magnitudes overflow double precision; rescale C and d" };

/// Each constraint is divided by a power of two near its largest entry, which rounds nothing.
pub(crate) struct Stated<'s> {
    pub(crate) matrix: Copied,
    /// Row by row, one for each right-hand side.
    targets: Vec<f64>,
    /// What each row was divided by.
    pub(crate) sizes: Vec<f64>,
    /// The kernels for factors of C: A's, or if it has none, C's own.
    pub(crate) backend: Backend<'s>,
}

impl<'s> Stated<'s> {
    /// For the unknowns and right-hand sides of `data`. All ranks return the same error.
    pub(crate) fn read(data: &Data<'s>, c: &'s dyn LinOp, d: &[f64]) -> Result<Self, Error> {
        let stated = data.ranks.agree(Self::read_here(data, c, d))?;
        if data.ranks.are_several() {
            let own = stated.fingerprint();
            if data.ranks.any(data.ranks.share(0, &own) != own) {
                return Err(Error::InvalidProblem {
                    cause: "the ranks disagree on the constraints; give each all of them",
                });
            }
        }
        Ok(stated)
    }

    /// Constraints that a job has made, with their `targets` row by row. They are left as they are.
    pub(crate) fn derived(data: &Data<'s>, matrix: Copied, targets: Vec<f64>) -> Self {
        Self { sizes: vec![1.0; matrix.rows()], matrix, targets, backend: data.backend }
    }

    fn read_here(data: &Data<'s>, c: &'s dyn LinOp, d: &[f64]) -> Result<Self, Error> {
        let p = c.rows();
        Error::expect_count("columns in C (one per unknown, the intercept first)", data.n, c.cols())?;
        if d.len() != p {
            let what = if data.k == 1 { "entries in d (one per row of C)" } else { "entries in d" };
            Error::expect_count(what, p.saturating_mul(data.k), d.len())?;
        }
        if let Some(at) = d.iter().position(|target| !target.is_finite()) {
            return Err(Error::NotFinite { input: "d", row: at % p, column: at / p, value: d[at] });
        }
        let mut entries = 0;
        let mut sizes = Vec::with_capacity(p);
        let mut not_finite = None;
        each_row(c, |row, columns, values| {
            entries += values.iter().filter(|&&value| value != 0.0).count();
            let size = largest(values);
            if !size.is_finite() && not_finite.is_none() {
                let first = columns.iter().zip(values).find(|(_, value)| !value.is_finite());
                not_finite = first.map(|(&column, &value)| Error::NotFinite { input: "C", row, column, value });
            }
            sizes.push(if size > 0.0 { power_of_two_below(size) } else { 1.0 });
        });
        not_finite.map_or(Ok(()), Err)?;

        let mut matrix = Copied::with_room(p, data.n, entries, data.memory_limit)?;
        let mut scaled = Vec::new();
        each_row(c, |i, columns, values| {
            let factor = 1.0 / sizes[i];
            scaled.clear();
            scaled.extend(values.iter().map(|value| value * factor));
            matrix.push(columns, &scaled);
        });
        let target = |i: usize, side: usize| d[(side * p + i) % d.len()] / sizes[i];
        let targets: Vec<f64> = (0..p * data.k).map(|at| target(at / data.k, at % data.k)).collect();
        let has_kernels = data.backend.dense.is_some() || data.backend.sparse.is_some();
        let backend = if has_kernels { data.backend } else { c.backend() };
        if largest(&targets).is_finite() { Ok(Self { matrix, targets, sizes, backend }) } else { Err(OVERFLOW) }
    }

    pub(crate) fn rows(&self) -> usize {
        self.matrix.rows()
    }

    pub(crate) fn target(&self, i: usize, side: usize) -> f64 {
        self.targets[i * (self.targets.len() / self.rows()) + side]
    }

    /// dᵢ − cᵢᵀx for right-hand side `side`, where x has these two parts.
    pub(crate) fn gap(&self, i: usize, side: usize, x: [&[f64]; 2]) -> DoubleDouble {
        DoubleDouble::from(self.target(i, side)) - self.matrix.precise_dot(i, x)
    }

    /// |dᵢ| + Σ|cᵢⱼxⱼ|, beside which that gap is rounded.
    pub(crate) fn terms(&self, i: usize, side: usize, x: &[f64]) -> f64 {
        let (columns, values) = self.matrix.row(i);
        self.target(i, side).abs() + columns.iter().zip(values).map(|(&j, value)| (value * x[j]).abs()).sum::<f64>()
    }

    /// Gives its exact value to each entry of the answers `x` that one of these `rows` fixes by itself.
    pub(crate) fn set_fixed_entries(&self, rows: &[usize], x: &mut [f64]) {
        for &i in rows {
            let (columns, values) = self.matrix.row(i);
            let mut entries = columns.iter().zip(values).filter(|(_, value)| **value != 0.0);
            if let (Some((&j, value)), None) = (entries.next(), entries.next()) {
                for (side, x) in x.chunks_mut(self.matrix.cols()).enumerate() {
                    // Adding zero turns −0 into 0.
                    x[j] = self.target(i, side) / value + 0.0;
                }
            }
        }
    }

    /// An unknown that only the constraints determine has no scale in A. This gives it the one at which its entries in C
    /// are as large as the others in their rows.
    pub(crate) fn with_all_scales<'d>(&self, data: Data<'d>) -> Data<'d> {
        let mut image = vec![0.0; data.n];
        data.product(Part::Both, false, [&random::vector(17, data.n), &[]], [&mut image, &mut []]);
        if !image.contains(&0.0) {
            return data;
        }
        // Only a column that is zero has a zero in the product with each part by itself.
        let mut is_unobserved = vec![true; data.n];
        for part in [Part::Positive, Part::Negative] {
            data.product(part, false, [&random::vector(17, data.n), &[]], [&mut image, &mut []]);
            is_unobserved.iter_mut().zip(&image).for_each(|(is, &entry)| *is &= entry == 0.0);
        }
        data.scaling.centre.columns.iter().for_each(|&(j, _)| is_unobserved[j] = false);
        let mut wanted = vec![0.0f64; data.n];
        for i in 0..self.rows() {
            let entries = || self.matrix.row(i).0.iter().zip(self.matrix.row(i).1).map(|(&j, value)| (j, value.abs()));
            let observed = entries().filter(|&(j, _)| !is_unobserved[j]);
            let size = observed.fold(0.0, |most, (j, value)| f64::max(most, value * data.scaling.factors[j]));
            let unobserved = entries().filter(|&(j, _)| is_unobserved[j] && size > 0.0);
            unobserved.for_each(|(j, value)| wanted[j] = wanted[j].max(value / size));
        }
        let scale = |(&wanted, &own): (&f64, &f64)| match wanted > 0.0 {
            true => power_of_two_below(wanted.clamp(1.0 / LARGEST_NORM, LARGEST_NORM)),
            false => own,
        };
        data.rescaled(wanted.iter().zip(&data.scaling.scales).map(scale).collect())
    }

    /// Numbers that differ, but by a rare chance, for other constraints.
    fn fingerprint(&self) -> Vec<u64> {
        let mix = |hash: u64, word: u64| (hash.rotate_left(23) ^ word).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let of_row = |i: usize| {
            let (columns, values) = self.matrix.row(i);
            columns.iter().zip(values).fold(0, |hash, (&j, value)| mix(mix(hash, j as u64), value.to_bits()))
        };
        let of_targets = self.targets.iter().map(|target| target.to_bits()).fold(0, mix);
        vec![self.rows() as u64, (0..self.rows()).map(of_row).fold(0, mix), of_targets]
    }
}

/// Calls `job` with the number, columns and values of each row. An operator shows them by its products.
fn each_row(c: &dyn LinOp, mut job: impl FnMut(usize, &[usize], &[f64])) {
    if let Some(entries) = Entries::of(c.storage()) {
        return entries.each_row(0..c.rows(), job);
    }
    let columns: Vec<usize> = (0..c.cols()).collect();
    let mut unit = vec![0.0; c.rows()];
    let mut row = vec![0.0; c.cols()];
    for i in 0..c.rows() {
        unit[i] = 1.0;
        c.apply_transpose(&unit, &mut row);
        unit[i] = 0.0;
        job(i, &columns, &row);
    }
}
