//! Ties the history's count of readings to indexes and times, and notices when the sampling
//! pauses or changes.

use serde::{Deserialize, Serialize};

/// The marks that are kept, and the readings between marks of a series that has no pauses.
const MARKS: usize = 24;
const MARK_EVERY: u64 = 64;
/// Steps of the clock that differ by less than this factor are the same.
const SAME: f64 = 1.4;
/// So many equal steps are a sampling interval, and after so many an unequal one is a pause.
const REGULAR: u8 = 5;
const STEADY: u8 = 24;
/// Steps shorter than this many seconds are too uneven, in most clocks, to show a pause.
const QUICK: f64 = 0.25;
/// A time is believed at once if it is within this many steps, or two hours, of the last.
const BELIEVED: f64 = 16.0;

/// A reading: how many came before it in the history, its index, and its time or NaN.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Mark {
    pub count: u64,
    pub index: u64,
    pub seconds: f64,
}

impl Mark {
    /// The reading that lies this share of the way to `other`.
    fn towards(self, other: Self, share: f64) -> Self {
        let between = |a: u64, b: u64| (a as f64 + share * (b as f64 - a as f64)).round() as u64;
        Self {
            count: between(self.count, other.count),
            index: between(self.index, other.index),
            seconds: self.seconds + share * (other.seconds - self.seconds),
        }
    }
}

/// What the time of a reading says about the sampling.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Sampling {
    Usual,
    /// The time is far off, and may be wrong.
    Doubtful,
    /// About so many readings were not taken.
    Paused(u64),
    /// Readings now come at another interval.
    Changed,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Clock {
    /// Oldest first. Readings between marks are evenly spaced.
    #[serde(skip)]
    pub marks: Vec<Mark>,
    #[serde(skip)]
    pub newest: Mark,
    /// The latest step, and how many in a row were like it.
    step: f64,
    run: u8,
    /// The latest regular interval that lasted, or 0.
    interval: f64,
    doubted: Option<f64>,
    /// Whether the times only say when readings arrived, and nothing of the sampling.
    pub is_arrival: bool,
}

impl Clock {
    #[inline]
    pub fn push(&mut self, mut mark: Mark) -> Sampling {
        let step = mark.seconds - self.newest.seconds;
        let is_same = step <= SAME * self.step && self.step <= SAME * step;
        let sampling = match is_same && self.run == STEADY
            || step.is_nan()
            || self.is_arrival
            || mark.count == 0
        {
            true => Sampling::Usual,
            false => self.irregular(&mut mark, is_same),
        };
        if mark.count.is_multiple_of(MARK_EVERY) {
            self.add(mark);
        }
        self.newest = mark;
        sampling
    }

    fn irregular(&mut self, mark: &mut Mark, is_same: bool) -> Sampling {
        let step = mark.seconds - self.newest.seconds;
        let doubted = self.doubted.take();
        if step.abs() > (BELIEVED * self.step).max(7200.0) && self.step >= QUICK {
            let Some(doubted) = doubted.filter(|time| (mark.seconds - time).abs() < step.abs())
            else {
                self.doubted = Some(std::mem::replace(&mut mark.seconds, self.newest.seconds));
                return Sampling::Doubtful;
            };
            self.pause(doubted);
            return Sampling::Paused((step.abs() / self.step) as u64);
        }
        let (usual, was_steady) = (self.step, self.run == STEADY);
        if !is_same {
            (self.step, self.run) = (step.abs(), 0);
            if !was_steady || usual < QUICK || step <= usual || doubted.is_some() {
                return Sampling::Usual;
            }
            self.add(self.newest);
            self.add(*mark);
            return Sampling::Paused((step / usual - 0.5) as u64);
        }
        self.run = (self.run + 1).min(STEADY);
        let is_other = self.interval > SAME * step || step > SAME * self.interval;
        if self.run == STEADY {
            self.interval = step;
        } else if self.run == REGULAR && is_other && self.interval.min(step) >= QUICK {
            self.interval = 0.0;
            return Sampling::Changed;
        }
        Sampling::Usual
    }

    /// Marks both sides of a pause before the newest reading, whose time was `seconds`.
    fn pause(&mut self, seconds: f64) {
        let Mark { count, index, .. } = self.newest;
        self.add(Mark {
            count: count.saturating_sub(1),
            index: index.saturating_sub(1),
            ..self.newest
        });
        self.add(Mark {
            seconds,
            ..self.newest
        });
    }

    /// Adds a mark. To make room, the one goes that its neighbours predict best for its age.
    #[cold]
    fn add(&mut self, mark: Mark) {
        if (self.marks.last()).is_some_and(|last| last.count >= mark.count) {
            return;
        }
        self.marks.push(mark);
        let error = |at: usize| {
            let [before, here, after] = [at - 1, at, at + 1].map(|at| self.marks[at]);
            let span = (after.count - before.count) as f64;
            let guess = before.towards(after, (here.count - before.count) as f64 / span);
            let late = (guess.seconds - here.seconds) / (mark.seconds - before.seconds);
            let off = guess.index.abs_diff(here.index) as f64 / (mark.index - before.index) as f64;
            off.max(late.abs())
        };
        let held = self.marks.len();
        let worst = match held {
            0..3 => None,
            _ if error(held - 2) < 1e-3 => Some(held - 2),
            MARKS => (1..held - 1).min_by(|&a, &b| error(a).total_cmp(&error(b))),
            _ => None,
        };
        if let Some(at) = worst {
            self.marks.remove(at);
        }
    }

    /// The reading of which `key` is `wanted`. Beyond the newest, the sampling goes on as it has.
    fn find(&self, wanted: u64, key: impl Fn(Mark) -> u64) -> Mark {
        let earlier = self
            .marks
            .partition_point(|&mark| key(mark) < key(self.newest));
        let next = self.marks[..earlier].partition_point(|&mark| key(mark) <= wanted);
        let Some(&from) = self.marks.get(next.saturating_sub(1)) else {
            return self.newest;
        };
        let to = self.marks.get(next.max(1)).map_or(self.newest, |&to| to);
        let span = key(to).saturating_sub(key(from)).max(1);
        from.towards(to, (wanted as f64 - key(from) as f64) / span as f64)
    }

    /// The reading that had `count` before it.
    pub fn at(&self, count: u64) -> Mark {
        self.find(count, |mark| mark.count)
    }

    /// The reading with this index.
    pub fn at_index(&self, index: u64) -> Mark {
        self.find(index, |mark| mark.index)
    }

    /// The usual seconds from one reading to the next.
    pub fn interval(&self) -> Option<f64> {
        let (first, last) = (self.marks.first()?, self.newest);
        let mean = (last.seconds - first.seconds) / (last.count - first.count) as f64;
        let interval = if self.interval >= QUICK {
            self.interval
        } else {
            mean
        };
        (interval >= QUICK || last.seconds - first.seconds > 3600.0).then_some(interval)
    }
}
