//! Ways in which a fault could be known and not told, or an incident end wrongly or never.

use std::fs;
use std::path::Path;

use serde_json::Value;
use tempfile::TempDir;

use crate::receiver::{OK, Receiver};
use crate::support::{Process, get, lines, post, steps, wait_for, wait_until};
use crate::{raise, send, service};

/// A webhook, and the table of a sink that sends it the incidents of the series that match.
pub fn hook(name: &str, keys: &str) -> (Receiver, String) {
    let receiver = Receiver::start(|_| OK);
    let table = format!(
        "[[sink]]\ntype = 'webhook'\nname = '{name}'\nurl = '{}'\nevents = ['incident']\n{keys}\n",
        receiver.url
    );
    (receiver, table)
}

fn lists(event: &Value, series: &str) -> bool {
    let mut members = event["members"].as_array().unwrap().iter();
    members.any(|member| member["series"] == series)
}

/// The messages that list the series, once one of them has a state among these.
#[track_caller]
fn heard(receiver: &Receiver, series: &str, states: &[&str]) -> Vec<Value> {
    wait_for(&format!("{states:?} for {series}"), || {
        let events = receiver.requests().into_iter().map(|request| request.json);
        let events = Vec::from_iter(events.filter(|event| lists(event, series)));
        let has_state = |event: &Value| states.iter().any(|state| event["state"] == *state);
        events.iter().any(has_state).then_some(events)
    })
}

const OPEN: [&str; 2] = ["opened", "updated"];

/// Lines of readings that are `interval` seconds apart, of which the last is `age` seconds old.
pub fn timed(name: &str, values: &[f64], interval: i64, age: i64) -> String {
    let start = jiff::Timestamp::now().as_second() - age - interval * (values.len() as i64 - 1);
    let line = |(at, value)| format!("{name} {value:.3} {}\n", start + interval * at);
    (0..).zip(values).map(line).collect()
}

fn open_incidents(service: &Process) -> Vec<Value> {
    serde_json::from_value(get(&service.url("/api/v1/incidents?state=open")).json()).unwrap()
}

#[test]
fn a_fault_from_the_past_is_told_if_it_goes_on_when_the_readings_become_live() {
    let folder = TempDir::new().unwrap();
    let names = ["freezer", "chiller", "disk"];
    let hooks = names.map(|name| hook(name, &format!("series = ['{name}']")));
    let (over, table) = hook("over", "series = ['mended', 'moved']");
    let tables = hooks.iter().fold(table, |all, (_, table)| all + table);
    let service = service(folder.path(), &tables);

    // One was repaired long ago, and one has had its new level for a week.
    let mended = steps(1, &[(600, -18.0), (60, 5.0), (900, -18.0)]);
    send(&service, &timed("mended", &mended, 60, 0));
    send(
        &service,
        &timed("moved", &steps(2, &[(600, 0.0), (3000, 30.0)]), 240, 0),
    );
    // The freezer failed 3 h 20 min ago. The chiller has long settled at its warm level.
    send(
        &service,
        &timed("freezer", &steps(3, &[(600, -18.0), (200, 5.0)]), 60, 0),
    );
    send(
        &service,
        &timed("chiller", &steps(4, &[(600, 4.0), (3000, 25.0)]), 20, 0),
    );
    let disk = steps(5, &[(600, 500.0), (50, 400.0)]);
    let history = post(
        &service.url("/api/v1/samples?learn_only=true"),
        timed("disk", &disk[..649], 60, 60),
    );
    assert_eq!(history.status, 204);
    send(&service, &timed("disk", &disk[649..], 60, 0));

    for (name, (receiver, _)) in names.iter().zip(&hooks) {
        assert_eq!(heard(receiver, name, &OPEN)[0].get("historical"), None);
    }
    assert!(over.requests().is_empty(), "{:?}", over.requests());
    assert!(service.metric("stepwatch_incidents_historical_total") >= 2.0);
}

#[test]
fn old_times_of_other_series_neither_close_a_live_incident_nor_hold_it_open() {
    let (folder, (receiver, table)) = (TempDir::new().unwrap(), hook("all", ""));
    let service = service(folder.path(), &table);
    let readings = steps(1, &[(600, -18.0), (30, 5.0), (900, -18.0)]);
    send(&service, &timed("freezer", &readings[..630], 1, 900));
    let opened = heard(&receiver, "freezer", &OPEN).remove(0);

    let step = steps(2, &[(600, 0.0), (30, 30.0)]);
    let last_month = timed("fan", &step, 10, 30 * 86_400);
    post(&service.url("/api/v1/samples?learn_only=true"), last_month);
    send(&service, &timed("door", &step, 10, 25 * 365 * 86_400));
    wait_until("the neighbours' incidents", || {
        open_incidents(&service).len() == 3
    });
    assert!(
        receiver
            .requests()
            .iter()
            .all(|it| it.json["state"] != "closed")
    );

    send(&service, &timed("freezer", &readings[630..], 1, 0));
    let closed = heard(&receiver, "freezer", &["closed"]).pop().unwrap();
    assert_eq!(closed["incident"], opened["incident"]);
    assert!(closed["outcome"] == "reverted" && closed["series_count"] == 1);
}

#[test]
fn a_sink_and_the_api_tell_of_their_series_however_late_it_joins() {
    for fans in [1, 60] {
        let (folder, (receiver, table)) = (
            TempDir::new().unwrap(),
            hook("cold", "series = ['freezer*']"),
        );
        let service = service(folder.path(), &table);
        let fan = |n: u64| format!("fan{n}");
        let all = |fans_at: &[(usize, f64)], freezer_at: &[(usize, f64)]| {
            let seed = 100 * fans_at.len() as u64;
            let of_fans = (0..fans).map(|n| lines(&fan(n), &steps(seed + n, fans_at)));
            String::from_iter(of_fans) + &lines("freezer", &steps(seed + 99, freezer_at))
        };
        send(
            &service,
            &all(&[(600, 0.0), (30, 90.0)], &[(610, -18.0), (20, -4.0)]),
        );
        let told = heard(&receiver, "freezer", &OPEN).remove(0);
        assert_eq!(told["series_count"], fans + 1);

        let url = service.url("/api/v1/events?type=incident&series=freezer*");
        assert_eq!(get(&url).json()[0]["id"], told["id"]);
        let found = get(&service.url("/api/v1/incidents?search=freezer")).json();
        assert_eq!(found[0]["incident"], told["incident"]);
        let id = told["incident"].as_str().unwrap();
        let last =
            get(&service.url(&format!("/api/v1/incidents/{id}/members?offset={fans}"))).json();
        assert!(
            last[0]["series"] == "freezer" && last[0]["rank"] == fans + 1,
            "{last}"
        );

        send(&service, &all(&[(900, 0.0)], &[(900, -18.0)]));
        assert_eq!(heard(&receiver, "freezer", &["closed"])[0], told);
    }
}

fn spoil(folder: &Path, name: &str, change: impl FnOnce(&mut Vec<u8>)) {
    let path = folder.join("state").join(name);
    let mut bytes = fs::read(&path).unwrap();
    change(&mut bytes);
    fs::write(path, bytes).unwrap();
}

#[test]
fn an_incident_whose_alert_was_lost_in_a_crash_closes_and_hides_no_later_fault() {
    for is_damaged in [false, true] {
        let (folder, (receiver, table)) = (TempDir::new().unwrap(), hook("all", ""));
        let first = service(folder.path(), &table);
        send(&first, &lines("pump", &steps(1, &[(600, 10.0)])));
        first.terminate();
        let earlier = fs::read(folder.path().join("state/checkpoint")).unwrap();
        let second = service(folder.path(), &table);
        send(&second, &lines("pump", &steps(2, &[(20, 40.0)])));
        let lost = heard(&receiver, "pump", &OPEN).remove(0);
        second.kill();
        let _ = fs::remove_file(folder.path().join("state/checkpoint.previous"));
        let checkpoint = &earlier[usize::from(is_damaged)..];
        fs::write(folder.path().join("state/checkpoint"), checkpoint).unwrap();

        let third = service(folder.path(), &table);
        send(&third, &lines("pump", &steps(3, &[(600, 10.0)])));
        let closed = heard(&receiver, "pump", &["closed"]).pop().unwrap();
        assert!(closed["incident"] == lost["incident"] && closed["outcome"] == "reverted");
        receiver.restart(OK);
        send(&third, &lines("pump", &steps(4, &[(20, 40.0)])));
        assert_ne!(
            heard(&receiver, "pump", &["opened"]).pop().unwrap()["incident"],
            lost["incident"]
        );
    }
}

#[test]
fn what_goes_wrong_during_a_mute_is_told_after_it_unless_it_is_over() {
    let (folder, (receiver, table)) = (TempDir::new().unwrap(), hook("all", ""));
    let (freezer, freezer_table) = hook("cold", "series = ['freezer']");
    let silence = "[[series]]\nmatch = 'sensor'\nsilent_after = '1s'\n";
    let service = service(folder.path(), &format!("{silence}{table}{freezer_table}"));
    // Nothing is learned during a mute.
    send(&service, &lines("serviced", &steps(3, &[(600, 10.0)])));
    send(&service, &lines("freezer", &steps(4, &[(600, -18.0)])));
    service.wait_for_metric("stepwatch_samples_processed_total", 1200.0);
    let mute = post(
        &service.url("/api/v1/mutes"),
        r#"{"series":"*","for":"3s"}"#,
    );
    assert_eq!(mute.status, 201);
    send(&service, "sensor 1\n");
    send(
        &service,
        &lines("serviced", &steps(1, &[(30, 40.0), (4, 10.0)])),
    );
    send(&service, &lines("freezer", &steps(2, &[(30, 5.0)])));

    heard(&freezer, "freezer", &OPEN);
    assert!(
        heard(&receiver, "sensor", &OPEN)[0]["summary"]
            .to_string()
            .contains("fell silent")
    );
    assert!(
        !open_incidents(&service)
            .iter()
            .any(|it| lists(it, "serviced"))
    );
    service.wait_for_log("began in history or in a mute");
    assert_eq!(
        service.metric(r#"stepwatch_audit_corrections_total{kind="told"}"#),
        2.0
    );
}

#[test]
fn incidents_and_mutes_outlast_damage_to_their_file_after_the_journal_has_rotated() {
    let damages: [fn(&Path); 3] = [
        |folder| fs::remove_file(folder.join("state/incidents.json")).unwrap(),
        // It is still JSON, and the digit is that of the version.
        |folder| spoil(folder, "incidents.json", |bytes| bytes[11] ^= 1),
        |folder| {
            spoil(folder, "incidents.json", |bytes| {
                let parts = bytes
                    .windows(8)
                    .position(|it| it == br#""parts":"#)
                    .unwrap();
                bytes[parts + 15] ^= 1;
            });
        },
    ];
    for damage in damages {
        let (folder, (receiver, table)) = (TempDir::new().unwrap(), hook("all", ""));
        let first = service(folder.path(), &table);
        let mute = post(
            &first.url("/api/v1/mutes"),
            r#"{"series":"fan","for":"1h"}"#,
        )
        .json();
        raise(&first, "pump");
        let opened = heard(&receiver, "pump", &OPEN).remove(0);
        first.terminate();
        // Rotation has taken the events up to the mute.
        spoil(folder.path(), "events.jsonl", |bytes| {
            bytes.drain(..=bytes.iter().position(|&byte| byte == b'\n').unwrap());
        });
        damage(folder.path());

        let second = service(folder.path(), &table);
        assert_eq!(
            get(&second.url("/api/v1/mutes")).json()[0]["id"],
            mute["id"]
        );
        send(&second, &lines("pump", &steps(1, &[(900, 20.0)])));
        let closed = heard(&receiver, "pump", &["closed"]).pop().unwrap();
        assert_eq!(closed["incident"], opened["incident"]);
        send(
            &second,
            &lines("valve", &steps(2, &[(600, 0.0), (20, 90.0)])),
        );
        heard(&receiver, "valve", &["opened"]);
    }
}
