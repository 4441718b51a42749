//! Whether the entries of d agree, where some rows of C follow from the others.
//!
//! They contradict each other if some combination v of the rows has Cᵀv = 0 and dᵀv ≠ 0. Then vᵀ(d − Cx) is the same for
//! every x. The evidence is such a v, for which that number exceeds what rounding the terms of d and of Cᵀv could cause.

use super::{Projector, Stated};
use crate::Error;
use crate::failure::Failure;
use crate::kernels::double_double::DoubleDouble;
use crate::kernels::largest;
use crate::margins::CONTRADICTION;
use crate::rows::Data;

/// A row is named in the refusal if it has at least this share of the largest term of the combination.
const NAMED_SHARE: f64 = 1e-6;

/// The stated constraints, and those of them that were found to be enough.
pub(crate) struct Consistency<'c> {
    pub(crate) data: &'c Data<'c>,
    pub(crate) stated: &'c Stated<'c>,
    /// In order.
    pub(crate) independent: &'c [usize],
    pub(crate) projector: Option<&'c Projector<'c>>,
    /// A bound on the norm of errors in C that are not small beside its entries.
    pub(crate) noise: f64,
}

impl Consistency<'_> {
    /// Fails on a contradiction. The rounding of d is judged by the `answers`, which meet the independent constraints.
    pub(crate) fn check(&self, answers: &[f64]) -> Result<(), Failure> {
        let stated = self.stated;
        let zeros = vec![0.0; self.data.n];
        for (side, x) in answers.chunks(self.data.n).enumerate() {
            let suspect = |i: usize| {
                let gap = stated.gap(i, side, [x, &zeros]).high;
                let excess = gap.abs() / (CONTRADICTION * stated.terms(i, side, x));
                (excess > 1.0).then_some((i, gap.signum(), excess))
            };
            let redundant = (0..stated.rows()).filter(|i| self.independent.binary_search(i).is_err());
            let suspects: Vec<_> = redundant.filter_map(suspect).collect();
            let Some(&(worst, ..)) = suspects.iter().max_by(|a, b| a.2.total_cmp(&b.2)) else { continue };
            self.refuse(side, x, &[(worst, 1.0)])?;
            if suspects.len() > 1 {
                self.refuse(side, x, &suspects.iter().map(|&(i, sign, _)| (i, sign)).collect::<Vec<_>>())?;
            }
        }
        Ok(())
    }

    /// The same where there is no answer, at the point of the independent constraints that is nearest to zero.
    pub(crate) fn check_without_answer(&self) -> Result<(), Failure> {
        let Data { n, pool, ref scaling, .. } = *self.data;
        if self.independent.len() == self.stated.rows() {
            return Ok(());
        }
        let mut points = vec![DoubleDouble::default(); n * self.data.k];
        for (x, (c, &factor)) in points.chunks_mut(n).zip(scaling.rhs_factors.iter().enumerate()) {
            self.projector.map(|projector| projector.project_precisely(x, Some((c, factor)))).transpose()?;
        }
        let (high, low): (Vec<f64>, Vec<f64>) = points.iter().map(|entry| (entry.high, entry.low)).unzip();
        self.check(&scaling.unscaled(pool, high, Some(&low)).0)
    }

    /// Tests the v that has these multiples of `redundant` rows, and takes their sum off by the independent ones.
    fn refuse(&self, side: usize, x: &[f64], redundant: &[(usize, f64)]) -> Result<(), Failure> {
        let stated = self.stated;
        let combined = |v: &[DoubleDouble]| {
            let mut sum = vec![DoubleDouble::default(); self.data.n];
            let used = v.iter().enumerate().filter(|(_, multiple)| multiple.high != 0.0);
            used.for_each(|(i, &multiple)| stated.matrix.add_row(i, multiple, &mut sum));
            sum
        };
        let mut v = vec![DoubleDouble::default(); stated.rows()];
        redundant.iter().for_each(|&(i, multiple)| v[i] = multiple.into());
        if let Some(projector) = self.projector {
            let mut sum = combined(&v);
            self.data.scaling.convert_gradient(&mut sum);
            v.iter_mut().zip(projector.combination(&sum, stated.rows())?).for_each(|(v, part)| *v = *v - part);
        }

        let zeros = vec![0.0; x.len()];
        let gaps = (0..stated.rows()).map(|i| v[i] * stated.gap(i, side, [x, &zeros]));
        let mismatch = gaps.fold(DoubleDouble::default(), |sum, gap| sum + gap).high.abs();
        let terms: Vec<f64> = (0..stated.rows()).map(|i| v[i].high.abs() * stated.terms(i, side, x)).collect();
        let of_rest: f64 = combined(&v).iter().zip(x).map(|(rest, x)| ((rest.high + rest.low) * x).abs()).sum();
        let of_noise = match self.noise > 0.0 {
            true => {
                let v_norm = v.iter().zip(&stated.sizes).map(|(v, size)| (v.high / size).powi(2)).sum::<f64>().sqrt();
                let mut constrained = vec![0.0; x.len()];
                for (columns, values) in (0..stated.rows()).map(|i| stated.matrix.row(i)) {
                    let entries = columns.iter().zip(values).filter(|(_, value)| **value != 0.0);
                    entries.for_each(|(&j, _)| constrained[j] = x[j]);
                }
                self.noise * v_norm * self.data.pool.norm(&constrained)
            }
            false => 0.0,
        };
        let rounding = CONTRADICTION * terms.iter().sum::<f64>() + 2.0 * of_rest + of_noise;
        if self.data.ranks.any(mismatch > rounding) {
            let least = NAMED_SHARE * largest(&terms);
            let row = terms.iter().rposition(|&term| term >= least).unwrap_or(redundant[0].0);
            return Err(Error::ContradictoryConstraints { row }.into());
        }
        Ok(())
    }
}
