//! `stepwatch mute` and `unmute`.

use anyhow::Result;
use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::TimeZone;
use reqwest::Method;
use serde_json::json;

use super::incidents::{local, pick, talk};
use super::tail::{instant, pattern};
use crate::client;
use crate::types::Duration;
use crate::types::mute::{MuteStatus, NO_END};
use crate::types::schedule::{Hours, Weekdays};
use crate::view::{self, harmless};

#[derive(clap::Args)]
#[command(
    group = clap::ArgGroup::new("what").required(true).multiple(true),
    group = clap::ArgGroup::new("when").required(true).multiple(true),
    after_help = "Examples:
  stepwatch mute --series 'temp*{room=\"lab\"}' --for 2h
  stepwatch mute --group host=web1 --from '2025-03-01 14:30' --for 1h --comment 'new disks'
  stepwatch mute --series 'boiler*' --weekdays sat --hours 22:00-06:00
  stepwatch mute --series '*' --dates 2025-12-25,2025-12-26"
)]
pub struct MuteArgs {
    #[command(flatten)]
    service: client::Args,

    /// The series that match, such as 'temp*' or 'temp{room="lab"}', whatever other labels they have
    #[arg(long, value_name = "PATTERN", group = "what", value_parser = pattern)]
    series: Option<String>,

    /// Exactly one series, with all its labels, as it is printed
    #[arg(long, value_name = "SERIES", group = "what")]
    key: Option<String>,

    /// The series of this group, as `stepwatch incidents` names it
    #[arg(long, value_name = "NAME", group = "what")]
    group: Option<String>,

    /// From this date, or date and time, and not from now
    #[arg(long, value_name = "WHEN", value_parser = instant)]
    from: Option<Timestamp>,

    /// For this long, such as 2h (s, min, h, d)
    #[arg(
        long = "for",
        value_name = "DURATION",
        group = "when",
        conflicts_with = "until"
    )]
    lasting: Option<Duration>,

    /// Until this date, or date and time
    #[arg(long, value_name = "WHEN", group = "when", value_parser = instant)]
    until: Option<Timestamp>,

    /// On these days of every week, such as sat,sun or mon-fri
    #[arg(long, value_name = "DAYS", group = "when", value_parser = weekdays)]
    weekdays: Option<Weekdays>,

    /// On these dates, such as 2025-12-25,2025-12-26
    #[arg(long, value_name = "DATES", group = "when", value_delimiter = ',', value_parser = date)]
    dates: Vec<Date>,

    /// In these hours of those days, or of every day, such as 22:00-06:00
    #[arg(long, value_name = "FROM-TO", group = "when", value_parser = hours)]
    hours: Option<Hours>,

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

fn weekdays(text: &str) -> Result<Weekdays, String> {
    Vec::from_iter(text.split(',').map(str::to_owned)).try_into()
}

fn date(text: &str) -> Result<Date, &'static str> {
    text.parse().or(Err("a date is written like 2025-12-25"))
}

fn hours(text: &str) -> Result<Hours, String> {
    text.to_owned().try_into()
}

pub fn mute(args: MuteArgs) -> Result<()> {
    let dates = Some(&args.dates).filter(|dates| !dates.is_empty());
    // Days and hours are meant by the user's clock, which need not be the service's.
    let zone = TimeZone::system();
    let has_schedule = args.weekdays.is_some() || dates.is_some() || args.hours.is_some();
    let mut body = json!({
        "series": args.series, "key": args.key, "group": args.group, "comment": args.comment,
        "from": args.from, "for": args.lasting, "until": args.until,
        "weekdays": args.weekdays, "dates": dates, "hours": args.hours,
        "zone": zone.iana_name().filter(|_| has_schedule),
    });
    // An older service refuses the keys that it does not know, even empty ones.
    if let Some(keys) = body.as_object_mut() {
        keys.retain(|_, value| !value.is_null());
    }
    talk(&args.service, async |client| {
        let status: MuteStatus =
            serde_json::from_value(client.call(Method::POST, "mutes", Some(body)).await?)?;
        let (what, id) = (describe(&status), harmless(&status.mute.id));
        Ok(format!(
            "muted {what}\nto end it sooner: stepwatch unmute {id}\n"
        ))
    })
}

pub fn unmute(args: UnmuteArgs) -> Result<()> {
    talk(&args.service, async |client| {
        let all: Vec<MuteStatus> = client.fetch("mutes", &[]).await?;
        let status = pick(&all, |status| &status.mute.id, &args.id, "mute")?;
        let route = format!("mutes/{}", status.mute.id);
        client.call(Method::DELETE, &route, None).await?;
        Ok(format!("no longer muted: {}\n", describe(status)))
    })
}

/// What is muted, when and why, and how many series that is.
pub(super) fn describe(status: &MuteStatus) -> String {
    let mute = &status.mute;
    let what = [
        mute.key.clone(),
        mute.series.as_ref().map(ToString::to_string),
        mute.group.as_ref().map(|name| format!("the group {name}")),
    ];
    let ends_by_itself = mute.until == mute.schedule.end().unwrap_or(NO_END);
    let words = [
        Some(Vec::from_iter(what.into_iter().flatten()).join(" in ")),
        (!mute.schedule.is_always()).then(|| mute.schedule.to_string()),
        mute.from.map(|from| format!("from {}", local(from))),
        (!ends_by_itself).then(|| format!("until {}", local(mute.until))),
        mute.comment.as_ref().map(|text| format!("({text})")),
    ];
    let mut text = Vec::from_iter(words.into_iter().flatten()).join(" ");
    let place = if status.partial {
        " on this worker"
    } else {
        ""
    };
    match status.matching {
        Some(0) => text += &format!("; it matches no series{place} so far"),
        Some(count) => text += &format!("; it matches {} series{place}", view::count(count)),
        None => {}
    }
    harmless(&text).into_owned()
}
