//! Input that is degenerate, extreme or full of holes.

use proptest::prelude::*;
use rand::RngExt;
use stepwatch::{Detector, Settings};

use crate::noise::{draw, gaussian, seeded, with_steps};
use crate::trials::{all_kinds, settings};
use crate::{are_at, changes, mostly};

#[test]
fn constant_and_short_series_are_silent() {
    assert_eq!(changes(&[7.0; 5000]), []);
    assert_eq!(changes(&[1.0, 1.1, 0.9, 1.0, 1.2]), []);
    assert_eq!(changes(&[f64::NAN; 100]), []);
}

#[test]
fn steps_without_noise_are_exact() {
    let values = with_steps(vec![20.0; 1200], &[(300, 1.0), (600, 3.0), (900, -4.0)]);
    let found: Vec<_> = changes(&values)
        .iter()
        .map(|c| (c.index, c.index_high - c.index_low, c.before, c.after))
        .collect();
    assert_eq!(
        found,
        [
            (300, 0, 20.0, 21.0),
            (600, 0, 21.0, 24.0),
            (900, 0, 24.0, 20.0)
        ]
    );
}

#[test]
fn every_move_of_a_switch_is_reported() {
    let values = draw(4000, |at| (at / 100.0).floor() % 2.0);
    let moves: Vec<usize> = (100..4000).step_by(100).collect();
    assert!(
        are_at(&changes(&values), &moves, 0),
        "{}",
        changes(&values).len()
    );
}

#[test]
fn a_huge_value_is_no_step_and_hides_none() {
    for huge in [500_001.0, -1e30, f64::MAX] {
        for mut values in [vec![51.0; 1000], gaussian(&mut seeded(1), 1000)] {
            values[600] = huge;
            assert!(
                are_at(&changes(&with_steps(values, &[(700, 6.0)])), &[700], 1),
                "{huge}"
            );
        }
    }
}

#[test]
fn missing_readings_take_an_index_and_are_not_zeros() {
    mostly("a fifth missing", |random| {
        let mut values = with_steps(gaussian(random, 1400), &[(0, 100.0), (1200, 5.0)]);
        for value in &mut values {
            if random.random_bool(0.2) {
                *value = f64::NAN;
            }
        }
        are_at(&changes(&values), &[1200], 3)
    });
}

#[test]
fn a_coin_that_changes_its_odds() {
    mostly("zeros and ones", |random| {
        let values = draw(2400, |at| {
            f64::from(random.random_bool(if at < 2000.0 { 0.8 } else { 0.2 }))
        });
        are_at(&changes(&values), &[2000], 25)
    });
}

#[test]
fn units_and_offsets_change_nothing() {
    let values = with_steps(gaussian(&mut seeded(2), 6000), &[(2000, 1.5), (4000, -4.0)]);
    let places = |scale: f64, offset: f64| {
        let values: Vec<f64> = values.iter().map(|value| offset + scale * value).collect();
        changes(&values)
            .iter()
            .map(|change| (change.index, change.detected_index))
            .collect::<Vec<_>>()
    };
    assert_eq!(places(1.0, 0.0).len(), 2);
    for (scale, offset) in [(1e-30, 0.0), (1e30, 0.0), (-1.0, 0.0), (1.0, 1e9)] {
        assert_eq!(places(scale, offset), places(1.0, 0.0), "{scale}, {offset}");
    }
}

#[test]
fn a_series_that_wanders_may_wander_during_a_gap() {
    let reported = |noise: usize, missed: u64| {
        let mut detector = Detector::new(Settings::default()).unwrap();
        let values = with_steps(
            crate::noise::NOISES[noise].1(&mut seeded(3), 5100),
            &[(5000, 15.0)],
        );
        let (before, after) = values.split_at(5000);
        before.iter().for_each(|&value| _ = detector.push(value));
        detector.gap(missed);
        after.iter().any(|&value| detector.push(value).is_some())
    };
    let (gaussian, walk) = (0, 9);
    assert!(reported(walk, 1) && !reported(walk, 1000));
    assert!(reported(gaussian, 1000));
}

/// Stretches of all that a sensor can do: noise at any scale, ramps, holds, holes and extremes.
fn unruly() -> impl Strategy<Value = Vec<f64>> {
    let size = prop::sample::select(vec![
        0.0,
        1e-300,
        1e-9,
        1.0,
        3.0,
        -20.0,
        1e9,
        1e300,
        f64::NAN,
    ]);
    let stretch = (1..250_usize, size.clone(), size, 0..5_u8, any::<u64>());
    let values = |(length, level, scale, shape, seed): (usize, f64, f64, u8, u64)| {
        let noise = gaussian(&mut seeded(seed), length);
        let shape = move |at: usize| match shape {
            0 => noise[at],
            1 => noise[at].round().abs(),
            2 => noise[at / 4],
            3 => at as f64,
            _ => 0.0,
        };
        (0..length).map(move |at| level + scale * shape(at))
    };
    prop::collection::vec(stretch, 1..10)
        .prop_map(move |all| all.into_iter().flat_map(values).collect())
}

fn any_settings() -> impl Strategy<Value = Settings> {
    let window = prop::sample::select(vec![32, 33, 100, 1024]);
    let budget = prop::sample::select(vec![100.0, 1e6, 1e300]);
    let period = prop::option::weighted(0.3, 2..100_usize);
    (window, budget, period, any::<[bool; 3]>()).prop_map(
        |(window, budget, period, [counts, kinds, patient])| {
            settings(|settings| {
                (settings.window, settings.false_alarm_every) = (window, budget);
                (settings.period, settings.counts) = (period, counts);
                settings.min_duration = if patient { window / 2 } else { 1 };
                if kinds {
                    all_kinds(settings);
                }
            })
        },
    )
}

proptest! {
    #![proptest_config(ProptestConfig {
        failure_persistence: None,
        rng_seed: prop::test_runner::RngSeed::Fixed(1),
        max_shrink_iters: 0,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_input_gives_sound_changes_and_survives_being_stored(values in unruly(), settings in any_settings()) {
        let mut detector = Detector::new(settings).unwrap();
        let mut restored = detector.clone();
        for (at, &value) in values.iter().enumerate() {
            let change = detector.push(value);
            prop_assert_eq!(change, restored.push(value));
            if let Some(change) = change {
                let indexes = [change.index_low, change.index, change.index_high, change.detected_index];
                prop_assert!(indexes.is_sorted() && change.detected_index == at as u64, "{:?}", change);
                let numbers = [change.before, change.after, change.score, change.threshold];
                prop_assert!(numbers.iter().all(|number| number.is_finite()), "{:?}", change);
            }
            if at % 37 == 0 {
                restored = postcard::from_bytes(&postcard::to_stdvec(&restored).unwrap()).unwrap();
                let (window, status) = (detector.window(), detector.status());
                prop_assert_eq!(status.readings, at as u64 + 1);
                prop_assert!(window.fit.iter().chain([&status.score]).all(|value| value.is_finite()));
                let mut shown = window.indexes.iter().zip(&window.values);
                prop_assert!(shown.all(|(&index, &value)| values[index as usize].clamp(-1e50, 1e50) == value));
            }
        }
    }
}
