//! The caller's coefficients in terms of the scaled and centred unknowns, and their errors in the caller's units.

use crate::inference::ErrorBars;
use crate::rows::Scaling;
use crate::{Error, memory};

/// Entry `positions[j]` of the caller's x is `units[j]`·gⱼᵀx, apart from a constant and the right-hand side's factor.
pub(super) struct Coefficients {
    positions: Vec<usize>,
    units: Vec<f64>,
    /// Each g, with its largest entry near 1. No entry is rounded.
    pub(super) gradients: Vec<Vec<(usize, f64)>>,
    /// The length of the caller's x.
    unknowns: usize,
}

impl Coefficients {
    /// Those at these `positions`, or all.
    pub(super) fn new(scaling: &Scaling, positions: Option<&[usize]>) -> Self {
        let (Scaling { factors, centre, .. }, unknowns) = (scaling, scaling.factors.len());
        let positions = positions.map_or_else(|| (0..unknowns).collect(), <[usize]>::to_vec);
        let of = |&j: &usize| match centre.constant {
            Some((constant, value)) if constant == j && !centre.columns.is_empty() => {
                let moved = centre.columns.iter().map(|&(column, offset)| (column, -offset * factors[column]));
                let gradient: Vec<_> = [(j, value * factors[j])].into_iter().chain(moved).collect();
                let largest = gradient.iter().fold(0.0, |most, (_, entry)| entry.abs().max(most));
                let size = 2f64.powi(largest.log2() as i32);
                (size / value, gradient.into_iter().map(|(j, entry)| (j, entry / size)).collect())
            }
            _ => (factors[j], vec![(j, 1.0)]),
        };
        let (units, gradients) = positions.iter().map(of).unzip();
        Self { positions, units, gradients, unknowns }
    }

    /// Those that are `dropped`, which come in order, do not vary.
    pub(super) fn without(mut self, dropped: &[usize]) -> Self {
        for gradient in &mut self.gradients {
            gradient.retain(|(j, _)| dropped.binary_search(j).is_err());
        }
        self
    }

    /// Room for the errors of so many right-hand `sides`, if there is also room to work them out.
    pub(super) fn blank(&self, sides: usize, limit: Option<u64>) -> Result<ErrorBars, Error> {
        const WHAT: &str = "the covariance matrix, which `errors_for` can limit to some coefficients,";
        let n = self.unknowns as f64;
        let q = self.positions.len();
        memory::check(8.0 * q as f64 * (3.0 * n + (sides + 3) as f64 * q as f64), limit, WHAT)?;
        Ok(ErrorBars {
            standard_errors: vec![f64::NAN; self.unknowns * sides],
            covariance: memory::zeros(q.saturating_mul(q).saturating_mul(sides), WHAT)?,
            degrees_of_freedom: None,
        })
    }

    /// Enters `scale`² times the covariance `matrix` of the gᵀx as that of one right-hand `side`.
    pub(super) fn enter(&self, bars: &mut ErrorBars, side: usize, matrix: &[f64], scale: f64) -> Result<(), Error> {
        let q = self.positions.len();
        let roots: Vec<f64> = matrix.iter().step_by(q + 1).map(|variance| variance.sqrt()).collect();
        let errors: Vec<f64> = roots.iter().zip(&self.units).map(|(root, unit)| root * unit * scale).collect();
        if errors.iter().zip(&roots).any(|(error, &root)| !error.is_normal() && root != 0.0 && scale != 0.0) {
            let cause = "a standard error lies outside the range of double precision; rescale A or b";
            return Err(Error::InvalidProblem { cause });
        }
        for (&position, error) in self.positions.iter().zip(&errors) {
            bars.standard_errors[side * self.unknowns + position] = error.abs();
        }
        for (at, entry) in bars.covariance[side * q * q..][..q * q].iter_mut().enumerate() {
            let i = (at % q).max(at / q);
            let j = (at % q).min(at / q);
            let correlation = if i == j { 1.0 } else { matrix[j * q + i] / roots[i] / roots[j] };
            *entry = if errors[i] == 0.0 || errors[j] == 0.0 { 0.0 } else { correlation * errors[i] * errors[j] };
        }
        Ok(())
    }
}
