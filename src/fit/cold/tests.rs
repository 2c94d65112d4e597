use proptest::prelude::*;

use super::*;
use crate::fit::oracle::{assert_optimal, lambdas, seeded, sequences};

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn the_fit_is_optimal(values in sequences(), lambda in lambdas()) {
        assert_optimal(&values, lambda, &solve(&values, lambda).unwrap());
    }

    #[test]
    fn the_funnel_alone_is_optimal(values in sequences(), lambda in 0.01..50.0) {
        let mut fit = Vec::new();
        let mut string = TautString { fit: &mut fit, side: 0.0 };
        while string.settled() < values.len() {
            Funnel::default().settle_many(&values[string.settled()..], lambda, &mut string);
        }
        assert_optimal(&values, lambda, &fit);
    }

    #[test]
    fn ties_make_no_knots(values in prop::collection::vec(-2..3, 1..200), halves in 1..9) {
        let values: Vec<f64> = values.into_iter().map(f64::from).collect();
        let fit = solve(&values, 0.5 * f64::from(halves)).unwrap();
        // Levels are halves divided by lengths, so distinct ones are well apart.
        for knot in knots(&fit) {
            prop_assert!((fit[knot] - fit[knot - 1]).abs() > 1e-6);
        }
    }
}

#[test]
fn a_short_sequence_inside_the_tube_is_flat() {
    let fit = solve(&[-0.05516874, -0.02823859, 0.08340733], 1.0).unwrap();
    assert!(fit.iter().all(|level| level.abs() < 1e-12), "{fit:?}");
    assert!(knots(&fit).is_empty());
}

#[test]
fn no_penalty_returns_the_values() {
    let values = [1e9, 1e9 + 1e-7, -3.0, 0.1];
    assert_eq!(solve(&values, 0.0).unwrap(), values);
}

#[test]
fn a_long_ramp_is_optimal() {
    let values: Vec<f64> = (0..200_000).map(|at| f64::from(at) * 1e-6).collect();
    assert_optimal(&values, 100.0, &solve(&values, 100.0).unwrap());
}

#[test]
fn slow_waves_are_optimal() {
    for (offset, lambda) in [(0.0, 0.01), (0.0, 3.0), (0.0, 200.0), (1e9, 3.0)] {
        let wave = |at: i32| offset + (f64::from(at) / 2000.0).sin().min(0.9);
        let values: Vec<f64> = (0..40_000).map(wave).collect();
        assert_optimal(&values, lambda, &solve(&values, lambda).unwrap());
    }
}

#[test]
fn a_wild_value_costs_its_neighbours_no_precision() {
    let mut values = vec![1e30];
    values.extend([0.25; 8]);
    assert_eq!(solve(&values, 1.0).unwrap()[1..], [0.375; 8]);
}

#[test]
fn the_largest_values_do_not_overflow() {
    let fit = solve(&[1.5e308, 1.5e308, -1.5e308, -1.5e308], 1e308).unwrap();
    assert!((fit[0] / 1e308 - 1.0).abs() < 1e-12 && (fit[3] / 1e308 + 1.0).abs() < 1e-12);
}

#[test]
fn bad_arguments_are_named() {
    let message = |values: &[f64], lambda| solve(values, lambda).unwrap_err().to_string();
    assert_eq!(message(&[], 1.0), "values must not be empty");
    assert_eq!(
        message(&[0.0, f64::NAN], 1.0),
        "values must be finite, but index 1 holds NaN"
    );
    assert_eq!(
        message(&[0.0], -1.0),
        "lambda must be finite and at least 0, not -1"
    );
}
