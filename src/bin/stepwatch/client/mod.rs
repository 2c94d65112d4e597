//! The client of a running service's API, for the commands that talk to one.
//!
//! A failure says whether trying again can help, and what the user can do about it.

mod stream;

use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use reqwest::header::{ACCEPT, CONTENT_TYPE};
use reqwest::{Method, RequestBuilder, Response, StatusCode};
use serde::de::DeserializeOwned;
use url::Url;

pub use self::stream::{Follower, Received};
use crate::net::tls::{self, Secret};
use crate::types::Usage;
use crate::types::api::{Detail, Row, headers};

/// How long the service may take to answer.
const PATIENCE: Duration = Duration::from_secs(15);

/// Where the service is, and what it takes to be let in.
#[derive(clap::Args)]
#[group(id = "service")]
pub struct Args {
    /// The service's address
    #[arg(
        env = "STEPWATCH_URL",
        default_value = "http://127.0.0.1:19473",
        hide_env_values = true
    )]
    url: String,

    /// A file with the service's bearer token
    #[arg(
        long,
        env = "STEPWATCH_TOKEN_FILE",
        value_name = "FILE",
        help_heading = "Connection"
    )]
    token_file: Option<PathBuf>,

    /// The certificate authority to trust for https, in place of the system's
    #[arg(
        long,
        env = "STEPWATCH_CA_FILE",
        value_name = "FILE",
        help_heading = "Connection"
    )]
    ca_file: Option<PathBuf>,
}

/// Why a request failed.
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    /// No answer came. One may come later.
    #[error("{0}")]
    Unreachable(String),
    /// The answer was no, and asking again will not change it.
    #[error("{0}")]
    Refused(String),
}

/// The best-ranked series, and how many there are.
#[derive(Default)]
pub struct Listing {
    pub rows: Vec<Row>,
    pub total: u64,
    pub matching: u64,
    pub learning: u64,
}

pub struct Client {
    http: reqwest::Client,
    base: Url,
    token: Option<Secret>,
}

impl Client {
    pub fn new(args: &Args) -> Result<Self, Usage> {
        let usage = |error: anyhow::Error| Usage(format!("{error:#}"));
        let tls = tls::Client {
            ca_file: args.ca_file.clone(),
            ..tls::Client::default()
        };
        Ok(Self {
            base: base_url(&args.url)?,
            http: tls.http().map_err(usage)?,
            token: args
                .token_file
                .as_deref()
                .map(Secret::read)
                .transpose()
                .map_err(usage)?,
        })
    }

    /// The service's address, for messages.
    pub fn address(&self) -> &str {
        self.base.as_str().trim_end_matches('/')
    }

    /// The error for a first request that failed, which says how to start a service if none is there.
    pub fn explain(&self, failure: Failure) -> anyhow::Error {
        let Failure::Unreachable(cause) = failure else {
            return failure.into();
        };
        let here = matches!(self.base.host_str(), Some("127.0.0.1" | "localhost"));
        let port = self.base.port().filter(|_| here).unwrap_or(19473);
        anyhow::anyhow!(
            "no service answers at {}: {cause}\n\
             Give the address of a running one, or start one:\n  \
             stepwatch run --config stepwatch.toml\n  \
             stepwatch simulate | stepwatch watch --listen 127.0.0.1:{port}",
            self.address()
        )
    }

    /// The series whose key has every word of `search`, in the order `sort`.
    pub async fn series(&self, search: &str, sort: &str, limit: usize) -> Result<Listing, Failure> {
        let query = [
            ("search", search.to_owned()),
            ("sort", sort.to_owned()),
            ("limit", limit.to_string()),
        ];
        let response = self.get("series", &query, "application/json").await?;
        let [total, matching, learning] = [headers::TOTAL, headers::MATCHING, headers::LEARNING]
            .map(|name| header(&response, name).unwrap_or(0));
        Ok(Listing {
            rows: self.json(response).await?,
            total,
            matching,
            learning,
        })
    }

    /// One series with its window, if the service has it.
    pub async fn detail(&self, key: &str) -> Result<Option<Detail>, Failure> {
        self.find("series", &[("key", key.to_owned())]).await
    }

    /// Sends a request to a route under `/api/v1/`, and gives the answer's JSON, which is null
    /// where there is no body. A refusal has the service's own reason.
    pub async fn call(
        &self,
        method: Method,
        route: &str,
        body: Option<serde_json::Value>,
    ) -> Result<serde_json::Value, Failure> {
        let mut request = self.request(method, route);
        if let Some(body) = body {
            request = request
                .header(CONTENT_TYPE, "application/json")
                .body(body.to_string());
        }
        let response = self.accept(self.send(request).await?).await?;
        match response.status() {
            StatusCode::NO_CONTENT => Ok(serde_json::Value::Null),
            _ => self.json(response).await,
        }
    }

    /// One thing, if the service has it.
    async fn find<T: DeserializeOwned>(
        &self,
        route: &str,
        query: &[(&str, String)],
    ) -> Result<Option<T>, Failure> {
        let response = self
            .send(self.request(Method::GET, route).query(query))
            .await?;
        if response.status() == StatusCode::NOT_FOUND {
            return Ok(None);
        }
        self.json(self.accept(response).await?).await
    }

    /// The JSON of a route under `/api/v1/`.
    pub async fn fetch<T: DeserializeOwned>(
        &self,
        route: &str,
        query: &[(&str, String)],
    ) -> Result<T, Failure> {
        self.json(self.get(route, query, "application/json").await?)
            .await
    }

    /// The text of a route under `/api/v1/`.
    pub async fn text(&self, route: &str, query: &[(&str, String)]) -> Result<String, Failure> {
        let text = self.get(route, query, "*/*").await?.text().await;
        text.map_err(|error| Failure::Unreachable(format!("the answer was cut short: {error}")))
    }

    async fn get(
        &self,
        route: &str,
        query: &[(&str, String)],
        accept: &str,
    ) -> Result<Response, Failure> {
        let request = self.request(Method::GET, route).query(query);
        self.accept(self.send(request.header(ACCEPT, accept)).await?)
            .await
    }

    fn request(&self, method: Method, route: &str) -> RequestBuilder {
        let request = self
            .http
            .request(method, format!("{}/api/v1/{route}", self.address()));
        match &self.token {
            Some(token) => request.bearer_auth(token.expose()),
            None => request,
        }
    }

    async fn send(&self, request: RequestBuilder) -> Result<Response, Failure> {
        patiently(request.send())
            .await
            .map_err(|failure| match failure {
                Failure::Unreachable(cause) if cause.contains("certificate") => {
                    Failure::Refused(format!(
                        "cannot trust {}: {cause}; name its certificate authority with --ca-file",
                        self.address()
                    ))
                }
                other => other,
            })
    }

    /// Passes a successful response on, and turns any other into a failure.
    async fn accept(&self, response: Response) -> Result<Response, Failure> {
        let address = self.address();
        Err(match response.status() {
            status if status.is_success() => return Ok(response),
            StatusCode::UNAUTHORIZED if self.token.is_some() => {
                Failure::Refused(format!("{address} refused the token"))
            }
            StatusCode::UNAUTHORIZED => {
                Failure::Refused(format!("{address} needs a token: give --token-file FILE"))
            }
            // A proxy answers like this while the service behind it restarts.
            status if status.is_server_error() || status == StatusCode::TOO_MANY_REQUESTS => {
                Failure::Unreachable(format!("HTTP {status}"))
            }
            status => {
                let body: serde_json::Value = self.json(response).await.unwrap_or_default();
                Failure::Refused(match body["error"].as_str() {
                    Some(reason) => format!("{address} refused the request: {reason}"),
                    None => format!("{} (HTTP {status})", self.stranger()),
                })
            }
        })
    }

    async fn json<T: DeserializeOwned>(&self, response: Response) -> Result<T, Failure> {
        serde_json::from_slice(&patiently(response.bytes()).await?).map_err(|_| self.stranger())
    }

    fn stranger(&self) -> Failure {
        Failure::Refused(format!(
            "what answers at {} is not stepwatch's API",
            self.address()
        ))
    }
}

/// Runs a command's exchanges with the service.
pub fn block_on<T>(work: impl Future<Output = anyhow::Result<T>>) -> anyhow::Result<T> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    let outcome = runtime.block_on(work);
    // A name lookup that hangs must not delay the exit.
    runtime.shutdown_background();
    outcome
}

/// Keeps only the root cause, which is the part of a network error that a user can act on.
async fn patiently<T>(step: impl Future<Output = reqwest::Result<T>>) -> Result<T, Failure> {
    match tokio::time::timeout(PATIENCE, step).await {
        Ok(outcome) => outcome.map_err(|error| {
            Failure::Unreachable(anyhow::Error::from(error).root_cause().to_string())
        }),
        Err(_) => Err(Failure::Unreachable(format!(
            "no answer in {}s",
            PATIENCE.as_secs()
        ))),
    }
}

fn header<T: FromStr>(response: &Response, name: &str) -> Option<T> {
    response.headers().get(name)?.to_str().ok()?.parse().ok()
}

/// Takes `HOST:PORT` as `--listen` does, and the address of any view of the web page.
fn base_url(text: &str) -> Result<Url, Usage> {
    let full = if text.contains("://") {
        text.to_owned()
    } else {
        format!("http://{text}")
    };
    let wrong = |cause: &str| {
        Usage(format!(
            "the service's address {cause}: write one such as http://127.0.0.1:19473"
        ))
    };
    let mut url = Url::parse(&full).map_err(|error| wrong(&format!("cannot be read ({error})")))?;
    if !matches!(url.scheme(), "http" | "https") {
        return Err(wrong("must be that of its HTTP server"));
    }
    if !url.username().is_empty() || url.password().is_some() {
        return Err(Usage(
            "the service's address takes no password: give --token-file FILE".to_owned(),
        ));
    }
    url.set_fragment(None);
    url.set_query(None);
    Ok(url)
}

#[cfg(test)]
mod tests {
    use super::base_url;

    #[test]
    fn an_address_may_be_short_or_copied_from_the_browser() {
        assert_eq!(
            base_url("localhost:8000").unwrap().as_str(),
            "http://localhost:8000/"
        );
        assert_eq!(
            base_url("https://example.org/sw/#/event/1")
                .unwrap()
                .as_str(),
            "https://example.org/sw/"
        );
        for wrong in ["tcp://localhost:1", "http://me:secret@localhost", "http://"] {
            assert!(!base_url(wrong).unwrap_err().0.contains("secret"));
        }
    }
}
