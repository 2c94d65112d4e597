//! Formats that say themselves what is a name, a label, a value and a time.

pub mod histogram;
pub mod influx;
pub mod messages;
pub mod metadata;
pub mod named;
pub mod otlp;
mod protobuf;
pub mod query;
pub mod remote_write;
pub mod senml;
