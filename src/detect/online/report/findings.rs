//! Reports what the fine scan finds: steps, and changes of slope and spread.

use serde::{Deserialize, Serialize};

use super::Candidate;
use crate::detect::change::{Change, Kind, Reason};
use crate::detect::online::finding::Finding;
use crate::detect::online::history::Ending;
use crate::detect::online::track::{Cause, Relation};
use crate::detect::online::{Detector, Learned, tuning};
use crate::stats::median;

/// A step that is routine unless it lasts, and the history's count of readings when it began.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Waiting {
    pub change: Change,
    pub began: u64,
    abrupt: bool,
}

impl Detector {
    pub(super) fn report_finding(&mut self, found: &Finding) -> Option<Change> {
        let (newest, interval) = (self.watched().end() - 1, &found.location.interval);
        let positions = [*interval.start(), found.location.position, *interval.end()];
        let ages = positions.map(|position| newest - position);
        let (levels, age) = ([found.before, found.after], ages[1]);
        let mut change = self.change(found.kind, ages, levels, [found.score, found.threshold]);
        let is_news =
            (self.period.as_mut()).is_none_or(|period| period.is_news(found, &self.readings));
        if !is_news || change.index <= self.reported {
            return self.reject(change.index, Reason::Continuation);
        }
        if found.kind != Kind::Level {
            change.routine = self.judge_other(found);
            return self.announce(Candidate {
                change,
                age,
                cause: Cause::Move,
            });
        }
        let Some(routine) = self.judge_step(found, age) else {
            return self.reject(change.index, Reason::Continuation);
        };
        change.routine = routine;
        let (memory, abrupt) = (&self.learned.memory, found.abrupt);
        if routine && memory.is_unusual_if_lasting((found.after - found.before).abs(), abrupt) {
            let began = memory.count().saturating_sub(age);
            self.learned.pending.waiting = Some(Box::new(Waiting {
                change,
                began,
                abrupt,
            }));
            return None;
        }
        self.announce(Candidate {
            change,
            age,
            cause: Cause::Move,
        })
    }

    /// Whether a step is routine, or `None` if it only continues the open alert.
    fn judge_step(&mut self, step: &Finding, age: u64) -> Option<bool> {
        let ends_excursion = self.ends_excursion(step);
        let Learned { memory, alert, .. } = &mut self.learned;
        // Equipment goes on switching while its level is off, and those switches stay routine.
        let displacement = (alert.as_ref().filter(|_| memory.switches()))
            .and_then(|alert| alert.displacement(step.after));
        let levels = [step.before, step.after].map(|level| level - displacement.unwrap_or(0.0));
        let routine = memory.judge(
            Kind::Level,
            levels,
            step.error,
            age + 1,
            self.settings.angle,
        ) || ends_excursion;
        let Some(alert) = alert
            .as_mut()
            .filter(|alert| alert.change.kind == Kind::Level)
        else {
            return Some(routine);
        };
        if routine && displacement.is_some() {
            alert.switch(step.after - step.before);
            return Some(true);
        }
        match alert.step(step, memory.count()) {
            Relation::Continues => None,
            Relation::Covered => Some(true),
            Relation::Separate => Some(routine),
        }
    }

    /// Whether a step is back where the series was shortly before.
    fn ends_excursion(&self, step: &Finding) -> bool {
        let back = |times: u64| (step.location.position).saturating_sub(times * tuning::REVERTED);
        let earlier = median(&mut self.watched().to_vec(back(2)..back(1)));
        ((step.after - earlier) / (step.after - step.before)).abs() < tuning::BACK
    }

    /// Whether a change of slope or spread is routine. One that takes back the open alert ends it.
    fn judge_other(&mut self, found: &Finding) -> bool {
        let Learned { memory, alert, .. } = &mut self.learned;
        let routine = memory.judge(
            found.kind,
            [found.before, found.after],
            found.error,
            0,
            false,
        );
        let Some(alert) = alert.as_mut().filter(|alert| alert.is_reverted_by(found)) else {
            return routine;
        };
        alert.change.after = found.after;
        self.close_alert(Ending::Reverted);
        true
    }

    /// Reports the step that has waited long enough, as an alert if it is the first such to last.
    pub(super) fn release_waiting(&mut self) -> Option<Change> {
        let now = self.learned.memory.count();
        let is_due = |waiting: &mut Box<Waiting>| now >= waiting.began + tuning::WAIT;
        let Waiting {
            mut change,
            began,
            abrupt,
        } = *self.learned.pending.waiting.take_if(is_due)?;
        let (age, end) = (now - began, self.watched().end());
        let level = median(&mut self.watched().to_vec(end.saturating_sub(age / 2)..end));
        let size = change.after - change.before;
        let left = ((level - change.before) * size.signum()).min(size.abs());
        if left < tuning::LASTING_SHARE * size.abs() {
            // It died away without a step back, so it was a shock and not a new level.
            return self.reject(change.index, Reason::Faded);
        }
        change.routine = !(abrupt && self.learned.memory.is_first_lasting(left));
        self.announce(Candidate {
            change,
            age,
            cause: Cause::Move,
        })
    }
}
