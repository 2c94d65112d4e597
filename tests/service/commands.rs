//! `watch` from the outside: sources, flags and exit statuses.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use crate::support::{Process, json_lines, lines, run, steps, stepwatch, wait_for, wait_until};
use crate::{places, send, step_feed};

#[test]
fn a_file_standard_input_and_tcp_give_the_same_events() {
    let feed = lines("flow", &steps(1, &[(300, 0.0), (300, 9.0), (300, 2.0)]));
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("feed.txt");
    std::fs::write(&file, &feed).unwrap();
    let from_file = run(&["watch", "--json", file.to_str().unwrap()], "").events();
    assert_eq!(places(&from_file), [("flow", 300), ("flow", 600)]);

    let from_stdin = run(&["watch", "--json"], &feed).events();
    let watch = Process::stepwatch(&[
        "watch",
        "--json",
        "tcp://127.0.0.1:0",
        "--listen",
        "127.0.0.1:0",
    ]);
    send(&watch.address("tcp"), &feed);
    watch.wait_for_events(2);
    watch.wait_for_metric("stepwatch_samples_processed_total", 900.0);
    assert_eq!(watch.metric("stepwatch_samples_total"), 900.0);
    assert_eq!(watch.metric("stepwatch_changes_total"), 2.0);
    for events in [from_stdin, watch.terminate().events()] {
        assert_eq!(events.len(), 2);
        for field in ["id", "index", "detected_index", "before", "after"] {
            assert_eq!(events[1][field], from_file[1][field], "{field}");
        }
    }
}

#[test]
fn an_event_is_printed_while_the_input_stays_open() {
    let mut watch = Process::stepwatch(&["watch", "--json"]);
    watch.stdin().write_all(step_feed("a").as_bytes()).unwrap();
    wait_until("the event", || !json_lines(&watch.stdout()).is_empty());
    let finished = watch.wait();
    assert!(
        finished.stderr.contains("1 change in 400 samples"),
        "{finished:?}"
    );
}

#[test]
fn flags_reach_the_detectors() {
    let feed = lines("a", &steps(2, &[(300, 100.0), (300, 130.0), (300, 120.0)]));
    let indexes = |flags: &[&str]| -> Vec<u64> {
        let events = run(&[&["watch", "--json"], flags].concat(), &feed).events();
        places(&events).iter().map(|&(_, index)| index).collect()
    };
    assert_eq!(indexes(&[]), [300, 600]);
    assert_eq!(indexes(&["--direction", "down"]), [600]);
    assert_eq!(indexes(&["--min-change", "20"]), [300]);
    assert_eq!(indexes(&["--min-change", "20%"]), [300]);
    let patient = run(&["watch", "--json", "--min-duration", "40"], &feed).events();
    assert!(patient[0]["detected_index"].as_u64().unwrap() >= 339);
}

#[test]
fn rate_applies_to_the_series_that_match() {
    let mut total = 0.0;
    let counter: Vec<_> = steps(3, &[(300, 20.0), (100, 40.0)])
        .iter()
        .map(|increase| {
            total += increase;
            total
        })
        .collect();
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("feed.txt");
    std::fs::write(&file, lines("bytes_total", &counter) + &step_feed("level")).unwrap();
    let events = run(
        &["watch", "--json", "--rate=*_total", file.to_str().unwrap()],
        "",
    )
    .events();
    assert_eq!(places(&events), [("bytes_total", 300), ("level", 300)]);
    assert!((events[0]["before"].as_f64().unwrap() - 20.0).abs() < 1.0);
}

#[test]
fn wrong_usage_exits_2_and_names_the_cause() {
    for (args, cause) in [
        (&["watch", "--false-alarm-every", "5m"][..], "ambiguous"),
        (
            &["watch", "--false-alarm-every", "3"],
            "--false-alarm-every must be at least",
        ),
        (&["watch", "--window", "2"], "--window must be"),
        (&["watch", "--min-change", "lots"], "not a size"),
        (&["watch", "--detect", "level,shape"], "shape"),
        (&["watch", "--listen", "19473"], "HOST:PORT"),
        (
            &["watch", "--listen", "127.0.0.1:0", "--token-file", "absent"],
            "absent",
        ),
        (&["watch", "ftp://127.0.0.1:1"], "no kind of source"),
        (
            &["run", "--config", "absent.toml"],
            "cannot read absent.toml",
        ),
        (&["simulate", "--rate", "nan"], "--rate"),
    ] {
        let finished = run(args, "");
        assert_eq!(finished.code, Some(2), "{args:?}: {finished:?}");
        assert!(finished.stderr.contains(cause), "{args:?}: {finished:?}");
        assert_eq!(finished.stdout, "");
    }
}

#[test]
fn a_port_in_use_exits_1() {
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    let finished = run(&["watch", "--listen", &address], "");
    assert_eq!(finished.code, Some(1));
    assert!(finished.stderr.contains(&address), "{finished:?}");
}

#[test]
fn a_source_that_fails_lets_the_others_finish_and_then_exits_1() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("prose.txt");
    std::fs::write(&file, "nothing here\nis a reading\n").unwrap();
    let finished = run(
        &["watch", "--json", file.to_str().unwrap(), "-"],
        step_feed("a"),
    );
    assert_eq!(finished.code, Some(1), "{finished:?}");
    assert_eq!(places(&json_lines(&finished.stdout)), [("a", 300)]);
    assert!(finished.stderr.contains("prose.txt"));
}

#[test]
fn a_closed_pipe_ends_an_endless_pipeline_quietly() {
    let mut simulate = stepwatch([
        "simulate",
        "--samples",
        "100000000000",
        "--log-level",
        "warn",
    ])
    .stdout(Stdio::piped())
    .spawn()
    .unwrap();
    let mut watch = stepwatch(["watch"])
        .stdin(simulate.stdout.take().unwrap())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    BufReader::new(watch.stdout.take().unwrap())
        .lines()
        .next()
        .unwrap()
        .unwrap();
    wait_for("watch to end", || watch.try_wait().unwrap());
    let output = watch.wait_with_output().unwrap();
    assert_eq!(
        (output.status.code(), &output.stderr[..]),
        (Some(0), &b""[..])
    );
    assert_eq!(simulate.wait().unwrap().code(), Some(0));
}

#[test]
#[cfg(target_os = "linux")]
fn output_that_cannot_be_written_exits_1() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("feed.txt");
    std::fs::write(&file, step_feed("a")).unwrap();
    let full = std::fs::File::options()
        .write(true)
        .open("/dev/full")
        .unwrap();
    let output = stepwatch(["watch"])
        .arg(file)
        .stdout(full)
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("cannot write to standard output"));
}
