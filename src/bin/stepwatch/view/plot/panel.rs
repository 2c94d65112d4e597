//! Drawing one series: its readings in grey, the fit in blue, and each change as a line in the
//! colour of its kind, on a band that shows its interval. A routine change is only a short tick.

use std::collections::BTreeSet;

use anyhow::Result;
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use stepwatch::Kind;

use super::axis::Horizontal;
use super::{FONT, Panel, axis};
use crate::view::{count, counted, shorten};

const INK: RGBColor = RGBColor(40, 44, 52);
const GRID: RGBColor = RGBColor(232, 234, 238);
const READINGS: RGBColor = RGBColor(160, 166, 176);
const ROUTINE: RGBColor = RGBColor(90, 96, 106);
const FIT: RGBColor = RGBColor(0, 94, 184);
/// The colours stay distinct under the common kinds of colour blindness.
const KINDS: [(Kind, RGBColor); 3] = [
    (Kind::Level, RGBColor(213, 94, 0)),
    (Kind::Slope, RGBColor(0, 158, 115)),
    (Kind::Spread, RGBColor(170, 68, 153)),
];

/// The plotting area within a panel, in pixels, and what it spans.
struct Frame<'a, B: DrawingBackend> {
    area: &'a DrawingArea<B, Shift>,
    left: i32,
    right: i32,
    top: i32,
    bottom: i32,
    horizontal: Horizontal<'a>,
    range: (f64, f64),
}

pub fn draw<B: DrawingBackend<ErrorType: 'static>>(
    area: &DrawingArea<B, Shift>,
    panel: &Panel,
) -> Result<()> {
    let (width, height) = area.dim_in_pixel();
    let range = axis::value_range(panel);
    let ticks = axis::value_ticks(range, height as usize / 65);
    let longest = ticks
        .iter()
        .map(|(_, label)| label.len())
        .max()
        .unwrap_or(0);
    let frame = Frame {
        area,
        left: (8 * longest as i32 + 20).max(90),
        right: width as i32 - 70,
        top: 36,
        bottom: height as i32 - 46,
        horizontal: Horizontal::new(panel, 8),
        range,
    };
    for (value, label) in ticks {
        let y = frame.y(value);
        frame.line(vec![(frame.left, y), (frame.right, y)], GRID.into())?;
        frame.text(&label, (frame.left - 8, y), HPos::Right, 14)?;
    }
    for (place, [upper, lower]) in &frame.horizontal.ticks {
        let x = frame.x_at(*place);
        frame.line(vec![(x, frame.top), (x, frame.bottom + 4)], GRID.into())?;
        frame.text(upper, (x, frame.bottom + 14), HPos::Center, 14)?;
        frame.text(lower, (x, frame.bottom + 31), HPos::Center, 14)?;
    }
    let centre = (frame.left.midpoint(frame.right), frame.bottom + 31);
    frame.text(&frame.horizontal.title, centre, HPos::Center, 14)?;
    frame.line(frame.trace(panel.values), READINGS.into())?;
    frame.marks(panel)?;
    // A thick line that doubles back in most columns, as a cycle's does, is filled with holes.
    let fit = frame.trace(panel.fit);
    let is_dense = fit.len() as i32 > 2 * (frame.right - frame.left);
    frame.line(fit, FIT.stroke_width(if is_dense { 1 } else { 2 }))?;
    frame.heading(panel)
}

impl<B: DrawingBackend<ErrorType: 'static>> Frame<'_, B> {
    fn x(&self, index: usize) -> i32 {
        self.x_at(self.horizontal.place(index))
    }

    fn x_at(&self, place: f64) -> i32 {
        let share = self.horizontal.share(place);
        self.left + (share * f64::from(self.right - self.left)).round() as i32
    }

    fn y(&self, value: f64) -> i32 {
        let share = ((value - self.range.0) / (self.range.1 - self.range.0)).clamp(0.0, 1.0);
        self.bottom - (share * f64::from(self.bottom - self.top)).round() as i32
    }

    /// A path through the values. Of each column of pixels it keeps the first, highest, lowest and
    /// last, which looks the same as keeping all.
    fn trace(&self, values: &[f64]) -> Vec<(i32, i32)> {
        let mut columns: Vec<(i32, [i32; 4])> = Vec::new();
        for (index, &value) in values
            .iter()
            .enumerate()
            .filter(|(_, value)| value.is_finite())
        {
            let (x, y) = (self.x(index), self.y(value));
            match columns.last_mut() {
                Some((at, ys)) if *at == x => *ys = [ys[0], ys[1].min(y), ys[2].max(y), y],
                _ => columns.push((x, [y; 4])),
            }
        }
        let mut path: Vec<_> = columns
            .into_iter()
            .flat_map(|(x, ys)| ys.map(|y| (x, y)))
            .collect();
        path.dedup();
        path
    }

    fn marks(&self, panel: &Panel) -> Result<()> {
        let routine = panel.marks.iter().filter(|mark| mark.routine);
        for x in routine
            .map(|mark| self.x(mark.index))
            .collect::<BTreeSet<_>>()
        {
            self.line(vec![(x, self.bottom - 7), (x, self.bottom)], ROUTINE.into())?;
        }
        for (kind, colour) in KINDS {
            let own = panel
                .marks
                .iter()
                .filter(|mark| mark.kind == kind && !mark.routine);
            let columns: BTreeSet<[i32; 3]> = own
                .map(|mark| {
                    [mark.index, mark.interval.0, mark.interval.1].map(|index| self.x(index))
                })
                .collect();
            for [x, low, high] in columns {
                let corners = [(low, self.top), (high, self.bottom)];
                self.area
                    .draw(&Rectangle::new(corners, colour.mix(0.18).filled()))?;
                self.line(vec![(x, self.top), (x, self.bottom)], colour.into())?;
            }
        }
        Ok(())
    }

    /// The title, and on the right a key that also counts the changes.
    fn heading(&self, panel: &Panel) -> Result<()> {
        self.text(&shorten(&panel.title, 60), (self.left, 20), HPos::Left, 18)?;
        let is_off =
            |value: &&f64| value.is_finite() && !(self.range.0..=self.range.1).contains(value);
        let readings = match panel.values.iter().filter(is_off).count() {
            0 => "readings".to_owned(),
            off => format!("readings ({off} off the scale)"),
        };
        let mut key = vec![(readings, READINGS), ("fit".to_owned(), FIT)];
        for (kind, colour) in KINDS {
            let count = panel
                .marks
                .iter()
                .filter(|mark| mark.kind == kind && !mark.routine)
                .count();
            if count > 0 {
                key.push((
                    counted(count as u64, &format!("{} change", kind.as_str())),
                    colour,
                ));
            }
        }
        match panel.marks.iter().filter(|mark| mark.routine).count() {
            0 => {}
            routine => key.push((format!("{} routine", count(routine as u64)), ROUTINE)),
        }
        let mut right = self.right;
        for (label, colour) in key.into_iter().rev() {
            let left = right - 7 * label.len() as i32;
            self.text(&label, (left, 20), HPos::Left, 14)?;
            self.line(
                vec![(left - 22, 20), (left - 6, 20)],
                colour.stroke_width(3),
            )?;
            right = left - 34;
        }
        Ok(())
    }

    fn line(&self, points: Vec<(i32, i32)>, style: ShapeStyle) -> Result<()> {
        Ok(self.area.draw(&PathElement::new(points, style))?)
    }

    fn text(&self, text: &str, at: (i32, i32), align: HPos, size: u32) -> Result<()> {
        if text.is_empty() {
            return Ok(());
        }
        let style = (FONT, size)
            .into_font()
            .color(&INK)
            .pos(Pos::new(align, VPos::Center));
        Ok(self.area.draw_text(text, &style, at)?)
    }
}
