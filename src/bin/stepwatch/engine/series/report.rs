//! What a series tells the outside: its events, and views of its state.

use jiff::Timestamp;
use stepwatch::{History, Status, Window};
use xxhash_rust::xxh3::xxh3_128;

use super::{Alert, Series};
use crate::engine::time::{NO_TIME, from_local_seconds, timestamp};
use crate::incident::Movement;
use crate::types::event::{self, Event, EventType, Progress, Reaches};
use crate::types::sample::SeriesKey;

/// An event carries up to this many readings from before its change, and as many from it on.
const READINGS_A_SIDE: usize = 50;

/// The present level is the median of this many readings, so that one stray does not decide.
const LEVEL_READINGS: usize = 3;

/// The state of a series in brief.
#[derive(Clone, Debug)]
pub struct Summary {
    pub key: SeriesKey,
    /// `readings` counts from the series' first, as indexes do.
    pub status: Status,
    /// The last reading that had a value (for a counter, the last rate), and its time.
    pub last_value: Option<f64>,
    pub last_time: Option<Timestamp>,
    pub changes: u64,
    /// The `time` of the last change.
    pub last_change: Option<Timestamp>,
    pub silent: bool,
    pub muted: bool,
}

/// A series with the readings that it holds.
#[derive(Clone, Debug)]
pub struct Detail {
    pub summary: Summary,
    pub window: Window,
    /// The time of each reading in `window`.
    pub times: Vec<Option<Timestamp>>,
    /// The long, coarse memory and the usual range. Its indexes are the series'.
    pub history: History,
    /// The time of each block of `history`.
    pub history_times: Vec<Option<Timestamp>>,
}

/// JSON has no infinity, and a step in noiseless readings may score one.
fn finite(number: f64) -> f64 {
    match number.is_nan() {
        true => 0.0,
        false => number.clamp(f64::MIN, f64::MAX),
    }
}

impl Series {
    /// The event for a change or an anomaly that the last reading revealed.
    #[cold]
    pub(super) fn change_event(&mut self, found: &stepwatch::Change) -> Box<Event> {
        let change = event::Change {
            kind: found.kind,
            direction: found.direction,
            before: finite(found.before),
            after: finite(found.after),
            index: self.detector_from + found.index,
            index_low: self.detector_from + found.index_low,
            index_high: self.detector_from + found.index_high,
            detected_index: self.detector_from + found.detected_index,
            score: finite(found.score),
            threshold: finite(found.threshold),
            routine: found.routine,
            rarity: found.rarity,
        };
        if !change.routine {
            self.alert = Some(Alert::raised(self.alert, &change));
        }
        let (time, held) = self.time_of(change.index);
        let event_type = match change.kind.is_anomaly() {
            true => EventType::Anomaly,
            false => {
                (self.changes, self.last_change) = (self.changes + 1, time);
                EventType::Change
            }
        };
        Box::new(Event {
            change: Some(change),
            group_size: self.group_size().filter(|_| !change.routine),
            reason: found.grounds.map(|grounds| grounds.to_string()),
            time: timestamp(time),
            detected_time: timestamp(self.timeline.newest()),
            readings: self.readings_around(held),
            ..self.event(event_type, change.kind.as_str(), change.index)
        })
    }

    /// The time of the first reading from `index` on, and how many readings are held from there.
    /// Beyond the window, the time is the history's estimate.
    fn time_of(&self, index: u64) -> (i64, usize) {
        let mut times = self.timeline.last(self.held_since(index));
        times.retain(|&(at, _)| at >= index);
        let is_beyond = index >= self.readings || times.len() >= self.profile.detector.window;
        let seconds = self
            .detector
            .time_of(index.saturating_sub(self.detector_from));
        let estimate = seconds.filter(|_| is_beyond).and_then(from_local_seconds);
        let held = times
            .first()
            .map_or(self.timeline.newest(), |&(_, time)| time);
        let estimate = estimate.and_then(|time| time.as_nanosecond().try_into().ok());
        (estimate.unwrap_or(held), times.len())
    }

    /// The detector's news in the series' own indexes and times.
    #[cold]
    pub(super) fn news(&self, news: stepwatch::Progress) -> Progress {
        let time = |index: u64| timestamp(self.time_of(self.detector_from + index).0);
        Progress {
            kind: news.kind,
            index: self.detector_from + news.index,
            before: news.before,
            after: news.after,
            outcome: news.outcome,
            rarity: Some(news.rarity),
            furthest: Some(finite(news.furthest)),
            reaches: news.reaches.map(|reaches| Reaches {
                value: reaches.value,
                index: self.detector_from + reaches.index,
                time: time(reaches.index).filter(|&time| Some(time) > self.newest()),
            }),
            ended: news.ended.and_then(time),
        }
    }

    /// The event for news of an alert. Both of its times are those of the last reading.
    #[cold]
    pub(super) fn progress_event(&self, progress: Progress) -> Box<Event> {
        let time = timestamp(self.timeline.newest());
        let what = progress.outcome.map_or("progress", |end| end.as_str());
        Box::new(Event {
            progress: Some(Progress {
                before: finite(progress.before),
                after: finite(progress.after),
                ..progress
            }),
            time,
            detected_time: time,
            group_size: self.group_size().filter(|_| progress.outcome.is_none()),
            readings: self.readings_around(self.held_since(progress.index)),
            ..self.event(EventType::Progress, what, progress.index)
        })
    }

    /// A `silent`, `resumed` or `forgotten` event.
    pub fn presence_event(&self, event_type: EventType, millis: u64, now: i64) -> Event {
        let readings = self.readings_around(0);
        Event {
            time: timestamp(self.timeline.newest()).filter(|_| !readings.is_empty()),
            detected_time: timestamp(now),
            silent_seconds: Some(millis as f64 / 1e3),
            readings,
            // Counting by `now` would tie the id to the arrival clock. This is enough, since a
            // reading lies between any two such events of one type.
            ..self.event(event_type, event_type.as_str(), self.readings)
        }
    }

    pub(super) fn event(&self, event_type: EventType, what: &str, index: u64) -> Event {
        // Own times tell one life of a series from the next, and then a replay should match.
        let generation = if self.own_time {
            0
        } else {
            self.generation.into()
        };
        let words = [
            self.key.stable_hash(),
            self.fingerprint,
            generation,
            index,
            self.readings,
        ];
        let identity = [words.map(u64::to_le_bytes).as_flattened(), what.as_bytes()].concat();
        Event {
            series: self.key.name().to_owned(),
            labels: self.key.labels().iter().cloned().collect(),
            source: self.source.as_deref().map(str::to_owned),
            interval: (self.cadence.interval().filter(|_| self.own_time)).map(|nanos| nanos / 1e9),
            ..Event::new(event_type, format!("{:032x}", xxh3_128(&identity)))
        }
    }

    fn group_size(&self) -> Option<u32> {
        Some(self.context.group_size?.get().into()).filter(|&size| size > 1)
    }

    /// At most how many held readings have an index of `index` or above.
    fn held_since(&self, index: u64) -> usize {
        (self.readings.saturating_sub(index) as usize).min(self.profile.detector.window)
    }

    /// The last `after` readings and some before them, evenly thinned so as to include the latest.
    fn readings_around(&self, after: usize) -> Vec<(u64, f64)> {
        let stride = after.div_ceil(READINGS_A_SIDE).max(1);
        let recent = self.detector.recent(after + stride * READINGS_A_SIDE);
        let thinned = recent.iter().rev().step_by(stride).rev();
        thinned
            .map(|&(index, value)| (self.detector_from + index, value))
            .collect()
    }

    /// `silent` is left false: the directory knows that.
    pub fn summary(&self) -> Summary {
        let mut status = self.detector.status();
        status.readings = self.readings;
        let last_value = self.detector.recent(1).pop().map(|(_, value)| value);
        Summary {
            key: self.key.clone(),
            status,
            last_value,
            last_time: last_value.and(timestamp(self.timeline.newest())),
            changes: self.changes,
            last_change: timestamp(self.last_change),
            silent: false,
            muted: self.is_muted_at(NO_TIME),
        }
    }

    pub fn detail(&self) -> Detail {
        let mut window = self.detector.window();
        window
            .indexes
            .iter_mut()
            .for_each(|index| *index += self.detector_from);
        let held = self.timeline.last(self.profile.detector.window);
        let time_of = |index: &u64| {
            let at = held.binary_search_by_key(index, |&(index, _)| index).ok()?;
            timestamp(held[at].1)
        };
        let mut history = self.detector.history();
        for block in &mut history.blocks {
            block.index += self.detector_from;
            block.indexes.0 += self.detector_from;
            block.indexes.1 += self.detector_from;
        }
        let times = history.blocks.iter().map(|block| block.time);
        Detail {
            history_times: times.map(|time| from_local_seconds(time?)).collect(),
            history,
            summary: self.summary(),
            times: window.indexes.iter().map(time_of).collect(),
            window,
        }
    }
}

/// How a series stands now, for the audit to compare with what the incidents hold.
impl Series {
    pub fn readings(&self) -> u64 {
        self.readings
    }

    pub fn newest(&self) -> Option<Timestamp> {
        timestamp(self.timeline.newest())
    }

    pub fn is_alerting(&self) -> bool {
        self.alert.is_some()
    }

    /// The present level, if it and the last reading are both more than half way along `moved`, or
    /// both not. It comes with which of the two it is.
    pub fn level_along(&self, moved: Movement) -> Option<(f64, bool)> {
        let mut values = Vec::from_iter(self.detector.recent(LEVEL_READINGS).iter().map(|it| it.1));
        let is_away = |value: f64| moved.distance(value) > moved.distance(moved.furthest) / 2.0;
        let last = *values.last()?;
        values.sort_by(f64::total_cmp);
        let level = values[values.len() / 2];
        (is_away(level) == is_away(last)).then_some((level, is_away(level)))
    }

    /// The open alert told again, unless the readings are back and only that is yet to be confirmed.
    pub fn restated(&self) -> Option<Box<Event>> {
        let alert = self.alert?;
        let moved = Movement {
            kind: alert.kind.into(),
            before: alert.before,
            furthest: alert.after,
            after: alert.after,
        };
        let after = match moved.is_of_values() {
            true => self.level_along(moved).filter(|&(_, is_away)| is_away)?.0,
            false => alert.after,
        };
        let standing = self.detector.standing().map(|news| self.news(news));
        let mut event = self.progress_event(Progress {
            after,
            rarity: standing.and_then(|it| it.rarity),
            reaches: standing.and_then(|it| it.reaches),
            outcome: None,
            ended: None,
            ..alert.end()
        });
        event.time = timestamp(self.time_of(alert.index).0).or(event.time);
        Some(event)
    }

    /// News of an alert that the incidents hold and the series does not.
    pub fn news_of(&self, progress: Progress) -> Event {
        *self.progress_event(progress)
    }
}
