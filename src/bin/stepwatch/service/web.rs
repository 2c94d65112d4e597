//! The HTTP server as a part of the service: which routes it has, and which need the token.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use parking_lot::RwLock;
use tokio::sync::watch;
use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;

use super::backend::Backend;
use crate::http::health::{self, Health};
use crate::http::{Access, Config, Server, api, ingest, page};
use crate::incident::Incidents;
use crate::types::Usage;

/// How long responses in progress get when the service stops.
const LAST_CALL: Duration = Duration::from_secs(2);

pub struct Web {
    pub url: Option<url::Url>,
    pub access: Arc<RwLock<Access>>,
    stop: CancellationToken,
    task: JoinHandle<()>,
}

impl Web {
    pub async fn bind(config: &Config) -> Result<Server> {
        let access = Access::load(config).map_err(|error| Usage(format!("{error:#}")))?;
        Server::bind(config, access).await
    }

    pub fn serve(
        server: Server,
        config: &Config,
        backend: &Backend,
        incidents: &Incidents,
        health: watch::Receiver<Health>,
    ) -> Result<Self> {
        let stop = CancellationToken::new();
        let open = health::routes(health).merge(page::routes());
        let guarded = health::metrics_route()
            .merge(api::routes(
                backend.handle(),
                backend.journal(),
                incidents.clone(),
                backend.recorder(),
                stop.clone(),
            ))
            .merge(ingest::routes(backend.handle(), &config.input)?);
        Ok(Self {
            url: server.url(),
            access: server.access(),
            task: tokio::spawn(server.serve(open, guarded, stop.clone())),
            stop,
        })
    }

    pub async fn stop(self) {
        self.stop.cancel();
        let _ = tokio::time::timeout(LAST_CALL, self.task).await;
    }
}
