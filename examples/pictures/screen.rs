//! A terminal's screen as SVG.
//!
//! Dots, bars and lines are drawn as shapes, as terminals do, since fonts leave gaps between them.

use std::fmt::Write;

const CELL: (f64, f64) = (8.4, 18.0);
const MARGIN: f64 = 16.0;
const TITLE_BAR: f64 = 34.0;

const TEXT: &str = "#dfe4ec";
const PALETTE: [&str; 16] = [
    "#11151c", "#ff7b72", "#56d364", "#f5b14c", "#5a9bf6", "#b197fc", "#39c5cf", TEXT, "#5c6878",
    "#ffa198", "#7ee787", "#f8d070", "#79b8ff", "#d2a8ff", "#56d4dd", "#ffffff",
];

/// A window with `command` in its title bar and the screen down to its last line of text.
pub fn window(command: &str, screen: &vt100::Screen) -> String {
    let columns = screen.size().1.get();
    let lines: Vec<_> = screen.rows(0, columns).collect();
    let rows = lines
        .iter()
        .rposition(|line| !line.trim().is_empty())
        .map_or(0, |last| last + 1) as u16;
    let width = f64::from(columns) * CELL.0 + 2.0 * MARGIN;
    let height = f64::from(rows) * CELL.1 + MARGIN * 1.5 + TITLE_BAR;
    let mut svg = format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" font-family="DejaVu Sans Mono, monospace" font-size="14">
        <rect width="100%" height="100%" fill="#11151c"/><rect width="100%" height="{TITLE_BAR}" fill="#1f2631"/>
        <text x="{MARGIN}" y="22" fill="{TEXT}"><tspan fill="#56d364">$</tspan> {}</text>"##,
        escaped(command)
    );
    for (row, column) in (0..rows).flat_map(|row| (0..columns).map(move |column| (row, column))) {
        let cell = screen.cell(row, column).unwrap();
        let Some(shape) = cell.contents().chars().next().and_then(shape) else {
            continue;
        };
        let colour = match cell.fgcolor() {
            vt100::Color::Idx(index) => PALETTE[usize::from(index) % 16],
            _ if cell.dim() => "#8590a0",
            _ => TEXT,
        };
        let x = MARGIN + f64::from(column) * CELL.0;
        let y = TITLE_BAR + MARGIN * 0.75 + f64::from(row) * CELL.1;
        let weight = if cell.bold() { "bold" } else { "normal" };
        let _ = write!(
            svg,
            r#"<g transform="translate({x:.1} {y})" color="{colour}" fill="{colour}" font-weight="{weight}">{shape}</g>"#
        );
    }
    svg + "</svg>"
}

/// One character, in a cell whose corner is at the origin.
fn shape(c: char) -> Option<String> {
    let (w, h) = CELL;
    let (x, y) = (w / 2.0, h / 2.0);
    let stroke = |path: String, width: f64| {
        format!(r#"<path d="{path}" fill="none" stroke="currentColor" stroke-width="{width}"/>"#)
    };
    Some(match c {
        ' ' => return None,
        '\u{2800}'..='\u{28ff}' => {
            // The column and row of each bit of a Braille pattern.
            let places = [
                (0, 0),
                (0, 1),
                (0, 2),
                (1, 0),
                (1, 1),
                (1, 2),
                (0, 3),
                (1, 3),
            ];
            let raised = places
                .into_iter()
                .enumerate()
                .filter(|(bit, _)| u32::from(c) >> bit & 1 == 1);
            let dot = |(_, (column, row)): (usize, (u8, u8))| {
                format!(
                    r#"<circle cx="{}" cy="{}" r="1.4"/>"#,
                    (f64::from(column) + 0.5) * x,
                    (f64::from(row) + 0.5) * h / 4.0
                )
            };
            raised.map(dot).collect()
        }
        '▁'..='█' => {
            let height = f64::from(u32::from(c) - 0x2580) * h / 8.0;
            format!(
                r#"<rect y="{}" width="{w}" height="{height}" shape-rendering="crispEdges"/>"#,
                h - height
            )
        }
        '─' => stroke(format!("M0 {y}H{w}"), 1.0),
        '━' => stroke(format!("M0 {y}H{w}"), 3.0),
        '│' => stroke(format!("M{x} 0V{h}"), 1.0),
        '╭' => stroke(format!("M{x} {h}Q{x} {y} {w} {y}"), 1.0),
        '╮' => stroke(format!("M{x} {h}Q{x} {y} 0 {y}"), 1.0),
        '╰' => stroke(format!("M{x} 0Q{x} {y} {w} {y}"), 1.0),
        '╯' => stroke(format!("M{x} 0Q{x} {y} 0 {y}"), 1.0),
        c => format!(r#"<text y="14">{}</text>"#, escaped(&c.to_string())),
    })
}

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;")
}
