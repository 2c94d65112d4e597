//! The rules and the dashboard in `config/`, and the way from a step to a notification.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

use crate::receiver::{OK, Receiver};
use crate::support::{self, Process, free_port, get, lines, wait_for, wait_until};
use crate::{a_step, link_to, raise_labelled, send, service};

const CONFIG: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/config");

/// Starts a server that listens on a free port, and gives its address once it is ready.
fn start(folder: &Path, program: &str, config: &str, flags: &[&str]) -> (Process, String) {
    let (file, address) = (
        format!("{program}.yml"),
        format!("127.0.0.1:{}", free_port()),
    );
    fs::write(folder.join(&file), config).unwrap();
    let mut command = Command::new(program);
    command
        .args(["--config.file", &file, "--web.listen-address", &address])
        .args(flags);
    let process = Process::spawn(command.current_dir(folder));
    wait_until(program, || {
        support::request("GET", &format!("http://{address}/-/ready"), &[], &[])
            .is_ok_and(|r| r.status == 200)
    });
    (process, address)
}

pub fn alertmanager(folder: &Path, receiver: &Receiver) -> (Process, String) {
    let config = format!(
        "route: {{receiver: hook, group_by: ['...'], group_wait: 200ms, group_interval: 200ms}}\n\
         receivers: [{{name: hook, webhook_configs: [{{url: '{}'}}]}}]",
        receiver.url
    );
    start(
        folder,
        "prometheus-alertmanager",
        &config,
        &["--storage.path=alerts", "--cluster.listen-address="],
    )
}

/// Waits for a notification of the alert `name` with this status.
#[track_caller]
pub fn notified(receiver: &Receiver, name: &str, status: &str) -> Value {
    wait_for(&format!("{name} {status}"), || {
        let mut alerts = receiver
            .requests()
            .into_iter()
            .map(|request| request.json["alerts"][0].clone());
        alerts.find(|alert| alert["labels"]["alertname"] == name && alert["status"] == status)
    })
}

/// Puts in the values of a variable that can have several, as Grafana does. `$name` is escaped for
/// a regular expression and then for a quoted string, but its `"` is left alone. `${name:regex}` is
/// escaped for a regular expression only.
fn interpolate(template: &str, name: &str, values: &[&str]) -> String {
    let alternatives = |special: &str| {
        let escape = |c: char| {
            if special.contains(c) {
                format!("\\{c}")
            } else {
                c.to_string()
            }
        };
        let escaped: Vec<String> = values
            .iter()
            .map(|value| value.chars().map(escape).collect())
            .collect();
        match escaped.as_slice() {
            [one] => one.clone(),
            several => format!("({})", several.join("|")),
        }
    };
    template
        .replace(
            &format!("${name}"),
            &alternatives(r"\$^*{}[]+?.()|'").replace('\\', r"\\"),
        )
        .replace(
            &format!("${{{name}:regex}}"),
            &alternatives(r"\$^*{}[]+?.()|/"),
        )
}

#[test]
fn the_rules_pass_their_tests() {
    let mut promtool = Command::new("promtool");
    let finished = Process::spawn(
        promtool
            .args(["test", "rules", "prometheus-rules.test.yml"])
            .current_dir(CONFIG),
    )
    .wait();
    assert_eq!(
        finished.code,
        Some(0),
        "{}{}",
        finished.stdout,
        finished.stderr
    );
}

#[test]
fn a_step_reaches_a_receiver_through_prometheus_and_alertmanager() {
    let (folder, receiver) = (TempDir::new().unwrap(), Receiver::start(|_| OK));
    let service = service(folder.path(), "[[sink]]\ntype = 'file'\npath = 'events'");
    let (_alertmanager, alerts) = alertmanager(folder.path(), &receiver);
    let config = format!(
        "global: {{scrape_interval: 500ms, evaluation_interval: 500ms}}\n\
         rule_files: ['{CONFIG}/prometheus-rules.yml']\n\
         alerting: {{alertmanagers: [{{static_configs: [{{targets: ['{alerts}']}}]}}]}}\n\
         scrape_configs: [{{job_name: stepwatch, static_configs: [{{targets: ['{}']}}]}}]",
        service.address("http")
    );
    let flags = ["--storage.tsdb.path=data", "--rules.alert.resend-delay=1s"];
    let (_prometheus, address) = start(folder.path(), "prometheus", &config, &flags);
    let query = |expression: &str| {
        let expression: String =
            url::form_urlencoded::byte_serialize(expression.as_bytes()).collect();
        let answer = get(&format!("http://{address}/api/v1/query?query={expression}")).json();
        assert_eq!(answer["status"], "success", "{answer}");
        answer["data"]["result"].as_array().unwrap().clone()
    };

    let values = a_step();
    let awkward = r#"flow{room="it's (a/b)",unit="[l]\\h"} 1"#;
    let steady = format!("{awkward}\n").repeat(100);
    send(&service, &lines("temp", &values[..100]));
    send(&service, &steady);
    wait_until("a scrape", || query("stepwatch_series_level").len() == 2);
    assert!(query(r#"ALERTS{alertname="StepwatchIncident"}"#).is_empty());
    send(&service, &lines("temp", &values[100..]));
    let alert = notified(&receiver, "StepwatchIncident", "firing");
    let summary = format!(
        "An incident is open in {}, with 1 series.",
        alert["labels"]["group"].as_str().unwrap()
    );
    assert_eq!(alert["annotations"]["summary"], summary);
    assert_eq!(query(r#"ALERTS{alertname="StepwatchIncident"}"#).len(), 1);

    // Prometheus takes each query of the dashboard, and has the metrics that it and the rules name.
    let dashboard = fs::read_to_string(format!("{CONFIG}/grafana-dashboard.json")).unwrap();
    let panels = serde_json::from_str::<Value>(&dashboard).unwrap()["panels"].take();
    let levels = query("stepwatch_series_level");
    let label = |name: &str| -> Vec<_> {
        levels
            .iter()
            .map(|it| it["metric"][name].as_str().unwrap())
            .collect()
    };
    let (instances, series) = (label("instance"), label("series"));
    assert!(series.iter().any(|name| name.contains(r#"room="it's"#)));
    let targets = panels
        .as_array()
        .unwrap()
        .iter()
        .filter_map(|panel| panel["targets"].as_array());
    for template in targets
        .flatten()
        .map(|target| target["expr"].as_str().unwrap())
    {
        for chosen in [&series[..1], &series[1..], &series[..]] {
            let expression = interpolate(template, "instance", &instances[..1]);
            let expression = interpolate(&expression, "series", chosen)
                .replace("$__rate_interval", "1m")
                .replace("$__range", "1h");
            let found = query(&expression).len();
            if template.contains("series=~") {
                assert_eq!(found, chosen.len(), "{expression}");
            }
        }
    }
    let both = dashboard + &fs::read_to_string(format!("{CONFIG}/prometheus-rules.yml")).unwrap();
    let words = both.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    let absent_here =
        |name: &str| name.starts_with("stepwatch_cluster_") || name == "stepwatch_source_up";
    for name in words.filter(|word| word.starts_with("stepwatch_") && !absent_here(word)) {
        assert!(!query(name).is_empty(), "there is no metric {name}");
    }
}

#[test]
fn the_alertmanager_sink_notifies_of_a_change_a_silence_and_its_end() {
    let (folder, receiver) = (TempDir::new().unwrap(), Receiver::start(|_| OK));
    let (_alertmanager, address) = alertmanager(folder.path(), &receiver);
    let tables = format!(
        "[[series]]\nmatch = 'pump'\nsilent_after = '3s'\n\
         [[sink]]\ntype = 'alertmanager'\nurl = 'http://{address}'\nlabels = {{ severity = 'page' }}"
    );
    let service = service(folder.path(), &tables);
    // The readings are years old, and the labels are invalid or taken in Alertmanager.
    raise_labelled(&service, "temp,2nd-room=lab,kind=probe,severity=low");
    let alert = notified(&receiver, "StepwatchChange", "firing");
    let event = service.wait_for_events(1).remove(0);
    let labels = serde_json::json!({
        "alertname": "StepwatchChange", "series": "temp", "kind": "level", "direction": "up",
        "event_id": event["id"], "severity": "page",
        "_2nd_room": "lab", "exported_kind": "probe", "exported_severity": "low",
    });
    assert_eq!(alert["labels"], labels);
    assert_eq!(alert["generatorURL"], link_to(&event));

    send(&service, "pump 1\n");
    assert_eq!(
        notified(&receiver, "StepwatchSilent", "firing")["labels"]["series"],
        "pump"
    );
    wait_until("the silence to be resolved", || {
        send(&service, "pump 1\n");
        receiver
            .requests()
            .iter()
            .any(|request| request.json["status"] == "resolved")
    });
    assert_eq!(
        notified(&receiver, "StepwatchSilent", "resolved")["labels"]["series"],
        "pump"
    );
}
