//! Finding a recording's cycle unaided: a day or a week by the clock, or any number of readings.

use super::cycle::Cycle;
use super::prepare::{Scale, bound_spikes, steps};
use super::series::accumulate;
use crate::detect::change;
use crate::detect::cycle::strongest_period;
use crate::stats::sampled_quantile;

const DAY: f64 = 86_400.0;
/// A cycle must fit this many times: one to learn from, and three repeats.
const REPEATS: usize = 4;
/// A period is sought among this many block means, at each length of block.
const BLOCKS: usize = 256;
/// A cycle is adopted if it leaves less than this share of the variance within a period. The
/// streaming detector asks about the same of a day.
const LEFT: f64 = 0.5;
/// A longer cycle, such as a week, is preferred if it leaves less than this share of what a shorter
/// one leaves.
const LONGER: f64 = 0.7;
/// Long blocks can show a multiple of the period, up to this one.
const MOST_MULTIPLES: u32 = 8;
/// A longer cycle is judged on a sample with about this many readings in each turn.
const JUDGED_SLOTS: usize = 1024;
/// The most differences that one point of the variogram is taken from.
const PAIRS: usize = 2048;

/// The cycle of `values`, if they have a clear one. `index` gives the index at each
/// position, and `seconds` are their times on the local clock.
pub(super) fn find(
    values: &[f64],
    index: impl Fn(usize) -> usize,
    seconds: Option<&[f64]>,
) -> Option<(change::Cycle, Cycle)> {
    let mut values = values.to_vec();
    bound_spikes(&mut values);
    Scale::apply(&mut values);
    let judged = |name, period: f64, phase: &dyn Fn(usize) -> f64| {
        if !(3.0..=values.len() as f64 / REPEATS as f64).contains(&period) {
            return None;
        }
        let cycle = |stride: usize| {
            let phases = (0..values.len()).step_by(stride).map(phase);
            Cycle::new((period / stride as f64).round() as usize, phases).ok()
        };
        let stride = (period as usize / JUDGED_SLOTS).max(1);
        let sampled: Vec<f64> = values.iter().copied().step_by(stride).collect();
        let tried = cycle(stride)?;
        let left = Some(tried.share_left(&sampled)).filter(|&left| left < LEFT)?;
        Some((left, name, if stride == 1 { tried } else { cycle(1)? }))
    };
    let by_clock = seconds.and_then(|seconds| {
        let spacing = sampled_quantile(steps(seconds), 0.5);
        let of_length = |name, length: f64| {
            let phase = |at: usize| seconds[at].rem_euclid(length) / length;
            judged(name, length / spacing, &phase)
        };
        let (day, week) = (
            of_length(change::Cycle::Day, DAY),
            of_length(change::Cycle::Week, 7.0 * DAY),
        );
        let bar = day.as_ref().map_or(LEFT, |day| LONGER * day.0);
        week.filter(|week| week.0 < bar).or(day)
    });
    let by_count = || {
        // A missing reading keeps its place in the cycle, and takes the next one's value.
        let filled = values.iter().enumerate().flat_map(|(at, &value)| {
            let first = at.checked_sub(1).map_or(0, |before| index(before) + 1);
            std::iter::repeat_n(value, index(at) + 1 - first)
        });
        let mut sums = Vec::with_capacity(values.len() + 1);
        accumulate(filled, &mut sums);
        periods(&sums).find_map(|period| {
            let phase = |at| (index(at) as f64 / period).fract();
            judged(change::Cycle::Readings(period), period, &phase)
        })
    };
    by_clock
        .or_else(by_count)
        .map(|(_, name, cycle)| (name, cycle))
}

/// The strongest period at each length of block, longest blocks first. It is sought at the start
/// and at the end of the recording, since a change may hide it in one. `sums` are the running
/// totals of the values, from 0.
fn periods(sums: &[f64]) -> impl Iterator<Item = f64> {
    let length = sums.len() - 1;
    let widths = std::iter::successors(Some(length.div_ceil(BLOCKS)), |&width| {
        (width > 1).then(|| width.div_ceil(2))
    });
    widths.filter_map(move |width| {
        let count = (length / width).min(BLOCKS);
        let period = [0, length - count * width].into_iter().find_map(|start| {
            let total = |block| sums[start + (block + 1) * width] - sums[start + block * width];
            strongest_period(&(0..count).map(total).collect::<Vec<_>>())
        })?;
        // A period of a few blocks may be the beat of a shorter one, which shorter blocks show.
        (period >= 8.0 || width == 1)
            .then(|| fundamental(sums, refine(sums, period * width as f64)))
    })
}

/// The period to the precision that the whole recording needs. The trough of the variogram at
/// twice as many periods places it twice as well.
fn refine(sums: &[f64], mut period: f64) -> f64 {
    let length = sums.len() - 1;
    let width = (period as usize / 16).max(1);
    let mut cycles = 1.0;
    while (cycles + 0.25) * period < 0.75 * length as f64 {
        let reach = (period / 8.0).max(1.0);
        let (mut low, mut high) = (
            (cycles * period - reach).round() as usize,
            (cycles * period + reach).round() as usize,
        );
        let count = length - high - width;
        let at = |lag| variogram(sums, width, lag, count);
        while low < high {
            let third = (high - low) / 3;
            if at(low + third) < at(high - third) {
                high -= third + 1;
            } else {
                low += third + 1;
            }
        }
        period = low as f64 / cycles;
        cycles *= 2.0;
    }
    // A whole number is likely, and is taken if it drifts little over the recording.
    let drift = (period - period.round()).abs() * length as f64 / period;
    if drift < period / 32.0 {
        period.round()
    } else {
        period
    }
}

/// The shortest whole fraction of `period` at which the variogram has a trough about as deep.
fn fundamental(sums: &[f64], period: f64) -> f64 {
    let width = (period as usize / 128).max(1);
    let count = sums.len() - 1 - period.ceil() as usize - width;
    let at = |lag: f64| variogram(sums, width, lag.round() as usize, count);
    let ceiling = at(period) / LONGER;
    let is_period =
        |&part: &f64| part >= 3.0 && at(part) <= ceiling && at(part) < at(part / 2.0) / 2.0;
    let mut parts = (2..=MOST_MULTIPLES)
        .rev()
        .map(|times| period / f64::from(times));
    parts.find(is_period).unwrap_or(period)
}

/// The sum of squared differences between totals of `width` values that are `lag` apart, sampled
/// from the first `count` such pairs.
fn variogram(sums: &[f64], width: usize, lag: usize, count: usize) -> f64 {
    let starts = (0..count).step_by((sums.len() / PAIRS) | 1);
    let total = |at: usize| sums[at + width] - sums[at];
    let difference = |at| total(at + lag) - total(at);
    starts.map(|at| difference(at).powi(2)).sum()
}
