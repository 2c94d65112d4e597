//! Finding the changes in a finished recording, with nothing to tune.
//!
//! The fused lasso's knots are the candidates. The Haar filter scores each at many bandwidths, in
//! units of the noise at that bandwidth. A threshold from permuting the whitened residuals holds
//! the chance of any false change near `alpha`, in dependent noise too. Each change is then placed
//! by its likelihood. Gradual changes and cycles, which would pass for noise, are found apart and
//! set aside. Time and memory grow in proportion to the length, and the same readings and settings
//! always give the same result.
//!
//! ```
//! use stepwatch::segment;
//!
//! let wobble = |at: u32| (f64::from(at).powi(2) * 0.7).sin();
//! let values: Vec<f64> = (0..400).map(|at| wobble(at) + if at < 250 { 0.0 } else { 5.0 }).collect();
//! let found = segment::find(&values, &segment::Settings::default())?;
//! assert_eq!(found.changes.len(), 1);
//! assert_eq!(found.changes[0].index, 250);
//! assert!(found.changes[0].p_value < 0.01);
//! # Ok::<(), stepwatch::Error>(())
//! ```

mod bursts;
mod candidates;
mod cycle;
mod decide;
mod events;
mod filter;
mod gradual;
mod likelihood;
mod locate;
mod noise;
mod pass;
mod period;
mod permutation;
mod pipeline;
mod prepare;
mod readings;
mod routine;
mod search;
mod series;
mod settings;
mod shape;
mod signal;
mod spread;

pub use settings::Settings;

use self::pipeline::Clock;
use super::change::{Cycle, Direction, Kind};
use crate::error::{Error, Result};

/// The changes in a recording, and the signal that they describe.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Segmentation {
    /// The changes, in order.
    pub changes: Vec<Change>,
    /// The fitted value at each index: a level or a line for each segment, plus any cycle. It is
    /// NaN where the reading is missing, and follows changes that the settings leave unreported.
    pub fit: Vec<f64>,
    /// The cycle that was found or given, and set aside.
    pub cycle: Option<Cycle>,
}

/// One change in a recording. Indexes count its readings from 0, missing ones included.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Change {
    /// What changed.
    pub kind: Kind,
    /// Which way it went.
    pub direction: Direction,
    /// The first reading of the new regime. A gradual change is a quarter done there.
    pub index: usize,
    /// The lower end of a 95% interval for `index`.
    pub index_low: usize,
    /// The upper end of that interval, inclusive.
    pub index_high: usize,
    /// The first reading that has left the old level. For a step, this is `index`.
    pub began: usize,
    /// The first reading at the new level. For a step, this is `index`.
    pub ended: usize,
    /// The level, the slope in units per reading, or the standard deviation before the change.
    pub before: f64,
    /// The same quantity after it.
    pub after: f64,
    /// The strength of the evidence, in standard deviations of the filter's noise.
    pub score: f64,
    /// The score that `alpha` demands.
    pub threshold: f64,
    /// The chance of so high a score anywhere in a recording like this one with no change. Small
    /// values come from a tail fitted to the permutations, and the least reported is 10⁻⁶.
    pub p_value: f64,
    /// Whether the series has done this before, or it is slight beside what the series does anyway.
    pub routine: bool,
}

/// Finds the changes in a recording. NaN and infinite values are missing readings. A regime lasts
/// at least five readings: anything shorter is a spike.
///
/// # Errors
///
/// If no value is finite, a setting is out of range, a count is negative, or the recording is
/// shorter than three periods.
pub fn find(values: &[f64], settings: &Settings) -> Result<Segmentation> {
    find_with(values, settings, None, |_| {})
}

/// [`find`], for long or unevenly sampled recordings.
///
/// `phases` gives each reading's place in the cycle of [`Settings::period`], from 0 to 1, where
/// that does not follow from its index. `progress` is called now and then with the share of the
/// work done, from 0 to 1.
///
/// # Errors
///
/// As for [`find`], or if `phases` is not one number from 0 to 1 for each value.
///
/// # Example
///
/// ```
/// use stepwatch::segment::{Settings, find_with};
///
/// // Hourly readings of a heater that runs from 6 to 9. The logger was off for five hours.
/// let hours: Vec<u32> = (0..240).filter(|hour| !(100..105).contains(hour)).collect();
/// let heat = |hour: &u32| if (6..9).contains(&(hour % 24)) { 60.0 } else { 20.0 };
/// let values: Vec<f64> = hours.iter().map(heat).collect();
/// let phases: Vec<f64> = hours.iter().map(|hour| f64::from(hour % 24) / 24.0).collect();
///
/// let mut settings = Settings::default();
/// settings.period = Some(24);
/// let found = find_with(&values, &settings, Some(&phases), |done| eprintln!("{done:.2}"))?;
/// assert_eq!(found.changes, []);
/// # Ok::<(), stepwatch::Error>(())
/// ```
pub fn find_with(
    values: &[f64],
    settings: &Settings,
    phases: Option<&[f64]>,
    mut progress: impl FnMut(f64),
) -> Result<Segmentation> {
    let is_phase = |phase: &f64| (0.0..=1.0).contains(phase);
    if phases.is_some_and(|phases| phases.len() != values.len() || !phases.iter().all(is_phase)) {
        return Err(Error::invalid(
            "phases",
            "must be one number from 0 to 1 for each value",
        ));
    }
    let clock = phases.map_or(Clock::Indexes, Clock::Phases);
    pipeline::run(values, settings, clock, &mut progress)
}

/// [`find`], for readings with times. It also tries a day and a week by the clock as the cycle,
/// which gaps do not disturb.
///
/// `seconds` gives each reading's time on the local clock, from any midnight. `progress` is as for
/// [`find_with`].
///
/// # Errors
///
/// As for [`find`], or if `seconds` is not one finite number for each value.
pub fn find_at_times(
    values: &[f64],
    settings: &Settings,
    seconds: &[f64],
    mut progress: impl FnMut(f64),
) -> Result<Segmentation> {
    if seconds.len() != values.len() || !seconds.iter().all(|time| time.is_finite()) {
        return Err(Error::invalid(
            "seconds",
            "must be one finite number for each value",
        ));
    }
    pipeline::run(values, settings, Clock::Seconds(seconds), &mut progress)
}
