//! What each setting does, and what is refused.

use stepwatch::{Detector, Direction, MinChange, Settings};

use crate::noise::{gaussian, seeded, with_steps};
use crate::trials::{settings, watch};
use crate::{are_at, mostly};

/// A level of 100 that rises by 4, falls by 12, and rises by 12 for 25 readings.
fn found(change: impl FnOnce(&mut Settings)) -> Vec<u64> {
    let steps = [
        (0, 100.0),
        (1000, 4.0),
        (2000, -12.0),
        (3000, 12.0),
        (3025, -12.0),
    ];
    let values = with_steps(
        gaussian(&mut seeded(1), 3500)
            .iter()
            .map(|value| value / 2.0)
            .collect(),
        &steps,
    );
    watch(&values, &settings(change))
        .iter()
        .map(|change| change.index)
        .collect()
}

#[test]
fn by_default_every_step_is_reported() {
    assert_eq!(found(|_| ()), [1000, 2000, 3000, 3025]);
}

#[test]
fn small_changes_can_be_ignored() {
    assert_eq!(
        found(|settings| settings.min_change = MinChange::Amount(6.0)),
        [2000, 3000, 3025]
    );
    assert_eq!(
        found(|settings| settings.min_change = MinChange::Percent(6.0)),
        [2000, 3000, 3025]
    );
    assert_eq!(
        found(|settings| settings.min_change = MinChange::Percent(20.0)),
        [0_u64; 0]
    );
}

#[test]
fn one_direction_can_be_chosen() {
    assert_eq!(
        found(|settings| settings.direction = Some(Direction::Up)),
        [1000, 3000]
    );
    assert_eq!(
        found(|settings| settings.direction = Some(Direction::Down)),
        [2000, 3025]
    );
}

#[test]
fn a_change_can_be_made_to_last() {
    assert_eq!(found(|settings| settings.min_duration = 60), [1000, 2000]);
}

#[test]
fn short_and_long_windows_work() {
    for window in [32, 200, 10_240] {
        let settings = settings(|settings| settings.window = window);
        mostly(&format!("window of {window}"), |random| {
            are_at(
                &watch(
                    &with_steps(gaussian(random, 1100), &[(1000, 5.0)]),
                    &settings,
                ),
                &[1000],
                2,
            )
        });
    }
}

#[test]
fn the_threshold_follows_the_budget_and_the_seed() {
    let threshold = |budget: f64, seed: u64| {
        let mut detector = Detector::new(settings(|settings| settings.seed = seed)).unwrap();
        detector.set_false_alarm_every(budget).unwrap();
        detector.status().threshold
    };
    assert!(threshold(1e4, 1) + 0.5 < threshold(1e6, 1));
    let apart = (threshold(1e6, 1) - threshold(1e6, 2)).abs();
    assert!(apart > 0.0 && apart < 0.1, "{apart}");
}

#[test]
fn a_setting_out_of_range_is_named() {
    type Mistake = fn(&mut Settings);
    let mistakes: [(&str, Mistake); 6] = [
        ("window", |settings| settings.window = 5),
        ("false_alarm_every", |settings| {
            settings.false_alarm_every = f64::NAN
        }),
        ("min_change", |settings| {
            settings.min_change = MinChange::Amount(-1.0)
        }),
        ("min_duration", |settings| settings.min_duration = 1000),
        ("kinds", |settings| {
            settings.kinds = std::iter::empty().collect()
        }),
        ("period", |settings| settings.period = Some(1)),
    ];
    for (name, mistake) in mistakes {
        let error = Detector::new(settings(mistake)).unwrap_err().to_string();
        assert!(error.contains(name), "{error}");
    }
}
