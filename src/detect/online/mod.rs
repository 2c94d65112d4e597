//! The streaming detector for one series. `docs/method.md` explains the method as a whole.

mod aftermath;
mod calibration;
mod filter;
mod history;
mod locate;
mod model;
mod noise;
mod normal;
mod ranks;
mod recent;
mod scales;
mod steps;
mod sums;
mod tails;
mod verdict;

use serde::{Deserialize, Serialize};

use self::calibration::Calibration;
use self::filter::LAMBDA;
use self::history::{Missing, Scores};
use self::recent::{Recent, median};
use self::steps::{Steps, WARM_UP};
use self::verdict::Step;
use super::change::{Change, Direction, Kind, Status, Window};
use super::settings::{Settings, check_budget};
use crate::error::Result;
use crate::fit::Solver;

/// Readings are held within this size, so that no sum of squares overflows.
const LARGEST: f64 = 1e50;

/// Watches one series, a reading at a time, and reports each change once.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Detector {
    settings: Settings,
    readings: Recent,
    missing: Missing,
    scores: Scores,
    level: Steps,
}

impl Detector {
    /// A detector that has seen nothing.
    pub fn new(settings: Settings) -> Result<Self> {
        settings.validate()?;
        let window = settings.window;
        let mut detector = Self {
            readings: Recent::new(window),
            missing: Missing::default(),
            scores: Scores::new(window),
            level: Steps::new(
                window,
                Calibration::of_steps(window, settings.seed),
                settings.false_alarm_every,
                verdict::Demands {
                    duration: settings.min_duration as u64,
                    steady_noise: true,
                },
            ),
            settings,
        };
        detector.set_false_alarm_every(detector.settings.false_alarm_every)?;
        Ok(detector)
    }

    /// Takes the next reading. NaN and infinities are missing readings.
    #[inline]
    pub fn push(&mut self, value: f64) -> Option<Change> {
        let position = self.readings.end();
        if !value.is_finite() {
            self.missing.note(position, self.settings.window);
            return None;
        }
        if position.is_multiple_of(1 << 30) {
            self.missing.forget(position, self.settings.window);
        }
        let value = value.clamp(-LARGEST, LARGEST);
        self.readings.push(value);
        let step = self.level.push(&self.readings, value);
        self.scores.note(position, self.level.share());
        let step = step?;
        if !self.level.accept(&self.readings, &step) {
            return None;
        }
        self.report(step)
    }

    fn report(&self, step: Step) -> Option<Change> {
        let end = self.readings.end();
        let index = |position: u64| self.missing.indexes(end).nth((end - 1 - position) as usize);
        Some(Change {
            kind: Kind::Level,
            direction: if step.after > step.before {
                Direction::Up
            } else {
                Direction::Down
            },
            index: index(step.location.position)?,
            index_low: index(*step.location.interval.start())?,
            index_high: index(*step.location.interval.end())?,
            detected_index: index(end - 1)?,
            before: step.before,
            after: step.after,
            score: step.score,
            threshold: self.level.threshold(),
        })
    }

    /// Takes the next reading with its place in a cycle, from 0 to 1.
    pub fn push_at_phase(&mut self, value: f64, _phase: f64) -> Option<Change> {
        self.push(value)
    }

    /// Changes the false-alarm budget, in readings.
    pub fn set_false_alarm_every(&mut self, readings: f64) -> Result<()> {
        check_budget(readings)?;
        self.settings.false_alarm_every = readings;
        self.level.set_budget(readings);
        Ok(())
    }

    /// Says that about `missed` readings were never taken before the next one.
    pub fn gap(&mut self, missed: u64) {
        self.level.gap(self.readings.end(), missed);
    }

    /// The settings in force.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The present level, noise and score.
    pub fn status(&self) -> Status {
        let end = self.readings.end();
        let learning = end < WARM_UP;
        let (level, noise) = if learning {
            (
                median(&mut self.readings.to_vec(0..end)),
                if end == 0 { f64::NAN } else { 0.0 },
            )
        } else {
            (self.level.level(), self.level.noise())
        };
        let (score, threshold) = (
            self.level.share().sqrt() * self.level.threshold(),
            self.level.threshold(),
        );
        Status {
            readings: end + self.missing.total(),
            learning,
            level,
            noise,
            score,
            threshold,
        }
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
