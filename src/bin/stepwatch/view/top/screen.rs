//! The layout of `top`: incidents, series, chart and events between a header and a line of keys.
//!
//! It draws at any size, giving the room to the incidents and the series first when there is little.

use jiff::tz::TimeZone;
use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::style::{Color, Modifier, Style, Stylize};
use ratatui::text::{Line, Span};
use ratatui::widgets::{
    Block, BorderType, HighlightSpacing, List, ListState, Padding, Paragraph, Wrap,
};

use super::chart::Chart;
use super::incidents::{draw_incidents, draw_members};
use super::state::{LISTED_INCIDENTS, State};
use crate::types::api::{Detail, Row};
use crate::types::event::Event;
use crate::view::{self, Words, harmless};

/// From this width the chart stands beside the series, not under them.
const WIDE: u16 = 100;

/// From this share of its threshold, a series' meter is coloured.
const CLOSE: f64 = 0.75;

pub fn draw(frame: &mut Frame, state: &State) {
    let area = frame.area();
    let event_rows = if area.height < 24 {
        0
    } else {
        (area.height / 5).clamp(5, 12)
    };
    let incident_rows = match area.height {
        ..10 => 0,
        rows => (state.snapshot.incidents.len() as u16).clamp(1, rows / 7) + 2,
    };
    let rows = [
        Length(1),
        Length(incident_rows),
        Fill(1),
        Length(event_rows),
        Length(1),
    ];
    let [header, incidents, middle, events, footer] = Layout::vertical(rows).areas(area);
    let [series, chart] = if area.width >= WIDE {
        Layout::horizontal([Length((area.width / 20 * 9).min(80)), Fill(1)]).areas(middle)
    } else {
        let listed = state.snapshot.listing.rows.len().max(2) as u16 + 2;
        let series_rows = if middle.height < 12 {
            middle.height
        } else {
            listed.min(middle.height / 5 * 2)
        };
        Layout::vertical([Length(series_rows), Fill(1)]).areas(middle)
    };
    frame.render_widget(header_line(state), header);
    draw_incidents(frame, state, incidents);
    match state.incident() {
        Some(report) => draw_members(frame, state, report, series),
        None => draw_series(frame, state, series),
    }
    match (&state.event, &state.snapshot.detail) {
        (Some(event), _) => draw_event(frame, event, chart),
        (None, Some(detail)) => draw_live(frame, detail, chart),
        (None, None) => frame.render_widget(pane(Line::default(), false), chart),
    }
    draw_events(frame, state, events);
    frame.render_widget(footer_line(state), footer);

    if !view::colour_on_stdout() {
        for cell in &mut frame.buffer_mut().content {
            cell.set_fg(Color::Reset);
        }
    }
}

fn header_line(state: &State) -> Line<'static> {
    let listing = &state.snapshot.listing;
    let mut line = Line::from(" stepwatch  ".bold());
    if let Some(trouble) = &state.trouble {
        line.push_span(
            format!("○ disconnected, trying again: {}", harmless(trouble))
                .red()
                .bold(),
        );
    } else {
        line.push_span("● live  ".green());
        let reports = state.snapshot.incidents.iter();
        let open = reports.filter(|it| it.incident.outcome.is_none()).count() as u64;
        if open > 0 {
            let all =
                open == state.snapshot.incidents.len() as u64 && open >= LISTED_INCIDENTS as u64;
            let more = if all { " or more" } else { "" };
            line.push_span(
                format!("{}{more} open  ", view::counted(open, "incident"))
                    .red()
                    .bold(),
            );
        }
        line.push_span(format!("{} series", view::count(listing.total)));
        if listing.learning > 0 {
            line.push_span(format!(
                ", {} still learning",
                view::count(listing.learning)
            ));
        }
    }
    line.push_span(format!("  {}", state.address).dim());
    line
}

fn footer_line(state: &State) -> Line<'static> {
    let mut line = Line::from(" ");
    let search = harmless(&state.wanted.search);
    if state.typing || !search.is_empty() {
        line.push_span(
            format!("/{search}{}  ", if state.typing { "▏" } else { "" })
                .yellow()
                .bold(),
        );
    }
    let keys: &[_] = match (state.typing, &state.event) {
        (true, _) => &[("enter", "keep"), ("esc", "clear")],
        (_, Some(_)) => &[
            ("q", "quit"),
            ("↑↓", "choose"),
            ("enter", "its live chart"),
            ("tab", "incidents"),
        ],
        _ if state.wanted.incident.is_some() => &[
            ("q", "quit"),
            ("↑↓", "incident"),
            ("←→", "member"),
            ("/", "search"),
            ("tab", "series"),
        ],
        _ => &[
            ("q", "quit"),
            ("↑↓", "choose"),
            ("/", "search"),
            ("s", "sort"),
            ("tab", "events"),
        ],
    };
    for &(key, action) in keys {
        line.extend([key.bold(), format!(" {action}   ").dim()]);
    }
    line
}

pub(super) fn pane(title: Line<'_>, focused: bool) -> Block<'_> {
    let border = if focused {
        Color::Blue
    } else {
        Color::DarkGray
    };
    Block::bordered()
        .border_type(BorderType::Rounded)
        .border_style(border)
        .title_style(Color::Reset)
        .title(title)
}

pub(super) fn note(frame: &mut Frame, text: &str, block: Block, area: Rect) {
    let text = Paragraph::new(Span::from(text).dim()).wrap(Wrap { trim: true });
    frame.render_widget(text.block(block.padding(Padding::horizontal(1))), area);
}

pub(super) fn list(
    frame: &mut Frame,
    lines: Vec<Line>,
    chosen: Option<usize>,
    block: Block,
    area: Rect,
) {
    let list = List::new(lines)
        .block(block)
        .highlight_symbol("▌".blue())
        .highlight_spacing(HighlightSpacing::Always)
        .highlight_style(Modifier::BOLD)
        .scroll_padding(2);
    frame.render_stateful_widget(list, area, &mut ListState::default().with_selected(chosen));
}

fn draw_series(frame: &mut Frame, state: &State, area: Rect) {
    let listing = &state.snapshot.listing;
    let title = Line::from(vec![
        " Series ".bold(),
        format!("{} ", state.snapshot.request.order.title()).dim(),
    ]);
    let mut block = pane(title, state.event.is_none());
    if listing.rows.is_empty() {
        let text = match listing.total {
            0 => "No samples yet. A series appears here with its first reading.",
            _ => "No series matches the search.",
        };
        return note(frame, text, block, area);
    }
    if (listing.rows.len() as u64) < listing.matching {
        let cut = format!(
            " the first {} of {} ",
            listing.rows.len(),
            view::count(listing.matching)
        );
        block = block.title_bottom(Line::from(cut.dim()).right_aligned());
    }
    let levels: Vec<_> = listing.rows.iter().map(level).collect();
    let level_width = levels
        .iter()
        .map(|level| view::width(level))
        .max()
        .unwrap_or(0);
    let name_width = usize::from(area.width)
        .saturating_sub(level_width + 20)
        .max(8);
    let keys: Vec<_> = listing.rows.iter().map(Row::series_key).collect();
    let names = view::abbreviate(&keys, name_width);
    let lines = listing
        .rows
        .iter()
        .zip(levels)
        .zip(names)
        .map(|((row, level), name)| {
            let padding = " ".repeat(name_width.saturating_sub(view::width(&name)));
            let mut line = Line::from(format!("{name}{padding} {level:>level_width$}  "));
            line.extend(meter(row));
            line
        });
    list(frame, lines.collect(), state.series_row(), block, area);
}

fn level(row: &Row) -> String {
    view::level(row.level.unwrap_or(f64::NAN), row.noise.unwrap_or(0.0))
}

/// How close a series is to its threshold, in 13 columns.
fn meter(row: &Row) -> Vec<Span<'static>> {
    if row.silent {
        return vec!["silent".red()];
    }
    if row.learning {
        return vec!["learning".dim()];
    }
    let share = row.closeness().min(1.0);
    let filled = (share * 8.0).round() as usize;
    let colour = if share >= CLOSE {
        Color::Magenta
    } else {
        Color::Blue
    };
    vec![
        "━".repeat(filled).fg(colour),
        "─".repeat(8 - filled).dark_gray(),
        format!(" {:>3.0}%", share * 100.0).into(),
    ]
}

fn draw_live(frame: &mut Frame, detail: &Detail, area: Rect) {
    let row = &detail.row;
    let usual = detail
        .history
        .usual
        .map(|(low, high)| view::pair(low, high));
    let facts = [
        Some(format!("level {}", level(row))),
        usual.map(|(low, high)| format!("usually {low} to {high}")),
        row.cycle.map(|cycle| cycle.to_string()),
        Some(view::counted(row.change_count, "change")),
        Some(view::counted(row.readings, "reading")),
        (row.noise).map(|noise| format!("noise {}", view::number_to(noise, 0.0))),
    ];
    let mut facts: Vec<_> = facts.into_iter().flatten().collect();
    while facts.len() > 1 && view::width(&facts.join(" · ")) + 4 > area.width.into() {
        facts.pop();
    }
    let facts = format!(" {} ", facts.join(" · "));
    draw_chart(
        frame,
        &harmless(&row.key),
        &facts,
        &Chart::live(detail),
        area,
    );
}

fn draw_event(frame: &mut Frame, event: &Event, area: Rect) {
    let words = Words::of(event, &TimeZone::system());
    let facts = match &event.change {
        Some(change) => format!(
            " {} {} → {} at {} · score {}, threshold {} ",
            change.kind.as_str(),
            words.before,
            words.after,
            words.index,
            view::number_to(change.score, 0.0),
            view::number_to(change.threshold, 0.0),
        ),
        None => format!(" {} ", words.remark),
    };
    draw_chart(frame, &words.series, &facts, &Chart::event(event), area);
}

fn draw_chart(frame: &mut Frame, name: &str, facts: &str, chart: &Chart, area: Rect) {
    let name = view::shorten(name, usize::from(area.width).saturating_sub(6));
    let block = pane(Line::from(format!(" {name} ").bold()), false).padding(Padding::horizontal(1));
    let facts = Line::from(facts.dim());
    let block = if view::width(&name) + facts.width() + 6 <= area.width.into() {
        block.title_top(facts.right_aligned())
    } else {
        block.title_bottom(facts)
    };
    frame.render_widget(chart, block.inner(area));
    frame.render_widget(block, area);
}

fn draw_events(frame: &mut Frame, state: &State, area: Rect) {
    let block = pane(Line::from(" Events ".bold()), state.event.is_some());
    if state.snapshot.events.is_empty() {
        return note(frame, "No events yet.", block, area);
    }
    let columns = usize::from(area.width).saturating_sub(3);
    let rows = view::Table::new(TimeZone::system(), true)
        .rows(state.snapshot.events.iter(), Some(columns));
    let lines = rows.into_iter().map(|pieces| {
        pieces
            .into_iter()
            .map(|(style, text)| Span::styled(text, converted(style)))
            .collect()
    });
    list(frame, lines.collect(), state.event_row(), block, area);
}

/// An alert line's style in ratatui's terms.
fn converted(style: anstyle::Style) -> Style {
    let mut converted = Style::new();
    if let Some(anstyle::Color::Ansi(colour)) = style.get_fg_color() {
        converted = converted.fg(Color::Indexed(anstyle::Ansi256Color::from_ansi(colour).0));
    }
    for (effect, modifier) in [
        (anstyle::Effects::BOLD, Modifier::BOLD),
        (anstyle::Effects::DIMMED, Modifier::DIM),
    ] {
        if style.get_effects().contains(effect) {
            converted = converted.add_modifier(modifier);
        }
    }
    converted
}
