//! The chart of `top`, in Braille dots: readings, fit and changes, with the score underneath.
//!
//! Readings stand at their index. Each change is a dotted line, and its 95% interval is the heavy
//! stretch of the axis.

use jiff::Timestamp;
use jiff::tz::TimeZone;
use ratatui::buffer::Buffer;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::style::{Color, Style, Stylize};
use ratatui::text::Line;
use ratatui::widgets::canvas::{self, Canvas, Context, Points};
use ratatui::widgets::{Sparkline, Widget};
use stepwatch::{Direction, Kind};

use crate::types::api::Detail;
use crate::types::event::{Change, Event};
use crate::view::{self, Words};

type Point = (f64, f64);

pub struct Chart<'a> {
    readings: Vec<Point>,
    /// The fit, or for one event, what it found on either side.
    lines: Vec<Vec<Point>>,
    /// One for each reading, as shares of the threshold, or none.
    scores: Vec<f64>,
    events: &'a [Event],
    /// What the two ends of the axis are called.
    ends: [String; 2],
}

impl<'a> Chart<'a> {
    pub fn live(detail: &'a Detail) -> Self {
        let window = &detail.window;
        let places = || window.indexes.iter().map(|&index| index as f64);
        let readings: Vec<_> = places().zip(window.values.iter().copied()).collect();
        Self {
            ends: window
                .times
                .as_deref()
                .and_then(time_ends)
                .unwrap_or_else(|| index_ends(&readings)),
            readings,
            lines: vec![
                places()
                    .zip(&window.fit)
                    .filter_map(|(place, &fit)| Some((place, fit?)))
                    .collect(),
            ],
            scores: window
                .scores
                .iter()
                .map(|score| score.unwrap_or(0.0))
                .collect(),
            events: &detail.changes,
        }
    }

    pub fn event(event: &'a Event) -> Self {
        let readings: Vec<_> = event
            .readings
            .iter()
            .map(|&(index, value)| (index as f64, value))
            .collect();
        let mut lines = Vec::new();
        if let Some(change) = &event.change {
            let (before, after) =
                readings.split_at(readings.partition_point(|point| point.0 < change.index as f64));
            lines.extend(regime(change.kind, change.before, before));
            lines.extend(regime(change.kind, change.after, after));
        }
        Self {
            ends: index_ends(&readings),
            readings,
            lines,
            scores: Vec::new(),
            events: std::slice::from_ref(event),
        }
    }
}

/// A level as a line, a slope as a line through the readings' centre, a spread as two standard
/// deviations around their mean.
fn regime(kind: Kind, amount: f64, readings: &[Point]) -> Vec<Vec<Point>> {
    let (Some(first), Some(last)) = (readings.first(), readings.last()) else {
        return Vec::new();
    };
    let count = readings.len() as f64;
    let (centre, mean) = readings.iter().fold((0.0, 0.0), |sum, point| {
        (sum.0 + point.0 / count, sum.1 + point.1 / count)
    });
    let line = |height: f64, slope: f64| {
        [first.0, last.0]
            .map(|x| (x, height + slope * (x - centre)))
            .to_vec()
    };
    match kind {
        Kind::Slope => vec![line(mean, amount)],
        Kind::Spread => vec![
            line(mean - 2.0 * amount, 0.0),
            line(mean + 2.0 * amount, 0.0),
        ],
        _ => vec![line(amount, 0.0)],
    }
}

fn index_ends(readings: &[Point]) -> [String; 2] {
    [readings.first(), readings.last()]
        .map(|end| end.map(|point| format!("#{}", point.0)).unwrap_or_default())
}

fn time_ends(times: &[f64]) -> Option<[String; 2]> {
    let (first, last) = (*times.first()?, *times.last()?);
    let form = if last - first < 43_200.0 {
        "%H:%M:%S"
    } else {
        "%Y-%m-%d %H:%M"
    };
    let name = |seconds: f64| {
        let time = Timestamp::from_second(seconds as i64).ok()?;
        Some(
            TimeZone::system()
                .to_datetime(time)
                .strftime(form)
                .to_string(),
        )
    };
    (last - first >= 1.0).then_some([name(first)?, name(last)?])
}

/// Where the readings go on the screen.
struct Plot {
    area: Rect,
    x: [f64; 2],
    y: [f64; 2],
}

impl Plot {
    fn column(&self, index: f64) -> u16 {
        let share = ((index - self.x[0]) / (self.x[1] - self.x[0])).clamp(0.0, 1.0);
        // A cell is two dots wide.
        self.area.x + ((share * (2.0 * f64::from(self.area.width) - 1.0)).round() / 2.0) as u16
    }
}

impl Widget for &Chart<'_> {
    fn render(self, area: Rect, buffer: &mut Buffer) {
        let (Some(first), Some(last)) = (self.readings.first(), self.readings.last()) else {
            return Line::from("No readings to show.".dim()).render(area, buffer);
        };
        let heights = || {
            self.readings
                .iter()
                .chain(self.lines.iter().flatten())
                .map(|point| point.1)
        };
        let (low, high) = (
            heights().fold(f64::INFINITY, f64::min),
            heights().fold(f64::NEG_INFINITY, f64::max),
        );
        let air = if low == high {
            (high.abs() * 0.05).max(0.5)
        } else {
            0.0
        };
        let y = [low - air, high + air];
        let labels =
            [y[1], y[0].midpoint(y[1]), y[0]].map(|value| view::number_to(value, y[1] - y[0]));
        let margin = labels
            .iter()
            .map(|label| view::width(label))
            .fold(5, usize::max) as u16
            + 1;

        let score_rows = if self.scores.is_empty() || area.height < 13 {
            0
        } else {
            3
        };
        let [gutter, body] = Layout::horizontal([Length(margin), Fill(1)]).areas(area);
        let [top, dots, axis, ends, scores] =
            Layout::vertical([Length(1), Fill(1), Length(1), Length(1), Length(score_rows)])
                .areas(body);
        if dots.width < 8 || dots.height < 2 {
            return;
        }
        let plot = Plot {
            area: dots,
            x: [first.0.min(last.0 - 1.0), last.0],
            y,
        };
        let label = |text: &str, row: u16, buffer: &mut Buffer| {
            Line::from(text.dim())
                .right_aligned()
                .render(Rect::new(gutter.x, row, margin - 1, 1), buffer);
        };
        label(&labels[0], dots.top(), buffer);
        label(&labels[2], dots.bottom() - 1, buffer);
        if dots.height >= 7 {
            label(&labels[1], dots.top() + dots.height / 2, buffer);
        }

        Canvas::default()
            .x_bounds(plot.x)
            .y_bounds(plot.y)
            .paint(|context| self.paint(context, &plot))
            .render(dots, buffer);
        buffer.set_string(
            axis.x,
            axis.y,
            "─".repeat(axis.width.into()),
            Color::DarkGray,
        );
        self.mark_changes(&plot, top, buffer);
        if self.ends[0].len() + self.ends[1].len() < ends.width.into() {
            Line::from(self.ends[0].as_str().dim()).render(ends, buffer);
        }
        Line::from(self.ends[1].as_str().dim())
            .right_aligned()
            .render(ends, buffer);
        if !scores.is_empty() {
            label("100%", scores.top(), buffer);
            label("score", scores.bottom() - 1, buffer);
            Sparkline::default()
                .data(self.score_columns(&plot))
                .max(100)
                .magenta()
                .render(scores, buffer);
        }
    }
}

impl Chart<'_> {
    fn paint(&self, context: &mut Context, plot: &Plot) {
        let join = |context: &mut Context, points: &[Point], color| {
            for pair in points.windows(2) {
                context.draw(&canvas::Line::new(
                    pair[0].0, pair[0].1, pair[1].0, pair[1].1, color,
                ));
            }
        };
        context.draw(&Points {
            coords: &self.readings,
            color: Color::DarkGray,
        });
        // Joined up, many readings to a column would be a solid block.
        if self.readings.len() <= plot.area.width.into() {
            join(context, &self.readings, Color::DarkGray);
        }
        // A cell has one colour, so the fit gets the cells that it crosses to itself.
        context.layer();
        for line in &self.lines {
            join(context, line, Color::LightBlue);
        }
    }

    /// Where two labels would collide, the later change keeps its own.
    fn mark_changes(&self, plot: &Plot, labels: Rect, buffer: &mut Buffer) {
        let mut free = labels.right();
        for event in self.events.iter().rev() {
            let Some(
                change @ Change {
                    index,
                    index_low,
                    index_high,
                    ..
                },
            ) = event.change
            else {
                continue;
            };
            let colour = if change.direction == Direction::Up {
                Color::Yellow
            } else {
                Color::Cyan
            };
            let [low, at, high] =
                [index_low, index, index_high].map(|index| plot.column(index as f64));
            for column in low..=high {
                buffer[(column, plot.area.bottom())]
                    .set_char(if column == at { '┷' } else { '━' })
                    .set_fg(colour);
            }
            for row in plot.area.top()..plot.area.bottom() {
                let cell = &mut buffer[(at, row)];
                if cell.fg != Color::LightBlue {
                    cell.set_char('┊').set_fg(colour);
                }
            }
            let words = Words::of(event, &TimeZone::UTC);
            let detail = if words.kind.is_empty() {
                &words.difference
            } else {
                words.kind
            };
            let width = view::width(detail) as u16 + 2;
            if at < free {
                let (left, text) = match free - at {
                    room if room >= width => (at, format!("{} {detail}", words.mark)),
                    _ if free == labels.right() && at >= labels.x + width => {
                        (at + 1 - width, format!("{detail} {}", words.mark))
                    }
                    _ => (at, words.mark.to_owned()),
                };
                buffer.set_string(left, labels.y, text, Style::from(colour).bold());
                free = left.saturating_sub(1);
            }
        }
    }

    /// The highest score in each column, in percent of the threshold.
    fn score_columns(&self, plot: &Plot) -> Vec<u64> {
        let mut columns = vec![None; plot.area.width.into()];
        for (reading, score) in self.readings.iter().zip(&self.scores) {
            let column = &mut columns[usize::from(plot.column(reading.0) - plot.area.x)];
            *column = (*column).max(Some((score.clamp(0.0, 1.0) * 100.0) as u64));
        }
        // A column between two readings carries the earlier one's score on.
        let carried = columns.into_iter().scan(0, |last, score| {
            *last = score.unwrap_or(*last);
            Some(*last)
        });
        carried.collect()
    }
}
