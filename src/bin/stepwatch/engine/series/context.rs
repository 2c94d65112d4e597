//! What a series has to do with the work that people do: it learns nothing while it is muted, and
//! if it is an info series, it says when it appears.

use std::num::NonZeroU16;
use std::sync::Arc;

use jiff::Timestamp;

use super::Series;
use crate::engine::round::StagedReading;
use crate::engine::time::timestamp;
use crate::incident::SeriesMutes;
use crate::types::event::{Event, EventType};
use crate::types::mute::Mute;
use crate::types::sample::SeriesKey;

/// An info series that has missed this many readings may have been replaced meanwhile.
const ABSENCE: u64 = 2;

pub(super) struct Context {
    mutes: SeriesMutes,
    is_info: bool,
    /// Whether the last reading was live, whether it was also unmuted, and whether the one before
    /// it was not.
    is_live: bool,
    is_heard: bool,
    was_unheard: bool,
    /// As its readings last said.
    pub group_size: Option<NonZeroU16>,
}

impl Context {
    pub fn new(key: &SeriesKey) -> Self {
        Self {
            mutes: Box::default(),
            is_info: key.is_info(),
            is_live: false,
            is_heard: true,
            was_unheard: false,
            group_size: None,
        }
    }
}

impl Series {
    pub fn mutes(&self) -> &[Arc<Mute>] {
        &self.context.mutes
    }

    pub fn set_mutes(&mut self, mutes: SeriesMutes) {
        if mutes.is_empty() {
            self.set_learning(true);
        }
        self.context.mutes = mutes;
    }

    fn set_learning(&mut self, learns: bool) {
        if let Some(detector) = self.detector.adaptive() {
            detector.set_learning(learns);
        }
    }

    /// Whether a reading with this time is muted. For `NO_TIME`, whether the series is muted now.
    #[inline]
    pub fn is_muted_at(&self, time: i64) -> bool {
        (self.mutes().iter()).any(|mute| mute.covers(timestamp(time), Timestamp::now()))
    }

    /// Whether its last reading in this process was not history.
    pub fn is_live(&self) -> bool {
        self.context.is_live
    }

    /// Comes before each [`read`](Self::read). Gives the `info` event that the reading raises, or an
    /// alert from history or from a mute that the first reading after that has shown to go on.
    #[inline]
    pub fn prepare(&mut self, reading: &StagedReading) -> Option<Box<Event>> {
        let is_muted = self.is_muted_at(reading.time);
        if !self.mutes().is_empty() {
            self.set_learning(!is_muted);
        }
        let context = &mut self.context;
        context.group_size = reading.note.group_size.or(context.group_size);
        let is_heard = !reading.historical && !is_muted;
        let is_due = context.was_unheard && context.is_heard && is_heard;
        context.was_unheard = !context.is_heard;
        (context.is_live, context.is_heard) = (!reading.historical, is_heard);
        if is_due && self.is_alerting() {
            return self.restated();
        }
        (self.context.is_info && self.appears_with(reading)).then(|| {
            Box::new(Event {
                time: timestamp(reading.time),
                detected_time: timestamp(reading.time),
                // Unlike the index, the time differs when a restart makes the series begin again.
                ..self.event(EventType::Info, "info", reading.time as u64)
            })
        })
    }

    fn appears_with(&self, reading: &StagedReading) -> bool {
        let pause = reading.time.saturating_sub(self.timeline.newest()).max(0);
        let steps = self.cadence.readings_in(pause as u64);
        reading.value == 1.0 && (self.timeline.is_empty() || steps > Some(ABSENCE))
    }
}
