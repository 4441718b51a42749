//! The normal equations of stored doubles, solved in whole numbers with no rounding (Bareiss 1968).

use num_bigint::{BigInt, Sign};

/// A row's weight, its entries, and its right-hand sides.
pub(crate) type Row = (f64, Vec<f64>, Vec<f64>);

pub(crate) struct Truth {
    /// The answers end to end, each entry rounded once.
    pub(crate) x: Vec<f64>,
    /// The least pivot of H over its diagonal entry, once the first `free` unknowns are eliminated.
    pub(crate) least_pivot: f64,
}

/// `None` unless H is positive definite.
pub(crate) fn solve(rows: &[Row], free: usize) -> Option<Truth> {
    let rows: Vec<_> = rows.iter().filter(|row| row.0 != 0.0).collect();
    let (n, k) = (rows.first()?.1.len(), rows[0].2.len());
    let weights = whole(rows.iter().map(|row| row.0)).0;
    let (columns, units): (Vec<_>, Vec<_>) =
        (0..n + k).map(|j| whole(rows.iter().map(|row| if j < n { row.1[j] } else { row.2[j - n] }))).unzip();
    let entry =
        |i: usize, j: usize| weights.iter().zip(&columns[i]).zip(&columns[j]).map(|((w, a), b)| w * a * b).sum();
    let mut h: Vec<Vec<BigInt>> = (0..n).map(|i| (0..n + k).map(|j| entry(i, j)).collect()).collect();

    let (mut last, mut diagonal, mut least_pivot) = (BigInt::from(1), Vec::new(), 1.0f64);
    for step in 0..n {
        let pivot = h[step].clone();
        if pivot[step].sign() != Sign::Plus {
            return None;
        }
        if step == free {
            diagonal = (0..n).map(|j| (h[j][j].clone(), last.clone())).collect();
        }
        if let Some((entry, over)) = diagonal.get(step) {
            least_pivot = least_pivot.min(quotient(&(&pivot[step] * over), &(entry * &last), 0));
        }
        for (_, row) in h.iter_mut().enumerate().filter(|(i, _)| *i != step) {
            *row = (0..n + k).map(|j| (&row[j] * &pivot[step] - &row[step] * &pivot[j]) / &last).collect();
        }
        last = pivot[step].clone();
    }
    let x = (0..n * k).map(|at| quotient(&h[at % n][n + at / n], &last, units[n + at / n] - units[at % n])).collect();
    Some(Truth { x, least_pivot })
}

/// The `values` as whole multiples of 2^unit, with that unit.
fn whole(values: impl Iterator<Item = f64>) -> (Vec<BigInt>, i64) {
    let split = |value: f64| {
        let (fraction, biased) = (value.to_bits() as i64 & ((1 << 52) - 1), (value.to_bits() >> 52 & 0x7ff) as i64);
        let digits = fraction | i64::from(biased > 0) << 52;
        let zeros = i64::from(digits.trailing_zeros() % 64);
        (value.signum() as i64 * (digits >> zeros), biased.max(1) - 1075 + zeros)
    };
    let parts: Vec<_> = values.map(split).collect();
    let unit = parts.iter().filter(|part| part.0 != 0).map(|part| part.1).min().unwrap_or(0);
    (parts.iter().map(|&(digits, exponent)| BigInt::from(digits) << (exponent - unit).max(0)).collect(), unit)
}

/// `over`/`under` times 2^`exponent`.
fn quotient(over: &BigInt, under: &BigInt, exponent: i64) -> f64 {
    let shift = 100 + under.bits() as i64 - over.bits() as i64;
    let digits = i128::try_from((over << shift.max(0)) / (under << (-shift).max(0))).unwrap() as f64;
    let third = (exponent - shift) as i32 / 3;
    if digits == 0.0 {
        0.0
    } else {
        digits * 2f64.powi(third) * 2f64.powi(third) * 2f64.powi((exponent - shift) as i32 - 2 * third)
    }
}

#[test]
fn a_line_through_three_points_and_a_saddle() {
    let line = [(0.0, 1.0), (1.0, 2.0), (2.0, 4.0)].map(|(t, y)| (0.1, vec![1.0, t], vec![y]));
    assert_eq!(solve(&line, 1).unwrap().x, [5.0 / 6.0, 1.5]);
    assert!(solve(&[line[0].clone(), line[1].clone(), (-0.1, vec![1.0, 2.0], vec![0.0])], 1).is_none());
}
