//! Proves in unbounded integers, from the stored doubles alone, that `Exact` knows its solution.

use ils_gallery::{Error, Exact, Problem};
use num_bigint::BigInt;

/// Every double here is a multiple of 2^−SCALE.
const SCALE: i64 = 256;

fn integer(value: f64) -> BigInt {
    if value == 0.0 {
        return BigInt::ZERO;
    }
    let bits = value.to_bits() as i64;
    let significand = (bits & ((1 << 52) - 1) | 1 << 52) * value.signum() as i64;
    BigInt::from(significand) << ((bits >> 52 & 0x7ff) - 1075 + SCALE)
}

/// AᵀJAz and AᵀJb.
fn normal_equations(problem: &Problem, z: &[i64]) -> [Vec<BigInt>; 2] {
    let (mut hz, mut c) = (vec![BigInt::ZERO; z.len()], vec![BigInt::ZERO; z.len()]);
    for (a, b, sign) in [(&problem.a1, &problem.b1, 1), (&problem.a2, &problem.b2, -1)] {
        let a = a.to_sparse().unwrap();
        assert_eq!(a.rows, b.len());
        for (ends, &b) in a.row_starts.windows(2).zip(b) {
            let row = || (ends[0]..ends[1]).map(|k| (a.col_indices[k], integer(a.values[k])));
            let az: BigInt = row().map(|(j, a)| a * z[j]).sum();
            for (j, a) in row() {
                hz[j] += &a * &az * sign;
                c[j] += &a * integer(b) * sign;
            }
        }
    }
    [hz, c]
}

/// Whether, for a small integer vector z, H(λz) = c holds exactly and `solution` is λz rounded to
/// nearest, with an error in every entry.
fn is_proved(problem: &Problem) -> bool {
    let x = problem.solution.as_ref().unwrap();
    let multiples = |first: i32| x.iter().map(move |value| value / x[0] * f64::from(first));
    let Some(first) = (1..=64).find(|&k| multiples(k).all(|v| (v - v.round()).abs() < 1e-9)) else {
        return false;
    };
    let z: Vec<i64> = multiples(first).map(|v| v.round() as i64).collect();
    let [hz, c] = normal_equations(problem, &z);
    // λ = top/bottom
    let Some((bottom, top)) = hz.iter().zip(&c).find(|(h, _)| **h != BigInt::ZERO) else {
        return c.iter().all(|c| *c == BigInt::ZERO) && problem.rho == Some(1.0);
    };
    let rounded = |(&x, &z): (&f64, &i64)| {
        let miss = |x: f64| (integer(x) * bottom - ((top * z) << SCALE)).into_parts().1;
        miss(x).bits() > 0 && miss(x) < miss(x.next_up()) && miss(x) < miss(x.next_down())
    };
    hz.iter().zip(&c).all(|(h, c)| h * top == c * bottom) && x.iter().zip(&z).all(rounded)
}

#[test]
fn the_solution_is_exact_over_the_whole_range() {
    let shapes = [(1, 1, 1), (5, 0, 2), (3, 7, 3), (9, 1, 9), (31, 5, 10), (24, 30, 13)];
    let mut seed = 0;
    for (p, q, n) in shapes {
        for condition in [1.0, 30.0, 1e4, 1e8, 1e12] {
            for gap in [1.0, 0.3, 1e-3, 1e-9, 0.0, -1e-6, -3.0] {
                for residual in [0.0, 1e-6, 1.0, 1e6] {
                    seed += 1;
                    let exact = Exact::new(p, q, n)
                        .condition(condition)
                        .rho(1.0 - gap)
                        .residual(residual)
                        .sparse(seed % 3 == 0)
                        .one_small_singular_value(seed % 5 == 0);
                    match exact.generate(seed) {
                        Ok(problem) => assert!(is_proved(&problem), "{exact:?}, seed {seed}"),
                        Err(error) => {
                            assert_eq!(error, Error::Inexact);
                            let extreme = residual != 0.0 && residual != 1.0 || condition > 1e4 && gap.abs() < 1e-3;
                            assert!(extreme, "{exact:?} should fit");
                        }
                    }
                }
            }
        }
    }
}

#[test]
fn one_changed_bit_breaks_the_proof() {
    let problem = Exact::new(20, 6, 8).residual(1.0).generate(1).unwrap();
    let (mut data, mut answer) = (problem.clone(), problem);
    data.b1[3] = data.b1[3].next_up();
    let x = answer.solution.as_mut().unwrap();
    x[2] = x[2].next_up();
    assert!(!is_proved(&data) && !is_proved(&answer));
}

#[test]
fn scaling_and_shuffling_keep_it_exact() {
    for sparse in [false, true] {
        let problem = Exact::new(20, 6, 4).sparse(sparse).condition(1e9).residual(1.0).generate(2).unwrap();
        let changed = problem.clone().scale(-30).unwrap().scale_rhs(7).unwrap().scale_columns(&[5; 4]).unwrap();
        assert!(is_proved(&changed));
        let shuffled = problem.clone().shuffle_rows(3).unwrap();
        assert!(shuffled.b1 != problem.b1 && shuffled.b2 != problem.b2 && is_proved(&shuffled));
    }
}

#[test]
fn a_large_sparse_problem_is_banded_and_exact() {
    let n = 20_000;
    let problem = Exact::new(2 * n, n / 2, n).sparse(true).condition(1e10).residual(1.0).generate(1).unwrap();
    let a = problem.a1.to_sparse().unwrap();
    for ends in a.row_starts.windows(2) {
        let columns = &a.col_indices[ends[0]..ends[1]];
        // The band wraps around from the last column to the first.
        let wide = columns.windows(2).filter(|pair| pair[1] - pair[0] > 16).count();
        assert!(columns.is_sorted_by(|a, b| a < b) && columns.len() <= 32);
        assert!(wide == 0 || columns[0] < 32 && columns[columns.len() - 1] > n - 32);
    }
    assert!(is_proved(&problem));
}
