//! Finds the steps in one sequence. Each reading is cleaned, fitted and filtered; a score that
//! passes the threshold makes its knot a suspect, which is followed until there is a verdict.

use std::ops::Range;

use crate::detect::change::Reason;
use crate::detect::online::tuning;
use crate::detect::settings::MinChange;
use serde::{Deserialize, Serialize};

use crate::detect::online::condition::spikes::{clean, cleaned};
use crate::detect::online::confirm::aftermath::Aftermath;
use crate::detect::online::confirm::audit::Audit;
use crate::detect::online::confirm::bursts::Bursts;
use crate::detect::online::confirm::{Case, Demands, Step, Verdict};
use crate::detect::online::noise::law::{Arm, NoiseLaw};
use crate::detect::online::scan::calibration::Calibration;
use crate::detect::online::scan::filter::{Contrast, Filter};
use crate::detect::online::scan::locate::Location;
use crate::detect::online::scan::model::Model;
use crate::detect::online::scan::schedule::Pace;
use crate::detect::online::scan::sums::EXACT;
use crate::detect::online::window::Recent;

/// Nothing is fitted until this many readings have shown the size of the noise.
pub const WARM_UP: u64 = 16;
/// A score this many times the threshold is far beyond what ordinary noise does.
const PLAIN: f64 = 1.5;
/// The shortest step. Two wild readings in a row are still a spike.
const SHORTEST: u64 = 3;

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
    /// The latest score over the threshold, squared.
    share: f64,
    /// The reading before the newest, without its spike.
    cleaned: f64,
    /// Why the suspect is not a step yet.
    objection: Option<Reason>,
    #[serde(skip)]
    pub rejected: Option<(u64, Reason)>,
    pace: Pace,
    /// The strongest contrast of the knot that awaits a verdict.
    suspect: Option<Contrast>,
    filter: Filter,
    model: Model,
    demands: Demands,
    verdict_due: u64,
    bursts: Bursts,
    gap: Option<Gap>,
    aftermath: Aftermath,
    audit: Option<Audit>,
}

impl Steps {
    pub fn new(window: usize, seed: u64, demands: Demands) -> Self {
        Self {
            previous: [0.0; 2],
            share: 0.0,
            cleaned: 0.0,
            objection: None,
            rejected: None,
            pace: Pace::default(),
            suspect: None,
            filter: Filter::new(window, 0.0, demands.noise == NoiseLaw::Poisson),
            model: Model::new(window, Calibration::of_steps(window, seed)),
            demands,
            verdict_due: 0,
            bursts: Bursts::default(),
            gap: None,
            aftermath: Aftermath::default(),
            audit: None,
        }
    }

    pub fn set_budget(&mut self, budget: f64) {
        self.model.set_budget(budget);
    }

    pub fn set_min_change(&mut self, min_change: MinChange) {
        self.demands.least = min_change;
    }

    #[inline]
    pub fn cleaned(&self) -> f64 {
        self.cleaned
    }

    /// The position of the last step.
    pub fn start(&self) -> u64 {
        self.filter.start()
    }

    pub fn least_move(&self) -> f64 {
        self.model.noise.least_move()
    }

    pub fn threshold(&self) -> f64 {
        self.model.threshold
    }

    /// The latest score over the threshold, squared.
    #[inline]
    pub fn share(&self) -> f64 {
        self.share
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
        let room = sums
            .end()
            .saturating_sub(self.filter.start())
            .clamp(1, EXACT - 1);
        let count = self.model.scales.arms(4, room).0.max(4).min(room);
        sums.mean(sums.end() - count, sums.end())
    }

    /// Notes that about `missed` readings were never taken before the one at `position`.
    pub fn gap(&mut self, position: u64, missed: u64) {
        let variance = self.model.scales.wander(missed);
        if variance > 0.0 {
            self.gap = Some(Gap { position, variance });
        }
    }

    /// Takes `value`, the newest of `readings`. Returns a step that has passed every test; it is
    /// returned again and again until it is [accepted](Self::accept).
    #[inline]
    pub fn push(&mut self, readings: &Recent, value: f64) -> Option<Step> {
        let end = readings.end();
        let [earlier, last] = self.previous;
        self.previous = [last, value];
        if end <= WARM_UP {
            if end == WARM_UP {
                self.begin(readings);
            }
            return None;
        }
        let tolerance = self.model.tolerance;
        self.cleaned = clean(last, [earlier, value], tolerance);
        self.filter.push(self.cleaned);
        if let Some(age) = self.pace.due(end, (value - last).abs() >= tolerance)
            && let step @ Some(_) =
                self.scan(readings, clean(value, [earlier, last], tolerance), age)
        {
            return step;
        }
        if end >= self.model.lesson_due {
            self.learn(readings);
        }
        None
    }

    /// Scans the knots younger than `age`, with `newest` as the cleaned newest reading.
    #[inline]
    fn scan(&mut self, readings: &Recent, newest: f64, age: u64) -> Option<Step> {
        let Model {
            threshold,
            scales,
            tails,
            ..
        } = &mut self.model;
        let end = readings.end();
        let found = self.filter.scan(scales, newest, age, |right, square| {
            tails.note(right, square, end)
        });
        self.pace.note(found, *threshold);
        let share = found.square / threshold.powi(2);
        if share >= 1.0 || self.suspect.is_some() {
            self.pace
                .follow(self.suspect.map_or(0, |suspect| end - suspect.knot));
            return self.examine(readings, found);
        }
        self.share = share;
        None
    }

    /// Measures the first readings, and feeds them to the filter.
    #[cold]
    fn begin(&mut self, readings: &Recent) {
        self.model.noise.measure(readings, 0, WARM_UP);
        let tolerance = self.model.noise.tolerance();
        self.filter.restart(0, readings.at(WARM_UP - 1));
        self.filter.rewrite(0, cleaned(readings, 0, tolerance));
        self.learn(readings);
    }

    fn learn(&mut self, readings: &Recent) {
        if let Some(audit) = self.audit
            && let Some(lasted) = audit.lasted(self.filter.sums())
        {
            if tuning::AUDIT > 0.0 {
                self.model.tails.note_outcome(audit.right, lasted);
            }
            self.audit = None;
        }
        if let Some(position) = self.early_jump(readings) {
            self.model.learn_to(&self.filter, position, position);
            self.filter.restart(position, readings.at(position));
            self.suspect = None;
        }
        if tuning::SETTLED > 0.0
            && let Some(position) = self.settled_from(readings)
        {
            self.model.forget(readings, position);
            self.clean_again(readings, position);
            self.filter.restart(position, self.previous[1]);
        }
        if let Some(regime) = self.model.learn_noise(readings) {
            self.clean_again(readings, regime.since);
            self.filter.start_lessons(readings.end() - 1);
            if regime.quieter {
                // The readings before are noisier than the scales now expect.
                self.filter.restart(regime.since, self.previous[1]);
            }
        }
        self.model
            .learn_scales(readings, &mut self.filter, self.pace.is_near());
    }

    /// The latest jump that came too early to be confirmed. It begins a new segment all the same,
    /// since learning it as noise would hide the steps that follow.
    fn early_jump(&self, readings: &Recent) -> Option<u64> {
        let (sums, limit) = (
            self.filter.sums(),
            tuning::EARLY_JUMP * self.model.noise.tolerance(),
        );
        let jumps = |&at: &u64| (sums.mean(at, at + 1) - sums.mean(at - 1, at)).abs() > limit;
        let positions = self.filter.start() + 1..sums.end().min(tuning::EARLY as u64);
        (readings.end() < 2 * WARM_UP).then(|| positions.rev().find(jumps))?
    }

    /// Where a series that is only now settling after being switched on has come to rest: halfway,
    /// if its first half strays far beyond all of its second. Learning from that first half would
    /// blunt the detector for a long time.
    fn settled_from(&self, readings: &Recent) -> Option<u64> {
        let (start, end) = (
            self.filter.start().max(readings.start() + 1),
            readings.end(),
        );
        if !(2 * WARM_UP..EXACT).contains(&end) || start + 4 > end / 2 || self.suspect.is_some() {
            return None;
        }
        let (low, high) = readings
            .range(end / 2..end)
            .fold((f64::MAX, f64::MIN), |(low, high), value| {
                (low.min(value), high.max(value))
            });
        let strays = |value: f64| {
            (low - value).max(value - high) > 2.0 * (high - low).max(self.resolution())
        };
        cleaned(readings, start, self.model.tolerance)
            .take((end / 2 - start) as usize)
            .any(strays)
            .then_some(end / 2)
    }

    /// Does again, from `since` on, what was cleaned, fitted and suspected under another noise.
    fn clean_again(&mut self, readings: &Recent, since: u64) {
        let from = since
            .max(readings.start() + 1)
            .max(readings.end().saturating_sub(EXACT - 1));
        self.filter
            .rewrite(from, cleaned(readings, from, self.model.noise.tolerance()));
        self.suspect = None;
        self.pace.rest();
    }

    #[cold]
    fn examine(&mut self, readings: &Recent, found: Contrast) -> Option<Step> {
        let (end, threshold) = (readings.end(), self.model.threshold);
        let duration = self.duration(end);
        let kept = self
            .suspect
            .filter(|suspect| end - suspect.knot < (duration + 32).min(self.filter.longest()));
        // The way back from a burst can score higher than the way there, which must be judged first.
        let stronger = |kept: Contrast| found.square > kept.square && found.rises == kept.rises;
        let replace = found.square >= threshold * threshold && kept.is_none_or(stronger);
        self.suspect = if replace { Some(found) } else { kept };
        let suspect = self.suspect.filter(|_| end >= self.verdict_due)?;
        let case = Case {
            readings,
            filter: &self.filter,
            model: &self.model,
            demands: Demands {
                duration,
                ..self.demands
            },
        };
        match case.judge(suspect) {
            Verdict::Step(step) => {
                self.share = (step.score / threshold).powi(2);
                return Some(step);
            }
            Verdict::Open { score, wait } => {
                (self.share, self.verdict_due) =
                    ((score / threshold).clamp(0.0, 0.99).powi(2), end + wait);
            }
            Verdict::Faded => self.suspect = None,
            Verdict::Burst { positions, level } => {
                if suspect.square > (PLAIN * threshold).powi(2) {
                    if tuning::BURSTS > 0.0 {
                        self.bursts.note(positions.end - positions.start, end);
                    }
                    self.model.tails.strike(positions.start, end);
                }
                if tuning::EXCISE > 0.0 {
                    self.excise(positions, level);
                } else {
                    self.suspect = None;
                }
            }
        }
        None
    }

    /// How long a step must last: as long as was asked for, and longer than the usual bursts.
    fn duration(&self, end: u64) -> u64 {
        let patience = self.bursts.patience(end).min(self.filter.longest() / 2);
        self.demands.duration.max(patience).max(SHORTEST)
    }

    /// Takes a burst out of the sums, so that it does not lean on later contrasts.
    fn excise(&mut self, burst: Range<u64>, level: f64) {
        self.suspect = None;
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
        model.end_probation(end);
        let after = Arm {
            mean: step.after,
            length: (end - position) as f64,
        };
        if let Some(ratio) = self.demands.noise.variance_ratio(step.before, after) {
            model.rescale(ratio, end);
        }
        model
            .noise
            .note_move((readings.at(position) - readings.at(position - 1)).abs());
        let (square, bar) = (step.size().powi(2), model.threshold.powi(2));
        if let Some(gap) = self.gap.take_if(|gap| gap.position + step.left >= position)
            && square < bar * (step.error.powi(2) + gap.variance)
        {
            return false;
        }
        let relation =
            self.aftermath
                .relate(step, end, model.scales.white(), model.noise.resolution());
        if tuning::HURRIED > 0.0 && relation.hurried {
            model.doubt(end);
        }
        if let Some(length) = relation.undoes {
            let square = square / step.error.powi(2);
            if tuning::EXCURSION > 0.0 {
                model
                    .tails
                    .note_excursion(position - length..position, square);
            }
            if tuning::BURSTS2 > 0.0 && square > PLAIN * PLAIN * bar {
                self.bursts.note(length, end);
            }
        }
        if relation.news {
            let Step {
                before,
                after,
                right,
                ..
            } = *step;
            self.audit = relation.undoes.is_none().then_some(Audit {
                position,
                before,
                after,
                right,
            });
        }
        relation.news
    }

    /// Begins a new segment where the series has a new slope, which the scales have yet to learn.
    pub fn begin_slope(&mut self, readings: &Recent, location: &Location) {
        self.restart(readings, location, self.previous[1]);
        self.model.doubt(readings.end());
    }

    fn restart(&mut self, readings: &Recent, location: &Location, level: f64) {
        let (earliest, position) = (*location.interval.start(), location.position);
        let earliest = self
            .suspect
            .take()
            .map_or(earliest, |suspect| suspect.knot.min(earliest));
        self.model.tails.strike(earliest, readings.end());
        self.model.learn_to(&self.filter, earliest, earliest);
        self.filter.restart(position, level);
        self.pace.rest();
        self.verdict_due = 0;
    }
}
