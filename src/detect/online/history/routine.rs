//! Whether a step is routine: the series has made such moves to such a level before, or the step
//! is slight beside what the series does anyway.

use serde::{Deserialize, Serialize};

use super::levels::Levels;
use super::record::{Extremes, Record};
use super::scale::block_length;
use super::{FARTHEST, Memory};
use crate::detect::change::Kind;
use crate::detect::online::tuning;

const HALF_TURN: f32 = 180.0;

/// The changes that a series has made.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Routine {
    /// The levels and sizes of its steps.
    pub steps: Extremes,
    pub levels: Levels,
    /// The falls and the rises of its slope, and of its spread.
    others: [[Record; 2]; 2],
}

impl Routine {
    /// Commits the records, and forgets `share` of them.
    pub fn review(&mut self, mean: f32, share: f32) {
        self.steps.each(Record::commit);
        self.steps.fade(mean, share);
        self.levels.fade(share);
        for record in self.others.as_flattened_mut() {
            record.fade(0.0, share);
        }
    }
}

/// The records of means of some length, without what noise alone would give them. The fine scan
/// has already ruled out noise, so it must not excuse a step a second time.
pub struct Signal {
    extremes: Extremes,
    /// The standard error of such a mean.
    error: f32,
}

impl Signal {
    /// What is left of an extreme whose noise has `terms` times the variance of a mean.
    fn denoised(&self, extreme: f32, terms: f32) -> f32 {
        let share = (tuning::NOISE_EXTREME * self.error * terms.sqrt() / extreme).min(1.0);
        extreme * (1.0 - share * share).sqrt()
    }

    pub fn contrast(&self) -> f32 {
        self.denoised(self.extremes.contrast(), 2.0)
    }

    pub fn range(&self) -> f32 {
        2.0 * self.denoised(0.5 * self.extremes.range(), 1.0)
    }

    /// The usual level furthest to one side, negated for the lower side.
    fn bound(&self, above: bool) -> f32 {
        self.extremes.side(above).0.usual - 0.5 * (self.extremes.range() - self.range())
    }
}

impl Memory {
    /// What the series does anyway, in means of 4 readings for `order` 0, of 16 for 1, and so on.
    pub(super) fn signal(&self, order: usize) -> Signal {
        let extremes = match order.checked_sub(1) {
            None => Some(self.finest),
            Some(scale) => self.scales.get(scale).map(|scale| scale.extremes),
        };
        Signal {
            extremes: extremes.unwrap_or_default(),
            error: self.baseline.least_noise() / (block_length(order) as f32).sqrt(),
        }
    }

    /// Says whether a change that has lasted `length` readings is routine, and remembers it.
    /// `error` is the standard error of its size. An angle that goes all round has no new level.
    pub fn judge(
        &mut self,
        kind: Kind,
        [before, after]: [f64; 2],
        error: f64,
        length: u64,
        circular: bool,
    ) -> bool {
        if kind != Kind::Level {
            return self.judge_other(kind, before, after);
        }
        let order = [1, 4]
            .iter()
            .filter(|&times| length >= times * tuning::BRIEF_STEP)
            .count();
        let (before, after) = (self.inward(before), self.inward(after));
        let (size, rises) = ((after - before).abs(), after > before);
        let steps = self.routine.steps;
        let range = self.baseline.range.max(steps.range());
        let margin = tuning::STEP_MARGIN * range;
        let error = tuning::STEP_ERRORS * error.min(FARTHEST) as f32;

        let moves = (0..=order).map(|order| self.signal(order).contrast());
        let new_size = size > tuning::STEP_OVER_STEPS * steps.contrast()
            && size > tuning::STEP_OVER_MOVES * moves.fold(0.0, f32::max)
            && size > tuning::STEP_FLOOR * range;

        let (record, sign) = steps.side(rises);
        let bound = record.usual.max(self.signal(order).bound(rises));
        let out_of_range = sign * after > bound + margin + error;
        let unfamiliar = (self.routine.levels).visit(after, tuning::SAME_LEVEL * range + error);
        let goes_round = circular && range >= HALF_TURN;
        let new_level = (out_of_range || unfamiliar) && size > margin && !goes_round;

        self.routine.steps.note(after, after - before);
        self.routine.steps.note(before, f32::NAN);
        !(new_size || new_level)
    }

    /// A slope is judged by its difference, and a spread by its ratio.
    fn judge_other(&mut self, kind: Kind, before: f64, after: f64) -> bool {
        let unit = match kind {
            Kind::Spread => after.min(before).max(0.1 * after.max(before)),
            _ => 1.0,
        };
        let size = ((after - before).abs() / unit) as f32;
        let records = &mut self.routine.others[usize::from(kind == Kind::Spread)];
        let record = &mut records[usize::from(after > before)];
        let routine = size <= tuning::STEP_OVER_STEPS * record.usual;
        record.note(size);
        record.set_aside();
        routine
    }

    /// Whether a step that is routine so far would be unusual if it lasted.
    pub fn is_unusual_if_lasting(&self, size: f64, abrupt: bool) -> bool {
        !self.baseline.alerting
            && (size > f64::from(self.edges.limit) || abrupt && self.is_first_lasting(size))
    }

    /// Whether an abrupt step that has lasted is larger than any before it, and is not slight.
    pub fn is_first_lasting(&self, size: f64) -> bool {
        let least = (tuning::LASTING_OVER_STEPS * self.routine.steps.contrast())
            .max(self.edge_widening() * tuning::STEP_FLOOR * self.baseline.range);
        size > f64::from(least)
    }

    /// Whether the series switches between a few familiar levels.
    pub fn switches(&self) -> bool {
        self.routine.levels.switches()
    }

    /// The furthest that the series usually moves in so many readings.
    pub fn usual_move(&self, readings: u64) -> f64 {
        let is_known = |order: &usize| self.scales[order - 1].extremes.contrast() > 0.0;
        let is_near = |order: &usize| *order == 1 || block_length(*order) <= 2 * readings;
        let order = (1..=self.scales.len())
            .filter(is_known)
            .take_while(is_near)
            .last();
        order.map_or(0.0, |order| {
            let times = (readings as f64 / block_length(order) as f64).clamp(1.0, 2.0);
            times * f64::from(self.signal(order).contrast())
        })
    }
}
