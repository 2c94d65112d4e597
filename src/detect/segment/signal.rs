//! The way from readings to the values that are searched, and back to sizes in the readings' units.
//!
//! Counts are searched as square roots (Anscombe's transform), which have the same noise at every
//! rate. A cycle is taken out first, and put back in the fit.

use std::borrow::Cow;
use std::ops::Range;

use super::cycle::Cycle;
use super::events::Event;
use super::pass::Pass;
use super::prepare::bound_spikes;
use super::shape::{Line, Shape, segments_within};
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
    pub cycle_power: f64,
    /// The least and the greatest reading. No level lies outside them.
    range: (f64, f64),
}

impl<'a> Signal<'a> {
    pub fn new(readings: &'a [f64], counts: bool) -> Self {
        let widen = |(low, high): (f64, f64), &value: &f64| (low.min(value), high.max(value));
        Self {
            readings,
            counts,
            cycle: None,
            cycle_power: 0.0,
            range: readings.iter().fold((f64::MAX, f64::MIN), widen),
        }
    }

    /// Changes distort a first estimate of the cycle, so it is made again around those that
    /// `search` finds with that one taken out.
    pub fn without(
        &self,
        cycle: &Cycle,
        search: impl FnOnce(&[f64]) -> Result<Pass>,
    ) -> Result<Self> {
        let values = self.searched();
        let mut shape = cycle.rough_shape(&values);
        if cycle.needs_refining() {
            let rest: Vec<f64> = values
                .iter()
                .zip(&shape)
                .map(|(y, part)| y - part)
                .collect();
            shape = cycle.refined_shape(&values, &search(&rest)?);
        }
        Ok(Self {
            cycle_power: shape.iter().map(|part| part * part).sum::<f64>() / shape.len() as f64,
            cycle: Some(shape),
            ..*self
        })
    }

    fn in_range(&self, level: f64) -> f64 {
        level.clamp(self.range.0, self.range.1)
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

    pub fn searched(&self) -> Cow<'a, [f64]> {
        if !self.counts && self.cycle.is_none() {
            return Cow::Borrowed(self.readings);
        }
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

    /// The readings without their cycle and their spikes.
    pub fn bounded(&self, pass: &Pass) -> Vec<f64> {
        match self.counts {
            true => self.acyclic(0..self.readings.len()),
            false => pass.bounded(),
        }
    }

    /// Every event counts towards a rate, whereas a level leaves spikes out.
    fn line(&self, range: Range<usize>, shape: Shape, pass: &Pass) -> Line {
        if self.counts {
            shape.fit(&self.acyclic(range))
        } else {
            pass.line(range, shape)
        }
    }

    /// What the event changed, before it and after it.
    pub fn measure(&self, event: &Event, pass: &Pass) -> (f64, f64) {
        let [earlier, later] = event.sides.clone();
        if event.kind == Kind::Spread {
            return (self.deviation(&earlier, pass), self.deviation(&later, pass));
        }
        let [before, after] =
            [earlier.clone(), later].map(|side| self.line(side, event.shape, pass));
        match event.kind {
            Kind::Slope => (before.slope, after.slope),
            _ => {
                let (before, after) = (before.at(earlier.len()), after.start);
                // Without its cycle a level can lie beyond the readings. Both move back together,
                // so that the size of the change is kept.
                let excess = |level| level - self.in_range(level);
                let shift = match self.cycle {
                    Some(_) => -excess(before) - excess(after),
                    None => 0.0,
                };
                (self.in_range(before + shift), self.in_range(after + shift))
            }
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
        for (range, shape) in pass.pieces() {
            let line = self.line(range.clone(), shape, pass);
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
        fit.iter_mut()
            .for_each(|level| *level = self.in_range(*level));
        fit
    }
}
