//! Robust statistics that every detector shares.

/// The lower median, which is one of the values. Reorders them; NaN if there are none.
pub fn median(values: &mut [f64]) -> f64 {
    quantile(values, 0.5)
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
