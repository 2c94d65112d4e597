//! A folder to work in, and ways to see exactly which readings reached a series.

use std::io::Write;
use std::ops::Range;
use std::path::PathBuf;
use std::process::Command;

use flate2::Compression;
use flate2::write::GzEncoder;
use rustix::process::{Pid, Signal, WaitOptions, waitpid};
use serde_json::Value;

use crate::support::{Process, get, poll, request, stepwatch};

pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn at(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn append(&self, name: &str, bytes: impl AsRef<[u8]>) {
        let file = std::fs::File::options()
            .create(true)
            .append(true)
            .open(self.at(name));
        file.unwrap().write_all(bytes.as_ref()).unwrap();
    }

    /// Waits for an event of this series in a sink's file, and gives the series of all its events.
    pub fn alerts_until(&self, name: &str, last: &str) -> Vec<String> {
        let text = crate::support::wait_for("an event in the sink", || {
            let text = std::fs::read_to_string(self.at(name)).ok()?;
            (text.contains(last) && text.ends_with('\n')).then_some(text)
        });
        let series = |event: &Value| event["series"].as_str().unwrap().to_owned();
        crate::support::json_lines(&text)
            .iter()
            .map(series)
            .collect()
    }

    pub fn rename(&self, from: &str, to: &str) {
        std::fs::rename(self.at(from), self.at(to)).unwrap();
    }

    /// `watch --follow`, with HTTP on.
    pub fn follow(&self, arguments: &[&str]) -> Process {
        let mut command = stepwatch(["watch", "--json", "--follow", "--listen", "127.0.0.1:0"]);
        Process::spawn(command.args(arguments).current_dir(self.0.path()))
    }

    /// The service. `rest` comes straight after the keys of `[http]`.
    pub fn service(&self, rest: &str) -> Process {
        Process::service(
            self.0.path(),
            &format!("[http]\nlisten = '127.0.0.1:0'\n{rest}\n"),
        )
    }
}

/// A command for a program that Debian keeps in `/usr/sbin`.
pub fn server(program: &str) -> Command {
    let mut command = Command::new(program);
    command.env("PATH", std::env::var("PATH").unwrap() + ":/usr/sbin");
    command
}

/// A command for a server that is newer than Debian's. Tests that need one are `#[ignore]`d.
pub fn newer(program: &str) -> Command {
    let folder = std::env::var("STEPWATCH_NEWER_SERVERS")
        .expect("STEPWATCH_NEWER_SERVERS names a folder with Prometheus 3 and VictoriaMetrics");
    Command::new(PathBuf::from(folder).join(program))
}

/// Lines whose values count up.
pub fn counted(name: &str, range: Range<usize>) -> String {
    range.map(|value| format!("{name} {value}\n")).collect()
}

pub fn gzip(text: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(text.as_ref()).unwrap();
    encoder.finish().unwrap()
}

/// Does `work` while the process is stopped, so that it finds all of it done at once.
pub fn paused<T>(process: &Process, work: impl FnOnce() -> T) -> T {
    process.signal(Signal::STOP);
    waitpid(Pid::from_raw(process.id() as i32), WaitOptions::UNTRACED).unwrap();
    let outcome = work();
    process.signal(Signal::CONT);
    outcome
}

/// The first series with this name, or the one with this key, and its window.
pub fn series(process: &Process, name: &str) -> Option<Value> {
    let ask = |parameter: &str, text: &str| {
        let text: String = url::form_urlencoded::byte_serialize(text.as_bytes()).collect();
        let url = process.url(&format!("/api/v1/series?{parameter}={text}"));
        let token = [("Authorization", "Bearer open-sesame")];
        request("GET", &url, &token, &[]).unwrap().json()
    };
    if name.ends_with('}') {
        return Some(ask("key", name));
    }
    let found = ask("search", name);
    let row = found.as_array()?.iter().find(|row| row["series"] == name)?;
    Some(ask("key", row["key"].as_str()?))
}

/// The keys of all series, in order.
pub fn keys(process: &Process) -> Vec<String> {
    let rows = get(&process.url("/api/v1/series")).json();
    let key = |row: &Value| row["key"].as_str().unwrap().to_owned();
    let mut keys: Vec<_> = rows.as_array().unwrap().iter().map(key).collect();
    keys.sort();
    keys
}

/// The values in a series' window.
pub fn values(process: &Process, name: &str) -> Vec<f64> {
    let found = series(process, name).unwrap_or_default();
    serde_json::from_value(found["window"]["values"].clone()).unwrap_or_default()
}

/// Waits until a series has as many values as `expected`, and compares them.
#[track_caller]
pub fn expect_values(process: &Process, name: &str, expected: &[f64]) {
    let mut found = Vec::new();
    poll(|| {
        found = values(process, name);
        (found.len() >= expected.len() || !expected.starts_with(&found)).then_some(())
    });
    assert_eq!(found, expected, "the readings of {name}");
}

/// Waits until a series has `count` values, and expects each to be near `expected`.
#[track_caller]
pub fn expect_near(process: &Process, name: &str, count: usize, expected: f64, slack: f64) {
    poll(|| (values(process, name).len() >= count).then_some(()));
    let found = values(process, name);
    assert!(
        found.len() == count && found.iter().all(|value| (value - expected).abs() <= slack),
        "the readings of {name}: {found:?}"
    );
}

/// Expects exactly the values from 0 up to `count`.
#[track_caller]
pub fn expect_count(process: &Process, name: &str, count: usize) {
    let expected: Vec<_> = (0..count).map(|value| value as f64).collect();
    expect_values(process, name, &expected);
}

pub fn dropped(process: &Process, reason: &str) -> u64 {
    process.metric(&format!(
        "stepwatch_samples_dropped_total{{reason=\"{reason}\"}}"
    )) as u64
}
