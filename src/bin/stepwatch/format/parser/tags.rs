//! Lines above a block of rows that say whose the rows are.
//!
//! `tags: host=a, rack=2` always gives labels. A caption such as `Station: Oslo` gives one only if
//! another block has another value for it, since it otherwise tells nothing apart.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::format::limits;
use crate::format::record::heading::{Heading, Hint};

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Tags {
    /// The first value of each caption.
    captions: BTreeMap<String, String>,
    pub labels: BTreeMap<String, String>,
}

fn caption(line: &str) -> Option<(&str, &str)> {
    const AROUND: [char; 7] = ['#', ' ', '"', ',', ';', '\t', ':'];
    let (key, value) = line.split_once([':', '=', ',', ';', '\t'])?;
    let is_short = line.len() <= limits::NAME;
    is_short.then(|| (key.trim_matches(AROUND), value.trim_matches(AROUND)))
}

impl Tags {
    /// Takes in a line `above` a header or among the rows, and tells whether it was for it.
    pub fn note(&mut self, line: &str, above: bool) -> bool {
        let is_expected = above || !self.captions.is_empty() || !self.labels.is_empty();
        let Some((key, value)) = is_expected.then(|| caption(line)).flatten() else {
            return false;
        };
        let identifies = || {
            matches!(Heading::new(key, None).hint, Hint::Identity { .. })
                && !key.to_lowercase().contains("file")
        };
        if key == "tags" && value.contains('=') {
            let tags = value.split(", ").filter_map(|tag| tag.split_once('='));
            self.labels.retain(|key, _| self.captions.contains_key(key));
            self.labels
                .extend(tags.map(|(key, value)| (key.into(), value.into())));
        } else if value.contains([',', ';', '\t']) {
            return false;
        } else if let Some(first) = self.captions.get(key) {
            if first != value || self.labels.contains_key(key) {
                self.labels.insert(key.into(), value.into());
            }
        } else if above && self.captions.len() < limits::LABELS && identifies() {
            self.captions.insert(key.into(), value.into());
        } else {
            return false;
        }
        true
    }

    /// Labels the first block too, by the captions that change in the lines ahead.
    pub fn foresee<'a>(&mut self, lines: impl Iterator<Item = &'a str>) {
        for (key, value) in lines.filter_map(caption) {
            if let Some(first) = self.captions.get(key).filter(|first| *first != value) {
                self.labels.insert(key.into(), first.clone());
            }
        }
    }
}
