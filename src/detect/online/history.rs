//! What is kept only to be shown: the index of each reading, and the recent scores.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

/// Scores are kept as the highest of this many readings, in steps of `1 / UNIT` of the threshold.
const GROUP: u64 = 4;
const UNIT: f64 = 128.0;

/// Turns positions, which count readings that had a value, into indexes, which count them all.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Missing {
    total: u64,
    /// Runs of missing readings, oldest first: the low bits of the position that follows each,
    /// and its length.
    runs: VecDeque<(u32, u32)>,
}

impl Missing {
    /// For a series whose first position comes after `count` indexes.
    pub(super) fn after(count: u64) -> Self {
        Self {
            total: count,
            runs: VecDeque::new(),
        }
    }
    pub(super) fn total(&self) -> u64 {
        self.total
    }

    /// Notes a missing reading before `position`, and drops runs more than `window` back.
    pub(super) fn note(&mut self, position: u64, window: usize) {
        self.total += 1;
        match self.runs.back_mut() {
            Some((next, length)) if *next == position as u32 && *length < u32::MAX => *length += 1,
            _ => self.runs.push_back((position as u32, 1)),
        }
        self.forget(position, window);
    }

    /// Drops the runs that are more than `window` before `end`.
    pub(super) fn forget(&mut self, end: u64, window: usize) {
        let old = |run: &mut (u32, u32)| (end as u32).wrapping_sub(run.0) as usize > window;
        while self.runs.pop_front_if(old).is_some() {}
    }

    /// The indexes of the readings before `end`, newest first.
    pub(super) fn indexes(&self, end: u64) -> impl Iterator<Item = u64> + '_ {
        let (mut runs, mut missing) = (self.runs.iter().rev().peekable(), self.total);
        (0..end).rev().map(move |position| {
            while let Some(run) = runs.next_if(|run| run.0 == (position + 1) as u32) {
                missing -= u64::from(run.1);
            }
            position + missing
        })
    }
}

/// The recent scores, as shares of the threshold.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Scores {
    /// The highest squared share in the unfinished group.
    highest: f64,
    groups: Vec<u8>,
}

impl Scores {
    pub(super) fn new(window: usize) -> Self {
        Self {
            highest: 0.0,
            groups: vec![0; (window / GROUP as usize).next_power_of_two()],
        }
    }

    fn slot(&self, position: u64) -> usize {
        (position / GROUP) as usize & (self.groups.len() - 1)
    }

    #[inline]
    pub(super) fn note(&mut self, position: u64, squared_share: f64) {
        let highest = if position.is_multiple_of(GROUP) {
            0.0
        } else {
            self.highest
        };
        self.highest = if squared_share > highest {
            squared_share
        } else {
            highest
        };
        if position % GROUP == GROUP - 1 {
            let slot = self.slot(position);
            self.groups[slot] = (self.highest.sqrt() * UNIT) as u8;
        }
    }

    /// The share at `position`, when the readings before `end` have been noted.
    pub(super) fn at(&self, position: u64, end: u64) -> f64 {
        if position / GROUP == (end - 1) / GROUP {
            return self.highest.sqrt();
        }
        f64::from(self.groups[self.slot(position)]) / UNIT
    }
}
