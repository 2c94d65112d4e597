//! Markers from info series, such as `app_build_info{version="1.7"} 1`.
//!
//! Such a series is always 1, and says what it has to say in its labels. When they change, another
//! series takes its place. The old one falls silent only later, too late to explain an incident,
//! so a newcomer is at once taken to replace the series that it is most like.

use std::collections::{BTreeMap, BTreeSet};

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::derive_id;
use super::group::DEVICES;
use crate::types::directive::Marker;
use crate::types::event::{Event, EventType};
use crate::types::sample::{SeriesKey, is_obeyed};

/// The most families that are followed, and the most series in one. A larger one is an inventory,
/// whose members come and go.
const MOST_FAMILIES: usize = 10_000;
const LARGEST_FAMILY: usize = 8;

/// A series with more bytes than this in its name, labels and group is not followed.
const LONGEST_KEY: usize = 1024;

/// Series that begin this close together were sent together, so neither replaces the other.
const TOGETHER: SignedDuration = SignedDuration::from_millis(10);

/// A marker names this many of the labels that changed, and this many characters of each value.
const NAMED_LABELS: usize = 2;
const NAMED_CHARACTERS: usize = 24;

/// The present series of each family: those with one name, group, job and device.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct InfoSeries(BTreeMap<String, Vec<Present>>);

#[derive(Clone, Serialize, Deserialize)]
struct Present {
    key: SeriesKey,
    since: Timestamp,
}

/// Whether it is the silence of an info series, which is how each of them ends.
pub(super) fn is_retirement(event: &Event) -> bool {
    event.event_type == EventType::Silent
        && event.key().is_info()
        && event.readings.iter().all(|&(_, value)| value == 1.0)
}

impl InfoSeries {
    pub fn observe(&mut self, event: &Event, group: &str) -> Option<Marker> {
        let appears = match event.event_type {
            EventType::Info | EventType::Resumed => true,
            EventType::Forgotten => false,
            _ => return None,
        };
        let key = event.key();
        if !key.is_info() || key.to_string().len() + group.len() > LONGEST_KEY {
            return None;
        }
        let identity = DEVICES.into_iter().chain(["job"]);
        let identity = Vec::from_iter(identity.filter_map(|name| event.labels.get(name)));
        let name = format!("{group} {} {identity:?}", event.series);
        if !appears {
            let family = self.0.get_mut(&name)?;
            family.retain(|present| present.key != key);
            if family.is_empty() {
                self.0.remove(&name);
            }
            return None;
        }
        if self.0.len() >= MOST_FAMILIES && !self.0.contains_key(&name) {
            return None;
        }
        let since = event.time?;
        let (old, new) = admit(self.0.entry(name).or_default(), Present { key, since })?;
        Some(Marker {
            id: derive_id(&event.id, "marker")[..12].to_owned(),
            text: describe(&old.key, &new.key),
            time: new.since,
            group: Some(group.to_owned()),
        })
    }
}

/// Puts a series in its family. If one series replaces another, gives the old and the new.
fn admit(family: &mut Vec<Present>, comer: Present) -> Option<(Present, Present)> {
    let distance = |present: &Present| differing(&present.key, &comer.key).len();
    let least = family.iter().map(distance).min();
    let has_room = family.len() < LARGEST_FAMILY;
    let mut nearest = family.iter_mut().filter(|it| Some(distance(it)) == least);
    match (nearest.next(), nearest.next()) {
        (Some(same), _) if least == Some(0) => same.since = comer.since,
        (Some(other), None)
            if has_room && other.since.duration_until(comer.since).abs() > TOGETHER =>
        {
            // A history may bring the newer series first.
            return Some(match other.since < comer.since {
                true => (std::mem::replace(other, comer.clone()), comer),
                false => (comer, other.clone()),
            });
        }
        _ if has_room => family.push(comer),
        _ => {}
    }
    None
}

/// The names of the labels that are not the same in both.
fn differing<'a>(a: &'a SeriesKey, b: &'a SeriesKey) -> BTreeSet<&'a str> {
    let only_in = |a: &'a SeriesKey, b: &'a SeriesKey| {
        (a.labels().iter()).filter(|pair| !b.labels().contains(pair))
    };
    let pairs = only_in(a, b).chain(only_in(b, a));
    pairs.map(|(name, _)| name.as_str()).collect()
}

/// As in `app_build_info: version 1.6 → 1.7`.
fn describe(old: &SeriesKey, new: &SeriesKey) -> String {
    let mut names = Vec::from_iter(differing(old, new));
    if names.contains(&"version") {
        // The revision and the like follow from it.
        names = vec!["version"];
    }
    let change = |name: &&str| {
        let [old, new] = [old, new].map(|key| {
            let label = key.labels().iter().find(|(label, _)| label == name);
            let value = label.map_or("none", |(_, value)| value);
            String::from_iter(value.chars().take(NAMED_CHARACTERS))
        });
        format!("{name} {old} → {new}")
    };
    let changes = Vec::from_iter(names.iter().take(NAMED_LABELS).map(change));
    let text = format!("{}: {}", new.name(), changes.join(", "));
    let shown = text.chars().filter(|&c| !is_obeyed(c));
    shown.take(Marker::LONGEST_TEXT).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The markers for series that appear at these seconds, with these labels.
    fn markers(appearances: &[(i64, &str)]) -> Vec<String> {
        let mut info = InfoSeries::default();
        let marker = |&(second, labels): &(i64, &str)| {
            let pairs = labels.split(',').filter_map(|pair| pair.split_once('='));
            let event = Event {
                series: "a_info".to_owned(),
                labels: pairs.map(|(a, b)| (a.to_owned(), b.to_owned())).collect(),
                time: Timestamp::from_second(second).ok(),
                ..Event::new(EventType::Info, String::new())
            };
            let marker = info.observe(&event, "group")?;
            Some(format!("{} {}", marker.time.as_second(), marker.text))
        };
        appearances.iter().filter_map(marker).collect()
    }

    #[test]
    fn a_deploy_and_its_rollback_are_marked_and_a_restart_is_not() {
        let (old, new) = ("commit=a,version=1", "commit=b,version=2");
        assert_eq!(
            markers(&[(0, old), (10, old), (20, new), (30, old)]),
            ["20 a_info: version 1 → 2", "30 a_info: version 2 → 1"]
        );
        assert_eq!(markers(&[(20, "v=2"), (0, "v=1")]), ["20 a_info: v 1 → 2"]);
    }

    #[test]
    fn series_side_by_side_replace_only_their_own_like() {
        let apps = [
            (0, "app=a,v=1"),
            (0, "app=b,v=1"),
            (10, "app=c,v=1"),
            (20, "app=b,v=2"),
        ];
        assert_eq!(markers(&apps), ["20 a_info: v 1 → 2"]);
        assert_eq!(markers(&[(0, "device=sda"), (10, "device=sdb")]), [""; 0]);
    }
}
