//! NATS: subscribes to subjects, and treats each message as the MQTT source does.
//!
//! Plain NATS keeps nothing and waits for nobody. What is published while the connection is down
//! never arrives, and what overflows the client's queue is counted as dropped.

use std::fmt;
use std::time::Duration;

use anyhow::{Result, ensure};
use async_nats::Message;
use async_nats::connection::State;
use futures_util::StreamExt;
use futures_util::stream::{SelectAll, select_all};
use serde::Deserialize;
use tokio::time::{Instant, interval, sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::connection::{DRAIN_LIMIT, DRAIN_QUIET};
use super::fetch::Login;
use super::intake::Intake;
use super::link::Link;
use super::messages::Messages;
use crate::format::Options;
use crate::net::Backoff;
use crate::net::nats::{self, Connection, check_subject};

/// How many waiting messages go into one batch.
const MESSAGES_A_BATCH: usize = 256;

/// The keys of `type = "nats"`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    nats: Connection,
    subjects: Vec<String>,
    #[serde(default)]
    pub input: Options,
}

impl Config {
    pub fn new(server: &str, subject: String, login: Login, input: Options) -> Result<Self> {
        let Login {
            token_file,
            username,
            password_file,
            tls,
            ..
        } = login;
        Ok(Self {
            nats: Connection::new(server, token_file, username, password_file, tls)?,
            subjects: vec![subject],
            input,
        })
    }

    pub fn validate(&self) -> Result<()> {
        ensure!(
            !self.subjects.is_empty(),
            "subjects needs at least one subject"
        );
        for (i, subject) in self.subjects.iter().enumerate() {
            check_subject(subject, true)?;
            for earlier in &self.subjects[..i] {
                ensure!(
                    !overlap(earlier, subject),
                    "the subjects {earlier:?} and {subject:?} overlap, so samples would come twice"
                );
            }
        }
        self.nats.validate()
    }

    pub async fn run(self, intake: Intake, stop: CancellationToken) -> Result<()> {
        let mut messages = Messages::new(intake, &self.input)?;
        let mut link = Link::new(self.to_string());
        let Some((server, subscriptions)) =
            stop.run_until_cancelled(self.subscribe(&mut link)).await
        else {
            return Ok(());
        };
        let mut arrivals = subscriptions.ready_chunks(MESSAGES_A_BATCH);
        let mut look = interval(Duration::from_millis(250));
        loop {
            tokio::select! {
                Some(arrived) = arrivals.next() => deliver(&mut messages, arrived).await?,
                _ = look.tick() => match server.client.connection_state() {
                    State::Connected => link.up(),
                    _ => link.down("the connection is lost".into()),
                },
                () = stop.cancelled() => break,
            }
        }
        let deadline = Instant::now() + DRAIN_LIMIT;
        while Instant::now() < deadline
            && let Ok(Some(arrived)) = timeout(DRAIN_QUIET, arrivals.next()).await
        {
            deliver(&mut messages, arrived).await?;
        }
        Ok(())
    }

    /// Waits for a first connection. The client restores it, and the subscriptions, by itself.
    async fn subscribe(&self, link: &mut Link) -> (nats::Link, SelectAll<async_nats::Subscriber>) {
        let mut backoff = Backoff::RECONNECT;
        loop {
            let attempt = async {
                let server = self.nats.connect("source").await?;
                let mut subscriptions = Vec::new();
                for subject in &self.subjects {
                    subscriptions.push(server.client.subscribe(subject.clone()).await?);
                    tracing::info!("subscribed to {subject} on {self}");
                }
                anyhow::Ok((server, select_all(subscriptions)))
            };
            match attempt.await {
                Ok(subscribed) => return subscribed,
                Err(error) => link.down(error.root_cause().to_string()),
            }
            sleep(backoff.pause()).await;
        }
    }
}

impl fmt::Display for Config {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.nats.fmt(f)
    }
}

async fn deliver(messages: &mut Messages, arrived: Vec<Message>) -> Result<()> {
    for message in arrived {
        messages.gather(&message.subject, &message.payload).await?;
    }
    messages.flush().await
}

/// Whether some subject matches both patterns.
fn overlap(a: &str, b: &str) -> bool {
    let (mut a, mut b) = (a.split('.'), b.split('.'));
    loop {
        match (a.next(), b.next()) {
            (None, None) | (Some(">"), Some(_)) | (Some(_), Some(">")) => return true,
            (Some(a), Some(b)) if a == b || a == "*" || b == "*" => {}
            _ => return false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::overlap;

    #[test]
    fn patterns_overlap_only_if_a_subject_matches_both() {
        for (a, b) in [("a", "a"), ("a.*", "*.b"), ("a.>", "a.b.c"), (">", "a")] {
            assert!(overlap(a, b) && overlap(b, a), "{a} {b}");
        }
        for (a, b) in [("a", "b"), ("a", "a.b"), ("a.>", "a"), ("a.*", "a.b.c")] {
            assert!(!overlap(a, b) && !overlap(b, a), "{a} {b}");
        }
    }
}
