//! Whether a column of numbers keeps rising as a row counter or a time would.

use serde::{Deserialize, Serialize};

/// Steps that must agree before a live column changes its role. It is far fewer than a detector
/// needs to raise an event, so a counter that was read meanwhile does no harm.
const RUN: u32 = 6;
/// Steps after which a column that has not shown such a run is left alone.
const PATIENCE: u32 = 64;
/// Steps up in a row after which a live stream's identifier is taken to number its rows. Devices
/// that report in turn rise too, so this takes far longer than for a counter.
const SERIAL_RUN: u32 = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Rise {
    /// Whole numbers, each one more than the last.
    ByOne,
    /// Steps of about one size.
    Evenly,
    /// Up at every step, as no identifier of a device is for long.
    Strictly,
    /// Never down, and sometimes up.
    AsTime,
    /// Never both up and down. This is asked of a column whose name already says what it is.
    OneWay,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Trend {
    pub rise: Rise,
    last: Option<f64>,
    step: f64,
    steps: u32,
    misses: u32,
    /// Steps in a row that agreed, or that did not.
    run: u32,
    run_of_misses: u32,
    rose: bool,
    #[serde(skip)]
    rises: u32,
}

impl Trend {
    pub fn new(rise: Rise) -> Self {
        Self {
            rise,
            last: None,
            step: 0.0,
            steps: 0,
            misses: 0,
            run: 0,
            run_of_misses: 0,
            rose: false,
            rises: 0,
        }
    }

    pub fn observe(&mut self, value: f64) {
        let Some(last) = self.last.replace(value) else {
            return;
        };
        let step = value - last;
        let agrees = match self.rise {
            Rise::ByOne => step == 1.0,
            Rise::Evenly => {
                step > 0.0 && (self.steps == 0 || (step - self.step).abs() <= 0.1 * step)
            }
            Rise::Strictly => step > 0.0,
            Rise::AsTime => step >= 0.0,
            Rise::OneWay => step * self.step >= 0.0,
        };
        if step != 0.0 && !(self.rise == Rise::OneWay && self.step != 0.0) {
            self.step = step;
        }
        self.rose |= step > 0.0;
        self.rises = self.rises.saturating_add(u32::from(step > 0.0));
        self.steps = self.steps.saturating_add(1);
        if agrees {
            (self.run, self.run_of_misses) = (self.run.saturating_add(1), 0);
        } else {
            self.misses = self.misses.saturating_add(1);
            (self.run, self.run_of_misses) = (0, self.run_of_misses.saturating_add(1));
        }
    }

    /// No step has disagreed.
    pub fn is_unbroken(&self) -> bool {
        self.misses == 0
    }

    /// What a live stream has shown so far, if it has shown enough.
    pub fn verdict(&self) -> Option<bool> {
        let strict = matches!(self.rise, Rise::AsTime | Rise::OneWay);
        if self.rise == Rise::Strictly {
            (self.misses > 0 || self.steps >= SERIAL_RUN).then_some(self.misses == 0)
        } else if strict && self.misses > 0 {
            Some(false)
        } else if self.run >= RUN && (self.rose || self.rise == Rise::OneWay) {
            Some(true)
        } else {
            (self.steps >= PATIENCE).then_some(false)
        }
    }

    /// The verdict on all that was seen. Gaps and restarts may break one step in ten.
    pub fn in_hindsight(&self) -> bool {
        let enough = match self.rise {
            Rise::OneWay => true,
            Rise::Strictly => self.misses == 0 && self.steps >= 2 * RUN,
            Rise::Evenly => self.rose && (self.steps >= 2 || self.step == 1.0),
            Rise::ByOne | Rise::AsTime => self.rose,
        };
        enough && self.misses <= self.steps / 10
    }

    /// It has never fallen, and has risen at a good share of many steps.
    pub fn keeps_rising(&self) -> bool {
        self.misses == 0 && self.rises >= RUN && self.rises >= self.steps / 8
    }

    /// A column that was taken for a counter has stopped behaving as one.
    pub fn has_lapsed(&self) -> bool {
        self.run_of_misses >= RUN
    }
}
