//! Cycles that are found unaided.

use stepwatch::Cycle;
use stepwatch::segment::{Settings, find, find_at_times};

use crate::are_at;
use crate::noise::{NOISES, cycle, draw, gaussian, normal, seeded, sum, with_steps};

#[test]
fn a_cycle_of_any_length_is_set_aside_and_shows_a_small_step() {
    let mut random = seeded(1);
    for period in [24.0, 137.3] {
        let calm = sum(cycle(4000, period, 0.3), gaussian(&mut random, 4000));
        let mut values = with_steps(calm, &[(2500, 1.5)]);
        values[700..740].fill(f64::NAN);
        let found = find(&values, &Settings::default()).unwrap();
        assert!(
            matches!(found.cycle, Some(Cycle::Readings(length)) if (length - period).abs() < 0.2),
            "{:?}",
            found.cycle
        );
        assert!(are_at(&found.changes, &[2500], 15), "{:?}", found.changes);
    }
}

#[test]
fn noise_has_no_cycle() {
    let mut random = seeded(2);
    let hours = draw(600, |at| 3600.0 * at);
    for (name, noise, _) in NOISES {
        let found = find_at_times(
            &noise(&mut random, 600),
            &Settings::default(),
            &hours,
            |_| {},
        );
        assert_eq!(found.unwrap().cycle, None, "{name}");
    }
}

#[test]
fn a_missing_morning_is_the_news_among_routine_switches() {
    let mut random = seeded(3);
    let hours: Vec<f64> = (0..720)
        .filter(|hour| !(100..111).contains(hour))
        .map(f64::from)
        .collect();
    let is_on = |hour: f64| (6.0..14.0).contains(&(hour % 24.0)) && (hour / 24.0).floor() != 20.0;
    let values = draw(hours.len(), |at| {
        12.0 * f64::from(is_on(hours[at as usize])) + normal(&mut random)
    });
    let seconds: Vec<f64> = hours.iter().map(|hour| 3600.0 * hour).collect();
    let found = find_at_times(&values, &Settings::default(), &seconds, |_| {}).unwrap();
    assert_eq!(found.cycle, Some(Cycle::Day));
    let news = found.changes.iter().filter(|change| !change.routine);
    assert_eq!(
        news.map(|change| hours[change.index]).collect::<Vec<_>>(),
        [486.0]
    );
    assert!(find_at_times(&values, &Settings::default(), &seconds[1..], |_| {}).is_err());
}

#[test]
fn a_clean_sine_has_no_change() {
    let found = find(&draw(3000, |at| (at / 50.0).sin()), &Settings::default()).unwrap();
    assert!(
        found.cycle.is_some() && found.changes.is_empty(),
        "{:?}",
        found.changes
    );
}

#[test]
fn the_period_is_not_a_multiple_of_the_true_one() {
    let mut random = seeded(4);
    let values = draw(12_960, |at| {
        10.0 * f64::from(at % 288.0 < 40.0) + (at % 288.0) / 50.0 + normal(&mut random)
    });
    let found = find(&values, &Settings::default()).unwrap();
    assert_eq!(found.cycle, Some(Cycle::Readings(288.0)));
}
