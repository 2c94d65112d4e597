//! What times do, and do not do, to events.

use super::*;

fn seconds(event: &Event) -> (Option<i64>, Option<i64>) {
    let second = |time: Option<jiff::Timestamp>| time.map(|time| time.as_second());
    (second(event.time), second(event.detected_time))
}

#[test]
fn events_carry_the_times_of_their_rows_however_those_run() {
    let mut values = square_wave(1, 3000, 700);
    values
        .iter_mut()
        .skip(4)
        .step_by(9)
        .for_each(|value| *value = f64::NAN);
    let clocks: [fn(i64) -> i64; 5] = [
        |row| 1_600_000_000 + row * 60 + row * row % 7,
        |row| row / 10,
        |row| if row < 1000 { row } else { row - 500 },
        |row| if row < 1000 { row } else { row + 1_000_000 },
        |row| -row,
    ];
    for clock in clocks {
        let mut rig = Rig::new("");
        rig.push(
            "a",
            Origin::recorded(),
            (0..).zip(&values).map(|(row, &v)| (v, Some(clock(row)))),
        );
        assert_eq!(indexes(&rig.events), [700, 1400, 2100, 2800]);
        for event in changes(&rig.events) {
            let change = event.change.unwrap();
            let expected = [change.index, change.detected_index].map(|row| Some(clock(row as i64)));
            assert_eq!(seconds(event), expected.into());
            assert_eq!(event.readings.last().unwrap().0, change.detected_index);
            assert!((50..=100).contains(&event.readings.len()));
        }
        let detail = rig.detail("a");
        let times = detail.times.iter().map(|time| time.unwrap().as_second());
        assert!(times.eq(detail.window.indexes.iter().map(|&row| clock(row as i64))));
    }
}

#[test]
fn arrival_times_label_events_and_change_nothing_else() {
    let values = square_wave(2, 1000, 300);
    let mut recorded = Rig::new("");
    recorded.push_untimed("a", Origin::recorded(), &values);
    assert_eq!(indexes(&recorded.events), [300, 600, 900]);
    assert!(
        recorded
            .events
            .iter()
            .all(|event| seconds(event) == (None, None))
    );

    let mut live = Rig::new("");
    let arrival = |row: i64| if row < 600 { row } else { row * row };
    for (row, value) in (0..).zip(&values) {
        live.push_untimed("a", arriving(arrival(row)), &[*value]);
    }
    assert_eq!(seconds(changes(&live.events)[1]).0, Some(arrival(600)));
    let untimed = |event: Event| Event {
        time: None,
        detected_time: None,
        progress: (event.progress).map(|news| crate::types::event::Progress {
            ended: None,
            ..news
        }),
        ..event
    };
    assert_eq!(
        live.events.into_iter().map(untimed).collect::<Vec<_>>(),
        recorded.events
    );
}

#[test]
fn a_budget_in_time_follows_each_series_own_rate() {
    let values = square_wave(3, 3000, 3000);
    let threshold = |budget: &str, interval: i64, own: bool| {
        let mut rig = Rig::new(&format!("false_alarm_every = '{budget}'"));
        for (row, &value) in (0..).zip(&values) {
            rig.push(
                "a",
                arriving(row * interval),
                [(value, own.then_some(row * interval))],
            );
        }
        rig.detail("a").summary.status.threshold
    };
    let near = |a: f64, b: f64| (a / b - 1.0).abs() < 0.01;
    let (fast, slow) = (threshold("8640000", 1, true), threshold("144000", 1, true));
    assert!(fast > slow && !near(fast, slow));
    for own in [true, false] {
        assert!(near(threshold("100d", 1, own), fast));
        assert!(near(threshold("100d", 60, own), slow));
    }
}

#[test]
fn a_retried_batch_counts_once() {
    let mut values = square_wave(4, 3000, 700);
    values[1499] = f64::NAN;
    let rows =
        |range: std::ops::Range<usize>| range.map(|row| (values[row], Some(row as i64 * 15)));
    let origin = Origin {
        deduplicate: true,
        ..arriving(0)
    };
    let (mut once, mut retried) = (Rig::new(""), Rig::new(""));
    once.push("a", origin, rows(0..3000));
    for range in [0..1500, 0..1500, 1000..2200, 2199..3000, 2999..3000] {
        retried.push("a", origin, rows(range));
    }
    assert_eq!(indexes(&retried.events), [700, 1400, 2100, 2800]);
    assert_eq!(retried.events, once.events);
    assert_eq!(retried.detail("a").summary.status.readings, 3000);
}

/// A sender that retries, whose samples arrive at this second.
fn retrying(second: i64) -> Origin {
    Origin {
        deduplicate: true,
        retries: true,
        ..arriving(second)
    }
}

#[test]
fn batches_out_of_order_all_count_and_one_step_is_one_change() {
    for (step, order) in [
        (450, [0, 1, 2, 3, 5, 4, 6, 7]),
        (500, [0, 1, 2, 3, 6, 4, 5, 7]),
        (650, [0, 1, 3, 2, 5, 4, 6, 7]),
        (450, [1, 2, 3, 4, 5, 0, 7, 6]),
    ] {
        let (values, mut rig) = (square_wave(6, 800, step), Rig::new(""));
        for batch in order.into_iter().chain(order) {
            let rows = batch * 100..(batch + 1) * 100;
            let rows = rows.map(|row| (values[row], Some(row as i64 * 15)));
            rig.push("a", retrying(0), rows);
        }
        assert_eq!(rig.detail("a").summary.status.readings, 800);
        assert_eq!(indexes(&rig.events).len(), 1, "{order:?}");
    }
}

#[test]
fn one_time_far_ahead_costs_no_reading_and_no_change() {
    let mut rows: Vec<_> = (0..)
        .zip(square_wave(7, 1000, 600))
        .map(|(row, value)| (value, Some(row * 10)))
        .collect();
    rows[500].1 = Some(5000 + 50 * 60 + 1);
    let mut rig = Rig::new("");
    rig.push("a", retrying(0), rows);
    assert_eq!(rig.detail("a").summary.status.readings, 1000);
    assert_eq!(indexes(&rig.events), [600]);
}

#[test]
fn a_clock_that_is_set_back_is_followed_and_its_retries_still_count_once() {
    for (error_before, error_after, lost) in [(7200, 0, 0), (0, -3600, 6)] {
        let (mut rig, values) = (Rig::new(""), square_wave(8, 1300, 600));
        for (row, value) in (0..).zip(values) {
            if row == 1000 {
                let events = std::mem::take(&mut rig.events);
                rig = Rig::with("", "", Some(&rig.table.snapshot()));
                rig.events = events;
            }
            let error = if row < 1000 {
                error_before
            } else {
                error_after
            };
            for _ in 0..2 {
                rig.push("a", retrying(row * 10), [(value, Some(row * 10 + error))]);
            }
        }
        assert_eq!(indexes(&rig.events), [600, 1200 - lost]);
        assert_eq!(rig.detail("a").summary.status.readings, 1300 - lost);
    }
}

#[test]
fn a_sender_whose_clock_has_stopped_falls_silent() {
    let mut rig = Rig::new("");
    for second in 0..200 {
        rig.tick(second..second + 1);
        rig.push("a", retrying(second), [(1.0, Some(second.min(30)))]);
        assert_eq!(rig.events.len(), usize::from(second >= 120), "{second}");
    }
}

#[test]
fn a_sender_that_retries_is_given_time_to_back_off() {
    let mut rig = Rig::new("");
    for second in 0..300 {
        rig.tick(second..second + 1);
        if second <= 30 || (95..=120).contains(&second) {
            rig.push("a", retrying(second), [(1.0, Some(second))]);
        }
        assert_eq!(rig.events.len(), usize::from(second >= 210), "{second}");
    }
}

#[test]
fn a_counter_changes_with_its_rate_and_not_with_a_reset() {
    use crate::types::sample::MetricType::{Counter, Gauge};
    let mut count = 0.0;
    let mut rows = Vec::new();
    for (row, rate) in (0..).zip(square_wave(5, 1000, 700)) {
        count = if row == 400 {
            3.0
        } else {
            count + (100.0 + rate) * 10.0
        };
        rows.push((count, Some(row * 10)));
    }
    let read = |defaults, metric_type| {
        let (mut rig, mut batch) = (Rig::new(defaults), Batch::default());
        for &(count, second) in &rows {
            batch.push(&SeriesKey::named("a"), count, second.map(|it| it * SECOND));
        }
        batch.set_types(0, |_| metric_type);
        rig.table.push(&batch, Origin::recorded(), &mut rig.events);
        rig
    };
    for rig in [read("rate = true", Gauge), read("", Counter)] {
        assert_eq!(indexes(&rig.events), [700]);
        let change = rig.events[0].change.unwrap();
        assert!((change.before - 100.0).abs() < 1.0 && (change.after - 120.0).abs() < 4.0);
    }
    let raw = read("rate = false", Counter);
    assert_eq!(raw.detail("a").summary.last_value, Some(count));
}
