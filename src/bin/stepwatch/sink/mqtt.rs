//! The MQTT sink: publishes each event at QoS 1, and waits for the broker's acknowledgement.
//!
//! Events are rare, so the connection is closed between bursts and not kept alive.

use anyhow::{Result, anyhow, ensure};
use rumqttc::{AsyncClient, Event, EventLoop, MqttOptions, Outgoing, Packet, QoS};
use serde::Deserialize;

use super::alert::Alert;
use super::failure::Failure;
use crate::net::mqtt::{Connection, explain};

/// The keys of `type = "mqtt"`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    broker: Connection,
    topic: String,
}

pub struct Sink {
    config: Config,
    options: MqttOptions,
    session: Option<(AsyncClient, EventLoop)>,
}

impl Sink {
    pub fn new(config: &Config) -> Result<Self> {
        let topic = &config.topic;
        ensure!(
            !topic.is_empty() && !topic.contains(['+', '#', '\0']),
            "cannot publish to the topic {topic:?}: it must have some text and no wildcard"
        );
        Ok(Self {
            config: config.clone(),
            options: config.broker.options("sink")?,
            session: None,
        })
    }

    pub async fn send(&mut self, alert: &Alert) -> Result<(), Failure> {
        // The session is put back only after success, so an acknowledgement is always this event's.
        let session = self.session.take();
        let (client, mut events) =
            session.unwrap_or_else(|| AsyncClient::new(self.options.clone(), 1));
        let Config { broker, topic } = &self.config;
        client
            .publish(topic, QoS::AtLeastOnce, false, alert.json.as_bytes())
            .await?;
        loop {
            let event = events.poll().await;
            let event = event.map_err(|error| anyhow!("{broker}: {}", explain(&error)))?;
            if matches!(event, Event::Incoming(Packet::PubAck(_))) {
                self.session = Some((client, events));
                return Ok(());
            }
        }
    }

    /// Says goodbye to the broker, if connected.
    pub async fn disconnect(&mut self) {
        if let Some((client, mut events)) = self.session.take()
            && client.disconnect().await.is_ok()
        {
            while !matches!(
                events.poll().await,
                Err(_) | Ok(Event::Outgoing(Outgoing::Disconnect))
            ) {}
        }
    }
}
