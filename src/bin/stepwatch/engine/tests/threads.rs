//! The threaded engine: order, back-pressure, and snapshots taken while it runs.

use std::sync::Arc;

use super::*;
use crate::engine::directory::History;
use crate::engine::snapshot::Snapshot;
use crate::engine::table::Store;
use crate::journal::Journal;
use crate::state::{Folder, FrameWriter};
use crate::types::event::EventType;

/// Twelve series in turn, which all step in the same rows.
fn table_rows(rows: usize) -> Vec<(SeriesKey, f64)> {
    let column = |number| {
        (
            SeriesKey::named(format!("s{number}")),
            square_wave(number, rows, 200),
        )
    };
    let columns: Vec<_> = (0..12).map(column).collect();
    let row = |row: usize| {
        columns
            .iter()
            .map(move |(key, values)| (key.clone(), values[row]))
    };
    (0..rows).flat_map(row).collect()
}

fn batch(samples: &[(SeriesKey, f64)]) -> Batch {
    let mut batch = Batch::default();
    samples
        .iter()
        .for_each(|(key, value)| batch.push(key, *value, None));
    batch
}

/// Runs an engine over `samples`, and returns all that its journal then holds.
fn run(
    samples: &[(SeriesKey, f64)],
    chunk: usize,
    settings: &str,
    folder: Option<Folder>,
) -> Vec<Arc<Event>> {
    let samples = samples
        .iter()
        .map(|(key, value)| (key.clone(), *value, None));
    run_timed(&Vec::from_iter(samples), chunk, settings, folder)
}

/// The same for samples that may have times.
pub(super) fn run_timed(
    samples: &[(SeriesKey, f64, Option<i64>)],
    chunk: usize,
    settings: &str,
    folder: Option<Folder>,
) -> Vec<Arc<Event>> {
    let journal = Journal::open(folder.as_ref()).unwrap();
    let settings = toml::from_str(settings).unwrap();
    let engine = Engine::start(&settings, rules(""), journal.clone(), folder).unwrap();
    let handle = engine.handle();
    for chunk in samples.chunks(chunk) {
        let mut batch = Batch::default();
        (chunk.iter()).for_each(|(key, value, time)| batch.push(key, *value, *time));
        handle
            .blocking_send(batch, Origin::recorded(), None)
            .unwrap();
    }
    engine.stop().unwrap();
    assert!(
        handle
            .blocking_send(Batch::default(), Origin::recorded(), None)
            .is_err()
    );
    journal.after(0, usize::MAX)
}

#[test]
fn events_and_their_order_do_not_depend_on_batches_or_threads() {
    let samples = table_rows(700);
    let expected = run(&samples, usize::MAX, "threads = 1\nmax_series = 10", None);
    let is_change = |event: &&Arc<Event>| event.event_type == EventType::Change;
    assert_eq!(expected.iter().filter(is_change).count(), 30);
    for (chunk, threads) in [(1, 2), (7, 3), (1000, 5), (usize::MAX, 16)] {
        let settings = format!("threads = {threads}\nmax_series = 10");
        assert_eq!(
            run(&samples, chunk, &settings, None),
            expected,
            "{chunk}, {threads}"
        );
    }
}

#[test]
fn a_checkpoint_is_resumed_with_any_number_of_threads() {
    let (samples, folder) = (table_rows(700), tempfile::tempdir().unwrap());
    let mut events = Vec::new();
    for (part, threads) in samples.chunks(12 * 195 + 5).zip([3, 1, 5, 2]) {
        events = run(
            part,
            100,
            &format!("threads = {threads}"),
            Some(Folder::at(folder.path())),
        );
    }
    assert_eq!(events, run(&samples, 100, "", None));
}

#[test]
fn a_snapshot_holds_its_moment_while_series_move_on_and_are_forgotten() {
    let samples = table_rows(700);
    let (early, late) = samples.split_at(12 * 300);
    let settings = toml::from_str("forget_after = '2s'").unwrap();
    let store = Arc::new(Store::new(&rules(""), &settings, 1, History::default()));
    let (mut table, mut expected) = (Table::new(Arc::clone(&store)), Vec::new());
    table.push(&batch(early), Origin::recorded(), &mut Vec::new());

    let snapshot = Snapshot::begin(&store, Positions::new(), 0);
    let half: Vec<_> = late.iter().step_by(2).cloned().collect();
    table.push(&batch(&half), Origin::recorded(), &mut expected);
    (0..5).for_each(|second| table.tick(second * SECOND, &mut expected));
    assert_eq!(store.directory.lock().len(), 0);
    let mut frames = FrameWriter::new(Vec::new()).unwrap();
    snapshot.write(&mut frames).unwrap();

    let mut restored = Rig::with("", "", Some(&frames.finish().unwrap()));
    assert_eq!(restored.handle.totals().series, 12);
    restored
        .table
        .push(&batch(&half), Origin::recorded(), &mut restored.events);
    assert_eq!(changes(&expected).len(), 12);
    assert_eq!(changes(&restored.events), changes(&expected));
}

#[test]
fn a_snapshot_is_copied_early_only_for_readings_that_will_be_read_again() {
    for (replayable, saved_readings) in [(true, 10), (false, 30)] {
        let store = Arc::new(Store::new(
            &rules(""),
            &Settings::default(),
            1,
            History::default(),
        ));
        let read = |count: usize| {
            let (mut round, mut directory) = (round::Round::new(1), store.directory.lock());
            let batch = batch(&vec![(SeriesKey::named("a"), 0.0); count]);
            directory.stage(&batch, Origin::live(), replayable, None, &mut round);
            store.shards[0].run(&mut round.shares[0]);
        };
        read(10);
        let snapshot = Snapshot::begin(&store, Positions::new(), 0);
        read(20);
        let mut frames = FrameWriter::new(Vec::new()).unwrap();
        snapshot.write(&mut frames).unwrap();
        let restored = Rig::with("", "", Some(&frames.finish().unwrap()));
        assert_eq!(restored.detail("a").summary.status.readings, saved_readings);
    }
}

#[test]
fn events_do_not_depend_on_whether_a_series_readings_come_in_runs() {
    let by_row = table_rows(700);
    let mut by_column = by_row.clone();
    by_column.sort_by(|a, b| a.0.cmp(&b.0));
    let ids = |samples, chunk| {
        let events = run(samples, chunk, "threads = 2", None);
        // Only rows line series up as a group, so what is said of their alerts differs.
        let own = (events.iter()).filter(|event| event.event_type == EventType::Change);
        let mut events = Vec::from_iter(own.map(|e| (e.series.clone(), e.id.clone())));
        events.sort_by(|a, b| a.0.cmp(&b.0));
        events
    };
    assert!(ids(&by_row, 100).len() >= 36);
    assert_eq!(ids(&by_column, 999), ids(&by_row, 100));
}

/// An engine with one shard, which has the series `a`.
fn engine_with_a_series() -> (Engine, Handle) {
    let (settings, journal) = (toml::from_str("threads = 1").unwrap(), Journal::open(None));
    let engine = Engine::start(&settings, rules(""), journal.unwrap(), None).unwrap();
    let handle = engine.handle();
    send_one(&handle).unwrap();
    while handle.series().is_empty() {
        std::thread::yield_now();
    }
    (engine, handle)
}

fn send_one(handle: &Handle) -> Result<(), Stopped> {
    handle.blocking_send(batch(&[(SeriesKey::named("a"), 0.0)]), Origin::live(), None)
}

#[test]
fn a_panic_outside_a_detector_ends_the_engine_and_says_so() {
    let (engine, handle) = engine_with_a_series();
    handle.stores()[0].shards[0].state.lock().slots.clear();
    assert!(!handle.failure().is_cancelled());
    send_one(&handle).unwrap();
    intake::block_on(handle.failure().cancelled());
    assert!(send_one(&handle).is_err());
    assert!(engine.stop().unwrap_err().to_string().contains("failed"));
}

#[test]
fn queries_are_answered_without_a_shard_that_is_stuck() {
    let (_engine, handle) = engine_with_a_series();
    let store = &handle.stores()[0];
    let _stuck = store.shards[0].state.lock();
    assert_eq!(handle.totals().series, 1);
}

#[tokio::test]
async fn a_full_queue_makes_senders_wait_in_turn() {
    use futures_util::poll;

    let (queue, inbox) = intake::Queue::new();
    let intake = |samples: usize| {
        let batch = batch(&vec![(SeriesKey::named("a"), 0.0); samples]);
        Intake {
            batch,
            origin: Origin::recorded(),
            position: None,
        }
    };
    queue.send(intake(100_000)).await.unwrap();
    let mut first = Box::pin(queue.send(intake(100_000)));
    let mut second = Box::pin(queue.send(intake(1)));
    assert!(poll!(&mut first).is_pending() && poll!(&mut second).is_pending());
    drop(inbox.recv());
    assert!(poll!(&mut second).is_pending() && poll!(&mut first).is_ready());
    queue.close();
    assert!(second.await.is_err());
}
