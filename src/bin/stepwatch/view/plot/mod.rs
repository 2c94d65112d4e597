//! Pictures of segmented recordings, as SVG or PNG: one panel a series.
//!
//! The size of the file does not grow with the number of readings, and no font need be installed.

mod axis;
mod calendar;
mod panel;

use std::path::Path;

use anyhow::{Context, anyhow};
use plotters::coord::Shift;
use plotters::prelude::*;
use stepwatch::Kind;

use crate::types::Usage;

const WIDTH: u32 = 1400;
/// The height of a panel that is alone, and of one among several.
const HEIGHTS: (u32, u32) = (480, 260);
const MOST_PANELS: usize = 32;
const FONT: &str = "sans-serif";

/// One series to draw. The three slices are equally long, with NaN for missing readings.
pub struct Panel<'a> {
    pub title: String,
    pub values: &'a [f64],
    /// Unix nanoseconds.
    pub times: &'a [Option<i64>],
    pub elapsed: Option<Elapsed<'a>>,
    pub fit: &'a [f64],
    pub marks: Vec<Mark>,
}

/// The time of each reading since some start. It never falls, and its last is above its first.
pub struct Elapsed<'a> {
    pub heading: &'a str,
    /// The values are seconds, to be written as on a clock.
    pub is_clock: bool,
    pub values: &'a [f64],
}

/// A change to mark.
pub struct Mark {
    pub kind: Kind,
    /// A routine change gets only a short tick.
    pub routine: bool,
    pub index: usize,
    /// The first and last index at which it may be.
    pub interval: (usize, usize),
}

/// A file to draw in.
pub struct Target<'a> {
    path: &'a Path,
    is_png: bool,
}

impl<'a> Target<'a> {
    /// Checks the name now, before the work whose result it is to hold.
    pub fn new(path: &'a Path) -> Result<Self, Usage> {
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        if extension != "svg" && extension != "png" {
            let path = path.display();
            return Err(Usage(format!(
                "--plot {path}: the name must end in .svg or .png"
            )));
        }
        let is_png = extension == "png";
        Ok(Self { path, is_png })
    }

    /// Draws one or more panels. Of too many, those with changes that are not routine are kept.
    pub fn draw(&self, mut panels: Vec<Panel>) -> anyhow::Result<()> {
        if panels.len() > MOST_PANELS {
            let total = panels.len();
            tracing::warn!(
                "the plot shows {MOST_PANELS} of {total} series: choose others with --series"
            );
            panels.sort_by_key(|panel| panel.marks.iter().all(|mark| mark.routine));
            panels.truncate(MOST_PANELS);
        }
        plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
            .map_err(|_| anyhow!("the built-in font is damaged"))?;
        let size = match panels.len() as u32 {
            1 => (WIDTH, HEIGHTS.0),
            count => (WIDTH, count * HEIGHTS.1),
        };
        let bytes = if self.is_png {
            png(&panels, size)?
        } else {
            svg(&panels, size)?
        };
        std::fs::write(self.path, bytes)
            .with_context(|| format!("cannot write {}", self.path.display()))
    }
}

fn svg(panels: &[Panel], size: (u32, u32)) -> anyhow::Result<Vec<u8>> {
    let mut text = String::new();
    paint(
        SVGBackend::with_string(&mut text, size).into_drawing_area(),
        panels,
    )?;
    Ok(text.into_bytes())
}

fn png(panels: &[Panel], (width, height): (u32, u32)) -> anyhow::Result<Vec<u8>> {
    let mut pixels = vec![0; 3 * width as usize * height as usize];
    paint(
        BitMapBackend::with_buffer(&mut pixels, (width, height)).into_drawing_area(),
        panels,
    )?;
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width, height);
    encoder.set_color(png::ColorType::Rgb);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&pixels)?;
    writer.finish()?;
    Ok(bytes)
}

fn paint<B: DrawingBackend<ErrorType: 'static>>(
    page: DrawingArea<B, Shift>,
    panels: &[Panel],
) -> anyhow::Result<()> {
    page.fill(&WHITE)?;
    for (area, panel) in page.split_evenly((panels.len(), 1)).iter().zip(panels) {
        panel::draw(area, panel)?;
    }
    Ok(page.present()?)
}
