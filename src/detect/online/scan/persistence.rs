//! Looks back at a reported step, to see whether it lasted.
//!
//! A shock that dies away slowly looks just like a step when it comes. Only hindsight tells them
//! apart, so a series whose steps keep melting away is made to show more before the next.

use crate::detect::online::tuning::TUNING;

use serde::{Deserialize, Serialize};

use crate::detect::online::scan::sums::Sums;

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Persistence {
    pub position: u64,
    pub before: f64,
    pub after: f64,
    /// The length of the right arm that gave the step its score.
    pub right: u64,
}

impl Persistence {
    /// Whether the step lasted, once that can be told.
    pub fn lasted(&self, sums: &Sums) -> Option<bool> {
        let end = sums.end();
        (end >= self.position + TUNING.transient_to).then(|| {
            let level = sums.mean(end - (TUNING.transient_to - TUNING.transient_from), end);
            (level - self.before) / (self.after - self.before) >= TUNING.transient_share
        })
    }
}
