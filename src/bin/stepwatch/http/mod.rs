//! The HTTP interface: the server and its guards, and the routes that it serves.

pub mod api;
mod auth;
mod connections;
pub mod health;
mod hosts;
pub mod ingest;
pub mod page;
mod server;

use std::path::PathBuf;

use serde::Deserialize;

pub use server::{Access, Server};

use crate::source::Address;
use crate::types::Duration;

/// The `[http]` table.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    pub enabled: bool,
    pub listen: Address,
    /// The names that clients may call the server by, beside addresses, `localhost` and the host of
    /// `listen`. Any name is allowed if it is absent or has `*`.
    pub allowed_hosts: Option<Vec<String>>,
    /// Holds the token that every route but the health checks and the page's assets asks for.
    pub token_file: Option<PathBuf>,
    /// With `key_file`, serve HTTPS in place of HTTP.
    pub cert_file: Option<PathBuf>,
    pub key_file: Option<PathBuf>,
    pub max_connections: std::num::NonZeroUsize,
    /// How long a client may take over a handshake, a request's head or its body, and how long
    /// it may leave a response unread.
    pub client_timeout: Duration,
    /// How the bodies of `POST /api/v1/samples` are read.
    pub input: crate::format::Options,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            enabled: true,
            listen: Address::try_from("127.0.0.1:19473".to_owned()).expect("a valid address"),
            allowed_hosts: None,
            token_file: None,
            cert_file: None,
            key_file: None,
            max_connections: const { std::num::NonZeroUsize::new(512).unwrap() },
            // Longer than the usual scrape intervals, so that Prometheus keeps its connection.
            client_timeout: Duration::from_secs(75),
            input: Default::default(),
        }
    }
}
