//! The history as plain data, which means the same whatever the detector's design.
//!
//! The shapes here never change. Everything else that a history holds can be rebuilt from them and
//! from the readings in the window.

use serde::{Deserialize, Serialize};

use super::History;
use super::clock::Mark;
use super::cycle::Calendar;
use super::summary::{Block, Scale};
use super::tails::VIEWS;
use super::views::WINDOWS;
use crate::detect::grounds::View;
use crate::detect::online::tuning::TUNING;
use crate::detect::rarity::Tail;

/// A level `x` stands for `origin + x / per_unit`. Times are seconds on the local clock, or NaN.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Archive {
    pub origin: f64,
    pub per_unit: f64,
    /// The smallest move between two readings, or 0.
    pub resolution: f64,
    /// Some readings, oldest first and up to the newest: the number before each, its index and its
    /// time. Those between are evenly spaced.
    pub marks: Vec<(u64, u64, f64)>,
    /// The latest blocks of 4, 16, 64… readings, oldest first: each one's mean, and how far its
    /// least and most were from that, as the top halves of `f32`s.
    pub blocks: Vec<Vec<(f32, [u16; 2])>>,
    pub hours: Option<Hours>,
    pub views: Vec<Peaks>,
}

/// The means of the hours before `hour`, which is counted from 1970.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Hours {
    pub means: Vec<f32>,
    pub hour: i64,
    pub readings_in_one: u32,
}

/// The largest block maxima of a view, since the reading that had `since` before it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Peaks {
    pub view: View,
    pub span: u64,
    pub since: u64,
    /// Up and then down: the blocks seen, those of them that do not count yet, and each peak with
    /// the number of blocks that have followed it, largest first.
    pub sides: [Side; 2],
}

pub type Side = (u8, u8, Vec<(f32, u8)>);

impl History {
    pub fn archive(&self) -> Archive {
        let marks = self.clock.marks.iter().chain([&self.clock.newest]);
        let views = VIEWS.iter().zip(self.tails.learned.iter());
        Archive {
            origin: self.origin,
            per_unit: self.per_unit,
            resolution: self.resolution,
            marks: marks.map(|it| (it.count, it.index, it.seconds)).collect(),
            blocks: self.summary.scales.iter().map(Scale::stored).collect(),
            hours: self.seasons.calendar.as_ref().map(|calendar| Hours {
                means: calendar.hours.values().to_vec(),
                hour: calendar.hour,
                readings_in_one: calendar.per_hour,
            }),
            views: (views.map(|(&(view, span), learned)| Peaks {
                view,
                span,
                since: learned.since,
                sides: learned.tails.each_ref().map(Tail::stored),
            }))
            .collect(),
        }
    }

    /// Puts back what a serialised history leaves to its archive.
    pub fn load(&mut self, archive: &Archive) {
        (self.origin, self.per_unit) = (archive.origin, archive.per_unit);
        self.resolution = archive.resolution;
        let mark = |&(count, index, seconds): &_| Mark {
            count,
            index,
            seconds,
        };
        self.clock.marks = archive.marks.iter().map(mark).collect();
        self.clock.newest = self.clock.marks.pop().unwrap_or_default();
        (self.summary.scales).resize_with(archive.blocks.len(), Scale::default);
        for (scale, blocks) in self.summary.scales.iter_mut().zip(&archive.blocks) {
            scale.load(blocks);
        }
        if let Some((calendar, hours)) = self.seasons.calendar.as_mut().zip(archive.hours.as_ref())
        {
            calendar.hours = hours.means.iter().copied().collect();
        }
        for peaks in &archive.views {
            if let Some(place) = VIEWS.iter().position(|&it| it == (peaks.view, peaks.span)) {
                let learned = &mut self.tails.learned[place];
                learned.since = peaks.since;
                learned.tails = peaks.sides.each_ref().map(Tail::from_stored);
            }
        }
    }

    /// A history from its archive alone, and the `newest` readings. Views whose peaks the archive
    /// lacks learn from its blocks and from those readings. `usual` adds values that are known to
    /// be usual for some views, up and down.
    pub fn rebuild(archive: &Archive, newest: &[f64], usual: &[(View, u64, [f32; 2])]) -> Self {
        let mut history = Self::default();
        history.load(&Archive {
            marks: Vec::new(),
            blocks: Vec::new(),
            views: Vec::new(),
            ..archive.clone()
        });
        let now = archive.marks.last().map_or(0, |newest| newest.0 + 1);
        let newest = &newest[newest.len().saturating_sub(now as usize)..];
        history.summary.count = now - newest.len() as u64;
        history.working.last = newest.first().copied().unwrap_or(archive.origin);
        history.summary.readings = [history.inward(history.working.last); 6];
        (0..VIEWS.len()).for_each(|place| history.tails.forget(place, history.summary.count));
        newest
            .iter()
            .for_each(|&value| _ = history.push(value, false, 0, f64::NAN));

        for (order, blocks) in archive.blocks.iter().enumerate().take(WINDOWS).skip(1) {
            history.learn_blocks(order, blocks, now);
        }
        let recent = std::mem::take(&mut history.summary.scales);
        history.load(archive);
        for (scale, recent) in history.summary.scales.iter_mut().zip(recent) {
            scale.newest = recent.newest;
        }
        history
            .summary
            .scales
            .iter_mut()
            .for_each(Scale::mend_newest);
        for &(view, span, values) in usual {
            let Some(place) = VIEWS.iter().position(|&it| it == (view, span)) else {
                continue;
            };
            history.tails.observe(place, values);
            history.tails.end_block(place, now, TUNING.usual_after);
        }
        history.seasons = Default::default();
        history.seasons.calendar = (archive.hours.as_ref())
            .map(|it| Box::new(Calendar::from_hours(&it.means, it.hour, it.readings_in_one)));
        history.learn_cycle();
        history.tails.end_all_blocks();
        history.review();
        while history.tails.take_fired().is_some() {}
        history
    }

    /// Learns the level and the contrast of one span from the means of its `blocks`.
    fn learn_blocks(&mut self, order: usize, blocks: &[(f32, [u16; 2])], now: u64) {
        let first = super::tails::place(View::Level, 16) + 4 * order;
        let since = now.saturating_sub(blocks.len() as u64 * super::block_length(order));
        let others = [first + 2, first + 3].map(|place| self.tails.learned[place].clone());
        (self.summary.scales).resize_with(self.summary.scales.len().max(order + 1), Scale::default);
        let recent = std::mem::take(&mut self.summary.scales[order]);
        (first..first + 2).for_each(|place| self.tails.forget(place, since));
        for four in blocks.chunks(4) {
            for &(mean, _) in four {
                self.summary.scales[order].push(Block {
                    mean,
                    ..Block::default()
                });
                self.view_window(order);
            }
            (first..first + 2).for_each(|place| self.tails.end_block(place, since, 1));
        }
        self.summary.scales[order] = recent;
        for (place, learned) in (first + 2..).zip(others) {
            self.tails.forget(place, now);
            self.tails.learned[place] = learned;
        }
    }
}
