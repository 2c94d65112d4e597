//! Markers and planned mutes across workers.

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::fleet::{HELD, Nats};
use crate::operations::send;
use crate::support::{get, post, steps, wait_for};

const SMALL: &str = "replicas = 1\npartitions = 4\nbacklog_mib = 16\nlease = '2s'";

#[test]
fn markers_and_a_planned_mute_outlast_the_worker_that_took_them() {
    let (nats, folder) = (Nats::start(1), TempDir::new().unwrap());
    let [a, b] = ["a", "b"].map(|node| nats.join(folder.path(), node, SMALL));
    a.wait_for_metric(HELD, 2.0);
    b.wait_for_metric(HELD, 2.0);
    let now = jiff::Timestamp::now();
    let ago = |seconds| now - jiff::SignedDuration::from_secs(seconds);
    for (route, body) in [
        ("markers", json!({"text": "deploy", "time": ago(100)})),
        (
            "mutes",
            json!({"series": "fan", "from": ago(60), "for": "1h"}),
        ),
    ] {
        let answer = post(&a.url(&format!("/api/v1/{route}")), body.to_string());
        assert_eq!(answer.status, 201, "{answer:?}");
    }
    let info = |version, seconds| {
        let time = ago(seconds).as_second();
        format!("app_info,host=web,version={version} value=1 {time}000000000\n")
    };
    send(&a, &info(1, 300));
    a.terminate();

    let readings = (ago(320).as_second()..).zip(steps(1, &[(300, 10.0), (20, 30.0)]));
    let line = |(time, value)| {
        ["fan", "pump"].map(|name| format!("{name},host=web value={value} {time}000000000\n"))
    };
    send(
        &b,
        &(info(2, 50) + &String::from_iter(readings.flat_map(line))),
    );
    let incident = wait_for("both markers", || {
        let incident: Value = get(&b.url("/api/v1/incidents")).json()[0].clone();
        incident["markers"][1].is_object().then_some(incident)
    });
    assert_eq!(incident["markers"][0]["text"], "deploy");
    assert_eq!(incident["markers"][1]["text"], "app_info: version 1 → 2");
    wait_for("the muted change", || {
        let events = get(&b.url("/api/v1/events?series=fan")).json();
        (events[0]["muted"] == true).then_some(())
    });
    assert_eq!(
        get(&b.url("/api/v1/incidents")).json()[0]["series_count"],
        1
    );
}
