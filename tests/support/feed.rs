//! Seeded readings with known steps.

use rand::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;

/// Gaussian noise of standard deviation 1 around each `(length, level)` in turn.
pub fn steps(seed: u64, stretches: &[(usize, f64)]) -> Vec<f64> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    stretches
        .iter()
        .flat_map(|&(length, level)| std::iter::repeat_n(level, length))
        .map(|level| level + Distribution::<f64>::sample(&StandardNormal, &mut rng))
        .collect()
}

/// One `name value` line for each reading.
pub fn lines(name: &str, values: &[f64]) -> String {
    values
        .iter()
        .map(|value| format!("{name} {value:.4}\n"))
        .collect()
}
