//! The data of a series' chart: the finest record that is held of each stretch of its past.
//!
//! The latest readings are held in full. Each event carries the readings around it, and the rest
//! are summaries of blocks. The page and the report draw what this puts together.

mod band;
mod columns;
mod times;

use std::ops::RangeInclusive;
use std::sync::Arc;

use jiff::Timestamp;
use serde::Serialize;
use stepwatch::{Kind, Outcome};

use crate::engine::Detail;
use crate::types::event::{Event, Member};

/// A step between points is a gap if it is this many readings longer than those around it, or half
/// as long again if that is more.
const GAP_READINGS: f64 = 4.0;

/// A step is compared with this many on either side.
const NEIGHBOURS: usize = 8;

/// One reading, the summary of several, or a gap. What is not known is NaN.
#[derive(Clone, Copy, Debug)]
struct Point {
    index: f64,
    /// How many readings it stands for.
    readings: f64,
    /// Unix seconds.
    time: f64,
    value: f64,
    least: f64,
    most: f64,
    /// The expected value, and the lower and upper ends of the band.
    band: [f64; 3],
    fit: f64,
    score: f64,
}

impl Point {
    fn new(index: f64, readings: f64, value: f64) -> Self {
        let unknown = f64::NAN;
        Self {
            index,
            readings,
            time: unknown,
            value,
            least: unknown,
            most: unknown,
            band: [unknown; 3],
            fit: unknown,
            score: unknown,
        }
    }

    fn is_gap(&self) -> bool {
        self.readings == 0.0
    }

    /// Where it is on the x axis.
    fn place(&self) -> f64 {
        match self.time.is_nan() {
            true => self.index,
            false => self.time,
        }
    }
}

/// Points in the order of their indexes. Either all have times, which then rise, or none has.
#[derive(Clone, Debug, Default)]
pub struct Chart(Vec<Point>);

impl Chart {
    /// The chart of a series, if it is held, and of the readings that its events carry.
    pub fn new(series: Option<&Detail>, events: &[Arc<Event>]) -> Self {
        let mut excerpts: Vec<_> = events.iter().map(|event| excerpt(event)).collect();
        excerpts.retain(|points| !points.is_empty());
        excerpts.sort_by(|a, b| a[0].readings.total_cmp(&b[0].readings));
        let layers = (series.map(window).into_iter())
            .chain(excerpts)
            .chain(series.map(blocks));
        let (mut points, mut covered) = (Vec::new(), Vec::<RangeInclusive<f64>>::new());
        for mut layer in layers {
            let extent = layer.first().zip(layer.last());
            let extent = extent.map(|(first, last)| first.index..=last.index);
            layer.retain(|point| !covered.iter().any(|range| range.contains(&point.index)));
            points.append(&mut layer);
            covered.extend(extent);
        }
        points.sort_by(|a, b| a.index.total_cmp(&b.index));
        points.dedup_by(|a, b| a.index == b.index);

        let times = times::anchors(series, events);
        for point in &mut points {
            point.time = times::interpolate(&times, point.index).unwrap_or(f64::NAN);
        }
        if let Some(series) = series {
            band::fill(&mut points, series);
        }
        Self(with_gaps(&points))
    }

    /// Leaves out the band before an index. The band is what is expected now, which says nothing of
    /// the time before the series last settled at a new level.
    pub fn with_band_from(mut self, index: Option<u64>) -> Self {
        let is_earlier = |point: &&mut Point| index.is_some_and(|index| point.index < index as f64);
        for point in self.0.iter_mut().take_while(is_earlier) {
            point.band = [f64::NAN; 3];
        }
        self
    }

    /// The part between two indexes, and a point beyond each.
    pub fn between(&self, first: f64, last: f64) -> Self {
        let from = self.0.partition_point(|point| point.index <= first);
        let to = self.0.partition_point(|point| point.index < last);
        Self(self.0[from.saturating_sub(1).min(to)..self.0.len().min(to + 1)].to_vec())
    }

    /// The index of the last point up to a time.
    pub fn index_at(&self, time: Timestamp) -> Option<f64> {
        let time = times::seconds(time);
        let point = self.0.iter().rfind(|point| point.time <= time)?;
        Some(point.index)
    }

    /// About `most` points, each of which summarises its share of the x axis.
    pub fn thinned(&self, most: usize) -> Self {
        let Some((first, last)) = self.0.first().zip(self.0.last()) else {
            return Self::default();
        };
        let width = (last.place() - first.place()) / most as f64;
        let share = |point: &Point| match self.0.len() > most {
            true => ((point.place() - first.place()) / width).floor(),
            false => point.index,
        };
        let shares = self.0.chunk_by(|a, b| share(a) == share(b));
        Self(shares.map(summary).collect())
    }
}

/// One point for several. It is a gap only if they all are.
fn summary(points: &[Point]) -> Point {
    let readings: f64 = points.iter().map(|point| point.readings).sum();
    let held = || points.iter().filter(|point| !point.is_gap());
    let mean = |of: &dyn Fn(&Point) -> f64| held().map(|it| of(it) * it.readings / readings).sum();
    let extreme = |of: fn(&Point) -> f64, pick: fn(f64, f64) -> f64| {
        held().fold(f64::NAN, |most, it| pick(most, pick(of(it), it.value)))
    };
    let one = match points.len() == 1 || readings == 0.0 {
        true => points[0],
        false => Point {
            time: mean(&|point| point.time),
            least: extreme(|point| point.least, f64::min),
            most: extreme(|point| point.most, f64::max),
            band: [0, 1, 2].map(|at| mean(&|point| point.band[at])),
            ..Point::new(mean(&|it| it.index), readings, mean(&|it| it.value))
        },
    };
    Point {
        fit: f64::NAN,
        score: f64::NAN,
        ..one
    }
}

fn window(Detail { window, .. }: &Detail) -> Vec<Point> {
    let known = |column: &[f64], at| column.get(at).copied().unwrap_or(f64::NAN);
    let readings = window.indexes.iter().zip(&window.values).enumerate();
    let point = |(at, (&index, &value))| Point {
        fit: known(&window.fit, at),
        score: known(&window.scores, at),
        ..Point::new(index as f64, 1.0, value)
    };
    readings.map(point).collect()
}

/// An event's readings may have been thinned evenly.
fn excerpt(event: &Event) -> Vec<Point> {
    let steps = event.readings.windows(2);
    let stride = steps.map(|pair| pair[1].0.abs_diff(pair[0].0)).min();
    let stride = stride.unwrap_or(1).max(1) as f64;
    let point = |&(index, value): &(u64, f64)| Point::new(index as f64, stride, value);
    event.readings.iter().map(point).collect()
}

fn blocks(Detail { history, .. }: &Detail) -> Vec<Point> {
    let all = &history.blocks;
    let point = |(at, block): (usize, &stepwatch::Block)| {
        let beside = [all.get(at.wrapping_sub(1)), all.get(at + 1)].into_iter();
        let readings = beside.flatten().map(|it| it.index.abs_diff(block.index));
        let readings = readings.min().unwrap_or(1).max(1);
        Point {
            least: block.least,
            most: block.most,
            ..Point::new(block.index as f64, readings as f64, block.mean)
        }
    };
    all.iter().enumerate().map(point).collect()
}

/// Puts a point without a value into each step that is much longer than those around it. The
/// comparison is local, so a series that was once sampled more slowly keeps its line.
fn with_gaps(points: &[Point]) -> Vec<Point> {
    let readings = |pair: &[Point]| pair[0].readings.max(pair[1].readings);
    let pace = |pair: &[Point]| (pair[1].place() - pair[0].place()) / readings(pair);
    let paces: Vec<_> = points.windows(2).map(pace).collect();
    let mut all = Vec::from_iter(points.first().copied());
    for (at, pair) in points.windows(2).enumerate() {
        let near = at.saturating_sub(NEIGHBOURS)..paces.len().min(at + NEIGHBOURS + 1);
        let mut near = paces[near].to_vec();
        near.sort_by(|a, b| b.total_cmp(a));
        // The third longest, since this step may be the longest and another gap the second.
        let usual = near.get(2).unwrap_or(&f64::INFINITY);
        if paces[at] > usual * (1.0 + (GAP_READINGS / readings(pair)).max(0.5)) {
            all.push(Point {
                time: pair[0].time.midpoint(pair[1].time),
                ..Point::new(pair[0].index.midpoint(pair[1].index), 0.0, f64::NAN)
            });
        }
        all.push(pair[1]);
    }
    all
}

/// Whether an event belongs to what is held of its series. One that was forgotten and came back
/// has left events whose indexes mean other readings.
pub fn belongs(event: &Event, series: &Detail) -> bool {
    let index = event.change.map(|change| change.index);
    let index = index.or(event.readings.last().map(|&(index, _)| index));
    let start = times::start(series).zip(event.detected_time);
    index.is_some_and(|index| index < series.summary.status.readings)
        && start.is_none_or(|(start, time)| times::seconds(time) >= start)
}

/// Where a member moved to a level at which it has stayed.
pub fn settled_at(member: &Member) -> Option<u64> {
    (member.index).filter(|_| member.outcome == Some(Outcome::Settled))
}

/// A change or an anomaly as a chart marks it.
#[derive(Serialize)]
pub struct Mark {
    /// Without its readings.
    #[serde(flatten)]
    event: Event,
    /// Whether `before` is what was expected, and not a level that the series had.
    expected: bool,
}

impl Mark {
    pub fn of(event: &Event, series: Option<&Detail>) -> Option<Self> {
        let change = event.change?;
        let earlier = event.readings.iter().filter(|it| it.0 < change.index);
        let earlier = earlier.rev().take(NEIGHBOURS).map(|&(_, value)| value);
        let was_there = earlier.clone().any(|value| value <= change.before)
            && earlier.clone().any(|value| value >= change.before);
        let expected = match change.kind {
            Kind::Burst | Kind::Shift | Kind::Stuck | Kind::Relation | Kind::Peers => true,
            Kind::Level => !was_there && series.is_some_and(|it| it.summary.status.cycle.is_some()),
            _ => false,
        };
        let event = Event {
            readings: Vec::new(),
            ..event.clone()
        };
        Some(Self { event, expected })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn gaps_among(times: impl IntoIterator<Item = u32>) -> Vec<f64> {
        let point = |(index, time): (u32, u32)| Point {
            time: time.into(),
            ..Point::new(index.into(), 1.0, 0.0)
        };
        let points = with_gaps(&Vec::from_iter((0..).zip(times).map(point)));
        let gaps = points.iter().filter(|point| point.is_gap());
        gaps.map(|point| point.time).collect()
    }

    #[test]
    fn an_outage_is_a_gap_but_a_slower_pace_is_not() {
        assert_eq!(
            gaps_among((0..50).chain(99..103).chain(200..250)),
            [74.0, 151.0]
        );
        assert_eq!(
            gaps_among((0..6000).step_by(60).chain(6000..7000)),
            [0.0; 0]
        );
        assert_eq!(gaps_among([0, 100]), [0.0; 0]);
    }

    #[test]
    fn thinning_keeps_the_extremes_and_the_mean() {
        let value = |index| if index == 503 { 101.0 } else { 1.0 };
        let points = (0..=1000).map(|index| Point::new(index.into(), 1.0, value(index)));
        let Chart(thinned) = Chart(points.collect()).thinned(10);
        assert_eq!(thinned.len(), 11);
        assert_eq!((thinned[5].least, thinned[5].most), (1.0, 101.0));
        assert!((thinned[5].value - 2.0).abs() < 1e-9);
    }
}
