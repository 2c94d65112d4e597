//! One incident: its series, and when there is something new to say of them.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use stepwatch::{Direction, Outcome};

use super::moment::Moment;
use super::{closing_id, derive_id, summary};
use crate::types::event::{Event, EventType, Incident, IncidentState, Member, MemberKind};

/// The most members that an event lists, and the most bytes that their names may take, which
/// keeps it well within a NATS message.
const MOST_MEMBERS: usize = 50;
const MOST_NAME_BYTES: usize = 16 << 10;

/// Beyond this many series or groups, an incident no longer remembers those that have ended.
pub(super) const MOST_REMEMBERED: usize = 100_000;

/// An incident is markedly wider or worse at this many times what was last told. A fault that
/// spreads to 50 series, or grows 50 times, then takes three updates.
const MARKEDLY: f64 = 3.0;

/// The factor for series that move with those last told, so that one instant is not told piecemeal,
/// and for one series' level in an incident with at least this many.
const GREATLY: f64 = 10.0;

/// Only so many of the first members can make an incident worse. The later ones follow from them.
const LEADERS: usize = 3;

/// A series that moves after so many readings in which none did is news in itself. It is a
/// judgement: longer than a fault takes to spread through a plant, and shorter than one takes to settle.
const LULL: f64 = 300.0;

/// An incident has stopped spreading when no series has joined for these readings and seconds.
/// Stragglers still join it, but [`WAVE`] series that then move together have another fault. These
/// were chosen on a node exporter and on the Tennessee Eastman plant.
const PAUSE: (f64, f64) = (40.0, 300.0);
const WAVE: u32 = 3;

/// An incident takes further series until it has not grown markedly for this many readings. A
/// lasting step has settled by then, so what keeps it open is a series that never comes to rest.
const INTAKE: f64 = 1000.0;

/// An incident with no news for this many readings and seconds has lost an outcome, as when a
/// crash takes the state of a series that cannot be read again.
const STALE: (f64, f64) = (10_000.0, 7.0 * 86_400.0);

/// How a series has moved since it joined.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Movement {
    pub kind: MemberKind,
    pub before: f64,
    pub furthest: f64,
    pub after: f64,
}

impl Movement {
    /// What a `change` or `progress` event says.
    pub fn of(event: &Event) -> Option<Self> {
        let change = event.change.map(|c| (c.kind, c.before, c.after));
        let (kind, before, after) =
            change.or(event.progress.map(|p| (p.kind, p.before, p.after)))?;
        Some(Self {
            kind: kind.into(),
            before,
            furthest: after,
            after,
        })
    }

    fn distance(self, value: f64) -> f64 {
        (value - self.before).abs()
    }

    fn follow(&mut self, news: Self) {
        if news.kind == self.kind {
            self.after = news.after;
            if self.distance(self.after) > self.distance(self.furthest) {
                self.furthest = self.after;
            }
        }
    }
}

/// The part that one series has in an incident.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Part {
    pub movement: Option<Movement>,
    /// Whether it has fallen silent at any time, and whether it is so now.
    pub fell_silent: bool,
    silent: bool,
    /// Whether an alert of it awaits its outcome, and how many it has raised.
    alerting: bool,
    alerts: u32,
    /// Whether it has been left at a new level, or was forgotten while silent.
    settled: bool,
}

impl Part {
    pub fn is_active(self) -> bool {
        self.alerting || self.silent
    }

    fn take(&mut self, event: &Event) {
        if let Some(news) = Movement::of(event) {
            self.movement.get_or_insert(news).follow(news);
        }
        let outcome = event.progress.and_then(|progress| progress.outcome);
        match event.event_type {
            EventType::Silent => (self.silent, self.fell_silent) = (true, true),
            EventType::Forgotten => (self.silent, self.settled) = (false, true),
            EventType::Progress if outcome.is_some() => {
                self.alerting = false;
                self.settled |= outcome == Some(Outcome::Settled);
                // A later alert's outcome speaks of the level before that alert, not before the first.
                if let Some(moved) = self.movement.filter(|_| self.alerts > 1) {
                    self.settled &=
                        moved.distance(moved.after) > moved.distance(moved.furthest) / 4.0;
                }
            }
            // Every other event was raised by a reading.
            _ => {
                self.silent = false;
                self.alerts = self.alerts.saturating_add(event.is_alert().into());
                self.alerting |= event.is_alert() || event.progress.is_some();
            }
        }
    }

    fn outcome(self) -> Option<Outcome> {
        (!self.is_active()).then_some(match self.settled {
            true => Outcome::Settled,
            false => Outcome::Reverted,
        })
    }
}

/// A series that the incident's events list.
#[derive(Clone, Serialize, Deserialize)]
struct Listed {
    hash: u64,
    /// As it joined.
    member: Member,
    /// Its level when the incident was last told.
    told: Option<f64>,
}

/// What was last told of an incident.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Told {
    at: Moment,
    /// How many series were active.
    width: usize,
    /// Whether it has ever been told of a silence.
    silence: bool,
    /// Whether it was only ever told as history, which no sink is sent.
    historical: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Record {
    pub id: String,
    /// The group that opened it, and all those that have joined.
    pub group: String,
    pub groups: BTreeSet<String>,
    /// When its first alert began, when it last grew markedly, when a series last joined, and its
    /// latest event.
    pub began: Moment,
    grew: Moment,
    joined: Moment,
    pub latest: Moment,
    /// When a series joined after a pause, and how many have joined together with it.
    after_pause: Option<(Moment, u32)>,
    /// By the hash of the series.
    pub parts: BTreeMap<u64, Part>,
    pub series_count: u64,
    /// How many of the parts are active, and how many are silent.
    pub active: usize,
    pub silent: usize,
    listed: Vec<Listed>,
    told: Option<Told>,
    /// Set when it closes.
    pub outcome: Option<Outcome>,
    pub closed_as_expected: bool,
}

impl Record {
    /// The incident that `event` is about to open.
    pub fn new(event: &Event, group: &str) -> Self {
        Self {
            id: derive_id(&event.id, "incident"),
            group: group.to_owned(),
            groups: BTreeSet::new(),
            began: Moment::began(event),
            grew: Moment::detected(event),
            joined: Moment::detected(event),
            latest: Moment::detected(event),
            after_pause: None,
            parts: BTreeMap::new(),
            series_count: 0,
            active: 0,
            silent: 0,
            listed: Vec::new(),
            told: None,
            outcome: None,
            closed_as_expected: false,
        }
    }

    pub fn is_told(&self) -> bool {
        self.told.is_some()
    }

    pub fn is_historical(&self) -> bool {
        self.told.is_some_and(|told| told.historical)
    }

    pub fn is_stale(&self, now: Moment) -> bool {
        now.readings_from(self.latest) > STALE.0
            && (now.seconds_from(self.latest)).is_none_or(|seconds| seconds > STALE.1)
    }

    /// Whether further series of its groups still join it. One that has yet to settle, drifts for
    /// ever or has stopped for good must not hide its group's next fault.
    pub fn is_joinable(&self, now: Moment) -> bool {
        let limit = if self.active == self.silent {
            LULL
        } else {
            INTAKE
        };
        let is_wave = |(at, count): (Moment, u32)| now.is_with(at) && count + 1 >= WAVE;
        now.readings_from(self.grew) <= limit && !self.after_pause.is_some_and(is_wave)
    }

    fn note_joining(&mut self, now: Moment) {
        let has_paused = now.readings_from(self.joined) > PAUSE.0
            && (now.seconds_from(self.joined)).is_none_or(|seconds| seconds > PAUSE.1);
        self.after_pause = match self.after_pause {
            _ if has_paused => Some((now, 1)),
            Some((at, count)) if now.is_with(at) => Some((at, count + 1)),
            _ => None,
        };
        self.joined = now;
    }

    /// Takes an event of a series that is a member or becomes one, and gives the event that is
    /// then due.
    pub fn take(&mut self, hash: u64, event: &Event) -> Option<Event> {
        let now = Moment::detected(event);
        if !self.parts.contains_key(&hash) {
            self.admit(hash, event);
        }
        let part = self.parts.entry(hash).or_default();
        let before = *part;
        part.take(event);
        let part = *part;
        self.active = self.active + usize::from(part.is_active()) - usize::from(before.is_active());
        self.silent = self.silent + usize::from(part.silent) - usize::from(before.silent);
        let joins = part.is_active() && !before.is_active();
        let after_lull = joins && now.readings_from(self.joined) > LULL;
        self.latest = now;
        if joins {
            self.note_joining(now);
        }
        if self.active == 0 {
            return self.close(event);
        }
        if event.muted || event.more {
            return None;
        }
        let Some(told) = self.told else {
            return Some(self.tell(IncidentState::Opened, event, None));
        };
        let at_once = now.is_with(told.at);
        let factor = if at_once { GREATLY } else { MARKEDLY };
        let is_wider = self.active as f64 >= factor * told.width as f64;
        if is_wider {
            self.grew = now;
        }
        let is_news = after_lull
            || (self.is_worse(hash, part) && (!at_once || self.series_count == 1))
            || (part.silent && !told.silence)
            || (told.historical && !event.historical && event.is_trouble());
        let cause = (is_news || (joins && !at_once)).then_some(hash);
        (is_wider || is_news).then(|| self.tell(IncidentState::Updated, event, cause))
    }

    fn admit(&mut self, hash: u64, event: &Event) {
        self.series_count += 1;
        if self.parts.len() >= MOST_REMEMBERED.max(2 * self.active) {
            let listed: BTreeSet<_> = self.listed.iter().map(|listed| listed.hash).collect();
            (self.parts).retain(|hash, part| part.is_active() || listed.contains(hash));
        }
        let member = Self::member(event);
        let place = |member: &Member| (member.time, member.index);
        let at = (self.listed).partition_point(|other| place(&other.member) <= place(&member));
        let told = Movement::of(event).map(|movement| movement.after);
        self.listed.insert(at, Listed { hash, member, told });
        let mut bytes = 0;
        let fitting = self.listed.iter().take_while(|Listed { member, .. }| {
            let labels = member.labels.iter();
            bytes += member.series.len() + labels.map(|(a, b)| a.len() + b.len()).sum::<usize>();
            bytes <= MOST_NAME_BYTES
        });
        let fitting = fitting.count();
        self.listed.truncate(fitting.clamp(1, MOST_MEMBERS));
    }

    /// The series of an event, with nothing yet of how it has moved.
    fn member(event: &Event) -> Member {
        let Moment { time, index, .. } = Moment::began(event);
        Member {
            series: event.series.clone(),
            labels: event.labels.clone(),
            kind: MemberKind::Silent,
            direction: None,
            before: None,
            after: None,
            change: event.id.clone(),
            time,
            index,
            outcome: None,
        }
    }

    fn is_worse(&self, hash: u64, part: Part) -> bool {
        let mut leaders = self.listed.iter().take(LEADERS);
        let told = leaders.find_map(|listed| listed.told.filter(|_| listed.hash == hash));
        let factor = if self.active as f64 >= GREATLY {
            GREATLY
        } else {
            MARKEDLY
        };
        told.zip(part.movement).is_some_and(|(told, movement)| {
            part.alerting && movement.distance(movement.after) > factor * movement.distance(told)
        })
    }

    /// Closes the incident, whatever is still active. Nothing is said of one that was never told.
    pub fn close(&mut self, cause: &Event) -> Option<Event> {
        let mut outcomes = self.parts.values().map(|part| part.outcome());
        self.outcome = Some(match outcomes.all(|end| end == Some(Outcome::Reverted)) {
            true => Outcome::Reverted,
            false => Outcome::Settled,
        });
        Some(Event {
            historical: self.told?.historical,
            ..self.event(closing_id(&self.id), IncidentState::Closed, cause, None)
        })
    }

    /// `news` is the series of `cause`, if the summary should name it.
    fn tell(&mut self, state: IncidentState, cause: &Event, news: Option<u64>) -> Event {
        for listed in &mut self.listed {
            listed.told = (self.parts[&listed.hash].movement).map(|movement| movement.furthest);
        }
        self.told = Some(Told {
            at: self.latest,
            width: self.active,
            silence: self.silent > 0 || self.told.is_some_and(|told| told.silence),
            historical: cause.historical && self.told.is_none_or(|told| told.historical),
        });
        let news = news.map(|hash| self.updated(Self::member(cause), hash));
        Event {
            historical: cause.historical,
            ..self.event(derive_id(&self.id, &cause.id), state, cause, news.as_ref())
        }
    }

    fn event(
        &self,
        id: String,
        state: IncidentState,
        cause: &Event,
        news: Option<&Member>,
    ) -> Event {
        let first = &self.listed[0].member;
        let is_of_first = cause.series == first.series && cause.labels == first.labels;
        Event {
            series: first.series.clone(),
            labels: first.labels.clone(),
            incident: Some(Box::new(self.describe(state, news))),
            time: first.time,
            detected_time: cause.detected_time,
            readings: Vec::from(if is_of_first {
                &cause.readings[..]
            } else {
                &[]
            }),
            ..Event::new(EventType::Incident, id)
        }
    }

    /// The incident as it stands. `news` is a member that the summary should mention.
    pub fn describe(&self, state: IncidentState, news: Option<&Member>) -> Incident {
        let listed = self.listed.iter();
        let members: Vec<_> =
            (listed.map(|listed| self.updated(listed.member.clone(), listed.hash))).collect();
        Incident {
            incident: self.id.clone(),
            state,
            outcome: self.outcome,
            summary: summary::of(self, &members, news),
            group: self.group.clone(),
            series_count: self.series_count,
            members,
        }
    }

    fn updated(&self, mut member: Member, hash: u64) -> Member {
        let part = self.parts[&hash];
        member.outcome = part.outcome();
        if let Some(movement) = part.movement.filter(|_| !part.silent) {
            member.kind = movement.kind;
            member.direction = Some(match movement.furthest < movement.before {
                true => Direction::Down,
                false => Direction::Up,
            });
            (member.before, member.after) = (Some(movement.before), Some(movement.after));
        }
        member
    }

    /// How many of its series are not back where they were.
    pub fn not_back(&self) -> u64 {
        let outcomes = self.parts.values().map(|part| part.outcome());
        outcomes
            .filter(|&end| end != Some(Outcome::Reverted))
            .count() as u64
    }
}
