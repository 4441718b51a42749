//! Units, signs and a numbering for the unknowns, in which a matrix looks most like a graph's Laplacian.
//!
//! In them a constant vector is what smoothing cannot remove, and neighbours lie close together in memory.

use std::borrow::Cow;

use crate::Error;
use crate::kernels::csr::{Csr, Outline};
use crate::kernels::pool::Pool;

/// A matrix is like a Laplacian if the sizes of a row's other entries add up to at most this many times its diagonal entry.
const LAPLACIAN_EXCESS: f64 = 1.2;
/// An unknown is a hub if it has more neighbours than this.
const HUB_NEIGHBOURS: usize = 100;
/// They must also be more than this share of all unknowns.
const HUB_SHARE: f64 = 0.1;
/// The unknowns get signs unless the entries beside the diagonal add up to minus this share of their sizes.
const MOSTLY_NEGATIVE: f64 = 0.9;
/// The unknowns are renumbered if neighbours lie further apart than this share of all.
const FAR_NEIGHBOUR: f64 = 0.05;
/// Units further apart than this are drawn together, so that their squares stay in range.
const WIDEST_UNITS: f64 = 1e50;

/// How many rows ahead one is fetched, where they lie far apart.
const AHEAD: usize = 8;

pub(crate) struct Units {
    /// What one of the new units is in scaled ones, with its sign.
    pub(super) sizes: Vec<f64>,
    /// The unknowns in their new order, and the new place of each. Both are empty if they keep the old order.
    pub(super) order: Vec<u32>,
    pub(super) places: Vec<u32>,
    /// Unknowns that meet a large share of all others, as an intercept does. They stay apart on every level.
    pub(super) hubs: Vec<bool>,
    sums: Sums,
}

/// Sums over the entries between unknowns that are no hubs.
#[derive(Clone, Copy, Default)]
struct Sums {
    rows: f64,
    /// Each row's sum of the other entries, and of their sizes, over its diagonal entry.
    others: f64,
    sizes: f64,
    /// The distance of each row's farthest entry from the diagonal.
    reach: f64,
}

impl Units {
    /// The caller's own units, given the `scales` that lead from them, or else the scaled ones.
    pub(crate) fn new(pool: &Pool, matrix: &Csr, scales: &[f64]) -> Self {
        let n = matrix.rows();
        let hubs: Vec<bool> =
            (0..n).map(|i| matrix.width(i) > HUB_NEIGHBOURS.max((HUB_SHARE * n as f64) as usize)).collect();
        let largest = scales
            .iter()
            .zip(&hubs)
            .fold(f64::MIN_POSITIVE, |most, (&scale, &hub)| if hub { most } else { scale.max(most) });
        let own = |(scale, &hub): (&f64, &bool)| if hub { 1.0 } else { (scale / largest).max(1.0 / WIDEST_UNITS) };
        let with = |sizes: Vec<f64>| Self {
            sums: Sums::of(pool, matrix, &sizes, &hubs),
            sizes,
            order: Vec::new(),
            places: Vec::new(),
            hubs: hubs.clone(),
        };
        let callers = with(scales.iter().zip(&hubs).map(own).collect());
        if callers.is_balanced() {
            return callers;
        }
        let scaled = with(vec![1.0; n]);
        if scaled.sums.sizes < callers.sums.sizes { scaled } else { callers }
    }

    /// Whether a row's other entries hardly outweigh its diagonal one, on average.
    pub(crate) fn is_balanced(&self) -> bool {
        self.sums.sizes <= LAPLACIAN_EXCESS * self.sums.rows
    }

    /// How far a row's entries lie from the diagonal. Where that is little, a factor costs little.
    pub(crate) fn mean_reach(&self) -> f64 {
        self.sums.reach / self.sums.rows.max(1.0)
    }

    /// With signs that make the entries negative, and a numbering that keeps neighbours close, where either is lacking.
    pub(super) fn completed(mut self, pool: &Pool, matrix: &Csr) -> Self {
        let Sums { rows, others, sizes, reach } = self.sums;
        let is_scattered = reach > FAR_NEIGHBOUR * rows * rows;
        let is_signed = others > -MOSTLY_NEGATIVE * sizes;
        if is_scattered || is_signed {
            let order = breadth_first(matrix, &self.hubs);
            if is_signed {
                let signed = self.signed(matrix, &order);
                if Sums::of(pool, matrix, &signed, &self.hubs).others < others {
                    self.sizes = signed;
                }
            }
            if is_scattered {
                self.places = vec![0; order.len()];
                order.iter().enumerate().for_each(|(new, &old)| self.places[old as usize] = new as u32);
                self.order = order;
            }
        }
        self
    }

    /// Each unknown in `order` takes the sign that its earlier neighbours pull it to.
    fn signed(&self, matrix: &Csr, order: &[u32]) -> Vec<f64> {
        let mut signed = vec![0.0; order.len()];
        for i in order.iter().map(|&i| i as usize) {
            let pull: f64 = matrix.row(i).map(|(j, value)| value * signed[j]).sum();
            signed[i] = if pull > 0.0 { -self.sizes[i] } else { self.sizes[i] };
        }
        signed
    }

    /// The `matrix` plus the diagonal `shift`, in these units and this order, and its hubs.
    pub(super) fn convert(
        &self,
        pool: &Pool,
        matrix: Cow<'_, Csr>,
        shift: &(dyn Fn(usize) -> f64 + Sync),
        outline: Outline,
    ) -> Result<(Csr, Vec<bool>), Error> {
        let n = matrix.rows();
        let old = |new: usize| self.order.get(new).map_or(new, |&old| old as usize);
        let entry = |i: usize, j: usize, value: f64| {
            (if j == i { value + shift(i) } else { value }) * (self.sizes[i] * self.sizes[j])
        };
        let matrix = match matrix {
            Cow::Owned(mut own) if self.order.is_empty() => {
                own.map_entries(entry);
                return Ok((own, self.hubs.clone()));
            }
            matrix => matrix,
        };
        let place = |old: usize| self.places.get(old).map_or(old, |&new| new as usize);
        let matrix = &*matrix;
        let shares = pool.shares(matrix.entries() as f64, n, |i| i);
        let converted =
            Csr::build(pool, Outline { entries: matrix.entries(), ..outline }, &shares, |rows, outline, converted| {
                for new in rows {
                    let [i, soon, later] = [0, AHEAD, 2 * AHEAD].map(|ahead| old((new + ahead).min(n - 1)));
                    matrix.prefetch_row(soon, later);
                    converted.reserve(matrix.width(i), outline)?;
                    matrix.row(i).for_each(|(j, value)| converted.push(place(j), entry(i, j, value)));
                    converted.end_row();
                }
                Ok(())
            })?;
        Ok((converted, (0..n).map(|new| self.hubs[old(new)]).collect()))
    }
}

impl Sums {
    fn of(pool: &Pool, matrix: &Csr, units: &[f64], hubs: &[bool]) -> Self {
        let of_share = |rows: std::ops::Range<usize>| {
            let mut sums = Self::default();
            for i in rows.filter(|&i| !hubs[i]) {
                let mut diagonal = 0.0;
                let mut all = 0.0;
                let mut sizes = 0.0;
                let mut reach = 0;
                for (j, value) in matrix.row(i).filter(|&(j, _)| !hubs[j]) {
                    let term = value * units[j] * units[i].signum();
                    diagonal += if j == i { term } else { 0.0 };
                    (all, sizes, reach) = (all + term, sizes + term.abs(), reach.max(i.abs_diff(j)));
                }
                let scale = if diagonal > 0.0 { 1.0 / diagonal } else { 0.0 };
                let others = (all - diagonal) * scale;
                let sizes = (sizes - diagonal) * scale;
                sums = sums.plus(Self { rows: 1.0, others, sizes, reach: reach as f64 });
            }
            sums
        };
        pool.map_shares(&matrix.shares(pool, 1.0), of_share).into_iter().fold(Self::default(), Self::plus)
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        Self {
            rows: self.rows + other.rows,
            others: self.others + other.others,
            sizes: self.sizes + other.sizes,
            reach: self.reach + other.reach,
        }
    }
}

/// The unknowns in the order of a search from neighbour to neighbour, and then the hubs.
fn breadth_first(matrix: &Csr, hubs: &[bool]) -> Vec<u32> {
    let n = matrix.rows();
    let mut order = vec![0; n + 1];
    let mut is_found = hubs.to_vec();
    let mut found = 0;
    let mut done = 0;
    for start in 0..n {
        order[found] = start as u32;
        found += usize::from(!std::mem::replace(&mut is_found[start], true));
        while done < found {
            matrix.prefetch_row(order[n.min(done + AHEAD)] as usize, order[n.min(done + 2 * AHEAD)] as usize);
            for (j, _) in matrix.row(order[done] as usize) {
                order[found] = j as u32;
                found += usize::from(!std::mem::replace(&mut is_found[j], true));
            }
            done += 1;
        }
    }
    order.truncate(found);
    order.extend((0..n as u32).filter(|&i| hubs[i as usize]));
    order
}
