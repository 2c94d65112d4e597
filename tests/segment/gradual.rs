//! Changes that take many readings.

use crate::noise::{autoregressive, draw, normal, seeded, sum, with_steps};
use crate::{are_at, changes, successes};

#[test]
fn a_lag_is_one_change_with_its_ends_and_its_levels() {
    let mut random = seeded(1);
    for (lag, swing) in [(20.0, 0.0), (240.0, 0.0), (60.0, 1.0)] {
        let right = successes(5, || {
            // A freezer, with or without the swing of its compressor, fails at reading 1,500.
            let found = changes(&draw(3000, |at| {
                let course = match at - 1500.0 {
                    ..0.0 => swing * ((at % 40.0 / 10.0 - 2.0).abs() - 1.0),
                    since => 14.0 * (1.0 - (-since / lag).exp()),
                };
                course - 18.0 + 0.1 * normal(&mut random)
            }));
            let [change] = found[..] else { return false };
            change.began.abs_diff(1500) <= 20
                && (2.0..4.0).contains(&((change.ended - change.began) as f64 / lag))
                && (change.before + 18.0).abs() < 0.5
                && (change.after + 4.0).abs() < 0.5
                && !change.routine
        });
        assert!(right >= 4, "lag {lag}: {right} of 5");
    }
}

#[test]
fn ramps_stand_out_from_wander() {
    let mut random = seeded(2);
    let ramp = |at: f64, start: f64| ((at - start) / 60.0).clamp(0.0, 1.0);
    let right = successes(6, || {
        let falls = draw(1200, |at| -20.0 * (ramp(at, 200.0) + ramp(at, 850.0)));
        let found = changes(&sum(falls, autoregressive(&mut random, 1200, 0.97)));
        are_at(&found, &[215, 865], 10)
    });
    assert!(right >= 5, "{right} of 6");
}

#[test]
fn a_gradual_change_does_not_hide_a_step() {
    let mut random = seeded(6);
    let rise = draw(3000, |at| {
        140.0 * (1.0 - (-(at - 1800.0).max(0.0) / 60.0).exp()) + normal(&mut random)
    });
    let found = changes(&with_steps(rise, &[(600, 3.0)]));
    assert!(are_at(&found, &[600, 1817], 3), "{found:?}");
    assert_eq!(found[0].began, found[0].ended);
}

/// A rise of 140 from reading 1,000 on, with this time constant.
fn lag(at: f64, constant: f64) -> f64 {
    140.0 * (1.0 - (-(at - 1000.0).max(0.0) / constant).exp())
}

#[test]
fn a_recording_may_end_before_the_new_level_is_reached() {
    let mut random = seeded(4);
    let found = changes(&draw(1400, |at| lag(at, 240.0) + normal(&mut random)));
    let [change] = found[..] else {
        panic!("{found:?}")
    };
    assert!(
        change.began.abs_diff(1000) < 10 && change.ended > 1350,
        "{change:?}"
    );
    assert!(
        (change.after - lag(1399.0, 240.0)).abs() < 5.0,
        "{change:?}"
    );
}

#[test]
fn the_increments_of_a_coarse_sensor_are_one_change() {
    let found = changes(&draw(2500, |at| (lag(at, 100.0) / 10.0).round()));
    let [change] = found[..] else {
        panic!("{found:?}")
    };
    assert!(change.before < 0.1 && change.after > 13.0, "{change:?}");
}

#[test]
fn a_small_sharp_step_in_the_tail_is_a_change_of_its_own() {
    let mut random = seeded(5);
    let rise = draw(2500, |at| lag(at, 60.0) + 0.3 * normal(&mut random));
    let found = changes(&with_steps(rise, &[(1400, 4.0)]));
    assert!(are_at(&found, &[1017, 1400], 2), "{found:?}");
}
