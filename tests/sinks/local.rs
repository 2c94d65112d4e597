//! The file and command sinks.

use std::fs;
use std::path::Path;

use serde_json::Value;
use tempfile::TempDir;

use crate::support::{json_lines, wait_for, wait_until};
use crate::{link_to, raise, raise_labelled, service};

#[track_caller]
fn wait_for_lines(path: &Path, count: usize) -> Vec<Value> {
    wait_for("the lines", || {
        Some(json_lines(&fs::read_to_string(path).ok()?)).filter(|all| all.len() >= count)
    })
}

#[test]
fn a_file_may_be_missing_rotated_or_cut_short() {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("log/events");
    let service = service(
        folder.path(),
        "[[sink]]\ntype = 'file'\npath = 'log/events'",
    );
    raise(&service, "one");
    service.wait_for_log("sink file: cannot write to log/events");
    fs::create_dir(folder.path().join("log")).unwrap();
    let event = wait_for_lines(&path, 1).remove(0);
    assert_eq!(event["url"], link_to(&event));

    fs::rename(&path, path.with_extension("1")).unwrap();
    fs::write(&path, "{}").unwrap();
    raise(&service, "two");
    assert_eq!(wait_for_lines(&path, 2)[1]["series"], "two");
    assert_eq!(wait_for_lines(&path.with_extension("1"), 1), [event]);
}

#[test]
fn a_command_gets_the_event_on_its_input_and_no_shell() {
    let folder = TempDir::new().unwrap();
    let service = service(
        folder.path(),
        "[[sink]]\ntype = 'command'\ncommand = ['tee', '-a', '$HOME; *']",
    );
    raise_labelled(&service, "temp,room=$(true)");
    let event = wait_for_lines(&folder.path().join("$HOME; *"), 1).remove(0);
    assert_eq!(event["labels"]["room"], "$(true)");
    let printed = service.terminate().stdout;
    assert!(
        !printed.contains("detected_index"),
        "its output is discarded"
    );
}

#[test]
fn a_commands_exit_status_decides_between_again_and_never() {
    let folder = TempDir::new().unwrap();
    let script = "test -e ready || { echo not yet >&2; exit 1; }; grep good >> out || exit 65";
    let service = service(
        folder.path(),
        &format!("[[sink]]\ntype = 'command'\ncommand = ['sh', '-c', '{script}']"),
    );
    raise(&service, "good1");
    service.wait_for_log("sink command: sh ended with exit status: 1");
    fs::write(folder.path().join("ready"), "").unwrap();
    raise(&service, "bad");
    raise(&service, "good2");
    assert_eq!(
        wait_for_lines(&folder.path().join("out"), 2)[1]["series"],
        "good2"
    );
    assert_eq!(
        service.metric(r#"stepwatch_sink_dropped_total{reason="refused"}"#),
        1.0
    );
    assert!(service.stderr().contains("not yet"));
}

#[test]
fn a_command_that_hangs_is_killed_with_its_children() {
    let folder = TempDir::new().unwrap();
    let script = "test -e child && exit; sleep 600 & echo $! > child; wait";
    let sink =
        format!("[[sink]]\ntype = 'command'\ntimeout = '1s'\ncommand = ['sh', '-c', '{script}']");
    let service = service(folder.path(), &sink);
    raise(&service, "temp");
    service.wait_for_metric("stepwatch_sink_delivered_total", 1.0);
    let child = fs::read_to_string(folder.path().join("child")).unwrap();
    wait_until("the child to end", || {
        fs::read_to_string(format!("/proc/{}/stat", child.trim()))
            .ok()
            .is_none_or(|stat| stat.contains(") Z "))
    });
}
