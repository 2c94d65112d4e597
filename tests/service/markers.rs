//! Markers, from people and from info series.

use serde_json::Value;

use crate::HTTP;
use crate::support::{Process, get, post, run, wait_for};

fn texts(markers: &Value) -> Vec<&str> {
    let markers = markers.as_array().into_iter().flatten();
    markers
        .map(|marker| marker["text"].as_str().unwrap())
        .collect()
}

#[test]
fn markers_outlast_a_kill_and_can_be_picked_and_taken_back() {
    let folder = tempfile::tempdir().unwrap();
    let config = format!("{HTTP}[state]\ndir = 'state'");
    let service = Process::service(folder.path(), &config);
    for args in [
        &["deploy 1.7"][..],
        &["new fan", "--group", "host=a", "--at", "10min"],
        &["new disk", "--group", "host=b", "--at", "2020-01-01"],
    ] {
        let finished = run(&[&["mark"], args, &[&service.url("")]].concat(), "");
        assert!(finished.stdout.contains(args[0]), "{finished:?}");
    }
    for text in ["", r"two\nlines", &"long".repeat(51)] {
        let refusal = post(
            &service.url("/api/v1/markers"),
            format!(r#"{{"text":"{text}"}}"#),
        );
        assert!(refusal.status == 400 && refusal.body.contains("one line"));
    }
    service.kill();

    let service = Process::service(folder.path(), &config);
    post(&service.url("/api/v1/samples"), "load{host=\"b\"} 1\n");
    service.wait_for_metric("stepwatch_samples_processed_total", 1.0);
    let markers = |query: &str| get(&service.url(&format!("/api/v1/markers?{query}"))).json();
    assert_eq!(texts(&markers("")), ["new disk", "new fan", "deploy 1.7"]);
    assert_eq!(texts(&markers("group=host=a")), ["new fan", "deploy 1.7"]);
    assert_eq!(
        texts(&markers("key=load%7Bhost=%22b%22%7D")),
        ["new disk", "deploy 1.7"]
    );
    assert_eq!(texts(&markers("until=2021-01-01T00:00:00Z")), ["new disk"]);
    run(
        &[
            "unmark",
            markers("")[1]["id"].as_str().unwrap(),
            &service.url(""),
        ],
        "",
    );
    assert_eq!(texts(&markers("")), ["new disk", "deploy 1.7"]);
}

#[test]
fn new_labels_on_an_info_series_are_a_marker_and_the_old_series_ends_without_an_incident() {
    let folder = tempfile::tempdir().unwrap();
    let config = format!("{HTTP}[state]\ndir = 'state'\n[defaults]\nsilent_after = '1s'");
    let send = |service: &Process, version: &str, seconds: std::ops::Range<i64>| {
        let line = |second| format!("app_info,host=a,version={version} value=1 {second}\n");
        let body = String::from_iter(seconds.map(|second| line(1_700_000_000 + second)));
        assert_eq!(post(&service.url("/write?precision=s"), body).status, 204);
    };
    let service = Process::service(folder.path(), &config);
    send(&service, "1.6", 0..20);
    service.terminate();

    let service = Process::service(folder.path(), &config);
    send(&service, "1.7", 20..40);
    send(&service, "1.6", 40..60);
    let markers = wait_for("both markers", || {
        Some(get(&service.url("/api/v1/markers")).json()).filter(|all| all[1].is_object())
    });
    assert_eq!(
        texts(&markers),
        ["app_info: version 1.6 → 1.7", "app_info: version 1.7 → 1.6"]
    );
    assert_eq!(markers[0]["time"], "2023-11-14T22:13:40Z");
    assert_eq!(markers[0]["group"], "host=a");
    assert_eq!(service.wait_for_events(2)[1]["type"], "silent");
    assert_eq!(service.metric("stepwatch_incidents_total"), 0.0);
}
