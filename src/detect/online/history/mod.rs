//! The long, coarse memory of a series, which says what is routine for it.
//!
//! It takes every reading without its spikes, and keeps the means of blocks of 4, 16, 64… readings
//! and of hours. From those it learns the usual levels and moves at each scale, the cycle, and how
//! long the series usually stays still. It reports a [`Departure`] from any of them, and judges the
//! steps that the fine scan finds. Its memory is bounded, and is forgotten slowly.
//!
//! Inside, levels are single-precision distances from the level at the start.

mod calendar;
mod edges;
mod forecast;
mod levels;
mod record;
#[allow(dead_code)]
pub mod replay;
mod rhythm;
mod ring;
mod routine;
mod scale;
mod stays;

use serde::{Deserialize, Serialize};

use self::calendar::Calendar;
use self::forecast::{Comparison, Errors};
use self::record::{Extremes, Record};
use self::rhythm::Rhythm;
pub use self::routine::Routine;
use self::routine::Variation;
use self::scale::{BLOCKS, Breach, Context, SPAN, Scale};
use self::stays::Stays;
use crate::detect::change::{Cycle, Kind};
use crate::detect::cycle::strongest_period;
use crate::detect::online::tuning;

/// The readings in a block of the finest scale.
pub const BLOCK: u64 = 4;
/// The number of scales. The coarsest has blocks of 16,384 readings.
const SCALES: usize = 7;
/// Distances are held within this, so that sums of them fit single precision.
const FARTHEST: f64 = 1e36;

/// Something that the series does not usually do.
#[derive(Debug, Clone)]
pub enum Departure {
    /// The newest of `blocks`, each of `length` readings, are at an unusual level or have made an
    /// unusual move.
    Level {
        blocks: Vec<f64>,
        length: u64,
        rises: bool,
        of_level: bool,
    },
    /// The newest block is at `value` where its cycle has `expected`. `residuals` are the blocks
    /// less their cycle.
    Cycle {
        residuals: Vec<f64>,
        length: u64,
        expected: f64,
        value: f64,
    },
    /// The series has stayed at `value` for `length` readings, where `usual` is its longest stay.
    Stall {
        mean: f64,
        value: f64,
        length: u64,
        usual: u64,
    },
}

/// How an alert ended.
#[derive(Debug, Clone, Copy)]
pub enum Ending {
    Reverted,
    /// The series keeps going there and back, or keeps moving, so this is now what it does.
    Recurring,
    /// The series has stayed at `level`, which is `shift` from where it was.
    Moved {
        level: f64,
        shift: f64,
    },
}

/// A shift of the usual levels that is not yet known well: the mean that it assumed, the slack
/// that was added for its error, and the count of readings at which it is measured again.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Provisional {
    centre: f32,
    slack: f32,
    until: u64,
    /// The lowest and highest block since, and how far the earlier extremes may stand out from them.
    seen: [f32; 2],
    trust: f32,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Memory {
    origin: f64,
    /// The number of readings taken, and the sum of those in the unfinished block.
    count: u64,
    sum: f64,
    /// The running mean and variance of the finest blocks, and the number of blocks behind them.
    centre: f32,
    variance: f64,
    deviation: f32,
    weight: f32,
    /// The standard deviation of one reading's noise.
    noise: f32,
    usual_noise: f32,
    tick: f32,
    edge_limit: f32,
    /// The range of the series without its noise, and the share forgotten with each reading.
    range: f32,
    forgetting: f32,
    /// The records of single blocks of the finest scale.
    brief: Extremes,
    /// The records of sudden and lasting falls and rises.
    edges: [Record; 2],
    scales: Vec<Scale>,
    stays: Stays,
    calendar: Option<Box<Calendar>>,
    rhythm: Option<Rhythm>,
    routine: Routine,
    /// The count of readings at which the series was last outside its cycle.
    off_cycle: u64,
    alerting: bool,
    range_before: f64,
    provisional: Option<Provisional>,
}

/// The readings in a block of a scale.
fn block_length(scale: usize) -> u64 {
    BLOCK * SPAN.pow(scale as u32)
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

    fn outward(&self, level: f32) -> f64 {
        self.origin + f64::from(level)
    }

    /// Takes a reading and its time, which is NaN if it has none. Says whether it ends a block,
    /// after which [`Self::end_block`] is due.
    #[inline]
    pub fn push(&mut self, value: f64, seconds: f64, departures: &mut Vec<Departure>) -> bool {
        if self.count == 0 {
            self.origin = value;
        }
        let value = (value - self.origin).clamp(-FARTHEST, FARTHEST);
        if !seconds.is_nan() {
            if self
                .calendar
                .as_ref()
                .is_none_or(|calendar| calendar.is_due(seconds))
            {
                self.turn_hour(seconds, departures);
            }
            if let Some(calendar) = &mut self.calendar {
                calendar.add(value);
            }
        }
        self.sum += value;
        self.count += 1;
        self.count.is_multiple_of(BLOCK)
    }

    #[cold]
    fn turn_hour(&mut self, seconds: f64, departures: &mut Vec<Departure>) {
        let mut calendar = self.calendar.take().unwrap_or_default();
        if let Some(comparison) = calendar.end_hour(self.range, self.alerting) {
            let range = self.range;
            let residuals = || calendar.residuals(range);
            departures.extend(self.leave_cycle(comparison, residuals, calendar.per_hour.into()));
        }
        calendar.begin_hour(seconds);
        self.calendar = Some(calendar);
    }

    fn leave_cycle(
        &mut self,
        found: Comparison,
        residuals: impl FnOnce() -> Vec<f64>,
        length: u64,
    ) -> Option<Departure> {
        if found.ratio > tuning::STILL_OFF_CYCLE as f32 {
            self.off_cycle = self.count;
        }
        (found.ratio > 1.0 && !self.alerting).then(|| Departure::Cycle {
            residuals: residuals(),
            length,
            expected: self.outward(found.expected),
            value: self.outward(found.value),
        })
    }

    /// Ends a block of the finest scale, and returns its mean. `noise` gives the standard deviation
    /// of one reading, and `cycles` says whether to look for one.
    #[inline]
    pub fn end_block(
        &mut self,
        noise: impl FnOnce() -> [f64; 2],
        cycles: bool,
        departures: &mut Vec<Departure>,
    ) -> f64 {
        let exact = std::mem::take(&mut self.sum) / BLOCK as f64;
        let (mut mean, blocks) = (exact as f32, self.count / BLOCK);
        if blocks <= 64 || blocks.is_multiple_of(64) {
            self.review(noise(), blocks);
        }
        self.brief.note(mean, mean - self.scales[0].blocks.back(1));
        if let Some(Provisional {
            seen: [low, high], ..
        }) = &mut self.provisional
        {
            (*low, *high) = (low.min(mean), high.max(mean));
        }
        if !self.alerting {
            self.weight = (self.weight + 1.0).min(tuning::MEAN_MEMORY as f32);
            let (distance, share) = (mean - self.centre, self.weight.recip());
            self.centre += distance * share;
            self.variance += (f64::from(distance) * f64::from(mean - self.centre) - self.variance)
                * f64::from(share);
        }
        self.stays
            .push(mean - self.centre, BLOCK as f32, self.deviation);
        self.check_stay(mean, departures);

        let context = Context {
            range: self.range,
            centre: self.centre,
            noise: self.noise,
            tick: self.tick,
            forgetting: self.forgetting,
            alerting: self.alerting,
        };
        for scale in 0..SCALES {
            let (length, blocks) = (block_length(scale), blocks >> (2 * scale));
            if scale == self.scales.len() {
                self.add_scale();
            }
            if let Some(breach) = self.scales[scale].push(mean, length, &context) {
                departures.push(self.departure(scale, breach));
            }
            if cycles {
                self.follow_rhythm(scale, blocks, departures);
            }
            if !blocks.is_multiple_of(SPAN) {
                break;
            }
            mean = self.scales[scale].mean();
        }
        let edge = edges::edge(&self.scales[0].blocks);
        self.edges[usize::from(edge > 0.0)].note(edge.abs());
        if edge.abs() > self.edge_limit && self.scales[0].is_ready() {
            departures.push(self.departure(
                0,
                Breach {
                    rises: edge > 0.0,
                    of_level: false,
                },
            ));
        }
        self.origin + exact
    }

    #[cold]
    fn departure(&self, scale: usize, Breach { rises, of_level }: Breach) -> Departure {
        let mut blocks = self.scales[scale].blocks.to_vec();
        blocks.iter_mut().for_each(|block| *block += self.origin);
        Departure::Level {
            blocks,
            length: block_length(scale),
            rises,
            of_level,
        }
    }

    /// Whether a step that is routine so far would be a departure if it lasted.
    pub fn may_depart(&self, size: f64, abrupt: bool) -> bool {
        let size = size.abs() as f32;
        let is_larger = size > tuning::HOLD_OVER_STEPS as f32 * self.routine.steps.contrast();
        !self.alerting
            && (is_larger && size > self.edge_limit || abrupt && self.is_first_lasting(size.into()))
    }

    /// Whether a step that has lasted is larger than any before it, and is not slight.
    pub fn is_first_lasting(&self, size: f64) -> bool {
        let widening = 1.0 + tuning::LASTING_YOUNG * BLOCK as f64 / self.count as f64;
        size > tuning::LASTING_OVER_STEPS * f64::from(self.routine.steps.contrast())
            && size > tuning::LASTING_EDGE * f64::from(self.edges[0].usual.max(self.edges[1].usual))
            && size > widening * tuning::LASTING_FLOOR * self.range()
    }

    /// Whether the series switches between a few familiar levels.
    pub fn switches(&self) -> bool {
        self.routine.levels.switches()
    }

    #[cold]
    fn add_scale(&mut self) {
        self.scales.reserve_exact(1);
        self.scales.push(Scale::default());
    }

    /// Brings up to date what changes slowly: at each of the first 64 blocks, then at every 64th.
    #[cold]
    fn review(&mut self, [noise, tick]: [f64; 2], blocks: u64) {
        if self.scales.is_empty() {
            self.add_scale();
        }
        (self.noise, self.tick) = (noise.min(FARTHEST) as f32, tick.min(FARTHEST) as f32);
        self.usual_noise += (self.noise - self.usual_noise)
            / (if blocks <= 64 {
                1.0
            } else {
                (blocks / 64).min(256) as f32
            });
        let (count, alerting) = (self.count, self.alerting);
        if let Some(Provisional {
            centre,
            slack,
            seen,
            trust,
            ..
        }) = self
            .provisional
            .take_if(|shift| count >= shift.until && !alerting)
        {
            let error = self.centre - centre;
            self.each_extremes(|extremes| extremes.correct(error, slack, seen, trust));
        }
        self.deviation = self.variance.max(0.0).sqrt() as f32;
        self.range = self.variation(1).range();
        let days = self
            .readings_in(24.0 * tuning::MEMORY_DAYS as f32)
            .unwrap_or(0.0);
        self.forgetting = days.max(tuning::MEMORY_READINGS as f32).recip();
        if !self.alerting && (blocks >= 64 || blocks.is_multiple_of(4)) {
            let share = self.forgetting * (BLOCK * if blocks > 64 { 64 } else { 4 }) as f32;
            self.brief.each(Record::commit);
            self.brief.fade(self.centre, share);
            for record in &mut self.edges {
                record.commit();
                record.fade(0.0, share);
            }
            self.stays.fade(share);
            self.routine.fade(self.centre, share);
        }
        let widening = 1.0 + (tuning::EDGE_YOUNG / blocks as f64) as f32;
        self.edge_limit = (self.edges[0].usual.max(self.edges[1].usual)
            * (1.0 + widening * tuning::GAP_MARGIN as f32))
            .max(widening * tuning::GAP_FLOOR as f32 * self.range)
            .max(tuning::GAP_NOISE as f32 * self.noise)
            .max(0.5 * self.tick)
            .max(16.0 * f32::EPSILON * self.centre.abs());
    }

    /// The number of readings in so many hours, if they have times.
    pub fn readings_in(&self, hours: f32) -> Option<f32> {
        Some(hours * self.calendar.as_ref()?.rate()?)
    }

    /// Counts a reading of a sensor that has stuck at `value`.
    pub fn stall(&mut self, value: f64, departures: &mut Vec<Departure>) {
        self.stays
            .push(self.inward(value) - self.centre, 1.0, self.deviation);
        self.check_stay(self.inward(value), departures);
    }

    #[inline]
    fn check_stay(&mut self, value: f32, departures: &mut Vec<Departure>) {
        let swings = self.deviation > tuning::SWING_SIGMAS as f32 * self.noise;
        if let Some(usual) = self.stays.overdue()
            && swings
            // A calendar that has weekends knows better when the series rests.
            && !matches!(self.cycle(), Some(Cycle::Workweek | Cycle::Week) if self.count - self.off_cycle > self.stays.length() as u64 && tuning::TRUST_WEEK > 0.0)
        {
            departures.push(Departure::Stall {
                mean: self.outward(self.centre),
                value: self.outward(value),
                length: self.stays.length() as u64,
                usual: usual as u64,
            });
        }
    }

    /// Looks for a cycle at a scale that has just had its `blocks`-th block, or follows the one
    /// that was found there.
    #[inline]
    fn follow_rhythm(&mut self, scale: usize, blocks: u64, departures: &mut Vec<Departure>) {
        let here = self.rhythm.is_some_and(|rhythm| rhythm.scale == scale);
        if here {
            self.compare_with_rhythm(scale, departures);
        }
        if blocks.is_multiple_of(BLOCKS as u64 / 4) && !self.alerting {
            // At the fine scales, an older series is searched less often than its blocks allow.
            let due = scale >= 2
                || blocks <= 4 * BLOCKS as u64
                || blocks.is_multiple_of(8 * BLOCKS as u64);
            if here || due && self.rhythm.is_none() {
                self.search_rhythm(scale);
            }
        }
    }

    #[cold]
    fn search_rhythm(&mut self, scale: usize) {
        let errors = self
            .rhythm
            .map_or(Errors::default(), |rhythm| rhythm.errors);
        let period = strongest_period(&self.scales[scale].blocks.to_vec());
        let by_clock = self.calendar.as_ref().and_then(|calendar| calendar.cycle());
        self.rhythm = period.filter(|_| by_clock.is_none()).map(|period| Rhythm {
            scale,
            period: period as f32,
            errors,
            run: 0,
        });
    }

    fn compare_with_rhythm(&mut self, scale: usize, departures: &mut Vec<Departure>) {
        let (Some(rhythm), blocks) = (&mut self.rhythm, &self.scales[scale].blocks) else {
            return;
        };
        if let Some(found) = rhythm.compare(blocks, self.range, self.alerting) {
            let residuals = if found.ratio > 1.0 {
                rhythm.residuals(blocks, self.range)
            } else {
                Vec::new()
            };
            departures.extend(self.leave_cycle(found, || residuals, block_length(scale)));
        }
    }

    /// The cycle that has been found.
    pub fn cycle(&self) -> Option<Cycle> {
        let by_clock = self.calendar.as_ref().and_then(|calendar| calendar.cycle());
        let readings =
            |rhythm: Rhythm| f64::from(rhythm.period) * block_length(rhythm.scale) as f64;
        by_clock.or(self.rhythm.map(|rhythm| Cycle::Readings(readings(rhythm))))
    }

    /// The number of readings in one turn of that cycle, or in a day for the weekly ones.
    pub fn cycle_length(&self) -> Option<u64> {
        match self.cycle()? {
            Cycle::Readings(readings) => Some(readings as u64),
            _ => self.readings_in(24.0).map(|readings| readings as u64),
        }
    }

    /// The count of readings at which the series was last outside its cycle.
    pub fn off_cycle(&self) -> u64 {
        self.off_cycle
    }

    pub fn noise(&self) -> f64 {
        self.noise.into()
    }

    pub fn is_stalled(&self) -> bool {
        self.stays.is_stalled()
    }

    /// The longest that the series usually stays still, in readings.
    pub fn usual_stay(&self) -> u64 {
        self.stays.usual() as u64
    }

    /// The range of the series without its noise.
    pub fn range(&self) -> f64 {
        self.range.into()
    }

    /// The lowest and highest usual levels, once they are known.
    pub fn usual(&self) -> Option<(f64, f64)> {
        let Extremes { low, high, .. } = self.scales.first()?.extremes;
        (high.usual + low.usual >= 0.0)
            .then(|| (self.outward(-low.usual), self.outward(high.usual)))
    }

    /// What the series does anyway, in means of 4 readings for `order` 0, of 16 for 1, and so on.
    fn variation(&self, order: usize) -> Variation {
        let extremes = match order.checked_sub(1) {
            None => self.brief,
            Some(scale) => self
                .scales
                .get(scale)
                .map_or_else(Extremes::default, |scale| scale.extremes),
        };
        Variation {
            extremes,
            noise: self.noise.min(self.usual_noise / tuning::LONG_NOISE as f32)
                / (block_length(order) as f32).sqrt(),
            range: self.range,
            moves: 0.0,
        }
    }

    /// Says whether a change that has lasted `length` readings is routine, and remembers it.
    /// `error` is the standard error of its size.
    pub fn judge(
        &mut self,
        kind: Kind,
        [before, after]: [f64; 2],
        error: f64,
        length: u64,
        abrupt: bool,
        circular: bool,
    ) -> bool {
        if kind != Kind::Level {
            return self.routine.judge_other(kind, before, after);
        }
        let order = usize::from(length >= tuning::BRIEF_STEP as u64)
            + usize::from(length >= 4 * tuning::BRIEF_STEP as u64);
        let levels = [self.inward(before), self.inward(after)];
        let mut variation = self.variation(order);
        variation.moves = (0..=order)
            .map(|order| self.variation(order).contrast())
            .fold(0.0, f32::max)
            * if abrupt {
                tuning::STEP_OVER_MOVES_ABRUPT as f32
            } else {
                1.0
            };
        self.routine
            .judge_step(levels, error as f32, &variation, circular)
    }

    /// Stops learning until [`Self::end_alert`].
    pub fn begin_alert(&mut self) {
        if !std::mem::replace(&mut self.alerting, true) {
            self.range_before = self.range.into();
        } else {
            self.routine.steps.each(Record::set_aside);
        }
    }

    /// Learns what there is to learn from an alert that lasted `length` readings.
    pub fn end_alert(&mut self, ending: Ending, size: f64, length: u64) {
        self.alerting = false;
        let ending =
            if size * ((self.count - length) as f64) < tuning::YOUNG_ACCEPT * self.range_before {
                Ending::Recurring
            } else {
                ending
            };
        let moved = matches!(ending, Ending::Moved { .. });
        let learn = match ending {
            Ending::Recurring => Record::accept,
            _ => Record::set_aside,
        };
        // A level that the series has held before joins the usual ones. A new one replaces them.
        let shift = match ending {
            Ending::Moved { level, shift } => {
                let (record, sign) = self.brief.side(shift > 0.0);
                let level = sign * self.inward(level);
                let shift = shift.clamp(-FARTHEST, FARTHEST) as f32;
                let held = record.usual..record.once + tuning::HELD_BEFORE as f32 * shift.abs();
                if held.contains(&level) { 0.0 } else { shift }
            }
            _ => 0.0,
        };
        let slack = shift.abs().min(
            self.scales
                .first()
                .map_or(0.0, |scale| scale.extremes.range()),
        );
        if moved && shift == 0.0 {
            self.each_extremes(|extremes| {
                [&mut extremes.high, &mut extremes.low]
                    .into_iter()
                    .for_each(Record::accept)
            });
        }
        self.brief.each(learn);
        self.edges.iter_mut().for_each(learn);
        self.routine.steps.each(learn);
        for (order, scale) in self.scales.iter_mut().enumerate() {
            if matches!(ending, Ending::Recurring) {
                scale.extremes.each(learn);
            }
            // The mid-mean ignores an alert that is much shorter than a block.
            if !matches!(ending, Ending::Reverted) || 2 * length > block_length(order) {
                scale.end_alert(!matches!(ending, Ending::Reverted));
            }
        }
        if shift != 0.0 {
            self.each_extremes(|extremes| extremes.shift(shift, slack));
            (self.centre, self.weight) = (self.centre + shift, 4.0);
            self.routine.levels = Default::default();
            self.provisional = Some(Provisional {
                seen: [f32::MAX, f32::MIN],
                trust: 1.0
                    - (tuning::RECENTRE / (tuning::RECENTRE + (self.count - length) as f64)) as f32,
                centre: self.centre,
                slack: slack + self.provisional.map_or(0.0, |earlier| earlier.slack),
                until: self.count
                    + (tuning::RECENTRE as u64).max(2 * self.cycle_length().unwrap_or(0)),
            });
        }
        if let Some(calendar) = &mut self.calendar {
            calendar.end_alert(moved);
        }
        if !matches!(ending, Ending::Reverted) {
            self.stays.forget();
        }
        self.rhythm.take_if(|_| !matches!(ending, Ending::Reverted));
        if let Some(rhythm) = &mut self.rhythm {
            rhythm.errors.excess.set_aside();
        }
    }

    fn each_extremes(&mut self, action: impl FnMut(&mut Extremes)) {
        let scales = self.scales.iter_mut().map(|scale| &mut scale.extremes);
        scales
            .chain([&mut self.brief, &mut self.routine.steps])
            .for_each(action);
    }

    /// The furthest that the series usually moves in so many readings.
    pub fn usual_move(&self, readings: u64) -> f64 {
        let known = self
            .scales
            .iter()
            .enumerate()
            .filter(|(_, scale)| scale.extremes.contrast() > 0.0);
        let near = known
            .take_while(|&(order, _)| order == 0 || block_length(order + 1) <= 2 * readings)
            .last();
        near.map_or(0.0, |(order, _)| {
            f64::from(self.variation(order + 1).contrast())
                * (readings as f64 / block_length(order + 1) as f64).clamp(1.0, 2.0)
        })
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
