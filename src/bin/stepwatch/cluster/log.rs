//! One JetStream stream, used as a log that is read by position.
//!
//! Every call waits out an election or an outage by trying again, and may be dropped at any
//! point. Reads are answered by the stream's leader and leave no consumer behind, so there is
//! no state on a server that could be lost with it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use async_nats::jetstream::context::{PublishError, PublishErrorKind};
use async_nats::jetstream::message::{PublishMessage, StreamMessage};
use async_nats::jetstream::publish::PublishAck;
use async_nats::jetstream::stream::{Info, RawMessageError, RawMessageErrorKind, Stream};
use async_nats::jetstream::{self, Context};
use async_nats::{Client, Subscriber};
use bytes::Bytes;
use futures_util::{FutureExt, StreamExt};

use super::trouble::Trouble;
use crate::net::message_id::{MessageId, is_reserved, refusal};

/// Short, because a request that meets an election is never answered.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(2);

/// A write that times out gets twice as long the next time, up to this, for slow links.
const LONGEST_WRITE: Duration = Duration::from_secs(16);

/// How long a write that went unanswered may still be stored. JetStream elects a leader within
/// nine seconds, and by then has either committed the write or dropped it.
const LONGEST_IN_FLIGHT: Duration = Duration::from_secs(10);

/// Time for a newly elected leader to catch up with its own log.
pub const SETTLE: Duration = Duration::from_millis(250);

/// How long a reader that has caught up waits if no writer wakes it.
const POLL_EVERY: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub struct Log {
    name: Arc<str>,
    context: Context,
    stream: Stream<()>,
    trouble: Arc<Trouble>,
}

/// A JetStream context with this module's timeout.
pub fn context(client: &Client) -> Context {
    let mut context = jetstream::new(client.clone());
    context.set_timeout(REQUEST_TIMEOUT);
    context
}

impl Log {
    pub async fn new(context: &Context, name: &str, trouble: &Arc<Trouble>) -> Result<Self> {
        Ok(Self {
            name: name.into(),
            context: context.clone(),
            stream: context.get_stream_no_info(name).await?,
            trouble: trouble.clone(),
        })
    }

    /// The first message on `subjects` whose sequence is above `after`.
    pub async fn next(&self, subjects: &str, after: u64) -> Option<StreamMessage> {
        let read = || {
            self.stream
                .get_first_raw_message_by_subject(subjects, after + 1)
                .map(found)
        };
        self.trouble.persist("read", &self.name, read).await
    }

    /// The latest message on `subject`.
    pub async fn last(&self, subject: &str) -> Option<StreamMessage> {
        let read = || {
            self.stream
                .get_last_raw_message_by_subject(subject)
                .map(found)
        };
        self.trouble.persist("read", &self.name, read).await
    }

    pub async fn get(&self, sequence: u64) -> Option<StreamMessage> {
        let read = || self.stream.get_raw_message(sequence).map(found);
        self.trouble.persist("read", &self.name, read).await
    }

    pub async fn info(&self) -> Info {
        let read = || async { Ok(self.stream.get_info().await?) };
        self.trouble.persist("read", &self.name, read).await
    }

    /// Stores a message and gives its sequence. Its `id` keeps a second try from storing it twice.
    pub async fn append(&self, subject: &str, id: &str, payload: Bytes) -> u64 {
        let message = PublishMessage::build().payload(payload);
        let ack = self.write(subject, Some(id), message).await;
        ack.expect("a message without a condition is stored")
            .sequence
    }

    /// Stores a message, or gives `None` if it has a condition that does not hold. The obstacle
    /// may be this call's own first try, whose answer was lost. An acknowledgement always has the
    /// sequence of a stored message: this one, or an earlier one with the same `id`.
    pub async fn write(
        &self,
        subject: &str,
        id: Option<&str>,
        message: PublishMessage,
    ) -> Option<PublishAck> {
        let (mut id, mut patience) = (id.map(MessageId::new), REQUEST_TIMEOUT);
        // When the last attempt failed, if the server may have taken it all the same.
        let mut unanswered: Option<Instant> = None;
        let mut is_renewed = false;
        loop {
            // Offline, the client would queue every attempt and send them all later.
            if let Some(error) = self.trouble.offline() {
                self.trouble.failed("write to", &self.name, error).await;
                continue;
            }
            let answer = self.attempt(subject, id.as_ref(), &message, patience).await;
            let error = match answer {
                _ if is_reserved(&answer) => {
                    if unanswered.is_none_or(|then| then.elapsed() > LONGEST_IN_FLIGHT) {
                        id.iter_mut().for_each(MessageId::renew);
                        // One reservation is routine. More in a row get the usual pause.
                        if !std::mem::replace(&mut is_renewed, true) {
                            continue;
                        }
                    }
                    anyhow!("it has reserved the message's id, but has not stored the message")
                }
                Ok(ack) => return Some(ack),
                Err(error) => {
                    is_renewed = false;
                    unanswered = refusal(&error).is_none().then(Instant::now);
                    match error.kind() {
                        PublishErrorKind::WrongLastSequence => return None,
                        PublishErrorKind::StreamNotFound => {
                            anyhow!("it has no leader, or was deleted")
                        }
                        PublishErrorKind::TimedOut => {
                            patience = LONGEST_WRITE.min(patience * 2);
                            anyhow!("no answer")
                        }
                        _ => anyhow!("{error}"),
                    }
                }
            };
            self.trouble.failed("write to", &self.name, error).await;
        }
    }

    async fn attempt(
        &self,
        subject: &str,
        id: Option<&MessageId<'_>>,
        message: &PublishMessage,
        patience: Duration,
    ) -> Result<PublishAck, PublishError> {
        let mut context = self.context.clone();
        context.set_timeout(patience);
        let message = match id {
            Some(id) => message.clone().message_id(id.to_string()),
            None => message.clone(),
        };
        context
            .send_publish(subject.to_owned(), message)
            .await?
            .await
    }

    /// Deletes the messages on `subject`, or on all, whose sequence is below `before`. It tries
    /// once, since the next purge makes up for this one.
    pub async fn purge(&self, subject: Option<&str>, before: u64) {
        // The server takes a sequence of 0 or 1 to mean everything.
        if before <= 1 {
            return;
        }
        let mut purge = self.stream.purge().sequence(before);
        if let Some(subject) = subject {
            purge = purge.filter(subject);
        }
        if let Err(error) = purge.await {
            self.trouble.failed("trim", &self.name, error.into()).await;
        }
    }

    /// Tells readers that there is something new. They would find it within a second anyway.
    pub async fn wake_readers(&self) {
        let _ = self
            .context
            .client()
            .publish(self.wake_subject(), Bytes::new())
            .await;
    }

    pub async fn wakeups(&self) -> Wakeups {
        Wakeups(
            self.context
                .client()
                .subscribe(self.wake_subject())
                .await
                .ok(),
        )
    }

    fn wake_subject(&self) -> String {
        format!("{}.wake", self.name)
    }

    /// The most to put in one message.
    pub fn message_bytes(&self) -> usize {
        (self.context.client().server_info().max_payload / 2).min(512 << 10)
    }
}

fn found(result: Result<StreamMessage, RawMessageError>) -> Result<Option<StreamMessage>> {
    match result {
        Ok(message) => Ok(Some(message)),
        Err(error) if error.kind() == RawMessageErrorKind::NoMessageFound => Ok(None),
        Err(error) => Err(anyhow!("{error}")),
    }
}

/// What a reader that has caught up waits on.
pub struct Wakeups(Option<Subscriber>);

impl Wakeups {
    /// Forgets the wake-ups so far. Call it before each read.
    pub fn reset(&mut self) {
        if let Some(messages) = &mut self.0 {
            while let Some(Some(_)) = messages.next().now_or_never() {}
        }
    }

    /// Waits until it is worth reading again.
    pub async fn wait(&mut self) {
        let woken = async { self.0.as_mut()?.next().await };
        tokio::select! {
            Some(_) = woken => {}
            () = tokio::time::sleep(POLL_EVERY) => {}
        }
    }
}
