//! The filter's largest score on recordings like this one that hold no change.
//!
//! The residuals are whitened, permuted within their segments, coloured again and filtered at
//! every band. That keeps the dependence of the noise and the shape of its distribution. A long
//! recording is stood for by stretches of it, so the work stays in proportion to its length.

use std::ops::Range;

use rand::{RngExt, SeedableRng, seq::SliceRandom};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::filter::{Band, Contrast, Filter};
use super::series::accumulate;
use super::shape::{SHORTEST, segments, segments_within};
use crate::stats::quantile;

const LONGEST_STRETCH: usize = 4096;
const PERMUTATIONS: usize = 199;
const MOST_PERMUTATIONS: usize = 4999;
/// The largest maxima, to which a tail is fitted for chances too small to count.
const TAIL: usize = 10;
/// The filter is taken this many times an arm's length, which misses little of its peak.
const STEPS_PER_ARM: usize = 32;
/// Spikes are bounded within about this many standard deviations before the search.
const SPIKE: f64 = 5.0;
/// The smallest p-value reported. Below this the fitted tail is only a guess.
pub(super) const LEAST_P_VALUE: f64 = 1e-6;

/// The distribution of the largest score in a recording with no change.
pub(super) struct Null {
    /// The largest score in each permuted stretch, largest first.
    maxima: Vec<f64>,
    /// How many such stretches make the recording.
    stretches: f64,
}

impl Null {
    /// Permutes the residuals around `splits`. It also sets each band's allowance for heavy tails,
    /// which trouble narrow bands most and should not cost the wide ones their power.
    pub fn simulate(filter: &mut Filter, splits: &[usize], alpha: f64, seed: u64) -> Self {
        let total = filter.series.values.len();
        let length = total.min(LONGEST_STRETCH);
        let wanted = ((TAIL as f64 / alpha) as usize).max(total / length);
        let permutations = wanted.clamp(PERMUTATIONS, MOST_PERMUTATIONS);
        let innovations = innovations(filter, splits);
        let useful = filter
            .bands
            .iter()
            .take_while(|band| band.width < length.max(2 * SHORTEST));
        let scans: Vec<Vec<Scan>> = useful.map(|band| scans(filter, band, length)).collect();
        let tail = (!filter.noise.is_independent()).then(|| Tail::fit(&innovations));

        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let (mut stretch, mut sums) = (Vec::new(), Vec::new());
        let mut by_band = vec![Vec::new(); scans.len()];
        for number in 0..permutations {
            let start = (total - length) * number / (permutations - 1);
            stretch.clear();
            stretch.extend_from_slice(&innovations[start..start + length]);
            for piece in segments_within(splits, start..start + length) {
                stretch[piece].shuffle(&mut random);
            }
            if let Some(tail) = &tail {
                tail.redraw(&mut stretch, &mut random);
            }
            accumulate(filter.noise.colour(&stretch), &mut sums);
            for (maxima, scans) in by_band.iter_mut().zip(&scans) {
                maxima.push(
                    scans
                        .iter()
                        .map(|scan| scan.largest(&sums))
                        .fold(0.0, f64::max),
                );
            }
        }
        let mut maxima = vec![0.0_f64; permutations];
        for (band, own) in filter.bands.iter_mut().zip(by_band) {
            band.tail = (quantile(&mut own.clone(), HIGH) / gaussian_high(length)).max(1.0);
            for (maximum, own) in maxima.iter_mut().zip(own) {
                *maximum = maximum.max(own / band.tail);
            }
        }
        maxima.sort_by(|a, b| b.total_cmp(a));
        Self {
            maxima,
            stretches: total as f64 / length as f64,
        }
    }

    /// The Pareto tail of the maxima: where it starts, the chance of passing that, and its index.
    fn tail(&self) -> (f64, f64, f64) {
        let start = self.maxima[TAIL].max(f64::MIN_POSITIVE);
        let logs = self.maxima[..TAIL].iter().map(|top| libm::log(top / start));
        let index = (logs.sum::<f64>() / TAIL as f64).max(LEAST_TAIL_INDEX);
        (start, self.share(TAIL), index)
    }

    /// The chance of a stretch's maximum ranking behind at most `count` of the permutations'.
    fn share(&self, count: usize) -> f64 {
        (count + 1) as f64 / (self.maxima.len() + 1) as f64
    }

    /// The chance that a recording with no change has a score as large anywhere.
    pub fn p_value(&self, score: f64) -> f64 {
        let (start, chance, index) = self.tail();
        let in_stretch = if score > start {
            chance * libm::pow(score / start, -1.0 / index)
        } else {
            self.share(self.maxima.partition_point(|&maximum| maximum >= score))
        };
        (-libm::expm1(self.stretches * libm::log1p(-in_stretch))).max(LEAST_P_VALUE)
    }

    /// The least score whose p-value is at most `alpha`.
    pub fn threshold(&self, alpha: f64) -> f64 {
        let in_stretch = -libm::expm1(libm::log1p(-alpha) / self.stretches);
        let (start, chance, index) = self.tail();
        if in_stretch < chance {
            return start * libm::pow(in_stretch / chance, -index);
        }
        let allowed = (in_stretch * (self.maxima.len() + 1) as f64) as usize;
        self.maxima[allowed.clamp(1, self.maxima.len()) - 1].next_up()
    }
}

/// The quantile of a band's maxima that is compared with Gaussian noise's.
const HIGH: f64 = 0.95;

/// About that quantile for the largest size among `count` independent standard normal variables.
fn gaussian_high(count: usize) -> f64 {
    let square = 2.0 * libm::log(count as f64 / (1.0 - HIGH));
    (square - libm::log(square * std::f64::consts::FRAC_PI_2)).sqrt()
}

/// Maxima of discrete readings can all be equal. Their tail is still taken to be no lighter than
/// that of a normal variable at six standard deviations, whose index is 1/6².
const LEAST_TAIL_INDEX: f64 = 1.0 / 36.0;

/// The whitened residuals, scaled down where the filter allows for more noise.
fn innovations(filter: &Filter, splits: &[usize]) -> Vec<f64> {
    let Filter {
        series,
        shape,
        noise,
        ..
    } = filter;
    let mut all = Vec::with_capacity(series.values.len());
    for range in segments(splits, series.values.len()) {
        all.extend(shape.residuals(&series.values[range.clone()]));
        let own = &mut all[range.clone()];
        if !noise.is_independent() {
            // Slow noise starts far from the segment's mean, and that is no innovation.
            let memory = (1.0 / (1.0 - noise.smoothing)).ceil() as usize;
            let first = &own[..memory.min(own.len())];
            let start = first.iter().sum::<f64>() / first.len() as f64;
            own.iter_mut().for_each(|residual| *residual -= start);
            noise.whiten(own.iter_mut());
            let mean = own.iter().sum::<f64>() / own.len() as f64;
            own.iter_mut().for_each(|innovation| *innovation -= mean);
        }
        let restored = (own.len() as f64 / (own.len() - 1) as f64).sqrt();
        for (innovation, index) in own.iter_mut().zip(range.clone()) {
            let split = index.max(range.start + 1);
            *innovation *= restored / series.local_noise(split, &range, 1, noise);
        }
    }
    // The ragged top of a burst leaves huge residuals. Shuffled apart they would be spikes, which
    // the filter never sees, and they would raise the threshold for the whole recording.
    if noise.is_independent() {
        let limit = SPIKE * noise.sigma.max(series.least_noise);
        all.iter_mut()
            .for_each(|value| *value = value.clamp(-limit, limit));
    }
    all
}

/// The largest innovations, as an exponential tail.
///
/// In slow noise one large innovation looks like a step. The largest ones have been taken for
/// steps already, so permuting the rest would never match them. Drawing the rest's extremes anew
/// from their tail asks instead whether a step stands clear of the jumps that are usual here.
struct Tail {
    start: f64,
    mean_excess: f64,
}

impl Tail {
    fn fit(innovations: &[f64]) -> Self {
        let mut sizes: Vec<f64> = innovations.iter().map(|value| value.abs()).collect();
        let count = (sizes.len().isqrt() / 2).max(1);
        let (largest, &mut start, _) = sizes.select_nth_unstable_by(count, |a, b| b.total_cmp(a));
        let mean_excess = largest.iter().map(|size| size - start).sum::<f64>() / count as f64;
        Self { start, mean_excess }
    }

    fn redraw(&self, stretch: &mut [f64], random: &mut Xoshiro256PlusPlus) {
        for extreme in stretch.iter_mut().filter(|value| value.abs() > self.start) {
            let chance = 1.0 - random.random::<f64>();
            *extreme = (self.start - libm::log(chance) * self.mean_excess).copysign(*extreme);
        }
    }
}

/// One contrast, taken at evenly spaced starts.
struct Scan {
    contrast: Contrast,
    starts: Range<usize>,
    stride: usize,
}

impl Scan {
    fn largest(&self, sums: &[f64]) -> f64 {
        let count = self.starts.len().div_ceil(self.stride);
        self.contrast
            .largest(&sums[self.starts.start..], count, self.stride)
            / self.contrast.deviation
    }
}

/// One band over `length` readings, with whole arms, and with arms cut by the ends.
fn scans(filter: &Filter, band: &Band, length: usize) -> Vec<Scan> {
    let Filter { shape, noise, .. } = filter;
    let mut scans = Vec::new();
    let mut split = SHORTEST;
    while split + SHORTEST <= length {
        let (left, right) = (band.width.min(split), band.width.min(length - split));
        let stride = (left.min(right) / STEPS_PER_ARM).max(1);
        let is_whole = left.min(right) == band.width;
        let last = if is_whole {
            length - band.width.max(SHORTEST)
        } else {
            split
        };
        scans.push(Scan {
            contrast: Contrast::new(*shape, band.kind, (left, right), noise),
            starts: split - left..last + 1 - left,
            stride,
        });
        // Few of the maxima fall where arms are cut, so a coarser grid serves there.
        split = last + (left.min(right) / 8).max(1);
    }
    scans
}
