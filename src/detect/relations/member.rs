//! One series among its relatives: how well it is predicted, and the life of its alert.

use serde::{Deserialize, Serialize};

use super::fit::{Fit, Prediction};
use super::residual::Residual;
use super::sample::Column;
use super::smoothed::Smoothed;
use super::trace::Trace;
use super::tuning::{
    BACK, CALM, FURTHER, LAG, LEAST_SHARE, MOTION, NAMED, OWN, RECORD, REPEAT, SCALES, SETTLE,
    STRONG,
};
use super::{Departure, Role, Settings, Stage};
use crate::{Direction, Outcome};

/// The most units whose square single precision holds with room to spare.
const SCALED: f32 = 1e15;

/// A reading: its index, and the time of its row.
pub type Place = (u64, Option<i64>);

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Alert {
    began: Place,
    /// The finest scale that has stood out, and the sign of the residual there.
    scale: usize,
    sign: f32,
    is_echo: bool,
    rarity: f64,
    /// The residual when it last went further, the rows since then, and the rows in all.
    furthest: f32,
    still: u32,
    age: u32,
    /// For how many rows the residual has been small.
    calm: u32,
    /// The time at which it last went further, or became small.
    quiet_since: Option<i64>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Member {
    pub settings: Settings,
    /// Values are kept as multiples of this, so that any magnitude fits single precision.
    pub unit: f64,
    /// For how many rows the unit has not suited the readings.
    misfits: u8,
    pub smoothed: Smoothed,
    pub fit: Option<Fit>,
    /// Mean misses on rows that were not fitted to: of the fit, and of the own forecast. Then
    /// their number.
    record: (f32, f32, f32),
    /// The series' own forecast, and the smoothed prediction.
    means: Option<(f32, f32)>,
    pub is_used: bool,
    /// The latest prediction, and whether it is that of the last row.
    pub expected: f32,
    pub is_current: bool,
    pub residual: Residual,
    /// The first reading since the residual was last small.
    onset: Option<Place>,
    alert: Option<Alert>,
    /// A departure that has settled. It is taken off the readings, so that the fits still hold.
    offset: f32,
    settled: Option<Alert>,
    pub trace: Trace,
}

impl Member {
    pub fn new(settings: Settings) -> Self {
        Self {
            settings,
            ..Self::default()
        }
    }

    /// Forgets all but the settings and the open alert.
    pub fn relearn(&mut self) {
        let alert = self.alert.map(|alert| Alert {
            still: u32::MAX,
            ..alert
        });
        *self = Self {
            alert,
            ..Self::new(self.settings)
        };
    }

    /// A reading as the fits see it, or NaN.
    #[inline]
    pub fn scaled(&mut self, value: f64) -> f32 {
        if self.unit == 0.0 {
            if !value.is_normal() {
                return value as f32;
            }
            self.unit = value.abs();
        }
        let scaled = (value / self.unit) as f32;
        if scaled.is_normal() || scaled.is_infinite() {
            let suits = (SCALED.recip()..SCALED).contains(&scaled.abs());
            self.misfits = if suits { 0 } else { self.misfits + 1 };
            if self.misfits == u8::MAX {
                // The first reading was a rounding error or a sentinel.
                self.relearn();
            }
        }
        if scaled.abs() < SCALED {
            scaled - self.offset
        } else {
            f32::NAN
        }
    }

    /// The inverse of [`scaled`](Self::scaled).
    pub fn unscaled(&self, value: f32) -> f64 {
        f64::from(value + self.offset) * self.unit
    }

    /// Takes a new fit, and decides by the record of the earlier ones whether to use it.
    pub fn refit(&mut self, fit: Option<Fit>, column: &Column) {
        self.smoothed.bulk = (column.spread > 0.0).then_some((column.mean, column.spread));
        let limit = match self.settings.role {
            Role::Dependent => NAMED,
            _ => STRONG,
        };
        let fit = fit.filter(|fit| fit.error < limit * fit.spread);
        if self.alert.is_none() || fit.is_some() {
            self.fit = fit;
        }
        if self.alert.is_none() {
            self.is_used = self.fit.is_some() && self.record.0 < limit * self.record.1;
        }
    }

    /// The mean miss on rows that were not fitted to, and its ratio to that of the own forecast.
    pub fn misses(&self) -> (f32, f32) {
        let (fit, forecast, _) = self.record;
        (fit, if forecast > fit { fit / forecast } else { 1.0 })
    }

    /// Compares a reading with its prediction.
    #[inline]
    pub fn compare(&mut self, value: f32, mut prediction: Prediction, place: Place) {
        let size = value - prediction.value;
        let (own, recent) = self.means.get_or_insert((value, prediction.value));
        prediction.error += MOTION * (prediction.value - *recent).abs();
        *recent += (prediction.value - *recent) / LAG;
        self.expected = prediction.value;
        self.trace
            .push(value + self.offset, prediction.value + self.offset);
        self.residual.push(size, prediction.error);
        if self.alert.is_some() {
            return;
        }
        let (fit, forecast, count) = &mut self.record;
        // A miss counts for no more than the move itself, so one wild input spoils no record.
        let moved = (value - *own).abs();
        let most = 3.0
            * moved
                .max(*forecast)
                .min(10.0 * (*forecast + prediction.error));
        *count = (*count + 1.0).min(RECORD);
        *fit += (size.abs().min(most) - *fit) / *count;
        *forecast += (moved.min(most) - *forecast) / *count;
        *own += (value - *own).clamp(-most, most) / OWN.min(*count);
        match self.is_used {
            true => self.residual.learn(self.settings.threshold()),
            false => self.residual.forget_block(),
        }
        let is_small = size * self.residual.score(1).signum() < prediction.error;
        self.onset = (!is_small).then(|| self.onset.unwrap_or(place));
    }

    /// The scale at which a member that has no alert deserves one.
    #[inline]
    pub fn triggered(&self) -> Option<usize> {
        (self.residual.triggered()).filter(|_| self.is_used && self.alert.is_none())
    }

    /// How likely it is to be the cause of a residual at a scale, or 0 if it was not judged.
    ///
    /// That is its own residual in typical errors. Of two with the same, the one that is predicted
    /// better needs the smaller fault for its range, and so is the likelier.
    pub fn blame(&self, scale: usize) -> f32 {
        let fit = self
            .fit
            .as_ref()
            .filter(|_| self.is_used && self.is_current);
        fit.map_or(0.0, |fit| {
            self.residual.score(scale).abs() * fit.sharpness().sqrt()
        })
    }

    pub fn has_alert(&self) -> bool {
        self.alert.is_some()
    }

    /// Whether it has an alert that is its own fault.
    pub fn is_culprit(&self) -> bool {
        self.alert.is_some_and(|alert| !alert.is_echo)
    }

    /// Opens an alert, unless the departure is a repair or the settings filter it out.
    pub fn raise(&mut self, scale: usize, is_echo: bool, now: Place) -> Option<Departure> {
        let (size, sign) = (
            self.residual.size(self.residual.plainest(scale)),
            self.residual.score(scale).signum(),
        );
        if size * sign <= 0.0 || self.alert.is_some() {
            return None;
        }
        if !is_echo && sign * self.offset < 0.0 {
            return self.repair(size, now);
        }
        let alert = Alert {
            began: self.onset.unwrap_or(now),
            scale,
            sign,
            is_echo,
            rarity: self.residual.rarity().max(self.settings.threshold()),
            furthest: size.abs(),
            still: 0,
            age: 0,
            calm: 0,
            quiet_since: now.1,
        };
        let departure = self.departure(alert, Stage::Began, size, now);
        let direction = if sign > 0.0 {
            Direction::Up
        } else {
            Direction::Down
        };
        let Departure { expected, seen, .. } = departure;
        let is_wanted = (seen - expected).abs() >= LEAST_SHARE * expected.abs()
            && self.settings.min_change.admits(expected, seen)
            && self.settings.direction.is_none_or(|it| it == direction);
        self.alert = is_wanted.then_some(alert);
        is_wanted.then_some(departure)
    }

    /// Follows a series on its way back from a departure that had settled.
    fn repair(&mut self, size: f32, now: Place) -> Option<Departure> {
        let left = self.offset + size;
        self.shift(if left * self.offset > 0.0 { left } else { 0.0 });
        let settled = (self.settled).take_if(|it| left * it.sign < BACK * it.furthest)?;
        let settled = Alert {
            quiet_since: now.1,
            ..settled
        };
        Some(self.departure(
            settled,
            Stage::Ended(Outcome::Reverted),
            left - self.offset,
            now,
        ))
    }

    fn shift(&mut self, offset: f32) {
        self.smoothed.value -= offset - std::mem::replace(&mut self.offset, offset);
        self.residual.restart();
    }

    /// News of the open alert after a row. An echo waits for its `culprit` before it settles.
    pub fn follow(&mut self, culprit: bool, now: Place) -> Option<Departure> {
        let (mut alert, is_judged) = (self.alert?, self.is_current);
        (alert.age, alert.still) = (alert.age.saturating_add(1), alert.still.saturating_add(1));
        alert.scale = (self.residual.triggered().unwrap_or(SCALES.len())).min(alert.scale);
        let size = self.residual.size(alert.scale.max(1));
        let mut stage = (alert.age.is_multiple_of(REPEAT)).then_some(Stage::Continues);
        if is_judged && size * alert.sign > FURTHER * alert.furthest {
            (alert.furthest, alert.still, alert.quiet_since) = (size.abs(), 0, now.1);
            stage = Some(Stage::Continues);
        }
        if is_judged && (stage.is_some() || alert.age.is_power_of_two()) {
            let rarity = self.residual.rarity();
            stage = stage.or((rarity > 100.0 * alert.rarity).then_some(Stage::Continues));
            alert.rarity = alert.rarity.max(rarity);
        }
        let is_back = self.residual.share(alert.scale).abs() < BACK;
        if is_back && alert.calm == 0 {
            alert.quiet_since = now.1;
        }
        alert.calm = if is_back {
            alert.calm + u32::from(is_judged)
        } else {
            0
        };
        if alert.calm >= CALM {
            stage = Some(Stage::Ended(Outcome::Reverted));
        } else if alert.is_echo && culprit {
            alert.still = 0;
        } else if alert.still > (SETTLE + 2 * SCALES[alert.scale]).max(alert.age / 2) {
            stage = Some(Stage::Ended(Outcome::Settled));
        }
        self.alert = Some(alert);
        let departure = self.departure(alert, stage?, size, now);
        if let Stage::Ended(outcome) = departure.stage {
            (self.alert, self.onset) = (None, None);
            let size = self.residual.size(alert.scale.max(2));
            if outcome == Outcome::Reverted || !is_judged {
                self.residual.restart();
            } else if size * alert.sign >= BACK * alert.furthest {
                self.shift(self.offset + size);
                (alert.furthest, alert.sign) = (self.offset.abs(), self.offset.signum());
                self.settled = Some(alert);
            } else {
                // It is neither back nor steady, so the relation itself has changed.
                self.relearn();
            }
        }
        Some(departure)
    }

    /// Ends the open alert of a member that is no longer judged.
    pub fn abandon(&mut self, now: Place) -> Option<Departure> {
        let alert = self.alert.take()?;
        let size = self.residual.size(alert.scale.max(1));
        Some(self.departure(alert, Stage::Ended(Outcome::Settled), size, now))
    }

    fn departure(&self, alert: Alert, stage: Stage, size: f32, now: Place) -> Departure {
        Departure {
            member: 0,
            stage,
            index: alert.began.0,
            time: alert.began.1,
            detected_index: now.0,
            detected_time: now.1,
            row: 0,
            ended: alert
                .quiet_since
                .filter(|_| matches!(stage, Stage::Ended(_))),
            furthest: self.unscaled(self.expected + alert.sign * alert.furthest),
            threshold: self.settings.threshold(),
            expected: self.unscaled(self.expected),
            seen: self.unscaled(self.expected + size),
            rarity: alert.rarity,
            is_echo: alert.is_echo,
        }
    }
}
