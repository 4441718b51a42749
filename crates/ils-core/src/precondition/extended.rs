//! The last resort: a Gram matrix and its Cholesky factor in double-double arithmetic.
//!
//! With 32 digits, squaring the condition number does no harm, and a huge row that is taken back
//! cancels. The factor keeps a sparse matrix sparse, and is rounded to double precision once it is
//! complete. It is computed row by row without any kernel, so it is some 100 times slower.

use super::recipe::analyze;
use super::{Factor, Recipe, sparse};
use crate::failure::Failure;
use crate::kernels::csr::Csr;
use crate::kernels::double_double::DoubleDouble;
use crate::kernels::{random, vectorized};
use crate::margins::{POWER_STEPS, SMALLEST_EXTENDED_PIVOT};
use crate::progress::Monitor;
use crate::rows::Data;
use crate::{Phase, SpdFactor, memory};

/// The most multiplications to spend on the Gram matrix of dense rows. QR solves those that are larger.
const MOST_DENSE_WORK: f64 = 1e9;
/// The most to spend on a sparse factor, which has no such alternative.
const MOST_SPARSE_WORK: f64 = 1e11;

const TOO_SLOW: Failure = Failure::Lacks("a smaller problem");

/// The factor unless it broke down, and a direction with its low parts if the matrix may be singular along it.
pub(crate) fn cholesky(
    data: &Data<'_>,
    monitor: &Monitor<'_>,
    recipe: Recipe<'_>,
) -> Result<(Option<Factor>, Option<Vec<f64>>), Failure> {
    let n = data.n;
    if !data.sparse && data.entries() * n as f64 > MOST_DENSE_WORK {
        return Err(TOO_SLOW);
    }
    let gram = data.lower_gram::<DoubleDouble>(recipe.part, recipe.without_dense_rows, recipe.shift)?;
    let order = if data.sparse {
        let pattern = data.sorted_gram(&gram, |value| value.high)?;
        let analysis = analyze(data, recipe.part, &pattern)?;
        memory::check(48.0 * analysis.entries() as f64, data.memory_limit, "the double-double factor")?;
        if sparse::operations(&*analysis, n) > MOST_SPARSE_WORK {
            return Err(TOO_SLOW);
        }
        analysis.order()
    } else {
        (0..n).collect()
    };
    let (columns, complete) = eliminate(&reordered(&gram, &order), monitor);
    Failure::if_stopped(monitor)?;
    let direction = softest_direction(&columns, complete).map(|softest| {
        let mut parts = vec![0.0; 2 * n];
        softest.iter().zip(&order).for_each(|(entry, &j)| (parts[j], parts[n + j]) = (entry.high, entry.low));
        parts
    });
    let rounded =
        |column: Vec<(usize, DoubleDouble)>| column.into_iter().map(|(i, value)| (order[i], value.high)).collect();
    Ok((complete.then(|| Factor::Other(Box::new(Columns(columns.into_iter().map(rounded).collect())))), direction))
}

/// Inverse iteration on LLᵀ. `None` if the factor is `complete` and has no eigenvalue that could be rounding error.
fn softest_direction(columns: &[Vec<(usize, DoubleDouble)>], complete: bool) -> Option<Vec<DoubleDouble>> {
    let mut v: Vec<DoubleDouble> = random::vector(7, columns.len()).into_iter().map(DoubleDouble::from).collect();
    let mut growth = 0.0;
    for _ in 0..POWER_STEPS {
        for (j, column) in columns.iter().enumerate() {
            v[j] = v[j] / column[0].1;
            column[1..].iter().for_each(|&(i, value)| v[i] = v[i] - value * v[j]);
        }
        for (j, column) in columns.iter().enumerate().rev() {
            v[j] = column[1..].iter().fold(v[j], |rest, &(i, value)| rest - value * v[i]) / column[0].1;
        }
        growth = v.iter().fold(0.0, |most, entry| entry.high.abs().max(most));
        v.iter_mut().for_each(|entry| *entry = *entry / DoubleDouble::from(growth));
    }
    (!complete || growth * SMALLEST_EXTENDED_PIVOT > 1.0).then_some(v)
}

/// The rows of the lower triangle, renumbered by `order`.
fn reordered(gram: &Csr<DoubleDouble>, order: &[usize]) -> Vec<Vec<(usize, DoubleDouble)>> {
    let mut position = vec![0; order.len()];
    order.iter().enumerate().for_each(|(step, &j)| position[j] = step);
    let mut rows = vec![Vec::new(); order.len()];
    for j in 0..order.len() {
        for (k, value) in gram.row(j) {
            rows[position[j].max(position[k])].push((position[j].min(position[k]), value));
        }
    }
    rows
}

/// Up-looking Cholesky: row k of L solves a triangular system whose pattern the elimination tree
/// gives. Returns the columns of L, and whether they are all. If a pivot fails, they end with that one,
/// replaced by one so small that its direction is the softest.
fn eliminate(rows: &[Vec<(usize, DoubleDouble)>], monitor: &Monitor<'_>) -> (Vec<Vec<(usize, DoubleDouble)>>, bool) {
    let n = rows.len();
    let mut columns: Vec<Vec<(usize, DoubleDouble)>> = Vec::with_capacity(n);
    let mut parent = vec![usize::MAX; n];
    let mut seen_in = vec![usize::MAX; n];
    let mut work = vec![DoubleDouble::default(); n];
    let mut pattern = Vec::new();
    for (k, row) in rows.iter().enumerate() {
        if k % 64 == 0 && !monitor.count(Phase::Factor, k, Some(n)) {
            break;
        }
        seen_in[k] = k;
        for &(mut j, value) in row {
            work[j] = value;
            while std::mem::replace(&mut seen_in[j], k) != k {
                pattern.push(j);
                parent[j] = parent[j].min(k);
                j = parent[j];
            }
        }
        pattern.sort_unstable();
        let mut pivot = std::mem::take(&mut work[k]);
        vectorized(
            #[inline(always)]
            || {
                for j in pattern.drain(..) {
                    let entry = std::mem::take(&mut work[j]) / columns[j][0].1;
                    for &(i, value) in &columns[j][1..] {
                        work[i] = work[i] - entry * value;
                    }
                    pivot = pivot - entry * entry;
                    columns[j].push((k, entry));
                }
            },
        );
        // Any positive pivot keeps LLᵀ close to the matrix, and the null vector may need the columns to come.
        if !(SMALLEST_EXTENDED_PIVOT.powi(2)..=f64::MAX).contains(&pivot.high) {
            columns.push(vec![(k, DoubleDouble::from(SMALLEST_EXTENDED_PIVOT))]);
            return (columns, false);
        }
        columns.push(vec![(k, pivot.sqrt())]);
    }
    (columns, true)
}

/// The columns of L in the order of elimination, each starting with its diagonal entry, and with
/// rows in the unknowns' own numbering.
struct Columns(Vec<Vec<(usize, f64)>>);

impl SpdFactor for Columns {
    fn dimension(&self) -> usize {
        self.0.len()
    }

    fn solve_in_place(&self, x: &mut [f64]) {
        for column in &self.0 {
            let (j, diagonal) = column[0];
            x[j] /= diagonal;
            column[1..].iter().for_each(|&(i, value)| x[i] -= value * x[j]);
        }
        for column in self.0.iter().rev() {
            let (j, diagonal) = column[0];
            x[j] = column[1..].iter().fold(x[j], |rest, &(i, value)| rest - value * x[i]) / diagonal;
        }
    }
}
