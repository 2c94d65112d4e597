//! The answers of Prometheus' HTTP API to `query_range` and `metadata`.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde::de::IgnoredAny;

use super::metadata::Metadata;
use crate::format::Error;
use crate::format::context::{Context, Fault, printable, quote};
use crate::types::sample::{Batch, MetricType};

#[derive(Deserialize)]
struct Answer<T> {
    data: T,
    #[serde(default)]
    warnings: Option<Vec<String>>,
}

#[derive(Deserialize)]
struct Matrix<'a> {
    #[serde(borrow)]
    result: Option<Vec<Series<'a>>>,
}

#[derive(Deserialize)]
struct Series<'a> {
    metric: BTreeMap<String, String>,
    /// Unix seconds, and the value as text.
    #[serde(default, borrow)]
    values: Vec<(f64, &'a str)>,
    histograms: Option<IgnoredAny>,
}

/// Decodes the result of a range query. Series that a function has left without a name are called
/// `unnamed`, and are gauges. A problem's line is its series' position.
pub fn decode(
    body: &[u8],
    unnamed: &str,
    metadata: &mut Metadata,
    cx: &mut Context,
    batch: &mut Batch,
) -> Result<(), Error> {
    let answer: Answer<Matrix> = serde_json::from_slice(body).map_err(|error| {
        Error::Unreadable(format!(
            "its answer is not that of Prometheus' query API: {error}"
        ))
    })?;
    for warning in answer.warnings.iter().flatten() {
        cx.warn(batch, warning, || {
            format!("the server warns: {:.500}", printable(warning))
        });
    }
    for (position, mut series) in (1..).zip(answer.data.result.unwrap_or_default()) {
        cx.line = position;
        let name = series.metric.remove("__name__").unwrap_or_else(|| {
            metadata.set(unnamed, MetricType::Gauge);
            unnamed.into()
        });
        if series.histograms.is_some() {
            let message = format!("{} is a native histogram, not a reading", quote(&name));
            cx.problem(batch, "unsupported", message);
        }
        let mut target = match cx.names.target(name, series.metric.into_iter().collect()) {
            Ok(target) => target,
            Err(Fault::Bad(reason, message)) => {
                cx.problem(batch, reason, message);
                continue;
            }
            Err(Fault::Misfit(message)) => return Err(Error::Unreadable(message)),
        };
        for (seconds, text) in series.values {
            let time = ((seconds * 1e3).round() as i64).checked_mul(1_000_000);
            match (text.parse(), time) {
                (Ok(value), Some(_)) => target.push(batch, cx.unless_missing(value), time),
                _ => {
                    let message = format!("{} at {seconds} is not a reading", quote(text));
                    cx.problem(batch, "malformed", message);
                }
            }
        }
        crate::format::message::check_size(batch)?;
    }
    Ok(())
}

/// Takes the types in an answer of `/api/v1/metadata`. Any other answer declares nothing.
pub fn declare(body: &[u8], metadata: &mut Metadata) {
    #[derive(Deserialize)]
    struct Family {
        #[serde(rename = "type")]
        kind: String,
    }

    let answer = serde_json::from_slice::<Answer<BTreeMap<String, Vec<Family>>>>(body);
    for (name, families) in answer.into_iter().flat_map(|answer| answer.data) {
        // Where targets disagree, behaviour decides for each series.
        if let [first, others @ ..] = &families[..]
            && others.iter().all(|other| other.kind == first.kind)
        {
            metadata.declare(&name, &first.kind);
        }
    }
}

/// The server's own words in a refusal, safe in a terminal.
pub fn complaint(body: &[u8]) -> Option<String> {
    #[derive(Deserialize)]
    struct Refusal {
        error: String,
    }

    let Refusal { error } = serde_json::from_slice(body).ok()?;
    Some(format!("{:.500}", printable(&error)))
}
