//! The best broken line with given knots, in time proportional to their number.

/// A knot or an end of the line, with the piece that runs from it up to the next vertex.
///
/// Levels and sums are relative to the first value of the sequence.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Vertex {
    pub index: usize,
    /// 1 where the slope must rise, −1 where it must fall, and 0 at an end.
    pub sign: f64,
    /// The sum of the piece's values. The last vertex holds the last value alone.
    pub sum: f64,
    /// The same sum with each value weighted by its distance from this vertex.
    pub moment: f64,
    /// The line's value here.
    pub level: f64,
    /// The change of slope here, positive if it agrees with `sign`, and 0 if it is mere rounding.
    pub bend: f64,
    /// The multiplier of the next level, left by elimination for back substitution.
    carry: f64,
}

impl Vertex {
    /// The vertex at `index` whose piece is `piece`.
    pub(super) fn new(index: usize, sign: f64, piece: &[f64], origin: f64) -> Self {
        let (mut sum, mut moment) = (0.0, 0.0);
        for value in piece.iter().rev() {
            moment += sum;
            sum += value - origin;
        }
        Self {
            index,
            sign,
            sum,
            moment,
            ..Self::default()
        }
    }

    /// The length of the piece that ends at `next`.
    pub(super) fn span(&self, next: &Self) -> f64 {
        (next.index - self.index) as f64
    }

    /// The slope of the piece that ends at `next`.
    pub(super) fn slope(&self, next: &Self) -> f64 {
        (next.level - self.level) / self.span(next)
    }

    /// Extends this vertex's piece over that of `next`.
    fn absorb(&mut self, next: &Self) {
        self.moment += next.moment + self.span(next) * next.sum;
        self.sum += next.sum;
    }
}

/// Sets the levels that minimise the objective if every knot bends as its sign says, and the
/// bends that result. `rounding` is the error to expect in a level.
///
/// In the basis of hat functions the normal equations are tridiagonal and diagonally dominant.
pub(super) fn fit(vertices: &mut [Vertex], lambda: f64, rounding: f64) {
    let last = vertices.len() - 1;
    // What the piece on the left adds to a vertex's equation, after elimination.
    let (mut diagonal, mut right) = (0.0, 0.0);
    for at in 0..last {
        let next = vertices[at + 1];
        let vertex = &mut vertices[at];
        let span = vertex.span(&next);
        let sixth = 1.0 / (6.0 * span);
        let shared = (span * span - 1.0) * sixth;
        let far = (vertex.moment - lambda * (vertex.sign - next.sign)) * 6.0 * sixth;
        let pivot = 1.0 / (diagonal + (span + 1.0) * (2.0 * span + 1.0) * sixth);
        vertex.carry = shared * pivot;
        vertex.level = (right + vertex.sum - far) * pivot;
        diagonal = (span - 1.0) * (2.0 * span - 1.0) * sixth - shared * vertex.carry;
        right = far - shared * vertex.level;
    }
    vertices[last].level = (right + vertices[last].sum) / (diagonal + 1.0);
    let (mut slope_after, mut step_after) = (0.0, 0.0);
    for at in (0..last).rev() {
        let [vertex, next] = &mut vertices[at..at + 2] else {
            continue;
        };
        vertex.level -= vertex.carry * next.level;
        let step = 1.0 / vertex.span(next);
        let slope = (next.level - vertex.level) * step;
        let bend = next.sign * (slope_after - slope);
        next.bend = if bend.abs() > rounding * (step + step_after) {
            bend
        } else {
            0.0
        };
        (slope_after, step_after) = (slope, step);
    }
}

/// Removes the knots that `keep` refuses, and says whether there were any. The ends always stay.
/// `keep` is given each knot's position in `vertices`.
pub(super) fn retain(
    vertices: &mut Vec<Vertex>,
    mut keep: impl FnMut(usize, &Vertex) -> bool,
) -> bool {
    let count = vertices.len();
    let mut kept = 0;
    for at in 1..count {
        let vertex = vertices[at];
        if at == count - 1 || keep(at, &vertex) {
            kept += 1;
            vertices[kept] = vertex;
        } else {
            vertices[kept].absorb(&vertex);
        }
    }
    vertices.truncate(kept + 1);
    vertices.len() < count
}
