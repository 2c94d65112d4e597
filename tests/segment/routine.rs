//! Which changes are routine.

use rand::RngExt;

use crate::changes;
use crate::noise::{Random, autoregressive, gaussian, seeded, with_steps};

/// A pump that switches between 0 and 20 at irregular times, and the indexes at which it does.
pub fn pump(random: &mut Random, length: usize) -> (Vec<f64>, Vec<usize>) {
    let next = |at: &usize| Some(at + random.random_range(30..120));
    let switches = std::iter::successors(Some(50), next);
    let switches: Vec<usize> = switches.take_while(|at| at + 30 < length).collect();
    let steps: Vec<_> = switches
        .iter()
        .copied()
        .zip([20.0, -20.0].into_iter().cycle())
        .collect();
    (with_steps(gaussian(random, length), &steps), switches)
}

#[test]
fn switching_becomes_routine_and_a_new_level_is_not() {
    let (mut values, switches) = pump(&mut seeded(1), 6000);
    values[switches[60]..switches[61]]
        .iter_mut()
        .for_each(|value| *value += 12.0);
    let found = changes(&values);
    assert_eq!(found.len(), switches.len());
    let news: Vec<usize> = (0..found.len()).filter(|&at| !found[at].routine).collect();
    assert!(news[0] == 0 && news.contains(&60), "{news:?}");
    assert!(news.iter().all(|&at| at < 6 || at == 60), "{news:?}");
}

#[test]
fn a_slight_step_beside_a_large_one_is_routine_only_in_a_wandering_series() {
    let mut random = seeded(2);
    let steps = [(300, 8.0), (1200, 150.0)];
    let routine = |values| -> Vec<bool> {
        let found = changes(&with_steps(values, &steps));
        found.iter().map(|change| change.routine).collect()
    };
    assert_eq!(routine(gaussian(&mut random, 2000)), [false, false]);
    let wander = autoregressive(&mut random, 2000, 0.995)
        .iter()
        .map(|value| 5.0 * value)
        .collect();
    assert_eq!(routine(wander), [true, false]);
}

#[test]
fn a_lasting_move_is_not_routine_for_a_level_that_brief_ones_have_visited() {
    let dips = (1..=8).flat_map(|dip| [(200 * dip, -20.0), (200 * dip + 20, 20.0)]);
    let steps: Vec<_> = dips.chain([(2400, -20.0)]).collect();
    let found = changes(&with_steps(gaussian(&mut seeded(3), 4000), &steps));
    assert_eq!(found.len(), steps.len());
    assert!(found[14].routine && !found[16].routine, "{found:?}");
}
