//! The `Nats-Msg-Id` of a message for JetStream, over the attempts to store it.
//!
//! Clustered servers from 2.10.14 to 2.11 reserve an id before they store its message, and keep
//! the reservation if that fails. They answer every later attempt as a duplicate of sequence 0
//! (2.10) or with error 10158 (2.11), though nothing is stored. Only another id gets past that.

use std::error::Error;
use std::fmt;

use async_nats::jetstream::context::PublishError;
use async_nats::jetstream::publish::PublishAck;
use async_nats::jetstream::{self, ErrorCode};

/// An id, and then `ID~1`, `ID~2` and so on. Whoever sends the message again goes through the same
/// ids, and so comes to the one under which it was stored.
pub struct MessageId<'a> {
    first: &'a str,
    renewals: u64,
}

impl<'a> MessageId<'a> {
    pub fn new(first: &'a str) -> Self {
        Self { first, renewals: 0 }
    }

    pub fn renew(&mut self) {
        self.renewals += 1;
    }
}

impl fmt::Display for MessageId<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.renewals {
            0 => f.write_str(self.first),
            renewals => write!(f, "{}~{renewals}", self.first),
        }
    }
}

/// Whether this answer says that the id is reserved, for a message that has not been stored. That
/// message may have failed, or be on its way still.
pub fn is_reserved(answer: &Result<PublishAck, PublishError>) -> bool {
    match answer {
        Ok(ack) => ack.sequence == 0,
        Err(error) => refusal(error).is_some_and(|refusal| {
            refusal.error_code() == ErrorCode::STREAM_DUPLICATE_MESSAGE_CONFLICT
        }),
    }
}

/// The server's own error, if it was the server that refused the message.
pub fn refusal(error: &PublishError) -> Option<&jetstream::Error> {
    error.source()?.downcast_ref()
}
