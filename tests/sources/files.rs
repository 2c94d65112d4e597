//! Finished input: files, globs and standard input.

use std::fs::{self, File};
use std::io::Write;

use serde_json::Value;
use tempfile::tempdir;

use crate::observe::gzip;
use crate::support::{Finished, Process, json_lines, lines, run, steps, stepwatch};

fn two_steps() -> Vec<f64> {
    steps(1, &[(400, 0.0), (400, 12.0), (400, 0.0)])
}

fn indexes(events: &[Value]) -> Vec<u64> {
    let indexes = events.iter().map(|event| event["index"].as_u64().unwrap());
    indexes.collect()
}

fn watch_in(folder: &std::path::Path, sources: &[&str]) -> Finished {
    Process::spawn(
        stepwatch(["watch", "--json"])
            .args(sources)
            .current_dir(folder),
    )
    .wait()
}

#[test]
fn a_file_a_pipe_and_a_redirect_give_the_same_changes_and_only_the_pipe_has_times() {
    let folder = tempdir().unwrap();
    let text = lines("x", &two_steps());
    fs::write(folder.path().join("x.txt"), text.trim_end()).unwrap();
    let from_file = watch_in(folder.path(), &["x.txt"]).events();
    let piped = run(&["watch", "--json", "-"], &text).events();
    let redirected = stepwatch(["watch", "--json"])
        .stdin(File::open(folder.path().join("x.txt")).unwrap())
        .output()
        .unwrap();

    assert_eq!(indexes(&from_file), [400, 800]);
    assert_eq!(indexes(&piped), [400, 800]);
    assert_eq!(
        json_lines(str::from_utf8(&redirected.stdout).unwrap()),
        from_file
    );
    assert!(from_file[0].get("time").is_none());
    assert!(piped[0]["time"].is_string());
}

#[test]
fn files_are_read_in_the_order_given_and_globs_in_natural_order() {
    let folder = tempdir().unwrap();
    let values = two_steps();
    let days = ["day2.txt", "day10.txt", "day11.txt"];
    let text = |range: std::ops::Range<usize>| lines("x", &values[range]);
    fs::write(folder.path().join(days[0]), text(0..300)).unwrap();
    fs::write(folder.path().join(days[1]), gzip(text(300..700))).unwrap();
    fs::write(folder.path().join(days[2]), text(700..1200)).unwrap();
    fs::write(folder.path().join(".day3.txt"), "x 99\n").unwrap();

    for sources in [&days[..], &["*day*.txt"], &["day2.txt", "day*"]] {
        assert_eq!(
            indexes(&watch_in(folder.path(), sources).events()),
            [400, 800]
        );
    }
}

#[test]
fn a_glob_reads_rotated_parts_oldest_first_and_a_plain_path_leaves_them_out() {
    let folder = tempdir().unwrap();
    let values = two_steps();
    let text = |range: std::ops::Range<usize>| lines("x", &values[range]);
    fs::write(folder.path().join("x.log.2.gz"), gzip(text(0..300))).unwrap();
    fs::write(folder.path().join("x.log.1"), text(300..600)).unwrap();
    fs::write(folder.path().join("x.log"), text(600..1200)).unwrap();

    assert_eq!(
        indexes(&watch_in(folder.path(), &["x.log*"]).events()),
        [400, 800]
    );
    assert_eq!(
        indexes(&watch_in(folder.path(), &["x.log"]).events()),
        [200]
    );
}

#[test]
fn a_bad_line_is_reported_with_its_place_and_a_flood_is_thinned() {
    let folder = tempdir().unwrap();
    let values = two_steps();
    let flood = "x ?!\n".repeat(1000);
    let text = lines("x", &values[..100]) + &flood + &lines("x", &values[100..]);
    fs::write(folder.path().join("x.txt"), text).unwrap();

    let finished = watch_in(folder.path(), &["x.txt"]);
    assert_eq!(finished.events().len(), 2);
    assert!(
        finished.stderr.contains("x.txt: line 101: "),
        "{}",
        finished.stderr
    );
    assert_eq!(finished.stderr.matches("x.txt: line").count(), 10);
    assert!(
        finished.stderr.contains("990 more warnings"),
        "{}",
        finished.stderr
    );
}

#[test]
fn input_with_only_bad_lines_fails_after_the_other_files_are_read() {
    let folder = tempdir().unwrap();
    let prose = "Once upon a time\nthere was no reading\nat all.\n";
    fs::write(folder.path().join("prose.txt"), prose).unwrap();
    fs::write(folder.path().join("x.txt"), lines("x", &two_steps())).unwrap();

    let finished = watch_in(folder.path(), &["prose.txt", "x.txt"]);
    assert_eq!(finished.code, Some(1));
    assert!(
        finished.stderr.contains("prose.txt has given no samples"),
        "{}",
        finished.stderr
    );
    assert_eq!(json_lines(&finished.stdout).len(), 2);

    let piped = run(&["watch"], prose);
    assert_eq!(piped.code, Some(1));
    assert!(
        piped.stderr.contains("standard input has given no samples"),
        "{}",
        piped.stderr
    );
    assert_eq!(run(&["watch"], "").code, Some(0));
}

#[test]
fn a_live_stream_of_bad_lines_is_told_of_while_it_is_open() {
    let mut process = Process::stepwatch(&["watch", "--format", "graphite"]);
    process
        .stdin()
        .write_all("x ?!\n".repeat(20).as_bytes())
        .unwrap();
    process.wait_for_log("standard input has given no samples, only bad lines");
}

#[test]
fn a_gzip_file_that_was_cut_short_fails_after_its_good_lines() {
    let folder = tempdir().unwrap();
    let whole = gzip(lines("x", &two_steps()));
    fs::write(folder.path().join("x.gz"), &whole[..whole.len() / 2]).unwrap();

    let finished = watch_in(folder.path(), &["x.gz"]);
    assert_eq!(finished.code, Some(1));
    assert!(
        finished.stderr.contains("cannot read x.gz"),
        "{}",
        finished.stderr
    );
    assert_eq!(indexes(&json_lines(&finished.stdout)), [400]);
}

#[test]
fn wrong_sources_are_explained() {
    let folder = tempdir().unwrap();
    for (source, code, cause) in [
        ("absent.csv", 1, "cannot open absent.csv"),
        ("*.csv", 1, "no file matches *.csv"),
        (".", 1, "is a folder"),
        ("tcp://127.0.0.1", 2, "HOST:PORT"),
        ("ftp://127.0.0.1:1", 2, "no kind of source"),
        ("mqtt://me:secret@127.0.0.1:1", 2, "--password-file"),
    ] {
        let finished = watch_in(folder.path(), &[source]);
        assert_eq!(finished.code, Some(code), "{source}: {}", finished.stderr);
        assert!(
            finished.stderr.contains(cause),
            "{source}: {}",
            finished.stderr
        );
    }
}
