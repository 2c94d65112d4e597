//! Choosing changes among the fit's knots, given a noise model and a threshold.
//!
//! Narrow bands go first, so that large changes close together are found before wide arms can
//! straddle them. Every change returned reaches the threshold between its final neighbours.

use std::ops::Range;

use super::candidates::Candidates;
use super::filter::{Band, Filter};
use super::locate::{Place, locate};
use super::noise::Noise;
use super::shape::{SHORTEST, Shape, around, segments};
use crate::detect::change::Kind;

/// Moving and dropping changes settles in two or three rounds. This limits the exceptions.
const MOST_ROUNDS: usize = 4;

/// The splits that reach `threshold`, from among `splits` and `candidates`. Splits are in order.
pub(super) fn search(
    filter: &mut Filter,
    mut splits: Vec<usize>,
    candidates: &Candidates,
    threshold: f64,
) -> Vec<usize> {
    if !filter.noise.is_independent() {
        let series = filter.series;
        let score = |knot, within: &Range<usize>| series.separation(knot, within, threshold);
        splits = grow(filter, &splits, candidates.for_width(1), SHORTEST, score);
    }
    for number in 0..filter.bands.len() {
        if !filter.noise.is_independent() {
            filter.learn(number, &splits);
        }
        let band = filter.bands[number];
        let score = |knot, within: &Range<usize>| {
            let fits = number < 2 || band.width / 2 < within.len();
            fits.then(|| filter.score(&band, knot, within, threshold))?
        };
        let apart = band.width.max(SHORTEST);
        splits = grow(
            filter,
            &splits,
            candidates.for_width(band.width),
            apart,
            score,
        );
    }
    for round in 0..MOST_ROUNDS {
        for number in 0..splits.len() {
            let within = around(&splits, number, filter.series.values.len());
            splits[number] = place(filter, splits[number], within, threshold).1.index;
        }
        if !prune(filter, &mut splits, threshold) && round > 0 {
            break;
        }
    }
    splits
}

/// The splits, and between them the candidates that have a score and are the best within `apart`.
fn grow(
    filter: &Filter,
    splits: &[usize],
    candidates: &[usize],
    apart: usize,
    score: impl Fn(usize, &Range<usize>) -> Option<f64>,
) -> Vec<usize> {
    let mut grown = Vec::with_capacity(splits.len());
    for within in segments(splits, filter.series.values.len()) {
        if within.start > 0 {
            grown.push(within.start);
        }
        add_peaks(filter, within, candidates, apart, &score, &mut grown);
    }
    grown
}

fn add_peaks(
    filter: &Filter,
    within: Range<usize>,
    candidates: &[usize],
    apart: usize,
    score: impl Fn(usize, &Range<usize>) -> Option<f64>,
    splits: &mut Vec<usize>,
) {
    let first = candidates.partition_point(|&knot| knot < within.start + SHORTEST);
    let mut passing: Vec<(usize, f64)> = candidates[first..]
        .iter()
        .take_while(|&&knot| knot + SHORTEST <= within.end)
        .filter_map(|&knot| Some((knot, score(knot, &within)?)))
        .collect();
    passing.sort_by(|a, b| b.1.total_cmp(&a.1));
    let mut peaks = std::collections::BTreeSet::new();
    for (knot, _) in passing {
        if peaks
            .range((knot + 1).saturating_sub(apart)..knot + apart)
            .next()
            .is_none()
        {
            peaks.insert(knot);
        }
    }
    let mut peaks = peaks.into_iter().peekable();
    let mut start = within.start;
    while let Some(mut peak) = peaks.next() {
        // The sloped contrasts have side lobes, so their peak can be half an arm from the change.
        if filter.shape == Shape::Sloped {
            let end = peaks.peek().copied().unwrap_or(within.end);
            peak = refine(filter, peak, &(start..end), 2 * apart, Kind::Level)
                .0
                .index;
        }
        splits.push(peak);
        start = peak;
    }
}

/// Drops splits below the threshold, weakest first, and says whether there were any.
fn prune(filter: &Filter, splits: &mut Vec<usize>, threshold: f64) -> bool {
    let (length, at_first) = (filter.series.values.len(), splits.len());
    loop {
        let mut weak: Vec<(usize, f64)> = (0..splits.len())
            .filter_map(|number| {
                let (split, within) = (splits[number], around(splits, number, length));
                let passes = filter
                    .passing(split, within.clone(), threshold)
                    .next()
                    .is_some()
                    || filter
                        .series
                        .separation(split, &within, threshold)
                        .is_some();
                (!passes).then(|| (number, strength(filter, split, within)))
            })
            .collect();
        if weak.is_empty() {
            return splits.len() < at_first;
        }
        weak.sort_by(|a, b| a.1.total_cmp(&b.1));
        // A split whose neighbour goes gains a longer arm, and is judged again.
        let mut dropped = vec![false; splits.len() + 2];
        for (number, _) in weak {
            dropped[number + 1] = !dropped[number] && !dropped[number + 2];
        }
        let mut dropped = dropped[1..].iter();
        splits.retain(|_| dropped.next() == Some(&false));
    }
}

/// The best score of any band at `split`.
pub(super) fn strength(filter: &Filter, split: usize, within: Range<usize>) -> f64 {
    let separation = filter.series.separation(split, &within, 0.0);
    let clearest = filter.clearest(split, within).map(|(_, score)| score);
    clearest.unwrap_or(0.0).max(separation.unwrap_or(0.0))
}

/// The kind and likeliest place of the change near `split`. It is a kink only if no step passes.
pub(super) fn place(
    filter: &Filter,
    split: usize,
    within: Range<usize>,
    threshold: f64,
) -> (Kind, Place) {
    let separates = |at| filter.series.separation(at, &within, threshold).is_some();
    let narrowest = filter.passing(split, within.clone(), threshold).next();
    // The noise model does not hold for a step that only its separation shows, or where bursts
    // elsewhere have inflated it.
    let is_inflated = filter.noise.sigma > 2.0 * filter.series.usual_deviation;
    if (narrowest.is_none() || is_inflated) && separates(split) {
        let noise = Noise::independent(filter.series.usual_deviation);
        let local = Filter::new(filter.series, Shape::Flat, noise);
        return (
            Kind::Level,
            refine(&local, split, &within, 16, Kind::Level).0,
        );
    }
    let narrowest = narrowest.or_else(|| filter.clearest(split, within.clone()));
    // A change that shows at some bandwidth is never uncertain by more than a few times that.
    let reach = narrowest.map_or(within.len(), |(band, _)| 64 + 8 * band.width);
    let (step, step_gain) = refine(filter, split, &within, reach, Kind::Level);
    if filter.shape == Shape::Flat || separates(step.index) {
        return (Kind::Level, step);
    }
    // A misplaced kink, or a bend, looks like a step between lines that cross nearby. So a step
    // must be too tall for that, and must fit clearly better than the best kink.
    let (kink, kink_gain) = refine(filter, split, &within, reach, Kind::Slope);
    let is_tall = |(band, _): (&Band, f64)| {
        let size = |kind| filter.size(kind, band.width, step.index, &within);
        let nearby = (band.width.min(within.len() / 2) / 2).max(2) as f64;
        band.kind == Kind::Level && size(Kind::Level) > nearby * size(Kind::Slope)
    };
    let fits_better = step_gain - kink_gain > threshold.powi(2) / 2.0;
    if fits_better
        && filter
            .passing(step.index, within.clone(), threshold)
            .any(is_tall)
    {
        (Kind::Level, step)
    } else {
        (Kind::Slope, kink)
    }
}

/// Locates a change from the readings within `reach` of `split`, no farther than half that away.
fn refine(
    filter: &Filter,
    split: usize,
    within: &Range<usize>,
    reach: usize,
    kind: Kind,
) -> (Place, f64) {
    let start = within.start.max(split.saturating_sub(reach));
    let end = within.end.min(split + reach);
    let first = (start + SHORTEST).max(split.saturating_sub(reach / 2));
    let last = (end - SHORTEST).min(split + reach / 2);
    let local = filter
        .series
        .local_noise(split, within, reach, &filter.noise);
    let noise = Noise {
        sigma: filter.noise.sigma * local,
        ..filter.noise
    };
    let values = &filter.series.values[start..end];
    let (found, gain) = locate(
        values,
        first - start..last + 1 - start,
        filter.shape,
        kind,
        &noise,
    );
    let place = Place {
        index: start + found.index,
        low: start + found.low,
        high: start + found.high,
    };
    (place, gain)
}
