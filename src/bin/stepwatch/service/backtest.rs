//! A back-test: the service's own engine and incidents over history, with sinks that only count.
//!
//! The input is read once, and goes to one engine for each sensitivity. No sink is started, no
//! port is opened and no state is read or written.

use std::collections::HashMap;
use std::fmt::Write as _;
use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use crossbeam_channel::Receiver;
use jiff::Timestamp;
use stepwatch::Sensitivity;
use tokio::sync::mpsc;
use tokio::task::{JoinHandle, spawn_blocking};

use super::backend::Backend;
use super::output;
use super::reporter::Reporter;
use super::sources::{self, Sources};
use crate::config::Config;
use crate::engine::{self, Handle, HistoryAfter, Intake};
use crate::incident::Incidents;
use crate::report::{Counts, Files, Trial};
use crate::sink::{Selection, Sinks};
use crate::source::Outlet;
use crate::types::event::Event;
use crate::types::period::Period;
use crate::view::{self, OutputArgs, Printer, StatusLine, Summary};
use crate::{metrics, source};

const PROGRESS_EVERY: Duration = Duration::from_millis(250);
const BAR_WIDTH: u64 = 30;

/// What a back-test runs, and where its results go.
pub struct Backtest {
    /// Its sources must all come to an end.
    pub config: Config,
    /// The first is the one whose incidents are printed and reported.
    pub sensitivities: Vec<Sensitivity>,
    pub printing: OutputArgs,
    pub files: Files,
}

/// The service at one sensitivity.
struct Run {
    backend: Backend,
    incidents: Incidents,
    counting: JoinHandle<Trial>,
}

impl Run {
    async fn start(config: &Config, sensitivity: Sensitivity) -> Result<Self> {
        let mut config = config.clone();
        config.defaults.sensitivity = Some(sensitivity);
        (config.state.dir, config.cluster) = (None, None);
        // Every reading is taken as it would have been when it was new.
        config.engine.history_after = HistoryAfter::Never;
        let incidents = Incidents::new(&config.incidents);
        let backend = Backend::start(&config, &incidents).await?;
        let events = backend.journal().follow();
        let sinks = config.sinks.iter();
        let sinks = sinks
            .map(|it| (it.name().to_owned(), Selection::new(it, &incidents)))
            .collect();
        Ok(Self {
            counting: spawn_blocking(move || count(events, sinks, sensitivity)),
            backend,
            incidents,
        })
    }

    async fn finish(self) -> Result<Trial> {
        let journal = self.backend.journal();
        let none = Sinks::start(&[], None, self.backend.feed(), self.incidents)?;
        self.backend.stop(none).await?;
        journal.close();
        Ok(self.counting.await?)
    }
}

impl Backtest {
    pub fn run(self) -> Result<()> {
        super::in_runtime(self.replay())
    }

    async fn replay(self) -> Result<()> {
        let (stop, started) = (super::signals::stop_requests()?, Instant::now());
        let mut opened = sources::open(&self.config.sources).await?;
        let mut runs = Vec::new();
        for &sensitivity in &self.sensitivities {
            runs.push(Run::start(&self.config, sensitivity).await?);
        }
        let (engine, is_json) = (runs[0].backend.handle(), self.printing.json);
        let reporter = Reporter::start(
            self.files,
            &self.config,
            &runs[0].backend,
            &runs[0].incidents,
        );
        let (events, printer) = (
            runs[0].backend.journal().follow(),
            Printer::of(self.printing),
        );
        let closed = stop.clone();
        let printing = spawn_blocking(move || {
            output::follow(events, printer, None).inspect_err(|_| closed.cancel())
        });

        let (merged, inbox) = mpsc::channel(1);
        sources::merge(&mut opened, Outlet::Lane(merged));
        let samples = Arc::new(AtomicU64::new(0));
        let engines = runs.iter().map(|run| run.backend.handle()).collect();
        let feeding = tokio::spawn(feed(inbox, engines, samples.clone()));
        let mut sources = Sources::new(engine.clone(), Duration::MAX);
        sources.start(opened);
        let (status, mut pulse) = (StatusLine::new(), tokio::time::interval(PROGRESS_EVERY));
        while sources.any_running() && !stop.is_cancelled() {
            tokio::select! {
                () = sources.next_end(false) => {}
                _ = pulse.tick() => status.show(&progress(samples.load(Relaxed))),
            }
        }
        let read = sources.stop().await;
        let period = feeding.await?;
        let mut trials = Vec::new();
        for run in runs {
            trials.push(run.finish().await?);
        }
        drop(status);
        let tally = printing.await?.context("cannot write to standard output");
        // Counts of part of the history would pass for those of all of it.
        let tally = read.and(tally)?;
        ensure!(
            !stop.is_cancelled(),
            "stopped before the end of the history"
        );

        let (totals, share) = (engine.totals(), trials.len() as u64);
        let dropped = metrics::totals().dropped.into_iter();
        let once = |(reason, count): (String, u64)| match engine::DROP_REASONS.contains(&&*reason) {
            true => count / share,
            false => count,
        };
        let summary = Summary {
            samples: metrics::totals().processed / share,
            series: totals.series as u64,
            learning: totals.learning as u64,
            dropped: dropped.map(once).sum(),
            elapsed: started.elapsed(),
        };
        let table = table(&trials);
        reporter.finish(period?, trials).await?;
        match is_json {
            true => io::stderr().write_all(table.as_bytes())?,
            false => io::stdout().write_all(table.as_bytes())?,
        }
        if tracing::enabled!(tracing::Level::INFO) {
            view::summary(&summary, &tally);
        }
        Ok(())
    }
}

/// Gives every batch to each engine, and returns the period that the readings covered.
async fn feed(
    mut inbox: mpsc::Receiver<Option<Intake>>,
    engines: Vec<Handle>,
    samples: Arc<AtomicU64>,
) -> Result<Period> {
    let (mut first, mut last) = (i64::MAX, i64::MIN);
    while let Some(Intake {
        batch, mut origin, ..
    }) = inbox.recv().await.flatten()
    {
        for time in batch.readings().iter().filter_map(|reading| reading.time()) {
            (first, last) = (first.min(time), last.max(time));
        }
        samples.fetch_add(batch.len() as u64, Relaxed);
        origin.learn_only = false;
        for (engine, batch) in engines
            .iter()
            .zip(std::iter::repeat_n(batch, engines.len()))
        {
            engine.send(batch, origin, None).await?;
        }
    }
    let known = |time: i64| {
        Timestamp::from_nanosecond(time.into())
            .ok()
            .filter(|_| first <= last)
    };
    Ok(Period {
        since: known(first),
        until: known(last),
    })
}

fn count(
    events: Receiver<Arc<Event>>,
    mut sinks: Vec<(String, Selection)>,
    sensitivity: Sensitivity,
) -> Trial {
    let (mut severities, mut messages) = (HashMap::new(), vec![Counts::default(); sinks.len()]);
    for event in events {
        let incident = event.incident.as_deref();
        severities.extend(incident.map(|it| (it.incident.clone(), it.severity)));
        for ((_, selection), counts) in sinks.iter_mut().zip(&mut messages) {
            for message in selection.messages(&event) {
                counts.add(message.incident.as_ref().map(|it| it.severity));
            }
        }
    }
    let mut incidents = Counts::default();
    (severities.into_values()).for_each(|severity| incidents.add(Some(severity)));
    let names = sinks.into_iter().map(|(name, _)| name);
    Trial {
        sensitivity,
        incidents,
        sinks: names.zip(messages).collect(),
    }
}

fn progress(samples: u64) -> String {
    let samples = view::counted(samples, "sample");
    let (done, total) = source::progress();
    let Some(percent) = (100 * done).checked_div(total) else {
        return samples;
    };
    let filled = percent * BAR_WIDTH / 100;
    let bar = (0..BAR_WIDTH).map(|cell| if cell < filled { '█' } else { '░' });
    format!("{} {percent:>3}% · {samples}", String::from_iter(bar))
}

/// The incidents and each sink's messages, with a row for each sensitivity.
fn table(trials: &[Trial]) -> String {
    let sinks = trials[0]
        .sinks
        .iter()
        .map(|(name, _)| format!("messages to {name}"));
    let titles = Vec::from_iter(["incidents".to_owned()].into_iter().chain(sinks));
    let width = titles.iter().map(String::len).max().unwrap_or(0);
    let mut text = format!(
        "\n{:width$}  sensitivity    in all  critical   warning     other\n",
        ""
    );
    for (row, title) in titles.iter().enumerate() {
        for (number, trial) in trials.iter().enumerate() {
            let counts = row
                .checked_sub(1)
                .map_or(trial.incidents, |sink| trial.sinks[sink].1);
            let Counts {
                critical,
                warning,
                other,
            } = counts;
            let cells = [critical + warning + other, critical, warning, other].map(view::count);
            let cells = cells.map(|cell| format!("{cell:>10}")).concat();
            let name = format!("{:?}", trial.sensitivity).to_lowercase();
            let title = if number == 0 { title } else { "" };
            let _ = writeln!(text, "{title:width$}  {name:11}{cells}");
        }
    }
    text
}
