//! Charts side by side in one SVG file. Points that are not finite are left out.

use std::path::Path;

use anyhow::{Context, anyhow};
use plotters::coord::Shift;
use plotters::coord::ranged1d::{AsRangedCoord, ValueFormatter};
use plotters::prelude::*;

const SIZE: (u32, u32) = (560, 440);
const FONT: &str = "sans-serif";
const COLOURS: [RGBColor; 4] = [
    RGBColor(0, 94, 184),
    RGBColor(213, 94, 0),
    RGBColor(90, 96, 106),
    RGBColor(0, 158, 115),
];

#[derive(Clone, Copy, PartialEq)]
enum Look {
    Line,
    Dots,
    Cloud,
    Bars,
}

pub struct Curve {
    name: &'static str,
    look: Look,
    /// Each x with its low, middle and high y.
    points: Vec<(f64, [f64; 3])>,
}

impl Curve {
    pub fn bars(name: &'static str, points: impl IntoIterator<Item = (f64, [f64; 3])>) -> Self {
        let finite = points.into_iter().filter(|(_, ys)| ys[1].is_finite());
        let cut = |(x, ys): (f64, [f64; 3])| (x, ys.map(|y| if y.is_finite() { y } else { ys[1] }));
        Self {
            name,
            look: Look::Bars,
            points: finite.map(cut).collect(),
        }
    }

    fn plain(name: &'static str, look: Look, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let points = points.into_iter().map(|(x, y)| (x, [y; 3]));
        Self {
            look,
            ..Self::bars(name, points)
        }
    }

    pub fn line(name: &'static str, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self::plain(name, Look::Line, points)
    }

    pub fn dots(name: &'static str, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self::plain(name, Look::Dots, points)
    }

    pub fn cloud(name: &'static str, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self::plain(name, Look::Cloud, points)
    }
}

pub struct Chart {
    title: &'static str,
    axes: (&'static str, &'static str),
    logarithmic: bool,
    curves: Vec<Curve>,
}

impl Chart {
    pub fn new(title: &'static str, x: &'static str, y: &'static str) -> Self {
        Self {
            title,
            axes: (x, y),
            logarithmic: false,
            curves: Vec::new(),
        }
    }

    pub fn with(mut self, curves: impl IntoIterator<Item = Curve>) -> Self {
        self.curves.extend(curves);
        self
    }

    /// Makes both axes logarithmic.
    pub fn logarithmic(mut self) -> Self {
        self.logarithmic = true;
        self
    }

    fn draw(&self, area: &DrawingArea<SVGBackend, Shift>) -> anyhow::Result<()> {
        let points = || self.curves.iter().flat_map(|curve| &curve.points);
        let widen = |(low, high): (f64, f64), value: f64| (low.min(value), high.max(value));
        let nothing = (f64::INFINITY, f64::NEG_INFINITY);
        let (left, right) = points().map(|point| point.0).fold(nothing, widen);
        let (low, high) = points().flat_map(|point| point.1).fold(nothing, widen);
        // The room above the curves is for the key.
        if self.logarithmic {
            let top = high * (high / low).powf(0.25);
            self.draw_on(
                area,
                (left / 1.2..right * 1.2).log_scale(),
                (low / 1.2..top).log_scale(),
            )
        } else {
            self.draw_on(
                area,
                left.min(0.0)..right * 1.02,
                low.min(0.0)..high + 0.3 * (high - low),
            )
        }
    }

    fn draw_on<R>(&self, area: &DrawingArea<SVGBackend, Shift>, x: R, y: R) -> anyhow::Result<()>
    where
        R: AsRangedCoord<Value = f64, CoordDescType: ValueFormatter<f64>>,
    {
        let mut chart = ChartBuilder::on(area)
            .caption(self.title, (FONT, 19))
            .margin(14)
            .x_label_area_size(44)
            .y_label_area_size(60)
            .build_cartesian_2d(x, y)?;
        let label = |value: &f64| ((value * 1e6).round() / 1e6).to_string();
        chart
            .configure_mesh()
            .x_desc(self.axes.0)
            .y_desc(self.axes.1)
            .x_label_formatter(&label)
            .y_label_formatter(&label)
            .label_style((FONT, 14))
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.08))
            .draw()?;
        for (curve, colour) in self.curves.iter().zip(COLOURS) {
            let middles = || curve.points.iter().map(|&(x, ys)| (x, ys[1]));
            if curve.look == Look::Bars {
                let bar =
                    |&(x, ys): &(f64, [f64; 3])| PathElement::new([(x, ys[0]), (x, ys[2])], colour);
                chart.draw_series(curve.points.iter().map(bar))?;
            }
            let dots =
                |radius: u32| middles().map(move |at| Circle::new(at, radius, colour.filled()));
            let drawn = match curve.look {
                Look::Line => {
                    chart.draw_series(LineSeries::new(middles(), colour.stroke_width(2)))?
                }
                Look::Dots => chart.draw_series(dots(4))?,
                Look::Bars => chart.draw_series(dots(3))?,
                Look::Cloud => chart.draw_series(dots(1))?,
            };
            drawn
                .label(curve.name)
                .legend(move |(x, y)| Circle::new((x + 14, y), 4, colour.filled()));
        }
        let mut key = chart.configure_series_labels();
        Ok(key
            .position(SeriesLabelPosition::UpperLeft)
            .label_font((FONT, 14))
            .draw()?)
    }
}

pub fn draw(path: &Path, charts: &[Chart]) -> anyhow::Result<()> {
    plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
        .map_err(|_| anyhow!("the built-in font is damaged"))?;
    let page = SVGBackend::new(path, (SIZE.0 * charts.len() as u32, SIZE.1)).into_drawing_area();
    page.fill(&WHITE)?;
    for (area, chart) in page.split_evenly((1, charts.len())).iter().zip(charts) {
        chart.draw(area)?;
    }
    page.present()
        .with_context(|| format!("cannot write {}", path.display()))
}
