//! Fitting the noise model to what a segmentation leaves, and scoring the two together.
//!
//! Each segment's level, slope and first prediction are integrated out (restricted likelihood), so
//! cutting slow noise into pieces does not make it look independent. The cost of an explanation is
//! minus its log likelihood plus a price for each thing it assumes. Costs are comparable between
//! segmentations, shapes and noise models of the same readings.

use super::noise::{Noise, flush};
use super::shape::{Shape, segments};

/// The values of θ that are tried. Towards 1, each remembers half as long again as the last.
const SMOOTHINGS: [f64; 32] = {
    let mut grid = [0.0; 32];
    let short = [-0.9, -0.7, -0.5, -0.3, -0.15, 0.0, 0.15, 0.3, 0.4, 0.5, 0.6];
    let mut at = 0;
    while at < grid.len() {
        grid[at] = if at < short.len() {
            short[at]
        } else {
            1.0 - (1.0 - grid[at - 1]) / 1.5
        };
        at += 1;
    }
    grid
};
/// The least 1 − φ: a random walk, for every purpose here.
const LEAST_DECAY: f64 = 1e-5;
/// φ and θ are chosen on the segments at this many evenly spaced readings, and then scored on all.
const SAMPLED_SEGMENTS: usize = 32;

/// A segmentation with the noise that suits it best.
#[derive(Debug, Clone)]
pub(super) struct Explanation {
    pub shape: Shape,
    pub splits: Vec<usize>,
    pub noise: Noise,
    /// Lower is better.
    pub cost: f64,
}

/// Fits the noise around `splits`. The values span about 1, and come from `counts` or not.
pub(super) fn explain(
    values: &[f64],
    shape: Shape,
    splits: Vec<usize>,
    counts: bool,
) -> Explanation {
    let pieces: Vec<&[f64]> = segments(&splits, values.len())
        .map(|range| &values[range])
        .collect();
    let dependent = best_dependent(&pieces, shape, values.len());
    let mut buffer = Vec::new();
    let sums: Vec<Sums> = pieces
        .iter()
        .map(|piece| Sums::of(piece, shape, [dependent.smoothing], &mut buffer)[0])
        .collect();

    // The Bayesian information criterion prices φ and θ together at ln n. A trend is priced like
    // a change, so that whichever of a step and a line fits better is chosen.
    let price = libm::log(values.len() as f64);
    let plain = Noise {
        persistence: dependent.smoothing,
        ..dependent
    };
    let (plain_cost, plain_sigma) = misfit(&sums, shape, plain);
    let (cost, sigma) = misfit(&sums, shape, dependent);
    // An exact fit leaves nothing that could be dependent.
    let is_exact = plain_sigma <= least_sigma(values.len() as f64);
    let (cost, noise) = if cost + price < plain_cost && !is_exact {
        (cost + price, Noise { sigma, ..dependent })
    } else {
        (plain_cost, Noise::independent(plain_sigma))
    };
    let places = (1..=splits.len()).map(|count| price - libm::log(count as f64));
    let trend = if shape == Shape::Sloped { price } else { 0.0 };
    // A few hundred readings of slow noise often look like steps, so there steps and trends must
    // fit better still. `examples/hindsight.rs` measures the effect. Counts are spared that,
    // since they are independent by nature.
    let is_constant = splits.is_empty() && shape == Shape::Flat;
    let shortness = if is_constant || (counts && noise.is_independent()) {
        0.0
    } else {
        (800.0 / values.len() as f64).min(3.0)
    };
    Explanation {
        cost: cost + places.sum::<f64>() + trend + shortness,
        shape,
        splits,
        noise,
    }
}

/// The smallest σ believed of values that span about 1. Less is rounding in their running sums.
pub(super) fn least_sigma(length: f64) -> f64 {
    1e-9_f64.max(length * 1e-15)
}

/// The likeliest φ and θ.
fn best_dependent(pieces: &[&[f64]], shape: Shape, length: usize) -> Noise {
    let (spacing, mut end) = (length.div_ceil(SAMPLED_SEGMENTS), 0);
    let is_sampled = |piece: &&&[f64]| {
        end += piece.len();
        pieces.len() <= SAMPLED_SEGMENTS
            || (end - piece.len()).div_ceil(spacing) < end.div_ceil(spacing)
    };
    let mut buffer = Vec::new();
    let sampled: Vec<[Sums; 32]> = pieces
        .iter()
        .filter(is_sampled)
        .map(|piece| Sums::of(piece, shape, SMOOTHINGS, &mut buffer))
        .collect();
    let mut best = (f64::INFINITY, Noise::independent(1.0));
    for (lane, smoothing) in SMOOTHINGS.into_iter().enumerate() {
        if (1.0 - smoothing) * (length as f64) < 1.0 {
            break;
        }
        let sums: Vec<Sums> = sampled.iter().map(|lanes| lanes[lane]).collect();
        let noise = |log_decay: f64| Noise {
            persistence: 1.0 - libm::exp(log_decay),
            smoothing,
            sigma: 1.0,
        };
        let (low, high) = (libm::log(LEAST_DECAY), libm::log1p(-smoothing.max(0.0)));
        let (at, cost) = minimise(low, high, |at| misfit(&sums, shape, noise(at)).0);
        if cost < best.0 {
            best = (cost, noise(at));
        }
    }
    best.1
}

/// Golden-section search: where `cost` is least between two bounds, and its value there.
fn minimise(mut near: f64, mut far: f64, cost: impl Fn(f64) -> f64) -> (f64, f64) {
    const SHARE: f64 = 0.381_966;
    let mut best = near + SHARE * (far - near);
    let mut least = cost(best);
    for _ in 0..13 {
        let probe = best + SHARE * (far - best);
        let value = cost(probe);
        if value < least {
            (near, best, least) = (best, probe, value);
        } else {
            (near, far) = (probe, near);
        }
    }
    (best, least)
}

/// Minus the log likelihood at the best σ, and that σ.
fn misfit(sums: &[Sums], shape: Shape, noise: Noise) -> (f64, f64) {
    let (mut squares, mut log_determinant, mut count) = (0.0, 0.0, 0.0);
    for segment in sums {
        let (left, determinant) = segment.regress(shape, noise);
        squares += left;
        log_determinant += libm::log(determinant);
        count += segment.count;
    }
    let fitted = sums.len() * if shape == Shape::Sloped { 2 } else { 1 };
    let least = least_sigma(count).powi(2);
    let cost = count * libm::log((squares / count).max(least)) + log_determinant;
    let variance = squares / (count - fitted as f64).max(1.0);
    (cost / 2.0, variance.max(least).sqrt())
}

/// One segment's sums of products at one θ, from which the likelihood at any φ follows.
///
/// With `y` the residuals, `k` their offsets, `h[k] = θᵏ` and the memory `m[k+1] = θ m[k] + y[k]`,
/// the innovations are `y − (φ − θ) m`, less a multiple of `h` for the unknown first prediction.
/// Each field is the sum of the product that its letters name.
#[derive(Debug, Clone, Copy)]
struct Sums {
    count: f64,
    yy: f64,
    ym: f64,
    yh: f64,
    yk: f64,
    mm: f64,
    mh: f64,
    mk: f64,
    m: f64,
    hh: f64,
    hk: f64,
    h: f64,
}

impl Sums {
    /// One pass serves every θ. Only `ym` and `yh` need it; the rest follow from the recursion.
    fn of<const N: usize>(
        values: &[f64],
        shape: Shape,
        smoothings: [f64; N],
        residuals: &mut Vec<f64>,
    ) -> [Self; N] {
        residuals.clear();
        residuals.extend(shape.residuals(values));
        let (mut memory, mut ym, mut yy, mut yk) = ([0.0; N], [0.0; N], 0.0, 0.0);
        for (offset, &y) in residuals.iter().enumerate() {
            for lane in 0..N {
                ym[lane] += y * memory[lane];
                memory[lane] = smoothings[lane] * memory[lane] + y;
            }
            yy += y * y;
            yk += y * offset as f64;
            if offset % 64 == 0 {
                memory = memory.map(flush);
            }
        }
        let count = values.len() as f64;
        std::array::from_fn(|lane| {
            let (theta, last) = (smoothings[lane], memory[lane]);
            let (rest, rest_of_square) = (1.0 - theta, 1.0 - theta * theta);
            let felt = &residuals[..residuals.len().min((30.0 / (1.0 - theta.abs())) as usize)];
            let yh = felt.iter().rev().fold(0.0, |sum, y| sum * theta + y);
            let faded = flush(libm::pow(theta, count));
            // The residuals sum to zero.
            let (m, h) = (-last / rest, (1.0 - faded) / rest);
            Self {
                count,
                yy,
                ym: ym[lane],
                yh,
                yk,
                mm: (yy + 2.0 * theta * ym[lane] - last * last) / rest_of_square,
                mh: (theta * yh - faded * last) / rest_of_square,
                mk: (yk + theta * m - count * last) / rest,
                m,
                hh: (1.0 - faded * faded) / rest_of_square,
                hk: (theta * h - count * faded) / rest,
                h,
            }
        })
    }

    /// The squared innovations left after fitting the first prediction, the level and any slope,
    /// and the determinant that integrating over those contributes.
    fn regress(&self, shape: Shape, noise: Noise) -> (f64, f64) {
        let (n, gain, rest) = (self.count, noise.gain(), 1.0 - noise.smoothing);
        let (k, kk) = (n * (n - 1.0) / 2.0, n * (n - 1.0) * (2.0 * n - 1.0) / 6.0);
        // Vectors are written by their parts along h, 1 and k.
        let gram = [[self.hh, self.h, self.hk], [self.h, n, k], [self.hk, k, kk]];
        let along = [
            self.yh - gain * self.mh,
            -gain * self.m,
            self.yk - gain * self.mk,
        ];
        let dot = |a: [f64; 3], b: [f64; 3]| a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
        let product = |a, b| dot(a, gram.map(|row| dot(row, b)));
        let (absorbed, lag) = (gain / rest, gain / (rest * rest));
        let first = [noise.prediction_variance().sqrt(), 0.0, 0.0];
        let level = [absorbed, 1.0 - absorbed, 0.0];

        let first_first = 1.0 + product(first, first);
        let (first_level, first_data) = (product(first, level), dot(first, along));
        let level_level = product(level, level) - first_level * first_level / first_first;
        let level_level = level_level.max(f64::MIN_POSITIVE);
        let level_data = dot(level, along) - first_level * first_data / first_first;
        let mut squares = self.yy - 2.0 * gain * self.ym + gain * gain * self.mm;
        squares -= first_data * first_data / first_first + level_data * level_data / level_level;
        let mut determinant = first_first * level_level;
        if shape == Shape::Sloped {
            let slope = [-lag, lag, 1.0 - absorbed];
            let first_slope = product(first, slope);
            let level_slope = product(level, slope) - first_level * first_slope / first_first;
            let slope_slope = product(slope, slope)
                - first_slope * first_slope / first_first
                - level_slope * level_slope / level_level;
            let slope_data = dot(slope, along)
                - first_slope * first_data / first_first
                - level_slope * level_data / level_level;
            if slope_slope > 0.0 {
                squares -= slope_data * slope_data / slope_slope;
                // A slope costs what it would in independent noise, whatever the noise.
                determinant *= 1.0 + n / 12.0;
            }
        }
        (squares.max(0.0), determinant)
    }
}
