//! The paper's method on a stream: run on the latest window at a fixed stride.
//!
//! A change stays in many windows and is reported once. The quantile is a level for each window,
//! so there is no promise about false alarms per reading.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::{Analysis, LARGEST, Settings, analyse, mean};
use crate::detect::change::{Change, Direction, Kind, Status, Window};
use crate::detect::haar;
use crate::error::{Error, Result};
use crate::fit;

/// The fewest readings on which the method is run.
const SHORTEST: usize = 32;
const LONGEST: usize = 1 << 20;

/// Watches one series with the paper's method.
///
/// ```
/// use stepwatch::paper::{Monitor, Settings};
///
/// let mut monitor = Monitor::new(Settings::default(), 256, 64)?;
/// let readings = (0..512).map(|at| if at < 300 { 20.0 } else { 21.0 });
/// let changes: Vec<_> = readings.filter_map(|value| monitor.push(value)).collect();
/// assert_eq!(changes.len(), 1);
/// assert_eq!(changes[0].index, 300);
/// # Ok::<(), stepwatch::Error>(())
/// ```
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Monitor {
    settings: Settings,
    window: usize,
    stride: usize,
    /// Readings pushed, missing ones included.
    pushed: u64,
    held: VecDeque<(u64, f64)>,
    since_run: usize,
    latest: Option<Run>,
    /// The end of the last reported change's neighbourhood. Only later changes are news.
    reported_to: Option<u64>,
    /// Changes found in one run come out one a reading.
    waiting: VecDeque<Found>,
}

/// A [`Change`] as format 1 stores it.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Found {
    kind: Kind,
    direction: Direction,
    index: u64,
    index_low: u64,
    index_high: u64,
    detected_index: u64,
    before: f64,
    after: f64,
    score: f64,
    threshold: f64,
}

/// What is kept of the latest run, for the views.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Run {
    lambda: f64,
    threshold: f64,
    level: f64,
    noise: f64,
    score: f64,
}

impl Monitor {
    /// A monitor that runs the method on the last `window` readings after every `stride` of them,
    /// from the 32nd on.
    ///
    /// # Errors
    ///
    /// If a setting is out of range, `window` is not from 32 to 1,048,576, `stride` is not from 1
    /// to `window`, or the bandwidth is more than half the window.
    pub fn new(settings: Settings, window: usize, stride: usize) -> Result<Self> {
        settings.validate()?;
        let limits = [
            ("window", window, SHORTEST, LONGEST),
            ("stride", stride, 1, window),
            ("bandwidth", settings.bandwidth_for(window), 1, window / 2),
        ];
        for (name, value, least, most) in limits {
            if !(least..=most).contains(&value) {
                let reason = format!("must be from {least} to {most} readings, not {value}");
                return Err(Error::invalid(name, reason));
            }
        }
        Ok(Self {
            settings,
            window,
            stride,
            pushed: 0,
            held: VecDeque::new(),
            since_run: 0,
            latest: None,
            reported_to: None,
            waiting: VecDeque::new(),
        })
    }

    /// Takes the next reading. NaN or an infinity is a missing one: it is counted in the indexes
    /// and otherwise skipped. Readings beyond ±10¹⁴⁰ count as that.
    pub fn push(&mut self, value: f64) -> Option<Change> {
        let index = self.pushed;
        self.pushed += 1;
        if !value.is_finite() {
            return None;
        }
        if self.held.len() == self.window {
            self.held.pop_front();
        }
        self.held.push_back((index, value.clamp(-LARGEST, LARGEST)));
        self.since_run += 1;
        if self.since_run >= self.stride && self.held.len() >= SHORTEST {
            self.since_run = 0;
            let values = self.values();
            // The settings were checked in `new`, and the readings above.
            let analysis = analyse(&values, &self.settings).ok()?;
            self.take_in(&values, &analysis);
        }
        self.waiting.pop_front().map(|found| Change {
            kind: found.kind,
            direction: found.direction,
            index: found.index,
            index_low: found.index_low,
            index_high: found.index_high,
            detected_index: index,
            before: found.before,
            after: found.after,
            score: found.score,
            threshold: found.threshold,
            routine: false,
            rarity: None,
            grounds: None,
        })
    }

    fn take_in(&mut self, values: &[f64], analysis: &Analysis) {
        let bandwidth = analysis.bandwidth;
        if analysis.maxima.is_empty() {
            return;
        }
        // A peak at either end of the filter's range is the flank of a change outside it. At the
        // newer end, the next run places that change properly.
        let is_inside = |index| bandwidth < index && index < values.len() - bandwidth;
        for change in &analysis.changes {
            let index = self.held[change.index].0;
            if !is_inside(change.index) || self.reported_to.is_some_and(|end| index <= end) {
                continue;
            }
            let index_high = self.held[change.index_high].0;
            self.reported_to = Some(index_high);
            self.waiting.push_back(Found {
                kind: Kind::Level,
                direction: change.direction,
                index,
                index_low: self.held[change.index_low].0,
                index_high,
                detected_index: index_high,
                before: change.before,
                after: change.after,
                score: change.score,
                threshold: analysis.threshold,
            });
        }
        let fit = &analysis.fit;
        let squares = values.iter().zip(fit).map(|(y, fit)| (y - fit).powi(2));
        let (earlier, later) = fit[fit.len() - 2 * bandwidth..].split_at(bandwidth);
        self.latest = Some(Run {
            lambda: analysis.lambda,
            threshold: analysis.threshold,
            level: fit[fit.len() - 1],
            noise: (squares.sum::<f64>() / values.len() as f64).sqrt(),
            score: (mean(later) - mean(earlier)).abs(),
        });
    }

    fn values(&self) -> Vec<f64> {
        self.held.iter().map(|&(_, value)| value).collect()
    }

    /// The state as of the latest run. Before the first, the level is the latest reading.
    pub fn status(&self) -> Status {
        let newest = self.held.back().map(|&(_, value)| value);
        let run = self.latest.unwrap_or(Run {
            lambda: 0.0,
            threshold: f64::INFINITY,
            level: newest.unwrap_or(f64::NAN),
            noise: newest.map_or(f64::NAN, |_| 0.0),
            score: 0.0,
        });
        Status {
            readings: self.pushed,
            learning: self.latest.is_none(),
            level: run.level,
            noise: run.noise,
            score: run.score,
            threshold: run.threshold,
            cycle: None,
            band: None,
        }
    }

    /// The readings held, with their fit and filter at the latest run's λ and threshold. A
    /// reading's score is the filter centred on it.
    pub fn window(&self) -> Window {
        let values = self.values();
        let lambda = self.latest.map_or(0.0, |run| run.lambda);
        let fit = fit::solve(&values, lambda).unwrap_or_default();
        let mut scores = vec![0.0; values.len()];
        if let Some(run) = self.latest.filter(|run| run.threshold > 0.0) {
            let bandwidth = self.settings.bandwidth_for(values.len());
            for point in haar::full(&fit, bandwidth).unwrap_or_default() {
                scores[point.index] = point.value.abs() / run.threshold;
            }
        }
        Window {
            indexes: self.held.iter().map(|&(index, _)| index).collect(),
            values,
            fit,
            scores,
        }
    }

    /// The index and value of the last `count` readings, oldest first.
    pub fn recent(&self, count: usize) -> Vec<(u64, f64)> {
        let first = self.held.len().saturating_sub(count);
        self.held.range(first..).copied().collect()
    }
}
