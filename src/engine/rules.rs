//! Which settings a series gets: the defaults, then every `[[series]]` that matches it, in order.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::{Context, anyhow, ensure};
use foldhash::HashMap;
use globset::{GlobBuilder, GlobMatcher};
use parking_lot::Mutex;
use serde::Deserialize;
use stepwatch::{Direction, Kind};

use super::profile::{Method, Profile};
use super::quantity::{Silence, Size, Span};
use crate::sample::SeriesKey;

/// `[defaults]`, or one `[[series]]`. What is left out keeps the value that it had.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SeriesSettings {
    /// A glob that the name must match. Only in `[[series]]`.
    #[serde(rename = "match")]
    pub pattern: Option<String>,
    /// Globs that labels must match; a label that is absent is empty. Only in `[[series]]`.
    pub labels: BTreeMap<String, String>,
    pub false_alarm_every: Option<Span>,
    pub method: Option<Method>,
    pub detect: Option<Vec<Kind>>,
    pub window: Option<usize>,
    pub seed: Option<u64>,
    pub min_change: Option<Size>,
    pub direction: Option<Direction>,
    /// In readings.
    pub min_duration: Option<usize>,
    /// The readings are counts of events.
    pub counts: Option<bool>,
    /// The readings are a cumulative counter: watch its rate.
    pub rate: Option<bool>,
    /// The length of a known cycle.
    pub period: Option<Span>,
    pub silent_after: Option<Silence>,
}

impl SeriesSettings {
    fn selects(&self) -> bool {
        self.pattern.is_some() || !self.labels.is_empty()
    }
}

struct Override {
    name: Option<GlobMatcher>,
    labels: Vec<(String, GlobMatcher)>,
    settings: SeriesSettings,
}

fn compile(pattern: &str) -> anyhow::Result<GlobMatcher> {
    let glob = GlobBuilder::new(pattern).backslash_escape(true).build();
    let glob = glob.map_err(|error| anyhow!("{pattern:?} is not a pattern: {}", error.kind()))?;
    Ok(glob.compile_matcher())
}

impl Override {
    fn new(settings: &SeriesSettings, defaults: &Profile) -> anyhow::Result<Self> {
        ensure!(settings.selects(), "needs `match` or `labels` to say which series it is for");
        defaults.clone().with(settings).validate()?;
        let label = |(label, pattern): (&String, &String)| Ok((label.clone(), compile(pattern)?));
        Ok(Self {
            name: settings.pattern.as_deref().map(compile).transpose()?,
            labels: settings.labels.iter().map(label).collect::<anyhow::Result<_>>()?,
            settings: settings.clone(),
        })
    }

    fn matches(&self, key: &SeriesKey) -> bool {
        let value = |name: &str| {
            let label = key.labels().iter().find(|(label, _)| label == name);
            label.map_or("", |(_, value)| value)
        };
        self.name.as_ref().is_none_or(|glob| glob.is_match(key.name()))
            && self.labels.iter().all(|(label, glob)| glob.is_match(value(label)))
    }
}

/// Validated settings for any series. Cheap to clone.
#[derive(Clone, Default)]
pub struct Rules(Arc<Inner>);

#[derive(Default)]
struct Inner {
    defaults: Arc<Profile>,
    overrides: Vec<Override>,
    /// By the overrides that matched, so that like series share one profile.
    profiles: Mutex<HashMap<Vec<usize>, Arc<Profile>>>,
}

impl Rules {
    /// Checks the settings. An error about one of `overrides` says which.
    pub fn new(defaults: &SeriesSettings, overrides: &[SeriesSettings]) -> anyhow::Result<Self> {
        ensure!(!defaults.selects(), "`match` and `labels` belong in a [[series]], not in [defaults]");
        let defaults = Profile::default().with(defaults);
        defaults.validate()?;
        let overrides = (1..).zip(overrides).map(|(number, settings)| {
            Override::new(settings, &defaults).with_context(|| format!("[[series]] number {number}"))
        });
        Ok(Self(Arc::new(Inner {
            overrides: overrides.collect::<anyhow::Result<_>>()?,
            defaults: Arc::new(defaults),
            profiles: Mutex::default(),
        })))
    }

    pub(super) fn profile(&self, key: &SeriesKey) -> Arc<Profile> {
        let Inner { defaults, overrides, profiles } = &*self.0;
        let matched: Vec<_> = (0..overrides.len()).filter(|&at| overrides[at].matches(key)).collect();
        if matched.is_empty() {
            return Arc::clone(defaults);
        }
        let mut profiles = profiles.lock();
        Arc::clone(profiles.entry(matched).or_insert_with_key(|matched| {
            let apply = |profile: Profile, &at: &usize| {
                let combined = profile.clone().with(&overrides[at].settings);
                let Err(error) = combined.validate() else {
                    return combined;
                };
                // Each override was checked against the defaults, but not against the others.
                tracing::warn!(
                    "[[series]] number {} is ignored for {key} and its like, since it conflicts \
                     with an earlier one: {error}",
                    at + 1
                );
                profile
            };
            Arc::new(matched.iter().fold(Profile::clone(defaults), apply))
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rules(defaults: &str, overrides: &[&str]) -> anyhow::Result<Rules> {
        let overrides: Vec<_> = overrides.iter().map(|text| toml::from_str(text).unwrap()).collect();
        Rules::new(&toml::from_str(defaults).unwrap(), &overrides)
    }

    #[test]
    fn overrides_apply_in_order_by_name_and_label() {
        let overrides = [
            "match = 'plant/*'\nwindow = 64\nseed = 5",
            "labels = { room = 'lab?' }\nwindow = 128",
            "match = '*/slow'\nmin_duration = 100",
        ];
        let rules = rules("window = 256", &overrides).unwrap();
        let of = |name: &str, room: &str| {
            let profile = rules.profile(&SeriesKey::new(name, vec![("room".into(), room.into())]));
            (profile.detector.window, profile.detector.seed, profile.detector.min_duration)
        };
        assert_eq!(of("other", "hall"), (256, 1, 1));
        assert_eq!(of("plant/a/b", "hall"), (64, 5, 1));
        assert_eq!(of("plant/a", "lab1"), (128, 5, 1));
        assert_eq!(of("yard/slow", "hall"), (256, 1, 100));
        assert_eq!(of("plant/slow", "hall"), (64, 5, 1), "the conflicting one is left out");
    }

    #[test]
    fn refusals_name_the_table_and_the_cause() {
        for (defaults, series, expected) in [
            ("window = 3", "match = 'a'", "window must be"),
            ("match = 'a'", "match = 'a'", "not in [defaults]"),
            ("", "window = 64", "number 1: needs `match`"),
            ("", "match = '[a'", "number 1: \"[a\" is not a pattern"),
            ("", "match = 'a'\nfalse_alarm_every = 5", "number 1: false_alarm_every"),
            ("period = 7.5", "match = 'a'", "whole number"),
            ("method = 'paper'\ndetect = ['slope']", "match = 'a'", "paper"),
        ] {
            let error = format!("{:#}", rules(defaults, &[series]).err().unwrap());
            assert!(error.contains(expected), "{error}");
        }
    }
}
