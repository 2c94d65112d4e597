//! A panel's ranges and ticks. Labels stay distinct at any offset and scale.

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::Panel;
use crate::view::{count, number_to};

/// The share of readings at each extreme that may lie off the scale, so that a few spikes do not
/// flatten everything else.
const EXTREME: f64 = 0.005;
/// Values beyond this are drawn as this, so that the span of the axis is finite.
const LARGEST: f64 = 1e300;

/// The range of values shown, never empty. The panel has a finite value.
pub fn value_range(panel: &Panel) -> (f64, f64) {
    let finite = |values: &[f64]| -> Vec<f64> {
        let finite = values.iter().filter(|value| value.is_finite());
        finite.map(|value| value.clamp(-LARGEST, LARGEST)).collect()
    };
    let widen = |(low, high): (f64, f64), value: &f64| (low.min(*value), high.max(*value));
    let mut values = finite(panel.values);
    let (least, most) = values
        .iter()
        .fold((f64::INFINITY, f64::NEG_INFINITY), widen);
    let (skipped, last) = ((values.len() as f64 * EXTREME) as usize, values.len() - 1);
    let [low, high] = [skipped, last - skipped]
        .map(|rank| *values.select_nth_unstable_by(rank, f64::total_cmp).1);
    let room = if high > low {
        high - low
    } else {
        f64::INFINITY
    };
    let usual = (least.max(low - room), most.min(high + room));
    let (low, high) = finite(panel.fit).iter().fold(usual, widen);
    let margin = match (high - low) / 20.0 {
        margin if margin > (low.abs() * 1e-14).max(1e-300) => margin,
        _ => (low.abs() / 20.0).max(1.0),
    };
    (low - margin, high + margin)
}

/// The multiples in a range of 1, 2 or 5 times a power of ten, about `wanted` of them, and that step.
fn round_numbers((low, high): (f64, f64), wanted: usize) -> (Vec<f64>, f64) {
    let rough = (high - low) / wanted as f64;
    let power = 10.0_f64.powf(rough.log10().floor());
    let steps = [1.0, 2.0, 5.0].map(|factor| factor * power);
    let step = steps
        .into_iter()
        .find(|&step| 1.4 * step >= rough)
        .unwrap_or(10.0 * power);
    let multiples = (0..=2 * wanted).map(|number| ((low / step).ceil() + number as f64) * step);
    (multiples.filter(|&tick| tick <= high).collect(), step)
}

/// Values in `range` with their labels.
pub fn value_ticks(range: (f64, f64), wanted: usize) -> Vec<(f64, String)> {
    let (ticks, step) = round_numbers(range, wanted);
    ticks
        .into_iter()
        .map(|tick| (tick, number_to(tick, 10.0 * step)))
        .collect()
}

/// Indexes with their labels: the index, and that reading's local time if it has one.
pub fn index_ticks(panel: &Panel, wanted: usize) -> Vec<(usize, [String; 2])> {
    let zone = TimeZone::system();
    let last = panel.values.len() - 1;
    let (ticks, _) = round_numbers((0.0, last.max(wanted) as f64), wanted);
    let span = panel.times[0]
        .zip(panel.times[last])
        .map(|(first, last)| first.abs_diff(last));
    let pattern = match span.map(|nanoseconds| nanoseconds / 3_600_000_000_000) {
        Some(..2) => "%Y-%m-%d %H:%M:%S",
        Some(1000..) => "%Y-%m-%d",
        _ => "%Y-%m-%d %H:%M",
    };
    let label = |index: usize| {
        let time = panel.times[index].and_then(|time| Timestamp::from_nanosecond(time.into()).ok());
        let time = time.map(|time| zone.to_datetime(time).strftime(pattern).to_string());
        (index, [count(index as u64), time.unwrap_or_default()])
    };
    let indexes = ticks.into_iter().map(|tick| tick as usize);
    indexes.filter(|&index| index <= last).map(label).collect()
}
