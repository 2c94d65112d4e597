//! Finds the period of a sequence that repeats itself.
//!
//! The measure is the variogram: half the mean squared difference between values a lag apart, over
//! their variance. It is 1 − autocorrelation, but stays exact when the sequence ends part way
//! through a cycle. A cycle makes it rise above 1 and fall back near 0. A trend or a random walk
//! only makes it rise.

/// The shortest period that is looked for, in values.
const SHORTEST: usize = 3;
/// The sequence must hold this many periods: one to learn from, and three repeats.
const PERIODS: usize = 4;
/// The variogram at the period must be below this, so the cycle is three quarters of the variance.
/// Autoregressive noise stays above it (see the tests).
const EXPLAINED: f64 = 0.25;

/// The shortest period, in values, that explains most of their variance. The cost is quadratic in
/// their number, so give means of blocks for a long recording.
pub(crate) fn strongest_period(values: &[f64]) -> Option<f64> {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let variance = values
        .iter()
        .map(|value| (value - mean).powi(2))
        .sum::<f64>()
        / count;
    let variogram = |lag: usize| {
        let squares = (values.iter().zip(&values[lag..])).map(|(a, b)| (a - b) * (a - b));
        squares.sum::<f64>() / (2.0 * variance * (values.len() - lag) as f64)
    };
    let longest = values.len() / PERIODS;
    let peak = (1..longest).find(|&lag| variogram(lag) > 1.0)?;
    let lag = (peak.max(SHORTEST)..=longest).find(|&lag| {
        let height = variogram(lag);
        height < EXPLAINED && height <= variogram(lag - 1) && height <= variogram(lag + 1)
    })?;
    // The trough at three periods places the period three times as well.
    let far = (3.0 * trough(lag, variogram)).round() as usize;
    let far = (far - 1..=(far + 1).min(values.len() - 2))
        .min_by(|&a, &b| variogram(a).total_cmp(&variogram(b)))?;
    (variogram(far) < 2.0 * EXPLAINED).then(|| trough(far, variogram) / 3.0)
}

/// The bottom of the parabola through `lag` and its neighbours.
fn trough(lag: usize, height: impl Fn(usize) -> f64) -> f64 {
    let [before, here, after] = [lag - 1, lag, lag + 1].map(height);
    let offset = 0.5 * (before - after) / (before - 2.0 * here + after);
    lag as f64 + if offset.abs() <= 0.5 { offset } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn finds_a_period_between_whole_numbers() {
        for period in [6.3, 10.0, 17.5, 23.2] {
            let wave = |at| (f64::from(at) * std::f64::consts::TAU / period).sin();
            let found = strongest_period(&(0..96).map(wave).collect::<Vec<_>>());
            assert!(
                (found.unwrap() - period).abs() < 0.05,
                "{period}: {found:?}"
            );
        }
    }

    #[test]
    fn finds_none_in_constants_trends_or_noise() {
        assert_eq!(strongest_period(&[]), None);
        assert_eq!(strongest_period(&[2.0; 96]), None);
        assert_eq!(
            strongest_period(&(0..96).map(f64::from).collect::<Vec<_>>()),
            None
        );
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        for correlation in [0.0, 0.7, 0.9, 1.0] {
            for _ in 0..200 {
                let mut state = 0.0;
                let next = |_| {
                    state = correlation * state + random.sample::<f64, _>(StandardNormal);
                    state
                };
                assert_eq!(
                    strongest_period(&(0..96).map(next).collect::<Vec<_>>()),
                    None
                );
            }
        }
    }
}
