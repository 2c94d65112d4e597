//! Settling the changes and the noise together.
//!
//! Each depends on the other: missed steps look like slow noise, and slow noise cut into pieces
//! looks like steps in independent noise. So the search starts from both extremes, alternates
//! between finding changes and refitting the noise, and keeps the explanation of least cost. The
//! changes reported are then those that pass the permutation threshold in that explanation's noise.

use super::candidates::Candidates;
use super::filter::Filter;
use super::likelihood::{Explanation, explain, least_sigma};
use super::noise::Noise;
use super::permutation::Null;
use super::search::search;
use super::series::Series;
use super::shape::{SHORTEST, Shape, around};
use crate::error::Result;

/// Alternations from one start. Most settle in two.
const MOST_ALTERNATIONS: usize = 4;
/// Times that changes which failed the threshold are returned to the residuals and it is set again.
const MOST_CALIBRATIONS: usize = 8;
/// In a recording more than twice this long, a stretch of this length says where to start.
const EXCERPT: usize = 1 << 14;
/// Steps crowd a recording if there are this many, and they are this close on average.
const CROWD: usize = 5;
const CROWD_SPACING: f64 = 200.0;
/// Real steps each save more than this beyond their price, and pieces cut from slow noise less.
const SURE_SAVING: f64 = 1.25;
/// A crowd is real too if this share of its steps pass by their separation, as slow noise's don't.
const PLAIN_SHARE: f64 = 0.15;
/// An innovation looks like a step if this share of it lasts through the shortest segment.
const LASTING: f64 = 0.25;
/// The threshold's factor on a second try. The jumps of a heavy-tailed walk seldom reach it.
const SECOND_TRY: f64 = 1.75;

/// What to look for, and how sure to be.
#[derive(Debug, Clone, Copy)]
pub(super) struct Criteria {
    /// Whether segments may slope.
    pub slopes: bool,
    /// Whether changes of slope will be reported.
    pub kinks: bool,
    /// Whether the values come from counts of events.
    pub counts: bool,
    pub alpha: f64,
    pub seed: u64,
}

/// Splits that passed the permutation threshold, and what they were judged by.
pub(super) struct Verdict<'a> {
    pub filter: Filter<'a>,
    pub splits: Vec<usize>,
    pub null: Null,
    pub threshold: f64,
}

/// The recording's shape, and its changes if any could pass. Its values span about 1.
pub(super) fn decide<'a>(
    series: &'a Series<'a>,
    criteria: Criteria,
    progress: &mut dyn FnMut(f64),
) -> Result<(Shape, Option<Verdict<'a>>)> {
    let mut selection = Selection::new(series, criteria)?;
    progress(0.2);
    if series.values.len() > 2 * EXCERPT {
        selection.run_from_excerpt(progress)?;
    } else {
        selection.run();
    }
    progress(0.8);
    let mut margin = 1.0;
    loop {
        let best = selection.best();
        let (shape, claimed) = (best.shape, best.splits.len());
        let verdict = selection.verdict(margin);
        if claimed < CROWD || verdict.iter().any(|passed| !passed.splits.is_empty()) {
            return Ok((shape, verdict));
        }
        // A crowd that fails whole was slow noise cut into pieces, and takes any real step down
        // with it. A sparser explanation gets a second try, for steps that stand well clear.
        let is_sparser = |other: &Explanation| 2 * other.splits.len() <= claimed;
        selection.seen.retain(is_sparser);
        margin = SECOND_TRY;
    }
}

/// The explanations tried so far. The first has no change.
struct Selection<'a> {
    series: &'a Series<'a>,
    criteria: Criteria,
    candidates: Candidates,
    /// A little below what permutation gives in Gaussian noise, so that nothing is lost here.
    threshold: f64,
    seen: Vec<Explanation>,
}

impl<'a> Selection<'a> {
    fn new(series: &'a Series<'a>, criteria: Criteria) -> Result<Self> {
        let tests = 0.1 * series.values.len() as f64;
        Ok(Self {
            series,
            criteria,
            candidates: Candidates::new(series.values, criteria.kinks)?,
            threshold: (2.0 * libm::log(tests / criteria.alpha)).max(1.0).sqrt(),
            seen: vec![explain(
                series.values,
                Shape::Flat,
                Vec::new(),
                criteria.counts,
            )],
        })
    }

    /// Tries both starts with each shape.
    fn run(&mut self) {
        let independent = Noise::independent(self.candidates.sigma);
        self.alternate(Shape::Flat, self.seen[0].noise, false);
        self.alternate(Shape::Flat, independent, false);
        if self.criteria.slopes {
            let unchanging = self.consider(Shape::Sloped, Vec::new());
            self.alternate(Shape::Sloped, unchanging, false);
            self.alternate(Shape::Sloped, independent, false);
        }
        self.add_weak_steps();
    }

    /// The mean distance between the best explanation's steps, if they crowd in dependent noise.
    fn crowd_spacing(&self) -> Option<f64> {
        let best = self.best();
        let spacing = self.series.values.len() as f64 / best.splits.len() as f64;
        let is_crowded = best.splits.len() >= CROWD && spacing <= CROWD_SPACING;
        (is_crowded && best.shape == Shape::Flat && !best.noise.is_independent()).then_some(spacing)
    }

    /// Whether the best explanation is a crowd of steps that no single innovation could mimic, and
    /// either is far better than any with half as many, or has many steps that need no model.
    fn has_sure_crowd(&self) -> bool {
        let best = self.best();
        let lasting = best.noise.gain() * best.noise.persistence.powi(SHORTEST as i32 - 1);
        let others = self.seen.iter();
        let mut sparse = others.filter(|other| 2 * other.splits.len() <= best.splits.len());
        let is_beaten = |other: &Explanation| {
            let further = best.splits.len() - other.splits.len();
            other.cost - best.cost > SURE_SAVING * further as f64
        };
        let is_plain = |&number: &usize| {
            let within = around(&best.splits, number, self.series.values.len());
            self.series
                .separation(best.splits[number], &within, self.threshold)
                .is_some()
        };
        let many_are_plain = || {
            let plain = (0..best.splits.len()).filter(is_plain).count();
            plain >= CROWD && plain as f64 >= PLAIN_SHARE * best.splits.len() as f64
        };
        self.crowd_spacing().is_some()
            && lasting < LASTING
            && (sparse.all(is_beaten) || many_are_plain())
    }

    /// In a crowd of steps some are too small to report. Left out, they pass for slow noise, which
    /// then hides larger ones. So steps are sought again at the score where one just pays its
    /// price: the logarithm of their spacing for its place, and half that for its level.
    fn add_weak_steps(&mut self) {
        if let Some(spacing) = self.crowd_spacing() {
            let threshold = (3.0 * libm::log(spacing)).sqrt().min(self.threshold);
            let noise = Noise::independent(self.candidates.sigma);
            let mut filter = Filter::new(self.series, Shape::Flat, noise);
            let splits = search(&mut filter, Vec::new(), &self.candidates, threshold);
            self.consider(Shape::Flat, splits);
        }
    }

    /// A start from independent noise is slow to shed its false steps, so a long recording starts
    /// from the winner on an excerpt instead. The other starts look for what is too slow to show
    /// there.
    fn run_from_excerpt(&mut self, progress: &mut dyn FnMut(f64)) -> Result<()> {
        let values = self.series.values;
        let excerpt = Series::new(&values[(values.len() - EXCERPT) / 2..][..EXCERPT]);
        let mut trial = Selection::new(&excerpt, self.criteria)?;
        trial.run();
        let (shape, mut noise) = (trial.best().shape, trial.best().noise);
        // The excerpt may be quieter or noisier than the whole.
        let scaled = noise.sigma * self.candidates.sigma / trial.candidates.sigma;
        noise.sigma = scaled.max(least_sigma(values.len() as f64));
        self.alternate(shape, noise, true);
        // A crowd of steps that is lost at that start must be found as the excerpt found it.
        if self.best().splits.len() < trial.best().splits.len() / 2 {
            self.alternate(shape, Noise::independent(self.candidates.sigma), true);
        }
        progress(0.4);
        self.alternate(Shape::Flat, self.seen[0].noise, true);
        progress(0.6);
        let best = self.best();
        let drifts = (1.0 - best.noise.persistence) * (EXCERPT as f64) < 10.0;
        let (few, best_noise) = (best.splits.len() <= values.len() / EXCERPT, best.noise);
        if self.criteria.kinks || (self.criteria.slopes && (drifts || few)) {
            let unchanging = self.consider(Shape::Sloped, Vec::new());
            if self.criteria.kinks || drifts {
                self.alternate(Shape::Sloped, unchanging, false);
                self.alternate(Shape::Sloped, best_noise, true);
            }
        }
        self.add_weak_steps();
        Ok(())
    }

    /// The best explanation's splits that pass `margin` times the threshold, unless none could.
    fn verdict(&self, margin: f64) -> Option<Verdict<'a>> {
        let Criteria { alpha, seed, .. } = self.criteria;
        let best = self.best();
        if best.splits.is_empty() && self.find(best.shape, best.noise).is_empty() {
            return None;
        }
        // Weak steps returned to the residuals raise the threshold, which fails more of them. That
        // undoes slow noise that was cut into pieces, but it would undo a crowd of real steps too.
        let mut calibrations_left = if self.has_sure_crowd() {
            1
        } else {
            MOST_CALIBRATIONS
        };
        let mut standing = best.splits.clone();
        loop {
            // The noise model is kept: refitted, it would absorb the weakest changes, then the next.
            let mut filter = Filter::new(self.series, best.shape, best.noise);
            let null = Null::simulate(&mut filter, &standing, alpha, seed);
            let threshold = margin * null.threshold(alpha).max(self.threshold);
            let splits = search(&mut filter, standing.clone(), &self.candidates, threshold);
            calibrations_left -= 1;
            // The loss of one split in a hundred leaves the residuals as they were.
            let is_settled = 100 * splits.len() >= 99 * standing.len();
            if splits.is_empty() || is_settled || calibrations_left == 0 {
                return Some(Verdict {
                    filter,
                    splits,
                    null,
                    threshold,
                });
            }
            standing = splits;
        }
    }

    fn find(&self, shape: Shape, noise: Noise) -> Vec<usize> {
        let mut filter = Filter::new(self.series, shape, noise);
        search(&mut filter, Vec::new(), &self.candidates, self.threshold)
    }

    /// Enters an explanation with these splits, and returns its noise.
    fn consider(&mut self, shape: Shape, splits: Vec<usize>) -> Noise {
        let explanation = explain(self.series.values, shape, splits, self.criteria.counts);
        let noise = explanation.noise;
        self.seen.push(explanation);
        noise
    }

    /// Finds changes and refits the noise in turn, until either repeats. If `hurried`, it also
    /// stops as soon as it is not winning.
    fn alternate(&mut self, shape: Shape, mut noise: Noise, hurried: bool) {
        for _ in 0..MOST_ALTERNATIONS {
            let splits = self.find(shape, noise);
            if self
                .seen
                .iter()
                .any(|old| old.shape == shape && old.splits == splits)
            {
                return;
            }
            let refitted = self.consider(shape, splits);
            if refitted.resembles(&noise) || (hurried && self.best().noise != refitted) {
                return;
            }
            noise = refitted;
        }
    }

    fn best(&self) -> &Explanation {
        let others = self.seen[1..].iter();
        others.fold(&self.seen[0], |best, other| {
            if other.cost < best.cost { other } else { best }
        })
    }
}
