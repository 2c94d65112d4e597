//! Which settings a series gets: the defaults, then every `[[series]]` that matches it, in order.

use std::sync::Arc;

use anyhow::{Context, ensure};
use foldhash::HashMap;
use parking_lot::Mutex;
use serde::Deserialize;
use stepwatch::{Direction, Kind, Sensitivity};

use super::profile::{Method, Profile};
use super::quantity::{Penalty, Silence, Size, Span};
use super::relations::Condition;
use crate::incident::Incidents;
use crate::types::Pattern;
use crate::types::event::Severity;
use crate::types::sample::SeriesKey;

/// `[defaults]`, or one `[[series]]`. What is left out keeps the value that it had.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SeriesSettings {
    /// The series that these settings are for. Only in `[[series]]`.
    #[serde(rename = "match")]
    pub pattern: Option<Pattern>,
    pub sensitivity: Option<Sensitivity>,
    /// Judge the series as if it were the only one.
    pub alone: Option<bool>,
    /// Judge the series against its relatives, and let it predict them.
    pub relations: Option<bool>,
    /// The series of its group that predict it.
    pub depends_on: Option<Vec<Pattern>>,
    /// Judge the series only while this holds of another in its group.
    pub when: Option<Condition>,
    /// A level that the series must not reach.
    pub limit: Option<f64>,
    /// The most severe that the series can make an incident.
    pub max_severity: Option<Severity>,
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
    /// The readings describe their sender: report no change of them.
    pub housekeeping: Option<bool>,
    /// The readings are degrees on a circle.
    pub angle: Option<bool>,
    /// The length of a known cycle.
    pub period: Option<Span>,
    pub silent_after: Option<Silence>,
    pub paper: PaperSettings,
}

/// The settings that only the paper's method has.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct PaperSettings {
    pub bandwidth: Option<usize>,
    pub permutations: Option<usize>,
    pub quantile: Option<f64>,
    pub lambda: Option<Penalty>,
    pub refit_lambda: Option<Penalty>,
    /// Readings between runs on the whole window. By default an eighth of the window.
    pub stride: Option<usize>,
}

/// Validated settings for any series. Cheap to clone.
#[derive(Clone, Default)]
pub struct Rules(Arc<Inner>, Option<Incidents>);

#[derive(Default)]
struct Inner {
    defaults: Arc<Profile>,
    overrides: Vec<(Pattern, SeriesSettings)>,
    /// By the overrides that matched, so that like series share one profile.
    profiles: Mutex<HashMap<Vec<usize>, Arc<Profile>>>,
}

impl Rules {
    /// Checks the settings. An error about one of `overrides` says which.
    pub fn new(defaults: &SeriesSettings, overrides: &[SeriesSettings]) -> anyhow::Result<Self> {
        ensure!(
            defaults.pattern.is_none(),
            "`match` belongs in a [[series]], not in [defaults]"
        );
        if defaults.method == Some(Method::Paper) && defaults.false_alarm_every.is_some() {
            tracing::warn!(
                "the paper method ignores the false-alarm budget: it tests each window at the 95% level"
            );
        }
        let defaults = Profile::default().with(defaults);
        defaults.validate()?;
        let check = |settings: &SeriesSettings| {
            let pattern = settings
                .pattern
                .clone()
                .context("needs `match` to say which series it is for")?;
            defaults.clone().with(settings).validate()?;
            anyhow::Ok((pattern, settings.clone()))
        };
        let overrides = (1..).zip(overrides).map(|(number, settings)| {
            check(settings).with_context(|| format!("[[series]] number {number}"))
        });
        Ok(Self(
            Arc::new(Inner {
                overrides: overrides.collect::<anyhow::Result<_>>()?,
                defaults: Arc::new(defaults),
                profiles: Mutex::default(),
            }),
            None,
        ))
    }

    /// Makes series learn nothing while one of the mutes of `incidents` holds for them.
    pub fn muted_by(self, incidents: &Incidents) -> Self {
        Self(self.0, Some(incidents.clone()))
    }

    pub(super) fn incidents(&self) -> Option<&Incidents> {
        self.1.as_ref()
    }

    /// Whether these are the very same rules, and not those of another load.
    pub(super) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    pub(super) fn group_of(&self, key: &SeriesKey, source: Option<&str>) -> String {
        self.1.clone().unwrap_or_default().group_of(key, source)
    }

    /// Whether some `depends_on` or `when` may mean this series.
    pub(super) fn may_name(&self, key: &SeriesKey) -> bool {
        let overrides = self.0.overrides.iter().flat_map(|(_, settings)| {
            let when = settings.when.iter().map(|when| &when.series);
            settings.depends_on.iter().flatten().chain(when)
        });
        (self.0.defaults.named().chain(overrides)).any(|pattern| pattern.matches(key))
    }

    pub(super) fn profile(&self, key: &SeriesKey) -> Arc<Profile> {
        let Inner {
            defaults,
            overrides,
            profiles,
        } = &*self.0;
        let matched: Vec<_> = (0..overrides.len())
            .filter(|&at| overrides[at].0.matches(key))
            .collect();
        if matched.is_empty() {
            return Arc::clone(defaults);
        }
        let mut profiles = profiles.lock();
        Arc::clone(profiles.entry(matched).or_insert_with_key(|matched| {
            let apply = |profile: Profile, &at: &usize| {
                let combined = profile.clone().with(&overrides[at].1);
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
        let overrides: Vec<_> = overrides
            .iter()
            .map(|text| toml::from_str(text).unwrap())
            .collect();
        Rules::new(&toml::from_str(defaults).unwrap(), &overrides)
    }

    #[test]
    fn overrides_apply_in_order_by_name_and_label() {
        let overrides = [
            "match = 'plant/*'\nwindow = 64\nseed = 5",
            "match = '{room=lab?}'\nwindow = 128",
            "match = '*/slow'\nmin_duration = 100",
        ];
        let rules = rules("window = 256", &overrides).unwrap();
        let of = |name: &str, room: &str| {
            let profile = rules.profile(&SeriesKey::new(name, vec![("room".into(), room.into())]));
            (
                profile.detector.window,
                profile.detector.seed,
                profile.detector.min_duration,
            )
        };
        assert_eq!(of("other", "hall"), (256, 1, 1));
        assert_eq!(of("plant/a/b", "hall"), (64, 5, 1));
        assert_eq!(of("plant/a", "lab1"), (128, 5, 1));
        assert_eq!(of("yard/slow", "hall"), (256, 1, 100));
        assert_eq!(
            of("plant/slow", "hall"),
            (64, 5, 1),
            "the conflicting one is left out"
        );
    }

    #[test]
    fn refusals_name_the_table_and_the_cause() {
        for (defaults, series, expected) in [
            ("window = 3", "match = 'a'", "window must be"),
            ("match = 'a'", "match = 'a'", "not in [defaults]"),
            ("", "window = 64", "number 1: needs `match`"),
            (
                "",
                "match = 'a'\nfalse_alarm_every = 5",
                "number 1: false_alarm_every",
            ),
            (
                "method = 'paper'\npaper.stride = 0",
                "match = 'a'",
                "stride",
            ),
            ("period = 7.5", "match = 'a'", "whole number"),
            (
                "method = 'paper'\ndetect = ['slope']",
                "match = 'a'",
                "paper",
            ),
        ] {
            let error = format!("{:#}", rules(defaults, &[series]).err().unwrap());
            assert!(error.contains(expected), "{error}");
        }
    }
}
