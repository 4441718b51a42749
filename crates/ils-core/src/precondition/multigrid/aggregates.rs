//! Groups unknowns that pull strongly on each other, and interpolates from the groups.
//!
//! The pull between two unknowns is their entry, negated.

use crate::Error;
use crate::kernels::csr::{Csr, Outline, RowSum};
use crate::kernels::pool::Pool;

/// A pull is strong from this share of an unknown's largest.
const STRONG_PULL: f64 = 0.25;
/// An unknown joins no group if its pulls add up to less than this share of its diagonal entry.
const LEFT_TO_SMOOTHING: f64 = 0.2;
/// The length of the step that smooths the interpolation.
const JACOBI_WEIGHT: f64 = 2.0 / 3.0;
/// The most groups that one unknown is interpolated from.
pub(super) const MOST_PARENTS: usize = 4;

/// The group of an unknown that has none yet, and of one that smoothing alone takes care of.
const OPEN: u32 = u32::MAX;
const NONE: u32 = u32::MAX - 1;

pub(super) struct Aggregates<'m> {
    matrix: &'m Csr,
    hubs: &'m [bool],
    /// The least pull that is strong for each unknown. None is for a hub.
    bars: Vec<f64>,
    groups: Vec<u32>,
    /// Whether each group is a hub.
    pub(super) coarse_hubs: Vec<bool>,
}

impl<'m> Aggregates<'m> {
    pub(super) fn new(pool: &Pool, matrix: &'m Csr, hubs: &'m [bool]) -> Self {
        let n = matrix.rows();
        let mut bars = pool.zeros(n);
        pool.for_shares(&matrix.shares(pool, 1.0), [&mut bars[..]], |_, rows, [bars]| {
            for (i, bar) in rows.zip(bars) {
                let mut diagonal = 0.0;
                let mut most = 0.0;
                let mut sum = 0.0;
                for (j, value) in matrix.row(i) {
                    let pull = if value < 0.0 && !hubs[j] { -value } else { 0.0 };
                    (most, sum) = (if pull > most { pull } else { most }, sum + pull);
                    diagonal += if j == i { value } else { 0.0 };
                }
                *bar = if hubs[i] || sum <= LEFT_TO_SMOOTHING * diagonal.abs() {
                    f64::INFINITY
                } else {
                    STRONG_PULL * most
                };
            }
        });
        let groups = bars.iter().map(|bar| if bar.is_finite() { OPEN } else { NONE }).collect();
        let mut this = Self { matrix, hubs, bars, groups, coarse_hubs: Vec::new() };
        this.found_groups();
        this.join_groups();
        for i in (0..n).filter(|&i| hubs[i]) {
            this.groups[i] = this.coarse_hubs.len() as u32;
            this.coarse_hubs.push(true);
        }
        this
    }

    /// An unknown founds a group with the neighbours whose pull is strong for both, if none of them has one.
    fn found_groups(&mut self) {
        let Self { matrix, bars, groups, coarse_hubs, .. } = self;
        for i in 0..groups.len() {
            if groups[i] != OPEN {
                continue;
            }
            let partners = || matrix.row(i).filter(|&(j, value)| -value >= bars[i] && -value >= bars[j]);
            if partners().next().is_some() && partners().all(|(j, _)| groups[j] == OPEN) {
                partners().map(|(j, _)| j).chain([i]).for_each(|j| groups[j] = coarse_hubs.len() as u32);
                coarse_hubs.push(false);
            }
        }
    }

    /// The others join the group that pulls hardest: first among the founders, then among all.
    fn join_groups(&mut self) {
        let choice = |this: &Self, i: usize| {
            let strong = this.matrix.row(i).filter(|&(j, value)| -value >= this.bars[i] && this.groups[j] < NONE);
            strong.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(j, _)| this.groups[j])
        };
        let mut open: Vec<usize> = (0..self.groups.len()).filter(|&i| self.groups[i] == OPEN).collect();
        for _ in 0..2 {
            let choices: Vec<u32> = open.iter().map(|&i| choice(self, i).unwrap_or(OPEN)).collect();
            open.iter().zip(choices).for_each(|(&i, group)| self.groups[i] = group);
            open.retain(|&i| self.groups[i] == OPEN);
        }
        for i in open {
            self.groups[i] = choice(self, i).unwrap_or_else(|| {
                self.coarse_hubs.push(false);
                self.coarse_hubs.len() as u32 - 1
            });
        }
    }

    /// The matrix that gives each unknown its group's value, and then takes a step of Jacobi's method on the strong pulls.
    /// Its weights are rounded to single precision.
    pub(super) fn interpolation(&self, pool: &Pool, outline: Outline) -> Result<Csr, Error> {
        let Self { matrix, hubs, bars, groups, coarse_hubs } = self;
        let outline = Outline { cols: coarse_hubs.len(), entries: MOST_PARENTS * groups.len(), ..outline };
        Csr::build(pool, outline, &matrix.shares(pool, 2.0), |rows, outline, interpolation| {
            let mut sum = RowSum::new(outline)?;
            let mut row = Vec::new();
            for i in rows {
                // Weak pulls go to the diagonal, which leaves the product with a constant as it is.
                let mut diagonal = 0.0;
                let mut pulls = 0.0;
                for (j, value) in matrix.row(i) {
                    if -value >= bars[i] && groups[j] < NONE && !hubs[j] {
                        sum.add(groups[j] as usize, -value);
                        pulls -= value;
                    } else if !hubs[j] && (groups[j] < NONE || value > 0.0) {
                        diagonal += value;
                    }
                }
                let step = if pulls > 0.0 { JACOBI_WEIGHT / f64::max(diagonal, pulls) } else { 1.0 };
                if groups[i] < NONE {
                    sum.add(groups[i] as usize, if pulls > 0.0 { (1.0 - JACOBI_WEIGHT) / step } else { 1.0 });
                }
                sum.drain(|group, weight| row.push((group, step * weight)));
                keep_largest(&mut row, MOST_PARENTS);
                interpolation.reserve(row.len(), outline)?;
                row.drain(..).for_each(|(group, weight)| interpolation.push(group, f64::from(weight as f32)));
                interpolation.end_row();
            }
            Ok(())
        })
    }
}

/// Keeps at most `count` of these positive weights, with the same sum.
#[inline(always)]
fn keep_largest(row: &mut Vec<(usize, f64)>, count: usize) {
    if row.len() > count {
        let sum = |row: &[(usize, f64)]| row.iter().map(|&(_, weight)| weight).sum::<f64>();
        row.select_nth_unstable_by(count, |a, b| b.1.total_cmp(&a.1));
        let scale = sum(row) / sum(&row[..count]);
        row.truncate(count);
        row.iter_mut().for_each(|(_, weight)| *weight *= scale);
    }
}
