//! The long memory of a series, which says how rare its latest readings are.
//!
//! | Part | Job |
//! |---|---|
//! | [`clock`] | Indexes, times and pauses |
//! | [`summary`] | Blocks of readings at each scale |
//! | [`cycle`] | The seasonal model |
//! | [`views`] | The quantities that can be rare, measured on those two |
//! | [`tails`] | Their largest block maxima |
//! | [`width`] | The least width of those tails |
//! | [`judge`] | The rarity of values and changes |
//! | [`archive`] | The stored form. What it holds is skipped when the rest is serialised |
//!
//! Inside, levels are single-precision distances from the first reading, in a unit near the first
//! move. Times are counts of the readings taken.

pub mod archive;
pub mod clock;
pub mod cycle;
mod describe;
mod judge;
mod ring;
pub mod summary;
pub mod tails;
mod views;
mod width;

use serde::{Deserialize, Serialize};

use self::clock::{Clock, Mark, Sampling};
use self::cycle::Seasons;
pub use self::judge::{Bookmark, Evidence};
use self::summary::{Summary, block_length};
use self::tails::{Side, Tails, VIEWS, place};
use self::views::Working;
use super::tuning::TUNING;
use crate::detect::change::Cycle;
use crate::detect::grounds::View;

/// Distances are held within this, so that their sums fit single precision.
const FARTHEST: f64 = 1e30;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct History {
    origin: f64,
    /// The reciprocal of the unit. It is 0 until the series has moved.
    per_unit: f64,
    /// The smallest move from one reading to the next, or 0.
    resolution: f64,
    summary: Summary,
    clock: Clock,
    seasons: Seasons,
    tails: Tails,
    working: Working,
    /// The count at which the series last settled, how long its swings are, and whether its episode
    /// had come again and again.
    settled: Option<(u64, u64, bool)>,
    /// Whether the first reading was so far from the rest that they are lost in rounding.
    pub is_lost: bool,
    /// Whether nothing is being learned.
    #[serde(skip)]
    pub paused: bool,
}

impl History {
    /// The number of readings taken.
    #[inline]
    pub fn count(&self) -> u64 {
        self.summary.count
    }

    pub fn set_arrival_times(&mut self, is_arrival: bool) {
        self.clock.is_arrival = is_arrival;
    }

    /// The latest measurement.
    pub fn last(&self) -> f64 {
        self.working.last
    }

    pub fn clock(&self) -> &Clock {
        &self.clock
    }

    #[inline]
    fn inward(&self, level: f64) -> f32 {
        ((level - self.origin) * self.per_unit).clamp(-FARTHEST, FARTHEST) as f32
    }

    /// A size in the readings' own unit.
    fn size(&self, size: f64) -> f64 {
        if self.per_unit > 0.0 {
            size / self.per_unit
        } else {
            0.0
        }
    }

    /// A level in the readings' own terms. One that is 0 within its rounding error is exactly 0.
    fn outward(&self, level: f64) -> f64 {
        let distance = self.size(level);
        let level = self.origin + distance;
        if level.abs() < f64::from(4.0 * f32::EPSILON) * distance.abs() {
            0.0
        } else {
            level
        }
    }

    /// Takes a reading with its index, and its time or NaN. Says whether it ends a block. If it
    /// `is_held`, it only stands for the last measurement.
    #[inline]
    pub fn push(&mut self, value: f64, is_held: bool, index: u64, seconds: f64) -> bool {
        let count = self.count();
        if count == 0 && self.per_unit == 0.0 {
            (self.origin, self.working.last) = (value, value);
        }
        let last = self.working.last;
        self.working.last = if is_held { last } else { value };
        let moved = (self.working.last - last).abs();
        if (moved > 0.0) & ((moved < self.resolution) | (self.resolution == 0.0)) {
            self.refine(moved);
        }
        let level = self.inward(value);
        match self.clock.push(Mark {
            count,
            index,
            seconds,
        }) {
            Sampling::Usual => self.add_to_hour(level, seconds),
            sampling => self.resample(sampling, level, seconds),
        }
        self.view_reading(level, moved == 0.0);
        let orders = self.summary.push(level);
        if orders > 0 {
            self.view_blocks(orders);
            if self.tails.is_due(count + 1) {
                self.review();
            }
        }
        orders > 0
    }

    #[cold]
    fn refine(&mut self, resolution: f64) {
        self.resolution = resolution;
        if self.per_unit == 0.0 {
            self.per_unit = libm::scalbn(1.0, -libm::ilogb(resolution).max(-1000));
        }
    }

    #[cold]
    fn resample(&mut self, sampling: Sampling, level: f32, seconds: f64) {
        match sampling {
            Sampling::Doubtful => return self.gap(8),
            Sampling::Paused(missed) => self.gap(missed),
            // So many readings now span another time, so what was learned of spans does not hold.
            _ => (0..VIEWS.len())
                .filter(|&at| VIEWS[at].1 > 4 || VIEWS[at].0 == View::Contrast)
                .for_each(|at| self.tails.forget(at, self.summary.count)),
        }
        self.add_to_hour(level, seconds);
    }

    /// Stops or resumes learning. No view spans a pause, as none spans a gap.
    #[inline]
    pub fn set_paused(&mut self, paused: bool) {
        let now = self.count();
        match (std::mem::replace(&mut self.paused, paused), paused) {
            (false, true) => self.tails.pause(now),
            (true, false) => self.working.skip(now, self.tails.resume(now)),
            _ => {}
        }
    }

    /// Notes that about `missed` readings were never taken before the next.
    pub fn gap(&mut self, missed: u64) {
        self.working.skip(self.count(), missed);
        self.working.gap = (self.count(), missed);
    }

    /// Ends the blocks of the tails that are due.
    #[cold]
    fn review(&mut self) {
        let [least, most] = self.newest_extremes();
        let rounding = f64::from(4.0 * f32::EPSILON) * (most - self.origin).abs();
        self.is_lost = self.count() < 256 && (most - least).max(self.resolution) < rounding;
        let range = self.tails.level_range(4).unwrap_or(0.0);
        self.working.middle = [self.centre() as f32, range as f32];
        let (now, sizes) = (self.count(), self.sizes());
        let mut ended = self.tails.end_due_blocks(now, self.longest_block());
        while ended != 0 {
            self.set_triggers(ended.trailing_zeros() as usize, sizes);
            ended &= ended - 1;
        }
    }

    fn longest_block(&self) -> u64 {
        let days = self.readings_in(86_400.0 * TUNING.memory_days).unwrap_or(0);
        days.max(TUNING.memory_readings) / u64::from(TUNING.memory_blocks)
    }

    /// The lowest and the highest of the last six readings.
    pub fn newest_extremes(&self) -> [f64; 2] {
        let readings = self.summary.readings.into_iter();
        [
            readings.clone().fold(f32::MAX, f32::min),
            readings.fold(f32::MIN, f32::max),
        ]
        .map(|level| self.outward(level.into()))
    }

    /// The number of readings in so many seconds, if they have times.
    fn readings_in(&self, seconds: f64) -> Option<u64> {
        Some((seconds / self.clock.interval()?) as u64)
    }

    /// Whether [`Self::take_evidence`] may have any.
    #[inline]
    pub fn has_fired(&self) -> bool {
        self.tails.has_fired()
    }

    /// The latest value of a side, and its smallest peak.
    pub fn latest(&self, side: Side) -> (f64, Option<f64>) {
        (self.tails.latest(side).into(), self.tails.tail(side).base())
    }

    /// The mean of about `length` readings that ended `age` readings ago.
    pub fn mean(&self, age: u64, length: u64) -> f64 {
        self.outward(self.summary.mean(age, length).into())
    }

    /// The means of the blocks of an order, oldest first.
    pub fn means(&self, order: usize) -> Vec<f64> {
        let means = self.summary.means(order).iter();
        means.map(|&mean| self.outward(mean.into())).collect()
    }

    /// The typical move from one reading to the next, over the last 16.
    pub fn roughness(&self) -> f64 {
        let blocks = self
            .summary
            .scales
            .first()
            .map(|scale| summary::Block::of_all(scale.newest));
        self.size(blocks.map_or(0.0, |all| f64::from(all.roughness).powi(2)))
    }

    /// The usual range of the level.
    pub fn range(&self) -> f64 {
        self.size(self.tails.level_range(4).unwrap_or(0.0))
    }

    /// The size of the steps that the series makes again and again.
    pub fn usual_step(&self) -> f64 {
        self.size(self.tails.range(place(View::Step, 0)).unwrap_or(0.0) / 2.0)
    }

    /// For how many readings the series' own swings can hide a move: twice the span over which
    /// they average out, or its cycle.
    pub fn swing(&self) -> u64 {
        let range = |span| self.tails.level_range(span).unwrap_or(0.0);
        let is_flat = |&span: &u64| range(span) <= 0.5 * range(4);
        let span = [16, 64, 256].into_iter().find(is_flat).unwrap_or(1024);
        let day = self.readings_in(86_400.0);
        let cycle = match self.cycle() {
            Some(Cycle::Readings(readings)) => readings as u64,
            cycle => cycle.and(day).unwrap_or(0),
        };
        (2 * span)
            .max(cycle)
            .min(day.map_or(u64::MAX, |day| 2 * day))
            .min(2048)
    }

    /// Forgets the earlier cycles, which no longer say what to expect.
    pub fn forget_cycles(&mut self) {
        self.seasons.forget();
    }

    /// The order whose four blocks make this `span`.
    pub fn order_of(span: u64) -> usize {
        (0..2)
            .find(|&order| 4 * block_length(order) >= span)
            .unwrap_or(2)
    }
}
