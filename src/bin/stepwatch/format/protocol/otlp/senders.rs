//! What is remembered of each OTLP resource: which labels tell it from others, and which of its
//! delta counters have gone idle.

use std::collections::{BTreeMap, VecDeque};

use foldhash::HashMap;

use crate::format::context::Context;
use crate::format::names::{Labels, Target, fingerprint};
use crate::types::sample::Batch;

/// Attributes that become the labels which Prometheus would give a target.
const RENAMED: [(&str, &str); 3] = [
    ("service.name", "job"),
    ("service.instance.id", "instance"),
    ("host.name", "host"),
];

/// Attributes that describe the software, and would split a series at each restart or upgrade.
const DESCRIPTIVE: [&str; 5] = [
    "telemetry.",
    "process.",
    "os.",
    "container.id",
    "service.version",
];

/// The exceptions, where nothing else tells one process from another.
const PROCESS: [&str; 2] = ["process.pid", "process.executable.name"];

/// The processes of one service that are remembered.
const MOST_PROCESSES: usize = 64;
/// Past this many senders and delta counters, all are learned again.
const MOST_ENTRIES: usize = 200_000;
/// What one of those costs.
const ENTRY_BYTES: usize = 256;

/// Whether an attribute of a resource may become a label.
pub fn identifies(key: &str) -> bool {
    PROCESS.contains(&key) || !DESCRIPTIVE.iter().any(|start| key.starts_with(start))
}

#[derive(Default)]
pub struct Senders {
    /// By the hash of their labels.
    known: HashMap<u128, Sender>,
    entries: usize,
    /// The number of the request in hand.
    request: u64,
}

#[derive(Default)]
struct Sender {
    /// The processes that have sent under these labels, with the request of each, latest last.
    processes: VecDeque<(u128, u64)>,
    has_many_processes: bool,
    /// The time of its latest point.
    latest: i64,
    /// The last request in which idle counters were looked for.
    checked: u64,
    deltas: BTreeMap<u128, Delta>,
}

struct Delta {
    target: Target,
    /// The end and the length of the period of its last point, in nanoseconds.
    end: i64,
    interval: i64,
}

impl Senders {
    pub fn begin_request(&mut self) {
        if self.entries > MOST_ENTRIES {
            *self = Self::default();
        }
        self.request += 1;
    }

    fn sender(&mut self, id: u128, cx: &mut Context) -> &mut Sender {
        self.known.entry(id).or_insert_with(|| {
            self.entries += 1;
            cx.names.grown += ENTRY_BYTES;
            Sender::default()
        })
    }

    /// The labels of a resource with these attributes, and their hash. A service keeps its series
    /// through a restart, so its process is among them only if it has several at once.
    pub fn identify(&mut self, attributes: Labels, cx: &mut Context) -> (Labels, u128) {
        let has = |wanted| attributes.iter().any(|(key, _)| key == wanted);
        let (is_service, is_instance) = (has("service.name"), has("service.instance.id"));
        let (mut process, mut labels): (Labels, Labels) =
            (attributes.into_iter()).partition(|(key, _)| PROCESS.contains(&key.as_str()));
        for (key, _) in &mut labels {
            if let Some((_, label)) = RENAMED.iter().find(|(attribute, _)| attribute == key) {
                *key = (*label).into();
            }
        }
        labels.sort_by(|a, b| a.0.cmp(&b.0));
        process.sort();
        let request = self.request;
        if !is_instance
            && !process.is_empty()
            && (!is_service
                || (self.sender(fingerprint("", &labels), cx))
                    .is_shared(fingerprint("", &process), request))
        {
            labels.append(&mut process);
        }
        let id = fingerprint("", &labels);
        self.sender(id, cx);
        (labels, id)
    }

    /// Notes the time of a point. A delta counter sends nothing while it is idle, so each that was
    /// absent from the sender's previous export gets a rate of 0 there. That export is over only
    /// now, since a collector may split one over several requests.
    pub fn hear(&mut self, sender: u128, time: i64, batch: &mut Batch) {
        let Some(sender) = self.known.get_mut(&sender).filter(|it| it.latest < time) else {
            return;
        };
        let previous = std::mem::replace(&mut sender.latest, time);
        if std::mem::replace(&mut sender.checked, self.request) == self.request {
            return;
        }
        for delta in sender.deltas.values_mut() {
            let intervals_to = |time: i64| (time - delta.end) as f64 / delta.interval as f64;
            // The margins allow for exports that are not evenly spaced.
            if intervals_to(previous) >= 0.75 && intervals_to(time) >= 1.5 {
                delta.target.push(batch, 0.0, Some(previous));
                delta.end = previous;
            }
        }
    }

    /// Notes the start and the end of a point of the series `id`, which only a delta counter has.
    pub fn note_period(
        &mut self,
        sender: u128,
        id: u128,
        target: Target,
        period: Option<(i64, i64)>,
        cx: &mut Context,
    ) {
        let Some((start, end)) = period else {
            self.sender(sender, cx).deltas.remove(&id);
            return;
        };
        let delta = Delta {
            target,
            end,
            interval: end - start,
        };
        if self.sender(sender, cx).deltas.insert(id, delta).is_none() {
            self.entries += 1;
            cx.names.grown += ENTRY_BYTES;
        }
    }
}

impl Sender {
    /// Notes a process. There are several at once if two are in one request, or one comes back after
    /// another has sent.
    fn is_shared(&mut self, process: u128, request: u64) -> bool {
        if let Some(last) = self.processes.pop_back().filter(|last| last.0 != process) {
            let is_back = self.processes.iter().any(|known| known.0 == process);
            self.has_many_processes |= is_back || last.1 == request;
            self.processes.push_back(last);
        }
        if self.processes.len() == MOST_PROCESSES {
            self.processes.pop_front();
        }
        self.processes.push_back((process, request));
        self.has_many_processes
    }
}
