//! Situations that monitors are known to get wrong. Each has a plain right answer.
//!
//! Times are in days from a Monday's midnight. Alerts are changes that are not routine, and
//! anomalies.

use std::f64::consts::TAU;
use std::ops::Range;

use rand::RngExt;
use stepwatch::{Change, Detector, Outcome, Progress, Sensitivity, Settings};

use crate::noise::{Random, normal, seeded};
use crate::trials::settings;

/// 3 March 2025, in seconds since 1970.
const MONDAY: f64 = 1_740_960_000.0;
const HOUR: f64 = 1.0 / 24.0;
const MINUTE: f64 = HOUR / 60.0;

/// Times and readings.
type Feed = Vec<(f64, f64)>;

/// What the function gives every so many `minutes`, for so many `days`.
fn feed(days: f64, minutes: u32, mut reading: impl FnMut(f64) -> f64) -> Feed {
    let times = (0..).map(|row: u32| f64::from(row * minutes) / 1440.0);
    let times = times.take_while(|&day| day < days);
    times.map(|day| (day, reading(day))).collect()
}

/// A daily swing from −1 at three in the morning to 1 at three in the afternoon.
fn daily(day: f64) -> f64 {
    -(TAU * (day - 3.0 * HOUR)).cos()
}

/// 1 for `length` from `start` on, and otherwise 0.
fn during(day: f64, start: f64, length: f64) -> f64 {
    f64::from((start..start + length).contains(&day))
}

/// What a detector said of a feed. Alerts and progress have the time at which they were said.
struct Run {
    changes: Vec<Change>,
    alerts: Vec<(f64, Change)>,
    progress: Vec<(f64, Progress)>,
    detector: Detector,
}

impl Run {
    fn new(feed: &[(f64, f64)]) -> Self {
        Self::with(feed, Settings::default())
    }

    fn with(feed: &[(f64, f64)], settings: Settings) -> Self {
        let mut detector = Detector::new(settings).unwrap();
        let (mut changes, mut alerts, mut progress) = (Vec::new(), Vec::new(), Vec::new());
        for &(day, value) in feed {
            let change = detector.push_at_time(value, (MONDAY + 86_400.0 * day).round());
            changes.extend(change);
            let alert = change.filter(|change| !change.routine);
            let found = alert.into_iter().chain(detector.anomaly());
            alerts.extend(found.map(|alert| (day, alert)));
            progress.extend(detector.progress().map(|news| (day, news)));
        }
        Self {
            changes,
            alerts,
            progress,
            detector,
        }
    }

    fn alerts_in(&self, days: Range<f64>) -> usize {
        let alerts = self.alerts.iter();
        alerts.filter(|(day, _)| days.contains(day)).count()
    }

    /// Whether the first alert since the series was `learned` comes `within` so long of the `fault`.
    fn tells(&self, learned: f64, fault: f64, within: f64) -> bool {
        self.alerts_in(learned..fault) == 0 && self.alerts_in(fault..fault + within) > 0
    }

    fn outcomes(&self) -> Vec<Outcome> {
        let progress = self.progress.iter();
        progress.filter_map(|(_, news)| news.outcome).collect()
    }

    /// A line for each alert and each piece of news.
    fn story(&self) -> String {
        let alerts = self.alerts.iter().map(|(day, alert)| {
            let (kind, rarity) = (alert.kind.as_str(), alert.rarity.unwrap_or(f64::NAN));
            let reason = alert.grounds.map(|it| it.to_string()).unwrap_or_default();
            format!("day {day:.3}: {kind}, rarity {rarity:.1e}. {reason}\n")
        });
        let progress = self.progress.iter();
        let progress = progress.map(|(day, news)| format!("day {day:.3}: {news:?}\n"));
        alerts.chain(progress).collect()
    }
}

/// Asserts that about 95% of runs or more are right, and shows the first that was not.
#[track_caller]
fn usually(mut trial: impl FnMut(&mut Random) -> Run, is_right: impl Fn(&Run) -> bool) {
    let mut random = seeded(1);
    let runs = (0..20).map(|_| trial(&mut random));
    let wrong: Vec<Run> = runs.filter(|run| !is_right(run)).collect();
    assert!(
        wrong.len() <= 4,
        "{} of 20 are wrong. The first:\n{}",
        wrong.len(),
        wrong[0].story()
    );
}

/// A greenhouse's temperature, which falls by 9° at the time of the `fault`.
fn greenhouse(random: &mut Random, minutes: u32, fault: f64) -> Feed {
    feed(fault + 0.25, minutes, |day| {
        24.0 + 5.0 * daily(day) + 0.2 * normal(random) - 9.0 * f64::from(day >= fault)
    })
}

#[test]
fn a_gap_in_a_cycle_neither_causes_an_alert_nor_hides_one() {
    // The logger stops at the day's low and is back at its high.
    let gap = 12.0 + 4.0 * HOUR..12.0 + 14.0 * HOUR;
    usually(
        |random| {
            let mut feed = greenhouse(random, 10, 13.5);
            feed.retain(|(day, _)| !gap.contains(day));
            Run::new(&feed)
        },
        |run| run.tells(8.0, 13.5, 2.0 * HOUR),
    );
}

#[test]
fn a_new_polling_interval_neither_causes_an_alert_nor_hides_one() {
    for (before, after) in [(5, 1), (1, 5)] {
        usually(
            |random| {
                let rows = greenhouse(random, 2, 13.5).into_iter().enumerate();
                let every = |day: f64| if day < 11.3 { before } else { after };
                let polled = rows.filter(|&(row, (day, _))| row % every(day) == 0);
                Run::new(&polled.map(|(_, reading)| reading).collect::<Feed>())
            },
            |run| run.tells(8.0, 13.5, 2.0 * HOUR),
        );
    }
}

#[test]
fn one_wrong_timestamp_neither_causes_an_alert_nor_hides_one() {
    // A clock that reads 1970, and one that is eleven years ahead.
    for error in [-MONDAY / 86_400.0, 4000.3] {
        usually(
            |random| {
                let mut feed = greenhouse(random, 10, 13.5);
                feed[1700].0 += error;
                Run::new(&feed)
            },
            |run| {
                let mut times = run.alerts.iter().map(|alert| alert.0);
                run.tells(8.0, 13.5, 2.0 * HOUR) && times.all(|day| (0.0..14.0).contains(&day))
            },
        );
    }
}

#[test]
fn a_stop_that_is_logged_as_one_row_is_told_when_the_next_row_comes() {
    usually(
        |random| {
            let mut feed = feed(3.5, 2, |day| {
                (1450.0 + 12.0 * normal(random)).round() * (1.0 - during(day, 3.0, 6.0 * HOUR))
            });
            feed.dedup_by_key(|reading| reading.1);
            Run::new(&feed)
        },
        |run| run.tells(1.0, 3.0, 6.5 * HOUR),
    );
}

#[test]
fn an_outage_that_recurs_weeks_later_is_an_alert_each_time() {
    let outages = [8.6, 22.2, 39.9];
    usually(
        |random| {
            Run::new(&feed(41.0, 10, |day| {
                let down: f64 = outages.iter().map(|&at| during(day, at, 2.0 * HOUR)).sum();
                (74.0 + 2.5 * normal(random)) * (1.0 - down)
            }))
        },
        |run| outages.iter().all(|&at| run.tells(at - 4.0, at, HOUR)),
    );
}

#[test]
fn an_outage_at_night_is_an_alert_though_the_day_swings_far_more() {
    let outage = 23.0 + 2.0 * HOUR;
    usually(
        |random| {
            Run::new(&feed(23.5, 5, |day| {
                let orders = 60.0 + 1200.0 * daily(day).max(0.0);
                let orders = (orders + orders.sqrt() * normal(random)).round();
                orders * (1.0 - during(day, outage, 3.0 * HOUR))
            }))
        },
        |run| run.tells(18.0, outage, 2.0 * HOUR),
    );
}

#[test]
fn a_leak_shows_under_far_larger_use() {
    usually(
        |random| {
            Run::new(&feed(29.0, 10, |day| {
                let is_drawn = daily(day) > -0.6 && random.random_bool(0.3);
                let drawn = f64::from(is_drawn) * random.random_range(5.0..60.0);
                drawn + f64::from(day >= 27.0) * (4.0 + 0.2 * normal(random))
            }))
        },
        |run| run.tells(16.0, 27.0, 1.0),
    );
}

#[test]
fn a_daily_job_that_stops_is_missed() {
    // A backup writes from four to five in the morning.
    let first_missed = 38.0 + 4.0 * HOUR;
    usually(
        |random| {
            Run::new(&feed(41.0, 30, |day| {
                let runs = day < 38.0 && (3.9..4.9).contains(&(24.0 * day.fract()));
                f64::from(runs) * (82.0 + 3.0 * normal(random))
            }))
        },
        |run| run.tells(21.0, first_missed, 1.5),
    );
}

#[test]
fn spikes_that_begin_are_told_once() {
    usually(
        |random| {
            Run::new(&feed(3.0, 1, |day| {
                let stalls = day >= 2.5 && random.random_bool(0.07);
                35.0 + 1.5 * normal(random) + 250.0 * f64::from(stalls)
            }))
        },
        |run| run.tells(0.5, 2.5, 3.0 * HOUR) && run.alerts_in(2.5..3.0) <= 2,
    );
}

#[test]
fn a_compressor_that_short_cycles_is_told() {
    usually(
        |random| {
            let (mut is_on, mut until) = (false, 0.0);
            Run::new(&feed(6.5, 1, |day| {
                if day >= until {
                    is_on = !is_on;
                    let minutes = if is_on { 24.0 } else { 48.0 };
                    let haste = if day < 6.0 { 1.0 } else { 8.0 };
                    until = day + MINUTE * minutes / haste * random.random_range(0.9..1.1);
                }
                if is_on {
                    850.0 + 10.0 * normal(random)
                } else {
                    6.0
                }
            }))
        },
        |run| run.tells(2.0, 6.0, 5.0 * HOUR),
    );
}

#[test]
fn one_row_a_day_shows_a_fall_that_is_smaller_than_the_weekend() {
    usually(
        |random| {
            Run::new(&feed(150.0, 1440, |day| {
                let usual = if day % 7.0 < 5.0 { 4200.0 } else { 900.0 };
                let share = if day < 133.0 { 1.0 } else { 0.55 };
                (usual * share * (1.0 + 0.03 * normal(random))).round()
            }))
        },
        |run| run.tells(56.0, 133.0, 8.0),
    );
}

#[test]
fn a_heap_whose_floor_rises_is_told_before_it_is_full() {
    // It is collected at 2,000. After four days of the leak, that would free nothing.
    usually(
        |random| {
            let mut heap = 400.0;
            Run::new(&feed(7.0, 1, |day| {
                heap += random.random_range(30.0..70.0);
                if heap > 2000.0 {
                    heap = 400.0 + 400.0 * (day - 5.0).max(0.0) + 20.0 * normal(random);
                }
                heap
            }))
        },
        |run| run.tells(1.5, 5.0, 2.0),
    );
}

#[test]
fn a_sensor_that_sticks_at_a_usual_value_is_told() {
    for swing in [0.0, 6.0] {
        usually(
            |random| {
                let mut humidity = 0.0_f64;
                Run::new(&feed(10.7, 3, |day| {
                    if day < 10.4 {
                        humidity = 55.0 + swing * daily(day) + 0.8 * normal(random);
                    }
                    (10.0 * humidity).round() / 10.0
                }))
            },
            |run| run.tells(6.0, 10.4, 3.0 * HOUR),
        );
    }
}

#[test]
fn a_sentinel_at_boot_neither_blinds_a_series_nor_becomes_usual() {
    for sentinel in [f64::from(u32::MAX), -32_768.0] {
        let pressure = |random: &mut Random, days: f64| {
            Run::new(&feed(days, 2, |day| match day {
                ..0.02 => sentinel,
                ..5.0 => 6.3 + 0.05 * normal(random),
                _ => 4.8 + 0.05 * normal(random),
            }))
        };
        usually(
            |random| pressure(random, 5.1),
            |run| run.tells(1.0, 5.0, HOUR / 2.0),
        );
        let usual = pressure(&mut seeded(2), 4.0).detector.history().usual;
        assert!(
            usual.is_some_and(|(low, high)| 5.8 < low && high < 6.8),
            "{usual:?} after {sentinel}"
        );
    }
}

#[test]
fn a_last_digit_that_moves_is_no_alert() {
    usually(
        |random| {
            let mut pressure = 8_204_500.0;
            Run::new(&feed(5.0, 1, |_| {
                if random.random_bool(0.002) {
                    pressure += if random.random() { 5.0 } else { -5.0 };
                }
                pressure
            }))
        },
        |run| run.alerts.is_empty(),
    );
}

#[test]
fn huge_and_tiny_magnitudes_are_watched_like_any_other() {
    for unit in [1e45, 1.0, 1e-100] {
        usually(
            |random| {
                Run::new(&feed(2.1, 1, |day| {
                    unit * (30.0 + normal(random) + 14.0 * f64::from(day >= 2.0))
                }))
            },
            |run| {
                let is_measured = |(_, alert): &(f64, Change)| {
                    (alert.before / unit - 30.0).abs() < 2.0
                        && (alert.after / unit - 44.0).abs() < 3.0
                };
                run.tells(0.0, 2.0, 10.0 * MINUTE) && run.alerts.iter().all(is_measured)
            },
        );
    }
}

#[test]
fn a_lone_wild_reading_must_be_far_larger_than_a_lasting_move() {
    let rise = |random: &mut Random, size: f64, readings: f64| {
        Run::new(&feed(3.2, 1, |day| {
            100.0 + normal(random) + size * during(day, 3.0, (readings - 0.5) * MINUTE)
        }))
    };
    let is_told = |run: &Run| run.tells(0.0, 3.0, HOUR);
    usually(|random| rise(random, 7.0, 1.0), |run| run.alerts.is_empty());
    usually(|random| rise(random, 7.0, 60.0), is_told);
    usually(|random| rise(random, 900.0, 1.0), is_told);
}

#[test]
fn changes_are_the_same_at_every_sensitivity() {
    let (mut random, mut alerts) = (seeded(3), [0; 3]);
    for _ in 0..10 {
        // A set point that is moved twice a day, now and then by much, over a slow drift.
        let mut level = 0.0;
        let feed = feed(20.0, 5, |day| {
            if random.random_bool(1.0 / 144.0) {
                level += 3.0 * normal(&mut random).powi(3);
            }
            level + 4.0 * (day - 15.0).max(0.0) + normal(&mut random)
        });
        let runs = [Sensitivity::Low, Sensitivity::Normal, Sensitivity::High]
            .map(|sensitivity| Run::with(&feed, settings(|it| it.sensitivity = sensitivity)));
        let facts = |run: &Run| -> Vec<_> {
            let fact = |it: &Change| (it.kind, it.index, it.detected_index, it.before, it.after);
            run.changes.iter().map(fact).collect()
        };
        assert_eq!(facts(&runs[0]), facts(&runs[1]));
        assert_eq!(facts(&runs[2]), facts(&runs[1]));
        for (count, run) in alerts.iter_mut().zip(&runs) {
            *count += run.alerts.len();
        }
    }
    assert!(alerts[0] < alerts[1] && alerts[1] < alerts[2], "{alerts:?}");
}

#[test]
fn a_steady_move_says_when_it_will_reach_its_limit() {
    // A disk fills up to 95, and a tank drains to the default limit. Both get there on day 9.
    for (start, limit) in [(45.0, Some(95.0)), (50.0, None)] {
        let end = limit.unwrap_or(0.0);
        usually(
            |random| {
                let feed = feed(8.0, 5, |day| {
                    start + (end - start) * (day - 5.0).max(0.0) / 4.0 + 0.2 * normal(random)
                });
                Run::with(&feed, settings(|it| it.limit = limit))
            },
            |run| {
                let last = run.progress.iter().rev().find_map(|(_, news)| news.reaches);
                let day = |index: u64| index as f64 * 5.0 * MINUTE;
                last.is_some_and(|it| it.value == end && (day(it.index) - 9.0).abs() < 0.4)
                    && run.outcomes().is_empty()
            },
        );
    }
}

#[test]
fn a_late_return_reverts_the_settled_alert_and_is_no_new_one() {
    usually(
        |random| {
            Run::new(&feed(14.0, 5, |day| {
                12.0 + 0.3 * normal(random) + 7.0 * during(day, 7.0, 5.0)
            }))
        },
        |run| {
            run.tells(1.0, 7.0, HOUR)
                && run.alerts_in(7.0..14.0) == 1
                && run.outcomes() == [Outcome::Settled, Outcome::Reverted]
        },
    );
}
