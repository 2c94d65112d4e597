//! Slope, spread, counts and known cycles.

use stepwatch::Kind;
use stepwatch::segment::{Change, Settings, find};

use crate::noise::{
    autoregressive, cycle, draw, gaussian, normal, poisson, seeded, sum, with_steps,
};
use crate::{are_at, changes, successes};

fn of_all_kinds(values: &[f64]) -> Vec<Change> {
    let mut settings = Settings::default();
    settings.kinds = [Kind::Level, Kind::Slope, Kind::Spread]
        .into_iter()
        .collect();
    find(values, &settings).unwrap().changes
}

#[test]
fn one_change_gives_one_event_of_its_kind() {
    // Each case makes a reading from its noise and the time since the change.
    type Case = (fn(f64, f64) -> f64, Kind, usize, (f64, f64), f64);
    let cases: [Case; 6] = [
        (|noise, _| noise + 4.0, Kind::Level, 2, (0.0, 4.0), 0.3),
        (
            |noise, _| 3.0 * noise + 10.0,
            Kind::Level,
            2,
            (0.0, 10.0),
            0.7,
        ),
        (
            |noise, since| noise + 0.05 * since,
            Kind::Slope,
            20,
            (0.0, 0.05),
            0.005,
        ),
        (|noise, _| 3.0 * noise, Kind::Spread, 20, (1.0, 3.0), 0.45),
        (|noise, _| noise / 3.0, Kind::Spread, 20, (1.0, 0.33), 0.15),
        (|_, _| 1.3, Kind::Spread, 3, (1.0, 0.0), 0.15),
    ];
    let mut random = seeded(1);
    for (number, (later, kind, slack, (before, after), tolerance)) in cases.into_iter().enumerate()
    {
        let right = successes(10, || {
            let found = of_all_kinds(&draw(700, |at| match normal(&mut random) {
                noise if at < 400.0 => noise,
                noise => later(noise, at - 400.0),
            }));
            are_at(&found, &[400], slack)
                && found[0].kind == kind
                && (found[0].before - before).abs() < tolerance
                && (found[0].after - after).abs() < tolerance
        });
        assert!(right >= 6, "case {number}: {right} of 10");
    }
}

#[test]
fn alpha_covers_all_kinds_together() {
    let mut random = seeded(2);
    for correlation in [0.0, 0.7] {
        let false_ones = successes(40, || {
            !of_all_kinds(&autoregressive(&mut random, 400, correlation)).is_empty()
        });
        assert!(false_ones <= 6, "{false_ones} of 40");
    }
}

#[test]
fn kinds_not_asked_for_are_not_mistaken_for_level() {
    let mut random = seeded(3);
    let leak = draw(800, |at| normal(&mut random) - 0.03 * (at - 500.0).max(0.0));
    assert_eq!(changes(&leak), []);
    let rattle = draw(800, |at| {
        normal(&mut random) * if at < 500.0 { 1.0 } else { 5.0 }
    });
    assert_eq!(changes(&rattle), []);
}

#[test]
fn exact_lines_have_only_their_kinks() {
    assert_eq!(of_all_kinds(&draw(1000, |at| 0.1 * at)), []);
    let found = of_all_kinds(&draw(1000, |at| (at - 700.0).abs()));
    assert!(
        are_at(&found, &[700], 1) && found[0].kind == Kind::Slope,
        "{found:?}"
    );
}

#[test]
fn counts_give_rates_at_every_size() {
    let mut random = seeded(4);
    let rates = [0.05, 1.0, 40.0, 48.0];
    let counts = rates.map(|rate| poisson(&mut random, 300, rate)).concat();
    let mut settings = Settings::default();
    settings.counts = true;
    let found = find(&counts, &settings).unwrap();
    assert!(
        are_at(&found.changes, &[300, 600, 900], 12),
        "{:?}",
        found.changes
    );
    for (change, rate) in found.changes.iter().zip(rates) {
        assert!(
            (change.before - rate).abs() < 4.0 * (rate / 300.0).sqrt(),
            "{change:?}"
        );
    }
    let total = |values: &[f64]| values.iter().sum::<f64>();
    assert!((total(&found.fit) - total(&counts)).abs() < 1e-6);
    assert!(
        find(&[3.0, -1.0], &settings)
            .unwrap_err()
            .to_string()
            .contains("index 1")
    );
}

#[test]
fn a_century_of_rare_counts_shows_a_fall() {
    let mut random = seeded(8);
    let mut settings = Settings::default();
    settings.counts = true;
    let right = successes(20, || {
        let counts = [poisson(&mut random, 40, 3.1), poisson(&mut random, 72, 0.9)].concat();
        are_at(&find(&counts, &settings).unwrap().changes, &[40], 6)
    });
    assert!(right >= 16, "{right} of 20");
}

#[test]
fn angles_are_compared_on_the_circle() {
    let mut settings = Settings::default();
    settings.angle = true;
    let gusts = autoregressive(&mut seeded(9), 800, 0.6);
    let wind = draw(800, |at| {
        let bearing = if at < 500.0 { 350.0 } else { 80.0 };
        (bearing + 12.0 * gusts[at as usize]).rem_euclid(360.0)
    });
    let found = find(&wind, &settings).unwrap();
    assert!(are_at(&found.changes, &[500], 2), "{:?}", found.changes);
    let turn = found.changes[0];
    assert_eq!(turn.direction, stepwatch::Direction::Up);
    assert!((turn.before - 350.0).abs() < 5.0 && (turn.after - 80.0).abs() < 5.0);
    assert!(found.fit.iter().all(|level| (0.0..360.0).contains(level)));
}

#[test]
fn the_lumps_of_a_coarse_meter_are_spread() {
    let count = |at: f64| (0.097 * at + 0.1 * (at - 500.0).max(0.0)).floor();
    let found = find(
        &draw(900, |at| count(at + 1.0) - count(at)),
        &Settings::default(),
    )
    .unwrap();
    assert!(are_at(&found.changes, &[500], 15), "{:?}", found.changes);
    assert!((found.fit[100] - 0.097).abs() < 0.01 && (found.fit[899] - 0.197).abs() < 0.01);
}

#[test]
fn a_step_in_one_of_three_cycles_is_not_learned_as_their_shape() {
    let mut random = seeded(6);
    let mut settings = Settings::default();
    settings.period = Some(100);
    for step in [4.0, -4.0] {
        let right = successes(6, || {
            let calm = sum(cycle(300, 100.0, 0.0), gaussian(&mut random, 300));
            let found = find(&with_steps(calm, &[(170, step)]), &settings).unwrap();
            are_at(&found.changes, &[170], 3)
        });
        assert!(right >= 4, "{step}: {right} of 6");
    }
}

#[test]
fn a_drift_under_a_known_cycle_is_no_staircase() {
    let mut random = seeded(7);
    let mut settings = Settings::default();
    settings.period = Some(100);
    let drift = draw(1000, |at| 0.05 * at + normal(&mut random));
    let mut values = with_steps(sum(cycle(1000, 100.0, 0.0), drift), &[(640, 4.0)]);
    (values[0], values[300]) = (1e9, 1e30);
    let found = find(&values, &settings).unwrap().changes;
    assert!(are_at(&found, &[640], 2), "{found:?}");
}

#[test]
fn a_known_cycle_is_no_change_and_its_absence_is() {
    let mut random = seeded(5);
    let mut settings = Settings::default();
    settings.period = Some(100);
    let heater = |at: f64| if at % 100.0 < 30.0 { 8.0 } else { 0.0 };
    let mut values = draw(1000, |at| heater(at) + normal(&mut random));
    assert_eq!(find(&values, &settings).unwrap().changes, []);
    values[600..630].iter_mut().for_each(|value| *value -= 8.0);
    values[250] = f64::NAN;
    assert!(are_at(
        &find(&values, &settings).unwrap().changes,
        &[600, 630],
        0
    ));

    let small = with_steps(
        sum(cycle(1000, 100.0, 0.0), gaussian(&mut random, 1000)),
        &[(550, 1.5)],
    );
    assert!(are_at(
        &find(&small, &settings).unwrap().changes,
        &[550],
        10
    ));
    assert!(
        find(&values[..250], &settings)
            .unwrap_err()
            .to_string()
            .starts_with("period")
    );
}
