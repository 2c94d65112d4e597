//! The engine as its callers see it. Tables are driven in virtual time.

mod allocation;
mod lifetime;
mod relations;
mod restarts;
mod threads;
mod times;

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::types::event::{Event, EventType};
use crate::types::sample::{Batch, SeriesKey};

const SECOND: i64 = 1_000_000_000;

/// Gaussian noise of standard deviation 1 that steps between 0 and 20 every `every` readings.
fn square_wave(seed: u64, length: usize, every: usize) -> Vec<f64> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let level = |index: usize| 20.0 * (index / every % 2) as f64;
    (0..length)
        .map(|index| level(index) + rng.sample::<f64, _>(StandardNormal))
        .collect()
}

fn rules(defaults: &str) -> Rules {
    Rules::new(&toml::from_str(defaults).unwrap(), &[]).unwrap()
}

fn arriving(second: i64) -> Origin {
    Origin {
        arrival: Some(second * SECOND),
        ..Origin::default()
    }
}

fn indexes(events: &[Event]) -> Vec<u64> {
    events
        .iter()
        .filter_map(|event| Some(event.change?.index))
        .collect()
}

fn changes(events: &[Event]) -> Vec<&Event> {
    Vec::from_iter(events.iter().filter(|event| event.change.is_some()))
}

/// A table, with the handle that looks into it and the events so far.
struct Rig {
    handle: Handle,
    table: Table,
    events: Vec<Event>,
}

impl Rig {
    fn new(defaults: &str) -> Self {
        Self::with(defaults, "", None)
    }

    fn with(defaults: &str, engine: &str, snapshot: Option<&[u8]>) -> Self {
        let (intake, settings) = (
            tokio::sync::mpsc::channel(1).0,
            toml::from_str(engine).unwrap(),
        );
        let handle = Handle::remote(intake, Positions::new(), rules(defaults), &settings);
        let table = handle.table(snapshot).unwrap();
        Self {
            handle,
            table,
            events: Vec::new(),
        }
    }

    /// One batch of values with their own times, if any, in seconds.
    fn push(
        &mut self,
        name: &str,
        origin: Origin,
        readings: impl IntoIterator<Item = (f64, Option<i64>)>,
    ) {
        let (key, mut batch) = (SeriesKey::named(name), Batch::default());
        for (value, second) in readings {
            batch.push(&key, value, second.map(|second| second * SECOND));
        }
        self.table.push(&batch, origin, &mut self.events);
    }

    fn push_untimed(&mut self, name: &str, origin: Origin, values: &[f64]) {
        self.push(name, origin, values.iter().map(|&value| (value, None)));
    }

    fn tick(&mut self, seconds: std::ops::Range<i64>) {
        seconds.for_each(|second| self.table.tick(second * SECOND, &mut self.events));
    }

    fn detail(&self, name: &str) -> Detail {
        self.handle.detail(&SeriesKey::named(name)).unwrap()
    }
}
