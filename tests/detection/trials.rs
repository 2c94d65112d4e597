//! Measurements of the streaming detector that the tests and `examples/evaluate` share.

use rand::RngExt;
use rand_distr::{Cauchy, StudentT};
use stepwatch::{Change, Detector, Kind, Settings};

use crate::noise::{Noise, Random, autoregressive, draw, gaussian, normal, sum, with_steps};

/// Noises that only streams are tried on.
pub const MORE_NOISES: [Noise; 7] = [
    (
        "offset of 10⁹",
        |r, n| draw(n, |_| 1e9 + 1e-3 * normal(r)),
        3e-3,
    ),
    (
        "Cauchy",
        |r, n| draw(n, |_| r.sample(Cauchy::new(0.0, 1.0).unwrap())),
        10.0,
    ),
    (
        "zeros and ones",
        |r, n| draw(n, |_| f64::from(r.random_bool(0.3))),
        1.5,
    ),
    (
        "recurring spikes",
        |r, n| draw(n, |at| normal(r) + 30.0 * f64::from(at % 288.0 == 100.0)),
        3.0,
    ),
    ("each value 4 times", |r, n| held(r, n, 4), 5.0),
    ("stalls of 200", stalling, 3.0),
    ("varying spread", varying, 6.0),
];

/// Gaussian noise read `hold` times as often as it is measured.
pub fn held(random: &mut Random, length: usize, hold: usize) -> Vec<f64> {
    let values = gaussian(random, length / hold + 1);
    (0..length).map(|at| values[at / hold]).collect()
}

/// Gaussian noise that repeats its last value for 200 readings of every 1,500.
fn stalling(random: &mut Random, length: usize) -> Vec<f64> {
    let mut values = gaussian(random, length);
    for stretch in values.chunks_exact_mut(1500) {
        let last = stretch[999];
        stretch[1000..1200].fill(last);
    }
    values
}

fn varying(random: &mut Random, length: usize) -> Vec<f64> {
    let logs = autoregressive(random, length, 0.99);
    logs.iter()
        .map(|log| (0.4 * log).exp() * normal(random))
        .collect()
}

/// AR(0.9) whose shocks follow Student's t(4): each large one is a step that melts away.
pub fn shocks(random: &mut Random, length: usize) -> Vec<f64> {
    let mut state = 0.0;
    draw(length, |_| {
        state = 0.9 * state + random.sample(StudentT::new(4.0).unwrap());
        state
    })
}

/// The default settings after `change`.
pub fn settings(change: impl FnOnce(&mut Settings)) -> Settings {
    let mut settings = Settings::default();
    change(&mut settings);
    settings
}

pub fn all_kinds(settings: &mut Settings) {
    settings.kinds = [Kind::Level, Kind::Slope, Kind::Spread]
        .into_iter()
        .collect();
}

pub fn watch(values: &[f64], settings: &Settings) -> Vec<Change> {
    let mut detector = Detector::new(settings.clone()).unwrap();
    values
        .iter()
        .filter_map(|&value| detector.push(value))
        .collect()
}

/// The false alarms in `series` series of `length` readings, over the number promised.
pub fn false_alarms(
    mut noise: impl FnMut(usize) -> Vec<f64>,
    (series, length): (usize, usize),
    settings: &Settings,
) -> f64 {
    let alarms: usize = (0..series)
        .map(|_| watch(&noise(length), settings).len())
        .sum();
    alarms as f64 * settings.false_alarm_every / (series * length) as f64
}

/// What became of some steps.
#[derive(Debug, Default)]
pub struct Tally {
    pub steps: u32,
    /// Reported within 100 readings.
    pub caught: u32,
    /// Of those: placed within 5 readings, and inside the interval.
    pub placed: u32,
    pub covered: u32,
    /// The readings that they took to notice, in all.
    pub delay: u64,
    /// Other events.
    pub extra: u32,
}

/// Adds ten steps of `size`, up and down in turn, to each of `series` series.
pub fn steps(random: &mut Random, (_, noise, _): Noise, size: f64, series: usize) -> Tally {
    let mut tally = Tally::default();
    for _ in 0..series {
        let step = |number: usize| {
            (
                1500 * number + random.random_range(0..500),
                [-size, size][number % 2],
            )
        };
        let steps: Vec<(usize, f64)> = (1..=10).map(step).collect();
        let changes = watch(
            &with_steps(noise(random, 16_000), &steps),
            &Settings::default(),
        );
        tally.extra += changes.len() as u32;
        for at in steps.iter().map(|step| step.0 as u64) {
            tally.steps += 1;
            if let Some(change) = changes
                .iter()
                .find(|change| (at..at + 100).contains(&change.detected_index))
            {
                tally.caught += 1;
                tally.extra -= 1;
                tally.placed += u32::from(change.index.abs_diff(at) <= 5);
                tally.covered += u32::from((change.index_low..=change.index_high).contains(&at));
                tally.delay += change.detected_index + 1 - at;
            }
        }
    }
    tally
}

/// Where the changes of [`OTHER_CHANGES`] happen, in series of 400 readings more.
pub const ONSET: usize = 2000;

/// A name, the kind of change, a way to make it, and within how many readings it should be noticed.
pub type OtherChange = (&'static str, Kind, fn(&mut Random) -> Vec<f64>, u64);

pub const OTHER_CHANGES: [OtherChange; 6] = [
    (
        "starts to climb by 0.02σ",
        Kind::Slope,
        |r| sloping(r, 0.0, 0.02),
        200,
    ),
    (
        "stops falling by 0.1σ",
        Kind::Slope,
        |r| sloping(r, -0.1, 0.0),
        80,
    ),
    ("noise doubles", Kind::Spread, |r| scaled(r, 2.0), 150),
    (
        "noise falls to a quarter",
        Kind::Spread,
        |r| scaled(r, 0.25),
        80,
    ),
    ("sensor sticks", Kind::Spread, |r| scaled(r, 0.0), 20),
    (
        "step of 4σ",
        Kind::Level,
        |r| with_steps(scaled(r, 1.0), &[(ONSET, 4.0)]),
        30,
    ),
];

/// The function's values, given the number of readings since the onset, or `None` before it.
pub fn around_onset(mut reading: impl FnMut(Option<f64>) -> f64) -> Vec<f64> {
    draw(ONSET + 400, |at| {
        reading(Some(at - ONSET as f64).filter(|since| *since >= 0.0))
    })
}

pub fn sloping(random: &mut Random, before: f64, after: f64) -> Vec<f64> {
    let bend = around_onset(|since| (after - before) * since.map_or(0.0, |since| since + 1.0));
    sum(bend, draw(ONSET + 400, |at| before * at + normal(random)))
}

/// Gaussian noise that is multiplied by `factor` at the onset.
pub fn scaled(random: &mut Random, factor: f64) -> Vec<f64> {
    around_onset(|since| since.map_or(1.0, |_| factor) * normal(random))
}

/// The change, if there is just one, of this kind and noticed in time.
pub fn only(changes: &[Change], kind: Kind, within: u64) -> Option<Change> {
    let in_time = ONSET as u64..ONSET as u64 + within;
    match *changes {
        [one] if one.kind == kind && in_time.contains(&one.detected_index) => Some(one),
        _ => None,
    }
}
