//! What a detector shows of its state. None of it affects detection.

use super::Detector;
use super::filter::LAMBDA;
use super::recent::median;
use super::steps::WARM_UP;
use crate::detect::change::{Block, Cycle, History, Status, Window};
use crate::fit::Solver;

impl Detector {
    /// The present level, noise and score.
    pub fn status(&self) -> Status {
        let end = self.readings.end();
        let learning = self.watched().end() <= WARM_UP;
        let (level, noise) = if learning {
            (
                median(&mut self.readings.to_vec(end.saturating_sub(5)..end)),
                if end == 0 { f64::NAN } else { 0.0 },
            )
        } else {
            (self.level.level() + self.usual(), self.level.noise())
        };
        let (score, threshold) = (
            self.share().sqrt() * self.level.threshold(),
            self.level.threshold(),
        );
        Status {
            readings: end + self.missing.total(),
            learning,
            level,
            noise,
            score,
            threshold,
            cycle: self.cycle.as_ref().map(|_| Cycle::Given),
        }
    }

    /// The long memory of the series, and its usual range.
    pub fn history(&self) -> History {
        let recent = self.recent(usize::MAX);
        let block = |run: &[(u64, f64)]| Block {
            index: run[run.len() / 2].0,
            time: None,
            mean: run.iter().map(|reading| reading.1).sum::<f64>() / run.len() as f64,
        };
        let blocks: Vec<_> = recent.chunks(4).map(block).collect();
        let means = || blocks[..blocks.len() / 2].iter().map(|block| block.mean);
        let usual = means().reduce(f64::min).zip(means().reduce(f64::max));
        History { blocks, usual }
    }

    /// The readings held, with their fit and scores.
    pub fn window(&self) -> Window {
        let (start, end) = (self.readings.start(), self.readings.end());
        let (indexes, values): (Vec<u64>, Vec<f64>) = self.recent(usize::MAX).into_iter().unzip();
        let mut fit = Vec::new();
        if end > 0 {
            Solver::default().solve(&values, LAMBDA * self.level.noise(), &mut fit);
        }
        let scores = (start..end)
            .map(|position| self.scores.at(position, end))
            .collect();
        Window {
            indexes,
            values,
            fit,
            scores,
        }
    }

    /// The last `count` readings that had a value, with their indexes, oldest first.
    pub fn recent(&self, count: usize) -> Vec<(u64, f64)> {
        let end = self.readings.end();
        let values = self.readings.to_vec(end.saturating_sub(count as u64)..end);
        let mut recent: Vec<_> = self
            .missing
            .indexes(end)
            .zip(values.into_iter().rev())
            .collect();
        recent.reverse();
        recent
    }
}
