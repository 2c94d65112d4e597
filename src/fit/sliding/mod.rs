//! The fused lasso of a sliding window, warm-started from the window before.
//!
//! One taut string follows the whole stream. The window's own string differs from it only at the
//! left end: once the stream's string has touched both walls of the tube inside the window, every
//! string has been forced to join it. That knot is the *pin*. Knots from the pin on are known at
//! no cost, and the few values before it are solved again when someone asks for them.

mod chains;
mod funnel;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;

use funnel::OpenKnots;
pub(crate) use funnel::{Funnel, Knot};

use super::{LARGEST, Solver, knots};
use crate::error::{Error, Result, check_lambda};

/// The fused lasso fit of the last `window` values of a stream.
///
/// A push takes amortised constant time, and the fit equals [`solve`](super::solve) of the same
/// window up to rounding.
///
/// ```
/// let mut sliding = stepwatch::fit::Sliding::new(4, 0.5)?;
/// for value in [9.0, 0.0, 0.0, 3.0, 3.0] {
///     sliding.push(value)?;
/// }
/// assert_eq!(sliding.fit(), [0.25, 0.25, 2.75, 2.75]);
/// assert_eq!(sliding.knots_newest_first().collect::<Vec<_>>(), [2]);
/// # Ok::<(), stepwatch::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Sliding {
    window: usize,
    /// The window's values, after some that wait to be cleared away.
    values: Vec<f64>,
    /// The position in the stream after the newest value.
    end: u64,
    /// The position of the window's oldest value.
    start: u64,
    funnel: Funnel,
    /// The settled knots inside the window.
    settled: VecDeque<Knot>,
    /// The positions of each two successive settled knots that are on opposite walls.
    turns: VecDeque<(u64, u64)>,
    /// The second knot of the first turn, or `u64::MAX` if there is none.
    pin: u64,
    /// The `start` at which the first turn leaves the window, or a look is due for other reasons.
    due: u64,
}

impl Sliding {
    /// An empty window that will hold up to `window` values.
    ///
    /// # Errors
    ///
    /// If `window` is 0, or `lambda` is negative or not finite.
    pub fn new(window: usize, lambda: f64) -> Result<Self> {
        check_lambda(lambda)?;
        if window == 0 {
            return Err(Error::invalid("window", "must be at least 1"));
        }
        Ok(Self {
            window,
            values: Vec::new(),
            end: 0,
            start: 0,
            // Any larger penalty fuses the same values, and this one cannot overflow.
            funnel: Funnel::new(lambda.min(LARGEST * 1e20), 0, 0.0),
            settled: VecDeque::new(),
            turns: VecDeque::new(),
            pin: u64::MAX,
            due: 0,
        })
    }

    /// Adds a value, and drops the oldest one if the window is full.
    ///
    /// # Errors
    ///
    /// If `value` is not finite or is beyond ±10²⁶⁰. The window is then unchanged.
    #[inline(always)]
    pub fn push(&mut self, value: f64) -> Result<()> {
        if !(..=LARGEST).contains(&value.abs()) {
            return Err(out_of_range(value));
        }
        self.values.push(value);
        self.end += 1;
        self.start = self.end.saturating_sub(self.window as u64);
        if self.start >= self.due && self.tidy() {
            return Ok(());
        }
        self.extend(value);
        Ok(())
    }

    #[inline(always)]
    fn extend(&mut self, value: f64) {
        self.funnel.push(value, |knot| {
            if knot.position > self.start {
                if let Some(last) = self.settled.back().filter(|last| last.rises != knot.rises) {
                    self.turns.push_back((last.position, knot.position));
                    self.pin = self.pin.min(knot.position);
                }
                self.due = self.due.min(knot.position);
                self.settled.push_back(knot);
            }
        });
    }

    /// Drops what has left the window. Returns true if it began a new string, which then has the
    /// newest value already.
    #[cold]
    fn tidy(&mut self) -> bool {
        let start = self.start;
        self.settled.pop_front_if(|knot| knot.position <= start);
        self.turns.pop_front_if(|turn| turn.0 <= start);
        self.pin = self.turns.front().map_or(u64::MAX, |turn| turn.1);
        let oldest = self.settled.front().map_or(u64::MAX, |knot| knot.position);
        self.due = oldest.min(start.saturating_add(self.window as u64));
        if self.values.len() / 2 >= self.window {
            self.values.drain(..self.values.len() - self.window);
        }
        // A string that never touches a wall would hold on to the whole stream.
        let stale = start.saturating_sub(self.funnel.apex()) / 4 > self.window as u64;
        let restarts = stale || self.end == 1;
        if restarts {
            self.funnel
                .restart(self.funnel.lambda(), start, self.held()[0]);
            for at in 0..self.held().len() {
                self.extend(self.held()[at]);
            }
        }
        restarts
    }

    fn held(&self) -> &[f64] {
        &self.values[self.values.len().saturating_sub(self.window)..]
    }

    /// The fit of the values held, oldest first.
    pub fn fit(&self) -> Vec<f64> {
        let (values, mut fit) = (self.held(), self.fit_before_pin());
        let mut knots = self.pinned_knots().rev().peekable();
        let wall = |knot: &Knot| if knot.rises { 1.0 } else { -1.0 } * self.funnel.lambda();
        while let Some(knot) = knots.next() {
            let next = knots.peek();
            let end = next.map_or(values.len(), |next| self.index(next));
            let (first, length) = (values[fit.len()], end - fit.len());
            let rise: f64 = values[fit.len()..end]
                .iter()
                .map(|value| value - first)
                .sum();
            let rise = rise + (next.map_or(0.0, wall) - wall(&knot));
            let (level, last) = (first + rise / length as f64, fit[fit.len() - 1]);
            // Where two levels tie, rounding must not turn the jump against its wall.
            fit.resize(
                end,
                if knot.rises {
                    level.max(last)
                } else {
                    level.min(last)
                },
            );
        }
        fit
    }

    /// The index in the window of the first value of each segment but the first, newest first.
    ///
    /// The warm state holds all but the oldest few. Those are solved for only if the iterator is
    /// taken that far. Where the fit only rises or only falls, that means the whole window.
    #[inline(always)]
    pub fn knots_newest_first(&self) -> impl Iterator<Item = usize> + '_ {
        NewestFirst {
            sliding: self,
            open: self.funnel.open_knots(),
            settled: self.settled.len(),
            started: false,
            oldest: None,
        }
    }

    /// The knots from the pin on, newest first.
    #[inline]
    fn pinned_knots(&self) -> impl DoubleEndedIterator<Item = Knot> + '_ {
        let pin = self.pin;
        let knots = self
            .funnel
            .open_knots()
            .rev()
            .chain(self.settled.iter().rev().copied());
        knots.filter(move |knot| knot.position >= pin)
    }

    #[inline]
    fn index(&self, knot: &Knot) -> usize {
        (knot.position - self.start) as usize
    }

    #[cold]
    fn knots_before_pin(&self) -> Vec<usize> {
        knots(&self.fit_before_pin())
    }

    /// Solves from the window's start to the pin, or to its end if there is no pin.
    fn fit_before_pin(&self) -> Vec<f64> {
        let pin = self.pinned_knots().next_back();
        let end = pin.map_or(self.held().len(), |pin| self.index(&pin));
        let mut values = self.held()[..end].to_vec();
        let lambda = self.funnel.lambda();
        // Moving the last value by λ ends the string on the wall instead of mid-tube.
        if let (Some(pin), Some(last)) = (pin, values.last_mut()) {
            *last += if pin.rises { lambda } else { -lambda };
        }
        let mut fit = Vec::new();
        if !values.is_empty() {
            Solver::default().solve(&values, lambda, &mut fit);
        }
        fit
    }
}

#[cold]
fn out_of_range(value: f64) -> Error {
    let reason = format!("must be finite and within ±{LARGEST:e}, not {value:e}");
    Error::invalid("value", reason)
}

/// The open knots, then the settled ones back to the pin, and then those before it.
///
/// Most callers stop at the first knot, so finding it takes no branch on whether it is open: the
/// open knots lead back to the apex, which is the newest settled one.
struct NewestFirst<'a> {
    sliding: &'a Sliding,
    open: OpenKnots<'a>,
    /// How many settled knots are no newer than the last knot given.
    settled: usize,
    started: bool,
    oldest: Option<Vec<usize>>,
}

impl Iterator for NewestFirst<'_> {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        let sliding = self.sliding;
        let position =
            if !std::mem::replace(&mut self.started, true) || self.open.next_back().is_some() {
                self.open.newest()
            } else {
                self.settled = self.settled.saturating_sub(1);
                let knot = sliding.settled.get(self.settled.wrapping_sub(1));
                knot.map_or(0, |knot| knot.position)
            };
        if position >= sliding.pin {
            return Some((position - sliding.start) as usize);
        }
        self.oldest
            .get_or_insert_with(|| sliding.knots_before_pin())
            .pop()
    }
}
