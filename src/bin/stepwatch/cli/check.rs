//! `stepwatch check`: validates a configuration as `run` would, without starting anything, so it
//! is safe beside a running service.

use std::io::Write;
use std::path::PathBuf;

use crate::config::Config;
use crate::view::{counted, harmless};

/// Flags of `stepwatch check`.
#[derive(clap::Args)]
pub struct Args {
    /// The configuration, in TOML
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
}

/// Prints what the file sets up, or fails with what is wrong in it.
pub fn run(args: Args) -> anyhow::Result<()> {
    let config = Config::load(&args.config)?;
    for warning in config.warnings() {
        tracing::warn!("{warning}");
    }
    let http = match config.http.enabled {
        true => format!("HTTP on {}", config.http.listen),
        false => "no HTTP".to_owned(),
    };
    let state = match &config.state.dir {
        _ if config.cluster.is_some() => "state in the cluster".to_owned(),
        Some(dir) => format!("state in {}", dir.display()),
        None => "no state kept".to_owned(),
    };
    let line = format!(
        "{} is valid: {}, {}, {}, {http}, {state}",
        args.config.display(),
        counted(config.sources.len() as u64, "source"),
        counted(config.sinks.len() as u64, "sink"),
        counted(config.series.len() as u64, "series rule"),
    );
    Ok(writeln!(std::io::stdout(), "{}", harmless(&line))?)
}
