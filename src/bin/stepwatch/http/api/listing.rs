//! Which incidents a list has: those that the service holds, and after them the older ones that
//! only the journal still tells of.

use std::cell::RefCell;
use std::ops::Range;
use std::sync::Arc;

use foldhash::HashSet;

use super::Api;
use super::query::Search;
use crate::incident::{Listing, Outline};
use crate::types::api::Report;
use crate::types::event::{Event, Member};
use crate::types::period::Period;
use crate::types::sample::SeriesKey;

pub(super) struct Filter {
    pub open: Option<bool>,
    pub search: Search,
    pub period: Period,
}

impl Filter {
    /// The matching incidents that have these places in the list, from 0.
    pub fn list(&self, api: &Api, places: Range<usize>) -> Listing {
        let seen = RefCell::new(HashSet::default());
        let keep = |incident: &Outline| {
            seen.borrow_mut().insert(incident.id().to_owned());
            let finds = |key: &SeriesKey| {
                (self.search).finds(key.name(), key.labels().iter().map(|(a, b)| (a, b)))
            };
            self.open.is_none_or(|open| open == incident.is_open())
                && (self.finds_group(incident.group()) || incident.series().any(|key| finds(&key)))
        };
        let is_plain = self.period.is_unbounded();
        let wanted = if is_plain {
            places.clone()
        } else {
            0..usize::MAX
        };
        let mut listing = api.incidents.list(wanted, keep);
        if !is_plain {
            listing.reports.retain(|report| report.touches(self.period));
            listing.matching = listing.reports.len();
            listing.reports.truncate(places.end);
            listing
                .reports
                .drain(..places.start.min(listing.reports.len()));
        }
        if self.open == Some(true) {
            return listing;
        }
        let (mut seen, expected) = (seen.into_inner(), api.incidents.expected());
        for closing in self.closings(api).iter().rev() {
            let Some(told) = &closing.incident else {
                continue;
            };
            let finds = |one: &Member| self.search.finds(&one.series, one.labels.iter());
            if seen.insert(told.incident.clone())
                && (self.finds_group(&told.group) || told.members.iter().any(finds))
            {
                if places.contains(&listing.matching) {
                    listing
                        .reports
                        .extend(Report::as_told(closing).map(|report| Report {
                            expected: expected.iter().any(|one| one.incident == told.incident),
                            ..report
                        }));
                }
                listing.matching += 1;
            }
        }
        listing
    }

    fn finds_group(&self, group: &str) -> bool {
        self.search.finds(group, std::iter::empty())
    }

    /// The events that closed incidents, oldest first. Only a period is worth reading the disk for.
    fn closings(&self, api: &Api) -> Vec<Arc<Event>> {
        let closes = |event: &Arc<Event>| {
            event
                .incident
                .as_ref()
                .is_some_and(|it| it.outcome.is_some())
        };
        if self.period.is_unbounded() {
            return api.journal.last(usize::MAX, closes);
        }
        let touches =
            |event: &Event| Report::as_told(event).is_some_and(|it| it.touches(self.period));
        (api.journal
            .since(0)
            .filter(|event| closes(event) && touches(event)))
        .collect()
    }
}
