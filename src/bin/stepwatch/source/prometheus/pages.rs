//! Reads a range query in pages whose size suits both the server's limits and our memory.
//!
//! Times are Unix milliseconds, which is Prometheus' resolution.

use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, ensure};
use reqwest::StatusCode;
use url::Url;
use xxhash_rust::xxh3::xxh3_64;

use super::Config;
use crate::engine;
use crate::format::{self, Messages};
use crate::source::fetch::{Fetcher, Login, public};
use crate::types::Usage;
use crate::types::sample::{Batch, MetricType, SeriesKey};

/// Prometheus gives a query two minutes by default, and then says so itself.
const TIMEOUT: Duration = Duration::from_secs(130);
/// Prometheus refuses more than 11,000 steps.
const MOST_STEPS: i64 = 10_000;
/// The readings that a page should have: about 6 MB of JSON.
const READINGS_A_PAGE: i64 = 200_000;
/// Pages grow and shrink by this factor. The first has this many steps.
const GROWTH: i64 = 8;
/// A step is read this long after its time, or one step after if that is less, so that the scrapes
/// under way at that time are in. Prometheus gives a scrape 10 s by default.
const SETTLING: i64 = 10_000;
const PROGRESS_EVERY: Duration = Duration::from_secs(2);
/// Characters of a query that stand in the name of its series.
const LONGEST_NAME: usize = 200;

/// A query, and how far it has been read.
pub struct Query {
    pub(super) config: Config,
    fetcher: Fetcher,
    decoder: Messages,
    has_metadata: bool,
    step: i64,
    /// The first step that is not yet read.
    next: i64,
    steps_a_page: i64,
    /// The step at which the present run of pages began, and when its progress was last shown.
    progress: Option<(i64, Instant)>,
}

fn now() -> i64 {
    engine::now() / 1_000_000
}

/// The name of the series that the query leaves without one.
pub(super) fn series_name(config: &Config) -> String {
    let text = config
        .query
        .split_whitespace()
        .collect::<Vec<_>>()
        .join(" ");
    match &config.name {
        Some(name) => name.clone(),
        None if text.chars().count() <= LONGEST_NAME => text,
        None => format!(
            "{text:.LONGEST_NAME$}...{:08x}",
            xxh3_64(text.as_bytes()) as u32
        ),
    }
}

impl Query {
    /// Checks the settings and reads the secrets. Opens no socket.
    pub fn new(config: &Config) -> Result<Self> {
        ensure!(!config.query.trim().is_empty(), "the query is empty");
        ensure!(!series_name(config).is_empty(), "the name is empty");
        ensure!(
            config.step.subsec_nanos().is_multiple_of(1_000_000),
            "the step must be a whole number of milliseconds"
        );
        ensure!(
            config.step.0 <= config.since.0,
            "the step of {} is longer than the {} that are asked for: give a shorter step",
            config.step,
            config.since
        );
        let login = Login {
            token_file: config.token_file.clone(),
            username: config.username.clone(),
            password_file: config.password_file.clone(),
            tls: config.tls.clone(),
        };
        let mut query = Self {
            fetcher: Fetcher::new(&config.url, &login, "application/json", TIMEOUT)?,
            decoder: Messages::new(&config.input)?,
            has_metadata: false,
            step: config.step.as_millis() as i64,
            next: 0,
            steps_a_page: GROWTH,
            progress: None,
            config: config.clone(),
        };
        query.resume_at((query.end(now()) - config.since.as_millis() as i64).max(0));
        Ok(query)
    }

    /// Goes on from the first step at or after `time`.
    pub(super) fn resume_at(&mut self, time: i64) {
        self.next = time.saturating_add(self.step - 1) / self.step * self.step;
    }

    pub(super) fn next(&self) -> i64 {
        self.next
    }

    /// The last step that can be read now.
    pub fn latest(&self) -> i64 {
        self.end(now() - self.step.min(SETTLING)) / self.step * self.step
    }

    /// The earlier of `time` and the end of the history that was asked for.
    fn end(&self, time: i64) -> i64 {
        (self.config.until).map_or(time, |until| time.min(until.as_millisecond()))
    }

    pub(super) fn until_due(&self) -> Duration {
        let wait = self.next + self.step.min(SETTLING) - now();
        Duration::from_millis(wait.clamp(0, self.step) as u64)
    }

    pub fn type_of(&self, series: &SeriesKey) -> MetricType {
        self.decoder.type_of(series)
    }

    /// The next page, series by series, or `None` once the step `until` has been read. After an
    /// error it may be called again. A query that the server cannot parse is a [`Usage`] error.
    pub async fn page(&mut self, until: i64) -> Result<Option<Batch>> {
        if self.next > until {
            self.progress = None;
            return Ok(None);
        }
        self.show_progress(until);
        loop {
            let steps = self.steps_a_page.min((until - self.next) / self.step + 1);
            let end = self.next + (steps - 1) * self.step;
            match self.range(end).await {
                Ok(batch) => {
                    let fitting = READINGS_A_PAGE / batch.series().len().max(1) as i64;
                    self.steps_a_page =
                        fitting.min(self.steps_a_page * GROWTH).clamp(1, MOST_STEPS);
                    self.next = end + self.step;
                    return Ok(Some(batch));
                }
                Err(error) if steps > 1 && is_too_large(&error) => {
                    self.steps_a_page = (steps / GROWTH).max(1);
                }
                Err(error) => return Err(error),
            }
        }
    }

    async fn range(&mut self, end: i64) -> Result<Batch> {
        let seconds = |millis: i64| format!("{}.{:03}", millis / 1000, millis % 1000);
        let mut url = self.route("query_range");
        (url.query_pairs_mut())
            .append_pair("query", &self.config.query)
            .append_pair("start", &seconds(self.next))
            .append_pair("end", &seconds(end))
            .append_pair("step", &seconds(self.step));
        let (status, body) = self.fetcher.get(url).await?;
        let body = format::plain(&body)?;
        if !status.is_success() {
            return Err(refusal(status, format::complaint(&body)));
        }
        let mut batch = Batch::default();
        batch.source = Some(public(&self.config.url).trim_end_matches('/').into());
        (self.decoder).query(&body, &series_name(&self.config), &mut batch)?;
        if !self.has_metadata && !batch.is_empty() {
            self.read_metadata().await;
        }
        Ok(batch)
    }

    /// Not every server has any, and then names and behaviour tell the counters.
    async fn read_metadata(&mut self) {
        if let Ok((_, body)) = self.fetcher.get(self.route("metadata")).await
            && let Ok(body) = format::plain(&body)
        {
            self.decoder.query_metadata(&body);
        }
        self.has_metadata = true;
    }

    fn route(&self, name: &str) -> Url {
        let mut url = self.config.url.clone();
        let prefix = self.config.url.path().trim_end_matches('/');
        url.set_path(&format!(
            "{}/api/v1/{name}",
            prefix.trim_end_matches("/api/v1")
        ));
        url
    }

    fn show_progress(&mut self, until: i64) {
        let (first, shown) = self.progress.get_or_insert((self.next, Instant::now()));
        if shown.elapsed() >= PROGRESS_EVERY && until > *first + self.step {
            *shown = Instant::now();
            let percent = 100 * (self.next - *first) / (until - *first);
            tracing::info!("{}: {percent}% of the history is read", self.config);
        }
    }
}

fn is_too_large(error: &anyhow::Error) -> bool {
    matches!(error.downcast_ref(), Some(format::Error::TooLarge(_)))
}

fn refusal(status: StatusCode, complaint: Option<String>) -> anyhow::Error {
    /// Words of Prometheus and VictoriaMetrics for a query that a shorter range may let through.
    const TOO_MUCH: [&str; 3] = ["too many", "timed out", "maximum resolution"];
    let Some(complaint) = complaint else {
        return anyhow!(
            "it answers {status}{}",
            match status {
                StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN => ": check the token or password",
                StatusCode::NOT_FOUND => ": give the address below which /api/v1/query_range is",
                _ => "",
            }
        );
    };
    let message = format!("the server says: {complaint}");
    match status {
        _ if TOO_MUCH.iter().any(|words| complaint.contains(words)) => {
            format::Error::TooLarge(message).into()
        }
        StatusCode::BAD_REQUEST => Usage(message).into(),
        _ => anyhow!(message),
    }
}
