//! Writes that fail. A limit on the size of the process's files stands in for a full disk: it
//! cuts a write short in the same way, needs no privilege, and can be lifted again.

use std::fs;
use std::process::Command;

use rustix::process::{Pid, Resource, Rlimit, getrlimit, prlimit};

use crate::site::{Site, assert_same, following, table, uninterrupted, uninterrupted_service};
use crate::support::{Process, get, wait_until};

fn start(site: &Site) -> Process {
    fs::write(site.path("stepwatch.toml"), following("20ms", 2)).unwrap();
    // With the signal ignored, passing the limit is an error and not the end of the process.
    let script = r#"trap '' XFSZ; exec "$0" run --config stepwatch.toml"#;
    let mut command = Command::new("sh");
    command
        .args(["-c", script, env!("CARGO_BIN_EXE_stepwatch")])
        .current_dir(site.0.path());
    let process = Process::spawn(&mut command);
    process.wait_for_log("info: ready");
    process
}

fn limit_files(process: &Process, bytes: Option<u64>) {
    let Rlimit { current, maximum } = getrlimit(Resource::Fsize);
    let limit = Rlimit {
        current: bytes.or(current),
        maximum,
    };
    prlimit(Pid::from_raw(process.id() as i32), Resource::Fsize, limit).unwrap();
}

/// Runs on half of `text`, fills the disk, and runs on the rest.
fn fill_disk(site: &Site, text: &str, events: usize) -> Process {
    site.append_lines(text, 0..900);
    let process = start(site);
    wait_until("the first events", || site.journal_length() >= 6);
    process.wait_for_metric("stepwatch_checkpoint_bytes", 1.0);
    let size = fs::metadata(site.path("state/events.jsonl")).unwrap().len();
    limit_files(&process, Some(size + 100));

    site.append_lines(text, 900..usize::MAX);
    process.wait_for_events(events);
    process.wait_for_log("cannot write the journal");
    process.wait_for_metric(
        r#"stepwatch_state_write_failures_total{part="checkpoint"}"#,
        1.0,
    );
    assert_eq!(process.metric("stepwatch_state_healthy"), 0.0);
    wait_until("not ready", || get(&process.url("/readyz")).status == 503);
    assert!(get(&process.url("/readyz")).body.contains("cannot write"));
    assert_eq!(get(&process.url("/healthz")).status, 200);
    assert!(site.journal_length() < events);
    process
}

#[test]
fn detection_goes_on_and_the_journal_catches_up_when_there_is_room() {
    let (site, text) = (Site::new(), table(1, 2, 1900));
    let expected = uninterrupted_service(&text);
    let process = fill_disk(&site, &text, expected.len());
    limit_files(&process, None);
    process.wait_for_metric("stepwatch_state_healthy", 1.0);
    wait_until("ready", || get(&process.url("/readyz")).status == 200);
    assert_same(&site.journal(), &expected);
    assert_eq!(process.terminate().code, Some(0));
}

#[test]
fn stopping_on_a_full_disk_is_a_failure_that_the_next_run_makes_good() {
    let (site, text) = (Site::new(), table(2, 2, 1900));
    let expected = uninterrupted_service(&text);
    let stopped = fill_disk(&site, &text, expected.len()).terminate();
    assert_eq!(stopped.code, Some(1));
    assert!(
        stopped.stderr.contains("cannot save the state"),
        "{}",
        stopped.stderr
    );

    let _process = start(&site);
    wait_until("the last event", || site.journal_length() >= expected.len());
    assert_same(&site.journal(), &expected);
}

#[test]
fn a_checkpoint_that_meets_no_space_leaves_the_last_one_standing() {
    let (site, text) = (Site::new(), table(3, 2, 1000));
    site.append_lines(&text, 0..400);
    site.watch().events();
    site.append_lines(&text, 400..600);
    std::os::unix::fs::symlink("/dev/full", site.path("state/checkpoint.new")).unwrap();
    let run = site.watch();
    assert!(
        run.stderr.contains("No space left on device"),
        "{}",
        run.stderr
    );

    site.append_lines(&text, 600..usize::MAX);
    assert!(site.watch().stderr.contains("resuming 2 series"));
    assert_same(&site.journal(), &uninterrupted(&text));
}
