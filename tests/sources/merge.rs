//! Several finished files, merged in time order.

use std::fs;
use std::ops::Range;
use std::path::Path;

use serde_json::Value;
use tempfile::tempdir;

use crate::support::{Finished, Process, steps, stepwatch};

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
