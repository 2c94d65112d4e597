//! The MQTT sink against Mosquitto.

use std::process::Command;

use tempfile::TempDir;

use crate::support::{Process, free_port, json_lines, wait_for, wait_for_port};
use crate::{link_to, raise, service};

#[test]
fn events_reach_a_subscriber_across_a_restart_of_the_broker() {
    let (folder, port) = (TempDir::new().unwrap(), free_port());
    let config = folder.path().join("mosquitto.conf");
    std::fs::write(
        &config,
        format!("listener {port} 127.0.0.1\nallow_anonymous true\nlog_type all\n"),
    )
    .unwrap();
    let sink = format!(
        "[[sink]]\ntype = 'mqtt'\ntopic = 'plant/changes'\nbroker.url = 'mqtt://127.0.0.1:{port}'"
    );
    let service = service(folder.path(), &sink);

    for (count, series) in [(1.0, "one"), (2.0, "two")] {
        let broker = Process::spawn(Command::new("mosquitto").arg("-c").arg(&config));
        wait_for_port(port);
        let arguments = [
            "-h",
            "127.0.0.1",
            "-p",
            &port.to_string(),
            "-t",
            "plant/#",
            "-C",
            "1",
        ];
        let subscriber = Process::spawn(Command::new("mosquitto_sub").args(arguments));
        broker.wait_for_log("Sending SUBACK");
        raise(&service, series);
        let event = wait_for("the event", || json_lines(&subscriber.stdout()).pop());
        assert_eq!(
            (&event["series"], &event["url"]),
            (&series.into(), &link_to(&event).into())
        );
        service.wait_for_metric("stepwatch_sink_delivered_total", count);
    }
    let failures = service.metric("stepwatch_sink_failures_total");
    raise(&service, "three");
    service.wait_for_metric("stepwatch_sink_failures_total", failures + 2.0);
    assert_eq!(
        service.metric("stepwatch_sink_delivered_total"),
        2.0,
        "there is no broker now"
    );
}
