//! The changes for other programs: JSON lines in the event format, and CSV.

use std::collections::BTreeMap;
use std::io::Write;

use jiff::Timestamp;
use serde::Serialize;
use xxhash_rust::xxh3::Xxh3;

use super::job::{Change, Outcome};
use crate::recording::Series;
use crate::types::event::EventType;

#[derive(Serialize)]
struct Line<'a> {
    r#type: EventType,
    id: String,
    seq: u64,
    series: &'a str,
    labels: BTreeMap<&'a str, &'a str>,
    #[serde(flatten)]
    change: &'a Change,
    #[serde(skip_serializing_if = "Option::is_none")]
    time: Option<Timestamp>,
    #[serde(skip_serializing_if = "Option::is_none")]
    began_time: Option<Timestamp>,
    #[serde(skip_serializing_if = "Option::is_none")]
    ended_time: Option<Timestamp>,
}

/// Each change with its series, in the order of the series and then of the index.
fn rows<'a>(outcomes: &'a [Outcome]) -> impl Iterator<Item = (&'a Series, &'a Change)> {
    outcomes.iter().flat_map(|outcome| {
        outcome
            .changes
            .iter()
            .map(|change| (outcome.series, change))
    })
}

pub fn time(series: &Series, index: usize) -> Option<Timestamp> {
    Timestamp::from_nanosecond(series.times[index]?.into()).ok()
}

/// The readings at the change are part of its identity, so that changes at the same index of two
/// recordings without times differ.
fn id(series: &Series, change: &Change) -> String {
    let mut hash = Xxh3::with_seed(series.key.stable_hash());
    hash.update(change.kind.as_str().as_bytes());
    hash.update(&(change.index as u64).to_le_bytes());
    hash.update(&series.times[change.index].unwrap_or(0).to_le_bytes());
    for value in series.values[change.index.saturating_sub(8)..]
        .iter()
        .take(16)
    {
        hash.update(&value.to_le_bytes());
    }
    format!("{:032x}", hash.digest128())
}

pub fn json(outcomes: &[Outcome], out: &mut impl Write) -> anyhow::Result<()> {
    for ((series, change), seq) in rows(outcomes).zip(1..) {
        let labels = series.key.labels().iter();
        let line = Line {
            r#type: EventType::Change,
            id: id(series, change),
            seq,
            series: series.key.name(),
            labels: labels
                .map(|(name, value)| (name.as_str(), value.as_str()))
                .collect(),
            change,
            time: time(series, change.index),
            began_time: time(series, change.began_index),
            ended_time: time(series, change.ended_index),
        };
        serde_json::to_writer(&mut *out, &line)?;
        writeln!(out)?;
    }
    Ok(())
}

pub fn csv(outcomes: &[Outcome], out: &mut impl Write) -> anyhow::Result<()> {
    let header = "series,time,kind,direction,before,after,index,index_low,index_high,score,threshold,p_value,\
        routine,began_index,ended_index,began_time,ended_time";
    writeln!(out, "{header}")?;
    let mut writer = csv::WriterBuilder::new()
        .has_headers(false)
        .from_writer(out);
    for (series, change) in rows(outcomes) {
        writer.serialize((
            crate::view::as_text(&series.key.to_string()),
            time(series, change.index),
            change,
            time(series, change.began_index),
            time(series, change.ended_index),
        ))?;
    }
    Ok(writer.flush()?)
}
