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
use crate::detect::online::tuning::TUNING;
use crate::fit::Solver;
use crate::stats::{median, quantile};

/// The longest right arm, in blocks. A slower change is found at a coarser scale.
const LONGEST: usize = 12;
/// The fewest earlier blocks that are permuted.
const FEWEST: usize = 8;
/// The earlier blocks that show how large innovations are now.
const RECENT: usize = 16;
/// The number of permuted blocks, and the share of their contrasts above the one that is measured.
const PERMUTED: usize = 768;
const TAIL: f64 = 0.01;

/// Where the move that ends some blocks began.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Onset {
    /// The number of blocks since it began, and since it was half done.
    pub age: usize,
    pub half: usize,
    /// The level before it.
    pub before: f64,
}

/// Places a move: it is the fit's last run of knots that go its way, without its first small part.
pub fn place(blocks: &[f64], rises: bool) -> Option<Onset> {
    let moves = blocks.windows(2).map(|pair| (pair[1] - pair[0]).abs());
    // With λ at the typical move from block to block, noise has few knots and a ramp has many.
    let lambda = Some(median(&mut moves.collect::<Vec<_>>())).filter(|it| it.is_finite())?;
    let (mut fit, last) = (Vec::new(), blocks.len() - 1);
    Solver::default().solve(blocks, lambda, &mut fit);
    let height = |at: usize| (fit[last] - fit[at]) * if rises { 1.0 } else { -1.0 };
    // Going back, the run ends where the fit has moved little for as long as the run has taken.
    let mut foot = last - 1;
    while let Some(earlier) = (foot.saturating_sub((last - foot).clamp(4, 16))..foot)
        .rfind(|&at| height(at) > (1.0 + TUNING.onset) * height(foot).max(0.0))
    {
        foot = earlier;
    }
    let since = |share: f64| (foot..last).rfind(|&at| height(at) >= share * height(foot));
    let start = since(1.0 - TUNING.onset).unwrap_or(foot);
    Some(Onset {
        age: last - start,
        half: last - since(0.5).unwrap_or(start),
        before: median(&mut blocks[start.saturating_sub(3)..=start].to_vec()),
    })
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
    let cap = TUNING.winsor * quantile(&mut sizes, 0.9);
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

/// The score of the Haar contrasts at an `onset`, and the threshold that allows one false alarm in
/// `budget` blocks, if it passes that. The newest blocks have a standard deviation of at least `noise`.
pub fn confirm(
    blocks: &[f64],
    rises: bool,
    onset: Onset,
    noise: f64,
    budget: f64,
) -> Option<[f64; 2]> {
    let earlier = blocks
        .len()
        .checked_sub(LONGEST)
        .filter(|&count| count > FEWEST)?;
    let blocks: Vec<f64> = blocks.iter().map(|block| block - blocks[earlier]).collect();
    let (correlation, mut innovations) = innovations(&blocks[..earlier]);
    let (mut random, mut state) = (Xoshiro256PlusPlus::seed_from_u64(blocks[0].to_bits()), 0.0);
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
        ((contrast > 0.0) == rises && usual > 0.0).then_some((contrast.abs() / usual, left, right))
    };
    // As at the fine scale, a short left arm suits a series that wanders and a long one the rest.
    let arms = [onset.age, onset.half].map(|right| {
        let right = right.min(LONGEST);
        [2, 8, 32].map(|left: usize| (left.min(blocks.len() - right), right))
    });
    let (score, left, right) = (arms.into_iter().flatten())
        .filter_map(measure)
        .max_by(|a, b| a.0.total_cmp(&b.0))?;

    // Beyond the permutations' own tail, the rate is taken to fall as a normal tail does.
    let mut scores: Vec<f64> = contrasts(&permuted, left, right).map(f64::abs).collect();
    let usual = root_mean_square(&scores);
    let threshold = ((quantile(&mut scores, 1.0 - TAIL) / usual).max(1.0).powi(2)
        + 2.0 * (TAIL * budget).max(1.0).ln())
    .sqrt();
    let threshold = threshold * t_inflation(earlier as f64, threshold).sqrt();
    (score >= threshold).then_some([score, threshold])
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

    fn passes(blocks: &[f64]) -> Option<Onset> {
        place(blocks, true).filter(|&onset| confirm(blocks, true, onset, 0.0, 1e4).is_some())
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
                passes(&blocks).map(|found| found.half),
                Some(4),
                "{correlation}"
            );
        }
    }
}
