//! Incidents and mutes across workers.

use std::collections::BTreeSet;
use std::os::unix::net::UnixDatagram;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::fleet::{HELD, Nats};
use crate::jetstream::JetStream;
use crate::support::{
    PATIENCE, Process, get, json_lines, lines, post, request, steps, stepwatch, wait_for,
    wait_until,
};

const SMALL: &str = "replicas = 1\npartitions = 4\nbacklog_mib = 16\nlease = '2s'";

/// Sends the same stretch of readings for each of eight series.
fn send(to: &Process, prefix: &str, seed: u64, stretches: &[(usize, f64)]) {
    let series = |n: u64| lines(&format!("{prefix}{n}"), &steps(seed + n, stretches));
    let response = post(
        &to.url("/api/v1/samples"),
        String::from_iter((0..8).map(series)),
    );
    assert!(response.status < 300, "{response:?}");
}

fn first(worker: &Process, path: &str, is_wanted: impl Fn(&Value) -> bool) -> Value {
    wait_for(path, || {
        Some(get(&worker.url(path)).json()[0].clone()).filter(&is_wanted)
    })
}

#[test]
fn an_incident_and_a_mute_outlast_the_worker_that_had_them() {
    let (nats, folder) = (Nats::start(1), TempDir::new().unwrap());
    let a = nats.join(
        folder.path(),
        "a",
        &format!("{SMALL}\ncheckpoint_every = '1s'"),
    );
    a.wait_for_log("writing the incidents");
    let mute = post(&a.url("/api/v1/mutes"), r#"{"series":"fan*","for":"1h"}"#);
    assert_eq!(mute.status, 201);
    let streams = JetStream::connect(&nats);
    wait_until("a checkpoint", || {
        streams.info("stepwatch-incidents").state.messages > 0
    });

    let b = nats.join(folder.path(), "b", SMALL);
    b.wait_for_metric(HELD, 2.0);
    assert_eq!(get(&b.url("/api/v1/mutes")).json(), json!([mute.json()]));
    streams.forget_ids("stepwatch-events");
    send(&b, "pump", 0, &[(300, 10.0), (20, 30.0)]);
    let whole = |incident: &Value| incident["series_count"] == 8;
    let open = first(&a, "/api/v1/incidents", whole);
    assert_eq!(first(&b, "/api/v1/incidents", whole), open);
    first(&b, "/api/v1/events?type=incident", Value::is_object);

    a.kill();
    send(&b, "fan", 10, &[(300, 10.0), (20, 30.0)]);
    send(&b, "pump", 20, &[(1500, 10.0)]);
    let closed = first(&b, "/api/v1/events?type=incident&last=1", |event| {
        event["state"] == "closed"
    });
    assert!(
        whole(&closed) && closed["incident"] == open["incident"],
        "{closed}"
    );
    assert_eq!(
        first(&b, "/api/v1/events?series=fan*", Value::is_object)["muted"],
        true
    );

    // A journal drops repeats itself, so the stream is what must be looked at.
    let messages = streams.messages("stepwatch-events");
    let events = messages
        .iter()
        .filter_map(|message| serde_json::from_slice::<Value>(&message.payload).ok());
    let told: Vec<_> = events.filter(|event| event["type"] == "incident").collect();
    let ids: BTreeSet<_> = told.iter().map(|event| event["id"].to_string()).collect();
    assert_eq!(ids.len(), told.len());
    assert!(
        told.iter()
            .all(|event| event["incident"] == open["incident"])
    );
    assert_eq!(told[0]["state"], "opened");
}

#[test]
fn a_fault_from_a_mute_is_told_ranked_and_critical_to_the_sink_of_one_of_its_series() {
    let (nats, folder) = (Nats::start(1), TempDir::new().unwrap());
    let tables = format!(
        "{SMALL}\n[[sink]]\ntype = 'file'\npath = 'pages'\nevents = ['incident']\n\
         series = ['valve7']\nmin_severity = 'critical'"
    );
    let [a, b] = ["a", "b"].map(|node| nats.join(folder.path(), node, &tables));
    b.wait_for_metric(HELD, 2.0);
    // Nothing is learned during a mute, so what is usual must be known before it.
    let machines = [(0, "pump"), (10, "fan"), (20, "belt"), (30, "valve")];
    for (seed, prefix) in machines {
        send(&b, prefix, seed, &[(600, 10.0)]);
    }
    wait_until("the usual readings", || {
        let processed = |worker: &Process| worker.metric("stepwatch_samples_processed_total");
        processed(&a) + processed(&b) >= 32.0 * 600.0
    });
    let mute = post(&a.url("/api/v1/mutes"), r#"{"series":"*","for":"1h"}"#).json();
    first(&b, "/api/v1/mutes", Value::is_object);
    for (seed, prefix) in machines {
        send(&b, prefix, seed, &[(20, 300.0)]);
    }
    wait_until("a muted change of every series", || {
        let events = get(&a.url("/api/v1/events?type=change")).json();
        let muted = (events.as_array().unwrap().iter()).filter(|event| event["muted"] == true);
        BTreeSet::from_iter(muted.map(|event| event["series"].as_str())).len() == 32
    });
    let unmuting = a.url(&format!("/api/v1/mutes/{}", mute["id"].as_str().unwrap()));
    assert_eq!(request("DELETE", &unmuting, &[], &[]).unwrap().status, 204);

    let whole = |incident: &Value| incident["series_count"] == 32;
    let open = first(&a, "/api/v1/incidents", whole);
    assert_eq!(
        first(&b, "/api/v1/incidents", whole)["lines"],
        open["lines"]
    );
    let paged = wait_for("the page", || {
        json_lines(&std::fs::read_to_string(folder.path().join("pages")).ok()?).pop()
    });
    assert!(
        paged["incident"] == open["incident"] && paged["severity"] == "critical",
        "{paged}"
    );
    assert!(paged["members"].to_string().contains("valve7"), "{paged}");
}

#[test]
fn a_worker_without_nats_is_up_but_not_ready_and_joins_later() {
    let (mut nats, folder) = (Nats::start(1), TempDir::new().unwrap());
    nats.servers[0] = None;
    let (socket, config) = (folder.path().join("notify"), folder.path().join("a.toml"));
    let manager = UnixDatagram::bind(&socket).unwrap();
    manager.set_read_timeout(Some(PATIENCE)).unwrap();
    std::fs::write(&config, nats.config("a", SMALL)).unwrap();
    let worker = Process::spawn(
        stepwatch(["run", "--config"])
            .arg(config)
            .env("NOTIFY_SOCKET", socket),
    );
    let mut message = [0; 512];
    let length = manager.recv(&mut message).unwrap();
    assert!(message[..length].starts_with(b"READY=1"));
    assert_eq!(get(&worker.url("/healthz")).status, 200);
    assert_eq!(get(&worker.url("/metrics")).status, 200);
    for refusal in [
        get(&worker.url("/readyz")),
        post(&worker.url("/api/v1/samples"), "a 1\n"),
    ] {
        assert!(
            refusal.status == 503 && refusal.body.contains("NATS"),
            "{refusal:?}"
        );
    }

    nats.start_node(0);
    worker.wait_for_log("info: ready");
    wait_until("readiness", || get(&worker.url("/readyz")).status == 200);
}
