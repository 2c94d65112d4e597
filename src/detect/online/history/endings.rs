//! What the history learns from an alert.
//!
//! One disaster must not make the next routine, so an alert's extremes are set aside, and become
//! usual only when another repeats them. After a lasting change the usual levels move with the
//! series, so that it is watched as closely at its new level as at its old one.

use serde::{Deserialize, Serialize};

use super::record::{Extremes, Record};
use super::scale::{Scale, block_length};
use super::{FARTHEST, Memory};
use crate::detect::online::tuning;

/// How an alert ended.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Ending {
    Reverted,
    /// The series keeps going there and back, or keeps moving, so this is now what it does.
    Recurring,
    /// The series has stayed at `level`. Its usual levels have all moved by `shift`, or if that is
    /// 0 they have only gained new ones.
    Moved {
        level: f64,
        shift: f64,
    },
}

/// A shift of the usual levels that is not yet known well. In a series that swings, the level at
/// one moment says little about it.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Shift {
    /// The mean that it assumed, and the slack that was added for its error.
    mean: f32,
    slack: f32,
    /// The count of readings at which it is measured again.
    until: u64,
    /// The lowest and highest block since.
    seen: [f32; 2],
    /// The share by which earlier extremes may stand out from those.
    trust: f32,
}

impl Shift {
    #[inline]
    pub fn note(&mut self, block: f32) {
        self.seen = [self.seen[0].min(block), self.seen[1].max(block)];
    }
}

impl Memory {
    /// Stops learning until [`Self::end_alert`].
    pub fn begin_alert(&mut self) {
        if std::mem::replace(&mut self.baseline.alerting, true) {
            // The alert that this one takes over from is a precedent for the next.
            self.routine.steps.each(Record::set_aside);
        }
        // Alerts in quick succession show that the history no longer describes the series.
        if self.count < std::mem::replace(&mut self.wary_until, self.count + tuning::SUCCESSION) {
            self.scales.iter_mut().for_each(Scale::discount);
        }
    }

    /// Learns from an alert of this `size` that lasted `length` readings.
    pub fn end_alert(&mut self, mut ending: Ending, size: f64, length: u64) {
        self.baseline.alerting = false;
        let (age, reverted) = (self.count - length, ending == Ending::Reverted);
        // A modest move of a young series is most likely one of its ways that was not yet seen.
        if size * (age as f64) < tuning::YOUNG_ALERT * self.range() {
            ending = Ending::Recurring;
        }
        let shift = match ending {
            Ending::Moved { level, shift } => Some(self.shift_to(level, shift)),
            _ => None,
        };
        let width = self
            .scales
            .first()
            .map_or(0.0, |scale| scale.extremes.range());
        if ending == Ending::Recurring {
            self.each_extremes(|extremes| extremes.each(Record::accept));
            self.edges.records.iter_mut().for_each(Record::accept);
        } else if shift == Some(0.0) {
            self.each_extremes(Extremes::accept_levels);
        }
        self.finest.each(Record::set_aside);
        self.routine.steps.each(Record::set_aside);
        self.edges.records.iter_mut().for_each(Record::set_aside);

        for (order, scale) in self.scales.iter_mut().enumerate() {
            // The mid-mean ignores an alert that is much shorter than a block.
            if !reverted || 2 * length > block_length(order) {
                scale.end_alert(!reverted);
            }
        }
        self.cycles.end_alert(reverted, shift.is_some());
        if !reverted {
            self.stays.forget();
        }
        if let Some(shift) = shift.filter(|&shift| shift != 0.0) {
            self.shift_levels(shift, shift.abs().min(width), age);
        }
    }

    /// How far the usual levels move. A level that an earlier alert has held only joins them.
    fn shift_to(&self, level: f64, shift: f64) -> f32 {
        let (record, sign) = self.finest.side(shift > 0.0);
        let shift = shift.clamp(-FARTHEST, FARTHEST) as f32;
        let held = record.usual..record.once + tuning::HELD_BEFORE * shift.abs();
        if held.contains(&(sign * self.inward(level))) {
            0.0
        } else {
            shift
        }
    }

    /// Moves the usual levels of a series that was `age` readings old when it moved.
    fn shift_levels(&mut self, shift: f32, slack: f32, age: u64) {
        self.each_extremes(|extremes| extremes.shift(shift, slack));
        self.baseline.shift(shift);
        self.routine.levels = Default::default();
        self.shift = Some(Shift {
            mean: self.baseline.mean,
            slack: slack + self.shift.map_or(0.0, |earlier| earlier.slack),
            until: self.count + tuning::RECENTRE.max(2 * self.cycles.length()),
            seen: [f32::MAX, f32::MIN],
            trust: age as f32 / (age + tuning::RECENTRE) as f32,
        });
    }

    /// Corrects the last shift, once the new mean has been measured.
    pub(super) fn review_shift(&mut self) {
        let is_due = |shift: &mut Shift| self.count >= shift.until && !self.baseline.alerting;
        if let Some(shift) = self.shift.take_if(is_due) {
            let error = self.baseline.mean - shift.mean;
            self.each_extremes(|extremes| {
                extremes.correct(error, shift.slack);
                extremes.draw_towards(shift.seen, shift.trust);
            });
        }
    }

    fn each_extremes(&mut self, action: impl FnMut(&mut Extremes)) {
        let scales = self.scales.iter_mut().map(|scale| &mut scale.extremes);
        (scales.chain([&mut self.finest, &mut self.routine.steps])).for_each(action);
    }
}
