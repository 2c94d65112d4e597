//! Decoders for messages that stand alone: request bodies, datagrams and broker payloads. Those of
//! the metrics protocols are in `protocol::messages`.

use std::collections::HashMap;

use super::allowance::{check_memory, check_sent, check_size};
use super::cell::{self, Cell};
use super::context::Context;
use super::parser::Parser;
use super::protocol::influx::Influx;
use super::protocol::messages::Metrics;
use super::protocol::named::Named;
use super::reader::Reader;
use super::stream::gzip;
use super::stream::lines::Lines;
use super::{Error, Options, limits};
use crate::types::sample::Batch;

/// Topics whose format is remembered. Past this, all are learned again.
const TOPICS: usize = 100_000;

/// Keeps what one kind of message spells apart from what another spells with the same bytes.
#[derive(Clone, Copy, PartialEq)]
pub enum Dialect {
    Text,
    Influx,
    RemoteWrite,
    Exposition,
    Otlp,
    Query,
}

/// Decodes one message at a time, and remembers their series so that the next costs less.
#[derive(Default)]
pub struct Messages {
    pub(super) cx: Context,
    pub(super) metrics: Metrics,
    topics: HashMap<String, Parser>,
    spelling: Vec<u8>,
}

impl Messages {
    pub fn new(options: &Options) -> Result<Self, Error> {
        Context::new(options).map(|cx| Self {
            cx,
            ..Self::default()
        })
    }

    /// A body in any text format.
    pub fn text(&mut self, body: &[u8], batch: &mut Batch) -> Result<(), Error> {
        self.enter(Dialect::Text, &[]);
        self.fill(batch, |Self { cx, metrics, .. }| {
            let (mut parser, from) = (Parser::default(), cx.batch.len());
            parser.look_ahead();
            read(body, &mut parser, cx, |line| metrics.metadata.read(line))?;
            metrics.metadata.apply(from, &mut metrics.classic, cx)
        })
    }

    /// A body of InfluxDB line protocol whose times count ticks of so many nanoseconds. Without
    /// that, the size of each time decides.
    pub fn influx(
        &mut self,
        body: &[u8],
        tick: impl Into<Option<i64>>,
        batch: &mut Batch,
    ) -> Result<(), Error> {
        self.enter(Dialect::Influx, &[]);
        let influx = tick.into().map(Influx::with_tick).unwrap_or_default();
        let mut parser = Parser::with_reader(Reader::Influx(influx));
        self.fill(batch, |this| read(body, &mut parser, &mut this.cx, |_| {}))
    }

    /// A message from a broker. A bare value is a series named after the topic; fields are series
    /// with the topic as a label; lines that name their series in full are left as they are.
    pub fn payload(&mut self, topic: &str, payload: &[u8], batch: &mut Batch) -> Result<(), Error> {
        check_sent(payload)?;
        let text = String::from_utf8_lossy(payload);
        let first = text.trim().lines().next().unwrap_or_default();
        let word = text.trim().trim_matches('"');
        let is_number = cell::plain(word).is_some();
        if is_number || self.cx.marks_missing(word) || cell::read(word, None) != Cell::Text {
            self.enter(Dialect::Text, &[]);
            // An empty message clears what the broker retains.
            if !word.is_empty() {
                self.fill(batch, |this| this.bare(topic, word));
            }
            return Ok(());
        }
        let names_its_series = [Influx::recognises, Influx::opens_string, Named::recognises];
        if !first.starts_with('{') && names_its_series.iter().any(|test| test(first)) {
            return self.text(payload, batch);
        }
        self.enter(Dialect::Text, &[("topic", topic)]);
        if self.topics.len() >= TOPICS && !self.topics.contains_key(topic) {
            self.topics.clear();
        }
        self.fill(batch, |Self { cx, topics, .. }| {
            read(payload, topics.entry(topic.into()).or_default(), cx, |_| {})
        })
    }

    fn bare(&mut self, topic: &str, word: &str) {
        let Self { cx, spelling, .. } = self;
        let value = cell::value(word, cx.options.decimal).filter(|_| !cx.marks_missing(word));
        let value = cx.unless_missing(value.unwrap_or(f64::NAN));
        // No line of text spells a series with a line break, so topics cannot be mistaken for one.
        spelling.clear();
        spelling.extend(b"\n".iter().chain(topic.as_bytes()));
        cx.line = 1;
        match cx.names.find(spelling, || Ok((topic.into(), Vec::new()))) {
            Ok(target) => target.push(&mut cx.batch, value, None),
            Err(fault) => cx.report(fault),
        }
    }

    /// Starts a message, all of whose series get the `labels`.
    pub(super) fn enter(&mut self, dialect: Dialect, labels: &[(&str, &str)]) {
        let is_request = !matches!(dialect, Dialect::Exposition | Dialect::Query);
        self.cx.names.set_scope(dialect as u8, labels);
        self.cx.names.keeps_both = dialect == Dialect::Exposition;
        self.cx.names.most = is_request.then_some(limits::BODY_MEMORY);
        (self.cx.names.grown, self.cx.is_request) = (0, is_request);
    }

    /// Lends `batch` to the context for one step.
    pub(super) fn fill<T>(&mut self, batch: &mut Batch, step: impl FnOnce(&mut Self) -> T) -> T {
        std::mem::swap(&mut self.cx.batch, batch);
        let outcome = step(self);
        std::mem::swap(&mut self.cx.batch, batch);
        outcome
    }
}

/// Reads a body as it expands, and shows each line to `see`.
pub fn read(
    body: &[u8],
    parser: &mut Parser,
    cx: &mut Context,
    mut see: impl FnMut(&str),
) -> Result<(), Error> {
    if cx.is_request {
        check_sent(body)?;
    }
    let mut lines = Lines::default();
    let mut take = |line: &str, cx: &mut Context| {
        see(line);
        parser.line(line, cx)?;
        check_size(&cx.batch).and_then(|()| check_memory(cx))
    };
    gzip::in_parts(body, |bytes| lines.feed(bytes, false, cx, &mut take))?;
    lines.feed(&[], true, cx, take)?;
    parser.finish(cx)?;
    check_memory(cx)
}
