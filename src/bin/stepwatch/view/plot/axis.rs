//! A panel's ranges and ticks. Labels stay distinct at any offset and scale.

use jiff::tz::TimeZone;

use super::{Panel, calendar};
use crate::view::{count, harmless, number_to, shorten};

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
pub fn round_numbers((low, high): (f64, f64), wanted: usize) -> (Vec<f64>, f64) {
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

/// A place on the horizontal axis, and the two lines of its label.
pub type Tick = (f64, [String; 2]);

/// The horizontal axis: the readings' times, or else their elapsed times, or else their indexes.
pub struct Horizontal<'a> {
    place: Box<dyn Fn(usize) -> f64 + 'a>,
    range: (f64, f64),
    pub ticks: Vec<Tick>,
    /// What the numbers are, where that needs saying.
    pub title: String,
}

impl<'a> Horizontal<'a> {
    pub fn new(panel: &Panel<'a>, wanted: usize) -> Self {
        let (times, last) = (panel.times, panel.values.len() - 1);
        let span = times[0]
            .zip(times[last])
            .filter(|(first, last)| first < last);
        if let Some((first, end)) = span.filter(|_| times.is_sorted()) {
            let since = move |time: i64| time.abs_diff(first) as f64 / 1e9;
            return Self {
                place: Box::new(move |index| since(times[index].unwrap_or(first))),
                range: (0.0, since(end)),
                ticks: calendar::clock_ticks(first, end, &TimeZone::system(), wanted),
                title: String::new(),
            };
        }
        let plain = |(at, label)| (at, [label, String::new()]);
        if let Some(elapsed) = &panel.elapsed {
            let values = elapsed.values;
            let range = (values[0].max(-LARGEST), values[last].min(LARGEST));
            return Self {
                place: Box::new(|index| values[index]),
                range,
                ticks: match elapsed.is_clock {
                    true => calendar::elapsed_ticks(range, wanted),
                    false => value_ticks(range, wanted).into_iter().map(plain).collect(),
                },
                title: shorten(&harmless(elapsed.heading), 60).into_owned(),
            };
        }
        let (ticks, _) = round_numbers((0.0, last.max(wanted) as f64), wanted);
        let ticks = ticks.into_iter().filter(|&tick| tick <= last as f64);
        Self {
            place: Box::new(|index| index as f64),
            range: (0.0, last.max(1) as f64),
            ticks: ticks
                .map(|tick| plain((tick, count(tick as u64))))
                .collect(),
            title: "index".to_owned(),
        }
    }

    /// How far along the axis a place is, from 0 to 1.
    pub fn share(&self, place: f64) -> f64 {
        ((place - self.range.0) / (self.range.1 - self.range.0)).clamp(0.0, 1.0)
    }

    pub fn place(&self, index: usize) -> f64 {
        (self.place)(index)
    }
}
