//! Going on from a saved position.

use crate::observe::{Folder, counted, expect_count, gzip};
use crate::support::{Process, json_lines, lines, steps, stepwatch};

#[test]
fn half_a_line_is_completed_after_a_restart() {
    let folder = Folder::new();
    folder.append("x.csv", "up,down\n0,7\n1,3\n2");
    let arguments = ["--state-dir", "state", "x.csv"];
    let process = folder.follow(&arguments);
    expect_count(&process, "up", 2);
    assert_eq!(process.terminate().code, Some(0));
    folder.append("x.csv", ",5\n3,4\n");
    expect_count(&folder.follow(&arguments), "up", 4);
}

#[test]
fn finished_files_are_not_read_again_when_they_grow_or_get_company() {
    let folder = Folder::new();
    let values = steps(2, &[(400, 0.0), (400, 12.0), (400, 0.0), (400, 12.0)]);
    let watch = |files: &[&str]| changes(&folder, files);
    folder.append("a.gz", gzip(lines("x", &values[..600])));
    assert_eq!(watch(&["a.gz"]), [400]);
    assert_eq!(watch(&["a.gz"]), [0; 0]);
    folder.append("b", lines("x", &values[600..1000]));
    assert_eq!(watch(&["a.gz", "b"]), [800]);
    folder.append("b", lines("x", &values[1000..]));
    assert_eq!(watch(&["a.gz", "b"]), [1200]);
}

#[test]
fn a_log_and_its_state_can_move_to_another_disk() {
    let folder = Folder::new();
    folder.append("x.log", counted("x", 0..20));
    let arguments = ["--state-dir", "state", "x.log"];
    let process = folder.follow(&arguments);
    expect_count(&process, "x", 20);
    assert_eq!(process.terminate().code, Some(0));
    folder.append("restored", counted("x", 0..25));
    folder.rename("restored", "x.log");
    expect_count(&folder.follow(&arguments), "x", 25);
}

#[test]
fn kills_amid_writes_and_rotations_leave_the_events_of_an_uninterrupted_run() {
    let stretches: Vec<_> = (0..12).map(|at| (500, f64::from(at % 2) * 12.0)).collect();
    let text = lines("x", &steps(3, &stretches));
    let places = |journal: &str| {
        let events = json_lines(journal);
        let places = events
            .iter()
            .filter(|event| event["type"] == "change")
            .map(|event| (event["id"].clone(), event["index"].clone()));
        places.collect::<Vec<_>>()
    };
    let expected = places(&crate::support::run(&["watch", "--json"], &text).stdout);
    assert_eq!(expected.len(), 11);

    let folder = Folder::new();
    let config = "[http]\nlisten = '127.0.0.1:0'\n\
        [state]\ndir = 'state'\ncheckpoint_every = '20ms'\n[[source]]\ntype = 'file'\npaths = ['x.log']\n";
    for (round, piece) in text.as_bytes().chunks(text.len() / 10).enumerate() {
        folder.append("x.log", &piece[..piece.len() / 2]);
        let process = Process::service(&folder.at(""), config);
        if round % 3 != 1 {
            process.wait_for_metric("stepwatch_samples_total", 1.0);
        }
        folder.append("x.log", &piece[piece.len() / 2..]);
        if round % 3 == 2 {
            std::fs::copy(folder.at("x.log"), folder.at(&format!("x.log.{round}"))).unwrap();
            std::fs::write(folder.at("x.log"), "").unwrap();
        }
        if round == 0 {
            // Before the first checkpoint there is no place to find in a rotated file.
            process.terminate();
        } else {
            process.kill();
        }
    }
    folder.append("x.log", "end 0\n");
    let process = Process::service(&folder.at(""), config);
    crate::observe::expect_values(&process, "end", &[0.0]);
    assert_eq!(
        crate::observe::series(&process, "x").unwrap()["readings"],
        6000
    );
    assert_eq!(process.terminate().code, Some(0));
    let journal = std::fs::read_to_string(folder.at("state/events.jsonl")).unwrap();
    assert_eq!(places(&journal), expected);
}

/// The indexes of the changes that `watch` finds in finished files, going on from its state.
fn changes(folder: &Folder, files: &[&str]) -> Vec<u64> {
    let mut command = stepwatch(["watch", "--json", "--state-dir", "state"]);
    let events = Process::spawn(command.args(files).current_dir(folder.at("")))
        .wait()
        .events();
    events
        .iter()
        .map(|event| event["index"].as_u64().unwrap())
        .collect()
}

#[test]
fn a_file_keeps_its_place_whichever_path_or_glob_names_it() {
    let folder = Folder::new();
    let values = steps(2, &[(400, 0.0), (400, 12.0), (400, 0.0), (400, 12.0)]);
    folder.append("a.log", lines("x", &values[..600]));
    folder.append("b.log", lines("y", &values[..500]));
    assert_eq!(changes(&folder, &["a.log"]), [400]);
    folder.append("a.log", lines("x", &values[600..1000]));
    assert_eq!(changes(&folder, &["*.log"]), [800, 400]);
    folder.append("a.log", lines("x", &values[1000..]));
    assert_eq!(changes(&folder, &["a.log"]), [1200]);
    assert_eq!(changes(&folder, &["?.log", "a.log"]), [0; 0]);
}

#[test]
fn a_new_source_does_not_take_the_place_of_one_that_still_reads_the_file() {
    let folder = Folder::new();
    folder.append("a.log", counted("x", 0..5) + &counted("y", 0..5));
    let source = |path, series| {
        format!("[[source]]\ntype = 'file'\npaths = ['{path}']\ninput.series = ['{series}']\n")
    };
    let config = "[state]\ndir = 'state'\n".to_owned() + &source("a.log", "x");
    let process = folder.service(&config);
    expect_count(&process, "x", 5);
    assert_eq!(process.terminate().code, Some(0));
    folder.append("a.log", "x 5\n");
    let process = folder.service(&(config + &source("*.log", "y")));
    expect_count(&process, "y", 5);
    expect_count(&process, "x", 6);
}

#[test]
fn thousands_of_small_files_are_each_read_once() {
    const FILES: usize = 3000;
    let folder = Folder::new();
    for n in 0..FILES {
        folder.append(&format!("part{n}.log"), counted("x", n..n + 1));
    }
    let arguments = ["--state-dir", "state", "*.log"];
    let process = folder.follow(&arguments);
    process.wait_for_metric("stepwatch_samples_processed_total", FILES as f64);
    assert_eq!(process.terminate().code, Some(0));

    for n in 0..FILES / 2 {
        std::fs::remove_file(folder.at(&format!("part{n}.log"))).unwrap();
    }
    folder.append("z.log", "end 0\n");
    let process = folder.follow(&arguments);
    expect_count(&process, "end", 1);
    assert_eq!(process.metric("stepwatch_samples_total"), 1.0);
}
