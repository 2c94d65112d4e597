//! Watches for slope and spread beside level, and makes one event of one change.

mod broken_line;
mod kinks;
mod slope;
mod spread;

use crate::detect::online::tuning::TUNING;
use serde::{Deserialize, Serialize};

use crate::detect::change::Kind;
use crate::detect::online::confirm::Step;
use crate::detect::online::finding::Finding;
use crate::detect::online::kinds::slope::{Shape, Slope};
use crate::detect::online::kinds::spread::Spread;
use crate::detect::online::scan::locate::Location;
use crate::detect::online::steps::Steps;
use crate::detect::online::window::Recent;
use crate::detect::settings::Settings;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct OtherKinds {
    /// Whether changes of level are reported. They are always looked for, so that a step is never
    /// taken for something else.
    level: bool,
    slope: Option<Slope>,
    spread: Option<Spread>,
    duration: u64,
    /// The kind of the last change reported, and the latest position that it may have had.
    last: Option<(Kind, u64)>,
}

impl OtherKinds {
    /// What is needed beside the filter for steps, if anything is.
    pub fn new(settings: &Settings, duration: u64) -> Option<Box<Self>> {
        let Settings {
            kinds,
            window,
            seed,
            ..
        } = *settings;

        let slope = kinds
            .contains(Kind::Slope)
            .then(|| Slope::new(window, seed, kinds.contains(Kind::Level)));
        let spread = kinds
            .contains(Kind::Spread)
            .then(|| Spread::new(window, seed, duration));
        let level = kinds.contains(Kind::Level);
        (slope.is_some() || spread.is_some()).then(|| {
            Box::new(Self {
                level,
                slope,
                spread,
                duration,
                last: None,
            })
        })
    }

    /// Gives each kind this budget.
    pub fn set_budget(&mut self, readings: f64) {
        if let Some(slope) = &mut self.slope {
            slope.kinks.set_budget(readings);
        }
        if let Some(spread) = &mut self.spread {
            spread.steps.set_budget(readings);
        }
    }

    /// The latest score over its threshold, squared, of the kind that is closest to a change.
    pub fn score_ratio(&self, level: &Steps) -> f64 {
        let slope = self
            .slope
            .as_ref()
            .map_or(0.0, |slope| slope.kinks.score_ratio());
        let spread = self
            .spread
            .as_ref()
            .map_or(0.0, |spread| spread.steps.score_ratio());
        slope
            .max(spread)
            .max(if self.level { level.score_ratio() } else { 0.0 })
    }

    /// Starts the trend again at `position`: a line through a pause would have a kink in it.
    pub fn gap(&mut self, position: u64) {
        if let Some(slope) = &mut self.slope {
            slope.restart(&Location {
                position,
                interval: position..=position,
            });
        }
    }

    /// Takes the newest of `readings`, in which `level` has found `step`.
    pub fn push(
        &mut self,
        readings: &Recent,
        level: &mut Steps,
        step: Option<Step>,
    ) -> Option<Finding> {
        let spread = self
            .spread
            .as_mut()
            .and_then(|spread| spread.push(readings));
        let slope = self
            .slope
            .as_mut()
            .and_then(|slope| slope.push(readings, level, self.duration));
        // A change of spread is already taken in. The others will be found again.
        let found = match (spread, slope, step) {
            (Some(spread), ..) => spread,
            (_, Some(found), _) => {
                self.slope.as_mut()?.restart(&found.location);
                level.begin_slope(readings, &found.location);
                found
            }
            (.., step) => self.judge(readings, level, step?)?,
        };
        let (earliest, latest) = found.location.interval.clone().into_inner();
        let same =
            |(kind, last): (Kind, u64)| kind != found.kind && earliest <= last + TUNING.together;
        if self.last.is_some_and(same) {
            return None;
        }
        self.last = Some((found.kind, latest));
        Some(found)
    }

    fn judge(&mut self, readings: &Recent, level: &mut Steps, step: Step) -> Option<Finding> {
        let (knot, end) = (step.location.position, readings.end());
        let stuck = || {
            readings
                .range(knot.max(end - TUNING.stuck.min(end) / 8)..end)
                .all(|value| value == readings.at(end - 1))
        };
        if self.spread.is_some()
            && end - knot < TUNING.stuck
            && level.noise() > level.resolution()
            && stuck()
        {
            return None;
        }
        match self
            .slope
            .as_mut()
            .map_or(Shape::Step, |slope| slope.shape(readings, level, &step))
        {
            Shape::Unclear => None,
            Shape::Trend => {
                level.begin_slope(readings, &step.location);
                None
            }
            Shape::Step => {
                if let Some(slope) = &mut self.slope {
                    slope.restart(&step.location);
                }
                let news = level.accept(readings, &step);
                (news && self.level).then(|| Finding::of_level(step, level.threshold()))
            }
        }
    }
}
