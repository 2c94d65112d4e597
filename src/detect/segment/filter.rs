//! The Haar filter at many bandwidths, in units of its own noise.
//!
//! A contrast compares the readings on the two sides of a split, with arms that stop at the
//! neighbouring changes. Its score is its size over the standard deviation that the noise model
//! gives it, lowered where the recording is noisier than the model says.

use std::ops::Range;

use super::likelihood::least_sigma;
use super::noise::Noise;
use super::prepare::{resolution, steps};
use super::shape::{Shape, segments};
use crate::detect::change::Kind;
use crate::stats::{quantile, sampled_quantile};

/// Readings on each side from which the local noise is judged, unless the arm is longer.
const LOCAL_REACH: usize = 64;
/// Readings next to a split that may belong to the change itself, and are not local noise.
const SETTLING: usize = 4;
/// In slow noise, wide arms see more noise than narrow ones. Those that see this many times the
/// least are not used: they add nothing for steps, and lean hardest on the model.
const WIDEST_NOISE: f64 = 2.5;
/// The median size of a standard normal variable.
pub(super) const MEDIAN_SIZE: f64 = 0.6745;
/// The arms with which a step is compared with the readings right beside it.
const NEAR_ARMS: [usize; 3] = [8, 16, 32];
/// In independent noise, the difference of the means of the shortest of those arms has half the
/// deviation of one reading. A little is held back for slow noise beneath it.
const STEADIEST: f64 = 1.8;
/// A shorter recording does not show what deviation is usual in it.
const FEWEST_FOR_USUAL: usize = 256;

/// Readings with the running totals that make any contrast take constant time.
pub(super) struct Series<'a> {
    pub values: &'a [f64],
    sums: Vec<f64>,
    /// Entry `i` is the total of the squared differences that end before reading `i`.
    roughness: Vec<f64>,
    /// The standard deviation within a few readings that is usual in the recording.
    usual_deviation: f64,
    /// The factor, at least 1, by which means of a few readings are steadier than single ones.
    steadiness: f64,
    /// The standard deviation of rounding to the sensor's resolution.
    least_noise: f64,
}

impl<'a> Series<'a> {
    pub fn new(values: &'a [f64]) -> Self {
        let (mut sums, mut roughness) = (Vec::new(), Vec::new());
        accumulate(values.iter().copied(), &mut sums);
        let previous = values.iter().take(1).chain(values);
        let squares = values.iter().zip(previous).map(|(y, x)| (y - x).powi(2));
        accumulate(squares, &mut roughness);
        let blocks = values.chunks_exact(NEAR_ARMS[1]);
        let usual = sampled_quantile(blocks.clone().map(variance), 0.5).sqrt();
        // Von Neumann's ratio is 1 for independent readings, and near 0 for wander.
        let half_square = |block| {
            steps(block).map(|step| step * step).sum::<f64>() / (2 * NEAR_ARMS[1] - 2) as f64
        };
        let independence = sampled_quantile(blocks.map(half_square), 0.5) / usual.powi(2);
        let least_noise =
            (resolution(values) / 12.0_f64.sqrt()).max(least_sigma(values.len() as f64));
        Self {
            values,
            sums,
            roughness,
            usual_deviation: if values.len() < FEWEST_FOR_USUAL {
                f64::INFINITY
            } else {
                usual.max(least_noise)
            },
            steadiness: (STEADIEST * independence.min(1.0)).max(1.0),
            least_noise,
        }
    }

    /// The mean of one or more readings.
    pub fn mean(&self, range: Range<usize>) -> f64 {
        (self.sums[range.end] - self.sums[range.start]) / range.len() as f64
    }

    pub fn least_noise(&self) -> f64 {
        self.least_noise
    }

    /// The sharp step at `split`, in standard deviations of the single readings beside it, if that
    /// reaches `least`.
    ///
    /// However those depend on each other, their mean varies no more than they do, and it varies less
    /// if they are mostly independent. So this score needs no model, and finds the plain steps that bursts elsewhere would make a model miss.
    pub fn separation(&self, split: usize, within: &Range<usize>, least: f64) -> Option<f64> {
        let arms = |width: usize| {
            let start = within.start.max(split.saturating_sub(width));
            [start..split, split..within.end.min(split + width)]
        };
        let rise = |[earlier, later]: [Range<usize>; 2]| self.mean(later) - self.mean(earlier);
        let jump = rise(arms(2));
        if self.steadiness * jump.abs() < least * self.usual_deviation {
            return None;
        }
        let score = |width: usize| {
            let size = (rise(arms(width)) * jump.signum()).min(jump.abs());
            let [earlier, later] = arms(width).map(|arm| variance(&self.values[arm]));
            self.steadiness * size / earlier.midpoint(later).sqrt().max(self.usual_deviation)
        };
        let best = NEAR_ARMS.into_iter().map(score).fold(0.0, f64::max);
        (best >= least).then_some(best)
    }

    /// How many times the model's variance to allow for within `range`: 1, unless the readings
    /// there are rougher by two standard errors, and then one standard error more than they are.
    fn excess(&self, range: Range<usize>, noise: &Noise) -> f64 {
        if range.len() < 2 {
            return 1.0;
        }
        let count = (range.len() - 1) as f64;
        let total = self.roughness[range.end] - self.roughness[range.start + 1];
        let ratio = total / count / noise.difference_variance();
        let error = (3.0 / count).sqrt();
        if ratio > 1.0 + 2.0 * error {
            ratio * (1.0 + error)
        } else {
            1.0
        }
    }

    /// The factor, at least 1, by which the noise around `split` exceeds the model's.
    pub fn local_noise(
        &self,
        split: usize,
        within: &Range<usize>,
        width: usize,
        noise: &Noise,
    ) -> f64 {
        let (left, right) = (split - within.start, within.end - split);
        let (reach, guard) = (width.max(LOCAL_REACH), |side: usize| SETTLING.min(side / 3));
        let earlier = self.excess(split - left.min(reach)..split - guard(left), noise);
        let later = self.excess(split + guard(right)..split + right.min(reach), noise);
        // The shorter arm's mean is the less certain one.
        let (left, right) = (left.min(width) as f64, right.min(width) as f64);
        ((earlier * right + later * left) / (left + right)).sqrt()
    }
}

/// The sample variance of two or more values.
pub(super) fn variance(values: &[f64]) -> f64 {
    let squares = Shape::Flat
        .residuals(values)
        .map(|residual| residual * residual);
    squares.sum::<f64>() / (values.len() - 1) as f64
}

/// Replaces `sums` with zero followed by the running totals of `values`.
pub(super) fn accumulate(values: impl Iterator<Item = f64>, sums: &mut Vec<f64>) {
    sums.clear();
    sums.reserve(values.size_hint().1.unwrap_or(0) + 1);
    let mut total = 0.0;
    sums.push(total);
    sums.extend(values.map(|value| {
        total += value;
        total
    }));
}

/// A weighted sum of the means of the four half-arms around a split.
#[derive(Debug, Clone, Copy)]
pub(super) struct Contrast {
    /// The edges of the half-arms, from the start of the left arm.
    edges: [usize; 5],
    /// The weight of the running total at each edge.
    weights: [f64; 5],
    /// The standard deviation under the noise model.
    pub deviation: f64,
}

impl Contrast {
    /// The change of `kind` across a split with arms of these lengths. Between sloped segments,
    /// the contrast for a step is blind to slopes, and the one for a kink is blind to the step.
    pub fn new(shape: Shape, kind: Kind, arms: (usize, usize), noise: &Noise) -> Self {
        let (left, right) = arms;
        let (a, b) = ((left / 2) as f64, (right / 2) as f64);
        let per_reading = match (shape, kind) {
            (Shape::Flat, _) => [0.0, -1.0 / left as f64, 1.0 / right as f64, 0.0],
            (Shape::Sloped, Kind::Slope) => {
                [1.0 / (a * a), -1.0 / (a * a), -1.0 / (b * b), 1.0 / (b * b)]
            }
            (Shape::Sloped, _) => [0.5 / a, -1.5 / a, 1.5 / b, -0.5 / b],
        };
        let edges = match shape {
            Shape::Flat => [0, 0, left, left + right, left + right],
            Shape::Sloped => [
                left % 2,
                left - left / 2,
                left,
                left + right / 2,
                left + right - right % 2,
            ],
        };
        let [p, q, r, s] = per_reading;
        let weights = [-p, p - q, q - r, r - s, s];
        // The weights sum to zero, so the variances of sums between the edges give the total.
        let mut variance = 0.0;
        for later in (1..5).filter(|&at| weights[at] != 0.0) {
            for earlier in (0..later).filter(|&at| weights[at] != 0.0) {
                let between = noise.sum_variance(edges[later] - edges[earlier]);
                variance -= weights[earlier] * weights[later] * between;
            }
        }
        Self {
            edges,
            weights,
            deviation: variance.sqrt(),
        }
    }

    /// The value on running totals that begin at the start of the left arm.
    pub fn value(&self, sums: &[f64]) -> f64 {
        let centre = sums[self.edges[2]];
        let term = |at: usize| self.weights[at] * (sums[self.edges[at]] - centre);
        term(0) + term(1) + term(3) + term(4)
    }

    /// The largest size at any of `count` starts, `stride` apart.
    pub fn largest(&self, sums: &[f64], count: usize, stride: usize) -> f64 {
        let span = (count - 1) * stride + 1;
        let [a, b, c, d, e] = self.edges.map(|edge| &sums[edge..edge + span]);
        let [p, q, r, s, t] = self.weights;
        let size = |at: usize| (p * a[at] + q * b[at] + r * c[at] + s * d[at] + t * e[at]).abs();
        let larger = |most: f64, size: f64| if size > most { size } else { most };
        (0..span).step_by(stride).map(size).fold(0.0, larger)
    }
}

/// One kind of contrast at one bandwidth.
#[derive(Debug, Clone, Copy)]
pub(super) struct Band {
    pub kind: Kind,
    pub width: usize,
    /// The contrast with both arms whole.
    pub whole: Contrast,
    /// The factor, at least 1, by which such contrasts in the recording exceed the model's.
    pub inflation: f64,
    /// The factor, at least 1, by which heavy tails stretch this band's extremes.
    pub tail: f64,
}

/// The bands worth using on `length` readings, narrowest first.
pub(super) fn bands(shape: Shape, noise: &Noise, length: usize) -> Vec<Band> {
    let (kinds, narrowest): (&[Kind], usize) = match shape {
        Shape::Flat => (&[Kind::Level], 1),
        Shape::Sloped => (&[Kind::Level, Kind::Slope], 2),
    };
    // In independent noise a jump between two readings says nothing that wider arms do not.
    let narrowest = narrowest * if noise.is_independent() { 4 } else { 1 };
    let widths = std::iter::successors(Some(narrowest), |&width| {
        (width < length / 2).then_some(2 * width)
    });
    let mut least = f64::INFINITY;
    let mut bands = Vec::new();
    for width in widths {
        for &kind in kinds {
            let whole = Contrast::new(shape, kind, (width, width), noise);
            if kind == Kind::Level {
                least = least.min(whole.deviation);
            }
            if kind == Kind::Slope || whole.deviation <= WIDEST_NOISE * least {
                bands.push(Band {
                    kind,
                    width,
                    whole,
                    inflation: 1.0,
                    tail: 1.0,
                });
            }
        }
    }
    bands
}

/// The filter for one recording, shape and noise model.
pub(super) struct Filter<'a> {
    pub series: &'a Series<'a>,
    pub shape: Shape,
    pub noise: Noise,
    pub bands: Vec<Band>,
}

impl<'a> Filter<'a> {
    pub fn new(series: &'a Series<'a>, shape: Shape, noise: Noise) -> Self {
        Self {
            bands: bands(shape, &noise, series.values.len()),
            series,
            shape,
            noise,
        }
    }

    /// Measures how large band `number` usually is between `splits`. Cycles and curves make it
    /// larger than dependent noise alone would, at the bandwidths where they live.
    pub fn learn(&mut self, number: usize, splits: &[usize]) {
        const MOST_SAMPLES: usize = 2000;
        let (narrower, rest) = self.bands.split_at_mut(number);
        let (band, length) = (&mut rest[0], self.series.values.len());
        let stride = (band.width / 4).max(length / MOST_SAMPLES).max(1);
        let mut sizes: Vec<f64> = segments(splits, length)
            .flat_map(|range| {
                (range.start..(range.end + 1).saturating_sub(2 * band.width)).step_by(stride)
            })
            .map(|start| band.whole.value(&self.series.sums[start..]).abs())
            .collect();
        if sizes.is_empty() {
            let last = narrower.iter().rfind(|other| other.kind == band.kind);
            band.inflation = last.map_or(1.0, |other| other.inflation);
        } else {
            let usual = quantile(&mut sizes, 0.5) / MEDIAN_SIZE;
            band.inflation = (usual / band.whole.deviation).max(1.0);
        }
    }

    /// The band's contrast at `split`, with arms that stay `within`, and its value.
    fn contrast(&self, band: &Band, split: usize, within: &Range<usize>) -> (Contrast, f64) {
        let left = band.width.min(split - within.start);
        let right = band.width.min(within.end - split);
        let contrast = if left.min(right) == band.width {
            band.whole
        } else {
            Contrast::new(self.shape, band.kind, (left, right), &self.noise)
        };
        (contrast, contrast.value(&self.series.sums[split - left..]))
    }

    /// The size of a change of `kind` at `split`, measured with arms up to `width` long.
    pub fn size(&self, kind: Kind, width: usize, split: usize, within: &Range<usize>) -> f64 {
        let (left, right) = (
            width.min(split - within.start),
            width.min(within.end - split),
        );
        let contrast = Contrast::new(self.shape, kind, (left, right), &self.noise);
        contrast.value(&self.series.sums[split - left..]).abs()
    }

    /// The band's score at `split`, if it reaches `least`.
    pub fn score(
        &self,
        band: &Band,
        split: usize,
        within: &Range<usize>,
        least: f64,
    ) -> Option<f64> {
        let (contrast, value) = self.contrast(band, split, within);
        let plain = value.abs() / (contrast.deviation * band.inflation);
        if plain < least {
            return None;
        }
        // An arm cut short has the noise of the narrower band that it resembles.
        let shorter = (split - within.start)
            .min(within.end - split)
            .min(band.width);
        let resembles = |other: &&Band| other.kind == band.kind && 2 * other.width > shorter;
        let narrow = self.bands.iter().find(resembles).unwrap_or(band);
        let local = self
            .series
            .local_noise(split, within, band.width, &self.noise)
            * (narrow.inflation / band.inflation).max(1.0);
        // As in a likelihood ratio, σ is what it would be if the change were noise. That matters
        // in short recordings, where σ is uncertain.
        let length = self.series.values.len() as f64;
        let score = (length * libm::log1p((plain / local).powi(2) / length)).sqrt();
        Some(score / band.tail.max(narrow.tail)).filter(|&score| score >= least)
    }

    /// The band with the best score at `split`, and that score.
    pub fn clearest(&self, split: usize, within: Range<usize>) -> Option<(&Band, f64)> {
        self.passing(split, within, 0.0)
            .max_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// Each band that reaches `least` at `split`, narrowest first, with its score.
    pub fn passing(
        &self,
        split: usize,
        within: Range<usize>,
        least: f64,
    ) -> impl Iterator<Item = (&Band, f64)> {
        let longer = (split - within.start).max(within.end - split);
        let usable = self.bands.iter().enumerate();
        let usable =
            usable.take_while(move |(number, band)| *number < 2 || band.width / 2 < longer);
        usable.filter_map(move |(_, band)| Some((band, self.score(band, split, &within, least)?)))
    }
}
