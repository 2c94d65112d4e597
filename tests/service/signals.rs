//! SIGTERM and Ctrl-C deal with everything that was read.

use std::io::Write;
use std::process::Stdio;

use rustix::process::{Pid, Signal, kill_process};

use crate::support::{self, Process, lines, steps, stepwatch, wait_for, wait_until};
use crate::{HTTP, TCP, places, step_feed};

#[test]
fn a_signal_drains_what_was_accepted() {
    for signal in [Signal::TERM, Signal::INT] {
        let watch = Process::stepwatch(&["watch", "--json", "--listen", "127.0.0.1:0"]);
        let feed = lines("a", &steps(4, &[(20_000, 0.0), (30, 10.0)]));
        assert!(support::post(&watch.url("/api/v1/samples"), feed).status < 300);
        watch.signal(signal);
        let finished = watch.finish();
        assert_eq!(places(&finished.events()), [("a", 20_000)]);
        assert!(finished.stderr.contains("20,030 samples"), "{finished:?}");
    }
}

#[test]
fn open_connections_do_not_keep_the_service_from_stopping() {
    let folder = tempfile::tempdir().unwrap();
    let service = Process::service(
        folder.path(),
        &format!("{HTTP}client_timeout = '1h'\n{TCP}"),
    );
    let mut sensor = std::net::TcpStream::connect(service.address("tcp")).unwrap();
    let _browser = std::net::TcpStream::connect(service.address("http")).unwrap();
    sensor.write_all(step_feed("boiler").as_bytes()).unwrap();
    service.wait_for_metric("stepwatch_samples_total", 400.0);
    let finished = service.terminate();
    assert_eq!(finished.code, Some(0));
    assert!(finished.stdout.contains("boiler"), "{finished:?}");
    assert!(
        finished
            .stderr
            .contains("400 samples read, 400 processed, 0 dropped")
    );
}

#[test]
fn a_second_signal_ends_a_drain_that_is_stuck() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("feed.txt");
    // More events than a pipe holds.
    let feed: String = (0..150)
        .map(|number| step_feed(&format!("s{number}")))
        .collect();
    std::fs::write(&file, feed).unwrap();
    let state = folder.path().join("state");
    let mut command = stepwatch(["watch", "--json", "--state-dir"]);
    let mut watch = command
        .args([&state, &file])
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    wait_until("the events", || {
        std::fs::metadata(state.join("events.jsonl")).is_ok_and(|journal| journal.len() > 100_000)
    });
    let status = wait_for("the end", || {
        kill_process(Pid::from_child(&watch), Signal::INT).unwrap();
        watch.try_wait().unwrap()
    });
    assert_eq!(status.code(), Some(1));
}
