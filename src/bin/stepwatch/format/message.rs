//! Decoders for messages that stand alone: request bodies, datagrams and broker payloads.

use std::collections::HashMap;

use super::cell::{self, Cell};
use super::context::{Context, Fault, quote};
use super::parser::Parser;
use super::protocol::influx::Influx;
use super::protocol::metadata::Metadata;
use super::protocol::named::Named;
use super::protocol::{otlp, query, remote_write};
use super::reader::Reader;
use super::stream::gzip;
use super::stream::lines::Lines;
use super::{Error, Options, limits};
use crate::types::sample::{Batch, MetricType, SeriesKey};

/// Topics whose format is remembered. Past this, all are learned again.
const TOPICS: usize = 100_000;
/// Bad lines after which a body is refused whole.
const PROBLEMS: usize = 100_000;

/// Keeps what one kind of message spells apart from what another spells with the same bytes.
#[derive(Clone, Copy, PartialEq)]
enum Dialect {
    Text,
    Influx,
    RemoteWrite,
    Exposition,
    Otlp,
}

/// Decodes one message at a time, and remembers their series so that the next costs less.
pub struct Messages {
    cx: Context,
    topics: HashMap<String, Parser>,
    metadata: Metadata,
    expanded: Vec<u8>,
}

impl Messages {
    pub fn new(options: &Options) -> Result<Self, Error> {
        Ok(Self {
            cx: Context::new(options)?,
            topics: HashMap::new(),
            metadata: Metadata::default(),
            expanded: Vec::new(),
        })
    }

    /// A body in any text format.
    pub fn text(&mut self, body: &[u8], batch: &mut Batch) -> Result<(), Error> {
        self.enter(Dialect::Text, &[]);
        let mut parser = Parser::default();
        parser.look_ahead();
        read(body, &mut parser, &mut self.cx, batch)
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
        let reader = Reader::Influx(
            nanoseconds_per_tick
                .into()
                .map(Influx::with_tick)
                .unwrap_or_default(),
        );
        read(body, &mut Parser::with_reader(reader), &mut self.cx, batch)
    }

    /// A scrape in the Prometheus text exposition or OpenMetrics. Every series gets the `labels`,
    /// and keeps one of its own with the same name as `exported_NAME`.
    pub fn exposition(
        &mut self,
        body: &[u8],
        labels: &[(String, String)],
        batch: &mut Batch,
    ) -> Result<(), Error> {
        let labels: Vec<_> = labels
            .iter()
            .map(|(label, value)| (label.as_str(), value.as_str()))
            .collect();
        self.enter(Dialect::Exposition, &labels);
        check_sent(body)?;
        let body = gzip::plain(body)?;
        let named = if body.trim_ascii_end().ends_with(b"# EOF") {
            Named::open_metrics()
        } else {
            Named::prometheus()
        };
        let mut parser = Parser::with_reader(Reader::Named(Box::new(named)));
        read_plain(&body, &mut parser, &mut self.cx, batch, |line| {
            let declared = line.strip_prefix("# TYPE ");
            if let Some((name, kind)) = declared.and_then(|rest| rest.trim().rsplit_once(' ')) {
                self.metadata.declare(name.trim().trim_matches('"'), kind);
            }
        })
    }

    /// What the expositions, requests and answers so far say of this series.
    pub fn type_of(&self, series: &SeriesKey) -> MetricType {
        self.metadata.type_of(series.name())
    }

    /// An OTLP request of metrics in protobuf, gzipped or not.
    pub fn otlp(&mut self, body: &[u8], batch: &mut Batch) -> Result<(), Error> {
        check_sent(body)?;
        self.enter(Dialect::Otlp, &[]);
        otlp::decode(&gzip::plain(body)?, &mut self.metadata, &mut self.cx, batch)
    }

    /// Prometheus' answer to a range query. Series without a name are called `unnamed`.
    pub fn query(&mut self, body: &[u8], unnamed: &str, batch: &mut Batch) -> Result<(), Error> {
        self.enter(Dialect::Text, &[]);
        query::decode(body, unnamed, &mut self.metadata, &mut self.cx, batch)
    }

    /// Prometheus' answer to a request for metadata.
    pub fn query_metadata(&mut self, body: &[u8]) {
        query::declare(body, &mut self.metadata);
    }

    /// A Prometheus remote write request, still compressed.
    pub fn remote_write(&mut self, body: &[u8], batch: &mut Batch) -> Result<(), Error> {
        check_sent(body)?;
        self.enter(Dialect::RemoteWrite, &[]);
        remote_write::decode(
            body,
            &mut self.expanded,
            &mut self.metadata,
            &mut self.cx,
            batch,
        )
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
        let parser = remembered(&mut self.topics, topic);
        read(payload, parser, &mut self.cx, batch)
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
        self.expanded
            .extend([b"\n", topic.as_bytes()].into_iter().flatten());
        match self
            .cx
            .names
            .find(&self.expanded, || Ok((topic.into(), Vec::new())))
        {
            Ok(target) => target.push(batch, value, None),
            Err(Fault::Bad(reason, message)) => self.cx.problem(batch, reason, message),
            Err(Fault::Misfit(_)) => {
                return Err(Error::Unreadable(format!("{} is not a name", quote(topic))));
            }
        }
        Ok(())
    }

    fn enter(&mut self, dialect: Dialect, labels: &[(&str, &str)]) {
        self.cx.names.set_scope(dialect as u8, labels);
        self.cx.names.keeps_both = dialect == Dialect::Exposition;
    }
}

fn remembered<'a>(topics: &'a mut HashMap<String, Parser>, topic: &str) -> &'a mut Parser {
    if topics.len() >= TOPICS && !topics.contains_key(topic) {
        topics.clear();
    }
    topics.entry(topic.into()).or_default()
}

fn read(
    body: &[u8],
    parser: &mut Parser,
    cx: &mut Context,
    batch: &mut Batch,
) -> Result<(), Error> {
    check_sent(body)?;
    read_plain(&gzip::plain(body)?, parser, cx, batch, |_| {})
}

fn read_plain(
    body: &[u8],
    parser: &mut Parser,
    cx: &mut Context,
    batch: &mut Batch,
    mut see: impl FnMut(&str),
) -> Result<(), Error> {
    Lines::default().feed(body, true, cx, batch, |line, cx, batch| {
        see(line);
        parser.line(line, cx, batch)?;
        check_size(batch)
    })?;
    parser.finish(cx, batch)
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
