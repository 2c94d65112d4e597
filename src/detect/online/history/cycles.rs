//! Finds the cycle of a series, by the clock or by autocorrelation, and compares it with that.

use serde::{Deserialize, Serialize};

use super::baseline::Baseline;
use super::calendar::Calendar;
use super::forecast::Comparison;
use super::periodic::Periodic;
use super::ring::Ring;
use super::scale::{BLOCKS, block_length};
use crate::detect::change::Cycle;
use crate::detect::online::tuning;

/// A block that is off its cycle.
#[derive(Debug, Clone)]
pub struct OffCycle {
    /// The latest blocks less their cycle, and the readings in each.
    pub residuals: Vec<f64>,
    pub length: u64,
    pub expected: f32,
    pub value: f32,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Cycles {
    calendar: Option<Box<Calendar>>,
    /// A cycle that does not follow the clock. There is none while one that does is adopted.
    periodic: Option<Periodic>,
    /// The count of readings at which the series was last off its cycle.
    pub last_off: u64,
}

impl Cycles {
    /// Takes the reading that follows `count` others, with its time.
    #[inline]
    pub fn push_timed(
        &mut self,
        value: f64,
        seconds: f64,
        count: u64,
        baseline: &Baseline,
    ) -> Option<OffCycle> {
        match &mut self.calendar {
            Some(calendar) if !calendar.is_due(seconds) => {
                calendar.add(value);
                None
            }
            _ => self.turn_hour(value, seconds, count, baseline),
        }
    }

    #[cold]
    fn turn_hour(
        &mut self,
        value: f64,
        seconds: f64,
        count: u64,
        baseline: &Baseline,
    ) -> Option<OffCycle> {
        let mut calendar = self.calendar.take().unwrap_or_default();
        let off = calendar.end_hour(baseline).and_then(|found| {
            let residuals = || calendar.residuals(baseline.range);
            self.judge(found, residuals, calendar.per_hour.into(), count, baseline)
        });
        calendar.begin_hour(seconds);
        calendar.add(value);
        self.calendar = Some(calendar);
        off
    }

    /// Takes the `blocks` of a scale that has just had a new one, after `count` readings.
    #[inline]
    pub fn push_block(
        &mut self,
        scale: usize,
        blocks: &Ring<BLOCKS>,
        count: u64,
        baseline: &Baseline,
    ) -> Option<OffCycle> {
        let (number, mut off) = (count >> (2 * scale + 2), None);
        let is_here = self
            .periodic
            .is_some_and(|periodic| periodic.scale == scale);
        if is_here {
            off = self.compare(blocks, count, baseline);
        }
        if number.is_multiple_of(BLOCKS as u64 / 4) && !baseline.alerting {
            // The finest scales of an old series are searched less often, to save time.
            let rings = |count: u64| count * BLOCKS as u64;
            let is_due = scale >= 2 || number <= rings(4) || number.is_multiple_of(rings(8));
            if is_here || is_due && self.periodic.is_none() {
                let earlier = self.periodic.take();
                if self.by_clock().is_none() {
                    self.periodic = Periodic::search(scale, blocks, earlier);
                }
            }
        }
        off
    }

    fn compare(
        &mut self,
        blocks: &Ring<BLOCKS>,
        count: u64,
        baseline: &Baseline,
    ) -> Option<OffCycle> {
        let found = self.periodic.as_mut()?.compare(blocks, baseline)?;
        let periodic = self.periodic?;
        let residuals = || periodic.residuals(blocks, baseline.range);
        self.judge(
            found,
            residuals,
            block_length(periodic.scale),
            count,
            baseline,
        )
    }

    fn judge(
        &mut self,
        found: Comparison,
        residuals: impl FnOnce() -> Vec<f64>,
        length: u64,
        count: u64,
        baseline: &Baseline,
    ) -> Option<OffCycle> {
        if found.ratio > tuning::STILL_OFF_CYCLE {
            self.last_off = count;
        }
        (found.ratio > 1.0 && !baseline.alerting).then(|| OffCycle {
            residuals: residuals(),
            length,
            expected: found.expected,
            value: found.value,
        })
    }

    fn by_clock(&self) -> Option<Cycle> {
        self.calendar.as_ref()?.cycle()
    }

    /// The cycle that has been found.
    pub fn cycle(&self) -> Option<Cycle> {
        (self.by_clock()).or(self
            .periodic
            .map(|periodic| Cycle::Readings(periodic.readings())))
    }

    /// The readings in one turn of that cycle, or in a day for the weekly ones. 0 without one.
    pub fn length(&self) -> u64 {
        match self.cycle() {
            Some(Cycle::Readings(readings)) => readings as u64,
            Some(_) => self.readings_in(24.0).unwrap_or(0.0) as u64,
            None => 0,
        }
    }

    /// The number of readings in so many hours, if they have times.
    pub fn readings_in(&self, hours: f32) -> Option<f32> {
        Some(hours * self.calendar.as_ref()?.rate()?)
    }

    /// Ends an alert. After a lasting change, earlier cycles no longer say what to expect.
    pub fn end_alert(&mut self, reverted: bool, moved: bool) {
        if let Some(calendar) = &mut self.calendar {
            calendar.end_alert(moved);
        }
        self.periodic.take_if(|_| !reverted);
        if let Some(periodic) = &mut self.periodic {
            periodic.errors.excess.set_aside();
        }
    }
}
