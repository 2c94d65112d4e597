//! The index of each reading in the window.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

/// Turns positions, which count readings that had a value, into indexes, which count them all.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Missing {
    total: u64,
    /// Runs of missing readings, oldest first: the low bits of the position that follows each,
    /// and its length.
    runs: VecDeque<(u32, u32)>,
}

impl Missing {
    /// For a series whose first position comes after `count` indexes.
    pub fn after(count: u64) -> Self {
        Self {
            total: count,
            runs: VecDeque::new(),
        }
    }
    pub fn total(&self) -> u64 {
        self.total
    }

    /// Notes a missing reading before `position`, and drops runs more than `window` back.
    pub fn note(&mut self, position: u64, window: usize) {
        self.total += 1;
        match self.runs.back_mut() {
            Some((next, length)) if *next == position as u32 && *length < u32::MAX => *length += 1,
            _ => self.runs.push_back((position as u32, 1)),
        }
        self.forget(position, window);
    }

    /// Notes `count` missing readings before `position`.
    pub fn skip(&mut self, position: u64, count: u64, window: usize) {
        if count > 0 {
            self.total += count;
            self.runs
                .push_back((position as u32, count.try_into().unwrap_or(u32::MAX)));
            self.forget(position, window);
        }
    }

    /// Drops the runs that are more than `window` before `end`.
    pub fn forget(&mut self, end: u64, window: usize) {
        let old = |run: &mut (u32, u32)| (end as u32).wrapping_sub(run.0) as usize > window;
        while self.runs.pop_front_if(old).is_some() {}
    }

    /// The index of the reading at `position`, which is in the window.
    pub fn index(&self, position: u64) -> u64 {
        let is_later = |run: &&(u32, u32)| (run.0.wrapping_sub(position as u32) as i32) > 0;
        let later = self.runs.iter().rev().take_while(is_later);
        position + self.total - later.map(|run| u64::from(run.1)).sum::<u64>()
    }

    /// The indexes of the readings before `end`, newest first.
    pub fn indexes(&self, end: u64) -> impl Iterator<Item = u64> + '_ {
        let (mut runs, mut missing) = (self.runs.iter().rev().peekable(), self.total);
        (0..end).rev().map(move |position| {
            while let Some(run) = runs.next_if(|run| run.0 == (position + 1) as u32) {
                missing -= u64::from(run.1);
            }
            position + missing
        })
    }
}
