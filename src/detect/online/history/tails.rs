//! The views of a series at each span, and the tails that say how rare their values are.
//!
//! Each view has two sides, up and down, and on both a high value is unusual. A value is only
//! compared with a trigger level, which changes when a block ends, so a reading costs little.
//! Blocks grow with the age of the series, so that one event seldom fills more than one.

use serde::{Deserialize, Serialize};

use crate::detect::grounds::View;
use crate::detect::online::tuning::TUNING;
use crate::detect::rarity::{Fit, Sensitivity, Tail};

/// Every view with its span in readings. A cycle's spans are in its slots. A span of 0 is
/// for a view of the changes that the scan finds.
pub const VIEWS: [(View, u64); 24] = [
    (View::Contrast, 1),
    (View::Repeats, 1),
    (View::Level, 4),
    (View::Contrast, 4),
    (View::Edge, 20),
    (View::Dwell, 16),
    (View::Level, 16),
    (View::Contrast, 16),
    (View::Bounds, 16),
    (View::Roughness, 16),
    (View::Level, 64),
    (View::Contrast, 64),
    (View::Bounds, 64),
    (View::Roughness, 64),
    (View::Level, 256),
    (View::Contrast, 256),
    (View::Bounds, 256),
    (View::Roughness, 256),
    (View::Cycle, 1),
    (View::Cycle, 4),
    (View::Step, 0),
    (View::NewLevel, 0),
    (View::Slope, 0),
    (View::Spread, 0),
];

/// The place of a view in [`VIEWS`].
pub const fn place(view: View, span: u64) -> usize {
    let mut at = 0;
    while VIEWS[at].0 as u8 != view as u8 || VIEWS[at].1 != span {
        at += 1;
    }
    at
}

/// The readings in a block of a view of this `age`. They are a power of two, so that the blocks of
/// all views end together.
pub fn block_length(age: u64, longest: u64) -> u64 {
    let shortest = if age < 128 { 4 } else { 8 };
    1 << (age / TUNING.blocks_in_age)
        .min(longest)
        .max(shortest)
        .ilog2()
}

/// One side of one view.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Side {
    pub place: usize,
    pub rises: bool,
}

impl Side {
    #[inline]
    pub const fn new(view: View, span: u64, rises: bool) -> Self {
        Self {
            place: place(view, span),
            rises,
        }
    }

    pub fn is_of_one_reading(self) -> bool {
        VIEWS[self.place] == (View::Contrast, 1)
    }

    pub fn view(self) -> View {
        VIEWS[self.place].0
    }

    pub fn span(self) -> u64 {
        VIEWS[self.place].1
    }

    pub fn sign(self) -> f64 {
        if self.rises { 1.0 } else { -1.0 }
    }

    pub fn lane(self) -> usize {
        usize::from(!self.rises)
    }
}

/// No value: below all others, and finite so that any serialiser can hold it.
pub const NONE: f32 = f32::MIN;

/// The values of a view that each reading touches, up and then down.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Gauge {
    latest: [f32; 2],
    /// The highest of the present block.
    maxima: [f32; 2],
    /// No value up to these is rare.
    triggers: [f32; 2],
}

/// What a view has learned.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Learned {
    #[serde(skip)]
    pub tails: [Tail; 2],
    /// The counts of readings at which it began to learn, and at which its block ends.
    pub since: u64,
    due: u64,
    /// The blocks that it has learned, which wraps.
    pub blocks: u16,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Tails {
    /// One bit for each side that has passed its trigger since they were last taken.
    fired: u64,
    /// The count of readings at which the next block ends.
    due: u64,
    gauges: [Gauge; VIEWS.len()],
    pub learned: Box<[Learned; VIEWS.len()]>,
    #[serde(skip)]
    pause: Option<Box<Pause>>,
}

/// The count at which learning stopped, and the maxima from before then that are yet to be learned.
#[derive(Debug, Clone)]
struct Pause {
    began: u64,
    maxima: [[f32; 2]; VIEWS.len()],
}

const UNLEARNED: Gauge = Gauge {
    latest: [NONE; 2],
    maxima: [NONE; 2],
    triggers: [f32::MAX; 2],
};

impl Default for Tails {
    fn default() -> Self {
        Self {
            fired: 0,
            due: 0,
            gauges: [UNLEARNED; VIEWS.len()],
            learned: Box::default(),
            pause: None,
        }
    }
}

impl Tails {
    /// Takes the values of a view, up and down.
    #[inline]
    pub fn observe(&mut self, place: usize, values: [f32; 2]) {
        let gauge = &mut self.gauges[place];
        gauge.latest = values;
        for (lane, value) in values.into_iter().enumerate() {
            let most = gauge.maxima[lane];
            gauge.maxima[lane] = if value > most { value } else { most };
            self.fired |= u64::from(value > gauge.triggers[lane]) << (2 * place + lane);
        }
    }

    /// Takes a value that has been judged already.
    pub fn note(&mut self, side: Side, value: f32) {
        let most = &mut self.gauges[side.place].maxima[side.lane()];
        *most = most.max(value);
    }

    /// Lets all that a view has learned count.
    pub fn catch_up(&mut self, place: usize) {
        self.learned[place]
            .tails
            .iter_mut()
            .for_each(Tail::catch_up);
    }

    /// Counts the blocks that a view has learned since it had `then` as one.
    pub fn merge_since(&mut self, place: usize, then: u16) {
        let Learned { tails, blocks, .. } = &mut self.learned[place];
        let since = blocks.wrapping_sub(then).min(255) as u8;
        tails.iter_mut().for_each(|tail| tail.merge_last(since));
    }

    #[inline]
    pub fn has_fired(&self) -> bool {
        self.fired != 0
    }

    /// Takes the next side that has passed its trigger.
    pub fn take_fired(&mut self) -> Option<Side> {
        let bit = self
            .has_fired()
            .then(|| self.fired.trailing_zeros() as usize)?;
        self.fired &= self.fired - 1;
        Some(Side {
            place: bit / 2,
            rises: bit.is_multiple_of(2),
        })
    }

    pub fn latest(&self, side: Side) -> f32 {
        self.gauges[side.place].latest[side.lane()]
    }

    pub fn tail(&self, side: Side) -> &Tail {
        &self.learned[side.place].tails[side.lane()]
    }

    /// The readings that a view's peaks count as having come from. They are limited, or in an old
    /// series whatever was among the peaks of any view would be an alert.
    pub fn readings(&self, place: usize, now: u64) -> f64 {
        (now.saturating_sub(self.learned[place].since).max(1) as f64).min(TUNING.most_readings)
    }

    /// The distance between the two sides' smallest peaks: the range of a view, without its tails.
    pub fn range(&self, place: usize) -> Option<f64> {
        let [up, down] = self.learned[place].tails.each_ref().map(Tail::base);
        Some((up? + down?).abs())
    }

    /// That range for the level at a span.
    #[inline]
    pub fn level_range(&self, span: u64) -> Option<f64> {
        self.range(place(View::Level, span))
    }

    #[inline]
    pub fn is_due(&self, now: u64) -> bool {
        now >= self.due
    }

    /// Ends the blocks that are due, and returns a bit for the place of each. `longest` limits the
    /// next ones.
    pub fn end_due_blocks(&mut self, now: u64, longest: u64) -> u32 {
        let mut ended = 0;
        self.due = u64::MAX;
        for (place, (view, span)) in VIEWS.into_iter().enumerate() {
            if self.learned[place].due <= now {
                self.end_block(place, now, 1);
                ended |= 1 << place;
                let learned = &mut self.learned[place];
                // These have no values until the series has a cycle or steps, which may be never.
                let is_idle = matches!(view, View::Cycle | View::NewLevel) && learned.since == now;
                let age = if is_idle { now } else { now - learned.since };
                let length = block_length(age, longest).max(1 << span.max(1).ilog2());
                learned.due = (now | (length - 1)) + 1;
            }
            self.due = self.due.min(self.learned[place].due);
        }
        ended
    }

    /// Ends the block of a view, and learns it so many `times`. Nothing from a pause counts.
    pub fn end_block(&mut self, place: usize, now: u64, times: u16) {
        let (gauge, learned) = (&mut self.gauges[place], &mut self.learned[place]);
        let mut maxima = std::mem::replace(&mut gauge.maxima, [NONE; 2]);
        if let Some(pause) = &mut self.pause {
            maxima = std::mem::replace(&mut pause.maxima[place], [NONE; 2]);
        }
        if matches!(VIEWS[place].0, View::Step | View::Slope | View::Spread) {
            // A block without a change had none of any size.
            maxima = maxima.map(|maximum| maximum.max(0.0));
        }
        if VIEWS[place].0 == View::NewLevel {
            maxima = [maxima[0].max(maxima[1]); 2];
        }
        if maxima == [NONE; 2] {
            if learned.tails[0].peaks().is_empty() {
                learned.since = now;
            }
            return;
        }
        let lag = match VIEWS[place] {
            (View::Cycle, _) => 1,
            (_, 64..) => TUNING.lag,
            _ => 0,
        };
        learned.blocks = learned.blocks.wrapping_add(times);
        for (tail, maximum) in learned.tails.iter_mut().zip(maxima) {
            (0..times).for_each(|_| tail.learn_late(maximum.into(), lag));
            tail.forget_before(TUNING.memory_blocks);
        }
    }

    /// Sets a view's triggers a little below the least rarity that matters: (1 + x/n)ⁿ < eˣ.
    pub fn set_triggers(&mut self, place: usize, now: u64, narrowest: [f64; 2]) {
        let odds = Sensitivity::High.threshold(1) / self.readings(place, now);
        let trigger = |fit: Fit, narrowest: f64| {
            let doublings = ((odds * f64::from(fit.count)) as u64).max(2).ilog2();
            fit.base + f64::from(doublings) * std::f64::consts::LN_2 * (fit.mean + narrowest)
        };
        let tails = self.learned[place].tails.each_ref();
        self.gauges[place].triggers = [0, 1].map(|lane| {
            tails[lane].fit().map_or(f32::MAX, |fit| {
                trigger(fit, narrowest[lane]).min(1e38) as f32
            })
        });
    }

    pub fn pause(&mut self, began: u64) {
        let maxima = self.gauges.map(|gauge| gauge.maxima);
        self.pause = Some(Box::new(Pause { began, maxima }));
    }

    /// Drops the values of a pause from the blocks that outlast it, and gives its length.
    pub fn resume(&mut self, now: u64) -> u64 {
        let Some(pause) = self.pause.take() else {
            return 0;
        };
        for (gauge, maxima) in self.gauges.iter_mut().zip(pause.maxima) {
            gauge.maxima = maxima;
        }
        now - pause.began
    }

    /// Makes every block end at the next review.
    pub fn end_all_blocks(&mut self) {
        self.learned.iter_mut().for_each(|learned| learned.due = 0);
    }

    /// Makes a view start learning again.
    pub fn forget(&mut self, place: usize, now: u64) {
        (self.gauges[place], self.due) = (UNLEARNED, 0);
        self.learned[place] = Learned {
            since: now,
            blocks: self.learned[place].blocks,
            ..Learned::default()
        };
    }
}
