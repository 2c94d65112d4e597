//! The panes of `top` that show incidents: their list, and the members of the chosen one.

use jiff::tz::TimeZone;
use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::{Color, Stylize};
use ratatui::text::{Line, Span};
use stepwatch::{Direction, Outcome};

use super::screen::{list, note, pane};
use super::state::{State, folded};
use crate::types::api::Report;
use crate::types::event::{Member, Severity};
use crate::types::sample::SeriesKey;
use crate::view::{self, harmless};

/// Longer levels would crowd out the names, so their difference stands in.
const WIDEST_LEVEL: usize = 7;

pub fn draw_incidents(frame: &mut Frame, state: &State, area: Rect) {
    let block = pane(
        Line::from(" Incidents ".bold()),
        state.wanted.incident.is_some(),
    );
    let reports = &state.snapshot.incidents;
    if reports.is_empty() {
        return note(frame, "None so far.", block, area);
    }
    let lines = reports.iter().map(|report| line(report, area.width));
    list(frame, lines.collect(), state.incident_row(), block, area);
}

fn line(report: &Report, columns: u16) -> Line<'static> {
    let incident = &report.incident;
    let mut line = Line::from(match incident.outcome {
        None if report.muted => "◆ muted     ".dim(),
        None => match incident.severity {
            Severity::Warning => "◆ open      ".yellow(),
            Severity::Critical => "◆ open      ".red().bold(),
        },
        Some(_) if report.expected => "✓ expected  ".dim(),
        Some(Outcome::Reverted) => "✓ reverted  ".green(),
        Some(Outcome::Settled) => "■ settled   ".blue(),
    });
    if let Some(time) = report.time {
        let form = if columns < 110 {
            "%H:%M:%S  "
        } else {
            "%Y-%m-%d %H:%M:%S  "
        };
        line.push_span(
            TimeZone::system()
                .to_datetime(time)
                .strftime(form)
                .to_string()
                .dim(),
        );
    }
    if incident.severity == Severity::Critical {
        line.push_span("critical  ".red());
    }
    let room = usize::from(columns).saturating_sub(line.width() + 3);
    line.push_span(view::shorten(&harmless(&incident.summary), room).into_owned());
    line
}

pub fn draw_members(frame: &mut Frame, state: &State, report: &Report, area: Rect) {
    let incident = &report.incident;
    let title = Line::from(vec![" Members ".bold(), "by rank ".dim()]);
    let mut block = pane(title, false);
    if (incident.members.len() as u64) < incident.series_count {
        let (listed, all) = (incident.members.len(), view::count(incident.series_count));
        let cut = format!(" {listed} of {all} ");
        block = block.title_bottom(Line::from(cut.dim()).right_aligned());
    }
    // Like members take one row, until one of them is chosen.
    let chosen = state.member();
    let mut rows = Vec::new();
    for alike in folded(incident) {
        let line = incident
            .lines
            .iter()
            .find(|line| line.rank == alike[0].rank);
        let count = line.map_or(alike.len() as u64, |line| line.count);
        match count > 1 && !alike.iter().any(|&member| Some(member) == chosen) {
            true => rows.push((alike[0], format!(" ×{}", view::count(count)))),
            false => rows.extend(alike.into_iter().map(|member| (member, String::new()))),
        }
    }
    let moves: Vec<_> = rows.iter().map(|(member, _)| movement(member)).collect();
    let move_width = moves.iter().map(Span::width).max().unwrap_or(0);
    let count_width = rows
        .iter()
        .map(|(_, count)| view::width(count))
        .max()
        .unwrap_or(0);
    let name_width = usize::from(area.width)
        .saturating_sub(move_width + count_width + 5)
        .max(8);
    let key = |(member, count): &(&Member, String)| match count.is_empty() {
        true => member.key(),
        false => SeriesKey::named(&member.series),
    };
    let names = view::abbreviate(&Vec::from_iter(rows.iter().map(key)), name_width);
    let lines = (names.into_iter().zip(&rows).zip(moves)).map(|((name, (_, count)), movement)| {
        let name = name + count;
        let padding = " ".repeat((name_width + count_width).saturating_sub(view::width(&name)) + 1);
        Line::from(vec![format!("{name}{padding}").into(), movement])
    });
    let row = rows.iter().position(|&(member, _)| Some(member) == chosen);
    list(frame, lines.collect(), row, block, area);
}

fn movement(member: &Member) -> Span<'static> {
    let (mark, colour) = match (member.outcome, member.direction) {
        (Some(Outcome::Reverted), _) => ("✓", Color::Green),
        (Some(Outcome::Settled), _) => ("■", Color::Blue),
        (None, Some(Direction::Up)) => ("▲", Color::Yellow),
        (None, Some(Direction::Down)) => ("▼", Color::Cyan),
        (None, None) => ("○", Color::Red),
    };
    let text = match member.before.zip(member.after) {
        Some((before, after)) => {
            // Of a member that is back, what matters is how far it went.
            let is_back = member.outcome == Some(Outcome::Reverted);
            let after = member.furthest.filter(|_| is_back).unwrap_or(after);
            let (from, to) = view::pair(before, after);
            match view::width(&from).max(view::width(&to)) > WIDEST_LEVEL {
                true => format!("{mark} {}", view::difference(&member.series, before, after)),
                false => format!("{mark} {from} → {to}"),
            }
        }
        None if member.outcome == Some(Outcome::Reverted) => format!("{mark} resumed"),
        None => format!("{mark} silent"),
    };
    text.fg(colour)
}
