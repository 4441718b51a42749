//! Z = B⁻¹ in the pattern of its factor, by the recurrence of Takahashi, Fagan and Chen (1973).
//!
//! LᵀZ = D⁻¹L⁻¹ is lower triangular. So with l the part of L's column j below the diagonal, and S its rows,
//!
//! ```text
//! Z[S, j] = −Z[S, S]·l        Z[j, j] = 1/D[j] − lᵀZ[S, j]
//! ```
//!
//! All of Z[S, S] lies in the pattern, so the columns follow one from another, last to first.
//!
//! Rounding leaves a residual R in those equations, with |R| ≤ γ|L|ᵀ|Z| for the error γ of a sum. That changes Z by
//! L⁻ᵀFL⁻¹, where the symmetric F has the upper triangle of RL. So aᵀZa changes by at most 2γ·‖|L|D|L|ᵀ‖·‖|Z|‖ of
//! itself, whatever a is. Forming, factoring or solving with B is exact for B + E with |E| ≤ γ|L|D|L|ᵀ or γ|A|ᵀ|A|, which
//! changes aᵀZa by at most ‖E‖·‖B⁻¹‖ of itself.

use std::ops::Range;

use super::ldl::Ldl;
use super::pattern::{Pattern, WHAT};
use super::scalar::{Scalar, dot, subtract_multiple};
use crate::failure::Failure;
use crate::kernels::{random, vectorized};
use crate::margins::{DISTANCE_MARGIN, POWER_STEPS, likely_sum_error};
use crate::precondition::recipe::analyze;
use crate::precondition::sparse;
use crate::progress::Monitor;
use crate::rows::{Data, Part, Watch};
use crate::{Phase, memory};

/// Pairs of a step of the elimination and a value.
pub(crate) type SparseVector<T> = Vec<(u32, T)>;

/// Of B, which is H without its dense rows and dropped unknowns, and with some [`raised`](Self::raised) pivots.
/// Its vectors are in the order of elimination.
pub(crate) struct SelectedInverse<T> {
    factor: Ldl<T>,
    /// Z, in the factor's slots.
    entries: Vec<T>,
    /// A bound on the relative error of a [`quadratic_form`](Self::quadratic_form).
    pub(crate) error_of_entries: f64,
    /// One on the error of uᵀB⁻¹v, from that or from a solve, over √(uᵀB⁻¹u · vᵀB⁻¹v).
    pub(crate) error_of_solves: f64,
}

impl<T: Scalar> SelectedInverse<T> {
    /// `None` if the factor would take more than `most_work` multiplications. The `dropped` unknowns come in order.
    pub(crate) fn new(
        data: &Data<'_>,
        monitor: &Monitor<'_>,
        dropped: &[usize],
        most_work: f64,
    ) -> Result<Option<Self>, Failure> {
        let gram = data.lower_gram::<T>(Part::Both, true, None)?;
        let lower = data.sorted_gram(&gram, T::rounded)?;
        let analysis = analyze(data, Part::Both, &lower)?;
        if sparse::operations(&*analysis, data.n) > most_work {
            return Ok(None);
        }
        memory::check((4 + 2 * size_of::<T>()) as f64 * analysis.entries() as f64, data.memory_limit, WHAT)?;
        let mut order = analysis.order();
        order.retain(|j| dropped.binary_search(j).is_err());
        let pattern = data.ranks.agree(Pattern::new(&lower, &order))?;
        let entries = data.ranks.agree(memory::zeros(pattern.entries(), WHAT))?;
        let mut this =
            Self { factor: Ldl::new(&gram, pattern, monitor)?, entries, error_of_entries: 0.0, error_of_solves: 0.0 };
        this.invert(monitor)?;
        this.bound_errors(data);
        Ok(Some(this))
    }

    /// The steps at which B's diagonal exceeds that of H, each with the difference.
    pub(crate) fn raised(&self) -> &[(u32, T)] {
        &self.factor.raised
    }

    /// `None` for a dropped unknown.
    #[inline(always)]
    pub(crate) fn step_of(&self, unknown: usize) -> Option<u32> {
        self.factor.pattern.step_of(unknown)
    }

    /// B⁻¹u.
    pub(crate) fn solve(&self, u: &[(u32, T)]) -> Vec<T> {
        let mut x = vec![T::zeroed(); self.factor.pattern.dimension()];
        u.iter().for_each(|&(step, value)| x[step as usize] = value);
        self.factor.solve(&mut x);
        x
    }

    /// aᵀB⁻¹a, for a row `a` of B whose steps increase.
    #[inline(always)]
    pub(crate) fn quadratic_form(&self, a: &[(u32, T)]) -> T {
        let pattern = &self.factor.pattern;
        let mut form = T::zeroed();
        for (at, &(step, value)) in a.iter().enumerate() {
            let mut slots = pattern.slots(step as usize);
            let own = self.entries[pattern.seek(&mut slots, step)] * value;
            let mut below = T::zeroed();
            for &(row, other) in &a[at + 1..] {
                below = below + self.entries[pattern.seek(&mut slots, row)] * other;
            }
            form = form + value * (own + below + below);
        }
        form
    }

    fn invert(&mut self, monitor: &Monitor<'_>) -> Result<(), Failure> {
        let stages = self.factor.pattern.stages();
        let mut gathered = vec![T::zeroed(); self.factor.pattern.longest];
        let watch = Watch { monitor, phase: Phase::Factor, rows: self.factor.pattern.dimension() };
        watch.in_stages(stages.len(), |done| {
            vectorized(
                #[inline(always)]
                || {
                    for supernode in
                        self.factor.pattern.supernodes(stages[stages.len() - 1 - done].clone()).iter().rev()
                    {
                        self.invert_supernode(supernode, &mut gathered);
                    }
                },
            );
        })?;
        Ok(())
    }

    /// Each column of Z[S, S] is gathered once, and serves all columns of the `supernode` that come before it.
    #[inline(always)]
    fn invert_supernode(&mut self, supernode: &Range<usize>, gathered: &mut [T]) {
        let Ldl { pattern, values, .. } = &self.factor;
        let rows = pattern.rows(supernode.start);
        for (first, &step) in rows.iter().enumerate().rev() {
            let mut slots = pattern.slots(step as usize);
            if first < supernode.len() {
                let l = &values[slots.clone()];
                let z = &mut self.entries[slots.clone()];
                z[0] = T::from(1.0) / l[0] - dot(&l[1..], &z[1..]);
            }
            if first > 0 {
                let gathered = &mut gathered[..rows.len() - first];
                for (entry, &row) in gathered.iter_mut().zip(&rows[first..]) {
                    *entry = self.entries[pattern.seek(&mut slots, row)];
                }
                for c in 0..first.min(supernode.len()) {
                    let slots = pattern.slots_from(supernode, c, first);
                    let l = &values[slots.clone()];
                    let z = &mut self.entries[slots];
                    z[0] = z[0] - dot(gathered, l);
                    subtract_multiple(&mut z[1..], l[0], &gathered[1..]);
                }
            }
        }
    }

    /// The recurrence counts twice and the quadratic form once, each with γ·‖|L|D|L|ᵀ‖·‖|Z|‖. The factor and each of its
    /// two triangular solves count with γ·‖|L|D|L|ᵀ‖·‖B⁻¹‖.
    fn bound_errors(&mut self, data: &Data<'_>) {
        let pattern = &self.factor.pattern;
        let sum_error = |terms: usize| likely_sum_error(terms) * (T::ROUNDING / f64::EPSILON);
        let factor_norm = perron_bound(pattern.dimension(), |v| self.factor.absolute_product(v));
        let entries_norm = perron_bound(pattern.dimension(), |v| self.absolute_product(v));
        let inverse_norm = self.inverse_norm();
        let of_gram = sum_error(data.sparse_gram_depth()) * data.survey.norm_squared * inverse_norm;
        let of_factor = sum_error(pattern.longest) * factor_norm;
        self.error_of_entries = of_gram + of_factor * (3.0 * entries_norm + inverse_norm);
        self.error_of_solves = self.error_of_entries + 2.0 * of_factor * inverse_norm;
    }

    /// |Z|v, for the entries of Z that are held.
    fn absolute_product(&self, v: &[f64]) -> Vec<f64> {
        let pattern = &self.factor.pattern;
        let mut product = vec![0.0; v.len()];
        for j in 0..v.len() {
            for (&i, entry) in pattern.rows(j).iter().zip(&self.entries[pattern.slots(j)]) {
                let i = i as usize;
                let size = entry.rounded().abs();
                product[i] += size * v[j];
                product[j] += if i == j { 0.0 } else { size * v[i] };
            }
        }
        product
    }

    /// A bound on ‖B⁻¹‖ by the power method.
    fn inverse_norm(&self) -> f64 {
        let length = |v: &[T]| v.iter().map(|entry| entry.rounded().powi(2)).sum::<f64>().sqrt();
        let mut v: Vec<T> = random::vector(13, self.factor.pattern.dimension()).into_iter().map(T::from).collect();
        let mut norm = length(&v);
        for _ in 0..POWER_STEPS {
            v.iter_mut().for_each(|entry| *entry = T::from(entry.rounded() / norm));
            self.factor.solve(&mut v);
            norm = length(&v);
        }
        DISTANCE_MARGIN * norm
    }
}

/// A bound on the norm of a symmetric matrix N with no negative entry. By Collatz and Wielandt, it is at most the largest
/// (Nv)ᵢ/vᵢ for any positive v, and the sums of the rows are a good v.
fn perron_bound(n: usize, multiply: impl Fn(&[f64]) -> Vec<f64>) -> f64 {
    let sums = multiply(&vec![1.0; n]);
    let ratios = multiply(&sums).into_iter().zip(&sums).map(|(image, sum)| image / sum);
    ratios.fold(0.0, |most, ratio| if ratio.is_nan() { f64::INFINITY } else { ratio.max(most) })
}
