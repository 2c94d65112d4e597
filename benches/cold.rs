//! One cold solve of a long sequence, beside the `tv1d` crate's two solvers.

mod support;

use criterion::{Criterion, criterion_group, criterion_main};
use stepwatch::fit::solve;
use support::{Group, noise};

/// `length` samples of the shape `name`. Noise has size 1.
fn signal(name: &str, length: usize) -> Vec<f64> {
    let sample = |(at, noise): (usize, f64)| match name {
        "steps" => (at / 10_000 * 7 % 5 * 2) as f64 + noise,
        "ramp" => at as f64 / 1e6,
        _ => noise,
    };
    noise(length).into_iter().enumerate().map(sample).collect()
}

fn cold(criterion: &mut Criterion) {
    let mut group = Group::new(criterion, "cold");
    for name in ["steps", "noise", "ramp"] {
        let values = signal(name, 1_000_000);
        // The detector's penalty, and one that leaves long segments.
        for lambda in [4.0, 100.0] {
            let case = format!("{name}-{lambda}");
            group.time(&format!("{case}-stepwatch"), &values, |values| {
                solve(values, lambda)
            });
            group.time(&format!("{case}-tautstring"), &values, |values| {
                tv1d::tautstring(values, lambda)
            });
            // Condat's first algorithm is quadratic on a ramp: too slow even to time.
            if name != "ramp" {
                group.time(&format!("{case}-condat"), &values, |values| {
                    tv1d::condat(values, lambda)
                });
            }
        }
        group.time(&format!("{name}-short"), &values[..100_000], |values| {
            solve(values, 4.0)
        });
    }
}

criterion_group!(benches, cold);
criterion_main!(benches);
