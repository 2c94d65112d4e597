//! `stepwatch incidents` and `expect`: what a running service has open, and what is routine.

use std::fmt::Write as _;
use std::io::{self, Write};

use anyhow::{Result, bail};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use reqwest::Method;

use super::{mark, mute};
use crate::client::{self, Client, Failure};
use crate::report::{self, Files};
use crate::types::Usage;
use crate::types::api::{Expected, Report};
use crate::types::directive::Marker;
use crate::types::mute::MuteStatus;
use crate::types::period::{Bound, Period};
use crate::view::{self, harmless};

/// The characters of an incident's id that are shown. Any start that is unique names it.
const SHORT_ID: usize = 8;

const LISTED_CLOSED: usize = 10;
const LISTED_MARKERS: usize = 5;

#[derive(clap::Args)]
pub struct ListArgs {
    #[command(flatten)]
    service: client::Args,

    /// How many closed incidents to list after the open ones [default: 10, or all of a period]
    #[arg(short = 'n', long, value_name = "N")]
    closed: Option<usize>,

    /// Leave out the incidents that ended before this long ago, or before this time
    #[arg(long, value_name = "WHEN")]
    since: Option<Bound>,

    /// Leave out the incidents that began after this time, or after this long ago
    #[arg(long, value_name = "WHEN")]
    until: Option<Bound>,

    /// Print the incidents as one JSON object a line
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    files: Files,
}

#[derive(clap::Args)]
pub struct ExpectArgs {
    /// The incident's id, or its start
    incident: String,

    #[command(flatten)]
    service: client::Args,

    /// Take the mark back
    #[arg(long)]
    undo: bool,
}

pub fn list(args: ListArgs) -> Result<()> {
    let period = Period::new(args.since, args.until).map_err(Usage)?;
    let closed = period.is_unbounded().then_some(LISTED_CLOSED);
    let closed = args.closed.or(closed).unwrap_or(usize::MAX);
    args.files.check()?;
    talk(&args.service, async |client| {
        let period = period.parameters();
        for (format, path) in args.files.wanted() {
            let route = format!("report.{}", format.extension());
            report::save(path, &client.text(&route, &period).await?)?;
        }
        let mut reports: Vec<Report> = client.fetch("incidents", &period).await?;
        let open = reports.partition_point(|report| report.incident.outcome.is_none());
        reports.truncate(open.saturating_add(closed));
        let mut text = String::new();
        if args.json {
            for report in &reports {
                writeln!(text, "{}", serde_json::to_string(report)?)?;
            }
            return Ok(text);
        }
        writeln!(text, "{} open", view::counted(open as u64, "incident"))?;
        for report @ Report { incident, time, .. } in &reports {
            let state = match incident.outcome {
                _ if report.expected => "expected",
                Some(outcome) => outcome.as_str(),
                None if report.muted => "muted",
                None => incident.severity.as_str(),
            };
            let time = time.map(|time| local(time) + "  ").unwrap_or_default();
            let (summary, group) = (harmless(&incident.summary), harmless(&incident.group));
            let id = short(&incident.incident);
            writeln!(text, "  {id}  {state:8}  {time}{summary}  [{group}]")?;
        }
        let mutes: Vec<MuteStatus> = client.fetch("mutes", &[]).await?;
        if !mutes.is_empty() {
            writeln!(text, "\nMuted")?;
        }
        for status in &mutes {
            let is_later = status.mute.is_planned() && !status.active;
            let (id, state) = (
                harmless(&status.mute.id),
                if is_later { "later" } else { "now" },
            );
            writeln!(text, "  {id:12}  {state:5}  {}", mute::describe(status))?;
        }
        // An older service has none.
        let markers: Vec<Marker> = client.fetch("markers", &[]).await.unwrap_or_default();
        if !markers.is_empty() {
            writeln!(text, "\nLatest markers")?;
        }
        for marker in markers.iter().rev().take(LISTED_MARKERS) {
            writeln!(
                text,
                "  {}  {}",
                harmless(&marker.id),
                mark::describe(marker)
            )?;
        }
        let expected: Vec<Expected> = client.fetch("expected", &[]).await?;
        if !expected.is_empty() {
            writeln!(text, "\nExpected")?;
        }
        for one in &expected {
            writeln!(
                text,
                "  {}  {}",
                short(&one.incident),
                harmless(&one.summary)
            )?;
        }
        Ok(text)
    })
}

pub fn expect(args: ExpectArgs) -> Result<()> {
    talk(&args.service, async |client| {
        let (method, id, outcome) = if args.undo {
            let all: Vec<Expected> = client.fetch("expected", &[]).await?;
            let one = pick(
                &all,
                |one| &one.incident,
                &args.incident,
                "expected incident",
            )?;
            let outcome = format!("no longer expected: {}", one.summary);
            (Method::DELETE, one.incident.clone(), outcome)
        } else {
            let all: Vec<Report> = client
                .fetch("incidents", &[("members", "0".to_owned())])
                .await?;
            let one = &pick(
                &all,
                |one| &one.incident.incident,
                &args.incident,
                "recent incident",
            )?
            .incident;
            let outcome = format!("routine from now on, at this time of day: {}", one.summary);
            (Method::PUT, one.incident.clone(), outcome)
        };
        client.call(method, &format!("expected/{id}"), None).await?;
        Ok(format!("{}\n", harmless(&outcome)))
    })
}

/// Runs an exchange with the service, and prints the text that it gives.
pub(super) fn talk(
    service: &client::Args,
    exchange: impl AsyncFnOnce(&Client) -> Result<String>,
) -> Result<()> {
    let client = Client::new(service)?;
    let text =
        client::block_on(exchange(&client)).map_err(|error| match error.downcast::<Failure>() {
            Ok(failure) => client.explain(failure),
            Err(error) => error,
        })?;
    Ok(io::stdout().write_all(text.as_bytes())?)
}

/// The one item whose id has this `start`.
pub(super) fn pick<'a, T>(
    items: &'a [T],
    id: fn(&T) -> &String,
    start: &str,
    what: &str,
) -> Result<&'a T> {
    let mut found = (items.iter()).filter(|item| !start.is_empty() && id(item).starts_with(start));
    match (found.next(), found.next()) {
        (Some(item), None) => Ok(item),
        (None, _) => bail!("no {what} has the id {start:?}; stepwatch incidents lists them"),
        _ => bail!("more than one {what} has an id that starts with {start:?}: give more of it"),
    }
}

fn short(id: &str) -> String {
    harmless(id).chars().take(SHORT_ID).collect()
}

pub(super) fn local(time: Timestamp) -> String {
    let local = TimeZone::system().to_datetime(time);
    local.strftime("%Y-%m-%d %H:%M:%S").to_string()
}
