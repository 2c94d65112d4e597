//! Robust statistics that every detector shares.

/// The lower median, which is one of the values. Reorders them; NaN if there are none.
pub fn median(values: &mut [f64]) -> f64 {
    quantile(values, 0.5)
}

/// The [`quantile`] of the values, or of an even sample of about 32,000 if there are far more.
pub fn sampled_quantile(values: impl ExactSizeIterator<Item = f64>, share: f64) -> f64 {
    // An odd step is less likely to keep to one phase of a cycle.
    let step = (values.len() >> 15) | 1;
    quantile(&mut values.step_by(step).collect::<Vec<_>>(), share)
}

/// The largest value at or below the given share of the way through the sorted values. Reorders
/// them; NaN if there are none.
pub fn quantile(values: &mut [f64], share: f64) -> f64 {
    let Some(last) = values.len().checked_sub(1) else {
        return f64::NAN;
    };
    let rank = ((last as f64 * share) as usize).min(last);
    *values.select_nth_unstable_by(rank, f64::total_cmp).1
}
