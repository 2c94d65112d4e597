//! The flags that `watch` and `segment` share, which say what to detect and how.

use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde::de::{DeserializeOwned, IntoDeserializer, value};
use stepwatch::Kind;

use crate::engine::{Method, Penalty, Size, Span};
use crate::types::Pattern;

#[derive(clap::Args)]
pub struct DetectionFlags {
    /// Ignore changes of level smaller than this amount or percentage
    #[arg(long, value_name = "X|X%")]
    pub min_change: Option<Size>,

    /// Kinds of change to look for [default: level]
    #[arg(long, value_name = "KIND,...", value_delimiter = ',', value_parser = one_of::<Kind>(&["level", "slope", "spread"]))]
    pub detect: Option<Vec<Kind>>,

    /// Learn a cycle of this many readings, or of a time such as 1d, and judge what remains
    /// [default: a clear cycle is found unaided]
    #[arg(long, value_name = "N|DURATION")]
    pub period: Option<Span>,

    /// The readings are counts of events: report changes in their rate. With =PATTERN, only for
    /// the series that match (repeatable)
    #[arg(long, value_name = "PATTERN", num_args = 0..=1, require_equals = true, default_missing_value = "*")]
    pub counts: Vec<Pattern>,

    /// The readings are cumulative counters: judge how fast they rise. With =PATTERN, only for
    /// the series that match (repeatable)
    #[arg(long, value_name = "PATTERN", num_args = 0..=1, require_equals = true, default_missing_value = "*")]
    pub rate: Vec<Pattern>,

    /// The readings are degrees on a circle, such as a wind direction. With =PATTERN, only for
    /// the series that match (repeatable)
    #[arg(long, value_name = "PATTERN", num_args = 0..=1, require_equals = true, default_missing_value = "*")]
    pub angle: Vec<Pattern>,

    /// How changes are found [default: adaptive]
    #[arg(long)]
    pub method: Option<Method>,

    /// Seed of all randomness [default: 1]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
}

#[derive(clap::Args, Default, PartialEq)]
pub struct PaperFlags {
    /// The Haar filter's bandwidth b, in readings [default: 0.25 ln(n)^2 for n readings, rounded up]
    #[arg(long, value_name = "N")]
    pub bandwidth: Option<usize>,

    /// The number of permutations B [default: 100]
    #[arg(long, value_name = "N")]
    pub permutations: Option<usize>,

    /// The quantile q of the permutations' peaks that is the threshold [default: 0.95, or
    /// 1 - alpha where there is --alpha]
    #[arg(long, value_name = "Q")]
    pub quantile: Option<f64>,

    /// The penalty of the first fit: by cross-validation, or a number [default: min]
    #[arg(long, value_name = "min|1se|X")]
    pub lambda: Option<Penalty>,

    /// The penalty of the fits to permutations [default: 1se]
    #[arg(long, value_name = "min|1se|X")]
    pub refit_lambda: Option<Penalty>,
}

/// Parses a library enum by the names that the configuration file uses for it.
pub fn one_of<T>(names: &'static [&'static str]) -> impl TypedValueParser<Value = T>
where
    T: DeserializeOwned + Clone + Send + Sync + 'static,
{
    PossibleValuesParser::new(names)
        .try_map(|name| -> Result<T, value::Error> { T::deserialize(name.into_deserializer()) })
}
