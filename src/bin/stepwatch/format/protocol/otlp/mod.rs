//! OpenTelemetry's metrics protocol: a protobuf `ExportMetricsServiceRequest`.
//!
//! ```text
//! Request { repeated ResourceMetrics = 1 }     Resource { repeated KeyValue = 1 }
//! ResourceMetrics { Resource = 1; repeated ScopeMetrics = 2 }     ScopeMetrics { repeated Metric = 2 }
//! Metric { name = 1; Gauge = 5; Sum = 7; Histogram = 9; ExponentialHistogram = 10; Summary = 11 }
//! Gauge, Sum, Histogram, ExponentialHistogram { repeated Point = 1; temporality = 2; is_monotonic = 3 }
//! Point { start = 2; time = 3; double = 4; int = 6; repeated KeyValue = 7; flags = 8 }
//! ```
//!
//! Each point that is not taken is one problem, so that the sender can be told their number.

mod histogram;
mod senders;

use xxhash_rust::xxh3::xxh3_128;

pub use self::senders::Senders;
use super::histogram::{COUNT, Native, Point, Temporality, damaged};
use super::protobuf::{Value, bytes, each, each_message, numbers};
use crate::format::Error;
use crate::format::allowance::check_memory;
use crate::format::context::{Context, Fault, quote};
use crate::format::names::{Labels, abridge, check_encoded_labels, check_length};
use crate::types::sample::MetricType;

const DELTA: u64 = 1;
const NO_RECORDED_VALUE: u64 = 1;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Number(MetricType),
    Histogram,
    ExponentialHistogram,
    Summary,
}

impl Kind {
    /// The fields of a point that hold its attributes and its flags.
    fn fields(self) -> (u32, usize) {
        match self {
            Self::Number(_) | Self::Summary => (7, 8),
            Self::Histogram => (9, 10),
            Self::ExponentialHistogram => (1, 10),
        }
    }
}

#[derive(Clone, Copy)]
struct Metric<'a> {
    name: &'a str,
    kind: Kind,
    is_delta: bool,
}

struct Request<'a> {
    senders: &'a mut Senders,
    native: &'a mut Native,
    cx: &'a mut Context,
    /// The labels of the resource in hand, and their hash.
    resource: Result<(Labels, u128), Fault>,
    spelling: Vec<u8>,
}

/// Decodes a request. A problem's line is its point's position.
pub fn decode(
    body: &[u8],
    senders: &mut Senders,
    native: &mut Native,
    cx: &mut Context,
) -> Result<(), Error> {
    cx.line = 0;
    senders.begin_request();
    let mut request = Request {
        senders,
        native,
        cx,
        resource: Ok((Labels::new(), 0)),
        spelling: Vec::new(),
    };
    let outcome = each_message(body, 1, |resource| request.resource_metrics(resource));
    check_memory(cx)?;
    outcome.ok_or_else(|| Error::Unreadable("the body is not OTLP metrics in protobuf".into()))
}

fn damaged_attribute() -> Fault {
    Fault::Bad("malformed", "an attribute is damaged".into())
}

/// Gives each attribute in the field `number` to `take`, still encoded.
fn each_attribute(
    message: &[u8],
    number: u32,
    mut take: impl FnMut(&[u8]) -> Result<(), Fault>,
) -> Result<(), Fault> {
    let (mut count, mut taken) = (0, Ok(()));
    let walked = each_message(message, number, |pair| {
        count += 1;
        taken = check_encoded_labels(count).and_then(|()| take(pair));
        taken.as_ref().ok().copied()
    });
    taken.and_then(|()| walked.ok_or_else(damaged_attribute))
}

/// The attributes in the field `number`, as text. Lists and maps come out empty, and are no labels.
fn attributes(message: &[u8], number: u32, keep: fn(&str) -> bool) -> Result<Labels, Fault> {
    let mut labels = Labels::new();
    each_attribute(message, number, |pair| {
        let decode = || {
            let (key, any) = (bytes(pair, 1)?, bytes(pair, 2)?);
            let text = |bytes| str::from_utf8(bytes).ok();
            Some((text(key)?, text(bytes(any, 1)?)?, numbers(any)?))
        };
        let (key, text, numbers) = decode().ok_or_else(damaged_attribute)?;
        if keep(key) {
            check_length(key).and(check_length(text))?;
            let value = match numbers {
                [_, _, Some(flag), _, _] => (flag != 0).to_string(),
                [_, _, _, Some(whole), _] => (whole as i64).to_string(),
                [_, _, _, _, Some(bits)] => f64::from_bits(bits).to_string(),
                _ => text.to_owned(),
            };
            labels.extend((!value.is_empty()).then(|| (key.into(), value)));
        }
        Ok(())
    })?;
    Ok(labels)
}

impl Request<'_> {
    fn resource_metrics(&mut self, message: &[u8]) -> Option<()> {
        self.resource = attributes(bytes(message, 1)?, 1, senders::identifies)
            .map(|attributes| self.senders.identify(attributes, self.cx));
        check_memory(self.cx).ok()?;
        each_message(message, 2, |scope| {
            each_message(scope, 2, |metric| self.metric(metric))
        })
    }

    fn metric(&mut self, message: &[u8]) -> Option<()> {
        let name = str::from_utf8(bytes(message, 1)?).ok()?;
        each(message, |number, value| {
            let (5 | 7 | 9..=11, Value::Bytes(data)) = (number, value) else {
                return Some(());
            };
            let [_, _, temporality, monotonic] = numbers(data)?;
            let is_delta = temporality == Some(DELTA);
            let kind = match number {
                7 if !is_delta && monotonic.is_some_and(|flag| flag != 0) => {
                    Kind::Number(MetricType::Counter)
                }
                5 | 7 => Kind::Number(MetricType::Gauge),
                9 => Kind::Histogram,
                10 => Kind::ExponentialHistogram,
                _ => Kind::Summary,
            };
            let metric = Metric {
                name,
                kind,
                is_delta,
            };
            each_message(data, 1, |point| {
                self.cx.line += 1;
                if let Err(Fault::Bad(reason, message)) = self.point(metric, point) {
                    self.cx.problem(reason, message);
                }
                check_memory(self.cx).ok()
            })
        })
    }

    fn point(&mut self, metric: Metric, point: &[u8]) -> Result<(), Fault> {
        let Metric { name, kind, .. } = metric;
        let bad = |what| Fault::Bad("malformed", format!("a point of {} {what}", quote(name)));
        check_length(name)?;
        if name.is_empty() {
            return Err(bad("has no name"));
        }
        let (shared, sender) = self.resource.as_ref().map_err(Fault::clone)?;
        let fields: [_; 15] = numbers(point).ok_or_else(|| bad("is damaged"))?;
        let (attributes_field, flags_field) = kind.fields();
        let is_missing = fields[flags_field].is_some_and(|flags| flags & NO_RECORDED_VALUE != 0);
        let instant = |nanos: Option<u64>| i64::try_from(nanos?).ok().filter(|&nanos| nanos > 0);
        let (start, time) = (instant(fields[2]), instant(fields[3]));
        let period = (start.zip(time)).filter(|(start, end)| metric.is_delta && start < end);
        let seconds = period.map_or(1.0, |(start, end)| (end - start) as f64 / 1e9);
        if let Some(time) = time {
            self.senders.hear(*sender, time, &mut self.cx.batch);
        }

        let spelling = &mut self.spelling;
        spelling.clear();
        spelling.extend(sender.to_le_bytes().iter().chain(name.as_bytes()));
        spelling.push(0xff);
        each_attribute(point, attributes_field, |pair| {
            spelling.extend(xxh3_128(pair).to_le_bytes());
            Ok(())
        })?;
        abridge(spelling);
        let series = || {
            let mut labels = attributes(point, attributes_field, |_| true)?;
            labels.extend_from_slice(shared);
            Ok((name.to_owned(), labels))
        };
        let id = xxh3_128(spelling);
        let target = match kind {
            Kind::Summary => {
                let message = format!("{} is a summary: send it as a histogram", quote(name));
                return Err(Fault::Bad("unsupported", message));
            }
            Kind::Number(metric_type) => {
                let value = match (fields[4], fields[6]) {
                    _ if is_missing => f64::NAN,
                    (Some(bits), _) => f64::from_bits(bits),
                    (None, Some(whole)) => whole as i64 as f64,
                    (None, None) => return Err(bad("has no value")),
                };
                let value = self.cx.unless_missing(value) / seconds;
                let target = self.cx.names.find(spelling, series)?;
                target.push_typed(&mut self.cx.batch, value, time, metric_type);
                target
            }
            _ if is_missing => return Ok(()),
            _ => {
                let distribution = match kind {
                    Kind::Histogram => histogram::explicit(point, &fields),
                    _ => histogram::exponential(point, &fields),
                };
                let point = Point {
                    distribution: distribution.ok_or_else(damaged)?,
                    temporality: match metric.is_delta {
                        true => Temporality::Delta(seconds),
                        false => Temporality::Cumulative,
                    },
                    time,
                };
                self.native.push(id, series, point, self.cx)?;
                Native::target(&mut self.cx.names, id, COUNT, series)?
            }
        };
        let target = target.clone();
        (self.senders).note_period(*sender, id, target, period, self.cx);
        Ok(())
    }
}
