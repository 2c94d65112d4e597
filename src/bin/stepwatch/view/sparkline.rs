//! The readings around a change as a row of bars.
//!
//! The change always falls between two bars, so that no bar mixes the two regimes.

use stepwatch::Kind;

use crate::types::event::Change;

/// Taller bars would run into those of the line above.
const BARS: [char; 6] = ['▁', '▂', '▃', '▄', '▅', '▆'];

/// The bars before the change and those from it on, at most `bars` in all.
pub fn draw(readings: &[(u64, f64)], change: &Change, bars: usize) -> (String, String) {
    let (before, after) =
        readings.split_at(readings.partition_point(|&(index, _)| index < change.index));
    // A change that took many readings to show is lost in the noise of single ones, so a bar
    // averages several. That would hide a change of spread, which gets one reading from each group.
    let group = after.len().div_ceil(bars / 2).max(1);
    let height = |group: &[(u64, f64)]| match change.kind {
        Kind::Spread => group[0].1,
        _ => group
            .iter()
            .map(|&(_, value)| value / group.len() as f64)
            .sum(),
    };
    let after: Vec<f64> = after.chunks(group).map(height).collect();
    let before_group = group.min(before.len() / (bars - after.len())).max(1);
    let mut before: Vec<f64> = before
        .rchunks(before_group)
        .take(bars - after.len())
        .map(height)
        .collect();
    before.reverse();

    // Halved, so that the range of any two finite values is finite.
    let halves = || before.iter().chain(&after).map(|height| height / 2.0);
    let low = halves().fold(f64::INFINITY, f64::min);
    let range = halves().fold(f64::NEG_INFINITY, f64::max) - low;
    let bar = |height: &f64| {
        let share = if range > 0.0 {
            (height / 2.0 - low) / range
        } else {
            0.5
        };
        BARS[(share * (BARS.len() - 1) as f64).round() as usize]
    };
    (
        before.iter().map(bar).collect(),
        after.iter().map(bar).collect(),
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::types::event::Event;

    fn drawn(kind: Kind, index: u64, values: impl Iterator<Item = f64>) -> String {
        let change = Change {
            kind,
            index,
            ..Event::example("a").change.unwrap()
        };
        let (before, after) = draw(&(0..).zip(values).collect::<Vec<_>>(), &change, 8);
        format!("{before}|{after}")
    }

    #[test]
    fn a_quick_step_shows_its_few_readings() {
        let values = (0..100).map(|i| if i < 98 { -f64::MAX } else { f64::MAX });
        assert_eq!(drawn(Kind::Level, 98, values), "▁▁▁▁▁▁|▆▆");
    }

    #[test]
    fn a_slow_step_is_averaged_out_of_its_noise() {
        let values = (0..96).map(|i| f64::from(i % 2 * 5 + i / 48));
        assert_eq!(drawn(Kind::Level, 48, values), "▁▁▁▁|▆▆▆▆");
    }

    #[test]
    fn spread_is_not_averaged_away() {
        let values = (0..24).map(|i| f64::from((i % 2 * 2 - 1) * (i / 12)));
        assert_eq!(drawn(Kind::Spread, 12, values), "▄▄▄▄|▁▆▁▆");
    }

    #[test]
    fn no_readings_give_no_bars() {
        assert_eq!(drawn(Kind::Level, 3, std::iter::empty()), "|");
    }
}
