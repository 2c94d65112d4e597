//! NATS: the connection that the source, the sink and the cluster share, and the source.

mod connection;

pub use connection::{Connection, Link, check_subject};
