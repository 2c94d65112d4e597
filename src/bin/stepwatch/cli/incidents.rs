//! `stepwatch incidents`, `mute`, `unmute` and `expect`: what a running service has open, and the
//! two ways to hear less from it.

use std::fmt::Write as _;
use std::io::{self, Write};

use anyhow::{Result, bail};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use reqwest::Method;
use serde_json::json;

use super::tail::{instant, pattern};
use crate::client::{self, Client, Failure};
use crate::types::Duration;
use crate::types::api::{Expected, Report};
use crate::types::event::Mute;
use crate::view::{self, harmless};

/// The characters of an incident's id that are shown. Any start that is unique names it.
const SHORT_ID: usize = 8;

#[derive(clap::Args)]
pub struct ListArgs {
    #[command(flatten)]
    service: client::Args,

    /// How many closed incidents to list after the open ones
    #[arg(short = 'n', long, value_name = "N", default_value_t = 10)]
    closed: usize,

    /// Print the incidents as one JSON object a line
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
#[command(
    group = clap::ArgGroup::new("what").required(true).multiple(true),
    group = clap::ArgGroup::new("end").required(true),
    after_help = "Examples:
  stepwatch mute --series 'temp*{room=\"lab\"}' --for 2h
  stepwatch mute --group host=web1 --until '2025-03-01 14:30' --comment 'new disks'"
)]
pub struct MuteArgs {
    #[command(flatten)]
    service: client::Args,

    /// The series that match, such as 'temp*' or 'temp{room="lab"}'
    #[arg(long, value_name = "PATTERN", group = "what", value_parser = pattern)]
    series: Option<String>,

    /// The series of this group, as `stepwatch incidents` names it
    #[arg(long, value_name = "NAME", group = "what")]
    group: Option<String>,

    /// For this long, such as 2h (s, min, h, d)
    #[arg(long = "for", value_name = "DURATION", group = "end")]
    lasting: Option<Duration>,

    /// Until this date, or date and time
    #[arg(long, value_name = "WHEN", group = "end", value_parser = instant)]
    until: Option<Timestamp>,

    /// Why, for whoever finds the mute later
    #[arg(long, value_name = "TEXT")]
    comment: Option<String>,
}

#[derive(clap::Args)]
pub struct UnmuteArgs {
    /// The mute's id, or its start
    id: String,

    #[command(flatten)]
    service: client::Args,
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
    talk(&args.service, async |client| {
        let mut reports: Vec<Report> = client.fetch("incidents", &[]).await?;
        let open = reports.partition_point(|report| report.incident.outcome.is_none());
        reports.truncate(open.saturating_add(args.closed));
        let mut text = String::new();
        if args.json {
            for report in &reports {
                writeln!(text, "{}", serde_json::to_string(report)?)?;
            }
            return Ok(text);
        }
        writeln!(text, "{} open", view::counted(open as u64, "incident"))?;
        for Report { incident, time, .. } in &reports {
            let state = incident.outcome.map_or("open", |outcome| outcome.as_str());
            let time = time.map(|time| local(time) + "  ").unwrap_or_default();
            let (summary, group) = (harmless(&incident.summary), harmless(&incident.group));
            let id = short(&incident.incident);
            writeln!(text, "  {id}  {state:8}  {time}{summary}  [{group}]")?;
        }
        let mutes: Vec<Mute> = client.fetch("mutes", &[]).await?;
        if !mutes.is_empty() {
            writeln!(text, "\nMuted")?;
        }
        for mute in &mutes {
            writeln!(text, "  {}  {}", harmless(&mute.id), describe(mute))?;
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

pub fn mute(args: MuteArgs) -> Result<()> {
    let body = json!({
        "series": args.series, "group": args.group, "comment": args.comment,
        "for": args.lasting, "until": args.until,
    });
    talk(&args.service, async |client| {
        let mute: Mute =
            serde_json::from_value(client.call(Method::POST, "mutes", Some(body)).await?)?;
        let (what, id) = (describe(&mute), harmless(&mute.id));
        Ok(format!(
            "muted {what}\nto end it sooner: stepwatch unmute {id}\n"
        ))
    })
}

pub fn unmute(args: UnmuteArgs) -> Result<()> {
    talk(&args.service, async |client| {
        let mutes: Vec<Mute> = client.fetch("mutes", &[]).await?;
        let mute = pick(&mutes, |mute| &mute.id, &args.id, "mute in force")?;
        client
            .call(Method::DELETE, &format!("mutes/{}", mute.id), None)
            .await?;
        Ok(format!("no longer muted: {}\n", describe(mute)))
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
            let outcome = format!("routine from now on: {}", one.summary);
            (Method::PUT, one.incident.clone(), outcome)
        };
        client.call(method, &format!("expected/{id}"), None).await?;
        Ok(format!("{}\n", harmless(&outcome)))
    })
}

/// Runs an exchange with the service, and prints the text that it gives.
fn talk(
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
fn pick<'a, T>(items: &'a [T], id: fn(&T) -> &String, start: &str, what: &str) -> Result<&'a T> {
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

fn local(time: Timestamp) -> String {
    let local = TimeZone::system().to_datetime(time);
    local.strftime("%Y-%m-%d %H:%M:%S").to_string()
}

fn describe(mute: &Mute) -> String {
    let what = [
        mute.series.as_ref().map(ToString::to_string),
        mute.group.as_ref().map(|name| format!("the group {name}")),
    ];
    let what = Vec::from_iter(what.into_iter().flatten()).join(" in ");
    let comment = mute.comment.as_ref().map(|text| format!(" ({text})"));
    let text = format!(
        "{what} until {}{}",
        local(mute.until),
        comment.unwrap_or_default()
    );
    harmless(&text).into_owned()
}
