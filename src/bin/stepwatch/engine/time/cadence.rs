//! A series' sampling rate, and the pauses that are long by its own standard.
//!
//! Readings are taken in blocks of up to 64, and the estimate is the median of the last five
//! blocks. So one outage or one wrong time changes nothing, pauses that recur are part of the
//! rate, and a new rate is taken up within three blocks. A repeated time is a step of zero, which
//! is right for a clock that is coarser than the sampling. A step backwards is left out.

use crate::engine::stored;

const BLOCKS: usize = 5;
const LONGEST_BLOCK: u32 = 64;

/// A pause is a gap when it is this many times the longest step of a usual block.
const GAP_FACTOR: f32 = 10.0;

/// What one more time says.
#[derive(Debug, Default, PartialEq)]
pub struct Beat {
    /// How many readings are missing before this one, if the pause was long.
    pub missed: Option<u64>,
    /// Whether [`Cadence::interval`] may have changed.
    pub revised: bool,
}

#[derive(Clone, Copy, Default)]
struct Block {
    mean: f32,
    longest: f32,
}

#[derive(Default)]
pub struct Cadence {
    last: Option<i64>,
    /// The open block: its steps, their sum and their largest, in nanoseconds.
    steps: u32,
    span: u64,
    longest: u64,
    /// Steps above this are gaps. Zero until enough is known.
    gap_above: u64,
    closed: u32,
    /// Newest first.
    blocks: [Block; BLOCKS],
}

impl Cadence {
    #[inline]
    pub fn observe(&mut self, time: i64) -> Beat {
        let Some(last) = self.last.replace(time).filter(|&last| last <= time) else {
            return Beat::default();
        };
        let step = time.abs_diff(last);
        let is_gap = self.gap_above > 0 && step > self.gap_above;
        let missed = is_gap.then(|| self.interval()).flatten();
        let missed = missed.map(|interval| (step as f64 / interval - 1.0).round() as u64);
        self.steps = self.steps.saturating_add(1);
        self.span = self.span.saturating_add(step);
        self.longest = self.longest.max(step);
        // Early blocks are short, so that a young series has an estimate. A block ends only when
        // time moves, so that readings which share a time stay together.
        let revised = step > 0 && self.steps >= LONGEST_BLOCK.min(1 << self.closed);
        if revised {
            self.close_block();
        }
        Beat { missed, revised }
    }

    fn close_block(&mut self) {
        self.blocks.rotate_right(1);
        self.blocks[0] = Block {
            mean: self.span as f32 / self.steps as f32,
            longest: self.longest as f32,
        };
        (self.steps, self.span, self.longest) = (0, 0, 0);
        self.closed = (self.closed + 1).min(LONGEST_BLOCK.ilog2());
        if self.closed >= 3 {
            self.gap_above = (GAP_FACTOR * self.median(|block| block.longest)) as u64;
        }
    }

    fn median(&self, of: impl Fn(Block) -> f32) -> f32 {
        let mut values = self.blocks.map(|block| of(block).into());
        stepwatch::stats::median(&mut values[..BLOCKS.min(self.closed as usize)]) as f32
    }

    /// The usual nanoseconds from one reading to the next, once time has moved.
    pub fn interval(&self) -> Option<f64> {
        (self.closed > 0).then(|| self.median(|block| block.mean).into())
    }

    /// How many readings usually come in this many nanoseconds.
    pub fn readings_in(&self, nanos: u64) -> Option<u64> {
        Some((nanos as f64 / self.interval()?) as u64)
    }

    pub fn save(&self) -> stored::Cadence {
        stored::Cadence {
            last: self.last,
            steps: self.steps,
            span: self.span,
            longest: self.longest,
            gap_above: self.gap_above,
            closed: self.closed,
            blocks: self.blocks.map(|block| (block.mean, block.longest)),
        }
    }
}

impl From<stored::Cadence> for Cadence {
    fn from(record: stored::Cadence) -> Self {
        Self {
            last: record.last,
            steps: record.steps,
            span: record.span,
            longest: record.longest,
            gap_above: record.gap_above,
            closed: record.closed,
            blocks: record.blocks.map(|(mean, longest)| Block { mean, longest }),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The interval after these times, and the gaps on the way.
    fn follow(times: impl IntoIterator<Item = i64>) -> (Option<f64>, Vec<u64>) {
        let mut cadence = Cadence::default();
        let gaps = times
            .into_iter()
            .filter_map(|time| cadence.observe(time).missed)
            .collect();
        (cadence.interval(), gaps)
    }

    #[test]
    fn two_times_give_a_rate_and_a_stopped_clock_none() {
        assert_eq!(follow([5, 65]), (Some(60.0), vec![]));
        assert_eq!(follow([7; 500]), (None, vec![]));
    }

    #[test]
    fn an_outage_is_a_gap_and_leaves_the_rate_alone() {
        let times = (0..300).chain(305..400).chain(5400..5500).map(|n| n * 60);
        assert_eq!(follow(times), (Some(60.0), vec![5000]));
    }

    #[test]
    fn a_clock_that_is_set_back_leaves_the_rate_alone() {
        assert_eq!(
            follow((0..300).chain(100..200).map(|n| n * 60)),
            (Some(60.0), vec![])
        );
    }

    #[test]
    fn a_coarse_clock_and_bursts_give_the_mean_rate() {
        assert_eq!(
            follow((0..5000).map(|n| n / 100 * 1000)),
            (Some(10.0), vec![])
        );
        let (interval, _) = follow((0..5000).map(|n| n / 16 * 1600 + n % 16));
        assert_eq!(interval, Some(100.0));
    }

    #[test]
    fn a_new_rate_is_taken_up() {
        let (interval, gaps) = follow((0..1000).chain((0..600).map(|n| 1000 + n * 50)));
        assert_eq!(interval, Some(50.0));
        assert!(gaps.len() <= 3 * LONGEST_BLOCK as usize);
    }

    #[test]
    fn extreme_times_do_not_overflow() {
        let (interval, _) = follow([i64::MIN, i64::MAX].into_iter().cycle().take(400));
        assert!(interval.unwrap().is_finite());
    }
}
