//! MQTT, against Mosquitto.

use std::io::Write;
use std::process::Command;

use crate::observe::{Folder, dropped, expect_count, expect_values, keys, server, values};
use crate::support::{Certificates, Process, free_port, steps, wait_for_port, wait_until};

struct Broker<'a> {
    folder: &'a Folder,
    port: u16,
    /// What a client needs beside the address.
    login: Vec<String>,
}

impl<'a> Broker<'a> {
    fn new(folder: &'a Folder, settings: &str) -> Self {
        let port = free_port();
        // Started by root, Mosquitto would become a user that cannot read the folder.
        folder.append(
            "mosquitto.conf",
            format!("user root\nlistener {port} 127.0.0.1\n{settings}\n"),
        );
        Self {
            folder,
            port,
            login: Vec::new(),
        }
    }

    fn start(&self) -> Process {
        let process = Process::spawn(
            server("mosquitto")
                .arg("-c")
                .arg(self.folder.at("mosquitto.conf")),
        );
        wait_for_port(self.port);
        process
    }

    fn publish(&self, topic: &str, payload: &str, flags: &[&str]) {
        let output = Command::new("mosquitto_pub")
            .args(["-h", "127.0.0.1", "-p", &self.port.to_string(), "-q", "1"])
            .args(["-t", topic, "-m", payload])
            .args(&self.login)
            .args(flags)
            .output()
            .unwrap();
        assert!(output.status.success(), "{output:?}");
    }

    /// Publishes each line as a message.
    fn publish_lines(&self, topic: &str, lines: impl Iterator<Item = String>) {
        let mut client = Process::spawn(
            Command::new("mosquitto_pub")
                .args(["-h", "127.0.0.1", "-p", &self.port.to_string()])
                .args(["-q", "1", "-l", "-t", topic]),
        );
        lines.for_each(|line| writeln!(client.stdin(), "{line}").unwrap());
        assert_eq!(client.wait().code, Some(0));
    }

    fn source(&self, scheme: &str, keys: &str) -> String {
        format!(
            "[[source]]\ntype = 'mqtt'\ntopics = ['tele/+/SENSOR', 'home/#']\n\
             broker = {{ url = '{scheme}://127.0.0.1:{}'{keys} }}",
            self.port
        )
    }
}

fn wait_for_subscriptions(process: &Process, count: usize) {
    wait_until("a subscription", || {
        process.stderr().matches("subscribed to home/#").count() >= count
    });
}

#[test]
fn wildcards_with_json_and_bare_payloads() {
    let folder = Folder::new();
    let broker = Broker::new(&folder, "allow_anonymous true");
    let _mosquitto = broker.start();
    broker.publish("home/attic/temp", "99", &["--retain"]);
    let process = folder.service(&broker.source("mqtt", ""));
    wait_for_subscriptions(&process, 1);

    broker.publish("tele/plug/STATE", "7", &[]);
    for payload in ["21.5", "unavailable", "21.5", "22"] {
        broker.publish("home/attic/temp", payload, &[]);
    }
    let padding = " ".repeat(20_000);
    let tasmota = format!(r#"{{"Time":"2026-01-31T12:00:00","ENERGY":{{"Power":42}}{padding}}}"#);
    broker.publish("tele/plug/SENSOR", &tasmota, &["--repeat", "3"]);
    broker.publish("home/end", "0", &[]);

    expect_count(&process, "home/end", 1);
    expect_values(&process, "home/attic/temp", &[21.5, 21.5, 22.0]);
    expect_values(&process, "ENERGY.Power", &[42.0]);
    assert_eq!(process.metric("stepwatch_series"), 3.0);
    assert_eq!(dropped(&process, "retained"), 1);
    assert_eq!(dropped(&process, "duplicate"), 2);
}

#[test]
fn waits_for_the_broker_and_subscribes_again_after_its_restart() {
    let folder = Folder::new();
    let broker = Broker::new(&folder, "allow_anonymous true");
    let process = folder.service(&broker.source("mqtt", ""));
    process.wait_for_log("trying again");
    for life in 0..2 {
        let mosquitto = broker.start();
        wait_for_subscriptions(&process, life + 1);
        assert_eq!(process.metric("stepwatch_source_up"), 1.0);
        broker.publish("home/x", &life.to_string(), &[]);
        expect_count(&process, "home/x", life + 1);
        mosquitto.kill();
        wait_until("the loss to show", || {
            process.metric("stepwatch_source_up") == 0.0
        });
    }
    assert_eq!(process.terminate().code, Some(0));
}

#[test]
fn a_password_over_tls_and_what_is_said_when_either_is_wrong() {
    let folder = Folder::new();
    let Certificates {
        ca_file,
        cert_file,
        key_file,
    } = Certificates::write(&folder.at(""));
    let made = Command::new("mosquitto_passwd")
        .args(["-c", "-b"])
        .arg(folder.at("passwords"))
        .args(["sensor", "right-horse"])
        .output();
    assert!(made.unwrap().status.success());
    let settings = format!(
        "password_file {}\ncertfile {}\nkeyfile {}",
        folder.at("passwords").display(),
        cert_file.display(),
        key_file.display()
    );
    let mut broker = Broker::new(&folder, &settings);
    let login = [
        "-u",
        "sensor",
        "-P",
        "right-horse",
        "--cafile",
        ca_file.to_str().unwrap(),
    ];
    broker.login = login.map(String::from).into();
    let _mosquitto = broker.start();
    folder.append("right", "right-horse\n");
    folder.append("wrong", "wrong-horse\n");
    let start = |password: &str, tls: &str| {
        let keys = format!(", username = 'sensor', password_file = '{password}'{tls}");
        folder.service(&broker.source("mqtts", &keys))
    };
    let trust = ", tls = { ca_file = 'ca.pem' }";

    let process = start("right", trust);
    wait_for_subscriptions(&process, 1);
    broker.publish("home/x", "0", &[]);
    expect_count(&process, "home/x", 1);

    let refused = start("wrong", trust);
    refused.wait_for_log("the broker refused the login");
    assert!(!refused.stderr().contains("horse"));
    start("right", "").wait_for_log("certificate");
}

#[test]
fn watch_tells_of_a_home_devices_readings_and_not_of_its_housekeeping() {
    let folder = Folder::new();
    let broker = Broker::new(&folder, "allow_anonymous true");
    let _mosquitto = broker.start();
    let process = folder.follow(&[&format!("mqtt://127.0.0.1:{}/#", broker.port)]);
    process.wait_for_log("subscribed to #");
    for (topic, payload) in [
        ("tele/plug/LWT", "Online"),
        ("cmnd/plug/Dimmer", "50"),
        (
            "zigbee2mqtt/bridge/health",
            r#"{"os":{"memory_used_mb":300}}"#,
        ),
        ("zigbee2mqtt/hall/set", r#"{"brightness":3}"#),
        ("zigbee2mqtt/hall/availability", r#"{"state":"online"}"#),
        ("attic/sensor/ip_address/state", "192.168.1.4"),
    ] {
        broker.publish(topic, payload, &[]);
    }
    let step = steps(7, &[(100, 20.0), (40, 40.0)]);
    let each = |payload: fn(usize, f64) -> String| {
        step.iter()
            .enumerate()
            .map(move |(at, &value)| payload(at, value))
    };
    broker.publish_lines(
        "zigbee2mqtt/hall",
        each(|_, value| format!(r#"{{"linkquality":{value},"energy":3}}"#)),
    );
    broker.publish_lines(
        "attic/sensor/wifi_signal/state",
        each(|_, value| value.to_string()),
    );
    // It is midnight at the 100th reading.
    broker.publish_lines(
        "tele/plug/SENSOR",
        each(|at, value| {
            let (today, yesterday) = if at < 100 { (5, 1) } else { (0, 5) };
            format!(r#"{{"ENERGY":{{"Today":{today},"Yesterday":{yesterday},"Power":{value}}}}}"#)
        }),
    );
    broker.publish_lines(
        "meter",
        each(|at, _| format!(r#"{{"power_total":{}}}"#, 50 + at / 100 * 50)),
    );
    process.wait_for_events(2);
    assert_eq!(dropped(&process, "not_readings"), 6);

    let finished = process.terminate();
    assert!(!finished.stderr.contains("warning"), "{}", finished.stderr);
    let told = |event: &serde_json::Value| format!("{} {}", event["source"], event["series"]);
    assert_eq!(
        finished.events().iter().map(told).collect::<Vec<_>>(),
        [r#""plug" "ENERGY.Power""#, r#""meter" "power_total""#]
    );
}

#[test]
fn a_source_does_not_read_what_the_sink_publishes() {
    let folder = Folder::new();
    let broker = Broker::new(&folder, "allow_anonymous true");
    let _mosquitto = broker.start();
    let process = folder.service(&format!(
        "{}\n[[sink]]\ntype = 'mqtt'\ntopic = 'home/changes'\nbroker.url = 'mqtt://127.0.0.1:{}'",
        broker.source("mqtt", ""),
        broker.port
    ));
    wait_for_subscriptions(&process, 1);
    let step = steps(7, &[(100, 20.0), (20, 40.0)]);
    broker.publish_lines("home/pump", step.iter().map(f64::to_string));
    wait_until("the event's return", || {
        dropped(&process, "not_readings") > 0
    });
    assert_eq!(keys(&process), ["home/pump"]);
}

#[test]
fn a_word_in_a_name_mutes_nothing_and_meters_are_known_by_name_or_unit() {
    let folder = Folder::new();
    let broker = Broker::new(&folder, "allow_anonymous true");
    let _mosquitto = broker.start();
    let devices = r#"[{"friendly_name":"Coordinator","definition":null},
        {"friendly_name":"meter","definition":{"exposes":[{"property":"gas","unit":"m³"}]}}]"#;
    broker.publish("zigbee2mqtt/bridge/devices", devices, &["--retain"]);
    let process = folder.follow(&[&format!("mqtt://127.0.0.1:{}/#", broker.port)]);
    process.wait_for_log("subscribed to #");
    broker.publish("stat/plug/STATUS4", r#"{"StatusMEM":{"Heap":20}}"#, &[]);
    let meter = r#"{"gas":7,"energy_a":7,"power_a":7,"linkquality":7}"#;
    (0..3).for_each(|_| broker.publish("zigbee2mqtt/meter", meter, &[]));
    let step = steps(7, &[(100, 20.0), (40, 40.0)]);
    for (topic, payload) in [
        ("zigbee2mqtt/yard", r#"{"compost_heap_temperature":@}"#),
        ("shop/sensor/berry_freezer_temperature/state", "@"),
        (
            "stat/plug/STATUS10",
            r#"{"StatusSNS":{"ENERGY":{"Power":@}}}"#,
        ),
    ] {
        let fill = |value: &f64| payload.replace('@', &value.to_string());
        broker.publish_lines(topic, step.iter().map(fill));
    }
    let told = process.wait_for_events(3);
    assert_eq!(
        Vec::from_iter(told.iter().map(|event| &event["series"])),
        [
            "compost_heap_temperature",
            "shop/sensor/berry_freezer_temperature/state",
            "StatusSNS.ENERGY.Power"
        ]
    );
    for meter in ["gas", "energy_a"] {
        assert!(values(&process, meter).starts_with(&[0.0]), "{meter}");
    }
    expect_values(&process, "power_a", &[7.0; 3]);
    process.wait_for_log("stat/plug/STATUS4 is left out");
    assert_eq!(process.stderr().matches("describes its device").count(), 1);
}

#[test]
fn a_reload_leaves_the_sensors_of_home_assistant_available_unless_it_removes_the_sink() {
    let folder = Folder::new();
    let broker = Broker::new(&folder, "allow_anonymous true");
    let _mosquitto = broker.start();
    let mut subscribe = Command::new("mosquitto_sub");
    subscribe.args(["-h", "127.0.0.1", "-p", &broker.port.to_string()]);
    let heard = Process::spawn(subscribe.args(["-t", "alerts/availability"]));
    let process = folder.service(&format!(
        "[[sink]]\ntype = 'mqtt'\ntopic = 'alerts'\nhome_assistant = true\n\
         broker.url = 'mqtt://127.0.0.1:{}'",
        broker.port
    ));
    wait_until("the sensors", || heard.stdout() == "online\n");
    let reload = |count| {
        process.signal(rustix::process::Signal::HUP);
        wait_until("the reload", || {
            process.stderr().matches("info: reloaded").count() == count
        });
    };
    reload(1);
    reload(2);
    broker.publish("alerts/availability", "mark", &[]);
    std::fs::write(
        folder.at("stepwatch.toml"),
        "[http]\nlisten = '127.0.0.1:0'",
    )
    .unwrap();
    reload(3);
    wait_until("the last will", || heard.stdout().ends_with("offline\n"));
    assert_eq!(heard.stdout(), "online\nmark\noffline\n");
}
