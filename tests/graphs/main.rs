//! `stepwatch regions`, run as a user would.

#![cfg(feature = "service")]

mod grids;
mod networks;
#[path = "../support/mod.rs"]
mod support;

use serde_json::Value;

/// Noise within ±0.5 that is the same in every run.
fn wobble(node: usize) -> f64 {
    (node * node * 37 % 101) as f64 / 100.0 - 0.5
}

/// The objects of one `type` among JSON lines.
fn of_type<'a>(objects: &'a [Value], kind: &str) -> Vec<&'a Value> {
    objects
        .iter()
        .filter(|object| object["type"] == kind)
        .collect()
}

#[track_caller]
fn assert_refused(finished: &support::Finished, code: i32, message: &str) {
    assert_eq!(finished.code, Some(code), "{}", finished.stderr);
    assert!(finished.stderr.contains(message), "{}", finished.stderr);
    assert_eq!(finished.stdout, "");
}
