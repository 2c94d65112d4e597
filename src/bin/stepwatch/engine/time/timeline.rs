//! The exact times of a series' latest readings, by index, in little space.
//!
//! Only departures from the pattern so far are stored. Evenly spaced readings cost nothing,
//! jitter of some milliseconds costs a byte or two a reading, and jitter in nanoseconds four or
//! five. Once the window is full, nothing more is allocated.

use std::collections::VecDeque;

use crate::engine::stored;

const MILLISECOND: i64 = 1_000_000;

/// Old readings are dropped this many at a time.
const SLACK: u64 = 32;

/// One stored item, written as a varint with the variant in its two lowest bits.
#[derive(Clone, Copy)]
enum Token {
    /// One reading, whose step in time differs from the last by this many nanoseconds.
    Bend(i64),
    /// This many readings that keep to the pattern.
    Run(u64),
    /// From here on, readings are this many indexes apart.
    Stride(u64),
}

impl Token {
    fn readings(self) -> u64 {
        match self {
            Self::Bend(_) => 1,
            Self::Run(count) => count,
            Self::Stride(_) => 0,
        }
    }

    fn write(self, bytes: &mut VecDeque<u8>) {
        let zigzag = |number: i64| ((number << 1) ^ (number >> 63)) as u64;
        let (tag, payload) = match self {
            Self::Bend(bend) if bend % MILLISECOND == 0 => (0, zigzag(bend / MILLISECOND)),
            Self::Bend(bend) => (1, zigzag(bend)),
            Self::Run(count) => (2, count),
            Self::Stride(stride) => (3, stride),
        };
        if bytes.capacity() - bytes.len() < 10 {
            // Doubling would leave up to half unused, for good, in every series.
            bytes.reserve_exact(32 + bytes.len() / 8);
        }
        let mut rest = u128::from(payload) << 2 | tag;
        while rest >= 0x80 {
            bytes.push_back(rest as u8 | 0x80);
            rest >>= 7;
        }
        bytes.push_back(rest as u8);
    }

    /// The token at `*at`, which moves past it.
    fn read(bytes: &VecDeque<u8>, at: &mut usize) -> Option<Self> {
        let mut number = 0;
        for shift in (0..70).step_by(7) {
            let byte = *bytes.get(*at)?;
            *at += 1;
            number |= u128::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                break;
            }
        }
        let payload = (number >> 2) as u64;
        let signed = (payload >> 1) as i64 ^ -((payload & 1) as i64);
        Some(match number & 3 {
            0 => Self::Bend(signed.wrapping_mul(MILLISECOND)),
            1 => Self::Bend(signed),
            2 => Self::Run(payload),
            _ => Self::Stride(payload),
        })
    }
}

/// A reading, and the pattern that led to it. Sums wrap, so any `i64` is a valid time.
#[derive(Clone, Copy, Default)]
struct Point {
    index: u64,
    time: i64,
    stride: u64,
    step: i64,
}

impl Point {
    fn apply(&mut self, token: Token) {
        match token {
            Token::Bend(bend) => self.step = self.step.wrapping_add(bend),
            Token::Stride(stride) => self.stride = stride,
            Token::Run(_) => {}
        }
        self.advance(token.readings());
    }

    fn advance(&mut self, readings: u64) {
        self.index += self.stride * readings;
        self.time = self
            .time
            .wrapping_add(self.step.wrapping_mul(readings as i64));
    }
}

#[derive(Default)]
pub struct Timeline {
    newest: Point,
    /// The readings after the last token, all of which keep to the pattern.
    run: u64,
    /// The point before the first token.
    origin: Point,
    tokens: VecDeque<u8>,
    /// The readings that the tokens stand for.
    stored: u64,
}

impl Timeline {
    /// Adds a reading with a higher index than the last, and keeps at least the last `keep`.
    #[inline]
    pub fn push(&mut self, index: u64, time: i64, keep: usize) {
        let last = self.newest;
        let (stride, step) = (index - last.index, time.wrapping_sub(last.time));
        self.newest = Point {
            index,
            time,
            stride,
            step,
        };
        if (stride, step) == (last.stride, last.step) {
            self.run += 1;
        } else {
            self.store(last, keep as u64);
        }
    }

    fn store(&mut self, last: Point, keep: u64) {
        let run = std::mem::take(&mut self.run);
        if run > 0 {
            Token::Run(run).write(&mut self.tokens);
        }
        if self.newest.stride != last.stride {
            Token::Stride(self.newest.stride).write(&mut self.tokens);
        }
        Token::Bend(self.newest.step.wrapping_sub(last.step)).write(&mut self.tokens);
        self.stored += run + 1;
        if self.stored > keep + SLACK {
            let (mut at, mut dropped) = (0, 0);
            while let Some(token) = Token::read(&self.tokens, &mut at)
                && self.stored - token.readings() >= keep
            {
                self.origin.apply(token);
                self.stored -= token.readings();
                dropped = at;
            }
            self.tokens.drain(..dropped);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.stored + self.run == 0
    }

    /// The time of the latest reading. Meaningless before the first.
    pub fn newest(&self) -> i64 {
        self.newest.time
    }

    /// The index and time of the last `count` readings, or of as many as are held.
    pub fn last(&self, count: usize) -> Vec<(u64, i64)> {
        let mut skip = (self.stored + self.run).saturating_sub(count as u64);
        let (mut at, mut point, mut readings) = (0, self.origin, Vec::new());
        let tokens = std::iter::from_fn(|| Token::read(&self.tokens, &mut at));
        for token in tokens.chain([Token::Run(self.run)]) {
            let mut before = point;
            point.apply(token);
            before.step = point.step;
            let skipped = skip.min(token.readings());
            skip -= skipped;
            before.advance(skipped);
            for _ in skipped..token.readings() {
                before.advance(1);
                readings.push((before.index, before.time));
            }
        }
        readings
    }

    pub fn save(&self) -> stored::Timeline {
        let point = |point: Point| (point.index, point.time, point.stride, point.step);
        stored::Timeline {
            newest: point(self.newest),
            run: self.run,
            origin: point(self.origin),
            tokens: self.tokens.clone().into(),
            stored: self.stored,
        }
    }
}

impl From<stored::Timeline> for Timeline {
    fn from(record: stored::Timeline) -> Self {
        let point = |(index, time, stride, step)| Point {
            index,
            time,
            stride,
            step,
        };
        Self {
            newest: point(record.newest),
            run: record.run,
            origin: point(record.origin),
            tokens: record.tokens.into(),
            stored: record.stored,
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn gives_back_any_times_exactly() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        for keep in [1, 40, 300] {
            let (mut timeline, mut truth) = (Timeline::default(), Vec::new());
            let (mut index, mut time, mut step) = (0, 0i64, 0);
            for _ in 0..3000 {
                timeline.push(index, time, keep);
                truth.push((index, time));
                assert_eq!(
                    timeline.last(keep),
                    truth[truth.len().saturating_sub(keep)..]
                );
                index += if rng.random_bool(0.05) {
                    rng.random_range(1..500)
                } else {
                    1
                };
                step = match rng.random_range(0..30) {
                    0 => rng.random(),
                    1 => rng.random_range(-9..9) * MILLISECOND,
                    2 => i64::MIN.wrapping_sub(time),
                    _ => step,
                };
                time = time.wrapping_add(step);
            }
        }
    }

    #[test]
    fn a_full_window_is_small() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
        for (jitter, unit, most_bytes) in [(0, 1, 64), (20, MILLISECOND, 2500), (100_000, 1, 4000)]
        {
            let mut timeline = Timeline::default();
            for index in 0..20_000 {
                let time = 1000 * MILLISECOND * index + rng.random_range(-jitter..=jitter) * unit;
                timeline.push(index as u64, time, 1024);
            }
            let bytes = timeline.tokens.capacity();
            assert!(
                bytes <= most_bytes,
                "{bytes} bytes for jitter of {jitter} x {unit} ns"
            );
        }
    }
}
