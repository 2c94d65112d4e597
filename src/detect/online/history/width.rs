//! The least width of each view's tails, which keeps a tiny move from being rare.
//!
//! A move is tiny beside the usual range, or beside the sensor's resolution. In a series without
//! noise, such as a historian's interpolated one, it can also be tiny beside the level.

use super::History;
use super::tails::{Side, VIEWS, place};
use crate::detect::grounds::View;
use crate::detect::online::tuning::TUNING;

/// The sizes that the widths are made of, as of the last review.
#[derive(Debug, Clone, Copy)]
pub struct Sizes {
    range: f64,
    resolution: f64,
    /// The level, or less of it the more of the range is noise.
    level: f64,
    /// Whether its moves mostly cancel out, and do not add up.
    is_noisy: bool,
    /// The typical move when it is at its smoothest.
    noise: f64,
    rounding: f64,
}

impl History {
    fn base(&self, place: usize, rises: bool) -> f64 {
        self.tails.tail(Side { place, rises }).base().unwrap_or(0.0)
    }

    /// The middle of the usual range.
    pub(super) fn centre(&self) -> f64 {
        let level = const { place(View::Level, 4) };
        0.5 * (self.base(level, true) - self.base(level, false))
    }

    pub(super) fn sizes(&self) -> Sizes {
        let (range, centre) = (self.tails.level_range(4).unwrap_or(0.0), self.centre());
        let moves = self
            .base(const { place(View::Roughness, 16) }, true)
            .powi(2);
        let noise = self
            .base(const { place(View::Roughness, 16) }, false)
            .powi(2);
        let of_range = (noise / (TUNING.noisy * range + f64::MIN_POSITIVE)).min(1.0);
        let is_noisy = moves > TUNING.noisy * self.base(const { place(View::Contrast, 4) }, true);
        // A young series that has seldom crossed its middle has not yet shown its range.
        let seen = f64::from(self.working.crossings) + 1.0 + self.count() as f64 / 256.0;
        Sizes {
            range: range * (1.0 + TUNING.crossings / seen.powi(2)),
            resolution: self.resolution * self.per_unit,
            level: (self.origin * self.per_unit + centre).abs()
                * (1.0 - of_range * f64::from(is_noisy)),
            is_noisy,
            noise,
            rounding: f64::from(4.0 * f32::EPSILON) * centre.abs(),
        }
    }

    /// The least width of one side's tail.
    pub(super) fn narrowest(&self, side: Side, sizes: Sizes) -> f64 {
        let (
            Sizes {
                range,
                resolution,
                level,
                is_noisy,
                noise,
                rounding,
            },
            (view, span),
        ) = (sizes, VIEWS[side.place]);
        // The first move of a series that lay still is its resolution. It is more if it lasts.
        let share = if (1..=4).contains(&span) {
            TUNING.of_resolution
        } else {
            TUNING.of_range
        };
        let digit = (3.0 * TUNING.of_level * level).clamp(share * resolution, resolution);
        let least = digit + TUNING.of_level * level + rounding;
        let (width, base) = (
            TUNING.of_range * range + least,
            self.base(side.place, side.rises),
        );
        match view {
            View::Level => {
                // The end of the range that is near zero is not moved by a share of the other.
                let end = (side.sign() * base + self.origin * self.per_unit).abs();
                TUNING.of_range * (3.0 * end).clamp(0.1 * range, range) + least
            }
            View::Bounds => {
                let range = self
                    .tails
                    .level_range(span)
                    .map_or(range, |it| it.clamp(0.3 * range, range));
                TUNING.of_range * range + least.max(0.5 * resolution).max(0.3 * noise)
            }
            View::Edge => {
                1.5 * width + 0.05 * self.base(const { place(View::Contrast, 1) }, true).abs()
            }
            // Unlike the clock, a cycle of equipment may slip by a slot or two.
            View::Cycle if self.seasons.order().is_some() && (span == 1 || self.slips(range)) => {
                f64::MAX
            }
            View::Cycle => 0.5 * width,
            View::Roughness => 0.05 * self.base(side.place, true) + TUNING.rough * width.sqrt(),
            // Only a sensor that is noisy can be seen to stick.
            View::Repeats if !is_noisy => f64::MAX,
            View::Repeats => base.abs() * base.abs().sqrt() + TUNING.repeats,
            View::Dwell => self
                .regular_dwell(side)
                .map_or(f64::MAX, |long| 0.08 * long + 4.0),
            View::Slope => width / 256.0,
            View::Spread => TUNING.of_range,
            View::Contrast | View::Step | View::NewLevel => width,
        }
    }

    /// Whether the cycle often misses a slot by much of the `range`.
    fn slips(&self, range: f64) -> bool {
        [true, false].into_iter().any(|rises| {
            let peaks = self.tails.tail(Side::new(View::Cycle, 1, rises)).peaks();
            peaks
                .get(2)
                .is_none_or(|&miss| f64::from(miss) > TUNING.slip * range)
        })
    }

    /// The usual dwell at an end of the range, if the series stays there again and again for about
    /// as long.
    fn regular_dwell(&self, side: Side) -> Option<f64> {
        let peaks = self.tails.tail(side).peaks();
        let [long, short] = [1, 5].map(|sixths| peaks.get(peaks.len() * sixths / 6).copied());
        (long.filter(|&long| short > Some(16f32.max(0.6 * long)))).map(f64::from)
    }

    /// Brings the triggers of a view up to date with its tails.
    pub(super) fn set_triggers(&mut self, place: usize, sizes: Sizes) {
        let narrowest = [true, false].map(|rises| self.narrowest(Side { place, rises }, sizes));
        self.tails
            .set_triggers(place, self.summary.count, narrowest);
    }
}
