//! The part that one series has in an incident.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use stepwatch::{Direction, Outcome};

use super::moment::Moment;
use super::packed_key::PackedKey;
use crate::types::event::{Event, EventType, Member, MemberKind, Reaches};
use crate::types::sample::SeriesKey;

/// A series is back once it is within this share of the furthest that it went.
const BACK_WITHIN: f64 = 0.25;

/// A series that starts from its old level this many readings after its last news had been back.
/// Fewer may be one step that is placed anew after a crash.
const READINGS_BACK: u64 = 20;

/// How a series has moved since it joined.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Movement {
    pub kind: MemberKind,
    pub before: f64,
    pub furthest: f64,
    pub after: f64,
}

impl Movement {
    /// What a `change`, `anomaly` or `progress` event says.
    pub(super) fn of(event: &Event) -> Option<Self> {
        let change = event.change.map(|c| (c.kind, c.before, c.after, None));
        let progress = || (event.progress).map(|p| (p.kind, p.before, p.after, p.furthest));
        let (kind, before, after, furthest) = change.or_else(progress)?;
        Some(Self {
            kind: kind.into(),
            before,
            furthest: furthest.unwrap_or(after),
            after,
        })
    }

    pub fn distance(self, value: f64) -> f64 {
        (value - self.before).abs()
    }

    /// Whether a series at this value is as good as where it was.
    pub fn is_back_at(self, value: f64) -> bool {
        self.distance(value) <= BACK_WITHIN * self.distance(self.furthest)
    }

    /// Whether its figures are values of the series, rather than slopes, spreads or predictions.
    pub fn is_of_values(self) -> bool {
        use MemberKind::{Burst, Ceiling, Floor, Level, Shift, Stuck};
        matches!(self.kind, Level | Shift | Burst | Floor | Ceiling | Stuck)
    }

    pub(super) fn is_comparable(self, news: Self) -> bool {
        self.kind == news.kind || (self.is_of_values() && news.is_of_values())
    }

    /// Whether `news` leads from where this went to where it came from.
    pub(super) fn is_undone_by(self, news: Self) -> bool {
        self.is_comparable(news) && self.is_back_at(news.after) && !self.is_back_at(news.before)
    }

    fn follow(&mut self, news: Self) {
        if track(self.kind) != OWN {
            // A prediction moves with the relatives, so only the distance from it is kept.
            self.furthest += news.before - self.before;
            self.before = news.before;
        }
        self.after = news.after;
        for value in [news.after, news.furthest] {
            if self.distance(value) > self.distance(self.furthest) {
                self.furthest = value;
            }
        }
    }
}

/// A series is judged against its own history, its relatives and its peers. Each of the three has
/// its own alerts and outcomes, and a bit in the sets of a [`Part`].
pub(super) const OWN: u8 = 1;
pub(super) const RELATED: [(MemberKind, u8); 2] =
    [(MemberKind::Relation, 2), (MemberKind::Peers, 4)];

pub(super) fn track(kind: MemberKind) -> u8 {
    let related = RELATED.iter().find(|(related, _)| *related == kind);
    related.map_or(OWN, |&(_, bit)| bit)
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Part {
    /// Format 1 kept only the names of the members that it listed. The others get theirs from
    /// their next event.
    pub key: Option<PackedKey>,
    /// Its place among the groups of the incident.
    #[serde(skip_serializing_if = "is_default")]
    pub group: u32,
    /// The `seq`, `id`, `time` and `index` of the event by which it joined.
    pub joined: u64,
    change: Box<str>,
    pub time: Option<Timestamp>,
    pub index: Option<u64>,
    /// The `seq` of its latest event, and the reading that raised it.
    pub news: u64,
    news_index: Option<u64>,
    pub movement: Option<Movement>,
    /// The highest that it has reached.
    pub rarity: Option<f64>,
    #[serde(skip_serializing_if = "is_default")]
    reason: Option<Box<str>>,
    #[serde(skip_serializing_if = "is_default")]
    pub reaches: Option<Box<Reaches>>,
    #[serde(skip_serializing_if = "is_default")]
    pub ended: Option<Timestamp>,
    /// Whether all its alerts followed from related series.
    #[serde(skip_serializing_if = "is_default")]
    pub explained: bool,
    /// Whether its `max_severity` keeps it from making the incident critical.
    #[serde(skip_serializing_if = "is_default")]
    pub capped: bool,
    /// Whether it has fallen silent at any time, whether it is so now, and whether it was forgotten
    /// before its end was known.
    #[serde(skip_serializing_if = "is_default")]
    pub fell_silent: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub silent: bool,
    #[serde(skip_serializing_if = "is_default")]
    forgotten: bool,
    /// The [`track`]s whose alert awaits its outcome, and those that were left at a new level.
    #[serde(skip_serializing_if = "is_default")]
    pub alerting: u8,
    #[serde(skip_serializing_if = "is_default")]
    pub settled: u8,
    /// Whether its own open alert has come back from an earlier one.
    #[serde(skip_serializing_if = "is_default")]
    returning: bool,
}

impl Part {
    /// The series of `event`, with nothing yet of how it has moved.
    pub fn new(event: &Event, group: u32, capped: bool) -> Self {
        let Moment { time, index, .. } = Moment::began(event);
        Self {
            group,
            joined: event.seq,
            change: event.id.as_str().into(),
            time,
            index,
            explained: event.explained,
            capped,
            ..Self::default()
        }
    }

    pub fn series(&self) -> Option<SeriesKey> {
        self.key.as_ref().map(PackedKey::unpack)
    }

    pub fn is_active(&self) -> bool {
        self.alerting != 0 || self.silent
    }

    pub fn outcome(&self) -> Option<Outcome> {
        (!self.is_active()).then_some(match self.settled != 0 || self.forgotten {
            true => Outcome::Settled,
            false => Outcome::Reverted,
        })
    }

    /// Whether the event only says that the series has returned from where this part took it.
    pub fn is_return(&self, event: &Event) -> bool {
        let outcome = event.progress.and_then(|progress| progress.outcome);
        let news = Movement::of(event);
        outcome == Some(Outcome::Reverted)
            || (self.movement.zip(news)).is_some_and(|(past, news)| past.is_undone_by(news))
    }

    /// Whether the event is a new fault that shows that the last one ended unreported, as it does
    /// when a crash takes the series' alert.
    pub fn has_missed_its_end(&self, event: &Event) -> bool {
        let (Some(past), Some(change)) = (self.movement, event.change) else {
            return false;
        };
        (self.alerting, self.silent) == (OWN, false)
            && [past.kind, change.kind.into()] == [MemberKind::Level; 2]
            && past.is_back_at(change.before)
            && !past.is_back_at(past.after)
            && (self.news_index).is_some_and(|last| change.index > last + READINGS_BACK)
    }

    /// Stops following a series that has gone on to another incident.
    pub fn leave(&mut self) {
        self.forgotten |= self.is_active();
        (self.silent, self.alerting) = (false, 0);
    }

    /// Marks it as back at `level`, after its outcome or in place of one.
    pub fn take_return(&mut self, event: &Event, level: f64) {
        let kind = Movement::of(event).map_or(MemberKind::Level, |news| news.kind);
        self.alerting &= !track(kind);
        self.settled &= !track(kind);
        (self.ended, self.reaches) = (ended(event), None);
        if let Some(past) = &mut self.movement
            && Movement::of(event).is_some_and(|news| past.is_comparable(news))
        {
            past.after = level;
        }
    }

    pub fn take(&mut self, event: &Event) {
        self.news = event.seq;
        self.news_index = Moment::detected(event).index.or(self.news_index);
        match (event.event_type, Movement::of(event)) {
            (EventType::Silent, _) => (self.silent, self.fell_silent) = (true, true),
            (EventType::Forgotten, _) => self.leave(),
            (_, Some(news)) => self.take_movement(event, news),
            (_, None) => self.silent = false,
        }
        self.forgotten &= !self.is_active();
        self.ended = ended(event).filter(|_| !self.is_active());
    }

    fn take_movement(&mut self, event: &Event, news: Movement) {
        let bit = track(news.kind);
        if let Some(progress) = event.progress.filter(|_| bit == OWN && event.explained) {
            // This follows an alert at once, and holds for the part if that is all there is to it.
            self.explained |= self.index == Some(progress.index) && self.alerting == OWN;
            return;
        }
        if bit == OWN && event.is_alert() {
            self.returning = self.is_return(event);
        }
        let is_unexplained_at_last = self.explained && event.is_alert() && !event.explained;
        if is_unexplained_at_last {
            (self.explained, self.rarity) = (false, None);
        }
        // How rare the way back is says nothing of the fault.
        let counts = !(bit == OWN && self.returning) && (self.explained || !event.explained);
        let rarity = event.change.filter(|_| event.is_alert());
        let rarity = rarity.map_or(event.progress.and_then(|p| p.rarity), |c| c.rarity);
        if counts && rarity > self.rarity {
            self.rarity = rarity;
        }
        // A change of level is the plainest thing to tell, so it takes the place of an anomaly.
        let is_plainer = |past: Movement| {
            news.kind == MemberKind::Level && past.kind != news.kind && counts && event.is_alert()
        };
        match &mut self.movement {
            Some(past) if !is_unexplained_at_last && !is_plainer(*past) => {
                if past.is_comparable(news) {
                    past.follow(news);
                }
            }
            past => (*past, self.reason) = (Some(news), None),
        }
        if bit != OWN && self.movement.is_some_and(|told| told.kind == news.kind) {
            self.reason = event
                .reason
                .as_deref()
                .map(Box::from)
                .or(self.reason.take());
        }
        if let Some(progress) = event.progress.filter(|_| bit == OWN) {
            let is_open = progress.outcome.is_none();
            self.reaches = progress.reaches.filter(|_| is_open).map(Box::new);
        }
        match event.progress.and_then(|progress| progress.outcome) {
            Some(outcome) => {
                // The outcome of an alert that came back speaks of the level before that alert.
                let is_back = match self.movement.filter(|_| bit == OWN && self.returning) {
                    Some(moved) => moved.is_back_at(moved.after),
                    None => outcome == Outcome::Reverted,
                };
                self.alerting &= !bit;
                self.settled = self.settled & !bit | if is_back { 0 } else { bit };
            }
            None if event.is_trouble() => self.alerting |= bit,
            None => {}
        }
    }

    pub fn member(&self, rank: u64) -> Option<Member> {
        let key = self.key.as_ref()?;
        let moved = self.movement.filter(|_| !self.silent);
        Some(Member {
            series: key.name().to_owned(),
            labels: (key
                .labels()
                .map(|(name, value)| (name.into(), value.into())))
            .collect(),
            rank,
            kind: self.kind(),
            direction: self.direction(),
            before: moved.map(|moved| moved.before),
            after: moved.map(|moved| moved.after),
            furthest: moved.map(|moved| moved.furthest),
            rarity: self.rarity,
            reason: moved.and(self.reason.as_deref()).map(str::to_owned),
            explained: self.explained,
            reaches: self.reaches.as_deref().copied(),
            change: self.change.to_string(),
            time: self.time,
            index: self.index,
            outcome: self.outcome(),
            ended_time: self.ended,
        })
    }

    pub fn kind(&self) -> MemberKind {
        let moved = self.movement.filter(|_| !self.silent);
        moved.map_or(MemberKind::Silent, |moved| moved.kind)
    }

    pub fn direction(&self) -> Option<Direction> {
        let moved = self.movement.filter(|_| !self.silent)?;
        Some(match moved.furthest < moved.before {
            true => Direction::Down,
            false => Direction::Up,
        })
    }
}

/// When the series came back or came to rest, if the event says that it has.
fn ended(event: &Event) -> Option<Timestamp> {
    let known = event.progress.and_then(|progress| progress.ended);
    known.or(event.time).or(event.detected_time)
}
