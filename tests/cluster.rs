//! Cluster mode against real NATS servers: whatever fails, the events are those of one process.

#![cfg(feature = "service")]

#[path = "cluster/context.rs"]
mod context;
#[path = "cluster/fleet.rs"]
mod fleet;
#[path = "cluster/incidents.rs"]
mod incidents;
#[path = "cluster/jetstream.rs"]
mod jetstream;
#[path = "cluster/operations.rs"]
mod operations;
#[path = "cluster/proxy.rs"]
mod proxy;
#[path = "cluster/relations.rs"]
mod relations;
mod support;
#[path = "cluster/versions.rs"]
mod versions;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::ops::Range;
use std::time::Instant;

use rustix::process::Signal;
use serde_json::Value;
use tempfile::TempDir;

use fleet::{Nats, wait_for_even_shares};
use jetstream::JetStream;
use support::{Process, get, json_lines, post, steps, wait_for, wait_until};

const SERIES: usize = 1000;
const ROUNDS: usize = 400;

/// Each series steps up in the first half and down in the second, so some step in every round.
fn steps_of(series: usize) -> [usize; 2] {
    [60 + series % 160, 220 + series % 160]
}

/// One reading of every series for each round.
struct Feed(Vec<String>);

impl Feed {
    fn new() -> Self {
        let mut rounds = vec![String::new(); ROUNDS];
        for series in 0..SERIES {
            let [up, down] = steps_of(series);
            let values = steps(
                series as u64,
                &[(up, 20.0), (down - up, 32.0), (ROUNDS - down, 20.0)],
            );
            for (round, value) in values.iter().enumerate() {
                let time = 1_700_000_000 + 10 * round;
                writeln!(rounds[round], "sensor{series} {value:.3} {time}").unwrap();
            }
        }
        Self(rounds)
    }

    fn send(&self, to: &Process, rounds: Range<usize>) {
        for body in self.0[rounds].chunks(2) {
            let response = post(&to.url("/api/v1/samples"), body.concat());
            assert!(response.status < 300, "{response:?}");
        }
    }
}

/// The events that one process shows. Each is fetched once, since they are large.
struct Shown<'a> {
    process: &'a Process,
    events: Vec<Value>,
}

impl<'a> Shown<'a> {
    fn by(process: &'a Process) -> Self {
        let events = Vec::new();
        Self { process, events }
    }

    fn changes(&mut self) -> &[Value] {
        let after = (self.events.last()).map_or(0, |event| event["seq"].as_u64().unwrap());
        let page = format!("/api/v1/events?after={after}&limit=10000&kind=level");
        let Value::Array(more) = get(&self.process.url(&page)).json() else {
            panic!("{page} is not a list");
        };
        self.events.extend(more);
        &self.events
    }
}

fn ids<'a>(events: impl IntoIterator<Item = &'a Value>) -> BTreeSet<String> {
    let changes = events.into_iter().filter(|event| event["type"] == "change");
    changes
        .map(|event| event["id"].as_str().unwrap().to_owned())
        .collect()
}

/// Each series' changes in order, repeats included, with every field but `seq`.
fn by_series(events: &[Value]) -> BTreeMap<String, Vec<Value>> {
    let mut all = BTreeMap::<_, Vec<_>>::new();
    for mut event in events
        .iter()
        .filter(|event| event["type"] == "change")
        .cloned()
    {
        event["seq"].take();
        all.entry(event["series"].as_str().unwrap().to_owned())
            .or_default()
            .push(event);
    }
    all
}

/// The changes that one process finds, after checking that the known steps are among them.
fn changes_of_one_process(feed: &Feed) -> Vec<Value> {
    let folder = TempDir::new().unwrap();
    let single = Process::service(
        folder.path(),
        "[http]\nlisten = '127.0.0.1:0'\n[engine]\nmax_series_metrics = 0\n\
         [[sink]]\ntype = 'file'\npath = 'out'",
    );
    feed.send(&single, 0..ROUNDS);
    single.wait_for_metric(
        "stepwatch_samples_processed_total",
        (SERIES * ROUNDS) as f64,
    );
    wait_until("its sink", || {
        single.metric("stepwatch_sink_delivered_total") == single.metric("stepwatch_events_total")
    });
    assert_eq!(single.terminate().code, Some(0));
    let mut events = json_lines(&std::fs::read_to_string(folder.path().join("out")).unwrap());
    events.retain(|event| event["type"] == "change");
    for event in &mut events {
        event.as_object_mut().unwrap().shift_remove("url");
    }
    let found = by_series(&events);
    for series in 0..SERIES {
        for step in steps_of(series) {
            let near = |event: &Value| event["index"].as_u64().unwrap().abs_diff(step as u64) <= 3;
            assert!(
                found[&format!("sensor{series}")].iter().any(near),
                "sensor{series} at {step}"
            );
        }
    }
    events
}

#[test]
fn three_workers_give_the_events_of_one_process_through_every_fault() {
    let mut nats = Nats::start(3);
    let folder = TempDir::new().unwrap();
    let sink = "[[sink]]\ntype = 'file'\npath = 'delivered'";
    let often = format!("checkpoint_every = '4s'\n{sink}");
    let a = nats.join(folder.path(), "a", &often);
    let b = nats.join(folder.path(), "b", &often);
    let c = nats.join(folder.path(), "c", sink);
    let gateway = nats.join(folder.path(), "gateway", "detect = false");

    let feed = Feed::new();
    let expected = changes_of_one_process(&feed);
    let started = Instant::now();
    let mut shown = Shown::by(&gateway);
    let mut reach = |round: u64, what: &str| {
        let is_due = |event: &&Value| event["detected_index"].as_u64().unwrap() < round;
        let due = ids(expected.iter().filter(is_due));
        wait_until(&format!("the events {what}"), || {
            ids(shown.changes()).is_superset(&due)
        });
        println!(
            "{:5.1}s: {} events {what}",
            started.elapsed().as_secs_f64(),
            due.len()
        );
    };

    wait_for_even_shares(&[&a, &b, &c]);
    // A takeover that comes after the stream has forgotten the ids must repeat nothing either.
    let streams = JetStream::connect(&nats);
    streams.forget_ids("stepwatch-events");
    feed.send(&a, 0..90);
    reach(90, "before any fault");

    // `c` has made no checkpoint, so all that it reported is found again by the others.
    feed.send(&gateway, 90..120);
    assert_eq!(c.metric("stepwatch_cluster_checkpoint_bytes_total"), 0.0);
    c.kill();
    feed.send(&gateway, 120..160);
    wait_for_even_shares(&[&a, &b]);
    reach(160, "after a worker was killed");

    feed.send(&gateway, 160..180);
    let d = nats.join(folder.path(), "d", &often);
    d.wait_for_log("info: ready");
    feed.send(&gateway, 180..230);
    wait_for_even_shares(&[&a, &b, &d]);
    reach(230, "after a worker was added");

    // `b` stops in the middle of its work, and wakes up believing that it still holds its share.
    let before = b.metric("stepwatch_samples_processed_total");
    feed.send(&gateway, 230..260);
    b.wait_for_metric("stepwatch_samples_processed_total", before + 1.0);
    b.signal(Signal::STOP);
    feed.send(&gateway, 260..290);
    wait_for_even_shares(&[&a, &d]);
    feed.send(&gateway, 290..300);
    b.signal(Signal::CONT);
    feed.send(&gateway, 300..320);
    b.wait_for_metric("stepwatch_cluster_leases_lost_total", 8.0);
    wait_for_even_shares(&[&a, &b, &d]);
    reach(320, "after a worker was paused");

    let leader = streams.leader("stepwatch-events");
    feed.send(&gateway, 320..350);
    nats.servers[leader].take().unwrap().kill();
    feed.send(&gateway, 350..ROUNDS);
    reach(ROUNDS as u64, "after a NATS server was killed");
    gateway.wait_for_metric(
        "stepwatch_cluster_samples_published_total",
        (SERIES * (ROUNDS - 90)) as f64,
    );

    // Every process shows the same events under the same numbers, and the sink has had each.
    let shown = shown.changes();
    for worker in [&a, &b, &d] {
        let mut own = Shown::by(worker);
        wait_until("each worker to show them", || own.changes() == shown);
        wait_until("no lag", || {
            worker.metric("stepwatch_cluster_lag_batches") == 0.0
        });
        assert_eq!(worker.metric("stepwatch_cluster_batches_lost_total"), 0.0);
    }
    let delivered =
        || json_lines(&std::fs::read_to_string(folder.path().join("delivered")).unwrap());
    let is_change = |event: &&Value| event["type"] == "change";
    let delivered = wait_for("the sink", || {
        Some(delivered()).filter(|events| ids(events) == ids(&expected))
    });
    let repeats = delivered.iter().filter(is_change).count() - expected.len();
    assert!(
        repeats <= 3,
        "{repeats} repeats: at most one for each fault"
    );

    // A journal drops repeats itself, so the stream is what must be compared.
    let messages = streams.messages("stepwatch-events");
    let events = messages
        .iter()
        .filter(|message| !message.payload.is_empty());
    let stored: Vec<Value> = events
        .map(|message| serde_json::from_slice(&message.payload).unwrap())
        .collect();
    let (stored, expected) = (by_series(&stored), by_series(&expected));
    assert_eq!(stored.len(), SERIES);
    for (series, events) in &expected {
        assert_eq!(&stored[series], events);
    }

    // No holder of a partition wrote after a later one had.
    let mut epochs = BTreeMap::new();
    for message in &messages {
        let progress = message.headers.get("Stepwatch-Progress").unwrap().as_str();
        let epoch: u64 = progress.split(' ').next().unwrap().parse().unwrap();
        let earlier = epochs.insert(message.subject.as_str(), epoch);
        assert!(earlier <= Some(epoch), "message {}", message.sequence);
    }
}
