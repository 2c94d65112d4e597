//! What a series keeps when its settings change, and when it is restored from a checkpoint.

use stepwatch::Outcome;

use super::*;

#[test]
fn a_reload_keeps_the_series_whose_detector_it_leaves_alone() {
    let values = square_wave(2, 1000, 800);
    let mut rig = Rig::new("");
    for name in ["same", "budget", "window"] {
        rig.push_untimed(name, Origin::recorded(), &values[..500]);
    }
    let overrides = [
        "match = 'budget'\nfalse_alarm_every = 1e9",
        "match = 'window'\nwindow = 256",
    ];
    let overrides = overrides.map(|text| toml::from_str(text).unwrap());
    let reloaded = Rules::new(&SeriesSettings::default(), &overrides).unwrap();
    rig.handle.reload(reloaded, &Settings::default());
    let held = ["same", "budget", "window"].map(|name| rig.detail(name).window.values.len());
    assert_eq!(held, [500, 500, 0]);
    assert_eq!(rig.handle.totals().learning, 1);

    rig.push_untimed("window", Origin::recorded(), &values[500..]);
    assert_eq!(indexes(&rig.events), [800], "indexes go on");
    assert_eq!(rig.detail("window").window.indexes.last(), Some(&999));
}

#[test]
fn a_restored_table_goes_on_exactly_as_the_original() {
    for (defaults, length) in [
        ("false_alarm_every = '1d'", 2500),
        (
            "detect = ['level', 'slope', 'spread']\nperiod = '1min'",
            2500,
        ),
        ("method = 'paper'\nwindow = 64", 400),
    ] {
        let values = square_wave(3, length, length / 4);
        let rows: Vec<_> = (0..)
            .zip(values)
            .map(|(row, v)| (v, Some(row * 3 + row % 2)))
            .collect();
        let (mut whole, mut resumed) = (Rig::new(defaults), Rig::new(defaults));
        whole.push("a", Origin::recorded(), rows.clone());
        for chunk in rows.chunks(length / 13) {
            resumed.push("a", Origin::recorded(), chunk.to_vec());
            resumed.table = resumed
                .handle
                .table(Some(&resumed.table.snapshot()))
                .unwrap();
        }
        assert!(whole.events.len() >= 3, "{defaults}");
        assert_eq!(resumed.events, whole.events, "{defaults}");
    }
}

#[test]
fn a_restart_with_other_filters_keeps_what_was_learned() {
    // A step up of 20 at 502, which only a series that remembers its window can see.
    let values = square_wave(4, 700, 502);
    for method in ["method = 'adaptive'", "method = 'paper'\nwindow = 64"] {
        let mut before = Rig::new(&format!("{method}\nmin_change = 50"));
        before.push_untimed("a", Origin::recorded(), &values[..500]);
        let snapshot = before.table.snapshot();
        for (filters, expected) in [
            ("min_change = 10", &[502][..]),
            ("min_change = 10\ndirection = 'up'", &[502]),
            ("min_change = 10\ndirection = 'down'", &[]),
            ("min_change = 30", &[]),
        ] {
            let mut after = Rig::with(&format!("{method}\n{filters}"), "", Some(&snapshot));
            assert_eq!(after.handle.totals().learning, 0);
            after.push_untimed("a", Origin::recorded(), &values[500..]);
            assert_eq!(indexes(&after.events), expected, "{method} {filters}");
        }
    }
}

#[test]
fn a_restart_notices_each_setting_that_learning_depends_on() {
    let values: Vec<_> = square_wave(5, 200, 200).iter().map(|v| 50.0 + v).collect();
    let settings = [
        "",
        "window = 512",
        "seed = 2",
        "min_duration = 3",
        "detect = ['level', 'slope']",
        "counts = true",
        "angle = true",
        "period = 10",
        "period = '1h'",
        "rate = false",
        "method = 'paper'\nwindow = 512\npaper.permutations = 10",
        "method = 'paper'\nwindow = 512\npaper.permutations = 11",
    ];
    for then in settings {
        let mut before = Rig::new(then);
        before.push_untimed("a", Origin::recorded(), &values);
        let snapshot = before.table.snapshot();
        for now in settings {
            let detail = Rig::with(now, "", Some(&snapshot)).detail("a");
            assert_eq!(detail.summary.status.readings, 200);
            assert_eq!(
                detail.window.values.is_empty(),
                now != then,
                "{then}; {now}"
            );
        }
    }
}

#[test]
fn an_open_alert_and_its_source_outlast_a_restart() {
    let (key, mut batch) = (SeriesKey::named("a"), Batch::default());
    batch.source = Some("boiler.csv".into());
    for value in square_wave(6, 320, 300) {
        batch.push(&key, value, None);
    }
    let mut before = Rig::new("");
    (before.table).push(&batch, Origin::recorded(), &mut before.events);
    assert_eq!(indexes(&before.events), [300]);

    let mut after = Rig::with("", "forget_after = '2s'", Some(&before.table.snapshot()));
    after.tick(0..5);
    let [event] = &after.events[..] else {
        panic!("{:?}", after.events);
    };
    let progress = event.progress.unwrap();
    assert_eq!(
        (progress.index, progress.outcome),
        (300, Some(Outcome::Settled))
    );
    assert_eq!(event.source.as_deref(), Some("boiler.csv"));
}
