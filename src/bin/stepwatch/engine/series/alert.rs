//! The open alert of a series. Every alert that was reported gets exactly one outcome.
//!
//! The adaptive detector says when its alerts end. The rule here ends those of the paper's method,
//! and those whose detector was replaced or whose series is forgotten.

use stepwatch::{Kind, Outcome};

use crate::types::event::{Change, Progress};

/// A run of alerts of one series, each of which came before the last had ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Alert {
    /// The kind and the index of the latest.
    pub kind: Kind,
    pub index: u64,
    /// The value before the first of that kind, the furthest from it since, and the latest.
    pub before: f64,
    pub furthest: f64,
    pub after: f64,
}

impl Alert {
    /// The alert that `change` opens, or takes over from `open`.
    pub fn raised(open: Option<Self>, change: &Change) -> Self {
        let (before, furthest) = (open.filter(|open| open.kind == change.kind))
            .map_or((change.before, change.after), |open| {
                (open.before, open.furthest)
            });
        let alert = Self {
            kind: change.kind,
            index: change.index,
            before,
            furthest,
            after: change.after,
        };
        alert.moved_to(change.after)
    }

    pub fn moved_to(mut self, after: f64) -> Self {
        if (after - self.before).abs() > (self.furthest - self.before).abs() {
            self.furthest = after;
        }
        Self { after, ..self }
    }

    /// Ends the alert: it has reverted if the series has come more than half the way back.
    pub fn end(self) -> Progress {
        let is_back = (self.after - self.before).abs() < (self.furthest - self.before).abs() / 2.0;
        Progress {
            kind: self.kind,
            index: self.index,
            before: self.before,
            after: self.after,
            outcome: Some(match is_back {
                true => Outcome::Reverted,
                false => Outcome::Settled,
            }),
            rarity: None,
            furthest: Some(self.furthest),
            reaches: None,
            ended: None,
        }
    }
}
