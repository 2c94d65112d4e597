//! A histogram at one moment, and the mean and percentile of what it gained since another.

const PERCENTILE: f64 = 0.95;

/// Counts may be fractions, whose sums are off by about this share.
const ROUNDING: f64 = 1e-12;

pub struct Bucket {
    pub lower: f64,
    pub upper: f64,
    pub count: f64,
}

impl Bucket {
    pub fn around_zero(threshold: f64, count: f64) -> Self {
        Self {
            lower: -threshold,
            upper: threshold,
            count,
        }
    }

    /// The same bucket for negative observations.
    pub fn mirrored(self) -> Self {
        Self {
            lower: -self.upper,
            upper: -self.lower,
            count: self.count,
        }
    }
}

/// The bucket at this position among those that `bounds` separate. Prometheus takes the lowest to
/// begin at 0.
pub fn explicit_bucket(bounds: &[f64], position: usize, count: f64) -> Bucket {
    let upper = bounds.get(position).copied().unwrap_or(f64::INFINITY);
    let below = position.checked_sub(1).and_then(|at| bounds.get(at));
    Bucket {
        lower: below.copied().unwrap_or(upper.min(0.0)),
        upper,
        count,
    }
}

/// The bound at `index` of buckets that grow by the factor 2^(2^-scale). A bound that two scales
/// share is the same number in both.
pub fn exponential_bound(scale: i64, index: i64) -> f64 {
    (index as f64 * (-(scale as f64)).exp2()).exp2()
}

#[derive(Default)]
pub struct Distribution {
    pub count: f64,
    /// NaN if it is not known.
    sum: f64,
    /// Ascending bounds, each with the observations at or below it.
    cumulative: Vec<(f64, f64)>,
}

impl Distribution {
    pub fn new(count: f64, sum: f64, mut buckets: Vec<Bucket>) -> Self {
        buckets.sort_by(|a, b| a.upper.total_cmp(&b.upper));
        let mut cumulative: Vec<(f64, f64)> = Vec::new();
        let mut total = 0.0;
        for bucket in buckets {
            if cumulative.last().is_none_or(|last| last.0 < bucket.lower) {
                cumulative.push((bucket.lower, total));
            }
            total += bucket.count;
            cumulative.push((bucket.upper, total));
        }
        cumulative.shrink_to_fit();
        Self {
            count,
            sum,
            cumulative,
        }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(self.cumulative.as_slice())
    }

    fn at_or_below(&self, bound: f64) -> f64 {
        let within = self.cumulative.partition_point(|point| point.0 <= bound);
        within
            .checked_sub(1)
            .map_or(0.0, |at| self.cumulative[at].1)
    }

    /// The mean and the 95th percentile of the observations made since `before`, whose buckets may
    /// be finer. Both are NaN if there were none, or if the histogram has started again.
    pub fn summarise(&self, before: &Self) -> [f64; 2] {
        let gain = |&(bound, count): &(f64, f64)| (bound, count - before.at_or_below(bound));
        let gained: Vec<_> = self.cumulative.iter().map(gain).collect();
        let falls = |pair: &[(f64, f64)]| pair[1].1 < pair[0].1 - ROUNDING * self.count;
        if self.count <= before.count || gained.windows(2).any(falls) {
            return [f64::NAN; 2];
        }
        let mean = (self.sum - before.sum) / (self.count - before.count);
        [mean, percentile(&gained).unwrap_or(f64::NAN)]
    }
}

/// Interpolates within a bucket, as PromQL's `histogram_quantile` does for classic histograms. Of a
/// bucket that has no upper bound it gives the lower one.
fn percentile(cumulative: &[(f64, f64)]) -> Option<f64> {
    let rank = PERCENTILE * cumulative.last()?.1;
    let at = cumulative.iter().position(|point| point.1 >= rank)?;
    let ((lower, below), (upper, within)) = (cumulative[at.checked_sub(1)?], cumulative[at]);
    match upper.is_finite() {
        true => Some(lower + (upper - lower) * (rank - below) / (within - below)),
        false => (at > 1).then_some(lower),
    }
}
