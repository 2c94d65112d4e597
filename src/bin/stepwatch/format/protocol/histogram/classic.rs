//! Histograms that come as the series `x_bucket{le="..."}`, `x_sum` and `x_count`.
//!
//! Remote write spreads those over requests that arrive in any order. So the readings of one scrape
//! are gathered by their time, until every part that the histogram is known to have is in.

use std::collections::VecDeque;

use foldhash::HashMap;

use super::{
    COUNT, Distribution, MOST_BYTES, SUMMARIES, explicit_bucket, push_summary, warn_of_too_many,
};
use crate::format::allowance::check_memory;
use crate::format::context::Context;
use crate::format::names::Target;
use crate::format::{Error, limits};
use crate::types::sample::{MetricType, SeriesKey};

/// How many scrapes one part may be ahead of another.
const MOST_PENDING: usize = 32;
/// After this many scrapes without a whole one, the histogram has lost a bucket or its clock was
/// set back, and its parts are learned again.
const PATIENCE: usize = 2 * MOST_PENDING;

/// What a part costs at most, and a histogram beside its labels.
const PART_BYTES: usize = 64 + 8 * MOST_PENDING;
const HISTOGRAM_BYTES: usize = 512;

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Sum,
    Count,
    /// With its upper bound.
    Bucket(f64),
}

struct Part {
    role: Role,
    /// Whether a scrape is incomplete without it.
    is_expected: bool,
}

struct Scrape {
    /// Its time or, without times, its number.
    moment: i64,
    /// By part. NaN for one that is not in.
    values: Vec<f64>,
    filled: usize,
}

struct Histogram {
    parts: Vec<Part>,
    expected: usize,
    /// The last whole scrape, and the later ones that are not, oldest first.
    whole: Option<Scrape>,
    pending: VecDeque<Scrape>,
    /// Readings since a scrape was last whole.
    waited: usize,
    summaries: [Target; 2],
    /// Whether its summaries are watched, and so stand for its parts.
    is_summarised: bool,
}

/// The classic histograms of one input.
#[derive(Default)]
pub struct Classic {
    histograms: Vec<Histogram>,
    /// The position of a histogram, by its name and its labels without `le`.
    by_key: HashMap<SeriesKey, usize>,
    /// For a series, the position of its histogram and its own among the parts of that.
    places: HashMap<SeriesKey, (usize, usize)>,
    bytes: usize,
}

/// The name of the histogram that a series may be a part of.
fn family(name: &str) -> Option<&str> {
    let suffixes = ["_bucket", "_sum", COUNT];
    suffixes.iter().find_map(|suffix| name.strip_suffix(suffix))
}

impl Classic {
    /// Takes the parts of histograms among the readings from the position `from` on, which have
    /// their types. Marks them as such, and adds the summaries that they complete.
    pub fn read(&mut self, from: usize, cx: &mut Context) -> Result<(), Error> {
        let is_part = |&at: &u32| {
            let sample = cx.batch.sample(at as usize);
            sample.metric_type != MetricType::Gauge && family(sample.series.name()).is_some()
        };
        let mut positions: Vec<_> = (from as u32..cx.batch.len() as u32)
            .filter(is_part)
            .collect();
        // A request may have all the readings of one part before any of the next.
        positions.sort_unstable_by_key(|&at| (cx.batch.readings()[at as usize].time(), at));
        for at in positions {
            self.take(at as usize, cx);
            check_memory(cx)?;
        }
        Ok(())
    }

    fn take(&mut self, at: usize, cx: &mut Context) -> Option<()> {
        if self.bytes > MOST_BYTES {
            *self = Self::default();
            warn_of_too_many(cx);
        }
        let sample = cx.batch.sample(at);
        let (value, time) = (sample.value, sample.time);
        let (histogram, part) = match self.places.get(sample.series) {
            Some(&known) => known,
            None => self.add(&sample.series.clone(), cx)?,
        };
        let histogram = &mut self.histograms[histogram];
        if let Some(summaries) = histogram.fill(part, value, time) {
            for (target, value) in histogram.summaries.iter_mut().zip(summaries) {
                histogram.is_summarised |= target.is_chosen();
                push_summary(target, value, time, &mut cx.batch);
            }
        }
        if histogram.is_summarised {
            cx.batch.set_type(at, histogram.type_of(part));
        }
        Some(())
    }

    #[cold]
    fn add(&mut self, series: &SeriesKey, cx: &mut Context) -> Option<(usize, usize)> {
        let name = family(series.name())?;
        let mut labels = series.labels().to_vec();
        let role = match &series.name()[name.len()..] {
            "_sum" => Role::Sum,
            COUNT => Role::Count,
            _ => {
                let le = labels.iter().position(|(label, _)| label == "le")?;
                let bound: f64 = labels.remove(le).1.parse().ok()?;
                Role::Bucket(Some(bound).filter(|bound| !bound.is_nan())?)
            }
        };
        let mut bytes = PART_BYTES;
        let entry = self.by_key.entry(SeriesKey::new(name, labels));
        let position = *entry.or_insert_with_key(|key| {
            bytes += HISTOGRAM_BYTES + key.bytes();
            let summary = |suffix| cx.names.chosen(key.sibling(format!("{name}{suffix}")));
            self.histograms.push(Histogram::new(SUMMARIES.map(summary)));
            self.histograms.len() - 1
        });
        let part = self.histograms[position].part(role)?;
        self.bytes += bytes;
        cx.names.grown += bytes;
        self.places.insert(series.clone(), (position, part));
        Some((position, part))
    }
}

impl Histogram {
    fn new(summaries: [Target; 2]) -> Self {
        Self {
            parts: Vec::new(),
            expected: 0,
            whole: None,
            pending: VecDeque::new(),
            waited: 0,
            summaries,
            is_summarised: false,
        }
    }

    fn find(&self, role: Role) -> Option<usize> {
        self.parts.iter().position(|part| part.role == role)
    }

    /// The position of a part, which is added if it is new and there is room.
    fn part(&mut self, role: Role) -> Option<usize> {
        self.find(role).or_else(|| {
            (self.parts.len() < limits::BUCKETS).then(|| {
                let is_expected = false;
                self.parts.push(Part { role, is_expected });
                self.parts.len() - 1
            })
        })
    }

    /// The count is still watched. Without one, the last bucket stands in for it.
    fn type_of(&self, part: usize) -> MetricType {
        match self.parts[part].role {
            Role::Count => MetricType::Counter,
            Role::Bucket(f64::INFINITY) if self.find(Role::Count).is_none() => MetricType::Counter,
            _ => MetricType::HistogramPart,
        }
    }

    /// Takes a reading of a part. Gives the summaries of the scrape that this makes whole.
    fn fill(&mut self, part: usize, value: f64, time: Option<i64>) -> Option<[f64; 2]> {
        self.waited += 1;
        if self.waited > PATIENCE * self.parts.len() {
            (self.parts.iter_mut()).for_each(|part| part.is_expected = false);
            (self.expected, self.waited, self.whole) = (0, 0, None);
            self.pending.clear();
        }
        if value.is_nan() {
            return None;
        }
        self.expected += usize::from(!std::mem::replace(&mut self.parts[part].is_expected, true));
        // Without times, a scrape ends when a part comes again.
        let moment = time.unwrap_or_else(|| {
            let latest = self.pending.back().or(self.whole.as_ref());
            latest.map_or(0, |it| {
                it.moment.saturating_add(it.get(part).is_some().into())
            })
        });
        if let Some(whole) = self.whole.as_mut().filter(|whole| moment <= whole.moment) {
            // It seemed whole before this part was known.
            if moment == whole.moment {
                whole.set(part, value);
            }
            return None;
        }
        let at = self.pending.partition_point(|it| it.moment < moment);
        if self.pending.get(at).is_none_or(|it| it.moment != moment) {
            self.pending.insert(at, Scrape::new(moment));
        }
        self.pending[at].set(part, value);
        if self.pending[at].filled < self.expected {
            if self.pending.len() > MOST_PENDING {
                self.pending.pop_front();
            }
            return None;
        }
        self.waited = 0;
        let scrape = self.pending.drain(..=at).next_back()?;
        let before = self.whole.replace(scrape)?;
        let now = self
            .whole
            .as_ref()
            .filter(|it| it.filled == before.filled)?;
        Some((self.distribution(now)?).summarise(&self.distribution(&before)?))
    }

    /// `None` unless the scrape has a last bucket and something more.
    fn distribution(&self, scrape: &Scrape) -> Option<Distribution> {
        let value = |role| scrape.get(self.find(role)?);
        let total = value(Role::Bucket(f64::INFINITY))?;
        let bucket = |(at, part): (usize, &Part)| match part.role {
            Role::Bucket(bound) => Some((bound, scrape.get(at)?)),
            _ => None,
        };
        let mut cumulative: Vec<_> = self.parts.iter().enumerate().filter_map(bucket).collect();
        let sum = value(Role::Sum).or((cumulative.len() > 1).then_some(f64::NAN))?;
        cumulative.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (bounds, counts): (Vec<_>, Vec<_>) = cumulative.into_iter().unzip();
        let below = [0.0].iter().chain(&counts);
        let buckets = (counts.iter().zip(below).enumerate())
            .map(|(at, (count, below))| explicit_bucket(&bounds, at, count - below));
        let count = value(Role::Count).unwrap_or(total);
        Some(Distribution::new(count, sum, buckets.collect()))
    }
}

impl Scrape {
    fn new(moment: i64) -> Self {
        Self {
            moment,
            values: Vec::new(),
            filled: 0,
        }
    }

    fn get(&self, part: usize) -> Option<f64> {
        self.values.get(part).copied().filter(|it| !it.is_nan())
    }

    fn set(&mut self, part: usize, value: f64) {
        self.filled += usize::from(self.get(part).is_none());
        self.values
            .resize(self.values.len().max(part + 1), f64::NAN);
        self.values[part] = value;
    }
}
