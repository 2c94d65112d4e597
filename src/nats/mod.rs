//! The connection to NATS that the source, the sink and the cluster share.

mod connection;

pub use connection::{Connection, Link, OVERFLOW, check_subject};
