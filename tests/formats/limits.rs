//! Past a limit, the refusal names it, and what follows is still read.

use crate::format::{Error, Mode, limits};
use crate::harness::{gzip, in_chunks, options};
use crate::messages::with_messages;

#[test]
fn a_line_past_a_limit_is_dropped_by_name() {
    let tags: String = (0..=limits::LABELS).map(|i| format!(";k{i}=v")).collect();
    let nested =
        "{\"a\":".repeat(limits::JSON_DEPTH + 1) + "1" + &"}".repeat(limits::JSON_DEPTH + 1);
    let list = format!("{{\"x\":null,\"a\":[{}0]}}", "0,".repeat(limits::JSON_LIST));
    let cases = [
        (
            "x 1",
            "7".repeat(limits::LINE + 1),
            "line_too_long",
            "1 MiB",
        ),
        ("x 1", format!("x{tags} 1"), "too_many_labels", "64"),
        (
            "x 1",
            format!("x;k={} 1", "v".repeat(limits::NAME + 1)),
            "name_too_long",
            "1024",
        ),
        ("{\"x\":1}", nested, "too_deep", "16"),
        ("{\"x\":1}", list, "list_too_long", "64"),
    ];
    for (good, bad, reason, limit) in cases {
        let input = format!("{good}\n{bad}\n{good}\n");
        for size in [4096, usize::MAX] {
            let decoded = in_chunks(input.as_bytes(), size, &options(""), Mode::Live).unwrap();
            assert_eq!(decoded.faults(), [(2, reason)]);
            assert!(
                decoded.problems[0]
                    .message
                    .contains(&format!("limit of {limit}"))
            );
            assert_eq!(
                decoded.values["x"]
                    .iter()
                    .filter(|value| *value == "1")
                    .count(),
                2
            );
        }
    }
}

#[test]
fn a_table_may_be_as_wide_as_the_limit() {
    let read = |width: usize| {
        in_chunks(
            vec!["7"; width].join(",").as_bytes(),
            4096,
            &options(""),
            Mode::Finished,
        )
    };
    assert_eq!(read(limits::COLUMNS).unwrap().values.len(), limits::COLUMNS);
    assert!(
        matches!(read(limits::COLUMNS + 1), Err(Error::TooLarge(message)) if message.contains("16384"))
    );
}

#[test]
fn an_array_on_one_line_is_not_bound_by_the_line_limit() {
    let record = format!("{{\"a\":1,\"note\":\"{}\"}}", "x".repeat(100_000));
    let input = format!("[{}]", vec![record; 12].join(","));
    assert_eq!(
        in_chunks(input.as_bytes(), 4096, &options(""), Mode::Live)
            .unwrap()
            .values["a"]
            .len(),
        12
    );
}

#[test]
fn bodies_are_limited_before_and_after_decompression() {
    let bomb = gzip(&vec![b'\n'; 1 << 20]).repeat(65);
    let outcomes = [
        (
            with_messages(|messages, batch| messages.text(&vec![b'\n'; limits::BODY + 1], batch)),
            "16 MiB",
        ),
        (
            with_messages(|messages, batch| messages.influx(&bomb, 1, batch)),
            "64 MiB",
        ),
        (
            with_messages(|messages, batch| messages.remote_write(b"\xff\xff\xff\xff\x07", batch)),
            "64 MiB",
        ),
    ];
    for (outcome, limit) in outcomes {
        assert!(
            matches!(&outcome, Err(Error::TooLarge(message)) if message.contains(limit)),
            "{outcome:?}"
        );
    }
}
