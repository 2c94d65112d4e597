//! Prometheus remote write: protobuf under snappy's block format.
//!
//! ```text
//! 1.0  Request { repeated Series = 1; repeated Metadata = 3 }    Metadata { type = 1; family = 2 }
//!      Series { repeated Label = 1; repeated Sample = 2; repeated Histogram = 4 }
//!      Label { name = 1; value = 2 }
//! 2.0  Request { repeated string symbols = 4; repeated Series = 5 }    Metadata { type = 1 }
//!      Series { repeated symbol = 1; repeated Sample = 2; repeated Histogram = 3; Metadata = 5 }
//! both Sample { double = 1; int64 ms = 2 }
//! ```
//!
//! The message is walked in place, and every limit is checked on the way. The encoded labels of a
//! series are the spelling by which its key is found, so one that was seen before costs no string.

mod histogram;

use prost::encoding::decode_varint;
use xxhash_rust::xxh3::xxh3_128;

use super::histogram::Native;
use super::metadata::Metadata;
use super::protobuf::{Packing, Value, bytes, each, field, numbers, repeated};
use crate::format::allowance::{check_memory, room_for_readings};
use crate::format::context::{Context, Fault};
use crate::format::names::{Labels, abridge, check_encoded_labels, check_length};
use crate::format::stream::gzip::check_expanded;
use crate::format::{Error, limits};
use crate::types::sample::MetricType;

/// The NaN that says a series has ended. It is not a reading.
const STALE: u64 = 0x7ff0_0000_0000_0002;

/// The types of metrics by their code, as the text exposition spells them.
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

/// Encoded labels that are longer than this are found by their hash.
const LONGEST_SPELLING: usize = 4096;

/// What a sender of version 2.0 is told has been taken.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Written {
    pub samples: usize,
    pub histograms: usize,
}

/// Decompresses a body into a buffer.
pub fn expand(body: &[u8], expanded: &mut Vec<u8>) -> Result<(), Error> {
    let not_snappy =
        |error| Error::Unreadable(format!("the body is not in snappy's block format: {error}"));
    let length = snap::raw::decompress_len(body).map_err(not_snappy)?;
    check_expanded(length)?;
    expanded.resize(length, 0);
    let outcome = snap::raw::Decoder::new().decompress(body, expanded);
    outcome.map(drop).map_err(not_snappy)
}

/// The decoding of one request. A problem's line is its series' position.
pub struct Request<'a> {
    pub metadata: &'a mut Metadata,
    pub native: &'a mut Native,
    pub cx: &'a mut Context,
    pub written: Written,
}

/// What is needed of a series, in either version.
struct Series<'a> {
    spelling: &'a [u8],
    /// The message from its first sample or histogram on.
    readings: &'a [u8],
    /// The number of the field of histograms, if it has any.
    histograms: Option<u32>,
}

impl Request<'_> {
    /// Decodes version 1.0, whose types come in requests of their own.
    pub fn version_1(&mut self, request: &[u8]) -> Result<(), Error> {
        self.cx.line = 0;
        let outcome = each(request, |number, value| match (number, value) {
            (1, Value::Bytes(series)) => self.series_1(series),
            (3, Value::Bytes(family)) => self.declare(family),
            // Version 2.0 has its symbols and series here, and would otherwise pass as empty.
            (1 | 4 | 5, _) => None,
            _ => Some(()),
        });
        self.verdict(outcome, "1.0")
    }

    /// Decodes version 2.0. A request of version 1.0 is an [`Error::Options`].
    pub fn version_2(&mut self, request: &[u8]) -> Result<(), Error> {
        self.cx.line = 0;
        let (mut symbols, mut is_version_1) = (Vec::new(), false);
        let outcome = each(request, |number, value| {
            is_version_1 |= number == 1;
            if let (4, Value::Bytes(symbol)) = (number, value) {
                symbols.push((symbol, xxh3_128(symbol)));
            }
            (symbols.len() <= limits::SYMBOLS).then_some(())
        });
        if is_version_1 {
            let message = "the Content-Type says remote write 2.0, but the body is 1.0";
            return Err(Error::Options(message.into()));
        } else if symbols.len() > limits::SYMBOLS {
            let limit = limits::SYMBOLS;
            let message = format!("the body has more symbols than the limit of {limit}");
            return Err(Error::TooLarge(message));
        }
        self.cx.names.grown += size_of_val(symbols.as_slice());
        let outcome = outcome.and_then(|()| {
            each(request, |number, value| match (number, value) {
                (5, Value::Bytes(series)) => self.series_2(series, &symbols),
                _ => Some(()),
            })
        });
        self.verdict(outcome, "2.0")
    }

    /// Decoding stops both at damage and at a limit.
    fn verdict(&self, outcome: Option<()>, version: &str) -> Result<(), Error> {
        check_memory(self.cx)?;
        outcome.ok_or_else(|| {
            Error::Unreadable(format!("the body is not a remote write {version} request"))
        })
    }

    fn declare(&mut self, message: &[u8]) -> Option<()> {
        let [_, code] = numbers(message)?;
        let kind = code.and_then(|code| KINDS.get(code as usize));
        if let Some((family, kind)) = str::from_utf8(bytes(message, 2)?).ok().zip(kind) {
            self.metadata.declare(family, kind);
        }
        Some(())
    }

    fn series_1(&mut self, message: &[u8]) -> Option<()> {
        let (mut rest, mut readings) = (message, &[][..]);
        let (mut labels_end, mut histograms) = (0, None);
        while !rest.is_empty() {
            let from_here = rest;
            let number = field(&mut rest)?.0;
            match number {
                1 => labels_end = message.len() - rest.len(),
                2 | 4 if readings.is_empty() => readings = from_here,
                _ => {}
            }
            histograms = histograms.or((number == 4).then_some(4));
        }
        let (labels, mut hash) = (&message[..labels_end], None);
        let spelling = match labels.len() {
            ..=LONGEST_SPELLING => labels,
            _ => hash.insert(xxh3_128(labels).to_le_bytes()),
        };
        let series = Series {
            spelling,
            readings,
            histograms,
        };
        self.read(series, None, || {
            let mut rest = labels;
            let fields = std::iter::from_fn(|| field(&mut rest));
            name_and_labels(fields.filter_map(|field| match field {
                (1, Value::Bytes(label)) => Some(bytes(label, 1).zip(bytes(label, 2))),
                _ => None,
            }))
        })
    }

    fn series_2(&mut self, message: &[u8], symbols: &[(&[u8], u128)]) -> Option<()> {
        let [_, code] = numbers(bytes(message, 5)?)?;
        // A name and a value for each label, and for the name of the series.
        let Some(references) = repeated(message, 1, Packing::Varint, 2 * (limits::LABELS + 1))
        else {
            let limit = limits::LABELS;
            let message = format!("a series has damaged labels, or more than the limit of {limit}");
            self.cx.line += 1;
            self.cx.problem("too_many_labels", message);
            return check_memory(self.cx).ok();
        };
        let symbol = |&reference: &u64| symbols.get(usize::try_from(reference).ok()?);
        let used: Vec<_> = references.iter().map(symbol).collect::<Option<_>>()?;
        let mut spelling = Vec::with_capacity(16 * used.len());
        (used.iter()).for_each(|symbol| spelling.extend(symbol.1.to_le_bytes()));
        abridge(&mut spelling);
        let series = Series {
            spelling: &spelling,
            readings: message,
            histograms: Some(3),
        };
        let kind = code.and_then(|code| KINDS.get(code as usize).copied());
        self.read(series, kind, || {
            name_and_labels((used.chunks(2)).map(|pair| Some((pair[0].0, pair.get(1)?.0))))
        })
    }

    /// Gives out the readings of a series. `None` if it is damaged, or takes the request past a limit.
    #[inline]
    fn read(
        &mut self,
        series: Series,
        kind: Option<&str>,
        parse: impl Fn() -> Result<(String, Labels), Fault>,
    ) -> Option<()> {
        self.cx.line += 1;
        let first = self.cx.batch.len();
        let mut outcome = self.samples(&series, &parse);
        self.cx.batch.set_types(first, |series| match kind {
            Some("unknown") | None => self.metadata.type_of(series.name()),
            Some("counter" | "histogram") => MetricType::Counter,
            Some("summary") if is_sum_or_count(series.name()) => MetricType::Counter,
            Some(_) => MetricType::Gauge,
        });
        if let (Some(Ok(())), Some(number)) = (&outcome, series.histograms) {
            outcome = self.histograms(&series, number, &parse);
        }
        if let Err(Fault::Bad(reason, message)) = outcome? {
            self.cx.problem(reason, message);
        }
        check_memory(self.cx).ok()
    }

    #[inline]
    fn samples(
        &mut self,
        series: &Series,
        parse: impl Fn() -> Result<(String, Labels), Fault>,
    ) -> Option<Result<(), Fault>> {
        let mut rest = series.readings;
        let mut samples = std::iter::from_fn(|| field(&mut rest))
            .filter_map(|field| match field {
                (2, Value::Bytes(encoded)) => Some(encoded),
                _ => None,
            })
            .peekable();
        if samples.peek().is_none() {
            return Some(Ok(()));
        }
        let room = room_for_readings(self.cx);
        let Context {
            names,
            batch,
            missing_numbers,
            ..
        } = &mut *self.cx;
        let target = match names.find(series.spelling, parse) {
            Ok(target) => target,
            Err(fault) => return Some(Err(fault)),
        };
        for encoded in samples {
            let (bits, time) = sample(encoded)?;
            self.written.samples += 1;
            if bits != STALE {
                let value = Some(f64::from_bits(bits)).filter(|it| !missing_numbers.contains(it));
                target.push(batch, value.unwrap_or(f64::NAN), Some(time));
            }
            if batch.len() > room {
                return None;
            }
        }
        Some(Ok(()))
    }

    fn histograms(
        &mut self,
        series: &Series,
        wanted: u32,
        parse: impl Fn() -> Result<(String, Labels), Fault>,
    ) -> Option<Result<(), Fault>> {
        let (mut rest, id) = (series.readings, xxh3_128(series.spelling));
        while let Some((number, value)) = field(&mut rest) {
            if let (true, Value::Bytes(encoded)) = (number == wanted, value) {
                let outcome = histogram::decode(encoded).and_then(|point| match point {
                    Some(point) => self.native.push(id, &parse, point, self.cx),
                    None => Ok(()),
                });
                if outcome.is_err() {
                    return Some(outcome);
                }
                self.written.histograms += 1;
                check_memory(self.cx).ok()?;
            }
        }
        Some(Ok(()))
    }
}

fn is_sum_or_count(name: &str) -> bool {
    name.ends_with("_sum") || name.ends_with("_count")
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

/// Takes pairs of a label and its value, or `None` for a damaged one.
fn name_and_labels<'a>(
    pairs: impl Iterator<Item = Option<(&'a [u8], &'a [u8])>>,
) -> Result<(String, Labels), Fault> {
    let invalid = || {
        let message = "a series has no name, or a label that is not UTF-8";
        Fault::Bad("malformed", message.into())
    };
    let text = |bytes| {
        let text = str::from_utf8(bytes).map_err(|_| invalid())?;
        check_length(text).map(|()| text)
    };
    let (mut name, mut labels) = (None, Labels::new());
    for (count, pair) in (1..).zip(pairs) {
        check_encoded_labels(count)?;
        let (label, value) = pair.ok_or_else(invalid)?;
        match (text(label)?, text(value)?) {
            (_, "") => {}
            ("__name__", value) => name = Some(value),
            (label, value) => labels.push((label.into(), value.into())),
        }
    }
    Ok((name.ok_or_else(invalid)?.into(), labels))
}
