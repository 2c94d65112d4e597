//! The seasonal model: a slot of time is expected among the same slots of earlier cycles.
//!
//! Slots are hours for the cycles of the calendar, which run side by side. The simplest is adopted
//! that predicts clearly better than no cycle, and than any simpler one. Without one, slots are
//! the summary's blocks, and the period is found by autocorrelation.

use serde::{Deserialize, Serialize};

use super::ring::{Ring, back};
use super::summary::{KEPT, Summary, block_length};
use crate::detect::change::Cycle;
use crate::detect::cycle::strongest_period;
use crate::detect::online::tuning::TUNING;

pub const HOUR: f64 = 3600.0;
/// Two weeks, and the hour that is compared with them.
pub const HOURS: usize = 14 * 24 + 1;
/// The cycles of the calendar, and the days after which each can be adopted.
const CALENDAR: [(Cycle, u32); 3] = [(Cycle::Day, 3), (Cycle::Workweek, 6), (Cycle::Week, 14)];
/// The most earlier cycles that a forecast is drawn from.
const TURNS: usize = 7;

/// What earlier cycles had in one slot.
#[derive(Debug, Clone, Copy)]
pub struct Forecast {
    pub low: f32,
    pub median: f32,
    pub high: f32,
    turns: usize,
}

impl Forecast {
    /// From the values of earlier cycles, NaN where there is none. Of five or more, the lowest and
    /// the highest are left out of the band, so that one odd cycle does not excuse the next.
    fn new(earlier: impl Iterator<Item = f32>) -> Option<Self> {
        let (mut values, mut turns) = ([0.0; TURNS], 0);
        for value in earlier.filter(|value| !value.is_nan()).take(TURNS) {
            values[turns] = value;
            turns += 1;
        }
        values[..turns].sort_unstable_by(f32::total_cmp);
        let (last, trimmed) = (turns.checked_sub(1)?, usize::from(turns >= 5));
        Some(Self {
            low: values[trimmed],
            median: 0.5 * (values[last / 2] + values[turns / 2]),
            high: values[last - trimmed],
            turns,
        })
    }
}

/// The hourly means, and how well each cycle of the calendar predicts them.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Calendar {
    /// The mean of each past hour, NaN if it had too few readings.
    #[serde(skip)]
    pub hours: Ring<f32, HOURS>,
    /// The hour being gathered, counted from 1970, with the sum and the number of its readings.
    pub hour: i64,
    sum: f64,
    count: u32,
    /// The number of readings in the last hour that had any.
    pub per_hour: u32,
    /// The hours from the first reading to the last, without long gaps.
    age: u32,
    /// Running means of the absolute error without a cycle, and with each.
    errors: [f32; 4],
    /// Running means of the signed errors. A level that wanders is no fault of the cycle.
    biases: [f32; 3],
    compared: u32,
    adopted: Option<usize>,
}

impl Calendar {
    /// Learns from hourly means, the last of which came before `hour`.
    pub fn from_hours(hours: &[f32], hour: i64, per_hour: u32) -> Self {
        let mut calendar = Self {
            hour: hour - hours.len() as i64,
            per_hour,
            age: 1,
            ..Self::default()
        };
        hours.iter().for_each(|&mean| calendar.end_hour(mean));
        calendar
    }

    /// Ends the hour that was being gathered, and scores each cycle on it.
    fn end_hour(&mut self, mean: f32) {
        let day = self.hours.values().iter().rev().take(24);
        let (sum, count) = (day.filter(|hour| !hour.is_nan()))
            .fold((0.0, 0.0), |(sum, count), hour| (sum + hour, count + 1.0));
        let mut error = (mean - sum / count).abs();
        if !error.is_nan() && self.forecast(Cycle::Day, self.hour).is_some() {
            self.compared = (self.compared + 1).min(HOURS as u32);
            let weight = 1.0 / self.compared as f32;
            self.errors[0] += (error - self.errors[0]) * weight;
            for (which, (cycle, _)) in CALENDAR.into_iter().enumerate() {
                // A cycle that has no forecast yet does as well as the simpler one before it.
                if let Some(forecast) = self.forecast(cycle, self.hour) {
                    let surprise = mean - forecast.median - self.biases[which];
                    self.biases[which] += surprise / TUNING.bias_hours;
                    error = surprise.abs();
                }
                self.errors[which + 1] += (error - self.errors[which + 1]) * weight;
            }
            self.choose();
        }
        self.hours.push(mean);
        (self.hour, self.age) = (self.hour + 1, self.age.saturating_add(1));
    }

    fn choose(&mut self) {
        let (mut best, mut least) = (None, self.errors[0]);
        for (which, (_, days)) in CALENDAR.into_iter().enumerate() {
            let share = match best {
                None => TUNING.adopt_cycle,
                Some(_) => TUNING.adopt_longer_cycle,
            } + TUNING.keep_cycle * f32::from(self.adopted == Some(which));
            if self.age >= 24 * days && self.errors[which + 1] < share * least {
                (best, least) = (Some(which), self.errors[which + 1]);
            }
        }
        self.adopted = best;
    }

    fn forecast(&self, cycle: Cycle, hour: i64) -> Option<Forecast> {
        // The first of January 1970 was a Thursday.
        let is_weekend = |hour: i64| (hour.div_euclid(24) + 3).rem_euclid(7) >= 5;
        let is_alike = |days: &i64| match cycle {
            Cycle::Workweek => is_weekend(hour) == is_weekend(hour - 24 * days),
            Cycle::Week => days % 7 == 0,
            _ => true,
        };
        let age = |days: i64| usize::try_from(self.hour - 1 - hour + 24 * days).ok();
        let ages = (1..=14).filter(is_alike).filter_map(age);
        Forecast::new(ages.map(|age| back(self.hours.values(), age)))
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Seasons {
    pub calendar: Option<Box<Calendar>>,
    /// The order of the blocks that have a cycle, and its period in them. There is none while a
    /// cycle of the calendar is adopted.
    periodic: Option<(usize, f32)>,
}

impl Seasons {
    /// Whether a reading at this time ends the hour being gathered. A clock that goes back by an
    /// hour or two, as at the end of summer time, stays in it.
    #[inline]
    pub fn ends_hour(&self, seconds: f64) -> bool {
        let since = |calendar: &Calendar| seconds - calendar.hour as f64 * HOUR;
        (self.calendar.as_deref()).is_none_or(|it| !(-3.0 * HOUR..HOUR).contains(&since(it)))
    }

    #[inline]
    pub fn add(&mut self, value: f32) {
        if let Some(calendar) = &mut self.calendar {
            calendar.sum += f64::from(value);
            calendar.count = calendar.count.saturating_add(1);
        }
    }

    /// Ends the hour being gathered. [`Self::begin_hour`] must follow.
    pub fn end_hour(&mut self) {
        let calendar = self.calendar.get_or_insert_default();
        let (sum, count) = (calendar.sum, calendar.count);
        (calendar.sum, calendar.count) = (0.0, 0);
        // A small part of an hour says little about its mean.
        let is_whole = 2 * count >= calendar.per_hour;
        if count > 0 {
            calendar.per_hour = count;
        }
        calendar.end_hour(if is_whole {
            (sum / f64::from(count)) as f32
        } else {
            f32::NAN
        });
    }

    /// Begins the hour that holds `seconds`.
    pub fn begin_hour(&mut self, seconds: f64) {
        let calendar = self.calendar.get_or_insert_default();
        let hour = (seconds / HOUR).floor().clamp(-1e15, 1e15) as i64;
        match usize::try_from(hour - calendar.hour) {
            Ok(skipped @ ..HOURS) => (0..skipped).for_each(|_| calendar.end_hour(f32::NAN)),
            _ => calendar.hours.clear(),
        }
        calendar.hour = hour;
    }

    /// Now and then, looks for a period among the blocks of an order that has just had a new one.
    /// Says whether the cycle is now in another order.
    #[inline]
    pub fn search(&mut self, order: usize, summary: &Summary) -> bool {
        let number = summary.count >> (2 * order + 2);
        if !number.is_multiple_of(KEPT as u64 / 4) {
            return false;
        }
        let before = self.order();
        // The finest orders of an old series are searched less often, to save time.
        let is_due =
            order >= 2 || number < 4 * KEPT as u64 || number.is_multiple_of(8 * KEPT as u64);
        if self.by_clock().is_some() {
            self.periodic = None;
        } else if before.map_or(is_due, |before| before == order) {
            let (held, mut means) = (summary.means(order), [0.0; KEPT]);
            means
                .iter_mut()
                .zip(held)
                .for_each(|(mean, &it)| *mean = it.into());
            self.periodic =
                strongest_period(&means[..held.len()]).map(|period| (order, period as f32));
        }
        self.order() != before
    }

    fn by_clock(&self) -> Option<(&Calendar, Cycle)> {
        let calendar = self.calendar.as_deref()?;
        Some((calendar, CALENDAR.get(calendar.adopted?)?.0))
    }

    /// The cycle that has been found.
    pub fn cycle(&self) -> Option<Cycle> {
        let readings = |(order, period)| f64::from(period) * block_length(order) as f64;
        let periodic = self.periodic.map(readings).map(Cycle::Readings);
        self.by_clock().map(|(_, cycle)| cycle).or(periodic)
    }

    /// The order of the blocks that are its slots, unless those are hours.
    #[inline]
    pub fn order(&self) -> Option<usize> {
        let periodic = self.periodic.filter(|_| self.by_clock().is_none());
        periodic.map(|(order, _)| order)
    }

    /// The readings in a slot.
    pub fn slot_length(&self) -> u64 {
        let per_hour = self.calendar.as_ref().map_or(1, |it| it.per_hour.max(1));
        self.order().map_or(per_hour.into(), block_length)
    }

    /// The means of the slots that have ended, oldest first.
    pub fn slots<'a>(&'a self, summary: &'a Summary) -> &'a [f32] {
        match (self.by_clock(), self.order()) {
            (Some((calendar, _)), _) => calendar.hours.values(),
            (_, Some(order)) => summary.means(order),
            _ => &[],
        }
    }

    /// The forecast for the slot `age` before the one being gathered, from at least two cycles.
    pub fn forecast(&self, age: i64, summary: &Summary) -> Option<Forecast> {
        let forecast = match self.by_clock() {
            Some((calendar, cycle)) => calendar.forecast(cycle, calendar.hour - age),
            None => {
                let (order, period) = self.periodic?;
                // The period is not a whole number of blocks, so earlier cycles are interpolated.
                Forecast::new((1..=3u8).map(|turns| {
                    let lag = (age - 1) as f32 + f32::from(turns) * period;
                    let [near, far] =
                        [0, 1].map(|it| back(summary.means(order), lag as usize + it));
                    near + (far - near) * lag.fract()
                }))
            }
        };
        forecast.filter(|forecast| forecast.turns >= 2)
    }

    /// Forgets the earlier cycles, which no longer say what to expect.
    pub fn forget(&mut self) {
        self.periodic = None;
        if let Some(calendar) = &mut self.calendar {
            calendar.hours.clear();
        }
    }
}
