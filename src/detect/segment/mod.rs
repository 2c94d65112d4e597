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
mod prepare;
mod readings;
mod routine;
mod search;
mod settings;
mod shape;
mod signal;
mod spread;

pub use settings::Settings;

use self::cycle::Cycle;
use self::decide::Question;
use self::events::Event;
use self::pass::Pass;
use self::readings::Readings;
use self::shape::SHORTEST;
use self::signal::Signal;
use super::change::{self, Direction, Kind};
use super::online::condition::angle::wrap;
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
    pub cycle: Option<change::Cycle>,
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
    segment(values, settings, phases, None, &mut progress)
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
    segment(values, settings, None, Some(seconds), &mut progress)
}

fn segment(
    values: &[f64],
    settings: &Settings,
    phases: Option<&[f64]>,
    seconds: Option<&[f64]>,
    progress: &mut dyn FnMut(f64),
) -> Result<Segmentation> {
    settings.validate()?;
    let readings = Readings::new(values, settings)?;
    let indexes = (0..readings.values.len()).map(|position| readings.index(position));
    let signal = Signal::new(&readings.values, settings.counts);
    let cycle = match settings.period {
        Some(period) => {
            let phase =
                |index| phases.map_or((index % period) as f64 / period as f64, |all| all[index]);
            let name = phases.map_or(change::Cycle::Readings(period as f64), |_| {
                change::Cycle::Given
            });
            Some((name, Cycle::new(period, indexes.clone().map(phase))?))
        }
        None => {
            let seconds =
                seconds.map(|all| indexes.clone().map(|index| all[index]).collect::<Vec<_>>());
            period::find(&signal.searched(), indexes.clone(), seconds.as_deref())
        }
    };
    let is_on_trial = cycle.is_some() && settings.period.is_none();
    let mut work = Work::new(&readings, settings, progress);
    work.passes *= 1 + usize::from(is_on_trial);
    work.passes += usize::from(cycle.is_some());

    let mut found = match cycle {
        None => work.describe(&signal)?,
        Some((name, cycle)) => {
            let rest = signal.without(&cycle, |rough| work.search(rough))?;
            let cyclic = Segmentation {
                cycle: Some(name),
                ..work.describe(&rest)?
            };
            match is_on_trial {
                true => choose(&readings.values, cyclic, work.describe(&signal)?),
                false => cyclic,
            }
        }
    };
    found.changes.retain(|change| {
        change.kind != Kind::Level || settings.min_change.admits(change.before, change.after)
    });
    if settings.angle {
        for change in found
            .changes
            .iter_mut()
            .filter(|change| change.kind == Kind::Level)
        {
            (change.before, change.after) = (wrap(change.before), wrap(change.after));
        }
        found.fit.iter_mut().for_each(|level| *level = wrap(*level));
    }
    found.fit = readings.scatter(found.fit, values);
    progress(1.0);
    Ok(found)
}

/// Chooses between the segmentations with and without a cycle that was found unaided.
///
/// A cycle of switching is made of steps, which are changes whether it is known or not. If it keeps
/// time well enough to leave few others, they are routine, and its own changes are added to them.
fn choose(values: &[f64], mut cyclic: Segmentation, plain: Segmentation) -> Segmentation {
    let misfit = |fit: &[f64]| {
        values
            .iter()
            .zip(fit)
            .map(|(value, fit)| (value - fit).abs())
            .sum::<f64>()
    };
    if misfit(&plain.fit) > SWITCHING * misfit(&cyclic.fit) {
        return cyclic;
    }
    if 2 * cyclic.changes.len() >= plain.changes.len() {
        return plain;
    }
    let own: Vec<usize> = cyclic.changes.iter().map(|change| change.index).collect();
    let is_switch = |step: &Change| {
        let next = own.partition_point(|&index| index + SHORTEST < step.index);
        step.began == step.ended
            && own
                .get(next)
                .is_none_or(|&index| index > step.index + SHORTEST)
    };
    let switches = plain.changes.into_iter().filter(is_switch);
    cyclic.changes.extend(switches.map(|step| Change {
        routine: true,
        ..step
    }));
    cyclic.changes.sort_by_key(|change| change.index);
    cyclic
}

/// A cycle is one of switching if steps alone leave at most this many times its own residuals.
const SWITCHING: f64 = 1.5;

/// The searches of one recording, and their progress.
struct Work<'a> {
    readings: &'a Readings,
    settings: &'a Settings,
    question: Question,
    /// Level and slope share one search, and spread has its own. Each gets an equal part of alpha.
    searches: f64,
    /// The passes that are done, and all that there will be.
    done: usize,
    passes: usize,
    progress: &'a mut dyn FnMut(f64),
}

impl<'a> Work<'a> {
    fn new(
        readings: &'a Readings,
        settings: &'a Settings,
        progress: &'a mut dyn FnMut(f64),
    ) -> Self {
        let wants = |kind| settings.kinds.contains(kind);
        let spread = usize::from(wants(Kind::Spread));
        let searches = (usize::from(wants(Kind::Level) || wants(Kind::Slope)) + spread) as f64;
        let question = Question {
            slopes: true,
            kinks: wants(Kind::Slope),
            counts: settings.counts,
            alpha: settings.alpha / searches,
            seed: settings.seed,
        };
        Self {
            readings,
            settings,
            question,
            searches,
            done: 0,
            passes: 1 + spread,
            progress,
        }
    }

    /// Reports the progress of the next pass.
    fn next_pass(&mut self) -> impl FnMut(f64) {
        let (done, passes) = (self.done as f64, self.passes as f64);
        self.done += 1;
        move |share| (self.progress)((done + share) / passes)
    }

    fn search(&mut self, values: Vec<f64>) -> Result<Pass> {
        let question = self.question;
        Pass::run(values, question, &mut self.next_pass())
    }

    /// The changes of `signal` that are of the kinds wanted, and its fit by position.
    fn describe(&mut self, signal: &Signal) -> Result<Segmentation> {
        let Self {
            readings,
            settings,
            question,
            searches,
            ..
        } = *self;
        let mut pass = self.search(signal.searched())?;
        let mut events = std::mem::take(&mut pass.events);
        events.retain(|event| settings.kinds.contains(event.kind));
        if settings.kinds.contains(Kind::Spread) {
            spread::add(&mut events, signal, &pass, question, &mut self.next_pass())?;
        }
        let sizes: Vec<_> = events
            .iter()
            .map(|event| signal.measure(event, &pass))
            .collect();
        let verdicts = routine::judge(&events, &sizes, &signal.bounded(&pass), settings.angle);
        let change = |((event, (before, after)), routine): ((&Event, (f64, f64)), bool)| Change {
            kind: event.kind,
            direction: if after > before {
                Direction::Up
            } else {
                Direction::Down
            },
            index: readings.index(event.place.index),
            // The change may have come with any missing reading just before.
            index_low: readings.index(event.place.low - 1) + 1,
            index_high: readings.index(event.place.high),
            began: readings.index(event.span.start),
            ended: readings.index(event.span.end),
            before,
            after,
            score: event.score,
            threshold: event.threshold,
            p_value: (event.p_value * searches).min(1.0),
            routine,
        };
        Ok(Segmentation {
            changes: events.iter().zip(sizes).zip(verdicts).map(change).collect(),
            fit: signal.fit(&pass),
            cycle: None,
        })
    }
}
