//! Small requests that expand to a great deal.

use prost::encoding::encode_varint;

use crate::observe::{Folder, gzip};
use crate::protobuf::Message;
use crate::remote_write::{VERSION_2, labelled};
use crate::support::{Process, request};

/// How often a field of two bytes is repeated. Each of these bodies took over 256 MB when limits were
/// checked after decoding.
const REPEATS: usize = 12 << 20;

/// `start` and then an empty field over and over, in snappy's copies of 64 bytes.
fn snappy(start: Message, number: u32) -> Vec<u8> {
    let (literal, mut body) = (start.bytes(number, "").0, Vec::new());
    encode_varint((literal.len() + 2 * REPEATS) as u64, &mut body);
    body.push((literal.len() as u8 - 1) << 2);
    body.extend(literal);
    body.extend([63 << 2 | 2, 2, 0].repeat(REPEATS / 32));
    body
}

/// The start of a message that ends in what [`snappy`] adds, as the field `number` of another.
fn within(number: u32, start: Message) -> Message {
    let mut outer = Message::new().open(number, start.0.len() + 2 * REPEATS + 2);
    outer.0.extend(start.0);
    outer
}

fn peak_megabytes(process: &Process) -> usize {
    let status = std::fs::read_to_string(format!("/proc/{}/status", process.id())).unwrap();
    let peak = status.split("VmHWM:").nth(1).unwrap();
    peak.split_whitespace()
        .next()
        .unwrap()
        .parse::<usize>()
        .unwrap()
        * 1024
        / 1_000_000
}

#[test]
fn limits_are_checked_while_a_request_is_decoded() {
    let process = Folder::new().service("");
    let series = || labelled(&[("__name__", "x")]);
    let mut metric = Message::new().bytes(1, "x");
    metric
        .0
        .extend(within(5, within(1, Message::new().double(4, 1.0))).0);
    let mut otlp = gzip(within(1, within(2, within(2, metric))).bytes(7, ""));
    otlp.extend(gzip(Message::new().bytes(7, "").0.repeat(REPEATS / 64)).repeat(64));
    let labels = snappy(within(1, series().bytes(2, "")), 1);
    let write = "/api/v1/write";
    for (path, headers, body, words) in [
        (write, &[][..], labels, "more labels than the limit"),
        (
            write,
            &[],
            snappy(within(1, series()), 2),
            "more readings than the limit",
        ),
        (
            write,
            &[VERSION_2],
            snappy(Message::new(), 4),
            "more symbols than the limit",
        ),
        ("/v1/metrics", &[], otlp, "more labels than the limit"),
    ] {
        let answer = request("POST", &process.url(path), headers, &body).unwrap();
        assert!(answer.body.contains(words), "{answer:?}");
        assert!(peak_megabytes(&process) < 200, "{words}");
    }
}
