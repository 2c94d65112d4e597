//! The loop that takes one sink through the feed.
//!
//! Events go out in order, and the cursor moves only after the destination has the event, so a
//! crash repeats at most one. The loop shares nothing with detection or with other sinks but the
//! feed, which it only reads.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use tokio::time::{Instant, sleep, sleep_until, timeout};
use tokio_util::sync::CancellationToken;

use super::destination::Destination;
use super::failure::Failure;
use super::feed::{Cursor, Feed};
use super::metrics::Metrics;
use super::notification::Notification;
use super::selection::OpenIncidents;
use crate::net::Backoff;
use crate::types::Throttle;

const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);

/// How often a destination must refuse an event before it is passed over.
const REFUSALS: u32 = 3;

/// Well within MQTT's keep-alive time.
const UPKEEP_EVERY: Duration = Duration::from_secs(10);

/// How long a destination gets to end its connections.
const GOODBYE: Duration = Duration::from_secs(1);

/// The two ways to end a delivery loop. Neither cuts an attempt short.
#[derive(Clone)]
pub struct Signals {
    /// End once there is nothing left to send, or at the next failure.
    pub finish: CancellationToken,
    /// End before the next event. It implies `finish`.
    pub stop: CancellationToken,
}

pub struct Delivery {
    open: OpenIncidents,
    destination: Destination,
    signals: Signals,
    metrics: Metrics,
    upkeep_due: Instant,
}

impl Delivery {
    pub fn new(open: OpenIncidents, destination: Destination, signals: Signals) -> Self {
        Self {
            metrics: Metrics::of(open.config.name()),
            open,
            destination,
            signals,
            upkeep_due: Instant::now(),
        }
    }

    /// A sink that is new to the feed starts after the event `first`.
    pub async fn run(mut self, feed: Feed, first: u64) {
        let backlog = self.metrics.backlog.clone();
        while !self.signals.stop.is_cancelled() {
            let mut cursor = tokio::select! {
                biased;
                cursor = feed.open(self.open.config.name(), first) => cursor,
                () = self.signals.finish.cancelled() => return,
            };
            let done = AtomicU64::new(cursor.seq());
            // The backlog must grow even while an attempt hangs.
            let measure = async {
                loop {
                    backlog.set(feed.backlog(done.load(Relaxed)) as i64);
                    sleep(Duration::from_secs(1)).await;
                }
            };
            tokio::select! {
                () = self.follow(&feed, &mut cursor, &done) => {}
                () = measure => {}
            }
            backlog.set(0);
            let _ = timeout(GOODBYE, self.destination.disconnect()).await;
            cursor.close().await;
            if self.signals.finish.is_cancelled() {
                return;
            }
        }
    }

    /// Delivers until told to end, or until another process takes the sink over.
    async fn follow(&mut self, feed: &Feed, cursor: &mut Cursor, done: &AtomicU64) {
        let (mut latest, mut selection) = (feed.latest(), self.open.selection());
        loop {
            let finishing = self.signals.finish.is_cancelled();
            latest.mark_unchanged();
            let Some(page) = cursor.page().await else {
                return;
            };
            if page.expired > 0 {
                self.metrics.expired.inc_by(page.expired);
                tracing::error!(
                    "sink {}: {} events left the journal before they could be delivered",
                    self.open.config.name(),
                    page.expired
                );
            }
            let Some(last) = page.events.last().map(|event| event.seq) else {
                if finishing {
                    return;
                }
                tokio::select! {
                    Ok(()) = latest.changed() => {}
                    () = self.signals.finish.cancelled() => {}
                    () = sleep_until(self.upkeep_due) => self.upkeep().await,
                }
                continue;
            };
            let has_incident = page.events.iter().any(|event| event.incident.is_some());
            for event in page.events {
                if let Some(incident) = &event.incident {
                    self.open.note(incident);
                }
                selection.await_folded(&event).await;
                let (seq, messages) = (event.seq, selection.messages(&event));
                let is_saved = !messages.is_empty() || seq == last;
                if self.signals.stop.is_cancelled() {
                    return;
                }
                for message in messages {
                    let notification = Notification::new(message, self.open.public_url.as_ref());
                    if !self.deliver(&notification).await {
                        return;
                    }
                }
                if is_saved && !cursor.advance(seq).await {
                    return;
                }
                done.store(seq, Relaxed);
            }
            if has_incident {
                self.upkeep_due = Instant::now();
                self.upkeep().await;
            }
        }
    }

    /// Tries until the event is delivered or refused for good. False if told to end first.
    async fn deliver(&mut self, notification: &Notification) -> bool {
        self.upkeep().await;
        let name = self.open.config.name();
        let (mut failures, mut refusals) = (0, 0);
        let mut backoff = Backoff::new(FIRST_PAUSE, LONGEST_PAUSE);
        let mut warnings = Throttle::new(1, LONGEST_PAUSE);
        loop {
            let sent =
                (self.destination).send(notification, Some(&self.open), self.open.config.timeout);
            let Err(failure) = sent.await else {
                self.metrics.delivered.inc();
                if failures > 0 {
                    tracing::info!("sink {name}: delivering again");
                }
                return true;
            };
            self.metrics.failures.inc();
            failures += 1;
            refusals += u32::from(matches!(failure, Failure::Refused(_)));
            if refusals == REFUSALS {
                self.metrics.refused.inc();
                tracing::error!(
                    "sink {name}: gave up on event {}: {failure}",
                    notification.event.id
                );
                return true;
            }
            if warnings.admit(std::time::Instant::now()).is_some() {
                tracing::warn!("sink {name}: {failure}; will try again");
            }
            let pause = match failure {
                Failure::Busy(asked) => asked.max(backoff.pause()),
                _ => backoff.pause(),
            };
            if self
                .signals
                .finish
                .run_until_cancelled(sleep(pause))
                .await
                .is_none()
            {
                return false;
            }
        }
    }

    async fn upkeep(&mut self) {
        if Instant::now() < self.upkeep_due {
            return;
        }
        if let Ok(Err(failure)) = timeout(
            self.open.config.timeout.0,
            self.destination.upkeep(&self.open),
        )
        .await
        {
            self.metrics.failures.inc();
            tracing::warn!("sink {}: {failure}", self.open.config.name());
        }
        self.upkeep_due = Instant::now() + UPKEEP_EVERY;
    }
}
