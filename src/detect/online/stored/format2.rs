//! What format 2 first stored as learned, and the history that it becomes. The shapes never change.

#![allow(dead_code, reason = "many fields are only read past")]

use serde::Deserialize;

use crate::detect::change::{self, Direction, Kind, Outcome};
use crate::detect::grounds::View;
use crate::detect::online::episode::Episodes;
use crate::detect::online::history::History;
use crate::detect::online::history::archive::{Archive, Hours};
use crate::detect::online::kinds::OtherKinds;
use crate::detect::online::steps::Steps;
use crate::detect::online::window::scores::Scores;
use crate::detect::online::{Detector, Scans};

/// Gives a detector that has its readings all that `bytes` had learned.
pub fn restore(detector: &mut Detector, bytes: &[u8]) -> postcard::Result<()> {
    let Learned {
        scores,
        level,
        others,
        memory,
        seconds,
        alert,
        pending,
    } = postcard::from_bytes(bytes)?;
    detector.scans = Scans {
        scores,
        level,
        others,
    };
    let (newest, watched) = (detector.next_index().saturating_sub(1), detector.watched());
    let readings = watched.to_vec(watched.start()..watched.end());
    detector.episodes = Episodes::default();
    if memory.count > 0 {
        // That history ran one reading behind.
        let oldest = detector.index_at(memory.count);
        let archive = memory.archive([oldest, newest], seconds);
        detector.episodes.history = History::rebuild(&archive, &readings, &memory.usual());
    }
    let (context, episodes) = (detector.context(), &mut detector.episodes);
    if let Some(alert) = alert.filter(|alert| alert.reported.is_some()) {
        let is_of_level = matches!(alert.cause, Cause::Move) && alert.change.kind == Kind::Level;
        let levels = is_of_level.then_some([alert.origin, alert.level]);
        episodes.resume(alert.change.into(), levels, alert.began, &context);
    }
    let waiting = pending.waiting.map(|waiting| waiting.change);
    (episodes.outbox.changes).extend(
        pending
            .queued
            .into_iter()
            .chain(waiting)
            .map(change::Change::from),
    );
    Ok(())
}

impl Memory {
    fn archive(&self, [oldest, newest]: [u64; 2], seconds: f64) -> Archive {
        let calendar = self.cycles.calendar.as_ref();
        let interval = calendar.map_or(f64::NAN, |calendar| {
            let day = calendar.hours.iter().rev().take(24);
            let filled = day.clone().filter(|mean| !mean.is_nan()).count().max(1);
            3600.0 * day.len().max(1) as f64 / (filled as f64 * f64::from(calendar.per_hour.max(1)))
        });
        let means = |scale: &Scale| scale.blocks.iter().map(|&mean| (mean, [0; 2])).collect();
        Archive {
            origin: self.origin,
            per_unit: 1.0,
            resolution: Some(self.baseline.resolution.into())
                .filter(|&it| it < 1e30)
                .unwrap_or(0.0),
            marks: vec![
                (0, oldest, seconds - self.count as f64 * interval),
                (self.count, newest, seconds),
            ],
            blocks: self.scales.iter().map(means).collect(),
            hours: calendar.map(|calendar| Hours {
                means: calendar.hours.clone(),
                hour: calendar.hour,
                readings_in_one: calendar.per_hour,
            }),
            views: Vec::new(),
        }
    }

    /// The largest values that were usual, from further back than the blocks reach.
    fn usual(&self) -> Vec<(View, u64, [f32; 2])> {
        let both = |up: &Record, down: &Record| [up.usual, down.usual];
        let spans = [1, 4].map(|span| (span, &self.finest)).into_iter();
        let longer = [16, 64, 256, 1024]
            .into_iter()
            .zip(self.scales.iter().map(|it| &it.extremes));
        let mut usual = vec![
            (
                View::Edge,
                20,
                both(&self.edges.records[1], &self.edges.records[0]),
            ),
            (
                View::Step,
                0,
                both(&self.routine.steps.rise, &self.routine.steps.fall),
            ),
        ];
        for (span, extremes) in spans.chain(longer) {
            usual.push((View::Level, span, both(&extremes.high, &extremes.low)));
            usual.push((View::Contrast, span, both(&extremes.rise, &extremes.fall)));
        }
        usual.retain(|(_, _, values)| values.iter().all(|value| value.is_finite()));
        usual
    }
}

impl From<Change> for change::Change {
    fn from(old: Change) -> Self {
        let indexes = [old.index_low, old.index, old.index_high];
        Self {
            direction: old.direction,
            detected_index: old.detected_index,
            routine: old.routine,
            ..Self::new(
                old.kind,
                indexes,
                [old.before, old.after],
                [old.score, old.threshold],
            )
        }
    }
}

shapes! {
    Learned {
        scores: Scores, level: Steps, others: Option<Box<OtherKinds>>, memory: Memory, seconds: f64,
        alert: Option<Alert>, pending: Pending,
    }
    Memory {
        origin: f64, count: u64, sum: f64, seen: [f32; 2], baseline: Baseline, finest: Extremes,
        edges: Edges, scales: Vec<Scale>, stays: Stays, cycles: Cycles, shift: Option<Shift>,
        wary_until: u64, routine: Routine,
    }
    Baseline {
        mean: f32, variance: f64, weight: f32, deviation: f32, noise: f32, usual_noise: f32,
        resolution: f32, range: f32, forgetting: f32, alerting: bool,
    }
    Record { usual: f32, once: f32, pending: [f32; 2] }
    Extremes { high: Record, low: Record, rise: Record, fall: Record }
    Edges { records: [Record; 2], limit: f32 }
    Scale {
        blocks: Vec<f32>, extremes: Extremes, learned: u32, crossings: u16, above: bool,
        until_commit: u32, clearing: u8, moved: bool,
    }
    Stays { above: bool, length: f32, band: [f32; 2], still_from: f32, stalled: bool, sides: [[f32; 8]; 2] }
    Cycles { calendar: Option<Calendar>, periodic: Option<Periodic>, last_off: u64 }
    Calendar {
        hours: Vec<f32>, hour: i64, start: f64, sum: f64, count: u32, per_hour: u32, age: u32,
        plain_error: f32, mean_errors: [f32; 3], biases: [f32; 3], compared: u32,
        errors: [Errors; 3], adopted: Option<usize>,
    }
    Errors { excess: Record, learned: u32 }
    Periodic { scale: usize, period: f32, errors: Errors, run: i8 }
    Shift { mean: f32, slack: f32, until: u64, seen: [f32; 2], trust: f32 }
    Routine { steps: Extremes, levels: [f32; 18], others: [Record; 4] }
    Change {
        kind: Kind, direction: Direction, index: u64, index_low: u64, index_high: u64,
        detected_index: u64, before: f64, after: f64, score: f64, threshold: f64, routine: bool,
    }
    Alert {
        change: Change, cause: Cause, origin: f64, level: f64, last_step: (u64, f64), switched: f64,
        previous: f64, peak: f64, reported: Option<f64>, began: u64, moved: (u64, f64), away: u64,
        returns: u32, back: bool, swing: u64, crossed: bool,
    }
    Pending { progress: Option<Progress>, waiting: Option<Waiting>, queued: Option<Change> }
    Progress { kind: Kind, index: u64, before: f64, after: f64, outcome: Option<Outcome> }
    Waiting { change: Change, began: u64, abrupt: bool }
}

#[derive(Deserialize)]
enum Cause {
    Move,
    Cycle,
    Stall,
}
