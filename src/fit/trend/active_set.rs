//! Chooses the knots: adds those that the optimality conditions ask for, and drops those that
//! then bend the wrong way.
//!
//! The dual variable u has the residuals as its second differences and is 0 at both ends. A line
//! is optimal if and only if |u| ≤ λ everywhere, with u = ±λ at each knot by the sign of its bend.

use super::spline::{self, Vertex};

/// The error to expect in a level, as a share of the range of the values.
const ROUNDING: f64 = 8.0 * f64::EPSILON;

/// A dual variable may exceed λ by this share of it without asking for a knot.
const DUAL_SLACK: f64 = 1e-11;

/// Even long, smooth sequences need fewer than 100 rounds. The limit is there in case rounding
/// makes two lines that are equally good each look better than the other.
const MOST_ROUNDS: usize = 2000;

/// Working storage, kept between solves to save allocation.
#[derive(Debug, Clone, Default)]
pub(super) struct ActiveSet {
    /// The best line so far. It is optimal for its knots, and each bends the right way.
    line: Vec<Vertex>,
    /// The same line with the proposed knots as further vertices, which do not bend yet.
    widened: Vec<Vertex>,
    /// The dual variable at each vertex of `widened`.
    duals: Vec<f64>,
}

impl ActiveSet {
    /// The vertices of the fit of two or more `values`, none farther than `range` from the first.
    pub(super) fn solve(
        &mut self,
        values: &[f64],
        lambda: f64,
        range: f64,
        start: &[(usize, bool)],
    ) -> &[Vertex] {
        let rounding = ROUNDING * range;
        self.start_from(values, start);
        self.drop_all_wrong(lambda, rounding);
        for _ in 0..MOST_ROUNDS {
            if !self.propose(values, lambda, rounding) {
                break;
            }
            self.line.clone_from(&self.widened);
            self.drop_all_wrong(lambda, rounding);
            if !self.is_better(lambda) && !self.drop_one_by_one(lambda, rounding) {
                break;
            }
        }
        &self.line
    }

    /// Lays out the line on those knots of `start` that are in order and inside the sequence.
    fn start_from(&mut self, values: &[f64], start: &[(usize, bool)]) {
        let last = values.len() - 1;
        self.line.clear();
        let (mut from, mut sign) = (0, 0.0);
        for &(index, rises) in start {
            if from < index && index < last {
                self.line
                    .push(Vertex::new(from, sign, &values[from..index], values[0]));
                (from, sign) = (index, if rises { 1.0 } else { -1.0 });
            }
        }
        self.line
            .push(Vertex::new(from, sign, &values[from..last], values[0]));
        self.line
            .push(Vertex::new(last, 0.0, &values[last..], values[0]));
    }

    /// Refits until every knot bends the right way, dropping all that do not at once. This is
    /// quick and nearly always lowers the objective.
    fn drop_all_wrong(&mut self, lambda: f64, rounding: f64) {
        spline::fit(&mut self.line, lambda, rounding);
        while spline::retain(&mut self.line, |_, knot| knot.bend > 0.0) {
            spline::fit(&mut self.line, lambda, rounding);
        }
    }

    /// Fills `widened`, with a new knot in each piece where |u| exceeds λ, and says if there is one.
    fn propose(&mut self, values: &[f64], lambda: f64, rounding: f64) -> bool {
        self.widened.clear();
        self.duals.clear();
        let origin = values[0];
        for pair in self.line.windows(2) {
            let (mut vertex, next) = (pair[0], &pair[1]);
            let piece = &values[vertex.index..next.index];
            let (step, dual) = largest_dual(&vertex, next, piece, origin, lambda);
            let span = vertex.span(next);
            self.duals.push(lambda * vertex.sign);
            if dual.abs() - lambda > DUAL_SLACK * lambda + 4.0 * rounding * span * span {
                let mut knot =
                    Vertex::new(vertex.index + step, dual.signum(), &piece[step..], origin);
                knot.level = vertex.level + vertex.slope(next) * step as f64;
                let head = Vertex::new(vertex.index, vertex.sign, &piece[..step], origin);
                (vertex.sum, vertex.moment) = (head.sum, head.moment);
                self.widened.extend([vertex, knot]);
                self.duals.push(dual);
            } else {
                self.widened.push(vertex);
            }
        }
        self.widened.extend(self.line.last());
        self.duals.push(0.0);
        self.widened.len() > self.line.len()
    }

    /// Whether `line` has a lower objective than `widened`, whose vertices include its own.
    ///
    /// The difference is ½‖line − widened‖² + Σ(λ − sign·u)·bend over the knots of `line`, which
    /// avoids subtracting two large and nearly equal sums.
    fn is_better(&self, lambda: f64) -> bool {
        let mut difference = 0.0;
        let mut at = 0;
        let mut gap = self.line[0].level - self.widened[0].level;
        for pair in self.line.windows(2) {
            let (vertex, next) = (&pair[0], &pair[1]);
            let slope = vertex.slope(next);
            difference += (lambda - vertex.sign * self.duals[at]) * vertex.bend;
            while self.widened[at].index < next.index {
                let old = &self.widened[at + 1];
                let span = self.widened[at].span(old);
                let next_gap = vertex.level + slope * vertex.span(old) - old.level;
                let rise = next_gap - gap;
                let squares = span * gap * gap
                    + (span - 1.0) * rise * (gap + rise * (2.0 * span - 1.0) / (6.0 * span));
                difference += 0.5 * squares;
                gap = next_gap;
                at += 1;
            }
        }
        difference + 0.5 * gap * gap < 0.0
    }

    /// Moves from `widened` towards the best line on its knots, dropping each knot at the moment
    /// it straightens (Lawson and Hanson's step). This always lowers the objective, unless only
    /// rounding asked for the new knots: then none of them stays, and it returns false.
    fn drop_one_by_one(&mut self, lambda: f64, rounding: f64) -> bool {
        self.line.clone_from(&self.widened);
        let mut bends: Vec<f64> = self.widened.iter().map(|vertex| vertex.bend).collect();
        loop {
            spline::fit(&mut self.line, lambda, rounding);
            // The share of the way at which a knot that ends up wrong is straight.
            let straight_at = |from: f64, knot: &Vertex| match knot.bend > 0.0 || knot.sign == 0.0 {
                true => f64::INFINITY,
                false if from > 0.0 => from / (from - knot.bend),
                false => 0.0,
            };
            let shares = bends
                .iter()
                .zip(&self.line)
                .map(|(&from, knot)| straight_at(from, knot));
            let share = shares.fold(f64::INFINITY, f64::min);
            if share == f64::INFINITY {
                break;
            }
            let mut kept = 0;
            spline::retain(&mut self.line, |at, knot| {
                let from = bends[at];
                let stays = straight_at(from, knot) > share;
                if stays {
                    kept += 1;
                    bends[kept] = from + share * (knot.bend - from);
                }
                stays
            });
            bends.truncate(self.line.len());
        }
        let mut proposed = self
            .widened
            .iter()
            .filter(|knot| knot.sign != 0.0 && knot.bend == 0.0);
        proposed.any(|knot| {
            self.line
                .binary_search_by_key(&knot.index, |kept| kept.index)
                .is_ok()
        })
    }
}

/// How far into a piece the dual variable is largest in size, and its value there.
///
/// Each piece is integrated between its own ends, where u is known, so errors do not add up
/// along the sequence.
fn largest_dual(
    vertex: &Vertex,
    next: &Vertex,
    piece: &[f64],
    origin: f64,
    lambda: f64,
) -> (usize, f64) {
    let (span, slope) = (vertex.span(next), vertex.slope(next));
    // The double sum of the residuals inside the piece, from its moments.
    let double_sum = span * (vertex.sum - (piece[0] - origin))
        - vertex.moment
        - span * (span - 1.0) * (vertex.level / 2.0 + slope * (span + 1.0) / 6.0);
    let mut dual = lambda * vertex.sign;
    let mut gradient = (lambda * next.sign - dual - double_sum) / span;
    let (mut largest, mut size) = ((0, 0.0), lambda);
    let mut distance = 0.0;
    for (step, value) in piece.iter().enumerate().skip(1) {
        dual += gradient;
        distance += 1.0;
        gradient += (value - origin) - (vertex.level + slope * distance);
        if dual.abs() > size {
            (largest, size) = ((step, dual), dual.abs());
        }
    }
    largest
}
