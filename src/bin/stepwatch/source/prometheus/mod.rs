//! A PromQL query as a source: its history first, and then its present value at every step.
//!
//! The query is evaluated at whole multiples of the step. So every run sees the same readings, and
//! one that resumes from its saved position neither skips nor repeats any.

mod pages;
mod repeats;
mod selector;

use std::collections::BTreeMap;
use std::fmt;
use std::path::PathBuf;

use anyhow::{Context, Result};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;
use url::Url;
use xxhash_rust::xxh3::xxh3_64;

pub use self::pages::Query;
use super::fetch::{Login, public};
use super::intake::Intake;
use super::link::Link;
use super::progress;
use super::report::Tally;
use crate::engine::{self, Origin, Position};
use crate::format::Options;
use crate::net::{Backoff, tls};
use crate::types::sample::Batch;
use crate::types::{Duration, Usage};

/// The keys of `type = "prometheus"`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    url: Url,
    query: String,
    /// For series that the query leaves without a name. By default, the query itself.
    name: Option<String>,
    #[serde(default = "default_since")]
    pub since: Duration,
    /// Where the history ends and `since` counts back from, if not now.
    #[serde(skip)]
    pub until: Option<Timestamp>,
    #[serde(default = "default_step")]
    pub step: Duration,
    #[serde(default = "default_follow")]
    pub follow: bool,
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

/// A weekly cycle is adopted once it has repeated three times.
fn default_since() -> Duration {
    Duration::from_secs(28 * 86_400)
}

fn default_step() -> Duration {
    Duration::from_secs(60)
}

fn default_follow() -> bool {
    true
}

impl Config {
    pub fn new(url: Url, query: String, login: Login, input: Options) -> Self {
        Self {
            url,
            query,
            name: None,
            since: default_since(),
            until: None,
            step: default_step(),
            follow: default_follow(),
            token_file: login.token_file,
            username: login.username,
            password_file: login.password_file,
            tls: login.tls,
            headers: login.headers,
            input,
        }
    }

    pub fn validate(&self) -> Result<()> {
        Query::new(self).map(drop)
    }

    /// What to say when the query has given nothing.
    pub fn no_readings(&self) -> String {
        let advice = match self.input.series.is_empty() && self.input.exclude.is_empty() {
            true => "check its names and labels, and that its series are older than one step",
            false => "check it, and the patterns that choose its series",
        };
        let period = match self.until {
            Some(until) => format!("{} up to {until:.0}", self.since),
            None => format!("last {}", self.since),
        };
        format!("{self}: the result is empty for the {period}: {advice}")
    }
}

impl fmt::Display for Config {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let server = public(&self.url);
        write!(
            f,
            "{} from {}",
            pages::series_name(self),
            server.trim_end_matches('/')
        )
    }
}

/// The saved position. Its times are Unix milliseconds.
#[derive(Serialize, Deserialize)]
enum Saved {
    V1 {
        next: i64,
        /// The last step that had passed when the source first started.
        history_until: i64,
    },
}

impl Query {
    /// Feeds the engine. A server that is down is waited for only if the query is followed.
    pub async fn run(mut self, mut intake: Intake, stop: CancellationToken) -> Result<()> {
        let config = self.config.clone();
        let mut source = format!("{} {}", public(&config.url), config.query);
        // Headers may choose the tenant, and may be secret.
        for (name, value) in &config.headers {
            source += &format!(" {name}:{:x}", xxh3_64(value.as_bytes()));
        }
        let saved = intake.position(&source);
        let history_until = match saved.and_then(|bytes| postcard::from_bytes(&bytes).ok()) {
            Some(Saved::V1 {
                next,
                history_until,
            }) => {
                self.resume_at(next);
                history_until
            }
            None => self.latest(),
        };
        let mut is_new = self.next() <= history_until;
        let (mut link, mut backoff) = (Link::new(config.to_string()), Backoff::RECONNECT);
        let (mut tally, started) = (Tally::default(), self.latest());
        let mut progress = progress::Span::new(self.next(), started);
        loop {
            let until = if config.follow {
                self.latest()
            } else {
                started
            };
            let pause = match stop.run_until_cancelled(self.page(until)).await {
                None => return Ok(()),
                Some(Ok(Some(mut page))) => {
                    link.up();
                    backoff = Backoff::RECONNECT;
                    intake.report().review(&config, &mut page, &mut tally);
                    for (time, batch) in steps(&page) {
                        if stop.is_cancelled() {
                            return Ok(());
                        }
                        progress.reach(time);
                        let is_live = config.follow && time > history_until;
                        let origin = Origin {
                            arrival: is_live.then(engine::now),
                            deduplicate: true,
                            retries: true,
                            learn_only: time <= history_until,
                        };
                        let saved = Saved::V1 {
                            next: time + 1,
                            history_until,
                        };
                        let position = Position {
                            source: source.clone(),
                            bytes: postcard::to_stdvec(&saved)?,
                        };
                        intake.send_metrics(batch, origin, Some(position)).await?;
                    }
                    progress.reach(self.next());
                    continue;
                }
                Some(Ok(None)) => {
                    if std::mem::take(&mut is_new) {
                        match tally.samples {
                            0 if config.follow => tracing::warn!("{}", config.no_readings()),
                            0 => anyhow::bail!(config.no_readings()),
                            count if config.follow => {
                                tracing::info!("{config}: learned from {count} past readings");
                            }
                            _ => {}
                        }
                    }
                    if !config.follow {
                        return Ok(());
                    }
                    self.until_due()
                }
                Some(Err(error)) if config.follow && !error.is::<Usage>() => {
                    link.down(format!("{error:#}"));
                    backoff.pause()
                }
                Some(Err(error)) => return Err(error).context(config.to_string()),
            };
            intake.leave_merge().await;
            if stop.run_until_cancelled(sleep(pause)).await.is_none() {
                return Ok(());
            }
        }
    }
}

/// A page's readings step by step, each with its time in milliseconds. Incidents need the series
/// side by side, as they would have come live.
fn steps(page: &Batch) -> impl Iterator<Item = (i64, Batch)> {
    let mut samples: Vec<_> = page.iter().collect();
    samples.sort_by_key(|sample| sample.time);
    let mut samples = samples.into_iter().peekable();
    std::iter::from_fn(move || {
        let time = samples.peek()?.time;
        let mut batch = Batch::default();
        batch.source = page.source.clone();
        while let Some(sample) = samples.next_if(|sample| sample.time == time) {
            batch.push_sample(sample);
        }
        Some((time? / 1_000_000, batch))
    })
}
