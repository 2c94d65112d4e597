//! What a detector shows of its state. None of it affects detection.

use super::Detector;
use super::tuning::TUNING;
use crate::detect::change::{Band, Block, Cycle, History, Kind, Status, Window};
use crate::fit::Solver;
use crate::stats::median;

impl Detector {
    /// The present level, noise and score.
    pub fn status(&self) -> Status {
        let (end, steps) = (self.readings.end(), &self.scans.level);
        let learning = self.watched().end() <= TUNING.warm_up;
        let (level, noise) = if learning {
            let newest = &mut self.readings.to_vec(end.saturating_sub(5)..end);
            (
                self.shown(median(newest)),
                if end == 0 { f64::NAN } else { 0.0 },
            )
        } else {
            (
                self.outward(Kind::Level, self.within_readings(steps.level())),
                steps.noise(),
            )
        };
        let given = self.period.as_ref().map(|_| Cycle::Given);
        let history = &self.episodes.history;
        let band = history.bands(self.alert_threshold())(history.count().saturating_sub(1));
        Status {
            readings: self.next_index(),
            learning,
            level,
            noise,
            score: self.scans.score_ratio().sqrt() * steps.threshold(),
            threshold: steps.threshold(),
            cycle: given.or(history.cycle()),
            band: band.and_then(|band| self.outward_band(band)),
        }
    }

    /// A band in the user's terms. An angle has none.
    fn outward_band(&self, band: Band) -> Option<Band> {
        let [expected, lower, upper] =
            [band.expected, band.lower, band.upper].map(|level| self.outward(Kind::Level, level));
        (!self.settings.angle).then_some(Band {
            expected,
            lower,
            upper,
        })
    }

    fn alert_threshold(&self) -> f64 {
        self.settings.sensitivity.threshold(self.group_size)
    }

    /// The long memory of the series, and its usual range. A cycle that was given is left out of
    /// both. An angle has no usual range.
    pub fn history(&self) -> History {
        let (history, is_angle) = (&self.episodes.history, self.settings.angle);
        let block = |block: Block| Block {
            mean: self.shown(block.mean),
            least: self.shown(if is_angle { block.mean } else { block.least }),
            most: self.shown(if is_angle { block.mean } else { block.most }),
            band: block.band.filter(|_| !is_angle),
            ..block
        };
        History {
            blocks: history
                .blocks(self.alert_threshold())
                .into_iter()
                .map(block)
                .collect(),
            usual: history.usual().filter(|_| !is_angle),
        }
    }

    /// The time of the reading with this index, on the clock of [`push_at_time`](Self::push_at_time).
    /// It is an estimate, which holds far beyond the window and for readings to come.
    pub fn time_of(&self, index: u64) -> Option<f64> {
        let seconds = self.episodes.history.clock().at_index(index).seconds;
        Some(seconds).filter(|seconds| seconds.is_finite())
    }

    /// The readings held, with their fit and scores.
    pub fn window(&self) -> Window {
        let (start, end) = (self.readings.start(), self.readings.end());
        let (indexes, values) = self.recent(usize::MAX).into_iter().unzip();
        let mut fit = Vec::new();
        if end > 0 {
            let lambda = TUNING.lambda * self.scans.level.noise();
            Solver::default().solve(&self.readings.to_vec(start..end), lambda, &mut fit);
        }
        Window {
            indexes,
            values,
            fit: fit.iter().map(|&level| self.shown(level)).collect(),
            scores: (start..end)
                .map(|position| self.scans.scores.at(position, end))
                .collect(),
        }
    }

    /// The last `count` readings that had a value, with their indexes, oldest first.
    pub fn recent(&self, count: usize) -> Vec<(u64, f64)> {
        let end = self.readings.end();
        let values = self.readings.to_vec(end.saturating_sub(count as u64)..end);
        let values = values.iter().rev().map(|&value| self.shown(value));
        let mut recent: Vec<_> = self.missing.indexes(end).zip(values).collect();
        recent.reverse();
        recent
    }
}
