//! Ticks on round times: of the local clock and calendar, or of time that has elapsed.

use jiff::civil::{Date, DateTime};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp, ToSpan};

use super::axis::{Tick, round_numbers};

const DAY: f64 = 86_400.0;
const MONTH: f64 = 30.44 * DAY;
/// The round steps from a second to a fortnight, in seconds.
const STEPS: [u32; 20] = [
    1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200, 86_400,
    172_800, 604_800,
];

/// The round step that is about `rough` seconds, unless that is weeks.
fn round_step(rough: f64) -> Option<f64> {
    if rough < 1.0 {
        return Some(round_numbers((0.0, rough), 1).1.max(1e-6));
    }
    let steps = STEPS.into_iter().map(f64::from).chain([14.0 * DAY]);
    steps.into_iter().find(|&step| 1.4 * step >= rough)
}

/// The decimals of a second that tell ticks `step` apart.
fn decimals(step: f64) -> usize {
    (-step.log10() - 1e-9).ceil().max(0.0) as usize
}

/// About `wanted` ticks between two numbers of elapsed seconds, such as `1:30:00`.
pub fn elapsed_ticks((low, high): (f64, f64), wanted: usize) -> Vec<Tick> {
    let rough = (high - low) / wanted as f64;
    let step = round_step(rough).unwrap_or_else(|| DAY * round_numbers((0.0, rough / DAY), 1).1);
    let label = |at: f64| {
        let (whole, decimals) = ((at + 1e-7) as u64, decimals(step));
        let fraction = format!("{:.decimals$}", (at - whole as f64).abs());
        let (hours, minutes, seconds) = (whole / 3600, whole / 60 % 60, whole % 60);
        match step < DAY {
            true => format!("{hours}:{minutes:02}:{seconds:02}{}", &fraction[1..]),
            false => format!("{}d", hours / 24),
        }
    };
    let multiples = (0..).map(|number| ((low / step).ceil() + f64::from(number)) * step);
    let ticks = multiples.take_while(|&at| at <= high).take(3 * wanted);
    ticks.map(|at| (at, [label(at), String::new()])).collect()
}

/// About `wanted` ticks between two times in Unix nanoseconds, placed by seconds since the first.
/// A time of day has its date below it where that is new.
pub fn clock_ticks(first: i64, last: i64, zone: &TimeZone, wanted: usize) -> Vec<Tick> {
    let Ok(start) = Timestamp::from_nanosecond(first.into()) else {
        return Vec::new();
    };
    let span = first.abs_diff(last) as f64 / 1e9;
    let (pattern, times) = round_times(zone.to_datetime(start), span / wanted as f64);
    let mut ticks: Vec<Tick> = Vec::new();
    let mut date = None;
    for time in times.take(4 * wanted) {
        let Ok(instant) = zone.to_timestamp(time) else {
            break;
        };
        let at = instant.duration_since(start).as_secs_f64();
        // The hour that summer time skips is the same instant as the one after it.
        if (0.0..=span).contains(&at) && zone.to_datetime(instant) == time {
            let is_new = date.replace(time.date()) != Some(time.date());
            let below = (is_new && pattern.starts_with("%H")).then(|| time.date().to_string());
            ticks.push((
                at,
                [
                    time.strftime(&pattern).to_string(),
                    below.unwrap_or_default(),
                ],
            ));
        }
    }
    ticks
}

/// Round times about `rough` seconds apart from just before `start`, and how to write them.
fn round_times(start: DateTime, rough: f64) -> (String, Box<dyn Iterator<Item = DateTime>>) {
    let Some(step) = round_step(rough) else {
        let months = [1, 2, 3, 6]
            .into_iter()
            .find(|&months| 1.4 * MONTH * f64::from(months) >= rough);
        let years = || round_numbers((0.0, rough / MONTH / 12.0), 1).1.max(1.0) as i32;
        let step = months.unwrap_or_else(|| 12 * years());
        let month = (12 * i32::from(start.year()) + i32::from(start.month()) - 1) / step * step;
        let first =
            Date::new((month / 12) as i16, (month % 12 + 1) as i8, 1).unwrap_or(start.date());
        let pattern = if months.is_some() { "%Y-%m" } else { "%Y" };
        return (
            pattern.to_owned(),
            Box::new(first.series(step.months()).map(DateTime::from)),
        );
    };
    let pattern = match step {
        ..1.0 => format!("%H:%M:%S%.{}f", decimals(step)),
        ..60.0 => "%H:%M:%S".to_owned(),
        ..DAY => "%H:%M".to_owned(),
        _ => "%Y-%m-%d".to_owned(),
    };
    // Weeks start on Mondays, and shorter steps at midnight.
    let back = if step < 7.0 * DAY {
        0
    } else {
        start.weekday().to_monday_zero_offset()
    };
    let origin = start.start_of_day().saturating_sub(back.days());
    let nanoseconds = (step * 1e9).round() as i64;
    let passed = start.duration_since(origin).as_nanos() as i64 / nanoseconds;
    let time =
        move |number| origin.saturating_add(SignedDuration::from_nanos(number * nanoseconds));
    (pattern, Box::new((passed..).map(time)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(ticks: Vec<Tick>) -> String {
        let labels = ticks
            .into_iter()
            .map(|(_, lines)| lines.join(" ").trim().to_owned());
        labels.collect::<Vec<_>>().join(", ")
    }

    #[test]
    fn ticks_fall_on_round_local_times() {
        let zone = TimeZone::fixed(jiff::tz::Offset::from_seconds(19_800).unwrap());
        let start = "2024-02-28T22:17:43.21+05:30".parse::<Timestamp>().unwrap();
        let start = start.as_nanosecond() as i64;
        for (seconds, expected) in [
            (0.6, "22:17:43.4 2024-02-28, 22:17:43.6, 22:17:43.8"),
            (1000.0, "22:20 2024-02-28, 22:25, 22:30"),
            (12_000.0, "23:00 2024-02-28, 00:00 2024-02-29, 01:00"),
            (20.0 * DAY, "2024-03-04, 2024-03-11, 2024-03-18"),
            (300.0 * DAY, "2024-04, 2024-07, 2024-10"),
            (6000.0 * DAY, "2025, 2030, 2035, 2040"),
        ] {
            let end = start + (seconds * 1e9) as i64;
            assert_eq!(labels(clock_ticks(start, end, &zone, 3)), expected);
        }
    }

    #[test]
    fn elapsed_time_runs_past_a_day() {
        assert_eq!(
            labels(elapsed_ticks((10.0, 130_000.0), 3)),
            "12:00:00, 24:00:00, 36:00:00"
        );
        assert_eq!(
            labels(elapsed_ticks((0.0, 1.2), 3)),
            "0:00:00.0, 0:00:00.5, 0:00:01.0"
        );
    }
}
