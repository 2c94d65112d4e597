//! The Haar filter at many bandwidths, in units of its own noise.
//!
//! A contrast compares the readings on the two sides of a split, with arms that stop at the
//! neighbouring changes. Its score is its size over the standard deviation that the noise model
//! gives it, lowered where the recording is noisier than the model says.

use std::ops::Range;

use super::noise::Noise;
use super::series::Series;
use super::shape::{Shape, segments};
use crate::detect::change::Kind;
use crate::stats::quantile;

/// In slow noise, wide arms see more noise than narrow ones. Those that see this many times the
/// least are not used: they add nothing for steps, and lean hardest on the model.
const WIDEST_NOISE: f64 = 2.5;
/// The median size of a standard normal variable.
pub(super) const MEDIAN_SIZE: f64 = 0.6745;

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
