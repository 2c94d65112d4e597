//! An event in words and figures, for whoever lays them out. Every piece is harmless text.

use std::time::Duration;

use jiff::tz::TimeZone;
use stepwatch::{Direction, Kind, Outcome};

use super::number::{counted, difference, duration, pair, signed};
use super::text::harmless;
use crate::types::event::{Change, Event, EventType, IncidentState, Severity};

/// The pieces of an alert. One that does not apply is empty.
#[derive(Debug, Default)]
pub struct Words {
    /// `2014-02-25`, in the reader's zone.
    pub date: String,
    /// `07:15:00`.
    pub clock: String,
    /// `#3080`.
    pub index: String,
    /// `temp{room="lab"}`.
    pub series: String,
    /// An arrow for a change, a circle for a silence or its end, and a sign of an incident's state.
    pub mark: &'static str,
    /// `slope` or `spread`. A change of level needs no word.
    pub kind: &'static str,
    pub before: String,
    pub after: String,
    /// `+138%`, or `+0.26` where a share means nothing.
    pub difference: String,
    /// How many readings of the new regime it took to notice: `3 readings`.
    pub delay_readings: String,
    /// How long those took to arrive: `10min`.
    pub delay_time: String,
    /// What happened, for an event that is no change: `silent for 5min`. For a change, why nobody
    /// is told of it, `routine` or `muted`, or that it opens a `critical` incident.
    pub remark: String,
}

impl Words {
    pub fn of(event: &Event, zone: &TimeZone) -> Self {
        let mut words = Self {
            series: harmless(&event.key().to_string()).into_owned(),
            ..Self::default()
        };
        // News of an incident is dated by itself, not by the incident's start.
        let is_news = (event.incident.as_ref()).is_some_and(|it| it.state != IncidentState::Opened);
        if let Some(time) = if is_news {
            event.detected_time
        } else {
            event.time
        } {
            let local = zone.to_datetime(time);
            words.date = local.strftime("%Y-%m-%d").to_string();
            words.clock = local.strftime("%H:%M:%S").to_string();
        }
        let Some(change) = &event.change else {
            let silence = event
                .silent_seconds
                .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
            let silence = silence.map_or_else(|| "a while".to_owned(), duration);
            if let Some(incident) = &event.incident {
                words.series.clear();
                let summary = harmless(&incident.summary);
                words.remark = match is_critical(event) {
                    true => format!("critical: {}", summary.trim_end_matches("; now critical")),
                    false => summary.into_owned(),
                };
                words.mark = match incident.outcome {
                    Some(Outcome::Reverted) => "✓",
                    Some(Outcome::Settled) => "■",
                    None if is_news => "↳",
                    None => "◆",
                };
                return words;
            }
            (words.mark, words.remark) = match event.event_type {
                EventType::Silent => ("○", format!("silent for {silence}")),
                EventType::Resumed => ("●", format!("resumed after {silence}")),
                _ => ("?", "an event of a newer kind".to_owned()),
            };
            return words;
        };
        if change.routine || event.muted {
            words.remark = if change.routine { "routine" } else { "muted" }.to_owned();
        } else if is_critical(event) {
            words.remark = "critical".to_owned();
        }
        words.index = format!("#{}", change.index);
        words.mark = if change.direction == Direction::Up {
            "▲"
        } else {
            "▼"
        };
        if change.kind != Kind::Level {
            words.kind = change.kind.as_str();
        }
        (words.before, words.after) = pair(change.before, change.after);
        // A slope mostly starts from about zero, of which any share is meaningless.
        words.difference = match change.kind {
            Kind::Slope => signed(change.after - change.before),
            _ => difference(&event.series, change.before, change.after),
        };
        words.delay_readings = counted(
            change.detected_index.saturating_sub(change.index) + 1,
            "reading",
        );
        let took = event
            .detected_time
            .zip(event.time)
            .map(|(end, start)| end.duration_since(start));
        // Readings that were piped in at once took no time worth telling.
        if let Some(took) = took.filter(|took| took.as_millis() >= 100) {
            words.delay_time = duration(took.unsigned_abs());
        }
        words
    }
}

/// Whether the event tells of a critical incident that is still open.
pub(super) fn is_critical(event: &Event) -> bool {
    (event.incident.as_ref())
        .is_some_and(|it| it.severity == Severity::Critical && it.outcome.is_none())
}

/// The opening of an incident with the one alert that caused it, which shows more than its summary.
/// The evidence and the interval are not known, and no line shows them.
pub(super) fn opening_alert(event: &Event) -> Option<Event> {
    let incident = (event.incident.as_ref()).filter(|it| it.state == IncidentState::Opened)?;
    let [first] = &incident.members[..] else {
        return None;
    };
    let index = first
        .index
        .filter(|_| first.reaches.is_none() && incident.markers.is_empty())?;
    let change = Change {
        kind: first.kind.kind()?,
        direction: first.direction?,
        before: first.before?,
        after: first.after?,
        index,
        index_low: index,
        index_high: index,
        detected_index: event.readings.last()?.0,
        score: 0.0,
        threshold: 0.0,
        routine: false,
        rarity: None,
    };
    Some(Event {
        change: Some(change),
        ..event.clone()
    })
}
