//! What a parser has learned survives a restart, and an upgrade.

use std::path::Path;

use crate::format::{Checkpoint, Decoder, Mode, Options};
use crate::harness::{Decoded, options, rows};
use crate::types::sample::Batch;

/// What the input gives from the checkpoint's offset on.
fn rest(input: &[u8], stored: &[u8], options: &Options, mode: Mode) -> Decoded {
    let checkpoint: Checkpoint = postcard::from_bytes(stored).unwrap();
    let (rest, mut batch) = (&input[checkpoint.offset() as usize..], Batch::default());
    let mut decoder = Decoder::resume(options, mode, checkpoint).unwrap();
    decoder.feed(rest, &mut batch).unwrap();
    decoder.finish(&mut batch).unwrap();
    batch.warnings.clear();
    Decoded::of(&batch)
}

/// The checkpoint at `cut`, and what the input gives from there on without a restart.
fn unbroken(input: &[u8], cut: usize, options: &Options, mode: Mode) -> (Vec<u8>, Decoded) {
    let (mut decoder, mut batch) = (Decoder::new(options, mode).unwrap(), Batch::default());
    decoder.feed(&input[..cut], &mut batch).unwrap();
    let stored = postcard::to_stdvec(&decoder.checkpoint()).unwrap();
    batch.clear();
    decoder.feed(&input[cut..], &mut batch).unwrap();
    decoder.finish(&mut batch).unwrap();
    batch.warnings.clear();
    (stored, Decoded::of(&batch))
}

#[test]
fn what_is_still_in_doubt_is_stored_too() {
    let inputs = [
        format!(
            "time,k,t\n{}",
            rows(14, |i| format!(
                "170000000{},{},{}",
                i / 2,
                i % 2,
                40 + i % 2 * 30
            ))
        ),
        format!(
            "time,t\n{}",
            rows(6, |i| format!("170000000{i},{}", [20, 21, 9999][i % 3]))
        ),
        rows(2, |i| {
            format!("tags: host=h{i}\ntime t\n1700000000 1\n1700000001 2\n")
        }),
        "# TYPE hits counter\nhits 1\nhits 2\n".into(),
    ];
    for input in inputs.map(String::into_bytes) {
        for cut in (0..input.len()).filter(|&at| input[at] == b'\n') {
            let (stored, expected) = unbroken(&input, cut, &options(""), Mode::Live);
            assert_eq!(
                rest(&input, &stored, &options(""), Mode::Live),
                expected,
                "{cut}"
            );
        }
    }
}

/// Each `.checkpoint` was written by the release of state format 2, two thirds into its file.
#[test]
fn checkpoints_without_names_still_open() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats/stored");
    let names =
        "table.csv parts.txt records.json pairs.txt topics.txt report.txt lines.lp pack.json";
    for name in names.split(' ') {
        let input = std::fs::read(folder.join(name)).unwrap();
        let stored = std::fs::read(folder.join(format!("{name}.checkpoint"))).unwrap();
        let options = Options::default();
        let (_, expected) = unbroken(&input, input.len() * 2 / 3, &options, Mode::Live);
        assert!(!expected.values.is_empty() && expected.problems.is_empty());
        assert_eq!(
            rest(&input, &stored, &options, Mode::Live),
            expected,
            "{name}"
        );
        assert!(postcard::from_bytes::<Checkpoint>(&stored[..stored.len() - 1]).is_err());
    }
}
