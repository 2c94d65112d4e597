//! Running maxima that tell what a series usually does from what it has done once.

use serde::{Deserialize, Serialize};

const NONE: f32 = f32::NEG_INFINITY;

/// The largest usual value of some statistic.
///
/// A value becomes usual at the second [commit](Self::commit) after it, so that a slow fault does
/// not raise the limit as fast as it approaches it. Values from an alert are
/// [set aside](Self::set_aside), and become usual only as far as a second alert repeats them.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Record {
    pub usual: f32,
    /// The largest value of any alert.
    pub once: f32,
    /// The largest values since the last commit, and between the two before.
    pending: [f32; 2],
}

impl Default for Record {
    fn default() -> Self {
        Self {
            usual: NONE,
            once: NONE,
            pending: [NONE; 2],
        }
    }
}

impl Record {
    #[inline]
    pub fn note(&mut self, value: f32) {
        let largest = &mut self.pending[0];
        *largest = if value > *largest { value } else { *largest };
    }

    pub fn commit(&mut self) {
        self.usual = self.usual.max(self.pending[1]);
        self.pending = [NONE, self.pending[0]];
    }

    /// Makes all that has been noted usual at once.
    pub fn accept(&mut self) {
        self.commit();
        self.commit();
    }

    /// Treats all that has been noted and is not yet usual as part of an alert.
    pub fn set_aside(&mut self) {
        let peak = self.pending[0].max(self.pending[1]);
        self.usual = self.usual.max(self.once.min(peak));
        (self.once, self.pending) = (self.once.max(peak), [NONE; 2]);
    }

    /// Moves the records by `share` of their distance from `centre`.
    pub fn fade(&mut self, centre: f32, share: f32) {
        for value in [&mut self.usual, &mut self.once] {
            if *value > centre {
                *value -= (*value - centre) * share.min(1.0);
            }
        }
    }
}

/// The records of a level and of its moves. `low` holds negated levels.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Extremes {
    pub high: Record,
    pub low: Record,
    pub rise: Record,
    pub fall: Record,
}

impl Extremes {
    /// Notes a level and the move that led to it, which is NaN if unknown.
    #[inline]
    pub fn note(&mut self, level: f32, contrast: f32) {
        self.high.note(level);
        self.low.note(-level);
        self.rise.note(contrast);
        self.fall.note(-contrast);
    }

    pub fn each(&mut self, action: impl FnMut(&mut Record)) {
        [
            &mut self.high,
            &mut self.low,
            &mut self.rise,
            &mut self.fall,
        ]
        .into_iter()
        .for_each(action);
    }

    /// The width of the usual range of levels, or 0 if none is known.
    pub fn range(&self) -> f32 {
        (self.high.usual + self.low.usual).max(0.0)
    }

    /// The largest usual move in either direction, or 0 if none is known.
    pub fn contrast(&self) -> f32 {
        self.rise.usual.max(self.fall.usual).max(0.0)
    }

    /// The record of the levels on one side, with the sign that its values have.
    pub fn side(&self, above: bool) -> (Record, f32) {
        if above {
            (self.high, 1.0)
        } else {
            (self.low, -1.0)
        }
    }

    /// Extends the usual range to hold `level` with `room` to spare, if it is outside.
    pub fn include(&mut self, level: f32, room: f32) {
        for (record, level) in [(&mut self.high, level), (&mut self.low, -level)] {
            if level > record.usual {
                record.usual = level + room;
            }
        }
    }

    /// Moves the usual range by `shift`, give or take `slack`. The range that is left behind
    /// counts as seen once.
    pub fn shift(&mut self, shift: f32, slack: f32) {
        for (record, shift) in [(&mut self.high, shift), (&mut self.low, -shift)] {
            record.once = record.once.max(record.usual);
            record.usual += shift + slack;
        }
    }

    /// Corrects an earlier shift by its `error`, and takes back its `slack`.
    pub fn correct(&mut self, error: f32, slack: f32) {
        // The range may have faded since, and must not turn inside out.
        let slack = slack.min(0.45 * self.range());
        self.high.usual += error - slack;
        self.low.usual -= error + slack;
    }

    /// Keeps only `trust` of the usual range that lies outside the levels `seen`.
    pub fn draw_towards(&mut self, [low, high]: [f32; 2], trust: f32) {
        for (record, seen) in [(&mut self.high, high), (&mut self.low, -low)] {
            record.usual = record.usual.min(seen + trust * (record.usual - seen));
        }
    }

    /// Forgets the levels that have been noted and are not yet usual.
    pub fn discard_levels(&mut self) {
        (self.high.pending, self.low.pending) = ([NONE; 2], [NONE; 2]);
    }

    /// Makes the levels that have been noted usual at once, but not the moves.
    pub fn accept_levels(&mut self) {
        self.high.accept();
        self.low.accept();
    }

    pub fn fade(&mut self, centre: f32, share: f32) {
        self.high.fade(centre, share);
        self.low.fade(-centre, share);
        self.rise.fade(0.0, share);
        self.fall.fade(0.0, share);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_usual_after_two_commits() {
        let mut record = Record::default();
        record.note(3.0);
        record.commit();
        assert_eq!(record.usual, NONE);
        record.commit();
        assert_eq!(record.usual, 3.0);
    }

    #[test]
    fn an_alert_is_usual_as_far_as_another_repeats_it() {
        let mut record = Record::default();
        record.note(1.0);
        record.accept();
        for (peak, usual) in [(50.0, 1.0), (20.0, 20.0), (70.0, 50.0)] {
            record.note(peak);
            record.set_aside();
            assert_eq!(record.usual, usual);
        }
    }
}
