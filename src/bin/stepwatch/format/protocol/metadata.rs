//! The types that Prometheus' formats declare for their metrics.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::histogram::Classic;
use crate::format::context::Context;
use crate::format::{Error, limits};
use crate::types::sample::MetricType;

/// Past this much memory, all names are learned again. It holds about 100,000.
const MOST_BYTES: usize = 16 << 20;
/// What a name costs beside its text.
const ENTRY_BYTES: usize = 96;

/// The declared type of each name of a series. It is stored with the position in a file.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Metadata {
    is_counter: HashMap<String, bool>,
    bytes: usize,
}

impl Metadata {
    /// Takes the declaration on a line of the text exposition, if it has one.
    #[inline]
    pub fn read(&mut self, line: &str) {
        let declared = line.strip_prefix("# TYPE ");
        if let Some((name, kind)) = declared.and_then(|rest| rest.trim().rsplit_once(' ')) {
            self.declare(name.trim().trim_matches('"'), kind);
        }
    }

    /// Takes a family's type as the text exposition spells it.
    pub fn declare(&mut self, family: &str, kind: &str) {
        let (gauges, counters): (&[&str], &[&str]) = match kind {
            _ if family.len() > limits::NAME => return,
            "counter" => (&[], &["", "_total"]),
            "histogram" => (&[], &["_sum", "_count", "_bucket"]),
            "summary" => (&[""], &["_sum", "_count"]),
            "gaugehistogram" => (&["_gsum", "_gcount", "_bucket"], &[]),
            "gauge" | "stateset" | "info" => (&[""], &[]),
            _ => return,
        };
        for suffix in gauges {
            self.set(format!("{family}{suffix}"), false);
        }
        for suffix in counters {
            let name = format!("{family}{suffix}");
            // OpenMetrics names the family of `x_total` `x`, and a gauge may be called that too.
            if !suffix.is_empty() || family.ends_with("_total") || self.declared(&name).is_none() {
                self.set(name, true);
            }
        }
    }

    fn set(&mut self, name: String, is_counter: bool) {
        if self.bytes > MOST_BYTES {
            *self = Self::default();
        }
        let bytes = ENTRY_BYTES + name.capacity();
        if self.is_counter.insert(name, is_counter).is_none() {
            self.bytes += bytes;
        }
    }

    /// Gives the readings of a text, from the position `from` on, the types that it has declared, and
    /// summarises its histograms. The text may be of any format, so nothing is guessed.
    #[inline]
    pub fn apply(
        &self,
        from: usize,
        histograms: &mut Classic,
        cx: &mut Context,
    ) -> Result<(), Error> {
        if self.is_counter.is_empty() {
            return Ok(());
        }
        cx.batch
            .set_types(from, |key| self.declared(key.name()).unwrap_or_default());
        histograms.read(from, cx)
    }

    fn declared(&self, name: &str) -> Option<MetricType> {
        Some(match self.is_counter.get(name)? {
            true => MetricType::Counter,
            false => MetricType::Gauge,
        })
    }

    /// The declared type, or else what Prometheus' conventions for names suggest.
    pub fn type_of(&self, name: &str) -> MetricType {
        self.declared(name).unwrap_or_else(|| {
            match name.ends_with("_total") || name.ends_with("_bucket") || is_kernel_count(name) {
                true => MetricType::LikelyCounter,
                false => MetricType::Untyped,
            }
        })
    }
}

/// The node exporter leaves these counters untyped. Some rise a few times a day, which would be
/// told as steps until their behaviour gave them away.
fn is_kernel_count(name: &str) -> bool {
    name.starts_with("node_netstat_")
        && !name.ends_with("_CurrEstab")
        && !name.ends_with("_Forwarding")
        || name.starts_with("node_vmstat_") && !name.starts_with("node_vmstat_nr_")
}
