//! What does the detecting and keeps the state.

use anyhow::Result;

use crate::config::Config;
use crate::engine::{Engine, Handle};
use crate::journal::Journal;
use crate::sink::{Feed, Sinks};
use crate::state::Folder;

/// The engine of one process, with its journal and state folder.
pub struct Backend {
    engine: Engine,
    journal: Journal,
    folder: Option<Folder>,
}

impl Backend {
    /// Takes the state folder and resumes from it.
    pub async fn start(config: &Config) -> Result<Self> {
        let folder = Folder::open(&config.state)?;
        let journal = Journal::open(folder.as_ref())?;
        let engine = Engine::start(
            &config.engine,
            config.rules()?,
            journal.clone(),
            folder.clone(),
        )?;
        Ok(Self {
            engine,
            journal,
            folder,
        })
    }

    pub fn handle(&self) -> Handle {
        self.engine.handle()
    }

    pub fn journal(&self) -> Journal {
        self.journal.clone()
    }

    /// What sinks deliver from.
    pub fn feed(&self) -> Feed {
        Feed::Journal(self.journal.clone())
    }

    /// Why the service is not ready, if it is not.
    pub fn problem(&self) -> Option<String> {
        self.folder.as_ref()?.problem()
    }

    /// A number that stands still only while the workers are stuck.
    pub fn progress(&self) -> Option<u64> {
        self.engine.handle().progress()
    }

    /// Deals with every sample that was sent, saves the state, and lets the sinks catch up.
    pub async fn stop(self, sinks: Sinks) -> Result<()> {
        let saved = tokio::task::block_in_place(|| self.engine.stop());
        sinks.stop().await;
        saved
    }
}
