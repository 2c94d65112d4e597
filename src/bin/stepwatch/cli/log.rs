//! Logs on standard error: one line a message, with control characters made harmless.
//!
//! Under systemd a line starts with its priority, and the journal adds the time. A service
//! that logs anywhere else prints the time itself.

use std::fmt::{self, Write as _};
use std::io::Write as _;
use std::os::fd::AsFd;

use anstyle::{AnsiColor, Style};
use tracing::level_filters::LevelFilter;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};
use tracing_subscriber::util::SubscriberInitExt;

use crate::view;

/// The least important messages to log.
#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub enum Verbosity {
    Error,
    Warn,
    Info,
    Debug,
}

/// Sends this program's logs to standard error, and its libraries' only when debugging.
pub fn init(verbosity: Verbosity, timestamps: bool) {
    let (ours, libraries) = match verbosity {
        Verbosity::Error => (LevelFilter::ERROR, LevelFilter::OFF),
        Verbosity::Warn => (LevelFilter::WARN, LevelFilter::OFF),
        Verbosity::Info => (LevelFilter::INFO, LevelFilter::OFF),
        Verbosity::Debug => (LevelFilter::DEBUG, LevelFilter::WARN),
    };
    let filter = Targets::new()
        .with_default(libraries)
        .with_target(env!("CARGO_CRATE_NAME"), ours);
    let lines = Lines {
        journal: stderr_is_journal(),
        timestamps,
        colour: view::colour_on_stderr(),
    };
    tracing_subscriber::registry()
        .with(lines)
        .with(filter)
        .init();
}

/// `JOURNAL_STREAM` is inherited, so it counts only if it names our own standard error.
fn stderr_is_journal() -> bool {
    let Ok(stream) = std::env::var("JOURNAL_STREAM") else {
        return false;
    };
    rustix::fs::fstat(std::io::stderr().as_fd())
        .is_ok_and(|stat| stream == format!("{}:{}", stat.st_dev, stat.st_ino))
}

struct Lines {
    journal: bool,
    timestamps: bool,
    colour: bool,
}

impl Lines {
    fn prefix(&self, level: Level) -> String {
        let (priority, word, colour) = match level {
            Level::ERROR => (3, "error", AnsiColor::Red),
            Level::WARN => (4, "warning", AnsiColor::Yellow),
            Level::INFO => (6, "info", AnsiColor::Green),
            _ => (7, "debug", AnsiColor::Blue),
        };
        if self.journal {
            return format!("<{priority}>");
        }
        let style = if self.colour {
            colour.on_default().bold()
        } else {
            Style::new()
        };
        if self.timestamps {
            format!("{:.3} {style}{word}:{style:#} ", jiff::Timestamp::now())
        } else {
            format!("{style}{word}:{style:#} ")
        }
    }
}

impl<S: Subscriber> Layer<S> for Lines {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let mut message = String::new();
        event.record(
            &mut |field: &tracing::field::Field, value: &dyn fmt::Debug| {
                let _ = match field.name() {
                    "message" => write!(message, "{value:?}"),
                    name => write!(message, " {name}={value:?}"),
                };
            },
        );
        let line = format!(
            "{}{}\n",
            self.prefix(*event.metadata().level()),
            view::harmless(&message)
        );
        // There is nowhere left to report a failure to log.
        let _ = view::log_writer().write_all(line.as_bytes());
    }
}
