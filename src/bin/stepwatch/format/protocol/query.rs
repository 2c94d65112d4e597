//! The answers of Prometheus' HTTP API to `query_range` and `metadata`.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::histogram::{Bucket, Distribution, Native, Point, Temporality, damaged};
use super::metadata::Metadata;
use crate::format::Error;
use crate::format::allowance::check_size;
use crate::format::context::{Context, Fault, printable, quote};
use crate::format::names::{Labels, fingerprint};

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
    #[serde(default, borrow)]
    histograms: Vec<(f64, Histogram<'a>)>,
}

#[derive(Deserialize)]
struct Histogram<'a> {
    count: &'a str,
    sum: &'a str,
    /// Which of the bounds are inclusive, the two bounds, and the count.
    #[serde(default, borrow)]
    buckets: Vec<(u8, &'a str, &'a str, &'a str)>,
}

impl Histogram<'_> {
    fn distribution(&self) -> Option<Distribution> {
        let bucket = |&(_, lower, upper, count): &(u8, &str, &str, &str)| {
            let (lower, upper): (f64, f64) = (lower.parse().ok()?, upper.parse().ok()?);
            Some(Bucket {
                lower: if lower.is_finite() {
                    lower
                } else {
                    upper.min(0.0)
                },
                upper,
                count: count.parse().ok()?,
            })
        };
        let buckets = self.buckets.iter().map(bucket).collect::<Option<_>>()?;
        let (count, sum) = (self.count.parse().ok()?, self.sum.parse().ok()?);
        Some(Distribution::new(count, sum, buckets))
    }
}

fn nanoseconds(seconds: f64) -> Option<i64> {
    ((seconds * 1e3).round() as i64).checked_mul(1_000_000)
}

/// Decodes the result of a range query. Series that a function has left without a name are called
/// `unnamed`. A problem's line is its series' position.
pub fn decode(
    body: &[u8],
    unnamed: &str,
    native: &mut Native,
    cx: &mut Context,
) -> Result<(), Error> {
    let answer: Answer<Matrix> = serde_json::from_slice(body).map_err(|error| {
        Error::Unreadable(format!(
            "its answer is not that of Prometheus' query API: {error}"
        ))
    })?;
    for warning in answer.warnings.iter().flatten() {
        cx.warn(warning, || {
            format!("the server warns: {:.500}", printable(warning))
        });
    }
    for (position, mut series) in (1..).zip(answer.data.result.unwrap_or_default()) {
        cx.line = position;
        let name = series.metric.remove("__name__");
        // Such a function, as `rate` is, gives histograms that are no longer cumulative.
        let temporality = match name {
            Some(_) => Temporality::Cumulative,
            None => Temporality::Delta(1.0),
        };
        let name = name.unwrap_or_else(|| unnamed.into());
        let labels: Labels = series.metric.into_iter().collect();
        let histograms = series
            .histograms
            .iter()
            .try_for_each(|(seconds, histogram)| {
                let point = Point {
                    distribution: histogram.distribution().ok_or_else(damaged)?,
                    temporality,
                    time: Some(nanoseconds(*seconds).ok_or_else(damaged)?),
                };
                let series = || Ok((name.clone(), labels.clone()));
                native.push(fingerprint(&name, &labels), series, point, cx)
            });
        match histograms.and_then(|()| cx.names.target(name, labels)) {
            Ok(mut target) => {
                for (seconds, text) in series.values {
                    if let (Ok(value), time @ Some(_)) = (text.parse(), nanoseconds(seconds)) {
                        let value = cx.unless_missing(value);
                        target.push(&mut cx.batch, value, time);
                    } else {
                        let message = format!("{} at {seconds} is not a reading", quote(text));
                        cx.problem("malformed", message);
                    }
                }
            }
            Err(Fault::Bad(reason, message)) => cx.problem(reason, message),
            Err(Fault::Misfit(message)) => return Err(Error::Unreadable(message)),
        }
        check_size(&cx.batch)?;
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
