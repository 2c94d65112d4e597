//! Steps in a series with spikes and bursts, such as a network's round-trip time.
//!
//! The search assumes one size of noise, and sees the readings with their spikes bounded. Two of
//! its results are corrected here from the readings as they were. The numbers were chosen on the
//! RIPE Atlas traces whose changes people marked (Shao and others, 2017).

use std::ops::Range;

use super::events::Event;
use super::filter::MEDIAN_SIZE;
use super::locate::{Place, summarise};
use super::prepare::steps;
use super::series::Series;
use super::shape::{SHORTEST, around, segment};
use crate::detect::change::Kind;
use crate::stats::median;

/// An excursion is one more spike if it is shorter than this many readings,
const BRIEF: usize = 16;
/// below this share of the height of the recording's usual spikes,
const OF_SPIKE: f64 = 0.5;
/// and below this share of its range without them, so that its largest moves always count.
const OF_RANGE: f64 = 0.5;
/// The level and the noise on each side of a step are measured on this many readings.
const ARM: usize = 32;
/// A step is placed again if one side is this many times as rough as the other,
const ROUGHER: f64 = 2.5;
/// and the step is this many standard deviations of the quiet side. A smaller one needs long arms.
const CLEAR: f64 = 4.0;
/// The degrees of freedom of the Student's t that stands for noise with spikes.
const FREEDOM: f64 = 3.0;

/// Drops the brief excursions that are lost among spikes, whose usual height is `spike`. If
/// changes are that close throughout, they are what the series does.
pub(super) fn drop_brief(events: &mut Vec<Event>, series: &Series, spike: f64) {
    let length = series.values.len();
    if 4 * BRIEF * events.len() > length {
        return;
    }
    let values = || series.values.iter().copied();
    let range = values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min);
    let height = (OF_SPIKE * spike).min(OF_RANGE * range);
    let places: Vec<usize> = events.iter().map(|event| event.place.index).collect();
    let mut kept = vec![true; events.len()];
    for number in 1..events.len() {
        let [earlier, middle, later] =
            [number - 1, number, number + 1].map(|at| segment(&places, at, length));
        if middle.len() >= BRIEF {
            continue;
        }
        let near = 2 * middle.len();
        let before = earlier.end - near.min(earlier.len())..earlier.end;
        let after = later.start..later.start + near.min(later.len());
        let (out, back) = (
            series.rise(&[before, middle.clone()]),
            series.rise(&[middle, after]),
        );
        let returns = (out + back).abs() < out.abs().max(back.abs()) / 2.0;
        if returns && out.abs() < height {
            kept[number - 1..=number].fill(false);
        }
    }
    let mut kept = kept.into_iter();
    events.retain(|_| kept.next() == Some(true));
}

/// Moves each step between a quiet level and a rough one to where the quiet ends, and its split
/// with it. Least squares would put it where the readings first get half way.
pub(super) fn place_edges(events: &mut [Event], splits: &mut [usize], readings: &[f64]) {
    for event in events {
        let Ok(number) = splits.binary_search(&event.place.index) else {
            continue;
        };
        if event.kind != Kind::Level || !event.span.is_empty() {
            continue;
        }
        let within = around(splits, number, readings.len());
        if let Some(place) = edge(readings, splits[number], within) {
            (splits[number], event.place) = (place.index, place);
            event.span = place.index..place.index;
            let [earlier, later] = &event.sides;
            event.sides = [
                earlier.start.min(place.index - SHORTEST)..place.index,
                place.index..later.end.max(place.index + SHORTEST),
            ];
        }
    }
}

/// The likeliest place of the step near `split` if each side has noise of its own size, unless
/// they are about equally rough or the step is small.
fn edge(readings: &[f64], split: usize, within: Range<usize>) -> Option<Place> {
    let earlier = &readings[within.start.max(split.saturating_sub(ARM))..split];
    let later = &readings[split..within.end.min(split + ARM)];
    let [one, other] = [earlier, later].map(|side| median(&mut steps(side).collect::<Vec<_>>()));
    let first = (within.start + SHORTEST).max(split.saturating_sub(ARM / 2));
    let last = within.end.saturating_sub(SHORTEST).min(split + ARM / 2);
    if one.max(other) <= ROUGHER * one.min(other) || first >= last {
        return None;
    }
    let (before, after) = (Side::fit(earlier)?, Side::fit(later)?);
    if (after.level - before.level).abs() < CLEAR * before.scale.min(after.scale) {
        return None;
    }
    let mut gains = vec![0.0];
    for &reading in &readings[first..last] {
        gains.push(gains[gains.len() - 1] + after.deviance(reading) - before.deviance(reading));
    }
    let is_finite = gains.iter().all(|gain| gain.is_finite());
    is_finite.then(|| summarise(gains, first))
}

/// Robust estimates of the mean and the standard deviation of some readings.
struct Side {
    level: f64,
    scale: f64,
}

impl Side {
    /// None if most of the readings are equal.
    fn fit(readings: &[f64]) -> Option<Self> {
        let level = median(&mut readings.to_vec());
        let distances = readings.iter().map(|reading| (reading - level).abs());
        let scale = median(&mut distances.collect::<Vec<_>>()) / MEDIAN_SIZE;
        (scale > 0.0).then_some(Self { level, scale })
    }

    /// Minus twice the log likelihood of a reading, up to a constant.
    fn deviance(&self, reading: f64) -> f64 {
        let square = ((reading - self.level) / self.scale).powi(2);
        2.0 * libm::log(self.scale) + (FREEDOM + 1.0) * libm::log1p(square / FREEDOM)
    }
}
