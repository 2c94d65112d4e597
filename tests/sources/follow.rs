//! Following files through each fault on which other tailers have lost or repeated lines.
//!
//! Readings count up from 0, so a series shows any line that is lost, repeated or out of order.

use std::fs::{self, File, Permissions};
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::process::Command;

use crate::observe::{Folder, counted, expect_count, paused};
use crate::support::{Process, wait_until};

#[test]
fn waits_for_a_file_and_for_the_rest_of_a_line_written_in_two_parts() {
    let folder = Folder::new();
    let process = folder.follow(&["x.log"]);
    process.wait_for_log("waiting for it");
    folder.append("x.log", counted("x", 0..12) + "x 1");
    expect_count(&process, "x", 12);
    folder.append("x.log", "2\n");
    expect_count(&process, "x", 13);
}

#[test]
fn a_table_keeps_its_header_when_the_new_file_has_none() {
    let folder = Folder::new();
    folder.append("x.csv", "up,down\n0,7\n1,3\n");
    let process = folder.follow(&["x.csv"]);
    expect_count(&process, "up", 2);
    folder.rename("x.csv", "x.csv.1");
    folder.append("x.csv", "2,5\n3,4\n");
    expect_count(&process, "up", 4);
    folder.rename("x.csv", "x.csv.1");
    folder.append("x.csv", "up,down\n4,6\n");
    expect_count(&process, "up", 5);
}

#[test]
fn a_renamed_file_is_read_for_as_long_as_its_writer_stays_with_it() {
    let folder = Folder::new();
    folder.append("x.log", counted("x", 0..10));
    let process = folder.follow(&["x.log"]);
    expect_count(&process, "x", 10);
    folder.rename("x.log", "elsewhere");
    folder.append("x.log", "");
    folder.append("elsewhere", counted("x", 10..20));
    expect_count(&process, "x", 20);
    folder.append("x.log", counted("x", 20..30));
    expect_count(&process, "x", 30);
    folder.append("elsewhere", counted("x", 30..40));
    expect_count(&process, "x", 40);
}

#[test]
fn a_renamed_file_that_the_glob_matches_again_is_not_read_again() {
    let folder = Folder::new();
    folder.append("a.log", counted("x", 0..10));
    let process = folder.follow(&["*.log*"]);
    expect_count(&process, "x", 10);
    for (round, name) in [(1, "a.log.1"), (2, "before.log"), (3, "a-20260131.log")] {
        folder.rename("a.log", name);
        folder.append("a.log", counted("x", round * 10..round * 10 + 10));
        expect_count(&process, "x", round * 10 + 10);
    }
    // Only a fresh look at the glob finds this one, and would find the others.
    folder.append("z.log", counted("x", 40..50));
    expect_count(&process, "x", 50);
}

#[test]
fn two_files_with_the_same_first_lines_are_both_read() {
    let folder = Folder::new();
    let start = "same 1\n".repeat(200);
    folder.append("probe.log", start.clone() + &counted("a", 0..5));
    let process = folder.follow(&["*.log"]);
    expect_count(&process, "a", 5);
    folder.append("probe-2.log", start + &counted("b", 0..5));
    expect_count(&process, "b", 5);
    assert_eq!(process.metric("stepwatch_samples_total"), 410.0);
}

#[test]
fn a_new_file_in_an_old_inode_is_read_from_its_start() {
    let folder = Folder::new();
    let text = |range| format!("same 1\n{}", counted("x", range));
    folder.append("x.log", text(0..10));
    let process = folder.follow(&["--state-dir", "state", "x.log"]);
    expect_count(&process, "x", 10);
    assert_eq!(process.terminate().code, Some(0));

    // Writing over the file keeps its inode for certain, where deleting it only may.
    fs::write(folder.at("x.log"), text(10..40)).unwrap();
    let process = folder.follow(&["--state-dir", "state", "x.log"]);
    expect_count(&process, "x", 40);
    fs::remove_file(folder.at("x.log")).unwrap();
    folder.append("x.log", text(40..90));
    expect_count(&process, "x", 90);
}

#[test]
fn a_rotated_file_that_is_briefly_unreadable_holds_back_the_one_after_it() {
    let folder = Folder::new();
    let allow = |name, mode| fs::set_permissions(folder.at(name), Permissions::from_mode(mode));
    allow("", 0o755).unwrap();
    folder.append("x.log", counted("x", 0..10));
    allow("x.log", 0o644).unwrap();

    // Nothing is unreadable to root, so stepwatch runs as nobody, from where nobody can reach it.
    let (built, program) = (env!("CARGO_BIN_EXE_stepwatch"), folder.at("stepwatch"));
    if fs::hard_link(built, &program).is_err() {
        assert!(
            Command::new("cp")
                .arg(built)
                .arg(&program)
                .status()
                .unwrap()
                .success()
        );
    }
    let mut command = Command::new(program);
    command.args(["watch", "--follow", "--listen", "127.0.0.1:0", "x.log"]);
    if rustix::process::geteuid().is_root() {
        command.uid(65534).gid(65534);
    }
    let process = Process::spawn(command.current_dir(folder.at("")));
    expect_count(&process, "x", 10);

    paused(&process, || {
        folder.rename("x.log", "x.log.2");
        folder.append("x.log.1", counted("x", 10..20));
        folder.append("x.log", counted("x", 20..30));
        allow("x.log.1", 0).unwrap();
        allow("x.log", 0).unwrap();
    });
    process.wait_for_log("cannot read x.log: Permission denied");
    allow("x.log", 0o644).unwrap();
    process.wait_for_log("x.log.1: Permission denied");
    expect_count(&process, "x", 10);
    allow("x.log.1", 0o644).unwrap();
    expect_count(&process, "x", 30);
}

#[test]
fn copy_and_truncate_is_noticed_though_the_file_has_grown_past_the_old_place() {
    let folder = Folder::new();
    folder.append("x.log", counted("x", 0..10));
    let process = folder.follow(&["x.log*"]);
    expect_count(&process, "x", 10);
    paused(&process, || {
        // A buffered writer is in the middle of a line more often than not.
        folder.append("x.log", counted("x", 10..20) + "x 2");
        fs::copy(folder.at("x.log"), folder.at("x.log.1")).unwrap();
        fs::write(folder.at("x.log"), "0\n".to_owned() + &counted("x", 21..90)).unwrap();
    });
    expect_count(&process, "x", 90);
}

#[test]
fn lines_read_between_the_copy_and_the_truncation_do_not_bring_the_copy_back() {
    let folder = Folder::new();
    folder.append("x.log", counted("x", 0..10));
    let process = folder.follow(&["x.log*"]);
    expect_count(&process, "x", 10);
    fs::copy(folder.at("x.log"), folder.at("x.log.1")).unwrap();
    folder.append("x.log", counted("x", 10..20));
    expect_count(&process, "x", 20);
    let copy = File::options()
        .write(true)
        .open(folder.at("x.log.1"))
        .unwrap();
    copy.set_modified(std::time::SystemTime::now()).unwrap();
    fs::write(folder.at("x.log"), counted("x", 20..25)).unwrap();
    expect_count(&process, "x", 25);
}

#[test]
fn the_nuls_that_a_writer_leaves_after_a_truncation_are_passed_over() {
    let folder = Folder::new();
    let mut writer = File::create(folder.at("x.log")).unwrap();
    writer.write_all(counted("x", 0..10).as_bytes()).unwrap();
    let process = folder.follow(&["x.log"]);
    expect_count(&process, "x", 10);
    for range in [10..900, 900..910] {
        writer.set_len(0).unwrap();
        writer
            .write_all(counted("x", range.clone()).as_bytes())
            .unwrap();
        expect_count(&process, "x", range.end);
    }
    process.wait_for_log("x.log was truncated or replaced, and no copy was found");
    assert_eq!(fs::read(folder.at("x.log")).unwrap()[..5000], [0; 5000]);
}

#[test]
fn a_file_replaced_by_a_longer_version_of_itself_goes_on() {
    let folder = Folder::new();
    folder.append("x.log", counted("x", 0..10));
    let process = folder.follow(&["x.log"]);
    expect_count(&process, "x", 10);
    folder.append(".x.log.partial", counted("x", 0..30));
    folder.rename(".x.log.partial", "x.log");
    expect_count(&process, "x", 30);
}

#[test]
fn a_bad_line_after_a_rotation_has_its_number_in_the_new_file() {
    let folder = Folder::new();
    folder.append("x.log", counted("x", 0..10));
    let process = folder.follow(&["x.log"]);
    expect_count(&process, "x", 10);
    folder.rename("x.log", "x.log.1");
    folder.append("x.log", "x 10\nx ?!\nx 11\n");
    process.wait_for_log("x.log: line 2: ");
}

#[test]
fn more_files_than_are_kept_open_are_all_followed() {
    let folder = Folder::new();
    let append_to_all = |first| {
        (0..400).for_each(|file| {
            folder.append(&format!("{file}.log"), format!("x {}\n", first + file))
        });
    };
    append_to_all(0);
    let process = folder.follow(&["*.log"]);
    expect_count(&process, "x", 400);
    paused(&process, || append_to_all(400));
    process.wait_for_metric("stepwatch_samples_total", 800.0);
    let descriptors = format!("/proc/{}/fd", process.id());
    wait_until("files to be closed", || {
        fs::read_dir(&descriptors).unwrap().count() < 300
    });
    assert_eq!(process.metric("stepwatch_samples_total"), 800.0);
}
