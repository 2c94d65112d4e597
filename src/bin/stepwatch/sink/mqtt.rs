//! The MQTT sink: publishes each event at QoS 1, and waits for the broker's acknowledgement.
//!
//! Events are rare, so the connection is closed between bursts and not kept alive.

use anyhow::{Result, anyhow, ensure};
use rumqttc::{AsyncClient, Event, EventLoop, MqttOptions, Outgoing, Packet, QoS};
use serde::Deserialize;

use super::failure::Failure;
use super::home_assistant::Device;
use super::notification::Notification;
use super::selection::OpenIncidents;
use crate::net::mqtt::{Connection, explain};

/// The keys of `type = "mqtt"`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    broker: Connection,
    topic: String,
    /// Also show the open incidents as sensors in Home Assistant.
    #[serde(default)]
    home_assistant: bool,
    #[serde(default = "default_discovery_prefix")]
    discovery_prefix: String,
}

fn default_discovery_prefix() -> String {
    "homeassistant".to_owned()
}

pub struct Sink {
    config: Config,
    options: MqttOptions,
    session: Option<(AsyncClient, EventLoop)>,
    device: Option<Device>,
}

impl Sink {
    pub fn new(config: &Config) -> Result<Self> {
        let (topic, prefix) = (&config.topic, &config.discovery_prefix);
        for topic in [topic, prefix] {
            ensure!(
                !topic.is_empty() && !topic.contains(['+', '#', '\0']),
                "cannot publish to the topic {topic:?}: it must have some text and no wildcard"
            );
        }
        let device = || Device::new(&config.broker, topic, prefix);
        Ok(Self {
            config: config.clone(),
            options: config.broker.options("sink")?,
            session: None,
            device: config.home_assistant.then(device).transpose()?,
        })
    }

    pub async fn send(&mut self, notification: &Notification) -> Result<String, Failure> {
        // The session is put back only after success, so an acknowledgement is always this event's.
        let session = self.session.take();
        let (client, mut events) =
            session.unwrap_or_else(|| AsyncClient::new(self.options.clone(), 1));
        let Config { broker, topic, .. } = &self.config;
        client
            .publish(topic, QoS::AtLeastOnce, false, notification.json.as_bytes())
            .await?;
        loop {
            let event = events.poll().await;
            let event = event.map_err(|error| anyhow!("{broker}: {}", explain(&error)))?;
            if matches!(event, Event::Incoming(Packet::PubAck(_))) {
                self.session = Some((client, events));
                return Ok(format!("{broker} acknowledged it on {topic}"));
            }
        }
    }

    pub async fn upkeep(&mut self, open: &OpenIncidents) {
        if let Some(device) = &mut self.device {
            device.show(open);
        }
        self.end_session().await;
    }

    pub async fn disconnect(&mut self) {
        if let Some(device) = &mut self.device {
            device.disconnect();
        }
        self.end_session().await;
    }

    /// Says goodbye to the broker, if connected.
    async fn end_session(&mut self) {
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
