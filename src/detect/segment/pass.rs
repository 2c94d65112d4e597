//! One search of a sequence for changes in its mean, from raw values to measured events.
//!
//! Changes of spread are changes in the mean of the steps between readings, so one pass over the
//! readings and one over their steps find every kind.

use std::ops::Range;

use super::decide::{Question, decide};
use super::events::{Event, drop_bursts, drop_invisible, events};
use super::filter::Series;
use super::gradual::{self, Transition};
use super::prepare::{Scale, bound_spikes};
use super::shape::{Line, SHORTEST, Shape, rise, segments};
use crate::error::Result;

/// The fit follows a gradual change with up to this many lines.
const LINES: usize = 12;
/// A step is part of a gradual change if it is at least this near, and below this share of its size.
const SEAM: (usize, f64) = (256, 0.05);

/// The outcome of one search.
pub(super) struct Pass {
    /// The values with their spikes bounded, on the scale `scale`.
    values: Vec<f64>,
    scale: Scale,
    /// The shape of the segments, outside gradual changes.
    pub shape: Shape,
    /// Where the fit breaks.
    pub splits: Vec<usize>,
    /// The stretches in which the fit follows a gradual change and its tail, in order.
    curves: Vec<Range<usize>>,
    pub events: Vec<Event>,
}

impl Pass {
    /// Searches one or more finite values.
    pub fn run(
        mut values: Vec<f64>,
        question: Question,
        progress: &mut dyn FnMut(f64),
    ) -> Result<Self> {
        let spike = bound_spikes(&mut values);
        let scale = Scale::apply(&mut values);
        let mut pass = Self {
            values: Vec::new(),
            scale,
            shape: Shape::Flat,
            splits: Vec::new(),
            curves: Vec::new(),
            events: Vec::new(),
        };
        if values.len() >= 2 * SHORTEST {
            let series = Series::new(&values);
            pass.find_steps(&series, question, progress)?;
            // Where changes of slope are reported, a gradual change is two of those.
            if question.slopes && !question.kinks {
                let transitions = gradual::find(&series, &pass.splits, question.alpha);
                drop(series);
                if !transitions.is_empty() {
                    pass.add_transitions(&values, transitions, question)?;
                }
            }
            drop_bursts(&mut pass.events, &values, spike / scale.unit);
            drop_invisible(&mut pass.events, &values);
        }
        Ok(Self { values, ..pass })
    }

    fn find_steps(
        &mut self,
        series: &Series,
        question: Question,
        progress: &mut dyn FnMut(f64),
    ) -> Result<()> {
        let verdict;
        (self.shape, verdict) = decide(series, question, progress)?;
        (self.events, self.splits) = verdict
            .map(|verdict| (events(&verdict, question.kinks), verdict.splits))
            .unwrap_or_default();
        Ok(())
    }

    /// Gradual changes distort the noise model, so the steps are sought again without them.
    fn add_transitions(
        &mut self,
        values: &[f64],
        transitions: Vec<Transition>,
        question: Question,
    ) -> Result<()> {
        self.curves = (transitions.iter())
            .map(|change| change.span.start..change.sides[1].end)
            .collect();
        let levelled = levelled(values, &self.curves);
        self.find_steps(&Series::new(&levelled), question, &mut |_| {})?;

        let curves = &self.curves;
        let next_curve = |at: usize| curves.partition_point(|curve| curve.end <= at);
        let is_clear = |at: usize| {
            let next = curves.get(next_curve(at));
            next.is_none_or(|curve| at + SHORTEST <= curve.start)
        };
        self.splits.retain(|&split| is_clear(split));
        // The ends of a curve are estimates, and their errors are small steps beside it.
        let is_seam = |event: &Event| {
            let next = next_curve(event.place.index);
            (next.saturating_sub(1)..curves.len().min(next + 1)).any(|number| {
                let (curve, change) = (&curves[number], &transitions[number]);
                let reach = curve.len().max(SEAM.0);
                (curve.start.saturating_sub(reach)..curve.end + reach).contains(&event.place.index)
                    && rise(&levelled, &event.sides).abs()
                        < SEAM.1 * rise(values, &change.sides).abs()
            })
        };
        self.events
            .retain(|event| is_clear(event.place.index) && !is_seam(event));
        for event in &mut self.events {
            let (index, next) = (event.place.index, next_curve(event.place.index));
            let [earlier, later] = &mut event.sides;
            if let Some(previous) = next.checked_sub(1) {
                earlier.start =
                    (earlier.start).max(transitions[previous].span.end.min(earlier.end - 1));
            }
            if let Some(curve) = curves.get(next) {
                later.end = later.end.min(curve.start.max(later.start.max(index) + 1));
            }
        }
        let ends = curves
            .iter()
            .flat_map(|curve| lines(curve).chain([curve.end..curve.end]));
        self.splits
            .extend(ends.map(|line| line.start).filter(|&at| at < values.len()));
        self.splits.sort_unstable();
        self.splits.dedup();
        self.events.extend(transitions.into_iter().map(Event::from));
        self.events.sort_by_key(|event| event.place.index);
        Ok(())
    }

    /// The pieces of the fit, each with its shape.
    pub fn pieces(&self) -> impl Iterator<Item = (Range<usize>, Shape)> {
        segments(&self.splits, self.values.len()).map(|range| {
            let next = self
                .curves
                .partition_point(|curve| curve.end <= range.start);
            match self.curves.get(next) {
                Some(curve) if curve.contains(&range.start) => (range, Shape::Sloped),
                _ => (range, self.shape),
            }
        })
    }

    /// The line of `shape` through `range`, in the values' own units.
    pub fn line(&self, range: Range<usize>, shape: Shape) -> Line {
        let line = shape.fit(&self.values[range]);
        Line {
            start: self.scale.restore(line.start),
            slope: line.slope * self.scale.unit,
        }
    }

    /// The fitted value at each position.
    pub fn fit(&self) -> Vec<f64> {
        let mut fit = Vec::with_capacity(self.values.len());
        for (range, shape) in self.pieces() {
            let line = self.line(range.clone(), shape);
            fit.extend((0..range.len()).map(|offset| line.at(offset)));
        }
        fit
    }

    /// The values with their spikes bounded.
    pub fn bounded(&self) -> Vec<f64> {
        self.values
            .iter()
            .map(|&value| self.scale.restore(value))
            .collect()
    }
}

/// The pieces of a curve, which are short at its start, where a lag bends most.
fn lines(curve: &Range<usize>) -> impl Iterator<Item = Range<usize>> {
    let count = (curve.len() / SHORTEST).clamp(1, LINES);
    let spare = curve.len().saturating_sub(count * SHORTEST);
    let edge = move |number: usize| {
        curve
            .end
            .min(curve.start + number * SHORTEST + spare * number.pow(2) / count.pow(2))
    };
    (0..count).map(move |number| edge(number)..edge(number + 1))
}

/// The values as they would be if the level stood still through `curves`.
fn levelled(values: &[f64], curves: &[Range<usize>]) -> Vec<f64> {
    let (mut levelled, mut shift) = (Vec::with_capacity(values.len()), 0.0);
    for curve in curves {
        levelled.extend(
            values[levelled.len()..curve.start]
                .iter()
                .map(|value| value - shift),
        );
        let level = Shape::Flat
            .fit(&levelled[curve.start.saturating_sub(SHORTEST)..])
            .start;
        for piece in lines(curve) {
            levelled.extend(
                Shape::Sloped
                    .residuals(&values[piece.clone()])
                    .map(|residual| level + residual),
            );
            shift = Shape::Sloped
                .fit(&values[piece.clone()])
                .at(piece.len() - 1)
                - level;
        }
    }
    levelled.extend(values[levelled.len()..].iter().map(|value| value - shift));
    levelled
}
