//! The journal in memory and on disk.

use std::fs;
use std::io::Write;
use std::num::{NonZeroU8, NonZeroU32};
use std::ops::Range;
use std::path::Path;

use super::*;
use crate::state::Settings;

fn events(numbers: Range<u64>) -> impl Iterator<Item = Event> {
    let example = Event::example("");
    numbers.map(move |number| Event {
        id: format!("e{number}"),
        ..example.clone()
    })
}

fn seqs(events: Vec<Arc<Event>>) -> Vec<u64> {
    events.iter().map(|event| event.seq).collect()
}

fn open(path: &Path) -> Journal {
    Journal::open(Some(&Folder::at(path))).unwrap()
}

fn stored(path: &Path) -> Vec<u64> {
    let text = fs::read_to_string(path.join("events.jsonl")).unwrap();
    text.lines()
        .map(|line| serde_json::from_str::<Event>(line).unwrap().seq)
        .collect()
}

#[test]
fn memory_holds_the_last_ten_thousand() {
    let journal = Journal::open(None).unwrap();
    journal.append(events(1..14_001));
    assert_eq!(seqs(journal.after(0, 2)), [4001, 4002]);
    assert_eq!(seqs(journal.after(13_998, 5)), [13_999, 14_000]);
    assert_eq!(
        seqs(journal.last(2, |event| event.seq % 10 == 1)),
        [13_981, 13_991]
    );
    assert_eq!(journal.find("e4001").unwrap().seq, 4001);
    assert!(journal.find("e4000").is_none());
    assert_eq!(journal.0.held.lock().seqs.len(), RECENT_EVENTS);
}

#[test]
fn mirrored_events_keep_their_numbers() {
    let journal = Journal::open(None).unwrap();
    journal.mirror(
        events(1..4)
            .zip([5, 9, 20])
            .map(|(event, seq)| Event { seq, ..event }),
    );
    assert_eq!(seqs(journal.after(6, 9)), [9, 20]);
    assert_eq!(journal.find("e2").unwrap().seq, 9);
}

#[test]
fn numbers_of_no_event_are_not_counted() {
    let journal = Journal::open(None).unwrap();
    let mirror = |id, seq| {
        journal.mirror([Event {
            seq,
            ..Event::example(id)
        }])
    };
    journal.pass_over(1);
    journal.pass_over(2);
    mirror("first", 3);
    mirror("first", 4);
    // Nothing is known of 5 and 6: they may have been events.
    journal.pass_over(7);
    mirror("second", 8);
    journal.pass_over(9);
    assert_eq!(journal.last_seq(), 8);
    for (after, through, events) in [(0, 2, 0), (0, 3, 1), (3, 7, 2), (0, 9, 4), (8, 3, 0)] {
        assert_eq!(
            journal.count_between(after, through),
            events,
            "{after}..={through}"
        );
    }
}

#[test]
fn a_slow_follower_misses_nothing_and_one_that_left_holds_nothing_up() {
    let journal = Journal::open(None).unwrap();
    let (follower, gone) = (journal.follow(), journal.follow());
    drop(gone);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            journal.append(events(1..12_001));
            journal.close();
        });
        assert!(follower.iter().map(|event| event.seq).eq(1..12_001));
    });
}

#[test]
fn a_restart_mends_a_torn_line_and_drops_repeats() {
    let folder = tempfile::tempdir().unwrap();
    open(folder.path()).append(events(1..4));
    let file = fs::File::options()
        .append(true)
        .open(folder.path().join("events.jsonl"));
    file.unwrap()
        .write_all(br#"{"type":"change","id":"e4","se"#)
        .unwrap();

    let journal = open(folder.path());
    journal.append(events(2..6));
    assert_eq!(stored(folder.path()), [1, 2, 3, 4, 5]);
    let first = Event {
        seq: 1,
        ..Event::example("e1")
    };
    assert_eq!(*journal.after(0, 1)[0], first);
}

#[test]
fn old_events_are_read_from_rotated_files_until_retention_ends() {
    let folder = tempfile::tempdir().unwrap();
    let settings = Settings {
        dir: Some(folder.path().to_owned()),
        journal_file_mib: NonZeroU32::MIN,
        journal_old_files: NonZeroU8::new(2).unwrap(),
        ..Settings::default()
    };
    let open = || Journal::open(Folder::open(&settings).unwrap().as_ref()).unwrap();
    let bulky = |event| Event {
        series: "x".repeat(4000),
        ..event
    };
    open().append(events(1..1001).map(bulky));
    assert!(!folder.path().join("events.jsonl.3").exists());
    assert!(
        fs::metadata(folder.path().join("events.jsonl.2"))
            .unwrap()
            .len()
            >= 1 << 20
    );

    let journal = open();
    journal.0.held.lock().recent.retain(|event| event.seq > 990);
    let held = seqs(journal.after(0, usize::MAX));
    assert!((200..600).contains(&held[0]), "{}", held[0]);
    assert!(held.iter().copied().eq(held[0]..1001));
    assert_eq!(seqs(journal.after(988, 4)), [989, 990, 991, 992]);
    assert_eq!(journal.find("e600").unwrap().seq, 600);
}

#[test]
fn a_file_that_is_taken_away_is_begun_again() {
    let folder = tempfile::tempdir().unwrap();
    let (journal, path) = (open(folder.path()), folder.path().join("events.jsonl"));
    journal.append(events(1..3));
    fs::remove_file(&path).unwrap();
    journal.append(events(3..5));
    assert_eq!(stored(folder.path()), [3, 4]);
    fs::write(&path, "").unwrap();
    journal.append(events(5..6));
    assert_eq!(stored(folder.path()), [5]);
}

#[test]
fn cursors_survive_and_a_damaged_one_goes_back_to_the_start() {
    let folder = tempfile::tempdir().unwrap();
    let journal = open(folder.path());
    journal.set_cursor("../hook", 7);
    journal.set_cursor("hook", 3);
    drop(journal);

    let journal = open(folder.path());
    let cursors = |journal: &Journal| ["../hook", "hook", "new"].map(|name| journal.cursor(name));
    assert_eq!(cursors(&journal), [Some(7), Some(3), None]);
    journal.append(events(1..2));
    assert_eq!(
        journal.last_seq(),
        8,
        "numbers that a sink has seen are not used again"
    );
    drop(journal);

    for entry in fs::read_dir(folder.path().join("cursors")).unwrap() {
        fs::write(entry.unwrap().path(), "00000000000000000099 00000000\n").unwrap();
    }
    assert_eq!(cursors(&open(folder.path())), [Some(0), Some(0), None]);
}
