//! State that is damaged, from a newer version, in use, or not for other users to see.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::Command;

use crate::site::{Site, assert_same, following, table, uninterrupted};
use crate::support::Process;

/// A site after two runs, and so with two checkpoints, and with more left to read.
fn used_twice(text: &str) -> Site {
    let site = Site::new();
    for lines in [0..600, 600..1200] {
        site.append_lines(text, lines);
        assert!(!site.watch().events().is_empty());
    }
    site.append_lines(text, 1200..usize::MAX);
    site
}

fn edit(site: &Site, name: &str, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = fs::read(site.path(name)).unwrap();
    change(&mut bytes);
    fs::write(site.path(name), bytes).unwrap();
}

#[test]
fn a_damaged_checkpoint_falls_back_to_the_one_before() {
    let text = table(1, 3, 1800);
    let expected = uninterrupted(&text);
    let damages: [fn(&mut Vec<u8>); 4] = [
        |bytes| bytes.clear(),
        |bytes| bytes.truncate(bytes.len() - 1),
        |bytes| bytes[16] += 1,
        |bytes| *bytes.iter_mut().nth_back(100).unwrap() ^= 4,
    ];
    for damage in damages {
        let site = used_twice(&text);
        edit(&site, "state/checkpoint", damage);
        let run = site.watch();
        for expected in ["is damaged", "falling back", "resuming 3 series"] {
            assert!(run.stderr.contains(expected), "{}", run.stderr);
        }
        assert!(
            run.events()
                .iter()
                .all(|event| event["index"].as_u64() > Some(1190))
        );
        assert_same(&site.journal(), &expected);
        assert!(!site.watch().stderr.contains("damaged"));
    }
}

#[test]
fn with_every_checkpoint_damaged_the_journal_still_has_each_event_once() {
    let text = table(2, 3, 1800);
    let site = used_twice(&text);
    for name in ["state/checkpoint", "state/checkpoint.previous"] {
        edit(&site, name, |bytes| bytes.fill(0));
    }
    site.append("state/events.jsonl", r#"{"type":"cha"#);
    let run = site.watch();
    assert!(
        run.stderr.contains("no usable checkpoint"),
        "{}",
        run.stderr
    );
    assert_same(&site.journal(), &uninterrupted(&text));
}

#[test]
fn state_from_a_newer_version_is_refused_and_left_untouched() {
    let site = used_twice(&table(3, 1, 1800));
    edit(&site, "state/checkpoint", |bytes| {
        bytes[16..20].copy_from_slice(&9000u32.to_le_bytes());
        let crc = crc32fast::hash(&bytes[..20]);
        bytes[20..24].copy_from_slice(&crc.to_le_bytes());
    });
    site.append(
        "state/events.jsonl",
        "what this version would take for a torn line",
    );
    let contents = || -> BTreeMap<PathBuf, Vec<u8>> {
        let paths = fs::read_dir(site.path("state"))
            .unwrap()
            .map(|entry| entry.unwrap().path());
        paths
            .map(|path| (path.clone(), fs::read(path).unwrap()))
            .collect()
    };
    let before = contents();
    let run = site.watch();
    assert_eq!(run.code, Some(1));
    assert!(run.stderr.contains("newer version"), "{}", run.stderr);
    assert!(contents() == before);
}

#[test]
fn a_folder_is_for_one_process_until_that_is_gone() {
    let site = Site::new();
    site.append("feed.csv", &table(4, 1, 100));
    let first = Process::service(site.0.path(), &following("1s", 1));
    let second = site.watch();
    assert_eq!(second.code, Some(1));
    assert!(
        second.stderr.contains("another stepwatch process"),
        "{}",
        second.stderr
    );
    first.kill();
    assert_eq!(site.watch().code, Some(0));
}

#[test]
fn a_file_in_place_of_the_folder_is_named() {
    let site = Site::new();
    site.append("feed.csv", &table(5, 1, 100));
    site.append("state", "");
    let run = site.watch();
    assert_eq!(run.code, Some(1));
    assert!(
        run.stderr.contains("cannot use state as the state folder"),
        "{}",
        run.stderr
    );
}

#[test]
fn state_is_closed_to_other_users_whatever_the_umask() {
    let site = Site::new();
    site.append("feed.csv", &table(6, 1, 600));
    let config = "http.enabled = false\nstate.dir = 'state'\n\
                  source = [{ type = 'file', paths = ['feed.csv'], follow = false }]\n\
                  sink = [{ type = 'file', path = 'delivered' }]";
    site.append("stepwatch.toml", config);
    let mut shell = Command::new("sh");
    shell.args(["-c", r#"umask 0; exec "$0" run --config stepwatch.toml"#]);
    shell.arg(env!("CARGO_BIN_EXE_stepwatch"));
    assert_eq!(
        Process::spawn(shell.current_dir(site.0.path())).wait().code,
        Some(0)
    );

    let (mut unseen, mut files) = (vec![site.path("state")], 0);
    while let Some(path) = unseen.pop() {
        let mode = fs::metadata(&path).unwrap().permissions().mode();
        assert_eq!(mode & 0o027, 0, "{}", path.display());
        match fs::read_dir(path) {
            Ok(entries) => unseen.extend(entries.map(|entry| entry.unwrap().path())),
            Err(_) => files += 1,
        }
    }
    assert!(files >= 3, "a checkpoint, the journal and a cursor");
}
