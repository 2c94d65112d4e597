//! One series: its detector, and all that stands between a sample and that detector.
//!
//! Readings are taken in the order in which they come, whatever their times, so that `index` is
//! the row of a table. A sender that retries has two exceptions: a repeat is dropped, and a reading
//! that is older than the last change counts as missing.

mod alert;
mod context;
mod late;
mod record;
mod report;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use stepwatch::{Outcome, Settings};

use self::alert::Alert;
use self::context::Context;
pub use self::report::{Detail, Summary};
use super::method::AnyDetector;
use super::profile::{Method, Profile};
use super::round::StagedReading;
use super::stored;
use super::time::{self, Cadence, Counter, Coverage, NO_TIME, Timeline};
use crate::types::event::{Event, Progress};
use crate::types::sample::SeriesKey;

/// The detector is given a new budget when the sampling rate has moved by this factor.
const BUDGET_TOLERANCE: f64 = 1.1;

/// The detector counts a larger reading as this.
const LARGEST: f64 = 1e50;

/// The reading is for a time that the series has covered.
pub(super) struct Repeated;

pub(super) struct Series {
    pub key: SeriesKey,
    /// How often a series with this key was forgotten before.
    pub generation: u32,
    profile: Arc<Profile>,
    /// Readings so far, missing ones included: the index of the next.
    readings: u64,
    /// A running hash of the key and of every reading with its own time. Event ids come from it.
    fingerprint: u64,
    /// Whether the last reading had a time of its own.
    own_time: bool,
    /// As the detector last said. Kept here so that counting such series is cheap.
    pub learning: bool,
    changes: u64,
    last_change: i64,
    /// The false-alarm budget in readings that the detector has.
    budget: f64,
    timeline: Timeline,
    cadence: Cadence,
    coverage: Coverage,
    counter: Counter,
    /// The index of the detector's first reading. Above 0 once settings have changed.
    detector_from: u64,
    detector: AnyDetector,
    /// The table, topic or scrape target of the latest reading.
    pub source: Option<Arc<str>>,
    alert: Option<Alert>,
    context: Context,
}

impl Series {
    pub fn new(key: SeriesKey, generation: u32, profile: Arc<Profile>) -> Self {
        Self {
            generation,
            readings: 0,
            fingerprint: key.stable_hash(),
            own_time: false,
            learning: true,
            changes: 0,
            last_change: NO_TIME,
            budget: profile.detector.false_alarm_every,
            timeline: Timeline::default(),
            cadence: Cadence::default(),
            coverage: Coverage::default(),
            counter: Counter::default(),
            detector_from: 0,
            detector: AnyDetector::new(&profile),
            source: None,
            alert: None,
            context: Context::new(&key),
            profile,
            key,
        }
    }

    /// Takes new settings. Says whether they differ so that learning starts again.
    pub fn adopt(&mut self, profile: Arc<Profile>) -> bool {
        let old = std::mem::replace(&mut self.profile, profile);
        self.apply_profile(&old.model(), &old.stored_budget())
    }

    /// Brings the detector from the settings that it had to those of the profile.
    fn apply_profile(&mut self, model: &stored::Model, budget: &stored::Budget) -> bool {
        if *model != self.profile.model() {
            self.relearn();
            return true;
        }
        if *budget != self.profile.stored_budget() {
            self.set_budget(self.due_budget());
        }
        self.detector.set_filters(&self.profile.detector);
        false
    }

    /// Replaces the detector by a new one. Indexes go on.
    pub fn relearn(&mut self) {
        self.counter = Counter::default();
        self.replace_detector(self.readings);
    }

    #[cold]
    fn replace_detector(&mut self, from: u64) {
        self.detector = AnyDetector::new(&self.profile);
        (self.detector_from, self.learning) = (from, true);
        self.set_budget(self.due_budget());
    }

    /// Brings `learning` up to date.
    pub fn check_learning(&mut self) {
        self.learning = self.learning && self.detector.status().learning;
    }

    /// Takes a reading, and returns the event that it raises.
    #[inline]
    pub fn read(&mut self, reading: &StagedReading) -> Result<Option<Box<Event>>, Repeated> {
        let own_time = reading.own_time.then_some(reading.time);
        let is_stale = match own_time {
            Some(time) if reading.deduplicate => self.place_in_time(time)?,
            _ => false,
        };
        let index = self.readings;
        self.readings += 1;
        self.own_time = reading.own_time;
        self.fingerprint = mix(self.fingerprint, reading.value, own_time);

        let value = match self.profile.rate {
            _ if is_stale => f64::NAN,
            Some(true) => self.counter.rate(reading.value, own_time, index),
            Some(false) => reading.value,
            None => self.level_or_rate(reading, index),
        };
        if let Some((detector, size)) = self.detector.adaptive().zip(reading.note.group_size) {
            detector.set_group_size(size.get().into());
        }
        let value = if reading.note.paused { f64::NAN } else { value };
        if value.is_nan() {
            let change = self.detector.push(value, None, None);
            return Ok(self.report(change, reading));
        }
        self.timeline
            .push(index, reading.time, self.profile.detector.window);
        if reading.time == NO_TIME {
            if self.profile.budget.is_some() || self.profile.period.is_some() {
                self.warn_of_no_times();
            }
        } else if reading.own_time || self.profile.budget.is_some() {
            self.keep_time(reading);
        }
        let phase = self
            .profile
            .period
            .and_then(|period| time::phase(reading.time, period));
        let clock = (reading.time != NO_TIME).then(|| time::local_seconds(reading.time));
        if let Some(detector) = self.detector.adaptive() {
            detector.set_arrival_times(!reading.own_time);
        }
        if value.abs() > LARGEST && value.is_finite() {
            self.warn_of_size(value);
        }
        let change = self.detector.push(value, phase, clock);
        Ok(self.report(change, reading))
    }

    /// A series that turns out to be a counter, or not to be one, starts learning again.
    #[inline]
    fn level_or_rate(&mut self, reading: &StagedReading, index: u64) -> f64 {
        // A file may be piped in at any speed, so its counters cannot go by the time of arrival.
        let is_timed = reading.own_time || !reading.metric_type.is_declared_counter();
        let time = (is_timed && reading.time != NO_TIME).then_some(reading.time);
        let was_counter = self.counter.is_counter();
        let value = (self.counter).read(reading.value, time, index, reading.metric_type);
        if self.counter.is_counter() != was_counter && index > self.detector_from {
            self.replace_detector(index);
        }
        value
    }

    #[inline]
    fn report(
        &mut self,
        change: Option<stepwatch::Change>,
        reading: &StagedReading,
    ) -> Option<Box<Event>> {
        if tracing::level_filters::LevelFilter::current() >= tracing::Level::DEBUG {
            self.log_rejection();
        }
        let is_housekeeping =
            (self.profile.housekeeping).unwrap_or(reading.metric_type.is_housekeeping());
        let change = change.or_else(|| self.detector.anomaly());
        let mut event = match change.filter(|_| !is_housekeeping) {
            Some(change) => self.change_event(&change),
            None => {
                let progress = self.progress(is_housekeeping)?;
                self.progress_event(progress)
            }
        };
        (event.historical, event.learn_only) = (reading.historical, reading.learn_only);
        Some(event)
    }

    /// Says why something that looked like a change was not reported.
    #[cold]
    fn log_rejection(&mut self) {
        if let Some(rejection) = self.detector.rejection() {
            let (index, reason) = (
                self.detector_from + rejection.index,
                rejection.reason.as_str(),
            );
            tracing::debug!("{}: no change at reading {index}: {reason}", self.key);
        }
    }

    /// News of the open alert, or of the late return from one that had settled.
    #[inline]
    fn progress(&mut self, is_housekeeping: bool) -> Option<Progress> {
        let is_known = |news: &stepwatch::Progress| {
            self.alert.is_some() || news.outcome == Some(Outcome::Reverted) && !is_housekeeping
        };
        if let Some(news) = self.detector.progress().filter(is_known) {
            let open = self.alert.filter(|_| news.outcome.is_none());
            self.alert = open.map(|alert| alert.moved_to(news.after));
            return Some(self.news(news));
        }
        let alert = self.alert.as_ref()?;
        // The paper's method can say no more of a change once that has left its window.
        let has_ended = alert.index < self.detector_from
            || (self.profile.method == Method::Paper
                && self.readings - alert.index > self.profile.detector.window as u64);
        self.alert.take_if(|_| has_ended).map(Alert::end)
    }

    /// Ends the open alert of a series that is being forgotten.
    pub fn end_alert(&mut self) -> Option<Box<Event>> {
        let progress = self.alert.take()?.end();
        Some(self.progress_event(progress))
    }

    #[inline]
    fn keep_time(&mut self, reading: &StagedReading) {
        let beat = self.cadence.observe(reading.time);
        if let Some(missed) = beat.missed.filter(|_| reading.own_time) {
            self.detector.gap(missed);
        }
        if beat.revised && self.profile.budget.is_some() {
            let due = self.due_budget();
            if due.max(self.budget) > BUDGET_TOLERANCE * due.min(self.budget) {
                self.set_budget(due);
            }
        }
    }

    /// The budget in readings, at the present sampling rate.
    fn due_budget(&self) -> f64 {
        match self.profile.budget.zip(self.cadence.interval()) {
            Some((budget, interval)) => {
                (budget as f64 / interval).max(Settings::MIN_FALSE_ALARM_EVERY)
            }
            None => self.profile.detector.false_alarm_every,
        }
    }

    fn set_budget(&mut self, readings: f64) {
        self.budget = readings;
        self.detector.set_false_alarm_every(readings);
    }

    #[cold]
    fn warn_of_size(&self, value: f64) {
        static WARNED: AtomicBool = AtomicBool::new(false);
        if !WARNED.swap(true, Ordering::Relaxed) {
            tracing::warn!(
                "{} has a reading of {value:e}. Readings beyond ±{LARGEST:e} count as that, so no \
                 change among them is found: use a larger unit, or name the value in --missing",
                self.key
            );
        }
    }

    fn warn_of_no_times(&self) {
        static WARNED: AtomicBool = AtomicBool::new(false);
        if WARNED.load(Ordering::Relaxed) || WARNED.swap(true, Ordering::Relaxed) {
            return;
        }
        let ignored = match self.profile.budget {
            Some(_) => format!("one false alarm in {} readings is used", self.budget),
            None => "the period is ignored".to_owned(),
        };
        tracing::warn!(
            "{} has no times, so a duration means nothing for it and {ignored}: give a number of \
             readings instead",
            self.key
        );
    }
}

/// One step of the fingerprint. It is one-to-one in the state, so no reading is ever forgotten.
fn mix(state: u64, value: f64, own_time: Option<i64>) -> u64 {
    const ODD: u64 = 0x9e37_79b9_7f4a_7c15;
    let stir = |state: u64, word: u64| {
        let product = (state ^ word).wrapping_mul(ODD);
        product ^ (product >> 32)
    };
    stir(
        stir(state, value.to_bits()),
        own_time.unwrap_or(NO_TIME) as u64,
    )
}
