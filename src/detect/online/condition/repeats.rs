//! Tells readings that only repeat a measurement from fresh ones.
//!
//! A sensor that is read more often than it measures gives each value several times, and every
//! update would look like a clean step. The sign is a beat: the value changes after the same number
//! of readings again and again. A coarse sensor repeats itself too, but at random, and a switch
//! only goes back and forth.
//!
//! A sensor that stalls gives its last value for a while, and that one reading's noise would look
//! like a new level. The sign is a repeat in a series that never repeats itself.

use crate::detect::online::tuning::TUNING;
use serde::{Deserialize, Serialize};

/// What a reading turns out to be.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reading {
    Fresh,
    /// The last measurement again.
    Repeated,
    /// Fresh, after a stall of this many readings.
    Resumed(u32),
    /// Fresh, and from it on readings are thinned at another rate.
    NewBeat,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct SampleAndHold {
    /// The present value and the one before it.
    values: [f64; 2],
    /// How often the present value has come.
    run: u32,
    /// The usual length of a run.
    beat: u32,
    evidence: u8,
    /// The number of changes so far, up to 255.
    changes: u8,
    held: bool,
    /// The number of readings since the last repeat, up to 255.
    singles: u8,
    stalled: bool,
}

impl SampleAndHold {
    /// The number of readings for each that is watched.
    pub fn length(&self) -> u32 {
        if self.held { self.beat } else { 1 }
    }

    /// Whether the sensor is repeating its last value, which it does not usually do.
    pub fn is_stalled(&self) -> bool {
        self.stalled
    }

    /// Takes a reading. `may_stall` says whether its value is one that a stall could have left.
    #[inline]
    pub fn push(&mut self, value: f64, may_stall: impl FnOnce() -> bool) -> Reading {
        if value == self.values[0] || self.run == 0 {
            (self.values[0], self.run) = (value, self.run.saturating_add(1));
            if std::mem::take(&mut self.singles) >= TUNING.never_repeats {
                // A series that comes to exactly 0 has been switched off.
                self.stalled = value != 0.0 && may_stall();
            }
            // An update may bring the same value. Half a beat late, it is taken to have done so.
            let due = || {
                self.run > self.beat + 1 && self.run % self.beat == (self.beat / 2 + 1) % self.beat
            };
            return if self.stalled || self.held && !due() {
                Reading::Repeated
            } else {
                Reading::Fresh
            };
        }
        let (run, returns) = (self.run, value == self.values[1]);
        (self.values, self.run) = ([value, self.values[0]], 1);
        self.changes = self.changes.saturating_add(1);
        self.singles = self.singles.saturating_add(1);
        if run == 1 && self.evidence == 0 {
            self.beat = 0;
            return Reading::Fresh;
        }
        match (self.weigh(run, returns), std::mem::take(&mut self.stalled)) {
            (Reading::Fresh, true) => Reading::Resumed(run - 1),
            (reading, _) => reading,
        }
    }

    /// Takes in a run that has ended, by a return to the value before it or not.
    fn weigh(&mut self, run: u32, returns: bool) -> Reading {
        let beats = (run.saturating_add(self.beat / 2) / self.beat.max(1)).max(1);
        let expected = beats.saturating_mul(self.beat);
        if run < 2 || self.beat == 0 || run.abs_diff(expected) > 1 + expected / 8 {
            self.evidence = self.evidence.saturating_sub(TUNING.off_period);
            if self.evidence == 0 {
                self.beat = if (2..=TUNING.longest_hold).contains(&run) {
                    run
                } else {
                    0
                };
            }
        } else if beats == 1 && !returns {
            self.evidence = (self.evidence + 1).min(TUNING.most_samplings);
        }
        // The first run is cut short, and the second sets the beat.
        let plain = self.beat < TUNING.short_period
            && self.beat > 2
            && self.evidence.saturating_add(2) >= self.changes;
        let enough = if self.held {
            1
        } else if plain {
            TUNING.samplings_when_new
        } else {
            TUNING.samplings
        };
        if self.held == (self.evidence >= enough) {
            return Reading::Fresh;
        }
        self.held = !self.held;
        Reading::NewBeat
    }
}
