//! The readings of a recording that have a value, and the way back to their indexes.

use crate::error::{Error, Result};

/// Readings beyond this size count as this size, so that their sums stay finite.
const LARGEST: f64 = 1e290;

/// The readings that are not missing. A position counts these; an index counts all.
pub(super) struct Readings {
    pub values: Vec<f64>,
    /// For each missing reading, the position of the next one that has a value.
    holes: Vec<usize>,
}

impl Readings {
    pub fn new(all: &[f64], counts: bool) -> Result<Self> {
        let (mut values, mut holes) = (Vec::with_capacity(all.len()), Vec::new());
        for (index, &value) in all.iter().enumerate() {
            if !value.is_finite() {
                holes.push(values.len());
            } else if counts && value < 0.0 {
                let reason = format!(
                    "must not be negative if they are counts, but index {index} holds {value}"
                );
                return Err(Error::invalid("values", reason));
            } else {
                values.push(value.clamp(-LARGEST, LARGEST));
            }
        }
        if values.is_empty() {
            return Err(Error::invalid(
                "values",
                "must hold at least one finite number",
            ));
        }
        Ok(Self { values, holes })
    }

    pub fn index(&self, position: usize) -> usize {
        position + self.holes.partition_point(|&hole| hole <= position)
    }

    /// Spreads one value for each position over the indexes, with NaN at the missing ones.
    pub fn scatter(&self, values: Vec<f64>) -> Vec<f64> {
        if self.holes.is_empty() {
            return values;
        }
        let mut all = vec![f64::NAN; values.len() + self.holes.len()];
        for (position, value) in values.into_iter().enumerate() {
            all[self.index(position)] = value;
        }
        all
    }
}
