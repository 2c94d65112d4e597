//! `backtest`, and the reports of it, of `watch` and of a running service.

use std::collections::HashMap;
use std::fs;
use std::path::Path;

use serde_json::Value;
use tempfile::tempdir;

use crate::HTTP;
use crate::support::{Finished, Process, json_lines, post, steps, stepwatch, wait_until};

const START: usize = 1_700_000_000;
const ROWS: usize = 9000;

/// A pump whose flow has a small fault and a large one, in which its pressure follows.
fn pump() -> String {
    let flow = [
        (4000, 50.0),
        (200, 58.0),
        (3000, 50.0),
        (200, 5.0),
        (1600, 50.0),
    ];
    let pressure = [(7203, 20.0), (200, 45.0), (1597, 20.0)];
    let rows = steps(1, &flow)
        .into_iter()
        .zip(steps(2, &pressure))
        .enumerate();
    let line = |(row, (flow, pressure))| {
        let time = (START + 60 * row) * 1_000_000_000;
        format!("pump,host=007,note=@sum,state=ü flow={flow:.3},pressure={pressure:.3} {time}\n")
    };
    rows.map(line).collect()
}

/// Settings that differ from the defaults, and sinks that write to files.
const CONFIG: &str = "[state]\ndir = 'state'\n[engine]\nhistory_after = 'never'\n\
    [defaults]\nmin_duration = 4\n\
    [[sink]]\nname = 'chat'\ntype = 'file'\npath = 'chat'\nevents = ['incident', 'change']\n\
    [[sink]]\nname = 'pager'\ntype = 'file'\npath = 'pager'\nevents = ['incident']\n\
    min_severity = 'critical'\n";

fn run_in(folder: &Path, command: &str) -> Finished {
    Process::spawn(stepwatch(command.split(' ')).current_dir(folder)).wait()
}

fn read(folder: &Path, name: &str) -> String {
    fs::read_to_string(folder.join(name)).unwrap_or_default()
}

/// The counts of a back-test's table: in all, critical, warning and other.
fn counts(table: &str, title: &str, sensitivity: &str) -> Vec<usize> {
    let block = &table[table.find(&format!("\n{title} ")).unwrap()..];
    let row = block
        .split_once(sensitivity)
        .unwrap()
        .1
        .lines()
        .next()
        .unwrap();
    row.split_whitespace()
        .map(|count| count.parse().unwrap())
        .collect()
}

fn rows(csv: &str) -> Vec<HashMap<String, String>> {
    let mut reader = csv::Reader::from_reader(csv.as_bytes());
    reader.deserialize().map(Result::unwrap).collect()
}

#[test]
fn a_backtest_gives_what_the_service_gives_and_sends_nothing() {
    let folder = tempdir().unwrap();
    let (folder, config) = (folder.path(), format!("{HTTP}{CONFIG}"));
    fs::write(folder.join("pump.lp"), pump()).unwrap();
    fs::write(folder.join("past.toml"), &config).unwrap();
    let command = "backtest --config past.toml pump.lp --json --events incident";
    let past = run_in(folder, &format!("{command} --csv past.csv"));
    let told = past.events();
    assert_eq!(
        fs::read_dir(folder).unwrap().count(),
        3,
        "no state and no sink's file"
    );

    let service = Process::service(folder, &config);
    for lines in Vec::from_iter(pump().lines()).chunks(500) {
        post(&service.url("/api/v1/samples"), lines.join("\n"));
    }
    service.wait_for_metric("stepwatch_samples_processed_total", 2.0 * ROWS as f64);
    let (url, last) = (
        service.url(""),
        told.last().unwrap()["id"].as_str().unwrap(),
    );
    wait_until("the last incident", || read(folder, "chat").contains(last));
    let listed = run_in(
        folder,
        &format!("incidents {url} --csv live.csv --report live.html"),
    );
    assert_eq!(listed.code, Some(0), "{}", listed.stderr);
    let between = "2023-11-19T00:00:00Z";
    for (bound, wanted) in [("since", "down"), ("until", "up")] {
        let some = run_in(
            folder,
            &format!("incidents {url} --json --{bound} {between} --csv some.csv"),
        );
        let table = rows(&read(folder, "some.csv"));
        assert_eq!((some.events().len(), table.len()), (1, 1), "{bound}");
        assert_eq!(some.events()[0]["incident"], table[0]["incident"]);
        assert_eq!(some.events()[0]["members"][0]["direction"], wanted);
    }
    assert_eq!(service.terminate().code, Some(0));

    let essence = |event: &Value| {
        let mut event = event.clone();
        event
            .as_object_mut()
            .unwrap()
            .retain(|name, _| !["source", "seq", "url"].contains(&name.as_str()));
        event
    };
    let chat = json_lines(&read(folder, "chat"));
    let live = chat.iter().filter(|event| event["type"] == "incident");
    assert_eq!(
        Vec::from_iter(live.map(essence)),
        Vec::from_iter(told.iter().map(essence))
    );
    assert_eq!(read(folder, "live.csv"), read(folder, "past.csv"));
    assert!(read(folder, "live.html").contains(told[0]["incident"].as_str().unwrap()));
    for sink in ["chat", "pager"] {
        let sent = json_lines(&read(folder, sink));
        let of = |severity: Value| sent.iter().filter(|it| it["severity"] == severity).count();
        let wanted = [
            sent.len(),
            of("critical".into()),
            of("warning".into()),
            of(Value::Null),
        ];
        assert!(wanted[1] > 0);
        assert_eq!(
            counts(&past.stderr, &format!("messages to {sink}"), "normal"),
            wanted
        );
    }
}

#[test]
fn the_other_sensitivities_are_counted_as_runs_of_their_own_count_them() {
    let folder = tempdir().unwrap();
    let line = |series: u64| {
        let values = steps(
            series,
            &[(1500, 0.0), (6, 1.5 + series as f64 / 8.0), (200, 0.0)],
        );
        let line = move |(row, value)| {
            format!(
                "x,host={series} v={value} {}\n",
                START + series as usize * 900_000 + 60 * row
            )
        };
        values.into_iter().enumerate().map(line)
    };
    fs::write(
        folder.path().join("x.lp"),
        String::from_iter((0..40).flat_map(line)),
    )
    .unwrap();
    let source = "[[source]]\ntype = 'file'\npaths = ['x.lp']\n[defaults]\nalone = true\n";
    fs::write(folder.path().join("c.toml"), source).unwrap();
    let all = run_in(folder.path(), "backtest --config c.toml");
    let totals = ["low", "normal", "high"].map(|sensitivity| {
        let flags = format!("--sensitivity {sensitivity} --csv {sensitivity}.csv");
        run_in(folder.path(), &format!("watch --alone x.lp {flags}"));
        let total = rows(&read(folder.path(), &format!("{sensitivity}.csv"))).len();
        assert_eq!(counts(&all.stdout, "incidents", sensitivity)[0], total);
        total
    });
    assert!(totals[0] < totals[2], "{totals:?}");
}

#[test]
fn the_table_keeps_text_as_text_and_no_data_is_overwritten() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    fs::write(folder.join("pump.lp"), pump()).unwrap();
    for _ in 0..2 {
        assert_eq!(run_in(folder, "watch pump.lp --csv out.csv").code, Some(0));
    }
    let table = rows(&read(folder, "out.csv"));
    let first = [
        "series",
        "note",
        "host",
        "label_state",
        "state",
        "direction",
    ]
    .map(|name| &table[0][name]);
    assert_eq!(first, ["pump.flow", "'@sum", "'007", "ü", "reverted", "up"]);
    assert_eq!((table.len(), &*table[1]["series_count"]), (2, "2"));
    let seconds: f64 = table[0]["seconds"].parse().unwrap();
    assert!((seconds - 12_000.0).abs() < 1000.0, "{seconds}");

    fs::write(folder.join("c.toml"), crate::TCP).unwrap();
    for (command, cause) in [
        ("watch --csv pump.lp", "is not an earlier report"),
        ("watch --report no/such.html", "cannot write no/such.html"),
        ("watch pump.lp --since 1d", "are for a query"),
        (
            "backtest --config c.toml",
            "no source of the configuration has a history",
        ),
        (
            "backtest --config c.toml udp://127.0.0.1:0",
            "has no history",
        ),
        ("incidents --since 1d --until 2d", "is later than"),
    ] {
        let refused = run_in(folder, command);
        assert_eq!(refused.code, Some(2), "{command}: {}", refused.stderr);
        assert!(refused.stderr.contains(cause), "{}", refused.stderr);
    }
    assert_eq!(read(folder, "pump.lp"), pump());
}
