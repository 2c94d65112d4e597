//! The streaming detector for one series. `docs/method.md` explains the method as a whole.
//!
//! A reading passes through these stages:
//!
//! | Stage | Job |
//! |---|---|
//! | [`condition`] | Takes out repeats, spikes, whole turns of an angle, and a cycle that was given |
//! | [`noise`] | Learns how large contrasts usually are |
//! | [`scan`] | Fits, filters and calibrates, and gives candidates |
//! | [`confirm`] | Accepts a candidate, waits, or rejects it with a reason |
//! | [`history`] | Remembers the series coarsely, and says what is routine |
//! | [`track`] | Follows an alert until it has reverted or settled |
//!
//! [`steps`] runs the first four on one sequence, and [`kinds`] adds slope and spread. [`report`]
//! joins what they find with the last two. Every tuned number is in [`tuning`].
//!
//! Inside, readings are placed by *position*, which counts only those that had a value.

pub(crate) mod condition;
mod confirm;
mod finding;
mod history;
mod kinds;
mod noise;
mod report;
mod scan;
mod steps;
mod stored;
mod track;
mod tuning;
mod views;
mod window;

use serde::{Deserialize, Serialize};

use self::condition::angle::Bearing;
use self::condition::lumps::Lumps;
use self::condition::period::Period;
use self::condition::repeats::{Reading, SampleAndHold};
use self::confirm::Criteria;
use self::finding::Finding;
pub(crate) use self::history::replay::{Known, routine_changes};
use self::history::{Departure, Memory};
use self::kinds::OtherKinds;
use self::noise::law::NoiseLaw;
use self::report::Pending;
use self::steps::Steps;
use self::track::Alert;
use self::window::Recent;
use self::window::indexes::Missing;
use self::window::scores::Scores;
use super::change::{Change, Direction, Kind, Outcome, Progress, Rejection};
use super::settings::{MinChange, Settings, check_budget};
use crate::error::Result;

/// Readings are held within this size, so that no sum of squares overflows.
const LARGEST: f64 = 1e50;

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
/// assert!(changes[0].detected_index < 505 && !changes[0].routine);
/// # Ok::<(), stepwatch::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Detector {
    settings: Settings,
    readings: Recent,
    missing: Missing,
    hold: SampleAndHold,
    lumps: Lumps,
    bearing: Bearing,
    period: Option<Box<Period>>,
    /// No change is reported that may lie at this index or before, since one already was.
    reported: u64,
    learned: Learned,
    rejection: Option<Rejection>,
    group_size: u32,
    learning: bool,
}

/// What can be learned again from the readings.
#[derive(Debug, Clone, Serialize, Deserialize)]
struct Learned {
    scores: Scores,
    level: Steps,
    others: Option<Box<OtherKinds>>,
    memory: Memory,
    /// The time of the newest reading. The history runs one reading behind, to see past spikes.
    seconds: f64,
    alert: Option<Box<Alert>>,
    pending: Pending,
}

impl Learned {
    fn new(settings: &Settings, hold: u32) -> Self {
        let (level, others) = watchers(settings, hold);
        Self {
            scores: Scores::new(settings.window),
            level,
            others,
            memory: Memory::default(),
            seconds: f64::NAN,
            alert: None,
            pending: Pending::default(),
        }
    }

    /// The latest score over its threshold, squared.
    #[inline]
    fn score_ratio(&self) -> f64 {
        (self.others.as_ref()).map_or(self.level.score_ratio(), |others| {
            others.score_ratio(&self.level)
        })
    }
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
        Ok(Self {
            readings: Recent::new(settings.window),
            missing: Missing::default(),
            hold: SampleAndHold::default(),
            lumps: Lumps::default(),
            bearing: Bearing::default(),
            period: (settings.period).map(|_| Box::new(Period::new(settings.window))),
            reported: 0,
            learned: Learned::new(&settings, 1),
            rejection: None,
            group_size: 1,
            learning: true,
            settings,
        })
    }

    /// Takes the next reading, and returns the change that it reveals.
    ///
    /// NaN and infinities are missing readings: they take an index and are otherwise skipped.
    /// Readings beyond ±10⁵⁰ count as that.
    #[inline]
    pub fn push(&mut self, value: f64) -> Option<Change> {
        self.push_at_time(value, f64::NAN)
    }

    /// Takes the next reading with its time, so that daily and weekly cycles can be found.
    ///
    /// `seconds` counts from the start of 1970 on the local clock. NaN means that it is unknown.
    #[inline]
    pub fn push_at_time(&mut self, value: f64, seconds: f64) -> Option<Change> {
        if let Some(given) = &self.period {
            let index = self.next_index();
            let place = |period: usize| (index % period as u64) as f64 / period as f64;
            return self.push_at_phase(value, self.settings.period.map_or(given.phase(), place));
        }
        match self.keep(value) {
            Some(value) => self.watch(value, seconds),
            None if value.is_finite() && self.hold.is_stalled() => self.watch_stall(),
            None => None,
        }
    }

    /// Takes the next reading with its place in a cycle, from 0 to 1, such as the time of day.
    ///
    /// The cycle's usual shape is learned and set aside, as with [`Settings::period`]. Nothing is
    /// reported during the first cycle. A reading whose phase is not finite is missing.
    pub fn push_at_phase(&mut self, value: f64, phase: f64) -> Option<Change> {
        let value = self.keep(if phase.is_finite() { value } else { f64::NAN })?;
        if self.period.is_none() {
            // Whatever was learned without the cycle does not hold with it.
            self.forget();
        }
        let window = self.settings.window;
        let period = self
            .period
            .get_or_insert_with(|| Box::new(Period::new(window)));
        let (level, tolerance) = if period.deseasonalised.end() > tuning::WARM_UP {
            (self.learned.level.level(), self.learned.level.tolerance())
        } else {
            (0.0, f64::MAX)
        };
        let remains = period.push(value, phase.rem_euclid(1.0), level, tolerance)?;
        self.watch(remains, f64::NAN)
    }

    /// The index that the next reading will take.
    fn next_index(&self) -> u64 {
        self.readings.end() + self.missing.total()
    }

    /// The index of the reading `age` before the newest. Beyond the window it is an estimate.
    fn index_at(&self, age: u64) -> u64 {
        let held = (self.readings.end() - self.readings.start())
            .saturating_sub(1)
            .min(age);
        let index = self
            .missing
            .index(self.readings.end().saturating_sub(held + 1));
        index.saturating_sub((age - held).saturating_mul(self.hold.length().into()))
    }

    /// A mean of the newest values, held within those values. A series that rests at one value,
    /// such as 0, then has exactly that level.
    fn within_readings(&self, level: f64) -> f64 {
        let watched = self.watched();
        let newest = watched.range(watched.end().saturating_sub(tuning::REVERTED)..watched.end());
        let (low, high) = newest.fold((f64::MAX, f64::MIN), |(low, high), value| {
            (low.min(value), high.max(value))
        });
        level.max(low).min(high)
    }

    /// Ends the open alert, and forgets all that was learned.
    fn forget(&mut self) {
        self.tell_progress(Some(Outcome::Settled));
        let progress = self.progress();
        self.learned = Learned::new(&self.settings, self.hold.length());
        self.learned.pending.progress = progress;
    }

    /// Puts a reading in the window, unless it is missing or only repeats a held value.
    #[inline]
    fn keep(&mut self, mut value: f64) -> Option<f64> {
        let mut fresh = value.is_finite();
        if fresh && self.settings.angle {
            value = self.bearing.unwrap(value);
        } else if fresh && !self.settings.counts {
            match self.lumps.push(&mut value) {
                Reading::Repeated => fresh = false,
                Reading::NewBeat => {
                    self.hold = SampleAndHold::default();
                    self.forget();
                    self.start_again();
                }
                _ => {}
            }
        }
        // A stall matters where spread is watched, and a cycle goes on without the sensor.
        let level = &self.learned.level;
        let may_stall = || {
            self.period.is_none()
                && self.readings.end() > tuning::WARM_UP
                && !self.settings.kinds.contains(Kind::Spread)
                && (value - level.level()).abs() < level.tolerance()
        };
        match fresh.then(|| self.hold.push(value, may_stall)) {
            Some(Reading::Fresh) => {}
            Some(Reading::Resumed(missed)) if missed < tuning::LONG_STALL => {}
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

    /// Forgets the window and its noise, which were sampled at another rate. Indexes go on.
    #[cold]
    fn start_again(&mut self) {
        let window = self.settings.window;
        if self.period.is_some() {
            self.forget();
        }
        self.missing = Missing::after(self.next_index());
        self.readings = Recent::new(window);
        (self.learned.level, self.learned.others) = watchers(&self.settings, self.hold.length());
        if let Some(period) = &mut self.period {
            **period = Period::new(window);
        }
    }

    /// The values that are watched: the readings, or what remains of them without their cycle.
    fn watched(&self) -> &Recent {
        (self.period.as_ref()).map_or(&self.readings, |period| &period.deseasonalised)
    }

    #[inline]
    fn watch(&mut self, value: f64, seconds: f64) -> Option<Change> {
        let watched =
            (self.period.as_ref()).map_or(&self.readings, |period| &period.deseasonalised);
        let learned = &mut self.learned;
        let step = learned.level.push(watched, value);
        let finding = match &mut learned.others {
            Some(others) => others.push(watched, &mut learned.level, step),
            None => step
                .filter(|step| learned.level.accept(watched, step))
                .map(|step| Finding::of_level(step, learned.level.threshold())),
        };
        let share = (finding.as_ref()).map_or(learned.score_ratio(), |found| {
            (found.score / found.threshold).powi(2)
        });
        learned.scores.note(self.readings.end() - 1, share);

        let seconds = std::mem::replace(&mut learned.seconds, seconds);
        let (mut departures, mut block) = (Vec::new(), None);
        if watched.end() > tuning::WARM_UP
            && learned
                .memory
                .push(learned.level.cleaned(), seconds, &mut departures)
        {
            let noise = || [learned.level.noise(), learned.level.least_difference()];
            block = Some(
                learned
                    .memory
                    .end_block(noise, self.period.is_none(), &mut departures),
            );
        }
        let followed = block.filter(|_| learned.alert.is_some());
        if finding.is_none()
            && departures.is_empty()
            && followed.is_none()
            && !learned.pending.has_change()
        {
            return None;
        }
        self.report(finding, departures, followed)
    }

    /// Counts a reading of a sensor that has stuck. Only the history takes notice of it.
    fn watch_stall(&mut self) -> Option<Change> {
        let mut departures: Vec<Departure> = Vec::new();
        let learned = &mut self.learned;
        learned
            .memory
            .push_stalled(learned.level.cleaned(), &mut departures);
        self.report(None, departures, None)
    }

    /// Changes the false-alarm budget, in readings, and keeps all that has been learned.
    ///
    /// # Errors
    ///
    /// If the budget is below [`Settings::MIN_FALSE_ALARM_EVERY`] or is not finite.
    pub fn set_false_alarm_every(&mut self, readings: f64) -> Result<()> {
        check_budget(readings)?;
        self.settings.false_alarm_every = readings;
        let Learned { level, others, .. } = &mut self.learned;
        share_budget(&self.settings, level, others.as_deref_mut());
        Ok(())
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
        self.learned.level.set_min_change(min_change);
        Ok(())
    }

    /// Says how many series are watched together with this one, itself included. The more there
    /// are, the rarer an alert must be. Default 1.
    pub fn set_group_size(&mut self, series: u32) {
        self.group_size = series;
    }

    /// Stops or resumes learning. While it is off, as during maintenance, nothing becomes usual.
    pub fn set_learning(&mut self, learning: bool) {
        self.learning = learning;
    }

    /// Says that about `missed` readings were never taken before the next one.
    ///
    /// A series that wanders is allowed to have wandered in that time. One that does not is
    /// compared across the gap as if there were none. No index is taken.
    pub fn gap(&mut self, missed: u64) {
        let position = self.watched().end();
        (self.learned.level).gap(position, missed / u64::from(self.hold.length()));
        if let Some(others) = &mut self.learned.others {
            others.gap(position);
        }
    }

    /// Takes the news of the latest alert, if there is any. Ask after each reading.
    #[inline]
    pub fn progress(&mut self) -> Option<Progress> {
        self.learned.pending.progress.take()
    }

    /// Takes the latest candidate for a change that was not reported, with the reason. Ask after
    /// each reading to see them all.
    pub fn rejection(&mut self) -> Option<Rejection> {
        if let Some((position, reason)) = self.learned.level.rejected.take() {
            let index = self.index_at(self.watched().end().saturating_sub(position + 1));
            return Some(Rejection { index, reason });
        }
        self.rejection.take()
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
    let criteria = Criteria {
        min_change: settings.min_change,
        noise,
        duration: duration.max(tuning::SHORTEST_STEP),
    };
    let mut level = Steps::new(settings.window, settings.seed, criteria);
    let mut others = OtherKinds::new(settings, duration);
    share_budget(settings, &mut level, others.as_deref_mut());
    (level, others)
}

/// The budget of each kind, which all get an equal part of the false alarms.
fn budget_of_each(settings: &Settings) -> f64 {
    settings.false_alarm_every.min(1e100) * settings.kinds.iter().count() as f64
}

fn share_budget(settings: &Settings, level: &mut Steps, others: Option<&mut OtherKinds>) {
    level.set_budget(budget_of_each(settings));
    if let Some(others) = others {
        others.set_budget(budget_of_each(settings));
    }
}
