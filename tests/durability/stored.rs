//! State folders as each format version wrote them, which every later release must resume from.
//!
//! With `STEPWATCH_STORE_STATE` set, the sample of the present version is written first.

use std::fmt::Write;
use std::fs;
use std::ops::Range;
use std::path::Path;

use serde_json::Value;

use crate::site::Site;
use crate::support::{self, Finished, Process, json_lines};

const SAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/durability/stored");

/// A file's position belongs to its absolute path, so the feed has one that moves with the folder.
const CONFIG: &str = r#"http = { enabled = false }
state = { dir = "state" }
defaults = { window = 128 }
source = [{ type = "file", paths = ["/proc/self/cwd/feed.csv"], follow = false }]
sink = [{ type = "file", path = "delivered.jsonl" }]
series = [
    { match = "kinds", detect = ["level", "slope", "spread"] },
    { match = "counts", counts = true },
    { match = "cycle", period = 12 },
    { match = "hourly", period = "1h" },
    { match = "total", rate = true },
    { match = "filtered", false_alarm_every = "30d", min_change = "5%", direction = "up", min_duration = 3 },
    { match = "paper", method = "paper" },
]
"#;

const SERIES: [&str; 9] = [
    "level", "kinds", "counts", "cycle", "hourly", "total", "filtered", "paper", "held",
];

/// The rows that a sample has read. Every series has stepped once in them.
const STORED_ROWS: usize = 400;
const FIRST_STEP: usize = 250;

/// So soon after the stored rows that a series which had to learn again would miss it.
const SECOND_STEP: usize = STORED_ROWS + 2;
const ALL_ROWS: usize = 500;

/// The level of every series in each of its three regimes.
const LEVELS: [f64; 3] = [100.0, 200.0, 400.0];

/// Rows of the feed, five minutes apart.
fn rows(wanted: Range<usize>) -> String {
    let lengths = [FIRST_STEP, SECOND_STEP - FIRST_STEP, ALL_ROWS - SECOND_STEP];
    let stretches: Vec<_> = lengths.into_iter().zip(LEVELS).collect();
    let readings = support::steps(1, &stretches);
    let (mut text, mut total) = (String::new(), 0.0);
    for (row, reading) in readings.iter().enumerate() {
        // Noise stays out of the sum, so that a stored feed is continued whatever the generator gives.
        total += 300.0 * LEVELS[usize::from(row >= FIRST_STEP) + usize::from(row >= SECOND_STEP)];
        if !wanted.contains(&row) {
            continue;
        }
        write!(text, "{}", 1_700_000_000 + 300 * row).unwrap();
        for name in SERIES {
            match name {
                "counts" => write!(text, ",{reading:.0}"),
                "cycle" | "hourly" => write!(text, ",{:.1}", reading + (row % 12) as f64 - 5.5),
                "total" => write!(text, ",{:.0}", total + 100.0 * reading.fract()),
                "held" => write!(text, ",{:.1}", readings[row - row % 2]),
                _ => write!(text, ",{reading:.1}"),
            }
            .unwrap();
        }
        text.push('\n');
    }
    text
}

fn run(site: &Site) -> Finished {
    Process::spawn(&mut site.command(&["run", "--json", "--config", "stepwatch.toml"])).wait()
}

fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let target = to.join(entry.file_name());
        if entry.file_type().unwrap().is_dir() {
            copy(&entry.path(), &target);
        } else {
            fs::copy(entry.path(), target).unwrap();
        }
    }
}

/// A sample that this build has made, and its format version.
fn fresh_sample() -> (Site, u32) {
    let site = Site::new();
    site.append("stepwatch.toml", CONFIG);
    site.append("feed.csv", &format!("time,{}\n", SERIES.join(",")));
    site.append("feed.csv", &rows(0..STORED_ROWS));
    assert!(run(&site).events().len() >= SERIES.len());
    fs::remove_file(site.path("delivered.jsonl")).unwrap();
    // It exists only if the run was slow, and would hide a `checkpoint` that is taken for damaged.
    let _ = fs::remove_file(site.path("state/checkpoint.previous"));
    let header = fs::read(site.path("state/checkpoint")).unwrap();
    (site, u32::from_le_bytes(header[16..20].try_into().unwrap()))
}

fn resume_from(sample: &Path) {
    let site = Site::new();
    copy(sample, site.0.path());
    let earlier = site.journal();
    site.append("feed.csv", &rows(STORED_ROWS..ALL_ROWS));
    let finished = run(&site);
    let (events, log) = (finished.events(), &finished.stderr);
    assert!(log.contains("resuming 9 series"), "{log}");
    assert!(!log.contains("learning again"), "{log}");

    for name in SERIES {
        let first = events.iter().find(|event| event["series"] == name);
        let first = first.unwrap_or_else(|| panic!("{name} has no event"));
        let number = |field: &str| first[field].as_f64().unwrap();
        assert!(
            (number("index") - SECOND_STEP as f64).abs() <= 1.0,
            "{first}"
        );
        assert!((number("before") - LEVELS[1]).abs() < 10.0, "{first}");
    }

    // The journal and its numbering go on, and the sink is given only what it has not had.
    let last_seq = earlier.last().unwrap()["seq"].as_u64().unwrap();
    assert_eq!(events[0]["seq"], last_seq + 1);
    assert_eq!(site.journal(), [earlier, events.clone()].concat());
    let ids = |events: &[Value]| Vec::from_iter(events.iter().map(|event| event["id"].clone()));
    let delivered = json_lines(&fs::read_to_string(site.path("delivered.jsonl")).unwrap());
    assert_eq!(ids(&delivered), ids(&events));
}

#[test]
fn a_change_reported_between_an_old_checkpoint_and_a_crash_is_not_reported_again() {
    let site = Site::new();
    copy(&Path::new(SAMPLES).join("1"), site.0.path());
    let earlier = site.journal();
    let first_step = earlier.iter().find(|event| event["series"] == "level");
    let mut second_step = first_step.unwrap().clone();
    second_step["id"] = "of another detector".into();
    second_step["seq"] = (earlier.len() + 1).into();
    for field in ["index", "index_low", "index_high", "detected_index"] {
        second_step[field] = SECOND_STEP.into();
    }
    site.append("state/events.jsonl", &format!("{second_step}\n"));
    site.append("feed.csv", &rows(STORED_ROWS..ALL_ROWS));
    let events = run(&site).events();
    for name in SERIES {
        let is_reported = events.iter().any(|event| event["series"] == name);
        assert_eq!(is_reported, name != "level", "{name}");
    }
}

#[test]
fn the_state_of_every_format_version_is_resumed() {
    let (fresh, present) = fresh_sample();
    let folder = |version: u32| Path::new(SAMPLES).join(version.to_string());
    if std::env::var_os("STEPWATCH_STORE_STATE").is_some() {
        let _ = fs::remove_dir_all(folder(present));
        copy(fresh.0.path(), &folder(present));
    }
    for version in 1..=present {
        assert!(
            folder(version).is_dir(),
            "format version {version} has no sample; docs/contributing.md says how to store one"
        );
        resume_from(&folder(version));
    }
}
