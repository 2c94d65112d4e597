//! MQTT: subscribes to topics, and does so again whenever the connection is made anew.

use std::fmt;

use anyhow::{Result, ensure};
use rumqttc::{
    AsyncClient, Event, MqttOptions, Packet, QoS, SubAck, SubscribeFilter, SubscribeReasonCode,
};
use serde::Deserialize;
use tokio::time::{Instant, sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::connection::{DRAIN_LIMIT, DRAIN_QUIET};
use super::fetch::Login;
use super::home;
use super::intake::Intake;
use super::link::Link;
use super::messages::Messages;
use super::report::RETAINED;
use crate::format::Options;
use crate::metrics;
use crate::net::Backoff;
use crate::net::mqtt::{Connection, explain};

/// The keys of `type = "mqtt"`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    broker: Connection,
    topics: Vec<String>,
    #[serde(default)]
    pub input: Options,
}

impl Config {
    pub fn new(url: String, topic: String, login: Login, input: Options) -> Result<Self> {
        ensure!(
            login.token_file.is_none(),
            "MQTT takes a username and a password, not a token"
        );
        Ok(Self {
            broker: Connection::new(url, login.username, login.password_file, login.tls)?,
            topics: vec![topic],
            input,
        })
    }

    /// Takes over the topics of `other`, if one connection can serve both.
    pub fn absorb(&mut self, other: &Self) -> bool {
        let shares = self.broker == other.broker;
        if shares {
            self.topics.extend_from_slice(&other.topics);
        }
        shares
    }

    pub fn validate(&self) -> Result<()> {
        Subscriber::new(self).map(drop)
    }
}

impl fmt::Display for Config {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.broker.fmt(f)
    }
}

/// A subscription that is ready to be made.
pub struct Subscriber {
    config: Config,
    options: MqttOptions,
}

impl Subscriber {
    pub fn new(config: &Config) -> Result<Self> {
        ensure!(!config.topics.is_empty(), "topics needs at least one topic");
        for topic in &config.topics {
            ensure!(
                rumqttc::valid_filter(topic) && !topic.contains('\0'),
                "{topic:?} is not a topic filter: + stands for one whole level, and # for all \
                 the levels at the end"
            );
        }
        Ok(Self {
            config: config.clone(),
            options: config.broker.options("source")?,
        })
    }

    pub async fn run(self, intake: Intake, stop: CancellationToken) -> Result<()> {
        let mut messages = Messages::new(intake, &self.config.input)?;
        let mut link = Link::new(self.config.to_string());
        let mut backoff = Backoff::RECONNECT;
        loop {
            let started = Instant::now();
            let Some(cause) = self.session(&mut messages, &mut link, &stop).await? else {
                return Ok(());
            };
            link.down(cause);
            if started.elapsed() > backoff.longest() {
                backoff = Backoff::RECONNECT;
            }
            if stop
                .run_until_cancelled(sleep(backoff.pause()))
                .await
                .is_none()
            {
                return Ok(());
            }
        }
    }

    /// One connection. Gives the cause of its loss, or `None` if it was told to stop.
    async fn session(
        &self,
        messages: &mut Messages,
        link: &mut Link,
        stop: &CancellationToken,
    ) -> Result<Option<String>> {
        // The session is clean, so a higher QoS would bring back nothing after a break.
        let topics = self.config.topics.iter().cloned();
        let (client, mut events) = AsyncClient::new(self.options.clone(), 2);
        client
            .try_subscribe_many(topics.map(|topic| SubscribeFilter::new(topic, QoS::AtMostOnce)))?;

        let mut deadline = None;
        loop {
            let event = match deadline {
                None => stop.run_until_cancelled(events.poll()).await,
                Some(deadline) if Instant::now() >= deadline => None,
                Some(_) => timeout(DRAIN_QUIET, events.poll()).await.ok(),
            };
            match event {
                None if deadline.is_none() => deadline = Some(Instant::now() + DRAIN_LIMIT),
                None => break,
                Some(Err(_)) if stop.is_cancelled() => return Ok(None),
                Some(Err(error)) => return Ok(Some(explain(&error))),
                Some(Ok(Event::Incoming(Packet::SubAck(answer)))) => self.subscribed(&answer, link),
                Some(Ok(Event::Incoming(Packet::Publish(message)))) => {
                    messages.announced.read(&message.topic, &message.payload);
                    if message.retain {
                        metrics::rejected(RETAINED, 1);
                    } else if self.skips(&message.topic) {
                        messages.skip(&message.topic);
                    } else {
                        messages.deliver(&message.topic, &message.payload).await?;
                    }
                }
                Some(Ok(_)) => {}
            }
        }
        // A courtesy that spares the broker's log an error.
        if client.try_disconnect().is_ok() {
            let _ = timeout(DRAIN_QUIET, events.poll()).await;
        }
        Ok(None)
    }

    /// A topic that is named in full is read, whatever it usually carries.
    fn skips(&self, topic: &str) -> bool {
        home::has_no_readings(topic) && !self.config.topics.iter().any(|named| named == topic)
    }

    fn subscribed(&self, answer: &SubAck, link: &mut Link) {
        let broker = &self.config.broker;
        for (topic, code) in self.config.topics.iter().zip(&answer.return_codes) {
            if *code == SubscribeReasonCode::Failure {
                tracing::error!("{broker} refused the subscription to {topic}");
            } else {
                link.up();
                tracing::info!("subscribed to {topic} on {broker}");
            }
        }
    }
}
