//! The recent past of a series and of its prediction, for drawing.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

/// A trace has this many points, each the mean of this many rows.
pub const POINTS: usize = 64;
pub const ROWS_A_POINT: u64 = 8;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Trace {
    /// Oldest first: the mean value and prediction, or NaN, and the low bits of the last index.
    pub points: VecDeque<(f32, f32, u32)>,
    sums: (f32, f32, f32),
}

impl Trace {
    #[inline]
    pub fn push(&mut self, value: f32, expected: f32) {
        self.sums = (
            self.sums.0 + value,
            self.sums.1 + expected,
            self.sums.2 + 1.0,
        );
    }

    /// Ends a point. A series that has never been predicted keeps none.
    pub fn end_point(&mut self, index: u64) {
        let (value, expected, count) = std::mem::take(&mut self.sums);
        if count > 0.0 || !self.points.is_empty() {
            push_recent(
                &mut self.points,
                (value / count, expected / count, index as u32),
            );
        }
    }
}

pub fn push_recent<T>(points: &mut VecDeque<T>, point: T) {
    if points.len() == POINTS {
        points.pop_front();
    }
    points.push_back(point);
}
