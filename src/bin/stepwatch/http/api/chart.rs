//! `/api/v1/chart`: all that is held of one series, with what happened to it, ready to be drawn.

use std::sync::Arc;

use axum::Json;
use axum::extract::{RawQuery, State};
use foldhash::HashSet;
use jiff::Timestamp;
use serde::Serialize;

use super::query::Parameters;
use super::series::find;
use super::{Api, Refusal, blocking};
use crate::chart::{Chart, Mark, belongs, settled_at};
use crate::types::api::Row;
use crate::types::directive::Marker;
use crate::types::event::{Event, EventType, Severity};
use crate::types::relation::Relation;
use crate::types::sample::SeriesKey;

/// The most changes, and the most incidents, that are marked.
const MOST_MARKS: usize = 2000;

/// The readings of this many of the latest alerts, and of news of them, are drawn.
const MOST_EXCERPTS: usize = 40;

#[derive(Serialize)]
pub(super) struct Charted {
    /// Absent if the series is no longer held. The chart then has only the event's readings.
    series: Option<Row>,
    chart: Chart,
    usual: Option<(f64, f64)>,
    changes: Vec<Mark>,
    incidents: Vec<Span>,
    markers: Vec<Marker>,
    relations: Vec<Relation>,
}

/// A series' part in an incident.
#[derive(Serialize)]
struct Span {
    incident: String,
    severity: Severity,
    open: bool,
    #[serde(skip)]
    settled_at: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    index: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    time: Option<Timestamp>,
    #[serde(skip_serializing_if = "Option::is_none")]
    ended_time: Option<Timestamp>,
}

pub(super) async fn get(
    State(api): State<Api>,
    RawQuery(query): RawQuery,
) -> Result<Json<Charted>, Refusal> {
    let given = Parameters::parse(query.as_deref(), &["key", "event"])?;
    let key: Option<String> = given.one("key", "text")?;
    let event: Option<String> = given.one("event", "text")?;
    if key.is_none() && event.is_none() {
        return Err(Refusal::bad_request("give a key or an event".to_owned()));
    }
    let found = blocking(move || {
        let subject = event.and_then(|id| api.journal.find(&id));
        chart(&api, subject, key.as_deref())
    });
    let unknown = || Refusal::not_found("no such series or event is held".to_owned());
    found.await.map(Json).ok_or_else(unknown)
}

fn chart(api: &Api, subject: Option<Arc<Event>>, key: Option<&str>) -> Option<Charted> {
    let series = match &subject {
        Some(event) => api.engine.detail(&event.key()),
        None => Some(find(api, key?)?),
    };
    let row = series.as_ref().map(|it| Row::from(&it.summary));
    let series = series.filter(|it| subject.as_ref().is_none_or(|event| belongs(event, it)));
    let (mut events, mut incidents, mut markers) = (Vec::new(), Vec::new(), Vec::new());
    if let Some(series) = &series {
        let key = &series.summary.key;
        events = api.journal.last(MOST_MARKS, |event| {
            let is_own = event.event_type != EventType::Incident;
            is_own && is_of(key, &event.series, &event.labels)
        });
        events.retain(|event| belongs(event, series));
        incidents = spans(api, key);
        if let Some(group) = api.engine.group_of(key, &api.incidents) {
            markers = api.incidents.markers(|marker| marker.concerns(&group));
        }
    }
    let subject_index = subject.as_ref().and_then(|it| Some(it.change?.index));
    let is_news = |event: &&Arc<Event>| {
        (event.progress).is_some_and(|news| Some(news.index) == subject_index)
    };
    let troubles = (events.iter().rev()).filter(|it| it.is_alert() || it.progress.is_some());
    let troubles = troubles.filter(|event| !event.readings.is_empty());
    let excerpts = (subject.iter().chain(events.iter().filter(is_news)))
        .chain(troubles.take(MOST_EXCERPTS))
        .cloned();
    let chart = Chart::new(series.as_ref(), &Vec::from_iter(excerpts));
    let chart = chart.with_band_from(incidents.iter().rev().find_map(|span| span.settled_at));

    events.extend(subject.filter(|subject| events.iter().all(|it| it.id != subject.id)));
    events.sort_by_key(|event| event.change.map(|change| change.index));
    let mark = |event: &Arc<Event>| Mark::of(event, series.as_ref());
    Some(Charted {
        changes: events.iter().filter_map(mark).collect(),
        usual: (series.as_ref().and_then(|it| it.history.usual))
            .filter(|(low, high)| low.is_finite() && high.is_finite()),
        series: row,
        relations: (series.as_ref())
            .map_or_else(Vec::new, |it| api.engine.relations(&it.summary.key)),
        chart,
        incidents,
        markers,
    })
}

fn is_of<'a>(
    key: &'a SeriesKey,
    name: &str,
    labels: impl IntoIterator<Item = (&'a String, &'a String)>,
) -> bool {
    let own = key.labels().iter().map(|(label, value)| (label, value));
    key.name() == name && own.eq(labels)
}

/// The series' incidents, oldest first: those that are held as they stand, and the others as they
/// were last told.
fn spans(api: &Api, key: &SeriesKey) -> Vec<Span> {
    let held = api.incidents.list(0..MOST_MARKS, |it| it.has(key)).reports;
    let told = (api.journal).last(usize::MAX, |event| event.incident.is_some());
    let held = held.iter().map(|it| (&it.incident, Some(it.time)));
    let told = (told.iter().rev()).filter_map(|it| Some((it.incident.as_deref()?, None)));
    let (mut seen, mut spans) = (HashSet::default(), Vec::new());
    for (incident, began) in held.chain(told) {
        if !seen.insert(&incident.incident) || spans.len() == MOST_MARKS {
            continue;
        }
        // A large incident does not list every member, and its own times then stand in.
        let member = (incident.members.iter()).find(|one| is_of(key, &one.series, &one.labels));
        spans.extend(member.map(|it| it.time).or(began).map(|time| Span {
            incident: incident.incident.clone(),
            severity: incident.severity,
            open: incident.outcome.is_none() && member.is_none_or(|it| it.outcome.is_none()),
            settled_at: member.and_then(settled_at),
            index: member.and_then(|it| it.index),
            time,
            ended_time: member.and_then(|it| it.ended_time).or(incident.ended_time),
        }));
    }
    spans.sort_by_key(|span| (span.time, span.index));
    spans
}
