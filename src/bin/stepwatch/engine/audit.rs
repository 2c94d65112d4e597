//! The audit: it compares the series with the incidents, and mends what differs with further events.
//!
//! Incidents are built from events, which say only what has changed. So they would never hear of a
//! fault that began during a mute or in history, nor of the end of an alert that a crash has taken
//! from its series. The audit makes two things hold whatever came before:
//!
//! - a live series that is in alert or silent, and neither muted nor expected, is in an open
//!   incident of which the sinks were told;
//! - an incident closes once none of its series is in alert or silent.
//!
//! Where nothing has been lost or held back it adds nothing, so a replay stays exact.

use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use foldhash::{HashMap, HashSet};
use jiff::{SignedDuration, Timestamp};
use prometheus::{IntCounterVec, Opts};
use stepwatch::{Kind, Outcome};

use super::series::Series;
use super::succession::lineage;
use super::table::Store;
use super::time::timestamp;
use crate::incident::{Holding, Incidents, Movement};
use crate::metrics::register;
use crate::types::event::{Event, EventType, Progress};

/// Audits are this far apart, and further if they would take more than this share of the time.
const EVERY: Duration = Duration::from_millis(900);
const MOST_SHARE: f64 = 0.01;

/// An alert that its series has lost ends as reverted if the series is back after the first number
/// of readings, which is enough to find a plain step again. After the second it has settled.
const READINGS_TO_END: (u64, u64) = (20, 300);

/// A level that settled in history is still a fault if it began this shortly before a live reading.
const RECENT: SignedDuration = SignedDuration::from_hours(24);

/// How long a member that the engine does not know has to come back, unless `forget_after` is less.
const LONGEST_ABSENCE: Duration = Duration::from_secs(3600);

static CORRECTIONS: LazyLock<IntCounterVec> = LazyLock::new(|| {
    let help = "Faults that were told late, and ends that had been lost, by kind.";
    let opts = Opts::new("stepwatch_audit_corrections_total", help);
    register(IntCounterVec::new(opts, &["kind"]))
});

pub struct Audit {
    incidents: Incidents,
    /// Which series are this audit's: those whose hashes leave this remainder of this number.
    share: (u64, u64),
    /// When the first audit ran, and the last event that the incidents had then.
    began: Option<(i64, u64)>,
    due: Instant,
    /// The index and time of the last event of each series that raised some after its checkpoint.
    /// Until it has been read that far again, it is rightly out of step.
    ahead: HashMap<u64, (u64, Option<Timestamp>)>,
    /// For each alert that only the incidents hold: its latest `seq`, and its series' readings when
    /// that was first seen.
    lost: HashMap<u64, (u64, u64)>,
    /// What the last audit found. An event may be on its way, so only what is found twice is mended.
    found: HashSet<(u64, &'static str)>,
}

impl Audit {
    /// The audit of the series of one of so many `partitions`. `ahead` are the events that came after
    /// the checkpoint. Run it once before the first reading.
    pub fn new(
        incidents: &Incidents,
        (partition, partitions): (u64, u64),
        ahead: &[Arc<Event>],
    ) -> Self {
        for kind in ["told", "ended"] {
            CORRECTIONS.with_label_values(&[kind]);
        }
        let place = |event: &Arc<Event>| {
            let index = event
                .readings
                .last()
                .filter(|_| event.silent_seconds.is_none())?
                .0;
            Some((event.key().stable_hash(), (index, event.detected_time)))
        };
        Self {
            incidents: incidents.clone(),
            share: (partition, partitions),
            began: None,
            due: Instant::now(),
            ahead: ahead.iter().filter_map(place).collect(),
            lost: HashMap::default(),
            found: HashSet::default(),
        }
    }

    pub fn is_due(&self) -> bool {
        Instant::now() >= self.due
    }

    /// The events that bring the incidents into step. The shards must be idle, and their events
    /// must come before these.
    pub(super) fn run(&mut self, store: &Store, now: i64) -> Vec<Event> {
        let started = Instant::now();
        let (began, _) = *self.began.get_or_insert((now, self.incidents.seq()));
        let (partition, partitions) = self.share;
        // In a cluster, a series that may have successors is placed by its lineage and not its hash.
        let placed = store.directory.lock().hashes_with_lineage();
        let mut holdings = (self.incidents)
            .holdings(|hash| hash % partitions == partition || placed.contains(&hash));
        let is_elsewhere = |hash: &u64, holding: &Holding| {
            partitions > 1
                && !placed.contains(hash)
                && holding.key().as_ref().and_then(lineage).is_some()
        };
        holdings.retain(|hash, holding| !is_elsewhere(hash, holding));
        self.lost.retain(|hash, _| holdings.contains_key(hash));
        let ((history, presences), forget_after) = {
            let directory = store.directory.lock();
            (directory.capture(), directory.settings.forget_after.0)
        };
        let mut events = Vec::new();
        for (number, shard) in store.shards.iter().enumerate() {
            let presences = presences.iter().skip(number).step_by(store.shards.len());
            for pair in shard.state.lock().slots.iter().zip(presences) {
                let (Some(series), Some(presence)) = pair else {
                    continue;
                };
                let holding = holdings.remove(&series.key.stable_hash());
                let silence = (presence.silent).then(|| history.clock.elapsed() - presence.seen);
                if holding.is_some() || silence.is_some() || series.is_alerting() {
                    events.extend(self.check(series, holding.as_ref(), silence, now));
                }
            }
        }
        let is_overdue = now - began > forget_after.min(LONGEST_ABSENCE).as_nanos() as i64;
        for (hash, holding) in holdings.iter().filter(|(_, holding)| holding.is_active()) {
            self.lost.insert(*hash, (holding.news(), 0));
            events.extend(forgotten(holding, now).filter(|_| is_overdue));
        }
        (self.incidents).retain_effective(&mut events, timestamp(now).unwrap_or_default());

        let name = |event: &Event| (event.key().stable_hash(), event.event_type.as_str());
        let earlier = std::mem::take(&mut self.found);
        events.retain(|event| earlier.contains(&name(event)) || !self.found.insert(name(event)));
        for event in &mut events {
            // A series that stands still would give the same id again.
            let identity = format!("{} {:?} {now}", event.id, name(event));
            event.id = format!("{:032x}", xxhash_rust::xxh3::xxh3_128(identity.as_bytes()));
        }
        log(&events);
        self.due = started + EVERY.max(started.elapsed().div_f64(MOST_SHARE));
        events
    }

    /// What is to be said of one series. `silence` is how many milliseconds it has been silent.
    fn check(
        &mut self,
        series: &Series,
        holding: Option<&Holding>,
        silence: Option<u64>,
        now: i64,
    ) -> Option<Event> {
        let hash = series.key.stable_hash();
        let told = holding.filter(|holding| holding.is_told);
        if let Some(millis) = silence {
            let is_told = told.is_some_and(|holding| holding.is_silent());
            return (!is_told).then(|| series.presence_event(EventType::Silent, millis, now));
        }
        let lost = holding.and_then(|holding| self.lost_alert(series, holding));
        if let Some(&(index, time)) = self.ahead.get(&hash) {
            if series.readings() <= index && (time.is_none() || series.newest() < time) {
                return None;
            }
            self.ahead.remove(&hash);
        }
        if series.is_live() && holding.is_some_and(|holding| holding.is_silent()) {
            return Some(series.presence_event(EventType::Resumed, 0, now));
        }
        if series.is_live() && series.is_alerting() && !told.is_some_and(|told| told.is_alerting())
        {
            return series.restated().map(|event| *event);
        }
        let holding = holding?;
        let moved = holding.movement()?;
        let along = series.level_along(moved).filter(|_| moved.is_of_values());
        let news = |kind, after, outcome| {
            series.news_of(Progress {
                kind,
                index: holding.index(),
                before: moved.before,
                after,
                outcome,
                rarity: holding.rarity(),
                furthest: None,
                reaches: None,
                ended: None,
            })
        };
        if !holding.is_told
            && series.is_live()
            && let Some((level, true)) = along
            && (series.newest()?.duration_since(holding.began()?) <= RECENT)
        {
            let time = holding.began();
            return Some(Event {
                time,
                ..news(moved.kind.kind()?, level, None)
            });
        }
        let (kind, readings) = lost?;
        match along {
            Some((level, false)) if readings >= READINGS_TO_END.0 && holding.is_alerting() => {
                Some(news(kind, level, Some(Outcome::Reverted)))
            }
            _ if readings < READINGS_TO_END.1 => None,
            _ => Some(news(
                kind,
                along.map_or(moved.after, |it| it.0),
                Some(Outcome::Settled),
            )),
        }
    }

    /// The kind of an alert that only the incidents hold, and the series' readings since its news.
    fn lost_alert(&mut self, series: &Series, holding: &Holding) -> Option<(Kind, u64)> {
        let hash = series.key.stable_hash();
        // An alert beside related series is kept elsewhere, and repeats itself while it is open.
        let is_from_before = self.began.is_some_and(|(_, seq)| holding.news() <= seq);
        let kind = match holding.is_alerting() && !series.is_alerting() {
            true => Some(own_kind(holding.movement())),
            false => holding.related().filter(|_| is_from_before),
        };
        let Some(kind) = kind else {
            self.lost.remove(&hash);
            return None;
        };
        let since = (holding.news(), series.readings());
        let known = self.lost.entry(hash).or_insert(since);
        if known.0 != holding.news() {
            *known = since;
        }
        Some((kind, series.readings().saturating_sub(known.1)))
    }
}

fn own_kind(movement: Option<Movement>) -> Kind {
    let kind = movement.and_then(|moved| moved.kind.kind());
    (kind.filter(|kind| !matches!(kind, Kind::Relation | Kind::Peers))).unwrap_or(Kind::Level)
}

/// The end of a member that the engine does not know.
fn forgotten(holding: &Holding, now: i64) -> Option<Event> {
    let key = holding.key()?;
    Some(Event {
        series: key.name().to_owned(),
        labels: key.labels().iter().cloned().collect(),
        detected_time: timestamp(now),
        ..Event::new(EventType::Forgotten, String::new())
    })
}

fn log(events: &[Event]) {
    for (is_trouble, kind, what) in [
        (
            true,
            "told",
            "began in history or in a mute, or was lost, and goes on",
        ),
        (false, "ended", "had lost its end, and ends now"),
    ] {
        let mut events = events
            .iter()
            .filter(|event| event.is_trouble() == is_trouble);
        if let Some(first) = events.next() {
            let others = events.count();
            CORRECTIONS
                .with_label_values(&[kind])
                .inc_by(1 + others as u64);
            let others = (others > 0).then(|| format!(", as do {others} more"));
            let (key, others) = (first.key().to_string(), others.unwrap_or_default());
            tracing::info!("a fault of {key:.200} {what}{others}");
        }
    }
}
