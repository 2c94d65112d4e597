//! Says which changes of a finished recording are routine, as a live detector would have.

use super::{Ending, Memory};
use crate::detect::change::Kind;
use crate::detect::online::tuning;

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
    let (mut memory, mut open, mut fed) = (Memory::default(), None::<Known>, 0);
    let mut judge = |change: &Known| {
        for (position, &value) in (fed..).zip(&values[fed..change.began.clamp(fed, values.len())]) {
            let mut departures = Vec::new();
            if memory.push(value, f64::NAN, &mut departures) {
                memory.end_block(|| [noise, 0.0], false, &mut departures);
            }
            if let Some(alert) =
                open.take_if(|alert| position > alert.arrived + tuning::SETTLED as usize)
            {
                let (level, shift) = (alert.after, alert.after - alert.before);
                memory.end_alert(
                    Ending::Moved { level, shift },
                    shift.abs(),
                    (position - alert.began) as u64,
                );
            }
            fed = position + 1;
        }
        let (levels, length) = (
            [change.before, change.after],
            (change.arrived - change.began) as u64,
        );
        let routine = memory.judge(change.kind, levels, 0.25 * noise, length, circular);
        let size = |alert: &Known| (alert.after - alert.before).abs();
        let undone = |alert: &mut Known| {
            change.kind == Kind::Level
                && (change.after - alert.before).abs() < tuning::BACK * size(alert)
        };
        if let Some(alert) = open.take_if(undone) {
            memory.end_alert(Ending::Reverted, size(&alert), (fed - alert.began) as u64);
            return true;
        }
        if !routine && change.kind == Kind::Level {
            memory.begin_alert();
            open = Some(*change);
        }
        routine
    };
    changes.iter().map(&mut judge).collect()
}
