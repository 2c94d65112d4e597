//! The points of OTLP's two kinds of histogram.
//!
//! ```text
//! Explicit { count = 4; sum = 5; repeated bucket_counts = 6; repeated bounds = 7 }
//! Exponential { count = 4; sum = 5; scale = 6; zero_count = 7; positive Buckets = 8;
//!               negative Buckets = 9; zero_threshold = 14 }
//! Buckets { offset = 1; repeated counts = 2 }
//! ```

use crate::format::limits::BUCKETS;
use crate::format::protocol::histogram::{
    Bucket, Distribution, explicit_bucket, exponential_bound,
};
use crate::format::protocol::protobuf::{Packing, bytes, numbers, repeated, signed};

/// The numeric fields of a point, by their number.
type Fields = [Option<u64>; 15];

fn distribution(fields: &Fields, buckets: Vec<Bucket>) -> Distribution {
    let sum = fields[5].map_or(f64::NAN, f64::from_bits);
    Distribution::new(fields[4].unwrap_or(0) as f64, sum, buckets)
}

pub fn explicit(point: &[u8], fields: &Fields) -> Option<Distribution> {
    let bounds = repeated(point, 7, Packing::Fixed64, BUCKETS)?;
    let bounds: Vec<_> = bounds.into_iter().map(f64::from_bits).collect();
    let counts = repeated(point, 6, Packing::Fixed64, BUCKETS)?.into_iter();
    let bucket = |(at, count)| explicit_bucket(&bounds, at, count as f64);
    Some(distribution(
        fields,
        counts.enumerate().map(bucket).collect(),
    ))
}

pub fn exponential(point: &[u8], fields: &Fields) -> Option<Distribution> {
    let scale = signed(fields[6].unwrap_or(0));
    let side = |number| {
        let buckets = bytes(point, number)?;
        let [_, offset] = numbers(buckets)?;
        let offset = i64::from(i32::try_from(signed(offset.unwrap_or(0))).ok()?);
        let counts = repeated(buckets, 2, Packing::Varint, BUCKETS)?;
        Some((offset..).zip(counts).map(|(index, count)| Bucket {
            lower: exponential_bound(scale, index),
            upper: exponential_bound(scale, index + 1),
            count: count as f64,
        }))
    };
    let threshold = fields[14].map_or(0.0, f64::from_bits);
    let zero = Bucket::around_zero(threshold, fields[7].unwrap_or(0) as f64);
    let buckets = side(8)?.chain(side(9)?.map(Bucket::mirrored)).chain([zero]);
    Some(distribution(fields, buckets.collect()))
}
