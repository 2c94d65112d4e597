//! The command line: one module for each command, and the exit status that each outcome gets.
//!
//! The status is 0 for success and for a closed pipe, 2 for wrong usage or configuration, and 1
//! for any other failure.

mod backtest;
mod check;
mod detection;
mod generate;
mod incidents;
pub mod input;
pub mod inspect;
mod log;
mod mark;
mod mute;
mod query;
pub mod regions;
mod run;
pub mod segment;
mod simulate;
pub mod tail;
mod test_sinks;
pub mod top;
mod watch;

use std::io::{ErrorKind, Write};
use std::process::ExitCode;

use clap::Parser;

use crate::types::Usage;

/// Tells you once, and soon, when a sensor's level has really moved
#[derive(Parser)]
#[command(
    name = "stepwatch",
    version,
    max_term_width = 100,
    after_help = "Try it:  stepwatch simulate | stepwatch watch"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// The least important messages to log on standard error
    #[arg(
        long,
        global = true,
        env = "STEPWATCH_LOG",
        value_name = "LEVEL",
        default_value = "info",
        help_heading = "Logging",
        display_order = 1000
    )]
    log_level: log::Verbosity,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Monitor files, pipes and sockets, with no configuration file
    Watch(Box<watch::Args>),
    /// Run the service from a configuration file
    Run(run::Args),
    /// Show what a configuration would have said of files or of Prometheus' history
    Backtest(Box<backtest::Args>),
    /// Validate a configuration file and exit
    Check(check::Args),
    /// Send a test alert through each sink of a configuration, and show what each answered
    TestSinks(test_sinks::Args),
    /// Show how a file is understood: format, series, counts, times, skipped rows
    Inspect(Box<inspect::Args>),
    /// Find the changes in a finished recording, with hindsight
    Segment(Box<segment::Args>),
    /// Divide a grid or a network of sensors into regions of different level
    Regions(regions::Args),
    /// Write a synthetic sensor feed with known changes
    Simulate(simulate::Args),
    /// Follow a running service's incidents, or its other events
    Tail(tail::Args),
    /// Show a running service live in the terminal
    Top(top::Args),
    /// List a running service's incidents, mutes and markers
    Incidents(incidents::ListArgs),
    /// Keep series or a group from opening incidents and reaching sinks, now or at planned times
    Mute(mute::MuteArgs),
    /// End a mute
    Unmute(mute::UnmuteArgs),
    /// Record something that was done, such as a deploy, for the incidents that follow to name
    Mark(mark::MarkArgs),
    /// Take a marker back
    Unmark(mark::UnmarkArgs),
    /// Mark an incident as expected, so that its like at that time of day is routine
    Expect(incidents::ExpectArgs),
    /// Write manual pages or shell completions
    #[command(subcommand)]
    Generate(generate::Args),
}

/// Runs the command that the arguments name.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    log::init(cli.log_level, matches!(cli.command, Command::Run(_)));
    crate::net::tls::install_provider();
    let outcome = match cli.command {
        Command::Watch(args) => watch::run(*args),
        Command::Run(args) => run::run(args),
        Command::Backtest(args) => backtest::run(*args),
        Command::Check(args) => check::run(args),
        Command::TestSinks(args) => test_sinks::run(args),
        Command::Inspect(args) => inspect::run(*args),
        Command::Segment(args) => segment::run(*args),
        Command::Regions(args) => regions::run(args),
        Command::Simulate(args) => simulate::run(args),
        Command::Tail(args) => tail::run(args),
        Command::Top(args) => top::run(args),
        Command::Incidents(args) => incidents::list(args),
        Command::Mute(args) => mute::mute(args),
        Command::Unmute(args) => mute::unmute(args),
        Command::Mark(args) => mark::mark(args),
        Command::Unmark(args) => mark::unmark(args),
        Command::Expect(args) => incidents::expect(args),
        Command::Generate(args) => generate::run(args),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            let message = format!("{error:#}");
            let lines: Vec<_> = message.lines().map(crate::view::harmless).collect();
            let _ = writeln!(std::io::stderr(), "error: {}", lines.join("\n"));
            ExitCode::from(if is_usage(&error) { 2 } else { 1 })
        }
    }
}

fn is_usage(error: &anyhow::Error) -> bool {
    error.is::<Usage>()
        || error.chain().any(|cause| {
            cause.is::<Usage>()
                || matches!(cause.downcast_ref(), Some(crate::format::Error::Options(_)))
        })
}

/// Whether the reader of our output went away, as `head` does.
fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error.chain().any(|cause| {
        let kind = if let Some(error) = cause.downcast_ref::<serde_json::Error>() {
            error.io_error_kind()
        } else if let Some(csv::ErrorKind::Io(error)) = cause.downcast_ref().map(csv::Error::kind) {
            Some(error.kind())
        } else {
            cause.downcast_ref().map(std::io::Error::kind)
        };
        kind == Some(ErrorKind::BrokenPipe)
    })
}
