//! Spreads the lumps of a coarse or over-polled meter over the readings that they cover.
//!
//! The rate of such a meter is 0 for some readings, and then all that has built up. That looks like
//! loud noise, though the use may be perfectly steady. The sign is that lumps come at a regular
//! spacing, which random events do not.

use serde::{Deserialize, Serialize};

use super::repeats::Reading;
use crate::detect::online::tuning::TUNING;

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Lumps {
    /// The zeros since the last lump, and the spacing before that lump.
    zeros: u32,
    spacing: u32,
    /// Rises with each regular spacing, and falls faster with each irregular one.
    evidence: u8,
    /// The number of lumps so far, up to 255.
    seen: u8,
    spreading: bool,
}

impl Lumps {
    /// The number of readings for each that is watched.
    pub fn length(&self) -> u32 {
        if self.spreading { self.spacing } else { 1 }
    }

    /// Takes a reading, and replaces a lump by its rate.
    #[inline]
    pub fn push(&mut self, value: &mut f64) -> Reading {
        if *value == 0.0 {
            self.zeros = self.zeros.saturating_add(1);
            // When a lump is long overdue, the meter has stopped.
            let stopped = || {
                self.zeros / self.spacing >= TUNING.quantum_overdue
                    && self.zeros.is_multiple_of(self.spacing)
            };
            return if !self.spreading || stopped() {
                Reading::Fresh
            } else {
                Reading::Repeated
            };
        }
        if self.zeros == 0 && self.evidence == 0 {
            (self.spacing, self.seen) = (1, self.seen.saturating_add(1));
            return Reading::Fresh;
        }
        self.end_lump(value)
    }

    fn end_lump(&mut self, value: &mut f64) -> Reading {
        let spacing = std::mem::take(&mut self.zeros).saturating_add(1);
        let regular = *value > 0.0
            && (2..=TUNING.longest_hold).contains(&spacing)
            && spacing.abs_diff(self.spacing) <= 1 + spacing / 4;
        self.evidence = match regular {
            true => (self.evidence + 1).min(TUNING.most_samplings),
            false => self.evidence.saturating_sub(TUNING.off_period),
        };
        (self.spacing, self.seen) = (spacing, self.seen.saturating_add(1));
        // The first spacing is cut short, and the second has none to be compared with.
        let always = self.evidence + 2 >= self.seen;
        let needed = match (self.spreading, always) {
            (true, _) => 1,
            (false, true) => TUNING.quanta_when_new,
            (false, false) => TUNING.quanta,
        };
        let was_spreading = std::mem::replace(&mut self.spreading, self.evidence >= needed);
        if self.spreading {
            *value /= f64::from(spacing);
        }
        if self.spreading == was_spreading {
            Reading::Fresh
        } else {
            Reading::NewBeat
        }
    }
}
