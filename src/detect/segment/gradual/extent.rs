//! Where a gradual change begins and ends.

use std::ops::Range;

use super::Search;
use crate::detect::segment::shape::{SHORTEST, splits_inside};

/// A move over fewer readings is left to the search for steps.
const FEWEST: usize = 12;
/// A move that grows to this many arms' lengths is left to wider arms.
const LONGEST: usize = 8;
/// A span has settled when it grows by less than this share in two rounds,
const SETTLED: f64 = 1.0 / 32.0;
/// which must happen within this many rounds.
const MOST_ROUNDS: usize = 40;
/// A step of this share of a change's size ends the level beside it.
const LARGE_STEP: f64 = 0.2;

impl Search<'_> {
    /// The span of the move at `peak`: from the first reading that has left the old level to the
    /// first at the new one. The levels are measured beside the span, and the span is placed between
    /// the levels, in turn. A steady drift has no span, since it keeps growing.
    pub(super) fn extent(
        &self,
        peak: usize,
        width: usize,
        free: &Range<usize>,
    ) -> Option<Range<usize>> {
        if !free.contains(&peak) {
            return None;
        }
        let (mut span, mut former) = (peak..peak, 0);
        for _ in 0..MOST_ROUNDS {
            let sides = self.sides(&span, span.len().max(width) / 2, free)?;
            let (before, size) = (self.series.mean(sides[0].clone()), self.series.rise(&sides));
            let window = sides[0].start..sides[1].end;
            let levels = [0.05, 0.25, 0.5, 0.75, 0.95].map(|share| before + share * size);
            let [first, early, middle, late, last] = self.crossings(window, levels, size);
            // The first and last twentieth are lost in the noise, and are extrapolated.
            let start = first
                .saturating_sub(early.saturating_sub(first) / 4)
                .max(free.start + 2);
            let end = (last + last.saturating_sub(late) / 4).min(free.end.saturating_sub(2));
            if !(start..=end).contains(&middle) || end - start > LONGEST * width {
                return None;
            }
            let growth = (end - start).saturating_sub(former);
            (former, span) = (span.len(), start..end);
            if growth as f64 <= SETTLED * span.len() as f64 {
                return (span.len() >= FEWEST).then_some(span);
            }
        }
        None
    }

    /// For each level, the split of `window` that best parts the readings short of it from those past
    /// it, going the way of `size`. This is where their isotonic regression crosses it.
    pub(super) fn crossings<const N: usize>(
        &self,
        window: Range<usize>,
        levels: [f64; N],
        size: f64,
    ) -> [usize; N] {
        let (mut totals, mut least, mut splits) = ([0.0; N], [0.0; N], [window.start; N]);
        for (next, value) in (window.start + 1..).zip(&self.series.values[window]) {
            for lane in 0..N {
                totals[lane] += (value - levels[lane]) * size.signum();
                if totals[lane] < least[lane] {
                    (least[lane], splits[lane]) = (totals[lane], next);
                }
            }
        }
        splits
    }

    /// Up to `reach` readings on each side of `span`, which stay `free` and stop at a large step.
    pub(super) fn sides(
        &self,
        span: &Range<usize>,
        reach: usize,
        free: &Range<usize>,
    ) -> Option<[Range<usize>; 2]> {
        let reach = reach.max(SHORTEST);
        let mut earlier = free.start.max(span.start.saturating_sub(reach))..span.start;
        let mut later = span.end..free.end.min(span.end + reach);
        if earlier.is_empty() || later.is_empty() {
            return None;
        }
        // Beside a span of no length, the steps are the move itself.
        if !span.is_empty() {
            let least = LARGE_STEP * self.series.rise(&[earlier.clone(), later.clone()]).abs();
            // A split on a steep slope is no step: the readings jump half as far just beside it.
            let jump = |at| self.series.jump(at);
            let is_large = |&at: &usize| jump(at) > least.max(2.0 * jump(at - 3).max(jump(at + 3)));
            let steps = |side: &Range<usize>| splits_inside(self.splits, side).iter().copied();
            earlier.start = steps(&earlier).rfind(is_large).unwrap_or(earlier.start);
            later.end = steps(&later).find(is_large).unwrap_or(later.end);
        }
        Some([earlier, later])
    }
}
