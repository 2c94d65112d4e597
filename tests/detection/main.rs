//! The streaming detector, through the library. Every trial is seeded. A share that should be 95%
//! is allowed three standard errors less for the number of trials.

#[path = "../support/noise.rs"]
#[allow(dead_code)]
mod noise;

mod alerts;
mod awkward;
mod kinds;
mod promise;
mod relations;
mod routine;
mod sensors;
mod settings;
mod shapes;
mod situations;
mod stored;
mod trials;

use stepwatch::{Change, Settings};

/// The changes at default settings.
fn changes(values: &[f64]) -> Vec<Change> {
    trials::watch(values, &Settings::default())
}

/// Whether there is one change for each of `truth`, no more than `slack` from it.
fn are_at(changes: &[Change], truth: &[usize], slack: u64) -> bool {
    let near = |(change, &at): (&Change, &usize)| change.index.abs_diff(at as u64) <= slack;
    changes.len() == truth.len() && changes.iter().zip(truth).all(near)
}

/// Asserts that `trial` succeeds about 95% of the time or more.
#[track_caller]
fn mostly(name: &str, mut trial: impl FnMut(&mut noise::Random) -> bool) {
    let mut random = noise::seeded(1);
    let successes = (0..40).filter(|_| trial(&mut random)).count();
    assert!(successes >= 34, "{name}: {successes} of 40");
}
