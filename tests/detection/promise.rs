//! False alarms, power, delay and intervals in each kind of noise.

use stepwatch::{Detector, Settings};

use crate::noise::{NOISES, gaussian, seeded, with_steps};
use crate::trials::{MORE_NOISES, ONSET, all_kinds, false_alarms, settings, shocks, steps, watch};

fn budget(readings: f64) -> Settings {
    settings(|settings| settings.false_alarm_every = readings)
}

#[test]
fn false_alarms_stay_within_the_promise_in_every_noise() {
    let mut random = seeded(1);
    for (name, noise, _) in NOISES.into_iter().chain(MORE_NOISES) {
        // Twenty are promised, so a detector that keeps its word stays under 35.
        let ratio = false_alarms(
            |length| noise(&mut random, length),
            (4, 50_000),
            &budget(1e4),
        );
        assert!(ratio < 1.75, "{name}: {ratio} times the promise");
    }
}

#[test]
fn the_budget_is_used_and_not_only_kept() {
    let mut random = seeded(2);
    for (readings, series) in [(1e3, 2), (1e4, 10)] {
        let ratio = false_alarms(
            |length| gaussian(&mut random, length),
            (series, 50_000),
            &budget(readings),
        );
        assert!(
            (0.15..1.5).contains(&ratio),
            "one in {readings}: {ratio} times the promise"
        );
    }
}

#[test]
fn one_budget_covers_all_kinds() {
    let (mut random, mut settings) = (seeded(3), budget(1e4));
    all_kinds(&mut settings);
    for (name, noise, _) in [NOISES[0], NOISES[1], NOISES[6]] {
        let ratio = false_alarms(|length| noise(&mut random, length), (2, 50_000), &settings);
        assert!(ratio < 1.5, "{name}: {ratio} times the promise");
    }
}

#[test]
fn shocks_that_melt_away_are_learned() {
    let mut random = seeded(4);
    let changes = (0..4).flat_map(|_| watch(&shocks(&mut random, 100_000), &Settings::default()));
    let (early, late): (Vec<_>, Vec<_>) = changes.partition(|change| change.index < 50_000);
    assert!(
        late.len() <= 4 && 3 * late.len() < early.len(),
        "{} and then {}",
        early.len(),
        late.len()
    );
}

#[test]
fn a_plain_step_is_one_event_in_its_place_in_every_noise() {
    let mut random = seeded(5);
    for noise in NOISES.into_iter().chain(MORE_NOISES) {
        let tally = steps(&mut random, noise, noise.2, 4);
        assert!(
            tally.placed >= 34 && tally.extra <= 4,
            "{}: {tally:?}",
            noise.0
        );
    }
}

#[test]
fn intervals_cover_a_small_step() {
    let tally = steps(&mut seeded(6), NOISES[0], 1.2, 20);
    assert!(
        tally.caught >= 190 && tally.placed < tally.covered,
        "{tally:?}"
    );
    assert!(tally.covered * 100 >= 90 * tally.caught, "{tally:?}");
}

#[test]
fn delay_is_close_to_what_the_evidence_needs() {
    let (mut random, settings) = (seeded(7), budget(1e4));
    let threshold = Detector::new(settings.clone()).unwrap().status().threshold;
    for size in [1.0, 2.0, 4.0] {
        let mut delay = || {
            let values = with_steps(gaussian(&mut random, ONSET + 100), &[(ONSET, size)]);
            let found = watch(&values, &settings)
                .into_iter()
                .map(|change| change.detected_index + 1);
            found
                .filter(|&end| end > ONSET as u64)
                .min()
                .map_or(100, |end| end - ONSET as u64)
        };
        let mean = (0..60).map(|_| delay()).sum::<u64>() as f64 / 60.0;
        // After n readings the score is about size·√n.
        let needed = (threshold / size).powi(2);
        assert!(
            mean < 1.2 * needed + 2.5,
            "{size}σ: {mean} readings for {needed}"
        );
    }
}
