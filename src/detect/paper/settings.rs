//! What can be set in the paper's method. The defaults reproduce its reported error rates.

use serde::{Deserialize, Serialize};

use super::CrossValidation;
use crate::error::{Error, Result, check_lambda};

/// How a penalty λ is chosen.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Lambda {
    /// The λ with the least error in 5-fold cross-validation.
    Minimum,
    /// The largest λ whose error is within one standard error of the least.
    OneStandardError,
    /// This λ.
    Fixed(f64),
}

impl Lambda {
    pub(super) fn value(self, chosen: &CrossValidation) -> f64 {
        match self {
            Self::Minimum => chosen.minimum,
            Self::OneStandardError => chosen.one_standard_error,
            Self::Fixed(lambda) => lambda,
        }
    }
}

/// Where the Haar filter is evaluated.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Filter {
    /// At the fit's knots and one bandwidth from them: [`haar::reduced`](crate::haar::reduced).
    Reduced,
    /// Everywhere: [`haar::full`](crate::haar::full).
    Full,
}

/// The settings of the paper's method. Start from the default and change fields.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Settings {
    /// The filter's bandwidth b, at least 1. Default: ⌈0.25 ln² n⌉ for n readings.
    pub bandwidth: Option<usize>,
    /// The number of permutations B, from 1 to 1,000,000. Default 100.
    pub permutations: usize,
    /// The quantile q of the permutations' maxima that is the threshold, between 0 and 1.
    /// Default 0.95.
    pub quantile: f64,
    /// The penalty of the fit. Default [`Lambda::Minimum`].
    pub lambda: Lambda,
    /// The penalty of the fits to permuted data. Default [`Lambda::OneStandardError`].
    pub refit_lambda: Lambda,
    /// Which filter picks the changes. Default [`Filter::Reduced`].
    pub filter: Filter,
    /// The seed of the permutations. Default 1.
    pub seed: u64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            bandwidth: None,
            permutations: 100,
            quantile: 0.95,
            lambda: Lambda::Minimum,
            refit_lambda: Lambda::OneStandardError,
            filter: Filter::Reduced,
            seed: 1,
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
        if self.bandwidth == Some(0) {
            return Err(Error::invalid("bandwidth", "must be at least 1"));
        }
        if !(1..=1_000_000).contains(&self.permutations) {
            let reason = format!("must be from 1 to 1000000, not {}", self.permutations);
            return Err(Error::invalid("permutations", reason));
        }
        if !(self.quantile > 0.0 && self.quantile < 1.0) {
            let reason = format!("must be between 0 and 1, not {}", self.quantile);
            return Err(Error::invalid("quantile", reason));
        }
        for choice in [self.lambda, self.refit_lambda] {
            if let Lambda::Fixed(lambda) = choice {
                check_lambda(lambda)?;
            }
        }
        Ok(())
    }

    pub(super) fn bandwidth_for(&self, readings: usize) -> usize {
        let usual = (0.25 * libm::log(readings as f64).powi(2)).ceil() as usize;
        self.bandwidth.unwrap_or(usual.max(1))
    }
}
