//! One event for one change, however it comes about.

use crate::noise::{autoregressive, draw, gaussian, normal, with_steps};
use crate::trials::{ONSET, around_onset, held, scaled};
use crate::{are_at, changes, mostly};

#[test]
fn a_step_that_settles_overshoots_or_rings_is_one_event() {
    type Response = fn(f64) -> f64;
    let responses: [(&str, Response); 4] = [
        ("settles", |t| 20.0 * (1.0 - (-t / 6.0).exp())),
        ("climbs for 8 readings", |t| t.min(8.0)),
        ("overshoots", |t| 10.0 + 6.0 * (-t / 5.0).exp()),
        ("rings", |t| {
            20.0 * (1.0 - (-t / 8.0).exp() * (t / 2.0).cos())
        }),
    ];
    for (name, response) in responses {
        mostly(name, |random| {
            let values = around_onset(|since| since.map_or(0.0, response) + normal(random));
            are_at(&changes(&values), &[ONSET], 6)
        });
    }
}

#[test]
fn two_changes_30_readings_apart_are_two_events() {
    for second in [5.0, -5.0] {
        mostly(&format!("5, then {second}"), |random| {
            let values = with_steps(gaussian(random, 1200), &[(1000, 5.0), (1030, second)]);
            are_at(&changes(&values), &[1000, 1030], 2)
        });
    }
}

#[test]
fn levels_before_and_after_are_those_of_the_readings() {
    mostly("levels", |random| {
        let values = with_steps(gaussian(random, 700), &[(0, 50.0), (600, -8.0)]);
        matches!(changes(&values)[..], [one] if (one.before - 50.0).abs() < 1.0
            && (one.after - 42.0).abs() < 2.0
            && one.score >= one.threshold)
    });
}

#[test]
fn a_change_in_the_noise_causes_no_storm() {
    for factor in [0.1, 3.0, 10.0] {
        mostly(&format!("times {factor}"), |random| {
            changes(&scaled(random, factor)).len() <= 1
        });
    }
    mostly("becomes correlated", |random| {
        let values = [gaussian(random, 2000), autoregressive(random, 3000, 0.9)].concat();
        changes(&values)
            .iter()
            .all(|change| change.detected_index < 3000)
    });
}

#[test]
fn a_step_is_caught_when_the_noise_grows_with_it() {
    mostly("step and noise", |random| {
        let changes = changes(&with_steps(scaled(random, 3.0), &[(ONSET, 3.0)]));
        are_at(&changes, &[ONSET], 40)
    });
}

#[test]
fn a_new_series_is_useful_early() {
    mostly("10σ after 30", |random| {
        are_at(
            &changes(&with_steps(gaussian(random, 60), &[(30, 10.0)])),
            &[30],
            0,
        )
    });
}

#[test]
fn warming_up_neither_alarms_nor_blunts() {
    mostly("warm-up", |random| {
        let values = draw(400, |at| 30.0 * (-at / 5.0).exp() + normal(random));
        are_at(&changes(&with_steps(values, &[(300, 5.0)])), &[300], 2)
    });
}

#[test]
fn a_sensor_that_stops_at_a_limit_or_far_away_has_not_only_stalled() {
    for value in [0.0, 8.5] {
        mostly(&format!("stops at {value}"), |random| {
            let values = around_onset(|since| since.map_or(1.5 + normal(random), |_| value));
            are_at(&changes(&values), &[ONSET], 8)
        });
    }
}

#[test]
fn held_values_are_one_reading() {
    for (hold, settled) in [(2, 0), (5, 0), (20, 100), (60, 1000)] {
        mostly(&format!("{hold} times each"), |random| {
            let values = with_steps(held(random, 130 * hold, hold), &[(100 * hold, 8.0)]);
            let mut changes = changes(&values);
            changes.retain(|change| change.index >= settled);
            are_at(&changes, &[100 * hold], 0)
        });
    }
}
