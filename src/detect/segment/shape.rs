//! What a recording looks like between its changes: flat, or straight with a slope.

use std::ops::Range;

/// The fewest readings in a segment. Anything shorter is a spike.
pub(super) const SHORTEST: usize = 5;

/// The form of the signal within each segment.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Shape {
    Flat,
    Sloped,
}

/// A straight line over a segment.
#[derive(Debug, Clone, Copy)]
pub(super) struct Line {
    /// The value at the segment's first reading.
    pub start: f64,
    pub slope: f64,
}

impl Line {
    pub fn at(&self, offset: usize) -> f64 {
        self.start + self.slope * offset as f64
    }
}

impl Shape {
    /// The least squares line of this shape through one or more values.
    pub fn fit(self, values: &[f64]) -> Line {
        let count = values.len() as f64;
        let middle = (count - 1.0) / 2.0;
        let (mut sum, mut moment, mut offset) = (0.0, 0.0, -middle);
        for value in values {
            sum += value - values[0];
            moment += (value - values[0]) * offset;
            offset += 1.0;
        }
        let slope = match self {
            Self::Sloped if values.len() > 1 => 12.0 * moment / (count * (count * count - 1.0)),
            _ => 0.0,
        };
        let start = values[0] + sum / count - slope * middle;
        Line { start, slope }
    }

    /// The values less their line.
    pub fn residuals(self, values: &[f64]) -> impl Iterator<Item = f64> {
        let line = self.fit(values);
        let numbered = values.iter().enumerate();
        numbered.map(move |(offset, value)| value - line.at(offset))
    }
}

/// The segments into which rising `splits` cut `length` readings.
pub(super) fn segments(splits: &[usize], length: usize) -> impl Iterator<Item = Range<usize>> {
    (0..=splits.len()).map(move |number| segment(splits, number, length))
}

/// The segment that ends at split `number`, or the last one.
pub(super) fn segment(splits: &[usize], number: usize, length: usize) -> Range<usize> {
    let start = number.checked_sub(1).map_or(0, |before| splits[before]);
    start..splits.get(number).copied().unwrap_or(length)
}

/// The two segments that meet at split `number`, as one range.
pub(super) fn around(splits: &[usize], number: usize, length: usize) -> Range<usize> {
    segment(splits, number, length).start..segment(splits, number + 1, length).end
}

/// The segments into which `splits` cut `range`, counted from its start.
pub(super) fn segments_within(splits: &[usize], range: Range<usize>) -> Vec<Range<usize>> {
    let inside: Vec<usize> = splits_inside(splits, &range)
        .iter()
        .map(|split| split - range.start)
        .collect();
    segments(&inside, range.len()).collect()
}

/// Those of the rising `splits` that cut `range`.
pub(super) fn splits_inside<'a>(splits: &'a [usize], range: &Range<usize>) -> &'a [usize] {
    let first = splits.partition_point(|&split| split <= range.start);
    let count = splits[first..].partition_point(|&split| split < range.end);
    &splits[first..first + count]
}
