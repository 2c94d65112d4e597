//! Events on standard output, as lines for people or as JSON, flushed as soon as they are known.

use std::io::{self, IsTerminal, Write};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use jiff::tz::TimeZone;

use super::alert::Table;
use super::terminal;
use crate::types::event::{Event, EventType};

/// Which events to print, and how.
#[derive(clap::Args, Clone, Default)]
pub struct OutputArgs {
    /// Print events as one JSON object a line
    #[arg(long)]
    pub json: bool,

    /// Print every event of these types [default: incidents for people; change,silent,resumed
    /// with --json]
    #[arg(long, value_name = "TYPE,...", value_delimiter = ',', value_parser = event_type())]
    pub events: Vec<EventType>,
}

fn event_type() -> impl TypedValueParser<Value = EventType> {
    PossibleValuesParser::new(EventType::PUBLIC.map(EventType::as_str))
        .try_map(|name| serde_json::from_value(name.into()))
}

impl OutputArgs {
    fn wants(&self, event: &Event) -> bool {
        if !self.events.is_empty() {
            return self.events.contains(&event.event_type);
        }
        let routine = event.change.is_some_and(|change| change.routine);
        EventType::DEFAULT.contains(&event.event_type) && (self.json || !routine)
    }
}

/// Prints events, one a line.
pub struct Printer {
    args: OutputArgs,
    table: Table,
}

impl Printer {
    pub fn new(json: bool) -> Self {
        Self::of(OutputArgs {
            json,
            ..OutputArgs::default()
        })
    }

    pub fn of(args: OutputArgs) -> Self {
        Self {
            args,
            table: Table::new(TimeZone::system(), terminal::colour_on_stdout()),
        }
    }

    /// Prints those of the events that were asked for, aligned with each other, and flushes.
    pub fn print<'a>(&mut self, events: impl IntoIterator<Item = &'a Event>) -> io::Result<()> {
        let events = events.into_iter().filter(|event| self.args.wants(event));
        let text = if self.args.json {
            events
                .map(|event| Ok(serde_json::to_string(event)? + "\n"))
                .collect::<io::Result<_>>()?
        } else {
            self.table.lines(events, terminal::columns(&io::stdout()))
        };
        self.write(&text)
    }

    /// Prints lines that are already laid out.
    pub fn write(&self, text: &str) -> io::Result<()> {
        if text.is_empty() {
            return Ok(());
        }
        let write = || {
            let mut stdout = io::stdout().lock();
            stdout.write_all(text.as_bytes())?;
            stdout.flush()
        };
        if io::stdout().is_terminal() {
            return terminal::without_status(write);
        }
        // The pipe's reader may well print to this terminal, so the status makes way. A full pipe
        // must not hold up the logs, so the write itself happens outside.
        terminal::without_status(|| ());
        write()
    }
}
