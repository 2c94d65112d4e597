//! Events on standard output, as lines for people or as JSON, flushed as soon as they are known.

use std::borrow::Cow;
use std::io::{self, IsTerminal, Write};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use jiff::tz::TimeZone;

use super::alert::Table;
use super::terminal;
use super::words::opening_alert;
use crate::types::event::{Event, EventType};

/// Which events to print, and how.
#[derive(clap::Args, Clone, Default)]
pub struct OutputArgs {
    /// Print events as one JSON object a line
    #[arg(long)]
    pub json: bool,

    /// Print the events of these types [default: incident; with --json, change,silent,resumed]
    #[arg(long, value_name = "TYPE,...", value_delimiter = ',', value_parser = event_type())]
    pub events: Vec<EventType>,
}

fn event_type() -> impl TypedValueParser<Value = EventType> {
    PossibleValuesParser::new(EventType::PUBLIC.map(EventType::as_str))
        .try_map(|name| serde_json::from_value(name.into()))
}

impl OutputArgs {
    /// The types that are printed.
    pub fn types(&self) -> &[EventType] {
        match &self.events[..] {
            [] if self.json => &EventType::DEFAULT,
            [] => &[EventType::Incident],
            chosen => chosen,
        }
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

    pub fn lists_changes(&self) -> bool {
        self.args.types().contains(&EventType::Change)
    }

    /// Prints those of the events that were asked for, aligned with each other, and flushes.
    pub fn print<'a>(&mut self, events: impl IntoIterator<Item = &'a Event>) -> io::Result<()> {
        let events = events
            .into_iter()
            .filter(|event| self.args.types().contains(&event.event_type));
        let text = if self.args.json {
            events
                .map(|event| Ok(serde_json::to_string(event)? + "\n"))
                .collect::<io::Result<_>>()?
        } else {
            // Where changes are printed too, the opening alert has its own line already.
            let alert = |event| opening_alert(event).filter(|_| !self.lists_changes());
            let events: Vec<_> = events
                .map(|event| alert(event).map_or(Cow::Borrowed(event), Cow::Owned))
                .collect();
            let columns = terminal::columns(&io::stdout());
            self.table.lines(events.iter().map(Cow::as_ref), columns)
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
