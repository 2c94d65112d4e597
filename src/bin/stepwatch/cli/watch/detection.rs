//! The flags of `watch` that say what to detect.

use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde::de::{DeserializeOwned, IntoDeserializer, value};
use stepwatch::{Direction, Kind, Sensitivity};

use crate::engine::{Method, PaperSettings, Penalty, SeriesSettings, Silence, Size, Span};
use crate::types::Pattern;

#[derive(clap::Args)]
#[command(next_help_heading = "Detection")]
pub struct Detection {
    /// How rare a thing must be to be an alert. Changes are the same at every setting [default: normal]
    #[arg(long, value_parser = one_of::<Sensitivity>(&["low", "normal", "high"]))]
    sensitivity: Option<Sensitivity>,

    /// Judge each series as if it were the only one: no relations, and no allowance for the size
    /// of its group
    #[arg(long)]
    alone: bool,

    /// The budget: on average at most one false event per series in this many readings, or in a
    /// time such as 30d (s, min, h, d) [default: 1000000]
    #[arg(long, value_name = "N|DURATION")]
    false_alarm_every: Option<Span>,

    /// Ignore changes of level smaller than this amount or percentage
    #[arg(long, value_name = "X|X%")]
    min_change: Option<Size>,

    /// Report a change only once it has lasted this many readings [default: 1]
    #[arg(long, value_name = "N")]
    min_duration: Option<usize>,

    /// Report only changes that go this way
    #[arg(long, value_parser = one_of::<Direction>(&["up", "down"]))]
    direction: Option<Direction>,

    /// Kinds of change to watch for [default: level]
    #[arg(long, value_name = "KIND,...", value_delimiter = ',', value_parser = one_of::<Kind>(&["level", "slope", "spread"]))]
    detect: Option<Vec<Kind>>,

    /// Learn a cycle of this many readings, or of a time such as 1d, and watch what remains
    #[arg(long, value_name = "N|DURATION")]
    period: Option<Span>,

    /// The readings are counts of events: report changes in their rate. With =PATTERN, only for
    /// the series that match (repeatable)
    #[arg(long, value_name = "PATTERN", num_args = 0..=1, require_equals = true, default_missing_value = "*")]
    counts: Vec<Pattern>,

    /// The readings are cumulative counters: watch how fast they rise. With =PATTERN, only for
    /// the series that match (repeatable)
    #[arg(long, value_name = "PATTERN", num_args = 0..=1, require_equals = true, default_missing_value = "*")]
    rate: Vec<Pattern>,

    /// The readings are degrees on a circle, such as a wind direction. With =PATTERN, only for
    /// the series that match (repeatable)
    #[arg(long, value_name = "PATTERN", num_args = 0..=1, require_equals = true, default_missing_value = "*")]
    angle: Vec<Pattern>,

    /// When a live series that has stopped is reported as silent [default: auto]
    #[arg(long, value_name = "auto|never|DURATION")]
    silent_after: Option<Silence>,

    /// How changes are found [default: adaptive]
    #[arg(long)]
    method: Option<Method>,

    /// Window length in readings [default: 1024]
    #[arg(long, value_name = "N")]
    window: Option<usize>,

    /// Seed of all randomness [default: 1]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "With --method paper")]
pub struct Paper {
    /// The Haar filter's bandwidth b, in readings [default: from the window]
    #[arg(long, value_name = "N")]
    bandwidth: Option<usize>,

    /// The number of permutations B [default: 100]
    #[arg(long, value_name = "N")]
    permutations: Option<usize>,

    /// The quantile q of the permutations' peaks that is the threshold [default: 0.95]
    #[arg(long, value_name = "Q")]
    quantile: Option<f64>,

    /// The penalty of the first fit: by cross-validation, or a number [default: min]
    #[arg(long, value_name = "min|1se|X")]
    lambda: Option<Penalty>,

    /// The penalty of the fits to permutations [default: 1se]
    #[arg(long, value_name = "min|1se|X")]
    refit_lambda: Option<Penalty>,

    /// Run the method every N readings [default: an eighth of the window]
    #[arg(long, value_name = "N")]
    stride: Option<usize>,
}

impl From<Paper> for PaperSettings {
    fn from(flags: Paper) -> Self {
        let Paper {
            bandwidth,
            permutations,
            quantile,
            lambda,
            refit_lambda,
            stride,
        } = flags;
        Self {
            bandwidth,
            permutations,
            quantile,
            lambda,
            refit_lambda,
            stride,
        }
    }
}

/// Parses a library enum by the names that the configuration file uses for it.
fn one_of<T>(names: &'static [&'static str]) -> impl TypedValueParser<Value = T>
where
    T: DeserializeOwned + Clone + Send + Sync + 'static,
{
    PossibleValuesParser::new(names)
        .try_map(|name| -> Result<T, value::Error> { T::deserialize(name.into_deserializer()) })
}

impl Detection {
    pub fn has_rate(&self) -> bool {
        !self.rate.is_empty()
    }

    /// As `[defaults]` and `[[series]]`.
    pub fn settings(self) -> (SeriesSettings, Vec<SeriesSettings>) {
        let matching = |pattern| SeriesSettings {
            pattern: Some(pattern),
            ..Default::default()
        };
        let counts = self.counts.into_iter().map(|pattern| SeriesSettings {
            counts: Some(true),
            ..matching(pattern)
        });
        let rates = self.rate.into_iter().map(|pattern| SeriesSettings {
            rate: Some(true),
            ..matching(pattern)
        });
        let angles = self.angle.into_iter().map(|pattern| SeriesSettings {
            angle: Some(true),
            ..matching(pattern)
        });
        let defaults = SeriesSettings {
            sensitivity: self.sensitivity,
            alone: self.alone.then_some(true),
            false_alarm_every: self.false_alarm_every,
            min_change: self.min_change,
            min_duration: self.min_duration,
            direction: self.direction,
            detect: self.detect,
            period: self.period,
            silent_after: self.silent_after,
            method: self.method,
            window: self.window,
            seed: self.seed,
            ..Default::default()
        };
        (defaults, counts.chain(rates).chain(angles).collect())
    }
}
