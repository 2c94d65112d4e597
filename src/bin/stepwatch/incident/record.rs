//! One incident: its series, and when there is something new to say of them.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use stepwatch::Outcome;

use super::moment::Moment;
use super::packed_key::PackedKey;
use super::part::Part;
use super::summary::News;
use super::{closing_id, derive_id, grade};
use crate::types::directive::Marker;
use crate::types::event::{Event, EventType, IncidentState, Severity};
use crate::types::sample::SeriesKey;

/// An incident is markedly wider or worse at this many times what was last told. A fault that
/// spreads to 50 series, or grows 50 times, then takes three updates.
const MARKEDLY: f64 = 3.0;

/// The factor for series that move with those last told, so that one instant is not told piecemeal,
/// and for one series' level in an incident with at least this many.
const GREATLY: f64 = 10.0;

/// An incident of one series has gone quiet when none has joined for these readings and seconds.
/// A wide fault has more stragglers, so the readings grow with the root of its members, up to
/// [`LONGEST_PAUSE`].
const PAUSE: (f64, f64) = (40.0, 120.0);
const LONGEST_PAUSE: f64 = 300.0;

/// What was last told of an incident.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Told {
    at: Moment,
    /// How many series were active.
    width: usize,
    /// The hash of the lead, and how far it had moved.
    #[serde(default)]
    lead: Option<(u64, f64)>,
    /// Whether it has ever been told of a silence, only of silences, of a limit ahead, and of one
    /// that is near.
    silence: bool,
    #[serde(default)]
    only_silence: bool,
    #[serde(default)]
    limit: bool,
    #[serde(default)]
    near_limit: bool,
}

/// What follows from the parts, and is kept so that no event has to visit them all.
#[derive(Clone, Copy, Default)]
pub(super) struct Totals {
    pub active: usize,
    pub silent: usize,
    /// How many of the active parts may make the incident critical.
    uncapped: usize,
}

impl Totals {
    fn add(&mut self, part: &Part, sign: isize) {
        let step = |total: usize, counts: bool| total.wrapping_add_signed(sign * counts as isize);
        self.active = step(self.active, part.is_active());
        self.silent = step(self.silent, part.silent);
        self.uncapped = step(self.uncapped, part.is_active() && !part.capped);
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Record {
    pub id: String,
    /// The group that opened it, and all those that have joined.
    pub group: String,
    pub groups: Vec<String>,
    /// When its first alert began, when a series last joined, and its latest event.
    pub began: Moment,
    pub joined: Moment,
    pub latest: Moment,
    /// By the hash of the series. They change only through [`Self::update`], and a snapshot shares
    /// them until then.
    pub parts: BTreeMap<u64, Arc<Part>>,
    pub series_count: u64,
    #[serde(skip)]
    pub totals: Totals,
    pub shared_labels: BTreeMap<String, String>,
    /// Those that came just before it, oldest first.
    #[serde(default)]
    pub markers: Vec<Marker>,
    /// The highest net weight among the parts that may make it critical.
    #[serde(default)]
    weight: f64,
    /// The `seq` of the event that made it critical.
    #[serde(default)]
    pub critical_since: Option<u64>,
    told: Option<Told>,
    /// Whether it is untold because it may be only the start-up of its group.
    #[serde(default)]
    pub is_start_up: bool,
    /// The `seq` of each live event at which it was told. Until there is one, it is history.
    pub tellings: Vec<u64>,
    /// Set while it is closed.
    pub outcome: Option<Outcome>,
    pub closed_as_expected: bool,
    /// How many closing events it has had.
    pub closings: u32,
}

impl Record {
    /// The incident that `event` is about to open.
    pub fn new(event: &Event, group: &str) -> Self {
        Self {
            id: derive_id(&event.id, "incident"),
            group: group.to_owned(),
            groups: Vec::new(),
            began: Moment::began(event),
            joined: Moment::detected(event),
            latest: Moment::detected(event),
            parts: BTreeMap::new(),
            series_count: 0,
            totals: Totals::default(),
            shared_labels: event.labels.clone(),
            markers: Vec::new(),
            weight: 0.0,
            critical_since: None,
            told: None,
            is_start_up: false,
            tellings: Vec::new(),
            outcome: None,
            closed_as_expected: false,
            closings: 0,
        }
    }

    /// Rebuilds what a snapshot leaves out.
    pub fn recount(&mut self) {
        (self.parts.values()).for_each(|part| self.totals.add(part, 1));
    }

    pub fn is_told(&self) -> bool {
        self.told.is_some()
    }

    /// Whether the sinks have been told of it.
    pub fn is_live(&self) -> bool {
        !self.tellings.is_empty()
    }

    pub fn is_historical(&self) -> bool {
        self.is_told() && !self.is_live()
    }

    pub fn severity(&self) -> Severity {
        (self.critical_since).map_or(Severity::Warning, |_| Severity::Critical)
    }

    /// Whether the event's series may join: the incident had neither closed nor gone quiet when it
    /// began to move.
    /// History never joins a live incident, which would then wait for an end that is long past.
    pub fn takes_in(&self, event: &Event) -> bool {
        let (began, now) = (Moment::began(event), Moment::detected(event));
        let readings = (PAUSE.0 * (self.series_count as f64).sqrt()).min(LONGEST_PAUSE);
        let pairs = [
            (began, self.began),
            (began, self.joined),
            (now, self.joined),
        ];
        (self.closings == 0 && !(event.historical && self.is_live()))
            && (pairs.iter()).any(|(one, other)| one.is_within(*other, readings, PAUSE.1))
    }

    pub fn admit(&mut self, key: &SeriesKey, part: Part, event: &Event) {
        self.series_count += 1;
        self.parts.insert(key.stable_hash(), part.into());
        (self.shared_labels).retain(|name, value| event.labels.get(name) == Some(value));
    }

    pub fn update(&mut self, hash: u64, change: impl FnOnce(&mut Part)) {
        if let Some(part) = self.parts.get_mut(&hash) {
            self.totals.add(part, -1);
            change(Arc::make_mut(part));
            self.totals.add(part, 1);
        }
    }

    /// Takes an event of a member, and gives the event that is then due.
    pub fn take(&mut self, key: &SeriesKey, event: &Event) -> Option<Event> {
        let (hash, now) = (key.stable_hash(), Moment::detected(event));
        let was_active = self.parts.get(&hash)?.is_active();
        self.update(hash, |part| {
            part.key.get_or_insert_with(|| PackedKey::new(key));
            part.take(event);
        });
        if self.closed_as_expected {
            return None;
        }
        self.latest = now;
        if !was_active {
            self.joined = now;
        }
        if self.totals.active == 0 {
            return self.close(event);
        }
        let part = &self.parts[&hash];
        if !part.capped {
            self.weight = self.weight.max(grade::net_weight(part, event));
        }
        let is_held_back = event.muted || event.more || (event.historical && self.is_live());
        if !event.is_trouble() || is_held_back {
            return None;
        }
        let most_severe = grade::most_severe(part, event, self.totals.active);
        self.is_start_up = most_severe.is_none() && !self.is_told();
        if self.is_start_up {
            return None;
        }
        let is_near_limit = !part.capped && grade::is_imminent(event);
        let (width, length) = (self.totals.uncapped, now.readings_from(self.began));
        let turns_critical = self.critical_since.is_none()
            && (!part.capped && most_severe == Some(Severity::Critical))
            && (is_near_limit || grade::is_critical(self.weight, width, length));
        if turns_critical {
            self.critical_since = Some(event.seq);
        }
        let Some(told) = self.told.filter(|_| self.is_live() || event.historical) else {
            return Some(self.tell(IncidentState::Opened, event, News::default()));
        };
        let at_once = now.is_with(told.at);
        let factor = if at_once { GREATLY } else { MARKEDLY };
        let is_wider = self.totals.active as f64 >= factor * told.width as f64;
        let is_of_series = (self.is_worse(told, hash) && (!at_once || self.series_count == 1))
            || self.overtakes(told, part)
            || (part.silent && !told.silence)
            || (part.alerting != 0 && told.only_silence)
            || (grade::forecast(event).is_some() && !told.limit)
            || (is_near_limit && !told.near_limit);
        let news = News {
            series: (is_of_series || (!was_active && !at_once)).then_some(hash),
            is_critical: turns_critical,
        };
        (turns_critical || is_wider || is_of_series)
            .then(|| self.tell(IncidentState::Updated, event, news))
    }

    /// Whether the part matters far more than the lead that was last told.
    fn overtakes(&self, told: Told, part: &Part) -> bool {
        let lead = told.lead.and_then(|(hash, _)| self.parts.get(&hash));
        (!part.capped && !part.explained) && lead.is_some_and(|lead| grade::outweighs(part, lead))
    }

    /// Whether the series with this hash was the lead, and has gone markedly further.
    fn is_worse(&self, told: Told, hash: u64) -> bool {
        let factor = match self.totals.active as f64 >= GREATLY {
            true => GREATLY,
            false => MARKEDLY,
        };
        let lead = told.lead.filter(|&(lead, _)| lead == hash);
        (lead.zip(self.parts[&hash].movement))
            .is_some_and(|((_, distance), moved)| moved.distance(moved.after) > factor * distance)
    }

    /// Notes that a member is back at `level`, with no alert of its own to end. A settled incident
    /// whose members are then all back closes once more.
    pub fn take_return(&mut self, hash: u64, event: &Event, level: f64) -> Option<Event> {
        self.update(hash, |part| part.take_return(event, level));
        let is_due = match self.outcome {
            None => self.totals.active == 0,
            Some(outcome) => outcome == Outcome::Settled && self.not_back() == 0,
        };
        (is_due && !self.closed_as_expected).then(|| self.close(event))?
    }

    /// Closes the incident, whatever is still active. Nothing is said of one that was never told.
    pub fn close(&mut self, cause: &Event) -> Option<Event> {
        self.outcome = Some(match self.not_back() {
            0 => Outcome::Reverted,
            _ => Outcome::Settled,
        });
        self.told?;
        self.closings += 1;
        let id = closing_id(&self.id, self.closings);
        Some(Event {
            historical: !self.is_live(),
            ..self.event(id, IncidentState::Closed, cause, News::default())
        })
    }

    /// Takes back the mark of being expected, and tells what has become of the incident since.
    pub fn reopen(&mut self, cause: &Event) -> Option<Event> {
        self.closed_as_expected = false;
        if self.totals.active == 0 {
            return self.close(cause);
        }
        self.outcome = None;
        let cause = Event {
            historical: !self.is_live(),
            ..cause.clone()
        };
        Some(self.tell(IncidentState::Opened, &cause, News::default()))
    }

    fn tell(&mut self, state: IncidentState, cause: &Event, news: News) -> Event {
        let event = self.event(derive_id(&self.id, &cause.id), state, cause, news);
        let members = event.incident.iter().flat_map(|told| &told.members);
        let lead = members.min_by_key(|member| member.rank).and_then(|lead| {
            let distance = (lead.furthest? - lead.before?).abs();
            Some((lead.key().stable_hash(), distance))
        });
        let earlier = |was_told: fn(Told) -> bool| self.told.is_some_and(was_told);
        self.told = Some(Told {
            at: self.latest,
            width: self.totals.active,
            lead,
            silence: self.totals.silent > 0 || earlier(|told| told.silence),
            only_silence: cause.event_type == EventType::Silent
                && self.told.is_none_or(|told| told.only_silence),
            limit: grade::forecast(cause).is_some() || earlier(|told| told.limit),
            near_limit: grade::is_imminent(cause) || earlier(|told| told.near_limit),
        });
        if !cause.historical {
            self.tellings.push(cause.seq);
        }
        Event {
            historical: cause.historical,
            ..event
        }
    }

    /// How many of its series are not back where they were.
    pub fn not_back(&self) -> u64 {
        let is_back = |part: &Part| part.outcome() == Some(Outcome::Reverted);
        self.parts.values().filter(|part| !is_back(part)).count() as u64
    }
}
