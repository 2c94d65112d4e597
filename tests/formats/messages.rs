//! Bodies and payloads that stand alone.

use prost::Message;

use crate::format::{Error, Messages, influx_precision};
use crate::harness::{Decoded, gzip, options};
use crate::types::sample::{Batch, MetricType, SeriesKey};

#[derive(Message)]
struct WriteRequest {
    #[prost(message, repeated, tag = "1")]
    series: Vec<TimeSeries>,
}

#[derive(Message)]
struct TimeSeries {
    #[prost(message, repeated, tag = "1")]
    labels: Vec<Label>,
    #[prost(message, repeated, tag = "2")]
    samples: Vec<Sample>,
}

#[derive(Message)]
struct Label {
    #[prost(string, tag = "1")]
    name: String,
    #[prost(string, tag = "2")]
    value: String,
}

#[derive(Message)]
struct Sample {
    #[prost(double, tag = "1")]
    value: f64,
    #[prost(int64, tag = "2")]
    time: i64,
}

/// A remote write request for one series, not yet compressed.
pub fn write_request(labels: &[(&str, &str)], values: &[f64]) -> Vec<u8> {
    let label = |&(name, value): &(&str, &str)| Label {
        name: name.into(),
        value: value.into(),
    };
    let samples = values.iter().zip(1_706_724_309_000..);
    let series = vec![TimeSeries {
        labels: labels.iter().map(label).collect(),
        samples: samples
            .map(|(&value, time)| Sample { value, time })
            .collect(),
    }];
    WriteRequest { series }.encode_to_vec()
}

pub fn snappy(bytes: &[u8]) -> Vec<u8> {
    snap::raw::Encoder::new().compress_vec(bytes).unwrap()
}

pub fn with_messages(
    use_them: impl FnOnce(&mut Messages, &mut Batch) -> Result<(), Error>,
) -> Result<Decoded, Error> {
    let mut batch = Batch::default();
    use_them(&mut Messages::new(&options(""))?, &mut batch)?;
    Ok(Decoded::of(&batch))
}

#[test]
fn remote_write_leaves_out_stale_markers() {
    let stale = f64::from_bits(0x7ff0_0000_0000_0002);
    let body = snappy(
        &[
            write_request(
                &[("__name__", "up"), ("job", "a")],
                &[0.0, f64::NAN, stale, 2.5],
            ),
            write_request(&[("job", "nameless")], &[1.0]),
        ]
        .concat(),
    );
    let decoded = with_messages(|messages, batch| messages.remote_write(&body, batch)).unwrap();
    assert_eq!(decoded.summary(), "up{job=\"a\"}: 0 _ 2.5");
    assert_eq!(
        decoded.times_of("up{job=\"a\"}")[2],
        "2024-01-31T18:05:09.003Z"
    );
    assert_eq!(decoded.faults(), [(2, "malformed")]);
}

#[test]
fn remote_write_refuses_what_is_not_a_request() {
    let request = write_request(&[("__name__", "up")], &[1.0]);
    for body in [
        b"plain text".to_vec(),
        snappy(&request[..request.len() - 3]),
        snappy(b"\x22\x02up"),
    ] {
        let outcome = with_messages(|messages, batch| messages.remote_write(&body, batch));
        assert!(matches!(outcome, Err(Error::Unreadable(_))), "{outcome:?}");
    }
}

#[test]
fn influx_times_follow_the_precision() {
    for (precision, stamp) in [
        ("h", "1"),
        ("s", "3600"),
        ("u", "3600000000"),
        ("ns", "3600000000000"),
    ] {
        let body = gzip(format!("m x=1 {stamp}").as_bytes());
        let tick = influx_precision(precision).unwrap();
        let decoded = with_messages(|messages, batch| messages.influx(&body, tick, batch)).unwrap();
        assert_eq!(decoded.times_of("m.x"), ["1970-01-01T01:00:00Z"]);
    }
}

#[test]
fn an_exposition_gets_its_labels_and_tells_its_counters() {
    let body = b"# TYPE hits counter\nhits_total{p=\"a\\nb\",} 3 1000\n# TYPE t summary\nt_sum 2\nt{quantile=\"0.5\"} NaN\n{\"a.b\"} +Inf\n";
    let decoded = with_messages(|messages, batch| {
        messages.exposition(body, &[("at".into(), "h".into())], batch)?;
        let counters = ["hits_total", "t_sum", "t"]
            .map(|name| messages.type_of(&SeriesKey::named(name)) == MetricType::Counter);
        assert_eq!(counters, [true, true, false]);
        Ok(())
    });
    let decoded = decoded.unwrap();
    let expected = r#"a.b{at="h"}: _; hits_total{at="h",p="a\nb"}: 3; t_sum{at="h"}: 2; t{at="h",quantile="0.5"}: _"#;
    assert_eq!(decoded.summary(), expected);
    assert_eq!(
        decoded.times_of(r#"hits_total{at="h",p="a\nb"}"#),
        ["1970-01-01T00:00:01Z"]
    );
}

#[test]
fn payloads_are_named_by_their_topic() {
    let payloads = [
        ("a/t", "21.5"),
        ("a/t", "unavailable"),
        ("a/t", "None"),
        ("a/t", "\"22\""),
        ("a/t", ""),
        ("a/on", "ON"),
        ("b", "{\"t\":1}"),
        ("c", "{\n\"t\": 2\n}"),
        ("b", "{\"t\":3}"),
        ("d", "m t=4"),
        ("e", "t=5"),
        ("a/status", "online"),
    ];
    let decoded = with_messages(|messages, batch| {
        payloads
            .iter()
            .try_for_each(|(topic, payload)| messages.payload(topic, payload.as_bytes(), batch))
    });
    let decoded = decoded.unwrap();
    let expected =
        r#"a/on: 1; a/t: 21.5 _ _ 22; m.t: 4; t{topic="b"}: 1 3; t{topic="c"}: 2; t{topic="e"}: 5"#;
    assert_eq!(
        (decoded.summary().as_str(), decoded.faults()),
        (expected, vec![(1, "malformed")])
    );
}

#[test]
fn each_body_has_a_format_of_its_own() {
    let bodies = ["a,b\n5,2", "x 1\nx 2", "{\"a\":7}", "3"];
    let decoded = with_messages(|messages, batch| {
        bodies
            .iter()
            .try_for_each(|body| messages.text(body.as_bytes(), batch))
    });
    assert_eq!(decoded.unwrap().summary(), "a: 5 7; b: 2; value: 3; x: 1 2");
}

#[test]
fn open_metrics_times_are_seconds() {
    for (body, time) in [
        ("up 1 60.5\n# EOF\n", "1970-01-01T00:01:00.5Z"),
        ("up 1 1706724309\n", "2024-01-31T18:05:09Z"),
        ("up 1 1706724309000\n", "2024-01-31T18:05:09Z"),
    ] {
        let decoded =
            with_messages(|messages, batch| messages.exposition(body.as_bytes(), &[], batch));
        assert_eq!(decoded.unwrap().times_of("up"), [time]);
    }
}
