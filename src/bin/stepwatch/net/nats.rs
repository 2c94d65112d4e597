//! How to reach NATS: addresses, credentials and TLS.
//!
//! Secrets come from files and never appear in a message. A connection, once made, is restored
//! for ever, through any server of the cluster.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use async_nats::{Client, ConnectErrorKind, ConnectOptions, Event, ServerAddr};
use parking_lot::Mutex;
use serde::Deserialize;
use url::Url;

use crate::metrics;
use crate::net::tls::{self, Secret};

/// The reason under which a message is dropped when a source cannot keep up with NATS.
pub const OVERFLOW: &str = "nats_overflow";

/// A server that vanishes without closing its socket is given up after three of these, which
/// is within a cluster's default lease.
const PING_INTERVAL: Duration = Duration::from_millis(1500);

/// The `nats` table of a source, a sink or the cluster.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Connection {
    servers: Vec<Address>,
    username: Option<String>,
    password_file: Option<PathBuf>,
    token_file: Option<PathBuf>,
    nkey_file: Option<PathBuf>,
    credentials_file: Option<PathBuf>,
    #[serde(default)]
    tls: tls::Client,
}

/// An open connection.
#[derive(Clone)]
pub struct Link {
    pub client: Client,
    complaint: Arc<Mutex<Option<String>>>,
}

impl Link {
    /// Takes the server's latest complaint, such as a missing permission. NATS reports these
    /// apart from the request that caused them, which itself just goes unanswered.
    pub fn take_complaint(&self) -> Option<String> {
        self.complaint.lock().take()
    }
}

impl Connection {
    /// For one server. It is encrypted if `tls` names any file.
    pub fn new(
        server: &str,
        token_file: Option<PathBuf>,
        username: Option<String>,
        password_file: Option<PathBuf>,
        tls: tls::Client,
    ) -> Result<Self> {
        let scheme = if tls == tls::Client::default() {
            "nats"
        } else {
            "tls"
        };
        Ok(Self {
            servers: vec![format!("{scheme}://{server}").try_into()?],
            username,
            password_file,
            token_file,
            nkey_file: None,
            credentials_file: None,
            tls,
        })
    }

    /// Checks the settings and the files that they name. Opens no socket.
    pub fn validate(&self) -> Result<()> {
        self.options().map(drop)
    }

    /// Tries each server once. `role` names the connection in the log and on the server.
    pub async fn connect(&self, role: &str) -> Result<Link> {
        let complaint = Arc::new(Mutex::new(None));
        let (noted, name) = (complaint.clone(), role.to_owned());
        let servers: Vec<ServerAddr> = self.servers.iter().map(|s| s.0.clone()).collect();
        let client = self
            .options()?
            .name(format!("stepwatch {role}"))
            .ping_interval(PING_INTERVAL)
            .connection_timeout(Duration::from_secs(3))
            .event_callback(move |event| {
                report(&name, event, &noted);
                std::future::ready(())
            })
            .connect(servers)
            .await
            .map_err(|error| match error.kind() {
                ConnectErrorKind::AuthorizationViolation => {
                    anyhow!("the server refused the login: check the credentials")
                }
                _ => anyhow!("{error}"),
            })
            .with_context(|| format!("cannot connect to {self}"))?;
        Ok(Link { client, complaint })
    }

    fn options(&self) -> Result<ConnectOptions> {
        ensure!(!self.servers.is_empty(), "servers is empty");
        let options = self.login()?;
        // One encrypted address asks for encryption to every server, discovered ones too.
        if self.servers.iter().any(|server| server.0.tls_required()) {
            return Ok(options
                .require_tls(true)
                .tls_client_config(self.tls.rustls()?));
        }
        ensure!(
            self.tls == tls::Client::default(),
            "{self} is not encrypted, so its tls table has no effect: write tls://"
        );
        Ok(options)
    }

    fn login(&self) -> Result<ConnectOptions> {
        let options = ConnectOptions::new();
        let text = |path| Secret::read(path).map(|secret| secret.expose().to_owned());
        ensure!(
            self.username.is_some() == self.password_file.is_some(),
            "username and password_file go together: give both or neither"
        );
        let password = self.username.as_ref().zip(self.password_file.as_ref());
        match (
            password,
            &self.token_file,
            &self.nkey_file,
            &self.credentials_file,
        ) {
            (None, None, None, None) => Ok(options),
            (Some((name, path)), None, None, None) => {
                Ok(options.user_and_password(name.clone(), text(path)?))
            }
            (None, Some(path), None, None) => Ok(options.token(text(path)?)),
            (None, None, Some(path), None) => {
                // A file made by `nk` may have the public key on a further line.
                let file = text(path)?;
                let seed = file.lines().map(str::trim).find(|l| l.starts_with("SU"));
                let seed = seed.with_context(|| {
                    format!(
                        "{} has no user's seed, a line that starts SU",
                        path.display()
                    )
                })?;
                Ok(options.nkey(seed.to_owned()))
            }
            (None, None, None, Some(path)) => options
                .credentials(&format!("{}\n", text(path)?))
                .map_err(|_| anyhow!("{} is not a NATS credentials file", path.display())),
            _ => {
                bail!("give only one of password_file, token_file, nkey_file and credentials_file")
            }
        }
    }
}

fn report(role: &str, event: Event, complaint: &Mutex<Option<String>>) {
    match event {
        Event::Disconnected => tracing::warn!("{role}: lost the connection to NATS; reconnecting"),
        Event::Connected => tracing::info!("{role}: connected to NATS"),
        Event::SlowConsumer(_) => metrics::rejected(OVERFLOW, 1),
        Event::ServerError(error) => {
            let text = error.to_string();
            if complaint.lock().replace(text.clone()).as_ref() != Some(&text) {
                tracing::warn!("{role}: the NATS server says: {text}");
            }
        }
        other => tracing::debug!("{role}: {other}"),
    }
}

impl fmt::Display for Connection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (i, Address(server)) in self.servers.iter().enumerate() {
            let comma = if i == 0 { "" } else { "," };
            write!(
                f,
                "{comma}{}://{}:{}",
                server.scheme(),
                server.host(),
                server.port()
            )?;
        }
        Ok(())
    }
}

/// `nats://HOST[:PORT]` or `tls://HOST[:PORT]`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
struct Address(ServerAddr);

impl TryFrom<String> for Address {
    type Error = anyhow::Error;

    fn try_from(text: String) -> Result<Self> {
        const FORM: &str = "a NATS server is nats://HOST:PORT or tls://HOST:PORT";
        let url = Url::parse(&text).map_err(|error| anyhow!("{error}: {FORM}"))?;
        ensure!(
            matches!(url.scheme(), "nats" | "tls") && url.has_host(),
            FORM
        );
        ensure!(
            url.username().is_empty() && url.password().is_none(),
            "a NATS address takes no login: use username and password_file, or token_file"
        );
        Ok(Self(ServerAddr::from_url(url)?))
    }
}

/// Checks a subject. Wildcards are for subscribing only.
pub fn check_subject(subject: &str, wildcards: bool) -> Result<()> {
    let blank = |c: char| c.is_whitespace() || c.is_control();
    let words: Vec<&str> = subject.split('.').collect();
    for (i, &word) in words.iter().enumerate() {
        ensure!(
            !word.is_empty() && !word.contains(blank),
            "{subject:?} is not a NATS subject: write words joined by dots, without spaces"
        );
        ensure!(
            wildcards || !matches!(word, "*" | ">"),
            "cannot publish to {subject:?}, which has a wildcard"
        );
        ensure!(
            word != ">" || i + 1 == words.len(),
            "in the subject {subject:?}, > must come last"
        );
    }
    Ok(())
}
