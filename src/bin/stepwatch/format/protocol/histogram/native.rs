//! Histograms that come whole: Prometheus' native ones, and those of OTLP.

use foldhash::HashMap;

use super::{COUNT, Distribution, MOST_BYTES, SUMMARIES, push_summary, warn_of_too_many};
use crate::format::context::{Context, Fault};
use crate::format::names::{Labels, Names, Target};
use crate::types::sample::MetricType;

/// What a remembered histogram costs beside its buckets.
const ENTRY_BYTES: usize = 320;

/// Which observations a histogram holds.
#[derive(Clone, Copy, PartialEq)]
pub enum Temporality {
    /// All since its sender started.
    Cumulative,
    /// Those of this many seconds. A gauge histogram gives 1.
    Delta(f64),
}

/// One reading of a histogram.
pub struct Point {
    pub distribution: Distribution,
    pub temporality: Temporality,
    pub time: Option<i64>,
}

/// The last reading of each cumulative histogram.
#[derive(Default)]
pub struct Native {
    last: HashMap<u128, Point>,
    bytes: usize,
}

impl Native {
    /// The series that has a histogram's name with a suffix. `id` is a hash of the histogram's
    /// spelling, and `series` gives its name and labels.
    pub fn target<'a>(
        names: &'a mut Names,
        id: u128,
        suffix: &str,
        series: impl FnOnce() -> Result<(String, Labels), Fault>,
    ) -> Result<&'a mut Target, Fault> {
        // No name, and no encoded label, begins with this byte.
        let spelling = [&[0xff], &id.to_le_bytes()[..], suffix.as_bytes()].concat();
        names.find(&spelling, || {
            series().map(|(name, labels)| (name + suffix, labels))
        })
    }

    /// Gives out the count, the mean and the percentile of a histogram.
    pub fn push(
        &mut self,
        id: u128,
        series: impl Fn() -> Result<(String, Labels), Fault>,
        point: Point,
        cx: &mut Context,
    ) -> Result<(), Fault> {
        let (count, time) = (point.distribution.count, point.time);
        let target = Self::target(&mut cx.names, id, COUNT, &series)?;
        let summaries = match point.temporality {
            Temporality::Cumulative => {
                target.push_typed(&mut cx.batch, count, time, MetricType::Counter);
                self.replace(id, point, cx)
            }
            Temporality::Delta(seconds) => {
                target.push(&mut cx.batch, count / seconds, time);
                Some(point.distribution.summarise(&Distribution::default()))
            }
        };
        for (suffix, value) in SUMMARIES.into_iter().zip(summaries.into_iter().flatten()) {
            let target = Self::target(&mut cx.names, id, suffix, &series)?;
            push_summary(target, value, time, &mut cx.batch);
        }
        Ok(())
    }

    /// Remembers a reading, and summarises what is new in it if it follows the last.
    fn replace(&mut self, id: u128, point: Point, cx: &mut Context) -> Option<[f64; 2]> {
        if self.bytes > MOST_BYTES {
            *self = Self::default();
            warn_of_too_many(cx);
        }
        let size = |point: &Point| ENTRY_BYTES + point.distribution.bytes();
        let last = self.last.get(&id);
        let summaries = (last.filter(|last| point.time.is_none() || last.time < point.time))
            .map(|last| point.distribution.summarise(&last.distribution));
        let (freed, taken) = (last.map_or(0, size), size(&point));
        self.bytes = self.bytes - freed + taken;
        cx.names.grown += taken.saturating_sub(freed);
        self.last.insert(id, point);
        summaries
    }
}
