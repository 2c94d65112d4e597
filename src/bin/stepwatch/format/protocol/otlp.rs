//! OpenTelemetry's metrics protocol: a protobuf `ExportMetricsServiceRequest`.
//!
//! ```text
//! Request { repeated ResourceMetrics = 1 }     Resource { repeated KeyValue = 1 }
//! ResourceMetrics { Resource = 1; repeated ScopeMetrics = 2 }     ScopeMetrics { repeated Metric = 2 }
//! Metric { name = 1; Gauge = 5; Sum = 7; Histogram = 9; ExponentialHistogram = 10; Summary = 11 }
//! Gauge, Sum { repeated Point = 1; temporality = 2; is_monotonic = 3 }
//! Point { start = 2; time = 3; double = 4; int = 6; repeated KeyValue = 7; flags = 8 }
//! ```
//!
//! Each point that is not taken is one problem, so that the sender can be told their number.

use xxhash_rust::xxh3::xxh3_128;

use super::metadata::Metadata;
use super::protobuf::{Value, each};
use crate::format::Error;
use crate::format::context::{Context, Fault, quote};
use crate::format::limits;
use crate::format::message::check_size;
use crate::format::names::{Labels, check_length};
use crate::types::sample::{Batch, MetricType};

const DELTA: u64 = 1;
const NO_RECORDED_VALUE: u64 = 1;

/// Attributes of a resource that become the labels which Prometheus would give its target.
const RENAMED: [(&str, &str); 3] = [
    ("service.name", "job"),
    ("service.instance.id", "instance"),
    ("host.name", "host"),
];

/// Attributes of a resource that describe its software, and would split a series at each restart
/// or upgrade.
const DESCRIPTIVE: [&str; 5] = [
    "telemetry.",
    "process.",
    "os.",
    "container.id",
    "service.version",
];

struct Request<'a> {
    metadata: &'a mut Metadata,
    cx: &'a mut Context,
    batch: &'a mut Batch,
    /// The labels of the resource in hand, and the hash of their encoding.
    resource: (Result<Labels, Fault>, u128),
    spelling: Vec<u8>,
}

/// Decodes a request. A problem's line is its point's position.
pub fn decode(
    body: &[u8],
    metadata: &mut Metadata,
    cx: &mut Context,
    batch: &mut Batch,
) -> Result<(), Error> {
    cx.line = 0;
    cx.names.allowance.earn(body.len());
    let mut request = Request {
        metadata,
        cx,
        batch,
        resource: (Ok(Labels::new()), 0),
        spelling: Vec::new(),
    };
    let outcome = each_message(body, 1, |resource| request.resource_metrics(resource));
    check_size(batch)?;
    outcome.ok_or_else(|| Error::Unreadable("the body is not OTLP metrics in protobuf".into()))
}

fn each_message<'a>(
    message: &'a [u8],
    wanted: u32,
    mut take: impl FnMut(&'a [u8]) -> Option<()>,
) -> Option<()> {
    each(message, |number, value| match value {
        Value::Bytes(inner) if number == wanted => take(inner),
        _ => Some(()),
    })
}

/// The last field with this number, or the empty one that its absence stands for.
fn bytes(message: &[u8], number: u32) -> Option<&[u8]> {
    let mut found = &[][..];
    each_message(message, number, |inner| {
        found = inner;
        Some(())
    })?;
    Some(found)
}

/// The numeric fields of a message that have a number below 9.
fn numbers(message: &[u8]) -> Option<[Option<u64>; 9]> {
    let mut found = [None; 9];
    each(message, |number, value| {
        if let (Some(slot), Value::Number(value)) = (found.get_mut(number as usize), value) {
            *slot = Some(value);
        }
        Some(())
    })?;
    Some(found)
}

/// The attributes in the field `number`, as text. Lists and maps come out empty, and are no labels.
fn attributes(message: &[u8], number: u32, keep: fn(&str) -> bool) -> Result<Labels, Fault> {
    let mut labels = Labels::new();
    let outcome = each_message(message, number, |pair| {
        let (key, any) = (str::from_utf8(bytes(pair, 1)?).ok()?, bytes(pair, 2)?);
        let value = match numbers(any)? {
            [_, _, Some(flag), ..] => (flag != 0).to_string(),
            [_, _, _, Some(whole), ..] => (whole as i64).to_string(),
            [_, _, _, _, Some(bits), ..] => f64::from_bits(bits).to_string(),
            _ => str::from_utf8(bytes(any, 1)?).ok()?.to_owned(),
        };
        // One past the limit is enough to have the series refused.
        if keep(key) && !value.is_empty() && labels.len() <= limits::LABELS {
            labels.push((key.into(), value));
        }
        Some(())
    });
    outcome.ok_or_else(|| Fault::Bad("malformed", "an attribute is damaged".into()))?;
    for (key, value) in &labels {
        check_length(key).and(check_length(value))?;
    }
    Ok(labels)
}

impl Request<'_> {
    fn resource_metrics(&mut self, message: &[u8]) -> Option<()> {
        let resource = bytes(message, 1)?;
        let identifies = |key: &str| !DESCRIPTIVE.iter().any(|start| key.starts_with(start));
        self.resource = (attributes(resource, 1, identifies), xxh3_128(resource));
        for (key, _) in self.resource.0.iter_mut().flatten() {
            if let Some((_, label)) = RENAMED.iter().find(|(attribute, _)| attribute == key) {
                *key = (*label).into();
            }
        }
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
            let [_, _, temporality, monotonic, ..] = numbers(data)?;
            let is_delta = number == 7 && temporality == Some(DELTA);
            let counts = number == 7 && !is_delta && monotonic.is_some_and(|flag| flag != 0);
            let metric_type = if counts {
                MetricType::Counter
            } else {
                MetricType::Gauge
            };
            let checked = check_length(name);
            if checked.is_ok() {
                self.metadata.set(name, metric_type);
            }
            each_message(data, 1, |point| {
                self.cx.line += 1;
                let outcome = match number {
                    _ if checked.is_err() => checked.clone(),
                    5 | 7 => self.point(name, point, is_delta),
                    _ => Err(Fault::Bad(
                        "unsupported",
                        format!(
                            "{} is a histogram or summary, not a gauge or sum",
                            quote(name)
                        ),
                    )),
                };
                if let Err(Fault::Bad(reason, message)) = outcome {
                    self.cx.problem(self.batch, reason, message);
                }
                check_size(self.batch).ok()
            })
        })
    }

    fn point(&mut self, name: &str, point: &[u8], is_delta: bool) -> Result<(), Fault> {
        let bad = |what| Fault::Bad("malformed", format!("a point of {} {what}", quote(name)));
        let [_, _, start, time, double, _, whole, _, flags] =
            numbers(point).ok_or_else(|| bad("is damaged"))?;
        let value = match (double, whole) {
            _ if name.is_empty() => return Err(bad("has no name")),
            _ if flags.is_some_and(|flags| flags & NO_RECORDED_VALUE != 0) => f64::NAN,
            (Some(bits), _) => f64::from_bits(bits),
            (None, Some(whole)) => whole as i64 as f64,
            (None, None) => return Err(bad("has no value")),
        };
        let mut value = self.cx.unless_missing(value);
        let instant = |nanos: Option<u64>| i64::try_from(nanos?).ok().filter(|&nanos| nanos > 0);
        let time = instant(time);
        if is_delta
            && let Some((start, end)) = instant(start).zip(time)
            && start < end
        {
            value /= (end - start) as f64 / 1e9;
        }

        let (shared, hash) = &self.resource;
        let spelling = &mut self.spelling;
        spelling.clear();
        spelling.extend(hash.to_le_bytes().iter().chain(name.as_bytes()));
        spelling.push(0xff);
        each_message(point, 7, |pair| {
            spelling.extend((pair.len() as u32).to_le_bytes().iter().chain(pair));
            Some(())
        });
        let target = self.cx.names.find_or(spelling, |names| {
            let shared = shared.as_ref().map_err(Fault::clone)?;
            let size = |pair: &(String, String)| size_of_val(pair) + pair.0.len() + pair.1.len();
            names.pay(name.len() + shared.iter().map(size).sum::<usize>())?;
            let mut labels = attributes(point, 7, |_| true)?;
            labels.extend_from_slice(shared);
            names.target(name.into(), labels)
        })?;
        target.push(self.batch, value, time);
        Ok(())
    }
}
