//! No allocation for each sample, from its bytes to its detector.

use std::fmt::Write;

use super::*;
use crate::format::{Decoder, Messages, Mode, Options};

const SERIES: usize = 4;
/// Readings of each series in a batch, and the batches that fill the windows and are then counted.
const ROWS: usize = 500;
const WARM_UP: usize = 8;
const COUNTED: usize = 8;

/// Work that comes once in hundreds of readings, or once a batch, may allocate.
const SAMPLES_AN_ALLOCATION: u64 = 100;

/// Sends what `encode` makes of each batch of rows through `decode` and a table. A row is a time
/// in seconds and a value for each series.
fn assert_frugal(
    what: &str,
    encode: impl Fn(&mut Vec<u8>, &[(i64, &[f64])]),
    mut decode: impl FnMut(&[u8], &mut Batch),
) {
    let values = square_wave(1, SERIES * ROWS * (WARM_UP + COUNTED), usize::MAX);
    let rows: Vec<_> = (1_700_000_000..).zip(values.chunks(SERIES)).collect();
    let mut rig = Rig::new("false_alarm_every = 1000000000");
    let (mut samples, mut allocations) = (0, 0);
    for (number, rows) in rows.chunks(ROWS).enumerate() {
        let (mut bytes, mut batch) = (Vec::new(), Batch::default());
        encode(&mut bytes, rows);
        let counted = allocation_counter::measure(|| {
            decode(&bytes, &mut batch);
            (rig.table).push(&batch, arriving(number as i64), &mut rig.events);
        });
        assert_eq!(batch.problems, [], "{what}");
        if number >= WARM_UP {
            samples += batch.len() as u64;
            allocations += counted.count_total;
        }
    }
    assert_eq!(samples, (SERIES * ROWS * COUNTED) as u64, "{what}");
    assert!(
        allocations <= samples / SAMPLES_AN_ALLOCATION,
        "{what}: {allocations} allocations for {samples} samples"
    );
}

/// For a stream of text that has a line for each sample, made from its series, value and time.
fn assert_frugal_lines(header: &str, line: fn(usize, f64, i64) -> String) {
    let mut decoder = Decoder::new(&Options::default(), Mode::Live).unwrap();
    (decoder.feed(header.as_bytes(), &mut Batch::default())).unwrap();
    let encode = |bytes: &mut Vec<u8>, rows: &[(i64, &[f64])]| {
        let mut text = String::new();
        for &(time, values) in rows {
            for (series, &value) in values.iter().enumerate() {
                writeln!(text, "{}", line(series, value, time)).unwrap();
            }
        }
        *bytes = text.into();
    };
    assert_frugal(&line(0, 0.0, 0), encode, |bytes, batch| {
        decoder.feed(bytes, batch).unwrap();
    });
}

#[test]
fn tables_allocate_nothing_for_a_sample() {
    assert_frugal_lines("", |_, value, _| format!("{value:.3}"));
    assert_frugal_lines("time,flow\n", |_, value, time| {
        let time = jiff::Timestamp::from_second(time).unwrap();
        format!("{time},{value:.3}")
    });
    assert_frugal_lines("time,sensor,flow\n", |series, value, time| {
        format!("{time},pump-{series},{value:.3}")
    });
}

#[test]
fn named_lines_allocate_nothing_for_a_sample() {
    assert_frugal_lines("", |series, value, _| format!("pump{series} {value:.3}"));
    assert_frugal_lines("", |series, value, time| {
        format!("flow,pump=p{series} value={value:.3} {time}000000000")
    });
    assert_frugal_lines("", |series, value, time| {
        format!(r#"{{"time":{time},"sensor":"pump-{series}","flow":{value:.3}}}"#)
    });
    assert_frugal_lines("", |series, value, _| {
        format!("sensor=pump-{series} flow={value:.3}")
    });
}

#[test]
fn remote_write_allocates_nothing_for_a_sample() {
    use prost::encoding::{bytes, double, int64, string};

    let encode = |body: &mut Vec<u8>, rows: &[(i64, &[f64])]| {
        let mut request = Vec::new();
        for &(time, values) in rows {
            for (series, value) in values.iter().enumerate() {
                let (mut label, mut sample, mut both) = (Vec::new(), Vec::new(), Vec::new());
                string::encode(1, &"__name__".to_owned(), &mut label);
                string::encode(2, &format!("pump{series}"), &mut label);
                double::encode(1, value, &mut sample);
                int64::encode(2, &(time * 1000), &mut sample);
                bytes::encode(1, &label, &mut both);
                bytes::encode(2, &sample, &mut both);
                bytes::encode(1, &both, &mut request);
            }
        }
        *body = snap::raw::Encoder::new().compress_vec(&request).unwrap();
    };
    let mut messages = Messages::new(&Options::default()).unwrap();
    assert_frugal("remote write", encode, |body, batch| {
        messages.remote_write(body, batch).unwrap();
    });
}
