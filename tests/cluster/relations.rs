//! Relatives and successors whose series are spread over the workers.

use std::fmt::Write;

use serde_json::Value;
use tempfile::TempDir;

use crate::fleet::{Nats, wait_for_even_shares};
use crate::operations::send;
use crate::support::{Process, get, steps, wait_for, wait_until};

const HOSTS: usize = 8;
const ROWS: usize = 1600;
const FAULT: usize = 1500;

/// Requests and CPU on each host, and one pod that is replaced every 500 rows. At [`FAULT`] the CPU
/// of the last host rises inside its usual range, and the new pod takes twice the memory.
fn rows() -> Vec<String> {
    let mut noise = steps(1, &[(ROWS * (2 * HOSTS + 1), 0.0)]).into_iter();
    let mut noise = || noise.next().unwrap();
    let row = |row: usize| {
        let (mut lines, time) = (String::new(), (1_700_000_000 + 60 * row) * 1_000_000_000);
        for host in 0..HOSTS {
            let requests = 100.0 + 40.0 * (row as f64 / 20.0).sin() + noise();
            let fault = 8.0 * f64::from(row >= FAULT && host == HOSTS - 1);
            let cpu = 0.4 * requests + 0.3 * noise() + fault;
            writeln!(
                lines,
                "web,host=h{host} requests={requests:.2},cpu={cpu:.2} {time}"
            )
            .unwrap();
        }
        let (pod, memory) = (
            0xabcd_0000 + row / 500,
            if row < FAULT { 400.0 } else { 800.0 },
        );
        writeln!(
            lines,
            "pods,pod=cart-{pod:x} memory={:.1} {time}",
            memory + noise()
        )
        .unwrap();
        lines
    };
    (0..ROWS).map(row).collect()
}

/// The alerts beside relatives and those of the pod, in a fixed order and without their `seq`.
fn alerts(process: &Process) -> Vec<Value> {
    let page = get(&process.url("/api/v1/events?type=change,anomaly&limit=10000")).json();
    let mut events = page.as_array().unwrap().clone();
    events.retain(|event| {
        let is_of_pod = event["labels"]["pod"].is_string() && event["routine"] == false;
        is_of_pod || event["kind"] == "relation" || event["kind"] == "peers"
    });
    events
        .iter_mut()
        .for_each(|event| drop(event["seq"].take()));
    events.sort_by_key(|event| event["id"].to_string());
    events
}

#[test]
fn relations_and_successors_are_those_of_one_process_when_a_worker_is_killed() {
    let (nats, folder, rows) = (Nats::start(1), TempDir::new().unwrap(), rows());
    let settings = "replicas = 1\nlease = '2s'\ncheckpoint_every = '1s'";
    let [a, b] = ["a", "b"].map(|node| nats.join(folder.path(), node, settings));

    let single = Process::service(folder.path(), "[http]\nlisten = '127.0.0.1:0'");
    send(&single, &rows.concat());
    let expected = wait_for("the alerts of one process", || {
        let found = alerts(&single);
        let has = |kind: &str, label: &str, value: &str| {
            (found.iter()).any(|it| it["kind"] == kind && it["labels"][label] == value)
        };
        let is_whole = has("relation", "host", "h7") && has("peers", "host", "h7");
        (is_whole && has("level", "pod", "cart-abcd0003")).then_some(found)
    });

    wait_for_even_shares(&[&a, &b]);
    send(&a, &rows[..1200].concat());
    wait_until("a checkpoint with readings", || {
        b.metric("stepwatch_samples_processed_total") > 0.0
            && b.metric("stepwatch_cluster_checkpoint_bytes_total") > 0.0
    });
    send(&a, &rows[1200..1450].concat());
    b.kill();
    send(&a, &rows[1450..].concat());
    wait_until("the alerts", || alerts(&a).len() >= expected.len());
    assert_eq!(alerts(&a), expected);
}
