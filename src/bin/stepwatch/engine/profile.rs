//! The complete settings of one series, with nothing left to a default.

use anyhow::ensure;
use serde::{Deserialize, Serialize};
use stepwatch::{Kinds, Settings, paper};

use super::quantity::{Silence, Span};
use super::rules::SeriesSettings;

/// How changes are found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Method {
    /// Learns the noise of each series, and keeps the false-alarm promise.
    #[default]
    Adaptive,
    /// The method as published, for comparison. It assumes independent noise.
    Paper,
}

/// Stored with each series, so that a restart can tell whether its settings have changed.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Profile {
    pub method: Method,
    pub detector: Settings,
    pub paper: paper::Settings,
    pub stride: Option<usize>,
    /// The false-alarm budget in nanoseconds, if it was given as a duration.
    pub budget: Option<i64>,
    /// The length of the cycle in nanoseconds, if it was given as a duration.
    pub period: Option<i64>,
    /// `None` leaves it to the source to say which series are counters.
    pub rate: Option<bool>,
    #[serde(skip)]
    pub silence: Silence,
}

impl Profile {
    /// This profile with whatever `settings` sets.
    pub fn with(mut self, settings: &SeriesSettings) -> Self {
        let detector = &mut self.detector;
        match settings.false_alarm_every {
            Some(Span::Readings(count)) => {
                (detector.false_alarm_every, self.budget) = (count, None)
            }
            Some(Span::Time(time)) => {
                // The default holds until the series has shown its sampling rate.
                detector.false_alarm_every = Settings::default().false_alarm_every;
                self.budget = Some(time.as_nanos() as i64);
            }
            None => {}
        }
        match settings.period {
            Some(Span::Readings(count)) => {
                // A fraction becomes 0, which `validate` refuses.
                let whole = if count.fract() == 0.0 {
                    count as usize
                } else {
                    0
                };
                (detector.period, self.period) = (Some(whole), None);
            }
            Some(Span::Time(time)) => {
                (detector.period, self.period) = (None, Some(time.as_nanos() as i64))
            }
            None => {}
        }
        if let Some(kinds) = &settings.detect {
            detector.kinds = kinds.iter().copied().collect();
        }
        detector.window = settings.window.unwrap_or(detector.window);
        detector.seed = settings.seed.unwrap_or(detector.seed);
        detector.min_change = settings
            .min_change
            .map_or(detector.min_change, |size| size.0);
        detector.direction = settings.direction.or(detector.direction);
        detector.min_duration = settings.min_duration.unwrap_or(detector.min_duration);
        detector.counts = settings.counts.unwrap_or(detector.counts);
        detector.angle = settings.angle.unwrap_or(detector.angle);
        let (paper, given) = (&mut self.paper, &settings.paper);
        paper.seed = detector.seed;
        paper.bandwidth = given.bandwidth.or(paper.bandwidth);
        paper.permutations = given.permutations.unwrap_or(paper.permutations);
        paper.quantile = given.quantile.unwrap_or(paper.quantile);
        paper.lambda = given.lambda.map_or(paper.lambda, |penalty| penalty.0);
        paper.refit_lambda = given
            .refit_lambda
            .map_or(paper.refit_lambda, |penalty| penalty.0);
        self.stride = given.stride.or(self.stride);
        self.method = settings.method.unwrap_or(self.method);
        self.rate = settings.rate.or(self.rate);
        self.silence = settings.silent_after.unwrap_or(self.silence);
        self
    }

    pub fn validate(&self) -> anyhow::Result<()> {
        let detector = &self.detector;
        ensure!(
            detector.period != Some(0),
            "period must be a whole number of readings, or a duration"
        );
        ensure!(
            detector.kinds.iter().next().is_some(),
            "detect must name at least one kind"
        );
        detector.validate()?;
        if self.method == Method::Paper {
            self.monitor()?;
            let unsupported = [
                (detector.kinds != Kinds::default(), "kinds other than level"),
                (detector.counts, "counts"),
                (detector.angle, "angle"),
                (detector.period.is_some() || self.period.is_some(), "period"),
                (detector.min_duration != 1, "min_duration"),
            ];
            for (asked, what) in unsupported {
                ensure!(
                    !asked,
                    "the paper method has no {what}: use the adaptive method"
                );
            }
        }
        Ok(())
    }

    /// A new monitor for the paper's method.
    pub fn monitor(&self) -> stepwatch::Result<paper::Monitor> {
        let window = self.detector.window;
        paper::Monitor::new(
            self.paper.clone(),
            window,
            self.stride.unwrap_or(window / 8),
        )
    }

    /// Whether what was learned under `self` still holds under `other`.
    pub fn learns_like(&self, other: &Self) -> bool {
        let mut detector = other.detector.clone();
        detector.false_alarm_every = self.detector.false_alarm_every;
        detector.min_change = self.detector.min_change;
        detector.direction = self.detector.direction;
        self.detector == detector
            && (self.method != Method::Paper
                || (&self.paper, self.stride) == (&other.paper, other.stride))
            && (self.method, self.period, self.rate) == (other.method, other.period, other.rate)
    }
}
