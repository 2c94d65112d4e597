//! The fifth stage: the long, coarse memory of a series, which says what is routine for it.
//!
//! It takes every reading without its spikes, and keeps the means of blocks of 4, 16, 64… readings
//! and of hours. From those it learns the usual levels and moves at each scale, the cycle, and how
//! long the series usually stays on one side of its mean. It reports a [`Departure`] from any of
//! them, and judges the steps that the fine scan finds. Its memory is bounded, and fades slowly.
//!
//! Inside, levels are single-precision distances from the first reading.

mod baseline;
mod calendar;
mod cycles;
mod edges;
mod endings;
mod forecast;
mod levels;
mod periodic;
mod record;
pub mod replay;
mod ring;
mod routine;
mod scale;
mod stays;

use serde::{Deserialize, Serialize};

use self::baseline::Baseline;
use self::cycles::{Cycles, OffCycle};
use self::edges::Edges;
pub use self::endings::Ending;
use self::endings::Shift;
use self::record::{Extremes, Record};
use self::routine::Routine;
pub use self::scale::BLOCK;
use self::scale::{Breach, SPAN, Scale, block_length};
use self::stays::Stays;
use crate::detect::change::Cycle;
use crate::detect::online::tuning;

/// The number of scales. The coarsest has blocks of 16,384 readings.
const SCALES: usize = 7;
/// What changes slowly is reviewed at each of the first so many blocks, and then once in as many.
const REVIEW: u64 = 64;
/// Distances are held within this, so that sums of them fit single precision.
const FARTHEST: f64 = 1e36;

/// Something that the series does not usually do.
#[derive(Debug, Clone)]
pub enum Departure {
    /// The newest of `blocks`, each of `length` readings, have made an unusual move or are
    /// `out_of_range`.
    Move {
        blocks: Vec<f64>,
        length: u64,
        rises: bool,
        out_of_range: bool,
    },
    /// The newest block is at `value` where its cycle has `expected`. `residuals` are the blocks
    /// less their cycle.
    Cycle {
        residuals: Vec<f64>,
        length: u64,
        expected: f64,
        value: f64,
    },
    /// The series lies still at `value`, `length` readings into a stay that is `usual`ly shorter.
    Stall {
        mean: f64,
        value: f64,
        length: u64,
        usual: u64,
    },
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Memory {
    origin: f64,
    /// The number of readings taken, and the sum of those in the unfinished block.
    count: u64,
    sum: f64,
    /// The lowest and highest block ever.
    seen: [f32; 2],
    baseline: Baseline,
    /// The records of single blocks of the finest scale.
    finest: Extremes,
    edges: Edges,
    scales: Vec<Scale>,
    stays: Stays,
    cycles: Cycles,
    shift: Option<Shift>,
    /// The count of readings up to which another alert follows the last in quick succession.
    wary_until: u64,
    routine: Routine,
}

impl Memory {
    /// The number of readings taken.
    #[inline]
    pub fn count(&self) -> u64 {
        self.count
    }

    fn inward(&self, level: f64) -> f32 {
        (level - self.origin).clamp(-FARTHEST, FARTHEST) as f32
    }

    /// A level in the readings' own terms. One that is 0 within its rounding error is exactly 0.
    fn outward(&self, level: f32) -> f64 {
        let outward = self.origin + f64::from(level);
        if outward.abs() < f64::from(4.0 * f32::EPSILON * level.abs()) {
            0.0
        } else {
            outward
        }
    }

    /// Takes a reading and its time, which is NaN if it has none. Says whether it ends a block,
    /// after which [`Self::end_block`] is due.
    #[inline]
    pub fn push(&mut self, value: f64, seconds: f64, departures: &mut Vec<Departure>) -> bool {
        if self.count == 0 {
            self.origin = value;
        }
        let value = (value - self.origin).clamp(-FARTHEST, FARTHEST);
        if seconds.is_finite()
            && let Some(off) = (self.cycles).push_timed(value, seconds, self.count, &self.baseline)
        {
            departures.push(self.cycle_departure(off));
        }
        self.sum += value;
        self.count += 1;
        self.count.is_multiple_of(BLOCK)
    }

    /// Ends a block of the finest scale, and returns its mean. `noise` gives the standard deviation
    /// of one reading and the sensor's resolution, and `cycles` says whether to look for a cycle.
    #[inline]
    pub fn end_block(
        &mut self,
        noise: impl FnOnce() -> [f64; 2],
        cycles: bool,
        departures: &mut Vec<Departure>,
    ) -> f64 {
        let exact = std::mem::take(&mut self.sum) / BLOCK as f64;
        let (mut mean, number) = (exact as f32, self.count / BLOCK);
        if number <= REVIEW || number.is_multiple_of(REVIEW) {
            self.review(noise(), number);
        }
        self.finest.note(mean, mean - self.scales[0].blocks.back(1));
        if let Some(shift) = &mut self.shift {
            shift.note(mean);
        }
        if !(self.seen[0]..=self.seen[1]).contains(&mean) {
            self.seen = [self.seen[0].min(mean), self.seen[1].max(mean)];
        }
        self.baseline.push(mean);
        self.push_stay(mean, BLOCK as f32, departures);

        for order in 0..SCALES {
            if order == self.scales.len() {
                self.add_scale();
            }
            if let Some(breach) = self.scales[order].push(mean, block_length(order), &self.baseline)
            {
                departures.push(self.move_departure(order, breach));
            }
            let blocks = &self.scales[order].blocks;
            if cycles
                && let Some(off) =
                    (self.cycles).push_block(order, blocks, self.count, &self.baseline)
            {
                departures.push(self.cycle_departure(off));
            }
            if !(number >> (2 * order)).is_multiple_of(SPAN) {
                break;
            }
            mean = self.scales[order].mean();
        }
        if let Some(rises) = self.edges.push(&self.scales[0].blocks)
            && self.scales[0].is_ready()
        {
            departures.push(self.move_departure(
                0,
                Breach {
                    rises,
                    out_of_range: false,
                },
            ));
        }
        self.origin + exact
    }

    /// Counts a reading of a sensor that has stuck at `value`.
    pub fn push_stalled(&mut self, value: f64, departures: &mut Vec<Departure>) {
        self.push_stay(self.inward(value), 1.0, departures);
    }

    #[inline]
    fn push_stay(&mut self, value: f32, readings: f32, departures: &mut Vec<Departure>) {
        let (mean, deviation) = (self.baseline.mean, self.baseline.deviation);
        self.stays.push(value - mean, readings, deviation);
        let Some(usual) = self.stays.overdue() else {
            return;
        };
        // A calendar that has weekends knows better when the series rests.
        let length = self.stays.length() as u64;
        let is_expected = matches!(self.cycle(), Some(Cycle::Workweek | Cycle::Week))
            && self.since_off_cycle() > length;
        if deviation > tuning::SWING_SIGMAS * self.baseline.least_noise() && !is_expected {
            departures.push(Departure::Stall {
                mean: self.outward(mean),
                value: self.outward(value),
                length,
                usual: usual as u64,
            });
        }
    }

    #[cold]
    fn move_departure(
        &self,
        order: usize,
        Breach {
            rises,
            out_of_range,
        }: Breach,
    ) -> Departure {
        let blocks = &self.scales[order].blocks;
        Departure::Move {
            blocks: (0..blocks.len())
                .rev()
                .map(|age| self.outward(blocks.back(age)))
                .collect(),
            length: block_length(order),
            rises,
            out_of_range,
        }
    }

    #[cold]
    fn cycle_departure(&self, off: OffCycle) -> Departure {
        Departure::Cycle {
            residuals: off.residuals,
            length: off.length,
            expected: self.outward(off.expected),
            value: self.outward(off.value),
        }
    }

    #[cold]
    fn add_scale(&mut self) {
        self.scales.reserve_exact(1);
        self.scales.push(Scale::default());
    }

    /// Brings up to date what changes slowly, at the block of this `number`.
    #[cold]
    fn review(&mut self, noise: [f64; 2], number: u64) {
        if self.scales.is_empty() {
            self.add_scale();
        }
        let [noise, resolution] = noise.map(|size| size.min(FARTHEST) as f32);
        self.baseline.review(noise, resolution, number / REVIEW);
        self.review_shift();
        let memory = self.readings_in(24.0 * tuning::MEMORY_DAYS).unwrap_or(0.0);
        self.baseline.forgetting = memory.max(tuning::MEMORY_READINGS).recip();
        if !self.baseline.alerting {
            self.baseline.range = self.signal(1).range();
        }
        if !self.baseline.alerting && number.is_multiple_of(SPAN) {
            let readings = BLOCK * if number > REVIEW { REVIEW } else { SPAN };
            let (mean, share) = (
                self.baseline.mean,
                self.baseline.forgetting * readings as f32,
            );
            self.finest.each(Record::commit);
            self.finest.fade(mean, share);
            for record in &mut self.edges.records {
                record.commit();
                record.fade(0.0, share);
            }
            self.stays.fade(share);
            self.routine.review(mean, share);
        }
        self.edges.review(&self.baseline, self.edge_widening());
    }

    /// How many times wider than in an old series the margins of sudden and lasting moves are.
    fn edge_widening(&self) -> f32 {
        1.0 + tuning::YOUNG_EDGES * BLOCK as f32 / self.count as f32
    }

    /// The cycle that has been found.
    pub fn cycle(&self) -> Option<Cycle> {
        self.cycles.cycle()
    }

    /// The readings in one turn of that cycle, or in a day for the weekly ones. 0 without one.
    pub fn cycle_length(&self) -> u64 {
        self.cycles.length()
    }

    /// The number of readings in so many hours, if they have times.
    pub fn readings_in(&self, hours: f32) -> Option<f32> {
        self.cycles.readings_in(hours)
    }

    /// The number of readings since the series was last off its cycle.
    pub fn since_off_cycle(&self) -> u64 {
        self.count - self.cycles.last_off
    }

    pub fn is_stalled(&self) -> bool {
        self.stays.is_stalled()
    }

    /// The longest that the series usually stays on one side of its mean, in readings.
    pub fn usual_stay(&self) -> u64 {
        self.stays.usual() as u64
    }

    /// The range of the series without its noise.
    pub fn range(&self) -> f64 {
        self.baseline.range.into()
    }

    /// The lowest and highest usual levels, once they are known.
    pub fn usual(&self) -> Option<(f64, f64)> {
        let Extremes { low, high, .. } = self.scales.first()?.extremes;
        let (low, high) = ((-low.usual).max(self.seen[0]), high.usual.min(self.seen[1]));
        (low <= high).then(|| (self.outward(low), self.outward(high)))
    }

    /// The blocks of all scales, oldest first and without overlap, each as the number of readings
    /// since its middle and its mean.
    pub fn blocks(&self) -> Vec<(u64, f64)> {
        let (mut blocks, mut covered) = (Vec::new(), 0);
        for (order, scale) in self.scales.iter().enumerate() {
            let length = block_length(order);
            for age in 0..scale.blocks.len() {
                let newest = self.count % length + age as u64 * length;
                if newest >= covered {
                    blocks.push((newest + length / 2, self.outward(scale.blocks.back(age))));
                    covered = newest + length;
                }
            }
        }
        blocks.reverse();
        blocks
    }
}
