//! One aligned line for each event, as rich as the terminal's width allows.
//!
//! Lines are printed before the next is known, so a column is as wide as the widest entry so far.
//! A line never wraps: details are given up in a fixed order until it fits.

use std::collections::{HashMap, VecDeque};
use std::fmt::Write;

use anstyle::{AnsiColor, Style};
use jiff::tz::TimeZone;
use stepwatch::{Direction, Outcome};

use super::names::abbreviate;
use super::number::count;
use super::sparkline;
use super::text::{clip, shorten, width};
use super::words::{Words, is_critical};
use crate::types::event::{Event, EventType};
use crate::types::sample::SeriesKey;

/// Entries wider than these push their own line out of step, not all the lines after it.
const WIDEST_NAME: usize = 48;
const WIDEST_VALUE: usize = 14;

/// A cut name is told apart from those of so many earlier lines.
const EARLIER_NAMES: usize = 64;

/// The details that a line keeps.
#[derive(Clone, Copy)]
struct Layout {
    date: bool,
    /// The index as well as the time. Without a time it is always there.
    index: bool,
    /// The columns that a long name keeps at the least.
    name: usize,
    bars: usize,
    delay: Delay,
}

#[derive(Clone, Copy)]
enum Delay {
    Sentence,
    Both,
    One,
    None,
}

/// From the richest to the barest.
#[rustfmt::skip]
const LAYOUTS: [Layout; 8] = [
    Layout { date: true,  index: true,  name: 40, bars: 16, delay: Delay::Sentence },
    Layout { date: true,  index: true,  name: 32, bars: 12, delay: Delay::Both },
    Layout { date: true,  index: true,  name: 28, bars: 10, delay: Delay::One },
    Layout { date: true,  index: false, name: 24, bars: 8,  delay: Delay::One },
    Layout { date: false, index: false, name: 16, bars: 8,  delay: Delay::One },
    Layout { date: false, index: false, name: 14, bars: 8,  delay: Delay::None },
    Layout { date: false, index: false, name: 12, bars: 6,  delay: Delay::None },
    Layout { date: false, index: false, name: 8,  bars: 0,  delay: Delay::None },
];

/// Lays events out in columns.
pub struct Table {
    zone: TimeZone,
    colour: bool,
    widths: Widths,
    /// The series of the latest lines.
    earlier: VecDeque<SeriesKey>,
}

#[derive(Default)]
struct Widths {
    index: usize,
    name: usize,
    kind: usize,
    value: usize,
    /// Whether some delay can only be told in readings, which takes more room than a duration.
    untimed: bool,
}

impl Table {
    pub fn new(zone: TimeZone, colour: bool) -> Self {
        Self {
            zone,
            colour,
            earlier: VecDeque::new(),
            widths: Widths {
                index: 5,
                value: 4,
                ..Widths::default()
            },
        }
    }

    /// One line for each event, of at most `columns` if there is a limit.
    pub fn lines<'a>(
        &mut self,
        events: impl Iterator<Item = &'a Event>,
        columns: Option<usize>,
    ) -> String {
        let mut text = String::new();
        for row in self.rows(events, columns) {
            for (style, piece) in row {
                let style = if self.colour { style } else { Style::new() };
                let _ = write!(text, "{style}{piece}{style:#}");
            }
            text.truncate(text.trim_end_matches(' ').len());
            text.push('\n');
        }
        text
    }

    /// The same lines as styled pieces, for a screen that draws them itself.
    pub fn rows<'a>(
        &mut self,
        events: impl Iterator<Item = &'a Event>,
        columns: Option<usize>,
    ) -> Vec<Vec<(Style, String)>> {
        let rows: Vec<_> = events
            .map(|event| (event, Words::of(event, &self.zone)))
            .collect();
        for (event, words) in &rows {
            let widths = &mut self.widths;
            widths.index = widths.index.max(words.index.len());
            widths.name = widths.name.max(width(&words.series).min(WIDEST_NAME));
            widths.kind = widths.kind.max(words.kind.len());
            widths.value = widths.value.max(
                width(&words.before)
                    .max(width(&words.after))
                    .min(WIDEST_VALUE),
            );
            widths.untimed |= event.change.is_some() && words.delay_time.is_empty();
        }
        let mut keys: Vec<_> = rows.iter().map(|(event, _)| event.key()).collect();
        keys.extend(self.earlier.drain(..));
        self.earlier
            .extend(keys.iter().take(EARLIER_NAMES).cloned());
        let mut cut_names = HashMap::new();
        let lay_out = |(at, (event, words)): (usize, &(&Event, Words))| {
            let Some(mut room) = columns else {
                return self.pieces(event, words, LAYOUTS[0], (&words.series, usize::MAX));
            };
            let (layout, name_room) = self.choose(!words.clock.is_empty(), room);
            let name = match width(&words.series) > name_room {
                true => &(cut_names.entry(name_room))
                    .or_insert_with(|| abbreviate(&keys, name_room))[at],
                false => &words.series,
            };
            let mut pieces = self.pieces(event, words, layout, (name, name_room));
            if let (Some(incident), None) = (&event.incident, event.change)
                && let Some(((_, summary), start)) = pieces.split_last_mut()
            {
                let used: usize = start.iter().map(|(_, piece)| width(piece)).sum();
                *summary = fit_summary(summary, incident.series_count, room.saturating_sub(used));
            }
            for (_, piece) in &mut pieces {
                piece.truncate(clip(piece, room).len());
                room = room.saturating_sub(width(piece));
            }
            pieces
        };
        rows.iter().enumerate().map(lay_out).collect()
    }

    /// The richest layout that fits, and the columns that it leaves for the name.
    fn choose(&self, timed: bool, columns: usize) -> (Layout, usize) {
        let widths = &self.widths;
        let gapped = |width: usize| if width == 0 { 0 } else { width + 2 };
        let rest = |layout: &Layout| {
            let time = if timed {
                gapped(if layout.date { 19 } else { 8 })
            } else {
                0
            };
            let index = if layout.index || !timed {
                gapped(widths.index)
            } else {
                0
            };
            let kind = if widths.kind > 0 { widths.kind + 1 } else { 0 };
            let delay = match layout.delay {
                Delay::Sentence => "noticed in 999 readings (10min)",
                Delay::Both => "in 999 readings (10min)",
                Delay::One if widths.untimed => "in 999 readings",
                Delay::One => "in 10min",
                Delay::None => "",
            };
            let change = width("  ▲  →  +138%") + kind + 2 * widths.value + 1;
            time + index + change + gapped(layout.bars) + gapped(delay.len())
        };
        let fits = |layout: &&Layout| rest(layout) + layout.name.min(widths.name) <= columns;
        let layout = LAYOUTS
            .iter()
            .find(fits)
            .unwrap_or(&LAYOUTS[LAYOUTS.len() - 1]);
        (
            *layout,
            columns.saturating_sub(rest(layout)).max(layout.name),
        )
    }

    fn pieces(
        &self,
        event: &Event,
        words: &Words,
        layout: Layout,
        (series, name_room): (&str, usize),
    ) -> Vec<(Style, String)> {
        let Widths {
            index,
            name,
            kind,
            value,
            ..
        } = self.widths;
        let (plain, quiet) = (Style::new(), Style::new().dimmed());
        let tone = tone(event);
        let mut pieces = Vec::new();

        if !words.clock.is_empty() {
            if layout.date {
                pieces.push((quiet, format!("{} ", words.date)));
            }
            pieces.push((quiet, format!("{}  ", words.clock)));
        }
        if layout.index || words.clock.is_empty() {
            pieces.push((quiet, format!("{:index$}  ", words.index)));
        }
        if event.incident.is_some() && event.change.is_none() {
            pieces.push((tone, format!("{} ", words.mark)));
            pieces.push((plain, words.remark.clone()));
            return pieces;
        }
        let padding = name.min(name_room).saturating_sub(width(series));
        pieces.push((plain.bold(), series.to_owned()));
        pieces.push((plain, " ".repeat(padding + 2)));
        pieces.push((tone, format!("{} ", words.mark)));
        let Some(change) = &event.change else {
            pieces.push((tone, words.remark.clone()));
            return pieces;
        };

        if kind > 0 {
            pieces.push((tone, format!("{:kind$} ", change.kind.as_str())));
        }
        pieces.push((plain, format!("{:>value$} → ", words.before)));
        pieces.push((plain.bold(), format!("{:value$}", words.after)));
        pieces.push((tone, format!(" {:>6}", words.difference)));
        if layout.bars > 0 {
            let (before, after) = sparkline::draw(&event.readings, change, layout.bars);
            let room = layout.bars - width(&after);
            pieces.push((quiet, format!("  {before:>room$}")));
            pieces.push((tone, after));
        }
        let (readings, time) = (&words.delay_readings, &words.delay_time);
        let both = if time.is_empty() {
            readings.clone()
        } else {
            format!("{readings} ({time})")
        };
        let delay = match layout.delay {
            Delay::None => String::new(),
            Delay::Sentence if is_critical(event) => format!("  {}, in {both}", words.remark),
            _ if !words.remark.is_empty() => format!("  {}", words.remark),
            Delay::Sentence => format!("  noticed in {both}"),
            Delay::Both => format!("  in {both}"),
            Delay::One => format!("  in {}", if time.is_empty() { readings } else { time }),
        };
        pieces.push((if is_critical(event) { tone } else { quiet }, delay));
        pieces
    }
}

/// An update that is too long keeps its news, since an earlier line has told the rest.
fn fit_summary(summary: &str, series: u64, columns: usize) -> String {
    match summary.rsplit_once("; now ") {
        Some((_, news)) if width(summary) > columns => shorten(
            &format!("{} series so far; now {news}", count(series)),
            columns,
        )
        .into_owned(),
        _ => shorten(summary, columns).into_owned(),
    }
}

/// Up is not good and down is not bad, so neither is green or red. Red is for what is critical.
fn tone(event: &Event) -> Style {
    if event.muted || event.change.is_some_and(|change| change.routine) {
        return Style::new().dimmed();
    }
    if let Some(incident) = &event.incident {
        return match incident.outcome {
            None if is_critical(event) => AnsiColor::Red.on_default().bold(),
            None => AnsiColor::Yellow.on_default(),
            Some(Outcome::Reverted) => AnsiColor::Green.on_default(),
            Some(Outcome::Settled) => AnsiColor::Blue.on_default(),
        };
    }
    match (
        event.change.map(|change| change.direction),
        event.event_type,
    ) {
        (Some(Direction::Up), _) => AnsiColor::Yellow.on_default(),
        (Some(Direction::Down), _) => AnsiColor::Cyan.on_default(),
        (None, EventType::Silent) => AnsiColor::Red.on_default(),
        (None, _) => AnsiColor::Green.on_default(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lines(events: &[Event], columns: Option<usize>) -> String {
        Table::new(TimeZone::UTC, false).lines(events.iter(), columns)
    }

    fn named(series: &str) -> Event {
        Event {
            series: series.to_owned(),
            labels: Default::default(),
            ..Event::example("a")
        }
    }

    #[test]
    fn a_pipe_gets_every_detail() {
        assert_eq!(
            lines(&[Event::example("a")], None),
            "2014-02-25 07:15:00  #3080  temp{room=\"lab\"}  ▲  6.1 → 14.5  +138%              ▁▆▆▆  \
             noticed in 3 readings (10min)\n"
        );
    }

    #[test]
    fn eighty_columns_keep_the_date_the_sparkline_and_the_delay() {
        assert_eq!(
            lines(&[Event::example("a")], Some(80)),
            "2014-02-25 07:15:00  temp{room=\"lab\"}  ▲  6.1 → 14.5  +138%      ▁▆▆▆  in 10min\n"
        );
    }

    #[test]
    fn lines_fit_any_width_and_stay_aligned() {
        let events = ["x", "温度センサー", &"long".repeat(30), "bell\x07\x1b[2J"].map(named);
        for columns in 1..200 {
            let text = lines(&events, Some(columns));
            assert!(
                text.lines().all(|line| width(line) <= columns),
                "{columns}:\n{text}"
            );
            assert!(!text.contains(['\x07', '\x1b']));
            if (45..100).contains(&columns) {
                let arrows: Vec<_> = text
                    .lines()
                    .map(|line| width(line.split_once('▲').unwrap().0))
                    .collect();
                assert_eq!(arrows, [arrows[0]; 4], "{columns}:\n{text}");
            }
        }
    }

    #[test]
    fn cut_names_keep_what_tells_them_apart() {
        let name = |room| {
            named(&format!(
                "zigbee2mqtt/ground_floor/{room}/climate_sensor/temperature"
            ))
        };
        let text = lines(&[name("kitchen"), name("pantry")], Some(80));
        assert!(
            text.contains("kitchen") && text.contains("pantry"),
            "{text}"
        );
    }

    #[test]
    fn a_silence_says_how_long() {
        let event = Event {
            event_type: EventType::Silent,
            change: None,
            silent_seconds: Some(300.0),
            ..named("pump")
        };
        assert_eq!(
            lines(&[event], Some(72)),
            "2014-02-25 07:15:00  pump  ○ silent for 5min\n"
        );
    }
}
