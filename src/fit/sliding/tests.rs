use proptest::prelude::*;

use super::{Funnel, Sliding};
use crate::fit::oracle::{assert_optimal, lambdas, seeded, sequences};
use crate::fit::solve;

/// Slides over `values`, holding every window to the optimality conditions and to a cold solve.
fn assert_exact(values: &[f64], window: usize, lambda: f64) {
    let mut sliding = Sliding::new(window, lambda).unwrap();
    for (at, &value) in values.iter().enumerate() {
        sliding.push(value).unwrap();
        let held = &values[(at + 1).saturating_sub(window)..=at];
        let (warm, cold) = (sliding.fit(), solve(held, lambda).unwrap());
        assert_optimal(held, lambda, &warm);
        let tolerance = 1e-13
            * held
                .iter()
                .fold(1.0, |most: f64, value| most.max(value.abs()));
        let knots: Vec<usize> = sliding.knots_newest_first().collect();
        assert!(knots.is_sorted_by(|a, b| a > b), "{knots:?}");
        for index in 0..held.len() {
            assert!(
                (warm[index] - cold[index]).abs() <= tolerance,
                "{warm:?} {cold:?}"
            );
            if index > 0 && !knots.contains(&index) {
                assert_eq!(warm[index], warm[index - 1], "no knot at {index}");
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn every_window_equals_a_cold_solve(
        values in sequences(), lambda in lambdas(), window in 1usize..70
    ) {
        assert_exact(&values, window, lambda);
    }
}

fn zigzag(count: usize) -> impl Iterator<Item = f64> {
    (0..count).map(|at| ((at * at) as f64).sin())
}

#[test]
fn knots_are_those_of_the_cold_fit() {
    let values: Vec<f64> = zigzag(3000).collect();
    let mut sliding = Sliding::new(200, 1.5).unwrap();
    for (at, &value) in values.iter().enumerate() {
        sliding.push(value).unwrap();
        let cold = solve(&values[(at + 1).saturating_sub(200)..=at], 1.5).unwrap();
        let mut knots: Vec<usize> = sliding.knots_newest_first().collect();
        knots.reverse();
        assert_eq!(knots, crate::fit::knots(&cold));
    }
}

#[test]
fn a_huge_value_leaves_no_trace_once_it_is_dropped() {
    for huge in [1e15, -1e15, 1e200] {
        let values: Vec<f64> = zigzag(50).chain([huge]).chain(zigzag(400)).collect();
        assert_exact(&values, 60, 0.8);
    }
}

#[test]
fn a_far_level_costs_no_precision() {
    let far = zigzag(400).map(|value| 1e9 + 1e-3 * value);
    let values: Vec<f64> = zigzag(50).chain(far).chain(zigzag(300)).collect();
    assert_exact(&values, 60, 2e-3);
}

#[test]
fn a_stored_funnel_goes_on_as_if_it_never_stopped() {
    let knots = |funnel: &mut Funnel, value: f64| {
        let mut knots = Vec::new();
        funnel.push(value, |knot| knots.push(knot));
        knots.extend(funnel.open_knots());
        knots
    };
    let (mut steady, mut stored) = (Funnel::new(1.5, 0, 0.0), Funnel::new(1.5, 0, 0.0));
    let ramp = (0..300).map(|at| f64::from(at) / 500.0);
    let coarse = zigzag(1000).map(|value| 0.1 * (2.0 * value).round());
    for value in zigzag(1000).chain(ramp).chain(coarse) {
        stored = postcard::from_bytes(&postcard::to_stdvec(&stored).unwrap()).unwrap();
        assert_eq!(knots(&mut stored, value), knots(&mut steady, value));
    }
}

#[test]
fn bad_arguments_are_errors() {
    assert!(Sliding::new(0, 1.0).is_err());
    assert!(Sliding::new(8, -1.0).is_err());
    let mut sliding = Sliding::new(8, 1.0).unwrap();
    assert!(sliding.push(f64::NAN).is_err());
    assert!(sliding.push(f64::INFINITY).is_err());
    assert!(sliding.fit().is_empty());
}
