//! Sinks: where events are sent.
//!
//! Each sink is a task that reads the feed at its own pace and keeps its place there, so every
//! event is delivered at least once, across restarts, and a dead sink holds up nothing else.

mod alertmanager;
mod chat;
mod command;
mod delivery;
mod destination;
mod endpoint;
mod failure;
mod feed;
mod file;
mod grafana;
mod home_assistant;
mod metrics;
#[cfg(test)]
mod model_tests;
mod mqtt;
mod nats;
mod notification;
mod selection;
mod trial;
mod webhook;

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use futures_util::future::join_all;
use serde::Deserialize;
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;
use url::Url;

use self::delivery::{Delivery, Signals};
use self::destination::Destination;
pub use self::feed::Feed;
use self::selection::OpenIncidents;
pub use self::selection::Selection;
pub use self::trial::send_test;
use crate::incident::Incidents;
use crate::types;
use crate::types::Pattern;
use crate::types::event::{EventType, Severity};

/// How long sinks get to catch up when the service stops.
const LAST_CALL: Duration = Duration::from_secs(5);

/// One `[[sink]]`. Unknown keys are refused by the settings of its type.
#[derive(Clone, Debug, PartialEq, Deserialize)]
pub struct Config {
    name: Option<String>,
    /// The types that are sent.
    #[serde(default = "default_events")]
    events: Vec<EventType>,
    /// Only events of series that match one of these are sent, and incidents that hold such a
    /// series. All are, if it is absent.
    series: Option<Vec<Pattern>>,
    /// Incidents are sent once they are this severe.
    min_severity: Option<Severity>,
    /// The limit on one attempt.
    #[serde(default = "default_timeout")]
    timeout: types::Duration,
    /// Whether `history_after` is set, so that late events go only to sinks that keep a record.
    #[serde(skip)]
    pub withholds_history: bool,
    #[serde(flatten)]
    destination: destination::Config,
}

fn default_events() -> Vec<EventType> {
    EventType::DEFAULT.to_vec()
}

fn default_timeout() -> types::Duration {
    types::Duration::from_secs(30)
}

impl Config {
    /// What the sink's place in the feed, its metrics and its log lines go by.
    pub fn name(&self) -> &str {
        self.name.as_deref().unwrap_or(self.destination.type_name())
    }
}

/// Checks the sinks and the files that they name. Contacts nothing.
pub fn validate(configs: &[Config]) -> Result<()> {
    destinations(configs).map(drop)
}

fn destinations(configs: &[Config]) -> Result<Vec<Destination>> {
    let mut names = HashSet::new();
    let mut destinations = Vec::new();
    for config in configs {
        let name = config.name();
        let plain = |c: char| c.is_ascii_alphanumeric() || c == '-' || c == '_';
        ensure!(
            (1..=64).contains(&name.len()) && name.chars().all(plain),
            "sink {name:?}: a name is 1 to 64 letters, digits, - and _"
        );
        ensure!(
            names.insert(name),
            "two sinks are called {name:?}: give each a name of its own"
        );
        let destination =
            (config.check_selection()).and_then(|()| Destination::new(&config.destination));
        destinations.push(destination.with_context(|| format!("sink {name}"))?);
    }
    Ok(destinations)
}

/// The running sinks.
pub struct Sinks {
    feed: Feed,
    incidents: Incidents,
    signals: Signals,
    tasks: HashMap<String, AbortOnDropHandle<()>>,
}

impl Sinks {
    /// Starts the sinks. One that is new to the feed gets the events from now on.
    pub fn start(
        configs: &[Config],
        public_url: Option<Url>,
        feed: Feed,
        incidents: Incidents,
    ) -> Result<Self> {
        let mut sinks = Self {
            feed,
            incidents,
            signals: signals(),
            tasks: HashMap::new(),
        };
        sinks.reload(configs, public_url)?;
        Ok(sinks)
    }

    /// Replaces the sinks, reading their secrets again. Each keeps its place by its name, and
    /// one that was failing tries again at once. After an error, the old ones still run.
    pub fn reload(&mut self, configs: &[Config], public_url: Option<Url>) -> Result<()> {
        let destinations = destinations(configs)?;
        let old = std::mem::replace(&mut self.signals, signals());
        old.stop.cancel();
        self.tasks.retain(|_, task| !task.is_finished());
        for (config, destination) in configs.iter().zip(destinations) {
            let name = config.name().to_owned();
            let first = self.feed.enrol(&name);
            let open =
                OpenIncidents::new(config.clone(), public_url.clone(), self.incidents.clone());
            let delivery = Delivery::new(open, destination, self.signals.clone());
            let (predecessor, feed) = (self.tasks.remove(&name), self.feed.clone());
            let task = tokio::spawn(async move {
                // Its attempt in flight must end first, or that event would go out twice.
                join_all(predecessor).await;
                delivery.run(feed, first).await;
            });
            self.tasks.insert(name, AbortOnDropHandle::new(task));
        }
        Ok(())
    }

    /// Gives the sinks a few seconds to catch up. What is left waits in the feed.
    pub async fn stop(mut self) {
        self.signals.finish.cancel();
        let _ = tokio::time::timeout(LAST_CALL, join_all(self.tasks.values_mut())).await;
    }
}

fn signals() -> Signals {
    let stop = CancellationToken::new();
    Signals {
        finish: stop.child_token(),
        stop,
    }
}
