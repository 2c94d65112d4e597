//! `stepwatch watch`: the monitor, set up from flags. They become the same [`Config`] that `run`
//! reads from a file.

use std::num::{NonZeroU8, NonZeroU32};
use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde::de::{DeserializeOwned, IntoDeserializer, value};
use stepwatch::{Direction, Kind};

use super::Usage;
use super::input::InputArgs;
use crate::config::Config;
use crate::engine::{Method, PaperSettings, Pattern, Penalty, SeriesSettings, Silence, Size, Span};
use crate::service::{self, Role};
use crate::source::{self, Address};

/// Flags of `stepwatch watch`.
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "Examples:
  vmstat 1 | stepwatch watch
  stepwatch watch --follow 'logs/*.csv' --false-alarm-every 30d --min-change 5%
  stepwatch watch tcp://127.0.0.1:2003 --listen 127.0.0.1:19473 --state-dir state"
)]
pub struct Args {
    /// A path or glob, - for standard input, or an address to listen on: tcp://HOST:PORT,
    /// udp://HOST:PORT, unix:///PATH [default: -]
    #[arg(value_name = "SOURCE", value_hint = clap::ValueHint::FilePath)]
    sources: Vec<String>,

    /// Keep reading files as they grow and rotate
    #[arg(long)]
    follow: bool,

    /// Print events as one JSON object a line
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    detection: Detection,

    #[command(flatten)]
    paper: Paper,

    #[command(flatten)]
    serving: Serving,

    #[command(flatten)]
    input: InputArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Detection")]
struct Detection {
    /// The promise: on average at most one false event per series in this many samples, or in a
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

    /// When a live series that has stopped is reported as silent [default: auto]
    #[arg(long, value_name = "auto|never|DURATION")]
    silent_after: Option<Silence>,

    /// How changes are found [default: adaptive]
    #[arg(long)]
    method: Option<Method>,

    /// Window length in samples [default: 1024]
    #[arg(long, value_name = "N")]
    window: Option<usize>,

    /// Seed of all randomness [default: 1]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "With --method paper")]
struct Paper {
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

#[derive(clap::Args)]
#[command(next_help_heading = "Serving and state")]
struct Serving {
    /// Serve the web page, the API and /metrics here, such as 127.0.0.1:19473
    #[arg(long, value_name = "HOST:PORT", value_parser = |text: &str| Address::try_from(text.to_owned()))]
    listen: Option<Address>,

    /// Ask HTTP clients for the bearer token in this file
    #[arg(long, value_name = "FILE", requires = "listen")]
    token_file: Option<PathBuf>,

    /// Keep state in this folder and resume from it
    #[arg(long, value_name = "DIR")]
    state_dir: Option<PathBuf>,

    /// Drop the samples of series beyond this many [default: 200000]
    #[arg(long, value_name = "N")]
    max_series: Option<NonZeroU32>,

    /// Threads that run detectors [default: one for each core, up to 8]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroU8>,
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
    /// As `[defaults]` and `[[series]]`.
    fn settings(self) -> (SeriesSettings, Vec<SeriesSettings>) {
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
        let defaults = SeriesSettings {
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
        (defaults, counts.chain(rates).collect())
    }
}

/// Words a complaint about a key, such as `min_duration must be...`, as one about its flag.
fn about_flag(error: &anyhow::Error) -> Usage {
    let message = error.root_cause().to_string();
    Usage(match message.split_once(" must ") {
        Some((key, rest)) if !key.contains(' ') => {
            format!("--{} must {rest}", key.replace('_', "-"))
        }
        _ => message,
    })
}

/// Runs until the sources end, or until a signal.
pub fn run(args: Args) -> anyhow::Result<()> {
    let input = args.input.options()?;
    let sources =
        source::Config::from_arguments(&args.sources, args.follow, &input).map_err(Usage)?;
    let (mut defaults, series) = args.detection.settings();
    defaults.paper = args.paper.into();
    if defaults.paper != PaperSettings::default() && defaults.method != Some(Method::Paper) {
        let flags =
            "--bandwidth, --permutations, --quantile, --lambda, --refit-lambda and --stride";
        return Err(Usage(format!("{flags} need --method paper")).into());
    }
    let mut config = Config {
        defaults,
        series,
        sources,
        ..Config::default()
    };
    config.rules().map_err(|error| about_flag(&error))?;

    let Serving {
        listen,
        token_file,
        state_dir,
        max_series,
        threads,
    } = args.serving;
    config.http.enabled = listen.is_some();
    config.http.listen = listen.unwrap_or(config.http.listen);
    config.http.token_file = token_file;
    config.http.input = input;
    config.state.dir = state_dir;
    config.engine.max_series = max_series.unwrap_or(config.engine.max_series);
    config.engine.threads = threads;
    service::run(config, Role::Watch, args.json)
}
