//! Input that is within every limit, and combines them, takes memory in proportion to its size.

use std::process::Command;

use crate::format::{Decoder, Error, Messages, Mode};
use crate::harness::{options, rows};
use crate::support::Process;
use crate::types::sample::Batch;

/// What any input may take, and what each of its bytes may add. A reading of 2 bytes takes 24, and
/// its list is copied as it grows.
const FIXED: usize = 48 << 20;
const PER_BYTE: usize = 64;

fn joined(count: usize, item: impl Fn(usize) -> String) -> String {
    Vec::from_iter((0..count).map(item)).join(",")
}

fn inputs() -> [(&'static str, String); 8] {
    let long = "x".repeat(1000);
    let tags = joined(64, |i| format!("k{i}={long}"));
    let fields = joined(16_000, |i| format!("f{i}=1"));
    let labels = joined(60, |i| format!("\"k{i}\":\"{long}\""));
    let header = joined(16_000, |i| format!("c{i}"));
    let full = joined(15_999, |i| (i % 7).to_string());
    [
        ("tags times fields", format!("m,{tags} {fields}\n")),
        (
            "a long measurement",
            rows(4, |i| format!("m{i}{long} {fields}")),
        ),
        (
            "inherited labels",
            format!(
                "{{\"tags\":{{{labels}}},\"r\":[{}]}}\n",
                joined(5000, |i| format!("{{\"node\":{i},\"a\":1}}"))
            ),
        ),
        (
            "a long path",
            format!(
                "{{\"{long}\":{{{}}}}}\n",
                joined(16_000, |i| format!("\"f{i}\":1"))
            ),
        ),
        (
            "padded rows",
            format!("{header}\n1,{full}\n{}", "1,2\n".repeat(5000)),
        ),
        (
            "padded rows with labels",
            format!(
                "room,{header}\nr,1,{full}\n{}",
                rows(2000, |i| format!("r{i},2"))
            ),
        ),
        (
            "empty rows",
            format!("{header}\n1,{full}\n{}1,{full}\n", ",\n".repeat(10_000)),
        ),
        (
            "topics with long names",
            rows(2000, |i| {
                format!("a/{i} {{\"{}\":[1,2,3,4,5,6,7,8,9]}}", &long[..100])
            }),
        ),
    ]
}

#[test]
fn decoding_takes_a_small_multiple_of_the_input() {
    for (what, input) in inputs() {
        let measured = allocation_counter::measure(|| {
            let mut decoder = Decoder::new(&options(""), Mode::Live).unwrap();
            let mut batch = Batch::default();
            decoder.feed(input.as_bytes(), &mut batch).unwrap();
            assert!(batch.len() + batch.problems.len() > 0, "{what}");
        });
        let peak = measured.bytes_max as usize;
        assert!(
            peak < FIXED + PER_BYTE * input.len(),
            "{what}: {peak} bytes for {}",
            input.len()
        );
    }
}

#[test]
fn the_program_reads_them_under_a_cap_on_memory_and_says_what_it_left_out() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("input");
    for (what, input) in [0, 4].map(|index| inputs()[index].clone()) {
        std::fs::write(&path, input).unwrap();
        let mut capped = Command::new("sh");
        capped.args([
            "-c",
            r#"ulimit -d 262144 && cat "$1" | "$0" watch --threads 1 --max-series 100"#,
        ]);
        let finished =
            Process::spawn(capped.arg(env!("CARGO_BIN_EXE_stepwatch")).arg(&path)).wait();
        let told = ["past the limit", "far fewer cells"]
            .iter()
            .any(|it| finished.stderr.contains(it));
        assert!(
            finished.code == Some(0) && told,
            "{what}: {}",
            finished.stderr
        );
    }
}

#[test]
fn a_request_is_refused_before_its_json_takes_the_memory() {
    for (opening, count, closing) in [
        (r#"{"a":["#, 7_000_000, "]}"),
        (r#"{"bn":"x","a":["#, 1_100_000, "]}"),
        ("[[", 1_100_000, "]]"),
    ] {
        let body = format!("{opening}{}0{closing}", "0,".repeat(count));
        let measured = allocation_counter::measure(|| {
            let mut messages = Messages::new(&options("")).unwrap();
            let outcome = messages.text(body.as_bytes(), &mut Batch::default());
            assert!(matches!(outcome, Err(Error::TooLarge(it)) if it.contains("96 MiB")));
        });
        assert!(measured.bytes_max < 64 << 20, "{opening}: {measured:?}");
    }
}
