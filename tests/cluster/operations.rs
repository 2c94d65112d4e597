//! Restarts, outages, damage and mistakes, against a single NATS server.

use std::io::Write;
use std::path::Path;

use tempfile::TempDir;

use crate::fleet::{HELD, Nats};
use crate::jetstream::JetStream;
use crate::support::{Process, get, lines, post, steps, wait_until};

pub const SMALL: &str = "replicas = 1\npartitions = 1\nbacklog_mib = 4\nlease = '1s'";

fn worker(nats: &Nats, folder: &Path, rest: &str) -> Process {
    let worker = nats.join(folder, "a", &format!("{SMALL}\n{rest}"));
    worker.wait_for_metric(HELD, 1.0);
    worker
}

fn gateway(nats: &Nats, folder: &Path) -> Process {
    nats.join(folder, "gateway", &format!("{SMALL}\ndetect = false"))
}

pub fn send(to: &Process, lines: &str) {
    let response = post(&to.url("/api/v1/samples"), lines);
    assert!(response.status < 300, "{response:?}");
}

#[test]
fn a_restart_goes_on_from_the_checkpoint_and_the_file_position() {
    let (nats, folder) = (Nats::start(1), TempDir::new().unwrap());
    let values = steps(1, &[(300, 0.0), (50, 12.0)]);
    let mut file = std::fs::File::create(folder.path().join("feed")).unwrap();
    let source = "[[source]]\ntype = 'file'\npaths = ['feed']";
    file.write_all(lines("temp", &values[..295]).as_bytes())
        .unwrap();
    let first = worker(&nats, folder.path(), source);
    first.wait_for_metric("stepwatch_samples_processed_total", 295.0);
    assert_eq!(first.terminate().code, Some(0));
    let streams = JetStream::connect(&nats);
    assert_eq!(streams.info("stepwatch-samples-0").state.messages, 0);

    file.write_all(lines("temp", &values[295..]).as_bytes())
        .unwrap();
    let second = worker(&nats, folder.path(), source);
    assert_eq!(second.wait_for_events(1)[0]["index"], 300);
    second.wait_for_metric("stepwatch_samples_processed_total", 55.0);
    assert_eq!(second.metric("stepwatch_samples_total"), 55.0);
    assert_eq!(second.terminate().code, Some(0));
    assert_eq!(
        streams.info("stepwatch-checkpoints").state.messages,
        1,
        "the older one is swept"
    );
}

#[test]
fn a_change_of_holder_is_not_taken_for_a_lost_event() {
    let (nats, folder) = (Nats::start(1), TempDir::new().unwrap());
    // Without the flag, it would print one incident for both changes.
    let (config, flags) = (format!("{SMALL}\ndetect = false"), ["--events", "change"]);
    let gateway = nats.join_with_flags(folder.path(), "gateway", &config, &flags);
    gateway.wait_for_log("info: ready");
    for (earlier, name) in ["one", "two"].into_iter().enumerate() {
        let worker = worker(&nats, folder.path(), "");
        send(&worker, &lines(name, &steps(2, &[(200, 0.0), (50, 12.0)])));
        let events = gateway.wait_for_events(earlier + 1);
        assert!(events[earlier]["seq"].as_u64() > Some(earlier as u64 + 1));
        worker.wait_for_events(earlier + 1);
        for process in [&gateway, &worker] {
            let page = get(&process.url("/api/v1/events?after=0"));
            assert_eq!(page.headers.get("stepwatch-missed"), None);
        }
        worker.terminate();
    }
    let finished = gateway.terminate();
    assert_eq!(finished.stdout.lines().count(), 2);
    assert!(!finished.stderr.contains("behind"), "{}", finished.stderr);
}

#[test]
fn an_outage_of_nats_shows_in_readiness_and_loses_nothing() {
    let (mut nats, folder) = (Nats::start(1), TempDir::new().unwrap());
    let worker = worker(&nats, folder.path(), "");
    let values = steps(2, &[(200, 0.0), (50, 12.0)]);
    send(&worker, &lines("temp", &values[..100]));
    worker.wait_for_metric("stepwatch_samples_processed_total", 100.0);

    nats.servers[0].take().unwrap().terminate();
    send(&worker, &lines("temp", &values[100..]));
    wait_until("unreadiness", || get(&worker.url("/readyz")).status == 503);
    nats.start_node(0);
    assert_eq!(worker.wait_for_events(1)[0]["index"], 200);
    wait_until("readiness", || get(&worker.url("/readyz")).status == 200);
}

#[test]
fn a_full_stream_makes_senders_wait_for_a_worker() {
    let (nats, folder) = (Nats::start(1), TempDir::new().unwrap());
    let gateway = gateway(&nats, folder.path());
    // Long names fill the 4 MiB with few samples.
    let names = (0..6000).map(|number| format!("{}{} 1\n", "x".repeat(200), number % 1500));
    let body: String = names.collect();
    let mut sent = 0.0;
    while gateway.metric("stepwatch_cluster_request_failures_total") == 0.0 {
        send(&gateway, &body);
        sent += 6000.0;
        assert!(sent < 1e6, "the stream never fills");
    }
    let worker = worker(&nats, folder.path(), "");
    worker.wait_for_metric("stepwatch_samples_processed_total", sent);
    assert_eq!(worker.metric("stepwatch_samples_processed_total"), sent);
}

#[test]
fn damage_in_jetstream_is_reported_and_detection_goes_on() {
    let (nats, folder) = (Nats::start(1), TempDir::new().unwrap());
    let first = worker(&nats, folder.path(), "");
    send(&first, &lines("temp", &steps(3, &[(100, 0.0)])));
    first.wait_for_metric("stepwatch_samples_processed_total", 100.0);
    first.terminate();

    let streams = JetStream::connect(&nats);
    streams.purge("stepwatch-checkpoints");
    streams.publish("stepwatch.samples.0", "deleted unread");
    streams.purge("stepwatch-samples-0");
    streams.publish("stepwatch.samples.0", "not a batch");
    let second = worker(&nats, folder.path(), "");
    second.wait_for_log("the checkpoint of partition 0 is damaged");
    second.wait_for_metric("stepwatch_cluster_batches_lost_total", 2.0);
    streams.purge("stepwatch-events");
    send(
        &second,
        &lines("temp", &steps(4, &[(200, 0.0), (50, 12.0)])),
    );
    assert_eq!(second.wait_for_events(1)[0]["index"], 200);
}

#[test]
fn settings_that_do_not_fit_the_cluster_are_refused() {
    let (nats, folder) = (Nats::start(1), TempDir::new().unwrap());
    let refusal = |rest: &str| {
        let finished = nats.join(folder.path(), "b", rest).finish();
        assert_eq!(finished.code, Some(1), "{}", finished.stderr);
        finished.stderr
    };
    assert!(refusal("").contains("set replicas = 1"));
    let _founder = worker(&nats, folder.path(), "");
    assert!(refusal("replicas = 1").contains("was made with partitions = 1, not 24"));
    let huge = "name = 'huge'\nreplicas = 1\npartitions = 1\nbacklog_mib = 1000000";
    assert!(refusal(huge).contains("lower backlog_mib"));
    JetStream::connect(&nats).publish("$KV.stepwatch.layout", r#"{"version":2,"partitions":1}"#);
    assert!(refusal(SMALL).contains("has format 2"));
}

#[test]
fn a_worker_that_waits_for_nats_can_be_stopped() {
    let (mut nats, folder) = (Nats::start(1), TempDir::new().unwrap());
    nats.servers[0] = None;
    let waiting = nats.join(folder.path(), "a", SMALL);
    waiting.wait_for_log("cannot connect to nats://");
    assert_eq!(waiting.terminate().code, Some(0));
}
