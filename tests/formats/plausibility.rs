//! An implausible result is said to be, with the flag that would settle it.

use crate::harness::{file, rows, stream};
use crate::support::run;

#[test]
fn nearly_as_many_series_as_readings() {
    let decoded =
        file(format!("when,t\n{}", rows(30, |i| format!("lap{i},{}", i % 7))).replace("when", "k"));
    assert!(
        decoded.warns_of("30 series for 30 readings") && decoded.warns_of("--label-column none")
    );
}

#[test]
fn most_rows_dropped() {
    let table = rows(400, |i| {
        if i < 60 {
            format!("{},1", 1_700_000_000 + i)
        } else {
            format!("week {i}?,1")
        }
    });
    let table = format!("time,t\n{table}");
    for decoded in [file(&table), stream(&table)] {
        assert!(decoded.warns_of("most lines are dropped") && decoded.warns_of("--time-format"));
    }
}

#[test]
fn two_levels_at_repeated_times() {
    let table = |level: usize| {
        let row = |i: usize| {
            format!(
                "{},{}.{}",
                1_700_000_000 + i / 2,
                20 + i % 2 * level,
                i * i % 7
            )
        };
        format!("time,t\n{}", rows(60, row))
    };
    for decoded in [file(table(30)), stream(table(30))] {
        assert!(decoded.warns_of("different levels") && decoded.warns_of("--label-column"));
    }
    assert_eq!(file(table(0)).warnings, [""; 0]);
}

#[test]
fn times_out_of_order() {
    let decoded = file(format!(
        "time,t\n{}",
        rows(40, |i| format!("{},1.5", 1_700_000_000 + i % 20))
    ));
    assert!(decoded.warns_of("out of order") && decoded.warns_of("--label-column"));
}

#[test]
fn a_file_whose_column_only_rises_is_pointed_to_rate() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("meter.csv");
    let table = rows(100, |i| {
        format!("{}.{},-{}", 500 + i, i * i % 7, i * i % 11)
    });
    std::fs::write(&path, format!("energy,t\n{table}")).unwrap();
    let hints = |arguments: &[&str]| {
        let log = run(&[arguments, &[path.to_str().unwrap()]].concat(), "").stderr;
        log.contains("'energy' only rises") && log.contains("--rate")
    };
    assert!(hints(&["watch"]) && hints(&["inspect"]));
    assert!(!hints(&["watch", "--rate=energy"]) && !hints(&["watch", "--series=t"]));
}
