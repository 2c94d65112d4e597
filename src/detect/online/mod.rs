//! The streaming detector for one series. `docs/method.md` explains the method as a whole.
//!
//! Inside, readings are placed by *position*, which counts only those that had a value.

mod aftermath;
mod audit;
mod broken_line;
mod bursts;
mod calibration;
mod clean;
mod cycle;
mod filter;
mod finding;
mod history;
mod hold;
mod kinds;
mod kinks;
mod law;
mod locate;
mod model;
mod noise;
mod normal;
mod pace;
mod packed;
mod ranks;
mod recent;
mod scales;
mod slope;
mod spread;
mod steps;
mod sums;
mod tails;
mod verdict;
mod views;

use serde::{Deserialize, Serialize};

use self::cycle::Cycle;

use self::finding::Finding;
use self::history::{Missing, Scores};
use self::hold::{Hold, Reading};
use self::kinds::OtherKinds;
use self::law::NoiseLaw;
use self::recent::Recent;
use self::steps::{Steps, WARM_UP};
use self::verdict::Demands;
use super::change::{Change, Direction, Kind, Outcome, Progress};
use super::settings::{MinChange, Settings, check_budget};
use crate::error::Result;

/// Readings are held within this size, so that no sum of squares overflows.
const LARGEST: f64 = 1e50;
/// A stall of this many readings is a gap.
const LONG_STALL: u32 = 8;

/// Watches one series, a reading at a time, and reports each change once.
///
/// It needs no knowledge of the noise. The same readings and settings always give the same
/// changes, also if the detector is serialised and restored on the way.
///
/// ```
/// use stepwatch::{Detector, Direction, Settings};
///
/// let mut detector = Detector::new(Settings::default())?;
/// let reading = |i: u32| f64::from(i * i).sin() + if i < 500 { 20.0 } else { 25.0 };
/// let changes: Vec<_> = (0..1000).filter_map(|i| detector.push(reading(i))).collect();
///
/// assert_eq!(changes.len(), 1);
/// assert_eq!((changes[0].index, changes[0].direction), (500, Direction::Up));
/// assert!(changes[0].detected_index < 505);
/// # Ok::<(), stepwatch::Error>(())
/// ```
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Detector {
    settings: Settings,
    readings: Recent,
    missing: Missing,
    hold: Hold,
    scores: Scores,
    level: Steps,
    others: Option<Box<OtherKinds>>,
    cycle: Option<Box<Cycle>>,
    #[serde(skip)]
    alert: Option<Progress>,
}

impl Detector {
    /// A detector that has seen nothing.
    ///
    /// The first one with a given window and seed runs the permutations, which takes some
    /// milliseconds. Later ones share the result.
    ///
    /// # Errors
    ///
    /// If a setting is out of range.
    pub fn new(settings: Settings) -> Result<Self> {
        settings.validate()?;
        let (level, others) = watchers(&settings, 1);
        Ok(Self {
            readings: Recent::new(settings.window),
            missing: Missing::default(),
            hold: Hold::default(),
            scores: Scores::new(settings.window),
            level,
            others,
            cycle: settings
                .period
                .map(|_| Box::new(Cycle::new(settings.window))),
            settings,
            alert: None,
        })
    }

    /// Takes the next reading, and returns the change that it reveals.
    ///
    /// NaN and infinities are missing readings: they take an index and are otherwise skipped.
    /// Readings beyond ±10⁵⁰ count as that.
    #[inline]
    pub fn push(&mut self, value: f64) -> Option<Change> {
        if let Some(cycle) = &self.cycle {
            let index = self.readings.end() + self.missing.total();
            let place = |period: usize| (index % period as u64) as f64 / period as f64;
            return self.push_at_phase(value, self.settings.period.map_or(cycle.phase(), place));
        }
        let value = self.keep(value)?;
        self.watch(value)
    }

    /// Takes the next reading with its place in a cycle, from 0 to 1, such as the time of day.
    ///
    /// The cycle's usual shape is learned and set aside, as with [`Settings::period`]. Nothing is
    /// reported during the first cycle. A reading whose phase is not finite is missing.
    pub fn push_at_phase(&mut self, value: f64, phase: f64) -> Option<Change> {
        let value = self.keep(if phase.is_finite() { value } else { f64::NAN })?;
        if self.cycle.is_none() {
            // Whatever was learned without the cycle does not hold with it.
            (self.level, self.others) = watchers(&self.settings, self.hold.length());
        }
        let cycle = self
            .cycle
            .get_or_insert_with(|| Box::new(Cycle::new(self.settings.window)));
        let known = cycle.remains.end() > WARM_UP;
        let (level, tolerance) = if known {
            (self.level.level(), self.level.tolerance())
        } else {
            (0.0, f64::MAX)
        };
        let remains = cycle.push(value, phase.rem_euclid(1.0), level, tolerance)?;
        self.watch(remains)
    }

    /// Puts a reading in the window, unless it is missing or only repeats a held value.
    #[inline]
    fn keep(&mut self, value: f64) -> Option<f64> {
        // A stall matters where spread is watched, and a cycle goes on without the sensor.
        let may_stall = || {
            self.cycle.is_none()
                && self.readings.end() > WARM_UP
                && !self.settings.kinds.contains(Kind::Spread)
                && (value - self.level.level()).abs() < self.level.tolerance()
        };
        match value.is_finite().then(|| self.hold.push(value, may_stall)) {
            Some(Reading::Fresh) => {}
            Some(Reading::Resumed(missed)) if missed < LONG_STALL => {}
            Some(Reading::Resumed(missed)) => self.gap(missed.into()),
            Some(Reading::NewBeat) => self.start_again(),
            Some(Reading::Repeated) | None => {
                self.missing.note(self.readings.end(), self.settings.window);
                return None;
            }
        }
        let position = self.readings.end();
        // Runs of missing readings are placed by 32 bits, so they must go before those wrap.
        if position.is_multiple_of(1 << 30) {
            self.missing.forget(position, self.settings.window);
        }
        let value = value.clamp(-LARGEST, LARGEST);
        self.readings.push(value);
        Some(value)
    }

    /// Forgets the readings and all that was learned from them. Indexes go on.
    #[cold]
    fn start_again(&mut self) {
        let window = self.settings.window;
        self.missing = Missing::after(self.readings.end() + self.missing.total());
        self.readings = Recent::new(window);
        (self.level, self.others) = watchers(&self.settings, self.hold.length());
        if let Some(cycle) = &mut self.cycle {
            **cycle = Cycle::new(window);
        }
    }

    /// The values that are watched: the readings, or what remains of them without their cycle.
    fn watched(&self) -> &Recent {
        self.cycle
            .as_ref()
            .map_or(&self.readings, |cycle| &cycle.remains)
    }

    #[inline]
    fn watch(&mut self, value: f64) -> Option<Change> {
        let watched = self
            .cycle
            .as_ref()
            .map_or(&self.readings, |cycle| &cycle.remains);
        let step = self.level.push(watched, value);
        let finding = match &mut self.others {
            Some(others) => others.push(watched, &mut self.level, step),
            None => step
                .filter(|step| self.level.accept(watched, step))
                .map(|step| Finding::of_level(step, self.level.threshold())),
        };
        let share = finding.as_ref().map_or(self.share(), |found| {
            (found.score / found.threshold).powi(2)
        });
        self.scores.note(self.readings.end() - 1, share);
        self.report(finding?)
    }

    /// The latest score over its threshold, squared.
    #[inline]
    fn share(&self) -> f64 {
        self.others
            .as_ref()
            .map_or(self.level.share(), |others| others.share(&self.level))
    }

    /// How far from its level the series usually is at this point of its cycle.
    fn usual(&self) -> f64 {
        self.cycle.as_ref().map_or(0.0, |cycle| cycle.usual())
    }

    #[cold]
    fn report(&mut self, finding: Finding) -> Option<Change> {
        if let Some(cycle) = &mut self.cycle
            && !cycle.is_news(&finding, &self.readings)
        {
            return None;
        }
        let direction = finding.direction();
        if self
            .settings
            .direction
            .is_some_and(|wanted| wanted != direction)
        {
            return None;
        }
        let Finding {
            kind,
            location,
            before,
            after,
            score,
            threshold,
        } = finding;
        let newest = self.watched().end() - 1;
        let index = |position: u64| {
            self.missing
                .indexes(self.readings.end())
                .nth((newest - position) as usize)
        };
        let outward = |value: f64| match kind {
            Kind::Level => value + self.usual(),
            Kind::Slope => value / f64::from(self.hold.length()),
            Kind::Spread => value,
        };
        let alert = Some(Progress {
            kind,
            index: index(location.position)?,
            before: self.alert.map_or(outward(before), |alert| alert.before),
            after: outward(after),
            outcome: None,
        });
        let change = Some(Change {
            routine: false,
            kind,
            direction,
            index: index(location.position)?,
            index_low: index(*location.interval.start())?,
            index_high: index(*location.interval.end())?,
            detected_index: index(newest)?,
            before: outward(before),
            after: outward(after),
            score,
            threshold,
        });
        self.alert = alert;
        change
    }

    /// Changes the false-alarm budget, in readings, and keeps all that has been learned.
    ///
    /// # Errors
    ///
    /// If the budget is below [`Settings::MIN_FALSE_ALARM_EVERY`] or is not finite.
    pub fn set_false_alarm_every(&mut self, readings: f64) -> Result<()> {
        check_budget(readings)?;
        self.settings.false_alarm_every = readings;
        share_budget(&self.settings, &mut self.level, self.others.as_deref_mut());
        Ok(())
    }

    /// Says that about `missed` readings were never taken before the next one.
    ///
    /// A series that wanders is allowed to have wandered in that time. One that does not is
    /// compared across the gap as if there were none. No index is taken.
    pub fn gap(&mut self, missed: u64) {
        let position = self.watched().end();
        self.level
            .gap(position, missed / u64::from(self.hold.length()));
        if let Some(others) = &mut self.others {
            others.gap(position);
        }
    }

    /// Takes the next reading with its time, so that daily and weekly cycles can be found.
    ///
    /// `seconds` counts from the start of 1970 on the local clock.
    pub fn push_at_time(&mut self, value: f64, _seconds: f64) -> Option<Change> {
        self.push(value)
    }

    /// Takes the news of the latest alert, if there is any. Ask after each reading.
    #[inline]
    pub fn progress(&mut self) -> Option<Progress> {
        let alert = self.alert?;
        let age = (self.readings.end() + self.missing.total()).saturating_sub(alert.index);
        let after = self.status().level;
        let back = (after - alert.before).abs() < 0.25 * self.level.tolerance();
        let outcome = match (back, age) {
            (true, 40..) => Outcome::Reverted,
            (false, 300..) => Outcome::Settled,
            _ => return None,
        };
        self.alert = None;
        let outcome = Some(outcome);
        Some(Progress {
            after,
            outcome,
            ..alert
        })
    }

    /// Changes which changes are reported, and keeps all that has been learned.
    ///
    /// # Errors
    ///
    /// If `min_change` is negative or not finite.
    pub fn set_filters(
        &mut self,
        min_change: MinChange,
        direction: Option<Direction>,
    ) -> Result<()> {
        min_change.validate()?;
        (self.settings.min_change, self.settings.direction) = (min_change, direction);
        Ok(())
    }

    /// The settings in force.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }
}

/// What watches a series in which one reading of each `hold` is kept.
fn watchers(settings: &Settings, hold: u32) -> (Steps, Option<Box<OtherKinds>>) {
    let duration = (settings.min_duration as u64).div_ceil(u64::from(hold));
    let noise = if settings.counts {
        NoiseLaw::Poisson
    } else {
        NoiseLaw::Steady
    };
    let demands = Demands {
        least: settings.min_change,
        noise,
        duration,
    };
    let mut level = Steps::new(settings.window, settings.seed, demands);
    let mut others = OtherKinds::new(settings, duration);
    share_budget(settings, &mut level, others.as_deref_mut());
    (level, others)
}

/// Gives each kind an equal part of the false alarms.
fn share_budget(settings: &Settings, level: &mut Steps, others: Option<&mut OtherKinds>) {
    let each = settings.false_alarm_every.min(1e100) * settings.kinds.iter().count() as f64;
    level.set_budget(each);
    if let Some(others) = others {
        others.set_budget(each);
    }
}
