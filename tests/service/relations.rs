//! Series judged together, as a user meets that: in a replay, and in the service.

use serde_json::Value;

use crate::HTTP;
use crate::support::{Process, get, json_lines, post, run};

fn pump(seed: u64) -> String {
    run(&["simulate", "--pump", "--seed", &seed.to_string()], "").stdout
}

fn relation_alerts(flags: &[&str], feed: &str) -> Vec<Value> {
    let mut events = run(
        &[&["watch", "--json", "--events", "anomaly"], flags].concat(),
        feed,
    )
    .events();
    events.retain(|event| event["kind"] == "relation");
    events
}

#[test]
fn the_simulated_bearing_is_told_soon_and_only_beside_its_relatives() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("changes.jsonl");
    let feed = run(
        &["simulate", "--pump", "--changes", path.to_str().unwrap()],
        "",
    )
    .stdout;
    let truth = &json_lines(&std::fs::read_to_string(path).unwrap())[0];
    let fault = truth["index"].as_u64().unwrap();

    let alert = &relation_alerts(&[], &feed)[0];
    assert_eq!(
        (&alert["series"], &alert["direction"]),
        (&truth["series"], &"up".into())
    );
    assert!((fault..fault + 12).contains(&alert["detected_index"].as_u64().unwrap()));
    let gap = alert["after"].as_f64().unwrap() - alert["before"].as_f64().unwrap();
    assert!((gap - 4.0).abs() < 1.0, "{alert}");
    let reason = alert["reason"].as_str().unwrap();
    assert!(
        reason.contains("above what") && reason.contains("outside"),
        "{reason}"
    );

    let told = run(&["watch", "--json", "--events", "incident"], &feed).events();
    let opened = told
        .iter()
        .rfind(|event| event["state"] == "opened")
        .unwrap();
    assert!(
        opened["summary"].as_str().unwrap().starts_with("bearing"),
        "{opened}"
    );
    assert!(relation_alerts(&["--alone"], &feed).is_empty());
}

#[test]
fn the_api_shows_named_relatives_and_a_wrong_name_is_logged() {
    let folder = tempfile::tempdir().unwrap();
    let series = "[[series]]\nmatch = 'bearing'\ndepends_on = ['load', 'outside', 'lod']";
    let service = Process::service(folder.path(), &format!("{HTTP}{series}"));
    let feed = pump(2);
    assert!(post(&service.url("/api/v1/samples"), &feed).status < 300);
    let samples = 4 * (feed.lines().count() - 1);
    service.wait_for_metric("stepwatch_samples_processed_total", samples as f64);
    service.wait_for_log("the settings of bearing name lod");

    let detail = get(&service.url("/api/v1/series?key=bearing")).json();
    let relation = &detail["relations"][0];
    assert!(relation["in_use"] == true && relation["explains"].as_f64().unwrap() > 0.99);
    // The simulation has 0.4 degrees for each unit of load, and 0.5 for each degree outside.
    for (name, truth) in [("load", 0.4), ("outside", 0.5)] {
        let relatives = relation["relatives"].as_array().unwrap().iter();
        let weights = relatives.filter(|it| it["series"] == name);
        let weight: f64 = weights.map(|it| it["weight"].as_f64().unwrap()).sum();
        assert!((weight - truth).abs() < 0.05, "{name}: {weight}");
    }
    assert!(!relation["points"].as_array().unwrap().is_empty());
}
