//! `stepwatch simulate`: a seeded sensor feed, as CSV, whose changes are known and announced.

mod pump;

use std::io::{BufWriter, IsTerminal, Write};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use jiff::Timestamp;
use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, Exp1, StandardNormal, StudentT};
use rand_xoshiro::Xoshiro256PlusPlus;

use self::pump::Pump;
use crate::types::Usage;

/// Name, usual level and standard deviation of the noise.
const SENSORS: [(&str, f64, f64); 6] = [
    ("temperature", 21.5, 0.2),
    ("pressure", 1013.0, 1.5),
    ("flow", 48.0, 0.8),
    ("humidity", 55.0, 0.6),
    ("vibration", 3.2, 0.08),
    ("voltage", 230.0, 0.9),
];

/// 2026-01-01T00:00:00Z. A fixed start makes the output depend on the seed alone.
const START_SECOND: i64 = 1_767_225_600;

/// Changes announced in the log; `--changes` has them all.
const ANNOUNCED: usize = 20;

/// Flags of `stepwatch simulate`.
#[derive(clap::Args)]
pub struct Args {
    /// Number of sensors
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    series: u32,

    /// Readings of each sensor [default: 2000, or endless with --rate]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(..=100_000_000_000))]
    samples: Option<u64>,

    /// Write this many rows a second, stamped with the present time [default: all at once]
    #[arg(long, value_name = "ROWS", value_parser = moderate_number)]
    rate: Option<f64>,

    /// Kinds of noise, dealt out to the sensors in turn
    #[arg(
        long,
        value_name = "KIND,...",
        value_delimiter = ',',
        default_value = "gaussian"
    )]
    noise: Vec<Noise>,

    /// Mean number of readings between one sensor's changes; 0 for no changes
    #[arg(long, value_name = "N", default_value_t = 700)]
    change_every: u32,

    /// Typical size of a change, in standard deviations of the noise
    #[arg(long, value_name = "SIGMAS", default_value_t = 5.0, value_parser = moderate_number)]
    step: f64,

    /// Simulate three weeks of a pump instead, and then a bearing that is hot for its load
    #[arg(long, conflicts_with_all = ["series", "noise", "change_every", "step"])]
    pump: bool,

    /// Write the true changes to this file, one JSON object a line
    #[arg(long, value_name = "FILE")]
    changes: Option<PathBuf>,

    /// Seed of all randomness
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Noise {
    /// Independent and normal
    Gaussian,
    /// Student's t with 3 degrees of freedom
    Heavy,
    /// Exponential
    Skewed,
    /// Normal, with a spike of 12 standard deviations in one reading of 200
    Spiky,
    /// Autoregressive with coefficient 0.8
    Correlated,
    /// Normal, rounded to a resolution of two standard deviations
    Quantised,
}

fn moderate_number(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|number| (0.001..=1e6).contains(number))
        .ok_or("expected a number from 0.001 to 1000000")
}

struct Sensor {
    name: String,
    usual: f64,
    level: f64,
    sigma: f64,
    noise: Noise,
    last_noise: f64,
    next_change: Option<u64>,
    rng: Xoshiro256PlusPlus,
}

impl Sensor {
    fn new(number: usize, args: &Args, seeds: &mut Xoshiro256PlusPlus) -> Self {
        let (kind, usual, sigma) = SENSORS[number % SENSORS.len()];
        let mut sensor = Self {
            name: match number / SENSORS.len() {
                0 => kind.to_owned(),
                round => format!("{kind}_{}", round + 1),
            },
            usual,
            level: usual,
            sigma,
            noise: args.noise[number % args.noise.len()],
            last_noise: 0.0,
            next_change: None,
            rng: Xoshiro256PlusPlus::seed_from_u64(seeds.random()),
        };
        sensor.schedule(0, args.change_every);
        sensor
    }

    fn schedule(&mut self, index: u64, every: u32) {
        let gap = f64::from(every) * self.rng.random_range(0.5..1.5);
        self.next_change = (every > 0).then(|| index + gap.ceil() as u64);
    }

    /// Steps back towards the usual level when far from it, so that values stay plausible.
    fn step(&mut self, sigmas: f64) {
        let size = sigmas * self.sigma * self.rng.random_range(0.8..1.2);
        let away = self.level - self.usual;
        let up = if away.abs() > size / 2.0 {
            away < 0.0
        } else {
            self.rng.random()
        };
        self.level += if up { size } else { -size };
    }

    fn read(&mut self) -> f64 {
        let normal: f64 = StandardNormal.sample(&mut self.rng);
        self.last_noise = match self.noise {
            Noise::Gaussian | Noise::Quantised => normal,
            Noise::Heavy => {
                let t = StudentT::new(3.0).expect("3 degrees of freedom are valid");
                t.sample(&mut self.rng) / 3f64.sqrt()
            }
            Noise::Skewed => self.rng.sample::<f64, _>(Exp1) - 1.0,
            Noise::Spiky if self.rng.random_ratio(1, 200) => 12f64.copysign(normal),
            Noise::Spiky => normal,
            Noise::Correlated => 0.8 * self.last_noise + 0.6 * normal,
        };
        let value = self.level + self.sigma * self.last_noise;
        match self.noise {
            Noise::Quantised => (value / (2.0 * self.sigma)).round() * 2.0 * self.sigma,
            _ => value,
        }
    }
}

/// Where the true changes go: to a file if one was named, and otherwise to the log.
struct Truth {
    file: Option<(PathBuf, std::fs::File)>,
    count: usize,
}

impl Truth {
    fn record(
        &mut self,
        name: &str,
        index: u64,
        time: Timestamp,
        (before, after): (f64, f64),
    ) -> Result<()> {
        self.count += 1;
        if let Some((path, file)) = &mut self.file {
            let change = serde_json::json!({
                "series": name, "index": index, "time": time, "before": before, "after": after,
            });
            file.write_all(format!("{change}\n").as_bytes())
                .with_context(|| format!("cannot write {}", path.display()))?;
        } else if self.count <= ANNOUNCED {
            announce(&format!(
                "{name} steps from {before:.2} to {after:.2} at #{index}"
            ));
        } else if self.count == ANNOUNCED + 1 {
            announce("more changes follow; --changes FILE lists them all");
        }
        Ok(())
    }
}

fn announce(message: &str) {
    // `watch`, at the other end of the pipe, may have its status on this line of the terminal.
    if std::io::stderr().is_terminal() && std::env::var_os("TERM").is_none_or(|term| term != "dumb")
    {
        let _ = std::io::stderr().write_all(b"\r\x1b[2K");
    }
    tracing::info!("simulated: {message}");
}

/// Writes the feed to standard output.
pub fn run(args: Args) -> Result<()> {
    let file = match &args.changes {
        Some(path) => {
            let file = std::fs::File::create(path)
                .map_err(|error| Usage(format!("cannot create {}: {error}", path.display())))?;
            Some((path.clone(), file))
        }
        None => None,
    };
    let mut truth = Truth { file, count: 0 };
    let mut seeds = Xoshiro256PlusPlus::seed_from_u64(args.seed);
    let mut pump = (args.pump).then(|| Pump::new(Xoshiro256PlusPlus::seed_from_u64(args.seed)));
    let mut sensors: Vec<_> = (0..if args.pump { 0 } else { args.series as usize })
        .map(|number| Sensor::new(number, &args, &mut seeds))
        .collect();
    let (rows, first_time, interval) = match args.rate {
        Some(rate) => (
            u64::MAX,
            Timestamp::from_millisecond(Timestamp::now().as_millisecond())?,
            1.0 / rate,
        ),
        None if args.pump => (
            pump::ROWS,
            Timestamp::from_second(START_SECOND)?,
            pump::INTERVAL,
        ),
        None => (2000, Timestamp::from_second(START_SECOND)?, 1.0),
    };

    let mut out = BufWriter::new(std::io::stdout().lock());
    write!(out, "time")?;
    for sensor in &sensors {
        write!(out, ",{}", sensor.name)?;
    }
    if args.pump {
        write!(out, ",{}", pump::SENSORS.join(","))?;
    }
    writeln!(out)?;
    let started = Instant::now();
    for index in 0..args.samples.unwrap_or(rows) {
        let offset = Duration::from_micros((index as f64 * interval * 1e6).round() as u64);
        let time = first_time.checked_add(offset)?;
        if args.rate.is_some() {
            out.flush()?;
            std::thread::sleep(offset.saturating_sub(started.elapsed()));
        }
        write!(out, "{time}")?;
        for sensor in &mut sensors {
            if sensor.next_change == Some(index) {
                let before = sensor.level;
                sensor.step(args.step);
                sensor.schedule(index, args.change_every);
                truth.record(&sensor.name, index, time, (before, sensor.level))?;
            }
            write!(out, ",{:.3}", sensor.read())?;
        }
        if let Some(pump) = &mut pump {
            for value in pump.read(index) {
                write!(out, ",{value:.2}")?;
            }
            if index == pump::FAULT.0 {
                let levels = (pump.bearing, pump.bearing + pump::FAULT.1);
                truth.record("bearing", index, time, levels)?;
            }
        }
        writeln!(out)?;
    }
    Ok(out.flush()?)
}
