use proptest::prelude::*;

use super::*;
use crate::fit::oracle::{lambdas, seeded, sequences};

/// Panics unless the double sums of the residuals stay within ±λ, reach it at each knot with the
/// sign of the bend, and end at 0.
fn assert_optimal(values: &[f64], lambda: f64, fit: &Fit) {
    let line = fit.values();
    assert_eq!(line.len(), values.len());
    let size = values.iter().fold(0.0, |size, value| value.abs().max(size));
    let range = values
        .iter()
        .fold(0.0, |range, value| (value - values[0]).abs().max(range));
    let slack = (values.len() as f64).powi(2) * (4.0 * f64::EPSILON * size + 1e-12 * range);
    let slopes: Vec<f64> = fit.slopes().collect();
    let (mut sum, mut dual) = (0.0, 0.0_f64);
    for at in 0..values.len() {
        let allowed = slack + 1e-9 * lambda.min(dual.abs());
        assert!(dual.abs() - lambda <= allowed, "the dual at {at} is {dual}");
        if let Ok(knot) = fit.knots().binary_search(&at) {
            assert!(
                lambda - dual.abs() <= allowed,
                "the dual at the knot {at} is {dual}"
            );
            let bend = slopes[knot + 1] - slopes[knot];
            let agrees = bend * dual.signum() >= -4.0 * f64::EPSILON * size;
            assert!(
                agrees || lambda <= slack,
                "the knot {at} bends by {bend} against {dual}"
            );
        }
        sum += values[at] - line[at];
        dual += sum;
    }
    assert!(
        sum.abs() <= slack && dual.abs() <= slack,
        "the sums end at {sum} and {dual}"
    );
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn the_fit_is_optimal(values in sequences(), lambda in lambdas()) {
        assert_optimal(&values, lambda, &solve(&values, lambda).unwrap());
    }

    #[test]
    fn any_start_gives_the_optimum(
        values in sequences(),
        lambda in lambdas(),
        knots in prop::collection::vec((0..300_usize, any::<bool>()), 0..40),
    ) {
        let mut warm = Warm { knots, ..Warm::default() };
        assert_optimal(&values, lambda, warm.solve(&values, lambda).unwrap());
    }

    #[test]
    fn a_sliding_window_stays_optimal(values in sequences(), lambda in lambdas(), stride in 1..20_usize) {
        let mut warm = Warm::default();
        for window in values.windows(values.len().div_ceil(2)).step_by(stride).take(12) {
            assert_optimal(window, lambda, warm.solve(window, lambda).unwrap());
            warm.slide(stride);
        }
    }
}

#[test]
fn a_straight_line_has_no_knots() {
    let values: Vec<f64> = (0..500).map(|at| 3.0 + 0.1 * f64::from(at)).collect();
    for lambda in [0.0, 1e-6, 1.0, f64::MAX] {
        let fit = solve(&values, lambda).unwrap();
        assert_eq!(fit.knots(), [0; 0], "λ = {lambda}");
        assert!(fit.slopes().all(|slope| (slope - 0.1).abs() < 1e-12));
    }
}

#[test]
fn one_or_two_values_are_their_own_fit() {
    assert_eq!(solve(&[4.0], 1.0).unwrap().values(), [4.0]);
    assert_eq!(solve(&[4.0, 6.0], 1.0).unwrap().values(), [4.0, 6.0]);
}

#[test]
fn a_restored_solver_goes_on_alike() {
    let values: Vec<f64> = (0..400)
        .map(|at| f64::from(at * at % 17) + f64::from(at / 90))
        .collect();
    let mut warm = Warm::default();
    warm.solve(&values[..300], 20.0).unwrap();
    warm.slide(7);
    let mut restored: Warm = postcard::from_bytes(&postcard::to_stdvec(&warm).unwrap()).unwrap();
    assert!(!restored.knots.is_empty());
    assert_eq!(
        restored.solve(&values[7..307], 20.0),
        warm.solve(&values[7..307], 20.0)
    );
}

#[test]
fn values_that_would_overflow_are_refused() {
    let error = solve(&[0.0, 1e300, 0.0], 1.0).unwrap_err();
    assert_eq!(
        error.to_string(),
        "values must be within ±1e260, but index 1 holds 1e300"
    );
}
