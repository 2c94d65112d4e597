//! One search of a sequence for changes in its mean, from raw values to measured events.
//!
//! Changes of spread are changes in the mean of the steps between readings, so one pass over the
//! readings and one over their steps find every kind.

use std::ops::Range;

use super::bursts;
use super::decide::{Criteria, decide};
use super::events::{Event, events};
use super::gradual::{self, Curves};
use super::prepare::{Scale, bound_spikes};
use super::series::Series;
use super::shape::{Line, SHORTEST, Shape, segments};
use crate::error::Result;

/// The outcome of one search.
pub(super) struct Pass {
    /// The values with their spikes bounded, on the scale `scale`.
    values: Vec<f64>,
    scale: Scale,
    /// The shape of the segments, outside gradual changes.
    pub shape: Shape,
    /// Where the fit breaks.
    pub splits: Vec<usize>,
    curves: Curves,
    pub events: Vec<Event>,
}

impl Pass {
    /// Searches one or more finite values.
    pub fn run(
        readings: &[f64],
        criteria: Criteria,
        progress: &mut dyn FnMut(f64),
    ) -> Result<Self> {
        let mut values = readings.to_vec();
        let spike = bound_spikes(&mut values);
        let scale = Scale::apply(&mut values);
        let mut pass = Self {
            values: Vec::new(),
            scale,
            shape: Shape::Flat,
            splits: Vec::new(),
            curves: Curves::default(),
            events: Vec::new(),
        };
        if values.len() >= 2 * SHORTEST {
            let series = Series::new(&values);
            pass.find_steps(&series, criteria, progress)?;
            // Where changes of slope are reported, a gradual change is two of those.
            if criteria.slopes && !criteria.kinks {
                pass.add_gradual(&series, criteria)?;
            }
            bursts::drop_brief(&mut pass.events, &series, spike / scale.unit);
            bursts::place_edges(&mut pass.events, &mut pass.splits, readings);
        }
        Ok(Self { values, ..pass })
    }

    fn find_steps(
        &mut self,
        series: &Series,
        criteria: Criteria,
        progress: &mut dyn FnMut(f64),
    ) -> Result<()> {
        let verdict;
        (self.shape, verdict) = decide(series, criteria, progress)?;
        (self.events, self.splits) = verdict
            .map(|verdict| (events(&verdict, criteria.kinks), verdict.splits))
            .unwrap_or_default();
        Ok(())
    }

    /// Gradual changes distort the noise model, so if there are any, the steps are sought again
    /// without them.
    fn add_gradual(&mut self, series: &Series, criteria: Criteria) -> Result<()> {
        let changes = gradual::find(series, &self.splits, criteria.alpha);
        if changes.is_empty() {
            return Ok(());
        }
        let curves = Curves::new(&changes, series);
        let levelled = curves.level(series.values);
        let levelled = Series::new(&levelled);
        self.find_steps(&levelled, criteria, &mut |_| {})?;

        self.splits.retain(|&split| curves.leave_room(split));
        self.splits
            .extend(curves.splits().filter(|&split| split < series.values.len()));
        self.splits.sort_unstable();
        self.splits.dedup();
        let steps = self
            .events
            .drain(..)
            .filter_map(|step| curves.admit(step, &levelled, series));
        self.events = steps.chain(changes).collect();
        self.events.sort_by_key(|event| event.place.index);
        self.curves = curves;
        Ok(())
    }

    /// The pieces of the fit, each with its shape.
    pub fn pieces(&self) -> impl Iterator<Item = (Range<usize>, Shape)> {
        segments(&self.splits, self.values.len()).map(|range| {
            match self.curves.contain(range.start) {
                true => (range, Shape::Sloped),
                false => (range, self.shape),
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
