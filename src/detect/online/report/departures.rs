//! Reports departures from the history, once the coarse scan has borne them out.

use super::Candidate;
use crate::detect::change::{Change, Kind, Reason};
use crate::detect::online::history::Departure;
use crate::detect::online::noise::size::trend_and_noise;
use crate::detect::online::scan::coarse::{self, Contrast};
use crate::detect::online::scan::locate::locate_between;
use crate::detect::online::track::Cause;
use crate::detect::online::{Detector, budget_of_each, tuning};
use crate::stats::median;

impl Detector {
    pub(super) fn report_departure(&mut self, departure: Departure) -> Option<Change> {
        let now = self.learned.memory.count();
        // During an alert, only a level on the other side of the usual range is another one. The
        // coarser scales may still hold what came before the alert.
        let crosses = match (&mut self.learned.alert, &departure) {
            (None, _) => false,
            (
                Some(alert),
                Departure::Move {
                    blocks,
                    length: ..64,
                    rises,
                    out_of_range: true,
                },
            ) => (alert.leave_range(*rises, blocks[blocks.len() - 1], now)).then_some(true)?,
            (Some(_), _) => return None,
        };
        let mut candidate = match departure {
            Departure::Move {
                blocks,
                length,
                rises,
                ..
            } => self.confirm_move(&blocks, length, rises)?,
            Departure::Cycle {
                residuals,
                length,
                expected,
                value,
            } => self.confirm_cycle(&residuals, length, [expected, value])?,
            Departure::Stall {
                mean,
                value,
                length,
                usual,
            } => self.stall([mean, value], length, usual),
        };
        // A step that was waiting to see whether it lasts is the same change, better placed.
        let direction = candidate.change.direction;
        let waiting = &mut self.learned.pending.waiting;
        if let Some(step) = waiting.take_if(|step| step.change.direction == direction) {
            let change = Change {
                routine: false,
                ..step.change
            };
            candidate = Candidate {
                change,
                age: now - step.began,
                cause: Cause::Move,
            };
        }
        // The fine scan may find the same change later.
        self.reported = self.next_index() - 1;
        let change = self.announce(candidate);
        if let Some(alert) = &mut self.learned.alert {
            alert.crossed = crosses;
        }
        change
    }

    /// The contrast that bears out a departure among `blocks` of `length` readings.
    fn scan(&mut self, blocks: &[f64], length: u64, rises: bool) -> Option<Contrast> {
        let budget = budget_of_each(&self.settings) / length as f64;
        let seed = self.settings.seed ^ self.learned.memory.count();
        // The noise may have grown since the earlier blocks.
        let (watched, newest) = (self.watched(), (3 * length).clamp(12, 256));
        let noise = trend_and_noise(watched, watched.end().saturating_sub(newest)..watched.end()).1;
        let noise = noise.max(self.learned.level.noise()) / (length as f64).sqrt();

        let found = coarse::scan(blocks, rises, noise, budget, seed);
        let age = found.map_or(1, |found| found.right as u64) * length;
        let has_lasted = age * u64::from(self.hold.length()) >= self.settings.min_duration as u64;
        match found.filter(|found| found.score >= found.threshold) {
            Some(found) if has_lasted => Some(found),
            Some(_) => self.reject(self.index_at(age), Reason::Brief),
            None => self.reject(self.index_at(age), Reason::Chance),
        }
    }

    /// Confirms and places an unusual move. One that came gradually is placed where it began.
    fn confirm_move(&mut self, blocks: &[f64], length: u64, rises: bool) -> Option<Candidate> {
        let found = self.scan(blocks, length, rises)?;
        let (knot, after) = (blocks.len() - found.right, blocks[blocks.len() - 1]);
        let level_before =
            |end: usize| median(&mut blocks[end.saturating_sub(found.left.max(4))..end].to_vec());
        let rough = level_before(knot);
        let has_moved = |block: &&f64| (**block - rough) / (after - rough) > tuning::ONSET;
        let lead = blocks[1..knot].iter().rev().take(found.right + 2);
        let onset = knot - lead.take_while(has_moved).count();
        let before = level_before(onset);

        // The history runs one reading behind the window, so this is the age of a block's first.
        let age_of = |block: usize| (blocks.len() - block) as u64 * length;
        let is_for_slope =
            self.settings.kinds.contains(Kind::Slope) && age_of(onset) < tuning::SLOPE_FIRST;
        if is_for_slope {
            return None;
        }
        // The end of a burst has a contrast too, but leaves the series where it was before.
        if (after - before) / found.size < tuning::BURST_OVER {
            return self.reject(self.index_at(age_of(knot)), Reason::Brief);
        }
        let (watched, earliest) = (self.watched(), age_of(onset) + length);
        let newest = watched.end() - 1;
        let ages = if knot - onset <= 1 && earliest < newest - watched.start() {
            // It was sudden and is still in the window, where it can be placed exactly.
            let positions = newest - earliest..(newest + length + 1 - age_of(knot)).min(newest);
            let levels = [before, blocks[knot + usize::from(found.right > 1)]];
            let step = locate_between(watched, positions, levels, self.learned.level.noise());
            [*step.interval.start(), step.position, *step.interval.end()].map(|at| newest - at)
        } else {
            [earliest, age_of(onset), age_of(knot + 1)]
        };
        Some(Candidate {
            change: self.change(
                Kind::Level,
                ages,
                [before, after],
                [found.score, found.threshold],
            ),
            age: ages[1],
            cause: Cause::Move,
        })
    }

    /// Confirms that the newest block is at the second of `levels`, where its cycle has the first.
    fn confirm_cycle(
        &mut self,
        residuals: &[f64],
        length: u64,
        levels: [f64; 2],
    ) -> Option<Candidate> {
        let found = self.scan(residuals, length, levels[1] > levels[0])?;
        let age = found.right as u64 * length;
        let ages = [age + length, age, age - length];
        Some(Candidate {
            change: self.change(Kind::Level, ages, levels, [found.score, found.threshold]),
            age,
            cause: Cause::Cycle,
        })
    }

    /// A stall begins where the stay outlasted the `usual`. It has no contrast, so its score is the
    /// threshold, times how far it is past its limit.
    fn stall(&self, levels: [f64; 2], length: u64, usual: u64) -> Candidate {
        let threshold = self.learned.level.threshold();
        let limit = f64::from(1.0 + tuning::OVERDUE) * usual.max(1) as f64;
        let score = threshold * (length as f64 / limit).max(1.0);
        let mut change = self.change(Kind::Level, [0; 3], levels, [score, threshold]);
        // The readings of a sensor that has stuck are not in the window.
        let (age, newest) = (length - usual, change.detected_index);
        let index = |age: u64| newest.saturating_sub(age * u64::from(self.hold.length()));
        [change.index_low, change.index, change.index_high] = [length, age, age].map(index);
        Candidate {
            change,
            age,
            cause: Cause::Stall,
        }
    }
}
