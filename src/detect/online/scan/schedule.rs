//! Which knots are worth a look at each reading.
//!
//! A long arm changes little with one reading, so while nothing stirs a knot of age 8k or so is
//! looked at every k-th time, and none more often than every fourth. A reading that jumps, or a
//! score near the threshold, is followed at every reading. The calibration keeps the same schedule.

use crate::detect::online::tuning::TUNING;
use serde::{Deserialize, Serialize};

use crate::detect::online::scan::filter::Contrast;

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Schedule {
    /// The age below which knots are followed closely; 0 if no score is near the threshold.
    followed: u64,
    /// The count of readings up to which a jump is followed.
    alert_until: u64,
}

impl Schedule {
    /// The age below which knots are due for a look, if any are, after `end` readings of which
    /// the last `jumped` or did not.
    #[inline]
    pub fn due(&mut self, end: u64, jumped: bool) -> Option<u64> {
        if jumped {
            self.alert_until = end + 2;
        }
        let due = self.is_near() | (end <= self.alert_until) | end.is_multiple_of(TUNING.idle_scan);
        due.then(|| self.followed.max(8 << end.trailing_zeros().min(20)))
    }

    /// Notes the strongest contrast of a scan.
    #[inline]
    pub fn note(&mut self, best: Contrast, threshold: f64) {
        self.rest();
        if best.z_squared > (TUNING.near_threshold * threshold).powi(2) {
            self.follow(best.right);
        }
    }

    /// Follows a knot of this age, and its rivals. A verdict costs as much as its knot is old, so
    /// the oldest keep their usual turns, and the cost of a reading does not grow with the window.
    #[inline]
    pub fn follow(&mut self, age: u64) {
        self.followed = (self.followed.max(16 + 3 * age)).min(TUNING.oldest_followed);
    }

    #[inline]
    pub fn rest(&mut self) {
        self.followed = 0;
    }

    #[inline]
    pub fn is_near(self) -> bool {
        self.followed > 0
    }
}
