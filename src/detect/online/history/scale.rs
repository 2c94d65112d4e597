//! One scale of the history: means of blocks of readings, and their usual range.
//!
//! The statistic is the mid-mean of the last four blocks, which is the mean of the middle two, so
//! one wild block counts for nothing. Its contrast is its difference from the four before.

use serde::{Deserialize, Serialize};

use super::record::{Extremes, Record};
use super::ring::Ring;
use crate::detect::online::tuning;

/// The blocks that each scale keeps.
pub const BLOCKS: usize = 96;
/// The blocks in one statistic, which make one block of the next scale.
pub const SPAN: u64 = 4;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Scale {
    pub blocks: Ring<BLOCKS>,
    pub extremes: Extremes,
    /// The number of blocks that the usual range was learned from.
    learned: u32,
    /// How often the level has crossed the mean of the series, and whether it is now above.
    crossings: u16,
    above: bool,
    /// The blocks until the next commit.
    until_commit: u32,
    /// The blocks until the statistic and its contrast are clear of an alert that has ended.
    clearing: u8,
    /// Whether that alert left the series at a new level.
    moved: bool,
}

/// What a scale needs to know of the whole series.
#[derive(Debug, Clone, Copy)]
pub struct Context {
    /// The range of the series without its noise.
    pub range: f32,
    pub centre: f32,
    /// The standard deviation of one reading's noise.
    pub noise: f32,
    /// The smallest move that the sensor has made.
    pub tick: f32,
    /// The share of the history that is forgotten with each reading.
    pub forgetting: f32,
    /// Whether an alert is open.
    pub alerting: bool,
}

/// A statistic beyond its limit.
#[derive(Debug, Clone, Copy)]
pub struct Breach {
    pub rises: bool,
    /// Whether the level is unusual, and not only the move to it.
    pub of_level: bool,
}

/// The middle two of four values, in order.
#[inline]
fn middle([a, b, c, d]: [f32; 4]) -> [f32; 2] {
    let order = |a: f32, b: f32| if a < b { (a, b) } else { (b, a) };
    let ((a, b), (c, d)) = (order(a, b), order(c, d));
    order(order(a, c).1, order(b, d).0).into()
}

impl Scale {
    #[inline]
    fn four(&self, age: usize) -> [f32; 4] {
        [0, 1, 2, 3].map(|block| self.blocks.back(age + block))
    }

    /// Whether it has learned enough to judge, and is clear of the last alert.
    pub fn is_ready(&self) -> bool {
        f64::from(self.learned) >= tuning::LEAST_BLOCKS && self.clearing == 0
    }

    /// The mean of the last four blocks.
    pub fn mean(&self) -> f32 {
        self.four(0).iter().sum::<f32>() / 4.0
    }

    /// Takes the mean of a block of `length` readings.
    #[inline]
    pub fn push(&mut self, mean: f32, length: u64, context: &Context) -> Option<Breach> {
        self.blocks.push(mean);
        if self.blocks.len() < 2 * SPAN as usize {
            return None;
        }
        let ([low, high], [a, b]) = (middle(self.four(0)), middle(self.four(4)));
        let (level, earlier) = (0.5 * (low + high), 0.5 * (a + b));
        self.extremes.note(level, level - earlier);
        if self.clearing > 0 {
            self.clear(level);
            return None;
        }
        if !context.alerting {
            let above = std::mem::replace(&mut self.above, level > context.centre);
            self.crossings = self
                .crossings
                .saturating_add(u16::from(above != self.above));
            self.learn(length, context);
        }
        // Three of the four blocks must pass a limit, and the newest must be one of them.
        let (low, high) = (low.min(mean), high.max(mean));
        let Extremes {
            high: top,
            low: bottom,
            ..
        } = self.extremes;
        let usual = self.extremes.contrast();
        let inside = low <= top.usual && -high <= bottom.usual;
        if inside && low - earlier <= usual && earlier - high <= usual {
            return None;
        }
        self.breach([low, high], earlier, length, context)
    }

    #[inline]
    fn learn(&mut self, length: u64, context: &Context) {
        self.learned = self.learned.saturating_add(1);
        if self.until_commit == 0 {
            let longest =
                (tuning::COMMIT_LAG as u64 / length).max(tuning::COMMIT_BLOCKS as u64) as u32;
            self.until_commit = (self.learned / tuning::COMMIT_AGE as u32)
                .clamp(tuning::COMMIT_BLOCKS as u32, longest);
            self.extremes.each(Record::commit);
            let readings = self.until_commit as f32 * length as f32;
            self.extremes
                .fade(context.centre, context.forgetting * readings);
        }
        self.until_commit -= 1;
    }

    #[cold]
    fn breach(
        &self,
        [low, high]: [f32; 2],
        earlier: f32,
        length: u64,
        context: &Context,
    ) -> Option<Breach> {
        if f64::from(self.learned) < tuning::LEAST_BLOCKS {
            return None;
        }
        let extremes = &self.extremes;
        // The fewer blocks a record has seen, the further chance can take the next beyond it.
        let widening = 1.0 + tuning::YOUNG_BLOCKS as f32 / self.learned as f32;
        let noise = tuning::NOISE_FLOOR as f32 * context.noise / ((SPAN * length) as f32).sqrt();
        let ticks = tuning::TICKS as f32 * context.tick / (SPAN * length) as f32;
        let rounding = noise
            .max(ticks)
            .max(16.0 * f32::EPSILON * low.abs().max(high.abs()));
        let margin = (widening + tuning::YOUNG_CROSSINGS as f32 / f32::from(self.crossings.max(1)))
            * (tuning::LEVEL_MARGIN as f32 * extremes.range())
                .max(tuning::LEVEL_FLOOR as f32 * context.range)
                .max(rounding);
        let widening =
            widening + tuning::CONTRAST_CROSSINGS as f32 / f32::from(self.crossings.max(1));
        let limit = (extremes.contrast() * (1.0 + widening * tuning::CONTRAST_MARGIN as f32))
            .max(widening * tuning::CONTRAST_FLOOR as f32 * context.range)
            .max(rounding);
        [(true, low), (false, high)]
            .into_iter()
            .find_map(|(rises, level)| {
                let (record, sign) = extremes.side(rises);
                let of_level = sign * level > record.usual + margin;
                // The way back from an unusual level is no departure.
                let from_usual = -sign * earlier <= extremes.side(!rises).0.usual + 0.5 * margin;
                (of_level || from_usual && sign * (level - earlier) > limit)
                    .then_some(Breach { rises, of_level })
            })
    }

    /// Notes that an alert has ended, which left the series at a new level or did not.
    pub fn end_alert(&mut self, moved: bool) {
        (self.clearing, self.moved) = (2 * SPAN as u8 + 1, self.moved | moved);
    }

    #[cold]
    fn clear(&mut self, level: f32) {
        self.clearing -= 1;
        if self.clearing == 0 {
            self.extremes.each(Record::set_aside);
            if std::mem::take(&mut self.moved) {
                self.extremes
                    .include(level, tuning::INCLUDE_ROOM as f32 * self.extremes.range());
            }
        }
    }
}
