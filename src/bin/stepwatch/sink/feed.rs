//! Where sinks take events from, and where each keeps its place.

use tokio::sync::watch;

use crate::cluster::{SinkCursor, SinkFeed};
use crate::journal::{Journal, Page};

/// How many events are read at once.
const PAGE: usize = 64;

/// The record of events that sinks deliver from.
#[derive(Clone)]
pub enum Feed {
    /// One process's journal.
    Journal(Journal),
    /// A cluster's event stream.
    Cluster(SinkFeed),
}

impl Feed {
    /// Gives the `seq` after which a new sink starts: it gets none of the past.
    pub(super) fn enrol(&self, name: &str) -> u64 {
        let first = *self.latest().borrow();
        if let Self::Journal(journal) = self
            && journal.cursor(name).is_none()
        {
            journal.set_cursor(name, first);
        }
        first
    }

    /// Watches the `seq` of the latest event.
    pub(super) fn latest(&self) -> watch::Receiver<u64> {
        self.journal().subscribe()
    }

    /// How many events have come after `seq`.
    pub(super) fn backlog(&self, seq: u64) -> u64 {
        self.journal().count_between(seq, self.journal().last_seq())
    }

    fn journal(&self) -> &Journal {
        match self {
            Self::Journal(journal) => journal,
            Self::Cluster(feed) => feed.journal(),
        }
    }

    /// Waits until it is this process that delivers for the sink.
    pub(super) async fn open(&self, name: &str, first: u64) -> Cursor {
        match self {
            Self::Journal(journal) => Cursor::Journal {
                journal: journal.clone(),
                name: name.to_owned(),
                seq: journal.cursor(name).unwrap_or(first),
            },
            Self::Cluster(feed) => Cursor::Cluster(feed.claim(name, first).await.into()),
        }
    }
}

/// One sink's place in a feed.
pub(super) enum Cursor {
    Journal {
        journal: Journal,
        name: String,
        seq: u64,
    },
    Cluster(Box<SinkCursor>),
}

impl Cursor {
    /// The `seq` of the last event dealt with.
    pub fn seq(&self) -> u64 {
        match self {
            Self::Journal { seq, .. } => *seq,
            Self::Cluster(cursor) => cursor.seq(),
        }
    }

    /// The next events, if the sink has not caught up. `None` if another process has taken over.
    pub async fn page(&self) -> Option<Page> {
        match self {
            Self::Journal { journal, seq, .. } => {
                let (reader, seq) = (journal.clone(), *seq);
                let read = tokio::task::spawn_blocking(move || reader.after(seq, PAGE));
                let events = read.await.unwrap_or_default();
                let expired = events
                    .first()
                    .map_or(0, |first| journal.count_between(seq, first.seq - 1));
                Some(Page { events, expired })
            }
            Self::Cluster(cursor) => cursor.page().await,
        }
    }

    /// Records that the events up to `to` are dealt with. False if another process has taken over.
    pub async fn advance(&mut self, to: u64) -> bool {
        match self {
            Self::Journal { journal, name, seq } => {
                journal.set_cursor(name, to);
                *seq = to;
                true
            }
            Self::Cluster(cursor) => cursor.advance(to).await,
        }
    }

    /// Lets another process take the sink.
    pub async fn close(self) {
        if let Self::Cluster(cursor) = self {
            cursor.release().await;
        }
    }
}
