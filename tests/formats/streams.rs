//! Encodings, line ends, gzip and resuming.

use crate::format::{Checkpoint, Decoder, Error, Mode};
use crate::harness::{Decoded, assert_reads, file, gzip, in_chunks, options, rows, utf16};
use crate::types::sample::Batch;

const TEXT: &str = "°C,🌡\n5,2\n3,1\n";
const READ: &str = "°C: 5 3; 🌡: 2 1";

#[test]
fn encodings_and_line_ends() {
    let marked = format!("\u{feff}{TEXT}");
    assert_reads(
        "",
        &[
            (marked.clone().into_bytes(), READ),
            (utf16(&marked, u16::to_le_bytes), READ),
            (utf16(&marked, u16::to_be_bytes), READ),
            (utf16("a\n1\n", u16::to_le_bytes), "a: 1"),
            (TEXT.replace('\n', "\r\n").into_bytes(), READ),
            (TEXT.replace('\n', "\r").into_bytes(), READ),
            (gzip(&utf16(&marked, u16::to_le_bytes)), READ),
            ([gzip(b"1\n2"), gzip(b"5\n")].concat(), "value: 1 25"),
            (b"\0\0\x001\n\x1b[32m2\x1b[0m\n\x1a".to_vec(), "value: 1 2"),
            (b"\xb0C\n5\n".to_vec(), "°C: 5"),
        ],
    );
    assert!(file(b"\xb0C\n5\n").warns_of("--encoding"));
    assert_reads(
        "encoding = 'windows-1251'",
        &[(b"\xf2\xee\xea\n5\n", "ток: 5")],
    );
}

#[test]
fn line_numbers_count_each_kind_of_line_end_once() {
    assert_eq!(file("1\r\n2\r3\n\r\nx\n").faults(), [(5, "malformed")]);
}

#[test]
fn files_that_are_not_text_are_named() {
    let error = in_chunks(b"PK\x03\x04...", 1, &options(""), Mode::Live).unwrap_err();
    assert!(error.to_string().contains("export it as CSV"));
}

#[test]
fn gzip_that_is_cut_short_is_an_error() {
    let packed = gzip(rows(500, |i| i.to_string()).as_bytes());
    let outcome = in_chunks(
        &packed[..packed.len() - 20],
        64,
        &options(""),
        Mode::Finished,
    );
    assert!(matches!(outcome, Err(Error::Unreadable(message)) if message.contains("cut short")));
}

#[test]
fn gzip_expands_in_bounded_steps() {
    let mut decoder = Decoder::new(&options(""), Mode::Live).unwrap();
    let mut batch = Batch::default();
    let line = format!("1{}\n", " ".repeat(1022));
    decoder
        .feed(&gzip(line.repeat(4096).as_bytes()), &mut batch)
        .unwrap();
    assert!(batch.len() < 1024 && decoder.has_more());
    decoder.finish(&mut batch).unwrap();
    assert_eq!(batch.len(), 4096);
}

#[test]
fn a_checkpoint_at_any_byte_resumes_without_loss_or_repeat() {
    let table = format!(
        "Title\nDate;room;used\n{}",
        rows(6, |i| format!(
            "{}/03/2024;r{};{i},5 {}",
            10 + i,
            i % 2,
            ["GiB", "MiB"][i / 3]
        ))
    );
    let inputs = [
        table.clone().into_bytes(),
        utf16(&format!("\u{feff}{table}"), u16::to_le_bytes),
        gzip(table.as_bytes()),
        b"[{\"a\":1},\r\n{\"a\":2,\"b\":\"]\"}]".to_vec(),
        b"1\r\n2\r\nx\r\n3".to_vec(),
    ];
    let options = options("");
    for (input, mode) in inputs
        .iter()
        .flat_map(|input| [(input, Mode::Live), (input, Mode::Finished)])
    {
        let whole = in_chunks(input, usize::MAX, &options, mode).unwrap();
        for cut in 0..input.len() {
            let mut batch = Batch::default();
            let mut first = Decoder::new(&options, mode).unwrap();
            first.feed(&input[..cut], &mut batch).unwrap();
            let saved = postcard::to_stdvec(&first.checkpoint()).unwrap();
            let checkpoint: Checkpoint = postcard::from_bytes(&saved).unwrap();
            let rest = &input[checkpoint.offset() as usize..];
            let mut second = Decoder::resume(&options, mode, checkpoint).unwrap();
            second.feed(rest, &mut batch).unwrap();
            second.finish(&mut batch).unwrap();
            let resumed = Decoded::of(&batch);
            assert_eq!(
                (&resumed.values, &resumed.times, &resumed.problems),
                (&whole.values, &whole.times, &whole.problems),
                "{cut}"
            );
        }
    }
}

#[test]
fn a_further_file_keeps_the_header() {
    let mut decoder = Decoder::new(&options(""), Mode::Live).unwrap();
    let mut batch = Batch::default();
    for part in ["a,b\n5,2", "3,1\n", "\u{feff}a,b\n4,0\n"] {
        decoder.feed(part.as_bytes(), &mut batch).unwrap();
        decoder.finish(&mut batch).unwrap();
    }
    assert_eq!(Decoded::of(&batch).summary(), "a: 5 3 4; b: 2 1 0");
}

#[test]
fn half_a_line_of_a_broken_input_is_not_a_reading() {
    let mut decoder = Decoder::new(&options(""), Mode::Finished).unwrap();
    let mut batch = Batch::default();
    decoder.feed(b"21.5\n2", &mut batch).unwrap();
    decoder.cut_off(&mut batch).unwrap();
    let decoded = Decoded::of(&batch);
    assert_eq!(
        (decoded.summary().as_str(), decoded.faults()),
        ("value: 21.5", vec![(2, "partial_line")])
    );
}
