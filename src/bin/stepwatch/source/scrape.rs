//! Scrapes a Prometheus exporter at a fixed interval, so that any exporter is a source.
//!
//! Series get the labels of their target, and counters are watched as rates. An exporter that is
//! down is tried again at the next interval.

use std::collections::BTreeMap;
use std::fmt;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use serde::Deserialize;
use tokio::time::MissedTickBehavior;
use tokio_util::sync::CancellationToken;
use url::Url;

use super::fetch::{Fetcher, Login, public};
use super::intake::Intake;
use super::link::Link;
use super::report::Tally;
use crate::engine::Origin;
use crate::format::{Messages, Options};
use crate::net::tls;
use crate::types::Duration;
use crate::types::sample::{Batch, MetricType, SeriesKey};

/// The longest that one scrape may take.
const TIMEOUT: std::time::Duration = std::time::Duration::from_secs(10);

/// The parameters by which an exporter that serves many targets is told which to probe, and how.
const PROBE_PARAMETERS: [&str; 2] = ["target", "module"];

/// The keys of `type = "scrape"`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    url: Url,
    #[serde(default = "default_interval")]
    interval: Duration,
    /// Given to every series, in place of those taken from the URL.
    #[serde(default)]
    labels: BTreeMap<String, String>,
    token_file: Option<PathBuf>,
    username: Option<String>,
    password_file: Option<PathBuf>,
    #[serde(default)]
    tls: tls::Client,
    #[serde(default)]
    headers: BTreeMap<String, String>,
    #[serde(default)]
    pub input: Options,
}

fn default_interval() -> Duration {
    Duration::from_secs(15)
}

impl Config {
    pub fn new(url: Url, interval: Option<Duration>, login: Login, input: Options) -> Self {
        Self {
            url,
            interval: interval.unwrap_or_else(default_interval),
            labels: BTreeMap::new(),
            token_file: login.token_file,
            username: login.username,
            password_file: login.password_file,
            tls: login.tls,
            headers: login.headers,
            input,
        }
    }

    pub fn validate(&self) -> Result<()> {
        Scraper::new(self).map(drop)
    }

    pub fn merges_with(&self, other: &Self) -> bool {
        self.url.path() == other.url.path()
            && self.input == other.input
            && self.target_labels() == other.target_labels()
    }

    fn target_labels(&self) -> BTreeMap<String, String> {
        let host = self.url.host_str().unwrap_or_default();
        let port = self.url.port_or_known_default().unwrap_or_default();
        let instance = ("instance".to_owned(), format!("{host}:{port}"));
        self.probe()
            .chain([instance])
            .chain(self.labels.clone())
            .collect()
    }

    fn probe(&self) -> impl Iterator<Item = (String, String)> {
        let parameters = self.url.query_pairs();
        let chosen = parameters.filter(|(name, _)| PROBE_PARAMETERS.contains(&&**name));
        chosen.map(|(name, value)| (name.into_owned(), without_login(&value)))
    }
}

/// A database's exporter takes `scheme://user:password@host` as its target.
fn without_login(target: &str) -> String {
    let start = target.find("://").map_or(0, |at| at + 3);
    let authority = target[start..].split('/').next().unwrap_or_default();
    let host = start + authority.rfind('@').map_or(0, |at| at + 1);
    [&target[..start], &target[host..]].concat()
}

/// The URL without what may be secret.
impl fmt::Display for Config {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&public(&self.url))?;
        self.probe()
            .enumerate()
            .try_for_each(|(at, (name, value))| {
                write!(f, "{}{name}={value}", if at == 0 { '?' } else { '&' })
            })
    }
}

/// One exporter, ready to be scraped.
pub struct Scraper {
    config: Config,
    fetcher: Fetcher,
    decoder: Messages,
    labels: Vec<(String, String)>,
    tally: Tally,
}

impl Scraper {
    pub fn new(config: &Config) -> Result<Self> {
        let login = Login {
            token_file: config.token_file.clone(),
            username: config.username.clone(),
            password_file: config.password_file.clone(),
            tls: config.tls.clone(),
            headers: config.headers.clone(),
        };
        let accept = "text/plain;version=0.0.4,*/*;q=0.1";
        Ok(Self {
            fetcher: Fetcher::new(&config.url, &login, accept, TIMEOUT)?,
            decoder: Messages::new(&config.input)?,
            labels: config.target_labels().into_iter().collect(),
            tally: Tally::default(),
            config: config.clone(),
        })
    }

    pub async fn run(mut self, intake: Intake, stop: CancellationToken) -> Result<()> {
        let mut link = Link::new(self.config.to_string());
        let mut ticks = tokio::time::interval(self.config.interval.0);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Skip);
        while stop.run_until_cancelled(ticks.tick()).await.is_some() {
            // An exporter that gives times may give the same reading at every scrape.
            let origin = Origin {
                deduplicate: true,
                ..Origin::live()
            };
            let scraping = self.scrape(origin.arrival, &intake);
            match stop.run_until_cancelled(scraping).await {
                None => break,
                Some(Err(error)) => link.down(format!("{error:#}")),
                Some(Ok(batch)) => {
                    link.up();
                    intake.send_metrics(batch, origin, None).await?;
                }
            }
        }
        Ok(())
    }

    async fn scrape(&mut self, now: Option<i64>, intake: &Intake) -> Result<Batch> {
        let (status, body) = self.fetcher.get(self.config.url.clone()).await?;
        ensure!(status.is_success(), "it answers {status}");
        let mut scraped = Batch::default();
        self.decoder.exposition(&body, &self.labels, &mut scraped)?;
        let report = intake.report();
        report.review(&self.config, &mut scraped, &mut self.tally);
        report.tell_if_hopeless(&self.config, &mut self.tally);
        let mut batch = Batch::default();
        batch.source = Some(report.source().into());
        let mut names = scraped.series().iter().map(SeriesKey::name);
        let is_exporter = names.any(|name| name.ends_with("_exporter_build_info"));
        for mut sample in scraped.iter() {
            // A counter has a rate a second only if its readings have times of their own.
            sample.time =
                (sample.time).or(now.filter(|_| sample.metric_type.is_declared_counter()));
            if is_exporter && describes_itself(sample.series) {
                match sample.metric_type {
                    MetricType::Sparse => continue,
                    MetricType::HistogramPart => {}
                    _ => sample.metric_type = MetricType::Housekeeping,
                }
            }
            batch.push_sample(sample);
        }
        Ok(batch)
    }
}

/// Whether an exporter's series is about its own process, rather than what it was installed to show.
fn describes_itself(key: &SeriesKey) -> bool {
    let name = key.name();
    let is_federated = key
        .labels()
        .iter()
        .any(|(label, _)| label == "exported_instance");
    !is_federated
        && (["go_", "process_", "promhttp_"]
            .iter()
            .any(|start| name.starts_with(start))
            || name.contains("_scrape_") && name.ends_with("_duration_seconds"))
}
