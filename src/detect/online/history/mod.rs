//! The long memory of a series, which says how rare its latest readings are.
//!
//! | Part | Job |
//! |---|---|
//! | [`clock`] | Indexes, times and pauses |
//! | [`summary`] | Blocks of readings at each scale |
//! | [`cycle`] | The seasonal model |
//! | [`views`] | The quantities that can be rare, measured on those two |
//! | [`tails`] | Their largest block maxima |
//! | [`archive`] | The stored form. What it holds is skipped when the rest is serialised |
//!
//! Inside, levels are single-precision distances from the first reading, in a unit near the first
//! move. Times are counts of the readings taken.

pub mod archive;
pub mod clock;
pub mod cycle;
mod describe;
mod ring;
pub mod summary;
pub mod tails;
mod views;

use serde::{Deserialize, Serialize};

use self::clock::{Clock, Mark, Sampling};
use self::cycle::Seasons;
use self::summary::{Summary, block_length};
use self::tails::{Side, Tails, VIEWS, place};
use self::views::Working;
use super::tuning::TUNING;
use crate::detect::change::Kind;
use crate::detect::grounds::View;
use crate::detect::rarity::Sensitivity;

/// Distances are held within this, so that their sums fit single precision.
const FARTHEST: f64 = 1e30;

/// A value of one side of a view, in the history's own unit, and how rare it is.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Evidence {
    pub side: Side,
    pub value: f64,
    pub rarity: f64,
}

impl Evidence {
    pub fn rarer(self, other: Option<Self>) -> Self {
        other
            .filter(|other| other.rarity > self.rarity)
            .unwrap_or(self)
    }
}

/// The number of blocks that each view had learned at some moment.
pub type Bookmark = [u16; VIEWS.len()];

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
    /// The count at which the series last settled, and how long its swings are.
    settled: Option<(u64, u64)>,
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

    /// Takes a reading with its index, and its time or NaN. Says whether it ends a block.
    #[inline]
    pub fn push(&mut self, value: f64, index: u64, seconds: f64) -> bool {
        let count = self.count();
        if count == 0 && self.per_unit == 0.0 {
            (self.origin, self.working.last) = (value, value);
        }
        let moved = (value - std::mem::replace(&mut self.working.last, value)).abs();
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
            Sampling::Doubtful => {
                self.gap(8);
                return self.working.expect_nothing();
            }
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
        let margin = TUNING.hysteresis * self.tails.range(place(View::Level, 4)).unwrap_or(0.0);
        self.working.middle = [self.centre() - margin, self.centre() + margin].map(|it| it as f32);
        let narrowest: [[f64; 2]; VIEWS.len()] = std::array::from_fn(self.narrowest());
        (self.tails).review(self.count(), self.longest_block(), &narrowest);
    }

    /// The middle of the usual range.
    fn centre(&self) -> f64 {
        let base = |rises| {
            self.tails
                .tail(Side {
                    place: place(View::Level, 4),
                    rises,
                })
                .base()
        };
        base(true)
            .zip(base(false))
            .map_or(0.0, |(high, low)| 0.5 * (high - low))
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

    fn evidence(&self, side: Side, value: f64) -> Evidence {
        let readings = self.tails.readings(side.place, self.count());
        let mut narrowest = self.narrowest()(side.place)[side.lane()];
        if side.span() <= 1 && matches!(side.view(), View::Level | View::Contrast)
            || side.place == place(View::Cycle, 0)
        {
            let rarity = self.tails.tail(side).rarity(value, readings, narrowest);
            let rarity = rarity.powf(TUNING.lone_reading);
            return Evidence {
                side,
                value,
                rarity,
            };
        }
        if TUNING.off >> side.place & 1 == 1 {
            narrowest = 1e30
        }
        let rarity = self.tails.tail(side).rarity(value, readings, narrowest);
        Evidence {
            side,
            value,
            rarity,
        }
    }

    /// Whether [`Self::take_evidence`] may have any.
    #[inline]
    pub fn has_fired(&self) -> bool {
        self.tails.has_fired()
    }

    /// Takes the next view in which the latest reading may be rare.
    pub fn take_evidence(&mut self) -> Option<Evidence> {
        loop {
            let (side, now) = (self.tails.take_fired()?, self.count());
            if TUNING.off >> side.place & 1 == 1 {
                continue;
            }
            let evidence = self.evidence(side, self.tails.latest(side).into());
            let is_new_normal = |(since, swing)| now - since <= 2 * side.span() + swing;
            if !self.settled.is_some_and(is_new_normal)
                || matches!(side.view(), View::Contrast | View::Edge | View::Cycle)
            {
                return Some(evidence);
            }
            if evidence.rarity >= Sensitivity::High.threshold(1) {
                let narrowest = self.narrowest()(side.place);
                self.tails.end_block(side.place, now, TUNING.usual_after);
                self.tails.catch_up(side.place);
                self.tails.set_triggers(side.place, now, narrowest);
            }
        }
    }

    /// How rare a change is that the scan has found, `age` readings ago, by its size alone.
    pub fn judge_size(
        &mut self,
        kind: Kind,
        [before, after]: [f64; 2],
        began: u64,
        arm: u64,
    ) -> Evidence {
        let (view, size) = match kind {
            Kind::Spread => (View::Spread, libm::log2(after / before).abs().min(64.0)),
            Kind::Slope => (View::Slope, (after - before).abs() * self.per_unit),
            _ => (View::Step, (after - before).abs() * self.per_unit),
        };
        let (at, missed) = self.working.gap;
        let is_across_gap = missed > 4 && began.abs_diff(at) <= 2;
        let mut evidence = self.judge(view, after > before, size.min(FARTHEST));
        if is_across_gap {
            evidence.rarity = 1.0;
        }
        if view != View::Step {
            return evidence;
        }
        // It must be rare among steps, and among all moves over some span.
        let among_moves = [4, 16, 64, 256].map(|span| {
            let side = Side {
                place: place(
                    View::Contrast,
                    if span <= TUNING.arms.saturating_mul(arm) {
                        span
                    } else {
                        4
                    },
                ),
                ..evidence.side
            };
            self.evidence(side, evidence.value)
        });
        let among_moves = (among_moves.into_iter()).fold(among_moves[0], |a, b| a.rarer(Some(b)));
        Evidence {
            rarity: evidence
                .rarity
                .min(among_moves.rarity)
                .powf(1.0 - TUNING.blend)
                * evidence
                    .rarity
                    .min(1e8)
                    .max(evidence.rarity.min(among_moves.rarity))
                    .powf(TUNING.blend),
            ..evidence
        }
    }

    /// How rare the level is that a step has reached.
    pub fn judge_level(&mut self, [before, after]: [f64; 2]) -> Evidence {
        let [before, after] = [before, after].map(|level| self.inward(level));
        let distance = self.working.visit(before, after, !self.paused);
        let side = Side {
            place: place(View::Level, 4),
            rises: after > before,
        };
        let novelty = self.judge(View::NewLevel, side.rises, distance.into());
        self.evidence(side, side.sign() * f64::from(after))
            .rarer(Some(novelty))
    }

    /// How rare a step of this size would be if it lasted.
    pub fn judge_edge(&self, size: f64) -> Evidence {
        let side = Side {
            place: place(View::Edge, 20),
            rises: size > 0.0,
        };
        self.evidence(side, size.abs() * self.per_unit)
    }

    fn judge(&mut self, view: View, rises: bool, size: f64) -> Evidence {
        let side = Side {
            place: place(view, 0),
            rises,
        };
        self.tails.note(side, size as f32);
        self.evidence(side, size)
    }

    /// How far the latest value of a side is beyond its smallest peak, and that peak.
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
        self.size(self.tails.range(place(View::Level, 4)).unwrap_or(0.0))
    }

    /// The size of the steps that the series makes again and again.
    pub fn usual_step(&self) -> f64 {
        self.size(self.tails.range(place(View::Step, 0)).unwrap_or(0.0) / 2.0)
    }

    /// For how many readings the series' own swings can hide a move: twice the span over which
    /// they average out, or its cycle.
    pub fn swing(&self) -> u64 {
        let range = |span| self.tails.range(place(View::Level, span));
        let is_flat =
            |&span: &u64| range(span).is_none_or(|it| it <= TUNING.flat * range(4).unwrap_or(0.0));
        let span = [16, 64, 256].into_iter().find(is_flat).unwrap_or(1024);
        let days = self.readings_in(2.0 * 86_400.0).unwrap_or(u64::MAX);
        (2 * span)
            .max(self.cycle_length())
            .min(days)
            .min(TUNING.longest_swing)
    }

    /// The readings in one turn of the cycle, or in a day for the weekly ones. 0 without one.
    pub fn cycle_length(&self) -> u64 {
        match self.cycle() {
            Some(crate::Cycle::Readings(readings)) => readings as u64,
            Some(_) => self.readings_in(86_400.0).unwrap_or(0),
            None => 0,
        }
    }

    pub fn bookmark(&self) -> Bookmark {
        self.tails.learned.each_ref().map(|learned| learned.blocks)
    }

    /// Notes that an event which began at `bookmark` and lasted `length` readings is over. It
    /// counts as one peak of each view, however many blocks it filled.
    pub fn end_event(&mut self, bookmark: Option<&Bookmark>, length: u64) {
        let (now, narrowest) = (self.count(), self.narrowest());
        let narrowest: [[f64; 2]; VIEWS.len()] = std::array::from_fn(narrowest);
        for (place, narrowest) in narrowest.into_iter().enumerate() {
            if VIEWS[place].1 <= length.max(16) {
                self.tails.end_block(place, now, 1);
            }
            if let Some(bookmark) = bookmark {
                self.tails.merge_since(place, bookmark[place]);
            }
            self.tails.catch_up(place);
            self.tails.set_triggers(place, now, narrowest);
        }
        self.working.skip_windows(now, length);
    }

    /// Notes that the series has settled. What it does from now on is its new usual, until every
    /// view has seen a whole `swing` of it.
    pub fn settle(&mut self, swing: u64) {
        self.settled = Some((self.count(), swing));
        self.working.settled_at = self.count();
        (0..VIEWS.len()).for_each(|place| self.tails.catch_up(place));
    }

    /// Forgets the earlier cycles, which no longer say what to expect.
    pub fn forget_cycles(&mut self) {
        self.seasons.forget();
        self.working.expect_nothing();
    }

    /// The readings in a block of the order whose four blocks make this `span`.
    pub fn order_of(span: u64) -> usize {
        (0..4)
            .find(|&order| 4 * block_length(order) >= span)
            .unwrap_or(3)
    }
}
