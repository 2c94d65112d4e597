//! Measures each view as readings, blocks and slots of the cycle end.
//!
//! A span of 16 or more readings is four blocks. A value must hold in three of them, and in the
//! newest, so one wild block counts for nothing and what is over is not found again.

use serde::{Deserialize, Serialize};

use super::History;
use super::cycle::Forecast;
use super::ring::back;
use super::summary::{Block, block_length, order};
use super::tails::{NONE, Side, VIEWS, place};
use crate::detect::grounds::View;
use crate::detect::online::tuning::TUNING;

/// The orders whose blocks make the spans from 16 to 1,024.
pub const WINDOWS: usize = 4;
/// The blocks on each side of the one in which an edge lies.
const ARM: usize = 5;
/// The levels that steps have reached which are kept.
const LEVELS: usize = 12;

/// What the views need beyond the summary. All of it is soon learned again.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Working {
    /// The latest reading, and how often it has repeated.
    pub last: f64,
    pub repeats: u32,
    /// The count at the latest gap, and the readings that it missed.
    pub gap: (u64, u64),
    /// The counts from which the spans of 1, 4, 16… readings are clear of gaps and past events.
    clear: [u64; WINDOWS + 2],
    pub settled_at: u64,
    /// The levels below which the series is low and above which it is high, whether it was last
    /// high, and the count at which it became so.
    pub middle: [f32; 2],
    dwell: (bool, u64),
    /// The least and the most that the cycle expects of this slot and its neighbours.
    bounds: Option<[f32; 2]>,
    /// The latest slots less their forecasts, oldest first.
    residuals: [[f32; 2]; 4],
    /// The levels that steps have reached, the most recent first.
    levels: Vec<f32>,
}

impl Working {
    /// Leaves out the views of every span that would cross a gap of `missed` readings.
    pub fn skip(&mut self, now: u64, missed: u64) {
        for (power, clear) in self.clear.iter_mut().enumerate() {
            let span = 1 << (2 * power);
            if missed.saturating_mul(8) >= span {
                *clear = now + 2 * span + if power > 0 { 12 } else { 2 };
            }
        }
    }

    /// Leaves out the long spans while they hold an event of this `length`.
    pub fn skip_windows(&mut self, now: u64, length: u64) {
        for (order, clear) in self.clear[2..].iter_mut().enumerate() {
            if length >= block_length(order) {
                *clear = now + 8 * block_length(order);
            }
        }
    }

    pub fn expect_nothing(&mut self) {
        (self.bounds, self.residuals) = Default::default();
    }

    /// Notes a step, and returns the distance of its new level from the nearest earlier one.
    pub fn visit(&mut self, before: f32, after: f32, learning: bool) -> f32 {
        let distances = self.levels.iter().map(|level| (level - after).abs());
        let (nearest, distance) = (distances.enumerate())
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .unwrap_or((0, f32::MAX));
        if learning {
            // A level that is reached again takes one place.
            if distance < 0.05 * (after - before).abs() {
                self.levels.remove(nearest);
            }
            self.levels.truncate(LEVELS - 1);
            self.levels.insert(0, after);
        }
        distance.min((after - before).abs())
    }
}

/// The middle two of four values, in order.
#[inline]
fn middle([a, b, c, d]: [f32; 4]) -> (f32, f32) {
    let ((a, b), (c, d)) = (order(a, b), order(c, d));
    order(order(a, c).1, order(b, d).0)
}

/// What three of four values reach, the last among them: upwards, and negated, downwards.
#[inline]
fn held(values: [f32; 4]) -> [f32; 2] {
    let (low, high) = middle(values);
    [order(low, values[3]).0, -order(high, values[3]).1]
}

/// The size of a rise in the middle block. It is the lesser of the gap between all blocks before
/// and all after, and the jump less what the slope on either side explains.
fn edge(blocks: [f32; 2 * ARM + 1]) -> f32 {
    let before = blocks[..ARM].iter().copied().fold(f32::MIN, f32::max);
    let after = blocks[ARM + 1..].iter().copied().fold(f32::MAX, f32::min);
    let slope = 0.5 * (blocks[ARM + 3] - blocks[ARM + 1] + blocks[ARM - 1] - blocks[ARM - 3]);
    let jump = blocks[ARM + 1] - blocks[ARM - 1] - slope.max(0.0);
    (after - before).min(jump).max(0.0)
}

impl History {
    /// Views a reading that the summary has yet to take.
    #[inline]
    pub(super) fn view_reading(&mut self, level: f32, is_repeat: bool) {
        let (tails, working) = (&mut self.tails, &mut self.working);
        tails.observe(const { place(View::Level, 1) }, [level, -level]);
        if self.summary.count >= working.clear[0] {
            let [.., a, b, c] = self.summary.readings;
            let (low, high) = order(a, b);
            let jump = level - order(order(c, high).0, low).1;
            let r = self.summary.readings;
            let (lo, hi) = (
                r.into_iter().fold(f32::MAX, f32::min),
                r.into_iter().fold(f32::MIN, f32::max),
            );
            tails.observe(
                const { place(View::Contrast, 1) },
                if TUNING.c1 == 0 {
                    [jump, -jump]
                } else {
                    [level - hi, lo - level]
                },
            );
        }
        working.repeats = if is_repeat {
            working.repeats.saturating_add(1)
        } else {
            0
        };
        tails.observe(
            const { place(View::Repeats, 1) },
            [working.repeats as f32, NONE],
        );
        if let Some([low, high]) = working.bounds {
            tails.observe(const { place(View::Cycle, 0) }, [level - high, low - level]);
        }
    }

    /// Views the blocks that have just ended, of so many `orders`.
    #[inline]
    pub(super) fn view_blocks(&mut self, orders: usize) {
        let (tails, now) = (&mut self.tails, self.summary.count);
        let means = self.summary.means(0);
        let mean = back(means, 0);
        tails.observe(const { place(View::Level, 4) }, [mean, -mean]);
        if let Some(&[a, b, _]) = means.last_chunk().filter(|_| now >= self.working.clear[1]) {
            let contrast = mean - 0.5 * (a + b);
            let z = back(means, 3);
            let (lo, hi) = (a.min(b).min(z), a.max(b).max(z));
            tails.observe(
                const { place(View::Contrast, 4) },
                if TUNING.c4 == 0 {
                    [contrast, -contrast]
                } else {
                    [mean - hi, lo - mean]
                },
            );
        }
        if let Some(&blocks) = means.last_chunk().filter(|_| now >= self.working.clear[2]) {
            let edges = [edge(blocks), edge(blocks.map(|mean| -mean))];
            tails.observe(const { place(View::Edge, 20) }, edges);
        }
        let ([low, high], (is_high, since)) = (self.working.middle, &mut self.working.dwell);
        if if *is_high { mean < low } else { mean > high } {
            (*is_high, *since) = (!*is_high, now);
        }
        let dwell = (now - *since) as f32;
        tails.observe(
            const { place(View::Dwell, 16) },
            if *is_high { [dwell, 0.0] } else { [0.0, dwell] },
        );
        for order in 0..orders {
            if order < WINDOWS && now >= self.working.clear[order + 2] {
                self.view_window(order);
            }
            if self.seasons.order() == Some(order) {
                self.view_slot(1);
                self.expect();
            }
            let before = self.seasons.order();
            self.seasons.search(order, &self.summary);
            if self.seasons.order() != before {
                self.learn_cycle();
            }
        }
    }

    #[inline]
    pub(super) fn view_window(&mut self, order: usize) {
        let (tails, scale) = (&mut self.tails, &self.summary.scales[order]);
        let (first, means) = (
            const { place(View::Level, 16) } + 4 * order,
            scale.means.values(),
        );
        if means.len() < 4 {
            return;
        }
        let [up, down] = held(scale.newest.map(|block| block.mean));
        tails.observe(first, [up, down]);
        let is_clear = self.summary.count >= self.working.settled_at + 8 * block_length(order);
        if let Some(&[a, b, c, d, ..]) = means.last_chunk::<8>().filter(|_| is_clear) {
            let (low, high) = middle([a, b, c, d]);
            let earlier = 0.5 * (low + high);
            tails.observe(first + 1, [up - earlier, down + earlier]);
        }
        let all = Block::of_all(scale.newest);
        tails.observe(first + 2, [all.least, -all.most]);
        // Learning from a shorter span keeps one that only just fits from being rare.
        let [_, b, c, d] = scale.newest;
        let most = Block::of_all([
            if TUNING.near == 3 {
                b
            } else if TUNING.near == 2 {
                c
            } else {
                scale.newest[0]
            },
            c,
            c,
            d,
        ]);
        let most = if order < TUNING.near_from { all } else { most };
        tails.note(
            Side {
                place: first + 2,
                rises: true,
            },
            most.least,
        );
        tails.note(
            Side {
                place: first + 2,
                rises: false,
            },
            -most.most,
        );
        tails.observe(first + 3, held(scale.newest.map(|block| block.roughness)));
    }

    /// Adds a reading to its hour, if it has a time.
    #[inline]
    pub(super) fn add_to_hour(&mut self, level: f32, seconds: f64) {
        if seconds.is_finite() {
            if self.seasons.ends_hour(seconds) {
                self.turn_hour(seconds);
            }
            if !self.paused {
                self.seasons.add(level);
            }
        }
    }

    #[cold]
    fn turn_hour(&mut self, seconds: f64) {
        let before = self.seasons.cycle();
        self.seasons.end_hour();
        if self.seasons.cycle() != before {
            self.learn_cycle();
        } else if self.seasons.order().is_none() {
            self.view_slot(1);
        }
        self.seasons.begin_hour(seconds);
        self.expect();
    }

    /// Views the slot `age` before the one being gathered.
    fn view_slot(&mut self, age: usize) {
        let mean = back(self.seasons.slots(&self.summary), age - 1);
        let forecast = self.seasons.forecast(age as i64, &self.summary);
        let Some(forecast) = forecast.filter(|_| !mean.is_nan()) else {
            return;
        };
        let spread = self.spread(forecast);
        let share = TUNING.cycle_excess;
        let high = forecast.median + share * (forecast.high - forecast.median);
        let low = forecast.median + share * (forecast.low - forecast.median);
        let residual = [(mean - high) / spread, (low - mean) / spread];
        let [_, b, c, d] = self.working.residuals;
        self.working.residuals = [b, c, d, residual];
        self.tails.observe(place(View::Cycle, 1), residual);
        let lasting = [0, 1].map(|lane| held(self.working.residuals.map(|it| it[lane]))[0]);
        self.tails.observe(place(View::Cycle, 4), lasting);
    }

    /// How much more than at its steadiest the series varies at this place of its cycle.
    pub(super) fn spread(&self, forecast: Forecast) -> f32 {
        let range = self.tails.range(place(View::Level, 4)).unwrap_or(0.0) as f32;
        let ratio = (forecast.high - forecast.low) / (TUNING.cycle_band * range);
        if ratio.is_finite() { 1.0 + ratio } else { 1.0 }
    }

    /// The least and the most that the cycle expects around the slot of this `age`.
    pub(super) fn bounds(&self, age: i64) -> Option<[f32; 2]> {
        let here = self.seasons.forecast(age, &self.summary)?;
        let near = [age - 1, age + 1].map(|age| self.seasons.forecast(age, &self.summary));
        Some(
            near.into_iter()
                .flatten()
                .fold([here.low, here.high], |[low, high], it| {
                    [low.min(it.low), high.max(it.high)]
                }),
        )
    }

    fn expect(&mut self) {
        self.working.bounds = self.bounds(0);
    }

    /// Learns the views of a cycle that has just been adopted from the slots that are held.
    #[cold]
    pub(super) fn learn_cycle(&mut self) {
        let (now, places) = (self.count(), [0, 1, 4].map(|span| place(View::Cycle, span)));
        let slots = self.seasons.slots(&self.summary);
        let held = slots.iter().filter(|mean| !mean.is_nan()).count() as u64;
        let (slots, since) = (
            slots.len(),
            now.saturating_sub(held * self.seasons.slot_length()),
        );
        self.working.expect_nothing();
        self.tails.forget(places[0], now);
        places[1..]
            .iter()
            .for_each(|&place| self.tails.forget(place, since));
        for age in (1..=slots).rev() {
            self.view_slot(age);
            if age % 4 == 1 {
                places[1..]
                    .iter()
                    .for_each(|&place| self.tails.end_block(place, since, 1));
            }
        }
    }

    /// The least width of the tails of the view at each place. It keeps a move that is tiny beside
    /// the range, the level or the sensor's resolution from being rare.
    pub(super) fn narrowest(&self) -> impl Fn(usize) -> [f64; 2] + '_ {
        let base = |place, rises| self.tails.tail(Side { place, rises }).base().unwrap_or(0.0);
        let range = move |span| self.tails.range(place(View::Level, span));
        let fine = range(4).unwrap_or(0.0);
        let centre = self.centre();
        let level = (self.origin * self.per_unit + centre).abs();
        let resolution = self.resolution * self.per_unit;
        // Where there is noise, it shows how small a move is. Elsewhere the level has to.
        let moves = base(place(View::Roughness, 16), false).powi(2);
        let level = level
            * if fine > 0.0 {
                (1.0 - moves / (TUNING.noisy * fine)).max(0.0)
            } else {
                1.0
            };
        let least = (TUNING.digit_of_level * level)
            .clamp(TUNING.of_resolution * resolution, resolution)
            + TUNING.of_level * level
            + f64::from(4.0 * f32::EPSILON) * centre.abs();
        let width = TUNING.of_range * fine + least;
        let zero = -self.origin * self.per_unit;
        let [high, low] = [true, false].map(|rises| {
            let edge =
                (if rises { 1.0 } else { -1.0 } * base(place(View::Level, 4), rises) - zero).abs();
            TUNING.of_range * (TUNING.near_zero * edge).clamp(TUNING.least_share * fine, fine)
                + least
        });
        move |place| {
            if VIEWS[place].0 == View::Level {
                [high, low]
            } else if VIEWS[place].0 == View::Dwell {
                // Stays say little unless the series has left both sides again and again, at about one pace.
                let peaks =
                    [true, false].map(|rises| self.tails.tail(Side { place, rises }).peaks());
                let [up, down] = peaks.map(|it| {
                    [it.len() / 6, it.len() * 5 / 6]
                        .map(|rank| f64::from(*it.get(rank).unwrap_or(&0.0)))
                });
                let is_regular = |[long, short]: [f64; 2]| short > 0.5 * long;
                [up, down].map(|it| {
                    if is_regular(up) && is_regular(down) {
                        TUNING.dwell * it[0] + 8.0
                    } else {
                        f64::MAX
                    }
                })
            } else {
                [match VIEWS[place] {
                    (View::Repeats, _) => TUNING.of_repeats * (base(place, true) + TUNING.repeats),
                    (View::Roughness, _) => {
                        TUNING.of_roughness * base(place, true)
                            + TUNING.rough_of_width * width.sqrt()
                    }
                    (View::Spread, _) => 0.02,
                    (View::Slope, _) => width / 256.0,
                    (View::Step, _) => width * TUNING.w_step,
                    (View::NewLevel, _) => width * TUNING.w_new,
                    (View::Edge, _) => {
                        width * TUNING.w_edge
                            + TUNING.edge_noise
                                * base(self::place(View::Contrast, 1), true).max(0.0)
                    }
                    (View::Cycle, _) => width * TUNING.w_cycle,
                    (View::Bounds, span) => {
                        TUNING.of_range
                            * (fine * TUNING.w_bounds).max(range(span).unwrap_or(fine).min(fine))
                            + least.max(0.5 * resolution)
                    }
                    (View::Contrast, 16..) => width * TUNING.w_contrast,
                    (_, 16..) => width * TUNING.w_level,
                    _ => width,
                }; 2]
            }
        }
    }
}
