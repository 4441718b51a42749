//! Matrices of constraints as they arise in practice: chains, rings, differences, projectors and margins.

use faer::Mat;

use crate::fixture::Draws;

/// The columns and values of a row's entries, in order of column.
pub(super) type SparseRow = Vec<(usize, f64)>;

pub(super) struct Structure {
    pub(super) name: String,
    pub(super) cols: usize,
    pub(super) rows: Vec<SparseRow>,
    /// Roughly the condition number of the independent rows.
    pub(super) condition: f64,
    /// Whether the entries have so few bits that they combine with whole numbers without rounding.
    pub(super) is_exact: bool,
    /// Whether the last row follows from the others.
    pub(super) ends_redundant: bool,
    /// Whether a row is nothing but rounding error, which only its size beside the others can show.
    pub(super) has_noise_row: bool,
    /// A point with Cx = 0 to rounding, where the family has a natural one.
    pub(super) null_point: Option<Vec<f64>>,
}

/// Σ factor × row.
pub(super) fn combine<'a>(terms: impl IntoIterator<Item = (f64, &'a SparseRow)>) -> SparseRow {
    let mut sums = std::collections::BTreeMap::new();
    for (factor, row) in terms {
        for &(j, value) in row {
            *sums.entry(j).or_insert(0.0) += factor * value;
        }
    }
    sums.into_iter().filter(|entry| entry.1 != 0.0).collect()
}

impl Structure {
    pub(super) fn draw(draws: &mut Draws) -> Self {
        let steps = draws.pick(&[6, 6, 25, 25, 100, 100, 400, 400, 1200, 3000]);
        match draws.pick(&[0, 0, 1, 1, 2, 2, 3, 3, 3, 4, 5]) {
            0 => chain(draws, steps),
            1 => state_space(draws, steps.min(1500)),
            2 => differences(draws, steps),
            3 => projector(draws),
            4 => margins(draws),
            _ => dense_rows(draws),
        }
    }

    fn new(name: String, cols: usize, rows: Vec<SparseRow>, condition: f64) -> Self {
        let is_exact = rows.iter().flatten().all(|entry| (entry.1 * 128.0).fract() == 0.0);
        let rows = rows.iter().map(|row| combine([(1.0, row)])).collect();
        Self { name, cols, rows, condition, is_exact, ends_redundant: false, has_noise_row: false, null_point: None }
    }
}

/// xₜ₊₁ = factor × xₜ + dₜ. Elimination in the wrong direction grows as a power of the factor.
fn chain(draws: &mut Draws, steps: usize) -> Structure {
    let factor: f64 = draws.pick(&[15.0 / 16.0, 127.0 / 128.0, 0.5, -0.75, 17.0 / 16.0, 2.0, 0.95, 1.1]);
    let ends = draws.pick(&["open", "ring", "fixed"]);
    let links = if ends == "ring" { steps } else { steps - 1 };
    let mut rows: Vec<SparseRow> = (0..links).map(|t| vec![(t, -factor), ((t + 1) % steps, 1.0)]).collect();
    // Only the end from which the chain decays can be fixed without an exponential condition number.
    let large_end = if factor.abs() < 1.0 { 0 } else { steps - 1 };
    if ends == "fixed" {
        rows.push(vec![(large_end, 1.0)]);
    }
    let condition = (1.0 + factor.abs()) / (1.0 - factor.abs()).abs();
    let null_point = (ends == "open").then(|| (0..steps).map(|t| factor.powi(t as i32 - large_end as i32)).collect());
    Structure { null_point, ..Structure::new(format!("{ends} chain of {steps} by {factor}"), steps, rows, condition) }
}

/// The next state is `step` times the state and one input. The unknowns are those of each time in turn.
fn state_space(draws: &mut Draws, steps: usize) -> Structure {
    let systems: [(&str, &[&[f64]]); 5] = [
        ("lag", &[&[0.95, 0.1]]),
        ("exact lag", &[&[15.0 / 16.0, 0.125]]),
        ("unstable", &[&[1.25, 1.0]]),
        ("double integrator", &[&[1.0, 0.125, 0.0], &[0.0, 1.0, 0.125]]),
        ("oscillator", &[&[0.9, 0.3, 0.0], &[-0.3, 0.9, 0.5]]),
    ];
    let (kind, step) = draws.pick(&systems);
    let states = step.len();
    let width = states + 1;
    let link = |t: usize, state: usize| {
        let now = step[state].iter().enumerate().map(|(j, &value)| (t * width + j, value));
        now.chain([((t + 1) * width + state, -1.0)]).collect()
    };
    let mut rows: Vec<SparseRow> = (0..(steps - 1) * states).map(|at| link(at / states, at % states)).collect();
    let null_point = matches!(kind, "lag" | "exact lag" | "oscillator").then(|| {
        let mut point = draws.vector(steps * width);
        point[..states].fill(0.0);
        for row in &rows {
            let (next, now) = row.split_last().unwrap();
            point[next.0] = now.iter().map(|&(j, value)| value * point[j]).sum();
        }
        point
    });
    let start = draws.pick(&["free", "given"]);
    if start == "given" {
        rows.extend((0..states).map(|state| vec![(state, 1.0)]));
    }
    let name = format!("{kind} over {steps} steps, start {start}");
    Structure { null_point, ..Structure::new(name, steps * width, rows, 100.0) }
}

/// First or second differences. Round a ring, the last row follows from all the others together.
fn differences(draws: &mut Draws, points: usize) -> Structure {
    let stencil: &[f64] = draws.pick(&[&[-1.0, 1.0][..], &[1.0, -2.0, 1.0]]);
    let order = stencil.len() - 1;
    let ends = draws.pick(&["open", "open", "ring", "fixed"]);
    let links = if ends == "ring" { points } else { points - order };
    let link = |t: usize| stencil.iter().enumerate().map(|(j, &value)| ((t + j) % points, value)).collect();
    let mut rows: Vec<SparseRow> = (0..links).map(link).collect();
    if ends == "fixed" {
        rows.extend([0, points - 1][..order].iter().map(|&end| vec![(end, 1.0)]));
    }
    let name = format!("{ends} differences of order {order} on {points} points");
    let condition = (points as f64).powi(order as i32);
    Structure { ends_redundant: ends == "ring", ..Structure::new(name, points, rows, condition) }
}

/// I − QQᵀ as floating point computes it, so that its rank is clear only in norm.
fn projector(draws: &mut Draws) -> Structure {
    let n = draws.pick(&[6, 8, 10, 20, 40, 90]);
    let dimension = draws.pick(&[1, 2, 3, n / 3, n / 2, n - 1]);
    let kind = draws.pick(&["random", "random", "polynomial", "noise row"]);
    let mut basis = draws.matrix(n, dimension);
    if kind == "polynomial" {
        basis = Mat::from_fn(n, dimension.min(4), |i, power| (i as f64 / (n - 1) as f64).powi(power as i32));
    }
    if kind == "noise row" {
        // With a unit vector in the span, its row of the projector is zero but for rounding.
        let axis = draws.pick(&[0, n / 2]);
        for i in 0..n {
            basis[(i, dimension - 1)] = f64::from(i == axis) + if dimension > 1 { basis[(i, 0)] } else { 0.0 };
        }
    }
    let q = basis.qr().compute_thin_Q();
    let c = Mat::<f64>::identity(n, n) - &q * q.transpose();
    let rows = c.row_iter().map(|row| row.iter().copied().enumerate().collect()).collect();
    let point = &q * draws.matrix(q.ncols(), 1);
    Structure {
        is_exact: false,
        ends_redundant: q.ncols() > 1 || kind != "noise row",
        has_noise_row: kind == "noise row",
        null_point: Some(point.col(0).iter().copied().collect()),
        ..Structure::new(format!("{kind} projector of order {n} onto {}", q.ncols()), n, rows, 10.0)
    }
}

/// The sums, or the means, of a table's rows and of its columns.
fn margins(draws: &mut Draws) -> Structure {
    let (height, width) = draws.pick(&[(2, 2), (3, 5), (7, 6), (12, 10), (3, 100), (45, 40)]);
    let kind = draws.pick(&["sums", "means"]);
    let entry = |count: usize| if kind == "sums" { 1.0 } else { 1.0 / count as f64 };
    let across = (0..height).map(|i| (0..width).map(|j| (i * width + j, entry(width))).collect());
    let down = (0..width).map(|j| (0..height).map(|i| (i * width + j, entry(height))).collect());
    let name = format!("{kind} of a {height} x {width} table");
    Structure { ends_redundant: true, ..Structure::new(name, height * width, across.chain(down).collect(), 30.0) }
}

/// Dense rows with a dominant diagonal, up to as many as there are unknowns.
fn dense_rows(draws: &mut Draws) -> Structure {
    let n = draws.pick(&[2, 5, 30, 60, 2000]);
    let count = draws.pick(&[1, 2, n / 2, n]).min(if n > 100 { 8 } else { n });
    let mut entry = |i: usize, j: usize| if i == j { 2.0 * n as f64 } else { draws.pick(&[-1.0, 1.0, 0.5]) };
    let rows = (0..count).map(|i| (0..n).map(|j| (j, entry(i, j))).collect()).collect();
    Structure::new(format!("{count} dense rows of {n}"), n, rows, n as f64)
}
