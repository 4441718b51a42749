//! Structured constraints, with the answer planted.
//!
//! x and the multipliers μ are chosen first. x is the minimiser if d = Cx and the residuals r = b − Ax satisfy
//!
//!     AᵀWr = Cᵀμ + ridge × x
//!
//! Each observed unknown has an *anchor*: a row of A with no other entry but the intercept's. The other rows'
//! residuals are drawn, and the anchors' are solved for. Offsets, units and dependent columns are then brought in
//! by changes of variables.

use ils_core::{Dependent, Error, ErrorKind, LinOp, Method, Options, Problem, Solution};

use super::structures::{SparseRow, Structure, combine};
use super::tally::Known;
use crate::fixture::{Draws, distance, from_rows};

const TIMESTAMP: f64 = 1.7e9;

/// Up to this many unknowns, a case may be stored densely, and any method is quick.
const SMALL: usize = 130;

#[derive(Default)]
pub(super) struct Case {
    /// With the intercept's column, as C has it.
    a: Vec<SparseRow>,
    weights: Vec<f64>,
    c: Vec<SparseRow>,
    /// b, d and x have a vector for each right-hand side.
    b: Vec<Vec<f64>>,
    d: Vec<Vec<f64>>,
    x: Vec<Vec<f64>>,
    intercept: bool,
    ridge: f64,
    dependent: Dependent,
    /// A basis of the null space that A and C share. No two of its vectors have an entry in the same place.
    null_vectors: Vec<SparseRow>,
    is_contradictory: bool,
    /// What each column of A and C, and each row of C, was multiplied by.
    column_units: Vec<f64>,
    row_units: Vec<f64>,
    /// The largest sum of magnitudes in a row of C, before any change of variables.
    norm_of_c: f64,
    /// How far rounding in the data may have moved the answer from x.
    uncertainty: f64,
    /// Whether C is a projector with rows or columns added or rescaled, so that its rank may have no clear gap.
    is_disguised: bool,
    /// The method that runs beside `auto`.
    named: Method,
    is_dense: bool,
    as_if_large: bool,
    tol: f64,
    label: String,
}

fn whole(draws: &mut Draws, most: f64) -> f64 {
    (most * (2.0 * draws.unit() - 1.0)).round()
}

fn index(draws: &mut Draws, count: usize) -> usize {
    (draws.unit() * count as f64) as usize
}

fn dot(row: &SparseRow, x: &[f64]) -> f64 {
    row.iter().map(|&(j, value)| value * x[j]).sum()
}

fn dot_of_magnitudes(row: &SparseRow, x: &[f64]) -> f64 {
    row.iter().map(|&(j, value)| (value * x[j]).abs()).sum()
}

/// Arithmetic that notes whether it has rounded.
#[derive(Default)]
struct Watched {
    has_rounded: bool,
}

impl Watched {
    fn add_product(&mut self, sum: &mut f64, left: f64, right: f64) {
        let product = left * right;
        let next = *sum + product;
        self.has_rounded |= left.mul_add(right, -product) != 0.0 || next - *sum != product || next - product != *sum;
        *sum = next;
    }

    fn dot(&mut self, start: f64, row: &SparseRow, x: &[f64]) -> f64 {
        let mut sum = start;
        row.iter().for_each(|&(j, value)| self.add_product(&mut sum, value, x[j]));
        sum
    }

    fn add_row(&mut self, sums: &mut [f64], factor: f64, row: &SparseRow) {
        row.iter().for_each(|&(j, value)| self.add_product(&mut sums[j], factor, value));
    }
}

/// Appends rows that follow from the others, exactly or only to rounding.
fn add_redundant_rows(draws: &mut Draws, structure: &mut Structure, factors: &[f64]) {
    let count = structure.rows.len();
    for _ in 0..draws.pick(&[1, 3, 10]) {
        let first = index(draws, count);
        let rows = structure.rows[..count].iter().cycle().skip(first).take(count);
        let row = combine(factors.iter().copied().zip(rows));
        structure.rows.push(row);
    }
    structure.ends_redundant = true;
}

/// Marks unknowns that A need not observe, since each is the only marked one in some row of C.
fn unobserved(c: &[SparseRow], unknowns: usize, first: usize) -> Vec<bool> {
    let mut is_marked = vec![false; unknowns];
    let mut is_needed = vec![false; unknowns];
    for row in c.iter().step_by(5) {
        let is_large = |value: f64| value.abs() > 0.25 && row.iter().all(|entry| entry.1.abs() <= 2.0 * value.abs());
        let candidate = row.iter().find(|&&(j, value)| j >= first && !is_needed[j] && is_large(value));
        if let Some(&(j, _)) = candidate.filter(|_| row.iter().all(|entry| !is_marked[entry.0])) {
            is_marked[j] = true;
            row.iter().for_each(|entry| is_needed[entry.0] = true);
        }
    }
    is_marked
}

impl Case {
    fn unknowns(&self) -> usize {
        self.column_units.len()
    }

    fn first_slope(&self) -> usize {
        usize::from(self.intercept)
    }

    fn push_row(&mut self, weight: f64, slopes: &SparseRow) {
        let one = vec![(0, f64::from(self.intercept))];
        self.a.push(combine([(1.0, &one), (1.0, slopes)]));
        self.weights.push(weight);
    }

    /// Makes A, and returns the unknown of each anchor. The anchors come first, and the intercept's is the last of them.
    fn draw_rows(&mut self, draws: &mut Draws, is_unobserved: &[bool], signs: &str, spread: f64) -> Vec<usize> {
        let mut anchored: Vec<usize> = (self.first_slope()..self.unknowns()).filter(|&j| !is_unobserved[j]).collect();
        let anchors: Vec<SparseRow> = anchored.iter().map(|&j| vec![(j, whole(draws, spread).exp2())]).collect();
        for anchor in &anchors {
            self.push_row(if signs == "none" { 1.0 } else { draws.pick(&[1.0, 2.0, 4.0]) }, anchor);
        }
        if self.intercept {
            self.push_row(1.0, &vec![]);
            anchored.push(0);
        }
        let density = draws.pick(&[0.0, 0.5, 1.0]);
        for pair in anchors.windows(2) {
            if draws.unit() < density {
                self.push_row(1.0, &combine([(whole(draws, 3.0), &pair[0]), (whole(draws, 3.0), &pair[1])]));
            }
            // These take at most half of each anchor's weight, so H stays definite.
            if signs == "signed" {
                self.push_row(draws.pick(&[-0.5, -0.25, 0.0]), &combine([(0.5, &pair[0]), (0.5, &pair[1])]));
            }
        }
        // A row of C makes H indefinite, but changes nothing where Cx = 0.
        if signs == "saddle" {
            let row = self.c[index(draws, self.c.len())].clone();
            if row.iter().all(|entry| !is_unobserved[entry.0]) {
                self.push_row(-64.0, &row);
            }
        }
        anchored
    }

    /// Adds a right-hand side whose answer is `x`.
    fn plant(&mut self, draws: &mut Draws, x: Vec<f64>, anchored: &[usize], watched: &mut Watched) {
        let mut is_anchored = vec![false; x.len()];
        anchored.iter().for_each(|&j| is_anchored[j] = true);
        let mut wanted = vec![0.0; x.len()];
        let largest_multiplier = draws.pick(&[0.0, 9.0, 9.0, 9.0]);
        for row in self.c.iter().filter(|row| row.iter().all(|entry| is_anchored[entry.0])) {
            watched.add_row(&mut wanted, whole(draws, largest_multiplier), row);
        }
        for j in self.first_slope()..x.len() {
            watched.add_product(&mut wanted[j], self.ridge / self.column_units[j].powi(2), x[j]);
        }
        let mut residuals = vec![0.0; self.a.len()];
        for i in (anchored.len()..self.a.len()).chain(0..anchored.len()) {
            residuals[i] = match anchored.get(i) {
                Some(&j) => wanted[j] / (self.weights[i] * self.a[i].last().unwrap().1),
                None => whole(draws, 5.0),
            };
            watched.add_row(&mut wanted, -self.weights[i] * residuals[i], &self.a[i]);
        }
        self.b.push(self.a.iter().zip(residuals).map(|(row, residual)| watched.dot(residual, row, &x)).collect());
        self.d.push(self.c.iter().map(|row| watched.dot(0.0, row, &x)).collect());
        self.x.push(x);
    }

    /// Adds a combination of columns of A and C to one of them.
    fn add_to_column(&mut self, column: usize, combination: &SparseRow) {
        for row in self.a.iter_mut().chain(&mut self.c) {
            let entry = |j: usize| row.iter().find(|entry| entry.0 == j).map_or(0.0, |entry| entry.1);
            let sum: f64 = combination.iter().map(|&(j, factor)| factor * entry(j)).sum();
            if sum != 0.0 {
                *row = combine([(1.0, &*row), (1.0, &vec![(column, sum)])]);
            }
        }
    }

    fn add_dependent_column(&mut self, combination: &SparseRow, unit: f64) {
        let column = self.unknowns();
        self.add_to_column(column, combination);
        self.column_units.push(unit);
        self.x.iter_mut().for_each(|x| x.push(0.0));
        self.null_vectors.push([&combination[..], &[(column, -1.0)]].concat());
    }

    fn apply_units(&mut self) {
        let units = &self.column_units;
        self.a.iter_mut().chain(&mut self.c).flatten().for_each(|(j, value)| *value *= units[*j]);
        self.null_vectors.iter_mut().flatten().for_each(|(j, value)| *value /= units[*j]);
        self.x.iter_mut().for_each(|x| x.iter_mut().zip(units).for_each(|(x, unit)| *x /= unit));
        for (i, unit) in self.row_units.iter().enumerate() {
            self.c[i].iter_mut().for_each(|entry| entry.1 *= unit);
            self.d.iter_mut().for_each(|d| d[i] *= unit);
        }
    }

    /// The minimiser that is zero where `dropped` says, or else the shortest. `None` if those cannot be dropped.
    fn chosen(&self, planted: &[f64], dropped: Option<&[usize]>) -> Option<Vec<f64>> {
        let mut x = planted.to_vec();
        for v in &self.null_vectors {
            // x − v(uᵀx)/(uᵀv), where u is v or its dropped entry, with the terms that would cancel left out.
            let u: SparseRow =
                v.iter().copied().filter(|entry| dropped.is_none_or(|at| at.contains(&entry.0))).collect();
            if dropped.is_some() && u.len() != 1 {
                return None;
            }
            let length: f64 = u.iter().map(|entry| entry.1 * entry.1).sum();
            for &(j, vj) in v {
                x[j] = u.iter().map(|&(k, vk)| vk * (vk * planted[j] - vj * planted[k])).sum::<f64>() / length;
            }
        }
        Some(x)
    }

    fn stored(&self, rows: &[SparseRow], skipped: usize) -> (Vec<f64>, ils_faer::Sparse<'static>) {
        let cols = self.unknowns() - skipped;
        let shift = |row: &SparseRow| row.iter().filter_map(|&(j, v)| Some((j.checked_sub(skipped)?, v))).collect();
        let rows: Vec<SparseRow> = rows.iter().map(shift).collect();
        let mut values = vec![0.0; if self.is_dense { rows.len() * cols } else { 0 }];
        for (dense, row) in values.chunks_mut(cols).zip(&rows) {
            row.iter().for_each(|&(j, value)| dense[j] = value);
        }
        (values, from_rows(cols, rows))
    }
}

impl Known for Case {
    fn draw(seed: u64) -> Option<Self> {
        let draws = &mut Draws(seed);
        let mut structure = Structure::draw(draws);
        let mut features = vec![structure.name.clone()];
        let mut feature = |draws: &mut Draws, chance: f64, is_possible: bool, name: &str| {
            let is_on = draws.unit() < chance && is_possible;
            features.extend(is_on.then(|| name.to_owned()));
            is_on
        };

        // Combinations of a projector's rows can cancel, and leave a row that is redundant to fewer digits.
        let can_combine = !structure.name.contains("projector");
        if feature(draws, 0.15, can_combine, "redundant rows") {
            add_redundant_rows(draws, &mut structure, &[2.0, -1.0]);
        }
        if feature(draws, 0.2, can_combine, "rows redundant to rounding") {
            add_redundant_rows(draws, &mut structure, &[0.1, 0.7, 1.0 / 3.0]);
            structure.is_exact = false;
        }
        let is_contradictory = feature(draws, 0.15, true, "contradiction");
        if is_contradictory && !structure.ends_redundant {
            let again = structure.rows[structure.rows.len() - 1].clone();
            structure.rows.push(again);
        }
        let is_homogeneous = feature(draws, 0.4, structure.null_point.is_some(), "d = 0");
        let is_exact = structure.is_exact && !is_homogeneous;
        let intercept = feature(draws, 0.3, true, "intercept");
        let has_timestamps = feature(draws, 0.4, intercept, "timestamps");
        let holds_intercept = feature(draws, 0.5, intercept && (is_exact || !has_timestamps), "intercept in C");
        let has_column_units = feature(draws, 0.25, true, "column units");
        let has_row_units = feature(draws, 0.25, !structure.has_noise_row, "row units");
        let has_own_units = feature(draws, 0.2, is_exact, "A in other units than C");
        let has_ridge = feature(draws, 0.2, !has_column_units, "ridge");
        let has_gaps = feature(draws, 0.2, !has_ridge, "unobserved unknowns");
        let has_dependent = feature(draws, 0.2, !has_ridge && structure.cols > 5, "dependent columns");
        let signs = draws.pick(&["none", "none", "positive", "signed", if intercept { "signed" } else { "saddle" }]);

        let offset = usize::from(intercept && !holds_intercept);
        let n = offset + structure.cols + usize::from(has_timestamps);
        let unit = |draws: &mut Draws, is_on: bool| whole(draws, if is_on { 30.0 } else { 0.0 }).exp2();
        let shift = |row: &SparseRow| row.iter().map(|&(j, value)| (j + offset, value)).collect();
        let tol = draws.pick(&[1e-8, 1e-8, 1e-8, 1e-3, 1e-12]);
        let as_if_large = draws.unit() < 0.3;
        let choices = [Dependent::Drop, Dependent::MinNorm, Dependent::Refuse];
        // Units can single out a small entry of a null point, whose rounding error is that of the large ones.
        let magnification = if is_homogeneous && has_column_units { 100.0 } else { 1.0 };
        let mut case = Self {
            c: structure.rows.iter().map(shift).collect(),
            intercept,
            ridge: if has_ridge { draws.pick(&[0.125, 2.0]) } else { 0.0 },
            dependent: if has_dependent || draws.unit() < 0.1 { draws.pick(&choices) } else { Dependent::Refuse },
            is_contradictory,
            is_disguised: !can_combine && (is_contradictory || has_column_units || has_row_units || has_dependent),
            column_units: (0..n).map(|j| unit(draws, has_column_units && (j > 0 || !intercept))).collect(),
            row_units: structure.rows.iter().map(|_| unit(draws, has_row_units)).collect(),
            norm_of_c: structure.rows.iter().map(|row| row.iter().map(|e| e.1.abs()).sum()).fold(0.0, f64::max),
            uncertainty: f64::EPSILON * if is_exact { 4.0 } else { 100.0 * structure.condition * magnification },
            named: draws.pick(if n <= SMALL { Method::ALL } else { &[Method::Auto, Method::Auto, Method::Cholesky] }),
            is_dense: n <= SMALL && draws.unit() < 0.6,
            as_if_large,
            tol,
            ..Self::default()
        };

        let is_unobserved = if has_gaps { unobserved(&case.c, n, case.first_slope()) } else { vec![false; n] };
        let anchored = case.draw_rows(draws, &is_unobserved, signs, if has_own_units { 6.0 } else { 0.0 });
        if has_timestamps {
            (0..20).for_each(|_| case.push_row(1.0, &vec![(n - 1, whole(draws, 1000.0))]));
        }
        let mut watched = Watched::default();
        for side in 0..draws.pick(&[1, 1, 1, 2, 3]) {
            let mut x: Vec<f64> = (0..n).map(|_| draws.pick(&[-9.0, -4.0, -1.0, 1.0, 2.0, 3.0, 7.0])).collect();
            if let Some(point) = structure.null_point.as_ref().filter(|_| is_homogeneous) {
                x[offset..].iter_mut().zip(point).for_each(|(x, entry)| *x = entry * f64::from(16 << side));
            }
            case.plant(draws, x, &anchored, &mut watched);
        }
        if is_exact && watched.has_rounded {
            return None;
        }
        if is_homogeneous {
            case.d.iter_mut().for_each(|d| d.fill(0.0));
        }
        if is_contradictory {
            // Beside terms of 1e10, a mismatch of 1e-3 could be rounding.
            let least = if has_timestamps && holds_intercept { 1.0 } else { 1e-3 };
            *case.d.last_mut()?.last_mut()? += draws.pick(&[1.0, 1.0, least]);
        }

        if has_dependent {
            for first in [1, structure.cols - 2].into_iter().take(draws.pick(&[1, 2])).map(|j| j + offset) {
                let combination = if is_exact { vec![(first, 1.0), (first + 1, 1.0)] } else { vec![(first, 2.0)] };
                case.add_dependent_column(&combination, unit(draws, has_column_units));
            }
        }
        if has_timestamps {
            case.add_to_column(n - 1, &vec![(0, TIMESTAMP)]);
            case.x.iter_mut().for_each(|x| x[0] -= TIMESTAMP * x[n - 1]);
        }
        case.apply_units();
        case.label = format!(
            "{}, weights {signs}, {}, {} sides, dense {}, as if large {as_if_large}, tol {tol:e}",
            features.join(", "),
            case.dependent,
            case.x.len(),
            case.is_dense
        );
        Some(case)
    }

    fn label(&self) -> String {
        self.label.clone()
    }

    fn tol(&self) -> f64 {
        self.tol
    }

    fn solve(&self, method: Method) -> Option<Result<Solution, Error>> {
        if method != Method::Auto && method != self.named {
            return None;
        }
        let (a_values, sparse_a) = self.stored(&self.a, self.first_slope());
        let (c_values, sparse_c) = self.stored(&self.c, 0);
        let dense_a = ils_faer::Dense::from_rows(&a_values, sparse_a.cols()).unwrap();
        let dense_c = ils_faer::Dense::from_rows(&c_values, sparse_c.cols()).unwrap();
        let [a, c]: [&dyn LinOp; 2] = if self.is_dense { [&dense_a, &dense_c] } else { [&sparse_a, &sparse_c] };
        let (b, d) = (self.b.concat(), self.d.concat());
        let mut problem = Problem::new(a, &b).right_hand_sides(self.b.len()).equal(c, &d);
        if self.weights.iter().any(|&weight| weight != 1.0) {
            problem = problem.weights(&self.weights);
        }
        let options = Options::new().method(method).tol(self.tol());
        let options = if self.as_if_large { options.as_if_large() } else { options };
        Some(problem.intercept(self.intercept).ridge(self.ridge).dependent(self.dependent).solve(&options))
    }

    fn is_definite(&self) -> bool {
        !self.is_contradictory && (self.null_vectors.is_empty() || self.dependent != Dependent::Refuse)
    }

    /// The worst of the errors in the caller's units, in those of the columns, and of the slopes alone.
    fn error(&self, solution: &Solution) -> f64 {
        let mut norms = vec![0.0f64; self.unknowns()];
        for (row, weight) in self.a.iter().zip(&self.weights) {
            row.iter().for_each(|&(j, value)| norms[j] = norms[j].hypot(weight.abs().sqrt() * value));
        }
        let scaled = |x: &[f64]| x.iter().zip(&norms).map(|(x, norm)| x * norm).collect::<Vec<_>>();
        let error = |(x, planted): (&[f64], &Vec<f64>)| {
            let Some(exact) = self.chosen(planted, solution.report().dropped.as_deref()) else { return f64::INFINITY };
            let exact_slopes = &exact[self.first_slope()..];
            // Slopes of zero have no relative error of their own.
            let has_slopes = exact_slopes.iter().any(|&slope| slope != 0.0);
            let slopes = if has_slopes { distance(&x[self.first_slope()..], exact_slopes) } else { 0.0 };
            let equalised =
                if self.dependent == Dependent::MinNorm { 0.0 } else { distance(&scaled(x), &scaled(&exact)) };
            // Unlike `max`, this order keeps a NaN.
            [slopes, equalised, distance(x, &exact)].into_iter().map(f64::abs).max_by(f64::total_cmp).unwrap()
        };
        let worst = solution.x().chunks(self.unknowns()).zip(&self.x).map(error).max_by(f64::total_cmp).unwrap();
        if worst <= self.uncertainty { 0.0 } else { worst }
    }

    fn flaw(&self, solution: &Solution) -> Option<String> {
        let (mut objective, mut allowance) = (0.0, 0.0);
        for (side, x) in solution.x().chunks(self.unknowns()).enumerate() {
            let slopes = &x[self.first_slope()..];
            let in_units = slopes.iter().zip(&self.column_units[self.first_slope()..]).map(|(x, unit)| x * unit);
            let size = self.norm_of_c * in_units.fold(0.0, |most: f64, entry| most.max(entry.abs()));
            for (i, row) in self.c.iter().enumerate() {
                let miss =
                    (dot(row, x) - self.d[side][i]).abs() / (dot_of_magnitudes(row, x) + self.row_units[i] * size);
                if miss > 1e-13 {
                    return Some(format!("constraint {i} is missed by {miss:.1e} of its size"));
                }
            }
            for ((row, b), weight) in self.a.iter().zip(&self.b[side]).zip(&self.weights) {
                let residual = b - dot(row, x);
                let rounding = 8.0 * f64::EPSILON * (b.abs() + dot_of_magnitudes(row, x));
                objective += weight * residual * residual;
                allowance += weight.abs() * ((residual.abs() + rounding).powi(2) - (1.0 - 1e-8) * residual * residual);
            }
            let penalty = self.ridge * slopes.iter().map(|x| x * x).sum::<f64>();
            objective += penalty;
            allowance += 1e-8 * penalty;
        }
        let report = solution.report();
        let rank = self.unknowns() - self.null_vectors.len();
        if report.rank.is_some_and(|found| found != rank) {
            return Some(format!("the rank is {rank}, not {:?}", report.rank));
        }
        let agrees = (report.objective - objective).abs() <= allowance;
        (!agrees).then(|| format!("the objective of x is {objective:e}, not {:e}", report.objective))
    }

    fn must_not_fail(&self, method: Method, error: &Error) -> bool {
        match error {
            Error::ContradictoryConstraints { .. } => !self.is_contradictory,
            _ if error.kind() == ErrorKind::NoUniqueSolution => {
                self.null_vectors.is_empty() || self.dependent != Dependent::Refuse
            }
            Error::NotConverged { .. } if self.is_disguised && error.reason() == Some("unclear_rank") => false,
            Error::NotConverged { .. } => method == Method::Auto && self.tol >= 1e-8,
            _ => true,
        }
    }
}
