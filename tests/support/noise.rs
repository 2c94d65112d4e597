//! Seeded noise with no change in it, and a way to add steps.

use rand::{RngExt, SeedableRng};
use rand_distr::{LogNormal, Poisson, StandardNormal, StudentT};
use rand_xoshiro::Xoshiro256PlusPlus;

pub type Random = Xoshiro256PlusPlus;

/// A name, a way to draw that many readings, and a step that anyone would see in a plot of them.
pub type Noise = (&'static str, fn(&mut Random, usize) -> Vec<f64>, f64);

pub const NOISES: [Noise; 13] = [
    ("Gaussian", gaussian, 3.0),
    (
        "Student's t(3)",
        |r, n| draw(n, |_| r.sample(StudentT::new(3.0).unwrap())),
        5.0,
    ),
    (
        "log-normal",
        |r, n| draw(n, |_| r.sample(LogNormal::new(0.0, 1.0).unwrap())),
        6.0,
    ),
    (
        "spikes of 20σ",
        |r, n| draw(n, |_| normal(r) + 20.0 * f64::from(r.random_bool(0.005))),
        3.0,
    ),
    (
        "quantised",
        |r, n| draw(n, |_| (0.1 + 0.25 * normal(r)).round()),
        2.0,
    ),
    ("Poisson(0.5)", |r, n| poisson(r, n, 0.5), 3.0),
    ("AR(0.5)", |r, n| autoregressive(r, n, 0.5), 4.0),
    ("AR(0.9)", |r, n| autoregressive(r, n, 0.9), 4.0),
    (
        "AR(0.98) plus white",
        |r, n| sum(autoregressive(r, n, 0.98), gaussian(r, n)),
        5.0,
    ),
    ("random walk", |r, n| walk(r, n, 1.0), 10.0),
    ("wander", |r, n| sum(walk(r, n, 0.05), gaussian(r, n)), 4.0),
    (
        "cycle of 5σ",
        |r, n| sum(cycle(n, 1440.0, r.random()), gaussian(r, n)),
        4.0,
    ),
    ("ramp", |r, n| draw(n, |at| 0.01 * at + normal(r)), 4.0),
];

pub fn seeded(seed: u64) -> Random {
    Random::seed_from_u64(seed)
}

pub fn normal(random: &mut Random) -> f64 {
    random.sample(StandardNormal)
}

/// The function's values at 0, 1, 2 and so on.
pub fn draw(length: usize, mut reading: impl FnMut(f64) -> f64) -> Vec<f64> {
    (0..length).map(|at| reading(at as f64)).collect()
}

pub fn sum(a: Vec<f64>, b: Vec<f64>) -> Vec<f64> {
    a.into_iter().zip(b).map(|(a, b)| a + b).collect()
}

pub fn gaussian(random: &mut Random, length: usize) -> Vec<f64> {
    draw(length, |_| normal(random))
}

pub fn poisson(random: &mut Random, length: usize, rate: f64) -> Vec<f64> {
    draw(length, |_| random.sample(Poisson::new(rate).unwrap()))
}

/// With a standard deviation of 1.
pub fn autoregressive(random: &mut Random, length: usize, correlation: f64) -> Vec<f64> {
    let mut state = normal(random);
    draw(length, |_| {
        state = correlation * state + (1.0 - correlation * correlation).sqrt() * normal(random);
        state
    })
}

fn walk(random: &mut Random, length: usize, stride: f64) -> Vec<f64> {
    let mut state = 0.0;
    draw(length, |_| {
        state += stride * normal(random);
        state
    })
}

/// A sine of amplitude 5.
pub fn cycle(length: usize, period: f64, phase: f64) -> Vec<f64> {
    draw(length, |at| {
        5.0 * (std::f64::consts::TAU * (at / period + phase)).sin()
    })
}

/// Adds each `(index, size)` as a lasting step.
pub fn with_steps(mut values: Vec<f64>, steps: &[(usize, f64)]) -> Vec<f64> {
    for &(index, size) in steps {
        values[index..].iter_mut().for_each(|value| *value += size);
    }
    values
}
