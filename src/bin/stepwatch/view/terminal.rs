//! What the terminal allows, and its bottom line, which the status shares with alerts and logs.
//!
//! Whoever writes erases the status first, so it never ends up inside a line that stays.

use std::io::{self, IsTerminal, Write};
use std::os::fd::AsFd;

use parking_lot::Mutex;

const ERASE_LINE: &str = "\r\x1b[2K";

/// Whether the status is on the screen now. Held while writing to the terminal.
static STATUS_SHOWN: Mutex<bool> = Mutex::new(false);

/// Whether standard output takes colour.
pub fn colour_on_stdout() -> bool {
    takes_colour(&io::stdout())
}

/// Whether standard error takes colour.
pub fn colour_on_stderr() -> bool {
    takes_colour(&io::stderr())
}

fn takes_colour(stream: &impl IsTerminal) -> bool {
    takes_escapes(stream) && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

/// Whether `stream` is a terminal that can move its cursor.
pub(super) fn takes_escapes(stream: &impl IsTerminal) -> bool {
    stream.is_terminal() && std::env::var_os("TERM").is_none_or(|term| term != "dumb")
}

/// The present width of `stream`, if it is a terminal that knows it.
pub(super) fn columns(stream: &impl AsFd) -> Option<usize> {
    let size = rustix::termios::tcgetwinsize(stream).ok()?;
    (size.ws_col > 0).then_some(size.ws_col.into())
}

/// Replaces the status with `line`, which must fit the terminal.
pub(super) fn show_status(line: &str) {
    // A job in the background would draw over the shell's prompt.
    let foreground = rustix::termios::tcgetpgrp(io::stderr());
    if foreground.is_ok_and(|group| group != rustix::process::getpgrp()) {
        return;
    }
    let mut shown = STATUS_SHOWN.lock();
    *shown = io::stderr()
        .write_all(format!("{ERASE_LINE}{line}").as_bytes())
        .is_ok();
}

/// Erases the status and runs `write`. The status comes back with its next update.
pub(super) fn without_status<T>(write: impl FnOnce() -> T) -> T {
    let mut shown = STATUS_SHOWN.lock();
    if std::mem::take(&mut *shown) {
        let _ = io::stderr().write_all(ERASE_LINE.as_bytes());
    }
    write()
}

/// Standard error for logs, which keeps them clear of the status line.
pub fn log_writer() -> impl Write {
    LogWriter
}

struct LogWriter;

impl Write for LogWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        without_status(|| io::stderr().write_all(bytes))?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
