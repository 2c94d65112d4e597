//! Input that is easy to get wrong: constant, tiny, huge, discrete or full of holes.

use proptest::prelude::*;
use rand::RngExt;
use stepwatch::Kind;
use stepwatch::segment::{Settings, find, find_with};

use crate::noise::{draw, gaussian, normal, seeded, with_steps};
use crate::{are_at, changes, successes};

#[test]
fn constant_and_short_recordings_have_no_change() {
    for length in [1, 2, 9, 10, 11, 1000] {
        let found = find(&vec![0.1; length], &Settings::default()).unwrap();
        assert_eq!((found.changes, found.fit), (vec![], vec![0.1; length]));
    }
}

#[test]
fn an_exact_step_is_reported_exactly_whatever_spike_there_is() {
    let mut values = with_steps(vec![20.0; 1200], &[(600, 1.0)]);
    for spike in [0, 300, 1199] {
        values[spike] = 1e300;
    }
    let found = changes(&values);
    assert!(are_at(&found, &[600], 0), "{found:?}");
    assert_eq!((found[0].index_low, found[0].index_high), (600, 600));
    assert_eq!((found[0].before, found[0].after), (20.0, 21.0));
}

#[test]
fn recurring_spikes_are_no_change() {
    let mut random = seeded(1);
    let nightly = draw(3000, |at| {
        normal(&mut random) + if at % 288.0 == 100.0 { 30.0 } else { 0.0 }
    });
    assert_eq!(changes(&nightly), []);
}

#[test]
fn a_common_error_value_does_not_hide_a_step() {
    let mut random = seeded(7);
    for share in [0.03, 0.08] {
        let mut values = with_steps(gaussian(&mut random, 300), &[(200, 25.0)]);
        for value in &mut values {
            if random.random_bool(share) {
                *value = 850.0;
            }
        }
        let found = changes(&values);
        assert!(are_at(&found, &[200], 2), "{found:?}");
        assert!(found[0].before.abs() < 1.0 && (found[0].after - 25.0).abs() < 1.0);
    }
}

#[test]
fn bursts_elsewhere_do_not_hide_a_plain_step() {
    let mut random = seeded(8);
    let mut values = with_steps(gaussian(&mut random, 3000), &[(1300, 8.0)]);
    for start in [200, 700, 1900, 2500] {
        let mut load = 0.0;
        for value in &mut values[start..start + 120] {
            load = 0.8 * load + 40.0 * normal(&mut random);
            *value += load.abs();
        }
    }
    let found = changes(&values);
    assert!(found.iter().any(|change| change.index == 1300), "{found:?}");
}

#[test]
fn a_rough_level_begins_where_the_quiet_one_ends() {
    let mut random = seeded(10);
    let right = successes(20, || {
        let values = draw(600, |at| match normal(&mut random) {
            noise if at < 300.0 => noise,
            noise => 10.0 + 40.0 * noise.abs(),
        });
        changes(&values)
            .first()
            .is_some_and(|change| change.index.abs_diff(300) <= 1)
    });
    assert!(right >= 18, "{right} of 20");
}

#[test]
fn tall_spikes_do_not_hide_the_only_excursion() {
    let mut values = with_steps(
        gaussian(&mut seeded(11), 1200),
        &[(800, 40.0), (812, -40.0)],
    );
    values
        .iter_mut()
        .skip(50)
        .step_by(100)
        .for_each(|value| *value += 250.0);
    assert!(are_at(&changes(&values), &[800, 812], 0));
}

#[test]
fn an_exact_square_wave_keeps_its_steps_at_any_length() {
    for length in [3000, 40_000] {
        let found = changes(&draw(length, |at| (at / 20.0).floor() % 2.0));
        assert!(are_at(
            &found,
            &(20..length).step_by(20).collect::<Vec<_>>(),
            0
        ));
        assert!(found.iter().all(|change| change.routine));
    }
}

#[test]
fn a_brief_level_far_beyond_both_neighbours_is_two_changes() {
    let values = with_steps(gaussian(&mut seeded(9), 22), &[(7, 80.0), (14, -60.0)]);
    assert!(are_at(&changes(&values), &[7, 14], 0));
}

#[test]
fn offset_and_unit_make_no_difference() {
    let values = with_steps(gaussian(&mut seeded(2), 500), &[(200, 4.0)]);
    for (offset, unit) in [(1e9, 1e-3), (0.0, 1e-200), (-1e250, 1e248)] {
        let moved: Vec<f64> = values.iter().map(|value| offset + unit * value).collect();
        let found = changes(&moved);
        assert!(are_at(&found, &[200], 0), "{offset}: {found:?}");
        assert!(((found[0].after - found[0].before) / unit - 4.0).abs() < 0.3);
    }
}

#[test]
fn a_huge_step_does_not_hide_a_small_one() {
    let values = with_steps(gaussian(&mut seeded(3), 900), &[(300, 1e6), (600, 3.0)]);
    assert!(are_at(&changes(&values), &[300, 600], 1));
}

#[test]
fn missing_readings_keep_their_indexes_and_widen_the_interval() {
    let mut values = with_steps(gaussian(&mut seeded(4), 600), &[(400, 20.0)]);
    values[..50].fill(f64::NAN);
    values[395..405].fill(f64::INFINITY);
    let found = find(&values, &Settings::default()).unwrap();
    assert!(are_at(&found.changes, &[405], 0));
    assert_eq!(
        (found.changes[0].index_low, found.changes[0].index_high),
        (395, 405)
    );
    assert!(
        values
            .iter()
            .zip(&found.fit)
            .all(|(value, fit)| value.is_finite() != fit.is_nan())
    );
}

#[test]
fn zeros_and_ones_show_their_rate() {
    let mut random = seeded(5);
    let right = successes(5, || {
        let coin = draw(1500, |at| {
            f64::from(random.random_bool([0.8, 0.2, 0.7][at as usize / 500]))
        });
        are_at(&changes(&coin), &[500, 1000], 25)
    });
    assert!(right >= 3, "{right} of 5");
}

#[test]
fn bad_arguments_are_errors() {
    let default = Settings::default();
    assert!(find(&[], &default).is_err() && find(&[f64::NAN; 20], &default).is_err());
    assert!(find_with(&[1.0, 2.0], &default, Some(&[0.5]), |_| {}).is_err());
    assert!(find_with(&[1.0], &default, Some(&[f64::NAN]), |_| {}).is_err());
    let spoilers: [fn(&mut Settings); 4] = [
        |settings| settings.alpha = 0.0,
        |settings| settings.alpha = f64::NAN,
        |settings| settings.period = Some(1),
        |settings| settings.kinds = std::iter::empty().collect(),
    ];
    for spoil in spoilers {
        let mut settings = Settings::default();
        spoil(&mut settings);
        assert!(find(&[1.0; 50], &settings).is_err());
    }
}

/// Runs of constant, sloping or noisy readings, at ordinary and absurd sizes.
fn recordings() -> impl Strategy<Value = Vec<f64>> {
    let level =
        prop_oneof![6 => -5.0..5.0, 1 => prop::num::f64::ANY, 1 => Just(f64::MAX), 1 => Just(0.0)];
    let some = || prop_oneof![Just(0.0), -1.0..1.0];
    let runs = prop::collection::vec((level, some(), some(), 1_usize..40), 1..8);
    runs.prop_map(|runs| {
        let mut random = seeded(6);
        let run = |(level, slope, noise, length): (f64, f64, f64, usize)| {
            draw(length, |at| {
                level + slope * at + noise * normal(&mut random)
            })
        };
        runs.into_iter().flat_map(run).collect()
    })
}

proptest! {
    #![proptest_config(crate::seeded_cases(300))]

    #[test]
    fn any_recording_gives_a_well_formed_answer(
        mut values in recordings(),
        kinds in prop::sample::subsequence(vec![Kind::Level, Kind::Slope, Kind::Spread], 1..=3),
        counts: bool,
        period in prop::option::weighted(0.2, 2_usize..20),
    ) {
        values.push(1.0);
        if counts {
            values.iter_mut().for_each(|value| *value = value.abs());
        }
        let present = values.iter().filter(|value| value.is_finite()).count();
        let mut settings = Settings::default();
        (settings.kinds, settings.counts) = (kinds.into_iter().collect(), counts);
        settings.period = period.filter(|period| 3 * period <= present);
        let found = find(&values, &settings).unwrap();
        prop_assert!(values.iter().zip(&found.fit).all(|(value, fit)| value.is_finite() == fit.is_finite()));
        prop_assert!(found.changes.is_sorted_by(|one, next| one.index < next.index));
        let readings = || values.iter().copied().filter(|value| value.is_finite());
        let range = readings().fold(f64::MAX, f64::min).min(1e290)..=readings().fold(f64::MIN, f64::max).max(-1e290);
        prop_assert!(found.fit.iter().all(|level| level.is_nan() || range.contains(level)));
        for change in found.changes {
            let are_levels = range.contains(&change.before) && range.contains(&change.after);
            prop_assert!(are_levels || change.kind != Kind::Level, "{change:?}");
            prop_assert!(change.began <= change.index && change.index <= change.ended, "{change:?}");
            let order = [1, change.index_low, change.index, change.index_high, values.len() - 1];
            prop_assert!(order.is_sorted() && settings.kinds.contains(change.kind), "{change:?}");
            prop_assert!((change.after - change.before).is_finite(), "{change:?}");
            prop_assert!(change.score.is_finite() && change.score >= change.threshold, "{change:?}");
            prop_assert!(change.p_value > 0.0 && change.p_value <= 0.0501, "{change:?}");
        }
    }
}
