//! `stepwatch mark`: records what was done, for the incidents that follow it and for the charts.

use anyhow::Result;
use jiff::Timestamp;
use reqwest::Method;
use serde_json::json;

use super::incidents::{local, pick, talk};
use super::tail::moment;
use crate::client;
use crate::types::directive::Marker;
use crate::view::harmless;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  stepwatch mark 'deploy 1.7'
  stepwatch mark 'new filter' --group plant.csv --at '2025-03-01 14:30'")]
pub struct MarkArgs {
    /// What was done
    text: String,

    #[command(flatten)]
    service: client::Args,

    /// The group that it concerns, as `stepwatch incidents` names it [default: all]
    #[arg(long, value_name = "NAME")]
    group: Option<String>,

    /// When it was done: a date and time, or how long ago, such as 10min [default: now]
    #[arg(long, value_name = "WHEN", value_parser = moment)]
    at: Option<Timestamp>,
}

#[derive(clap::Args)]
pub struct UnmarkArgs {
    /// The marker's id, or its start
    id: String,

    #[command(flatten)]
    service: client::Args,
}

pub fn mark(args: MarkArgs) -> Result<()> {
    let body = json!({"text": args.text, "group": args.group, "time": args.at});
    talk(&args.service, async |client| {
        let marker: Marker =
            serde_json::from_value(client.call(Method::POST, "markers", Some(body)).await?)?;
        let (what, id) = (describe(&marker), harmless(&marker.id));
        Ok(format!(
            "marked {what}\nto take it back: stepwatch unmark {id}\n"
        ))
    })
}

pub fn unmark(args: UnmarkArgs) -> Result<()> {
    talk(&args.service, async |client| {
        let all: Vec<Marker> = client.fetch("markers", &[]).await?;
        let marker = pick(&all, |marker| &marker.id, &args.id, "marker")?;
        let route = format!("markers/{}", marker.id);
        client.call(Method::DELETE, &route, None).await?;
        Ok(format!("no longer marked: {}\n", describe(marker)))
    })
}

pub(super) fn describe(
    Marker {
        text, time, group, ..
    }: &Marker,
) -> String {
    let group = group.as_deref().unwrap_or("all groups");
    harmless(&format!("{}  {text}  [{group}]", local(*time))).into_owned()
}
