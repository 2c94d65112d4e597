//! Stopping and killing the program, and finding the journal as if nothing had happened.

use std::fs;
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::Value;

use crate::site::{
    STEP_EVERY, Site, assert_same, following, table, uninterrupted, uninterrupted_service,
};
use crate::support::{Process, wait_until};

#[test]
fn a_restart_goes_on_without_learning_again() {
    let (site, text) = (Site::new(), table(1, 1, 1000));
    site.append_lines(&text, 0..2 * STEP_EVERY - 1);
    let mut printed = site.watch().events();
    site.append_lines(&text, 2 * STEP_EVERY - 1..usize::MAX);
    printed.extend(site.watch().events());
    assert_eq!(
        printed[1]["index"],
        2 * STEP_EVERY,
        "the step two rows after the restart"
    );
    assert_same(&printed, &uninterrupted(&text));
    assert!(site.watch().events().is_empty());
    assert_same(&site.journal(), &printed);
}

#[test]
fn numbering_goes_on_when_the_journal_has_been_deleted() {
    let (site, text) = (Site::new(), table(1, 1, 1000));
    site.append_lines(&text, 0..600);
    assert_eq!(site.watch().events().len(), 2);
    let count = site.whole_journal().len();
    fs::remove_file(site.path("state/events.jsonl")).unwrap();
    site.append_lines(&text, 600..usize::MAX);
    site.watch().events();
    assert_eq!(site.whole_journal()[0]["seq"], count + 1);
}

#[test]
fn kills_while_a_finished_file_is_read_leave_the_journal_exact() {
    let (site, text) = (Site::new(), table(2, 4, 40_000));
    let undisturbed = Site::new();
    undisturbed.append("feed.csv", &text);
    let expected = undisturbed.watch().events();
    site.append("feed.csv", &text);
    let mut cut_short = 0;
    for _ in 0..5 {
        let (process, before) = (site.start_watch(), site.journal_length());
        wait_until("another event", || {
            site.journal_length() > before.min(expected.len() - 1)
        });
        process.kill();
        cut_short += usize::from(site.journal_length() < expected.len());
    }
    assert!(cut_short > 0, "every kill came too late to test anything");
    site.watch().events();
    let found = site.whole_journal();
    assert!(found.iter().any(|event| event["type"] == "incident"));
    assert_same(&found, &undisturbed.whole_journal());
}

/// Two files grow by pieces that end in the middle of a line, while checkpoints are written
/// without a pause. The kills fall on starting up, reading, and writing state.
#[test]
fn kills_at_random_moments_while_files_grow_leave_the_journal_exact() {
    const KILLS: usize = 60;
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(3);
    let (site, texts) = (Site::new(), [table(3, 5, 12_000), table(4, 2, 9000)]);
    let mut expected: Vec<_> = texts
        .iter()
        .flat_map(|text| uninterrupted_service(text))
        .collect();
    let grow = |piece: usize| {
        for (name, text) in ["a.csv", "b.csv"].iter().zip(&texts) {
            let [from, to] = [piece, piece + 1].map(|piece| text.len() * piece / KILLS);
            site.append(name, &text[from..to]);
        }
    };
    let mut resumed = 0;
    for piece in 0..KILLS {
        grow(piece);
        let config = following("1ms", rng.random_range(1..5));
        fs::write(site.path("stepwatch.toml"), config).unwrap();
        let process = Process::spawn(&mut site.command(&["run", "--config", "stepwatch.toml"]));
        // Waiting for a landmark first keeps the moments spread out on a machine of any speed.
        match rng.random_range(0..6) {
            0 => {}
            1 | 2 => drop(process.wait_for_log("info: ready")),
            3 => process.wait_for_metric("stepwatch_samples_processed_total", 1.0),
            _ => process.wait_for_metric("stepwatch_checkpoint_bytes", 1.0),
        }
        std::thread::sleep(Duration::from_micros(rng.random_range(0..30_000)));
        let log = process.kill().stderr;
        assert!(!log.contains("damaged"), "{log}");
        resumed += usize::from(log.contains("resuming"));
    }
    assert!(
        resumed >= KILLS / 3,
        "only {resumed} runs began from a checkpoint"
    );

    let process = Process::service(site.0.path(), &following("1s", 2));
    wait_until("the last event", || site.journal_length() >= expected.len());
    assert_eq!(process.terminate().code, Some(0));
    let all = site.whole_journal();
    let seqs = all.iter().map(|event| event["seq"].as_u64().unwrap());
    assert!(seqs.eq(1..=all.len() as u64));
    let mut found = site.journal();
    // The two files interleave by chance, so only the order within a series is fixed.
    for events in [&mut found, &mut expected] {
        for event in events.iter_mut() {
            (event["seq"], event["source"]) = (Value::Null, Value::Null);
        }
        events.sort_by_key(|event| event["series"].to_string());
    }
    assert_same(&found, &expected);
}
