//! Query strings, checked, and the filters that they describe.
//!
//! An unknown parameter is refused, since ignoring a mistyped filter would give a wrong answer.

use std::fmt::Display;
use std::str::FromStr;
use std::sync::Arc;

use axum::http::HeaderMap;

use globset::{GlobBuilder, GlobMatcher};
use jiff::Timestamp;

use super::Refusal;
use crate::incident::Interest;
use crate::types::Pattern;
use crate::types::event::{Event, EventType};
use crate::types::period::Period;
use crate::types::sample::SeriesKey;

/// What events can be filtered by: the kinds of change and of anomaly, and the other types.
pub const KINDS: [&str; 13] = [
    "level", "slope", "spread", "silent", "resumed", "burst", "floor", "ceiling", "noise", "stuck",
    "shift", "relation", "peers",
];

/// The most parameters in a request, words in a search, or braces in a pattern.
const MOST_VALUES: usize = 64;
const LONGEST_PATTERN: usize = 1024;

/// The parameters of one request.
pub(super) struct Parameters(Vec<(String, String)>);

impl Parameters {
    pub fn parse(query: Option<&str>, known: &[&str]) -> Result<Self, Refusal> {
        let pairs: Vec<_> = url::form_urlencoded::parse(query.unwrap_or("").as_bytes())
            .into_owned()
            .collect();
        if let Some((name, _)) = pairs
            .iter()
            .find(|(name, _)| !known.contains(&name.as_str()))
        {
            return Err(Refusal::bad_request(format!(
                "unknown parameter {name:?}: use {}",
                known.join(", ")
            )));
        }
        if pairs.len() > MOST_VALUES {
            return Err(Refusal::bad_request(format!(
                "more than {MOST_VALUES} parameters"
            )));
        }
        Ok(Self(pairs))
    }

    /// Every value of a parameter. `expected` completes "must be" in the error.
    pub fn all<T: FromStr<Err: Display>>(
        &self,
        name: &str,
        expected: &str,
    ) -> Result<Vec<T>, Refusal> {
        let values = self.0.iter().filter(|(given, _)| given == name);
        let wrong = |error| Refusal::bad_request(format!("{name} must be {expected}: {error}"));
        values
            .map(|(_, value)| value.parse().map_err(wrong))
            .collect()
    }

    /// Every value of a parameter that takes lists of the `known` words.
    fn choices(&self, name: &str, known: &[&str]) -> Result<Vec<String>, Refusal> {
        let lists: Vec<String> = self.all(name, "text")?;
        let words = lists.iter().flat_map(|list| list.split(','));
        let check = |word: &str| match known.contains(&word) {
            true => Ok(word.to_owned()),
            false => Err(format!("unknown {name} {word:?}: use {}", known.join(", "))),
        };
        (words.map(check).collect::<Result<_, _>>()).map_err(Refusal::bad_request)
    }

    /// What `since` and `until` name.
    pub fn period(&self) -> Result<Period, Refusal> {
        let bound = |name| self.one(name, "a time such as 2025-03-01T14:30:00Z, or a duration");
        Period::new(bound("since")?, bound("until")?).map_err(Refusal::bad_request)
    }

    /// The last value of a parameter.
    pub fn one<T: FromStr<Err: Display>>(
        &self,
        name: &str,
        expected: &str,
    ) -> Result<Option<T>, Refusal> {
        Ok(self.all(name, expected)?.pop())
    }
}

/// A pattern from a client, which is refused before it is compiled if that would be costly.
pub(super) struct Selector(pub Pattern);

impl FromStr for Selector {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text.len() > LONGEST_PATTERN || text.matches('{').count() > MOST_VALUES {
            return Err("it is too long".to_owned());
        }
        text.parse().map(Self)
    }
}

/// Words that must all occur in a series' name or its `label=value` pairs, in any case. A word
/// with `*` or `?` may instead be a pattern for the whole name, a pair or a label's value.
#[derive(Default)]
pub(super) struct Search(Vec<(String, Option<GlobMatcher>)>);

impl FromStr for Search {
    type Err = String;

    /// A key's punctuation only separates words, so that a pasted key finds its series.
    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.to_lowercase().replace('"', "");
        let words = text
            .split([' ', '{', '}', ','])
            .filter(|word| !word.is_empty());
        let words: Vec<_> = words.map(str::to_owned).collect();
        if words.len() > MOST_VALUES {
            return Err(format!("it has more than {MOST_VALUES} words"));
        }
        let with_pattern = |word: String| {
            let is_pattern = word.contains(['*', '?']) && word.len() <= LONGEST_PATTERN;
            let glob = is_pattern.then(|| GlobBuilder::new(&word).backslash_escape(true).build());
            let pattern = glob.and_then(Result::ok).map(|glob| glob.compile_matcher());
            (word, pattern)
        };
        Ok(Self(words.into_iter().map(with_pattern).collect()))
    }
}

impl Search {
    pub fn finds<'a>(
        &self,
        name: &str,
        labels: impl Iterator<Item = (&'a String, &'a String)>,
    ) -> bool {
        if self.0.is_empty() {
            return true;
        }
        let mut text = name.to_owned();
        for (label, value) in labels {
            text.extend(["\0", label, "=", value]);
        }
        text.retain(|c| c != '"');
        let text = text.to_lowercase();
        let values = text
            .split('\0')
            .skip(1)
            .filter_map(|pair| Some(pair.split_once('=')?.1));
        let parts = text.split('\0').chain(values);
        self.0.iter().all(|(word, pattern)| {
            text.contains(word)
                || (pattern.as_ref()).is_some_and(|it| parts.clone().any(|part| it.is_match(part)))
        })
    }
}

/// Which events a request is for.
pub(super) struct Filter {
    patterns: Vec<Selector>,
    keys: Vec<String>,
    search: Search,
    kinds: Vec<String>,
    types: Vec<String>,
    routine: Option<bool>,
    pub since: Option<Timestamp>,
    until: Option<Timestamp>,
    /// A `seq`.
    before: Option<u64>,
}

impl Filter {
    /// What the request is given for an event of the journal: the event, an update of an incident
    /// that it has brought a matching series into, both or nothing.
    pub fn select(&self, event: &Arc<Event>, interest: &mut Interest) -> Vec<Arc<Event>> {
        let is_of_all = self.patterns.is_empty()
            && (self.keys.is_empty() && self.kinds.is_empty() && self.search.0.is_empty());
        let mut selected = Vec::new();
        if is_of_all || event.incident.is_none() {
            selected.push(Arc::clone(event));
        }
        if !is_of_all
            && self
                .types
                .iter()
                .any(|wanted| wanted == EventType::Incident.as_str())
        {
            selected
                .extend(interest.at(event, |key, kind| self.accepts_series(key, kind.as_str())));
        }
        selected.retain(|event| self.accepts(event));
        selected
    }

    /// The members of an incident are left to [`select`](Self::select).
    fn accepts(&self, event: &Event) -> bool {
        let type_name = event.event_type.as_str();
        let noticed = event.detected_time.or(event.time);
        let routine = event.change.is_some_and(|change| change.routine);
        let kind = (event.change).map_or(type_name, |change| change.kind.as_str());
        self.types.iter().any(|wanted| wanted == type_name)
            && self.routine.is_none_or(|wanted| wanted == routine)
            && (self.since).is_none_or(|since| noticed.is_some_and(|noticed| noticed >= since))
            && (self.until).is_none_or(|until| noticed.is_some_and(|noticed| noticed <= until))
            && self.before.is_none_or(|before| event.seq < before)
            && (event.incident.is_some() || self.accepts_series(&event.key(), kind))
    }

    fn accepts_series(&self, key: &SeriesKey, kind: &str) -> bool {
        (self.kinds.is_empty() || self.kinds.iter().any(|wanted| wanted == kind))
            && (self.patterns.is_empty() || self.patterns.iter().any(|one| one.0.matches(key)))
            && (self.keys.is_empty() || self.keys.contains(&key.to_string()))
            && (self.search).finds(key.name(), key.labels().iter().map(|(a, b)| (a, b)))
    }
}

/// A request for events.
pub(super) struct EventQuery {
    pub after: Option<u64>,
    pub after_id: Option<String>,
    pub limit: Option<usize>,
    pub last: Option<usize>,
    pub filter: Filter,
}

impl EventQuery {
    pub fn parse(query: Option<&str>, request: &HeaderMap) -> Result<Self, Refusal> {
        let known = [
            "after", "after_id", "limit", "last", "series", "key", "search", "kind", "since",
            "until", "before", "type", "routine",
        ];
        let given = Parameters::parse(query, &known)?;
        let mut types = given.choices("type", &EventType::PUBLIC.map(EventType::as_str))?;
        if types.is_empty() {
            types.extend(EventType::DEFAULT.map(|default| default.as_str().to_owned()));
        }
        let period = given.period()?;
        let mut query = Self {
            after: given.one("after", "an event's seq")?,
            after_id: given.one("after_id", "text")?,
            limit: given.one("limit", "a count")?,
            last: given.one("last", "a count")?,
            filter: Filter {
                patterns: given.all("series", "a pattern")?,
                keys: given.all("key", "text")?,
                search: given.one("search", "a few words")?.unwrap_or_default(),
                kinds: given.choices("kind", &KINDS)?,
                types,
                routine: given.one("routine", "true or false")?,
                since: period.since,
                until: period.until,
                before: given.one("before", "an event's seq")?,
            },
        };
        // A browser that reconnects repeats its first URL, and adds this header.
        if let Some(value) = request.get("last-event-id") {
            let seq = value.to_str().ok().and_then(|text| text.parse().ok());
            let seq = seq.ok_or_else(|| {
                Refusal::bad_request("Last-Event-ID must be an event's seq".to_owned())
            })?;
            (query.after, query.after_id, query.last) = (Some(seq), None, None);
        }
        Ok(query)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(query: &str) -> Result<EventQuery, Refusal> {
        EventQuery::parse(Some(query), &HeaderMap::new())
    }

    #[test]
    fn filters_accept_and_reject() {
        for (query, accepted) in [
            ("", true),
            ("series=te*", true),
            ("series=te", false),
            ("series=x&series=temp", true),
            (r#"series=temp{room="lab"}"#, true),
            (r#"series={room="h*"}"#, false),
            (r#"key=temp{room="lab"}"#, true),
            ("key=temp", false),
            ("search=LAB+tem", true),
            (r#"search=temp{room="lab"}"#, true),
            ("search=lab+hall", false),
            ("search=TE*+room=l?b+*ab", true),
            ("search=em*", false),
            (r#"key=x&key=temp{room="lab"}"#, true),
            ("before=0", false),
            ("until=2014-02-25T07:24:59Z", false),
            ("kind=slope,level", true),
            ("kind=silent", false),
            ("type=incident,change", true),
            ("type=incident", false),
            ("routine=false", true),
            ("routine=true", false),
            ("since=2014-02-25T07:25:00Z", true),
            ("since=2014-02-25T07:25:01Z", false),
        ] {
            assert_eq!(
                parse(query).unwrap().filter.accepts(&Event::example("a")),
                accepted,
                "{query}"
            );
        }
    }

    #[test]
    fn refusals_name_the_parameter() {
        for (query, expected) in [
            ("afer=1", "unknown parameter \"afer\""),
            ("after=-1", "after must be"),
            ("kind=jump", "unknown kind \"jump\""),
            ("type=progress", "unknown type \"progress\""),
            ("since=yesterday", "since must be"),
            ("series=[a", "series must be a pattern"),
            (&format!("series={}", "{".repeat(999)), "too long"),
        ] {
            let message = parse(query).err().unwrap().1;
            assert!(message.contains(expected), "{message}");
        }
    }
}
