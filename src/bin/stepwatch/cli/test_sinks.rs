//! `stepwatch test-sinks`: sends a test alert through each sink, and says what each answered.
//!
//! It touches no state and opens no source, so it is safe beside a running service.

use std::io::Write;
use std::path::PathBuf;

use anyhow::ensure;
use futures_util::future::join_all;

use crate::config::Config;
use crate::sink;
use crate::types::Usage;
use crate::view::{counted, harmless};

/// Flags of `stepwatch test-sinks`.
#[derive(clap::Args)]
pub struct Args {
    /// The configuration, in TOML
    #[arg(long, value_name = "FILE")]
    config: PathBuf,

    /// The names of the sinks to test [default: all]
    #[arg(value_name = "SINK")]
    names: Vec<String>,
}

/// Prints a line for each sink, and fails if any did.
pub fn run(args: Args) -> anyhow::Result<()> {
    let config = Config::load(&args.config)?;
    let (file, mut sinks) = (args.config.display(), config.sinks);
    let known: Vec<_> = sinks.iter().map(sink::Config::name).collect();
    ensure!(!known.is_empty(), Usage(format!("{file} has no [[sink]]")));
    if let Some(name) = (args.names.iter()).find(|name| !known.contains(&name.as_str())) {
        let known = known.join(", ");
        return Err(Usage(format!("{file} has no sink called {name:?}, only {known}")).into());
    }
    sinks.retain(|sink| args.names.is_empty() || args.names.iter().any(|name| name == sink.name()));

    let runtime = tokio::runtime::Runtime::new()?;
    let tests = (sinks.iter()).map(|sink| sink::send_test(sink, config.public_url.as_ref()));
    let answers = runtime.block_on(join_all(tests));
    runtime.shutdown_background();

    let width = sinks
        .iter()
        .map(|sink| sink.name().len())
        .max()
        .unwrap_or(0);
    for (sink, answer) in sinks.iter().zip(&answers) {
        let line = match answer {
            Ok(answer) => format!("{:width$}  ok      {answer}", sink.name()),
            Err(error) => format!("{:width$}  FAILED  {error:#}", sink.name()),
        };
        writeln!(std::io::stdout(), "{}", harmless(&line))?;
    }
    let failed = answers.iter().filter(|answer| answer.is_err()).count();
    ensure!(failed == 0, "{} failed", counted(failed as u64, "sink"));
    Ok(())
}
