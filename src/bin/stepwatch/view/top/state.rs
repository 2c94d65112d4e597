//! What `top` shows, and what each key does to it.
//!
//! The choice follows an incident, a series or an event, not a row, so a ranking that moves never swaps the chart.

use ratatui::crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

use crate::client::{Failure, Listing};
use crate::types::api::{Detail, Report};
use crate::types::event::{Event, Incident, Member};

const PAGE: isize = 10;

/// How many incidents are asked for.
pub const LISTED_INCIDENTS: usize = 50;

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Order {
    #[default]
    Score,
    Changed,
    Name,
}

impl Order {
    /// Its name in the API.
    pub fn parameter(self) -> &'static str {
        match self {
            Self::Score => "score",
            Self::Changed => "changed",
            Self::Name => "name",
        }
    }

    pub fn title(self) -> &'static str {
        match self {
            Self::Score => "closest to threshold",
            Self::Changed => "last changed",
            Self::Name => "by name",
        }
    }

    fn next(self) -> Self {
        match self {
            Self::Score => Self::Changed,
            Self::Changed => Self::Name,
            Self::Name => Self::Score,
        }
    }
}

/// What to ask the service for.
#[derive(Clone, Default, PartialEq)]
pub struct Request {
    pub search: String,
    pub order: Order,
    /// The key of the series to chart. Without one, the first in the list.
    pub chosen: Option<String>,
    /// The incident whose members stand in for the series, while its list has the keys.
    pub incident: Option<String>,
}

/// The service's answer to a request.
#[derive(Default)]
pub struct Snapshot {
    pub request: Request,
    pub listing: Listing,
    /// The open ones first.
    pub incidents: Vec<Report>,
    /// Newest first.
    pub events: Vec<Event>,
    pub detail: Option<Detail>,
}

pub enum Action {
    Stay,
    Suspend,
    Quit,
}

#[derive(Default)]
pub struct State {
    pub address: String,
    pub wanted: Request,
    /// The last answer, which stays on show while the service is away.
    pub snapshot: Snapshot,
    /// Why the last request failed, if it did.
    pub trouble: Option<String>,
    /// The event on show, while the event list has the keys.
    pub event: Option<Event>,
    /// Whether keys go into the search.
    pub typing: bool,
}

impl State {
    pub fn new(address: &str) -> Self {
        Self {
            address: address.to_owned(),
            ..Self::default()
        }
    }

    pub fn receive(&mut self, answer: Result<Snapshot, Failure>) {
        self.trouble = answer.as_ref().err().map(Failure::to_string);
        let Ok(snapshot) = answer else { return };
        if snapshot.request == self.wanted && self.wanted.incident.is_none() {
            self.wanted.chosen = snapshot
                .detail
                .as_ref()
                .map(|detail| detail.row.key.clone());
        }
        self.snapshot = snapshot;
        if self.incident().is_none() {
            self.wanted.incident = None;
        }
    }

    /// Chooses the open incident that matters most, if there is one.
    pub fn lead_with_open_incident(&mut self) {
        let first = self.snapshot.incidents.first();
        self.choose_incident(first.filter(|it| it.incident.outcome.is_none()).cloned());
    }

    fn choose_incident(&mut self, report: Option<Report>) {
        if let Some(Report { incident, .. }) = report {
            self.choose_member(incident.ranked().first().copied().cloned());
            self.wanted.incident = Some(incident.incident);
        }
    }

    fn choose_member(&mut self, member: Option<Member>) {
        self.wanted.chosen = member.map(|member| member.key().to_string());
    }

    pub fn incident_row(&self) -> Option<usize> {
        let chosen = self.wanted.incident.as_ref()?;
        (self.snapshot.incidents.iter()).position(|report| report.incident.incident == *chosen)
    }

    /// The chosen incident, if it is listed.
    pub fn incident(&self) -> Option<&Report> {
        self.snapshot.incidents.get(self.incident_row()?)
    }

    /// The chosen series, if it is a member of the chosen incident.
    pub fn member(&self) -> Option<&Member> {
        let (members, chosen) = (
            &self.incident()?.incident.members,
            self.wanted.chosen.as_ref()?,
        );
        (members.iter()).find(|member| member.key().to_string() == *chosen)
    }

    /// The row of the chosen series, if it is listed.
    pub fn series_row(&self) -> Option<usize> {
        self.snapshot
            .listing
            .rows
            .iter()
            .position(|row| Some(&row.key) == self.wanted.chosen.as_ref())
    }

    /// The row of the chosen event, if it is listed.
    pub fn event_row(&self) -> Option<usize> {
        let chosen = self.event.as_ref()?;
        self.snapshot
            .events
            .iter()
            .position(|event| event.id == chosen.id)
    }

    pub fn press(&mut self, key: KeyEvent) -> Action {
        let control = key.modifiers.contains(KeyModifiers::CONTROL);
        match key.code {
            KeyCode::Char('c') if control => return Action::Quit,
            KeyCode::Char('z') if control => return Action::Suspend,
            KeyCode::Char('u') if control => self.edit_search(String::clear),
            KeyCode::Char(_) if control => {}
            KeyCode::Char(c) if self.typing => self.edit_search(|search| search.push(c)),
            KeyCode::Backspace if self.typing => self.edit_search(|search| {
                search.pop();
            }),
            KeyCode::Enter if self.typing => self.typing = false,
            KeyCode::Enter | KeyCode::Esc if self.wanted.incident.is_some() => {
                self.wanted.incident = None
            }
            KeyCode::Enter => {
                if let Some(event) = self.event.take() {
                    self.wanted.chosen = Some(event.key().to_string());
                }
            }
            KeyCode::Esc if self.event.is_some() => self.event = None,
            KeyCode::Esc => {
                self.typing = false;
                self.wanted.search.clear();
            }
            KeyCode::Char('q') => return Action::Quit,
            KeyCode::Char('/') => {
                (self.typing, self.event, self.wanted.incident) = (true, None, None)
            }
            KeyCode::Char('s') => self.wanted.order = self.wanted.order.next(),
            KeyCode::Tab => self.next_pane(),
            // There are three panes, so two steps on are one step back.
            KeyCode::BackTab => (0..2).for_each(|_| self.next_pane()),
            KeyCode::Left | KeyCode::Char('h') => self.step_member(-1),
            KeyCode::Right | KeyCode::Char('l') => self.step_member(1),
            KeyCode::Up | KeyCode::Char('k') => self.step(-1),
            KeyCode::Down | KeyCode::Char('j') => self.step(1),
            KeyCode::PageUp => self.step(-PAGE),
            KeyCode::PageDown => self.step(PAGE),
            KeyCode::Home | KeyCode::Char('g') => self.step(isize::MIN),
            KeyCode::End | KeyCode::Char('G') => self.step(isize::MAX),
            _ => {}
        }
        Action::Stay
    }

    fn edit_search(&mut self, edit: impl FnOnce(&mut String)) {
        edit(&mut self.wanted.search);
        self.wanted.chosen = None;
    }

    /// From the incidents to the series, to the events, and round again.
    fn next_pane(&mut self) {
        self.typing = false;
        if self.wanted.incident.take().is_some() {
            return;
        }
        self.event = (self
            .snapshot
            .events
            .first()
            .filter(|_| self.event.is_none()))
        .cloned();
        if self.event.is_none() {
            self.choose_incident(self.snapshot.incidents.first().cloned());
        }
    }

    fn step(&mut self, rows: isize) {
        if self.wanted.incident.is_some() {
            self.choose_incident(
                moved(&self.snapshot.incidents, self.incident_row(), rows).cloned(),
            );
        } else if self.event.is_some() {
            self.event = moved(&self.snapshot.events, self.event_row(), rows).cloned();
        } else {
            self.wanted.chosen = moved(&self.snapshot.listing.rows, self.series_row(), rows)
                .map(|row| row.key.clone());
        }
    }

    fn step_member(&mut self, rows: isize) {
        if let Some(report) = self.incident() {
            let members = folded(&report.incident).concat();
            let row = members
                .iter()
                .position(|&member| Some(member) == self.member());
            self.choose_member(moved(&members, row, rows).copied().cloned());
        }
    }
}

/// The listed members by rank, with those of one name and direction together.
pub fn folded(incident: &Incident) -> Vec<Vec<&Member>> {
    let mut folded: Vec<Vec<&Member>> = Vec::new();
    for member in incident.ranked() {
        let is_alike = |alike: &&mut Vec<&Member>| {
            (&alike[0].series, alike[0].direction, alike[0].outcome)
                == (&member.series, member.direction, member.outcome)
        };
        match folded.iter_mut().find(is_alike) {
            Some(alike) => alike.push(member),
            None => folded.push(vec![member]),
        }
    }
    folded
}

fn moved<T>(list: &[T], from: Option<usize>, rows: isize) -> Option<&T> {
    list.get(from.map_or(0, |from| from.saturating_add_signed(rows)))
        .or(list.last())
}
