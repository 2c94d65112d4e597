//! The whole detector on one series, learning and calibration included.

mod support;

use criterion::{Criterion, criterion_group, criterion_main};
use stepwatch::{Detector, Kind, Settings};
use support::{Group, noise};

/// How many changes a new detector finds in `values`.
fn watch(settings: &Settings, values: &[f64]) -> usize {
    let mut detector = Detector::new(settings.clone()).expect("the settings are valid");
    values
        .iter()
        .filter_map(|&value| detector.push(value))
        .count()
}

fn detector(criterion: &mut Criterion) {
    let mut group = Group::new(criterion, "detector");
    let quiet = noise(1_000_000);
    let step = |(at, noise): (usize, &f64)| noise + (at / 10_000 % 2 * 2) as f64;
    let steps: Vec<f64> = quiet.iter().enumerate().map(step).collect();

    let usual = Settings::default();
    group.time("quiet", &quiet, |values| watch(&usual, values));
    group.time("steps", &steps, |values| watch(&usual, values));

    let mut long = Settings::default();
    long.window = 10_240;
    group.time("long-window", &quiet, |values| watch(&long, values));

    let mut all = Settings::default();
    all.kinds = [Kind::Level, Kind::Slope, Kind::Spread]
        .into_iter()
        .collect();
    group.time("all-kinds", &quiet, |values| watch(&all, values));
}

criterion_group!(benches, detector);
criterion_main!(benches);
