//! The types that Prometheus' formats declare for their metrics.

use foldhash::HashMap;

use crate::format::limits;
use crate::types::sample::MetricType;

/// Past this many names, all are learned again.
const MOST_NAMES: usize = 100_000;

/// The declared type of each name of a series.
#[derive(Default)]
pub struct Metadata(HashMap<String, MetricType>);

impl Metadata {
    /// Takes a family's type as the text exposition spells it.
    pub fn declare(&mut self, family: &str, kind: &str) {
        let (gauges, counters): (&[&str], &[&str]) = match kind {
            "counter" => (&[], &["", "_total"]),
            "histogram" => (&[], &["_sum", "_count", "_bucket"]),
            "summary" => (&[""], &["_sum", "_count"]),
            "gaugehistogram" => (&["_gsum", "_gcount", "_bucket"], &[]),
            "gauge" | "stateset" | "info" => (&[""], &[]),
            _ => return,
        };
        for suffix in gauges {
            self.set(&format!("{family}{suffix}"), MetricType::Gauge);
        }
        for suffix in counters {
            let name = format!("{family}{suffix}");
            // OpenMetrics names the family of `x_total` `x`, and a gauge may be called that too.
            if !suffix.is_empty() || family.ends_with("_total") || !self.0.contains_key(&name) {
                self.set(&name, MetricType::Counter);
            }
        }
    }

    pub fn set(&mut self, name: &str, metric_type: MetricType) {
        if let Some(known) = self.0.get_mut(name) {
            *known = metric_type;
        } else if name.len() <= limits::NAME {
            if self.0.len() == MOST_NAMES {
                self.0.clear();
            }
            self.0.insert(name.into(), metric_type);
        }
    }

    /// The declared type, or else what Prometheus' conventions for names suggest.
    pub fn type_of(&self, name: &str) -> MetricType {
        self.0.get(name).copied().unwrap_or_else(|| {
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
