//! The kinds of sink, side by side. Adding one touches this file and a file of its own.

use anyhow::{Result, anyhow};
use serde::Deserialize;

use super::failure::Failure;
use super::notification::Notification;
use super::selection::OpenIncidents;
use super::{alertmanager, command, file, grafana, mqtt, nats, webhook};
use crate::types;

/// A sink's `type`, with the keys of that type.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Config {
    File(file::Config),
    Webhook(webhook::Config),
    Alertmanager(alertmanager::Config),
    Grafana(grafana::Config),
    Mqtt(mqtt::Config),
    Nats(nats::Config),
    Command(command::Config),
}

impl Config {
    pub fn type_name(&self) -> &'static str {
        match self {
            Self::File(_) => "file",
            Self::Webhook(_) => "webhook",
            Self::Alertmanager(_) => "alertmanager",
            Self::Grafana(_) => "grafana",
            Self::Mqtt(_) => "mqtt",
            Self::Nats(_) => "nats",
            Self::Command(_) => "command",
        }
    }

    /// Whether it only keeps a record of events, and so can page nobody.
    pub fn is_record(&self) -> bool {
        matches!(self, Self::File(_) | Self::Grafana(_))
    }
}

pub enum Destination {
    File(file::Sink),
    Webhook(webhook::Sink),
    Alertmanager(alertmanager::Sink),
    Grafana(grafana::Sink),
    Mqtt(Box<mqtt::Sink>),
    Nats(Box<nats::Sink>),
    Command(command::Sink),
}

impl Destination {
    /// Checks the settings and reads the secrets. Nothing is contacted before the first event.
    pub fn new(config: &Config) -> Result<Self> {
        Ok(match config {
            Config::File(config) => Self::File(file::Sink::new(config)?),
            Config::Webhook(config) => Self::Webhook(webhook::Sink::new(config)?),
            Config::Alertmanager(config) => Self::Alertmanager(alertmanager::Sink::new(config)?),
            Config::Grafana(config) => Self::Grafana(grafana::Sink::new(config)?),
            Config::Mqtt(config) => Self::Mqtt(mqtt::Sink::new(config)?.into()),
            Config::Nats(config) => Self::Nats(nats::Sink::new(config)?.into()),
            Config::Command(config) => Self::Command(command::Sink::new(config)?),
        })
    }

    /// One attempt. It succeeds only once the other end has the event, and then gives its answer
    /// in words. A test has no `open` incidents.
    pub async fn send(
        &mut self,
        notification: &Notification,
        open: Option<&OpenIncidents>,
        limit: types::Duration,
    ) -> Result<String, Failure> {
        let attempt = async {
            match self {
                Self::File(sink) => sink.send(notification).await,
                Self::Webhook(sink) => sink.send(notification).await,
                Self::Alertmanager(sink) => sink.send(notification, open).await,
                Self::Grafana(sink) => sink.send(notification).await,
                Self::Mqtt(sink) => sink.send(notification).await,
                Self::Nats(sink) => sink.send(notification).await,
                Self::Command(sink) => sink.send(notification).await,
            }
        };
        let outcome = tokio::time::timeout(limit.0, attempt).await;
        outcome.unwrap_or_else(|_| Err(anyhow!("no answer in {limit}").into()))
    }

    /// What is due every few seconds between events, and when an incident has changed.
    pub async fn upkeep(&mut self, open: &OpenIncidents) -> Result<(), Failure> {
        match self {
            Self::Alertmanager(sink) => sink.repeat(open).await?,
            Self::Mqtt(sink) => sink.upkeep(open).await,
            _ => {}
        }
        Ok(())
    }

    /// Ends any connection that stands for this process, which no longer delivers.
    pub async fn disconnect(&mut self) {
        if let Self::Mqtt(sink) = self {
            sink.disconnect().await;
        }
    }
}
