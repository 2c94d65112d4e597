//! The fused lasso of a sliding window, warm-started from the window before.
//!
//! One taut string follows the whole stream. The window's own string differs from it only at the
//! left end: once the stream's string has touched both walls of the tube inside the window, every
//! string has been forced to join it. That knot is the *pin*. Knots from the pin on are known at
//! no cost, and the few values before it are solved again when someone asks for them.

mod funnel;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;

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
    values: VecDeque<f64>,
    /// The position in the stream of the oldest value held.
    start: u64,
    funnel: Funnel,
    /// The settled knots inside the window.
    settled: VecDeque<Knot>,
    /// The positions of each two successive settled knots that are on opposite walls.
    turns: VecDeque<(u64, u64)>,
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
            values: VecDeque::new(),
            start: 0,
            // Any larger penalty fuses the same values, and this one cannot overflow.
            funnel: Funnel::new(lambda.min(LARGEST * 1e20), 0, 0.0),
            settled: VecDeque::new(),
            turns: VecDeque::new(),
        })
    }

    /// Adds a value, and drops the oldest one if the window is full.
    ///
    /// # Errors
    ///
    /// If `value` is not finite or is beyond ±10²⁶⁰. The window is then unchanged.
    #[inline]
    pub fn push(&mut self, value: f64) -> Result<()> {
        if value.is_nan() || value.abs() > LARGEST {
            let reason = format!("must be finite and within ±{LARGEST:e}, not {value:e}");
            return Err(Error::invalid("value", reason));
        }
        if self.values.len() == self.window {
            self.values.pop_front();
            self.start += 1;
            if self
                .settled
                .front()
                .is_some_and(|knot| knot.position <= self.start)
            {
                self.settled.pop_front();
                self.turns.pop_front_if(|turn| turn.0 <= self.start);
            }
        }
        self.values.push_back(value);
        // A string that never touches a wall would hold on to the whole stream.
        let stale = self.start.saturating_sub(self.funnel.apex()) / 4 > self.window as u64;
        if stale || self.values.len() == 1 {
            self.restart();
        } else {
            self.extend(value);
        }
        Ok(())
    }

    #[inline]
    fn extend(&mut self, value: f64) {
        self.funnel.push(value, |knot| {
            if knot.position > self.start {
                if let Some(last) = self.settled.back().filter(|last| last.rises != knot.rises) {
                    self.turns.push_back((last.position, knot.position));
                }
                self.settled.push_back(knot);
            }
        });
    }

    #[cold]
    fn restart(&mut self) {
        self.funnel
            .restart(self.funnel.lambda(), self.start, self.values[0]);
        for at in 0..self.values.len() {
            self.extend(self.values[at]);
        }
    }

    /// The fit of the values held, oldest first.
    pub fn fit(&self) -> Vec<f64> {
        let mut fit = self.fit_before_pin();
        let mut knots = self.pinned_knots().rev().peekable();
        let wall = |knot: &Knot| if knot.rises { 1.0 } else { -1.0 } * self.funnel.lambda();
        while let Some(knot) = knots.next() {
            let next = knots.peek();
            let end = next.map_or(self.values.len(), |next| self.index(next));
            let (first, length) = (self.values[fit.len()], end - fit.len());
            let rise: f64 = self
                .values
                .range(fit.len()..end)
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
    #[inline]
    pub fn knots_newest_first(&self) -> impl Iterator<Item = usize> + '_ {
        let oldest =
            std::iter::once(()).flat_map(|()| knots(&self.fit_before_pin()).into_iter().rev());
        self.pinned_knots()
            .map(|knot| self.index(&knot))
            .chain(oldest)
    }

    /// The knots from the pin on, newest first.
    #[inline]
    fn pinned_knots(&self) -> impl DoubleEndedIterator<Item = Knot> + '_ {
        let pin = self.turns.front().map_or(u64::MAX, |turn| turn.1);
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

    /// Solves from the window's start to the pin, or to its end if there is no pin.
    fn fit_before_pin(&self) -> Vec<f64> {
        let pin = self.pinned_knots().next_back();
        let end = pin.map_or(self.values.len(), |pin| self.index(&pin));
        let mut values: Vec<f64> = self.values.range(..end).copied().collect();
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
