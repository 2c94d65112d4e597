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

fn alertmanager(folder: &Path, receiver: &Receiver) -> (Process, String) {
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
fn notified(receiver: &Receiver, name: &str, status: &str) -> Value {
    wait_for(&format!("{name} {status}"), || {
        let mut alerts = receiver
            .requests()
            .into_iter()
            .map(|request| request.json["alerts"][0].clone());
        alerts.find(|alert| alert["labels"]["alertname"] == name && alert["status"] == status)
    })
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
        answer["data"]["result"].as_array().unwrap().len()
    };

    let values = a_step();
    send(
        &service,
        &(lines("temp", &values[..100]) + &lines("steady", &values[..100])),
    );
    wait_until("a scrape", || query("stepwatch_series_level") == 2);
    assert_eq!(query(r#"ALERTS{alertname="StepwatchChange"}"#), 0);
    send(&service, &lines("temp", &values[100..]));
    let alert = notified(&receiver, "StepwatchChange", "firing");
    assert_eq!(alert["annotations"]["summary"], "temp has changed.");
    assert_eq!(query(r#"ALERTS{alertname="StepwatchChange"}"#), 1);

    // Prometheus takes each query of the dashboard, and has the metrics that it and the rules name.
    let dashboard = fs::read_to_string(format!("{CONFIG}/grafana-dashboard.json")).unwrap();
    let panels = serde_json::from_str::<Value>(&dashboard).unwrap()["panels"].take();
    for target in panels
        .as_array()
        .unwrap()
        .iter()
        .filter_map(|panel| panel["targets"].as_array())
        .flatten()
    {
        let expression = target["expr"]
            .as_str()
            .unwrap()
            .replace("$instance", ".*")
            .replace("$series", ".*");
        query(
            &expression
                .replace("$__rate_interval", "1m")
                .replace("$__range", "1h"),
        );
    }
    let both = dashboard + &fs::read_to_string(format!("{CONFIG}/prometheus-rules.yml")).unwrap();
    let words = both.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    let absent_here =
        |name: &str| name.starts_with("stepwatch_cluster_") || name == "stepwatch_source_up";
    for name in words.filter(|word| word.starts_with("stepwatch_") && !absent_here(word)) {
        assert!(query(name) > 0, "there is no metric {name}");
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
