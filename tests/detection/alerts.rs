//! Slow faults, what counts as a precedent, how alerts end, and why candidates are rejected.

use stepwatch::{Change, Detector, MinChange, Outcome, Progress, Reason, Settings};

use crate::mostly;
use crate::noise::{Random, draw, gaussian, normal, seeded, with_steps};
use crate::trials::settings;

#[derive(Debug, Default)]
struct Story {
    alerts: Vec<Change>,
    routine: Vec<Change>,
    progress: Vec<Progress>,
    reasons: Vec<Reason>,
}

fn story(values: &[f64], settings: &Settings) -> Story {
    let (mut detector, mut story) = (Detector::new(settings.clone()).unwrap(), Story::default());
    for &value in values {
        match detector.push(value) {
            Some(change) if change.routine => story.routine.push(change),
            change => story.alerts.extend(change),
        }
        story.progress.extend(detector.progress());
        story
            .reasons
            .extend(detector.rejection().map(|rejection| rejection.reason));
    }
    story
}

/// A cold room that swings by `swing` until its cooling fails at 2,500, and then warms by 16°.
fn cold_room(random: &mut Random, lag: f64, swing: f64) -> Vec<f64> {
    draw(5000, |at| {
        let level = match at - 2500.0 {
            ..0.0 => swing * (at / 8.0).sin(),
            since => 16.0 * (1.0 - (-since / lag).exp()),
        };
        4.0 + level + 0.1 * normal(random)
    })
}

#[test]
fn a_slow_fault_is_one_alert_that_settles() {
    for (lag, swing) in [(15.0, 0.0), (300.0, 0.0), (80.0, 1.0), (300.0, 1.0)] {
        mostly(&format!("lag {lag}, swing {swing}"), |random| {
            let story = story(&cold_room(random, lag, swing), &Settings::default());
            let soon = 2500..2500 + lag as u64;
            matches!(story.alerts[..], [one] if soon.contains(&one.detected_index))
                && story.progress.len() <= 5
                && story.progress.last().is_some_and(|last| {
                    last.outcome == Some(Outcome::Settled) && (last.after - 20.0).abs() < 1.5
                })
        });
    }
}

#[test]
fn a_slow_fault_is_told_when_it_has_reached_min_change() {
    let settings = settings(|settings| settings.min_change = MinChange::Amount(6.0));
    mostly("6°", |random| {
        // It has warmed by 6° after 141 readings.
        matches!(story(&cold_room(random, 300.0, 1.0), &settings).alerts[..], [one]
            if (6.0..6.5).contains(&(one.after - one.before))
                && (2600..2700).contains(&one.detected_index))
    });
}

#[test]
fn a_ramp_under_a_wide_swing_is_one_alert() {
    mostly("ramp", |random| {
        let level = |at: f64| 5.0 * (at / 45.0).sin() + ((at - 4000.0) / 50.0).clamp(0.0, 20.0);
        let values = draw(5500, |at| level(at) + normal(random));
        let mut alerts = story(&values, &Settings::default()).alerts;
        alerts.retain(|alert| alert.detected_index > 1000);
        matches!(alerts[..], [one] if (4000..4600).contains(&one.detected_index))
    });
}

#[test]
fn an_outage_that_comes_again_is_an_alert_again() {
    let outages = [2000, 4000, 6000].map(|at| [(at, -12.0), (at + 80, 12.0)]);
    mostly("three outages", |random| {
        let values = with_steps(gaussian(random, 6300), outages.as_flattened());
        let story = story(&values, &Settings::default());
        let reverted = |news: &&Progress| news.outcome == Some(Outcome::Reverted);
        crate::are_at(&story.alerts, &[2000, 4000, 6000], 0)
            && crate::are_at(&story.routine, &[2080, 4080, 6080], 0)
            && story.progress.iter().filter(reverted).count() == 3
    });
}

#[test]
fn an_old_routine_fades() {
    let outages = [1000, 2000, 3000, 4000, 500_000].map(|at| [(at, -12.0), (at + 80, 12.0)]);
    let values = with_steps(gaussian(&mut seeded(1), 500_100), outages.as_flattened());
    let alerts = story(&values, &Settings::default()).alerts;
    let is_alert = |at: u64| alerts.iter().any(|alert| alert.index == at);
    assert!(!is_alert(4000) && is_alert(500_000), "{alerts:?}");
}

#[test]
fn a_series_is_watched_as_closely_at_its_new_level() {
    mostly("200σ, then 6σ", |random| {
        let values = with_steps(gaussian(random, 3100), &[(1000, 200.0), (3000, 6.0)]);
        crate::are_at(
            &story(&values, &Settings::default()).alerts,
            &[1000, 3000],
            1,
        )
    });
}

#[test]
fn a_series_that_comes_to_zero_has_a_level_of_zero() {
    let mut values = with_steps(gaussian(&mut seeded(2), 1500), &[(0, 37.3)]);
    values[1000..].fill(0.0);
    values.extend([5.0; 20]);
    let story = story(&values, &Settings::default());
    let levels = (story.alerts[0].after, story.progress[0].after);
    assert_eq!(levels, (0.0, 0.0));
    let last = story
        .alerts
        .iter()
        .chain(&story.routine)
        .find(|change| change.index == 1500);
    assert_eq!(
        last.map(|change| (change.before, change.after)),
        Some((0.0, 5.0))
    );
}

#[test]
fn a_rejected_candidate_has_its_reason() {
    let reasons = |steps: &[(usize, f64)], change: fn(&mut Settings)| {
        let story = story(
            &with_steps(gaussian(&mut seeded(3), 1300), steps),
            &settings(change),
        );
        assert_eq!(story.alerts, []);
        story.reasons
    };
    let step = [(1000, 8.0)];
    let small = reasons(&step, |settings| {
        settings.min_change = MinChange::Amount(20.0)
    });
    assert_eq!(small[0], Reason::TooSmall);
    let up = reasons(&step, |settings| {
        settings.direction = Some(stepwatch::Direction::Down)
    });
    assert_eq!(up, [Reason::Direction]);
    let brief = reasons(&[(1000, 8.0), (1010, -8.0)], |settings| {
        settings.min_duration = 40
    });
    assert!(brief.contains(&Reason::Brief), "{brief:?}");
}

#[test]
fn filters_change_without_loss_of_what_was_learned() {
    let values = with_steps(gaussian(&mut seeded(4), 2100), &[(2002, 1.5)]);
    let mut detector = Detector::new(settings(|s| s.min_change = MinChange::Amount(9.0))).unwrap();
    values[..2000]
        .iter()
        .for_each(|&value| _ = detector.push(value));
    detector.set_filters(MinChange::default(), None).unwrap();
    let changes: Vec<_> = values[2000..]
        .iter()
        .filter_map(|&value| detector.push(value))
        .collect();
    assert_eq!(changes, story(&values, &Settings::default()).alerts);
    assert_eq!(changes.len(), 1);
}

#[test]
fn a_step_back_ends_an_alert_though_the_swing_has_moved_on() {
    mostly("swing", |random| {
        let fault = |at: f64| 6.0 * f64::from((8000.0..8250.0).contains(&at));
        let swing = |at: f64| 2.5 * (at * std::f64::consts::TAU / 1000.0).cos();
        let values = draw(8400, |at| swing(at) + fault(at) + 0.1 * normal(random));
        let story = story(&values, &Settings::default());
        (story.progress.last())
            .is_some_and(|last| last.index == 8000 && last.outcome == Some(Outcome::Reverted))
    });
}

#[test]
fn the_end_of_a_burst_that_was_too_brief_is_no_alert() {
    let settings = settings(|settings| settings.min_duration = 60);
    mostly("burst", |random| {
        let values = with_steps(gaussian(random, 3500), &[(3000, 20.0), (3025, -20.0)]);
        story(&values, &settings).alerts.is_empty()
    });
}
