//! The complete settings of one series, with nothing left to a default.

use anyhow::ensure;
use serde::Deserialize;
use stepwatch::{Kind, Kinds, Settings, paper};

use super::quantity::{Silence, Span};
use super::relations::Condition;
use super::rules::SeriesSettings;
use super::stored;
use crate::types::Pattern;

/// How changes are found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Method {
    /// Learns the noise of each series, and keeps to the false-alarm budget.
    #[default]
    Adaptive,
    /// The method as published, for comparison. It assumes independent noise.
    Paper,
}

/// Shared by all the series that have the same settings.
#[derive(Clone, Debug, Default, PartialEq)]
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
    /// `None` leaves it to the source to say which series only describe their sender.
    pub housekeeping: Option<bool>,
    pub silence: Silence,
    /// No relations, and no allowance for the size of the group.
    pub alone: bool,
    pub no_relations: bool,
    pub depends_on: Vec<Pattern>,
    pub when: Option<Condition>,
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
        detector.sensitivity = settings.sensitivity.unwrap_or(detector.sensitivity);
        detector.limit = settings.limit.or(detector.limit);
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
        self.alone = settings.alone.unwrap_or(self.alone);
        self.no_relations = settings.relations.map_or(self.no_relations, |on| !on);
        self.depends_on = settings.depends_on.clone().unwrap_or(self.depends_on);
        self.when = settings.when.clone().or(self.when);
        self.rate = settings.rate.or(self.rate);
        self.housekeeping = settings.housekeeping.or(self.housekeeping);
        self.silence = settings.silent_after.unwrap_or(self.silence);
        self
    }

    /// The patterns by which it names other series.
    pub fn named(&self) -> impl Iterator<Item = &Pattern> {
        (self.depends_on.iter()).chain(self.when.iter().map(|when| &when.series))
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

    /// The settings on which all that a series learns depends.
    pub fn model(&self) -> stored::Model {
        let (detector, paper) = (&self.detector, &self.paper);
        let wide = |count: usize| count as u64;
        let lambda = |lambda| match lambda {
            paper::Lambda::Fixed(lambda) => stored::Lambda::Fixed(lambda),
            paper::Lambda::OneStandardError => stored::Lambda::OneStandardError,
            _ => stored::Lambda::Minimum,
        };
        stored::Model {
            paper: (self.method == Method::Paper).then(|| stored::Paper {
                bandwidth: paper.bandwidth.map(wide),
                permutations: wide(paper.permutations),
                quantile: paper.quantile,
                lambda: lambda(paper.lambda),
                refit_lambda: lambda(paper.refit_lambda),
                stride: self.stride.map(wide),
            }),
            window: wide(detector.window),
            seed: detector.seed,
            min_duration: wide(detector.min_duration),
            kinds: [Kind::Level, Kind::Slope, Kind::Spread]
                .map(|kind| detector.kinds.contains(kind)),
            counts: detector.counts,
            angle: detector.angle,
            period_readings: detector.period.map(wide),
            period_nanos: self.period,
            rate: self.rate,
        }
    }

    pub fn stored_budget(&self) -> stored::Budget {
        stored::Budget {
            readings: self.detector.false_alarm_every,
            nanos: self.budget,
        }
    }
}
