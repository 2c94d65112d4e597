//! Finds changes of slope: linear trend filtering proposes knots, and the filter for kinks is
//! held, at each, to the size that it usually has in this series.
//!
//! A slope takes tens of readings to show, so this works on the means of blocks of readings.

use crate::detect::online::tuning::TUNING;
use serde::{Deserialize, Serialize};

use crate::detect::change::Kind;
use crate::detect::online::kinds::broken_line::Moments;
use crate::detect::online::noise::allan::{AllanGrid, left_arm, right_arm};
use crate::detect::online::scan::calibration::{Calibration, Trial};
use crate::detect::online::scan::filter::longest_arm;
use crate::detect::online::scan::tails::Tails;
use crate::detect::online::window::Recent;
use crate::fit::trend::Warm;

/// The number of readings in a block.
pub const BLOCK: u64 = 8;
/// The fit looks at no more blocks than this, however long the window.
const MOST_BLOCKS: usize = 512;
/// The shortest right arm, in blocks.
const SHORTEST: u64 = 2;
/// The blocks after which the noise is known well enough to be followed less closely.
const MATURE: u64 = 512;

/// The strongest kink. Positions and arms are in blocks.
#[derive(Debug, Clone, Copy, Default)]
pub struct Kink {
    pub first: u64,
    pub left: u64,
    /// The variance of one block that gives such contrasts their usual size.
    pub variance: f64,
    pub z_squared: f64,
}

/// The trend fit of the blocks since the last change, and the filter at its knots.
#[derive(Debug, Clone, Serialize, Deserialize)]
struct Trend {
    blocks: Recent,
    warm: Warm,
    /// The first block since the last change, and the first of the last fit.
    start: u64,
    fitted_from: u64,
    /// The count of blocks up to which each is followed by a fit.
    followed_until: u64,
    longest: u64,
    #[serde(skip)]
    values: Vec<f64>,
    #[serde(skip)]
    moments: Moments,
}

impl Trend {
    fn new(capacity: usize) -> Self {
        Self {
            blocks: Recent::new(capacity),
            warm: Warm::default(),
            start: 0,
            fitted_from: 0,
            followed_until: 0,
            longest: longest_arm(capacity),
            values: Vec::new(),
            moments: Moments::default(),
        }
    }

    /// Lays out the blocks of the fit, and their sums.
    fn gather(&mut self) {
        let from = self.start.max(self.blocks.start());
        self.warm.slide((from - self.fitted_from) as usize);
        self.fitted_from = from;
        self.values.clear();
        self.values
            .extend(self.blocks.range(self.fitted_from..u64::MAX));
        self.moments.set(self.values.iter().copied());
    }

    /// Adds a block, and returns the strongest kink if a fit is due. As for steps, one is due at
    /// every block only while a score is near the `threshold`.
    fn push(
        &mut self,
        mean: f64,
        grid: &AllanGrid,
        threshold: f64,
        seen: impl FnMut(u64, f64),
    ) -> Option<Kink> {
        self.blocks.push(mean);
        let end = self.blocks.end();
        if end > self.followed_until && !end.is_multiple_of(TUNING.idle_trend) {
            return None;
        }
        let kink = self.scan(grid, seen);
        if kink.z_squared > (TUNING.near_threshold * threshold).powi(2) {
            self.followed_until = end + 1;
        }
        Some(kink)
    }

    /// Fits the blocks and returns the strongest kink. `seen` gets each right arm and squared score.
    fn scan(&mut self, grid: &AllanGrid, mut seen: impl FnMut(u64, f64)) -> Kink {
        self.gather();
        let mut best = Kink::default();
        let Ok(fit) = self
            .warm
            .solve(&self.values, TUNING.trend_lambda * grid.white().sqrt())
        else {
            return best;
        };
        let count = self.values.len();
        for &vertex in fit.knots() {
            let right = (count - 1 - vertex) as u64;
            if (SHORTEST..self.longest).contains(&right) {
                let (left, variance) = grid.arms(right, vertex as u64);
                let z_squared = self
                    .moments
                    .kink(vertex - left as usize..count, vertex + 1)
                    .gain
                    / variance;
                seen(right, z_squared);
                if z_squared > best.z_squared {
                    best = Kink {
                        first: self.fitted_from + vertex as u64 + 1,
                        left,
                        variance,
                        z_squared,
                    };
                }
            }
        }
        best
    }

    /// Shows `grid` the contrasts that end before the block at `end`.
    fn observe(&self, grid: &mut AllanGrid, end: u64) {
        let Some(count) = end
            .checked_sub(self.fitted_from)
            .filter(|&count| count >= 3)
        else {
            return;
        };
        let count = count as usize;
        let bend = self.moments.kink(count - 3..count, count - 1).gain;
        // The first bends are taken whole, since there is nothing yet to cap them by.
        let cap = if grid.is_new() {
            f64::MAX
        } else {
            25.0 * grid.white()
        };
        grid.observe_white(bend.min(cap), 1.0);
        for row in 0..grid.rows() {
            let right = right_arm(row) as usize;
            let stride = if end < MATURE {
                (right_arm(row) / 4).max(1)
            } else {
                (right_arm(row) / 2).max(4)
            };
            if !end.is_multiple_of(stride) || count < right + 2 {
                break;
            }
            let vertex = count - 1 - right;
            for column in grid
                .columns(row)
                .take_while(|&column| 4 * vertex as u64 > left_arm(column))
            {
                let from = vertex.saturating_sub(left_arm(column) as usize);
                grid.observe(
                    row,
                    column,
                    self.moments.kink(from..count, vertex + 1).gain,
                    stride,
                );
            }
        }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Kinks {
    trend: Trend,
    grid: AllanGrid,
    tails: Tails,
    calibration: Calibration,
    /// The budget, in blocks.
    budget: f64,
    threshold: f64,
    z_squared: f64,
    /// The variance of one reading when the scales were last matched to it.
    noise: f64,
    observed: u64,
}

impl Kinks {
    pub fn new(window: usize, seed: u64) -> Self {
        let capacity = (window / BLOCK as usize).clamp(32, MOST_BLOCKS);
        let trial = Trial {
            reference: 3.0,
            permutations: 2,
        };
        let calibration = Calibration::shared((Kind::Slope, capacity, seed), trial, || {
            let (mut trend, grid) = (
                Trend::new(capacity),
                AllanGrid::independent(longest_arm(capacity), 3),
            );
            move |score| {
                let kink = trend.push(score, &grid, trial.reference, |_, _| ());
                kink.map_or((0, 0.0), |kink| (kink.first, kink.z_squared))
            }
        });
        Self {
            trend: Trend::new(capacity),
            grid: AllanGrid::new(longest_arm(capacity), 3),
            tails: Tails::new(),
            calibration,
            budget: f64::MAX,
            threshold: f64::MAX,
            z_squared: 0.0,
            noise: 0.0,
            observed: 0,
        }
    }

    pub fn set_budget(&mut self, readings: f64) {
        self.budget = readings / BLOCK as f64;
        self.threshold = self.calibration.threshold(self.budget);
    }

    pub fn threshold(&self) -> f64 {
        self.threshold
    }

    /// The latest score over the threshold, squared.
    pub fn score_ratio(&self) -> f64 {
        self.z_squared / (self.threshold * self.threshold)
    }

    /// The position of the first reading of the block that is being gathered.
    pub fn next_reading(&self) -> u64 {
        self.trend.blocks.end() * BLOCK
    }

    /// Takes the mean of the next block, of readings whose noise has this variance. Returns the
    /// strongest kink if it passes the threshold. `is_moving` says that a step is nearly found,
    /// which is how a steep slope first shows.
    pub fn push(&mut self, mean: f64, noise: f64, is_moving: bool) -> Option<Kink> {
        let end = self.trend.blocks.end() + 1;
        if is_moving || end < 64 {
            self.trend.followed_until = end;
        }
        if !(0.6..1.6).contains(&(noise / self.noise)) {
            let known = self.noise > 0.0 && !self.grid.is_new();
            if known && (noise > self.noise || noise < 0.5 * self.noise) {
                self.grid
                    .rescale((self.grid.white() * noise / self.noise).max(noise / BLOCK as f64));
                self.grid.discount(128.0);
                self.grid.refresh(self.threshold, self.tails.inflation());
            }
            self.noise = noise;
        }
        let kink = self
            .trend
            .push(mean, &self.grid, self.threshold, |right, z_squared| {
                self.tails.note(right, z_squared, end)
            })?;
        self.z_squared = kink.z_squared.min(self.threshold * self.threshold);
        // Updates stay behind, so that a new slope is not learned before it can be found.
        self.observe_to(end - (end / 12).min(self.trend.longest / 2));
        if end < 64 || end.is_multiple_of(if end < MATURE { 8 } else { 64 }) {
            self.tails.refresh(self.calibration, self.budget, end);
            self.grid.refresh(self.threshold, self.tails.inflation());
        }
        (kink.z_squared >= self.threshold * self.threshold).then_some(kink)
    }

    fn observe_to(&mut self, end: u64) {
        while self.observed < end {
            self.observed += 1;
            self.trend.observe(&mut self.grid, self.observed);
        }
    }

    /// Begins a new stretch at the reading at `position`, after a change no earlier than `earliest`.
    pub fn restart(&mut self, earliest: u64, position: u64) {
        let end = self.trend.blocks.end();
        // The sums are not stored, so a detector that has just been restored lacks them.
        self.trend.gather();
        self.observe_to((earliest / BLOCK).min(end));
        self.tails.strike((earliest / BLOCK).min(end), end);
        self.trend.start = self.trend.start.max(position.div_ceil(BLOCK).min(end));
        self.z_squared = 0.0;
    }
}
