//! The stages in order: find the cycle, search for each kind of change, measure and judge them.

use super::cycle::Cycle;
use super::decide::Criteria;
use super::events::Event;
use super::pass::Pass;
use super::readings::Readings;
use super::shape::SHORTEST;
use super::signal::Signal;
use super::{Change, Segmentation, Settings, period, routine, spread};
use crate::detect::change::{self, Direction, Kind};
use crate::detect::online::condition::angle::wrap;
use crate::error::Result;

/// A cycle is one of switching if a fit without it leaves at most this many times its residuals,
const SWITCHING: f64 = 1.5;
/// and makes this share of its moves in steps. A sawtooth makes half.
const IN_STEPS: f64 = 0.45;
/// A period that is found unaided is never exact. In a clean recording its errors look like steps,
/// of up to this share of the cycle's root mean square.
const CYCLE_ERROR: f64 = 0.02;

/// What is known of when each reading was taken.
#[derive(Clone, Copy)]
pub(super) enum Clock<'a> {
    Indexes,
    /// Its place in the given period, from 0 to 1.
    Phases(&'a [f64]),
    /// Its time on the local clock.
    Seconds(&'a [f64]),
}

pub(super) fn run(
    values: &[f64],
    settings: &Settings,
    clock: Clock,
    progress: &mut dyn FnMut(f64),
) -> Result<Segmentation> {
    settings.validate()?;
    let readings = Readings::new(values, settings)?;
    let signal = Signal::new(&readings.values, settings.counts);
    let cycle = cycle(&readings, &signal, settings.period, clock)?;
    let mut searches = Searches::new(
        &readings,
        settings,
        cycle.as_ref().map(|found| &found.1),
        progress,
    );
    let mut found = match cycle {
        None => searches.describe(&signal)?,
        Some((name, cycle)) => {
            let rest = signal.without(&cycle, |rough| searches.pass(rough))?;
            let mut cyclic = searches.describe(&rest)?;
            cyclic.cycle = Some(name);
            if settings.period.is_some() {
                cyclic
            } else {
                let error = CYCLE_ERROR * rest.cycle_power.sqrt();
                cyclic.changes.retain(|change| {
                    change.kind != Kind::Level || (change.after - change.before).abs() > error
                });
                choose(&readings.values, cyclic, searches.describe(&signal)?)
            }
        }
    };
    found.changes.retain(|change| {
        change.kind != Kind::Level || settings.min_change.admits(change.before, change.after)
    });
    if settings.angle {
        wrap_levels(&mut found);
    }
    found.fit = readings.scatter(found.fit, values);
    progress(1.0);
    Ok(found)
}

/// The cycle of the `given` period, or else any that is found unaided.
fn cycle(
    readings: &Readings,
    signal: &Signal,
    given: Option<usize>,
    clock: Clock,
) -> Result<Option<(change::Cycle, Cycle)>> {
    let index = |position| readings.index(position);
    let indexes = (0..readings.values.len()).map(index);
    Ok(match (given, clock) {
        (Some(period), Clock::Phases(phases)) => {
            let phases = indexes.map(|index| phases[index]);
            Some((change::Cycle::Given, Cycle::new(period, phases)?))
        }
        (Some(period), _) => {
            let phases = indexes.map(|index| (index % period) as f64 / period as f64);
            Some((
                change::Cycle::Readings(period as f64),
                Cycle::new(period, phases)?,
            ))
        }
        (None, Clock::Seconds(all)) => {
            let seconds: Vec<f64> = indexes.map(|index| all[index]).collect();
            period::find(&signal.searched(), index, Some(&seconds))
        }
        (None, _) => period::find(&signal.searched(), index, None),
    })
}

/// Chooses between the segmentations with and without a cycle that was found unaided.
///
/// A cycle of switching is made of steps, which are changes whether it is known or not. If it keeps
/// time well enough to leave few others, they are routine, and its own changes are added to them.
fn choose(values: &[f64], mut cyclic: Segmentation, plain: Segmentation) -> Segmentation {
    let distance = |one: &[f64], other: &[f64]| -> f64 {
        one.iter().zip(other).map(|(a, b)| (a - b).abs()).sum()
    };
    let is_step = |change: &&Change| change.kind == Kind::Level && change.began == change.ended;
    let steps = plain.changes.iter().filter(is_step);
    let in_steps: f64 = steps.map(|step| (step.after - step.before).abs()).sum();
    let is_switching = distance(values, &plain.fit) <= SWITCHING * distance(values, &cyclic.fit)
        && in_steps > IN_STEPS * distance(&plain.fit, &plain.fit[1..]);
    if !is_switching {
        return cyclic;
    }
    if 2 * cyclic.changes.len() >= plain.changes.len() {
        return plain;
    }
    let own: Vec<usize> = cyclic.changes.iter().map(|change| change.index).collect();
    let is_switch = |step: &Change| {
        let next = own.partition_point(|&index| index + SHORTEST < step.index);
        let is_apart = own
            .get(next)
            .is_none_or(|&index| index > step.index + SHORTEST);
        step.began == step.ended && is_apart
    };
    for mut step in plain.changes.into_iter().filter(is_switch) {
        step.routine = true;
        cyclic.changes.push(step);
    }
    cyclic.changes.sort_by_key(|change| change.index);
    cyclic
}

/// Brings the levels of unwrapped angles back to the circle.
fn wrap_levels(found: &mut Segmentation) {
    for change in &mut found.changes {
        if change.kind == Kind::Level {
            (change.before, change.after) = (wrap(change.before), wrap(change.after));
        }
    }
    found.fit.iter_mut().for_each(|level| *level = wrap(*level));
}

/// The passes over one recording, and their progress.
struct Searches<'a> {
    readings: &'a Readings,
    settings: &'a Settings,
    criteria: Criteria,
    /// Level and slope share one test, and spread has its own. Each gets an equal part of alpha.
    tests: f64,
    /// The passes that have begun, and all that there will be.
    begun: usize,
    passes: usize,
    progress: &'a mut dyn FnMut(f64),
}

impl<'a> Searches<'a> {
    fn new(
        readings: &'a Readings,
        settings: &'a Settings,
        cycle: Option<&Cycle>,
        progress: &'a mut dyn FnMut(f64),
    ) -> Self {
        let wants = |kind| settings.kinds.contains(kind);
        let spread = usize::from(wants(Kind::Spread));
        let tests = (usize::from(wants(Kind::Level) || wants(Kind::Slope)) + spread) as f64;
        // A cycle may take a pass to learn, and one found unaided is compared with none.
        let descriptions = 1 + usize::from(cycle.is_some() && settings.period.is_none());
        Self {
            readings,
            settings,
            criteria: Criteria {
                slopes: true,
                kinks: wants(Kind::Slope),
                counts: settings.counts,
                alpha: settings.alpha / tests,
                seed: settings.seed,
            },
            tests,
            begun: 0,
            passes: usize::from(cycle.is_some_and(Cycle::needs_refining))
                + descriptions * (1 + spread),
            progress,
        }
    }

    /// Reports the progress of the next pass.
    fn next_progress(&mut self) -> impl FnMut(f64) {
        let (done, passes) = (self.begun as f64, self.passes as f64);
        self.begun += 1;
        move |share| (self.progress)((done + share) / passes)
    }

    fn pass(&mut self, values: &[f64]) -> Result<Pass> {
        Pass::run(values, self.criteria, &mut self.next_progress())
    }

    /// The changes of `signal` that are of the kinds wanted, and its fit by position.
    fn describe(&mut self, signal: &Signal) -> Result<Segmentation> {
        let settings = self.settings;
        let mut pass = self.pass(&signal.searched())?;
        let mut events = std::mem::take(&mut pass.events);
        events.retain(|event| settings.kinds.contains(event.kind));
        if settings.kinds.contains(Kind::Spread) {
            spread::add(
                &mut events,
                signal,
                &pass,
                self.criteria,
                &mut self.next_progress(),
            )?;
        }
        let measure = |event| signal.measure(event, &pass);
        let sizes: Vec<_> = events.iter().map(measure).collect();
        let routine = routine::judge(&events, &sizes, &signal.bounded(&pass), settings.angle);
        let change = |number: usize| self.change(&events[number], sizes[number], routine[number]);
        Ok(Segmentation {
            changes: (0..events.len()).map(change).collect(),
            fit: signal.fit(&pass),
            cycle: None,
        })
    }

    fn change(&self, event: &Event, (before, after): (f64, f64), routine: bool) -> Change {
        let index = |position| self.readings.index(position);
        Change {
            kind: event.kind,
            direction: if after > before {
                Direction::Up
            } else {
                Direction::Down
            },
            index: index(event.place.index),
            // The change may have come with any missing reading just before.
            index_low: index(event.place.low - 1) + 1,
            index_high: index(event.place.high),
            began: index(event.span.start),
            ended: index(event.span.end),
            before,
            after,
            score: event.score,
            threshold: event.threshold,
            p_value: (event.p_value * self.tests).min(1.0),
            routine,
        }
    }
}
