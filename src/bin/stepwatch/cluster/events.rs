//! Reading the event stream: into this process's journal, and for the sinks.
//!
//! An event's `seq` is its sequence in the stream, and so the same on every worker.

use std::sync::Arc;

use async_nats::jetstream::message::StreamMessage;
use tokio::sync::watch;

use super::Member;
use super::bucket::{Lease, Lost};
use super::store::Store;
use crate::journal::Page;
use crate::journal::{Journal, RECENT_EVENTS};
use crate::types::event::Event;

/// How many events a sink reads between two checks of its lease.
const PAGE: usize = 16;

/// Reads the event stream in order.
pub struct Reader {
    store: Arc<Store>,
    subjects: String,
    position: u64,
    /// How many messages were gone when their turn came.
    expired: u64,
}

impl Reader {
    pub fn new(store: &Arc<Store>, position: u64) -> Self {
        Self {
            subjects: store.subject("events", "*"),
            store: store.clone(),
            position,
            expired: 0,
        }
    }

    /// Fills the journal with the latest events, and gives the reader to go on with.
    pub async fn catch_up(store: &Arc<Store>, journal: &Journal) -> Self {
        let last = store.events.info().await.state.last_sequence;
        let mut reader = Self::new(store, last.saturating_sub(RECENT_EVENTS as u64));
        while reader.position < last && reader.copy_next(journal).await {}
        reader
    }

    /// Copies each new event into the journal, for ever.
    pub async fn mirror(mut self, journal: Journal) {
        let mut wakeups = self.store.events.wakeups().await;
        loop {
            wakeups.reset();
            if !self.copy_next(&journal).await {
                wakeups.wait().await;
            }
        }
    }

    /// Gives the next message to the journal. False if there is none yet.
    async fn copy_next(&mut self, journal: &Journal) -> bool {
        let Some(message) = self.next_message().await else {
            return false;
        };
        match event_of(&message) {
            Some(event) => journal.mirror([event]),
            None => journal.pass_over(message.sequence),
        }
        true
    }

    pub async fn next_event(&mut self) -> Option<Event> {
        loop {
            if let Some(event) = event_of(&self.next_message().await?) {
                return Some(event);
            }
        }
    }

    async fn next_message(&mut self) -> Option<StreamMessage> {
        let events = &self.store.events;
        let message = events.next(&self.subjects, self.position).await?;
        self.expired += message.sequence.saturating_sub(self.position + 1);
        self.position = message.sequence;
        Some(message)
    }
}

/// The event in a message. An empty one only marks a partition's new holder.
fn event_of(message: &StreamMessage) -> Option<Event> {
    let seq = message.sequence;
    match serde_json::from_slice::<Event>(&message.payload) {
        Ok(event) => Some(Event { seq, ..event }),
        Err(_) if message.payload.is_empty() => None,
        Err(error) => {
            tracing::warn!("cluster: message {seq} of the event stream is no event: {error}");
            None
        }
    }
}

/// The event stream as sinks see it. Of the processes that have a sink of one name, the one that
/// holds its lease delivers.
#[derive(Clone)]
pub struct SinkFeed {
    pub(super) member: Member,
    pub(super) journal: Journal,
    /// The live processes, sent anew at each beat.
    pub(super) live: watch::Receiver<Vec<String>>,
}

impl SinkFeed {
    pub fn journal(&self) -> &Journal {
        &self.journal
    }

    /// Waits for the lease of the sink `name`. If the sink is new, it starts after `first`.
    pub async fn claim(&self, name: &str, first: u64) -> SinkCursor {
        let Member { store, id, .. } = &self.member;
        let key = format!("sink.{name}");
        let start = |progress: Option<u64>| progress.or(Some(first));
        let lease = Lease::when_free(&store.bucket, &key, id, &self.live, start).await;
        tracing::info!("cluster: delivering for the sink {name}");
        SinkCursor {
            store: store.clone(),
            lease,
        }
    }
}

/// A sink's place in the event stream, kept in its lease.
pub struct SinkCursor {
    store: Arc<Store>,
    lease: Lease<Option<u64>>,
}

impl SinkCursor {
    pub fn seq(&self) -> u64 {
        self.lease.progress().unwrap_or(0)
    }

    /// The next events, or `None` if the lease is lost.
    pub async fn page(&self) -> Option<Page> {
        let mut reader = Reader::new(&self.store, self.seq());
        let mut page = Page::default();
        while page.events.len() < PAGE
            && let Some(event) = reader.next_event().await
        {
            page.events.push(event.into());
            page.expired = reader.expired;
        }
        self.lease.check().await.ok()?;
        Some(page)
    }

    /// False if the lease is lost.
    pub async fn advance(&mut self, seq: u64) -> bool {
        !matches!(self.lease.commit(Some(seq)).await, Err(Lost))
    }

    pub async fn release(self) {
        self.lease.release().await;
    }
}
