//! The NATS sink: publishes each event to a subject.
//!
//! Plain NATS acknowledges nothing, so an event counts as delivered when the server has sent it
//! back to a subscription of our own. With `jetstream`, it counts when a stream has stored it.

use std::time::Duration;

use anyhow::{Context, Result};
use async_nats::jetstream::{self, message::PublishMessage};
use bytes::Bytes;
use futures_util::StreamExt;
use serde::Deserialize;

use super::failure::Failure;
use super::notification::Notification;
use crate::net::message_id::{MessageId, is_reserved};
use crate::net::nats::{Connection, Link, check_subject};

const ECHO_TIMEOUT: Duration = Duration::from_secs(5);

/// Each failed delivery can leave one id reserved, until the stream's duplicate window has passed.
const MOST_IDS: usize = 100;

/// The keys of `type = "nats"`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    nats: Connection,
    subject: String,
    #[serde(default)]
    jetstream: bool,
}

pub struct Sink {
    config: Config,
    link: Option<Link>,
}

impl Sink {
    pub fn new(config: &Config) -> Result<Self> {
        config.nats.validate()?;
        check_subject(&config.subject, false)?;
        Ok(Self {
            config: config.clone(),
            link: None,
        })
    }

    pub async fn send(&mut self, notification: &Notification) -> Result<String, Failure> {
        // A connection that failed is dropped, or it would queue each attempt and send them all.
        let link = match self.link.take() {
            Some(link) => link,
            None => self.config.nats.connect("sink").await?,
        };
        let limit = link.client.server_info().max_payload;
        if notification.json.len() > limit {
            let error = anyhow::anyhow!("the event is over the server's limit of {limit} bytes");
            return Err(Failure::Refused(error));
        }
        let subject = &self.config.subject;
        self.publish(&link, notification)
            .await
            .map_err(|error| link.take_complaint().map_or(error, anyhow::Error::msg))
            .with_context(|| format!("cannot publish to {subject}"))?;
        self.link = Some(link);
        Ok(format!("the server confirmed it on {subject}"))
    }

    async fn publish(&self, link: &Link, notification: &Notification) -> Result<()> {
        let subject = self.config.subject.clone();
        let payload = Bytes::from(notification.json.clone());
        if self.config.jetstream {
            let context = jetstream::new(link.client.clone());
            let mut id = MessageId::new(&notification.event.id);
            for _ in 0..MOST_IDS {
                let message = PublishMessage::build().payload(payload.clone());
                let sent =
                    context.send_publish(subject.clone(), message.message_id(id.to_string()));
                let answer = sent.await?.await;
                if !is_reserved(&answer) {
                    return Ok(answer.map(drop)?);
                }
                id.renew();
            }
            anyhow::bail!("the stream takes the event for a duplicate, but has not stored it");
        }
        let echoes = link.client.subscribe(subject.clone()).await?;
        link.client.publish(subject, payload.clone()).await?;
        let mut ours = echoes.filter(|echo| std::future::ready(echo.payload == payload));
        let echo = tokio::time::timeout(ECHO_TIMEOUT, ours.next()).await;
        echo.ok()
            .flatten()
            .map(drop)
            .context("the server did not confirm it")
    }
}
