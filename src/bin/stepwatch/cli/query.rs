//! The flags that read a Prometheus query, and those that log in to a server or a broker.

use std::collections::HashMap;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use jiff::Timestamp;
use url::Url;

use crate::format::Options;
use crate::net::tls;
use crate::recording::Series;
use crate::source::Login;
use crate::source::prometheus::{Config, Query};
use crate::source::report::{Report, Tally};
use crate::types::period::{Bound, Period};
use crate::types::{Duration, Usage};

const DEFAULT_SINCE: Duration = Duration::from_secs(7 * 86_400);

#[derive(clap::Args)]
#[command(next_help_heading = "Reading from Prometheus")]
pub struct QueryArgs {
    /// The address of Prometheus, or of a server with its query API
    #[arg(long, value_name = "URL", requires = "query", value_parser = address)]
    prometheus: Option<Url>,
    /// The PromQL expression to read (repeatable)
    #[arg(
        long,
        value_name = "EXPR",
        requires = "prometheus",
        allow_hyphen_values = true
    )]
    query: Vec<String>,
    /// How far back to read, or the time to read from [default: 7d]
    #[arg(long, value_name = "WHEN")]
    since: Option<Bound>,
    /// The time to read up to, such as '2025-03-01 14:30', or how long ago that is [default: now]
    #[arg(long, value_name = "WHEN")]
    until: Option<Bound>,
    /// The time between readings [default: 1min]
    #[arg(long, value_name = "DURATION")]
    step: Option<Duration>,
    #[command(flatten)]
    login: LoginArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Logging in to a server or broker")]
struct LoginArgs {
    /// Log in as this user
    #[arg(long, value_name = "NAME")]
    username: Option<String>,
    /// The file with that user's password
    #[arg(long, value_name = "FILE", requires = "username")]
    password_file: Option<PathBuf>,
    /// The file with a token to present in place of a password
    #[arg(long, value_name = "FILE", conflicts_with = "username")]
    bearer_token_file: Option<PathBuf>,
    /// Send this HTTP header, such as 'X-Scope-OrgID: team' (repeatable)
    #[arg(long, value_name = "NAME: VALUE", value_parser = header)]
    http_header: Vec<(String, String)>,
    /// Trust the authorities in this PEM file in place of the system's
    #[arg(long, value_name = "FILE")]
    ca_file: Option<PathBuf>,
    /// Present the client certificate in this PEM file
    #[arg(long, value_name = "FILE", requires = "key_file")]
    cert_file: Option<PathBuf>,
    /// The key of that certificate
    #[arg(long, value_name = "FILE", requires = "cert_file")]
    key_file: Option<PathBuf>,
}

fn address(text: &str) -> Result<Url, url::ParseError> {
    match text.contains("://") {
        true => text.parse(),
        false => format!("http://{text}").parse(),
    }
}

fn header(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once(':').ok_or("write it as 'NAME: VALUE'")?;
    Ok((name.trim().into(), value.trim().into()))
}

/// All that some queries gave.
pub struct Answer {
    /// In the order of their first appearance.
    pub series: Vec<Series>,
    pub step: Duration,
    /// Series and values that could not be read.
    pub skipped: u64,
}

impl QueryArgs {
    pub fn login(&self) -> Login {
        let flags = &self.login;
        Login {
            token_file: flags.bearer_token_file.clone(),
            username: flags.username.clone(),
            password_file: flags.password_file.clone(),
            headers: flags.http_header.iter().cloned().collect(),
            tls: tls::Client {
                ca_file: flags.ca_file.clone(),
                cert_file: flags.cert_file.clone(),
                key_file: flags.key_file.clone(),
            },
        }
    }

    /// A validated source for each query.
    pub fn sources(&self, follow: bool, input: &Options) -> Result<Vec<Config>, Usage> {
        if self.prometheus.is_none() && self.names_a_range() {
            let message =
                "--since, --until and --step are for a query: give --prometheus and --query";
            return Err(Usage(message.into()));
        }
        if follow && self.until.is_some() {
            return Err(Usage("--until cannot be used with --follow".into()));
        }
        let mut sources = Vec::new();
        for (url, query) in self.prometheus.iter().cycle().zip(&self.query) {
            let mut source = Config::new(url.clone(), query.clone(), self.login(), input.clone());
            (source.since, source.follow) = (DEFAULT_SINCE, follow);
            if sources.contains(&source) {
                return Err(Usage(format!("{source} is named twice")));
            }
            sources.push(source);
        }
        sources.iter_mut().try_for_each(|it| self.set_range(it))?;
        Ok(sources)
    }

    pub fn names_a_server(&self) -> bool {
        self.prometheus.is_some()
    }

    pub fn has_login(&self) -> bool {
        self.login() != Login::default()
    }

    pub fn names_a_range(&self) -> bool {
        self.since.is_some() || self.until.is_some() || self.step.is_some()
    }

    /// Applies `--since`, `--until` and `--step` to a query, and validates it.
    pub fn set_range(&self, source: &mut Config) -> Result<(), Usage> {
        let period = Period::new(self.since, self.until).map_err(Usage)?;
        source.until = period.until;
        source.step = self.step.unwrap_or(source.step);
        match (self.since, period.since) {
            (Some(Bound::Back(since)), _) if period.until.is_none() => source.since = since,
            (_, Some(since)) => {
                let end = period.until.unwrap_or(Timestamp::MAX).min(Timestamp::now());
                let length = end.duration_since(since).try_into();
                let length = length.map_err(|_| Usage("--since is in the future".into()))?;
                source.since = Duration(length);
            }
            _ => {}
        }
        (source.validate()).map_err(|error| Usage(format!("--prometheus: {error:#}")))
    }

    /// Reads the history of the queries, if there are any. It is an error if one gives nothing.
    /// `with_repeats` keeps the copies of a sample with which the server fills later steps.
    pub fn read(&self, input: &Options, with_repeats: bool) -> Result<Option<Answer>> {
        let sources = self.sources(false, input)?;
        let Some(first) = sources.first() else {
            let message = "a login, headers and certificates are for --prometheus";
            ensure!(!self.has_login(), Usage(message.into()));
            return Ok(None);
        };
        let mut answer = Answer {
            series: Vec::new(),
            step: first.step,
            skipped: 0,
        };
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()?;
        for source in &sources {
            runtime.block_on(answer.add(source, with_repeats))?;
        }
        Ok(Some(answer))
    }
}

impl Answer {
    async fn add(&mut self, source: &Config, with_repeats: bool) -> Result<()> {
        let mut query = Query::new(source)?;
        if with_repeats {
            query.keep_repeats();
        }
        let (report, mut tally) = (Report::new(source.to_string()), Tally::default());
        let (mut positions, until) = (HashMap::new(), query.latest());
        while let Some(mut page) = query.page(until).await.context(source.to_string())? {
            report.review(source, &mut page, &mut tally);
            for sample in page.iter() {
                let at = *positions.entry(sample.series.clone()).or_insert_with(|| {
                    self.series.push(Series::new(sample.series));
                    self.series.len() - 1
                });
                self.series[at].values.push(sample.value);
                self.series[at].times.push(sample.time);
                self.series[at].metric_type = sample.metric_type;
            }
        }
        ensure!(tally.samples > 0, source.no_readings());
        self.skipped += tally.bad_lines;
        Ok(())
    }
}
