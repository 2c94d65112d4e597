//! One interface over the library's two streaming detectors.

use serde::{Deserialize, Serialize};
use stepwatch::{Change, Detector, Status, Window};

use super::profile::Profile;

#[derive(Serialize, Deserialize)]
pub(super) enum AnyDetector {
    Adaptive(Detector),
}

impl AnyDetector {
    pub fn new(profile: &Profile) -> Self {
        Self::Adaptive(Detector::new(profile.detector.clone()).expect("profiles are validated"))
    }

    #[inline]
    pub fn push(&mut self, value: f64, phase: Option<f64>) -> Option<Change> {
        match (self, phase) {
            (Self::Adaptive(detector), None) => detector.push(value),
            (Self::Adaptive(detector), Some(phase)) => detector.push_at_phase(value, phase),
        }
    }

    pub fn gap(&mut self, missed: u64) {
        match self {
            Self::Adaptive(detector) => detector.gap(missed),
        }
    }

    pub fn set_false_alarm_every(&mut self, readings: f64) {
        match self {
            Self::Adaptive(detector) => {
                (detector.set_false_alarm_every(readings)).expect("budgets are kept in range");
            }
        }
    }

    pub fn status(&self) -> Status {
        match self {
            Self::Adaptive(detector) => detector.status(),
        }
    }

    pub fn window(&self) -> Window {
        match self {
            Self::Adaptive(detector) => detector.window(),
        }
    }

    pub fn recent(&self, count: usize) -> Vec<(u64, f64)> {
        match self {
            Self::Adaptive(detector) => detector.recent(count),
        }
    }
}
