//! Finds the steps in one sequence. Each reading is cleaned, fitted and filtered. A score that
//! passes the threshold makes its knot a candidate, which is followed until it is accepted or
//! rejected.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::condition::spikes::{clean, cleaned};
use super::confirm::transient::Transient;
use super::confirm::{Checks, Criteria, Step, Verdict};
use super::noise::law::{Arm, NoiseLaw};
use super::scan::calibration::Calibration;
use super::scan::filter::{Contrast, Filter};
use super::scan::locate::Location;
use super::scan::model::Model;
use super::scan::persistence::Persistence;
use super::scan::schedule::Schedule;
use super::scan::sums::EXACT;
use super::tuning::TUNING;
use super::window::Recent;
use crate::detect::change::Reason;
use crate::detect::settings::MinChange;

/// A pause in the readings before `position`, in which the level could wander by `variance`.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Gap {
    position: u64,
    variance: f64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Steps {
    /// The two newest readings. The filter has had all but the newest.
    previous: [f64; 2],
    /// The reading before the newest, without its spike.
    cleaned: f64,
    /// The latest score over the threshold, squared.
    score_ratio: f64,
    schedule: Schedule,
    /// The strongest contrast of the knot that awaits a verdict, and what it is waiting for.
    candidate: Option<Contrast>,
    objection: Reason,
    verdict_due: u64,
    filter: Filter,
    model: Model,
    criteria: Criteria,
    gap: Option<Gap>,
    transient: Transient,
    persistence: Option<Persistence>,
    /// The position of the latest candidate that was rejected, and why.
    #[serde(skip)]
    pub rejected: Option<(u64, Reason)>,
}

impl Steps {
    pub fn new(window: usize, seed: u64, criteria: Criteria) -> Self {
        Self {
            previous: [0.0; 2],
            cleaned: 0.0,
            score_ratio: 0.0,
            schedule: Schedule::default(),
            candidate: None,
            objection: Reason::Faded,
            verdict_due: 0,
            filter: Filter::new(window, 0.0, criteria.noise == NoiseLaw::Poisson),
            model: Model::new(window, Calibration::of_steps(window, seed)),
            criteria,
            gap: None,
            transient: Transient::default(),
            persistence: None,
            rejected: None,
        }
    }

    pub fn set_budget(&mut self, budget: f64) {
        self.model.set_budget(budget);
    }

    pub fn set_min_change(&mut self, min_change: MinChange) {
        self.criteria.min_change = min_change;
    }

    /// The newest reading.
    pub fn newest(&self) -> f64 {
        self.previous[1]
    }

    /// The position of the last step.
    pub fn start(&self) -> u64 {
        self.filter.start()
    }

    pub fn threshold(&self) -> f64 {
        self.model.threshold
    }

    /// The latest score over the threshold, squared.
    #[inline]
    pub fn score_ratio(&self) -> f64 {
        self.score_ratio
    }

    /// Whether a score is near the threshold.
    pub fn is_near(&self) -> bool {
        self.schedule.is_near()
    }

    /// The standard deviation of one reading.
    pub fn noise(&self) -> f64 {
        self.model.noise.deviation()
    }

    pub fn tolerance(&self) -> f64 {
        self.model.tolerance
    }

    pub fn resolution(&self) -> f64 {
        self.model.noise.resolution()
    }

    /// The mean of some of the newest readings, cleaned, once all of them have been.
    pub fn cleaned_mean(&self, positions: Range<u64>) -> Option<f64> {
        let sums = self.filter.sums();
        (positions.end <= sums.end()).then(|| sums.mean(positions.start, positions.end))
    }

    /// The mean of the newest readings, over as many as the series' drift allows.
    pub fn level(&self) -> f64 {
        let sums = self.filter.sums();
        let room = (sums.end().saturating_sub(self.filter.start())).clamp(1, EXACT - 1);
        let count = self.model.grid.arms(4, room).0.max(4).min(room);
        sums.mean(sums.end() - count, sums.end())
    }

    /// Notes that about `missed` readings were never taken before the one at `position`.
    pub fn gap(&mut self, position: u64, missed: u64) {
        let variance = self.model.grid.wander(missed);
        if variance > 0.0 {
            self.gap = Some(Gap { position, variance });
        }
    }

    /// Takes `value`, the newest of `readings`. Returns a step that has passed every check; it is
    /// returned again and again until it is [accepted](Self::accept).
    #[inline]
    pub fn push(&mut self, readings: &Recent, value: f64) -> Option<Step> {
        let end = readings.end();
        let [earlier, last] = self.previous;
        self.previous = [last, value];
        if end <= TUNING.warm_up {
            if end == TUNING.warm_up {
                self.begin(readings);
            }
            return None;
        }
        let tolerance = self.model.tolerance;
        self.cleaned = clean(last, [earlier, value], tolerance);
        self.filter.push(self.cleaned);
        let jumped = (value - last).abs() >= tolerance && value != last;
        if let Some(age) = self.schedule.due(end, jumped)
            && let step @ Some(_) =
                self.scan(readings, clean(value, [earlier, last], tolerance), age)
        {
            return step;
        }
        if end >= self.model.update_due {
            self.update(readings);
        }
        None
    }

    /// Scans the knots younger than `age`, with `newest` as the cleaned newest reading.
    #[inline]
    fn scan(&mut self, readings: &Recent, newest: f64, age: u64) -> Option<Step> {
        let Model {
            threshold,
            grid,
            tails,
            ..
        } = &mut self.model;
        let end = readings.end();
        let found = self.filter.scan(grid, newest, age, |right, z_squared| {
            tails.note(right, z_squared, end)
        });
        self.schedule.note(found, *threshold);
        let score_ratio = found.z_squared / threshold.powi(2);
        if score_ratio >= 1.0 || self.candidate.is_some() {
            (self.schedule).follow(self.candidate.map_or(0, |candidate| end - candidate.knot));
            return self.examine(readings, found);
        }
        self.score_ratio = score_ratio;
        None
    }

    /// Measures the first readings, and feeds them to the filter.
    #[cold]
    fn begin(&mut self, readings: &Recent) {
        self.model.noise.measure(readings, 0, TUNING.warm_up);
        let tolerance = self.model.noise.tolerance();
        self.filter.restart(0, readings.at(TUNING.warm_up - 1));
        self.filter.rewrite(0, cleaned(readings, 0, tolerance));
        self.update(readings);
    }

    /// Brings the noise model up to date.
    fn update(&mut self, readings: &Recent) {
        if let Some(step) = self.persistence
            && let Some(lasted) = step.lasted(self.filter.sums())
        {
            self.model.tails.note_outcome(step.right, lasted);
            self.persistence = None;
        }
        if let Some(position) = self.early_jump(readings) {
            self.model.update_to(&self.filter, position, position);
            self.filter.restart(position, readings.at(position));
            self.candidate = None;
        }
        if let Some(regime) = self.model.update_noise(readings) {
            self.clean_again(readings, regime.since);
            self.filter.start_updates(readings.end() - 1);
            if regime.quieter {
                // The readings before are noisier than the variances now expect.
                self.filter.restart(regime.since, self.previous[1]);
            }
        }
        (self.model).update_grid(readings, &mut self.filter, self.schedule.is_near());
    }

    /// The latest jump that came too early to be confirmed. It begins a new segment all the same,
    /// since learning it as noise would hide the steps that follow.
    fn early_jump(&self, readings: &Recent) -> Option<u64> {
        if readings.end() >= 2 * TUNING.warm_up {
            return None;
        }
        let (sums, limit) = (
            self.filter.sums(),
            TUNING.early_jump * self.model.noise.tolerance(),
        );
        let jumps = |&at: &u64| (sums.mean(at, at + 1) - sums.mean(at - 1, at)).abs() > limit;
        (self.filter.start() + 1..sums.end().min(TUNING.early)).rfind(jumps)
    }

    /// Does again, from `since` on, what was cleaned and fitted under another noise.
    fn clean_again(&mut self, readings: &Recent, since: u64) {
        let from = (since.max(readings.start() + 1)).max(readings.end().saturating_sub(EXACT - 1));
        (self.filter).rewrite(from, cleaned(readings, from, self.model.noise.tolerance()));
        self.reject(Reason::NoiseGrew);
        self.schedule.rest();
    }

    fn reject(&mut self, reason: Reason) {
        if let Some(candidate) = self.candidate.take() {
            self.rejected = Some((candidate.knot, reason));
        }
    }

    #[cold]
    fn examine(&mut self, readings: &Recent, found: Contrast) -> Option<Step> {
        let (end, threshold) = (readings.end(), self.model.threshold);
        let oldest = (self.criteria.duration + TUNING.measured).min(self.filter.longest());
        let passes = found.z_squared >= threshold * threshold;
        if (self.candidate).is_some_and(|candidate| end - candidate.knot >= oldest) {
            // A contrast that still passes takes its place, and has not been rejected.
            if passes {
                self.candidate = None
            } else {
                self.reject(self.objection)
            }
        }
        // The way back from a burst can score higher than the way there, which must be judged first.
        let is_stronger =
            |kept: Contrast| found.z_squared > kept.z_squared && found.rises == kept.rises;
        if passes && self.candidate.is_none_or(is_stronger) {
            self.candidate = Some(found);
        }
        let candidate = self.candidate.filter(|_| end >= self.verdict_due)?;
        let checks = Checks {
            readings,
            filter: &self.filter,
            model: &self.model,
            criteria: self.criteria,
        };
        match checks.judge(candidate) {
            Verdict::Accept(step) => {
                self.score_ratio = (step.score / threshold).powi(2);
                return Some(step);
            }
            Verdict::Wait {
                score,
                readings,
                reason,
            } => {
                self.score_ratio = (score / threshold).clamp(0.0, 0.99).powi(2);
                (self.verdict_due, self.objection) = (end + readings, reason);
            }
            Verdict::Reject(reason) => self.reject(reason),
            Verdict::Burst { positions, level } => {
                if candidate.z_squared > (TUNING.plain_burst * threshold).powi(2) {
                    self.model.tails.strike(positions.start, end);
                }
                self.reject(Reason::Brief);
                self.excise(positions, level);
            }
        }
        None
    }

    /// Takes a burst out of the sums, so that it does not lean on later contrasts.
    fn excise(&mut self, burst: Range<u64>, level: f64) {
        let sums = self.filter.sums();
        if sums.end() - burst.start >= EXACT {
            return self.filter.restart(burst.end, level);
        }
        let value = |at: u64| {
            if burst.contains(&at) {
                level
            } else {
                sums.mean(at, at + 1)
            }
        };
        let values: Vec<f64> = (burst.start..sums.end()).map(value).collect();
        self.filter.rewrite(burst.start, values);
    }

    /// Begins a new segment at the step, and says whether the step is news.
    pub fn accept(&mut self, readings: &Recent, step: &Step) -> bool {
        let (position, end) = (step.location.position, readings.end());
        self.restart(readings, &step.location, step.after);
        let model = &mut self.model;
        let after = Arm {
            mean: step.after,
            length: (end - position) as f64,
        };
        if let Some(ratio) = self.criteria.noise.variance_ratio(step.before, after) {
            model.rescale(ratio, end);
        }
        (model.noise).note_difference((readings.at(position) - readings.at(position - 1)).abs());
        if let Some(gap) = self.gap.take_if(|gap| gap.position + step.left >= position)
            && step.size().powi(2) < model.threshold.powi(2) * (step.error.powi(2) + gap.variance)
        {
            self.rejected = Some((position, Reason::Gap));
            return false;
        }
        let relation = self.transient.relate(step, end, model.grid.white());
        if relation.too_frequent {
            model.discount(end);
            // Such steps may be the noise itself, whose near misses they would otherwise hide.
            if step.size().powi(2) < TUNING.modest_step.powi(2) * model.grid.white() {
                model.tails.note_outcome(step.right, false);
            }
        }
        if relation.is_news {
            self.persistence = (!relation.undoes).then_some(Persistence {
                position,
                before: step.before,
                after: step.after,
                right: step.right,
            });
        } else {
            self.rejected = Some((position, Reason::Continuation));
        }
        relation.is_news
    }

    /// Begins a new segment where the series has a new slope, which the variances have yet to learn.
    pub fn begin_slope(&mut self, readings: &Recent, location: &Location) {
        self.restart(readings, location, self.previous[1]);
        self.model.discount(readings.end());
    }

    fn restart(&mut self, readings: &Recent, location: &Location, level: f64) {
        let (earliest, position) = (*location.interval.start(), location.position);
        let earliest =
            (self.candidate.take()).map_or(earliest, |candidate| candidate.knot.min(earliest));
        self.model.tails.strike(earliest, readings.end());
        self.model.update_to(&self.filter, earliest, earliest);
        self.filter.restart(position, level);
        self.schedule.rest();
        self.verdict_due = 0;
    }
}
