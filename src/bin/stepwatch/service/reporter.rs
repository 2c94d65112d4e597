//! Follows the journal for `--report` and `--csv`, and writes them at the end.

use anyhow::Result;
use tokio::task::{JoinHandle, block_in_place, spawn_blocking};

use super::backend::Backend;
use crate::config::Config;
use crate::engine::Handle;
use crate::incident::Incidents;
use crate::report::{Collector, Files, Report, Trial};
use crate::types::period::Period;

pub struct Reporter {
    files: Files,
    subject: String,
    engine: Handle,
    incidents: Incidents,
    /// Absent if no file is wanted.
    collecting: Option<JoinHandle<Collector>>,
}

impl Reporter {
    pub fn start(files: Files, config: &Config, backend: &Backend, incidents: &Incidents) -> Self {
        let collecting = files.wanted().next().map(|_| {
            let events = backend.journal().follow();
            spawn_blocking(move || Collector::from_iter(events))
        });
        Self {
            subject: Vec::from_iter(config.sources.iter().map(ToString::to_string)).join(", "),
            engine: backend.handle(),
            incidents: incidents.clone(),
            collecting,
            files,
        }
    }

    /// Writes the files. The journal must have been closed.
    pub async fn finish(self, period: Period, trials: Vec<Trial>) -> Result<()> {
        let Some(collecting) = self.collecting else {
            return Ok(());
        };
        let report = Report {
            entries: collecting.await?.finish(&self.incidents, Period::default()),
            subject: self.subject,
            engine: self.engine,
            period,
            trials,
        };
        block_in_place(|| self.files.write(&report))
    }
}
