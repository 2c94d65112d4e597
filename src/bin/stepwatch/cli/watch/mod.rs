//! `stepwatch watch`: the monitor, set up from flags. They become the same [`Config`] that `run`
//! reads from a file.

mod detection;
mod sources;

use std::num::{NonZeroU8, NonZeroU32};
use std::path::PathBuf;

use self::detection::{Detection, Paper};
pub use self::sources::SourceArgs;
use crate::config::Config;
use crate::engine::{Method, PaperSettings};
use crate::report::Files;
use crate::service::{self, Role};
use crate::source::Address;
use crate::types::{Duration, Usage};

/// Flags of `stepwatch watch`.
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "Examples:
  vmstat 1 | stepwatch watch
  stepwatch watch --follow 'logs/*.csv' --false-alarm-every 30d --min-change 5%
  stepwatch watch 'mqtt://broker/zigbee2mqtt/#'
  stepwatch watch --prometheus http://localhost:9090 --query node_load1 --since 7d --follow
  stepwatch watch tcp://127.0.0.1:2003 --listen 127.0.0.1:19473 --state-dir state"
)]
pub struct Args {
    /// Keep reading files as they grow and rotate, and queries as time goes on
    #[arg(long)]
    follow: bool,

    /// The time between scrapes of an exporter [default: 15s]
    #[arg(long, value_name = "DURATION")]
    interval: Option<Duration>,

    /// The readings are history to learn from: mark their events, so that no sink is ever sent them
    #[arg(long)]
    learn_only: bool,

    #[command(flatten)]
    output: crate::view::OutputArgs,

    /// Make one incident of the alerts that share the values of these labels [default: those of
    /// one table, host, device or topic]
    #[arg(long, value_name = "LABEL,...", value_delimiter = ',')]
    group_by: Vec<String>,

    #[command(flatten)]
    detection: Detection,

    #[command(flatten)]
    paper: Paper,

    #[command(flatten)]
    serving: Serving,

    #[command(flatten)]
    files: Files,

    #[command(flatten)]
    sources: SourceArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Serving and state")]
struct Serving {
    /// Serve the web page, the API and /metrics here, such as 127.0.0.1:19473
    #[arg(long, value_name = "HOST:PORT", value_parser = |text: &str| Address::try_from(text.to_owned()))]
    listen: Option<Address>,

    /// Answer HTTP clients that call this machine by these names, beside addresses and localhost
    /// [default: none on loopback, and any elsewhere]
    #[arg(
        long,
        value_name = "NAME,...",
        value_delimiter = ',',
        requires = "listen"
    )]
    allowed_hosts: Option<Vec<String>>,

    /// Go on serving when the sources have ended, to browse a recording
    #[arg(long, requires = "listen")]
    stay: bool,

    /// Ask HTTP clients for the bearer token in this file
    #[arg(long, value_name = "FILE", requires = "listen")]
    token_file: Option<PathBuf>,

    /// Keep state in this folder and resume from it
    #[arg(long, value_name = "DIR")]
    state_dir: Option<PathBuf>,

    /// Drop the readings of series beyond this many [default: 200000]
    #[arg(long, value_name = "N")]
    max_series: Option<NonZeroU32>,

    /// Threads that run detectors [default: one for each core, up to 8]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroU8>,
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
    let mut input = args.sources.input.options()?;
    input.suggest_rate = !args.detection.has_rate();
    input.learn_only = args.learn_only;
    let sources = args.sources.sources(&input, args.follow, args.interval)?;
    args.files.check()?;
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
        allowed_hosts,
        stay,
        token_file,
        state_dir,
        max_series,
        threads,
    } = args.serving;
    config.http.enabled = listen.is_some();
    config.http.listen = listen.unwrap_or(config.http.listen);
    config.http.allowed_hosts = allowed_hosts.or(config.http.listen.is_loopback().then(Vec::new));
    config.http.token_file = token_file;
    config.http.input = input;
    config.state.dir = state_dir;
    config.incidents.group_by = args.group_by;
    config.engine.max_series = max_series.unwrap_or(config.engine.max_series);
    config.engine.threads = threads;
    // Nobody is paged from here, so a recording's events need not depend on how old it is.
    config.engine.history_after = crate::engine::HistoryAfter::Never;
    service::run(
        config,
        Role::Watch {
            stay,
            files: args.files,
        },
        args.output,
    )
}
