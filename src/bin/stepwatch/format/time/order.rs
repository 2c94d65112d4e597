//! Settles whether dates put the day, the month or the year first.
//!
//! An order is out when it gives a date that does not exist. Among the rest, the right one gives
//! evenly rising times, while a wrong one jumps by a month or a year at each midnight.

use serde::{Deserialize, Serialize};

use super::DAY;
use super::written::Date;
use crate::format::DateOrder;

/// Unevenness is the sum of |ln| of the ratios of successive steps, so one step that is 30 times
/// its neighbours adds about 3.4 on the way in. The lengths of a year's months add under 1.
const LEAD: f64 = 2.5;
/// With this lead the others are out, and cost no further work.
const DECISIVE_LEAD: f64 = 12.0;
/// What a change between rising and falling adds.
const REVERSAL: f64 = 2.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Candidate {
    order: DateOrder,
    last: Option<i64>,
    step: i64,
    unevenness: f64,
}

impl Candidate {
    fn observe(&mut self, second: i64) {
        let step = self.last.replace(second).map_or(0, |last| second - last);
        if step != 0 && self.step != 0 {
            let ratio = step as f64 / self.step as f64;
            self.unevenness += ratio.abs().ln().abs() + if ratio < 0.0 { REVERSAL } else { 0.0 };
        }
        if step != 0 {
            self.step = step;
        }
    }
}

/// The orders still possible, the customary one for the form first.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Orders {
    candidates: Vec<Candidate>,
    /// The form is written in one order only, wherever it is used.
    customary: bool,
}

impl Orders {
    pub fn is_started(&self) -> bool {
        !self.candidates.is_empty()
    }

    /// Starts from the first date. `continental` is whether the table has the marks of one.
    pub fn start_from(&mut self, date: &Date, twelve_hour: bool, continental: bool) {
        use DateOrder::{Dmy, Mdy, Ymd};
        let american = date.separator == b'/' && !continental || twelve_hour;
        self.customary = date.separator == b'.';
        self.start(match (date.separator, date.long_year) {
            (b'.', true) => &[Dmy, Mdy],
            (b'.', false) => &[Dmy, Ymd, Mdy],
            (_, true) if american => &[Mdy, Dmy],
            (_, true) => &[Dmy, Mdy],
            _ if american => &[Mdy, Dmy, Ymd],
            (b'/', false) => &[Dmy, Mdy, Ymd],
            _ => &[Ymd, Dmy, Mdy],
        });
    }

    pub fn start(&mut self, orders: &[DateOrder]) {
        let candidate = |&order| Candidate {
            order,
            last: None,
            step: 0,
            unevenness: 0.0,
        };
        self.candidates = orders.iter().map(candidate).collect();
    }

    /// Weighs one more time.
    pub fn observe(&mut self, date: &Date, second: u32) {
        let exists = |candidate: &Candidate| date.day(candidate.order).is_some();
        if self.candidates.len() < 2 || !self.candidates.iter().any(exists) {
            return;
        }
        self.candidates.retain_mut(|candidate| {
            let day = date.day(candidate.order);
            day.map(|day| candidate.observe(day * DAY + i64::from(second)))
                .is_some()
        });
        let least = self.least();
        self.candidates
            .retain(|candidate| candidate.unevenness < least + DECISIVE_LEAD);
    }

    fn least(&self) -> f64 {
        self.candidates
            .iter()
            .map(|c| c.unevenness)
            .fold(f64::INFINITY, f64::min)
    }

    /// The orders that the data so far cannot tell apart, the one in use first.
    pub fn leaders(&self) -> impl Iterator<Item = DateOrder> {
        let bar = self.least() + LEAD;
        let leading = self.candidates.iter().filter(move |c| c.unevenness < bar);
        leading.map(|candidate| candidate.order)
    }

    pub fn is_ambiguous(&self) -> bool {
        !self.customary && self.leaders().nth(1).is_some()
    }

    /// Prepares to see the same dates again, keeping only the orders that led.
    pub fn rewind(&mut self) {
        let leaders: Vec<_> = self.leaders().collect();
        self.start(&leaders);
    }
}

/// The order that a heading such as `Date (MM/DD/YYYY)` spells out.
pub fn order_in(heading: &str) -> Option<DateOrder> {
    let heading = heading.to_lowercase();
    let day = heading.find("dd").or(heading.find("tt."))?;
    let month = heading.find("mm")?;
    let year = heading
        .find("yy")
        .or(heading.find("jj"))
        .or(heading.find("aa"))?;
    Some(match (year < month, day < month) {
        (true, _) => DateOrder::Ymd,
        (false, true) => DateOrder::Dmy,
        (false, false) => DateOrder::Mdy,
    })
}
