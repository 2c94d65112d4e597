//! A source's way into the engine, together with the report of what it drops on the way.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;

use super::merge::Outlet;
use super::report::Report;
use crate::engine::{Handle, Intake as Parcel, Origin, Position};
use crate::format::{Mode, Options};
use crate::metrics;
use crate::types::sample::{Batch, NOT_READINGS, SeriesKey};

/// More readings than this go to the engine in parts, since it copies what it is given.
const LARGEST_BATCH: usize = 1 << 18;

/// Shared by all the connections and threads of one source. Sending waits while the engine's
/// queue is full, and fails only if the engine has stopped.
#[derive(Clone)]
pub struct Intake {
    engine: Handle,
    outlet: Outlet,
    report: Arc<Report>,
    configured_paths: Arc<[PathBuf]>,
    learn_only: bool,
}

impl Intake {
    pub fn new(source: String, engine: Handle, input: &Options) -> Self {
        let report = Arc::new(Report::new(source));
        Self {
            outlet: Outlet::Engine(engine.clone()),
            engine,
            report,
            learn_only: input.learn_only,
            configured_paths: Arc::default(),
        }
    }

    /// Sets the [`configured_paths`](Self::configured_paths).
    pub fn beside(self, configured_paths: Arc<[PathBuf]>) -> Self {
        Self {
            configured_paths,
            ..self
        }
    }

    /// Sends through a lane of a merge.
    pub fn through(self, outlet: Outlet) -> Self {
        Self { outlet, ..self }
    }

    pub fn outlet(&self) -> Outlet {
        self.outlet.clone()
    }

    /// Lets the other sources go on without waiting for this one, which now sends straight to the
    /// engine.
    pub async fn leave_merge(&mut self) {
        self.outlet.close().await;
        self.outlet = Outlet::Engine(self.engine.clone());
    }

    /// The paths and globs of all the service's file sources.
    pub fn configured_paths(&self) -> &[PathBuf] {
        &self.configured_paths
    }

    pub fn report(&self) -> &Report {
        &self.report
    }

    pub async fn send(&self, batch: Batch, origin: Origin) -> Result<()> {
        self.send_at(batch, origin, None).await
    }

    /// Sends what a monitoring system has collected, except for our own metrics of alerts.
    pub async fn send_metrics(
        &self,
        mut batch: Batch,
        origin: Origin,
        position: Option<Position>,
    ) -> Result<()> {
        if batch.series().iter().any(tells_of_alerts) {
            let before = batch.len();
            batch.retain(|_, sample| !tells_of_alerts(sample.series));
            metrics::rejected(NOT_READINGS, (before - batch.len()) as u64);
        }
        self.send_at(batch, origin, position).await
    }

    async fn send_at(
        &self,
        batch: Batch,
        mut origin: Origin,
        mut position: Option<Position>,
    ) -> Result<()> {
        origin.learn_only |= self.learn_only;
        let parcel = |batch, position| Parcel {
            batch,
            origin,
            position,
        };
        if batch.len() > LARGEST_BATCH {
            let mut slots = vec![0; batch.series().len()];
            for start in (0..batch.len()).step_by(LARGEST_BATCH) {
                let (mut part, end) = (Batch::default(), batch.len().min(start + LARGEST_BATCH));
                part.push_from(&batch, start..end, &mut slots);
                let position = position.take_if(|_| end == batch.len());
                self.outlet.send(parcel(part, position)).await?;
            }
        } else if !batch.is_empty() || position.is_some() {
            self.outlet.send(parcel(batch, position)).await?;
        }
        Ok(())
    }

    /// For a thread that reads a file or a stream.
    pub fn send_blocking(
        &self,
        batch: Batch,
        mode: Mode,
        position: Option<Position>,
    ) -> Result<()> {
        let mut origin = match mode {
            Mode::Live => Origin::live(),
            Mode::Finished => Origin::recorded(),
        };
        origin.learn_only = self.learn_only;
        if !batch.is_empty() || position.is_some() {
            self.outlet.blocking_send(Parcel {
                batch,
                origin,
                position,
            })?;
        }
        Ok(())
    }

    /// Whether positions are saved, and so worth working out.
    pub fn keeps_positions(&self) -> bool {
        self.engine.keeps_state()
    }

    /// The position last sent under this name, in this run or an earlier one.
    pub fn position(&self, source: &str) -> Option<Vec<u8>> {
        self.engine.position(source)
    }

    /// The same for all the names that start with `prefix`.
    pub fn positions(&self, prefix: &str) -> Vec<Position> {
        self.engine.positions(prefix)
    }
}

/// Whether a series moves when we alert. Such series come back from a Prometheus that scrapes us
/// and writes to us, and each incident would then raise the next.
fn tells_of_alerts(series: &SeriesKey) -> bool {
    const OF_ALERTS: [&str; 5] = ["incident", "changes_", "events_", "series_", "sink_"];
    let is_our_rule =
        |(label, value): &(String, String)| label == "alertname" && value.starts_with("Stepwatch");
    match series.name().strip_prefix("stepwatch_") {
        Some(rest) => OF_ALERTS.iter().any(|start| rest.starts_with(start)),
        None => series.name().starts_with("ALERTS") && series.labels().iter().any(is_our_rule),
    }
}

/// Runs blocking work on a thread of its own, outside the runtime's limited pool.
pub async fn on_thread(work: impl FnOnce() -> Result<()> + Send + 'static) -> Result<()> {
    let (done, outcome) = tokio::sync::oneshot::channel();
    let thread = std::thread::Builder::new().name("source".into());
    thread.spawn(move || done.send(work()))?;
    outcome
        .await
        .unwrap_or_else(|_| anyhow::bail!("the thread that read a source has crashed"))
}
