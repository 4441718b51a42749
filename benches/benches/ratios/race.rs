//! Times several ways to get the same answer.

use std::time::{Duration, Instant};

use crate::Outcome;

/// A time, and the answer that it bought.
pub(crate) type Lap = Outcome<(Duration, Vec<f64>)>;

pub(crate) fn timed(job: impl FnOnce() -> Outcome<Vec<f64>>) -> Lap {
    let start = Instant::now();
    job().map(|answer| (start.elapsed(), answer))
}

/// Prints the median time of each runner, and its ratio to that of the first.
///
/// The runners take turns, so that a change in the machine's load falls on all of them. It is an
/// error if an answer differs from the first runner's.
pub(crate) fn race(title: &str, rounds: usize, runners: &[(&str, &dyn Fn() -> Lap)]) -> Outcome {
    let (mut times, mut baseline) = (vec![Vec::new(); runners.len()], None);
    for _ in 0..rounds {
        for ((name, runner), times) in runners.iter().zip(&mut times) {
            let (time, answer) = runner()?;
            let expected = baseline.get_or_insert_with(|| answer.clone());
            let missed: f64 = answer.iter().zip(&*expected).map(|(x, y)| (x - y).powi(2)).sum();
            if !(0.0..=1e-14 * expected.iter().map(|x| x * x).sum::<f64>()).contains(&missed) {
                return Err(format!("{title}: {name} disagrees with {}", runners[0].0).into());
            }
            times.push(time);
        }
    }
    times.iter_mut().for_each(|times| times.sort());
    println!("{title} (median of {rounds})");
    for ((name, _), own) in runners.iter().zip(&times) {
        let median = own[rounds / 2];
        println!("  {name:<36} {median:>10.2?} {:>8.2} x", median.div_duration_f64(times[0][rounds / 2]));
    }
    Ok(())
}
