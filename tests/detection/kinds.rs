//! Slopes, spread, counts and cycles.

use stepwatch::{Direction, Kind};

use crate::noise::{cycle, draw, gaussian, normal, poisson, sum, with_steps};
use crate::trials::{
    ONSET, OTHER_CHANGES, all_kinds, around_onset, only, scaled, settings, sloping, watch,
};
use crate::{are_at, mostly};

#[test]
fn with_all_kinds_on_one_change_is_one_event_of_its_kind() {
    for (name, kind, make, within) in OTHER_CHANGES {
        mostly(name, |random| {
            only(&watch(&make(random), &settings(all_kinds)), kind, within).is_some()
        });
    }
}

#[test]
fn slopes_are_in_units_a_reading() {
    let settings = settings(|settings| settings.kinds = Kind::Slope.into());
    mostly("slope", |random| {
        only(
            &watch(&sloping(random, 0.1, -0.3), &settings),
            Kind::Slope,
            60,
        )
        .is_some_and(|change| {
            let errors = [change.before - 0.1, change.after + 0.3];
            change.direction == Direction::Down && errors.iter().all(|error| error.abs() < 0.1)
        })
    });
}

#[test]
fn spreads_are_standard_deviations() {
    let settings = settings(|settings| settings.kinds = Kind::Spread.into());
    mostly("spread", |random| {
        only(&watch(&scaled(random, 0.0), &settings), Kind::Spread, 20)
            .is_some_and(|change| (change.before - 1.0).abs() < 0.3 && change.after < 0.3)
    });
}

#[test]
fn a_step_is_no_change_of_slope_or_spread() {
    let settings =
        settings(|settings| settings.kinds = [Kind::Slope, Kind::Spread].into_iter().collect());
    mostly("step", |random| {
        watch(
            &with_steps(gaussian(random, 1300), &[(1000, 5.0)]),
            &settings,
        )
        .is_empty()
    });
}

#[test]
fn counts_give_one_event_with_their_rates() {
    let settings = settings(|settings| settings.counts = true);
    for (before, after) in [(0.1, 1.0), (3.0, 1.0), (1.0, 0.0), (5.0, 500.0)] {
        mostly(&format!("{before} to {after}"), |random| {
            let values = [
                poisson(random, ONSET, before),
                poisson(random, 300, f64::max(after, 1e-9)),
            ]
            .concat();
            only(&watch(&values, &settings), Kind::Level, 100).is_some_and(|change| {
                (change.before / before - 1.0).abs() < 0.4
                    && (change.after > change.before) == (after > before)
            })
        });
    }
}

#[test]
fn a_heater_each_morning_is_no_event_and_a_morning_without_it_is_one() {
    let settings = settings(|settings| settings.period = Some(200));
    let heater = |missed: f64| {
        let is_on =
            move |at: f64| (50.0..80.0).contains(&(at % 200.0)) && (at / 200.0).floor() != missed;
        sum(
            draw(2400, |at| 8.0 * f64::from(is_on(at))),
            cycle(2400, 200.0, 0.0),
        )
    };
    let noisy = |random: &mut _, values| sum(values, gaussian(random, 2400));
    mostly("as usual", |random| {
        watch(&noisy(random, heater(-1.0)), &settings).is_empty()
    });
    mostly("one morning missed", |random| {
        are_at(&watch(&noisy(random, heater(8.0)), &settings), &[1650], 4)
    });
    mostly("a lasting step", |random| {
        are_at(
            &watch(
                &noisy(random, with_steps(heater(-1.0), &[(1730, 5.0)])),
                &settings,
            ),
            &[1730],
            3,
        )
    });
}

#[test]
fn a_step_that_settles_is_not_a_slope() {
    mostly("settles", |random| {
        let values = around_onset(|since| {
            since.map_or(0.0, |t| 10.0 * (1.0 - (-t / 3.0).exp())) + normal(random)
        });
        only(&watch(&values, &settings(all_kinds)), Kind::Level, 60).is_some()
    });
}
