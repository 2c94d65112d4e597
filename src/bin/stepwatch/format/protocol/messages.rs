//! The messages of the metrics protocols: scrapes, answers to queries, remote write and OTLP.

use super::histogram::{Classic, Native};
use super::metadata::Metadata;
use super::named::Named;
use super::remote_write::{self, Written};
use super::{otlp, query};
use crate::format::Error;
use crate::format::allowance::check_sent;
use crate::format::message::{Dialect, Messages, read};
use crate::format::names::Names;
use crate::format::parser::Parser;
use crate::format::reader::Reader;
use crate::format::stream::gzip;
use crate::types::sample::{Batch, MetricType, SeriesKey};

/// Room for decompressing that is kept from one request to the next.
const KEPT_BYTES: usize = 4 << 20;

/// What is remembered from one message to the next.
#[derive(Default)]
pub struct Metrics {
    pub metadata: Metadata,
    pub classic: Classic,
    native: Native,
    senders: otlp::Senders,
    expanded: Vec<u8>,
}

impl Messages {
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
        let named = match body.trim_ascii_end().ends_with(b"# EOF") {
            true => Named::open_metrics(),
            false => Named::prometheus(),
        };
        let (mut parser, from) = (
            Parser::with_reader(Reader::Named(named.into())),
            batch.len(),
        );
        self.fill(batch, |Self { cx, metrics, .. }| {
            read(&body, &mut parser, cx, |line| metrics.metadata.read(line))?;
            (cx.batch).set_types(from, |series| metrics.metadata.type_of(series.name()));
            metrics.classic.read(from, cx)
        })
    }

    /// What the expositions, requests and answers so far say of this series.
    pub fn type_of(&self, series: &SeriesKey) -> MetricType {
        self.metrics.metadata.type_of(series.name())
    }

    /// An OTLP request of metrics in protobuf, gzipped or not.
    pub fn otlp(&mut self, body: &[u8], batch: &mut Batch) -> Result<(), Error> {
        check_sent(body)?;
        self.enter(Dialect::Otlp, &[]);
        let body = gzip::plain(body)?;
        self.fill(batch, |Self { cx, metrics, .. }| {
            otlp::decode(&body, &mut metrics.senders, &mut metrics.native, cx)
        })
    }

    /// Prometheus' answer to a range query. Series without a name are called `unnamed`.
    pub fn query(&mut self, body: &[u8], unnamed: &str, batch: &mut Batch) -> Result<(), Error> {
        self.enter(Dialect::Query, &[]);
        self.fill(batch, |Self { cx, metrics, .. }| {
            query::decode(body, unnamed, &mut metrics.native, cx)
        })
    }

    /// Prometheus' answer to a request for metadata.
    pub fn query_metadata(&mut self, body: &[u8]) {
        query::declare(body, &mut self.metrics.metadata);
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
            Some(name) => self.metrics.metadata.type_of(name),
            None => MetricType::Gauge,
        });
        self.fill(batch, |this| this.metrics.classic.read(0, &mut this.cx))
    }

    /// A request of Prometheus remote write 1.0, still compressed.
    pub fn remote_write(&mut self, body: &[u8], batch: &mut Batch) -> Result<(), Error> {
        let written = self.fill(batch, |this| {
            this.write(body, |it, body| it.version_1(body))
        });
        written.map(drop)
    }

    /// The same for version 2.0. A request of version 1.0 is an [`Error::Options`].
    pub fn remote_write_2(&mut self, body: &[u8], batch: &mut Batch) -> Result<Written, Error> {
        self.fill(batch, |this| {
            this.write(body, |it, body| it.version_2(body))
        })
    }

    fn write(
        &mut self,
        body: &[u8],
        decode: fn(&mut remote_write::Request, &[u8]) -> Result<(), Error>,
    ) -> Result<Written, Error> {
        check_sent(body)?;
        self.enter(Dialect::RemoteWrite, &[]);
        let (from, metrics) = (self.cx.batch.len(), &mut self.metrics);
        let mut request = remote_write::Request {
            metadata: &mut metrics.metadata,
            native: &mut metrics.native,
            cx: &mut self.cx,
            written: Written::default(),
        };
        let outcome = remote_write::expand(body, &mut metrics.expanded)
            .and_then(|()| decode(&mut request, &metrics.expanded));
        let written = request.written;
        if metrics.expanded.capacity() > KEPT_BYTES {
            metrics.expanded = Vec::new();
        }
        outcome?;
        metrics.classic.read(from, &mut self.cx)?;
        Ok(written)
    }

    /// Lets go of the series of a refused request if they were many, and with them of all others.
    /// Such requests could otherwise add up.
    pub fn discard_refused(&mut self) {
        if self.cx.names.grown > KEPT_BYTES
            && let Ok(names) = Names::new(&self.cx.options)
        {
            (self.cx.names, self.metrics.classic) = (names, Classic::default());
            (self.metrics.native, self.metrics.senders) = Default::default();
        }
    }
}
