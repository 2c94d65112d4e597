//! Warm updates of a sliding window, beside cold solves of the same windows.

mod support;

use criterion::{Criterion, criterion_group, criterion_main};
use stepwatch::fit::{Sliding, knots, solve, trend};
use support::{Group, noise};

const WINDOW: usize = 1024;
/// The detector's penalty, for noise of size 1.
const LAMBDA: f64 = 4.0;

/// Pushes each value, and then visits the knots among as many of the newest values as `reach`
/// gives for its place in the stream, if it gives any.
fn slide(sliding: &mut Sliding, values: &[f64], reach: impl Fn(usize) -> Option<usize>) -> usize {
    let mut total = 0;
    for (at, &value) in values.iter().enumerate() {
        sliding.push(value).expect("noise is finite");
        let Some(reach) = reach(at) else { continue };
        let oldest = WINDOW.saturating_sub(reach);
        total += sliding
            .knots_newest_first()
            .take_while(|&knot| knot >= oldest)
            .sum::<usize>();
    }
    total
}

fn level(criterion: &mut Criterion) {
    let mut group = Group::new(criterion, "warm");
    // Long enough that the processor cannot learn the branches by heart.
    let values = noise(256 * WINDOW);
    let mut sliding = Sliding::new(WINDOW, LAMBDA).expect("the arguments are valid");
    slide(&mut sliding, &values[..WINDOW], |_| None);
    // The detector looks at the knots up to 8k samples old on every k-th sample, k = 4, 8, 16...
    // and while something stirs, k = 1 and 2 as well.
    let scheduled = |at: usize| (8 << (at + 1).trailing_zeros()).min(WINDOW / 2);
    group.time("detector-knots", &values, |values| {
        slide(&mut sliding, values, |at| {
            (at % 4 == 3).then(|| scheduled(at))
        })
    });
    group.time("alert-knots", &values, |values| {
        slide(&mut sliding, values, |at| Some(scheduled(at)))
    });
    group.time("all-knots", &values[..32 * WINDOW], |values| {
        slide(&mut sliding, values, |_| Some(WINDOW))
    });
    group.time("cold", &values, |values| {
        let count = |window| solve(window, LAMBDA).map_or(0, |fit| knots(&fit).len());
        values.chunks(WINDOW).map(count).sum::<usize>()
    });
}

/// Trend filtering of 300 samples, every fourth sample.
fn slope(criterion: &mut Criterion) {
    let mut group = Group::new(criterion, "trend");
    let values = noise(20_000);
    let total = |values: &[f64], fit: &mut dyn FnMut(&[f64]) -> stepwatch::Result<usize>| {
        values
            .windows(300)
            .step_by(4)
            .map(fit)
            .sum::<stepwatch::Result<usize>>()
    };
    let mut warm = trend::Warm::default();
    group.time("warm", &values, |values| {
        total(values, &mut |window| {
            warm.slide(4);
            Ok(warm.solve(window, 100.0)?.knots().len())
        })
    });
    group.time("cold", &values, |values| {
        total(values, &mut |window| {
            Ok(trend::solve(window, 100.0)?.knots().len())
        })
    });
}

criterion_group!(benches, level, slope);
criterion_main!(benches);
