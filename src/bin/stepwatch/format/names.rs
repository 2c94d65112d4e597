//! From the bytes that spell a series to its key, without allocating once it has been seen.
//!
//! This is also the one place where keys are made: limits on names and labels, Unicode
//! normalisation and the user's choice of series apply to every format alike.

use std::hash::BuildHasher;
use std::mem::take;
use std::ops::Range;

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use unicode_normalization::UnicodeNormalization;
use xxhash_rust::xxh3::xxh3_128;

use super::allowance::Allowance;
use super::context::{Fault, quote};
use super::{Error, Options, limits};
use crate::types::InputPattern;
use crate::types::sample::{Batch, MetricType, SeriesKey};

/// The cache starts again past either size, so an endless supply of names cannot exhaust memory.
const CACHED_SERIES: usize = 1 << 20;
const CACHED_BYTES: usize = 64 << 20;
/// Labels that several series share cost each of them this share of their size. They are stored
/// once, but hashed and sent with each.
const SHARED_LABELS: usize = 8;
/// What a series costs whatever its name. It lets cells of four bytes each start one.
const SERIES: usize = 48;

/// A name that has not come up in this many lookups for each cached one is dropped, so that the cache
/// does not grow for months while series come and go. Dropping costs about one lookup for each.
const LOOKUPS_TO_DISUSE: usize = 64;

pub type Labels = Vec<(String, String)>;

/// The series of one line or row, which share their labels. It holds the first that was made.
#[derive(Default)]
pub struct Family(Option<SeriesKey>);

/// Where the readings of one series go: into a batch, or nowhere if the user left it out.
#[derive(Clone)]
pub struct Target {
    key: Option<SeriesKey>,
    slot: u32,
    begun: bool,
}

impl Target {
    /// Whether it has been given a reading.
    pub fn has_begun(&self) -> bool {
        self.begun
    }

    #[inline]
    pub fn push(&mut self, batch: &mut Batch, value: f64, time: Option<i64>) {
        self.begun = true;
        if let Some(key) = &self.key {
            batch.push_at(key, &mut self.slot, value, time);
        }
    }

    /// As [`push`](Self::push), for a reading whose type is known.
    pub fn push_typed(
        &mut self,
        batch: &mut Batch,
        value: f64,
        time: Option<i64>,
        metric_type: MetricType,
    ) {
        self.push(batch, value, time);
        if self.is_chosen() {
            batch.set_type(batch.len() - 1, metric_type);
        }
    }

    pub fn is_chosen(&self) -> bool {
        self.key.is_some()
    }
}

struct Entry {
    spelling: Range<u32>,
    target: Target,
    /// Whether it has been looked up since unused entries were last dropped.
    used: bool,
}

#[derive(Default)]
pub struct Names {
    pub allowance: Allowance,
    /// How many of the user's chosen series have been made.
    pub made: usize,
    /// The memory that new series have taken since this was last set to 0.
    pub grown: usize,
    /// No more are made once they have taken this much.
    pub most: Option<usize>,
    /// Whether a label of a series that clashes with one of the scope is kept as `exported_NAME`.
    pub keeps_both: bool,
    keep: Vec<InputPattern>,
    exclude: Vec<InputPattern>,
    /// Labels added to every series, and their spelling.
    scope: Labels,
    scope_spelling: Vec<u8>,
    scoped: Vec<u8>,
    spellings: Vec<u8>,
    entries: Vec<Entry>,
    table: HashTable<u32>,
    hasher: RandomState,
    last: usize,
    /// Since unused entries were last dropped.
    lookups: usize,
}

impl Names {
    pub fn new(options: &Options) -> Result<Self, Error> {
        Ok(Self {
            allowance: Allowance::NAMES,
            keep: patterns(&options.series)?,
            exclude: patterns(&options.exclude)?,
            ..Self::default()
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

    /// Adds one more label until [`leave`](Self::leave).
    pub fn enter(&mut self, label: &str, value: &str) {
        self.scope.push((label.into(), value.into()));
        spell(&mut self.scope_spelling, label);
        spell(&mut self.scope_spelling, value);
    }

    pub fn leave(&mut self) {
        if let Some((label, value)) = self.scope.pop() {
            let outer = self.scope_spelling.len() - label.len() - value.len() - 2;
            self.scope_spelling.truncate(outer);
        }
    }

    /// The topic of the message being read.
    pub fn topic(&self) -> Option<&str> {
        let topic = self.scope.iter().rfind(|(label, _)| label == "topic");
        topic.map(|(_, value)| value.as_str())
    }

    /// The target of the series spelled so. `parse` is called only the first time.
    #[inline]
    pub fn find(
        &mut self,
        spelling: &[u8],
        parse: impl FnOnce() -> Result<(String, Labels), Fault>,
    ) -> Result<&mut Target, Fault> {
        self.find_or(spelling, |names| {
            let (name, labels) = parse()?;
            names.target(name, labels)
        })
    }

    /// As [`find`](Self::find), for a caller that makes the target itself.
    #[inline]
    pub fn find_or(
        &mut self,
        spelling: &[u8],
        make: impl FnOnce(&mut Self) -> Result<Target, Fault>,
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
        self.lookups += 1;
        if next < self.entries.len() && spelled(next) == spelling {
            self.last = next;
            self.entries[next].used = true;
            return Ok(&mut self.entries[next].target);
        }
        let hash = self.hasher.hash_one(spelling);
        let found = self.table.find(hash, |&i| spelled(i as usize) == spelling);
        self.last = match found {
            Some(&index) => index as usize,
            None => {
                let spelling = spelling.to_vec();
                let target = make(self)?;
                if self.lookups > LOOKUPS_TO_DISUSE * self.entries.len() {
                    self.drop_unused();
                }
                self.insert(hash, &spelling, target)
            }
        };
        self.entries[self.last].used = true;
        Ok(&mut self.entries[self.last].target)
    }

    #[cold]
    fn drop_unused(&mut self) {
        let (entries, spellings) = (take(&mut self.entries), take(&mut self.spellings));
        self.table.clear();
        self.lookups = 0;
        for entry in entries.into_iter().filter(|entry| entry.used) {
            let spelling = &spellings[entry.spelling.start as usize..entry.spelling.end as usize];
            self.insert(self.hasher.hash_one(spelling), spelling, entry.target);
        }
    }

    fn insert(&mut self, hash: u64, spelling: &[u8], target: Target) -> usize {
        if self.entries.len() >= CACHED_SERIES || self.spellings.len() >= CACHED_BYTES {
            self.entries.clear();
            self.spellings.clear();
            self.table.clear();
        }
        let start = self.spellings.len() as u32;
        self.grown += size_of::<Entry>() + size_of::<u64>() + spelling.len();
        self.spellings.extend(spelling);
        let spelling = start..self.spellings.len() as u32;
        let index = self.entries.len();
        self.entries.push(Entry {
            spelling,
            target,
            used: false,
        });
        self.table.insert_unique(hash, index as u32, |&i| {
            let Range { start, end } = self.entries[i as usize].spelling;
            self.hasher
                .hash_one(&self.spellings[start as usize..end as usize])
        });
        index
    }

    /// The target of a series whose name and labels the input spells out in full.
    pub fn target(&mut self, name: String, labels: Labels) -> Result<Target, Fault> {
        let key = self.key(name, labels)?;
        self.grown += key.bytes();
        Ok(self.chosen(key))
    }

    /// The target of one of several series that the input gives the labels of only once.
    pub fn member(
        &mut self,
        family: &mut Family,
        name: String,
        labels: impl FnOnce() -> Result<Labels, Fault>,
    ) -> Result<Target, Fault> {
        let (key, share) = match &family.0 {
            Some(first) => {
                check_length(&name)?;
                (first.sibling(composed(name)), SHARED_LABELS)
            }
            None => (family.0.insert(self.key(name, labels()?)?).clone(), 1),
        };
        self.grown += if share == 1 {
            key.bytes()
        } else {
            2 * SERIES + key.name().len()
        };
        let labels = key.labels().iter();
        let size = labels.map(|pair| size_of_val(pair) + pair.0.len() + pair.1.len());
        self.pay(SERIES + key.name().len() + size.sum::<usize>() / share)?;
        Ok(self.chosen(key))
    }

    /// Accounts for the memory of a new name.
    pub fn pay(&mut self, bytes: usize) -> Result<(), Fault> {
        if self.most.is_none_or(|most| self.grown <= most) && self.allowance.spend(bytes) {
            return Ok(());
        }
        let message = "the names and labels of new series are past the limit of 16 times the \
                       size of the input; the rest of the line is left out";
        Err(Fault::Bad("too_many_names", message.into()))
    }

    fn key(&self, name: String, mut labels: Labels) -> Result<SeriesKey, Fault> {
        for at in (0..labels.len().min(limits::LABELS)).filter(|_| self.keeps_both) {
            let is_named = |labels: &Labels, name: &str| labels.iter().any(|pair| pair.0 == name);
            if is_named(&self.scope, &labels[at].0) {
                let mut label = labels[at].0.clone();
                while is_named(&labels, &label) {
                    label.insert_str(0, "exported_");
                }
                labels[at].0 = label;
            }
        }
        let labels: Labels = (self.scope.iter().cloned().chain(labels))
            .filter(|(_, value)| !value.is_empty())
            .map(|(label, value)| (composed(label), composed(value)))
            .collect();
        if labels.len() > limits::LABELS {
            let what = quote(&name) + " has more labels";
            return Err(limits::past("too_many_labels", &what, limits::LABELS));
        }
        let texts = labels.iter().flat_map(|(label, value)| [label, value]);
        texts
            .chain([&name])
            .try_for_each(|text| check_length(text))?;
        Ok(SeriesKey::new(composed(name), labels))
    }

    /// The target of a series whose key is already made.
    pub fn chosen(&mut self, key: SeriesKey) -> Target {
        let matches = |patterns: &[InputPattern]| patterns.iter().any(|it| it.matches(&key));
        let chosen = (self.keep.is_empty() || matches(&self.keep)) && !matches(&self.exclude);
        self.made += usize::from(chosen);
        Target {
            key: chosen.then_some(key),
            slot: 0,
            begun: false,
        }
    }
}

/// Refuses a series as soon as it has too many labels, before any are left out.
pub fn check_encoded_labels(count: usize) -> Result<(), Fault> {
    let fault = || {
        limits::past(
            "too_many_labels",
            "a series has more labels",
            limits::LABELS,
        )
    };
    (count <= limits::ENCODED_LABELS)
        .then_some(())
        .ok_or_else(fault)
}

pub fn check_length(name: &str) -> Result<(), Fault> {
    if name.len() <= limits::NAME {
        return Ok(());
    }
    let message = format!(
        "{} is longer than the limit of {} bytes for a name or label",
        quote(name),
        limits::NAME
    );
    Err(Fault::Bad("name_too_long", message))
}

/// Replaces a long spelling of labels by its 128-bit hash, since it is repeated for each series.
#[inline]
pub fn abridge(spelling: &mut Vec<u8>) {
    if spelling.len() > 128 {
        let hash = xxh3_128(spelling);
        spelling.clear();
        spelling.push(0xfe);
        spelling.extend(hash.to_le_bytes());
    }
}

/// Appends one part of a spelling. The end mark is a byte that UTF-8 never uses.
#[inline]
pub fn spell(spelling: &mut Vec<u8>, text: &str) {
    spelling.extend_from_slice(text.as_bytes());
    spelling.push(0xff);
}

/// A hash of a name and of labels in this order.
pub fn fingerprint(name: &str, labels: &Labels) -> u128 {
    let mut spelling = Vec::new();
    let texts = labels.iter().flat_map(|(label, value)| [label, value]);
    texts.for_each(|text| spell(&mut spelling, text));
    spell(&mut spelling, name);
    xxh3_128(&spelling)
}

/// An accent may be stored with its letter or after it; both spell one name.
pub fn composed(text: String) -> String {
    if text.is_ascii() {
        return text;
    }
    text.nfc().collect()
}

fn patterns(texts: &[String]) -> Result<Vec<InputPattern>, Error> {
    let pattern = |text: &String| InputPattern::new(&composed(text.clone()));
    let patterns: Result<_, _> = texts.iter().map(pattern).collect();
    patterns.map_err(|cause| Error::Options(format!("bad series pattern: {cause}")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cache_keeps_the_names_in_use_and_lets_the_others_go() {
        let (mut names, mut parsed) = (Names::new(&Options::default()).unwrap(), 0);
        // Twenty series at a time, of which one is replaced every ten rounds.
        for round in 0..5000 {
            for number in round / 10..round / 10 + 20 {
                let name = number.to_string();
                let target = names.find(name.as_bytes(), || {
                    parsed += 1;
                    Ok((name.clone(), Labels::new()))
                });
                assert_eq!(target.ok().unwrap().key.as_ref().unwrap().name(), name);
            }
            assert!(names.entries.len() <= 60);
        }
        assert_eq!(parsed, 519);
    }
}
