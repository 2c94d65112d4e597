//! Series judged together: each against what the others predict.
//!
//! A bearing that is hot for its load, or a host that drifts from its peers, may stay inside its
//! usual range. [`Relations`] finds such departures among a set of series, in these stages:
//!
//! | Stage | Job |
//! |---|---|
//! | rows | Lines the readings up by their own times |
//! | sample | Keeps a random sample of past rows |
//! | select, peers | Finds what predicts each series: a few others, or the median of its like |
//! | fit | Ridge regression on the older rows of the sample, so that a drift is told before it is learned |
//! | residual | The [rarity](crate::rarity) of what is left, at several scales |
//! | member | Uses a fit only while it predicts well, and follows an alert to its outcome |
//!
//! The same readings in the same order give the same departures. A series whose relatives are
//! missing is not judged. The cost of a reading is bounded, since a set has at most
//! [`MOST_MEMBERS`] series.
//!
//! ```
//! use stepwatch::relations::{Basis, Relations, Settings, Stage};
//!
//! let mut pump = Relations::new(Basis::Group);
//! let (load, bearing) = (0, 1);
//! pump.insert(load, Settings::default());
//! pump.insert(bearing, Settings::default());
//! let mut departures = Vec::new();
//! for row in 0..3000 {
//!     let t = row as f64;
//!     let now = 60.0 + 30.0 * (t / 40.0).sin();
//!     let fault = if row >= 2500 { 4.0 } else { 0.0 };
//!     let heat = 20.0 + 0.3 * now + 0.2 * (t * t).sin() + fault;
//!     pump.push(load, now, None, row, &mut departures);
//!     pump.push(bearing, heat, None, row, &mut departures);
//! }
//! let alert = departures.iter().find(|it| it.member == bearing).unwrap();
//! assert_eq!((alert.stage, alert.index), (Stage::Began, 2500));
//! ```

mod fit;
mod member;
mod peers;
mod residual;
mod rows;
mod sample;
mod select;
mod smoothed;
mod trace;
mod tuning;
mod types;

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use self::member::{Member, Place};
use self::peers::Peers;
use self::rows::Rows;
use self::sample::Sample;
use self::select::Correlations;
use self::trace::ROWS_A_POINT;
use self::tuning::{AMBIGUOUS, HELD_BACK, REFIT};
pub use self::types::{Basis, Departure, Point, Relation, Relative, Role, Settings, Stage};

/// The most series in one [`Relations`].
pub const MOST_MEMBERS: usize = 64;

/// With more peers than this, one of them cannot move their median.
const FEW_PEERS: usize = 3;

/// A set of series that are judged against each other. Its members are numbered from 0.
///
/// Its serialised form is that of this version of the library.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Relations {
    basis: Basis,
    members: Vec<Option<Member>>,
    rows: Rows,
    sample: Sample,
    peers: Peers,
    /// How many rows there have been, and after how many the fits are made again.
    age: u64,
    next_fit: u64,
    /// The time of the last row, and of each point of the traces.
    time: Option<i64>,
    times: VecDeque<Option<i64>>,
    /// The last row. In a group, each member's value is followed by its smoothed copy.
    #[serde(skip)]
    values: Vec<f32>,
    #[serde(skip)]
    factors: Vec<f32>,
}

impl Relations {
    /// A set with no members.
    pub fn new(basis: Basis) -> Self {
        Self {
            basis,
            members: Vec::new(),
            rows: Rows::new(),
            sample: Sample::default(),
            peers: Peers::default(),
            age: 0,
            next_fit: 2 * REFIT.0,
            time: None,
            times: VecDeque::new(),
            values: Vec::new(),
            factors: Vec::new(),
        }
    }

    /// How many values a row has for each member.
    fn copies(&self) -> usize {
        match self.basis {
            Basis::Group => 2,
            Basis::Peers => 1,
        }
    }

    /// Adds a series under a number of the caller's choice, in place of any that had it.
    ///
    /// # Panics
    ///
    /// If the number is not below [`MOST_MEMBERS`].
    pub fn insert(&mut self, member: usize, settings: Settings) {
        assert!(member < MOST_MEMBERS, "a set has no member {member}");
        for number in self.members.len().min(member)..=member {
            put(&mut self.members, number, None);
            self.clear(number);
        }
        self.members[member] = Some(Member::new(settings));
    }

    /// Takes a series out, and gives the end of its open alert.
    pub fn remove(&mut self, member: usize) -> Option<Departure> {
        let (now, row) = (self.place(member), self.age);
        let end = self.members.get_mut(member)?.take()?.abandon(now);
        self.clear(member);
        end.map(|end| Departure { member, row, ..end })
    }

    /// Makes a member start learning again, as when its unit has changed. An open alert settles.
    pub fn relearn(&mut self, member: usize) {
        if let Some(Some(known)) = self.members.get_mut(member) {
            known.relearn();
            self.clear(member);
        }
    }

    /// Forgets the readings of a member, and the fits that use them.
    fn clear(&mut self, number: usize) {
        self.rows.reset(number);
        self.peers.remove(number);
        let copies = self.copies();
        (0..copies).for_each(|copy| self.sample.reset(number * copies + copy));
        for member in self.members.iter_mut().flatten() {
            let is_input = |term: &fit::Term| usize::from(term.input) / copies == number;
            member.fit.take_if(|fit| fit.terms().iter().any(is_input));
        }
    }

    /// The settings of a member.
    pub fn settings(&self, member: usize) -> Option<&Settings> {
        Some(&self.members.get(member)?.as_ref()?.settings)
    }

    /// The settings of a member, which may be changed at any time.
    pub fn settings_mut(&mut self, member: usize) -> Option<&mut Settings> {
        Some(&mut self.members.get_mut(member)?.as_mut()?.settings)
    }

    /// Takes a member's reading, and adds to `departures` the news of any member that it brings.
    ///
    /// NaN is a missing reading. `time` may have any unit, and either all readings have one or
    /// none has. `index` only names the reading in departures.
    ///
    /// # Panics
    ///
    /// If `member` is above every number that was inserted.
    pub fn push(
        &mut self,
        member: usize,
        value: f64,
        time: Option<i64>,
        index: u64,
        departures: &mut Vec<Departure>,
    ) {
        if self.members.len() < 2 {
            return;
        }
        let value = if value.is_finite() { value } else { f64::NAN };
        self.rows.push(member, value, time, index);
        while let Some(time) = self.rows.close() {
            self.time = self.rows.has_times().then_some(time);
            self.read_row();
            self.judge_row(departures);
            self.learn_row();
        }
    }

    fn place(&self, member: usize) -> Place {
        (
            self.rows.entries.get(member).map_or(0, |it| it.index),
            self.time,
        )
    }

    fn read_row(&mut self) {
        self.values.clear();
        for (member, entry) in self.members.iter_mut().zip(&self.rows.entries) {
            let value = member
                .as_mut()
                .map_or(f32::NAN, |it| it.scaled(entry.value));
            self.values.push(value);
            if self.basis == Basis::Group {
                (self.values).push(
                    member
                        .as_mut()
                        .map_or(f32::NAN, |it| it.smoothed.push(value)),
                );
            }
        }
        if self.basis == Basis::Peers {
            self.factors.resize(self.members.len(), f32::NAN);
            (self.peers).factors(|member| self.values[member], &mut self.factors);
        }
    }

    fn judge_row(&mut self, departures: &mut Vec<Departure>) {
        let (copies, mut active) = (self.copies(), 0u64);
        let inputs = match self.basis {
            Basis::Group => &self.values,
            Basis::Peers => &self.factors,
        };
        let members = self.members.iter_mut().zip(&self.rows.entries).enumerate();
        for (number, (member, entry)) in members {
            let Some(member) = member else { continue };
            let value = self.values[number * copies];
            member.is_current = false;
            if let Some(fit) = member.fit.as_mut().filter(|_| entry.is_fresh) {
                let prediction = fit.predict(|input| inputs[input]);
                if ((value - prediction.value) / prediction.error).is_finite() {
                    fit.widen(value - prediction.value, |input| inputs[input]);
                    member.compare(value, prediction, (entry.index, self.time));
                    member.is_current = true;
                    active |= u64::from(member.triggered().is_some()) << number;
                }
            }
            active |= u64::from(member.has_alert()) << number;
        }
        if active != 0 {
            self.report(active, departures);
        }
    }

    /// Follows the open alerts, and raises new ones.
    ///
    /// One faulty sensor disturbs the residuals of all that it helps to predict. Its own is as a
    /// rule the largest in typical errors, so a rare residual is blamed on the input that has a
    /// larger one.
    #[cold]
    fn report(&mut self, active: u64, departures: &mut Vec<Departure>) {
        for number in (0..self.members.len()).filter(|number| active >> number & 1 == 1) {
            let Some(member) = &self.members[number] else {
                continue;
            };
            let is_culprit =
                |other: usize| self.members[other].as_ref().is_some_and(Member::is_culprit);
            let has_culprit = self.inputs(number).any(is_culprit);
            let Some(scale) = member.triggered() else {
                self.tell(number, departures, |it, now| it.follow(has_culprit, now));
                let is_lost = |it: &Member| it.fit.is_none() && !it.has_alert();
                if self.members[number].as_ref().is_some_and(is_lost) {
                    self.clear(number);
                }
                continue;
            };
            let blame = |it: usize| self.members[it].as_ref().map_or(0.0, |it| it.blame(scale));
            let rival = self
                .inputs(number)
                .max_by(|&a, &b| blame(a).total_cmp(&blame(b)));
            let (own, rivals) = (blame(number), rival.map_or(0.0, blame));
            let is_echo = has_culprit || rivals > own;
            if let Some(rival) = rival.filter(|_| !has_culprit && rivals > own) {
                self.tell(rival, departures, |it, now| it.raise(scale, false, now));
            }
            self.tell(number, departures, |it, now| {
                if own >= AMBIGUOUS * rivals {
                    return it.raise(scale, is_echo, now);
                }
                it.residual.restart();
                it.residual.forget_block();
                None
            });
        }
    }

    fn tell(
        &mut self,
        member: usize,
        departures: &mut Vec<Departure>,
        news: impl FnOnce(&mut Member, Place) -> Option<Departure>,
    ) {
        let (now, row) = (self.place(member), self.age);
        let news = self.members[member].as_mut().and_then(|it| news(it, now));
        departures.extend(news.map(|news| Departure {
            member,
            row,
            ..news
        }));
    }

    /// The members whose fault would show in the residual of this one.
    fn inputs(&self, number: usize) -> impl Iterator<Item = usize> {
        let fit = self.members[number].as_ref().and_then(|it| it.fit.as_ref());
        let terms = fit
            .filter(|_| self.basis == Basis::Group)
            .map(|it| it.terms());
        let are_few = self.peers.members().nth(FEW_PEERS).is_none();
        (terms.into_iter().flatten())
            .map(|term| usize::from(term.input) / 2)
            .chain(self.peers.members().take_while(move |_| are_few))
            .filter(move |&other| other != number)
    }

    fn learn_row(&mut self) {
        let copies = self.copies();
        self.sample.offer(self.age, |input| {
            let member = self.members[input / copies].as_ref();
            let is_usual = member.is_some_and(|it| !it.is_culprit());
            if is_usual {
                self.values[input]
            } else {
                f32::NAN
            }
        });
        self.age += 1;
        if self.age.is_multiple_of(ROWS_A_POINT) {
            trace::push_recent(&mut self.times, self.time);
            for (member, entry) in self.members.iter_mut().zip(&self.rows.entries) {
                member
                    .iter_mut()
                    .for_each(|it| it.trace.end_point(entry.index));
            }
        }
        if self.age >= self.next_fit {
            self.next_fit = self.age + (self.age / 8).clamp(REFIT.0, REFIT.1);
            self.refit();
        }
    }

    /// Fits every member to those that are reporting now.
    #[cold]
    fn refit(&mut self) {
        let columns = self.sample.before(self.age - (self.age / 4).min(HELD_BACK));
        let is_present = |member: usize| self.rows.is_reporting(member);
        let is_judged = |member: &Member| member.settings.role != Role::Input;
        let fits = match self.basis {
            Basis::Group => {
                let correlations = Correlations::new(&columns);
                let fit = |(number, member): (usize, &Option<Member>)| {
                    member.as_ref().filter(|it| is_judged(it))?;
                    correlations.fit(2 * number, |it| it / 2 != number && is_present(it / 2))
                };
                self.members.iter().enumerate().map(fit).collect()
            }
            Basis::Peers => self.peers.fit(&columns, is_present),
        };
        let own_columns = columns.iter().step_by(self.copies());
        for ((member, fit), column) in self.members.iter_mut().zip(fits).zip(own_columns) {
            if let Some(member) = member {
                member.refit(fit.filter(|_| is_judged(member)), column);
            }
        }
    }

    /// The usual time from one row to the next, if readings have times.
    pub fn interval(&self) -> Option<i64> {
        Some(self.rows.interval()).filter(|&it| it > 0 && self.rows.has_times())
    }

    /// What the last row predicted for a member, if its relation is in use and it keeps to that.
    pub fn expected(&self, member: usize) -> Option<f64> {
        let member = self.members.get(member)?.as_ref()?;
        (member.is_used && member.is_current && !member.has_alert())
            .then(|| member.unscaled(member.expected))
    }

    /// How a member is predicted, if it is.
    pub fn relation(&self, number: usize) -> Option<Relation> {
        let member = self.members.get(number)?.as_ref()?;
        let fit = member.fit.as_ref()?;
        let relative = |term: &fit::Term| {
            let number = usize::from(term.input) / 2;
            let unit = self.members[number].as_ref().map_or(1.0, |it| it.unit);
            Relative {
                member: number,
                weight: f64::from(term.weight) * member.unit / unit,
                is_lagged: term.input % 2 == 1,
            }
        };
        let terms = fit.terms().iter().filter(|_| self.basis == Basis::Group);
        let latest = self.rows.entries[number].index;
        let point = |(&(value, expected, index), &time): (&(f32, f32, u32), _)| Point {
            index: latest.saturating_sub((latest as u32).wrapping_sub(index).into()),
            time,
            value: f64::from(value) * member.unit,
            expected: f64::from(expected) * member.unit,
        };
        let times = self
            .times
            .iter()
            .skip(self.times.len() - member.trace.points.len());
        let points = member.trace.points.iter().zip(times).map(point);
        let (miss, share) = member.misses();
        Some(Relation {
            relatives: terms.map(relative).collect(),
            peers: self.peers.members().filter(|&it| it != number).count(),
            explains: f64::from(1.0 - share * share),
            error: f64::from(miss) * member.unit,
            is_used: member.is_used,
            has_alert: member.has_alert(),
            points: points.filter(|it| !it.value.is_nan()).collect(),
        })
    }
}

/// Sets an item, which may be the next after the last.
fn put<T>(items: &mut Vec<T>, at: usize, item: T) {
    match items.get_mut(at) {
        Some(place) => *place = item,
        None => items.push(item),
    }
}
