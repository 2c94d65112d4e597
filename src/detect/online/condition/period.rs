//! Learns the usual shape of a known cycle, and takes it out of the readings.
//!
//! The shape is the median, place by place, of the last few cycles, each less its own level. So
//! one odd day does not become the usual, a new routine does within four, and a lasting step stays
//! in what remains. Where the shape has a sharp edge, the edge may come a little early or late.

use crate::detect::online::tuning::TUNING;
use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::detect::change::Kind;
use crate::detect::online::finding::Finding;
use crate::detect::online::window::Recent;
use crate::stats::median;

/// The most places in a cycle.
const MOST_PLACES: usize = 1440;
/// The number of moves of the phase that show how many places a cycle needs.
const SURVEY: usize = 16;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Period {
    /// What remains of each reading since the shape has been known.
    #[serde(rename = "remains")]
    pub deseasonalised: Recent,
    /// The first readings with their phases, until the number of places is settled.
    survey: Vec<(f64, f64)>,
    /// The sum and count of this cycle's readings at each place.
    sums: Vec<(f64, u32)>,
    /// Earlier cycles, oldest first, as distances from their levels. NaN where nothing came.
    past: VecDeque<Vec<f32>>,
    shape: Vec<f32>,
    phase: f64,
    /// The share of a cycle that has passed since the last one ended.
    progress: f64,
    /// The number of cycles that have ended.
    cycles: u64,
    /// When, in cycles, an expected part last failed to come.
    absent_since: Option<f64>,
    /// Whether a change was found in this cycle, and in the one before.
    disturbed: [bool; 2],
}

impl Period {
    pub fn new(window: usize) -> Self {
        Self {
            deseasonalised: Recent::new(window),
            survey: Vec::new(),
            sums: Vec::new(),
            past: VecDeque::new(),
            shape: Vec::new(),
            phase: 0.0,
            progress: 0.0,
            cycles: 0,
            absent_since: None,
            disturbed: [false; 2],
        }
    }

    /// The phase of the latest reading.
    pub fn phase(&self) -> f64 {
        self.phase
    }

    /// How far from its level the series usually is at the latest reading's place.
    pub fn usual(&self) -> f64 {
        self.shape
            .get(self.place(self.phase))
            .map_or(0.0, |&usual| f64::from(usual))
    }

    /// Notes a change in what remains, and says whether it is news. When a part of the cycle fails
    /// to come, what remains moves away and back while the `readings` lie still. That is one change.
    pub fn is_news(&mut self, found: &Finding, readings: &Recent) -> bool {
        self.disturbed[0] = true;
        let (end, age) = (
            readings.end(),
            self.deseasonalised.end() - found.location.position,
        );
        let level = |positions| median(&mut readings.to_vec(positions));
        let moved = level(end - age..end) - level((end - age).saturating_sub(age)..end - age);
        let absent = found.kind == Kind::Level && moved / (found.after - found.before) < 0.5;
        let now = self.cycles as f64 + self.progress;
        let goes_on = absent
            && self
                .absent_since
                .is_some_and(|since| now - since < TUNING.absence);
        if !goes_on {
            self.absent_since = absent.then_some(now);
        }
        !goes_on
    }

    fn place(&self, phase: f64) -> usize {
        // A little over, so that a phase that falls on a boundary does not round either way.
        (phase * self.sums.len() as f64 + 0.01) as usize % self.sums.len().max(1)
    }

    /// Takes a reading and returns what remains of it, once a whole cycle has been seen. What
    /// remains is now near `level`, give or take `tolerance`.
    pub fn push(&mut self, value: f64, phase: f64, level: f64, tolerance: f64) -> Option<f64> {
        if self.sums.is_empty() {
            self.survey(value, phase);
            return None;
        }
        self.record(value, phase);
        if self.shape.is_empty() {
            return None;
        }
        let mut remains = value - self.usual();
        if (remains - level).abs() > tolerance {
            remains = self
                .across_an_edge(value, level, tolerance)
                .unwrap_or(remains);
        }
        self.deseasonalised.push(remains);
        Some(remains)
    }

    /// What remains if the reading belongs on the other side of an edge nearby, or on the edge.
    fn across_an_edge(&self, value: f64, level: f64, tolerance: f64) -> Option<f64> {
        let (places, here) = (self.shape.len(), self.place(self.phase));
        let reach = (TUNING.leeway * places as f64).round() as usize + usize::from(places >= 50);
        let near = (0..=2 * reach)
            .map(|step| f64::from(self.shape[(here + places - reach + step) % places]));
        let (low, high) = near.fold((f64::MAX, f64::MIN), |(low, high), usual| {
            (low.min(usual), high.max(usual))
        });
        (high - low > 2.0 * tolerance).then(|| value - (value - level).clamp(low, high))
    }

    fn survey(&mut self, value: f64, phase: f64) {
        self.survey.push((value, phase));
        let moves = self
            .survey
            .windows(2)
            .map(|pair| (pair[1].1 - pair[0].1).rem_euclid(1.0));
        let mut moves: Vec<f64> = moves.filter(|&size| size > 0.0).collect();
        if moves.len() < SURVEY && self.survey.len() < 64 * SURVEY {
            return;
        }
        let places = (1.0 / median(&mut moves)).round();
        let places = if places >= 2.0 {
            (places as usize).min(MOST_PLACES)
        } else {
            MOST_PLACES
        };
        self.sums = vec![(0.0, 0); places];
        self.phase = self.survey[0].1;
        for (value, phase) in std::mem::take(&mut self.survey) {
            self.record(value, phase);
        }
    }

    fn record(&mut self, value: f64, phase: f64) {
        let forward = (phase - self.phase).rem_euclid(1.0);
        // A small move back is a clock being corrected, not most of a cycle going by.
        self.progress += if forward > 0.9 {
            forward - 1.0
        } else {
            forward
        };
        self.phase = phase;
        if self.progress >= 1.0 - 1e-9 {
            self.progress -= 1.0;
            self.cycles += 1;
            self.finish_cycle();
        }
        let place = self.place(phase);
        let (sum, count) = self.sums[place];
        self.sums[place] = (sum + value, count.saturating_add(1));
    }

    fn finish_cycle(&mut self) {
        let means: Vec<f64> = self
            .sums
            .iter()
            .map(|&(sum, count)| sum / f64::from(count))
            .collect();
        self.sums.fill((0.0, 0));
        // One odd cycle would tilt the median. From the second in a row on, it may be a new routine.
        let [this, last] = self.disturbed;
        self.disturbed = [false, this];
        if this && !last {
            return;
        }
        let usual = |place: usize| self.shape.get(place).map_or(0.0, |&usual| f64::from(usual));
        let levels = means
            .iter()
            .enumerate()
            .map(|(place, mean)| mean - usual(place));
        let level = median(&mut levels.filter(|level| !level.is_nan()).collect::<Vec<f64>>());
        if self.past.len() == TUNING.given_cycles {
            self.past.pop_front();
        }
        self.past.push_back(
            means
                .iter()
                .map(|mean| (mean - level).clamp(-1e38, 1e38) as f32)
                .collect(),
        );

        // Of two cycles neither can outvote the other, so the shape waits for a third.
        let voters = if self.past.len() == 2 {
            1
        } else {
            TUNING.given_cycles
        };
        let seen = |place: usize| {
            self.past
                .iter()
                .map(move |cycle| f64::from(cycle[place]))
                .filter(|usual| !usual.is_nan())
        };
        let mut shape: Vec<f32> = (0..means.len())
            .map(|place| middle(seen(place).take(voters).collect()) as f32)
            .collect();
        // A place that has had no reading takes the value of the one before it.
        let mut last = shape
            .iter()
            .rev()
            .copied()
            .find(|usual| !usual.is_nan())
            .unwrap_or(0.0);
        for usual in &mut shape {
            last = if usual.is_nan() { last } else { *usual };
            *usual = last;
        }
        self.shape = shape;
    }
}

/// The median, halfway between the middle two of an even count.
fn middle(mut values: Vec<f64>) -> f64 {
    let low = median(&mut values);
    let above = values
        .iter()
        .skip(values.len() / 2)
        .copied()
        .reduce(f64::min);
    above.map_or(low, |high| (low + high) / 2.0)
}
