//! Turns what the scans find into changes: says which are routine, leaves out those that only
//! continue the open alert, and applies the user's filters.
//!
//! Changes keep the levels that are watched until they leave through [`Detector::publish`].

use serde::{Deserialize, Serialize};

use super::condition::angle::wrap;
use super::finding::Finding;
use super::history::{Departure, Ending};
use super::kinds::spread::moves;
use super::scan::coarse;
use super::scan::locate::locate_between;
use super::track::{Alert, Cause};
use super::{Detector, Learned, budget_of_each, tuning};
use crate::detect::change::{Change, Direction, Kind, Outcome, Progress, Reason, Rejection};

/// A change, the number of readings since it began, and what would make it an alert.
struct Candidate {
    change: Change,
    age: u64,
    cause: Cause,
}

/// A step that is routine unless it lasts, and the count of readings at which it began.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Waiting {
    change: Change,
    began: u64,
    abrupt: bool,
}

impl Detector {
    /// Takes what the latest reading has revealed, and `block` if it ended one during an alert.
    #[cold]
    pub(super) fn report(
        &mut self,
        finding: Option<Finding>,
        departures: Vec<Departure>,
        block: Option<f64>,
    ) -> Option<Change> {
        // One reading reports one change, so a step that was waiting goes first.
        let earlier = self.learned.waiting.take_if(|_| finding.is_some());
        let mut change = finding.and_then(|finding| self.report_finding(&finding));
        if let Some(earlier) = earlier.and_then(|waiting| self.publish(waiting.change)) {
            self.learned.queued = change.replace(earlier).map(Box::new);
        }
        if self.settings.kinds.contains(Kind::Level) {
            for departure in departures {
                change = change.or_else(|| self.report_departure(departure));
            }
        }
        let now = self.learned.memory.count();
        let overdue = |waiting: &mut Box<Waiting>| now >= waiting.began + tuning::HOLD as u64;
        let change = (change.or_else(|| self.learned.queued.take().map(|queued| *queued)))
            .or_else(|| {
                self.learned
                    .waiting
                    .take_if(overdue)
                    .and_then(|waiting| self.release(*waiting))
            })
            .or_else(|| self.follow(block?))?;
        Some(Change {
            detected_index: self.next_index() - 1,
            ..change
        })
    }

    /// The index of the reading `age` before the newest. Beyond the window it is an estimate.
    pub(super) fn index_at(&self, age: u64) -> u64 {
        let held = (self.readings.end() - self.readings.start())
            .saturating_sub(1)
            .min(age);
        let index = self.missing.indexes(self.readings.end()).nth(held as usize);
        let index = index.unwrap_or(self.next_index().saturating_sub(1));
        index.saturating_sub((age - held).saturating_mul(self.hold.length().into()))
    }

    /// A change from `before` to `after`, placed by the ages of its earliest, best and latest start.
    fn change(
        &self,
        kind: Kind,
        ages: [u64; 3],
        [before, after]: [f64; 2],
        [score, threshold]: [f64; 2],
    ) -> Change {
        let [index_low, index, index_high] = ages.map(|age| self.index_at(age));
        Change {
            kind,
            direction: if after > before {
                Direction::Up
            } else {
                Direction::Down
            },
            index,
            index_low,
            index_high,
            detected_index: self.next_index() - 1,
            before,
            after,
            score,
            threshold,
            routine: false,
        }
    }

    fn reject<T>(&mut self, index: u64, reason: Reason) -> Option<T> {
        self.rejection = Some(Rejection { index, reason });
        None
    }

    fn report_finding(&mut self, found: &Finding) -> Option<Change> {
        let (newest, location) = (self.watched().end() - 1, &found.location);
        let ages = [
            *location.interval.start(),
            location.position,
            *location.interval.end(),
        ]
        .map(|position| newest - position);
        let mut change = self.change(
            found.kind,
            ages,
            [found.before, found.after],
            [found.score, found.threshold],
        );
        let is_news =
            (self.period.as_mut()).is_none_or(|period| period.is_news(found, &self.readings));
        if !is_news || change.index <= self.reported {
            return self.reject(change.index, Reason::Continuation);
        }
        let comes_back = found.kind == Kind::Level && self.comes_back(found);
        let Learned { memory, alert, .. } = &mut self.learned;
        let size = found.after - found.before;
        // Equipment goes on switching while its level is off, and those switches stay routine.
        let displaced = alert.as_ref().filter(|alert| {
            memory.switches()
                && alert.is_displaced()
                && !alert.is_undone_by(found.after - alert.switched)
        });
        let offset = displaced
            .filter(|_| found.kind == Kind::Level)
            .map(|alert| alert.displacement());
        let levels = [found.before, found.after].map(|level| level - offset.unwrap_or(0.0));
        change.routine = memory.judge(
            found.kind,
            levels,
            found.error,
            ages[1] + 1,
            found.abrupt,
            self.settings.angle,
        ) || comes_back;
        if let Some(alert) = alert {
            let same_way = alert.rises() == (size > 0.0);
            if offset.is_some() && change.routine {
                alert.switch(size);
            } else if found.kind == Kind::Level && alert.change.kind == Kind::Level {
                let [before, after] =
                    [found.before, found.after].map(|level| level - alert.switched);
                let size = size.abs();
                let gradual = !found.abrupt
                    || alert.crept(before, memory.count()) > tuning::SECOND_STEP * size;
                let continues = same_way && alert.is_moving(memory.count()) && gradual;
                let minor = size < tuning::SECOND_STEP * alert.peak()
                    || alert.is_back() && same_way && size < 2.0 * alert.peak();
                // The way back is told as the alert's outcome.
                let returns =
                    !same_way && (after - alert.origin).abs() < (before - alert.origin).abs();
                change.routine |= alert.reported.is_some() && minor || returns;
                alert.step_to(after, memory.count());
                if continues {
                    return self.reject(change.index, Reason::Continuation);
                }
            } else if found.kind == alert.change.kind && !same_way {
                let (from, to) = (alert.change.before, alert.change.after);
                if ((found.after - from) / (to - from)).abs() < tuning::BACK {
                    change.routine = true;
                    alert.change.after = found.after;
                    self.close(Ending::Reverted);
                }
            }
        }
        let memory = &self.learned.memory;
        let abrupt = found.abrupt || tuning::NEED_ABRUPT == 0.0;
        if change.routine
            && found.kind == Kind::Level
            && memory.may_depart(found.after - found.before, abrupt)
        {
            let began = memory.count().saturating_sub(ages[1]);
            self.learned.waiting = Some(Box::new(Waiting {
                change,
                began,
                abrupt,
            }));
            return None;
        }
        self.announce(Candidate {
            change,
            age: ages[1],
            cause: Cause::Move,
        })
    }

    /// Whether a step only ends an excursion, and is back where the series was shortly before.
    fn comes_back(&self, found: &Finding) -> bool {
        let back = |readings: u64| found.location.position.saturating_sub(readings);
        let earlier = crate::stats::median(&mut self.watched().to_vec(back(64)..back(32)));
        ((found.after - earlier) / (found.after - found.before)).abs() < tuning::RETURN
    }

    /// Reports a step that has waited, as an alert if it has lasted and is the first such.
    fn release(
        &mut self,
        Waiting {
            mut change,
            began,
            abrupt,
        }: Waiting,
    ) -> Option<Change> {
        let (watched, memory) = (self.watched(), &self.learned.memory);
        let age = memory.count() - began;
        let level = crate::stats::median(
            &mut watched.to_vec(watched.end().saturating_sub(age / 2)..watched.end()),
        );
        let size = change.after - change.before;
        change.routine = !abrupt
            || !memory.is_first_lasting(((level - change.before) * size.signum()).min(size.abs()));
        self.announce(Candidate {
            change,
            age,
            cause: Cause::Move,
        })
    }

    fn report_departure(&mut self, departure: Departure) -> Option<Change> {
        // During an alert, only a level on the other side of the usual range is another one.
        let now = self.learned.memory.count();
        let crossed = match (&mut self.learned.alert, &departure) {
            (None, _) => false,
            (
                Some(alert),
                Departure::Level {
                    blocks,
                    length,
                    rises,
                    of_level: true,
                },
            ) if *length < 64 => alert
                .leave_range(*rises, blocks[blocks.len() - 1], now)
                .then_some(true)?,
            (Some(_), _) => return None,
        };
        let mut candidate = match departure {
            Departure::Level {
                blocks,
                length,
                rises,
                of_level,
            } => {
                let found = self.locate_move(&blocks, length, rises)?;
                let Change {
                    index_low,
                    index_high,
                    direction,
                    ..
                } = found.change;
                let place = index_low.saturating_sub(length)..=index_high + length;
                let is_same = |(index, way)| way == direction && place.contains(&index);
                if tuning::LAST_ROUTINE > 0.0
                    && !of_level
                    && self.learned.last_routine.is_some_and(is_same)
                {
                    return self.reject(found.change.index, Reason::Continuation);
                }
                found
            }
            Departure::Cycle {
                residuals,
                length,
                expected,
                value,
            } => {
                let found = self.scan(&residuals, length, value > expected)?;
                let age = found.right as u64 * length;
                let ages = [age + length, age, age - length];
                let change = self.change(
                    Kind::Level,
                    ages,
                    [expected, value],
                    [found.score, found.threshold],
                );
                Candidate {
                    change,
                    age,
                    cause: Cause::Cycle,
                }
            }
            Departure::Stall {
                mean,
                value,
                length,
                usual,
            } => {
                // It has no contrast, so its score says how far it is past its limit.
                let threshold = self.learned.level.threshold();
                let score = threshold * length as f64 / (tuning::STALL_RATIO * usual.max(1) as f64);
                let mut change = self.change(
                    Kind::Level,
                    [0; 3],
                    [mean, value],
                    [score.max(threshold), threshold],
                );
                let index = |age: u64| {
                    change
                        .detected_index
                        .saturating_sub(age * u64::from(self.hold.length()))
                };
                [change.index_low, change.index, change.index_high] =
                    [length, length - usual, length - usual].map(index);
                Candidate {
                    change,
                    age: length - usual,
                    cause: Cause::Stall,
                }
            }
        };
        let same =
            |waiting: &mut Box<Waiting>| waiting.change.direction == candidate.change.direction;
        if let Some(Waiting { change, began, .. }) =
            self.learned.waiting.take_if(same).map(|waiting| *waiting)
        {
            let Change { detected_index, .. } = candidate.change;
            candidate = Candidate {
                change: Change {
                    routine: false,
                    detected_index,
                    ..change
                },
                age: now - began,
                cause: Cause::Move,
            };
        }
        // The fine scan may find the same change later.
        self.reported = candidate.change.detected_index;
        let change = self.announce(candidate);
        if let Some(alert) = &mut self.learned.alert {
            alert.crossed = crossed;
        }
        change
    }

    /// The contrast that bears out a departure among `blocks` of `length` readings.
    fn scan(&mut self, blocks: &[f64], length: u64, rises: bool) -> Option<coarse::Contrast> {
        let budget = budget_of_each(&self.settings) / length as f64;
        let seed = self.settings.seed ^ self.learned.memory.count();
        // The noise may have grown since the earlier blocks.
        let watched = self.watched();
        let noise = moves(
            watched,
            watched.end().saturating_sub((3 * length).clamp(12, 256))..watched.end(),
        )
        .1;
        let grown = noise > tuning::NOISE_GREW * self.learned.memory.noise();
        let least = noise.max(self.learned.level.noise()) / (length as f64).sqrt();
        let found = coarse::scan(blocks, rises, least, budget, seed);
        let index = self.index_at(found.map_or(1, |found| found.right as u64) * length);
        let lasted = |found: &coarse::Contrast| {
            found.right as u64 * length * u64::from(self.hold.length())
                >= self.settings.min_duration as u64
        };
        match found.filter(|found| found.score >= found.threshold) {
            Some(found) if lasted(&found) => Some(found),
            Some(_) => self.reject(index, Reason::Brief),
            None => self.reject(index, Reason::Chance),
        }
    }

    /// Confirms and places an unusual move. One that came gradually is placed where it began.
    fn locate_move(&mut self, blocks: &[f64], length: u64, rises: bool) -> Option<Candidate> {
        let found = self.scan(blocks, length, rises)?;
        let (knot, after) = (blocks.len() - found.right, blocks[blocks.len() - 1]);
        let level_before = |end: usize| {
            let arm = &blocks[end.saturating_sub(found.left.max(4))..end];
            crate::stats::median(&mut arm.to_vec())
        };
        let rough = level_before(knot);
        let has_moved = |block: &&f64| (**block - rough) / (after - rough) > tuning::ONSET;
        let onset = knot
            - blocks[1..knot]
                .iter()
                .rev()
                .take(found.right + 2)
                .take_while(has_moved)
                .count();
        let before = level_before(onset);
        if after == before || (after > before) != rises {
            return None;
        }
        // The history runs one reading behind the window.
        let age_of = |block: usize| (blocks.len() - block) as u64 * length;
        if self.settings.kinds.contains(Kind::Slope) && (age_of(onset) as f64) < tuning::SLOPE_FIRST
        {
            return None;
        }
        let (watched, noise) = (self.watched(), self.learned.level.noise());
        let newest = watched.end() - 1;
        let near = newest
            .checked_sub(age_of(onset) + length)
            .filter(|&first| first > watched.start() && knot - onset <= 1);
        let ages = match near {
            Some(first) => {
                let step = locate_between(
                    watched,
                    first..(newest + length + 1 - age_of(knot)).min(newest),
                    [before, blocks[knot + usize::from(found.right > 1)]],
                    noise,
                );
                [*step.interval.start(), step.position, *step.interval.end()]
                    .map(|position| newest - position)
            }
            None => [age_of(onset) + length, age_of(onset), age_of(knot + 1)],
        };
        let change = self.change(
            Kind::Level,
            ages,
            [before, after],
            [found.score, found.threshold],
        );
        Some(Candidate {
            change,
            age: ages[1],
            cause: Cause::Move,
        })
    }

    /// Opens an alert unless the change is routine, and reports it if the filters allow.
    fn announce(&mut self, Candidate { change, age, cause }: Candidate) -> Option<Change> {
        let published = self.publish(change);
        self.learned.last_routine = change.routine.then_some((change.index, change.direction));
        let Learned {
            memory,
            alert,
            level,
            progress,
            ..
        } = &mut self.learned;
        // An alert that nobody is told of does not take the place of one that they were.
        let told = alert.as_ref().is_some_and(|alert| alert.reported.is_some());
        if !change.routine && (published.is_some() || !told) {
            let mut next = Alert::new(change, cause, age, level.level(), memory);
            if let Some(earlier) = alert.take() {
                next.take_over(&earlier);
            }
            next.reported = published.map(|_| next.peak());
            (*alert, *progress) = (Some(Box::new(next)), None);
            memory.begin_alert();
        }
        published
    }

    /// A watched level, slope or spread as the user knows it.
    pub(super) fn outward(&self, kind: Kind, value: f64) -> f64 {
        match kind {
            Kind::Level => value + self.period.as_ref().map_or(0.0, |period| period.usual()),
            Kind::Slope => value / f64::from(self.hold.length()),
            Kind::Spread => value,
        }
    }

    /// A level as it is shown, which for an angle is within one turn.
    pub(super) fn shown(&self, kind: Kind, value: f64) -> f64 {
        if self.settings.angle && kind == Kind::Level {
            wrap(value)
        } else {
            value
        }
    }

    /// The change in the user's units, unless `min_change` or `direction` rules it out.
    fn publish(&mut self, change: Change) -> Option<Change> {
        let [before, after] =
            [change.before, change.after].map(|value| self.outward(change.kind, value));
        if self
            .settings
            .direction
            .is_some_and(|wanted| wanted != change.direction)
        {
            return self.reject(change.index, Reason::Direction);
        }
        if change.kind == Kind::Level && !self.settings.min_change.admits(before, after) {
            return self.reject(change.index, Reason::TooSmall);
        }
        let [before, after] = [before, after].map(|value| self.shown(change.kind, value));
        Some(Change {
            before,
            after,
            ..change
        })
    }

    /// Follows the open alert by one block. Returns it if it has only now become large enough.
    fn follow(&mut self, block: f64) -> Option<Change> {
        let Learned {
            memory,
            alert,
            level,
            ..
        } = &mut self.learned;
        let alert = alert.as_mut()?;
        if let Some(ending) = alert.follow(block, level.noise(), memory) {
            self.close(ending);
            return None;
        }
        if alert.has_worsened() {
            self.learned.progress = self.news(None);
            return None;
        }
        let grown = alert.grown().filter(|_| alert.reported.is_none())?;
        let rejection = self.rejection;
        let change = self.publish(Change {
            detected_index: self.next_index() - 1,
            ..grown
        });
        // Its rejection was noted when it opened.
        self.rejection = rejection;
        self.learned.alert.as_mut()?.reported = change.map(|_| (grown.after - grown.before).abs());
        change
    }

    /// Where the open alert stands, if the user knows of it.
    fn news(&self, outcome: Option<Outcome>) -> Option<Progress> {
        let alert = self
            .learned
            .alert
            .as_ref()
            .filter(|alert| alert.reported.is_some())?;
        let Change {
            kind,
            index,
            before,
            after,
            ..
        } = alert.change;
        let levels = if kind == Kind::Level {
            [alert.origin, alert.level]
        } else {
            [before, after]
        };
        let [before, after] = levels.map(|value| self.shown(kind, self.outward(kind, value)));
        Some(Progress {
            kind,
            index,
            before,
            after,
            outcome,
        })
    }

    fn close(&mut self, ending: Ending) {
        let outcome = match ending {
            Ending::Reverted => Outcome::Reverted,
            _ => Outcome::Settled,
        };
        self.learned.progress = self.news(Some(outcome));
        if outcome == Outcome::Settled {
            // The fine scan is slow to find the last of a gradual move.
            self.reported = self
                .reported
                .max(self.index_at(tuning::SETTLED_PART as u64));
        }
        let Learned { memory, alert, .. } = &mut self.learned;
        if let Some(alert) = alert.take() {
            memory.end_alert(ending, alert.peak(), alert.length(memory.count()));
        }
    }

    /// Ends the open alert, and forgets all that was learned.
    pub(super) fn forget(&mut self) {
        let progress = self.news(Some(Outcome::Settled));
        self.learned = Learned {
            progress,
            ..Learned::new(&self.settings, self.hold.length())
        };
    }
}
