//! One scale of the history: means of blocks of readings, and their usual range.
//!
//! The statistic is the mid-mean of the last four blocks, which is the mean of the middle two, so
//! one wild block counts for nothing. Its contrast is its difference from the four before.

use serde::{Deserialize, Serialize};

use super::baseline::{Baseline, rounding};
use super::record::{Extremes, Record};
use super::ring::Ring;
use crate::detect::online::tuning;

/// The readings in a block of the finest scale.
pub const BLOCK: u64 = 4;
/// The blocks in one statistic, which make one block of the next scale.
pub const SPAN: u64 = 4;
/// The blocks that each scale keeps.
pub const BLOCKS: usize = 96;

/// The readings in a block of the scale of this order.
#[inline]
pub fn block_length(order: usize) -> u64 {
    BLOCK << (2 * order)
}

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

/// A statistic beyond its limit.
#[derive(Debug, Clone, Copy)]
pub struct Breach {
    pub rises: bool,
    /// Whether the level is unusual, and not only the move to it.
    pub out_of_range: bool,
}

/// The middle two of four values, in order.
#[inline]
fn middle([a, b, c, d]: [f32; 4]) -> [f32; 2] {
    let order = |a: f32, b: f32| (if a < b { a } else { b }, if a > b { a } else { b });
    let ((a, b), (c, d)) = (order(a, b), order(c, d));
    order(order(a, c).1, order(b, d).0).into()
}

impl Scale {
    /// Whether it has learned enough to judge, and is clear of the last alert.
    pub fn is_ready(&self) -> bool {
        self.learned >= tuning::LEAST_BLOCKS && self.clearing == 0
    }

    /// The mean of the last four blocks.
    #[inline]
    pub fn mean(&self) -> f32 {
        (self.blocks.newest()).map_or(f32::NAN, |[a, b, c, d]| ((a + b) + (c + d)) / 4.0)
    }

    /// Takes the mean of a block of `length` readings.
    #[inline]
    pub fn push(&mut self, mean: f32, length: u64, baseline: &Baseline) -> Option<Breach> {
        self.blocks.push(mean);
        let [a, b, c, d, newer @ ..] = *self.blocks.newest::<8>()?;
        let ([low, high], [a, b]) = (middle(newer), middle([a, b, c, d]));
        let (level, earlier) = (0.5 * (low + high), 0.5 * (a + b));
        self.extremes.note(level, level - earlier);
        if self.clearing > 0 {
            self.clear(level);
            return None;
        }
        if !baseline.alerting {
            self.learn(level, length, baseline);
        }
        // Three of the four blocks must pass a limit, and the newest must be one of them.
        let (low, high) = (
            if low < mean { low } else { mean },
            if high > mean { high } else { mean },
        );
        let usual = &self.extremes;
        let is_usual = (low <= usual.high.usual)
            & (-high <= usual.low.usual)
            & (low - earlier <= usual.rise.usual)
            & (earlier - high <= usual.fall.usual);
        if is_usual || !self.is_ready() {
            return None;
        }
        self.breach([low, high], earlier, length, baseline)
    }

    #[inline]
    fn learn(&mut self, level: f32, length: u64, baseline: &Baseline) {
        let was_above = std::mem::replace(&mut self.above, level > baseline.mean);
        self.crossings = (self.crossings).saturating_add(u16::from(was_above != self.above));
        self.learned = self.learned.saturating_add(1);
        if self.until_commit == 0 {
            self.commit(length, baseline);
        }
        self.until_commit -= 1;
    }

    #[cold]
    fn commit(&mut self, length: u64, baseline: &Baseline) {
        self.until_commit = (self.learned / tuning::COMMIT_AGE)
            .min((tuning::COMMIT_LAG / length) as u32)
            .max(tuning::COMMIT_BLOCKS);
        self.extremes.each(Record::commit);
        let readings = self.until_commit as f32 * length as f32;
        (self.extremes).fade(baseline.mean, baseline.forgetting * readings);
    }

    #[cold]
    fn breach(
        &self,
        [low, high]: [f32; 2],
        earlier: f32,
        length: u64,
        baseline: &Baseline,
    ) -> Option<Breach> {
        let (usual, readings) = (&self.extremes, (SPAN * length) as f32);
        let least = (tuning::NOISE_FLOOR * baseline.noise / readings.sqrt())
            .max(tuning::RESOLUTION_FLOOR * baseline.resolution / readings)
            .max(rounding(low.abs().max(high.abs())));
        // The less a record has seen, the further chance can take the next block beyond it.
        let widening = |crossings: f32| {
            1.0 + tuning::YOUNG_BLOCKS / self.learned as f32
                + crossings / f32::from(self.crossings.max(1))
        };
        let margin = widening(tuning::YOUNG_LEVEL_CROSSINGS)
            * (tuning::LEVEL_MARGIN * usual.range())
                .max(tuning::LEVEL_FLOOR * baseline.range)
                .max(least);
        let widening = widening(tuning::YOUNG_MOVE_CROSSINGS);
        let limit = (usual.contrast() * (1.0 + widening * tuning::MOVE_MARGIN))
            .max(widening * tuning::MOVE_FLOOR * baseline.range)
            .max(least);
        [(true, low), (false, high)]
            .into_iter()
            .find_map(|(rises, level)| {
                let (record, sign) = usual.side(rises);
                let out_of_range = sign * level > record.usual + margin;
                // The way back from an unusual level is no departure.
                let from_usual = -sign * earlier <= usual.side(!rises).0.usual + 0.5 * margin;
                let is_far = from_usual && sign * (level - earlier) > limit;
                (out_of_range || is_far).then_some(Breach {
                    rises,
                    out_of_range,
                })
            })
    }

    /// Widens the margins to those of a young scale.
    pub fn discount(&mut self) {
        self.learned = self.learned.min(tuning::LEAST_BLOCKS);
    }

    /// Notes that an alert has ended, which left the series at a new level or did not.
    pub fn end_alert(&mut self, moved: bool) {
        (self.clearing, self.moved) = (2 * SPAN as u8 + 1, self.moved | moved);
    }

    #[cold]
    fn clear(&mut self, level: f32) {
        self.clearing -= 1;
        if self.clearing == 0 {
            if std::mem::take(&mut self.moved) {
                // The levels on the way say nothing about the new usual ones.
                self.extremes.discard_levels();
                (self.extremes).include(level, tuning::NEW_LEVEL_ROOM * self.extremes.range());
            }
            self.extremes.each(Record::set_aside);
        }
    }
}
