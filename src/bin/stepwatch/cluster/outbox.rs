//! A partition's way into the event stream, which lets each event in once.
//!
//! Every write is conditional on the writer's own last message being the latest of the partition.
//! A new holder first writes an empty message, and so fences the old one out. Each message also
//! says which event of which batch the partition has reached, so a new holder that replays
//! batches passes over the events that are there already, however long ago they were written.

use async_nats::jetstream::message::{PublishMessage, StreamMessage};
use bytes::Bytes;

use super::bucket::Lost;
use super::log::{Log, SETTLE};
use crate::types::event::{Event, EventType};

/// Its value is `EPOCH BATCH CHANGES OTHERS`. Releases that had only changes wrote the first three.
const HEADER: &str = "Stepwatch-Progress";

/// An event's place: its batch's sequence, how many changes that batch has raised up to here, and
/// how many other events since the last of them.
type Mark = (u64, u64, u64);

/// What a partition's latest message says.
#[derive(Clone, Copy, Default)]
struct Tip {
    sequence: u64,
    /// The revision at which its writer took the lease.
    epoch: u64,
    mark: Mark,
}

impl Tip {
    fn of(message: StreamMessage) -> Self {
        let text = message
            .headers
            .get(HEADER)
            .map_or("", |value| value.as_str());
        let mut numbers = text.split(' ').map(|number| number.parse().unwrap_or(0));
        let mut next = || numbers.next().unwrap_or(0);
        Self {
            sequence: message.sequence,
            epoch: next(),
            mark: (next(), next(), next()),
        }
    }
}

pub struct Outbox {
    log: Log,
    subject: String,
    epoch: u64,
    tip: Tip,
}

impl Outbox {
    /// Fences out every holder before `epoch`.
    pub async fn open(log: Log, subject: String, epoch: u64) -> Result<Self, Lost> {
        let mut outbox = Self {
            log,
            subject,
            epoch,
            tip: Tip::default(),
        };
        outbox.look().await?;
        outbox.fence().await?;
        Ok(outbox)
    }

    /// Stores the events raised by the batch at `batch`. A replay raises the same ones.
    pub async fn send(&mut self, batch: u64, events: Vec<Event>) -> Result<(), Lost> {
        let mut mark = (batch, 0, 0);
        for event in events {
            mark = match event.event_type {
                // Whether a reading ends a silence depends on the clock.
                EventType::Resumed => {
                    self.store(&event, self.tip.mark).await?;
                    continue;
                }
                EventType::Change => (batch, mark.1 + 1, 0),
                _ => (batch, mark.1, mark.2 + 1),
            };
            if mark > self.tip.mark {
                self.store(&event, mark).await?;
            }
        }
        Ok(())
    }

    /// Stores events raised by the clock. A replay may differ, so their ids alone guard them.
    pub async fn send_timed(&mut self, events: Vec<Event>) -> Result<(), Lost> {
        for event in events {
            self.store(&event, self.tip.mark).await?;
        }
        Ok(())
    }

    async fn store(&mut self, event: &Event, mark: Mark) -> Result<(), Lost> {
        let payload = Bytes::from(serde_json::json!(event).to_string());
        let message = PublishMessage::build().payload(payload);
        let before = self.tip;
        let is_new = loop {
            if let Some(sequence) = self.write(Some(&event.id), message.clone(), mark).await? {
                break sequence > before.sequence;
            }
            if self.tip.mark > before.mark {
                // The obstacle was this very event, whose answer was lost.
                break true;
            }
            self.fence().await?;
        };
        if is_new {
            crate::journal::count(event);
        }
        self.log.wake_readers().await;
        Ok(())
    }

    async fn fence(&mut self) -> Result<(), Lost> {
        while self.tip.epoch < self.epoch {
            self.write(None, PublishMessage::build(), self.tip.mark)
                .await?;
        }
        Ok(())
    }

    /// Gives the message's sequence, now or from before, or `None` if the tip had moved.
    async fn write(
        &mut self,
        id: Option<&str>,
        message: PublishMessage,
        mark: Mark,
    ) -> Result<Option<u64>, Lost> {
        let progress = format!("{} {} {} {}", self.epoch, mark.0, mark.1, mark.2);
        let message = message
            .header(HEADER, progress)
            .expected_last_subject_sequence(self.tip.sequence);
        let ack = self.log.write(&self.subject, id, message).await;
        match &ack {
            Some(ack) if !ack.duplicate => {
                self.tip = Tip {
                    sequence: ack.sequence,
                    epoch: self.epoch,
                    mark,
                };
            }
            // A duplicate's sequence may be a newer holder's, so it must not become the tip.
            Some(_) => self.look().await?,
            None => {
                tokio::time::sleep(SETTLE).await;
                self.look().await?;
            }
        }
        Ok(ack.map(|ack| ack.sequence))
    }

    async fn look(&mut self) -> Result<(), Lost> {
        let tip = self
            .log
            .last(&self.subject)
            .await
            .map(Tip::of)
            .unwrap_or_default();
        if tip.epoch > self.epoch {
            return Err(Lost);
        }
        self.tip = Tip {
            mark: tip.mark.max(self.tip.mark),
            ..tip
        };
        Ok(())
    }
}
