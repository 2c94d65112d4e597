//! Readings, the series they belong to, and the batches in which they travel.
//!
//! A batch names each series once and refers to it by position, so that moving a reading costs
//! neither an allocation nor a shared reference count.

use std::cmp::Ordering;
use std::fmt::{self, Write};
use std::hash::{Hash, Hasher};
use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use xxhash_rust::xxh3::xxh3_64_with_seed;

/// The identity of a series: a name and labels. Cheap to clone, hash and compare.
#[derive(Clone)]
pub struct SeriesKey {
    hash: u64,
    parts: Arc<Parts>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Parts {
    name: String,
    labels: Arc<[(String, String)]>,
}

impl SeriesKey {
    /// A series with labels in any order. Of two labels with one name, the first is kept.
    pub fn new(name: impl Into<String>, mut labels: Vec<(String, String)>) -> Self {
        labels.sort_by(|a, b| a.0.cmp(&b.0));
        labels.dedup_by(|a, b| a.0 == b.0);
        Self::sorted(name.into(), labels.into())
    }

    /// A series of another name that shares the memory of these labels.
    pub fn sibling(&self, name: String) -> Self {
        Self::sorted(name, self.parts.labels.clone())
    }

    fn sorted(name: String, labels: Arc<[(String, String)]>) -> Self {
        let hash = labels
            .iter()
            .flat_map(|(label, value)| [label, value])
            .fold(xxh3_64_with_seed(name.as_bytes(), 0), |seed, text| {
                xxh3_64_with_seed(text.as_bytes(), seed)
            });
        let parts = Arc::new(Parts { name, labels });
        Self { hash, parts }
    }

    /// A series without labels.
    pub fn named(name: impl Into<String>) -> Self {
        Self::new(name, Vec::new())
    }

    pub fn name(&self) -> &str {
        &self.parts.name
    }

    /// The labels, sorted by name.
    pub fn labels(&self) -> &[(String, String)] {
        &self.parts.labels
    }

    /// Whether it is named as those are that say something in their labels alone, such as a version.
    pub fn is_info(&self) -> bool {
        self.name().ends_with("_info") && !self.labels().is_empty()
    }

    /// The length of its name and labels.
    pub fn text_len(&self) -> usize {
        let labels = self.labels().iter();
        labels.fold(self.name().len(), |sum, (name, value)| {
            sum + name.len() + value.len()
        })
    }

    /// About how much memory it takes, with what the allocator adds.
    pub fn bytes(&self) -> usize {
        128 + 96 * self.labels().len() + self.text_len()
    }

    /// A hash that is the same in every run and on every machine.
    pub fn stable_hash(&self) -> u64 {
        self.hash
    }
}

impl PartialEq for SeriesKey {
    fn eq(&self, other: &Self) -> bool {
        self.hash == other.hash
            && (Arc::ptr_eq(&self.parts, &other.parts) || self.parts == other.parts)
    }
}

impl Eq for SeriesKey {}

impl Hash for SeriesKey {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.hash);
    }
}

impl Ord for SeriesKey {
    fn cmp(&self, other: &Self) -> Ordering {
        self.parts.cmp(&other.parts)
    }
}

impl PartialOrd for SeriesKey {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// `name{label="value",...}`, with control characters escaped so that it is safe in a terminal.
impl fmt::Display for SeriesKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_escaped(f, self.name(), &[])?;
        for (position, (label, value)) in self.labels().iter().enumerate() {
            f.write_char(if position == 0 { '{' } else { ',' })?;
            write_escaped(f, label, &[])?;
            f.write_str("=\"")?;
            write_escaped(f, value, &['"', '\\'])?;
            f.write_char('"')?;
        }
        if self.labels().is_empty() {
            Ok(())
        } else {
            f.write_char('}')
        }
    }
}

/// Whether a terminal would obey `c` rather than show it: control characters, Unicode's line
/// separators and its marks of writing direction. So is a code that XML forbids.
pub fn is_obeyed(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
}

fn write_escaped(f: &mut fmt::Formatter<'_>, text: &str, also: &[char]) -> fmt::Result {
    text.chars().try_for_each(|c| {
        if c.is_control() || also.contains(&c) {
            write!(f, "{}", c.escape_default())
        } else {
            f.write_char(c)
        }
    })
}

impl fmt::Debug for SeriesKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Serialize for SeriesKey {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.parts.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for SeriesKey {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Parts::deserialize(deserializer).map(|parts| Self::new(parts.name, parts.labels.to_vec()))
    }
}

/// What a source knows of the nature of a series. The series' own settings come first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum MetricType {
    /// Its level is watched.
    #[default]
    Gauge,
    /// It is declared to be a cumulative count, so its rate is watched.
    Counter,
    /// Its name is that of a counter. It is one until it behaves otherwise.
    LikelyCounter,
    /// It is a gauge unless it behaves as a counter.
    Untyped,
    /// It describes the sender, as a radio's link quality does. No change of it is reported.
    Housekeeping,
    /// A bucket or the sum of a histogram whose mean and percentile are watched in its place. It is
    /// a counter of which nothing is reported.
    HistogramPart,
    /// A gauge that has no value while nothing happens, as a mean latency has. It never falls silent.
    Sparse,
}

impl MetricType {
    pub fn is_declared_counter(self) -> bool {
        matches!(self, Self::Counter | Self::HistogramPart)
    }

    /// Whether its changes go unreported.
    pub fn is_housekeeping(self) -> bool {
        matches!(self, Self::Housekeeping | Self::HistogramPart)
    }

    pub fn may_fall_silent(self) -> bool {
        !matches!(self, Self::HistogramPart | Self::Sparse)
    }
}

/// One reading of one series.
#[derive(Clone, Copy, Debug)]
pub struct Sample<'a> {
    pub series: &'a SeriesKey,
    /// Finite, or NaN for a missing reading.
    pub value: f64,
    /// Unix nanoseconds.
    pub time: Option<i64>,
    pub metric_type: MetricType,
}

/// A reading as a batch stores it.
#[derive(Clone, Copy, Debug)]
pub struct Reading {
    /// The position of its series in [`Batch::series`].
    pub series: u32,
    /// Finite, or NaN for a missing reading.
    pub value: f64,
    time: i64,
    pub metric_type: MetricType,
}

const NO_TIME: i64 = i64::MIN;

impl Reading {
    /// Unix nanoseconds.
    pub fn time(&self) -> Option<i64> {
        (self.time != NO_TIME).then_some(self.time)
    }
}

/// The reason for dropping a device's command or announcement, or one of our own alerts.
pub const NOT_READINGS: &str = "not_readings";

/// A line, or a cell of one, that could not be read.
#[derive(Clone, Debug, PartialEq)]
pub struct Problem {
    /// Counted from 1.
    pub line: u64,
    /// The `reason` label under which the loss is counted.
    pub reason: &'static str,
    /// What is wrong. Quoted input is shortened and safe in a terminal.
    pub message: String,
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}: {}", self.line, self.message)
    }
}

/// Readings in the order of arrival, with what went wrong while reading them.
#[derive(Clone, Debug, Default)]
pub struct Batch {
    series: Vec<SeriesKey>,
    readings: Vec<Reading>,
    /// Input that was dropped. The source counts and reports each.
    pub problems: Vec<Problem>,
    /// Guesses that the user should know of, each given once. The source logs them.
    pub warnings: Vec<String>,
    /// The table, topic or scrape target that the readings came from, named alike in every run.
    /// A merged batch has several, so readers ask [`source_of`](Self::source_of).
    pub source: Option<Arc<str>>,
    /// In a merged batch, the source of each series.
    sources: Vec<Option<Arc<str>>>,
    /// For each row with an elapsed time, the position of its first reading and that time. Only
    /// filled when the decoder is asked to.
    pub elapsed: Vec<(usize, f64)>,
}

impl Batch {
    /// Adds a reading. An infinite value is stored as missing.
    pub fn push(&mut self, series: &SeriesKey, value: f64, time: Option<i64>) {
        let mut slot = self.series.len().saturating_sub(1) as u32;
        self.push_at(series, &mut slot, value, time);
    }

    /// As [`push`](Self::push), for a caller that keeps a `slot` for each series. Any slot is
    /// correct; the one left by the last call spares the batch a second entry for the series.
    #[inline]
    pub fn push_at(&mut self, series: &SeriesKey, slot: &mut u32, value: f64, time: Option<i64>) {
        let known = self.series.get(*slot as usize);
        if !known.is_some_and(|known| Arc::ptr_eq(&known.parts, &series.parts)) {
            *slot = self.series.len() as u32;
            self.series.push(series.clone());
        }
        if self.readings.len() == 4 {
            // A batch that is more than one small message is mostly far larger.
            self.readings.reserve(252);
        }
        self.readings.push(Reading {
            series: *slot,
            value: if value.is_finite() { value } else { f64::NAN },
            time: time.unwrap_or(NO_TIME),
            metric_type: MetricType::default(),
        });
    }

    /// Adds a reading with its type.
    pub fn push_sample(&mut self, sample: Sample) {
        self.push(sample.series, sample.value, sample.time);
        self.set_type(self.len() - 1, sample.metric_type);
    }

    /// Sets the type of the reading at this position.
    pub fn set_type(&mut self, at: usize, metric_type: MetricType) {
        self.readings[at].metric_type = metric_type;
    }

    /// Gives a type to the readings from this position on that still have the default one.
    #[inline]
    pub fn set_types(&mut self, from: usize, mut type_of: impl FnMut(&SeriesKey) -> MetricType) {
        for run in self.readings[from..].chunk_by_mut(|a, b| a.series == b.series) {
            if run[0].metric_type == MetricType::default() {
                let metric_type = type_of(&self.series[run[0].series as usize]);
                (run.iter_mut()).for_each(|reading| reading.metric_type = metric_type);
            }
        }
    }

    /// Adds some readings of another batch, which keep their source. `slots` has a slot for each
    /// of its series, as [`push_at`](Self::push_at) takes them.
    pub fn push_from(&mut self, other: &Self, readings: Range<usize>, slots: &mut [u32]) {
        for reading in &other.readings[readings] {
            let at = reading.series as usize;
            let series = &other.series[at];
            self.push_at(series, &mut slots[at], reading.value, reading.time());
            self.set_type(self.len() - 1, reading.metric_type);
            if self.sources.len() < self.series.len() {
                self.sources.push(other.source_of(at).clone());
            }
        }
    }

    /// The source of the series at this position of [`series`](Self::series).
    pub fn source_of(&self, series: usize) -> &Option<Arc<str>> {
        self.sources.get(series).unwrap_or(&self.source)
    }

    /// Gives every series a label, unless it has one of that name.
    pub fn label(&mut self, name: &str, value: &str) {
        for key in &mut self.series {
            let labels = [key.labels(), &[(name.to_owned(), value.to_owned())]].concat();
            *key = SeriesKey::new(key.name(), labels);
        }
    }

    /// The series that the readings refer to. One series may be listed more than once.
    pub fn series(&self) -> &[SeriesKey] {
        &self.series
    }

    pub fn readings(&self) -> &[Reading] {
        &self.readings
    }

    /// The reading at this position.
    #[inline]
    pub fn sample(&self, at: usize) -> Sample<'_> {
        let reading = &self.readings[at];
        Sample {
            series: &self.series[reading.series as usize],
            value: reading.value,
            time: reading.time(),
            metric_type: reading.metric_type,
        }
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = Sample<'_>> {
        (0..self.len()).map(|at| self.sample(at))
    }

    /// The number of readings, missing ones included.
    pub fn len(&self) -> usize {
        self.readings.len()
    }

    /// Whether there are no readings. There may still be problems and warnings.
    pub fn is_empty(&self) -> bool {
        self.readings.is_empty()
    }

    /// Keeps the readings for which `keep`, given their position too, is true. A series that is
    /// left without any is no longer listed.
    pub fn retain(&mut self, mut keep: impl FnMut(usize, Sample) -> bool) {
        let (mut kept, mut slots) = (Self::default(), vec![0; self.series.len()]);
        for at in (0..self.len()).filter(|&at| keep(at, self.sample(at))) {
            kept.push_from(self, at..at + 1, &mut slots);
        }
        (self.series, self.sources, self.readings) = (kept.series, kept.sources, kept.readings);
    }

    /// Empties the batch and keeps its memory.
    pub fn clear(&mut self) {
        self.series.clear();
        self.sources.clear();
        self.readings.clear();
        self.problems.clear();
        self.warnings.clear();
        self.elapsed.clear();
    }
}
