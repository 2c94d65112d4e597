//! Changes of level at default settings: silence on noise, and exact steps in it.
//!
//! Each limit leaves about three standard errors around the rate that is promised.

use stepwatch::segment::{Change, Settings, find, find_with};
use stepwatch::{Direction, MinChange};

use crate::noise::{NOISES, autoregressive, draw, gaussian, normal, seeded, sum, with_steps};
use crate::{are_at, changes, successes};

#[test]
fn noise_of_every_kind_seldom_gives_a_change() {
    let (mut random, mut total) = (seeded(1), 0);
    for (name, noise, _) in NOISES {
        let false_ones = successes(12, || !changes(&noise(&mut random, 500)).is_empty());
        assert!(false_ones <= 3, "{name}: {false_ones} of 12");
        total += false_ones;
    }
    assert!(total <= 16, "{total} of 156");
}

#[test]
fn a_plain_step_in_any_noise_is_one_change_of_the_right_size() {
    let mut random = seeded(2);
    for (name, noise, step) in NOISES {
        let right = successes(6, || {
            let found = changes(&with_steps(noise(&mut random, 500), &[(320, step)]));
            are_at(&found, &[320], 5)
                && ((found[0].after - found[0].before) / step - 1.0).abs() < 0.5
        });
        assert!(right >= 4, "{name}: {right} of 6");
    }
}

#[test]
fn it_beats_the_paper_on_the_papers_simulation() {
    let indexes = |values: &[f64]| changes(values).iter().map(|change| change.index).collect();
    let (false_rate, true_rate) = crate::paper::rates(60, indexes);
    assert!(
        false_rate <= 0.2 && true_rate >= 0.8,
        "{false_rate}, {true_rate}"
    );
}

#[test]
fn intervals_cover_and_are_not_idly_wide() {
    let steps: Vec<_> = (1..=200)
        .map(|at| (300 * at, if at % 2 == 0 { -1.5 } else { 1.5 }))
        .collect();
    let found = changes(&with_steps(gaussian(&mut seeded(3), 60_300), &steps));
    assert_eq!(found.len(), 200);
    let pairs = found.iter().zip(&steps);
    let covered =
        pairs.filter(|(change, (at, _))| (change.index_low..=change.index_high).contains(at));
    assert!(covered.count() >= 181);
    let widths = found
        .iter()
        .map(|change| change.index_high - change.index_low);
    assert!(widths.sum::<usize>() < 200 * 10);
}

#[test]
fn alpha_moves_the_threshold_and_bounds_the_p_value() {
    let values = with_steps(gaussian(&mut seeded(4), 400), &[(200, 1.0)]);
    let at = |alpha| {
        let mut settings = Settings::default();
        settings.alpha = alpha;
        let change = find(&values, &settings).unwrap().changes[0];
        assert!(change.p_value <= alpha && change.score >= change.threshold);
        change.threshold
    };
    assert!(at(0.3) < at(0.05) && at(0.05) < at(0.005));
}

#[test]
fn long_recordings_keep_their_steps_and_their_silence() {
    let mut random = seeded(5);
    let truth = [9000, 30_000, 30_100, 61_000];
    let steps: Vec<_> = truth.into_iter().zip([4.0, -5.0, 5.0, -4.0]).collect();
    let found = changes(&with_steps(
        autoregressive(&mut random, 70_000, 0.9),
        &steps,
    ));
    assert!(are_at(&found, &truth, 1), "{found:?}");
    // Too slow to show in an excerpt.
    let slow = autoregressive(&mut random, 100_000, 0.9998)
        .iter()
        .map(|value| 0.1 * value)
        .collect();
    assert_eq!(changes(&sum(slow, gaussian(&mut random, 100_000))), []);
}

#[test]
fn close_steps_and_stairs_stay_apart() {
    let mut random = seeded(6);
    let truth: Vec<usize> = (30..600).step_by(30).collect();
    let square = draw(600, |at| {
        6.0 * ((at / 30.0).floor() % 2.0) + normal(&mut random)
    });
    assert!(are_at(&changes(&square), &truth, 1));
    let stairs = draw(600, |at| 6.0 * (at / 30.0).floor() + normal(&mut random));
    assert!(are_at(&changes(&stairs), &truth, 1));
}

#[test]
fn steps_too_small_to_report_do_not_hide_the_plain_ones_among_them() {
    let mut random = seeded(10);
    let (mut plain, mut found) = (0, 0);
    for _ in 0..4 {
        let levels = draw(60, |_| 3.0 * normal(&mut random));
        let values = draw(1500, |at| levels[at as usize / 25] + normal(&mut random));
        let changes = changes(&values);
        for number in (1..60).filter(|&at| (levels[at] - levels[at - 1]).abs() > 2.0) {
            let is_near = |change: &Change| change.index.abs_diff(25 * number) <= 5;
            plain += 1;
            found += usize::from(changes.iter().any(is_near));
        }
    }
    assert!(10 * found >= 9 * plain, "{found} of {plain}");
}

#[test]
fn a_crowd_of_modest_steps_is_not_all_taken_for_wander() {
    let mut random = seeded(11);
    for _ in 0..3 {
        let levels = draw(150, |_| 1.8 * normal(&mut random));
        let values = draw(4500, |at| levels[at as usize / 30] + normal(&mut random));
        let is_plain = |two: &&[f64]| (two[1] - two[0]).abs() > 3.0;
        let plain = levels.windows(2).filter(is_plain).count();
        let found = changes(&values).len();
        assert!(found >= plain, "{found} with {plain} above 3σ");
    }
}

#[test]
fn a_change_that_takes_time_is_one_change() {
    let mut random = seeded(7);
    let shapes: [fn(f64) -> f64; 3] = [
        |since| 30.0 * (1.0 - (-since / 8.0).exp()),
        |since| 30.0 * (since / 60.0).min(1.0),
        |since| if since < 6.0 { 45.0 } else { 30.0 },
    ];
    for shape in shapes {
        let values = draw(1000, |at| {
            normal(&mut random) + if at < 500.0 { 0.0 } else { shape(at - 500.0) }
        });
        let found = changes(&values);
        assert!(are_at(&found, &[520], 25), "{found:?}");
        assert!(
            found[0].before.abs() < 1.0 && (found[0].after - 30.0).abs() < 1.0,
            "{found:?}"
        );
    }
}

#[test]
fn small_changes_can_be_left_out() {
    let values = with_steps(
        gaussian(&mut seeded(8), 600),
        &[(0, 100.0), (200, 5.0), (400, -20.0)],
    );
    assert!(are_at(&changes(&values), &[200, 400], 0));
    for least in [MinChange::Amount(6.0), MinChange::Percent(6.0)] {
        let mut settings = Settings::default();
        settings.min_change = least;
        let found = find(&values, &settings).unwrap().changes;
        assert!(are_at(&found, &[400], 0) && found[0].direction == Direction::Down);
    }
}

#[test]
fn results_repeat_and_progress_only_rises() {
    let values = with_steps(gaussian(&mut seeded(9), 300), &[(100, 3.0)]);
    let mut shares = Vec::new();
    let found = find_with(&values, &Settings::default(), None, |share| {
        shares.push(share)
    });
    assert_eq!(found, find(&values, &Settings::default()));
    assert!(shares.len() > 1 && shares.is_sorted() && shares.last() == Some(&1.0));
}
