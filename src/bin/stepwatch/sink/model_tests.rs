//! No fault goes untold: a model test of the engine, the journal, the incidents and the sinks'
//! selections together, in virtual time, under random faults, mutes, backlogs, wrong clocks and crashes.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use jiff::{SignedDuration, Timestamp};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::{Value, json};

use super::Config;
use super::selection::Selection;
use crate::engine::{Audit, Handle, Origin, Positions, Rules, Table};
use crate::incident::Incidents;
use crate::journal::Journal;
use crate::state::Folder;
use crate::types::event::{Event, IncidentState, Progress};
use crate::types::sample::{Batch, SeriesKey};

const SECOND: i64 = 1_000_000_000;

/// Every sensor has a reading at each step.
const STEP: i64 = 3 * SECOND;

/// The steps within which a fault must be told: two audits, and one reading after a restart.
const GRACE: u32 = 3;

const HEALTHY: f64 = 1e5;
const SENSORS: usize = 6;
const SINKS: [&str; 3] = ["", "series = ['s0']", "series = ['s[34]']"];

#[derive(Default)]
struct Sensor {
    level: f64,
    /// Whether its last fault was a fall.
    fell: bool,
    clock_error: i64,
    /// Readings that wait for the network, while it is down.
    backlog: Option<Vec<(f64, i64)>>,
    mute: Option<String>,
    /// For how many steps a sink has not known of its fault.
    untold: u32,
}

fn key(sensor: usize) -> SeriesKey {
    SeriesKey::new(
        format!("s{sensor}"),
        vec![("host".into(), format!("h{}", sensor % 2))],
    )
}

/// What a kill ends.
struct Process {
    journal: Journal,
    incidents: Incidents,
    table: Table,
    audit: Audit,
    selections: Vec<Selection>,
}

impl Process {
    fn start(folder: &Folder, checkpoint: Option<&[u8]>, now: i64) -> Self {
        let (journal, incidents) = (Journal::open(Some(folder)).unwrap(), Incidents::default());
        journal.fold_into(&incidents).unwrap();
        let rules = Rules::new(&toml::from_str("silent_after = '30s'").unwrap(), &[]).unwrap();
        let settings = toml::from_str("history_after = '2min'").unwrap();
        let intake = tokio::sync::mpsc::channel(1).0;
        let handle = Handle::remote(intake, Positions::new(), rules, &settings);
        let (table, mut audit) = (
            handle.table(checkpoint).unwrap(),
            Audit::new(&incidents, (0, 1), &[]),
        );
        table.audit(&mut audit, now, &mut Vec::new());
        let selections = SINKS
            .map(|keys| Selection::new(&sink(keys), &incidents))
            .into();
        Self {
            journal,
            incidents,
            table,
            audit,
            selections,
        }
    }
}

fn sink(keys: &str) -> Config {
    toml::from_str(&format!(
        "type = 'file'\npath = 'a'\nevents = ['incident']\n{keys}"
    ))
    .unwrap()
}

struct World {
    rng: Xoshiro256PlusPlus,
    now: i64,
    folder: Folder,
    process: Process,
    checkpoint: Option<Vec<u8>>,
    sensors: [Sensor; SENSORS],
    /// The sinks' place in the journal, and the incidents that each has been told are open.
    cursor: u64,
    open: [BTreeSet<String>; SINKS.len()],
    /// How many times a fault was checked.
    checks: u64,
}

impl World {
    fn disturb(&mut self) {
        let (number, rng) = (self.rng.random_range(0..SENSORS), &mut self.rng);
        let sensor = &mut self.sensors[number];
        match rng.random_range(0..400) {
            0..4 if sensor.level != 0.0 => sensor.level = 0.0,
            0..4 => {
                // A series that has learned anew during a fault would take its like for a repair.
                sensor.fell = !sensor.fell;
                let sign = if sensor.fell { -1.0 } else { 1.0 };
                sensor.level = sign * 10f64.powf(rng.random_range(1.0..4.0));
            }
            4 | 5 => self.toggle_network(number),
            6 | 7 => self.toggle_mute(number),
            8 => {
                sensor.clock_error =
                    [0, 0, -5 * 3600, -800_000_000, 7200][rng.random_range(0..5)] * SECOND
            }
            9 => self.kill(),
            10 => {
                self.save();
                self.kill();
            }
            11..15 => self.save(),
            _ => {}
        }
    }

    fn toggle_network(&mut self, number: usize) {
        match self.sensors[number].backlog.take() {
            Some(readings) => self.send(number, &readings),
            None => self.sensors[number].backlog = Some(Vec::new()),
        }
    }

    fn toggle_mute(&mut self, number: usize) {
        let (id, until) = (
            format!("{}", self.now),
            Timestamp::now() + SignedDuration::from_hours(9000),
        );
        let directive = match self.sensors[number].mute.take() {
            Some(id) => json!({"action": "unmute", "id": id}),
            None => {
                self.sensors[number].mute = Some(id.clone());
                json!({"action": "mute", "id": id, "series": format!("s{number}"), "until": until})
            }
        };
        let event: Value = json!({
            "type": "directive", "id": format!("{id} {number}"), "seq": 0, "series": "",
            "directive": directive, "time": Timestamp::now(),
        });
        self.process
            .journal
            .append([serde_json::from_value(event).unwrap()]);
    }

    fn save(&mut self) {
        self.checkpoint = Some(self.process.table.snapshot());
        self.process.journal.sync().unwrap();
    }

    /// One kill in five damages the checkpoint, and one the incidents.
    fn kill(&mut self) {
        let path = self.folder.path().join("incidents.json");
        match self.rng.random_range(0..5) {
            0 => self.checkpoint = None,
            1 => {
                let mut bytes = fs::read(&path).unwrap();
                let at = self.rng.random_range(0..bytes.len());
                bytes[at] ^= 1 << self.rng.random_range(0..8);
                fs::write(path, bytes).unwrap();
            }
            _ => {}
        }
        println!("killed, with a checkpoint: {}", self.checkpoint.is_some());
        self.process = Process::start(&self.folder, self.checkpoint.as_deref(), self.now);
        self.sensors.iter_mut().for_each(|sensor| sensor.untold = 0);
    }

    fn send(&mut self, number: usize, readings: &[(f64, i64)]) {
        let (mut batch, mut events) = (Batch::default(), Vec::new());
        for &(value, time) in readings {
            batch.push(&key(number), value, Some(time));
        }
        let origin = Origin {
            arrival: Some(self.now),
            ..Origin::default()
        };
        self.process.table.push(&batch, origin, &mut events);
        self.process.journal.append(events);
    }

    fn step(&mut self) {
        self.now += STEP;
        for number in 0..SENSORS {
            let sensor = &mut self.sensors[number];
            let value = HEALTHY + sensor.level + self.rng.sample::<f64, _>(StandardNormal);
            let reading = (value, self.now + sensor.clock_error);
            match &mut sensor.backlog {
                Some(backlog) => backlog.push(reading),
                None => self.send(number, &[reading]),
            }
        }
        let (
            Process {
                journal,
                table,
                audit,
                selections,
                ..
            },
            mut events,
        ) = (&mut self.process, Vec::new());
        table.audit(audit, self.now, &mut events);
        table.tick(self.now, &mut events);
        journal.append(events);
        for event in journal.after(self.cursor, usize::MAX) {
            self.cursor = event.seq;
            let shown = Event {
                readings: Vec::new(),
                ..Event::clone(&event)
            };
            println!("{}", json!(shown));
            for (selection, open) in selections.iter_mut().zip(&mut self.open) {
                (selection.messages(&event).iter()).for_each(|message| receive(open, message));
            }
        }
        self.check();
    }

    fn check(&mut self) {
        let Process {
            table, incidents, ..
        } = &self.process;
        let (troubled, mut holders) = (table.troubled(), BTreeMap::<_, BTreeSet<_>>::new());
        if !troubled.is_empty() {
            for report in incidents
                .list(0..usize::MAX, |incident| incident.is_open())
                .reports
            {
                for member in report
                    .incident
                    .members
                    .iter()
                    .filter(|it| it.outcome.is_none())
                {
                    (holders.entry(member.key()).or_default())
                        .insert(report.incident.incident.clone());
                }
            }
        }
        for (number, sensor) in self.sensors.iter_mut().enumerate() {
            let selecting = [true, number == 0, number == 3 || number == 4];
            let knows = |open: &BTreeSet<String>| {
                holders
                    .get(&key(number))
                    .is_some_and(|it| !it.is_disjoint(open))
            };
            // An alert that leads towards the healthy level is a repair, and need not be told.
            let is_faulty = |event: &Event| {
                let is_worse =
                    |it: Progress| (it.after - HEALTHY).abs() > (it.before - HEALTHY).abs();
                event.key() == key(number) && event.progress.is_none_or(is_worse)
            };
            let is_due = troubled.iter().any(is_faulty) && sensor.mute.is_none();
            let is_told =
                (self.open.iter().zip(selecting)).all(|(open, selects)| !selects || knows(open));
            self.checks += u64::from(is_due);
            sensor.untold = if is_due && !is_told {
                sensor.untold + 1
            } else {
                0
            };
            assert!(
                sensor.untold <= GRACE,
                "s{number} is untold after event {}",
                self.cursor
            );
        }
    }
}

fn receive(open: &mut BTreeSet<String>, message: &Event) {
    let incident = message.incident.as_ref().unwrap();
    match incident.state {
        IncidentState::Closed => open.remove(&incident.incident),
        _ => open.insert(incident.incident.clone()),
    };
}

#[test]
fn every_fault_is_told_to_every_sink_that_selects_it_and_every_incident_closes() {
    let seeds = std::env::var("STEPWATCH_TEST_SEEDS").map_or(4, |text| text.parse().unwrap());
    for seed in 0..seeds {
        println!("seed {seed}");
        let directory = tempfile::tempdir().unwrap();
        let (folder, now) = (Folder::at(directory.path()), 1_700_000_000 * SECOND);
        let mut world = World {
            rng: Xoshiro256PlusPlus::seed_from_u64(seed),
            process: Process::start(&folder, None, now),
            now,
            folder,
            checkpoint: None,
            sensors: Default::default(),
            cursor: 0,
            open: Default::default(),
            checks: 0,
        };
        for step in 0..3000 {
            if step > 300 {
                world.disturb();
            }
            world.step();
        }
        assert!(world.checks > 500, "too few faults: {}", world.checks);

        for number in 0..SENSORS {
            if world.sensors[number].backlog.is_some() {
                world.toggle_network(number);
            }
        }
        let is_calm = |world: &World| {
            world.open.iter().all(BTreeSet::is_empty)
                && world.process.incidents.list(0..0, |_| true).open == 0
        };
        for _ in 0..10_000 {
            world.step();
            if is_calm(&world) {
                break;
            }
        }
        assert!(is_calm(&world), "still open: {:?}", world.open);
    }
}
