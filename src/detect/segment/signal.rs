//! The way from readings to the values that are searched, and back to sizes in the readings' units.
//!
//! Counts are searched as square roots (Anscombe's transform), which have the same noise at every
//! rate. A known cycle is taken out first, and put back in the fit.

use std::ops::Range;

use super::cycle::Cycle;
use super::events::Event;
use super::pass::Pass;
use super::prepare::bound_spikes;
use super::shape::{Line, Shape, segments, segments_within};
use super::spread::{inner, is_constant};
use crate::detect::change::Kind;
use crate::error::Result;

const ANSCOMBE: f64 = 3.0 / 8.0;

/// The readings that have a value, with what is known about them.
pub(super) struct Signal<'a> {
    pub readings: &'a [f64],
    counts: bool,
    /// The cycle's part in each searched value, if there is a cycle.
    cycle: Option<Vec<f64>>,
    /// The mean square of that. A cycle in the square roots adds this much to the mean rate.
    cycle_power: f64,
}

impl<'a> Signal<'a> {
    /// Changes distort a first estimate of the cycle, so it is made again around those that
    /// `search` finds with that one taken out.
    pub fn new(
        readings: &'a [f64],
        counts: bool,
        cycle: Option<Cycle>,
        search: impl FnOnce(Vec<f64>) -> Result<Pass>,
    ) -> Result<Self> {
        let mut signal = Self {
            readings,
            counts,
            cycle: None,
            cycle_power: 0.0,
        };
        if let Some(cycle) = cycle {
            let values = signal.searched();
            signal.cycle = Some(cycle.rough_shape(&values));
            let shape = cycle.refined_shape(&values, &search(signal.searched())?);
            signal.cycle_power =
                shape.iter().map(|part| part * part).sum::<f64>() / shape.len() as f64;
            signal.cycle = Some(shape);
        }
        Ok(signal)
    }

    fn searched_at(&self, position: usize) -> f64 {
        let reading = self.readings[position];
        let value = if self.counts {
            (reading + ANSCOMBE).sqrt()
        } else {
            reading
        };
        value - self.cycle.as_ref().map_or(0.0, |cycle| cycle[position])
    }

    pub fn searched(&self) -> Vec<f64> {
        (0..self.readings.len())
            .map(|at| self.searched_at(at))
            .collect()
    }

    /// The readings in `range` as they would be without the cycle.
    fn acyclic(&self, range: Range<usize>) -> Vec<f64> {
        let value = |at: usize| match (&self.cycle, self.counts) {
            (None, _) => self.readings[at],
            (Some(_), false) => self.searched_at(at),
            (Some(_), true) => self.searched_at(at).powi(2) - ANSCOMBE + self.cycle_power,
        };
        range.map(value).collect()
    }

    /// Every event counts towards a rate, whereas a level leaves spikes out.
    fn line(&self, range: Range<usize>, pass: &Pass) -> Line {
        if self.counts {
            pass.shape.fit(&self.acyclic(range))
        } else {
            pass.line(range)
        }
    }

    /// What the event changed, before it and after it.
    pub fn measure(&self, event: &Event, pass: &Pass) -> (f64, f64) {
        let [earlier, later] = event.sides.clone();
        if event.kind == Kind::Spread {
            return (self.deviation(&earlier, pass), self.deviation(&later, pass));
        }
        let (before, after) = (self.line(earlier.clone(), pass), self.line(later, pass));
        match event.kind {
            Kind::Slope => (before.slope, after.slope),
            _ => (before.at(earlier.len()), after.start),
        }
    }

    /// The standard deviation of the readings in `side` around the signal, spikes bounded.
    fn deviation(&self, side: &Range<usize>, pass: &Pass) -> f64 {
        let range = inner(side);
        if is_constant(&self.readings[range.clone()]) {
            return 0.0;
        }
        let pieces = segments_within(&pass.splits, range.clone());
        let mut values = self.acyclic(range);
        bound_spikes(&mut values);
        let fitted = pieces.len() * if pass.shape == Shape::Sloped { 2 } else { 1 };
        let residuals = pieces
            .into_iter()
            .flat_map(|piece| pass.shape.residuals(&values[piece]));
        let freedom = values.len().saturating_sub(fitted).max(1);
        residuals.fold(0.0, libm::hypot) / (freedom as f64).sqrt()
    }

    /// The fitted value of each reading.
    pub fn fit(&self, pass: &Pass) -> Vec<f64> {
        let mut fit = Vec::with_capacity(self.readings.len());
        for range in segments(&pass.splits, self.readings.len()) {
            let line = self.line(range.clone(), pass);
            fit.extend((0..range.len()).map(|offset| line.at(offset)));
        }
        for (level, part) in fit.iter_mut().zip(self.cycle.iter().flatten()) {
            *level = if self.counts {
                let root = (*level + ANSCOMBE - self.cycle_power).max(0.0).sqrt();
                (root + part).max(0.0).powi(2) - ANSCOMBE
            } else {
                *level + part
            };
        }
        if self.counts {
            fit.iter_mut().for_each(|rate| *rate = rate.max(0.0));
        }
        fit
    }
}
