//! Says which changes of a finished recording are routine, as a live detector would have.

use super::episode::{Context, Episodes};
use crate::detect::change::{Change, Kind};
use crate::detect::settings::Settings;

/// A change in a recording.
#[derive(Debug, Clone, Copy)]
pub struct Known {
    pub kind: Kind,
    /// The positions at which it began, and from which it has its new value.
    pub began: usize,
    pub arrived: usize,
    pub before: f64,
    pub after: f64,
}

/// Whether each of `changes`, which are in order, is routine after the `values` before it. Those
/// are finite and free of spikes, and `noise` is the standard deviation of one.
pub fn routine_changes(values: &[f64], noise: f64, circular: bool, changes: &[Known]) -> Vec<bool> {
    let settings = Settings {
        angle: circular,
        ..Settings::default()
    };
    let context = Context {
        settings,
        group_size: 1,
        noise,
        is_near: false,
        hold: 1,
        offset: 0.0,
    };
    let (mut episodes, mut routine) = (Episodes::default(), vec![true; changes.len()]);
    let mut known = (0..).zip(changes).peekable();
    for (position, &value) in values.iter().enumerate() {
        let is_due = episodes.push(value, false, position as u64, f64::NAN);
        while let Some((number, known)) = known.next_if(|next| next.1.began <= position) {
            // `index_low` carries its number, and a score of 0 tells it from the episodes' own.
            let indexes = [number, position as u64, position as u64];
            let change = Change::new(known.kind, indexes, [known.before, known.after], [0.0; 2]);
            episodes.take_change(change, u64::MAX, true, &context);
        }
        if is_due {
            episodes.attend(value, &context);
        }
        for change in episodes
            .outbox
            .changes
            .drain(..)
            .filter(|change| change.score == 0.0)
        {
            routine[change.index_low as usize] = change.routine;
        }
    }
    routine
}
