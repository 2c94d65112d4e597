//! Incidents from the outside: what is printed, the API, mutes and expected incidents.

use std::fmt::Write;

use serde_json::{Value, json};

use crate::support::{Process, Response, get, lines, post, request, run, steps, wait_for};
use crate::{HTTP, step_feed};

/// 20 columns that step up one after another, `s19` first, and all come back at row 700.
fn plant() -> String {
    let column = |n: usize| {
        let up = 500 + 5 * (19 - n);
        steps(n as u64, &[(up, 10.0), (700 - up, 30.0), (1500, 10.0)])
    };
    let columns: Vec<_> = (0..20).map(column).collect();
    let mut text = (0..20).fold("time".to_owned(), |text, n| format!("{text},s{n}"));
    for row in 0..2200 {
        write!(text, "\n{}", 1_700_000_000 + 60 * row).unwrap();
        for column in &columns {
            write!(text, ",{:.2}", column[row]).unwrap();
        }
    }
    text + "\n"
}

fn list(service: &Process, path: &str) -> Vec<Value> {
    serde_json::from_value(get(&service.url(path)).json()).unwrap()
}

/// Sends samples, and waits until `series` has `count` changes. Gives the last.
fn change(service: &Process, samples: &str, series: &str, count: usize) -> Value {
    assert!(post(&service.url("/api/v1/samples"), samples).status < 300);
    let path = format!("/api/v1/events?series={series}&kind=level");
    wait_for("the change", || {
        list(service, &path).get(count - 1).cloned()
    })
}

pub fn command(service: &Process, args: &[&str]) -> String {
    let finished = run(&[args, &[&service.url("")]].concat(), "");
    assert_eq!(finished.code, Some(0), "{finished:?}");
    finished.stdout
}

#[test]
fn a_fault_in_twenty_series_is_one_incident_on_any_number_of_threads() {
    let feed = plant();
    let told = |threads| {
        run(
            &[
                "watch",
                "--json",
                "--events",
                "incident",
                "--threads",
                threads,
            ],
            &feed,
        )
        .events()
    };
    let events = told("1");
    assert_eq!(events, told("7"));
    let (first, last) = (&events[0], events.last().unwrap());
    assert!(
        events.len() <= 5
            && events
                .iter()
                .all(|event| event["incident"] == first["incident"])
    );
    assert_eq!(
        (&first["state"], &first["series"]),
        (&json!("opened"), &json!("s19"))
    );
    assert_eq!(
        (&last["outcome"], &last["series_count"]),
        (&json!("reverted"), &json!(20))
    );
    assert_eq!(last["members"][19]["series"], "s0");

    let for_people = run(&["watch"], &feed);
    let printed: Vec<_> = for_people.stdout.lines().collect();
    assert_eq!(printed.len(), events.len());
    assert!(printed[0].contains("#500   s19  ▲"), "{for_people:?}");
    assert!(
        printed[events.len() - 1].contains("✓ All 20 series of standard input are back"),
        "{for_people:?}"
    );
    let for_programs = run(&["watch", "--json"], &feed).events();
    assert!(for_programs.len() >= 40 && for_programs.iter().all(|event| event["type"] == "change"));
}

#[test]
fn group_by_names_the_labels_that_make_a_group() {
    let name = |series: &str, room: &str| format!("{series}{{room=\"{room}\"}}");
    let feed = [
        name("temp", "lab"),
        name("temp", "hall"),
        name("damp", "lab"),
    ]
    .map(|name| step_feed(&name));
    let groups = |flags: &[&str]| {
        let events = run(
            &[&["watch", "--json", "--events", "incident"], flags].concat(),
            feed.concat(),
        )
        .events();
        let opened = events
            .into_iter()
            .filter(|event| event["state"] == "opened");
        json!(Vec::from_iter(opened.map(|event| event["group"].clone())))
    };
    assert_eq!(groups(&[]), json!(["standard input"]));
    assert_eq!(
        groups(&["--group-by", "room"]),
        json!(["room=lab", "room=hall"])
    );
}

#[test]
fn a_source_that_stops_is_one_incident() {
    let folder = tempfile::tempdir().unwrap();
    let service = Process::service(
        folder.path(),
        &format!("{HTTP}[defaults]\nsilent_after = '2s'"),
    );
    let readings: String = (0..300).map(|n| format!("m{n} 1\n")).collect();
    let told = |count: usize| {
        post(&service.url("/api/v1/samples"), &readings);
        wait_for("the incident", || {
            list(&service, "/api/v1/events?type=incident")
                .get(count)
                .cloned()
        })
    };
    let opened = told(0);
    assert_eq!(
        (&opened["series_count"], &opened["members"][0]["kind"]),
        (&json!(300), &json!("silent"))
    );
    assert_eq!(service.metric("stepwatch_incidents_open"), 1.0);
    assert_eq!(service.metric("stepwatch_incident_series"), 300.0);
    assert_eq!(told(1)["outcome"], "reverted");
    service.wait_for_metric(
        r#"stepwatch_incidents_closed_total{outcome="reverted"}"#,
        1.0,
    );
}

#[test]
fn mutes_and_expected_incidents_outlast_a_kill() {
    let folder = tempfile::tempdir().unwrap();
    let config = format!("{HTTP}[state]\ndir = 'state'\n[[sink]]\ntype = 'file'\npath = 'sent'");
    let service = Process::service(folder.path(), &config);
    change(&service, &step_feed("pump"), "pump", 1);
    let listed = command(&service, &["incidents"]);
    assert!(
        listed.starts_with("1 incident open") && listed.contains("pump rose from"),
        "{listed}"
    );
    let id = listed
        .lines()
        .nth(1)
        .unwrap()
        .split_whitespace()
        .next()
        .unwrap();
    assert!(command(&service, &["expect", id]).contains("pump rose from"));
    command(
        &service,
        &[
            "mute",
            "--series",
            "fan*",
            "--for",
            "1h",
            "--comment",
            "new bearings",
        ],
    );
    service.kill();

    // The series learn again if the kill came before their checkpoint, so a new life is fed.
    for name in ["checkpoint", "checkpoint.previous"] {
        let _ = std::fs::remove_file(folder.path().join("state").join(name));
    }
    let service = Process::service(folder.path(), &config);
    let again = lines("pump", &steps(8, &[(300, 10.0), (100, 19.0)]));
    assert_eq!(change(&service, &again, "pump", 2)["routine"], true);
    assert_eq!(
        change(&service, &step_feed("fan1"), "fan1", 1)["muted"],
        true
    );
    let listed = command(&service, &["incidents"]);
    assert!(
        listed.starts_with("0 incidents open") && listed.contains("(new bearings)"),
        "{listed}"
    );
    assert_eq!(service.metric("stepwatch_mutes"), 1.0);

    let mute = list(&service, "/api/v1/mutes").remove(0);
    command(&service, &["unmute", mute["id"].as_str().unwrap()]);
    command(&service, &["expect", "--undo", id]);
    change(&service, &step_feed("fan2"), "fan2", 1);
    assert_eq!(
        list(&service, "/api/v1/incidents?state=open")[0]["members"][0]["series"],
        "fan2"
    );
    assert!(list(&service, "/api/v1/expected").is_empty());
    service.terminate();
    let sent = std::fs::read_to_string(folder.path().join("sent")).unwrap();
    assert!(sent.contains("fan2") && !sent.contains("fan1"));
}

#[test]
fn writing_needs_the_token_and_is_refused_to_other_sites() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("token"), "secret").unwrap();
    let mute = r#"{"group":"a","for":"1h"}"#;
    let writes = [
        ("POST", "/api/v1/mutes", 201),
        ("DELETE", "/api/v1/mutes/none", 404),
        ("PUT", "/api/v1/expected/none", 404),
        ("DELETE", "/api/v1/expected/none", 404),
    ];
    for (config, without_token) in [("", None), ("token_file = 'token'", Some(401))] {
        let service = Process::service(folder.path(), &format!("{HTTP}{config}"));
        let (token, own) = (("authorization", "Bearer secret"), service.url(""));
        for (method, path, allowed) in writes {
            let status = |headers: &[(&str, &str)]| {
                request(method, &service.url(path), headers, mute.as_bytes())
                    .unwrap()
                    .status
            };
            assert_eq!(status(&[]), without_token.unwrap_or(allowed));
            assert_eq!(status(&[token, ("origin", &own)]), allowed);
            assert_eq!(status(&[token, ("origin", "https://site.example")]), 403);
            assert_eq!(status(&[token, ("origin", "null")]), 403);
            assert_eq!(status(&[token, ("sec-fetch-site", "same-site")]), 403);
        }
    }
}

#[test]
fn a_wrong_mute_is_refused_with_its_cause() {
    let folder = tempfile::tempdir().unwrap();
    let service = Process::service(folder.path(), HTTP);
    for (body, cause) in [
        ("", "no mute"),
        (r#"{"for":"1h"}"#, "say what to mute"),
        (r#"{"group":"a"}"#, "say when it ends"),
        (r#"{"group":"a","for":"5m"}"#, "ambiguous"),
        (
            r#"{"group":"a","until":"2001-01-01T00:00:00Z"}"#,
            "has passed",
        ),
        (r#"{"series":"[a","for":"1h"}"#, "must be a pattern"),
        (r#"{"serie":"a","for":"1h"}"#, "unknown field `serie`"),
    ] {
        let Response { status, body, .. } = post(&service.url("/api/v1/mutes"), body);
        assert!(status == 400 && body.contains(cause), "{body}");
    }
    let unknown = run(&["expect", "abc", &service.url("")], "");
    assert!(
        unknown.code == Some(1) && unknown.stderr.contains("stepwatch incidents"),
        "{unknown:?}"
    );
    assert_eq!(run(&["mute", "--series", "a"], "").code, Some(2));
}
