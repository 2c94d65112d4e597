//! Measures `segment` at its default settings: false changes, power and intervals.
//!
//! Usage: `cargo run --release --no-default-features --example hindsight [N]`. Given N, it only segments one recording of
//! that many readings, to be run under `time`.

#[path = "../tests/support/noise.rs"]
mod noise;

use noise::{NOISES, gaussian, seeded, with_steps};
use stepwatch::segment::{Settings, find};

const TRIALS: u32 = 200;
const LENGTH: usize = 1000;
const STEP_AT: usize = 650;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    match std::env::args().nth(1) {
        Some(length) => one_recording(length.parse()?)?,
        None => accuracy()?,
    }
    Ok(())
}

/// 100 steps of 2σ in Gaussian noise.
fn one_recording(length: usize) -> stepwatch::Result<()> {
    let mut values = gaussian(&mut seeded(1), length);
    for stretch in values.chunks_mut(length / 101 + 1).step_by(2) {
        stretch.iter_mut().for_each(|value| *value += 2.0);
    }
    let found = find(&values, &Settings::default())?;
    println!("{} changes in {length} readings", found.changes.len());
    Ok(())
}

fn accuracy() -> stepwatch::Result<()> {
    let (mut random, settings) = (seeded(1), Settings::default());
    let percent = |count: u32, of: u32| 100.0 * f64::from(count) / f64::from(of);
    println!("{TRIALS} recordings for each figure");
    println!(
        "{:<20} false at n = 50    200   1000  just the step  covered",
        ""
    );
    for (name, draw, step) in NOISES {
        print!("{name:<29}");
        for length in [50, 200, LENGTH] {
            let mut false_ones = 0;
            for _ in 0..TRIALS {
                let found = find(&draw(&mut random, length), &settings)?;
                false_ones += u32::from(!found.changes.is_empty());
            }
            print!(" {:>5.1}%", percent(false_ones, TRIALS));
        }
        // Intervals are tried on a step half the size, whose place is in more doubt.
        let (mut exact, mut single, mut covered) = (0, 0, 0);
        for _ in 0..TRIALS {
            let mut changes = |size| {
                let values = with_steps(draw(&mut random, LENGTH), &[(STEP_AT, size)]);
                find(&values, &settings).map(|found| found.changes)
            };
            exact +=
                u32::from(matches!(changes(step)?[..], [one] if one.index.abs_diff(STEP_AT) <= 5));
            if let [one] = changes(step / 2.0)?[..] {
                single += 1;
                covered += u32::from((one.index_low..=one.index_high).contains(&STEP_AT));
            }
        }
        println!(
            " {:>13.1}% {:>7.1}%",
            percent(exact, TRIALS),
            percent(covered, single)
        );
    }
    Ok(())
}
