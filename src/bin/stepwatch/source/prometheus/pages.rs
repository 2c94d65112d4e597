//! Reads a range query in pages whose size suits both the server's limits and our memory.
//!
//! Times are Unix milliseconds, which is Prometheus' resolution.

use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, ensure};
use reqwest::StatusCode;
use url::Url;
use xxhash_rust::xxh3::xxh3_64;

use super::Config;
use super::repeats::{Repeats, drop_copies, latest_news};
use super::selector::Selector;
use crate::engine;
use crate::format::{self, Messages};
use crate::source::fetch::{Fetcher, Login, public};
use crate::types::Usage;
use crate::types::sample::Batch;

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
/// Until a step is this old, the server may have nothing for it yet, or only copies. VictoriaMetrics
/// holds back the last 30 s by default.
const RECENT: i64 = 60_000;
const PROGRESS_EVERY: Duration = Duration::from_secs(2);
/// Characters of a query that stand in the name of its series.
const LONGEST_NAME: usize = 200;

/// A query, and how far it has been read.
pub struct Query {
    pub(super) config: Config,
    fetcher: Fetcher,
    decoder: Messages,
    has_metadata: bool,
    /// Once the server has answered the query, a refusal no longer means that the query is wrong.
    has_answered: bool,
    /// For a simple query, one that gives only what was sampled within each step.
    fresh_query: Option<String>,
    repeats: Repeats,
    step: i64,
    /// The first step that is not yet read.
    next: i64,
    /// Whether that step came back empty, and is to be asked for again.
    is_waiting: bool,
    steps_a_page: i64,
    /// Half the steps of the last page that was refused. It rises slowly, in case that was by chance.
    ceiling: i64,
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
            headers: config.headers.clone(),
        };
        let step = config.step.as_millis() as i64;
        // In Prometheus 2 a range has both its ends, so a sample would otherwise be in two.
        let fresh_query = Selector::of(&config.query).map(|it| it.within((step - 1).max(1)));
        let mut query = Self {
            fetcher: Fetcher::new(&config.url, &login, "application/json", TIMEOUT)?,
            decoder: Messages::new(&config.input)?,
            has_metadata: false,
            has_answered: false,
            fresh_query,
            repeats: Repeats::default(),
            step,
            next: 0,
            is_waiting: false,
            ceiling: MOST_STEPS,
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
        let settling = self.step.min(SETTLING);
        let wait = match self.is_waiting {
            true => settling,
            false => self.next + settling - now(),
        };
        Duration::from_millis(wait.clamp(0, self.step) as u64)
    }

    /// Gives the result as the server does, with the copies of a sample that fill later steps.
    pub fn keep_repeats(&mut self) {
        self.fresh_query = None;
    }

    /// The next page, series by series, or `None` once the server has no more up to the step `until`.
    /// After an error it may be called again. A query that the server cannot parse is a [`Usage`]
    /// error.
    pub async fn page(&mut self, until: i64) -> Result<Option<Batch>> {
        self.is_waiting = false;
        let mut was_refused = false;
        while self.next <= until && !self.is_waiting {
            self.show_progress(until);
            let steps = self.steps_a_page.min((until - self.next) / self.step + 1);
            let end = self.next + (steps - 1) * self.step;
            let settled = (now() - RECENT) / self.step * self.step;
            let mut page = match self.range(end).await {
                Ok(page) => page,
                // Servers and proxies each have their own words and status for too much.
                Err(_) if steps > 1 => {
                    (self.steps_a_page, self.ceiling) = ((steps / GROWTH).max(1), steps / 2);
                    was_refused = true;
                    continue;
                }
                Err(error) => return Err(error),
            };
            self.resize(page.series().len());
            let news = (settled < end).then(|| latest_news(&page)).flatten();
            let last = (news.map_or(settled, |time| settled.max(time / 1_000_000))).min(end);
            if last >= self.next {
                if last < end {
                    page.retain(|_, sample| sample.time <= Some(last * 1_000_000));
                }
                self.complete(&mut page, last).await?;
                self.resume_at(last + 1);
                return Ok(Some(page));
            }
            self.is_waiting = end == until || was_refused || self.steps_a_page <= steps;
        }
        self.progress = None;
        Ok(None)
    }

    /// Sizes the next page after one with this many series.
    fn resize(&mut self, series: usize) {
        self.ceiling = (self.ceiling + self.ceiling / GROWTH + 1).min(MOST_STEPS);
        let fitting = READINGS_A_PAGE / series.max(1) as i64;
        self.steps_a_page = (fitting.min(self.steps_a_page * GROWTH)).clamp(1, self.ceiling);
    }

    async fn range(&mut self, end: i64) -> Result<Batch> {
        let body = self.ask(&self.config.query, end).await?;
        let mut batch = Batch::default();
        batch.source = Some(public(&self.config.url).trim_end_matches('/').into());
        (self.decoder).query(
            &format::plain(&body)?,
            &series_name(&self.config),
            &mut batch,
        )?;
        self.has_answered = true;
        Ok(batch)
    }

    /// The body of the answer to a query, from the next step up to `end`.
    async fn ask(&self, query: &str, end: i64) -> Result<Vec<u8>> {
        let seconds = |millis: i64| format!("{}.{:03}", millis / 1000, millis % 1000);
        let mut url = self.route("query_range");
        (url.query_pairs_mut())
            .append_pair("query", query)
            .append_pair("start", &seconds(self.next))
            .append_pair("end", &seconds(end))
            .append_pair("step", &seconds(self.step));
        match self.fetcher.get(url).await? {
            (status, body) if status.is_success() => Ok(body),
            (status, body) => Err(self.refusal(status, &format::plain(&body)?)),
        }
    }

    /// Drops the server's copies from a page that ends at `last`, and gives the rest their types.
    async fn complete(&mut self, page: &mut Batch, last: i64) -> Result<()> {
        if page.is_empty() {
            return Ok(());
        }
        let suspects = self.repeats.find(page);
        if let Some(query) = &self.fresh_query
            && suspects.contains(&true)
        {
            match self.fresh(query, last).await {
                Ok(fresh) => drop_copies(page, &suspects, &fresh),
                Err(error) => tracing::debug!("{}: repeats are kept: {error:#}", self.config),
            }
        }
        if !self.has_metadata {
            self.read_metadata().await;
        }
        let summed = Selector::of(&self.config.query).and_then(|selector| selector.summed);
        Ok((self.decoder).query_types(&series_name(&self.config), summed, page)?)
    }

    /// The answer to the fresh query. It has a decoder of its own, since ours remembers histograms.
    async fn fresh(&self, query: &str, last: i64) -> Result<Batch> {
        let (body, name) = (self.ask(query, last).await?, series_name(&self.config));
        let mut batch = Batch::default();
        Messages::new(&self.config.input)?.query(&format::plain(&body)?, &name, &mut batch)?;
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

    fn refusal(&self, status: StatusCode, body: &[u8]) -> anyhow::Error {
        let message = match (format::complaint(body), status) {
            (Some(complaint), _) => format!("the server says: {complaint}"),
            (None, StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN) => {
                format!("it answers {status}: check the token, password or headers")
            }
            (None, StatusCode::NOT_FOUND) => {
                format!("it answers {status}: give the address below which /api/v1/query_range is")
            }
            (None, _) => return anyhow!("it answers {status}"),
        };
        match status {
            StatusCode::BAD_REQUEST if !self.has_answered => Usage(message).into(),
            _ => anyhow!(message),
        }
    }
}
