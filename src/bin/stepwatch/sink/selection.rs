//! Which events a sink is sent, and which of the open incidents concern it.

use std::collections::HashSet;
use std::sync::Arc;

use anyhow::{Result, ensure};
use url::Url;

use super::Config;
use super::notification::link;
use crate::incident::{Incidents, Interest};
use crate::types::api::Report;
use crate::types::event::{Event, EventType, Incident, IncidentState, Severity};
use crate::types::sample::SeriesKey;

impl Config {
    pub(super) fn check_selection(&self) -> Result<()> {
        ensure!(
            self.series.as_ref().is_none_or(|list| !list.is_empty()),
            "series is empty, so nothing would be sent; leave it out to send all"
        );
        let is_public = |name| EventType::PUBLIC.contains(name);
        ensure!(
            !self.events.is_empty() && self.events.iter().all(is_public),
            "events must list one or more of {}",
            EventType::PUBLIC.map(EventType::as_str).join(", ")
        );
        ensure!(
            self.min_severity.is_none() || self.takes_incidents(),
            r#"only incidents have a severity: add events = ["incident"] beside min_severity"#
        );
        Ok(())
    }

    pub(super) fn takes_incidents(&self) -> bool {
        self.events.contains(&EventType::Incident)
    }

    fn takes(&self, event: &Event) -> bool {
        self.events.contains(&event.event_type)
            && (!event.historical || self.takes_history(event))
            && !event.muted
            && match &event.incident {
                Some(incident) => self.takes_severity(incident.severity),
                None => self.takes_series(&event.key()),
            }
    }

    /// A record has no gap for readings that came late, such as a file's backlog after downtime.
    fn takes_history(&self, event: &Event) -> bool {
        (self.destination.is_record() || !self.withholds_history)
            && !event.learn_only
            && event.incident.is_none()
    }

    fn takes_severity(&self, severity: Severity) -> bool {
        self.min_severity.is_none_or(|least| severity >= least)
    }

    fn takes_series(&self, series: &SeriesKey) -> bool {
        let patterns = self.series.as_ref();
        patterns.is_none_or(|patterns| patterns.iter().any(|pattern| pattern.matches(series)))
    }
}

/// The messages of one sink.
pub struct Selection {
    config: Config,
    /// Present if the sink takes the incidents of only some series.
    interest: Option<Interest>,
}

impl Selection {
    pub fn new(config: &Config, incidents: &Incidents) -> Self {
        let is_partial = config.series.is_some() && config.takes_incidents();
        Self {
            config: config.clone(),
            interest: is_partial.then(|| Interest::new(incidents.clone())),
        }
    }

    /// Returns once [`messages`](Self::messages) can answer for the event.
    pub(super) async fn await_folded(&self, event: &Event) {
        if let Some(interest) = &self.interest {
            interest.await_folded(event).await;
        }
    }

    /// What the sink is sent for an event of the journal: the event, an update of an incident that
    /// it has brought one of the sink's series into, both or nothing.
    pub fn messages(&mut self, event: &Arc<Event>) -> Vec<Arc<Event>> {
        let Self { config, interest } = self;
        let mut messages = Vec::new();
        if interest.is_none() || event.incident.is_none() {
            messages.push(Arc::clone(event));
        }
        if let Some(interest) = interest {
            messages.extend(interest.at(event, |key, _| config.takes_series(key)));
        }
        messages.retain(|message| config.takes(message));
        messages
    }
}

/// The open incidents, for destinations that hold a state. They are read from the service's own
/// and not remembered from events, so they are right after a restart, a reload or a takeover.
pub struct OpenIncidents {
    pub config: Config,
    pub public_url: Option<Url>,
    incidents: Incidents,
    /// In a cluster, a closing event can reach the sink before this process has closed its incident.
    closing: HashSet<String>,
}

impl OpenIncidents {
    pub fn new(config: Config, public_url: Option<Url>, incidents: Incidents) -> Self {
        Self {
            config,
            public_url,
            incidents,
            closing: HashSet::new(),
        }
    }

    /// Notes an event that the sink has come to.
    pub fn note(&mut self, incident: &Incident) {
        if incident.state == IncidentState::Closed {
            self.closing.insert(incident.incident.clone());
            let is_open = |id: &String| self.incidents.report(id).is_some_and(|it| is_open(&it));
            self.closing.retain(is_open);
        } else {
            self.closing.remove(&incident.incident);
        }
    }

    /// Those that the sink takes, the critical ones first and then the newest.
    pub fn list(&self) -> Vec<Report> {
        let config = &self.config;
        let listing = self.incidents.list(0..usize::MAX, |incident| {
            (incident.is_open() && incident.is_live())
                && config.takes_severity(incident.severity())
                && (config.series.is_none()
                    || incident.series().any(|key| config.takes_series(&key)))
        });
        let mut reports = listing.reports;
        reports.retain(|report| !self.closing.contains(&report.incident.incident));
        reports
    }

    /// An incident as it stands, which may be further than the event at hand.
    pub fn present(&self, incident: &Incident) -> Option<Incident> {
        Some(self.incidents.report(&incident.incident)?.incident)
    }

    pub fn selection(&self) -> Selection {
        Selection::new(&self.config, &self.incidents)
    }

    pub fn link(&self, incident: &Incident) -> Option<String> {
        link(self.public_url.as_ref(), "incident", &incident.incident)
    }
}

fn is_open(report: &Report) -> bool {
    report.incident.state != IncidentState::Closed
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn muted_and_replayed_events_and_the_journals_own_are_never_taken() {
        let config: Config = toml::from_str("type = 'file'\npath = 'a'").unwrap();
        assert!(config.takes(&Event::example("a")));
        let spoilers: [fn(&mut Event); 4] = [
            |event| event.muted = true,
            |event| (event.historical, event.learn_only) = (true, true),
            |event| event.event_type = EventType::Progress,
            |event| event.event_type = EventType::Incident,
        ];
        for spoil in spoilers {
            let mut event = Event::example("a");
            spoil(&mut event);
            assert!(!config.takes(&event), "{event:?}");
        }
    }
}
