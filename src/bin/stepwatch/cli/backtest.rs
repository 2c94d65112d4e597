//! `stepwatch backtest`: what a configuration would have said of the past.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use stepwatch::Sensitivity;

use super::watch::SourceArgs;
use crate::config::Config;
use crate::format::Options;
use crate::report::Files;
use crate::service::Backtest;
use crate::source;
use crate::types::Usage;
use crate::view::OutputArgs;

/// Flags of `stepwatch backtest`.
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    mut_arg("sources", |arg| arg.help(
        "A path or glob, or - for standard input [default: the configuration's files and queries]"
    )),
    mut_arg("since", |arg| arg.help(
        "How far back to read, or the time to read from [default: the source's own, or 7d]"
    )),
    after_help = "Examples:
  stepwatch backtest --config stepwatch.toml --since 30d --report month.html
  stepwatch backtest --config stepwatch.toml 'exports/*.csv' --csv incidents.csv
  stepwatch backtest --config stepwatch.toml --prometheus localhost:9090 --query node_load1"
)]
pub struct Args {
    /// The configuration, as `run` takes it. Nothing is sent, and its state is not touched
    #[arg(long, value_name = "FILE")]
    config: PathBuf,

    /// Try only this sensitivity, which takes a third of the work [default: the configuration's,
    /// with counts for the other two]
    #[arg(long, value_parser = PossibleValuesParser::new(["low", "normal", "high"])
        .try_map(|name| serde_json::from_value::<Sensitivity>(name.into())))]
    sensitivity: Option<Sensitivity>,

    #[command(flatten)]
    output: OutputArgs,

    #[command(flatten)]
    sources: SourceArgs,

    #[command(flatten)]
    files: Files,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let mut config = Config::load(&args.config)?;
    args.files.check()?;
    config.sources = match args.sources.names_any() {
        true => named(&args.sources, &config)?,
        false => configured(&args.sources, &config)?,
    };
    let own = config.defaults.sensitivity.unwrap_or_default();
    let mut sensitivities = vec![args.sensitivity.unwrap_or(own)];
    if args.sensitivity.is_none() {
        let all = [Sensitivity::Low, Sensitivity::Normal, Sensitivity::High];
        sensitivities.extend(all.into_iter().filter(|&other| other != own));
    }
    let backtest = Backtest {
        config,
        sensitivities,
        printing: args.output,
        files: args.files,
    };
    backtest.run()
}

/// The sources of the command line. Unless flags say how to read them, each is read as the
/// configuration's first source of its type is.
fn named(flags: &SourceArgs, config: &Config) -> Result<Vec<source::Config>, Usage> {
    let mut sources = flags.sources(&flags.input.options()?, false, None)?;
    for source in &mut sources {
        if source.history().is_none() {
            return Err(Usage(format!(
                "{source} has no history: give files, or --prometheus"
            )));
        }
        let is_like = |other: &&_| std::mem::discriminant(*other) == std::mem::discriminant(source);
        if let Some(model) = config.sources.iter().find(is_like) {
            source.read_like(model);
        }
    }
    Ok(sources)
}

fn configured(flags: &SourceArgs, config: &Config) -> Result<Vec<source::Config>, Usage> {
    let refuse = |message: &str| Err(Usage(message.to_owned()));
    if flags.input.options()? != Options::default() || flags.label_files || flags.query.has_login()
    {
        return refuse(
            "the configuration says how its sources are read: flags for that need a SOURCE or --prometheus",
        );
    }
    let mut sources: Vec<_> = config
        .sources
        .iter()
        .filter_map(source::Config::history)
        .collect();
    let mut has_query = false;
    for source in &mut sources {
        if let source::Config::Prometheus(query) = source {
            flags.query.set_range(query)?;
            has_query = true;
        }
    }
    if sources.is_empty() {
        return refuse(
            "no source of the configuration has a history: name files, or give --prometheus and --query",
        );
    }
    if flags.query.names_a_range() && !has_query {
        return refuse(
            "--since, --until and --step are for a query, and the configuration has none",
        );
    }
    for source in config.sources.iter().filter(|it| it.history().is_none()) {
        tracing::warn!("{source} has no history, and is left out");
    }
    Ok(sources)
}
