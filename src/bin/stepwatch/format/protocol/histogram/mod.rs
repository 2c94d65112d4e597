//! Histograms as three series that a person can read.
//!
//! A histogram `x` is watched as `x_count`, whose rate is that of its observations, and as `x:mean`
//! and `x:p95`, which describe the observations made since its last reading. While there are none,
//! those two are missing.
//!
//! A [`Classic`] histogram comes as a series for each bucket. A [`Native`] one, in Prometheus' sense
//! or from OTLP, comes whole.

mod classic;
mod distribution;
mod native;

pub use self::classic::Classic;
pub use self::distribution::{Bucket, Distribution, explicit_bucket, exponential_bound};
pub use self::native::{Native, Point, Temporality};
use crate::format::context::{Context, Fault};
use crate::format::limits;
use crate::format::names::Target;
use crate::types::sample::{Batch, MetricType};

pub const COUNT: &str = "_count";
/// Prometheus keeps the colon for derived series, so no exporter has these names.
const SUMMARIES: [&str; 2] = [":mean", ":p95"];

/// The memory that one input's histograms of either kind may take.
const MOST_BYTES: usize = 64 << 20;

/// A histogram that has never had an observation costs no series for its summaries.
fn push_summary(target: &mut Target, value: f64, time: Option<i64>, batch: &mut Batch) {
    if !value.is_nan() || target.has_begun() {
        target.push_typed(batch, value, time, MetricType::Sparse);
    }
}

fn warn_of_too_many(cx: &mut Context) {
    cx.warn("histograms", || {
        format!(
            "the histograms are past the limit of {} MiB, so some readings of their means and \
             percentiles are missing: leave some out with --exclude",
            MOST_BYTES >> 20
        )
    });
}

/// Why a histogram that comes whole is dropped.
pub fn damaged() -> Fault {
    let limit = limits::BUCKETS;
    let message = format!("a histogram is damaged, or has more buckets than the limit of {limit}");
    Fault::Bad("malformed", message)
}
