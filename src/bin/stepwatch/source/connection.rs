//! One client of a TCP or Unix socket. Nothing that a client does ends more than its connection.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncReadExt};
use tokio::time::{Instant, timeout};
use tokio_util::sync::CancellationToken;

use super::intake::Intake;
use super::report::UNREADABLE;
use super::text::Text;
use crate::engine::Origin;

/// When closing, a socket that stays quiet for this long has been drained.
pub const DRAIN_QUIET: Duration = Duration::from_millis(20);
/// The longest that a sender who never pauses can delay a shutdown.
pub const DRAIN_LIMIT: Duration = Duration::from_secs(3);

/// A client counts as idle when it has gone this long without its first sample,
const IDLE_AT_FIRST: Duration = Duration::from_secs(1);
/// or this long without another.
const IDLE_LATER: Duration = Duration::from_secs(60);

/// The buffer starts small, as most sensors send little, and doubles whenever a read fills it.
const BUFFER_BYTES: std::ops::RangeInclusive<usize> = 1 << 12..=1 << 17;

/// The moment from which a connection counts as idle. Only samples put it off, so that a client
/// cannot hold its place with a byte now and then.
pub struct Activity(Mutex<Instant>);

impl Activity {
    pub fn new() -> Self {
        Self(Mutex::new(Instant::now() + IDLE_AT_FIRST))
    }

    /// How long it has counted as idle, if it does.
    pub fn idle_for(&self) -> Option<Duration> {
        Instant::now().checked_duration_since(*self.0.lock())
    }

    fn note_sample(&self) {
        *self.0.lock() = Instant::now() + IDLE_LATER;
    }
}

/// Reads until the client closes, or until `close` and the draining after it.
///
/// # Errors
/// Only if the engine has gone.
pub async fn read(
    mut socket: impl AsyncRead + Unpin,
    mut text: Text,
    activity: Arc<Activity>,
    intake: Intake,
    close: CancellationToken,
) -> Result<()> {
    let report = intake.report();
    let mut buffer = vec![0; *BUFFER_BYTES.start()];
    let mut deadline = None;
    loop {
        let (decoded, ended) = if text.has_more() {
            (text.feed(&[], report), false)
        } else {
            match next(&mut socket, &mut buffer, &close, &mut deadline).await {
                Some(Ok(0)) => (text.finish(report), true),
                Some(Ok(length)) => {
                    let decoded = text.feed(&buffer[..length], report);
                    if length == buffer.len() && length < *BUFFER_BYTES.end() {
                        buffer.resize(length * 2, 0);
                    }
                    (decoded, false)
                }
                Some(Err(error)) => {
                    report.warn(format_args!("{}: {error}", text.place()));
                    break;
                }
                None => break,
            }
        };
        text.tell_if_hopeless(report);
        if !decoded.batch.is_empty() {
            activity.note_sample();
        }
        intake.send(decoded.batch, Origin::live()).await?;
        if let Err(error) = decoded.outcome {
            report.drop_one(
                UNREADABLE,
                format_args!("{error:#}; closing the connection"),
            );
            return Ok(());
        }
        if ended {
            return Ok(());
        }
        // Reads of a busy socket never wait, and each is a good deal of work.
        tokio::task::yield_now().await;
    }
    intake.send(text.abandon(report), Origin::live()).await
}

/// The next read, or `None` once the connection is to close and has been drained.
async fn next(
    socket: &mut (impl AsyncRead + Unpin),
    buffer: &mut [u8],
    close: &CancellationToken,
    deadline: &mut Option<Instant>,
) -> Option<io::Result<usize>> {
    tokio::select! {
        biased;
        () = close.cancelled() => {}
        read = socket.read(buffer) => return Some(read),
    }
    if Instant::now() >= *deadline.get_or_insert_with(|| Instant::now() + DRAIN_LIMIT) {
        return None;
    }
    timeout(DRAIN_QUIET, socket.read(buffer)).await.ok()
}
