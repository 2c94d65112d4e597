//! A replaced pod, container or process takes over the history of the one before it.
//!
//! Series that differ only in labels which a restart makes up anew are one *lineage*. A new series
//! starts with a copy of all that the latest to report in its lineage has learned, so a replica that
//! is added does too. One that stops at about the time when another appears was replaced, and is
//! forgotten without a word.

use std::net::SocketAddr;

use crossbeam_channel::{Receiver, Sender, TryRecvError};
use foldhash::HashMap;

use super::series::Series;
use super::shard::State;
use super::stored;
use super::time::{Coverage, Presence};
use crate::state::VERSION;
use crate::types::sample::SeriesKey;

/// Labels whose value is the name of a Kubernetes pod.
const PODS: [&str; 5] = [
    "pod",
    "pod_name",
    "kubernetes_pod_name",
    "k8s_pod_name",
    "k8s.pod.name",
];

/// Labels that name one run of a container or a process.
const RUNS: [&str; 7] = [
    "container_id",
    "container.id",
    "pid",
    "process_id",
    "process_pid",
    "service_instance_id",
    "service.instance.id",
];

/// Labels that a new run or release may change, beside one of those above.
#[rustfmt::skip]
const DETAILS: [&str; 15] = [
    "id", "uid", "pod_uid", "k8s_pod_uid", "k8s.pod.uid", "pod_ip", "pod_template_hash",
    "controller_revision_hash", "image", "image_id", "container_image", "container_version",
    "version", "k8s_replicaset_name", "k8s.replicaset.name",
];

/// Labels that say where a pod runs. That stays the same only for the pod of a daemon set.
#[rustfmt::skip]
const PLACES: [&str; 8] = [
    "instance", "node", "nodename", "node_name", "k8s_node_name", "k8s.node.name", "host", "hostname",
];

/// A series with fewer readings has nothing to hand on. This also keeps replicas that are first
/// seen together from being taken for each other's successors.
const LEAST_HISTORY: u64 = 64;

/// How far apart, in milliseconds, one series may stop and its successor begin.
const HANDOVER: u64 = 15 * 60_000;

/// A hash of all in a key that outlasts a restart, if something in it does not.
pub(super) fn lineage(key: &SeriesKey) -> Option<u64> {
    let has = |name: &str| key.labels().iter().any(|it| it.0 == name);
    let names_run = |label: &str, value: &str| match label {
        // OpenTelemetry's `service.instance.id`, and the control group of cAdvisor.
        "instance" => has("job") && is_uuid(value),
        "id" => value.starts_with('/') && (has("name") || has("container")),
        _ => RUNS.contains(&label),
    };
    let pod = key.labels().iter().find(|it| PODS.contains(&it.0.as_str()));
    let (workload, suffixes) = pod.map_or(("", 0), |pod| workload(&pod.1));
    if suffixes == 0 && !key.labels().iter().any(|it| names_run(&it.0, &it.1)) {
        return None;
    }
    let lasts = |(label, value): &&(String, String)| {
        let is_place = PLACES.contains(&label.as_str());
        let has_moved =
            is_place && (suffixes > 1 || suffixes == 1 && value.parse::<SocketAddr>().is_ok());
        let is_container = label == "name" && pod.is_some() && has("id");
        !(has_moved || is_container || names_run(label, value) || DETAILS.contains(&label.as_str()))
    };
    let mut labels: Vec<_> = key.labels().iter().filter(lasts).cloned().collect();
    for (_, name) in labels.iter_mut().filter(|it| Some(&**it) == pod) {
        workload.clone_into(name);
    }
    // Without a label that says which program it is, any two processes would be one lineage.
    let is_named = labels.iter().any(|it| !PLACES.contains(&it.0.as_str()));
    is_named.then(|| SeriesKey::new(key.name(), labels).stable_hash())
}

/// A pod's name without the suffixes that Kubernetes makes up, and how many of those it had.
fn workload(pod: &str) -> (&str, usize) {
    let is_made_up = |part: &str| {
        let is_hash = part.len() >= 8 && part.bytes().all(|it| it.is_ascii_hexdigit());
        // Kubernetes leaves out vowels and the digits that look like them.
        let is_random = part
            .bytes()
            .all(|it| b"bcdfghjklmnpqrstvwxz2456789".contains(&it));
        is_hash || is_random && (5..=10).contains(&part.len())
    };
    let (mut name, mut suffixes) = (pod, 0);
    while let Some((rest, _)) = name
        .rsplit_once('-')
        .filter(|it| suffixes < 2 && is_made_up(it.1))
    {
        (name, suffixes) = (rest, suffixes + 1);
    }
    (name, suffixes)
}

fn is_uuid(text: &str) -> bool {
    let digits = text.bytes().filter(u8::is_ascii_hexdigit).count();
    digits == 32 && text.len() == 36 && text.matches('-').count() == 4
}

/// The member of a lineage that reported last.
#[derive(Clone, Copy)]
pub(super) struct Latest {
    pub id: u32,
    pub readings: u64,
    /// The time of its last reading, and the hash of its key to settle a tie.
    pub order: (i64, u64),
}

#[derive(Default)]
struct Lineage {
    members: u32,
    latest: Option<Latest>,
    /// Members that have not yet been matched with one that stopped, and when each appeared.
    arrivals: Vec<(u32, u64)>,
}

/// The lineages of a directory, which gives the ids. Times are milliseconds of listening.
#[derive(Default)]
pub(super) struct Lineages(HashMap<u64, Lineage>);

impl Lineages {
    pub fn enter(&mut self, lineage: u64) {
        self.0.entry(lineage).or_default().members += 1;
    }

    pub fn leave(&mut self, hash: u64, id: u32) {
        let Some(lineage) = self.0.get_mut(&hash) else {
            return;
        };
        lineage.members -= 1;
        lineage.latest.take_if(|latest| latest.id == id);
        if lineage.members == 0 {
            self.0.remove(&hash);
        }
    }

    pub fn report(&mut self, lineage: u64, member: Latest) {
        if let Some(lineage) = self.0.get_mut(&lineage)
            && member.readings >= LEAST_HISTORY
            && (lineage.latest).is_none_or(|it| it.id == member.id || it.order <= member.order)
        {
            lineage.latest = Some(member);
        }
    }

    /// Notes the first reading of a member, which has this `time`. Gives the one that it succeeds.
    pub fn arrive(&mut self, lineage: u64, id: u32, time: i64, now: u64) -> Option<Latest> {
        let lineage = self.0.get_mut(&lineage)?;
        // A file may have the whole of one series before the next, which then is no successor.
        let earliest = |latest: &Latest| latest.order.0.saturating_sub(HANDOVER as i64 * 1_000_000);
        let latest = lineage.latest.filter(|latest| time >= earliest(latest))?;
        lineage
            .arrivals
            .retain(|&(_, then)| now - then <= 2 * HANDOVER);
        lineage.arrivals.push((id, now));
        Some(latest)
    }

    /// Whether a member that was last heard at `heard` has a successor. Each succeeds one.
    pub fn is_replaced(&mut self, lineage: u64, id: u32, heard: u64) -> bool {
        let Some(lineage) = self.0.get_mut(&lineage) else {
            return false;
        };
        let succeeds = |&(heir, then): &(u32, u64)| heir != id && then.abs_diff(heard) <= HANDOVER;
        let at = lineage.arrivals.iter().position(succeeds);
        at.map(|at| lineage.arrivals.remove(at)).is_some()
    }
}

/// The ends of the channel by which a series' state goes to its successor, on any shard.
pub(super) type Bequest = Sender<Vec<u8>>;

pub(super) struct Inheritance {
    channel: Receiver<Vec<u8>>,
    bytes: Option<Vec<u8>>,
}

impl Inheritance {
    pub fn new() -> (Bequest, Self) {
        let (bequest, channel) = crossbeam_channel::bounded(1);
        (
            bequest,
            Self {
                channel,
                bytes: None,
            },
        )
    }

    /// Whether it has come, or never will.
    pub fn is_settled(&mut self) -> bool {
        let received = self
            .channel
            .try_recv()
            .map(|bytes| self.bytes = Some(bytes));
        self.bytes.is_some() || received != Err(TryRecvError::Empty)
    }
}

pub(super) fn bequeath(series: &Series, bequest: &Bequest) {
    let mut bytes = Vec::new();
    stored::write_item(&mut bytes, |item| series.save(Presence::default(), item));
    // It fails only if the successor's shard has, which ends the engine.
    let _ = bequest.send(bytes);
}

impl State {
    /// Makes the new series in `slot` go on from its predecessor, indexes included.
    pub(super) fn inherit(&mut self, slot: usize, inheritance: &mut Inheritance) -> Option<()> {
        let (new, bytes) = (self.slots[slot].as_ref()?, inheritance.bytes.take()?);
        let (mut record, detector) = stored::take_series(VERSION, &mut bytes.as_slice()).ok()?;
        (record.generation, record.alert, record.changes) = (new.generation, None, 0);
        record.coverage = Coverage::default().stretches().to_vec().into();
        record.counter.base = None;
        let (key, source) = (new.key.clone(), new.source.clone());
        let profile = self.rules.profile(&key);
        let (series, _) = Series::restore(key, source, record, detector, profile).ok()?;
        self.set(slot, Some(series));
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(labels: &str) -> Option<u64> {
        let pairs = labels.split(',').filter_map(|pair| pair.split_once('='));
        let labels = pairs.map(|(label, value)| (label.to_owned(), value.to_owned()));
        lineage(&SeriesKey::new("memory", labels.collect()))
    }

    #[test]
    fn what_a_restart_changes_is_left_out() {
        for (old, new) in [
            (
                "pod=cart-7d9f8b6c5d-x2x4z,instance=node1,id=/kubepods/a,name=k8s_a,container=app,image=cart:1",
                "pod=cart-59c6f47bd-qj7wn,instance=node2,id=/kubepods/b,name=k8s_b,container=app,image=cart:2",
            ),
            (
                "pod=agent-x2x4z,instance=10.0.0.1:80,node=a",
                "pod=agent-qj7wn,instance=10.0.0.9:80,node=a",
            ),
            (
                "pod=db-0,id=/kubepods/a,container=db",
                "pod=db-0,id=/kubepods/b,container=db",
            ),
            ("name=nginx,id=/docker/1f", "name=nginx,id=/docker/2e"),
            (
                "host=a,process_name=nginx,pid=17",
                "host=a,process_name=nginx,pid=99",
            ),
            (
                "job=cart,instance=627cc493-f310-47de-96bd-71410b7dec09",
                "job=cart,instance=0b5f2d1e-9c3a-4e7b-8d6f-1a2b3c4d5e6f",
            ),
        ] {
            assert!(of(old).is_some() && of(old) == of(new), "{old}");
        }
    }

    #[test]
    fn other_workloads_and_lasting_names_are_kept_apart() {
        assert_ne!(
            of("pod=cart-7d9f8b6c5d-x2x4z"),
            of("pod=shop-7d9f8b6c5d-x2x4z")
        );
        assert_ne!(of("pod=agent-x2x4z,node=a"), of("pod=agent-qj7wn,node=b"));
        for lasting in [
            "pod=db-0",
            "pod=web-server",
            "id=17",
            "job=node,instance=web1:9100",
            "host=a,pid=17",
        ] {
            assert_eq!(of(lasting), None, "{lasting}");
        }
    }
}
