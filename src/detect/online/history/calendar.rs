//! Cycles by the clock: a day, a working week and a week, judged on hourly means.
//!
//! All three forecasts run side by side. The simplest one that predicts clearly better than no
//! cycle, and than any simpler one, is adopted.

use serde::{Deserialize, Serialize};

use super::baseline::Baseline;
use super::forecast::{Comparison, Errors, Forecast};
use super::ring::Ring;
use super::scale::BLOCKS;
use crate::detect::change::Cycle;
use crate::detect::online::tuning;

pub const HOUR: f64 = 3600.0;
/// Two weeks, and the hour that is compared with them.
const HOURS: usize = 14 * 24 + 1;
const CYCLES: [Cycle; 3] = [Cycle::Day, Cycle::Workweek, Cycle::Week];

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Calendar {
    /// The mean of each past hour, NaN if it had too few readings.
    hours: Ring<HOURS>,
    /// The hour being gathered, counted from 1970, and the time at which it starts.
    hour: i64,
    start: f64,
    sum: f64,
    count: u32,
    /// The number of readings in the last hour that had any.
    pub per_hour: u32,
    /// The hours from the first reading to the last, without long gaps.
    age: u32,
    /// Running means of the absolute error without a cycle, and with each.
    plain_error: f32,
    mean_errors: [f32; 3],
    /// Running means of the signed errors. A level that wanders is no fault of the cycle.
    biases: [f32; 3],
    compared: u32,
    errors: [Errors; 3],
    adopted: Option<usize>,
}

fn is_weekend(hour: i64) -> bool {
    // The first of January 1970 was a Thursday.
    (hour.div_euclid(24) + 3).rem_euclid(7) >= 5
}

impl Calendar {
    pub fn cycle(&self) -> Option<Cycle> {
        self.adopted.map(|which| CYCLES[which])
    }

    /// The readings in an hour, on average over the last day, or `None` without times.
    pub fn rate(&self) -> Option<f32> {
        let hours = self.hours.len().min(24);
        let filled = (0..hours)
            .filter(|&age| !self.hours.back(age).is_nan())
            .count();
        (hours > 0).then(|| self.per_hour as f32 * filled.max(1) as f32 / hours as f32)
    }

    /// Whether a reading at this time belongs to another hour than the last. A clock that goes
    /// back by an hour or two, as at the end of summer time, stays in the present one.
    #[inline]
    pub fn is_due(&self, seconds: f64) -> bool {
        !(-3.0 * HOUR..HOUR).contains(&(seconds - self.start))
    }

    #[inline]
    pub fn add(&mut self, value: f64) {
        self.sum += value;
        self.count = self.count.saturating_add(1);
    }

    /// Ends the hour that was being gathered, and compares it with the adopted cycle.
    pub fn end_hour(&mut self, baseline: &Baseline) -> Option<Comparison> {
        let (sum, count) = (
            std::mem::take(&mut self.sum),
            std::mem::take(&mut self.count),
        );
        if count == 0 {
            return None;
        }
        // A small part of an hour says little about its mean.
        let is_whole = count >= std::mem::replace(&mut self.per_hour, count) / 2;
        let value = if is_whole {
            (sum / f64::from(count)) as f32
        } else {
            f32::NAN
        };
        self.hours.push(value);
        is_whole.then(|| self.compare(value, baseline))?
    }

    /// Begins the hour that holds `seconds`, after [`Self::end_hour`].
    pub fn begin_hour(&mut self, seconds: f64) {
        let hour = (seconds / HOUR).floor().clamp(-1e15, 1e15) as i64;
        match usize::try_from(hour - self.hour - 1) {
            Ok(skipped) if skipped < HOURS && self.hours.len() > 0 => {
                (0..skipped).for_each(|_| self.hours.push(f32::NAN));
                self.age = self.age.saturating_add(skipped as u32 + 1);
            }
            _ => self.hours.clear(),
        }
        (self.hour, self.start) = (hour, hour as f64 * HOUR);
    }

    /// The forecast of one cycle for the hour `age` before the one that has just ended.
    fn forecast(&self, cycle: Cycle, age: usize) -> Option<Forecast> {
        let hour = self.hour - age as i64;
        let is_alike = |days: &usize| match cycle {
            Cycle::Workweek => is_weekend(hour) == is_weekend(hour - 24 * *days as i64),
            Cycle::Week => days.is_multiple_of(7),
            _ => true,
        };
        Forecast::new(
            (1..=14)
                .filter(is_alike)
                .map(|days| self.hours.back(age + 24 * days)),
        )
    }

    fn compare(&mut self, value: f32, baseline: &Baseline) -> Option<Comparison> {
        let forecasts = CYCLES.map(|cycle| self.forecast(cycle, 0));
        let last_day = (1..=24)
            .map(|age| self.hours.back(age))
            .filter(|hour| !hour.is_nan());
        let (sum, count) =
            last_day.fold((0.0, 0.0), |(sum, count), hour| (sum + hour, count + 1.0));
        if forecasts[0].is_none() || count == 0.0 {
            return None;
        }
        let mut comparison = None;
        self.compared = (self.compared + 1).min(HOURS as u32);
        let weight = 1.0 / self.compared as f32;
        let mut error = (value - sum / count).abs();
        self.plain_error += (error - self.plain_error) * weight;
        for (which, forecast) in forecasts.into_iter().enumerate() {
            // A cycle that has no forecast yet does as well as the simpler one before it.
            if let Some(forecast) = forecast {
                let surprise = value - forecast.median - self.biases[which];
                self.biases[which] += surprise / tuning::BIAS_HOURS;
                error = surprise.abs();
                let found = self.errors[which].compare(value, forecast, baseline);
                comparison = comparison.or(found.filter(|_| self.adopted == Some(which)));
            }
            self.mean_errors[which] += (error - self.mean_errors[which]) * weight;
        }
        self.choose();
        comparison
    }

    fn choose(&mut self) {
        let (mut best, mut least) = (None, self.plain_error);
        for (which, days) in [3, 6, 14].into_iter().enumerate() {
            let needed = if best.is_none() {
                tuning::ADOPT_CYCLE
            } else {
                tuning::ADOPT_LONGER_CYCLE
            };
            let hysteresis = if self.adopted == Some(which) {
                tuning::KEEP_CYCLE
            } else {
                0.0
            };
            if self.age >= 24 * days && self.mean_errors[which] < (needed + hysteresis) * least {
                (best, least) = (Some(which), self.mean_errors[which]);
            }
        }
        self.adopted = best;
    }

    /// The latest hours less their forecasts, oldest first.
    pub fn residuals(&self, range: f32) -> Vec<f64> {
        let residual = |age: usize| {
            Some(
                self.forecast(self.cycle()?, age)?
                    .residual(self.hours.back(age), range),
            )
        };
        let residuals = (0..BLOCKS).rev().filter_map(residual);
        residuals
            .filter(|residual| !residual.is_nan())
            .map(f64::from)
            .collect()
    }

    /// Ends an alert. After a lasting change, the earlier days no longer say what to expect.
    pub fn end_alert(&mut self, moved: bool) {
        self.errors
            .iter_mut()
            .for_each(|errors| errors.excess.set_aside());
        if moved {
            self.hours.clear();
        }
    }
}
