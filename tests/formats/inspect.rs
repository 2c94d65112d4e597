//! The `inspect` command, through the binary.

use std::io::Write;

use serde_json::json;

use crate::harness::rows;
use crate::support::{Process, run, steps, stepwatch};

const TABLE: &str = "Kiln log\nNo;time;room;temp\n1;2024-01-31 12:00;lab;-200\n2;2024-01-31 13:00;lab;20,5\n\
    3;later;lab;9\n4;2024-01-31 14:00;lab;21,5\n";

fn inspect(arguments: &[&str], input: &str) -> (Option<i32>, String, String) {
    let mut command = stepwatch(["inspect"]);
    let mut process = Process::spawn(command.args(arguments).env("TZ", "Europe/Oslo"));
    // It may rightly exit before it has read everything.
    let _ = process.stdin().write_all(input.as_bytes());
    let finished = process.wait();
    (finished.code, finished.stdout, finished.stderr)
}

#[test]
fn json_gives_one_object_for_each_series() {
    let (status, out, log) = inspect(&["--json", "--missing", "-200", "-"], TABLE);
    let expected = json!({
        "series": "temp", "labels": {"room": "lab"}, "samples": 2, "missing": 1, "mean": 21.0,
        "min": 20.5, "max": 21.5, "first_time": "2024-01-31T12:00:00Z", "last_time": "2024-01-31T13:00:00Z",
    });
    assert_eq!(
        (status, serde_json::from_str(&out).ok()),
        (Some(0), Some(expected))
    );
    assert!(log.contains("line 5: 'later' is not a time"), "{log}");
}

#[test]
fn the_report_says_what_was_guessed_and_left_out() {
    let (_, out, _) = inspect(&[], TABLE);
    let facts = [
        "semicolon",
        "decimal comma",
        "header on line 2",
        "Europe/Oslo",
        "counters: 'No'",
        "skipped  1",
        "temp{room=\"lab\"}",
    ];
    assert!(facts.iter().all(|fact| out.contains(fact)), "{out}");
}

#[test]
fn names_cannot_steer_the_terminal() {
    let (_, out, log) = inspect(&[], "{\"a\\u001b[2J\":1}\n\x07\n");
    assert!(out.contains("a\\u{1b}[2J") && !(out + &log).contains(['\x1b', '\x07']));
    for arguments in [&[][..], &["--json"]] {
        let (_, out, log) = inspect(arguments, "a\u{202e}b,note\u{202e}\n1,x\n\u{202e},y\n");
        assert!(out.contains("a\\u202eb") && !(out + &log).contains('\u{202e}'));
    }
}

#[test]
fn failures_have_their_status_and_cause() {
    let cases: [(&[&str], &str, i32, &str); 5] = [
        (&[], "just words\n", 1, "has no readings: line 1"),
        (&["no-such-file.csv"], "", 1, "cannot open no-such-file.csv"),
        (&["--series", "x"], "a\n1\n", 1, "no series is left"),
        (&["--timezone", "Mars/Base"], "", 2, "unknown time zone"),
        (&["--time-column", "t"], "a,b\n1,2\n", 2, "no column 't'"),
    ];
    for (arguments, input, expected, cause) in cases {
        let (status, _, log) = inspect(arguments, input);
        assert!(
            status == Some(expected) && log.contains(cause),
            "{arguments:?}: {log}"
        );
    }
}

#[test]
fn several_files_give_one_summary_of_each_series() {
    let folder = tempfile::tempdir().unwrap();
    let files = [
        ("day10.csv", "time,a\n2024-01-10T00:00:00Z,4\n"),
        (
            "day2.csv",
            "time;a;b\n2024-01-02T00:00:00Z;1;7\n2024-01-03T00:00:00Z;1;\n",
        ),
        ("empty.txt", ""),
    ];
    for (name, text) in files {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    let [glob, one, empty, none] = ["*.csv", "day2.csv", "empty.txt", "*.tsv"]
        .map(|name| folder.path().join(name).display().to_string());
    let (status, out, _) = inspect(&["--json", &glob, &one], "");
    let expected = json!({
        "series": "a", "labels": {}, "samples": 3, "missing": 0, "mean": 2.0, "min": 1.0, "max": 4.0,
        "first_time": "2024-01-02T00:00:00Z", "last_time": "2024-01-10T00:00:00Z",
    });
    let lines = crate::support::json_lines(&out);
    assert_eq!((status, lines.len(), &lines[0]), (Some(0), 2, &expected));
    let (status, out, log) = inspect(&[&empty, &glob], "");
    assert!(
        status == Some(1) && log.contains("empty.txt has no readings"),
        "{log}"
    );
    assert!(out.find("day2.csv").unwrap() < out.find("day10.csv").unwrap());
    assert!(inspect(&[&none], "").2.contains("no file matches"));
}

#[test]
fn every_command_takes_the_same_patterns() {
    let step = steps(1, &[(100, 0.0), (100, 20.0)]);
    let input = rows(200, |i| {
        let value = step[i];
        format!("x{{a=\"b\",c=\"d\"}} {value}\nx{{a=\"e\"}} {value}")
    });
    for command in ["inspect", "watch", "segment"] {
        for (flag, pattern, kept) in [
            ("--series", r#"x{a="b"}"#, "b"),
            ("--exclude", r#"{a="b"}"#, "e"),
        ] {
            let found = run(&[command, "--json", flag, pattern], &input).events();
            assert_eq!(found.len(), 1, "{command} {flag}");
            assert_eq!(found[0]["labels"]["a"], kept, "{command} {flag}");
        }
    }
}
