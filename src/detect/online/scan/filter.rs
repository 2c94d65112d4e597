//! The reduced Haar filter with unequal arms, at the knots of the streaming fused lasso.
//!
//! At a knot, the right arm runs to the newest reading and the left arm goes back as far as the
//! series' noise makes worthwhile, but never past the last change. The contrast is the difference
//! of the arms' means. They are means of the readings, since the fit shrinks every jump.

use std::collections::VecDeque;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::detect::online::noise::allan::{AllanGrid, left_arm, right_arm};
use crate::detect::online::noise::law::{Arm, NoiseLaw};
use crate::detect::online::scan::sums::{EXACT, GRAIN, Sums};
use crate::fit::Funnel;

/// The first row and column of the scales whose arms are at least one grain long.
const FIRST_LONG_ROW: usize = 3;
const FIRST_LONG_COLUMN: usize = 2;

/// The two arms at one position, and how unusual their contrast is.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Contrast {
    /// The position of the right arm's first reading.
    pub knot: u64,
    pub rises: bool,
    /// The lengths of the arms.
    pub left: u64,
    pub right: u64,
    /// The variance of one reading that gives such contrasts their usual size.
    pub variance: f64,
    /// The contrast over its usual size, squared.
    pub z_squared: f64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Filter {
    sums: Sums,
    funnel: Funnel,
    /// Settled knots, oldest first.
    knots: VecDeque<u64>,
    /// The first position since the last change.
    start: u64,
    /// The first position that is learned from.
    update_start: u64,
    /// Right arms are shorter than this, and both arms together no longer than `reach`.
    longest: u64,
    reach: u64,
    /// Whether the values are counts, whose contrasts are measured by their deviance.
    counts: bool,
}

/// The power of two that right arms stay below in a window of this length.
pub fn longest_arm(window: usize) -> u64 {
    1 << (window / 2).ilog2()
}

impl Filter {
    pub fn new(window: usize, lambda: f64, counts: bool) -> Self {
        let reach = window as u64;
        Self {
            sums: Sums::new(reach + reach / 2),
            funnel: Funnel::new(lambda, 0, 0.0),
            knots: VecDeque::new(),
            start: 0,
            update_start: 0,
            longest: longest_arm(window),
            reach,
            counts,
        }
    }

    pub fn sums(&self) -> &Sums {
        &self.sums
    }

    pub fn start(&self) -> u64 {
        self.start
    }

    pub fn longest(&self) -> u64 {
        self.longest
    }

    pub fn lambda(&self) -> f64 {
        self.funnel.lambda()
    }

    #[inline]
    pub fn push(&mut self, value: f64) {
        self.sums.push(value);
        self.funnel
            .push(value, |knot| self.knots.push_back(knot.position));
        let end = self.sums.end();
        if end.is_multiple_of(32) {
            self.tidy();
        }
    }

    /// Drops what no arm can reach any more, and keeps the sums near the level.
    fn tidy(&mut self) {
        let end = self.sums.end();
        while self
            .knots
            .pop_front_if(|knot| end - *knot >= self.longest)
            .is_some()
        {}
        if end.is_multiple_of(4 * self.longest.max(EXACT)) {
            self.sums.rebase(self.sums.mean(end - 1, end));
            if end - self.funnel.apex() > 8 * self.reach {
                self.refit(self.lambda());
            }
        }
    }

    /// Fits the newest readings again with this penalty. Older knots stay as they are.
    pub fn refit(&mut self, lambda: f64) {
        let end = self.sums.end();
        let from = end.saturating_sub(EXACT - 1);
        let open = self.funnel.open_knots().map(|knot| knot.position);
        self.knots.extend(open);
        while self.knots.pop_back_if(|knot| *knot > from).is_some() {}
        self.funnel.restart(lambda, from, self.sums.origin());
        for position in from..end {
            let value = self.sums.mean(position, position + 1);
            self.funnel
                .push(value, |knot| self.knots.push_back(knot.position));
        }
    }

    /// Begins a new segment at `position`, whose level is about `level`.
    pub fn restart(&mut self, position: u64, level: f64) {
        self.start = self.start.max(position);
        self.sums.rebase(level);
    }

    /// Keeps updates from reaching back over `position`, where the noise changed and the level
    /// may have too.
    pub fn start_updates(&mut self, position: u64) {
        self.update_start = position;
    }

    /// Replaces the values from `position` on, which is within the exact sums.
    pub fn rewrite(&mut self, position: u64, values: impl IntoIterator<Item = f64>) {
        self.sums.rewind(position);
        values.into_iter().for_each(|value| self.sums.push(value));
        self.refit(self.lambda());
    }

    /// The contrast at `knot` with a right arm that ends before `end`, where the sum is `sum`.
    #[inline(always)]
    fn contrast_to(&self, grid: &AllanGrid, knot: u64, end: u64, sum: f64) -> Contrast {
        let first = self
            .sums
            .clear_of(self.start.max(self.sums.end().saturating_sub(self.reach)));
        if knot <= first {
            return Contrast::default();
        }
        let (left, variance) = grid.arms(end - knot, knot - first);
        let middle = self.sums.before(knot);
        let (r, l) = ((end - knot) as i64 as f64, left as i64 as f64);
        let (behind, ahead) = (middle - self.sums.before(knot - left), sum - middle);
        let difference = ahead * l - behind * r;
        let z_squared = if self.counts {
            let arm = |sum: f64, length: f64| Arm {
                mean: self.sums.origin() + sum / length,
                length,
            };
            NoiseLaw::Poisson.deviance(arm(behind, l), arm(ahead, r), variance)
        } else {
            difference * difference / (variance * r * l * (r + l))
        };
        Contrast {
            knot,
            rises: difference > 0.0,
            left,
            right: end - knot,
            variance,
            z_squared,
        }
    }

    /// The strongest contrast among the knots younger than `age`, with `newest` taken as one more
    /// reading. `seen` gets each right arm and squared score.
    #[inline]
    pub fn scan(
        &self,
        grid: &AllanGrid,
        newest: f64,
        age: u64,
        mut seen: impl FnMut(u64, f64),
    ) -> Contrast {
        let end = self.sums.end() + 1;
        let sum = self.sums.before(end - 1) + (newest - self.sums.origin());
        let oldest = (end + 1).saturating_sub(age.min(self.longest));
        let (mut best, mut next) = (Contrast::default(), u64::MAX);
        let open = self.funnel.open_knots().rev().map(|knot| knot.position);
        for knot in open.chain(self.knots.iter().rev().copied()) {
            if knot < oldest {
                break;
            }
            // On a ramp every reading is a knot. Long arms that differ by a few are all alike.
            if knot > next {
                continue;
            }
            next = knot.saturating_sub((end - knot).saturating_sub(4 * EXACT) / 32);
            let contrast = self.contrast_to(grid, knot, end, sum);
            seen(end - knot, contrast.z_squared);
            if contrast.z_squared > best.z_squared {
                best = contrast;
            }
        }
        best
    }

    /// Shows `grid` the contrasts with a short arm that end within `ends`, one in each `stride`.
    pub fn observe_short(&self, grid: &mut AllanGrid, ends: Range<u64>, stride: u64) {
        for row in 0..grid.rows().min(5) {
            let stride = stride.max(right_arm(row) / 2);
            let columns = grid.columns(row);
            let columns = if right_arm(row) < GRAIN {
                columns
            } else {
                columns.start..FIRST_LONG_COLUMN
            };
            for due in multiples(&ends, stride) {
                // The place within the stride varies, or a short cycle would be seen at one phase.
                let back = (due.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 60) & (stride - 1);
                self.observe(grid, row, columns.clone(), due - back, stride);
            }
        }
    }

    /// Shows `grid` the contrasts of two long arms that end within `ends`. These fall on the
    /// grain of the sums, so they are exact however late they are taken.
    pub fn observe_long(&self, grid: &mut AllanGrid, ends: Range<u64>, stride: u64) {
        for row in FIRST_LONG_ROW..grid.rows() {
            let stride = stride.max(GRAIN).max(right_arm(row) / 2);
            let columns = grid.columns(row);
            for end in multiples(&ends, stride) {
                self.observe(
                    grid,
                    row,
                    columns.start.max(FIRST_LONG_COLUMN)..columns.end,
                    end,
                    stride,
                );
            }
        }
    }

    #[inline]
    fn observe(
        &self,
        grid: &mut AllanGrid,
        row: usize,
        columns: Range<usize>,
        end: u64,
        stride: u64,
    ) {
        let oldest = self.sums.end().saturating_sub(self.reach + self.reach / 2);
        let (first, right) = (
            self.sums
                .clear_of(self.start.max(self.update_start).max(oldest)),
            right_arm(row),
        );
        if end <= first + right {
            return;
        }
        let (knot, r) = (end - right, right as i64 as f64);
        let room = (knot - first).min(self.reach - right);
        let middle = self.sums.before(knot);
        let ahead = self.sums.before(end) - middle;
        for column in columns.take_while(|&column| 4 * room > left_arm(column)) {
            let left = left_arm(column).min(room);
            let l = left as i64 as f64;
            let difference = ahead * l - (middle - self.sums.before(knot - left)) * r;
            grid.observe(
                row,
                column,
                difference * difference / (r * l * (r + l)),
                stride,
            );
        }
    }
}

/// The multiples of `stride`, a power of two, after the start of `range` and up to its end.
fn multiples(range: &Range<u64>, stride: u64) -> impl Iterator<Item = u64> {
    let shift = stride.trailing_zeros();
    ((range.start >> shift) + 1..(range.end >> shift) + 1).map(move |multiple| multiple << shift)
}
