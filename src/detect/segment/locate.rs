//! Where exactly a change is.
//!
//! Every place in a window is given the likelihood of one change there, under the noise model, by
//! generalised least squares in linear time. The location is the median of that distribution, and
//! its interval leaves 2.5% out on each side.

use std::ops::Range;

use super::noise::{Noise, flush};
use super::shape::Shape;
use crate::detect::change::Kind;

/// A location and its 95% interval, both ends included.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Place {
    pub index: usize,
    pub low: usize,
    pub high: usize,
}

/// Places one change of `kind` among the indexes `allowed` of `values`, which are not empty and
/// lie strictly inside. Between sloped segments a step may change the slope as well. Also gives
/// twice the log likelihood ratio of the likeliest place against no change.
pub(super) fn locate(
    values: &[f64],
    allowed: Range<usize>,
    shape: Shape,
    kind: Kind,
    noise: &Noise,
) -> (Place, f64) {
    let length = values.len();
    let whitened = |mut vector: Vec<f64>| {
        noise.whiten(vector.iter_mut());
        vector
    };
    let step = whitened(vec![1.0; length]);
    let hinge = whitened((1..=length).map(|offset| offset as f64).collect());

    // What is there with or without the change: a level, a slope, and the noise's state at the start.
    let mut background: Vec<Vec<f64>> = Vec::new();
    extend_basis(&mut background, step.clone());
    if shape == Shape::Sloped {
        extend_basis(&mut background, hinge.clone());
    }
    if !noise.is_independent() {
        let fading = std::iter::successors(Some(1.0), |h| Some(flush(h * noise.smoothing)));
        extend_basis(&mut background, fading.take(length).collect());
    }
    let mut data = whitened(shape.residuals(values).collect());
    project_out(&mut data, &background);

    // After the transposed whitening, a vector's product with a step at each place is a sum from
    // the end, and with a hinge a sum of those sums.
    let mut vectors = background;
    vectors.push(data);
    for vector in &mut vectors {
        noise.whiten(vector.iter_mut().rev());
    }
    let mut products = vec![(0.0, 0.0); vectors.len()];
    let mut norms = [0.0; 3];
    let mut gains = vec![0.0; allowed.len()];
    for (age, index) in (allowed.start..length).rev().enumerate() {
        for ((with_step, with_hinge), vector) in products.iter_mut().zip(&vectors) {
            *with_step += vector[index];
            *with_hinge += *with_step;
        }
        let (s, h) = (step[age], hinge[age]);
        norms = [norms[0] + s * s, norms[1] + s * h, norms[2] + h * h];
        if let Some(gain) = gains.get_mut(index - allowed.start) {
            *gain = explained(norms, &products, shape, kind) / noise.sigma.powi(2);
        }
    }
    let best = gains.iter().copied().fold(0.0, f64::max);
    (summarise(gains, allowed.start), best)
}

/// The sum of squares that a change explains. `norms` are the products of the step and the hinge
/// with each other, and `products` theirs with the background's vectors and, last, the data.
fn explained(norms: [f64; 3], products: &[(f64, f64)], shape: Shape, kind: Kind) -> f64 {
    let [mut ss, mut sh, mut hh] = norms;
    let (background, data) = products.split_at(products.len() - 1);
    for (s, h) in background {
        (ss, sh, hh) = (ss - s * s, sh - s * h, hh - h * h);
    }
    let (step, hinge) = data[0];
    let share = |product: f64, norm: f64, whole: f64| {
        if norm > 1e-13 * whole {
            product * product / norm
        } else {
            0.0
        }
    };
    match (shape, kind) {
        (Shape::Flat, _) => share(step, ss, norms[0]),
        (Shape::Sloped, Kind::Slope) => share(hinge, hh, norms[2]),
        (Shape::Sloped, _) => {
            share(step, ss, norms[0]) + share(hinge - step * sh / ss, hh - sh * sh / ss, norms[2])
        }
    }
}

/// The median and the middle 95% of the places from `first` on. `gains` holds twice the log
/// likelihood of each, and the greatest is not negative.
pub(super) fn summarise(mut gains: Vec<f64>, first: usize) -> Place {
    /// Places this far below the best, in twice the log likelihood, have no weight to speak of.
    const NEGLIGIBLE: f64 = -40.0;
    let best = gains.iter().copied().fold(0.0, f64::max);
    let mut total = 0.0;
    for gain in &mut gains {
        if *gain - best > NEGLIGIBLE {
            total += libm::exp((*gain - best) / 2.0);
        }
        *gain = total;
    }
    let at = |share: f64| first + gains.partition_point(|&below| below < share * total);
    Place {
        index: at(0.5),
        low: at(0.025),
        high: at(0.975),
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn project_out(vector: &mut [f64], basis: &[Vec<f64>]) {
    for unit in basis {
        let along = dot(vector, unit);
        vector
            .iter_mut()
            .zip(unit)
            .for_each(|(v, u)| *v -= along * u);
    }
}

/// Adds to an orthonormal basis whatever is new in `vector`.
fn extend_basis(basis: &mut Vec<Vec<f64>>, mut vector: Vec<f64>) {
    let whole = dot(&vector, &vector);
    project_out(&mut vector, basis);
    let new = dot(&vector, &vector);
    if new > 1e-16 * whole {
        let scale = new.sqrt().recip();
        vector.iter_mut().for_each(|value| *value *= scale);
        basis.push(vector);
    }
}
