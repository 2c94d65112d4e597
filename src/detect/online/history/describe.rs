//! What the history shows of itself, in the readings' own terms. None of it affects detection.

use super::Evidence;
use super::History;
use super::cycle::HOUR;
use super::summary::block_length;
use super::tails::{Side, place};
use crate::detect::change::{Band, Block, Cycle};
use crate::detect::grounds::{Grounds, View};
use crate::detect::online::tuning::TUNING;
use crate::stats::median;

impl History {
    /// The cycle that has been found.
    pub fn cycle(&self) -> Option<Cycle> {
        self.seasons.cycle()
    }

    /// A value of a side, in the terms of [`Grounds`].
    pub fn shown(&self, side: Side, value: f64) -> f64 {
        match side.view() {
            View::Level | View::Bounds => self.outward(side.sign() * value),
            View::Roughness => self.size(value * value),
            View::Repeats => value + 1.0,
            View::Dwell => value,
            View::Spread => libm::exp2(value),
            _ => self.size(value.max(0.0)),
        }
    }

    pub fn grounds(&self, Evidence { side, value, .. }: Evidence) -> Grounds {
        let (tail, since) = (self.tails.tail(side), self.tails.learned[side.place].since);
        let record = tail.fit().map(|fit| fit.record);
        let slots = if side.view() == View::Cycle {
            self.seasons.slot_length()
        } else {
            1
        };
        Grounds {
            view: side.view(),
            rises: side.rises,
            span: (side.span() * slots).max(1),
            value: self.shown(side, value),
            record: record.map(|record| self.shown(side, record)),
            history: self.remembered(self.count().saturating_sub(since)),
            interval: self.clock.interval(),
        }
    }

    /// The readings that a view of this `age` surely still has the peaks of.
    fn remembered(&self, age: u64) -> u64 {
        let longest = self.longest_block();
        let (mut left, mut blocks) = (age, TUNING.memory_blocks);
        while blocks > 0 && left > 0 {
            left = left.saturating_sub(super::tails::block_length(left, longest));
            blocks -= 1;
        }
        age - left
    }

    /// The levels of the slot that has just ended, or with `age` 0 of the latest reading: as the
    /// cycle expects it, and as it was.
    pub fn against_cycle(&self, age: i64) -> Option<[f64; 2]> {
        let expected = self.seasons.forecast(age, &self.summary)?.median;
        let slots = self.seasons.slots(&self.summary).iter().rev();
        let seen = slots.copied().find(|mean| !mean.is_nan())?;
        Some([expected, seen].map(|level| self.outward(level.into())))
    }

    /// The lowest and highest usual levels, once they are known.
    pub fn usual(&self) -> Option<(f64, f64)> {
        let [high, low] = [true, false].map(|rises| {
            let side = Side {
                place: place(View::Level, 4),
                rises,
            };
            // As in the tail's own fit, the highest eighth may be disasters.
            let peaks = self.tails.tail(side).peaks();
            self.tails.tail(side).base()?;
            Some(self.shown(side, peaks[peaks.len() / 6].into()))
        });
        low.zip(high)
    }

    /// The value of a side that has the rarity `threshold`.
    fn limit(&self, view: View, span: u64, rises: bool, threshold: f64) -> f64 {
        let side = Side {
            place: place(view, span),
            rises,
        };
        let readings = self.tails.readings(side.place, self.count());
        (self.tails.tail(side)).level(
            threshold,
            readings,
            self.narrowest()(side.place)[side.lane()],
        )
    }

    /// What is expected of a reading, by the number of readings that came before it.
    pub fn bands(&self, threshold: f64) -> impl Fn(u64) -> Option<Band> + '_ {
        let [upper, lower] = [true, false].map(|up| self.limit(View::Level, 4, up, threshold));
        let [above, below] = [true, false].map(|up| self.limit(View::Cycle, 1, up, threshold));
        let order = (0..3).rfind(|&order| self.summary.means(order).len() >= 16);
        let usual = median(&mut self.means(order.unwrap_or(0)));
        move |count| {
            let mut band = [-lower, upper];
            let age = self.slot_age(count);
            let forecast = age.and_then(|age| self.seasons.forecast(age, &self.summary));
            if let (Some(forecast), Some([low, high])) =
                (forecast, age.and_then(|it| self.bounds(it)))
            {
                let spread = f64::from(self.spread(forecast));
                band[0] = band[0].max(f64::from(low) - spread * below.max(0.0));
                band[1] = band[1].min(f64::from(high) + spread * above.max(0.0));
            }
            let [lower, upper] = band.map(|level| self.outward(level));
            let expected = forecast.map_or(usual, |it| self.outward(it.median.into()));
            band.iter().all(|level| level.is_finite()).then_some(Band {
                expected,
                lower: lower.min(expected),
                upper: upper.max(expected),
            })
        }
    }

    /// The age of the latest slot that has the place in the cycle of the reading at `count`.
    fn slot_age(&self, count: u64) -> Option<i64> {
        let slots = |count: u64| match self.seasons.order() {
            Some(order) => (count / block_length(order)) as f64,
            None => (self.clock.at(count).seconds / HOUR).floor(),
        };
        let period = match self.cycle()? {
            Cycle::Readings(readings) => readings / self.seasons.slot_length() as f64,
            Cycle::Day => 24.0,
            _ => 168.0,
        };
        // Slots to come have every earlier cycle to draw on.
        let age = slots(self.count().saturating_sub(1)) - slots(count);
        Some(-(-age).rem_euclid(period).round() as i64)
    }

    /// The blocks of all orders, oldest first and without overlap.
    pub fn blocks(&self, threshold: f64) -> Vec<Block> {
        let (mut blocks, mut covered, band) = (Vec::new(), self.count(), self.bands(threshold));
        for (order, scale) in self.summary.scales.iter().enumerate() {
            let length = block_length(order);
            let ends = (1..=self.count() / length)
                .rev()
                .map(|number| number * length);
            for (end, levels) in ends.zip(scale.blocks().rev()) {
                let (start, end) = (end - length, end.min(covered));
                if start >= end {
                    continue;
                }
                let [first, middle, last] =
                    [start, start.midpoint(end), end - 1].map(|count| self.clock.at(count));
                let [least, mean, most] = levels.map(|level| self.outward(level.into()));
                blocks.push(Block {
                    index: middle.index,
                    time: Some(middle.seconds).filter(|time| time.is_finite()),
                    mean,
                    least,
                    most,
                    indexes: (first.index, last.index),
                    times: Some((first.seconds, last.seconds))
                        .filter(|it| (it.0 + it.1).is_finite()),
                    band: band(middle.count),
                });
                covered = start;
            }
        }
        blocks.reverse();
        blocks
    }
}
