//! Every pair of features gives an answer that a dense reference confirms, or a refusal that `refusals.rs` lists.
//!
//! A listed refusal that has become an answer fails too, so the list stays true. `--nocapture` shows the counts.

mod features;
pub(crate) mod ranks;
mod reference;
mod refusals;
mod sample;
mod solving;
mod verify;

use std::panic::catch_unwind;

use features::{Feature, can_be_stated};
use ils_core::{Error, ErrorKind, Method, Solution};
use sample::Sample;
use solving::{Way, solve};

/// Whether the features were answered, which they must then have been rightly, or were refused as bad input.
fn is_answered(sample: &Sample, way: Way) -> Result<bool, String> {
    let outcomes = solve(sample, way);
    let summary = |rank: usize| outcomes[rank].1.as_ref().map(|fit| fit.x()).map_err(ToString::to_string);
    if (1..outcomes.len()).any(|rank| summary(rank) != summary(0)) {
        return Err("the ranks disagree".to_owned());
    }
    if outcomes[0].1.as_ref().is_err_and(|error| error.kind() == ErrorKind::InvalidInput) {
        return Ok(false);
    }
    let reference = reference::reference(sample);
    for (rows, outcome) in outcomes {
        match (outcome, &reference) {
            (Ok(fit), Some(reference)) => verify::verify(sample, reference, rows, &fit)?,
            (Ok(_), None) => return Err("solved, but there is no minimum".to_owned()),
            (Err(error), None) if error.kind() == ErrorKind::NoUniqueSolution => {}
            (Err(error), _) => return Err(error.to_string()),
        }
    }
    Ok(true)
}

fn check_pair(features: &[Feature]) -> Result<(), String> {
    let sample = Sample::new(features);
    let is_listed = refusals::is_refused(features);
    for way in [Way::Usual, Way::AsIfLarge] {
        match (is_answered(&sample, way).map_err(|fault| format!("{way:?}: {fault}"))?, is_listed) {
            (true, true) => return Err("now answered rightly: take it out of refusals.rs".to_owned()),
            (false, false) => return Err(format!("refused: {}", solve(&sample, way).remove(0).1.unwrap_err())),
            _ => {}
        }
    }
    // A named method may have no use for a factor of G1.
    if sample.has(Feature::KeptFactor) && sample.method() == Method::Auto && !is_listed {
        let choice = |(_, fit): (_, Result<Solution, Error>)| fit.ok()?.report().choice.clone();
        if solve(&sample, Way::Usual).into_iter().filter_map(choice).any(|choice| !choice.contains("at hand")) {
            return Err("the kept factor goes unused".to_owned());
        }
        if is_answered(&sample, Way::StaleFactor)? != refusals::do_without_a_stale_factor(features) {
            return Err("a factor of other rows is not treated as refusals.rs says".to_owned());
        }
    }
    Ok(())
}

/// All sets of `size` features that can be asked for together.
fn combinations(size: usize) -> Vec<Vec<Feature>> {
    let mut sets = vec![Vec::new()];
    for feature in features::all() {
        let has_room = |set: &&Vec<Feature>| set.len() < size && set.iter().all(|&other| can_be_stated(feature, other));
        let longer: Vec<_> = sets.iter().filter(has_room).map(|set| [&set[..], &[feature]].concat()).collect();
        sets.extend(longer);
    }
    sets.retain(|set| set.len() == size);
    sets
}

fn assert_all(sets: &[Vec<Feature>], check: fn(&[Feature]) -> Result<(), String>) {
    let fault = |set: &Vec<Feature>| {
        let outcome = catch_unwind(|| check(set)).unwrap_or_else(|_| Err("panicked".to_owned()));
        outcome.err().map(|fault| format!("{set:?}: {fault}"))
    };
    let faults: Vec<String> = sets.iter().filter_map(fault).collect();
    assert!(faults.is_empty(), "{} faults:\n{}", faults.len(), faults.join("\n"));
}

#[test]
fn each_feature_is_answered_by_itself() {
    assert_all(&combinations(1), check_pair);
}

#[test]
fn each_pair_is_answered_or_is_a_listed_refusal() {
    let pairs = combinations(2);
    assert_all(&pairs, check_pair);
    let answered = pairs.iter().filter(|pair| !refusals::is_refused(pair)).count();
    println!("{answered} of the {} pairs of {} features are answered", pairs.len(), features::all().len());
}

#[test]
#[ignore = "takes a minute"]
fn each_triple_is_answered_rightly_or_refused() {
    assert_all(&combinations(3), |features| is_answered(&Sample::new(features), Way::Usual).map(|_| ()));
}
