//! What a detector shows of its state. None of it affects detection.

use super::Detector;
use super::tuning;
use crate::detect::change::{Band, Block, Cycle, History, Kind, Status, Window};
use crate::fit::Solver;
use crate::stats::median;

impl Detector {
    /// The present level, noise and score.
    pub fn status(&self) -> Status {
        let (end, steps) = (self.readings.end(), &self.learned.level);
        let learning = self.watched().end() <= tuning::WARM_UP;
        let (level, noise) = if learning {
            let newest = &mut self.readings.to_vec(end.saturating_sub(5)..end);
            (median(newest), if end == 0 { f64::NAN } else { 0.0 })
        } else {
            (
                self.outward(Kind::Level, self.within_readings(steps.level())),
                steps.noise(),
            )
        };
        let given = self.period.as_ref().map(|_| Cycle::Given);
        Status {
            readings: self.next_index(),
            learning,
            level: self.shown(Kind::Level, level),
            noise,
            score: self.learned.score_ratio().sqrt() * steps.threshold(),
            threshold: steps.threshold(),
            cycle: given.or(self.learned.memory.cycle()),
            band: self.band(),
        }
    }

    fn band(&self) -> Option<Band> {
        let (lower, upper) = self.learned.memory.usual()?;
        Some(Band {
            expected: lower.midpoint(upper),
            lower,
            upper,
        })
    }

    /// The long memory of the series, and its usual range. A cycle that was given is left out of
    /// both. An angle has no usual range.
    pub fn history(&self) -> History {
        let (memory, now) = (&self.learned.memory, self.learned.seconds);
        let interval = memory.readings_in(1.0).map(|rate| 3600.0 / f64::from(rate));
        let block = |(age, mean): (u64, f64)| Block {
            index: self.index_at(age + 1),
            time: interval
                .map(|interval| now - (age + 1) as f64 * interval)
                .filter(|time| time.is_finite()),
            mean: self.shown(Kind::Level, mean),
            least: self.shown(Kind::Level, mean),
            most: self.shown(Kind::Level, mean),
            band: self.band(),
        };
        History {
            blocks: memory.blocks().into_iter().map(block).collect(),
            usual: memory.usual().filter(|_| !self.settings.angle),
        }
    }

    /// The readings held, with their fit and scores.
    pub fn window(&self) -> Window {
        let (start, end) = (self.readings.start(), self.readings.end());
        let (indexes, values) = self.recent(usize::MAX).into_iter().unzip();
        let mut fit = Vec::new();
        if end > 0 {
            let lambda = tuning::LAMBDA * self.learned.level.noise();
            Solver::default().solve(&self.readings.to_vec(start..end), lambda, &mut fit);
        }
        Window {
            indexes,
            values,
            fit: fit
                .iter()
                .map(|&level| self.shown(Kind::Level, level))
                .collect(),
            scores: (start..end)
                .map(|position| self.learned.scores.at(position, end))
                .collect(),
        }
    }

    /// The last `count` readings that had a value, with their indexes, oldest first.
    pub fn recent(&self, count: usize) -> Vec<(u64, f64)> {
        let end = self.readings.end();
        let values = self.readings.to_vec(end.saturating_sub(count as u64)..end);
        let values = values
            .iter()
            .rev()
            .map(|&value| self.shown(Kind::Level, value));
        let mut recent: Vec<_> = self.missing.indexes(end).zip(values).collect();
        recent.reverse();
        recent
    }
}
