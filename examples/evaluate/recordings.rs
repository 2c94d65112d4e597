//! Measures the detector on recordings in which nothing unusual happens: the alerts that it raises
//! on them as they are, and how often it tells of faults that are added to them. An alert is an
//! anomaly, or a change that is not routine.

use std::error::Error;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use rand::RngExt;
use stepwatch::stats::quantile;
use stepwatch::{Detector, Settings};

use crate::noise::Random;
use crate::{heading, percent};

/// A name, the shape in ranges by readings since its start, and the readings allowed to tell of it.
type Fault = (&'static str, fn(f64) -> f64, usize);

const FAULTS: [Fault; 5] = [
    ("Step of half the range", |_| 0.5, 30),
    ("Step of the whole range", |_| 1.0, 30),
    (
        "Twice the range, with a lag of 60",
        |t| 2.0 - 2.0 * (-t / 60.0).exp(),
        150,
    ),
    (
        "Twice the range, with a lag of 240",
        |t| 2.0 - 2.0 * (-t / 240.0).exp(),
        500,
    ),
    (
        "Twice the range, as a ramp over 1,000",
        |t| 2.0 * (t / 1000.0).min(1.0),
        1000,
    ),
];
/// The places in each recording at which each fault is added, and for how long it is followed.
const PLACES: usize = 40;
const FOLLOWED: usize = 1500;
/// Shorter recordings have no room for faults.
const SHORTEST: usize = 8000;

/// The faults of one kind that were added, were told in time and were told at all, and their alerts.
#[derive(Default, Clone, Copy)]
struct Tally {
    added: u32,
    in_time: u32,
    told: u32,
    alerts: u32,
}

/// The readings in the last column of a CSV file, with the times in its first if it has more.
fn read(path: &Path) -> Result<Vec<(f64, f64)>, Box<dyn Error>> {
    let mut file: Box<dyn Read> = Box::new(File::open(path)?);
    if path.extension().is_some_and(|extension| extension == "gz") {
        file = Box::new(flate2::read::MultiGzDecoder::new(file));
    }
    let mut readings = Vec::new();
    for (line, row) in (2..).zip(csv::Reader::from_reader(file).records()) {
        let row = row?;
        let wrong = |what: &str, cell: &str| format!("line {line}: {cell:?} is not {what}");
        let value = match row[row.len() - 1].trim() {
            "" => f64::NAN,
            cell => cell.parse().map_err(|_| wrong("a number", cell))?,
        };
        let civil = |cell: &str| {
            let since = cell
                .trim_end_matches('Z')
                .parse::<jiff::civil::DateTime>()
                .ok()?;
            Some(
                since
                    .duration_since(jiff::civil::date(1970, 1, 1).into())
                    .as_secs_f64(),
            )
        };
        let time = match row[0].trim() {
            _ if row.len() == 1 => f64::NAN,
            cell => (cell.parse().ok().or_else(|| civil(cell)))
                .ok_or_else(|| wrong("Unix seconds or a time such as 2025-03-17T09:00:00", cell))?,
        };
        readings.push((value, time));
    }
    Ok(readings)
}

/// Gives the detector a reading, and counts the routine changes and the alerts that it reveals.
fn push(detector: &mut Detector, value: f64, time: f64) -> (u32, u32) {
    let change = detector.push_at_time(value, time);
    let count = |routine: bool| u32::from(change.is_some_and(|change| change.routine == routine));
    let anomalies = u32::from(detector.anomaly().is_some());
    (count(true), count(false) + anomalies)
}

/// Adds each fault to the `readings` that follow what `detector` has seen.
fn add_faults(detector: &Detector, readings: &[(f64, f64)], range: f64, tallies: &mut [Tally]) {
    for ((_, shape, within), tally) in FAULTS.into_iter().zip(tallies) {
        let mut detector = detector.clone();
        let mut is_alert = |since: usize| {
            let (value, time) = readings[since];
            let (_, alerts) = push(&mut detector, value + range * shape(since as f64), time);
            alerts > 0
        };
        let alerts: Vec<usize> = (0..FOLLOWED).filter(|&since| is_alert(since)).collect();
        tally.added += 1;
        tally.in_time += u32::from(alerts.first().is_some_and(|&delay| delay < within));
        tally.told += u32::from(!alerts.is_empty());
        tally.alerts += alerts.len() as u32;
    }
}

/// Returns the routine changes of one recording, and the alerts in each of its halves.
fn measure(readings: &[(f64, f64)], random: &mut Random, tallies: &mut [Tally]) -> [u32; 3] {
    let values = readings.iter().map(|reading| reading.0);
    let mut values: Vec<f64> = values.filter(|value| value.is_finite()).collect();
    let mut range = quantile(&mut values, 0.99) - quantile(&mut values, 0.01);
    let place = |_| (random.random_range(0.55..0.8) * readings.len() as f64) as usize;
    let mut places: Vec<usize> = (0..PLACES).map(place).collect();
    places.sort_by(|a, b| b.cmp(a));

    let mut detector = Detector::new(Settings::default()).expect("the defaults are valid");
    let mut counts = [0; 3];
    for (at, &(value, time)) in readings.iter().enumerate() {
        while readings.len() >= SHORTEST && places.pop_if(|place| *place == at).is_some() {
            add_faults(&detector, &readings[at..], range, tallies);
            range = -range;
        }
        let (routine, alerts) = push(&mut detector, value, time);
        counts[0] += routine;
        counts[1 + 2 * at / readings.len()] += alerts;
    }
    counts
}

/// Prints the tables for the `.csv` and `.csv.gz` files in `folder`.
pub fn evaluate(folder: &Path, random: &mut Random) -> Result<(), Box<dyn Error>> {
    let entries = folder.read_dir()?.map(|entry| Ok(entry?.path()));
    let mut paths: Vec<_> = entries.collect::<std::io::Result<_>>()?;
    paths.retain(|path| {
        [".csv", ".csv.gz"]
            .iter()
            .any(|end| path.to_string_lossy().ends_with(end))
    });
    paths.sort();
    if paths.is_empty() {
        return Err("it holds no .csv or .csv.gz file".into());
    }
    heading(&[
        "Recording",
        "Readings",
        "Routine changes",
        "Alerts, first half",
        "Second half",
    ]);
    let (mut tallies, mut total, mut alerts) = ([Tally::default(); FAULTS.len()], 0, [0; 2]);
    for path in &paths {
        let name = path.file_name().unwrap_or_default().display();
        let readings = read(path).map_err(|error| format!("{name}: {error}"))?;
        let [routine, early, late] = measure(&readings, random, &mut tallies);
        println!(
            "| {name} | {} | {routine} | {early} | {late} |",
            readings.len()
        );
        (total, alerts) = (
            total + readings.len(),
            [alerts[0] + early, alerts[1] + late],
        );
    }
    println!(
        "\nFirst halves: {:.1} alerts a recording. Second halves: {:.0} alerts a million readings.\n",
        f64::from(alerts[0]) / paths.len() as f64,
        2e6 * f64::from(alerts[1]) / total.max(1) as f64,
    );
    if tallies[0].added == 0 {
        println!("No fault was added, since no recording has {SHORTEST} readings.");
        return Ok(());
    }
    heading(&[
        "Fault",
        "Readings allowed",
        "Told in time",
        "Alerts for each that was told",
    ]);
    for ((name, _, within), tally) in FAULTS.into_iter().zip(tallies) {
        let each = f64::from(tally.alerts) / f64::from(tally.told.max(1));
        println!(
            "| {name} | {within} | {} | {each:.1} |",
            percent(tally.in_time, tally.added)
        );
    }
    Ok(())
}
