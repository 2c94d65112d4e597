//! Measures each view as readings, blocks and slots of the cycle end.
//!
//! A span of 16 or more readings is four blocks. A value must hold in three of them, and in the
//! newest, so one wild block counts for nothing and what is over is not found again.

use serde::{Deserialize, Serialize};

use super::History;
use super::ring::back;
use super::summary::{BLOCK, Block, block_length, order};
use super::tails::{NONE, Side, place};
use crate::detect::grounds::View;
use crate::detect::online::tuning::TUNING;

/// The orders whose blocks make the spans from 16 to 256.
pub const WINDOWS: usize = 3;
/// The blocks on each side of the one in which an edge lies.
const ARM: usize = 5;
/// The levels that steps have reached which are kept.
const LEVELS: usize = 12;

/// What the views need beyond the summary. All of it is soon learned again.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Working {
    /// The latest reading, and how often it has repeated.
    pub last: f64,
    pub repeats: u32,
    /// The count at the latest gap, and the readings that it missed.
    pub gap: (u64, u64),
    /// The counts from which the spans of 1, 4, 16… readings are clear of gaps and past events.
    clear: [u64; WINDOWS + 2],
    /// The middle of the usual range, and its width.
    pub middle: [f32; 2],
    /// Whether the series was last above the middle, and how often it has crossed it.
    is_high: bool,
    pub crossings: u8,
    /// The readings for which it has been at the top of the range, and at the bottom.
    dwell: [f32; 2],
    /// The latest slots less their forecasts, oldest first.
    residuals: [f32; 4],
    /// The levels that steps have reached, the most recent first.
    levels: Vec<f32>,
}

impl Working {
    /// Leaves out the views of every span that would cross a gap of `missed` readings.
    pub fn skip(&mut self, now: u64, missed: u64) {
        for (power, clear) in self.clear.iter_mut().enumerate() {
            let span = 1 << (2 * power);
            if missed.saturating_mul(8) >= span {
                *clear = now + 2 * span + if power > 0 { 12 } else { 2 };
            }
        }
    }

    /// Leaves out the long spans while they hold an event of this `length`.
    pub fn skip_windows(&mut self, now: u64, length: u64) {
        for (order, clear) in self.clear[2..].iter_mut().enumerate() {
            if length >= block_length(order) {
                *clear = now + 8 * block_length(order);
            }
        }
    }

    /// Takes the mean of a block, and gives the dwell times.
    #[inline]
    fn dwell(&mut self, mean: f32) -> [f32; 2] {
        let [middle, range] = self.middle;
        let distance = mean - middle;
        if (distance > 0.0) != self.is_high && distance.abs() > TUNING.hysteresis * range {
            (self.is_high, self.crossings) = (!self.is_high, self.crossings.saturating_add(1));
        }
        for (dwell, distance) in self.dwell.iter_mut().zip([distance, -distance]) {
            let is_at_end = distance > (0.5 - TUNING.hysteresis) * range;
            *dwell = if is_at_end {
                *dwell + BLOCK as f32
            } else {
                0.0
            };
        }
        self.dwell
    }

    /// Notes a step, and returns the distance of its new level from the nearest earlier one.
    pub fn visit(&mut self, before: f32, after: f32, learning: bool) -> f32 {
        let distances = self.levels.iter().map(|level| (level - after).abs());
        let (nearest, distance) = (distances.enumerate())
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .unwrap_or((0, f32::MAX));
        if learning {
            // A level that is reached again takes one place.
            if distance < 0.05 * (after - before).abs() {
                self.levels.remove(nearest);
            }
            self.levels.truncate(LEVELS - 1);
            self.levels.insert(0, after);
        }
        distance.min((after - before).abs())
    }
}

/// The middle two of four values, in order.
#[inline]
fn middle([a, b, c, d]: [f32; 4]) -> (f32, f32) {
    let ((a, b), (c, d)) = (order(a, b), order(c, d));
    order(order(a, c).1, order(b, d).0)
}

/// What three of four values reach, the last among them: upwards, and negated, downwards.
#[inline]
fn held(values: [f32; 4]) -> [f32; 2] {
    let (low, high) = middle(values);
    [order(low, values[3]).0, -order(high, values[3]).1]
}

/// The size of a rise in the middle block. It is the lesser of the gap between all blocks before
/// and all after, and the jump less what the slope on either side explains.
#[inline]
fn edge(blocks: [f32; 2 * ARM + 1]) -> f32 {
    let before = (blocks[..ARM].iter()).fold(f32::MIN, |most, &it| order(most, it).1);
    let after = (blocks[ARM + 1..].iter()).fold(f32::MAX, |least, &it| order(least, it).0);
    if after <= before {
        return 0.0;
    }
    let slope = 0.5 * (blocks[ARM + 3] - blocks[ARM + 1] + blocks[ARM - 1] - blocks[ARM - 3]);
    let jump = blocks[ARM + 1] - blocks[ARM - 1] - slope.max(0.0);
    (after - before).min(jump).max(0.0)
}

impl History {
    /// Views a reading that the summary has yet to take.
    #[inline]
    pub(super) fn view_reading(&mut self, level: f32, is_repeat: bool) {
        let (tails, working) = (&mut self.tails, &mut self.working);
        if self.summary.count >= working.clear[0] {
            // The way back from a burst is a jump from the last readings, but not from earlier ones.
            let [earlier, .., a, b, c] = self.summary.readings;
            let (low, high) = order(a, b);
            let (low, high) = order(order(order(c, high).0, low).1, earlier);
            tails.observe(
                const { place(View::Contrast, 1) },
                [level - high, low - level],
            );
        }
        working.repeats = if is_repeat {
            working.repeats.saturating_add(1)
        } else {
            0
        };
        // The square makes a run soon very rare, once it is long.
        tails.observe(
            const { place(View::Repeats, 1) },
            [(working.repeats as f32).powi(2), NONE],
        );
    }

    /// Views the blocks that have just ended, of so many `orders`.
    #[inline]
    pub(super) fn view_blocks(&mut self, orders: usize) {
        let (tails, now) = (&mut self.tails, self.summary.count);
        let means = self.summary.means(0);
        let mean = back(means, 0);
        tails.observe(const { place(View::Level, 4) }, [mean, -mean]);
        if let Some(&[a, b, _]) = means.last_chunk().filter(|_| now >= self.working.clear[1]) {
            let contrast = mean - 0.5 * (a + b);
            tails.observe(const { place(View::Contrast, 4) }, [contrast, -contrast]);
        }
        if let Some(&blocks) = means.last_chunk().filter(|_| now >= self.working.clear[2]) {
            // Only the way that the middle went can have an edge.
            let edges = match blocks[ARM + 1] > blocks[ARM - 1] {
                true => [edge(blocks), 0.0],
                false => [0.0, edge(blocks.map(|mean| -mean))],
            };
            tails.observe(const { place(View::Edge, 20) }, edges);
        }
        tails.observe(const { place(View::Dwell, 16) }, self.working.dwell(mean));
        for order in 0..orders {
            if order < WINDOWS && now >= self.working.clear[order + 2] {
                self.view_window(order);
            }
            if self.seasons.order() == Some(order) {
                self.view_slot(1);
            }
            if self.seasons.search(order, &self.summary) {
                self.learn_cycle();
            }
        }
    }

    #[inline]
    pub(super) fn view_window(&mut self, order: usize) {
        let (tails, scale) = (&mut self.tails, &self.summary.scales[order]);
        let (first, means) = (
            const { place(View::Level, 16) } + 4 * order,
            scale.means.values(),
        );
        if means.len() < 4 {
            return;
        }
        let [up, down] = held(scale.newest.map(|block| block.mean));
        tails.observe(first, [up, down]);
        let settled = self.settled.map_or(0, |(since, ..)| since);
        let is_clear = self.summary.count >= settled + 8 * block_length(order);
        if let Some(&[a, b, c, d, ..]) = means.last_chunk::<8>().filter(|_| is_clear) {
            let (low, high) = middle([a, b, c, d]);
            tails.observe(first + 1, [up - high, down + low]);
        }
        let all = Block::of_all(scale.newest);
        tails.observe(first + 2, [all.least, -all.most]);
        if order >= 2 {
            // Learning from three blocks keeps a slow cycle that just fits in four from being rare.
            let [_, b, c, d] = scale.newest;
            let (place, most) = (first + 2, Block::of_all([b, b, c, d]));
            tails.note(Side { place, rises: true }, most.least);
            tails.note(
                Side {
                    place,
                    rises: false,
                },
                -most.most,
            );
        }
        tails.observe(first + 3, held(scale.newest.map(|block| block.roughness)));
    }

    /// Adds a reading to its hour, if it has a time.
    #[inline]
    pub(super) fn add_to_hour(&mut self, level: f32, seconds: f64) {
        if seconds.is_finite() {
            if self.seasons.ends_hour(seconds) {
                self.turn_hour(seconds);
            }
            if !self.paused {
                self.seasons.add(level);
            }
        }
    }

    #[cold]
    fn turn_hour(&mut self, seconds: f64) {
        let before = self.seasons.cycle();
        self.seasons.end_hour();
        if self.seasons.cycle() != before {
            self.learn_cycle();
        } else if self.seasons.order().is_none() {
            self.view_slot(1);
        }
        self.seasons.begin_hour(seconds);
    }

    /// Views the slot `age` before the one being gathered.
    fn view_slot(&mut self, age: usize) {
        let mean = back(self.seasons.slots(&self.summary), age - 1);
        let forecast = self.seasons.forecast(age as i64, &self.summary);
        let Some(forecast) = forecast.filter(|_| !mean.is_nan()) else {
            return;
        };
        let ([_, b, c, d], residual) = (self.working.residuals, mean - forecast.median);
        self.working.residuals = [b, c, d, residual];
        self.tails
            .observe(place(View::Cycle, 1), [residual, -residual]);
        self.tails
            .observe(place(View::Cycle, 4), held(self.working.residuals));
    }

    /// Learns the views of a cycle that has just been adopted from the slots that are held.
    #[cold]
    pub(super) fn learn_cycle(&mut self) {
        let (now, places) = (self.count(), [1, 4].map(|span| place(View::Cycle, span)));
        let slots = self.seasons.slots(&self.summary);
        let held = slots.iter().filter(|mean| !mean.is_nan()).count() as u64;
        let (slots, since) = (
            slots.len(),
            now.saturating_sub(held * self.seasons.slot_length()),
        );
        self.working.residuals = [0.0; 4];
        places
            .iter()
            .for_each(|&place| self.tails.forget(place, since));
        for age in (1..=slots).rev() {
            self.view_slot(age);
            if age % 4 == 1 {
                places
                    .iter()
                    .for_each(|&place| self.tails.end_block(place, since, 1));
            }
        }
    }
}
