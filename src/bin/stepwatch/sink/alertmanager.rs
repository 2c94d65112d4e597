//! The Alertmanager sink: an alert for each incident, change or silence.
//!
//! An incident fires while it is open, and a silence until the series resumes. A change is over at
//! once, but an alert that ends within `group_wait` notifies nobody, so it is held firing for a
//! while. Alertmanager forgets alerts when it restarts, so those still firing are sent again every
//! minute.
//!
//! Labels are an alert's identity. When an incident's severity or shared labels change, it becomes
//! a new alert, which routes may send elsewhere, and the old one is ended in the same request.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};
use url::Url;

use super::endpoint::{Endpoint, Login};
use super::failure::Failure;
use super::notification::Notification;
use super::selection::OpenIncidents;
use crate::net::tls;
use crate::types;
use crate::types::event::{Event, EventType, Incident, IncidentState, Severity};

const REPEAT_EVERY: Duration = Duration::from_secs(60);

/// A silence ends by itself after this, since a retired series never resumes.
const LONGEST_SILENCE: SignedDuration = SignedDuration::from_hours(24);

/// An incident that is no longer repeated ends after this. It outlasts a restart or an upgrade,
/// which must not pass for the incident's end.
const INCIDENT_LEASE: SignedDuration = SignedDuration::from_hours(1);

/// An end is dated this far back. Alertmanager ignores one that is ahead of its own clock.
const OVER: SignedDuration = SignedDuration::from_secs(-5);

/// Alerts beyond this many are sent once and not repeated.
const MOST_REPEATED: usize = 10_000;

/// The labels that this sink sets on changes and silences.
const OWN_LABELS: [&str; 5] = ["alertname", "series", "kind", "direction", "event_id"];

type Labels = BTreeMap<String, String>;

/// The keys of `type = "alertmanager"`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    url: Url,
    #[serde(default = "default_hold")]
    hold: types::Duration,
    /// Added to every alert, for routing.
    #[serde(default)]
    labels: Labels,
    token_file: Option<PathBuf>,
    username: Option<String>,
    password_file: Option<PathBuf>,
    #[serde(default)]
    tls: tls::Client,
}

/// Longer than the default `group_interval`, which an alert may have to wait out in its group.
fn default_hold() -> types::Duration {
    types::Duration::from_secs(600)
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Posted {
    labels: Labels,
    annotations: BTreeMap<&'static str, String>,
    starts_at: Timestamp,
    ends_at: Timestamp,
    #[serde(rename = "generatorURL", skip_serializing_if = "Option::is_none")]
    generator_url: Option<String>,
}

impl Posted {
    /// The times are those of sending: a late event's own would make an alert that is over.
    fn new(
        labels: Labels,
        summary: String,
        link: Option<String>,
        lasts: SignedDuration,
    ) -> Result<Self> {
        let now = Timestamp::now();
        let ends_at = now.checked_add(lasts)?;
        let mut annotations = BTreeMap::from([("summary", summary)]);
        annotations.extend(link.clone().map(|link| ("url", link)));
        Ok(Self {
            labels,
            annotations,
            starts_at: now.min(ends_at),
            ends_at,
            generator_url: link,
        })
    }
}

pub struct Sink {
    endpoint: Endpoint,
    hold: SignedDuration,
    labels: Labels,
    /// The changes and silences that fire.
    firing: BTreeMap<Labels, Posted>,
    /// The labels under which each open incident fires.
    incidents: BTreeMap<String, Labels>,
    repeated: Option<Instant>,
}

impl Sink {
    pub fn new(config: &Config) -> Result<Self> {
        for name in config.labels.keys() {
            ensure!(
                *name == label_name(name),
                "{name:?} is not a label name: use letters, digits and _"
            );
            ensure!(
                !OWN_LABELS.contains(&name.as_str()),
                "the label {name} is set by stepwatch"
            );
        }
        let login = Login {
            token_file: config.token_file.as_deref(),
            username: config.username.as_deref(),
            password_file: config.password_file.as_deref(),
        };
        Ok(Self {
            endpoint: Endpoint::new(config.url.clone(), login, &config.tls)?.at("/api/v2/alerts"),
            hold: config.hold.0.try_into()?,
            labels: config.labels.clone(),
            firing: BTreeMap::new(),
            incidents: BTreeMap::new(),
            repeated: None,
        })
    }

    pub async fn send(
        &mut self,
        notification: &Notification,
        open: Option<&OpenIncidents>,
    ) -> Result<String, Failure> {
        let event = &notification.event;
        if let Some(told) = &event.incident {
            // A repeat may have been ahead of this event, and its labels must not come back.
            let present = open.and_then(|open| open.present(told));
            let labels = self.labels_of_incident(present.as_ref().unwrap_or(told));
            let lasts = match told.state {
                IncidentState::Closed => OVER,
                _ if notification.is_test => self.hold,
                _ => INCIDENT_LEASE,
            };
            let posted = self.alerts_of(told, labels.clone(), notification.link.clone(), lasts)?;
            let answer = self.post(&Vec::from_iter(&posted)).await?;
            match told.state {
                IncidentState::Closed => self.incidents.remove(&told.incident),
                _ => self.incidents.insert(told.incident.clone(), labels),
            };
            return Ok(answer);
        }
        let lasts = match event.event_type {
            EventType::Resumed => OVER,
            EventType::Silent if !notification.is_test => LONGEST_SILENCE,
            _ => self.hold,
        };
        let posted = Posted::new(
            self.labels_of(event),
            notification.summary(),
            notification.link.clone(),
            lasts,
        )?;
        self.firing.remove(&posted.labels);
        let answer = self.post(&[&posted]).await?;
        if lasts.is_positive() && self.firing.len() < MOST_REPEATED {
            self.firing.insert(posted.labels.clone(), posted);
        }
        Ok(answer)
    }

    /// The alert of an incident, and the end of the one that it replaces.
    fn alerts_of(
        &self,
        incident: &Incident,
        labels: Labels,
        link: Option<String>,
        lasts: SignedDuration,
    ) -> Result<Vec<Posted>> {
        // After a restart, all that can be known of an updated incident is that it was a warning.
        let guess = || {
            let mut labels = labels.clone();
            let is_ours = !self.labels.contains_key("severity");
            labels.insert("severity".into(), Severity::Warning.as_str().into());
            (is_ours && incident.state == IncidentState::Updated).then_some(labels)
        };
        let earlier = self
            .incidents
            .get(&incident.incident)
            .cloned()
            .or_else(guess);
        let ended = (earlier.filter(|earlier| *earlier != labels)).map(|labels| (labels, OVER));
        let posted = [(labels, lasts)]
            .into_iter()
            .chain(ended)
            .map(|(labels, lasts)| {
                let mut posted =
                    Posted::new(labels, incident.summary.clone(), link.clone(), lasts)?;
                if incident.lines.len() > 1 {
                    let lines =
                        Vec::from_iter(incident.lines.iter().map(|line| line.text.as_str()));
                    posted.annotations.insert("description", lines.join("\n"));
                }
                Ok(posted)
            });
        posted.collect()
    }

    /// Sends the incidents whose labels have changed, and all alerts that still fire if that is due.
    pub async fn repeat(&mut self, open: &OpenIncidents) -> Result<(), Failure> {
        let is_due = (self.repeated).is_none_or(|last| last.elapsed() >= REPEAT_EVERY);
        if is_due {
            self.repeated = Some(Instant::now());
        }
        let (mut posted, mut sent) = (Vec::new(), Vec::new());
        let reports = open.config.takes_incidents().then(|| open.list());
        for incident in reports.into_iter().flatten().map(|report| report.incident) {
            let labels = self.labels_of_incident(&incident);
            if is_due || (self.incidents.get(&incident.incident)).is_some_and(|old| *old != labels)
            {
                let link = open.link(&incident);
                posted.extend(self.alerts_of(&incident, labels.clone(), link, INCIDENT_LEASE)?);
                sent.push((incident.incident, labels));
            }
        }
        let now = Timestamp::now();
        self.firing.retain(|_, posted| posted.ends_at > now);
        let others = self.firing.values().filter(|_| is_due);
        for part in Vec::from_iter(posted.iter().chain(others)).chunks(500) {
            self.post(part).await?;
        }
        self.incidents.extend(sent);
        Ok(())
    }

    async fn post(&self, alerts: &[&Posted]) -> Result<String, Failure> {
        let request = self.endpoint.post(serde_json::to_string(alerts)?);
        self.endpoint.send(request).await
    }

    /// A `severity` among the sink's own labels stands, since routes may depend on it.
    fn labels_of_incident(&self, incident: &Incident) -> Labels {
        let mut labels = self.labels.clone();
        labels.insert("alertname".into(), "StepwatchIncident".into());
        (labels.entry("severity".into())).or_insert_with(|| incident.severity.as_str().into());
        add_label(&mut labels, "incident", &incident.incident);
        add_label(&mut labels, "group", &incident.group);
        for (name, value) in &incident.shared_labels {
            add_label(&mut labels, name, value);
        }
        labels
    }

    /// Labels are an alert's identity: each change has its own, and `resumed` has its `silent`'s.
    fn labels_of(&self, event: &Event) -> Labels {
        let mut labels = self.labels.clone();
        let mut set = |name: &str, value: &str| labels.insert(name.into(), value.into());
        set("series", &event.series);
        if let Some(change) = &event.change {
            set("alertname", "StepwatchChange");
            set("kind", change.kind.as_str());
            set("direction", change.direction.as_str());
            set("event_id", &event.id);
        } else {
            set("alertname", "StepwatchSilent");
        }
        for (name, value) in &event.labels {
            add_label(&mut labels, name, value);
        }
        labels
    }
}

/// A name that is taken gets a prefix, as in Prometheus.
fn add_label(labels: &mut Labels, name: &str, value: &str) {
    let mut name = label_name(name);
    while labels.contains_key(&name) || OWN_LABELS.contains(&name.as_str()) {
        name.insert_str(0, "exported_");
    }
    labels.insert(name, value.to_owned());
}

/// The nearest name that matches `[a-zA-Z_][a-zA-Z0-9_]*`.
fn label_name(name: &str) -> String {
    let mut name = name.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
    if name
        .chars()
        .next()
        .is_none_or(|first| first.is_ascii_digit())
    {
        name.insert(0, '_');
    }
    name
}
