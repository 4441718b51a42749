//! The answer for the stored doubles, in arithmetic of a hundred digits and by methods that the solver does not use.

use faer::Mat;

use super::cases::Case;
use super::real::Real;

/// A share of its terms below which a result is taken to be zero: far above the oracle's rounding, and far below that
/// of the data.
const ZERO: f64 = 1e-70;

/// A matrix as its rows.
type Matrix = Vec<Vec<Real>>;

pub(super) struct Truth {
    /// The answers end to end.
    pub(super) x: Vec<f64>,
    pub(super) chi_squared: f64,
    /// For the deviations as stated, laid out as x is. `None` if the corrected points do not determine x.
    pub(super) standard_errors: Option<Vec<f64>>,
    /// How clearly the solution is unique: about 1 − ρ, or the least relative pivot of the Hessian.
    pub(super) margin: f64,
}

pub(super) enum Verdict {
    Unique(Truth),
    NotUnique,
    /// A right-hand side without errors is fitted exactly by columns without errors, which this oracle cannot judge.
    Unknown,
}

fn table(rows: usize, cols: usize, entry: impl Fn(usize, usize) -> Real) -> Matrix {
    (0..rows).map(|i| (0..cols).map(|j| entry(i, j)).collect()).collect()
}

fn identity(n: usize) -> Matrix {
    table(n, n, |i, j| f64::from(i == j).into())
}

fn exactly(a: &Mat<f64>) -> Matrix {
    table(a.nrows(), a.ncols(), |i, j| a[(i, j)].into())
}

fn dot(left: &[Real], right: &[Real]) -> Real {
    left.iter().zip(right).map(|(left, right)| left * right).sum()
}

/// Clears column `j` in all rows but row `j`, which is divided by its pivot.
fn eliminate(matrix: &mut Matrix, j: usize) {
    let pivot: Vec<Real> = matrix[j].iter().map(|entry| entry / &matrix[j][j]).collect();
    for row in matrix.iter_mut() {
        *row = row.iter().zip(&pivot).map(|(entry, above)| entry - &(&row[j] * above)).collect();
    }
    matrix[j] = pivot;
}

/// Eliminates these `columns` of a symmetric matrix. Returns the least pivot over its diagonal entry, or the first column
/// whose pivot is not positive.
fn eliminate_definite(matrix: &mut Matrix, columns: &[usize]) -> Result<f64, usize> {
    let diagonal: Vec<Real> = (0..matrix.len()).map(|j| matrix[j][j].clone()).collect();
    let mut least = 1.0f64;
    for &j in columns {
        least = least.min(if diagonal[j].is_positive() { (&matrix[j][j] / &diagonal[j]).rounded() } else { 0.0 });
        if least < ZERO {
            return Err(j);
        }
        eliminate(matrix, j);
    }
    Ok(least)
}

/// The inverse of a symmetric matrix, if it is positive definite, and its least relative pivot.
fn definite_inverse(matrix: &Matrix) -> Option<(Matrix, f64)> {
    let n = matrix.len();
    let mut both: Matrix = matrix.iter().zip(identity(n)).map(|(row, unit)| [row.clone(), unit].concat()).collect();
    let least = eliminate_definite(&mut both, &(0..n).collect::<Vec<_>>()).ok()?;
    Some((both.into_iter().map(|row| row[n..].to_vec()).collect(), least))
}

/// The eigenvalues of a symmetric matrix with their vectors, from the lowest on, by Jacobi's rotations.
fn eigenpairs(mut matrix: Matrix) -> Vec<(Real, Vec<Real>)> {
    let n = matrix.len();
    let one = Real::from(1.0);
    let negligible = &(0..n).map(|j| matrix[j][j].abs()).sum::<Real>() * &Real::from(1e-98);
    let mut vectors = identity(n);
    let mut rotated = true;
    while std::mem::take(&mut rotated) {
        for (p, q) in (0..n).flat_map(|q| (0..q).map(move |p| (p, q))) {
            if matrix[p][q].abs().compare(&negligible).is_le() {
                continue;
            }
            let cotangent = &(&matrix[q][q] - &matrix[p][p]) / &(&matrix[p][q] + &matrix[p][q]);
            let size = &one / &(&cotangent.abs() + &(&cotangent.square() + &one).sqrt());
            let tangent = if cotangent.is_positive() { size } else { -&size };
            let cos = &one / &(&tangent.square() + &one).sqrt();
            let sin = &tangent * &cos;
            let turn = |a: &Real, b: &Real| (&(&cos * a) - &(&sin * b), &(&sin * a) + &(&cos * b));
            for rows in [&mut matrix, &mut vectors] {
                (rows[p], rows[q]) = rows[p].iter().zip(&rows[q]).map(|(a, b)| turn(a, b)).unzip();
            }
            for row in &mut matrix {
                (row[p], row[q]) = turn(&row[p], &row[q]);
            }
            rotated = true;
        }
    }
    let mut pairs: Vec<_> = vectors.into_iter().enumerate().map(|(j, vector)| (matrix[j][j].clone(), vector)).collect();
    pairs.sort_by(|a, b| a.0.compare(&b.0));
    pairs
}

/// Where all rows have the same errors: (X; −I) spans the k lowest eigenvectors of CᵀC against the squared deviations.
pub(super) fn by_eigenvectors(case: &Case) -> Verdict {
    let (a, sigma_a) = case.with_intercept();
    let (n, k) = (a.ncols(), case.b.ncols());
    let columns = exactly(&faer::concat![[a, case.b]].transpose().to_owned());
    let deviations = exactly(&faer::concat![[sigma_a, case.sigma_b]]).swap_remove(0);
    let (exact, noisy): (Vec<usize>, Vec<usize>) = (0..n + k).partition(|&j| deviations[j].is_zero());
    let gram = table(n + k, n + k, |i, j| dot(&columns[i], &columns[j]));
    let mut reduced = gram.clone();
    if let Err(column) = eliminate_definite(&mut reduced, &exact) {
        return if column < n { Verdict::NotUnique } else { Verdict::Unknown };
    }
    let scaled = |matrix: &Matrix, i: usize, j: usize| &matrix[i][j] / &(&deviations[i] * &deviations[j]);
    let pairs = eigenpairs(table(noisy.len(), noisy.len(), |i, j| scaled(&reduced, noisy[i], noisy[j])));
    let trace: Real = noisy.iter().map(|&j| scaled(&gram, j, j)).sum();
    let gap = pairs.get(k).map(|next| &next.0 - &pairs[k - 1].0);
    if gap.as_ref().is_some_and(|gap| gap.compare(&(&trace * &ZERO.into())).is_le()) {
        return Verdict::NotUnique;
    }
    let whole_vector = |(_, vector): &(Real, Vec<Real>)| {
        let mut z = vec![Real::default(); n + k];
        noisy.iter().zip(vector).for_each(|(&j, entry)| z[j] = entry / &deviations[j]);
        for &j in &exact {
            z[j] = -&dot(&reduced[j], &z);
        }
        z
    };
    let vectors: Matrix = pairs[..k].iter().map(whole_vector).collect();

    // ÃᵀÃ is AᵀA less the part of each eigenvector. It is singular exactly if the vectors do not give an X.
    let correction = |i: usize, j: usize| -> Real {
        let variances = &deviations[i].square() * &deviations[j].square();
        &variances * &(0..k).map(|c| &pairs[c].0 * &(&vectors[c][i] * &vectors[c][j])).sum()
    };
    let corrected = table(n, n + k, |i, j| &gram[i][j] - &correction(i, j));
    let kept = |i: usize| (&corrected[i][i] / &gram[i][i]).rounded();
    if (0..n).any(|i| gram[i][i].is_zero() || kept(i) < ZERO) {
        return Verdict::NotUnique;
    }
    let Some((inverse, least_pivot)) = definite_inverse(&table(n, n, |i, j| corrected[i][j].clone())) else {
        return Verdict::NotUnique;
    };
    let x = table(k, n, |c, j| (0..n).map(|i| &inverse[j][i] * &corrected[i][n + c]).sum());
    let spread = |c: usize| (0..n).map(|j| (&deviations[j] * &x[c][j]).square()).sum::<Real>();
    let variances: Vec<Real> = (0..k).map(|c| &deviations[n + c].square() + &spread(c)).collect();
    let errors = table(k, n, |c, j| (&variances[c] * &inverse[j][j]).sqrt());

    // The relative gap between the eigenvalues of A alone and those of the correction is about the second factor.
    let relative_gap = gap.map_or(1.0, |gap| (&gap / &pairs[k].0).rounded());
    let least_kept = (0..n).map(|j| (&Real::from(1.0) / &(&inverse[j][j] * &gram[j][j])).rounded()).fold(1.0, f64::min);
    Verdict::Unique(Truth {
        x: x.iter().flatten().map(Real::rounded).collect(),
        chi_squared: pairs[..k].iter().map(|pair| pair.0.rounded().max(0.0)).sum(),
        standard_errors: Some(errors.iter().flatten().map(Real::rounded).collect()),
        margin: relative_gap * least_kept.min(least_pivot),
    })
}

/// χ² at one x, and its derivatives.
struct Expansion {
    chi_squared: Real,
    /// Minus half the gradient.
    descent: Vec<Real>,
    /// Half the Hessian, and ÃᵀV⁻¹Ã.
    hessian: Matrix,
    corrected: Matrix,
}

/// `None` if a residual has no variance at `x`.
fn expand(case: &Case, x: &[Real]) -> Option<Expansion> {
    let (a, sigma_a) = case.with_intercept();
    let n = x.len();
    let zeros = || table(n, n, |_, _| Real::default());
    let mut sums =
        Expansion { chi_squared: Real::default(), descent: zeros().remove(0), hessian: zeros(), corrected: zeros() };
    for (i, (a, sigma)) in exactly(&a).iter().zip(exactly(&sigma_a)).enumerate() {
        let sigma_b = Real::from(case.sigma_b[(i, 0)]);
        let shift = &sigma_b * &case.correlation[i].into();
        // Half the gradient of the variance.
        let u: Vec<Real> = (0..n).map(|j| &sigma[j] * &(&(&sigma[j] * &x[j]) - &shift)).collect();
        let variance = &(&sigma_b.square() + &dot(&u, x)) - &(&shift * &dot(&sigma, x));
        let weight = variance.is_positive().then(|| &Real::from(1.0) / &variance)?;
        let residual = &Real::from(case.b[(i, 0)]) - &dot(a, x);
        let p = &residual * &weight;
        sums.chi_squared = &sums.chi_squared + &(&p * &residual);
        let once: Vec<Real> = (0..n).map(|j| &a[j] + &(&p * &u[j])).collect();
        let twice: Vec<Real> = (0..n).map(|j| &once[j] + &(&p * &u[j])).collect();
        for (matrix, row) in [(&mut sums.corrected, &once), (&mut sums.hessian, &twice)] {
            for (sums, entry) in matrix.iter_mut().zip(row).filter(|(_, entry)| !entry.is_zero()) {
                let factor = entry * &weight;
                sums.iter_mut().zip(row).for_each(|(sum, other)| *sum = &*sum + &(&factor * other));
            }
        }
        for j in 0..n {
            sums.descent[j] = &sums.descent[j] + &(&p * &once[j]);
            sums.hessian[j][j] = &sums.hessian[j][j] - &(&p * &sigma[j]).square();
        }
    }
    Some(sums)
}

/// The minimum of χ² that Newton's method reaches from `start` through definite Hessians, if it reaches one.
pub(super) fn minimum_near(case: &Case, start: &[f64]) -> Option<Truth> {
    let mut x: Vec<Real> = start.iter().map(|&entry| entry.into()).collect();
    for _ in 0..12 {
        let Expansion { chi_squared, descent, hessian, corrected } = expand(case, &x)?;
        let (inverse, margin) = definite_inverse(&hessian)?;
        let step: Vec<Real> = inverse.iter().map(|row| dot(row, &descent)).collect();
        x = x.iter().zip(&step).map(|(x, step)| x + step).collect();
        if dot(&step, &descent).rounded() <= 1e-26 * chi_squared.rounded() + ZERO {
            let roots = |(inverse, _): (Matrix, f64)| (0..x.len()).map(|j| inverse[j][j].sqrt().rounded()).collect();
            let standard_errors = definite_inverse(&corrected).map(roots);
            let x = x.iter().map(Real::rounded).collect();
            return Some(Truth { x, chi_squared: chi_squared.rounded(), standard_errors, margin });
        }
    }
    None
}

/// Whether the columns of A are dependent to within a few roundings.
pub(super) fn has_dependent_columns(case: &Case) -> bool {
    let columns = exactly(&case.with_intercept().0.transpose().to_owned());
    let gram = table(columns.len(), columns.len(), |i, j| dot(&columns[i], &columns[j]));
    definite_inverse(&gram).is_none_or(|(_, least_pivot)| least_pivot < 1e-28)
}

/// For a straight line, in double precision: the least χ² among 500 slopes, and that of a vertical line.
pub(super) fn scan_of_slopes(case: &Case) -> (f64, f64) {
    let moved = |values: &Mat<f64>| -> Vec<f64> {
        values.col(0).iter().map(|value| value - if case.intercept { values[(0, 0)] } else { 0.0 }).collect()
    };
    let (t, y) = (moved(&case.a), moved(&case.b));
    let at_slope = |slope: f64| -> f64 {
        let terms = (0..t.len()).map(|i| {
            let (across, up) = (slope * case.sigma_a[(i, 0)], case.sigma_b[(i, 0)]);
            (1.0 / (up * up + across * across - 2.0 * case.correlation[i] * up * across), y[i] - slope * t[i])
        });
        let (all, moment) = terms.clone().fold((0.0, 0.0), |(all, moment), (w, rest)| (all + w, moment + w * rest));
        let intercept = if case.intercept { moment / all } else { 0.0 };
        terms.map(|(weight, rest)| weight * (rest - intercept).powi(2)).sum()
    };
    let unit = case.sigma_b.norm_l2() / case.sigma_a.norm_l2();
    let slopes = (0..500).map(|step| unit * (std::f64::consts::PI * (f64::from(step) + 0.3) / 500.0).tan());
    // A point that is exact in t fixes the vertical line.
    let weight = |i: usize| case.sigma_a[(i, 0)].max(1e-20 * case.sigma_a.norm_max()).powi(-2);
    let mean = (0..t.len()).map(|i| weight(i) * case.a[(i, 0)]).sum::<f64>() / (0..t.len()).map(weight).sum::<f64>();
    let place = if case.intercept { mean } else { 0.0 };
    let vertical = (0..t.len()).map(|i| weight(i) * (case.a[(i, 0)] - place).powi(2)).sum();
    (slopes.map(at_slope).fold(f64::INFINITY, f64::min), vertical)
}
