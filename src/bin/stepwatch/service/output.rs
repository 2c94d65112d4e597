//! What the monitor prints: events on standard output, and on standard error the status line and
//! the closing summary.
//!
//! Printing has a thread of its own, since a terminal or a pipe can block for ever.

use std::io::{self, IsTerminal};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use crossbeam_channel::{Receiver, RecvTimeoutError};
use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;

use super::Role;
use super::backend::Backend;
use crate::config::Config;
use crate::engine::Handle;
use crate::journal::Journal;
use crate::types::event::Event;
use crate::view::{self, OutputArgs, Printer, Progress, StatusLine, Summary, Tally};
use crate::{metrics, source};

const STATUS_EVERY: Duration = Duration::from_millis(250);

/// Events printed with one write.
const PAGE: usize = 256;

/// How long a stopping service waits for a blocked standard output.
const LAST_CALL: Duration = Duration::from_secs(2);

pub enum Output {
    /// Of `watch`: detection waits for it.
    Complete(JoinHandle<io::Result<Tally>>),
    /// Of `run`: a record for people, which may fall behind.
    Trailing(JoinHandle<()>, CancellationToken),
}

impl Output {
    /// Prints the events from now on. If the output of `watch` fails, `stop` is cancelled.
    pub fn start(
        role: &Role,
        printing: OutputArgs,
        config: &Config,
        backend: &Backend,
        stop: CancellationToken,
    ) -> Self {
        let (printer, journal) = (Printer::of(printing), backend.journal());
        if let Role::Service(_) = role {
            let finish = CancellationToken::new();
            let (from, until) = (journal.last_seq(), finish.clone());
            let task = tokio::task::spawn_blocking(move || trail(&journal, from, printer, &until));
            return Self::Trailing(task, finish);
        }
        let reads_stdin = config
            .sources
            .iter()
            .any(|source| matches!(source, source::Config::Stdin(_)));
        let typed = reads_stdin && io::stdin().is_terminal();
        if typed {
            tracing::info!("for a demonstration, run: stepwatch simulate | stepwatch watch");
        }
        // The status would overwrite what is being typed.
        let status_of = (io::stderr().is_terminal() && !typed).then(|| backend.handle());
        let events = journal.follow();
        Self::Complete(tokio::task::spawn_blocking(move || {
            follow(events, printer, status_of).inspect_err(|_| stop.cancel())
        }))
    }

    /// Waits for the last events to be printed. The journal must have been closed. Only `watch`
    /// counts its events.
    pub async fn finish(self) -> Result<Tally> {
        match self {
            Self::Complete(task) => task.await?.context("cannot write to standard output"),
            Self::Trailing(task, finish) => {
                finish.cancel();
                let _ = tokio::time::timeout(LAST_CALL, task).await;
                Ok(Tally::default())
            }
        }
    }
}

pub fn follow(
    events: Receiver<Arc<Event>>,
    mut printer: Printer,
    status_of: Option<Handle>,
) -> io::Result<Tally> {
    let (mut status, mut tally) = (StatusLine::new(), Tally::default());
    tally.changes_unlisted = !printer.lists_changes();
    let mut next_status = Instant::now() + STATUS_EVERY;
    loop {
        let first = match status_of {
            Some(_) => events.recv_deadline(next_status),
            None => events.recv().map_err(Into::into),
        };
        match first {
            Ok(first) => {
                let page: Vec<_> = std::iter::once(first)
                    .chain(events.try_iter())
                    .take(PAGE)
                    .collect();
                page.iter().for_each(|event| tally.add(event));
                printer.print(page.iter().map(Arc::as_ref))?;
            }
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return Ok(tally),
        }
        if let Some(handle) = status_of.as_ref().filter(|_| Instant::now() >= next_status) {
            status.update(&progress(handle), &tally);
            next_status = Instant::now() + STATUS_EVERY;
        }
    }
}

fn trail(journal: &Journal, mut seq: u64, mut printer: Printer, finish: &CancellationToken) {
    let mut latest = journal.subscribe();
    loop {
        let finishing = finish.is_cancelled();
        let page = journal.after(seq, PAGE);
        if let Some((first, last)) = page.first().zip(page.last()) {
            let missed = journal.count_between(seq, first.seq - 1);
            if missed > 0 {
                tracing::warn!("standard output fell behind: {missed} events were not printed");
            }
            if let Err(error) = printer.print(page.iter().map(Arc::as_ref)) {
                return tracing::warn!("events are no longer printed on standard output: {error}");
            }
            seq = last.seq;
        } else if finishing {
            return;
        } else {
            tokio::runtime::Handle::current()
                .block_on(finish.run_until_cancelled(latest.changed()));
        }
    }
}

fn progress(handle: &Handle) -> Progress {
    let series = handle.totals();
    let (done, total) = source::progress();
    Progress {
        series: series.series as u64,
        learning: series.learning as u64,
        samples: metrics::totals().processed,
        read: (done < total).then(|| done as f64 / total as f64),
    }
}

/// Says what the run did, unless logs of that level are turned off.
pub fn summarise(role: &Role, handle: &Handle, tally: &Tally, elapsed: Duration) {
    let Progress {
        series,
        learning,
        samples,
        ..
    } = progress(handle);
    let totals = metrics::totals();
    let dropped = totals.dropped.values().sum();
    match role {
        Role::Service(_) => tracing::info!(
            "stopped: {} samples read, {samples} processed, {dropped} dropped; {} changes",
            totals.received,
            crate::journal::changes()
        ),
        Role::Watch { .. } if tracing::enabled!(tracing::Level::INFO) => {
            view::summary(
                &Summary {
                    samples,
                    series,
                    learning,
                    dropped,
                    elapsed,
                },
                tally,
            );
        }
        Role::Watch { .. } => {}
    }
}
