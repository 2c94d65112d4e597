//! NATS as an argument of `watch`, against a real server.

use std::io::Write;
use std::net::TcpStream;

use crate::observe::{Folder, dropped, keys, server};
use crate::support::{Process, free_port, steps, wait_until};

#[test]
fn watch_subscribes_names_the_subject_and_ignores_its_own_events() {
    let (folder, port) = (Folder::new(), free_port().to_string());
    let nats = Process::spawn(server("nats-server").args(["-a", "127.0.0.1", "-p", &port]));
    nats.wait_for_log("Server is ready");
    let process = folder.follow(&[&format!("nats://127.0.0.1:{port}/plant.>")]);
    let mut client = TcpStream::connect(format!("127.0.0.1:{port}")).unwrap();
    write!(client, "CONNECT {{}}\r\n").unwrap();
    let mut publish = |subject: &str, payload: String| {
        write!(client, "PUB {subject} {}\r\n{payload}\r\n", payload.len()).unwrap();
    };
    wait_until("the subscription", || {
        publish("plant.fan", "1".into());
        !keys(&process).is_empty()
    });

    for value in steps(7, &[(100, 20.0), (20, 40.0)]) {
        publish("plant.pump", value.to_string());
        publish("plant.fan", "1".into());
    }
    let event = process.wait_for_events(1).remove(0);
    assert_eq!(event["source"], "plant.pump");
    publish("plant.changes", event.to_string());
    wait_until("the event's return", || {
        dropped(&process, "not_readings") == 1
    });
    assert_eq!(keys(&process), ["plant.fan", "plant.pump"]);
}
