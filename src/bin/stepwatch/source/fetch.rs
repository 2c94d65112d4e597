//! HTTP requests to exporters and query servers: the login, and answers of bounded size and time.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, anyhow, bail, ensure};
use reqwest::header::{ACCEPT, ACCEPT_ENCODING};
use reqwest::{Client, StatusCode};
use url::{Position, Url};

use crate::format::{self, limits};
use crate::net::tls::{self, Secret};

/// How to log in to a server or a broker, and whom to trust.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Login {
    pub token_file: Option<PathBuf>,
    pub username: Option<String>,
    pub password_file: Option<PathBuf>,
    pub tls: tls::Client,
}

enum Credentials {
    None,
    Bearer(Secret),
    Basic(String, Secret),
}

pub struct Fetcher {
    client: Client,
    credentials: Credentials,
    accept: &'static str,
    timeout: Duration,
}

impl Fetcher {
    /// For requests to the server of `url`. Reads the secrets, and opens no socket.
    pub fn new(url: &Url, login: &Login, accept: &'static str, timeout: Duration) -> Result<Self> {
        ensure!(
            matches!(url.scheme(), "http" | "https"),
            "the url must begin with http:// or https://"
        );
        ensure!(
            url.username().is_empty() && url.password().is_none(),
            "the url takes no login: use username and password_file"
        );
        let credentials = match (&login.token_file, &login.username, &login.password_file) {
            (None, None, None) => Credentials::None,
            (Some(token), None, None) => Credentials::Bearer(Secret::read(token)?),
            (None, Some(user), Some(password)) => {
                Credentials::Basic(user.clone(), Secret::read(password)?)
            }
            _ => bail!("give either token_file, or both username and password_file"),
        };
        Ok(Self {
            client: login.tls.http()?,
            credentials,
            accept,
            timeout,
        })
    }

    /// The status, and the body as it was sent. A body past the limit is a [`format::Error`].
    pub async fn get(&self, url: Url) -> Result<(StatusCode, Vec<u8>)> {
        let request = (self.client.get(url))
            .header(ACCEPT, self.accept)
            .header(ACCEPT_ENCODING, "gzip")
            .timeout(self.timeout);
        let request = match &self.credentials {
            Credentials::None => request,
            Credentials::Bearer(token) => request.bearer_auth(token.expose()),
            Credentials::Basic(user, password) => request.basic_auth(user, Some(password.expose())),
        };
        let plain = |error: reqwest::Error| match error.is_timeout() {
            true => anyhow!("no answer within {} s", self.timeout.as_secs()),
            false => anyhow!("{}", anyhow!(error.without_url()).root_cause()),
        };
        let mut response = request.send().await.map_err(plain)?;
        let status = response.status();
        ensure!(
            !status.is_redirection(),
            "it answers {status}: give the final address as url"
        );
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(plain)? {
            if body.len() + chunk.len() > limits::BODY {
                let message = format!("its answer is past the limit of {} MiB", limits::BODY >> 20);
                bail!(format::Error::TooLarge(message));
            }
            body.extend_from_slice(&chunk);
        }
        Ok((status, body))
    }
}

/// The URL without its login and query, which may be secret.
pub fn public(url: &Url) -> String {
    format!(
        "{}://{}",
        url.scheme(),
        &url[Position::BeforeHost..Position::AfterPath]
    )
}
