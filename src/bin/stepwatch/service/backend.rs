//! What does the detecting and keeps the state: this process's own engine, or a cluster.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use futures_util::FutureExt;

use crate::cluster::Cluster;
use crate::config::Config;
use crate::engine::{Engine, Handle};
use crate::http::api::Recorder;
use crate::incident::Incidents;
use crate::journal::Journal;
use crate::sink::{Feed, Sinks};
use crate::state::Folder;

pub enum Backend {
    Local {
        engine: Engine,
        journal: Journal,
        folder: Option<Folder>,
    },
    Cluster(Cluster),
}

impl Backend {
    /// Resumes from the state folder, or joins the cluster, which waits until NATS answers.
    pub async fn start(config: &Config, incidents: &Incidents) -> Result<Self> {
        let rules = config.rules()?.muted_by(incidents);
        if let Some(cluster) = &config.cluster {
            return Ok(Self::Cluster(
                Cluster::join(cluster, rules, &config.engine, incidents).await?,
            ));
        }
        let folder = Folder::open(&config.state)?;
        let journal = Journal::open(folder.as_ref())?;
        journal.fold_into(incidents)?;
        let engine = Engine::start(&config.engine, rules, journal.clone(), folder.clone())?;
        Ok(Self::Local {
            engine,
            journal,
            folder,
        })
    }

    pub fn handle(&self) -> Handle {
        match self {
            Self::Local { engine, .. } => engine.handle(),
            Self::Cluster(cluster) => cluster.handle(),
        }
    }

    pub fn journal(&self) -> Journal {
        match self {
            Self::Local { journal, .. } => journal.clone(),
            Self::Cluster(cluster) => cluster.journal(),
        }
    }

    /// What stores the API's directives.
    pub fn recorder(&self) -> Recorder {
        match self {
            Self::Local { journal, .. } => {
                let journal = journal.clone();
                Arc::new(move |event| {
                    let journal = journal.clone();
                    let stored = tokio::task::spawn_blocking(move || {
                        journal.append([event]);
                        journal.sync()
                    });
                    async { Ok(stored.await??) }.boxed()
                })
            }
            Self::Cluster(cluster) => {
                let directives = cluster.directives();
                Arc::new(move |event| directives.clone().record(event).boxed())
            }
        }
    }

    /// What sinks deliver from.
    pub fn feed(&self) -> Feed {
        match self {
            Self::Local { journal, .. } => Feed::Journal(journal.clone()),
            Self::Cluster(cluster) => Feed::Cluster(cluster.feed()),
        }
    }

    /// Why the service is not ready, if it is not.
    pub fn problem(&self) -> Option<String> {
        match self {
            Self::Local { folder, .. } => folder.as_ref()?.problem(),
            Self::Cluster(cluster) => cluster.problem(),
        }
    }

    /// How long to wait for a source to drain. An engine always takes its samples in the end, but
    /// a cluster whose NATS is down does not.
    pub fn patience(&self) -> Duration {
        match self {
            Self::Local { .. } => Duration::MAX,
            Self::Cluster(_) => Duration::from_secs(15),
        }
    }

    /// Deals with every sample that was sent, saves the state, and lets the sinks catch up.
    pub async fn stop(self, sinks: Sinks) -> Result<()> {
        match self {
            Self::Local { engine, .. } => {
                let saved = tokio::task::block_in_place(|| engine.stop());
                sinks.stop().await;
                saved
            }
            Self::Cluster(cluster) => {
                sinks.stop().await;
                cluster.leave().await
            }
        }
    }
}
