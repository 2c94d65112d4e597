//! Prometheus remote write 1.0: a protobuf `WriteRequest` under snappy's block format.
//!
//! ```text
//! WriteRequest { repeated TimeSeries = 1; repeated Metadata = 3 }
//! TimeSeries { repeated Label = 1; repeated Sample = 2 }     Sample { double = 1; int64 ms = 2 }
//! Label { string name = 1; string value = 2 }     Metadata { enum type = 1; string family = 2 }
//! ```
//!
//! The message is walked in place: the encoded labels of a series are the spelling by which its
//! key is found, so a series that was seen before costs no string and no allocation.

use prost::encoding::decode_varint;

use super::metadata::Metadata;
use super::protobuf::{Value, each, field};
use crate::format::Error;
use crate::format::context::{Context, Fault};
use crate::format::names::Labels;
use crate::format::stream::gzip::check_expanded;
use crate::types::sample::Batch;

/// The NaN that says a series has ended. It is not a reading.
const STALE: u64 = 0x7ff0_0000_0000_0002;

/// Decodes a request. `expanded` is a buffer to reuse. A problem's line is its series' position.
pub fn decode(
    body: &[u8],
    expanded: &mut Vec<u8>,
    metadata: &mut Metadata,
    cx: &mut Context,
    batch: &mut Batch,
) -> Result<(), Error> {
    let not_snappy =
        |error| Error::Unreadable(format!("the body is not in snappy's block format: {error}"));
    let length = snap::raw::decompress_len(body).map_err(not_snappy)?;
    check_expanded(length)?;
    expanded.resize(length, 0);
    snap::raw::Decoder::new()
        .decompress(body, expanded)
        .map_err(not_snappy)?;

    let damaged = || Error::Unreadable("the body is not a remote write 1.0 request".into());
    let mut request = expanded.as_slice();
    cx.line = 0;
    while !request.is_empty() {
        match field(&mut request).ok_or_else(damaged)? {
            (1, Value::Bytes(series)) => {
                cx.line += 1;
                time_series(series, cx, batch).ok_or_else(damaged)?;
                crate::format::message::check_size(batch)?;
            }
            (3, Value::Bytes(family)) => declare(family, metadata).ok_or_else(damaged)?,
            // Version 2.0 has its symbols and series here, and would otherwise pass as empty.
            (1 | 4 | 5, _) => return Err(damaged()),
            _ => {}
        }
    }
    Ok(())
}

fn declare(message: &[u8], metadata: &mut Metadata) -> Option<()> {
    const KINDS: [&str; 8] = [
        "unknown",
        "counter",
        "gauge",
        "histogram",
        "gaugehistogram",
        "summary",
        "info",
        "stateset",
    ];
    let (mut kind, mut family) = (None, None);
    each(message, |number, value| {
        match (number, value) {
            (1, Value::Number(code)) => kind = KINDS.get(code as usize),
            (2, Value::Bytes(name)) => family = std::str::from_utf8(name).ok(),
            _ => {}
        }
        Some(())
    })?;
    if let Some((family, kind)) = family.zip(kind) {
        metadata.declare(family, kind);
    }
    Some(())
}

fn time_series(message: &[u8], cx: &mut Context, batch: &mut Batch) -> Option<()> {
    let (mut rest, mut samples) = (message, &[][..]);
    let (mut labels_end, mut histograms) = (0, false);
    while !rest.is_empty() {
        let from_here = rest;
        match field(&mut rest)?.0 {
            1 => labels_end = message.len() - rest.len(),
            2 if samples.is_empty() => samples = from_here,
            4 => histograms = true,
            _ => {}
        }
    }
    if histograms {
        cx.problem(
            batch,
            "unsupported",
            "native histograms are not readings".into(),
        );
    }
    let labels = &message[..labels_end];
    let invalid = || {
        Fault::Bad(
            "malformed",
            "a series has no name, or a label that is not UTF-8".into(),
        )
    };
    let mut readings = std::iter::from_fn(|| field(&mut samples)).filter_map(|field| match field {
        (2, Value::Bytes(encoded)) => Some(sample(encoded)),
        _ => None,
    });
    let missing = &cx.missing_numbers;
    match cx.names.find(labels, || series(labels).ok_or_else(invalid)) {
        Ok(target) => readings.try_for_each(|sample| {
            let (bits, time) = sample?;
            let value = f64::from_bits(bits);
            if bits != STALE {
                target.push(
                    batch,
                    if missing.contains(&value) {
                        f64::NAN
                    } else {
                        value
                    },
                    Some(time),
                );
            }
            Some(())
        }),
        Err(Fault::Bad(reason, message)) => {
            cx.problem(batch, reason, message);
            Some(())
        }
        Err(_) => None,
    }
}

/// The bits of the value, and the time.
#[inline]
fn sample(mut message: &[u8]) -> Option<(u64, i64)> {
    let (mut bits, mut milliseconds) = (0, 0);
    // Senders write the value and then the time.
    if let Some((&[0x09, ref value @ .., 0x10], time)) = message.split_first_chunk::<10>() {
        (bits, message) = (u64::from_le_bytes(*value), time);
        milliseconds = decode_varint(&mut message).ok()? as i64;
    }
    while !message.is_empty() {
        match field(&mut message)? {
            (1, Value::Number(number)) => bits = number,
            (2, Value::Number(number)) => milliseconds = number as i64,
            _ => {}
        }
    }
    Some((bits, milliseconds.checked_mul(1_000_000)?))
}

fn series(mut message: &[u8]) -> Option<(String, Labels)> {
    let (mut name, mut labels) = (None, Vec::new());
    while !message.is_empty() {
        let (1, Value::Bytes(mut label)) = field(&mut message)? else {
            continue;
        };
        let mut texts = ["", ""];
        while !label.is_empty() {
            if let (number @ (1 | 2), Value::Bytes(text)) = field(&mut label)? {
                texts[number as usize - 1] = std::str::from_utf8(text).ok()?;
            }
        }
        match texts {
            ["__name__", value] => name = Some(value.into()),
            [label, value] => labels.push((label.into(), value.into())),
        }
    }
    Some((name?, labels))
}
