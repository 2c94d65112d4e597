//! Home Assistant's MQTT discovery: a problem sensor for all incidents, and one for each group.
//!
//! All sensors read one retained message that lists the groups with an open incident. So a sensor
//! that was announced by an earlier run goes off without anyone having to remember it. The
//! connection stays open, and its last will marks the sensors unavailable when it ends.

use std::collections::{BTreeMap, HashSet};
use std::convert::Infallible;

use anyhow::{Result, anyhow};
use rumqttc::{AsyncClient, Event, EventLoop, LastWill, MqttOptions, Packet, QoS};
use serde::Serialize;
use serde_json::json;
use tokio::sync::watch;
use tokio_util::task::AbortOnDropHandle;
use xxhash_rust::xxh3::xxh3_64;

use super::selection::OpenIncidents;
use crate::net::Backoff;
use crate::net::mqtt::{Connection, explain};
use crate::view::{harmless, shorten};

/// Home Assistant parses the list once for each sensor, so no more groups than this are in it.
const MOST_GROUPS: usize = 200;

/// The key of the sensor that is on while any incident is open.
const ANY: &str = "any";

/// A sensor's attributes while it is on. None is a number, which a source might take for a reading.
#[derive(Clone, PartialEq, Serialize)]
struct Problem {
    group: String,
    summary: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    url: Option<String>,
}

/// By the key of the sensor.
type Problems = BTreeMap<String, Problem>;

/// The device that stands for this sink in Home Assistant.
pub struct Device {
    topics: Topics,
    options: MqttOptions,
    running: Option<(watch::Sender<Problems>, AbortOnDropHandle<Infallible>)>,
}

#[derive(Clone)]
struct Topics {
    /// Tells this device from that of a sink with another topic.
    node: String,
    discovery: String,
    availability: String,
    problems: String,
}

impl Device {
    pub fn new(broker: &Connection, topic: &str, discovery_prefix: &str) -> Result<Self> {
        let node = format!("stepwatch_{:08x}", xxh3_64(topic.as_bytes()) as u32);
        let topics = Topics {
            discovery: format!("{discovery_prefix}/binary_sensor/{node}"),
            availability: format!("{topic}/availability"),
            problems: format!("{topic}/problems"),
            node,
        };
        // With the same id in every run, the broker ends a dead predecessor's connection at once.
        // Its last will would otherwise come later, and mark a running service unavailable.
        let mut broker = broker.clone();
        let named = broker.client_id.map(|id| format!("{id}-status"));
        broker.client_id = Some(named.unwrap_or_else(|| topics.node.clone()));
        let mut options = broker.options("status")?;
        let will = LastWill::new(&topics.availability, "offline", QoS::AtLeastOnce, true);
        options.set_last_will(will);
        Ok(Self {
            topics,
            options,
            running: None,
        })
    }

    /// Brings the sensors up to date in the background, connecting first if need be.
    pub fn show(&mut self, open: &OpenIncidents) {
        let problems = problems(open);
        if let Some((latest, _)) = &self.running {
            if *latest.borrow() != problems {
                latest.send_replace(problems);
            }
            return;
        }
        let (latest, problems) = watch::channel(problems);
        let name = open.config.name().to_owned();
        let task = stay_connected(name, self.topics.clone(), self.options.clone(), problems);
        self.running = Some((latest, AbortOnDropHandle::new(tokio::spawn(task))));
    }

    pub fn disconnect(&mut self) {
        self.running = None;
    }
}

/// A group that is in several incidents shows the newest.
fn problems(open: &OpenIncidents) -> Problems {
    let mut problems = Problems::new();
    for report in open.list() {
        let problem = |group: &str| Problem {
            group: shorten(&harmless(group), 100).into_owned(),
            summary: report.incident.summary.clone(),
            url: open.link(&report.incident),
        };
        (problems.entry(ANY.to_owned())).or_insert_with(|| problem(&report.incident.group));
        for group in &report.groups {
            if problems.len() <= MOST_GROUPS {
                let key = format!("group_{:016x}", xxh3_64(group.as_bytes()));
                problems.entry(key).or_insert_with(|| problem(group));
            }
        }
    }
    problems
}

async fn stay_connected(
    sink: String,
    topics: Topics,
    options: MqttOptions,
    mut problems: watch::Receiver<Problems>,
) -> Infallible {
    let (mut backoff, mut logged) = (Backoff::RECONNECT, None);
    loop {
        let (client, mut events) = AsyncClient::new(options.clone(), 16);
        let acknowledged = || (backoff, logged) = (Backoff::RECONNECT, None);
        let Err(error) = tokio::select! {
            outcome = drive(&mut events, acknowledged) => outcome,
            outcome = topics.publish(&client, &mut problems) => outcome,
        };
        let cause = Some(error.to_string());
        if logged != cause {
            tracing::warn!(
                "sink {sink}: cannot reach Home Assistant's broker: {error}; will try again"
            );
            logged = cause;
        }
        tokio::time::sleep(backoff.pause()).await;
    }
}

async fn drive(events: &mut EventLoop, mut acknowledged: impl FnMut()) -> Result<Infallible> {
    loop {
        let event = events.poll().await;
        let event = event.map_err(|error| anyhow!(explain(&error)))?;
        if matches!(event, Event::Incoming(Packet::PubAck(_))) {
            acknowledged();
        }
    }
}

impl Topics {
    /// Publishes everything anew, since the broker may have lost what it retained, and then each
    /// change.
    async fn publish(
        &self,
        client: &AsyncClient,
        latest: &mut watch::Receiver<Problems>,
    ) -> Result<Infallible> {
        let retain =
            |topic: String, text: String| client.publish(topic, QoS::AtLeastOnce, true, text);
        let mut announced = HashSet::new();
        loop {
            let problems = latest.borrow_and_update().clone();
            let is_first = announced.is_empty();
            retain(self.problems.clone(), serde_json::to_string(&problems)?).await?;
            if is_first {
                retain(self.availability.clone(), "online".to_owned()).await?;
            }
            let mut names: BTreeMap<_, _> = (problems.into_iter())
                .map(|(key, problem)| (key, problem.group))
                .collect();
            names.insert(ANY.to_owned(), "Any incident".to_owned());
            for (key, name) in names.iter().filter(|(key, _)| !announced.contains(*key)) {
                let topic = format!("{}/{key}/config", self.discovery);
                retain(topic, self.sensor(key, name)).await?;
            }
            announced = names.into_keys().collect();
            latest.changed().await?;
        }
    }

    /// The discovery message. Only the key goes into its templates, and that is never a user's text.
    fn sensor(&self, key: &str, name: &str) -> String {
        let version = env!("CARGO_PKG_VERSION");
        let sensor = json!({
            "name": name,
            "unique_id": format!("{}_{key}", self.node),
            "device_class": "problem",
            "state_topic": self.problems,
            "value_template": format!("{{{{ 'ON' if '{key}' in value_json else 'OFF' }}}}"),
            "json_attributes_topic": self.problems,
            "json_attributes_template": format!("{{{{ value_json.get('{key}', {{}}) | tojson }}}}"),
            "availability_topic": self.availability,
            "device": { "identifiers": [self.node], "name": "stepwatch", "sw_version": version },
            "origin": { "name": "stepwatch", "sw_version": version },
        });
        sensor.to_string()
    }
}
