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
//! | [`history`] | Keeps a summary and a seasonal model, and says how rare each view of them is |
//! | [`episode`] | Decides what is an alert, and follows it until it has reverted or settled |
//!
//! [`steps`] runs the first four on one sequence, and [`kinds`] adds slope and spread. Their tuning
//! is in [`tuning`].
//!
//! Inside, readings are placed by *position*, which counts only those that had a value.

pub(crate) mod condition;
mod confirm;
mod episode;
mod finding;
mod history;
mod kinds;
mod noise;
mod replay;
mod scan;
mod steps;
mod stored;
mod tuning;
mod views;
mod window;

use serde::{Deserialize, Serialize};

use self::condition::angle::Bearing;
use self::condition::angle::wrap;
use self::condition::lumps::Lumps;
use self::condition::period::Period;
use self::condition::repeats::{Reading, SampleAndHold};
use self::confirm::Criteria;
use self::episode::{Context, Episodes};
use self::finding::Finding;
use self::kinds::OtherKinds;
use self::noise::law::NoiseLaw;
pub(crate) use self::replay::{Known, routine_changes};
use self::steps::Steps;
use self::tuning::TUNING;
use self::window::Recent;
use self::window::indexes::Missing;
use self::window::scores::Scores;
use super::change::{Change, Direction, Kind, Progress, Reason, Rejection};
use super::rarity::Sensitivity;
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
    scans: Scans,
    episodes: Episodes,
    group_size: u32,
}

/// The scans of the window. They can be learned again from its readings.
#[derive(Debug, Clone, Serialize, Deserialize)]
struct Scans {
    scores: Scores,
    level: Steps,
    others: Option<Box<OtherKinds>>,
}

impl Scans {
    fn new(settings: &Settings, hold: u32) -> Self {
        let (level, others) = watchers(settings, hold);
        Self {
            scores: Scores::new(settings.window),
            level,
            others,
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
            scans: Scans::new(&settings, 1),
            episodes: Episodes::default(),
            group_size: 1,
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
            // A reading that only repeats a measurement counts for how long that has stood.
            None if value.is_finite() && self.readings.end() > 0 => {
                // The noise in the reading at which a sensor has stuck is no level.
                let level = &self.scans.level;
                let stands = if self.hold.is_stalled() {
                    level.level()
                } else {
                    level.newest()
                };
                self.judge(stands, true, seconds, None)
            }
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
        let (level, tolerance) = if period.deseasonalised.end() > TUNING.warm_up {
            (self.scans.level.level(), self.scans.level.tolerance())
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
        let newest = watched.range(watched.end().saturating_sub(TUNING.reverted)..watched.end());
        let (low, high) = newest.fold((f64::MAX, f64::MIN), |(low, high), value| {
            (low.min(value), high.max(value))
        });
        level.max(low).min(high)
    }

    /// Ends the open alert, and forgets all that was learned.
    fn forget(&mut self) {
        let (context, episodes) = (self.context(), &mut self.episodes);
        episodes.restart(&context);
        (self.scans.level, self.scans.others) = watchers(&self.settings, self.hold.length());
    }

    fn context(&self) -> Context {
        Context {
            settings: self.settings.clone(),
            group_size: self.group_size,
            noise: self.scans.level.noise(),
            is_near: self.scans.level.is_near(),
            hold: self.hold.length().max(self.lumps.length()).into(),
            offset: self.period.as_deref().map_or(0.0, Period::usual),
        }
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
        let level = &self.scans.level;
        let may_stall = || {
            self.period.is_none()
                && self.readings.end() > TUNING.warm_up
                && !self.settings.kinds.contains(Kind::Spread)
                && (value - level.level()).abs() < level.tolerance()
        };
        match fresh.then(|| self.hold.push(value, may_stall)) {
            Some(Reading::Fresh) => {}
            Some(Reading::Resumed(missed)) if missed < TUNING.long_stall => {}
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
        (self.scans.level, self.scans.others) = watchers(&self.settings, self.hold.length());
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
        let scans = &mut self.scans;
        let step = scans.level.push(watched, value);
        let finding = match &mut scans.others {
            Some(others) => others.push(watched, &mut scans.level, step),
            None => step
                .filter(|step| scans.level.accept(watched, step))
                .map(|step| Finding::of_level(step, scans.level.threshold())),
        };
        let share = (finding.as_ref()).map_or(scans.score_ratio(), |found| {
            (found.score / found.threshold).powi(2)
        });
        scans.scores.note(self.readings.end() - 1, share);

        self.judge(value, false, seconds, finding)
    }

    /// Gives a reading to the history, with what the scan found at it, and returns the next change.
    #[inline]
    fn judge(
        &mut self,
        value: f64,
        is_held: bool,
        seconds: f64,
        finding: Option<Finding>,
    ) -> Option<Change> {
        let index = self.next_index() - 1;
        let is_due = self.episodes.push(value, is_held, index, seconds);
        if let Some(found) = &finding {
            self.take_finding(found);
        }
        if is_due {
            let (context, episodes) = (self.context(), &mut self.episodes);
            episodes.attend(value, &context);
        }
        let change = self.episodes.outbox.changes.pop_front()?;
        Some(Change {
            detected_index: index,
            ..self.outward_change(change)
        })
    }

    /// Gives a change that the scan has found its indexes, and passes it on unless it is known.
    #[cold]
    fn take_finding(&mut self, found: &Finding) {
        let (newest, interval) = (self.watched().end() - 1, &found.location.interval);
        let positions = [*interval.start(), found.location.position, *interval.end()];
        let [index_low, index, index_high] = positions.map(|at| self.index_at(newest - at));
        let is_news =
            (self.period.as_mut()).is_none_or(|period| period.is_news(found, &self.readings));
        let reported = self.reported;
        let (context, episodes) = (self.context(), &mut self.episodes);
        if !is_news || index <= reported || found.kind == Kind::Level && index <= episodes.covered {
            let reason = Reason::Continuation;
            episodes.outbox.rejection = Some(Rejection { index, reason });
            return;
        }
        let indexes = [index_low, index, index_high];
        let change = Change::new(
            found.kind,
            indexes,
            [found.before, found.after],
            [found.score, found.threshold],
        );
        episodes.take_change(change, found.arm, found.abrupt, &context);
    }

    /// A watched level, slope or spread as the user knows it.
    fn outward(&self, kind: Kind, value: f64) -> f64 {
        match kind {
            Kind::Slope => value / f64::from(self.hold.length()),
            _ if !kind.has_levels() => value,
            _ => self.shown(value + self.period.as_ref().map_or(0.0, |period| period.usual())),
        }
    }

    /// A level as it is shown, which for an angle is within one turn.
    fn shown(&self, level: f64) -> f64 {
        if self.settings.angle {
            wrap(level)
        } else {
            level
        }
    }

    fn outward_change(&self, change: Change) -> Change {
        Change {
            before: self.outward(change.kind, change.before),
            after: self.outward(change.kind, change.after),
            ..change
        }
    }

    /// Takes the anomaly that the latest reading revealed, if there is one. Ask after each reading.
    ///
    /// An anomaly is rare, and is no change of the kinds that are watched. It is always an alert.
    #[inline]
    pub fn anomaly(&mut self) -> Option<Change> {
        let anomaly = self.episodes.outbox.anomaly.take()?;
        Some(self.outward_change(*anomaly))
    }

    /// Changes the false-alarm budget, in readings, and keeps all that has been learned.
    ///
    /// # Errors
    ///
    /// If the budget is below [`Settings::MIN_FALSE_ALARM_EVERY`] or is not finite.
    pub fn set_false_alarm_every(&mut self, readings: f64) -> Result<()> {
        check_budget(readings)?;
        self.settings.false_alarm_every = readings;
        let Scans { level, others, .. } = &mut self.scans;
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
        self.scans.level.set_min_change(min_change);
        Ok(())
    }

    /// Changes how rare an alert must be and the limit, and keeps all that has been learned.
    ///
    /// # Errors
    ///
    /// If the limit is not finite.
    pub fn set_alerting(&mut self, sensitivity: Sensitivity, limit: Option<f64>) -> Result<()> {
        let settings = Settings {
            sensitivity,
            limit,
            ..self.settings.clone()
        };
        settings.validate()?;
        self.settings = settings;
        Ok(())
    }

    /// Says that the times to come are those at which readings arrived, and not their own. They
    /// then serve to find cycles, but a pause in them is no gap.
    #[inline]
    pub fn set_arrival_times(&mut self, is_arrival: bool) {
        self.episodes.history.set_arrival_times(is_arrival);
    }

    /// Says how many series are watched together with this one, itself included. The more there
    /// are, the rarer an alert must be. Default 1.
    pub fn set_group_size(&mut self, series: u32) {
        self.group_size = series;
    }

    /// Stops or resumes learning. While it is off, as during maintenance, nothing becomes usual.
    pub fn set_learning(&mut self, learning: bool) {
        self.episodes.history.set_paused(!learning);
    }

    /// Says that about `missed` readings were never taken before the next one.
    ///
    /// A series that wanders is allowed to have wandered in that time. One that does not is
    /// compared across the gap as if there were none. No index is taken.
    pub fn gap(&mut self, missed: u64) {
        let position = self.watched().end();
        (self.scans.level).gap(position, missed / u64::from(self.hold.length()));
        self.episodes.history.gap(missed);
        if let Some(others) = &mut self.scans.others {
            others.gap(position);
        }
    }

    /// Takes the news of the latest alert, if there is any. Ask after each reading.
    #[inline]
    pub fn progress(&mut self) -> Option<Progress> {
        let news = self.episodes.outbox.progress.take()?;
        Some(self.outward_news(*news))
    }

    /// Where the open alert stands now, whether or not that is news.
    pub fn standing(&self) -> Option<Progress> {
        let context = self.context();
        Some(self.outward_news(self.episodes.standing(&context)?))
    }

    fn outward_news(&self, mut news: Progress) -> Progress {
        if matches!(news.kind, Kind::Level | Kind::Shift | Kind::Burst) {
            news.after = self.within_readings(news.after);
        }
        for value in [&mut news.before, &mut news.after, &mut news.furthest] {
            *value = self.outward(news.kind, *value);
        }
        news
    }

    /// Takes the latest candidate for a change that was not reported, with the reason. Ask after
    /// each reading to see them all.
    pub fn rejection(&mut self) -> Option<Rejection> {
        if let Some((position, reason)) = self.scans.level.rejected.take() {
            let index = self.index_at(self.watched().end().saturating_sub(position + 1));
            return Some(Rejection { index, reason });
        }
        self.episodes.outbox.rejection.take()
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
        duration: duration.max(TUNING.shortest_step),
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
