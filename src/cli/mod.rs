pub mod input;
pub mod inspect;
pub mod regions;
pub mod segment;
pub mod tail;
pub mod top;

/// Wrong usage or configuration: the program exits with status 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Usage(pub String);
