//! What can be set in a segmentation, with the defaults and the limits.

use crate::detect::settings::{Kinds, MinChange};
use crate::error::{Error, Result};

/// The settings of [`find`](super::find). Start from the default and change fields.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The chance of any false change in a recording, over all kinds together, from 0.00001 to
    /// 0.5. Default 0.05.
    pub alpha: f64,
    /// The seed of the permutations. Default 1.
    pub seed: u64,
    /// Changes of level smaller than this are not reported.
    pub min_change: MinChange,
    /// The kinds of change to report.
    pub kinds: Kinds,
    /// The readings are counts of events, and levels are their rates.
    pub counts: bool,
    /// The length in readings of a known cycle, whose usual shape is learned and set aside. The
    /// recording must hold at least three. Without this, a clear cycle is found unaided.
    pub period: Option<usize>,
    /// The readings are degrees on a circle, so that 359 and 1 are close. Levels are from 0 to 360.
    pub angle: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            alpha: 0.05,
            seed: 1,
            min_change: MinChange::default(),
            kinds: Kinds::default(),
            counts: false,
            period: None,
            angle: false,
        }
    }
}

impl Settings {
    /// Checks every field against its limits.
    ///
    /// # Errors
    ///
    /// Names the first field that is out of range.
    pub fn validate(&self) -> Result<()> {
        if !(1e-5..=0.5).contains(&self.alpha) {
            let reason = format!("must be from 0.00001 to 0.5, not {}", self.alpha);
            return Err(Error::invalid("alpha", reason));
        }
        self.min_change.validate()?;
        if self.kinds.iter().next().is_none() {
            return Err(Error::invalid("kinds", "must hold at least one kind"));
        }
        if self.angle && self.counts {
            return Err(Error::invalid("angle", "can't be combined with counts"));
        }
        match self.period {
            Some(period @ ..2) => {
                let reason = format!("must be at least 2 readings, not {period}");
                Err(Error::invalid("period", reason))
            }
            _ => Ok(()),
        }
    }
}
