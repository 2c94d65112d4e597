//! The event, as every output of the service carries it.
//!
//! Its JSON form is a promise: fields may be added, never renamed or removed. Reading ignores
//! fields and types that it does not know, so an older client can follow a newer service.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use stepwatch::{Direction, Kind, Outcome};

pub use super::directive::Directive;
pub use super::incident::{Incident, IncidentState, Line, Member, Severity};
use super::sample::SeriesKey;

/// What an event is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum EventType {
    /// The readings changed; [`Event::change`] says how.
    Change,
    /// A series that used to arrive has stopped.
    Silent,
    /// A silent series is back.
    Resumed,
    /// News of a series' latest alert; [`Event::progress`] has it. Incidents are built from these.
    Progress,
    /// An incident opened, grew or closed; [`Event::incident`] says how.
    Incident,
    /// A silent series is no longer watched.
    Forgotten,
    /// Someone has muted series, marked an incident or set a marker; [`Event::directive`] says how.
    Directive,
    /// The readings did something rare that is no change; [`Event::change`] says what.
    Anomaly,
    /// An info series has appeared. Markers are made from these.
    Info,
    /// A type from a newer version.
    #[serde(other)]
    Unknown,
}

impl EventType {
    /// The types that a program gets unless it asks for others.
    pub const DEFAULT: [Self; 3] = [Self::Change, Self::Silent, Self::Resumed];

    /// The types that it can ask for. The others serve to rebuild the incidents.
    pub const PUBLIC: [Self; 5] = [
        Self::Change,
        Self::Incident,
        Self::Silent,
        Self::Resumed,
        Self::Anomaly,
    ];

    /// The name used in JSON.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Change => "change",
            Self::Anomaly => "anomaly",
            Self::Silent => "silent",
            Self::Resumed => "resumed",
            Self::Progress => "progress",
            Self::Incident => "incident",
            Self::Forgotten => "forgotten",
            Self::Directive => "directive",
            Self::Info => "info",
            Self::Unknown => "unknown",
        }
    }
}

/// Something that happened to one series.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Event {
    #[serde(rename = "type")]
    pub event_type: EventType,
    /// The same when the same readings are replayed, and different for different changes.
    pub id: String,
    /// The place in the journal, from 1. It is 0 until the journal has taken the event.
    pub seq: u64,
    /// The name of the series.
    pub series: String,
    #[serde(default)]
    pub labels: BTreeMap<String, String>,
    /// Present exactly for a change or an anomaly. Its fields are the event's own in JSON.
    #[serde(flatten)]
    pub change: Option<Change>,
    /// Why a change or an anomaly is an alert or routine, in words that can be checked on a chart.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// Present exactly for [`EventType::Incident`]. Its fields are the event's own in JSON.
    #[serde(flatten)]
    pub incident: Option<Box<Incident>>,
    /// Present exactly for [`EventType::Progress`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub progress: Option<Progress>,
    /// Present exactly for [`EventType::Directive`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub directive: Option<Box<Directive>>,
    /// The table, topic or scrape target that the series came from.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub source: Option<String>,
    /// The seconds between the series' readings, if they have times of their own.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub interval: Option<f64>,
    /// How many series of its group move at all, if there are several and it is not judged alone.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub group_size: Option<u32>,
    /// The series only followed related ones, so it ranks below them.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub explained: bool,
    /// The event was raised by readings from the past, so it must page nobody.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub historical: bool,
    /// Those readings were replayed only to be learned from, so no sink is sent it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub learn_only: bool,
    /// Its series was muted when it was raised, so no sink is sent it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub muted: bool,
    /// For `silent`: more series of its group fell silent with it, and their events follow.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub more: bool,
    /// The time of the first reading of the new regime, of the last reading before a silence,
    /// or of the first one after it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub time: Option<Timestamp>,
    /// The time of the reading that revealed a change, or when a silence or its end was noticed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub detected_time: Option<Timestamp>,
    /// For `silent`, how long nothing has come so far; for `resumed`, how long it was in all.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub silent_seconds: Option<f64>,
    /// Up to 100 `(index, value)` pairs that end at the latest reading, thinned if the change
    /// took long to show.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub readings: Vec<(u64, f64)>,
}

/// Whether a payload is an event as this program writes it.
pub fn is_event(payload: &[u8]) -> bool {
    payload.starts_with(b"{\"type\":\"")
        && serde_json::from_slice(payload)
            .is_ok_and(|event: Event| event.event_type != EventType::Unknown)
}

impl Event {
    /// An event with nothing but its type and id.
    pub fn new(event_type: EventType, id: String) -> Self {
        Self {
            event_type,
            id,
            seq: 0,
            series: String::new(),
            labels: BTreeMap::new(),
            change: None,
            reason: None,
            incident: None,
            progress: None,
            directive: None,
            source: None,
            interval: None,
            group_size: None,
            explained: false,
            historical: false,
            learn_only: false,
            muted: false,
            more: false,
            time: None,
            detected_time: None,
            silent_seconds: None,
            readings: Vec::new(),
        }
    }

    /// The series that it belongs to.
    pub fn key(&self) -> SeriesKey {
        SeriesKey::new(&self.series, self.labels.clone().into_iter().collect())
    }

    /// Whether it is an anomaly, or a change that is not routine.
    pub fn is_alert(&self) -> bool {
        self.change.is_some_and(|change| !change.routine)
    }

    /// Whether it is an alert, an alert that has gone further, or a silence.
    pub fn is_trouble(&self) -> bool {
        self.is_alert()
            || self.event_type == EventType::Silent
            || self.progress.is_some_and(|news| news.outcome.is_none())
    }
}

/// The fields of a `change` or `anomaly` event. Indexes count a series' readings from 0, missing
/// ones included.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Change {
    pub kind: Kind,
    pub direction: Direction,
    /// A level, a slope in units per reading, or a standard deviation.
    pub before: f64,
    pub after: f64,
    /// The first reading of the new regime.
    pub index: u64,
    /// With `index_high`, an interval for `index`. For a step it covers 95%.
    pub index_low: u64,
    pub index_high: u64,
    /// The reading whose arrival raised the event.
    pub detected_index: u64,
    pub score: f64,
    pub threshold: f64,
    /// Whether the series does this anyway. A change that is not routine is an alert.
    #[serde(default)]
    pub routine: bool,
    /// The readings expected between things this unusual in its series. The paper's method has none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rarity: Option<f64>,
}

/// The fields of a `progress` event: the series' latest alert has gone further, or has ended.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Progress {
    pub kind: Kind,
    /// The alert's `index`.
    pub index: u64,
    pub before: f64,
    /// The level, slope or standard deviation now.
    pub after: f64,
    /// An alert that has settled gets one more, `reverted`, if the series returns later.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub outcome: Option<Outcome>,
    /// The highest rarity that the alert has reached.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rarity: Option<f64>,
    /// The furthest that `after` has been from `before`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub furthest: Option<f64>,
    /// Present while the series is heading for its limit.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reaches: Option<Reaches>,
    /// With an outcome: when the series came back or came to rest, which is before that was sure.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ended: Option<Timestamp>,
}

/// When a series will reach its limit, if it goes on as it is.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Reaches {
    /// The limit.
    pub value: f64,
    /// The index of the reading that will reach it.
    pub index: u64,
    /// The time of that reading, if the series has times.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub time: Option<Timestamp>,
}

/// What a member of an incident has done.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum MemberKind {
    Level,
    Slope,
    Spread,
    Silent,
    Burst,
    Floor,
    Ceiling,
    Noise,
    Stuck,
    Relation,
    Peers,
    Shift,
}

impl MemberKind {
    /// The kind of change or anomaly. A silence has none.
    pub fn kind(self) -> Option<Kind> {
        Some(match self {
            Self::Level => Kind::Level,
            Self::Slope => Kind::Slope,
            Self::Spread => Kind::Spread,
            Self::Burst => Kind::Burst,
            Self::Floor => Kind::Floor,
            Self::Ceiling => Kind::Ceiling,
            Self::Noise => Kind::Noise,
            Self::Stuck => Kind::Stuck,
            Self::Relation => Kind::Relation,
            Self::Peers => Kind::Peers,
            Self::Shift => Kind::Shift,
            Self::Silent => return None,
        })
    }

    /// The name used in JSON.
    pub fn as_str(self) -> &'static str {
        self.kind().map_or("silent", Kind::as_str)
    }
}

impl From<Kind> for MemberKind {
    fn from(kind: Kind) -> Self {
        match kind {
            Kind::Slope => Self::Slope,
            Kind::Spread => Self::Spread,
            Kind::Burst => Self::Burst,
            Kind::Floor => Self::Floor,
            Kind::Ceiling => Self::Ceiling,
            Kind::Noise => Self::Noise,
            Kind::Stuck => Self::Stuck,
            Kind::Relation => Self::Relation,
            Kind::Peers => Self::Peers,
            Kind::Shift => Self::Shift,
            _ => Self::Level,
        }
    }
}

#[cfg(test)]
impl Event {
    /// A step up in the series `temp`, for tests.
    pub fn example(id: &str) -> Self {
        let json = serde_json::json!({
            "type": "change", "id": id, "seq": 0, "series": "temp", "labels": {"room": "lab"},
            "kind": "level", "direction": "up", "before": 6.1, "after": 14.5,
            "index": 3080, "index_low": 3080, "index_high": 3080, "detected_index": 3082,
            "score": 6.1, "threshold": 5.4,
            "time": "2014-02-25T07:15:00Z", "detected_time": "2014-02-25T07:25:00Z",
            "readings": [[3079, 6.0], [3080, 14.4], [3081, 14.6], [3082, 14.5]],
        });
        serde_json::from_value(json).unwrap()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_change_is_one_flat_object_that_reads_back() {
        let event = Event::example("a1");
        let text = serde_json::to_string(&event).unwrap();
        let start = r#"{"type":"change","id":"a1","seq":0,"series":"temp","labels":{"room":"lab"},"kind":"level","#;
        assert!(text.starts_with(start), "{text}");
        assert!(text.contains(r#""time":"2014-02-25T07:15:00Z""#), "{text}");
        assert_eq!(serde_json::from_str::<Event>(&text).unwrap(), event);
    }

    #[test]
    fn unknown_types_and_fields_are_read() {
        let text = r#"{"type":"melted","id":"a","seq":3,"series":"x","colour":"red"}"#;
        let event: Event = serde_json::from_str(text).unwrap();
        assert_eq!((event.event_type, event.change), (EventType::Unknown, None));
    }
}
