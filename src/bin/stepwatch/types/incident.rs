//! The fields of an `incident` event. Like the rest of an event, their JSON form is a promise.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use stepwatch::{Direction, Outcome};

use super::directive::Marker;
use super::event::{MemberKind, Reaches};
use super::sample::SeriesKey;

/// An incident, as one of its events tells it. That event's `series`, `labels` and `time` are those
/// of the first member.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Incident {
    /// The same in all events of one incident.
    pub incident: String,
    pub state: IncidentState,
    /// It never falls.
    #[serde(default)]
    pub severity: Severity,
    /// Present exactly when the state is `closed`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub outcome: Option<Outcome>,
    /// Once it has closed: when its last member came back or came to rest.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ended_time: Option<Timestamp>,
    /// A sentence about the lead that can be sent to a person as it is.
    pub summary: String,
    /// The name of the group that moved first.
    #[serde(default)]
    pub group: String,
    /// The labels that all members have, with the same values.
    #[serde(default)]
    pub shared_labels: BTreeMap<String, String>,
    /// What was done in its groups just before it began, oldest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub markers: Vec<Marker>,
    /// How many series have joined. `members` may list fewer.
    pub series_count: u64,
    /// The members that matter most, the lead first, with like ones folded together.
    #[serde(default)]
    pub lines: Vec<Line>,
    /// The first to move comes first.
    pub members: Vec<Member>,
}

impl Incident {
    /// The listed members, the lead first. Events of releases without ranks keep their order.
    pub fn ranked(&self) -> Vec<&Member> {
        let mut members = Vec::from_iter(&self.members);
        members.sort_by_key(|member| member.rank);
        members
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum IncidentState {
    Opened,
    Updated,
    Closed,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    #[default]
    Warning,
    Critical,
}

impl Severity {
    /// The name used in JSON.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Warning => "warning",
            Self::Critical => "critical",
        }
    }
}

/// One member, or several of one name that did the same.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Line {
    /// Such as `cpu on 20 hosts, led by web07, rose from 0.30 to 0.60`.
    pub text: String,
    pub count: u64,
    /// The highest rank among them.
    pub rank: u64,
}

/// One series of an incident. One that fell silent has the kind `silent`, and no direction or levels.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Member {
    pub series: String,
    #[serde(default)]
    pub labels: BTreeMap<String, String>,
    /// From 1 for the lead, which matters most.
    #[serde(default)]
    pub rank: u64,
    pub kind: MemberKind,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub direction: Option<Direction>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub before: Option<f64>,
    /// The latest level.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub after: Option<f64>,
    /// The level that was furthest from `before`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub furthest: Option<f64>,
    /// The highest rarity that it has reached.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rarity: Option<f64>,
    /// What its relatives predicted, for the kinds `relation` and `peers`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// Whether it only followed related series.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub explained: bool,
    /// Present while it is heading for a limit.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reaches: Option<Reaches>,
    /// The `id` of the event by which it joined.
    pub change: String,
    /// The `time` of that event.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub time: Option<Timestamp>,
    /// The `index` of that event.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub index: Option<u64>,
    /// Present once this series is back or has settled.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub outcome: Option<Outcome>,
    /// When it came back or came to rest, which is before that was sure.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ended_time: Option<Timestamp>,
}

impl Member {
    pub fn key(&self) -> SeriesKey {
        SeriesKey::new(&self.series, self.labels.clone().into_iter().collect())
    }
}
