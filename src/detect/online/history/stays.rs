//! How long a series that swings regularly stays on each side of its mean, so that a swing that
//! fails to come is seen.
//!
//! The sides are kept apart, since a compressor rests for longer than it runs.

use serde::{Deserialize, Serialize};

use crate::detect::online::tuning;

/// The number of longest stays that are kept on each side.
const KEPT: usize = 6;

/// The earlier stays on one side, in readings.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
struct Side {
    /// Longest first.
    longest: [f32; KEPT],
    /// The recent readings spent in all stays, and in those at least half as long as usual.
    spent: f32,
    spent_long: f32,
}

impl Side {
    /// The very longest is left out, so that one past stall does not hide the next.
    fn usual(&self) -> f32 {
        self.longest[1]
    }

    fn note(&mut self, length: f32) {
        let kept = (1.0 - length / (tuning::STAY_MEMORY * self.usual())).max(0.5);
        let long = if 2.0 * length >= self.usual() {
            length
        } else {
            0.0
        };
        (self.spent, self.spent_long) = (self.spent * kept + length, self.spent_long * kept + long);
        if length > self.longest[KEPT - 1] {
            self.longest[KEPT - 1] = length;
            self.longest.sort_unstable_by(|a, b| b.total_cmp(a));
        }
    }

    fn is_regular(&self) -> bool {
        self.longest[KEPT - 1] > tuning::REGULAR_STAYS * self.usual()
            && self.spent_long > tuning::LONG_STAYS * self.spent
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Stays {
    above: bool,
    length: f32,
    /// The lowest and highest block since the stay outlasted the usual ones or last stirred, and
    /// its length at that point.
    band: [f32; 2],
    still_from: f32,
    stalled: bool,
    sides: [Side; 2],
}

impl Stays {
    /// Takes the mean of a block of `readings`, as its distance from the mean of a series with
    /// this standard `deviation`.
    #[inline]
    pub fn push(&mut self, distance: f32, readings: f32, deviation: f32) {
        let side = &mut self.sides[usize::from(self.above)];
        if (distance > 0.0) != self.above && distance.abs() > tuning::HYSTERESIS * deviation {
            side.note(self.length);
            (self.above, self.length, self.still_from, self.stalled) =
                (!self.above, 0.0, 0.0, false);
        } else if self.length > side.usual() {
            self.band = [self.band[0].min(distance), self.band[1].max(distance)];
            if self.still_from == 0.0 || self.band[1] - self.band[0] > tuning::STILL * deviation {
                (self.band, self.still_from) = ([distance; 2], self.length);
            }
        }
        self.length += readings;
    }

    pub fn length(&self) -> f32 {
        self.length
    }

    /// The longest stay on either side that has happened twice.
    pub fn usual(&self) -> f32 {
        self.sides[0].usual().max(self.sides[1].usual())
    }

    /// The usual length of the present stay, when the series has first lain still for long after it.
    #[inline]
    pub fn overdue(&mut self) -> Option<f32> {
        if self.still_from == 0.0 || self.stalled {
            return None;
        }
        let side = &self.sides[usize::from(self.above)];
        let wait = (tuning::OVERDUE * side.usual()).max(tuning::SHORTEST_STALL);
        self.stalled = self.length - self.still_from > wait
            && self.still_from < tuning::STALE_STAY * side.usual()
            && side.is_regular();
        self.stalled.then(|| side.usual())
    }

    /// Whether the stay that was overdue still goes on.
    pub fn is_stalled(&self) -> bool {
        self.stalled
    }

    /// Forgets the earlier stays, which a lasting change has made useless.
    pub fn forget(&mut self) {
        self.sides = Default::default();
    }

    pub fn fade(&mut self, share: f32) {
        for length in self.sides.iter_mut().flat_map(|side| &mut side.longest) {
            *length *= 1.0 - share.min(1.0);
        }
    }
}
