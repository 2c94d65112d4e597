//! SIGHUP: what changes, what is kept, and what a bad file does.

use std::io::Write;
use std::net::{TcpListener, TcpStream};
use std::path::Path;

use rustix::process::Signal;

use crate::support::{Process, free_port, lines, request, steps, wait_for, wait_until};
use crate::{HTTP, TCP, places, send, step_feed};

/// Gives what the service logged while it reloaded.
fn reload(service: &Process, folder: &Path, config: &str) -> String {
    let before = service.stderr().len();
    std::fs::write(folder.join("stepwatch.toml"), config).unwrap();
    service.signal(Signal::HUP);
    wait_for("the reload", || {
        let log = service.stderr().split_off(before);
        (log.contains("reloaded") && log.ends_with('\n')).then_some(log)
    })
}

#[test]
fn series_and_connections_survive_and_new_rules_and_sinks_apply() {
    let folder = tempfile::tempdir().unwrap();
    let service = Process::service(folder.path(), &format!("{HTTP}{TCP}"));
    let mut sensor = TcpStream::connect(service.address("tcp")).unwrap();
    sensor
        .write_all(lines("kept", &steps(1, &[(300, 0.0)])).as_bytes())
        .unwrap();
    service.wait_for_metric("stepwatch_samples_processed_total", 300.0);

    let more =
        "[[series]]\nmatch = 'muted'\nmin_change = 50\n[[sink]]\ntype = 'file'\npath = 'alerts'";
    reload(&service, folder.path(), &format!("{HTTP}{TCP}{more}"));
    // Only a detector that remembers the level before the reload sees this as a step.
    let after = step_feed("muted") + &lines("kept", &steps(2, &[(30, 10.0)]));
    sensor.write_all(after.as_bytes()).unwrap();
    assert_eq!(places(&service.wait_for_events(1)), [("kept", 300)]);
    wait_until("the new sink", || {
        std::fs::read_to_string(folder.path().join("alerts"))
            .is_ok_and(|text| text.contains("kept"))
    });
}

#[test]
fn a_file_that_cannot_be_applied_changes_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let config = format!("{HTTP}{TCP}");
    let service = Process::service(folder.path(), &config);
    let successful = || service.metric("stepwatch_config_last_reload_successful");
    assert_eq!(successful(), 1.0);

    let muted = format!("{config}[defaults]\nmin_change = 50\n");
    let log = reload(&service, folder.path(), &format!("{muted}windwo = 64"));
    assert!(
        log.contains("stepwatch.toml:8: unknown key `windwo`"),
        "{log}"
    );
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let source = TCP.replace("127.0.0.1:0", &taken.local_addr().unwrap().to_string());
    let log = reload(&service, folder.path(), &format!("{muted}{source}"));
    assert!(log.contains("not reloaded"), "{log}");
    assert!(reload(&service, folder.path(), "").contains("stepwatch.toml is empty"));
    assert_eq!(successful(), 0.0);

    send(&service.address("tcp"), &step_feed("a"));
    assert_eq!(places(&service.wait_for_events(1)), [("a", 300)]);
    reload(&service, folder.path(), &config);
    assert_eq!(successful(), 1.0);
}

#[test]
fn a_source_is_added_changed_on_its_own_address_and_removed() {
    let folder = tempfile::tempdir().unwrap();
    let service = Process::service(folder.path(), HTTP);
    let address = format!("127.0.0.1:{}", free_port());
    let socket = "[[source]]\ntype = 'unix'\npath = 'socket'\n";
    let tcp = TCP.replace("127.0.0.1:0", &address);
    reload(&service, folder.path(), &format!("{HTTP}{socket}{tcp}"));
    send(&address, &step_feed("a"));
    service.wait_for_events(1);

    let changed = format!("{HTTP}{socket}max_connections = 9\n{tcp}input = {{ exclude = ['b'] }}");
    let log = reload(&service, folder.path(), &changed);
    assert!(!log.contains("not reloaded"), "{log}");
    send(&address, &(step_feed("b") + &step_feed("c")));
    assert_eq!(
        places(&service.wait_for_events(2)),
        [("a", 300), ("c", 300)]
    );
    std::os::unix::net::UnixStream::connect(folder.path().join("socket")).unwrap();

    reload(&service, folder.path(), HTTP);
    assert!(TcpStream::connect(&address).is_err());
}

#[test]
fn a_new_token_takes_over_at_once_and_a_new_address_with_its_guards_waits_for_a_restart() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("token"), "old").unwrap();
    let config = format!("{HTTP}token_file = 'token'");
    let service = Process::service(folder.path(), &config);
    std::fs::write(folder.path().join("token"), "new").unwrap();
    let log = reload(&service, folder.path(), "[http]\nlisten = '127.0.0.1:1'");
    assert!(log.contains("[http] takes a restart"), "{log}");
    for (authorization, status) in [("Bearer old", 401), ("Bearer new", 200)] {
        let response = request(
            "GET",
            &service.url("/metrics"),
            &[("Authorization", authorization)],
            &[],
        );
        assert_eq!(response.unwrap().status, status);
    }
}
