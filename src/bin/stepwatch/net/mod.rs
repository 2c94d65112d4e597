//! The connections that sources, sinks and the cluster share.

mod backoff;
pub mod message_id;
pub mod mqtt;
pub mod nats;
pub mod tls;

pub use self::backoff::Backoff;
