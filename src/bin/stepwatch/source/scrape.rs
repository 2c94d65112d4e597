//! Scrapes a Prometheus exporter at a fixed interval, so that any exporter is a source.
//!
//! Series get the label `instance`, and counters are watched as rates. An exporter that is down
//! is tried again at the next interval.

use std::fmt;
use std::path::PathBuf;

use anyhow::{Result, anyhow, bail, ensure};
use reqwest::header::{ACCEPT, ACCEPT_ENCODING};
use reqwest::{Client, RequestBuilder};
use serde::Deserialize;
use tokio::time::MissedTickBehavior;
use tokio_stream::StreamExt;
use tokio_stream::wrappers::IntervalStream;
use tokio_util::sync::CancellationToken;
use url::{Position, Url};

use super::intake::Intake;
use super::link::Link;
use super::report::Tally;
use crate::engine::Origin;
use crate::format::{Messages, Options, limits};
use crate::net::tls::{self, Secret};
use crate::types::Duration;
use crate::types::sample::Batch;

/// The longest that one scrape may take.
const TIMEOUT: std::time::Duration = std::time::Duration::from_secs(10);

/// The keys of `type = "scrape"`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    url: Url,
    #[serde(default = "default_interval")]
    interval: Duration,
    token_file: Option<PathBuf>,
    username: Option<String>,
    password_file: Option<PathBuf>,
    #[serde(default)]
    tls: tls::Client,
    #[serde(default)]
    pub input: Options,
}

fn default_interval() -> Duration {
    Duration::from_secs(15)
}

impl Config {
    pub fn validate(&self) -> Result<()> {
        Scraper::new(self).map(drop)
    }
}

/// The URL without its login and query, which may be secret.
impl fmt::Display for Config {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rest = &self.url[Position::BeforeHost..Position::AfterPath];
        write!(f, "{}://{rest}", self.url.scheme())
    }
}

enum Login {
    None,
    Bearer(Secret),
    Basic(String, Secret),
}

/// One exporter, ready to be scraped.
pub struct Scraper {
    config: Config,
    client: Client,
    login: Login,
    decoder: Messages,
    labels: [(String, String); 1],
    tally: Tally,
}

impl Scraper {
    pub fn new(config: &Config) -> Result<Self> {
        let url = &config.url;
        let ("http" | "https", Some(host), Some(port)) =
            (url.scheme(), url.host_str(), url.port_or_known_default())
        else {
            bail!("a url to scrape begins with http:// or https://");
        };
        ensure!(
            url.username().is_empty() && url.password().is_none(),
            "a url to scrape takes no login: use username and password_file"
        );
        let login = match (&config.token_file, &config.username, &config.password_file) {
            (None, None, None) => Login::None,
            (Some(token), None, None) => Login::Bearer(Secret::read(token)?),
            (None, Some(user), Some(password)) => {
                Login::Basic(user.clone(), Secret::read(password)?)
            }
            _ => bail!("give either token_file, or both username and password_file"),
        };
        Ok(Self {
            client: config.tls.http()?,
            login,
            decoder: Messages::new(&config.input)?,
            labels: [("instance".into(), format!("{host}:{port}"))],
            tally: Tally::default(),
            config: config.clone(),
        })
    }

    pub async fn run(mut self, intake: Intake, stop: CancellationToken) -> Result<()> {
        let mut link = Link::new(self.config.to_string());
        let mut interval = tokio::time::interval(self.config.interval.0);
        interval.set_missed_tick_behavior(MissedTickBehavior::Skip);
        let mut ticks = IntervalStream::new(interval);
        while stop.run_until_cancelled(ticks.next()).await.is_some() {
            // An exporter that gives times may give the same reading at every scrape.
            let origin = Origin {
                deduplicate: true,
                ..Origin::live()
            };
            let Some(body) = stop.run_until_cancelled(fetch(self.request())).await else {
                break;
            };
            match body.and_then(|body| self.decode(&body, origin.arrival, &intake)) {
                Ok((gauges, counters)) => {
                    link.up();
                    intake.send(gauges, origin).await?;
                    intake
                        .send(
                            counters,
                            Origin {
                                counters: true,
                                ..origin
                            },
                        )
                        .await?;
                }
                Err(error) => link.down(format!("{error:#}")),
            }
        }
        Ok(())
    }

    fn request(&self) -> RequestBuilder {
        let request = (self.client.get(self.config.url.clone()))
            .header(ACCEPT, "text/plain;version=0.0.4,*/*;q=0.1")
            .header(ACCEPT_ENCODING, "gzip")
            .timeout(TIMEOUT);
        match &self.login {
            Login::None => request,
            Login::Bearer(token) => request.bearer_auth(token.expose()),
            Login::Basic(user, password) => request.basic_auth(user, Some(password.expose())),
        }
    }

    /// The gauges and the counters of one scrape.
    fn decode(
        &mut self,
        body: &[u8],
        scraped: Option<i64>,
        intake: &Intake,
    ) -> Result<(Batch, Batch)> {
        let mut all = Batch::default();
        self.decoder.exposition(body, &self.labels, &mut all)?;
        intake
            .report()
            .review(&self.config, &mut all, &mut self.tally);
        intake
            .report()
            .tell_if_hopeless(&self.config, &mut self.tally);
        let (mut gauges, mut counters) = (Batch::default(), Batch::default());
        for sample in all.iter() {
            if self.decoder.is_counter(sample.series) {
                // Only readings with times of their own give a rate a second.
                counters.push(sample.series, sample.value, sample.time.or(scraped));
            } else {
                gauges.push(sample.series, sample.value, sample.time);
            }
        }
        Ok((gauges, counters))
    }
}

async fn fetch(request: RequestBuilder) -> Result<Vec<u8>> {
    let plain = |error: reqwest::Error| match error.is_timeout() {
        true => anyhow!("no answer within {} s", TIMEOUT.as_secs()),
        false => anyhow!("{}", anyhow!(error.without_url()).root_cause()),
    };
    let mut response = request.send().await.map_err(plain)?;
    let status = response.status();
    ensure!(
        !status.is_redirection(),
        "it answers {status}: give the final address as url"
    );
    ensure!(status.is_success(), "it answers {status}");
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await.map_err(plain)? {
        ensure!(
            body.len() + chunk.len() <= limits::BODY,
            "its answer is past the limit of {} MiB",
            limits::BODY >> 20
        );
        body.extend_from_slice(&chunk);
    }
    Ok(body)
}
