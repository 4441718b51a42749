//! By simulation, 95% intervals cover the true slope about 95% of the time where their assumptions hold.

use ils_core::{Options, Problem, StandardErrors};
use ils_faer::Dense;

use crate::fixture::Draws;

const TRIALS: usize = 2000;
const ROWS: usize = 400;
const SLOPE: f64 = 2.0;
/// Three standard deviations of a share of 95% in so many trials.
const CHANCE: f64 = 0.015;

fn normal(draws: &mut Draws) -> f64 {
    (-2.0 * (1.0 - draws.unit()).ln()).sqrt() * (std::f64::consts::TAU * draws.unit()).cos()
}

/// The share of the trials in which the interval holds the slope. `row` draws x, y and the weight of row i.
fn coverage(kind: StandardErrors, mut row: impl FnMut(&mut Draws, usize) -> [f64; 3]) -> f64 {
    let (mut draws, labels): (_, Vec<usize>) = (Draws(1), (0..ROWS).map(|i| i / 5).collect());
    let covers = |_: &usize| {
        let rows: Vec<[f64; 3]> = (0..ROWS).map(|i| row(&mut draws, i)).collect();
        let [x, y, weights] = [0, 1, 2].map(|at| rows.iter().map(|row| row[at]).collect::<Vec<_>>());
        let a = Dense::from_rows(&x, 1).unwrap();
        let problem = Problem::new(&a, &y).weights(&weights).intercept(true).errors(kind);
        let problem = if kind == StandardErrors::Cluster { problem.cluster(&labels) } else { problem };
        let fit = problem.solve(&Options::new()).unwrap();
        (fit.x()[1] - SLOPE).abs() <= fit.coverage_factor().unwrap() * fit.standard_errors().unwrap()[1]
    };
    (0..TRIALS).filter(covers).count() as f64 / TRIALS as f64
}

#[track_caller]
fn assert_nominal(kind: StandardErrors, share: f64) {
    println!("{kind} covers {share}");
    assert!((share - 0.95).abs() <= CHANCE, "{kind} covers {share}");
}

#[test]
fn with_a_background_that_negative_weights_subtract() {
    // Signal, background, and a control sample of four times as much background.
    let event = |draws: &mut Draws, _| {
        let (source, x) = (draws.unit(), 2.0 * draws.unit() - 1.0);
        let y = if source < 0.5 { 1.0 + SLOPE * x } else { 2.0 - x };
        [x, y + (0.5 + x.abs()) * normal(draws), if source < 0.6 { 1.0 } else { -0.25 }]
    };
    for kind in [StandardErrors::Hc0, StandardErrors::Hc1, StandardErrors::Hc2, StandardErrors::Hc3] {
        assert_nominal(kind, coverage(kind, event));
    }
}

#[test]
fn with_weights_that_are_precisions() {
    let measurement = |draws: &mut Draws, _| {
        let (x, deviation) = (normal(draws), 0.2 + 3.0 * draws.unit());
        [x, SLOPE * x + deviation * normal(draws), 7.0 / (deviation * deviation)]
    };
    assert_nominal(StandardErrors::Classical, coverage(StandardErrors::Classical, measurement));
}

#[test]
fn with_rows_that_share_their_cluster_s_noise() {
    let mut shared = [0.0; 2];
    let mut member = |draws: &mut Draws, i: usize| {
        if i.is_multiple_of(5) {
            shared = [2.0 * draws.unit() - 1.0, normal(draws)];
        }
        let x = shared[0] + 0.3 * normal(draws);
        [x, SLOPE * x + shared[1] + 0.5 * normal(draws), if draws.unit() < 0.1 { -0.5 } else { 1.0 }]
    };
    assert_nominal(StandardErrors::Cluster, coverage(StandardErrors::Cluster, &mut member));
    let ignoring_clusters = coverage(StandardErrors::Hc1, &mut member);
    println!("hc1 on clusters covers {ignoring_clusters}");
    assert!(ignoring_clusters < 0.85);
}
