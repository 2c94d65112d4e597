//! Looks back at a reported step, to see whether it lasted.
//!
//! A shock that dies away slowly looks just like a step when it comes. Only hindsight tells them
//! apart, so a series whose steps keep melting away is made to show more before the next.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::detect::online::scan::sums::Sums;

/// The readings after a step that are looked at.
const LATER: Range<u64> = 48..80;
/// A step has melted away if less than this share of it is left.
const LEFT: f64 = 0.35;

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Audit {
    pub position: u64,
    pub before: f64,
    pub after: f64,
    /// The length of the right arm that gave the step its score.
    pub right: u64,
}

impl Audit {
    /// Whether the step lasted, once that can be told.
    pub fn lasted(&self, sums: &Sums) -> Option<bool> {
        let end = sums.end();
        (end >= self.position + LATER.end).then(|| {
            let level = sums.mean(end - (LATER.end - LATER.start), end);
            (level - self.before) / (self.after - self.before) >= LEFT
        })
    }
}
