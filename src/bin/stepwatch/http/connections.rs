//! The cap on HTTP connections, kept in such a way that slow clients can't shut others out.
//!
//! At the cap, a newcomer takes the place of the connection that has kept the server waiting
//! longest. It is refused only when every connection is being served.

use std::collections::HashMap;
use std::pin::Pin;
use std::sync::{Arc, LazyLock};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use bytes::Bytes;
use hyper::body::{Body, Frame, Incoming, SizeHint};
use parking_lot::Mutex;
use prometheus::IntGauge;
use tokio::time::Sleep;
use tokio_util::sync::CancellationToken;

use super::auth::REFUSED;

static OPEN: LazyLock<IntGauge> = LazyLock::new(|| {
    crate::metrics::register(IntGauge::new(
        "stepwatch_http_connections",
        "Open HTTP connections.",
    ))
});

/// The open connections.
#[derive(Default)]
pub(super) struct Connections {
    next_id: u64,
    open: Arc<Mutex<HashMap<u64, Arc<Turn>>>>,
}

/// Whose turn it is on one connection.
pub(super) struct Turn {
    /// Since when the server has been waiting for the client, if it is.
    waiting_since: Mutex<Option<Instant>>,
    pub evicted: CancellationToken,
}

/// A place under the cap, given up when dropped.
pub(super) struct Place {
    id: u64,
    open: Arc<Mutex<HashMap<u64, Arc<Turn>>>>,
    pub turn: Arc<Turn>,
}

impl Connections {
    /// Finds a place for a new connection, if there is one to be had.
    pub fn admit(&mut self, cap: usize) -> Option<Place> {
        let mut open = self.open.lock();
        if open.len() >= cap {
            let (_, slowest) = open
                .iter()
                .filter_map(|(&id, turn)| Some(((*turn.waiting_since.lock())?, id)))
                .min()?;
            open.remove(&slowest)?.evicted.cancel();
            REFUSED.with_label_values(&["evicted"]).inc();
        }
        let turn = Arc::new(Turn {
            waiting_since: Mutex::new(Some(Instant::now())),
            evicted: CancellationToken::new(),
        });
        self.next_id += 1;
        open.insert(self.next_id, Arc::clone(&turn));
        OPEN.set(open.len() as i64);
        Some(Place {
            id: self.next_id,
            open: Arc::clone(&self.open),
            turn,
        })
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        let mut open = self.open.lock();
        open.remove(&self.id);
        OPEN.set(open.len() as i64);
    }
}

/// Marks a connection as being served, from a request's head to the end of its response.
pub(super) struct Serving(Arc<Turn>);

impl Serving {
    pub fn start(turn: &Arc<Turn>) -> Self {
        *turn.waiting_since.lock() = None;
        Self(Arc::clone(turn))
    }
}

impl Drop for Serving {
    fn drop(&mut self) {
        *self.0.waiting_since.lock() = Some(Instant::now());
    }
}

/// A request's body that must arrive whole within a time, counted from the first wait for it.
pub(super) struct TimedBody {
    body: Incoming,
    turn: Arc<Turn>,
    limit: Duration,
    deadline: Option<(Instant, Pin<Box<Sleep>>)>,
}

impl TimedBody {
    pub fn new(body: Incoming, turn: &Arc<Turn>, limit: Duration) -> Self {
        Self {
            body,
            turn: Arc::clone(turn),
            limit,
            deadline: None,
        }
    }
}

impl Body for TimedBody {
    type Data = Bytes;
    type Error = axum::BoxError;

    fn poll_frame(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Self::Error>>> {
        let Self {
            body,
            turn,
            limit,
            deadline,
        } = self.get_mut();
        if let Poll::Ready(frame) = Pin::new(body).poll_frame(context) {
            *turn.waiting_since.lock() = None;
            return Poll::Ready(frame.map(|frame| frame.map_err(Into::into)));
        }
        let (since, sleep) =
            deadline.get_or_insert_with(|| (Instant::now(), Box::pin(tokio::time::sleep(*limit))));
        *turn.waiting_since.lock() = Some(*since);
        sleep.as_mut().poll(context).map(|()| {
            Some(Err(format!(
                "the body did not arrive within client_timeout ({limit:?})"
            )
            .into()))
        })
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
