//! A pump whose sensors move together, and whose bearing runs hot without leaving its usual range.

use std::f64::consts::TAU;

use rand::RngExt;
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

pub const SENSORS: [&str; 4] = ["load", "outside", "current", "bearing"];

/// The seconds between two rows, and the rows in a day and in the whole feed.
pub const INTERVAL: f64 = 300.0;
const DAY: u64 = 288;
pub const ROWS: u64 = 22 * DAY;

/// From this row on, the bearing is so many degrees hotter than it should be.
pub const FAULT: (u64, f64) = (21 * DAY, 4.0);

pub struct Pump {
    rng: Xoshiro256PlusPlus,
    /// What the day's cycle leaves out of the load and of the weather.
    demand: f64,
    weather: f64,
    /// The temperature of a healthy bearing.
    pub bearing: f64,
}

impl Pump {
    pub fn new(rng: Xoshiro256PlusPlus) -> Self {
        Self {
            rng,
            demand: 0.0,
            weather: 0.0,
            bearing: 42.0,
        }
    }

    fn normal(&mut self, sigma: f64) -> f64 {
        sigma * self.rng.sample::<f64, _>(StandardNormal)
    }

    /// The readings of [`SENSORS`] in the row `index`.
    pub fn read(&mut self, index: u64) -> [f64; 4] {
        let daily = -(TAU * (index % DAY) as f64 / DAY as f64).cos();
        self.demand = 0.99 * self.demand + self.normal(1.3);
        self.weather = 0.998 * self.weather + self.normal(0.15);
        let load = (60.0 + 15.0 * daily + self.demand).clamp(10.0, 100.0);
        let outside = 12.0 + 4.0 * daily + self.weather;
        self.bearing += (20.0 + 0.4 * load + 0.5 * outside - self.bearing) / 6.0;
        let fault = if index >= FAULT.0 { FAULT.1 } else { 0.0 };
        [
            load,
            outside + self.normal(0.1),
            6.0 + 0.4 * load + self.normal(0.3),
            self.bearing + fault + self.normal(0.25),
        ]
    }
}
