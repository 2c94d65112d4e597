//! Series judged together, and series that succeed each other.

use stepwatch::{Kind, Outcome};

use super::threads::run_timed;
use super::*;
use crate::state::Folder;

type Samples = Vec<(SeriesKey, f64, Option<i64>)>;

fn key(name: &str, label: &str, value: &str) -> SeriesKey {
    SeriesKey::new(name, vec![(label.to_owned(), value.to_owned())])
}

/// Rows of `load` and `heat` on so many machines. From `fault` on, the heat of the last is too high.
fn plant(machines: usize, rows: usize, fault: usize) -> Samples {
    let (mut rng, mut samples) = (Xoshiro256PlusPlus::seed_from_u64(1), Vec::new());
    for row in 0..rows {
        for machine in 0..machines {
            let [a, b] = [(); 2].map(|()| rng.sample::<f64, _>(StandardNormal));
            let load = 60.0 + 20.0 * (row as f64 / 15.0).sin() + a;
            let extra = 5.0 * f64::from(row >= fault && machine + 1 == machines);
            for (name, value) in [("load", load), ("heat", 0.5 * load + 0.2 * b + extra)] {
                let key = key(name, "machine", &format!("P{machine}"));
                samples.push((key, value, Some(row as i64 * 60 * SECOND)));
            }
        }
    }
    samples
}

/// Two pods at a time, which are replaced every 400 rows. The last two use `last` bytes.
fn deploys(last: f64) -> Samples {
    let noise = square_wave(2, 2 * 1300, usize::MAX);
    let sample = |(at, noise): (usize, &f64)| {
        let (row, generation) = (at / 2, at / 2 / 400);
        let pod = format!("cart-{:08x}", 0xabcd_0000 + 2 * generation + at % 2);
        let level = if generation == 3 { last } else { 400.0 };
        (
            key("memory", "pod", &pod),
            level + noise,
            Some(row as i64 * 60 * SECOND),
        )
    };
    noise.iter().enumerate().map(sample).collect()
}

impl Rig {
    fn with_series(series: &[&str]) -> Self {
        let rig = Self::new("");
        let series = Vec::from_iter(series.iter().map(|it| toml::from_str(it).unwrap()));
        let rules = Rules::new(&SeriesSettings::default(), &series).unwrap();
        rig.handle.reload(rules, &Settings::default());
        rig
    }

    fn push_all(&mut self, samples: &[(SeriesKey, f64, Option<i64>)], origin: Origin) {
        let mut batch = Batch::default();
        (samples.iter()).for_each(|(key, value, time)| batch.push(key, *value, *time));
        self.table.push(&batch, origin, &mut self.events);
    }

    fn of_kind(&self, kind: Kind) -> Vec<&Event> {
        let is_it = |event: &&Event| event.change.is_some_and(|it| it.kind == kind);
        self.events.iter().filter(is_it).collect()
    }
}

#[test]
fn relations_and_successors_do_not_depend_on_batches_threads_or_restarts() {
    // More series than one set holds.
    for samples in [plant(34, 1100, 1000), deploys(800.0)] {
        let expected = run_timed(&samples, usize::MAX, "threads = 1", None);
        let last = &samples[samples.len() - 2..];
        assert!(
            (expected.iter())
                .any(|it| it.is_alert() && last.iter().any(|(key, ..)| *key == it.key()))
        );
        for (chunk, threads) in [(7, 2), (1000, 5)] {
            let settings = format!("threads = {threads}");
            assert_eq!(run_timed(&samples, chunk, &settings, None), expected);
        }
        let (folder, mut events) = (tempfile::tempdir().unwrap(), Vec::new());
        for (part, threads) in samples.chunks(samples.len() * 6 / 13).zip([3, 1, 2]) {
            let (settings, folder) = (format!("threads = {threads}"), Folder::at(folder.path()));
            events = run_timed(part, 100, &settings, Some(folder));
        }
        assert_eq!(events, expected);
    }
}

#[test]
fn an_alert_names_what_was_expected_and_ends_when_its_series_is_forgotten() {
    let mut rig = Rig::with("", "forget_after = '2s'", None);
    rig.push_all(&plant(6, 1600, 1500), Origin::recorded());
    let heat = key("heat", "machine", "P5");
    for (kind, words) in [
        (Kind::Relation, "above what load"),
        (Kind::Peers, "above its 5 peers"),
    ] {
        let blamed = Vec::from_iter(rig.of_kind(kind).into_iter().filter(|it| !it.explained));
        assert_eq!(
            Vec::from_iter(blamed.iter().map(|it| it.key())),
            std::slice::from_ref(&heat)
        );
        assert!(
            blamed[0].reason.as_ref().unwrap().contains(words),
            "{blamed:?}"
        );
        assert!(blamed[0].change.unwrap().index.abs_diff(1500) <= 2);
    }
    let relations = rig.handle.relations(&heat);
    assert!(relations.len() == 2 && relations.iter().all(|it| it.in_use && it.alert));
    let first = &relations[0].relatives[0];
    assert_eq!((&*first.series, &*first.labels["machine"]), ("load", "P5"));

    rig.events.clear();
    rig.tick(0..5);
    let ends = rig
        .events
        .iter()
        .filter(|it| it.key() == heat)
        .filter_map(|it| it.progress);
    let ends = ends.filter(|it| matches!(it.kind, Kind::Relation | Kind::Peers));
    assert_eq!(
        Vec::from_iter(ends.map(|it| it.outcome)),
        [Some(Outcome::Settled); 2]
    );
    assert!(rig.handle.relations(&heat).is_empty());
}

#[test]
fn relations_can_be_named_or_turned_off() {
    let (samples, heat) = (plant(3, 1600, 1500), key("heat", "machine", "P2"));
    let mut named = Rig::with_series(&["match = 'heat'\ndepends_on = ['load']"]);
    named.push_all(&samples, Origin::recorded());
    let relatives = &named.handle.relations(&heat)[0].relatives;
    assert!(
        relatives
            .iter()
            .all(|it| it.series == "load" && it.labels["machine"] == "P2")
    );
    assert!(
        named
            .of_kind(Kind::Relation)
            .iter()
            .any(|it| it.key() == heat)
    );

    for off in ["relations = false", "alone = true"] {
        let mut rig = Rig::new(off);
        rig.push_all(&samples, Origin::recorded());
        assert!(rig.of_kind(Kind::Relation).is_empty() && rig.of_kind(Kind::Peers).is_empty());
        assert!(rig.handle.relations(&heat).is_empty());
    }
}

#[test]
fn a_series_is_judged_only_while_its_condition_holds() {
    let noise = square_wave(3, 900, usize::MAX);
    let row = |(row, noise): (usize, &f64)| {
        let runs = f64::from(!(600..700).contains(&row));
        let flow = 50.0 * runs + noise + 20.0 * f64::from(row >= 800);
        [("load", runs), ("flow", flow)].map(|(name, value)| (SeriesKey::named(name), value, None))
    };
    let samples = Vec::from_iter(noise.iter().enumerate().flat_map(row));
    for (settings, expected) in [("", &[600, 700, 800][..]), ("when = 'load > 0'", &[800])] {
        let mut rig = Rig::with_series(&[&format!("match = 'flow'\n{settings}")]);
        rig.push_all(&samples, Origin::recorded());
        let flows = rig
            .of_kind(Kind::Level)
            .into_iter()
            .filter(|it| it.series == "flow");
        assert_eq!(indexes(&Vec::from_iter(flows.cloned())), expected);
    }
}

#[test]
fn a_deploy_is_silent_unless_it_changes_something() {
    for (bytes, is_told) in [(400.0, false), (800.0, true)] {
        let mut rig = Rig::new("");
        for (second, row) in (0..).zip(deploys(bytes).chunks(2)) {
            rig.tick(second..second + 1);
            rig.push_all(row, arriving(second));
        }
        assert!(
            rig.events
                .iter()
                .all(|it| it.event_type != EventType::Silent)
        );
        let mut alerts = rig.events.iter().filter(|it| it.is_alert());
        let first = alerts.next().map(|it| it.change.unwrap().index);
        // The second pod of a deploy takes over the first reading of the first as well.
        assert_eq!(
            first.map(|it| (1200..=1203).contains(&it)),
            is_told.then_some(true)
        );
        assert_eq!(rig.handle.totals().series, 2);

        // Nothing replaces the last two.
        rig.tick(1300..1320);
        let silent = rig
            .events
            .iter()
            .filter(|it| it.event_type == EventType::Silent);
        assert_eq!(silent.count(), 2);
    }
}
