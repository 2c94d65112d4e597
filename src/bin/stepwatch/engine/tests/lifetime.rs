//! Series coming, going, falling silent, being reconfigured and being restored.

use super::*;
use crate::engine::handle::Totals;

#[test]
fn a_regular_series_is_reported_when_it_stops_and_when_it_returns() {
    let mut rig = Rig::new("");
    for second in 0..200 {
        rig.tick(second..second + 1);
        if second % 5 == 0 {
            let value = if (51..150).contains(&second) {
                f64::NAN
            } else {
                1.0
            };
            rig.push_untimed("a", arriving(second), &[value]);
        }
        if second <= 50 {
            rig.push_untimed("file", Origin::recorded(), &[1.0]);
        }
        assert_eq!(
            rig.detail("a").summary.silent,
            (75..150).contains(&second),
            "{second}"
        );
    }
    let brief = |event: &Event| {
        let times = [event.time, event.detected_time].map(|time| time.unwrap().as_second());
        (event.event_type, times, event.silent_seconds.unwrap())
    };
    let expected = [
        (EventType::Silent, [50, 75], 25.0),
        (EventType::Resumed, [150, 150], 100.0),
    ];
    assert_eq!(rig.events.iter().map(brief).collect::<Vec<_>>(), expected);
}

#[test]
fn downtime_is_not_silence_but_a_series_that_died_in_it_is_found() {
    let mut before = Rig::new("silent_after = '30s'");
    before.tick(0..1);
    before.push_untimed("a", arriving(0), &[1.0]);
    let mut after = Rig::with("silent_after = '30s'", "", Some(&before.table.snapshot()));
    after.tick(9000..9030);
    assert_eq!(after.events, []);
    after.tick(9030..9100);
    assert_eq!(after.events.len(), 1);
}

#[test]
fn the_cap_holds_until_idle_series_are_forgotten() {
    let mut rig = Rig::with("", "max_series = 2\nforget_after = '1min'", None);
    let names = |rig: &Rig| {
        let mut names: Vec<_> = rig
            .handle
            .series()
            .iter()
            .map(|row| row.key.to_string())
            .collect();
        names.sort();
        names
    };
    for name in ["a", "b", "c"] {
        rig.push_untimed(name, arriving(0), &[1.0]);
    }
    assert_eq!(names(&rig), ["a", "b"]);
    rig.tick(0..50);
    rig.push_untimed("b", arriving(50), &square_wave(1, 500, 500));
    rig.tick(50..70);
    rig.push_untimed("c", arriving(70), &[1.0]);
    assert_eq!(names(&rig), ["b", "c"]);
    assert_eq!(
        rig.handle.totals(),
        Totals {
            series: 2,
            learning: 1
        }
    );
    assert_eq!(rig.detail("c").summary.status.readings, 1);
}

#[test]
fn long_labels_are_capped_in_all_until_their_series_are_forgotten() {
    let mut rig = Rig::with("", "max_series = 1000\nforget_after = '2s'", None);
    for second in [0, 10] {
        let mut batch = Batch::default();
        for number in 0..300 {
            let labels = vec![("tag".to_owned(), "x".repeat((64 << 10) - 6))];
            batch.push(&SeriesKey::new(format!("{number:03}"), labels), 1.0, None);
        }
        rig.table.push(&batch, arriving(second), &mut rig.events);
        assert_eq!(rig.handle.totals().series, 256);
        rig.tick(second..second + 10);
        assert_eq!(rig.handle.totals().series, 0);
    }
}

#[test]
fn ids_differ_when_a_forgotten_series_repeats_itself() {
    let values = square_wave(1, 400, 300);
    let mut rig = Rig::with("", "forget_after = '5s'", None);
    for life in 0..3 {
        rig.push_untimed("a", arriving(0), &values);
        rig.push_untimed("b", arriving(0), &values);
        rig.tick(life * 10..life * 10 + 10);
    }
    assert_eq!(indexes(&rig.events), [300; 6]);
    let ids: std::collections::HashSet<_> = rig.events.iter().map(|event| &event.id).collect();
    assert_eq!(ids.len(), rig.events.len());
}
