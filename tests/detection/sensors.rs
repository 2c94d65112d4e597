//! Sensors whose readings need conditioning, and steps that come at awkward times.

use rand::RngExt;

use crate::noise::{draw, gaussian, normal, seeded, with_steps};
use crate::trials::{settings, watch};
use crate::{are_at, changes, mostly};

#[test]
fn steps_in_quick_succession_are_each_reported() {
    for gap in [8, 14] {
        mostly(&format!("{gap} apart"), |random| {
            let values = with_steps(gaussian(random, 400), &[(200, 12.0), (200 + gap, 10.0)]);
            are_at(&changes(&values), &[200, 200 + gap], 1)
        });
    }
}

#[test]
fn a_step_in_the_warm_up_hides_none_that_follow() {
    mostly("warm-up", |random| {
        let steps = [(random.random_range(5..16), 15.0), (45, 10.0), (80, -10.0)];
        let mut changes = changes(&with_steps(gaussian(random, 120), &steps));
        changes.retain(|change| change.index > 20);
        are_at(&changes, &[45, 80], 0)
    });
}

#[test]
fn a_rate_of_rare_events_that_rises_is_reported() {
    for (before, after) in [(0.1, 0.5), (0.02, 0.25)] {
        mostly(&format!("{before} to {after}"), |random| {
            let chance = |at: f64| if at < 2000.0 { before } else { after };
            let values = draw(2400, |at| f64::from(random.random_bool(chance(at))));
            matches!(changes(&values)[..], [first, ..] if first.after > first.before
                && first.index.abs_diff(2000) <= 40)
        });
    }
}

#[test]
fn a_coarse_or_over_polled_meter_gives_its_rate() {
    // Each shows whole units, and the second is also polled six times for each update.
    for (rate, polls) in [(0.12, 1), (40.0, 6)] {
        mostly(&format!("{rate} a reading"), |random| {
            let (mut total, mut shown) = (0.0_f64, 0.0);
            let rises = draw(1400, |at| {
                total += rate * if at < 1000.0 { 1.0 } else { 2.0 } * (1.0 + 0.05 * normal(random));
                let now = if (at as u32).is_multiple_of(polls) {
                    total.floor()
                } else {
                    shown
                };
                now - std::mem::replace(&mut shown, now)
            });
            let mut changes = changes(&rises);
            changes.retain(|change| change.index > 200);
            are_at(&changes, &[1000], 15) && (changes[0].after / rate - 2.0).abs() < 0.3
        });
    }
}

#[test]
fn angles_wrap_around_north() {
    let settings = settings(|settings| settings.angle = true);
    mostly("north to east", |random| {
        let turned = |at: f64| if at < 800.0 { 0.0 } else { 80.0 };
        let values = draw(900, |at| {
            (turned(at) + 15.0 * normal(random)).rem_euclid(360.0)
        });
        matches!(watch(&values, &settings)[..], [one] if one.index.abs_diff(800) <= 2
            && !(10.0..350.0).contains(&one.before)
            && (55.0..105.0).contains(&one.after))
    });
}

#[test]
fn an_angle_that_stays_in_one_quarter_is_judged_as_any_series() {
    let steps = [(0, 290.0), (700, 8.0), (1700, -8.0), (2100, -7.0)];
    let values = with_steps(gaussian(&mut seeded(1), 3000), &steps);
    let told = |angle: bool| {
        let changes = watch(&values, &settings(|settings| settings.angle = angle));
        Vec::from_iter(changes.iter().map(|one| (one.index, one.routine)))
    };
    assert_eq!(told(true), told(false));
    assert_eq!(told(true).last(), Some(&(2100, false)));
}

#[test]
fn a_sensor_that_sticks_at_a_whole_number_has_only_stalled() {
    for value in [21.0, 21.01] {
        let mut values = with_steps(gaussian(&mut seeded(1), 1500), &[(0, 20.0)]);
        values[1000..1300].fill(value);
        assert_eq!(changes(&values), [], "{value}");
    }
}

#[test]
fn a_noise_free_ramp_has_no_step_in_the_longest_arms() {
    for window in [65_536, 131_072] {
        let settings = settings(|settings| settings.window = window);
        assert_eq!(watch(&draw(2 * window, |at| at), &settings), []);
    }
}
