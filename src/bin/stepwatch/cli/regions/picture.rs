//! A picture of a grid: the readings beside the regions' levels, on one scale, with the borders.

use std::fs::File;
use std::io::BufWriter;
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow};
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use stepwatch::regions::Partition;

use crate::types::Usage;
use crate::view::{counted, pair};

/// The longer side of a panel, in pixels, as nearly as whole cells allow.
const PANEL: usize = 520;
/// The most pixels along a side. Beyond it, cells would be smaller than a pixel.
const LONGEST: usize = 8192;
const MARGIN: i32 = 56;
const KEY_WIDTH: i32 = 130;

/// From low to high. Lightness rises evenly, so the order survives in grey.
const SCALE: [(f64, f64, f64); 4] = [
    (24.0, 42.0, 92.0),
    (40.0, 110.0, 150.0),
    (110.0, 185.0, 160.0),
    (245.0, 240.0, 185.0),
];
const MISSING: RGBColor = RGBColor(200, 200, 200);
const BORDER: RGBColor = RGBColor(230, 50, 40);

type Area<'a> = DrawingArea<BitMapBackend<'a>, Shift>;

/// Where the picture goes.
pub(super) struct Target(PathBuf);

impl Target {
    /// Checks the name now, so that a mistake does not show only after a long fit.
    pub(super) fn new(path: &Path) -> Result<Self, Usage> {
        let problem = |problem| Err(Usage(format!("--plot {}: {problem}", path.display())));
        if !path
            .extension()
            .is_some_and(|extension| extension.eq_ignore_ascii_case("png"))
        {
            return problem("the name must end in .png");
        }
        if path
            .parent()
            .is_some_and(|folder| !folder.as_os_str().is_empty() && !folder.is_dir())
        {
            return problem("there is no such folder");
        }
        Ok(Self(path.to_owned()))
    }

    pub(super) fn draw(
        &self,
        values: &[f64],
        columns: usize,
        found: &Partition,
    ) -> anyhow::Result<()> {
        let write = || {
            let picture = Picture::new(values, columns, found)?;
            let (width, height) = picture.size();
            let mut pixels = vec![0; 3 * width as usize * height as usize];
            picture.draw(
                &BitMapBackend::with_buffer(&mut pixels, (width, height)).into_drawing_area(),
            )?;
            let mut encoder =
                png::Encoder::new(BufWriter::new(File::create(&self.0)?), width, height);
            encoder.set_color(png::ColorType::Rgb);
            let mut writer = encoder.write_header()?;
            writer.write_image_data(&pixels)?;
            anyhow::Ok(writer.finish()?)
        };
        write().with_context(|| format!("cannot draw {}", self.0.display()))
    }
}

struct Picture<'a> {
    values: &'a [f64],
    found: &'a Partition,
    columns: usize,
    /// The side of a cell, and the width and height of a panel, in pixels.
    cell: i32,
    panel: (i32, i32),
    /// The values at the two ends of the colour scale.
    range: (f64, f64),
}

impl<'a> Picture<'a> {
    fn new(values: &'a [f64], columns: usize, found: &'a Partition) -> anyhow::Result<Self> {
        let rows = values.len() / columns;
        anyhow::ensure!(
            rows.max(columns) <= LONGEST,
            "a side has more than {LONGEST} cells"
        );
        let cell = (PANEL / rows.max(columns)).max(1) as i32;
        // The scale spans every region's level, but spends no colour on the wildest readings.
        let mut sorted: Vec<f64> = values
            .iter()
            .copied()
            .filter(|value| value.is_finite())
            .collect();
        sorted.sort_by(f64::total_cmp);
        let trim = (sorted.len() / 50 + found.spikes.len()).min((sorted.len() - 1) / 2);
        let bulk = (sorted[trim], sorted[sorted.len() - 1 - trim]);
        let widen = |(low, high): (f64, f64), level: f64| (low.min(level), high.max(level));
        let range = found
            .regions
            .iter()
            .map(|region| region.level)
            .fold(bulk, widen);
        Ok(Self {
            values,
            found,
            columns,
            cell,
            panel: (cell * columns as i32, cell * rows as i32),
            range,
        })
    }

    /// How far apart the panels' left edges are. A narrow panel still has room for its title.
    fn pitch(&self) -> i32 {
        self.panel.0.max(120) + MARGIN
    }

    fn key_height(&self) -> i32 {
        self.panel.1.clamp(100, 300)
    }

    fn size(&self) -> (u32, u32) {
        let height = self.panel.1.max(self.key_height()) + 2 * MARGIN;
        (
            (MARGIN + 2 * self.pitch() + KEY_WIDTH) as u32,
            height as u32,
        )
    }

    fn draw(&self, area: &Area<'_>) -> anyhow::Result<()> {
        plotters::style::register_font("sans-serif", FontStyle::Normal, dejavu::sans::regular())
            .map_err(|_| anyhow!("the built-in font is damaged"))?;
        area.fill(&WHITE)?;
        self.draw_panel(area, MARGIN, "Readings", |node| self.values[node])?;
        let title = counted(self.found.regions.len() as u64, "region");
        let level = |node: usize| {
            self.found.labels[node].map_or(f64::NAN, |at| self.found.regions[at].level)
        };
        self.draw_panel(area, MARGIN + self.pitch(), &title, level)?;
        // Each region is numbered as in the table.
        for (at, region) in self.found.regions.iter().enumerate() {
            let (x, y) = self.corner(MARGIN + self.pitch(), self.inner_cell(&region.nodes));
            let ink = if self.share(region.level) > 0.5 {
                BLACK
            } else {
                WHITE
            };
            let style = text(16, HPos::Center, VPos::Center).color(&ink);
            area.draw_text(
                &(at + 1).to_string(),
                &style,
                (x + self.cell / 2, y + self.cell / 2),
            )?;
        }
        self.draw_key(area, 2 * self.pitch() + MARGIN / 2)?;
        Ok(area.present()?)
    }

    fn draw_panel(
        &self,
        area: &Area<'_>,
        left: i32,
        title: &str,
        value: impl Fn(usize) -> f64,
    ) -> anyhow::Result<()> {
        for node in 0..self.values.len() {
            let (x, y) = self.corner(left, node);
            let colour = if value(node).is_finite() {
                colour(self.share(value(node)))
            } else {
                MISSING
            };
            area.draw(&Rectangle::new(
                [(x, y), (x + self.cell, y + self.cell)],
                colour.filled(),
            ))?;
        }
        for &(from, to) in self.found.borders.iter().flat_map(|border| &border.edges) {
            let (x, y) = self.corner(left, from.max(to));
            let is_above = from.abs_diff(to) == self.columns;
            let end = if is_above {
                (x + self.cell, y)
            } else {
                (x, y + self.cell)
            };
            area.draw(&Rectangle::new(
                [(x - 1, y - 1), (end.0 + 1, end.1 + 1)],
                BORDER.filled(),
            ))?;
        }
        area.draw_text(
            title,
            &text(20, HPos::Left, VPos::Bottom),
            (left, MARGIN - 12),
        )?;
        let (rows, half) = (self.values.len() / self.columns, self.cell / 2);
        for row in [0, rows - 1] {
            let place = (left - 6, MARGIN + self.cell * row as i32 + half);
            area.draw_text(
                &row.to_string(),
                &text(14, HPos::Right, VPos::Center),
                place,
            )?;
        }
        for column in [0, self.columns - 1] {
            let place = (
                left + self.cell * column as i32 + half,
                MARGIN + self.panel.1 + 6,
            );
            area.draw_text(
                &column.to_string(),
                &text(14, HPos::Center, VPos::Top),
                place,
            )?;
        }
        Ok(())
    }

    fn draw_key(&self, area: &Area<'_>, left: i32) -> anyhow::Result<()> {
        let height = self.key_height();
        for step in 0..height {
            let shade = colour(1.0 - f64::from(step) / f64::from(height - 1));
            area.draw(&Rectangle::new(
                [(left, MARGIN + step), (left + 16, MARGIN + step + 1)],
                shade.filled(),
            ))?;
        }
        let (low, high) = pair(self.range.0, self.range.1);
        area.draw_text(&high, &text(14, HPos::Left, VPos::Top), (left + 22, MARGIN))?;
        area.draw_text(
            &low,
            &text(14, HPos::Left, VPos::Bottom),
            (left + 22, MARGIN + height),
        )?;
        if self.found.labels.contains(&None) {
            let top = MARGIN + height + 14;
            area.draw(&Rectangle::new(
                [(left, top), (left + 16, top + 16)],
                MISSING.filled(),
            ))?;
            area.draw_text(
                "missing",
                &text(14, HPos::Left, VPos::Center),
                (left + 22, top + 8),
            )?;
        }
        Ok(())
    }

    /// The top left pixel of a cell in the panel that starts at `left`.
    fn corner(&self, left: i32, node: usize) -> (i32, i32) {
        (
            left + self.cell * (node % self.columns) as i32,
            MARGIN + self.cell * (node / self.columns) as i32,
        )
    }

    /// The middle of the longest run of `nodes` in the row that halves them.
    fn inner_cell(&self, nodes: &[usize]) -> usize {
        let middle = nodes[nodes.len() / 2];
        let runs = nodes.chunk_by(|&node, &next| next == node + 1 && next % self.columns != 0);
        let in_row = runs.filter(|run| run[0] / self.columns == middle / self.columns);
        in_row
            .max_by_key(|run| run.len())
            .map_or(middle, |run| run[run.len() / 2])
    }

    /// Where `value` lies on the colour scale, from 0 to 1.
    fn share(&self, value: f64) -> f64 {
        let (low, high) = self.range;
        if low < high {
            ((value - low) / (high - low)).clamp(0.0, 1.0)
        } else {
            0.5
        }
    }
}

fn colour(share: f64) -> RGBColor {
    let place = share * (SCALE.len() - 1) as f64;
    let below = (place as usize).min(SCALE.len() - 2);
    let (from, to) = (SCALE[below], SCALE[below + 1]);
    let mix = |from: f64, to: f64| (from + (to - from) * (place - below as f64)).round() as u8;
    RGBColor(mix(from.0, to.0), mix(from.1, to.1), mix(from.2, to.2))
}

fn text(size: u32, across: HPos, down: VPos) -> TextStyle<'static> {
    TextStyle::from(("sans-serif", size).into_font()).pos(Pos::new(across, down))
}
