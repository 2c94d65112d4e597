//! One search of a sequence for changes in its mean, from raw values to measured events.
//!
//! Changes of spread are changes in the mean of the steps between readings, so one pass over the
//! readings and one over their steps find every kind.

use std::ops::Range;

use super::decide::{Question, decide};
use super::events::{Event, events};
use super::filter::Series;
use super::prepare::{Scale, bound_spikes};
use super::shape::{Line, SHORTEST, Shape, segments};
use crate::error::Result;

/// The outcome of one search.
pub(super) struct Pass {
    /// The values with their spikes bounded, on the scale `scale`.
    values: Vec<f64>,
    scale: Scale,
    pub shape: Shape,
    pub splits: Vec<usize>,
    pub events: Vec<Event>,
}

impl Pass {
    /// Searches one or more finite values.
    pub fn run(
        mut values: Vec<f64>,
        question: Question,
        progress: &mut dyn FnMut(f64),
    ) -> Result<Self> {
        bound_spikes(&mut values);
        let scale = Scale::apply(&mut values);
        let (mut shape, mut splits, mut found) = (Shape::Flat, Vec::new(), Vec::new());
        if values.len() >= 2 * SHORTEST {
            let series = Series::new(&values);
            let verdict;
            (shape, verdict) = decide(&series, question, progress)?;
            if let Some(verdict) = verdict {
                found = events(&verdict, question.kinks);
                splits = verdict.splits;
            }
        }
        Ok(Self {
            values,
            scale,
            shape,
            splits,
            events: found,
        })
    }

    /// The line of the recording's shape through `range`, in the values' own units.
    pub fn line(&self, range: Range<usize>) -> Line {
        let line = self.shape.fit(&self.values[range]);
        Line {
            start: self.scale.restore(line.start),
            slope: line.slope * self.scale.unit,
        }
    }

    /// The fitted value at each position.
    pub fn fit(&self) -> Vec<f64> {
        let mut fit = Vec::with_capacity(self.values.len());
        for range in segments(&self.splits, self.values.len()) {
            let line = self.line(range.clone());
            fit.extend((0..range.len()).map(|offset| line.at(offset)));
        }
        fit
    }
}
