//! Posting JSON to an HTTP endpoint, for the webhook, Alertmanager and Grafana sinks.
//!
//! A webhook's path is often its secret, so messages name only the host. Redirects are not
//! followed: they would turn the POST into a GET, or take the token elsewhere.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use reqwest::header::{AUTHORIZATION, CONTENT_TYPE, HeaderValue, RETRY_AFTER};
use reqwest::{RequestBuilder, Response, StatusCode};
use url::Url;

use super::failure::Failure;
use crate::net::tls::{self, Secret};

/// How much of a refusal's body is quoted in the log.
const QUOTED_CHARS: usize = 200;

/// The longest pause that a server's `Retry-After` can ask for.
const LONGEST_PAUSE: Duration = Duration::from_secs(600);

/// The keys that say how to log in.
pub struct Login<'a> {
    pub token_file: Option<&'a Path>,
    pub username: Option<&'a str>,
    pub password_file: Option<&'a Path>,
}

pub struct Endpoint {
    client: reqwest::Client,
    url: Url,
    authorization: Option<HeaderValue>,
}

impl Endpoint {
    pub fn new(url: Url, login: Login, tls: &tls::Client) -> Result<Self> {
        ensure!(
            matches!(url.scheme(), "http" | "https"),
            "the url must start with http:// or https://"
        );
        ensure!(
            url.username().is_empty() && url.password().is_none(),
            "the url takes no login: use username and password_file"
        );
        Ok(Self {
            client: tls.http()?,
            url,
            authorization: authorization(login)?,
        })
    }

    /// Points at `route` under the address, unless the address already ends with it.
    pub fn at(mut self, route: &str) -> Self {
        let base = self.url.path().trim_end_matches('/');
        let path = format!("{}{route}", base.strip_suffix(route).unwrap_or(base));
        self.url.set_path(&path);
        self
    }

    /// A POST of `json`, to be given to [`Self::send`].
    pub fn post(&self, json: String) -> RequestBuilder {
        let request = self.client.post(self.url.clone());
        let request = request.header(CONTENT_TYPE, "application/json").body(json);
        match &self.authorization {
            Some(value) => request.header(AUTHORIZATION, value.clone()),
            None => request,
        }
    }

    pub async fn send(&self, request: RequestBuilder) -> Result<(), Failure> {
        let host = self.url.origin().ascii_serialization();
        let response = request.send().await.map_err(|error| {
            let error = anyhow::Error::new(error.without_url());
            anyhow!("cannot reach {host}: {}", error.root_cause())
        })?;
        let status = response.status();
        if status.is_success() {
            return Ok(());
        }
        if let Some(pause) = retry_after(&response) {
            return Err(Failure::Busy(pause));
        }
        let error = anyhow!("{host} answered {status}{}", self.quote(response).await);
        Err(match status {
            StatusCode::BAD_REQUEST
            | StatusCode::PAYLOAD_TOO_LARGE
            | StatusCode::UNPROCESSABLE_ENTITY => Failure::Refused(error),
            _ => Failure::Unavailable(error),
        })
    }

    /// The start of the body, unless it repeats the path or query, as many error pages do.
    async fn quote(&self, mut response: Response) -> String {
        let chunk = response.chunk().await.ok().flatten().unwrap_or_default();
        let body = String::from_utf8_lossy(&chunk);
        let private = &self.url[url::Position::BeforePath..];
        let repeats = private
            .split(['/', '?', '&', '='])
            .any(|part| part.len() >= 8 && body.contains(part));
        if repeats || body.trim().is_empty() {
            return String::new();
        }
        format!(
            ": {}",
            body.trim().chars().take(QUOTED_CHARS).collect::<String>()
        )
    }
}

fn retry_after(response: &Response) -> Option<Duration> {
    let text = response.headers().get(RETRY_AFTER)?.to_str().ok()?;
    Some(Duration::from_secs(text.trim().parse().ok()?).min(LONGEST_PAUSE))
}

fn authorization(login: Login) -> Result<Option<HeaderValue>> {
    let text = match (login.token_file, login.username, login.password_file) {
        (None, None, None) => return Ok(None),
        (Some(path), None, None) => format!("Bearer {}", Secret::read(path)?.expose()),
        (None, Some(name), Some(path)) => {
            let pair = format!("{name}:{}", Secret::read(path)?.expose());
            format!("Basic {}", BASE64_STANDARD.encode(pair))
        }
        _ => bail!("give either token_file, or username and password_file"),
    };
    let mut value = HeaderValue::try_from(text).context("the token must be one line of text")?;
    value.set_sensitive(true);
    Ok(Some(value))
}
