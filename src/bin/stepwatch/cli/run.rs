//! `stepwatch run`: the monitor as a service, set up from a file.

use std::path::PathBuf;

use crate::config::Config;
use crate::service::{self, Role};

/// Flags of `stepwatch run`.
#[derive(clap::Args)]
pub struct Args {
    /// The configuration, in TOML; SIGHUP reads it again
    #[arg(long, value_name = "FILE")]
    config: PathBuf,

    #[command(flatten)]
    output: crate::view::OutputArgs,
}

/// Runs until a signal, or with HTTP off, until the sources end.
pub fn run(args: Args) -> anyhow::Result<()> {
    service::run(
        Config::load(&args.config)?,
        Role::Service(args.config),
        args.output,
    )
}
