//! Several finished files or queries, merged in time order.

use std::fs;
use std::ops::Range;
use std::path::Path;

use serde_json::Value;
use tempfile::tempdir;

use crate::observe::Folder;
use crate::prometheus::prometheus;
use crate::query::store;
use crate::support::{Finished, Process, free_port, steps, stepwatch};

const ROWS: usize = 9000;

/// A series that leaves its level twice, `lag` readings after the others do.
fn sensor(lag: usize) -> Vec<f64> {
    let (usual, high) = (2500, 200);
    let stretches = [
        (usual + lag, 10.0),
        (high, 30.0),
        (usual, 10.0),
        (high, -30.0),
        (ROWS, 10.0),
    ];
    steps(lag as u64, &stretches)
}

fn table(columns: &[(&str, &[f64])], rows: Range<usize>) -> String {
    let names = columns.iter().map(|(name, _)| format!(",{name}"));
    let mut text = format!("time,host{}\n", String::from_iter(names));
    for row in rows {
        let cells = (columns.iter()).map(|(_, values)| format!(",{:.3}", values[row]));
        let time = 1_700_000_000 + 60 * row;
        text += &format!("{time},web{}\n", String::from_iter(cells));
    }
    text
}

fn watch(folder: &Path, arguments: &[&str]) -> Finished {
    let mut command = stepwatch(["watch", "--json", "--label-column", "host"]);
    command
        .args(["--events", "change,incident"])
        .args(arguments);
    Process::spawn(command.current_dir(folder)).wait()
}

fn told(finished: &Finished) -> Vec<[Value; 3]> {
    let fields = |event: &Value| ["id", "summary", "detected_time"].map(|name| event[name].clone());
    finished.events().iter().map(fields).collect()
}

#[test]
fn files_side_by_side_and_in_parts_give_the_events_of_one_table() {
    let folder = tempdir().unwrap();
    let write = |name: &str, text: String| fs::write(folder.path().join(name), text).unwrap();
    let (a, b) = (sensor(0), sensor(2));
    write("whole.csv", table(&[("a", &a), ("b", &b)], 0..ROWS));
    write("a1.csv", table(&[("a", &a)], 0..4000));
    write("a2.csv", table(&[("a", &a)], 4000..ROWS));
    write("b.csv", table(&[("b", &b)], 0..ROWS));

    let whole = watch(folder.path(), &["whole.csv"]);
    let has_both = |event: &Value| event["series_count"] == 2;
    assert!(whole.events().iter().any(has_both));
    let merged = watch(folder.path(), &["a2.csv", "b.csv", "a1.csv"]);
    assert_eq!(told(&merged), told(&whole));
    assert!(!merged.stderr.contains("both have"), "{}", merged.stderr);

    // With a state folder, each file is still read exactly once.
    let with_state = ["--state-dir", "state", "a1.csv", "a2.csv", "b.csv"];
    let changes = |finished: &Finished| {
        let mut ids = told(finished);
        ids.retain(|[_, summary, _]| summary.is_null());
        ids.sort_by_key(|[id, ..]| id.to_string());
        ids
    };
    assert_eq!(changes(&watch(folder.path(), &with_state)), changes(&whole));
    let again = watch(folder.path(), &with_state);
    assert!(again.stderr.contains("no readings"), "{}", again.stderr);
}

#[test]
fn files_that_share_a_column_by_accident_are_warned_of_and_can_be_kept_apart() {
    let folder = tempdir().unwrap();
    for (name, lag) in [("pump1.csv", 0), ("pump2.csv", 900)] {
        let text = table(&[("value", &sensor(lag))], 0..ROWS);
        fs::write(folder.path().join(name), text).unwrap();
    }
    let warning = "pump1.csv and pump2.csv both have the series value";
    let together = watch(folder.path(), &["*.csv"]);
    assert!(together.stderr.contains(warning), "{}", together.stderr);

    let apart = watch(folder.path(), &["*.csv", "--label-files"]);
    assert!(!apart.stderr.contains(warning), "{}", apart.stderr);
    for (file, index) in [("pump1.csv", 2500), ("pump2.csv", 3400)] {
        let is_step = |event: &Value| event["labels"]["file"] == file && event["index"] == index;
        assert!(apart.events().iter().any(is_step), "{}", apart.stdout);
    }
}

#[test]
fn a_backtest_of_two_queries_gives_the_incidents_of_one_table() {
    let (folder, port) = (Folder::new(), free_port());
    let (a, b) = (sensor(0), sensor(2));
    let start = (jiff::Timestamp::now().as_second() as usize - 2 * ROWS) / 60 * 60;
    let line = |name: &str, row: usize, value: f64, unit: &str| {
        format!("{name}{{host=\"web\"}} {value:.3} {}{unit}\n", start + row)
    };
    let column = |name, values: &[f64]| {
        String::from_iter((0..ROWS).map(|row| line(name, row, values[row], "")))
    };
    store(&folder, &(column("a", &a) + &column("b", &b)));
    let rows = (0..7000).map(|row| line("a", row, a[row], "000") + &line("b", row, b[row], "000"));
    folder.append("whole.prom", String::from_iter(rows));
    let server = prometheus(&folder, port, "", &[]);
    server.wait_for_log("Server is ready");

    let url = format!("http://127.0.0.1:{port}");
    let source =
        |query| format!("[[source]]\ntype = 'prometheus'\nurl = '{url}'\nquery = '{query}'\n");
    let sink = "[[sink]]\ntype = 'file'\npath = 'sent'\nevents = ['incident']\n";
    folder.append("c.toml", source("a") + &source("b") + sink);
    let run = |flags: &str| {
        let mut command = stepwatch(flags.split(' '));
        Process::spawn(
            command
                .args(["--json", "--events", "incident"])
                .current_dir(folder.at("")),
        )
        .wait()
    };
    let until = jiff::Timestamp::from_second(start as i64 + 6999).unwrap();
    let period = format!("--since 2h --until {until} --step 1s");
    let whole = told(&run("watch whole.prom"));
    assert!(whole.len() >= 4, "{whole:?}");
    let past = run(&format!("backtest --config c.toml {period}"));
    assert_eq!(told(&past), whole);
    let sent = past.stderr.split_once("messages to file").unwrap().1;
    assert_eq!(
        sent.split_whitespace().nth(1),
        Some(&*whole.len().to_string())
    );
    let watched = run(&format!(
        "watch --prometheus {url} --query a --query b {period}"
    ));
    assert_eq!(told(&watched), whole);
}
