//! What a set tells the outside: its events, and how each member is predicted.

use stepwatch::relations::{Basis, Departure, Stage};
use stepwatch::{Direction, Kind};
use xxhash_rust::xxh3::xxh3_128;

use super::Set;
use crate::engine::Handle;
use crate::engine::time::timestamp;
use crate::types::event::{Change, Event, EventType, Progress};
use crate::types::relation::{Point, Relation, Relative};
use crate::types::sample::SeriesKey;
use crate::view::{harmless, number_to, shorten};

/// A reason names this many relatives, each in this many columns at most.
const NAMED: usize = 3;
const LONGEST_NAME: usize = 60;

impl Set {
    fn kind(&self) -> Kind {
        match self.name.basis() {
            Basis::Group => Kind::Relation,
            Basis::Peers => Kind::Peers,
        }
    }

    fn key(&self, member: usize) -> &SeriesKey {
        &self.members[member]
            .as_ref()
            .expect("the library names only members")
            .key
    }

    /// The event for a departure that a reading of this `time` has revealed.
    #[cold]
    pub(super) fn event(&self, found: &Departure, time: i64) -> Event {
        let (key, kind) = (self.key(found.member), self.kind());
        let (before, after, index) = (found.expected, found.seen, found.index);
        let what = match found.stage {
            Stage::Began => "began",
            Stage::Continues => "progress",
            Stage::Ended(outcome) => outcome.as_str(),
        };
        let words = [
            key.stable_hash(),
            index,
            found.detected_index,
            found.row,
            found.detected_time.unwrap_or_default() as u64,
            after.to_bits(),
        ];
        let words = words.map(u64::to_le_bytes);
        let identity = [
            words.as_flattened(),
            kind.as_str().as_bytes(),
            what.as_bytes(),
        ]
        .concat();
        let source = self.members[found.member]
            .as_ref()
            .and_then(|it| it.source.as_deref());
        let mut event = Event {
            series: key.name().to_owned(),
            labels: key.labels().iter().cloned().collect(),
            source: source.map(str::to_owned),
            time: timestamp(time),
            detected_time: timestamp(time),
            interval: self.relations.interval().map(|nanos| nanos as f64 / 1e9),
            group_size: self
                .relations
                .settings(found.member)
                .map(|it| it.group_size),
            explained: found.is_echo,
            ..Event::new(EventType::Progress, format!("{:032x}", xxh3_128(&identity)))
        };
        if found.stage == Stage::Began {
            event.event_type = EventType::Anomaly;
            event.time = found.time.and_then(timestamp).or(event.time);
            event.change = Some(Change {
                kind,
                direction: if after > before {
                    Direction::Up
                } else {
                    Direction::Down
                },
                before,
                after,
                index,
                index_low: index,
                index_high: found.detected_index,
                detected_index: found.detected_index,
                score: found.rarity.log10(),
                threshold: found.threshold.log10(),
                routine: false,
                rarity: Some(found.rarity),
            });
        } else {
            event.progress = Some(Progress {
                kind,
                index,
                before,
                after,
                outcome: match found.stage {
                    Stage::Ended(outcome) => Some(outcome),
                    _ => None,
                },
                rarity: Some(found.rarity),
                furthest: Some(found.furthest),
                reaches: None,
                ended: found.ended.and_then(timestamp),
            });
        }
        if !matches!(found.stage, Stage::Ended(_)) {
            event.reason = self.reason(found);
        }
        event
    }

    /// Such as "4.1 above what load and outside predict", or "0.06 above its 19 peers".
    fn reason(&self, found: &Departure) -> Option<String> {
        let relation = self.relations.relation(found.member)?;
        let gap = found.seen - found.expected;
        let side = if gap > 0.0 { "above" } else { "below" };
        let gap = number_to(gap.abs(), gap);
        let mut members: Vec<_> = Vec::new();
        for relative in relation.relatives {
            members.extend(Some(relative.member).filter(|it| !members.contains(it)));
        }
        let name = |&member: &usize| short_name(self.key(member), self.key(found.member));
        let mut names: Vec<_> = members.iter().map(name).collect();
        if names.len() > NAMED {
            let others = format!("{} others", names.len() - (NAMED - 1));
            names.splice(NAMED - 1.., [others]);
        }
        Some(match names.as_slice() {
            [] if relation.peers == 1 => format!("{gap} {side} its peer"),
            [] => format!("{gap} {side} its {} peers", relation.peers),
            [one] => format!("{gap} {side} what {one} predicts"),
            [first @ .., last] => {
                format!("{gap} {side} what {} and {last} predict", first.join(", "))
            }
        })
    }

    /// How the series `key` is predicted, if it is this member.
    fn describe(&self, member: usize, key: &SeriesKey) -> Option<Relation> {
        // The shard may be a round behind the directory.
        self.members
            .get(member)?
            .as_ref()
            .filter(|it| it.key == *key)?;
        let relation = self.relations.relation(member)?;
        let relatives = relation.relatives.iter().map(|it| Relative {
            series: self.key(it.member).name().to_owned(),
            labels: self.key(it.member).labels().iter().cloned().collect(),
            weight: it.weight,
            lagged: it.is_lagged,
        });
        let points = relation.points.iter().map(|it| Point {
            index: it.index,
            time: it.time.and_then(timestamp),
            value: it.value,
            expected: it.expected,
        });
        Some(Relation {
            kind: self.kind(),
            relatives: relatives.collect(),
            peers: relation.peers,
            explains: relation.explains,
            error: relation.error,
            in_use: relation.is_used,
            alert: relation.has_alert,
            points: points.collect(),
        })
    }
}

/// A relative's name, with the values of the labels in which it differs from `series`.
fn short_name(relative: &SeriesKey, series: &SeriesKey) -> String {
    let differing = relative
        .labels()
        .iter()
        .filter(|it| !series.labels().contains(it));
    let values = Vec::from_iter(differing.map(|(_, value)| value.as_str()));
    let name = match values.is_empty() {
        true => relative.name().to_owned(),
        false => format!("{} on {}", relative.name(), values.join("/")),
    };
    shorten(&harmless(&name), LONGEST_NAME).to_string()
}

impl Handle {
    /// How a series is predicted from its group and from its peers, as far as this process judges it.
    pub fn relations(&self, key: &SeriesKey) -> Vec<Relation> {
        let mut all = Vec::new();
        for store in self.stores() {
            let seats = store.directory.lock().kin.seats(key);
            all.extend(seats.into_iter().filter_map(|(place, member)| {
                let state = store.shards[place.shard as usize].query()?;
                state
                    .sets
                    .get(place.slot as usize)?
                    .as_ref()?
                    .describe(member, key)
            }));
        }
        all.sort_by_key(|relation| relation.kind == Kind::Peers);
        all
    }
}
