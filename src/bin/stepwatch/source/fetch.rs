//! HTTP requests to exporters and query servers: the login, and answers of bounded size and time.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use reqwest::header::{ACCEPT, ACCEPT_ENCODING, HeaderMap, HeaderName, HeaderValue};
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
    /// Sent with every HTTP request, as Mimir's `X-Scope-OrgID` must be.
    pub headers: BTreeMap<String, String>,
}

enum Credentials {
    None,
    Bearer(Secret),
    Basic(String, Secret),
}

pub struct Fetcher {
    client: Client,
    credentials: Credentials,
    headers: HeaderMap,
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
        let mut headers = HeaderMap::new();
        headers.insert(ACCEPT, HeaderValue::from_static(accept));
        headers.insert(ACCEPT_ENCODING, HeaderValue::from_static("gzip"));
        for (name, value) in &login.headers {
            // Only a valid name is shown, since anything else may be a secret.
            let name = (HeaderName::try_from(name).ok())
                .context("the name of a header has only letters, digits and signs such as -")?;
            let value = (HeaderValue::try_from(value).ok())
                .with_context(|| format!("the header {name} has a control character"))?;
            headers.insert(name, value);
        }
        Ok(Self {
            client: login.tls.http()?,
            credentials,
            headers,
            timeout,
        })
    }

    /// The status, and the body as it was sent. A body past the limit is a [`format::Error`].
    pub async fn get(&self, url: Url) -> Result<(StatusCode, Vec<u8>)> {
        let request = (self.client.get(url))
            .headers(self.headers.clone())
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
