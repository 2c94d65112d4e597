//! Prometheus' native histogram, which both versions of remote write encode alike.
//!
//! ```text
//! Histogram { count = 1 | 2; sum = 3; schema = 4; zero_threshold = 5; zero_count = 6 | 7;
//!             negative { repeated Span = 8; deltas = 9 | counts = 10 }; positive { 11; 12 | 13 };
//!             reset_hint = 14; ms = 15; repeated custom_values = 16 }
//! Span { offset = 1; length = 2 }
//! ```
//!
//! Of two alternatives, the first is for whole numbers and the second for doubles.

use super::STALE;
use crate::format::context::Fault;
use crate::format::limits::BUCKETS;
use crate::format::protocol::histogram::{
    Bucket, Distribution, Point, Temporality, damaged, explicit_bucket, exponential_bound,
};
use crate::format::protocol::protobuf::{Packing, each_message, numbers, repeated, signed};

/// The schema of a classic histogram in this form. Its bounds are the `custom_values`.
const CUSTOM: i64 = -53;
/// The `reset_hint` of a histogram that is not cumulative.
const GAUGE: u64 = 3;

/// `None` for a staleness marker.
pub fn decode(message: &[u8]) -> Result<Option<Point>, Fault> {
    let fields: [_; 16] = numbers(message).ok_or_else(damaged)?;
    match fields[3] {
        Some(STALE) => Ok(None),
        _ => point(message, fields).map(Some).ok_or_else(damaged),
    }
}

fn point(message: &[u8], fields: [Option<u64>; 16]) -> Option<Point> {
    let double = |number: usize| fields[number].map_or(0.0, f64::from_bits);
    let count = |number: usize| fields[number].map_or(double(number + 1), |whole| whole as f64);
    let schema = signed(fields[4].unwrap_or(0));
    let positive = side(message, 11)?.into_iter();
    let buckets = if schema == CUSTOM {
        let bounds = repeated(message, 16, Packing::Fixed64, BUCKETS)?;
        let bounds: Vec<_> = bounds.into_iter().map(f64::from_bits).collect();
        let bucket = |(at, count)| Some(explicit_bucket(&bounds, usize::try_from(at).ok()?, count));
        positive.map(bucket).collect::<Option<_>>()?
    } else {
        let bucket = |(index, count): (i64, f64)| Bucket {
            lower: exponential_bound(schema, index.saturating_sub(1)),
            upper: exponential_bound(schema, index),
            count,
        };
        let negative = side(message, 8)?.into_iter().map(bucket);
        (positive.map(bucket))
            .chain(negative.map(Bucket::mirrored))
            .chain([Bucket::around_zero(double(5), count(6))])
            .collect()
    };
    Some(Point {
        distribution: Distribution::new(count(1), double(3), buckets),
        temporality: match fields[14] {
            Some(GAUGE) => Temporality::Delta(1.0),
            _ => Temporality::Cumulative,
        },
        time: Some((fields[15].unwrap_or(0) as i64).checked_mul(1_000_000)?),
    })
}

/// The index and the count of each bucket on the side of zero whose spans are in this field.
fn side(message: &[u8], spans: u32) -> Option<Vec<(i64, f64)>> {
    let deltas = repeated(message, spans + 1, Packing::Varint, BUCKETS)?;
    let doubles = repeated(message, spans + 2, Packing::Fixed64, BUCKETS)?;
    let wholes = deltas.into_iter().scan(0.0, |count, delta| {
        *count += signed(delta) as f64;
        Some(*count)
    });
    let mut counts = wholes.chain(doubles.into_iter().map(f64::from_bits));
    let (mut buckets, mut index) = (Vec::new(), 0_i64);
    each_message(message, spans, |span| {
        let [_, offset, length] = numbers(span)?;
        index = index.checked_add(signed(offset.unwrap_or(0)))?;
        for _ in 0..length.unwrap_or(0) {
            buckets.push((index, counts.next()?));
            index = index.checked_add(1)?;
        }
        Some(())
    })?;
    Some(buckets)
}
