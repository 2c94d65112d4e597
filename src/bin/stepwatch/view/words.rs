//! An event in words and figures, for whoever lays them out. Every piece is harmless text.

use std::time::Duration;

use jiff::tz::TimeZone;
use stepwatch::{Direction, Kind};

use super::number::{counted, difference, duration, pair, signed};
use super::text::harmless;
use crate::types::event::{Event, EventType};
use crate::types::sample::SeriesKey;

/// The series that an event belongs to.
pub fn key_of(event: &Event) -> SeriesKey {
    SeriesKey::new(&event.series, event.labels.clone().into_iter().collect())
}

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
    /// An arrow for a change, a circle for a silence or its end.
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
    /// What happened, for an event that is no change: `silent for 5min`.
    pub remark: String,
}

impl Words {
    pub fn of(event: &Event, zone: &TimeZone) -> Self {
        let mut words = Self {
            series: harmless(&key_of(event).to_string()).into_owned(),
            ..Self::default()
        };
        if let Some(time) = event.time {
            let local = zone.to_datetime(time);
            words.date = local.strftime("%Y-%m-%d").to_string();
            words.clock = local.strftime("%H:%M:%S").to_string();
        }
        let Some(change) = &event.change else {
            let silence = event
                .silent_seconds
                .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
            let silence = silence.map_or_else(|| "a while".to_owned(), duration);
            (words.mark, words.remark) = match event.event_type {
                EventType::Silent => ("○", format!("silent for {silence}")),
                EventType::Resumed => ("●", format!("resumed after {silence}")),
                EventType::Incident => {
                    let summary = event.incident.as_ref().map(|incident| &*incident.summary);
                    ("◆", harmless(summary.unwrap_or_default()).into_owned())
                }
                _ => ("?", "an event of a newer kind".to_owned()),
            };
            return words;
        };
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
