//! Incidents on their way to people: Alertmanager, chat messages, Grafana and Home Assistant.

use std::process::Command;
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::prometheus::{alertmanager, notified};
use crate::receiver::{OK, Receiver};
use crate::support::{Process, free_port, get, run, steps, wait_for, wait_for_port, wait_until};
use crate::{PUBLIC_URL, raise, send, service};

/// Sends `count` series side by side. Each goes through the levels, as `stretches` has them for it.
fn feed(service: &Process, count: usize, stretches: impl Fn(usize) -> Vec<(usize, f64)>) {
    // The fault and the recovery get different noise.
    let column = |n| steps((n + 100 * stretches(n).len()) as u64, &stretches(n));
    let columns: Vec<_> = (0..count).map(column).collect();
    let row = |at: usize| {
        (columns.iter().enumerate()).map(move |(n, column)| format!("s{n} {:.3}\n", column[at]))
    };
    send(
        service,
        &(0..columns[0].len()).flat_map(row).collect::<String>(),
    );
}

/// The series step up one after another.
fn fault(service: &Process, count: usize) {
    feed(service, count, |n| {
        vec![(300 + 3 * n, 10.0), (100 - 3 * n, 30.0)]
    });
}

fn recover(service: &Process, count: usize) {
    feed(service, count, |_| vec![(600, 10.0)]);
}

/// The incident events so far, once the last has this state.
fn told(service: &Process, state: &str) -> Vec<Value> {
    wait_for(state, || {
        let events = get(&service.url("/api/v1/events?type=incident")).json();
        let events = events.as_array()?.clone();
        (events.last()?["state"] == state).then_some(events)
    })
}

fn link_to_incident(event: &Value) -> String {
    format!(
        "{PUBLIC_URL}/#/incident/{}",
        event["incident"].as_str().unwrap()
    )
}

fn sink(keys: &str) -> String {
    format!("[[sink]]\nevents = ['incident']\n{keys}\n")
}

#[test]
fn a_fault_on_twenty_series_is_one_notification_and_one_resolution() {
    let (folder, receiver) = (TempDir::new().unwrap(), Receiver::start(|_| OK));
    let (_alertmanager, address) = alertmanager(folder.path(), &receiver);
    let tables = sink(&format!(
        "type = 'alertmanager'\nurl = 'http://{address}'\nlabels.severity = 'page'"
    ));
    let service = service(folder.path(), &tables);
    fault(&service, 20);
    let alert = notified(&receiver, "StepwatchIncident", "firing");
    service.wait_for_metric("stepwatch_incident_series", 20.0);
    recover(&service, 20);
    notified(&receiver, "StepwatchIncident", "resolved");

    let events = told(&service, "closed");
    assert!(events.len() > 2, "the updates must notify nobody");
    let last = events.last().unwrap();
    assert_eq!(last["series_count"], 20);
    let labels = json!({
        "alertname": "StepwatchIncident", "incident": last["incident"], "group": last["group"],
        "severity": "page",
    });
    assert_eq!(alert["labels"], labels);
    assert_eq!(alert["generatorURL"], link_to_incident(last));
    let notifications = receiver.requests();
    let statuses: Vec<_> = notifications.iter().map(|it| &it.json["status"]).collect();
    assert_eq!(statuses, ["firing", "resolved"]);
    assert_eq!(
        notifications[1].json["alerts"][0]["annotations"]["summary"],
        last["summary"]
    );
}

#[test]
fn an_open_incident_fires_again_after_a_restart() {
    let (folder, receiver) = (TempDir::new().unwrap(), Receiver::start(|_| OK));
    let tables = sink(&format!("type = 'alertmanager'\nurl = '{}'", receiver.url));
    let first = service(folder.path(), &tables);
    raise(&first, "temp");
    let before = receiver.wait_for(1).remove(0).json;
    assert_eq!(first.terminate().code, Some(0));

    receiver.restart(OK);
    let _second = service(folder.path(), &tables);
    let after = receiver.wait_for(1).remove(0).json;
    assert_eq!(after[0]["labels"], before[0]["labels"]);
    assert!(after[0]["endsAt"].as_str() > before[0]["endsAt"].as_str());
}

#[test]
fn a_sink_gets_the_types_that_it_asks_for_of_any_member_and_nothing_muted() {
    let folder = TempDir::new().unwrap();
    let (plain, chosen) = (Receiver::start(|_| OK), Receiver::start(|_| OK));
    let tables = format!(
        "[[sink]]\ntype = 'webhook'\nname = 'plain'\nurl = '{}'\n",
        plain.url
    ) + &sink(&format!(
        "type = 'webhook'\nurl = '{}'\nseries = ['s1', 'quiet']",
        chosen.url
    ));
    let service = service(folder.path(), &tables);
    let muting = run(
        &["mute", "--series", "quiet", "--for", "1h", &service.url("")],
        "",
    );
    assert_eq!(muting.code, Some(0), "{muting:?}");
    raise(&service, "quiet");
    assert_eq!(service.wait_for_events(1)[0]["muted"], true);
    fault(&service, 3);
    recover(&service, 3);
    told(&service, "closed");

    // The incident opens with s0 alone.
    let states = || -> Vec<_> {
        chosen
            .requests()
            .iter()
            .map(|it| it.json["state"].clone())
            .collect()
    };
    wait_until("the closing event", || states().contains(&json!("closed")));
    assert!(
        states()
            .iter()
            .all(|state| state == "updated" || state == "closed")
    );
    for request in plain.wait_for(6) {
        assert!(request.json["type"] == "change" && request.json["series"] != "quiet");
    }
}

#[test]
fn slack_discord_and_ntfy_get_the_summary_as_text() {
    let folder = TempDir::new().unwrap();
    let formats = ["slack", "discord", "ntfy"].map(|format| (format, Receiver::start(|_| OK)));
    let table = |(format, receiver): &(&str, Receiver)| {
        sink(&format!(
            "type = 'webhook'\nname = '{format}'\nformat = '{format}'\nurl = '{}/hook'",
            receiver.url
        ))
    };
    let service = service(
        folder.path(),
        &formats.iter().map(table).collect::<String>(),
    );
    raise(&service, "<@a_b>");
    let event = told(&service, "opened").remove(0);
    let link = link_to_incident(&event);
    let summary = event["summary"].as_str().unwrap();
    let news = summary.strip_prefix("<@a_b> ").unwrap();
    let [slack, discord, ntfy] = formats.map(|(_, receiver)| receiver.wait_for(1).remove(0));

    let text = format!("`&lt;@a_b&gt; {news}` <{link}|See the incident>");
    assert_eq!(slack.json, json!({ "text": text }));

    let content = format!(r"\<@a\_b\> {news} [See the incident](<{link}>)");
    assert_eq!(
        discord.json,
        json!({ "content": content, "allowed_mentions": { "parse": [] } })
    );
    assert!(discord.head.starts_with("POST /hook?wait=true "));

    assert_eq!(ntfy.body, summary);
    let headers = ["title", "priority", "click"].map(|name| ntfy.header(name).unwrap());
    assert_eq!(headers, ["Incident opened", "high", &link]);
}

#[test]
fn grafana_gets_one_region_that_grows_across_a_restart() {
    // It lists the annotation that it was sent, under the id 7, to a query for one of its tags.
    let tags = Arc::new(Mutex::new(Vec::new()));
    let receiver = Receiver::start(move |request| {
        let mut tags = tags.lock().unwrap();
        if request.head.starts_with("POST") {
            tags.clone_from(request.json["tags"].as_array().unwrap());
        }
        let is_asked = |tag: &Value| {
            let tag = tag.as_str().unwrap().replace(':', "%3A");
            request.head.contains(&format!("?tags={tag}&"))
        };
        let found = tags
            .iter()
            .any(is_asked)
            .then(|| json!({ "id": 7, "tags": *tags }));
        Some(format!("200 OK\r\n\r\n{}", json!(Vec::from_iter(found))).leak())
    });
    let folder = TempDir::new().unwrap();
    let tables = sink(&format!("type = 'grafana'\nurl = '{}'", receiver.url));
    let first = service(folder.path(), &tables);
    fault(&first, 1);
    receiver.wait_for(2);
    assert_eq!(first.terminate().code, Some(0));
    let second = service(folder.path(), &tables);
    recover(&second, 1);
    let closing = told(&second, "closed").pop().unwrap();

    let requests = receiver.wait_for(4);
    assert!(requests[1].head.starts_with("POST /api/annotations "));
    assert!(requests[3].head.starts_with("PATCH /api/annotations/7 "));
    let milliseconds = |time: &Value| {
        let time: jiff::Timestamp = time.as_str().unwrap().parse().unwrap();
        time.as_millisecond()
    };
    let region = &requests[3].json;
    assert_eq!(region["time"], milliseconds(&closing["time"]));
    assert_eq!(region["timeEnd"], milliseconds(&closing["detected_time"]));
    assert!(
        region["text"]
            .as_str()
            .unwrap()
            .starts_with("s0 is back at")
    );
}

#[test]
fn home_assistant_gets_a_problem_sensor_for_the_group_and_hears_of_a_crash() {
    let (folder, port) = (TempDir::new().unwrap(), free_port());
    let config = folder.path().join("mosquitto.conf");
    std::fs::write(
        &config,
        format!("listener {port} 127.0.0.1\nallow_anonymous true\n"),
    )
    .unwrap();
    let start_broker = || {
        let broker = Process::spawn(Command::new("mosquitto").arg("-c").arg(&config));
        wait_for_port(port);
        broker
    };
    // A new subscriber each time, as Home Assistant is after its own restart.
    let retained = |topic: &str| {
        let mut command = Command::new("mosquitto_sub");
        command.args([
            "-h",
            "127.0.0.1",
            "-p",
            &port.to_string(),
            "-t",
            topic,
            "-C",
            "1",
        ]);
        Process::spawn(&mut command).wait().stdout.trim().to_owned()
    };
    let problems = || serde_json::from_str::<Value>(&retained("plant/alerts/problems")).unwrap();
    let broker = start_broker();
    let keys = format!(
        "type = 'mqtt'\ntopic = 'plant/alerts'\nhome_assistant = true\nbroker.url = 'mqtt://127.0.0.1:{port}'"
    );
    let service = service(folder.path(), &sink(&keys));
    assert_eq!(retained("plant/alerts/availability"), "online");
    assert_eq!(problems(), json!({}));
    assert!(retained("homeassistant/binary_sensor/+/any/config").contains("Any incident"));

    fault(&service, 1);
    let event = told(&service, "opened").remove(0);
    wait_until("the problem", || problems() != json!({}));
    drop(broker);
    let _broker = start_broker();
    let open = problems();
    let key = open
        .as_object()
        .unwrap()
        .keys()
        .find(|key| *key != "any")
        .unwrap();
    assert_eq!(open[key]["url"], link_to_incident(&event));
    assert_eq!(open[key], open["any"]);
    let sensor = retained(&format!("homeassistant/binary_sensor/+/{key}/config"));
    let sensor: Value = serde_json::from_str(&sensor).unwrap();
    assert_eq!(
        (&sensor["name"], &sensor["device_class"]),
        (&event["group"], &json!("problem"))
    );
    assert_eq!(sensor["state_topic"], "plant/alerts/problems");
    assert_eq!(sensor["availability_topic"], "plant/alerts/availability");
    assert!(sensor["value_template"].as_str().unwrap().contains(key));

    recover(&service, 1);
    wait_until("the problem to end", || problems() == json!({}));
    service.kill();
    wait_until("the last will", || {
        retained("plant/alerts/availability") == "offline"
    });
}
