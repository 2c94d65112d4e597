//! Events on standard output, as alert lines or as JSON, flushed as soon as they are known.

use std::io::{self, IsTerminal, Write};

use jiff::tz::TimeZone;

use super::alert::Table;
use super::terminal;
use crate::types::event::Event;

/// Prints events, one a line.
pub struct Printer {
    /// Absent for JSON.
    table: Option<Table>,
}

impl Printer {
    pub fn new(json: bool) -> Self {
        Self {
            table: (!json).then(|| Table::new(TimeZone::system(), terminal::colour_on_stdout())),
        }
    }

    /// Prints and flushes. Events given together are aligned with each other.
    pub fn print<'a>(&mut self, events: impl IntoIterator<Item = &'a Event>) -> io::Result<()> {
        let text = match &mut self.table {
            Some(table) => table.lines(events.into_iter(), terminal::columns(&io::stdout())),
            None => events
                .into_iter()
                .map(|event| Ok(serde_json::to_string(event)? + "\n"))
                .collect::<io::Result<_>>()?,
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
