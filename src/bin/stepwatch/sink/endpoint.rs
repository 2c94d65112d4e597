//! Requests to an HTTP endpoint, for the webhook, Alertmanager and Grafana sinks.
//!
//! A webhook's path is often its secret, so messages name only the host. Redirects are not
//! followed: they would turn the POST into a GET, or take the token elsewhere. An answer that repeats
//! a secret is not quoted.

use std::path::Path;
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, anyhow, bail, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use reqwest::header::{AUTHORIZATION, CONTENT_TYPE, DATE, HeaderMap, HeaderValue, RETRY_AFTER};
use reqwest::{Method, RequestBuilder, Response, StatusCode};
use url::Url;

use super::failure::Failure;
use crate::net::tls::{self, Secret};

/// How much of a refusal's body is quoted in the log.
const QUOTED_CHARS: usize = 200;

/// A body that has this many bytes in a row of a token or password is taken to repeat it. That also
/// catches one that is cut short, or has some characters escaped.
const TELLING_BYTES: usize = 6;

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
    /// The token or password, in each form that a server may echo.
    secrets: Vec<String>,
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
        let (authorization, secrets) = authorization(login)?.unzip();
        Ok(Self {
            client: tls.http()?,
            url,
            authorization,
            secrets: secrets.unwrap_or_default(),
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
        let request = self.request(Method::POST, None);
        request.header(CONTENT_TYPE, "application/json").body(json)
    }

    /// A request to the address, or to the item with this id under it.
    pub fn request(&self, method: Method, item: Option<u64>) -> RequestBuilder {
        let mut url = self.url.clone();
        if let Some(id) = item {
            url.set_path(&format!("{}/{id}", self.url.path()));
        }
        let request = self.client.request(method, url);
        match &self.authorization {
            Some(value) => request.header(AUTHORIZATION, value.clone()),
            None => request,
        }
    }

    /// Says what a server that took the request answered.
    pub async fn send(&self, request: RequestBuilder) -> Result<String, Failure> {
        let status = self.fetch(request).await?.status();
        Ok(format!("{} answered {status}", self.host()))
    }

    /// The response, if its status is one of success.
    pub async fn fetch(&self, request: RequestBuilder) -> Result<Response, Failure> {
        let host = self.host();
        let response = request.send().await.map_err(|error| {
            let error = anyhow::Error::new(error.without_url());
            anyhow!("cannot reach {host}: {}", error.root_cause())
        })?;
        let status = response.status();
        if status.is_success() {
            return Ok(response);
        }
        if let Some(pause) = retry_after(response.headers()) {
            return Err(Failure::Busy(pause.min(LONGEST_PAUSE)));
        }
        let error = anyhow!("{host} answered {status}{}", self.quote(response).await);
        Err(match status {
            StatusCode::BAD_REQUEST
            | StatusCode::PAYLOAD_TOO_LARGE
            | StatusCode::UNPROCESSABLE_ENTITY => Failure::Refused(error),
            _ => Failure::Unavailable(error),
        })
    }

    fn host(&self) -> String {
        self.url.origin().ascii_serialization()
    }

    /// The start of the body, unless it repeats the path, the query or the login, as many error
    /// pages do.
    async fn quote(&self, mut response: Response) -> String {
        let chunk = response.chunk().await.ok().flatten().unwrap_or_default();
        let body = String::from_utf8_lossy(&chunk);
        let mut address = self.url[url::Position::BeforePath..].split(['/', '?', '&', '=']);
        let has_some_of = |secret: &String| {
            let mut parts = (secret.as_bytes()).windows(secret.len().clamp(1, TELLING_BYTES));
            parts.any(|part| memchr::memmem::find(&chunk, part).is_some())
        };
        if body.trim().is_empty()
            || address.any(|part| part.len() >= 8 && body.contains(part))
            || self.secrets.iter().any(has_some_of)
        {
            return String::new();
        }
        let start: String = body.trim().chars().take(QUOTED_CHARS).collect();
        format!(": {start}")
    }
}

/// `Retry-After` is seconds or a date. A date is set against the server's own clock if it gives it.
fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    let text = |name| Some(headers.get(name)?.to_str().ok()?.trim());
    let date = |name| httpdate::parse_http_date(text(name)?).ok();
    if let Ok(seconds) = text(RETRY_AFTER)?.parse() {
        return Duration::try_from_secs_f64(seconds).ok();
    }
    let now = date(DATE).unwrap_or_else(SystemTime::now);
    date(RETRY_AFTER)?.duration_since(now).ok()
}

/// The header, and the secrets in it.
fn authorization(login: Login) -> Result<Option<(HeaderValue, Vec<String>)>> {
    let read = |path| anyhow::Ok(Secret::read(path)?.expose().to_owned());
    let (scheme, secrets) = match (login.token_file, login.username, login.password_file) {
        (None, None, None) => return Ok(None),
        (Some(path), None, None) => ("Bearer", vec![read(path)?]),
        (None, Some(name), Some(path)) => {
            let password = read(path)?;
            let encoded = BASE64_STANDARD.encode(format!("{name}:{password}"));
            ("Basic", vec![encoded, password])
        }
        _ => bail!("give either token_file, or username and password_file"),
    };
    let value = HeaderValue::try_from(format!("{scheme} {}", secrets[0]));
    let mut value = value.context("the token must be one line of text")?;
    value.set_sensitive(true);
    Ok(Some((value, secrets)))
}
