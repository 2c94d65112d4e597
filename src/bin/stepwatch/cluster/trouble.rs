//! Failed requests to JetStream: tried again, counted, and logged at a limited rate.

use std::time::{Duration, Instant};

use anyhow::{Error, Result, anyhow};
use async_nats::connection::State;
use parking_lot::Mutex;

use super::metrics;
use crate::net::nats::Link;
use crate::types::Throttle;

const PAUSE: Duration = Duration::from_millis(250);
const LOG_EVERY: Duration = Duration::from_secs(10);

/// How long a failure counts as present. A request that keeps failing does so more often.
const REMEMBERED: Duration = Duration::from_secs(3);

pub struct Trouble {
    link: Link,
    latest: Mutex<Option<(Instant, String)>>,
    warnings: Mutex<Throttle>,
}

impl Trouble {
    pub fn new(link: Link) -> Self {
        Self {
            link,
            latest: Mutex::default(),
            warnings: Mutex::new(Throttle::new(1, LOG_EVERY)),
        }
    }

    /// Repeats `attempt` until it succeeds.
    pub async fn persist<T, F>(&self, verb: &str, stream: &str, attempt: impl Fn() -> F) -> T
    where
        F: Future<Output = Result<T>>,
    {
        loop {
            let outcome = match self.offline() {
                Some(error) => Err(error),
                None => attempt().await,
            };
            match outcome {
                Ok(value) => return value,
                Err(error) => self.failed(verb, stream, error).await,
            }
        }
    }

    /// An error if there is no connection just now.
    pub fn offline(&self) -> Option<Error> {
        let connected = self.link.client.connection_state() == State::Connected;
        (!connected).then(|| anyhow!("not connected to NATS"))
    }

    /// Records a failure, and pauses before the next attempt.
    pub async fn failed(&self, verb: &str, stream: &str, error: Error) {
        metrics::FAILURES.inc();
        self.report(format!("cannot {verb} the stream {stream}: {error}"));
        tokio::time::sleep(PAUSE).await;
    }

    /// Records that something is wrong now, and is being tried again.
    pub fn report(&self, message: String) {
        if self.warnings.lock().admit(Instant::now()).is_some() {
            tracing::warn!("cluster: {message}; trying again");
        }
        *self.latest.lock() = Some((Instant::now(), message));
    }

    /// What has gone wrong in the last moments, if anything.
    pub fn present(&self) -> Option<String> {
        let latest = self.latest.lock().clone();
        latest
            .filter(|(at, _)| at.elapsed() < REMEMBERED)
            .map(|(_, message)| message)
    }
}
