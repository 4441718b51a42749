//! The textbook formulas in arithmetic of some 190 digits.
//!
//! A constraint or a dropped column is a row of weight 2²⁵⁰, which leaves errors of about 1e-60.

use ils_core::StandardErrors;

use super::case::Case;
use super::fixed::Fixed;

/// What is smaller than this is zero, but for the finite weight of the constraints.
pub(super) const NOISE: f64 = 1e-45;

pub(super) struct Truth<'c> {
    case: &'c Case,
    pub(super) residuals: Vec<Fixed>,
    pub(super) leverage: Vec<Fixed>,
    /// H⁻¹aᵢ for each row.
    influence: Vec<Vec<Fixed>>,
    /// The unknowns less the rank of the restrictions.
    pub(super) free: usize,
}

fn dot(a: &[f64], x: &[Fixed]) -> Fixed {
    a.iter().zip(x).filter(|(a, _)| **a != 0.0).map(|(&a, x)| &Fixed::from(a) * x).sum()
}

/// By Gauss and Jordan. `None` unless the matrix is positive definite.
fn inverted(mut matrix: Vec<Vec<Fixed>>) -> Option<Vec<Vec<Fixed>>> {
    for step in 0..matrix.len() {
        let pivot = std::mem::replace(&mut matrix[step][step], Fixed::from(1.0));
        if pivot.rounded() < NOISE {
            return None;
        }
        let own: Vec<Fixed> = matrix[step].iter().map(|entry| entry / &pivot).collect();
        for row in &mut matrix {
            let factor = std::mem::take(&mut row[step]);
            row.iter_mut().zip(&own).for_each(|(entry, own)| *entry = &*entry - &(&factor * own));
        }
        matrix[step] = own;
    }
    Some(matrix)
}

impl<'c> Truth<'c> {
    /// `None` if the problem has no unique minimum once these unknowns are `dropped`.
    pub(super) fn new(case: &'c Case, dropped: &[usize]) -> Option<Self> {
        let (n, heavy) = (case.unknowns(), 2f64.powi(250));
        let unit = |j: usize| (0..n).map(|k| f64::from(k == j)).collect::<Vec<_>>();
        let observed: Vec<_> = (0..case.b.len()).map(|i| (case.net_weight(i), case.whole_row(i), case.b[i])).collect();
        let penalty: Vec<_> = (usize::from(case.intercept)..n).map(|j| (case.ridge, unit(j), 0.0)).collect();
        let mut restrictions: Vec<_> = case.constraints.iter().map(|(c, d)| (heavy, c.clone(), *d)).collect();
        restrictions.extend(dropped.iter().map(|&j| (heavy, unit(j), 0.0)));

        let mut normal = vec![vec![Fixed::default(); n]; n];
        let mut moment = vec![Fixed::default(); n];
        for (weight, a, b) in observed.iter().chain(&penalty).chain(&restrictions) {
            let entries: Vec<_> = (0..n).filter(|&j| a[j] != 0.0).map(|j| (j, Fixed::from(a[j]))).collect();
            for (j, entry) in &entries {
                let weighted = &Fixed::from(*weight) * entry;
                moment[*j] = &moment[*j] + &(&weighted * &Fixed::from(*b));
                entries.iter().for_each(|(k, other)| normal[*j][*k] = &normal[*j][*k] + &(&weighted * other));
            }
        }
        let inverse = inverted(normal)?;
        let x: Vec<Fixed> = inverse.iter().map(|row| row.iter().zip(&moment).map(|(z, c)| z * c).sum()).collect();
        let solved = |a: &[f64]| inverse.iter().map(|row| dot(a, row)).collect::<Vec<_>>();
        let leverage = |weight: f64, a: &[f64], z: &[Fixed]| &Fixed::from(weight) * &dot(a, z);
        let rank: f64 = restrictions.iter().map(|(weight, c, _)| leverage(*weight, c, &solved(c)).rounded()).sum();
        let influence: Vec<_> = observed.iter().map(|(_, a, _)| solved(a)).collect();
        Some(Self {
            case,
            residuals: observed.iter().map(|(_, a, b)| &Fixed::from(*b) - &dot(a, &x)).collect(),
            leverage: observed.iter().zip(&influence).map(|((weight, a, _), z)| leverage(*weight, a, z)).collect(),
            influence,
            free: n - rank.round() as usize,
        })
    }

    /// 1 − hᵢ.
    pub(super) fn complement(&self, i: usize) -> f64 {
        (&Fixed::from(1.0) - &self.leverage[i]).rounded()
    }

    /// Σ|wᵢ|rᵢ².
    pub(super) fn squares(&self) -> f64 {
        self.residuals.iter().enumerate().map(|(i, r)| self.case.net_weight(i).abs() * r.rounded().powi(2)).sum()
    }

    /// How far coefficient `j` moves at most, if the weighted residuals change by a vector of norm 1.
    pub(super) fn sensitivity(&self, j: usize) -> f64 {
        let square = |(i, z): (usize, &Vec<Fixed>)| self.case.net_weight(i).abs() * z[j].rounded().powi(2);
        self.influence.iter().enumerate().map(square).sum::<f64>().sqrt()
    }

    /// Each independent contribution to the coefficients. The covariance is the sum of their outer products.
    pub(super) fn scores(&self) -> Vec<Vec<f64>> {
        let (case, rows, groups) = (self.case, self.case.counted_rows(), self.case.groups());
        let (m, g) = (rows.len() as f64, groups.len() as f64);
        let freedom = m - self.free as f64;
        let multiplier = |i: usize| {
            let score = |factor: f64| &(&Fixed::from(case.net_weight(i)) * &self.residuals[i]) * &Fixed::from(factor);
            match case.kind.expect("errors were asked for") {
                StandardErrors::Classical => Fixed::from((case.net_weight(i) * self.squares() / freedom).sqrt()),
                StandardErrors::Hc0 => score(1.0),
                StandardErrors::Hc1 => score((m / freedom).sqrt()),
                StandardErrors::Hc2 => score(1.0 / self.complement(i).sqrt()),
                StandardErrors::Hc3 => score(1.0 / self.complement(i)),
                _ => score((g / (g - 1.0) * (m - 1.0) / freedom).sqrt()),
            }
        };
        let of_group = |rows: &Vec<usize>| {
            let multipliers: Vec<Fixed> = rows.iter().map(|&i| multiplier(i)).collect();
            let sum = |j: usize| rows.iter().zip(&multipliers).map(|(&i, s)| s * &self.influence[i][j]).sum::<Fixed>();
            (0..case.unknowns()).map(|j| sum(j).rounded()).collect()
        };
        groups.iter().map(of_group).collect()
    }
}
