//! Waits a few readings after a rare value, and then says what it was.
//!
//! In that time the scan may find a step. Otherwise it was a burst if it is over, and a change of
//! level if the level is still away. What the level does not show is an anomaly of its own kind.

use serde::{Deserialize, Serialize};

use super::life::{Gauge, Life};
use super::{Context, Episodes};
use crate::detect::change::{Change, Kind, Reason};
use crate::detect::grounds::{Grounds, View};
use crate::detect::online::budget_of_each;
use crate::detect::online::history::clock::Mark;
use crate::detect::online::history::summary::{BLOCK, block_length};
use crate::detect::online::history::tails::Side;
use crate::detect::online::history::{Bookmark, Evidence, History};
use crate::detect::online::scan::coarse;
use crate::detect::online::tuning::TUNING;
use crate::detect::rarity::Sensitivity;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Suspicion {
    /// The rarest value so far, of those that are about the level if there are any.
    pub evidence: Evidence,
    pub grounds: Grounds,
    pub rarity: f64,
    /// Whether it is apart from the open episode.
    pub is_separate: bool,
    /// The reading at which it began.
    first: Mark,
    pub bookmark: Bookmark,
    /// The level before it, and the lowest and highest reading since.
    before: f64,
    extremes: [f64; 2],
    /// Whether it began within a few readings, so that it may turn out to be a burst.
    is_sudden: bool,
    /// How far it had come then.
    jump: f64,
    /// Whether the latest reading was back.
    is_back: bool,
}

fn is_of_level(side: Side) -> bool {
    matches!(side.view(), View::Level | View::Contrast | View::Edge)
}

impl Suspicion {
    pub fn new(evidence: Evidence, value: f64, history: &History) -> Self {
        let [least, most] = history.newest_extremes();
        Self {
            evidence,
            grounds: history.grounds(evidence),
            rarity: 1.0,
            is_separate: false,
            is_sudden: false,
            jump: 0.0,
            is_back: false,
            first: history.clock().newest,
            bookmark: history.bookmark(),
            before: history.mean(4, 8),
            extremes: if evidence.side.span() == 4 {
                [least, most]
            } else {
                [value; 2]
            },
        }
    }

    pub fn add(&mut self, evidence: Evidence, is_separate: bool, history: &History) {
        if self.is_sudden && evidence.side.rises != self.evidence.side.rises {
            // It is the way back.
            return;
        }
        let rank = |it: Evidence| {
            (
                matches!(it.side.view(), View::Cycle | View::Dwell),
                is_of_level(it.side),
                it.rarity,
            )
        };
        if rank(evidence) > rank(self.evidence) {
            (self.evidence, self.grounds) = (evidence, history.grounds(evidence));
        }
        self.rarity = self.rarity.max(evidence.rarity);
        self.is_separate |= is_separate;
    }

    fn extreme(&self) -> f64 {
        self.extremes[usize::from(self.evidence.side.rises)]
    }
}

/// What a suspicion turned out to be. `ages` are those of its earliest, best and latest start.
struct Verdict {
    kind: Kind,
    levels: [f64; 2],
    ages: [u64; 3],
    gauge: Gauge,
    /// The score and the threshold, if it can be called a change.
    scores: Option<[f64; 2]>,
}

impl Episodes {
    /// Settles the suspicion, if it is over or has lasted. `value` is the latest reading.
    pub(super) fn resolve(&mut self, value: f64, context: &Context) {
        let Some(suspicion) = &mut self.suspicion else {
            return;
        };
        suspicion.extremes = [
            suspicion.extremes[0].min(value),
            suspicion.extremes[1].max(value),
        ];
        let age = self.history.count() - 1 - suspicion.first.count;
        let left = (value - suspicion.before) / (suspicion.extreme() - suspicion.before);
        let side = suspicion.evidence.side;
        let distance = side.sign() * (suspicion.extreme() - suspicion.before);
        if age == 0 && distance > 3.0 * context.noise && side.span() <= 4 && is_of_level(side) {
            (suspicion.is_sudden, suspicion.jump) = (true, distance);
        }
        // What has gone on growing was the start of a gradual move.
        let has_grown =
            suspicion.jump > 0.0 && age >= TUNING.wait && left * distance > 1.5 * suspicion.jump;
        suspicion.is_sudden &= !has_grown;
        let was_back = std::mem::replace(&mut suspicion.is_back, left < TUNING.back);
        let is_over = suspicion.is_sudden && suspicion.is_back && (was_back || age <= 1);
        let least = context.settings.min_duration as u64 - 1;
        let wait = least + if suspicion.is_sudden { TUNING.wait } else { 0 };
        // After the first look, there is more to see only when a block has ended.
        if !is_over && (age < wait || age > wait && !self.history.count().is_multiple_of(BLOCK)) {
            return;
        }
        let suspicion = Suspicion::clone(suspicion);
        let Some(verdict) = self.verdict(&suspicion, is_over, value, context) else {
            self.suspicion = None;
            return self.reject(suspicion.first.index, Reason::Faded);
        };
        let is_move = verdict.kind == Kind::Level && verdict.gauge == Gauge::Level;
        if is_move && self.lacks_change(&suspicion) {
            // The scan may yet find it, and a gradual move may yet be confirmed.
            let patience = wait + TUNING.patience + suspicion.grounds.span / 2;
            let is_for_slope = context.settings.kinds.contains(Kind::Slope)
                && verdict.ages[1] < TUNING.slope_first;
            let is_gradual = has_grown || verdict.ages[0] > age + TUNING.hold;
            let is_open = context.is_near || is_gradual && verdict.scores.is_none();
            if is_for_slope || is_open && age < patience {
                return;
            }
        }
        self.suspicion = None;
        let is_brief = verdict.kind == Kind::Burst && least > 0;
        self.conclude(&suspicion, verdict, is_brief, context);
    }

    /// Whether no change has told of the level that is suspected.
    fn lacks_change(&self, suspicion: &Suspicion) -> bool {
        suspicion.is_separate || self.open.as_ref().is_none_or(|episode| !episode.has_change)
    }

    fn verdict(
        &self,
        suspicion: &Suspicion,
        is_over: bool,
        value: f64,
        context: &Context,
    ) -> Option<Verdict> {
        let (history, side) = (&self.history, suspicion.evidence.side);
        let age = history.count() - 1 - suspicion.first.count;
        let verdict = |kind, levels, length: u64, gauge| Verdict {
            kind,
            levels,
            ages: [age + length + length / 4, age + length, age + length / 2],
            gauge,
            // A broken cycle has no contrast, so its rarity must keep the promise.
            scores: Some([suspicion.rarity, context.least_change()].map(libm::log10))
                .filter(|[score, threshold]| gauge != Gauge::Level && score >= threshold),
        };
        let (latest, base) = history.latest(side);
        let shown =
            [base.unwrap_or(latest), suspicion.evidence.value].map(|it| history.shown(side, it));
        let span = suspicion.grounds.span - 1;
        Some(match side.view() {
            _ if is_over => {
                let levels = [suspicion.before, suspicion.extreme()];
                let ages = [age + span, age + span / 3, age];
                Verdict {
                    ages,
                    ..verdict(Kind::Burst, levels, 0, Gauge::Level)
                }
            }
            View::Cycle => {
                let levels = history.against_cycle().unwrap_or([suspicion.before, value]);
                verdict(Kind::Level, levels, span + 1, Gauge::View(side))
            }
            View::Dwell => {
                let dwell = suspicion.evidence.value as u64;
                let overdue = dwell.saturating_sub(base.unwrap_or(0.0) as u64).max(BLOCK);
                let levels = [history.mean(dwell, 8 * dwell), history.mean(0, overdue)];
                verdict(Kind::Level, levels, overdue, Gauge::View(side))
            }
            View::Bounds => {
                let kind = if side.rises {
                    Kind::Floor
                } else {
                    Kind::Ceiling
                };
                verdict(kind, shown, span, Gauge::View(side))
            }
            View::Roughness => verdict(Kind::Noise, shown, span, Gauge::View(side)),
            View::Repeats => {
                let run = suspicion.grounds.value as u64 - 1;
                let levels = [history.mean(age + run, 4 * run), history.last()];
                verdict(Kind::Stuck, levels, run, Gauge::View(side))
            }
            // A long move that has ended while it was weighed is over before it is told.
            View::Contrast if side.span() >= 64 && Some(latest) <= base => return None,
            _ => self.placed(suspicion, value, context).or_else(|| {
                let levels = [suspicion.before, value];
                (suspicion.is_sudden).then(|| verdict(Kind::Level, levels, span, Gauge::Level))
            })?,
        })
    }

    /// A move of the level, placed among the blocks of the span that showed it, or among longer
    /// ones if only those confirm it.
    fn placed(&self, suspicion: &Suspicion, value: f64, context: &Context) -> Option<Verdict> {
        let (side, now) = (suspicion.evidence.side, self.history.count());
        let finest = History::order_of(if side.view() == View::Edge {
            16
        } else {
            side.span()
        });
        // What has only just jumped is a step if the scan says so, and may otherwise be a shock.
        let is_wanted = self.lacks_change(suspicion)
            && !suspicion.is_sudden
            && context.makes_change(suspicion.rarity);
        let among = |order: usize| {
            let (means, length) = (self.history.means(order), block_length(order));
            let onset = coarse::place(&means, side.rises)?;
            let age = |blocks: usize| (blocks as u64 * length + now % length).saturating_sub(1);
            let mut ages = [age(onset.age + 1), age(onset.age), age(onset.half - 1)];
            if onset.age - onset.half <= 1 {
                ages = [age(onset.half + 1), age(onset.half), age(onset.half - 1)];
            }
            let waited = now - 1 - suspicion.first.count;
            if suspicion.is_sudden && (ages[2]..=ages[0]).contains(&waited) {
                ages[1] = waited;
            }
            let after = if onset.age <= 1 && order == 0 {
                value
            } else {
                *means.last()?
            };
            let noise = context.noise.max(self.history.roughness())
                / (length as f64 / context.hold as f64).sqrt();
            let budget = budget_of_each(&context.settings) / length as f64;
            let confirm = || coarse::confirm(&means, side.rises, onset, noise, budget);
            let distance = |level: &f64| side.sign() * (level - onset.before);
            let furthest = means
                .iter()
                .rev()
                .take(onset.age)
                .map(distance)
                .fold(0.0, f64::max);
            let is_over = distance(&self.history.mean(0, length / 4)) < TUNING.back * furthest;
            let after = if is_over {
                onset.before + side.sign() * furthest
            } else {
                after
            };
            (side.sign() * (after - onset.before) > 0.0).then(|| Verdict {
                kind: if is_over && order < 2 {
                    Kind::Burst
                } else {
                    Kind::Level
                },
                levels: [onset.before, after],
                ages,
                gauge: Gauge::Level,
                scores: (is_wanted
                    && !is_over
                    && length >= context.hold
                    && ages[2] >= 5 * (context.hold - 1))
                    .then(confirm)
                    .flatten(),
            })
        };
        let first = among(finest);
        let is_confirmed = |verdict: &Verdict| verdict.scores.is_some();
        if !is_wanted || first.as_ref().is_some_and(is_confirmed) {
            return first;
        }
        (finest + 1..finest + 3)
            .filter_map(among)
            .find(is_confirmed)
            .or(first)
    }

    fn conclude(
        &mut self,
        suspicion: &Suspicion,
        verdict: Verdict,
        is_brief: bool,
        context: &Context,
    ) {
        let Verdict {
            mut kind,
            levels: [before, after],
            ages,
            gauge,
            scores,
        } = verdict;
        let (history, now, rarity) = (&self.history, self.history.count(), suspicion.rarity);
        let [earliest, began, latest] = ages.map(|age| (now - 1).saturating_sub(age));
        let mut life = match gauge {
            Gauge::View(side) => {
                let base = history.latest(side).1.unwrap_or(0.0);
                Life::new(gauge, [base, suspicion.evidence.value], began, history)
            }
            _ => Life::new(gauge, [before, after], began, history),
        };
        life.bookmark = suspicion.bookmark;
        match suspicion.evidence.side.view() {
            _ if kind == Kind::Burst => {
                (life.value, life.back, life.rest, life.is_burst) =
                    (before, true, TUNING.reverted, true)
            }
            View::Cycle => life.swing *= TUNING.settle_cycles,
            View::Repeats | View::Dwell => life.rest = TUNING.reverted,
            _ => {}
        }
        let is_change =
            scores.is_some() && self.lacks_change(suspicion) && context.makes_change(rarity);
        let (at, size) = self.last_change;
        let is_known = gauge == Gauge::Level && at >= earliest && size / (after - before) > 0.5;
        if kind == Kind::Level && (is_known || !is_change) {
            kind = Kind::Shift;
        } else if kind == Kind::Level {
            self.last_change = (began, after - before);
            self.covered = history.clock().newest.index;
        }
        let index = |count: u64| match count >= suspicion.first.count.saturating_sub(4) {
            true => (suspicion.first.index + count).saturating_sub(suspicion.first.count),
            false => history.clock().at(count).index,
        };
        let indexes = [
            index(earliest).min(index(began)),
            index(began),
            index(latest).max(index(began)),
        ];
        let by_rarity = [rarity, context.threshold(Sensitivity::Normal)].map(libm::log10);
        let scores = scores.filter(|_| kind == Kind::Level).unwrap_or(by_rarity);
        let change = Change {
            rarity: Some(rarity),
            grounds: Some(suspicion.grounds),
            ..Change::new(kind, indexes, [before, after], scores)
        };
        if is_brief {
            // It is still an episode, so that its way back is known for that.
            self.reject(change.index, Reason::Brief);
            return self.announce(
                Change {
                    rarity: None,
                    ..change
                },
                life,
                false,
                context,
            );
        }
        self.announce(change, life, suspicion.is_separate, context);
        if let Some(episode) = self
            .open
            .as_mut()
            .filter(|_| is_known && context.makes_change(rarity))
        {
            episode.has_change = true;
        }
    }
}
