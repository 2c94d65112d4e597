//! Finished recordings: the Haar filter, the paper's method, `segment` and its command.

#[cfg(feature = "service")]
#[path = "../support/mod.rs"]
mod support;

mod awkward;
#[cfg(feature = "service")]
mod command;
mod cycles;
mod filter;
mod gradual;
mod kinds;
mod levels;
#[path = "../support/noise.rs"]
mod noise;
mod paper;
mod routine;

use stepwatch::segment::{Change, Settings, find};

/// The changes at default settings.
fn changes(values: &[f64]) -> Vec<Change> {
    find(values, &Settings::default()).unwrap().changes
}

/// Whether there is one change for each of `truth`, no more than `slack` from it.
fn are_at(changes: &[Change], truth: &[usize], slack: usize) -> bool {
    let mut pairs = changes.iter().zip(truth);
    changes.len() == truth.len() && pairs.all(|(change, &at)| change.index.abs_diff(at) <= slack)
}

/// How many of `trials` succeed.
fn successes(trials: usize, mut trial: impl FnMut() -> bool) -> usize {
    (0..trials).filter(|_| trial()).count()
}

fn seeded_cases(cases: u32) -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        cases,
        failure_persistence: None,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        ..Default::default()
    }
}
