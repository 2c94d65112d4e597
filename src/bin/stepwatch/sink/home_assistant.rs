//! Home Assistant's MQTT discovery: a problem sensor for all incidents, and one for each group.
//!
//! All sensors read one retained message that lists the groups with an open incident. So a sensor
//! that was announced by an earlier run goes off without anyone having to remember it. The
//! connection stays open, and its last will marks the sensors unavailable when it ends.
//!
//! A reload replaces the sink. So that no sensor goes unavailable and comes back, which would fire
//! automations again, the connection outlives its sink for a moment, and the next one takes it over.

use std::collections::{BTreeMap, HashSet};
use std::convert::Infallible;
use std::sync::{Arc, Weak};
use std::time::Duration;

use anyhow::{Result, anyhow};
use parking_lot::Mutex;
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

/// How long a connection waits for the next sink.
const HANDOVER: Duration = Duration::from_secs(5);

/// The connections that are waiting for one.
static UNCLAIMED: Mutex<Vec<Weak<Session>>> = Mutex::new(Vec::new());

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
    broker: Connection,
    topics: Topics,
    options: MqttOptions,
    session: Option<Arc<Session>>,
}

/// A connection, which ends when this is dropped.
struct Session {
    broker: Connection,
    topics: Topics,
    problems: watch::Sender<Problems>,
    /// How to connect again. `None` while it has no sink, when another process may be in charge.
    options: watch::Sender<Option<MqttOptions>>,
    _task: AbortOnDropHandle<Infallible>,
}

#[derive(Clone, PartialEq)]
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
            broker,
            topics,
            options,
            session: None,
        })
    }

    /// Brings the sensors up to date in the background, connecting first if need be.
    pub fn show(&mut self, open: &OpenIncidents) {
        let problems = problems(open);
        let session = self.session.take().unwrap_or_else(|| {
            let session = (self.claim()).unwrap_or_else(|| self.connect(open, problems.clone()));
            session.options.send_replace(Some(self.options.clone()));
            session
        });
        if *session.problems.borrow() != problems {
            session.problems.send_replace(problems);
        }
        self.session = Some(session);
    }

    /// Takes over the connection that an earlier sink with the same broker and topics has left.
    fn claim(&self) -> Option<Arc<Session>> {
        let mut unclaimed = UNCLAIMED.lock();
        let fits = |it: &Arc<Session>| it.broker == self.broker && it.topics == self.topics;
        let mut fitting = unclaimed.extract_if(.., |it| it.upgrade().as_ref().is_none_or(fits));
        fitting.find_map(|session| session.upgrade())
    }

    fn connect(&self, open: &OpenIncidents, problems: Problems) -> Arc<Session> {
        let (problems, options) = (watch::Sender::new(problems), watch::Sender::new(None));
        let (name, topics) = (open.config.name().to_owned(), self.topics.clone());
        let task = stay_connected(name, topics, options.subscribe(), problems.subscribe());
        Arc::new(Session {
            broker: self.broker.clone(),
            topics: self.topics.clone(),
            problems,
            options,
            _task: AbortOnDropHandle::new(tokio::spawn(task)),
        })
    }

    /// Ends the connection, unless another sink takes it over in a moment.
    pub fn disconnect(&mut self) {
        if let Some(session) = self.session.take() {
            session.options.send_replace(None);
            UNCLAIMED.lock().push(Arc::downgrade(&session));
            tokio::spawn(async move {
                tokio::time::sleep(HANDOVER).await;
                drop(session);
            });
        }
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
    mut options: watch::Receiver<Option<MqttOptions>>,
    mut problems: watch::Receiver<Problems>,
) -> Infallible {
    let (mut backoff, mut logged) = (Backoff::RECONNECT, None);
    loop {
        let given = (options.wait_for(Option::is_some).await).map(|it| it.clone());
        let Ok(Some(options)) = given else {
            // The session has been dropped, and is about to end this task.
            return std::future::pending().await;
        };
        let (client, mut events) = AsyncClient::new(options, 16);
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
