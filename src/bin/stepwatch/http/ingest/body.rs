//! Reads request bodies within limits: on each one's size and time, and on all of them together.

use std::sync::Arc;
use std::time::Duration;

use axum::body::HttpBody;
use axum::extract::Request;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio_stream::StreamExt;

use super::refusal::Refusal;
use crate::format::limits;
use crate::source::report::TOO_LARGE;

/// The bytes of all bodies that are held at one time.
const ALL_BODIES: usize = 8 * limits::BODY;

/// How long a client may take to send its body.
const TIMEOUT: Duration = Duration::from_secs(60);

/// The room for bodies. It is taken as bytes arrive, so a silent client holds none.
pub struct Budget(Arc<Semaphore>);

/// A whole body, which holds its room until it is dropped.
pub struct Body {
    pub bytes: Vec<u8>,
    room: OwnedSemaphorePermit,
}

impl Budget {
    pub fn new() -> Self {
        Self(Arc::new(Semaphore::new(ALL_BODIES)))
    }

    pub async fn read(&self, request: Request) -> Result<Body, Refusal> {
        let reading = tokio::time::timeout(TIMEOUT, self.collect(request.into_body()));
        reading
            .await
            .unwrap_or_else(|_| Err(Refusal::too_slow(TIMEOUT)))
    }

    async fn collect(&self, body: axum::body::Body) -> Result<Body, Refusal> {
        check_size(body.size_hint().lower())?;
        let mut chunks = body.into_data_stream();
        let mut body = Body {
            bytes: Vec::new(),
            room: self.room(0)?,
        };
        while let Some(chunk) = chunks.next().await {
            let chunk =
                chunk.map_err(|error| Refusal::invalid(format!("the body broke off: {error}")))?;
            check_size((body.bytes.len() + chunk.len()) as u64)?;
            body.room.merge(self.room(chunk.len() as u32)?);
            body.bytes.extend_from_slice(&chunk);
        }
        Ok(body)
    }

    fn room(&self, bytes: u32) -> Result<OwnedSemaphorePermit, Refusal> {
        Arc::clone(&self.0)
            .try_acquire_many_owned(bytes)
            .map_err(|_| {
                let limit = ALL_BODIES >> 20;
                Refusal::unavailable(format!("{limit} MiB of requests are already waiting"))
            })
    }
}

fn check_size(bytes: u64) -> Result<(), Refusal> {
    if bytes <= limits::BODY as u64 {
        return Ok(());
    }
    let limit = limits::BODY >> 20;
    let message = format!("the body is past the limit of {limit} MiB: send smaller batches");
    Err(Refusal::whole(TOO_LARGE, message))
}
