//! How to reach an MQTT broker: the settings that the MQTT source and sink share.
//!
//! The password comes from a file and never appears in a message.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use rumqttc::{ConnectReturnCode, ConnectionError, MqttOptions, TlsConfiguration, Transport};
use serde::Deserialize;
use url::Url;

use crate::net::tls::{self, Secret};

/// The largest packet taken from the broker or sent to it.
pub const MAX_PACKET_BYTES: usize = 16 << 20;

/// A dead link is noticed within twice this time.
const KEEP_ALIVE: Duration = Duration::from_secs(30);

/// The `broker` table of an MQTT source or sink.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Connection {
    url: Address,
    /// Unique to each connection unless given, since a broker ends the older of two that match.
    pub client_id: Option<String>,
    username: Option<String>,
    password_file: Option<PathBuf>,
    #[serde(default)]
    tls: tls::Client,
}

impl Connection {
    pub fn new(
        url: String,
        username: Option<String>,
        password_file: Option<PathBuf>,
        tls: tls::Client,
    ) -> Result<Self> {
        Ok(Self {
            url: url.try_into()?,
            client_id: None,
            username,
            password_file,
            tls,
        })
    }

    /// Reads the password and certificates, and gives the client's options. Opens no socket.
    /// `role` is a short word that becomes part of the default client id.
    pub fn options(&self, role: &str) -> Result<MqttOptions> {
        let id = match &self.client_id {
            Some(id) => {
                ensure!(!id.trim().is_empty(), "client_id is empty");
                id.clone()
            }
            None => format!("stepwatch-{role}-{:08x}", random_suffix()),
        };
        let mut options = MqttOptions::new(id, &self.url.host, self.url.port);
        options.set_keep_alive(KEEP_ALIVE);
        options.set_max_packet_size(MAX_PACKET_BYTES, MAX_PACKET_BYTES);

        match (&self.username, &self.password_file) {
            (Some(username), Some(path)) => {
                options.set_credentials(username, Secret::read(path)?.expose());
            }
            (Some(username), None) => {
                options.set_credentials(username, "");
            }
            (None, Some(_)) => bail!("password_file needs a username"),
            (None, None) => {}
        }

        if self.url.tls {
            let config = self
                .tls
                .rustls()
                .with_context(|| format!("cannot set up TLS for {self}"))?;
            options.set_transport(Transport::Tls(TlsConfiguration::Rustls(Arc::new(config))));
        } else {
            ensure!(
                self.tls == tls::Client::default(),
                "{self} is not encrypted, so its tls table has no effect: write mqtts://"
            );
        }
        Ok(options)
    }
}

impl fmt::Display for Connection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Address { tls, host, port } = &self.url;
        write!(f, "{}://{host}:{port}", if *tls { "mqtts" } else { "mqtt" })
    }
}

/// Why a connection failed, in an operator's words.
pub fn explain(error: &ConnectionError) -> String {
    match error {
        ConnectionError::ConnectionRefused(
            ConnectReturnCode::BadUserNamePassword | ConnectReturnCode::NotAuthorized,
        ) => "the broker refused the login: check username and password_file".into(),
        ConnectionError::ConnectionRefused(ConnectReturnCode::BadClientId) => {
            "the broker refused the client_id".into()
        }
        ConnectionError::Io(error) => error.to_string(),
        ConnectionError::MqttState(error) => error.to_string(),
        other => other.to_string(),
    }
}

fn random_suffix() -> u32 {
    use std::hash::{BuildHasher, RandomState};
    RandomState::new().hash_one(std::process::id()) as u32
}

/// `mqtt://HOST[:PORT]` or `mqtts://HOST[:PORT]`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
struct Address {
    tls: bool,
    host: String,
    port: u16,
}

impl TryFrom<String> for Address {
    type Error = anyhow::Error;

    fn try_from(text: String) -> Result<Self> {
        const FORM: &str = "a broker's url is mqtt://HOST:PORT or mqtts://HOST:PORT";
        let url = Url::parse(&text).map_err(|error| anyhow!("{error}: {FORM}"))?;
        let (tls, usual_port) = match url.scheme() {
            "mqtt" => (false, 1883),
            "mqtts" => (true, 8883),
            _ => bail!(FORM),
        };
        ensure!(
            url.username().is_empty() && url.password().is_none(),
            "a broker's url takes no login: use username and password_file"
        );
        ensure!(
            matches!(url.path(), "" | "/") && url.query().is_none(),
            "{FORM}, with no path: topics have a key of their own"
        );
        Ok(Self {
            tls,
            host: url.host_str().context(FORM)?.to_owned(),
            port: url.port().unwrap_or(usual_port),
        })
    }
}
