//! For tests: the fused lasso's optimality conditions, and inputs that strain a solver.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

/// Panics unless `fit` is the fused lasso fit of `values`, up to rounding.
///
/// It is if and only if every partial sum of `fit − values` lies within ±λ, equals λ before a
/// rise and −λ before a fall, and the whole sum is 0.
#[track_caller]
pub(crate) fn assert_optimal(values: &[f64], lambda: f64, fit: &[f64]) {
    assert_eq!(fit.len(), values.len(), "one level a value");
    let size = values.iter().fold(0.0, |size, value| value.abs().max(size));
    let range = values
        .iter()
        .fold(0.0, |range, value| (value - values[0]).abs().max(range));
    // Each level is rounded to the precision of the values, and computed to that of their range.
    let slack = values.len() as f64 * (2.0 * f64::EPSILON * size + 1e-12 * range);
    let mut sum = 0.0;
    for (at, (level, value)) in fit.iter().zip(values).enumerate() {
        sum += level - value;
        let (low, high) = match fit.get(at + 1) {
            None => (0.0, 0.0),
            Some(next) if next > level => (lambda, lambda),
            Some(next) if next < level => (-lambda, -lambda),
            Some(_) => (-lambda, lambda),
        };
        assert!(
            low - slack <= sum && sum <= high + slack,
            "the residuals up to index {at} sum to {sum}, outside {low}..={high} ± {slack}"
        );
    }
}

/// Sequences joined from noise, ties, constant runs, ramps and curves; some are offset by 10⁹.
pub(crate) fn sequences() -> impl Strategy<Value = Vec<f64>> {
    let stretch = prop_oneof![
        vec(-3.0..3.0, 1..60),
        vec((-2..3).prop_map(f64::from), 1..60),
        vec((0..4).prop_map(|tenths| 0.1 * f64::from(tenths)), 1..60),
        (-5.0..5.0, 1..60_usize).prop_map(|(level, length)| vec![level; length]),
        (-5.0..5.0, -0.05..0.05, 1..200).prop_map(|(start, slope, length): (f64, f64, i32)| {
            (0..length)
                .map(|at| start + slope * f64::from(at))
                .collect()
        }),
        (0.001..0.2, 1..200).prop_map(|(pace, length): (f64, i32)| {
            (0..length).map(|at| (pace * f64::from(at)).sin()).collect()
        }),
    ];
    let offset = prop_oneof![3 => Just(0.0), 1 => Just(1e9)];
    (vec(stretch, 1..6), offset).prop_map(|(stretches, offset)| {
        stretches
            .concat()
            .iter()
            .map(|value| value + offset)
            .collect()
    })
}

/// Penalties from none to overwhelming, with round ones that tie with whole values.
pub(crate) fn lambdas() -> impl Strategy<Value = f64> {
    prop_oneof![
        1 => Just(0.0),
        3 => (1..9).prop_map(|halves| 0.5 * f64::from(halves)),
        6 => (-3.0..3.0).prop_map(|power| 10_f64.powf(power)),
        1 => prop_oneof![Just(1e-300), Just(1e18), Just(f64::MAX)],
    ]
}

/// Runs `cases` cases, the same ones every time.
pub(crate) fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}
