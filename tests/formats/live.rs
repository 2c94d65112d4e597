//! What a live stream promises: no waiting, and recovery from a misleading start.

use crate::format::{Decoder, Mode};
use crate::harness::{options, rows, stream};
use crate::types::sample::Batch;

#[test]
fn each_reading_comes_out_with_its_line() {
    let streams = [
        ("", "1\n", 1),
        ("", "1\r", 1),
        ("a,b\n", "1,2\n", 2),
        ("", "1700000000,2\n", 2),
        ("time,a\n", "01/02/2024 10:00,2\n", 1),
        ("-cpu- -io-\n us  bi\n", "  1   2\n", 2),
        ("", "x 1\n", 1),
        ("", "x=1\n", 1),
        ("", "{\"x\":1}\n", 1),
        ("[", "{\"x\":1}", 1),
        ("", "m x=1\n", 1),
    ];
    for (opening, line, readings) in streams {
        let mut decoder = Decoder::new(&options(""), Mode::Live).unwrap();
        let mut batch = Batch::default();
        decoder.feed(opening.as_bytes(), &mut batch).unwrap();
        for count in 1..=50 {
            decoder.feed(line.as_bytes(), &mut batch).unwrap();
            assert_eq!(batch.len(), count * readings, "{line:?}");
        }
    }
}

#[test]
fn a_greeting_does_not_cost_the_readings_after_it() {
    let greeting = "boot v1.2\nrst:1,mode:2\nclock div:1\nlen:4\nready\n";
    for (line, series) in [
        ("t=1", "t"),
        ("{\"t\":1}", "t"),
        ("t 1", "t"),
        ("1,1", "column2"),
        ("m t=1", "t"),
        ("m t=1 1700000000000000000", "m.t"),
        ("m,at=x t=1", "m.t{at=\"x\"}"),
    ] {
        let decoded = stream(greeting.to_owned() + &rows(5, |_| line.into()));
        assert_eq!(
            decoded.values.get(series).map(Vec::len),
            Some(5),
            "{line}: {decoded:?}"
        );
    }
}

#[test]
fn a_first_line_that_was_cut_does_not_set_the_width() {
    assert_eq!(stream("5,9\n7,1,2\n3,1,4\n").values["column3"], ["2", "4"]);
}

#[test]
fn a_stream_that_changes_format_is_followed() {
    let decoded = stream(rows(50, |_| "1".into()) + &rows(50, |_| "{\"a\":2}".into()));
    assert_eq!(decoded.values["a"].len() + decoded.problems.len(), 50);
    assert!(decoded.problems.len() < 16 && decoded.warns_of("layout changes"));
}

#[test]
fn a_stream_of_words_says_so_before_it_ends() {
    let mut decoder = Decoder::new(&options(""), Mode::Live).unwrap();
    let mut batch = Batch::default();
    decoder
        .feed(
            rows(100, |_| "no sensor found".into()).as_bytes(),
            &mut batch,
        )
        .unwrap();
    assert!(batch.warnings[0].contains("no reading") && batch.problems.len() > 50);
}
