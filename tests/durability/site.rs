//! A folder with a feed of known steps, and the state that stepwatch keeps of it.

use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

use crate::support::{self, Finished, Process};

/// Rows between the steps of each column of [`table`].
pub const STEP_EVERY: usize = 250;

/// A CSV file with times, whose columns step up and down in turn, each in rows of its own.
pub fn table(seed: u64, columns: usize, rows: usize) -> String {
    let noise: Vec<_> = (0..columns)
        .map(|c| support::steps(seed * 100 + c as u64, &[(rows, 0.0)]))
        .collect();
    let mut text = (0..columns).fold("time".to_owned(), |text, c| text + &format!(",s{seed}_{c}"));
    for row in 0..rows {
        text += &format!("\n{}", 1_700_000_000 + 10 * row);
        for (column, noise) in noise.iter().enumerate() {
            let level = 20.0 * ((row + 3 * column) / STEP_EVERY % 2) as f64;
            text += &format!(",{:.3}", level + noise[row]);
        }
    }
    text + "\n"
}

/// The events of one uninterrupted run over `text`.
pub fn uninterrupted(text: &str) -> Vec<Value> {
    let site = Site::new();
    site.append("feed.csv", text);
    site.watch().events()
}

/// The same as `run` has them, which marks the changes of readings as old as those of [`table`].
pub fn uninterrupted_service(text: &str) -> Vec<Value> {
    let mut events = uninterrupted(text);
    (events.iter_mut()).for_each(|event| event["historical"] = true.into());
    events
}

pub struct Site(pub TempDir);

impl Site {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn append(&self, name: &str, text: &str) {
        let file = File::options()
            .append(true)
            .create(true)
            .open(self.path(name));
        file.unwrap().write_all(text.as_bytes()).unwrap();
    }

    /// Appends these lines of `text` to `feed.csv`.
    pub fn append_lines(&self, text: &str, lines: std::ops::Range<usize>) {
        let part: String = text
            .split_inclusive('\n')
            .take(lines.end)
            .skip(lines.start)
            .collect();
        self.append("feed.csv", &part);
    }

    pub fn command(&self, args: &[&str]) -> Command {
        let mut command = support::stepwatch(args);
        command.current_dir(self.0.path());
        command
    }

    /// Starts `watch` on `feed.csv`, keeping state.
    pub fn start_watch(&self) -> Process {
        Process::spawn(&mut self.command(&["watch", "--json", "--state-dir", "state", "feed.csv"]))
    }

    pub fn watch(&self) -> Finished {
        self.start_watch().wait()
    }

    /// The `change` events in `events.jsonl`.
    pub fn journal(&self) -> Vec<Value> {
        let mut events = self.whole_journal();
        events.retain(|event| event["type"] == "change");
        events
    }

    /// The whole lines of `events.jsonl`.
    pub fn whole_journal(&self) -> Vec<Value> {
        support::json_lines(
            &fs::read_to_string(self.path("state/events.jsonl")).unwrap_or_default(),
        )
    }

    pub fn journal_length(&self) -> usize {
        let text = fs::read_to_string(self.path("state/events.jsonl"));
        let text = text.unwrap_or_default();
        let lines = text.split_inclusive('\n');
        (lines.filter(|line| line.starts_with(r#"{"type":"change""#) && line.ends_with('\n')))
            .count()
    }
}

/// A service that follows `*.csv` and keeps state.
pub fn following(checkpoint_every: &str, threads: usize) -> String {
    format!(
        "[http]\nlisten = '127.0.0.1:0'\n[engine]\nthreads = {threads}\n\
         [state]\ndir = 'state'\ncheckpoint_every = '{checkpoint_every}'\n\
         [[source]]\ntype = 'file'\npaths = ['*.csv']\n"
    )
}

/// Compares two lists of events, and shows only the first difference.
#[track_caller]
pub fn assert_same(found: &[Value], expected: &[Value]) {
    assert!(!expected.is_empty());
    for (found, expected) in found.iter().zip(expected) {
        assert_eq!(found, expected);
    }
    assert_eq!(found.len(), expected.len());
}
