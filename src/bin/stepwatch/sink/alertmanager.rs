//! The Alertmanager sink: an alert for each change, and one for each silence.
//!
//! A change is over at once, but an alert that ends within `group_wait` notifies nobody, so it
//! is held firing for a while. A silence fires until the series resumes. Alertmanager forgets
//! alerts when it restarts, so those still firing are sent again every minute.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};
use url::Url;

use super::alert::Alert;
use super::endpoint::{Endpoint, Login};
use super::failure::Failure;
use crate::net::tls;
use crate::types;
use crate::types::event::{Event, EventType};

const REPEAT_EVERY: Duration = Duration::from_secs(60);

/// A silence ends by itself after this, since a retired series never resumes.
const LONGEST_SILENCE: SignedDuration = SignedDuration::from_hours(24);

/// Alerts beyond this many are sent once and not repeated.
const MOST_REPEATED: usize = 10_000;

/// The labels that this sink sets, whatever the type of event.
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

pub struct Sink {
    endpoint: Endpoint,
    hold: SignedDuration,
    labels: Labels,
    firing: BTreeMap<Labels, Posted>,
    repeated: Instant,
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
            repeated: Instant::now(),
        })
    }

    pub async fn send(&mut self, alert: &Alert) -> Result<(), Failure> {
        // The times are those of sending: a late event's own would make an alert that is over.
        let now = Timestamp::now();
        let lasts = match alert.event.event_type {
            EventType::Change => self.hold,
            EventType::Silent => LONGEST_SILENCE,
            EventType::Resumed => SignedDuration::ZERO,
            _ => return Ok(()),
        };
        let mut annotations = BTreeMap::from([("summary", alert.summary())]);
        annotations.extend(alert.link.clone().map(|link| ("url", link)));
        let posted = Posted {
            labels: self.labels_of(&alert.event),
            annotations,
            starts_at: now,
            ends_at: now.checked_add(lasts)?,
            generator_url: alert.link.clone(),
        };
        self.firing.remove(&posted.labels);
        self.post(&[&posted]).await?;
        if lasts.is_positive() && self.firing.len() < MOST_REPEATED {
            self.firing.insert(posted.labels.clone(), posted);
        }
        Ok(())
    }

    /// Sends the alerts that still fire, if that is due.
    pub async fn repeat(&mut self) -> Result<(), Failure> {
        if self.repeated.elapsed() < REPEAT_EVERY {
            return Ok(());
        }
        self.repeated = Instant::now();
        let now = Timestamp::now();
        self.firing.retain(|_, posted| posted.ends_at > now);
        for part in self.firing.values().collect::<Vec<_>>().chunks(500) {
            self.post(part).await?;
        }
        Ok(())
    }

    async fn post(&self, alerts: &[&Posted]) -> Result<(), Failure> {
        let request = self.endpoint.post(serde_json::to_string(alerts)?);
        self.endpoint.send(request).await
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
            let mut name = label_name(name);
            while labels.contains_key(&name) || OWN_LABELS.contains(&name.as_str()) {
                name.insert_str(0, "exported_");
            }
            labels.insert(name, value.clone());
        }
        labels
    }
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
