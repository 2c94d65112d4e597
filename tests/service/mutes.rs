//! Mutes that are planned, configured, or meant for exactly one series.

use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};

use crate::incidents::command;
use crate::support::{Process, get, post, request, run, steps, wait_for};
use crate::{HTTP, step_feed};

/// Sends a series that steps up at this time, and says whether its change is muted.
fn is_muted(service: &Process, series: &str, at: Timestamp) -> bool {
    let line = |(time, value)| format!("{series} {value} {time}\n");
    let readings = (at.as_second() - 300..).zip(steps(1, &[(300, 10.0), (20, 30.0)]));
    let before = get(&service.url("/api/v1/events"))
        .json()
        .as_array()
        .unwrap()
        .len();
    post(
        &service.url("/api/v1/samples"),
        String::from_iter(readings.map(line)),
    );
    service.wait_for_events(before + 1)[before]["muted"] == true
}

#[test]
fn a_configured_mute_goes_by_the_readings_times_and_only_a_reload_ends_it() {
    let folder = tempfile::tempdir().unwrap();
    let config = format!(
        "{HTTP}[[mute]]\nseries = 'boiler*'\nweekdays = ['sat']\ndates = [2024-12-25]\n\
         hours = '22:00-06:00'\nzone = 'Europe/Berlin'\n\
         [[mute]]\nseries = 'pump*'\nfrom = 2024-06-01T08:00:00Z\nfor = '2h'"
    );
    let service = Process::service(folder.path(), &config);
    for (series, time, muted) in [
        ("boiler1", "2024-06-02T05:30+02", true),
        ("boiler2", "2024-06-02T22:30+02", false),
        ("boiler3", "2024-12-25T23:00+01", true),
        ("fan", "2024-12-25T23:00+01", false),
        ("pump1", "2024-06-01T09:59Z", true),
        ("pump2", "2024-06-01T10:01Z", false),
    ] {
        assert_eq!(
            is_muted(&service, series, time.parse().unwrap()),
            muted,
            "{series}"
        );
    }
    let listed = command(&service, &["incidents"]);
    let line = "boiler* on sat, 2024-12-25 22:00-06:00 (Europe/Berlin); it matches 3 series";
    assert!(listed.contains(line), "{listed}");
    let refusal = request("DELETE", &service.url("/api/v1/mutes/config-1"), &[], b"").unwrap();
    assert!(
        refusal.status == 409 && refusal.body.contains("reload"),
        "{refusal:?}"
    );

    std::fs::write(folder.path().join("stepwatch.toml"), HTTP).unwrap();
    service.signal(rustix::process::Signal::HUP);
    service.wait_for_log("reloaded");
    assert!(!is_muted(
        &service,
        "boiler4",
        "2024-06-02T05:30+02".parse().unwrap()
    ));
}

#[test]
fn a_mute_that_starts_later_outlasts_a_kill_and_holds_only_then() {
    let folder = tempfile::tempdir().unwrap();
    let config = format!("{HTTP}[state]\ndir = 'state'");
    let service = Process::service(folder.path(), &config);
    let hours = |count| Timestamp::now() + SignedDuration::from_hours(count);
    let from = hours(1).to_string();
    let said = command(
        &service,
        &["mute", "--series", "fan*", "--from", &from, "--for", "2h"],
    );
    assert!(said.contains("it matches no series"), "{said}");
    command(
        &service,
        &[
            "mute",
            "--group",
            "a",
            "--weekdays",
            "sat-sun",
            "--hours",
            "2-4",
        ],
    );
    let mutes = get(&service.url("/api/v1/mutes")).json();
    assert_eq!(mutes[0]["active"], false);
    assert_eq!(mutes[1]["weekdays"], json!(["sat", "sun"]));
    service.kill();

    let service = Process::service(folder.path(), &config);
    assert_eq!(get(&service.url("/api/v1/mutes")).json(), mutes);
    let muted = [0, 2, 4].map(|later| is_muted(&service, &format!("fan{later}"), hours(later)));
    assert_eq!(muted, [false, true, false]);
}

#[test]
fn muting_one_series_leaves_those_with_further_labels() {
    let folder = tempfile::tempdir().unwrap();
    let service = Process::service(folder.path(), HTTP);
    let keys = [r#"temp{room="lab"}"#, r#"temp{probe="2",room="lab"}"#];
    for key in keys {
        post(&service.url("/api/v1/samples"), format!("{key} 10\n"));
    }
    let rows = || {
        Vec::<Value>::clone(
            get(&service.url("/api/v1/series"))
                .json()
                .as_array()
                .unwrap(),
        )
    };
    wait_for("both series", || (rows().len() == 2).then_some(()));
    let said = command(&service, &["mute", "--key", keys[0], "--for", "1h"]);
    assert!(said.contains("it matches 1 series"), "{said}");
    assert!(
        rows()
            .iter()
            .all(|row| row["muted"] == (row["key"] == keys[0]))
    );
    post(
        &service.url("/api/v1/samples"),
        keys.map(step_feed).concat(),
    );
    for event in service.wait_for_events(2) {
        assert_eq!(event["muted"] == true, event["labels"]["probe"].is_null());
    }
}

#[test]
fn a_wrong_plan_is_refused_with_its_line_and_its_cause() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.toml");
    for (keys, line, cause) in [
        ("weekdays = ['samstag']", 3, "is no weekday"),
        ("hours = '22:00-25:00'", 3, "is no range of hours"),
        ("hours = '8-8'", 3, "end when they begin"),
        ("dates = ['25.12.2025']", 3, "write one such as 2025-12-25"),
        ("hours = '1-2'\nzone = 'Berlin'", 4, "is no time zone"),
        ("for = '2h'", 3, r#"give "from" too"#),
        (
            "from = 2025-03-02\nuntil = 2025-03-01",
            4,
            "but last only until",
        ),
        ("", 1, "say when it ends"),
    ] {
        std::fs::write(&path, format!("[[mute]]\nseries = 'a'\n{keys}")).unwrap();
        let said = run(&["check", "--config", path.to_str().unwrap()], "").stderr;
        assert!(
            said.contains(&format!("a.toml:{line}")) && said.contains(cause),
            "{said}"
        );
    }
}

#[test]
fn stops_for_maintenance_do_not_make_a_trip_look_usual() {
    let folder = tempfile::tempdir().unwrap();
    let mute = "[[mute]]\nseries = 'planned'\nhours = '02:00-08:00'\nzone = 'UTC'";
    let service = Process::service(folder.path(), &format!("{HTTP}{mute}"));
    // Ten days of minutes. The stops keep to no hour, so that they are no daily cycle.
    let stops = [150, 400, 230, 330, 180, 420, 280, 140, 370, 900];
    let day = |stop| [(stop, 50.0), (30, 10.0), (1410 - stop, 50.0)];
    let values = steps(3, stops.map(day).as_flattened());
    let rows = (1_704_067_200..).step_by(60).zip(values);
    let line = |(time, value)| format!("planned {value} {time}\nunplanned {value} {time}\n");
    post(
        &service.url("/api/v1/samples"),
        String::from_iter(rows.map(line)),
    );
    let [planned, unplanned] = ["planned", "unplanned"].map(|series| {
        let query = format!("/api/v1/events?series={series}&since=2024-01-10T15:00:00Z");
        wait_for("the trip", || {
            get(&service.url(&query)).json().get(0).cloned()
        })
    });
    assert!(
        planned["routine"] == false && planned["muted"].is_null(),
        "{planned}"
    );
    let rarity = |event: &Value| event["rarity"].as_f64().unwrap();
    assert!(
        rarity(&planned) > 1000.0 * rarity(&unplanned),
        "{planned} {unplanned}"
    );
}

#[test]
fn a_stop_that_was_marked_as_expected_is_quiet_the_next_night_and_a_trip_is_told() {
    let folder = tempfile::tempdir().unwrap();
    let service = Process::service(
        folder.path(),
        &format!("{HTTP}[engine]\nhistory_after = 'never'"),
    );
    let mut minutes = (1_704_067_200..).step_by(60);
    let mut send = |seed, stretches: &[(usize, f64)]| {
        let rows = steps(seed, stretches).into_iter().zip(&mut minutes);
        let body = String::from_iter(rows.map(|(value, time)| format!("pump {value} {time}\n")));
        post(&service.url("/api/v1/samples"), body);
    };
    let incidents = |count: usize| {
        wait_for("the incident to close", || {
            let all = get(&service.url("/api/v1/incidents")).json();
            (all[0]["outcome"].is_string() && all[count - 1].is_object()).then_some(all)
        })
    };
    send(1, &[(3 * 1440 + 120, 50.0), (150, 10.0), (1170, 50.0)]);
    command(
        &service,
        &["expect", incidents(1)[0]["incident"].as_str().unwrap()],
    );
    send(2, &[(150, 50.0), (150, 10.0), (1140, 50.0)]);
    send(3, &[(840, 50.0), (150, 10.0), (450, 50.0)]);
    let all = incidents(2);
    assert_eq!(all[0]["time"], "2024-01-06T14:00:00Z", "{all}");
    assert_eq!(all[1]["expected"], true, "{all}");
}
