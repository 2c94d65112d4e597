//! `check`: what it accepts, and how it words what it refuses.

use std::path::Path;

use crate::support::{Certificates, Finished, Process, lines, run, steps};
use crate::{HTTP, TCP, places, send, step_feed};

const EXAMPLE: &str = include_str!("../../config/stepwatch.toml");

fn check(folder: &Path, config: impl AsRef<[u8]>) -> Finished {
    let path = folder.join("a.toml");
    std::fs::write(&path, config).unwrap();
    run(&["check", "--config", path.to_str().unwrap()], "")
}

#[test]
fn the_example_runs() {
    let folder = tempfile::tempdir().unwrap();
    let config = EXAMPLE.replace(":19473", ":0").replace(":19474", ":0");
    let service = Process::service(folder.path(), &config);
    send(&service.address("tcp"), &step_feed("a"));
    assert_eq!(places(&service.wait_for_events(1)), [("a", 300)]);
    assert_eq!(service.terminate().code, Some(0));
    assert!(folder.path().join("state/events.jsonl").exists());
}

#[test]
fn the_example_watches_the_rate_of_a_posted_counter() {
    let folder = tempfile::tempdir().unwrap();
    let config = EXAMPLE.replace(":19473", ":0").replace(":19474", ":0");
    let service = Process::service(folder.path(), &config);
    let rises = steps(1, &[(300, 100.0), (50, 20.0)]).into_iter();
    let counts = rises.scan(0.0, |count, rise| {
        *count += rise;
        Some(*count)
    });
    send(
        &service.address("tcp"),
        &lines("jobs_total", &Vec::from_iter(counts)),
    );
    let events = service.wait_for_events(1);
    assert_eq!(places(&events), [("jobs_total", 300)]);
    assert_eq!(events[0]["direction"], "down");
}

#[test]
fn every_commented_setting_of_the_example_is_valid() {
    let folder = tempfile::tempdir().unwrap();
    Certificates::write(folder.path());
    for name in ["token", "mqtt-password", "slack-url"] {
        std::fs::write(folder.path().join(name), "https://hooks.example.org/a\n").unwrap();
    }
    let config = EXAMPLE
        .replace("\n# ", "\n")
        .replace("/etc/stepwatch", folder.path().to_str().unwrap());
    let finished = check(folder.path(), config);
    assert!(
        finished
            .stdout
            .contains("5 sources, 3 sinks, 4 series rules"),
        "{finished:?}"
    );
}

#[test]
fn a_refusal_has_the_line_and_the_remedy() {
    let folder = tempfile::tempdir().unwrap();
    let two = |second: &str| format!("{TCP}\n[[source]]\n{second}");
    let sink = |keys: &str| format!("[[sink]]\ntype = 'file'\npath = 'a'\n\n[[sink]]\n{keys}");
    let cases: [(&str, &str); 21] = [
        (
            "\n[defaults]\nwindwo = 64",
            "3: unknown key `windwo`; did you mean `window`?",
        ),
        (
            "[defaults]\nmin-change = 1",
            "2: unknown key `min-change`; did you mean `min_change`?",
        ),
        (
            "\n[[sources]]\ntype = 'tcp'",
            "2: unknown key `sources`; did you mean `source`?",
        ),
        (
            "[http]\ntoken = 'hunter2'",
            "2: unknown key `token`; did you mean `token_file`?",
        ),
        (
            "[state]\nzebra = 1",
            "2: unknown key `zebra`; use one of dir, ",
        ),
        (
            "[[series]]\nmatch = 'a'\n[[series]]\nmach = 'b'",
            "4: unknown key `mach`; did you mean `match`?",
        ),
        (
            &two("type = 'udp'\nlisen = ':1'"),
            "7: unknown key `lisen`; did you mean `listen`?",
        ),
        (
            &two("type = 'udp'\nlisten = ':1'\n[source.input]\nmising = []"),
            "9: unknown key `mising`; did you mean `missing`?",
        ),
        (
            &two("listen = ':1'\ntype = 'upd'"),
            "7: `type` cannot be `upd`; did you mean `udp`?",
        ),
        (
            &two("listen = ':1'\ntyp = 'udp'"),
            "7: the key `type` is missing; is `typ`",
        ),
        (&two("type = 'udp'"), "5: this table needs the key `listen`"),
        (
            &two("type = 'tcp'\nlisten = ':1'\nmax_connections = 'many'"),
            "8: `max_connections`: ",
        ),
        (
            &sink("type = 'webhook'\nurl = 'http://a'\nfromat = 'slack'"),
            "8: unknown key `fromat`; did you mean `format`?",
        ),
        (
            &sink("type = 'webhook'\nurl = 'http://a'\ntimout = '5s'"),
            "8: unknown key `timout`; did you mean `timeout`?",
        ),
        (
            &sink("type = 'alertmanager'\nurl = 'http://a'\nhold = '5m'"),
            "8: `hold`: \"5m\" is ambiguous",
        ),
        (
            &sink("type = 'file'\npath = 'b'"),
            "5: two sinks are called",
        ),
        ("[[series]]\nmatch = 'a'\nwindow = 2", "3: window must be"),
        (
            "[defaults]\ndetect = 'level'",
            "2: `detect`: invalid type: string \"level\", expected a list",
        ),
        (
            "[http]\n\ntoken_file = 'absent'",
            "1: cannot read the secret in absent",
        ),
        (
            "[source]\ntype = 'stdin'",
            "1: `source`: invalid type: table, expected a list of tables: write [[source]]",
        ),
        ("[http]\nlisten = 127.0.0.1:80", "2: not valid TOML"),
    ];
    for (config, expected) in cases {
        let finished = check(folder.path(), config);
        assert_eq!(finished.code, Some(2), "{config}");
        assert!(
            finished.stderr.contains(&format!("a.toml:{expected}")),
            "{expected}\n{finished:?}"
        );
        assert!(!finished.stderr.contains("hunter2"));
    }
}

#[test]
fn files_saved_on_windows_are_read() {
    let folder = tempfile::tempdir().unwrap();
    let text = "\u{feff}[state]\r\ndir = 'kühl'\r\n";
    let utf16: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.as_bytes(), &utf16] {
        assert!(check(folder.path(), bytes).stdout.contains("state in kühl"));
    }
    let legacy = check(folder.path(), b"[state]\ndir = 'k\xfchl'");
    assert!(
        legacy.stderr.contains("a.toml:2: this is not UTF-8"),
        "{legacy:?}"
    );
}

#[test]
fn characters_left_by_pasting_are_named() {
    let folder = tempfile::tempdir().unwrap();
    for (line, cause) in [
        ("dir = “a”", "curly quotes"),
        ("dir\u{a0}= 'a'", "no-break"),
    ] {
        let error = check(folder.path(), format!("[state]\n{line}")).stderr;
        assert!(
            error.contains("a.toml:2:") && error.contains(cause),
            "{error}"
        );
    }
}

#[test]
fn check_leaves_a_running_service_and_its_state_alone() {
    let folder = tempfile::tempdir().unwrap();
    let state = format!("[state]\ndir = {:?}\n", folder.path().join("state"));
    let service = Process::service(folder.path(), &format!("{HTTP}{state}"));
    let same = format!("[http]\nlisten = '{}'\n{state}", service.address("http"));
    assert_eq!(check(folder.path(), same).code, Some(0));
}

#[test]
fn listening_openly_without_a_token_is_warned_of() {
    let folder = tempfile::tempdir().unwrap();
    assert_eq!(check(folder.path(), format!("{HTTP}{TCP}")).stderr, "");
    for config in [HTTP, TCP] {
        let open = check(folder.path(), config.replace("127.0.0.1", "0.0.0.0"));
        assert_eq!(open.code, Some(0));
        assert!(open.stderr.contains("without a token"), "{open:?}");
    }
}
