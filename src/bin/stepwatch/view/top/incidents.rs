//! The panes of `top` that show incidents: their list, and the members of the chosen one.

use jiff::tz::TimeZone;
use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::{Color, Stylize};
use ratatui::text::{Line, Span};
use stepwatch::{Direction, Outcome};

use super::screen::{list, note, pane};
use super::state::State;
use crate::types::api::Report;
use crate::types::event::Member;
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
        None => "◆ open      ".red().bold(),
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
    let room = usize::from(columns).saturating_sub(line.width() + 3);
    line.push_span(view::shorten(&harmless(&incident.summary), room).into_owned());
    line
}

pub fn draw_members(frame: &mut Frame, state: &State, report: &Report, area: Rect) {
    let incident = &report.incident;
    let title = Line::from(vec![" Members ".bold(), "in the order they moved ".dim()]);
    let mut block = pane(title, false);
    if (incident.members.len() as u64) < incident.series_count {
        let (listed, all) = (incident.members.len(), view::count(incident.series_count));
        let cut = format!(" the first {listed} of {all} ");
        block = block.title_bottom(Line::from(cut.dim()).right_aligned());
    }
    let moves: Vec<_> = incident.members.iter().map(movement).collect();
    let move_width = moves.iter().map(Span::width).max().unwrap_or(0);
    let name_width = usize::from(area.width)
        .saturating_sub(move_width + 5)
        .max(8);
    let keys: Vec<_> = incident.members.iter().map(Member::key).collect();
    let names = view::abbreviate(&keys, name_width);
    let lines = names.into_iter().zip(moves).map(|(name, movement)| {
        let padding = " ".repeat(name_width.saturating_sub(view::width(&name)) + 1);
        Line::from(vec![format!("{name}{padding}").into(), movement])
    });
    list(frame, lines.collect(), state.member_row(), block, area);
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
        Some((_, after)) if member.outcome == Some(Outcome::Reverted) => {
            format!("{mark} back at {}", view::number_to(after, 0.0))
        }
        Some((before, after)) => {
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
