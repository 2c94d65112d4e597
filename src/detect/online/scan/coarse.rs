//! The fit, the filter and the permutation threshold on block means.
//!
//! Blocks of real series are seldom independent, so what is permuted is their innovations: each
//! earlier block less what the one before it predicts, in a first-order autoregression. For
//! independent blocks those are the blocks themselves, and for a random walk its moves. Permuted
//! innovations are run through the same autoregression, which gives histories like the series' own
//! but with no change in them.

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::detect::online::noise::normal::t_inflation;
use crate::detect::online::tuning;
use crate::fit::Funnel;
use crate::stats::quantile;

/// The longest right arm, in blocks. A slower change is found at a coarser scale.
const LONGEST: usize = 12;
/// The fewest earlier blocks that are permuted.
const FEWEST: usize = 8;
/// The earlier blocks that show how large innovations are now.
const RECENT: usize = 16;
/// The number of permuted blocks, and the share of their contrasts above the one that is measured.
const PERMUTED: usize = 768;
const TAIL: f64 = 0.01;

/// The strongest contrast among the newest blocks.
#[derive(Debug, Clone, Copy)]
pub struct Contrast {
    /// The lengths of the arms, in blocks.
    pub left: usize,
    pub right: usize,
    /// The mean of the right arm less that of the left.
    pub size: f64,
    pub score: f64,
    pub threshold: f64,
}

fn root_mean_square(values: &[f64]) -> f64 {
    (values.iter().map(|value| value * value).sum::<f64>() / values.len() as f64).sqrt()
}

fn running_sums(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let sums = values.scan(0.0, |sum, value| {
        *sum += value;
        Some(*sum)
    });
    std::iter::once(0.0).chain(sums).collect()
}

/// The Haar contrast of each run of `left + right` values, from their running sums.
fn contrasts(sums: &[f64], left: usize, right: usize) -> impl DoubleEndedIterator<Item = f64> {
    let (per_left, per_right) = (1.0 / left as f64, 1.0 / right as f64);
    sums.windows(left + right + 1).map(move |run| {
        (run[left + right] - run[left]) * per_right - (run[left] - run[0]) * per_left
    })
}

/// The correlation of successive `blocks`, and their innovations. The largest are winsorised, so
/// that one past fault does not hide the next.
fn innovations(blocks: &[f64]) -> (f64, Vec<f64>) {
    let mean = blocks.iter().sum::<f64>() / blocks.len() as f64;
    let product = |lag: usize| {
        (blocks.iter().zip(&blocks[lag..]))
            .map(|(a, b)| (a - mean) * (b - mean))
            .sum::<f64>()
    };
    let sample = product(1) / product(0).max(f64::MIN_POSITIVE);
    // The sample correlation of n values is too low by about (1 + 4ρ)/n.
    let correlation = (sample + (1.0 + 4.0 * sample) / blocks.len() as f64).clamp(0.0, 1.0);
    let mut innovations: Vec<f64> = (blocks.windows(2))
        .map(|pair| (pair[1] - mean) - correlation * (pair[0] - mean))
        .collect();
    let mut sizes: Vec<f64> = innovations
        .iter()
        .map(|innovation| innovation.abs())
        .collect();
    let cap = tuning::WINSOR * quantile(&mut sizes, 0.9);
    innovations
        .iter_mut()
        .for_each(|innovation| *innovation = innovation.clamp(-cap, cap));
    // A series that has lately become more restless is judged as it is now.
    let growth = (root_mean_square(&innovations[innovations.len().saturating_sub(RECENT)..])
        / root_mean_square(&innovations))
    .max(1.0);
    innovations
        .iter_mut()
        .for_each(|innovation| *innovation *= growth);
    (correlation, innovations)
}

/// Scans the newest of `blocks` for a rise or a fall, allowing one false alarm in `budget` blocks.
/// The newest blocks have a standard deviation of at least `noise`.
/// Returns `None` if there are too few blocks, or the fit has no such knot.
pub fn scan(blocks: &[f64], rises: bool, noise: f64, budget: f64, seed: u64) -> Option<Contrast> {
    let earlier = blocks
        .len()
        .checked_sub(LONGEST)
        .filter(|&count| count > FEWEST)?;
    let blocks: Vec<f64> = blocks.iter().map(|block| block - blocks[earlier]).collect();
    let (correlation, mut innovations) = innovations(&blocks[..earlier]);
    let deviation = root_mean_square(&innovations);

    let (mut funnel, mut knots) = (
        Funnel::new(tuning::COARSE_LAMBDA * deviation, 0, 0.0),
        Vec::new(),
    );
    blocks
        .iter()
        .for_each(|&block| funnel.push(block, |knot| knots.push(knot)));
    knots.extend(funnel.open_knots());
    knots.retain(|knot| knot.rises == rises && knot.position as usize >= earlier);
    if knots.is_empty() {
        return None;
    }

    let (mut random, mut state) = (Xoshiro256PlusPlus::seed_from_u64(seed), 0.0);
    let mut permuted = Vec::with_capacity(PERMUTED + earlier);
    while permuted.len() < PERMUTED {
        innovations.shuffle(&mut random);
        permuted.extend(innovations.iter().map(|innovation| {
            state = correlation * state + innovation;
            state
        }));
    }
    let (sums, permuted) = (
        running_sums(blocks.iter().copied()),
        running_sums(permuted.into_iter()),
    );

    let measure = |(left, right): (usize, usize)| {
        let contrast = contrasts(&sums, left, right).next_back()?;
        let squares = contrasts(&permuted, left, right).map(|contrast| contrast * contrast);
        let usual = (squares.sum::<f64>() / (permuted.len() - left - right) as f64).sqrt();
        let usual = usual
            .max(noise / (right as f64).sqrt())
            .max(f64::from(f32::EPSILON) * contrast.abs());
        ((contrast > 0.0) == rises && usual > 0.0).then_some((
            contrast.abs() / usual,
            contrast,
            left,
            right,
        ))
    };
    // As at the fine scale, a short left arm suits a series that wanders and a long one the rest.
    let arms = knots.iter().flat_map(|knot| {
        let (room, right) = (
            knot.position as usize,
            blocks.len() - knot.position as usize,
        );
        [2, 8, 32].map(|left: usize| (left.min(room), right))
    });
    let (score, size, left, right) = arms
        .filter_map(measure)
        .max_by(|a, b| a.0.total_cmp(&b.0))?;

    // Beyond the permutations' own tail, the rate is taken to fall as a normal tail does.
    let mut scores: Vec<f64> = contrasts(&permuted, left, right).map(f64::abs).collect();
    let usual = root_mean_square(&scores);
    let threshold = ((quantile(&mut scores, 1.0 - TAIL) / usual).max(1.0).powi(2)
        + 2.0 * (TAIL * budget).max(1.0).ln())
    .sqrt();
    let threshold = threshold * t_inflation(earlier as f64, threshold).sqrt();
    Some(Contrast {
        left,
        right,
        size,
        score,
        threshold,
    })
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand_distr::StandardNormal;

    use super::*;

    fn history(random: &mut Xoshiro256PlusPlus, correlation: f64) -> Vec<f64> {
        let mut state = 0.0;
        let next = |_| {
            state = correlation * state + random.sample::<f64, _>(StandardNormal);
            state
        };
        (0..96).map(next).collect()
    }

    fn passes(blocks: &[f64]) -> Option<Contrast> {
        scan(blocks, true, 0.0, 1e4, 1).filter(|found| found.score >= found.threshold)
    }

    #[test]
    fn noise_seldom_passes_and_a_step_does() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        for correlation in [0.0, 0.6, 0.9] {
            let false_alarms = (0..300).filter_map(|_| passes(&history(&mut random, correlation)));
            assert!(false_alarms.count() <= 3, "{correlation}");
            let mut blocks = history(&mut random, correlation);
            blocks[92..].iter_mut().for_each(|block| *block += 15.0);
            assert_eq!(
                passes(&blocks).map(|found| found.right),
                Some(4),
                "{correlation}"
            );
        }
    }
}
