//! Seeded regression data.

/// A row-major A and its b.
pub(crate) struct Regression {
    pub(crate) values: Vec<f64>,
    pub(crate) b: Vec<f64>,
}

impl Regression {
    /// Standard Gaussian columns, with this `correlation` between neighbours, and noise in b.
    pub(crate) fn gaussian(rows: usize, cols: usize, correlation: f64) -> Self {
        let mut random = fastrand::Rng::with_seed(1);
        let mut gaussian = || (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (std::f64::consts::TAU * random.f64()).cos();
        let x: Vec<f64> = (0..cols).map(|_| gaussian()).collect();
        let (mut values, mut b) = (vec![0.0; rows * cols], Vec::new());
        for row in values.chunks_mut(cols) {
            let mut last = gaussian();
            row.fill_with(|| {
                last = correlation * last + (1.0 - correlation * correlation).sqrt() * gaussian();
                last
            });
            b.push(row.iter().zip(&x).map(|(a, x)| a * x).sum::<f64>() + gaussian());
        }
        Self { values, b }
    }
}
