//! One interface over the library's two streaming detectors.

use stepwatch::{
    Change, Detector, Direction, History, MinChange, Progress, Settings, Status, Window, paper,
};

use super::profile::{Method, Profile};
use super::stored;
use crate::state::ReadError;

#[allow(
    clippy::large_enum_variant,
    reason = "a box would cost the usual case a cache miss"
)]
pub(super) enum AnyDetector {
    Adaptive(Detector),
    Paper(Box<Paper>),
}

/// The paper's monitor, with the filters that it lacks.
pub(super) struct Paper {
    monitor: paper::Monitor,
    min_change: MinChange,
    direction: Option<Direction>,
}

impl AnyDetector {
    pub fn new(profile: &Profile) -> Self {
        let settings = &profile.detector;
        let detector = match profile.method {
            Method::Adaptive => Detector::new(settings.clone()).map(Self::Adaptive),
            Method::Paper => profile.monitor().map(|monitor| {
                let (min_change, direction) = (settings.min_change, settings.direction);
                Self::Paper(Box::new(Paper {
                    monitor,
                    min_change,
                    direction,
                }))
            }),
        };
        detector.expect("profiles are validated")
    }

    /// Appends the library's own form of the detector.
    pub fn save(&self, bytes: &mut Vec<u8>) {
        match self {
            Self::Adaptive(detector) => stored::encode(detector, bytes),
            Self::Paper(paper) => stored::encode(&paper.monitor, bytes),
        }
    }

    /// The inverse of [`save`](Self::save). [`set_filters`](Self::set_filters) must follow.
    pub fn restore(model: &stored::Model, bytes: &[u8]) -> Result<Self, ReadError> {
        Ok(match model.paper {
            None => Self::Adaptive(stored::decode_all(bytes)?),
            Some(_) => Self::Paper(Box::new(Paper {
                monitor: stored::decode_all(bytes)?,
                min_change: MinChange::default(),
                direction: None,
            })),
        })
    }

    #[inline]
    pub fn push(&mut self, value: f64, phase: Option<f64>, clock: Option<f64>) -> Option<Change> {
        match (self, phase) {
            (Self::Adaptive(detector), None) => match clock {
                Some(seconds) => detector.push_at_time(value, seconds),
                None => detector.push(value),
            },
            (Self::Adaptive(detector), Some(phase)) => detector.push_at_phase(value, phase),
            (Self::Paper(paper), _) => paper.monitor.push(value).filter(|change| {
                paper.min_change.admits(change.before, change.after)
                    && paper
                        .direction
                        .is_none_or(|wanted| wanted == change.direction)
            }),
        }
    }

    /// The latest candidate that was rejected. The paper's method gives no reasons.
    pub fn rejection(&mut self) -> Option<stepwatch::Rejection> {
        match self {
            Self::Adaptive(detector) => detector.rejection(),
            Self::Paper(_) => None,
        }
    }

    /// News of the latest alert. The paper's method has none.
    #[inline]
    pub fn progress(&mut self) -> Option<Progress> {
        match self {
            Self::Adaptive(detector) => detector.progress(),
            Self::Paper(_) => None,
        }
    }

    /// The anomaly that the last reading revealed. The paper's method finds none.
    #[inline]
    pub fn anomaly(&mut self) -> Option<Change> {
        self.adaptive()?.anomaly()
    }

    /// Where the open alert stands.
    pub fn standing(&self) -> Option<Progress> {
        match self {
            Self::Adaptive(detector) => detector.standing(),
            Self::Paper(_) => None,
        }
    }

    /// The local time in seconds of a reading beyond the window, or of one to come.
    pub fn time_of(&self, index: u64) -> Option<f64> {
        match self {
            Self::Adaptive(detector) => detector.time_of(index),
            Self::Paper(_) => None,
        }
    }

    /// The paper's method has no memory beyond its window.
    pub fn history(&self) -> History {
        match self {
            Self::Adaptive(detector) => detector.history(),
            Self::Paper(_) => History::default(),
        }
    }

    /// Takes the settings that can change without loss of what was learned.
    pub fn set_filters(&mut self, settings: &Settings) {
        let Settings {
            min_change,
            direction,
            sensitivity,
            limit,
            ..
        } = *settings;
        match self {
            Self::Adaptive(detector) => (detector.set_filters(min_change, direction))
                .and_then(|()| detector.set_alerting(sensitivity, limit))
                .expect("profiles are validated"),
            Self::Paper(paper) => (paper.min_change, paper.direction) = (min_change, direction),
        }
    }

    /// The detector that has a history, unless the paper's method is used.
    pub fn adaptive(&mut self) -> Option<&mut Detector> {
        match self {
            Self::Adaptive(detector) => Some(detector),
            Self::Paper(_) => None,
        }
    }

    /// The paper's method takes no notice of gaps.
    pub fn gap(&mut self, missed: u64) {
        if let Some(detector) = self.adaptive() {
            detector.gap(missed);
        }
    }

    /// The paper's method has no budget.
    pub fn set_false_alarm_every(&mut self, readings: f64) {
        if let Self::Adaptive(detector) = self {
            (detector.set_false_alarm_every(readings)).expect("budgets are kept in range");
        }
    }

    pub fn status(&self) -> Status {
        match self {
            Self::Adaptive(detector) => detector.status(),
            Self::Paper(paper) => paper.monitor.status(),
        }
    }

    pub fn window(&self) -> Window {
        match self {
            Self::Adaptive(detector) => detector.window(),
            Self::Paper(paper) => paper.monitor.window(),
        }
    }

    pub fn recent(&self, count: usize) -> Vec<(u64, f64)> {
        match self {
            Self::Adaptive(detector) => detector.recent(count),
            Self::Paper(paper) => paper.monitor.recent(count),
        }
    }
}
