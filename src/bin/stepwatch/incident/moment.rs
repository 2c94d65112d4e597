//! How far apart two events are, in readings, so that one rule suits every sampling rate.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::types::event::{Event, EventType};

/// Times that are closer than this many seconds a reading are taken for those of a pipe that was
/// read at once, which say nothing of the readings.
const SHORTEST_INTERVAL: f64 = 0.01;

/// The seconds between readings where nothing tells them, as for two silences.
const NOMINAL_INTERVAL: f64 = 10.0;

/// A place in a series.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Moment {
    pub time: Option<Timestamp>,
    pub index: Option<u64>,
    /// The seconds between the series' readings.
    pub interval: Option<f64>,
}

impl Moment {
    /// When the event was raised.
    pub fn detected(event: &Event) -> Self {
        let of_change = event.change.and_then(|change| {
            let seconds = event.detected_time?.duration_since(event.time?);
            let readings = change.detected_index.checked_sub(change.index)?;
            Some(seconds.as_secs_f64() / readings as f64)
        });
        let interval = event.interval.or(of_change);
        let index = match event.event_type {
            EventType::Change | EventType::Anomaly => {
                event.change.map(|change| change.detected_index)
            }
            EventType::Progress => event.readings.last().map(|&(index, _)| index),
            _ => None,
        };
        Self {
            time: event.detected_time,
            index,
            interval: interval.filter(|interval| (SHORTEST_INTERVAL..f64::MAX).contains(interval)),
        }
    }

    /// When the series moved or stopped.
    pub fn began(event: &Event) -> Self {
        let change = event.change.map(|change| change.index);
        Self {
            time: event.time,
            index: change.or(event.progress.map(|progress| progress.index)),
            ..Self::detected(event)
        }
    }

    fn seconds_from(self, other: Self) -> Option<f64> {
        Some(self.time?.duration_since(other.time?).as_secs_f64().abs())
    }

    /// Times are preferred to indexes, which agree only among series that began together.
    pub fn readings_from(self, other: Self) -> f64 {
        let (seconds, interval) = (self.seconds_from(other), self.interval.or(other.interval));
        match (seconds.zip(interval), self.index.zip(other.index)) {
            (Some((seconds, interval)), _) => seconds / interval,
            (None, Some((index, other))) => index.abs_diff(other) as f64,
            (None, None) => seconds.unwrap_or(0.0) / NOMINAL_INTERVAL,
        }
    }

    /// Whether the two are within so many readings or seconds.
    pub fn is_within(self, other: Self, readings: f64, seconds: f64) -> bool {
        let timed = self.interval.or(other.interval).is_some();
        self.readings_from(other) <= readings
            || (timed
                && self
                    .seconds_from(other)
                    .is_some_and(|apart| apart <= seconds))
    }

    /// Whether the two are as good as simultaneous: within the few readings by which a change's
    /// place is uncertain, or within the half minute that a restart of several machines takes.
    pub fn is_with(self, other: Self) -> bool {
        self.is_within(other, 5.0, 30.0)
    }
}
