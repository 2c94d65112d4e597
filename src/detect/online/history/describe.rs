//! What the history shows of itself, in the readings' own terms. None of it affects detection.

use super::Evidence;
use super::History;
use super::cycle::HOUR;
use super::summary::block_length;
use super::tails::Side;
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
            View::Repeats => value.max(0.0).sqrt().round() + 1.0,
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
            interval: self.clock.interval().filter(|_| !self.clock.is_arrival),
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

    /// The level of the last slot that had readings: as the cycle expects it, and as it was.
    pub fn against_cycle(&self) -> Option<[f64; 2]> {
        let mut slots = (1..).zip(self.seasons.slots(&self.summary).iter().rev());
        let (age, &seen) = slots.find(|(_, mean)| !mean.is_nan())?;
        let expected = self.seasons.forecast(age, &self.summary)?.median;
        Some([expected, seen].map(|level| self.outward(level.into())))
    }

    /// The lowest and highest usual levels, once they are known.
    pub fn usual(&self) -> Option<(f64, f64)> {
        let [high, low] = [true, false].map(|rises| {
            let side = Side::new(View::Level, 4, rises);
            // As in the tail's own fit, the highest eighth may be disasters.
            let peaks = self.tails.tail(side).peaks();
            self.tails.tail(side).base()?;
            Some(self.shown(side, peaks[peaks.len() / 6].into()))
        });
        low.zip(high)
    }

    /// The values of a view that have the rarity `threshold`, up and down.
    fn limits(&self, view: View, span: u64, threshold: f64) -> [f64; 2] {
        [true, false].map(|rises| {
            let side = Side::new(view, span, rises);
            let readings = self.tails.readings(side.place, self.count());
            (self.tails.tail(side)).level(threshold, readings, self.narrowest(side, self.sizes()))
        })
    }

    /// What is expected of a reading, by the number of readings that came before it.
    pub fn bands(&self, threshold: f64) -> impl Fn(u64) -> Option<Band> + '_ {
        let [upper, lower] = self.limits(View::Level, 4, threshold);
        let [above, below] = self.limits(View::Cycle, 4, threshold);
        // The usual level is the median since the series last settled, or up to then.
        let settled = self
            .settled
            .map_or(0, |(since, ..)| since.saturating_sub(TUNING.settled));
        let usual = |from: u64, to: u64| {
            let step = ((to - from) / 15).max(4);
            let means = (from..to)
                .step_by(step as usize)
                .map(|at| self.mean(self.count() - to.min(at + step), step));
            median(&mut means.collect::<Vec<_>>())
        };
        let usual = [usual(0, settled), usual(settled, self.count())];
        move |count| {
            let age = self.slot_age(count);
            let forecast = age.and_then(|age| self.seasons.forecast(age, &self.summary));
            let [low, high] =
                (age.and_then(|age| self.bounds(age))).unwrap_or([f32::MIN, f32::MAX]);
            let band = [
                (-lower).max(f64::from(low) - below.max(0.0)),
                upper.min(f64::from(high) + above.max(0.0)),
            ];
            let [lower, upper] = band.map(|level| self.outward(level));
            let usual = usual[usize::from(count >= settled)];
            let expected = forecast.map_or(usual, |it| self.outward(it.median.into()));
            band.iter().all(|level| level.is_finite()).then_some(Band {
                expected,
                lower: lower.min(expected),
                upper: upper.max(expected),
            })
        }
    }

    /// The least and the most that the cycle expects around the slot of this `age`.
    fn bounds(&self, age: i64) -> Option<[f32; 2]> {
        let here = self.seasons.forecast(age, &self.summary)?;
        let near = [age - 1, age + 1].map(|age| self.seasons.forecast(age, &self.summary));
        Some(
            near.into_iter()
                .flatten()
                .fold([here.low, here.high], |[low, high], it| {
                    [low.min(it.low), high.max(it.high)]
                }),
        )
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
