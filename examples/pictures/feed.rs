//! The feed in the pictures: three weeks of a simulated cold store.
//!
//! Its sensors follow the day or switch as they always do. One door is left open for two hours, and
//! near the end a fan fails, which the other sensors show one after another.

use std::f64::consts::TAU;
use std::fmt::Write;

use rand::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;

/// Readings are five minutes apart, from 3 March 2025.
const START: u64 = 1_740_960_000;
const INTERVAL: u64 = 300;
const DAY: f64 = 288.0;
const ROWS: u64 = 6000;

const DOOR: std::ops::Range<u64> = 3590..3614;
const FAILURE: u64 = 5900;

pub fn csv() -> String {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut text = "time,fan_rpm,condenser_bar,compressor_watts,freezer_temperature,\
                    dock_humidity,defrost_amps\n"
        .to_owned();
    for row in 0..ROWS {
        let day = (TAU * row as f64 / DAY).sin();
        let fault = |delay: u64, lag: f64| {
            1.0 - (-(row.saturating_sub(FAILURE + delay) as f64) / lag).exp()
        };
        let sensors = [
            (1420.0 - 610.0 * fault(0, 0.3), 14.0),
            (12.0 + 0.7 * day + 5.0 * fault(3, 3.0), 0.15),
            (3100.0 + 260.0 * day + 1500.0 * fault(8, 5.0), 60.0),
            (-18.0 + 6.0 * fault(16, 40.0), 0.15),
            (
                48.0 + 3.0 * day + 24.0 * f64::from(DOOR.contains(&row)),
                1.0,
            ),
            (0.2 + 9.0 * f64::from(row % 96 < 8), 0.05),
        ];
        let _ = write!(text, "{}", START + INTERVAL * row);
        for (level, noise) in sensors {
            let deviation: f64 = StandardNormal.sample(&mut rng);
            let _ = write!(text, ",{:.2}", level + noise * deviation);
        }
        text.push('\n');
    }
    text
}
