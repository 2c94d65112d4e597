//! Simulated equipment with a routine, and faults that break it. No period is given.

use rand::RngExt;
use stepwatch::{Change, Cycle, Detector, Settings};

use crate::noise::{Random, autoregressive, draw, normal, seeded};

/// Readings come every five minutes from a Monday on. Faults begin on the fourth Thursday.
const DAY: f64 = 288.0;
const MONDAY: f64 = 4.0 * 86_400.0;
const FAULT: f64 = 24.0 * DAY;
const LENGTH: usize = 27 * DAY as usize;

fn hour(at: f64) -> f64 {
    at % DAY / 12.0
}

fn is_weekday(at: f64) -> bool {
    at / DAY % 7.0 < 5.0
}

fn watch_timed(values: &[f64]) -> (Vec<Change>, Option<Cycle>) {
    let mut detector = Detector::new(Settings::default()).unwrap();
    let push =
        |(at, &value): (u32, &f64)| detector.push_at_time(value, MONDAY + 300.0 * f64::from(at));
    (
        (0..).zip(values).filter_map(push).collect(),
        detector.status().cycle,
    )
}

/// The readings at which alerts were raised, from `from` on.
fn alerts(changes: &[Change], from: f64) -> Vec<f64> {
    let alerts = changes.iter().filter(|change| !change.routine);
    alerts
        .map(|change| change.detected_index as f64)
        .filter(|&at| at >= from)
        .collect()
}

/// A shop that is lit from 7:30 to 19:00 on weekdays, and otherwise when `differs` says so.
fn shop(random: &mut Random, differs: impl Fn(f64) -> bool) -> Vec<f64> {
    let is_lit = |at: f64| (is_weekday(at) && (7.5..19.0).contains(&hour(at))) != differs(at);
    draw(LENGTH, |at| {
        3.0 + 5.0 * f64::from(is_lit(at)) + 0.3 * normal(random)
    })
}

/// Requests that follow the sun, of which the share `lost` goes missing over a morning.
fn requests(random: &mut Random, lost: f64) -> Vec<f64> {
    let noise = autoregressive(random, LENGTH, 0.6);
    draw(LENGTH, |at| {
        let usual = 500.0 - 350.0 * (hour(at) / 24.0 * std::f64::consts::TAU).cos();
        let kept = 1.0 - lost * ((at - FAULT - 108.0) / 30.0).clamp(0.0, 1.0);
        usual * kept * (1.0 + 0.04 * noise[at as usize])
    })
}

/// Goes round the `stays`, each a level and a length that varies by a third.
fn switching(random: &mut Random, stays: &[(f64, f64)]) -> Vec<f64> {
    let stay = |&(level, length): &(f64, f64)| {
        std::iter::repeat_n(level, (length * random.random_range(0.67..1.33)) as usize)
    };
    stays.iter().cycle().flat_map(stay).take(LENGTH).collect()
}

/// A compressor whose power `fault` alters, from the first reading of the fault that it applies to.
fn compressor(random: &mut Random, fault: impl Fn(f64, bool) -> Option<f64>) -> Vec<f64> {
    let mut broken = false;
    let power = switching(random, &[(5.0, 100.0), (85.0, 50.0)]);
    draw(LENGTH, |at| {
        let altered = fault(power[at as usize], broken).filter(|_| at >= FAULT);
        broken |= altered.is_some();
        altered.unwrap_or(power[at as usize]) + 1.5 * normal(random)
    })
}

fn stuck(level: f64) -> impl Fn(f64, bool) -> Option<f64> {
    move |power, broken| (broken || power == level).then_some(level)
}

/// A noise-free fan with three speeds, whose middle one becomes `middle` at the fault.
fn fan(random: &mut Random, middle: f64) -> Vec<f64> {
    let speeds = switching(
        random,
        &[(0.0, 90.0), (40.0, 70.0), (80.0, 90.0), (40.0, 70.0)],
    );
    let speed = |(at, &speed): (u32, &f64)| match f64::from(at) >= FAULT && speed == 40.0 {
        true => middle,
        false => speed,
    };
    (0..).zip(&speeds).map(speed).collect()
}

/// Disk load with a job of two hours each night, which is `extra` higher from noon of the fault.
fn nightly_job(random: &mut Random, extra: f64) -> Vec<f64> {
    draw(LENGTH, |at| {
        let job = 50.0 * f64::from((1.0..3.0).contains(&hour(at)));
        8.0 + job + extra * f64::from(at >= FAULT + DAY / 2.0) + normal(random)
    })
}

type Maker = fn(&mut Random) -> Vec<f64>;

#[test]
fn a_routine_raises_a_few_alerts_and_then_none() {
    let routines: [(&str, Maker); 5] = [
        ("shop", |random| shop(random, |_| false)),
        ("requests", |random| requests(random, 0.0)),
        ("compressor", |random| compressor(random, |_, _| None)),
        ("fan", |random| fan(random, 40.0)),
        ("nightly job", |random| nightly_job(random, 0.0)),
    ];
    let mut random = seeded(1);
    for (name, make) in routines {
        let (mut all, mut late) = (0, 0);
        for _ in 0..10 {
            let changes = watch_timed(&make(&mut random)).0;
            all += alerts(&changes, 0.0).len();
            late += alerts(&changes, 15.0 * DAY).len();
        }
        assert!(
            all <= 60 && late <= 1,
            "{name}: {all} alerts, {late} of them late"
        );
    }
}

#[test]
fn a_break_in_the_routine_is_told_soon_and_not_often() {
    // Each has the hour of its day at which it begins, and the readings allowed.
    let faults: [(&str, Maker, f64, f64); 8] = [
        (
            "dark all day",
            |r| shop(r, |at| (FAULT + 90.0..FAULT + 228.0).contains(&at)),
            7.5,
            24.0,
        ),
        (
            "lit all night",
            |r| shop(r, |at| (FAULT + 228.0..FAULT + 378.0).contains(&at)),
            19.0,
            24.0,
        ),
        ("a third of requests lost", |r| requests(r, 0.33), 9.0, 54.0),
        (
            "compressor stays on",
            |r| compressor(r, stuck(85.0)),
            0.0,
            350.0,
        ),
        (
            "compressor stays off",
            |r| compressor(r, stuck(5.0)),
            0.0,
            450.0,
        ),
        (
            "compressor draws more",
            |r| compressor(r, |power, _| (power > 50.0).then_some(110.0)),
            0.0,
            150.0,
        ),
        (
            "a speed between the usual ones",
            |r| fan(r, 60.0),
            0.0,
            200.0,
        ),
        (
            "more load between jobs",
            |r| nightly_job(r, 11.0),
            12.0,
            24.0,
        ),
    ];
    let mut random = seeded(2);
    for (name, make, hour, within) in faults {
        let start = FAULT + 12.0 * hour;
        let is_told = |_: &u32| {
            let alerts = alerts(&watch_timed(&make(&mut random)).0, 20.0 * DAY);
            (1..=3).contains(&alerts.len()) && (start..start + within).contains(&alerts[0])
        };
        let told = (0..10).filter(is_told).count();
        assert!(told >= 9, "{name}: {told} of 10");
    }
}

#[test]
fn every_routine_switch_is_still_a_change() {
    let mut random = seeded(3);
    for values in [fan(&mut random, 40.0), compressor(&mut random, |_, _| None)] {
        let switches = (1..LENGTH).filter(|&at| (values[at] - values[at - 1]).abs() > 30.0);
        let switches: Vec<usize> = switches.filter(|&at| at < LENGTH - 10).collect();
        let mut changes = watch_timed(&values).0;
        changes.retain(|change| change.index < LENGTH as u64 - 10);
        assert!(
            crate::are_at(&changes, &switches, 0),
            "{} of {}",
            changes.len(),
            switches.len()
        );
    }
}

#[test]
fn the_cycle_is_named() {
    let mut random = seeded(4);
    let mut sundays = nightly_job(&mut random, 0.0);
    for (at, value) in (0..).zip(&mut sundays) {
        *value += 40.0 * f64::from(at / 288 % 7 == 6 && hour(f64::from(at)) >= 12.0);
    }
    assert_eq!(watch_timed(&sundays).1, Some(Cycle::Week));
    assert_eq!(watch_timed(&requests(&mut random, 0.0)).1, Some(Cycle::Day));
    assert_eq!(
        watch_timed(&shop(&mut random, |_| false)).1,
        Some(Cycle::Workweek)
    );
    assert_eq!(
        watch_timed(&autoregressive(&mut random, LENGTH, 0.9)).1,
        None
    );
}

#[test]
fn a_cycle_is_found_without_times_and_a_missing_part_is_told() {
    let mut random = seeded(5);
    let is_on = |at: f64| at % 350.0 < 120.0 && !(10_500.0..10_700.0).contains(&at);
    let mut detector = Detector::new(Settings::default()).unwrap();
    let values = draw(10_700, |at| {
        9.0 * f64::from(is_on(at)) + normal(&mut random)
    });
    let changes: Vec<_> = values
        .iter()
        .filter_map(|&value| detector.push(value))
        .collect();
    let cycle = detector.status().cycle;
    assert!(
        matches!(cycle, Some(Cycle::Readings(period)) if (period - 350.0).abs() < 4.0),
        "{cycle:?}"
    );
    let alerts = alerts(&changes, 3000.0);
    assert!(
        matches!(alerts[..], [at] if (10_500.0..10_600.0).contains(&at)),
        "{alerts:?}"
    );
}

#[test]
fn a_sensor_that_freezes_in_its_cycle_is_told() {
    let mut values = requests(&mut seeded(6), 0.0);
    let frozen = values[FAULT as usize + 100];
    values[FAULT as usize + 100..].fill(frozen);
    let alerts = alerts(&watch_timed(&values).0, 10.0 * DAY);
    assert!(
        matches!(alerts[..], [at] if at < FAULT + 100.0 + 1.5 * DAY),
        "{alerts:?}"
    );
}

#[test]
fn a_panel_that_stops_after_cloudy_days_is_an_alert() {
    crate::mostly("solar panel", |random| {
        let values = draw(LENGTH, |at| {
            let sun = ((hour(at) - 6.0) / 12.0 * std::f64::consts::PI).sin();
            let clouds = random.random_range(0.1..1.0);
            sun.max(0.0) * clouds * f64::from(at < FAULT) + 0.001 * normal(random)
        });
        (alerts(&watch_timed(&values).0, FAULT).first()).is_some_and(|&at| at < FAULT + 2.0 * DAY)
    });
}
