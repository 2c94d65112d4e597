//! From the bytes that spell a series to its key, without allocating once it has been seen.
//!
//! This is also the one place where keys are made: limits on names and labels, Unicode
//! normalisation and the user's choice of series apply to every format alike.

use std::hash::BuildHasher;
use std::ops::Range;

use foldhash::fast::RandomState;
use globset::{GlobBuilder, GlobSet, GlobSetBuilder};
use hashbrown::HashTable;

use super::context::{Fault, quote};
use super::{Error, Options, limits};
use crate::types::sample::{Batch, SeriesKey};

/// The cache starts again past either size, so an endless supply of names cannot exhaust memory.
const CACHED_SERIES: usize = 1 << 20;
const CACHED_BYTES: usize = 64 << 20;

pub type Labels = Vec<(String, String)>;

/// Where the readings of one series go: into a batch, or nowhere if the user left it out.
#[derive(Clone)]
pub struct Target {
    key: Option<SeriesKey>,
    slot: u32,
}

impl Target {
    #[inline]
    pub fn push(&mut self, batch: &mut Batch, value: f64, time: Option<i64>) {
        if let Some(key) = &self.key {
            batch.push_at(key, &mut self.slot, value, time);
        }
    }
}

struct Entry {
    spelling: Range<u32>,
    target: Target,
}

pub struct Names {
    keep: GlobSet,
    exclude: GlobSet,
    /// Labels added to every series, and their spelling.
    scope: Labels,
    scope_spelling: Vec<u8>,
    scoped: Vec<u8>,
    spellings: Vec<u8>,
    entries: Vec<Entry>,
    table: HashTable<u32>,
    hasher: RandomState,
    last: usize,
}

impl Names {
    pub fn new(options: &Options) -> Result<Self, Error> {
        Ok(Self {
            keep: patterns(&options.series)?,
            exclude: patterns(&options.exclude)?,
            scope: Vec::new(),
            scope_spelling: Vec::new(),
            scoped: Vec::new(),
            spellings: Vec::new(),
            entries: Vec::new(),
            table: HashTable::new(),
            hasher: RandomState::default(),
            last: 0,
        })
    }

    /// Adds `labels` to the series looked up from now on. Spellings are compared only within one
    /// `dialect`, since the same bytes may mean another series in another format.
    pub fn set_scope(&mut self, dialect: u8, labels: &[(&str, &str)]) {
        self.scope.resize(labels.len(), Default::default());
        self.scope_spelling.clear();
        self.scope_spelling.push(dialect);
        for (kept, (label, value)) in self.scope.iter_mut().zip(labels) {
            for (kept, text) in [(&mut kept.0, label), (&mut kept.1, value)] {
                kept.replace_range(.., text);
                spell(&mut self.scope_spelling, text);
            }
        }
    }

    /// The target of the series spelled so. `parse` is called only the first time.
    #[inline]
    pub fn find(
        &mut self,
        spelling: &[u8],
        parse: impl FnOnce() -> Result<(String, Labels), Fault>,
    ) -> Result<&mut Target, Fault> {
        let spelling = if self.scope_spelling.is_empty() {
            spelling
        } else {
            self.scoped.clone_from(&self.scope_spelling);
            self.scoped.extend_from_slice(spelling);
            &self.scoped
        };
        let spelled = |index: usize| {
            let Range { start, end } = self.entries[index].spelling;
            &self.spellings[start as usize..end as usize]
        };
        // Senders repeat their series in one order, so the next entry is usually the one, and
        // finding it there touches no memory that the processor has not prefetched.
        let next = self.last + 1;
        if next < self.entries.len() && spelled(next) == spelling {
            self.last = next;
            return Ok(&mut self.entries[next].target);
        }
        let hash = self.hasher.hash_one(spelling);
        let found = self.table.find(hash, |&i| spelled(i as usize) == spelling);
        self.last = match found {
            Some(&index) => index as usize,
            None => {
                let (name, labels) = parse()?;
                let target = self.target(name, labels)?;
                self.insert(hash, spelling.to_vec(), target)
            }
        };
        Ok(&mut self.entries[self.last].target)
    }

    fn insert(&mut self, hash: u64, spelling: Vec<u8>, target: Target) -> usize {
        if self.entries.len() >= CACHED_SERIES || self.spellings.len() >= CACHED_BYTES {
            self.entries.clear();
            self.spellings.clear();
            self.table.clear();
        }
        let start = self.spellings.len() as u32;
        self.spellings.extend(spelling);
        let spelling = start..self.spellings.len() as u32;
        let index = self.entries.len();
        self.entries.push(Entry { spelling, target });
        self.table.insert_unique(hash, index as u32, |&i| {
            let Range { start, end } = self.entries[i as usize].spelling;
            self.hasher
                .hash_one(&self.spellings[start as usize..end as usize])
        });
        index
    }

    /// The target of a series, for a caller that keeps it.
    pub fn target(&self, name: String, labels: Labels) -> Result<Target, Fault> {
        let labels: Labels = (self.scope.iter().cloned().chain(labels))
            .filter(|(_, value)| !value.is_empty())
            .map(|(label, value)| (composed(label), composed(value)))
            .collect();
        if labels.len() > limits::LABELS {
            let message = format!(
                "{} has more labels than the limit of {}",
                quote(&name),
                limits::LABELS
            );
            return Err(Fault::Bad("too_many_labels", message));
        }
        let texts = labels.iter().flat_map(|(label, value)| [label, value]);
        if let Some(long) = texts.chain([&name]).find(|text| text.len() > limits::NAME) {
            let message = format!(
                "{} is longer than the limit of {} bytes for a name or label",
                quote(long),
                limits::NAME
            );
            return Err(Fault::Bad("name_too_long", message));
        }
        let key = SeriesKey::new(composed(name), labels);
        let matches = |set: &GlobSet| {
            !set.is_empty() && (set.is_match(key.name()) || set.is_match(key.to_string()))
        };
        let chosen = (self.keep.is_empty() || matches(&self.keep)) && !matches(&self.exclude);
        Ok(Target {
            key: chosen.then_some(key),
            slot: 0,
        })
    }
}

/// Appends one part of a spelling. The end mark is a byte that UTF-8 never uses.
#[inline]
pub fn spell(spelling: &mut Vec<u8>, text: &str) {
    spelling.extend_from_slice(text.as_bytes());
    spelling.push(0xff);
}

/// An accent may be stored with its letter or after it; both spell one name.
fn composed(text: String) -> String {
    if text.is_ascii() {
        return text;
    }
    let composer = icu_normalizer::ComposingNormalizerBorrowed::new_nfc();
    composer.normalize(&text).into_owned()
}

/// Only `*` and `?` are special, since brackets and braces are common in the names of series.
fn patterns(patterns: &[String]) -> Result<GlobSet, Error> {
    let invalid = |error: globset::Error| Error::Options(format!("bad series pattern: {error}"));
    let mut set = GlobSetBuilder::new();
    for pattern in patterns {
        let mut escaped = String::new();
        for c in composed(pattern.clone()).chars() {
            if "[]{}\\".contains(c) {
                escaped.push('\\');
            }
            escaped.push(c);
        }
        let glob = GlobBuilder::new(&escaped).backslash_escape(true).build();
        set.add(glob.map_err(invalid)?);
    }
    set.build().map_err(invalid)
}
