//! Turns what the scans find into changes: says which are routine, leaves out those that only
//! continue the open alert, and applies the user's filters.
//!
//! Changes keep the levels that are watched until they leave through `Detector::publish`.

mod departures;
mod findings;

use serde::{Deserialize, Serialize};

use self::findings::Waiting;
use super::condition::angle::wrap;
use super::finding::Finding;
use super::history::{Departure, Ending};
use super::track::{Alert, Cause};
use super::{Detector, Learned, tuning};
use crate::detect::change::{Change, Direction, Kind, Outcome, Progress, Reason, Rejection};

/// What is yet to be told.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Pending {
    pub progress: Option<Progress>,
    waiting: Option<Box<Waiting>>,
    /// A change that came with another. One reading reports one change.
    queued: Option<Box<Change>>,
}

impl Pending {
    #[inline]
    pub fn has_change(&self) -> bool {
        self.waiting.is_some() | self.queued.is_some()
    }
}

/// A change, the number of readings since it began, and what would make it an alert.
struct Candidate {
    change: Change,
    age: u64,
    cause: Cause,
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
        // A step that was waiting has not lasted if another follows it.
        let earlier = self.learned.pending.waiting.take_if(|_| finding.is_some());
        let mut change = finding.and_then(|finding| self.report_finding(&finding));
        if let Some(earlier) = earlier.and_then(|waiting| self.publish(waiting.change)) {
            self.learned.pending.queued = change.replace(earlier).map(Box::new);
        }
        if self.settings.kinds.contains(Kind::Level) {
            for departure in departures {
                change = change.or_else(|| self.report_departure(departure));
            }
        }
        let change = change
            .or_else(|| self.learned.pending.queued.take().map(|queued| *queued))
            .or_else(|| self.release_waiting())
            .or_else(|| self.follow_alert(block?))?;
        Some(Change {
            detected_index: self.next_index() - 1,
            ..change
        })
    }

    /// A change that is placed by the ages of its earliest, best and latest start.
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
            rarity: None,
        }
    }

    fn reject<T>(&mut self, index: u64, reason: Reason) -> Option<T> {
        self.rejection = Some(Rejection { index, reason });
        None
    }

    /// Opens an alert unless the change is routine, and reports it if the filters allow.
    fn announce(&mut self, Candidate { change, age, cause }: Candidate) -> Option<Change> {
        let published = self.publish(change);
        let Learned {
            memory,
            alert,
            level,
            pending,
            ..
        } = &mut self.learned;
        // An alert that nobody is told of does not take the place of one that they were.
        let told = alert.as_ref().is_some_and(|alert| alert.reported.is_some());
        if !change.routine && (published.is_some() || !told) {
            let mut next = Alert::new(change, cause, age, level.level(), memory);
            if let Some(earlier) = alert.take() {
                next.take_over(&earlier);
            }
            next.reported = published.map(|_| next.peak);
            pending.progress.take_if(|_| published.is_some());
            *alert = Some(Box::new(next));
            memory.begin_alert();
        }
        published
    }

    /// The change in the user's units, unless `min_change` or `direction` rules it out.
    fn publish(&mut self, change: Change) -> Option<Change> {
        self.filter(change)
            .map_or_else(|reason| self.reject(change.index, reason), Some)
    }

    fn filter(&self, change: Change) -> Result<Change, Reason> {
        let [before, after] =
            [change.before, change.after].map(|value| self.outward(change.kind, value));
        if (self.settings.direction).is_some_and(|wanted| wanted != change.direction) {
            return Err(Reason::Direction);
        }
        if change.kind == Kind::Level && !self.settings.min_change.admits(before, after) {
            return Err(Reason::TooSmall);
        }
        let [before, after] = [before, after].map(|value| self.shown(change.kind, value));
        Ok(Change {
            before,
            after,
            ..change
        })
    }

    /// A watched level, slope or spread as the user knows it.
    pub(super) fn outward(&self, kind: Kind, value: f64) -> f64 {
        match kind {
            Kind::Level => value + self.period.as_ref().map_or(0.0, |period| period.usual()),
            Kind::Slope => value / f64::from(self.hold.length()),
            _ => value,
        }
    }

    /// A value as it is shown, which for an angle is within one turn.
    pub(super) fn shown(&self, kind: Kind, value: f64) -> f64 {
        if self.settings.angle && kind == Kind::Level {
            wrap(value)
        } else {
            value
        }
    }

    /// Follows the open alert by one block. Returns it if it has only now reached `min_change`.
    fn follow_alert(&mut self, block: f64) -> Option<Change> {
        let Learned {
            memory,
            alert,
            level,
            ..
        } = &mut self.learned;
        let alert = alert.as_mut()?;
        if let Some(ending) = alert.follow(block, level.noise(), memory) {
            self.close_alert(ending);
            return None;
        }
        if alert.has_worsened() {
            self.tell_progress(None);
            return None;
        }
        let grown = alert.grown().filter(|_| alert.reported.is_none())?;
        let change = self.filter(grown).ok()?;
        self.learned.alert.as_mut()?.reported = Some((grown.after - grown.before).abs());
        Some(change)
    }

    /// Says where the open alert stands, if the user knows of it.
    pub(super) fn tell_progress(&mut self, outcome: Option<Outcome>) {
        let Some(alert) = self
            .learned
            .alert
            .as_ref()
            .filter(|alert| alert.reported.is_some())
        else {
            return;
        };
        let Change {
            kind,
            index,
            before,
            after,
            ..
        } = alert.change;
        let values = match kind {
            Kind::Level => [alert.origin, self.within_readings(alert.level)],
            _ => [before, after],
        };
        let [before, after] = values.map(|value| self.shown(kind, self.outward(kind, value)));
        self.learned.pending.progress = Some(Progress {
            kind,
            index,
            before,
            after,
            outcome,
        });
    }

    fn close_alert(&mut self, ending: Ending) {
        if ending == Ending::Reverted {
            self.tell_progress(Some(Outcome::Reverted));
        } else {
            self.tell_progress(Some(Outcome::Settled));
            // The fine scan is slow to find the last of a gradual move.
            self.reported = self.reported.max(self.index_at(tuning::SETTLED_PART));
        }
        let Learned { memory, alert, .. } = &mut self.learned;
        if let Some(alert) = alert.take() {
            memory.end_alert(ending, alert.peak, alert.length(memory.count()));
        }
    }
}
