//! The paper's method: its published error rates, its settings, and its monitor.

use stepwatch::distance::{precision, screening};
use stepwatch::paper::{self, Filter, Lambda, Monitor, Settings};
use stepwatch::{Change, Direction};

use crate::noise::{Random, autoregressive, draw, gaussian, normal, seeded, with_steps};

pub const TRUTH: [usize; 4] = [155, 310, 464, 619];

/// The paper's simulation at n = 774.
pub fn simulation(random: &mut Random) -> Vec<f64> {
    let steps: Vec<_> = TRUTH.into_iter().zip([2.0, 2.0, -3.0, 3.0]).collect();
    with_steps(draw(774, |_| 2.0 * normal(random)), &steps)
}

/// The paper's false and true positive rates over trials of its simulation.
pub fn rates(trials: u32, find: impl Fn(&[f64]) -> Vec<usize>) -> (f64, f64) {
    let (mut random, mut spurious, mut complete) = (seeded(1), 0, 0);
    for _ in 0..trials {
        let found = find(&simulation(&mut random));
        spurious += u32::from(precision(&found, &TRUTH) > 12.0);
        complete += u32::from(screening(&found, &TRUTH) <= 12.0);
    }
    (
        f64::from(spurious) / f64::from(trials),
        f64::from(complete) / f64::from(trials),
    )
}

#[test]
fn the_published_error_rates_are_reproduced() {
    let (false_rate, true_rate) = rates(100, |values| {
        let analysis = paper::analyse(values, &Settings::default()).unwrap();
        assert_eq!(analysis.bandwidth, 12);
        analysis.points.iter().map(|point| point.index).collect()
    });
    // Three standard errors of a rate from 100 trials.
    assert!((false_rate - 0.26).abs() < 0.14, "{false_rate}");
    assert!((true_rate - 0.70).abs() < 0.14, "{true_rate}");
}

#[test]
fn cross_validation_smooths_noise_and_follows_a_clean_signal() {
    let noisy = paper::cross_validate(&simulation(&mut seeded(2))).unwrap();
    assert!((5.0..60.0).contains(&noisy.minimum), "{noisy:?}");
    assert!(noisy.one_standard_error > noisy.minimum);
    let clean = paper::cross_validate(&draw(200, |at| (at / 10.0).sin())).unwrap();
    assert!(clean.minimum < 0.1, "{clean:?}");
}

#[test]
fn every_setting_takes_effect() {
    let values = simulation(&mut seeded(3));
    let mut settings = Settings::default();
    (settings.bandwidth, settings.permutations, settings.quantile) = (Some(20), 21, 0.5);
    (settings.lambda, settings.refit_lambda) = (Lambda::Fixed(25.0), Lambda::Fixed(10.0));
    let reduced = paper::analyse(&values, &settings).unwrap();
    assert_eq!(reduced.fit, stepwatch::fit::solve(&values, 25.0).unwrap());
    assert_eq!((reduced.bandwidth, reduced.maxima.len()), (20, 21));
    assert_eq!(reduced.threshold, reduced.maxima[10]);

    settings.filter = Filter::Full;
    let full = paper::analyse(&values, &settings).unwrap();
    assert!(full.points.len() > reduced.points.len());
    assert!(
        reduced
            .points
            .iter()
            .all(|point| full.points.contains(point))
    );
    settings.seed = 2;
    assert_ne!(
        paper::analyse(&values, &settings).unwrap().maxima,
        full.maxima
    );
}

#[test]
fn knots_everywhere_still_give_a_threshold() {
    let values = autoregressive(&mut seeded(4), 400, 0.9);
    let analysis = paper::analyse(&values, &Settings::default()).unwrap();
    assert!(stepwatch::fit::knots(&analysis.fit).len() > 100);
    assert!(analysis.threshold > 0.0 && analysis.threshold.is_finite());
}

#[test]
fn constant_and_tiny_recordings_have_no_change() {
    for length in 1..40 {
        let analysis = paper::analyse(&vec![0.1; length], &Settings::default()).unwrap();
        assert_eq!(analysis.changes, []);
    }
}

#[test]
fn bad_arguments_are_errors() {
    for values in [&[][..], &[1.0, f64::NAN], &[1.0, 1e200]] {
        assert!(paper::analyse(values, &Settings::default()).is_err());
        assert!(paper::cross_validate(values).is_err());
    }
    let spoilers: [fn(&mut Settings); 4] = [
        |settings| settings.bandwidth = Some(0),
        |settings| settings.permutations = 0,
        |settings| settings.quantile = f64::NAN,
        |settings| settings.refit_lambda = Lambda::Fixed(-1.0),
    ];
    for spoil in spoilers {
        let mut settings = Settings::default();
        spoil(&mut settings);
        assert!(paper::analyse(&[1.0; 50], &settings).is_err());
    }
    for (window, stride) in [(8, 1), (64, 0), (64, 65)] {
        assert!(Monitor::new(Settings::default(), window, stride).is_err());
    }
}

#[test]
fn the_monitor_reports_each_step_once_and_resumes_from_a_copy() {
    let mut values = with_steps(gaussian(&mut seeded(5), 1200), &[(400, 8.0), (800, -8.0)]);
    values[100] = f64::NAN;
    let feed = |monitor: &mut Monitor, values: &[f64]| -> Vec<Change> {
        values
            .iter()
            .filter_map(|&value| monitor.push(value))
            .collect()
    };
    let mut monitor = Monitor::new(Settings::default(), 256, 32).unwrap();
    let mut found = feed(&mut monitor, &values[..790]);
    let mut copy: Monitor = postcard::from_bytes(&postcard::to_stdvec(&monitor).unwrap()).unwrap();
    let later = feed(&mut monitor, &values[790..]);
    assert_eq!(feed(&mut copy, &values[790..]), later);

    found.extend(later);
    found.retain(|change| (change.after - change.before).abs() > 4.0);
    let seen: Vec<_> = found
        .iter()
        .map(|change| (change.index, change.direction))
        .collect();
    assert_eq!(seen, [(400, Direction::Up), (800, Direction::Down)]);
    assert!(
        found
            .iter()
            .all(|change| change.detected_index - change.index < 32 + 16)
    );
    assert_eq!(monitor.status().readings, 1200);
    assert_eq!(monitor.window().indexes, (944..1200).collect::<Vec<_>>());
    assert_eq!(monitor.recent(1), [(1199, values[1199])]);
}
