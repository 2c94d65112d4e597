//! `stepwatch tail`, in a pseudo-terminal and in a pipe.

use std::process::Command;

use rustix::process::Signal;

use crate::STEPWATCH;
use crate::drivers::Terminal;
use crate::service::Service;
use crate::support::{self, Process};

fn tail(service: &Service, flags: &[&str]) -> Process {
    Process::stepwatch(&[&["tail", &service.url, "--json"], flags].concat())
}

/// Waits for an event of the series `last`, and gives the series of all events so far.
#[track_caller]
fn series_until(tail: &Process, last: &str) -> Vec<String> {
    support::wait_for(last, || {
        let events = support::json_lines(&tail.stdout());
        let names: Vec<_> = events
            .iter()
            .map(|event| event["series"].as_str().unwrap().to_owned())
            .collect();
        names.iter().any(|name| name == last).then_some(names)
    })
}

#[test]
fn past_and_live_events_fit_the_terminal_and_names_are_harmless() {
    let service = Service::start(&[]);
    service.cause_event(&format!("start-{}-end", "long".repeat(40)));
    let changes = ["tail", &service.url, "--events", "change"];
    let mut terminal = Terminal::start((100, 24), STEPWATCH, &changes, &[]);
    terminal.wait_for("· 1 event");
    service.cause_event("a\x1b[2J\x07b");
    let screen = terminal.wait_for("· 2 events");
    let lines: Vec<_> = screen.trim_end().lines().collect();
    assert_eq!(lines.len(), 3, "nothing wraps or is erased:\n{screen}");
    assert!(
        lines[0].contains("start-") && lines[0].contains("-end"),
        "{screen}"
    );
    assert!(lines[1].contains("[2J"), "{screen}");
    assert_eq!(
        lines[0].chars().position(|c| c == '▲'),
        lines[1].chars().position(|c| c == '▲'),
        "{screen}"
    );
    assert!(terminal.has_colour());

    terminal.press("\x03");
    assert_eq!(terminal.finish(), 0);
    assert!(!terminal.screen().contents().contains("following"));

    let plain = Terminal::start(
        (100, 24),
        STEPWATCH,
        &["tail", &service.url],
        &[("NO_COLOR", "1")],
    );
    // The two changes are one incident.
    assert!(plain.wait_for("· 1 event").contains("start-"));
    assert!(!plain.has_colour());
}

#[test]
fn filters_apply_to_past_and_live_events() {
    let service = Service::start(&[]);
    let old: String = (0..)
        .zip(crate::service::step())
        .map(|(at, value)| format!("old {value} {}\n", 1_400_000_000 + at))
        .collect();
    service.post(&old);
    service.cause_event("pump1");
    service.cause_event("valve");
    let cases: [(&[&str], &[&str]); 5] = [
        (&["-n", "1"], &["valve", "fan", "pump2"]),
        (&["--series", "pump*"], &["pump1", "pump2"]),
        (&["--since", "1h"], &["pump1", "valve", "fan", "pump2"]),
        (
            &["--since", "2014-05-13"],
            &["old", "pump1", "valve", "fan", "pump2"],
        ),
        (
            &["--kind", "level,silent", "-n", "2"],
            &["pump1", "valve", "fan", "pump2"],
        ),
    ];
    let tails = cases.map(|(flags, expected)| {
        let tail = tail(&service, flags);
        series_until(&tail, expected[0]);
        (tail, expected)
    });
    service.cause_event("fan");
    service.cause_event("pump2");
    for (tail, expected) in tails {
        assert_eq!(series_until(&tail, "pump2"), expected);
    }
}

/// `tail` is held still while the service restarts and moves on, so it must catch up afterwards.
fn across_a_restart(flags: &[&str]) -> support::Finished {
    let mut service = Service::start(flags);
    service.cause_event("a");
    let tail = tail(&service, &[]);
    series_until(&tail, "a");
    tail.signal(Signal::STOP);
    service.restart();
    service.cause_event("b");
    service.cause_event("c");
    tail.signal(Signal::CONT);
    service.cause_event("d");
    assert_eq!(series_until(&tail, "d"), ["a", "b", "c", "d"]);
    tail.terminate()
}

#[test]
fn it_resumes_with_no_gap_or_repeat() {
    let finished = across_a_restart(&["--state-dir", "state"]);
    assert!(
        finished.stderr.contains("reconnected") && !finished.stderr.contains("kept no state"),
        "{finished:?}"
    );
}

#[test]
fn it_notices_a_service_that_numbers_from_one_again() {
    assert!(across_a_restart(&[]).stderr.contains("kept no state"));
}

#[test]
fn it_ends_with_its_reader_even_if_no_event_comes() {
    let service = Service::start(&[]);
    service.cause_event("a");
    let script = r#"set -o pipefail; "$0" tail "$1" | head -n 1"#;
    let finished = Process::spawn(
        Command::new("bash")
            .args(["-c", script, STEPWATCH, &service.url])
            .env("NO_PROXY", "*"),
    )
    .finish();
    assert_eq!(
        (finished.code, finished.stdout.lines().count()),
        (Some(0), 1),
        "{finished:?}"
    );
}

#[test]
fn it_says_what_to_do_about_a_token_or_a_missing_service() {
    let mut service = Service::start(&["--token-file", "token"]);
    service.cause_event("a");
    series_until(
        &tail(&service, &["--token-file", &service.token_file()]),
        "a",
    );
    let refused = tail(&service, &[]).finish();
    assert!(
        refused.code == Some(1) && refused.stderr.contains("--token-file"),
        "{refused:?}"
    );
    let ambiguous = tail(&service, &["--since", "5m"]).finish();
    assert!(
        ambiguous.code == Some(2) && ambiguous.stderr.contains("5min"),
        "{ambiguous:?}"
    );

    service.stop();
    let absent = tail(&service, &[]).finish();
    assert!(
        absent.code == Some(1) && absent.stderr.contains("stepwatch run --config"),
        "{absent:?}"
    );
}

#[test]
fn it_trusts_the_authority_that_it_is_given() {
    let folder = tempfile::tempdir().unwrap();
    let certificates = support::Certificates::write(folder.path());
    std::fs::write(
        folder.path().join("feed"),
        support::lines("a", &crate::service::step()),
    )
    .unwrap();
    let config = "[http]\nlisten = '127.0.0.1:0'\ncert_file = 'cert.pem'\nkey_file = 'key.pem'\n\
                  [[source]]\ntype = 'file'\npaths = ['feed']\nfollow = true\n";
    let service = Process::service(folder.path(), config);
    let url = format!("https://{}", service.address("https"));
    let untrusting = support::run(&["tail", &url], "");
    assert!(
        untrusting.code == Some(1) && untrusting.stderr.contains("--ca-file"),
        "{untrusting:?}"
    );
    series_until(
        &Process::stepwatch(&[
            "tail",
            &url,
            "--json",
            "--ca-file",
            certificates.ca_file.to_str().unwrap(),
        ]),
        "a",
    );
}
