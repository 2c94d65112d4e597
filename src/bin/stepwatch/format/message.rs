//! Decoders for messages that stand alone: request bodies, datagrams and broker payloads.

use std::collections::HashMap;

use super::cell::{self, Cell};
use super::context::Context;
use super::names::Names;
use super::parser::Parser;
use super::protocol::histogram::{Classic, Native};
use super::protocol::influx::Influx;
use super::protocol::metadata::Metadata;
use super::protocol::named::Named;
use super::protocol::remote_write::{self, Written};
use super::protocol::{otlp, query};
use super::reader::Reader;
use super::stream::gzip;
use super::stream::lines::Lines;
use super::{Error, Options, limits};
use crate::types::sample::{Batch, MetricType, Reading, SeriesKey};

/// Topics whose format is remembered. Past this, all are learned again.
const TOPICS: usize = 100_000;
/// Bad lines after which a body is refused whole.
const PROBLEMS: usize = 100_000;
/// The memory that a bad line takes at most.
const PROBLEM_BYTES: usize = 256;
/// Room for decompressing that is kept from one request to the next.
const KEPT_BYTES: usize = 4 << 20;

/// Keeps what one kind of message spells apart from what another spells with the same bytes.
#[derive(Clone, Copy, PartialEq)]
enum Dialect {
    Text,
    Influx,
    RemoteWrite,
    Exposition,
    Otlp,
    Query,
}

/// Decodes one message at a time, and remembers their series so that the next costs less.
pub struct Messages {
    cx: Context,
    topics: HashMap<String, Parser>,
    metadata: Metadata,
    classic: Classic,
    native: Native,
    senders: otlp::Senders,
    expanded: Vec<u8>,
}

impl Messages {
    pub fn new(options: &Options) -> Result<Self, Error> {
        Ok(Self {
            cx: Context::new(options)?,
            topics: HashMap::new(),
            metadata: Metadata::default(),
            classic: Classic::default(),
            native: Native::default(),
            senders: otlp::Senders::default(),
            expanded: Vec::new(),
        })
    }

    /// A body in any text format.
    pub fn text(&mut self, body: &[u8], batch: &mut Batch) -> Result<(), Error> {
        self.enter(Dialect::Text, &[]);
        let mut parser = Parser::default();
        parser.look_ahead();
        let (from, declare) = (batch.len(), |line: &str| self.metadata.read(line));
        read(body, &mut parser, &mut self.cx, batch, declare)?;
        (self.metadata).apply(from, &mut self.classic, &mut self.cx, batch)
    }

    /// A body of InfluxDB line protocol whose times count ticks of this length. Without
    /// one, the size of each time decides.
    pub fn influx(
        &mut self,
        body: &[u8],
        nanoseconds_per_tick: impl Into<Option<i64>>,
        batch: &mut Batch,
    ) -> Result<(), Error> {
        self.enter(Dialect::Influx, &[]);
        let influx = nanoseconds_per_tick.into().map(Influx::with_tick);
        let mut parser = Parser::with_reader(Reader::Influx(influx.unwrap_or_default()));
        read(body, &mut parser, &mut self.cx, batch, |_| {})
    }

    /// A scrape in the Prometheus text exposition or OpenMetrics. Every series gets the `labels`,
    /// and keeps one of its own with the same name as `exported_NAME`.
    pub fn exposition(
        &mut self,
        body: &[u8],
        labels: &[(String, String)],
        batch: &mut Batch,
    ) -> Result<(), Error> {
        let labels = Vec::from_iter(labels.iter().map(|it| (it.0.as_str(), it.1.as_str())));
        self.enter(Dialect::Exposition, &labels);
        check_sent(body)?;
        let body = gzip::plain(body)?;
        let named = if body.trim_ascii_end().ends_with(b"# EOF") {
            Named::open_metrics()
        } else {
            Named::prometheus()
        };
        let mut parser = Parser::with_reader(Reader::Named(Box::new(named)));
        let (from, declare) = (batch.len(), |line: &str| self.metadata.read(line));
        read(&body, &mut parser, &mut self.cx, batch, declare)?;
        batch.set_types(from, |series| self.type_of(series));
        self.classic.read(from, &mut self.cx, batch)
    }

    /// What the expositions, requests and answers so far say of this series.
    pub fn type_of(&self, series: &SeriesKey) -> MetricType {
        self.metadata.type_of(series.name())
    }

    /// An OTLP request of metrics in protobuf, gzipped or not.
    pub fn otlp(&mut self, body: &[u8], batch: &mut Batch) -> Result<(), Error> {
        check_sent(body)?;
        self.enter(Dialect::Otlp, &[]);
        let body = gzip::plain(body)?;
        otlp::decode(
            &body,
            &mut self.senders,
            &mut self.native,
            &mut self.cx,
            batch,
        )
    }

    /// Prometheus' answer to a range query. Series without a name are called `unnamed`.
    pub fn query(&mut self, body: &[u8], unnamed: &str, batch: &mut Batch) -> Result<(), Error> {
        self.enter(Dialect::Query, &[]);
        query::decode(body, unnamed, &mut self.native, &mut self.cx, batch)
    }

    /// Prometheus' answer to a request for metadata.
    pub fn query_metadata(&mut self, body: &[u8]) {
        query::declare(body, &mut self.metadata);
    }

    /// Gives the readings of an answer their types, and summarises its classic histograms. Those
    /// called `unnamed` are gauges, unless they are sums of the metric `summed`.
    pub fn query_types(
        &mut self,
        unnamed: &str,
        summed: Option<&str>,
        batch: &mut Batch,
    ) -> Result<(), Error> {
        batch.set_types(0, |series| match summed {
            _ if series.name() != unnamed => self.type_of(series),
            Some(name) => self.metadata.type_of(name),
            None => MetricType::Gauge,
        });
        self.classic.read(0, &mut self.cx, batch)
    }

    /// A request of Prometheus remote write 1.0, still compressed.
    pub fn remote_write(&mut self, body: &[u8], batch: &mut Batch) -> Result<(), Error> {
        (self.write(body, batch, |request, body| request.version_1(body))).map(drop)
    }

    /// The same for version 2.0. A request of version 1.0 is an [`Error::Options`].
    pub fn remote_write_2(&mut self, body: &[u8], batch: &mut Batch) -> Result<Written, Error> {
        self.write(body, batch, |request, body| request.version_2(body))
    }

    fn write(
        &mut self,
        body: &[u8],
        batch: &mut Batch,
        decode: fn(&mut remote_write::Request, &[u8]) -> Result<(), Error>,
    ) -> Result<Written, Error> {
        check_sent(body)?;
        self.enter(Dialect::RemoteWrite, &[]);
        let from = batch.len();
        let mut request = remote_write::Request {
            metadata: &mut self.metadata,
            native: &mut self.native,
            cx: &mut self.cx,
            batch,
            written: Written::default(),
        };
        let outcome = remote_write::expand(body, &mut self.expanded)
            .and_then(|()| decode(&mut request, &self.expanded));
        let written = request.written;
        if self.expanded.capacity() > KEPT_BYTES {
            self.expanded = Vec::new();
        }
        outcome?;
        self.classic.read(from, &mut self.cx, batch)?;
        Ok(written)
    }

    /// Lets go of the series of a refused request if they were many, and with them of all others.
    /// Such requests could otherwise add up.
    pub fn discard_refused(&mut self) {
        if self.cx.names.grown > KEPT_BYTES
            && let Ok(names) = Names::new(&self.cx.options)
        {
            (self.cx.names, self.classic) = (names, Classic::default());
            (self.native, self.senders) = Default::default();
        }
    }

    /// A message from a broker. A bare value is a series named after the topic; fields are series
    /// with the topic as a label; lines that name their series in full are left as they are.
    pub fn payload(&mut self, topic: &str, payload: &[u8], batch: &mut Batch) -> Result<(), Error> {
        check_sent(payload)?;
        let text = String::from_utf8_lossy(payload);
        let text = text.trim();
        let first = text.lines().next().unwrap_or_default();
        let word = text.trim_matches('"');
        if cell::plain(word).is_some()
            || self.cx.marks_missing(word)
            || cell::read(word, None) != Cell::Text
        {
            return self.bare(topic, word, batch);
        }
        let names_its_series = |line| {
            Influx::recognises(line) || Influx::opens_string(line) || Named::recognises(line)
        };
        if !first.starts_with('{') && names_its_series(first) {
            return self.text(payload, batch);
        }
        self.enter(Dialect::Text, &[("topic", topic)]);
        if self.topics.len() >= TOPICS && !self.topics.contains_key(topic) {
            self.topics.clear();
        }
        let parser = self.topics.entry(topic.into()).or_default();
        read(payload, parser, &mut self.cx, batch, |_| {})
    }

    fn bare(&mut self, topic: &str, word: &str, batch: &mut Batch) -> Result<(), Error> {
        self.enter(Dialect::Text, &[]);
        self.cx.line = 1;
        // An empty message clears what the broker retains.
        if word.is_empty() {
            return Ok(());
        }
        let value = cell::value(word, self.cx.options.decimal);
        let value = value
            .filter(|_| !self.cx.marks_missing(word))
            .unwrap_or(f64::NAN);
        let value = self.cx.unless_missing(value);
        // No line of text spells a series with a line break, so topics cannot be mistaken for one.
        self.expanded.clear();
        self.expanded.extend(b"\n".iter().chain(topic.as_bytes()));
        match (self.cx.names).find(&self.expanded, || Ok((topic.into(), Vec::new()))) {
            Ok(target) => target.push(batch, value, None),
            Err(fault) => self.cx.report(fault, batch),
        }
        Ok(())
    }

    fn enter(&mut self, dialect: Dialect, labels: &[(&str, &str)]) {
        self.cx.names.set_scope(dialect as u8, labels);
        self.cx.names.keeps_both = dialect == Dialect::Exposition;
        self.cx.names.grown = 0;
        self.cx.is_request = !matches!(dialect, Dialect::Exposition | Dialect::Query);
        self.cx.names.most = if self.cx.is_request {
            limits::BODY_MEMORY
        } else {
            usize::MAX
        };
    }
}

/// Reads a body as it expands, and shows each line to `see`.
fn read(
    body: &[u8],
    parser: &mut Parser,
    cx: &mut Context,
    batch: &mut Batch,
    mut see: impl FnMut(&str),
) -> Result<(), Error> {
    if cx.is_request {
        check_sent(body)?;
    }
    let mut lines = Lines::default();
    let mut feed = |bytes: &[u8], ended| {
        lines.feed(bytes, ended, cx, batch, |line, cx, batch| {
            see(line);
            parser.line(line, cx, batch)?;
            check_size(batch).and_then(|()| check_memory(cx, batch))
        })
    };
    gzip::in_parts(body, |bytes| feed(bytes, false))?;
    feed(&[], true)?;
    parser.finish(cx, batch)?;
    check_memory(cx, batch)
}

fn check_sent(body: &[u8]) -> Result<(), Error> {
    if body.len() > limits::BODY {
        let limit = limits::mebibytes(limits::BODY);
        return Err(Error::TooLarge(format!(
            "the body is larger than the limit of {limit}"
        )));
    }
    Ok(())
}

/// How many readings a request may have in all, beside what else it has taken so far.
#[inline]
pub(super) fn room_for_readings(cx: &Context, batch: &Batch) -> usize {
    let taken = cx.names.grown + size_of_val(batch.series()) + PROBLEM_BYTES * batch.problems.len();
    (limits::BODY_MEMORY.saturating_sub(taken) / size_of::<Reading>()).min(limits::BODY_READINGS)
}

/// Refuses a request that has passed a limit on what it holds, or on its memory.
#[inline]
pub(super) fn check_memory(cx: &Context, batch: &Batch) -> Result<(), Error> {
    check_room_for("", cx, batch)
}

/// The same, before a line is read. A long one is JSON, which takes the memory of four readings for
/// each value, and is copied about four times.
#[inline]
pub(super) fn check_room_for(line: &str, cx: &Context, batch: &Batch) -> Result<(), Error> {
    if !cx.is_request {
        return Ok(());
    }
    check_size(batch)?;
    let long = if line.len() > 1 << 16 { line } else { "" };
    let values = memchr::memchr3_iter(b',', b'[', b'{', long.as_bytes());
    let values = values.take(limits::BODY_READINGS / 4 + 1).count();
    if batch.len() + (4 * values).max(long.len() / 6) > room_for_readings(cx, batch)
        || cx.names.grown > limits::BODY_MEMORY
    {
        let limit = limits::mebibytes(limits::BODY_MEMORY);
        return Err(Error::TooLarge(format!(
            "the body's readings and new series take more memory than the limit of {limit}: send \
             smaller batches"
        )));
    }
    Ok(())
}

pub(super) fn check_size(batch: &Batch) -> Result<(), Error> {
    for (count, what, limit) in [
        (batch.len(), "readings", limits::BODY_READINGS),
        (batch.series().len(), "series", limits::BODY_SERIES),
    ] {
        if count > limit {
            let message = format!("the body has more {what} than the limit of {limit}");
            return Err(Error::TooLarge(message));
        }
    }
    match batch.problems.first() {
        Some(first) if batch.problems.len() > PROBLEMS => Err(Error::Unreadable(format!(
            "the body has more bad lines than the limit of {PROBLEMS}; the first is {first}"
        ))),
        _ => Ok(()),
    }
}
