//! The fold of incidents, driven through a journal as in the service.

use std::fs;
use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::{Value, json};
use stepwatch::{Kind, Outcome};

use super::Journal;
use crate::incident::{Incidents, Settings, Unreadable};
use crate::state::Folder;
use crate::types::event::{Event, Incident, IncidentState, Member, Reaches, Severity};

/// Readings are a minute apart.
fn time(index: u64) -> Timestamp {
    Timestamp::from_second(1_700_000_000 + 60 * index as i64).unwrap()
}

/// `series` is `SOURCE/NAME`.
fn event(series: &str, index: u64, mut fields: Value) -> Event {
    let (source, name) = series.split_once('/').unwrap();
    fields["id"] = format!("{series} {index} {fields}").into();
    let mut all = json!({
        "seq": 0, "series": name, "source": source, "time": time(index), "detected_time": time(index),
    });
    (all.as_object_mut().unwrap()).extend(fields.as_object().unwrap().clone());
    serde_json::from_value(all).unwrap()
}

fn alert(series: &str, index: u64, before: f64, after: f64) -> Event {
    let fields = json!({
        "type": "change", "kind": "level", "direction": if after > before { "up" } else { "down" },
        "before": before, "after": after, "index": index, "index_low": index, "index_high": index,
        "detected_index": index + 2, "detected_time": time(index + 2), "score": 9, "threshold": 5,
    });
    event(series, index, fields)
}

fn step(series: &str, index: u64) -> Event {
    alert(series, index, 0.0, 10.0)
}

/// News of an alert that began at the level 0.
fn news(series: &str, index: u64, after: f64, outcome: Option<Outcome>) -> Event {
    let progress =
        json!({"kind": "level", "index": 0, "before": 0, "after": after, "outcome": outcome});
    let fields = json!({"type": "progress", "progress": progress, "interval": 60});
    event(series, index, fields)
}

fn back(series: &str, index: u64) -> Event {
    news(series, index, 0.0, Some(Outcome::Reverted))
}

fn settled(series: &str, index: u64, after: f64) -> Event {
    news(series, index, after, Some(Outcome::Settled))
}

fn presence(series: &str, index: u64, event_type: &str) -> Event {
    event(series, index, json!({ "type": event_type }))
}

fn labelled(mut event: Event, labels: Value) -> Event {
    event.labels = serde_json::from_value(labels).unwrap();
    event.id += &format!("{:?}", event.labels);
    event
}

struct Service {
    journal: Journal,
    incidents: Incidents,
}

impl Service {
    fn start(folder: Option<&Folder>, group_by: &[&str]) -> Self {
        let group_by = group_by.iter().map(|&label| label.to_owned()).collect();
        let (journal, incidents) = (
            Journal::open(folder).unwrap(),
            Incidents::new(&Settings {
                group_by,
                ..Settings::default()
            }),
        );
        journal.fold_into(&incidents).unwrap();
        Self { journal, incidents }
    }

    fn new() -> Self {
        Self::start(None, &[])
    }

    /// The events that the journal gains.
    fn append(&self, events: impl IntoIterator<Item = Event>) -> Vec<Arc<Event>> {
        let before = self.journal.last_seq();
        self.journal.append(events);
        self.journal.after(before, usize::MAX)
    }

    fn told(&self, events: impl IntoIterator<Item = Event>) -> Vec<Incident> {
        let added = self.append(events);
        (added
            .iter()
            .filter_map(|event| event.incident.as_deref().cloned()))
        .collect()
    }

    fn said(&self, events: impl IntoIterator<Item = Event>) -> Vec<String> {
        let line = |told: Incident| format!("{:?}: {}", told.state, told.summary);
        self.told(events).into_iter().map(line).collect()
    }

    fn direct(&self, directive: Value) -> Vec<String> {
        let fields = json!({"type": "directive", "directive": directive, "time": Timestamp::now()});
        self.said([event("/", self.journal.last_seq(), fields)])
    }
}

const NOTHING: [&str; 0] = [];

#[test]
fn one_series_is_told_as_it_opens_worsens_and_ends() {
    let events = [
        alert("a/temp", 100, 0.0, 1.0),
        news("a/temp", 150, 2.0, None),
        news("a/temp", 200, 4.0, None),
        settled("a/temp", 900, 5.0),
        alert("a/flow", 2000, 0.0, -3.0),
        back("a/flow", 2120),
    ];
    let expected = [
        "Opened: temp in lab rose from 0.00 to 1.00",
        "Updated: temp in lab rose from 0.00 to 4.00",
        "Closed: temp in lab settled at 5.00, from 0.00",
        "Opened: flow in lab fell from 0.00 to -3.00",
        "Closed: flow in lab is back at 0 after 2h (it had fallen from 0.00 to -3.00)",
    ];
    let events = events.map(|event| labelled(event, json!({"room": "lab"})));
    assert_eq!(Service::new().said(events), expected);
}

#[test]
fn a_spreading_fault_is_one_incident_in_the_order_of_moving() {
    let service = Service::new();
    let names: Vec<_> = (0..60).map(|n| format!("plant/s{n}")).collect();
    let mut alerts: Vec<_> = (0..)
        .zip(&names)
        .map(|(n, name)| step(name, 100 + 10 * n))
        .collect();
    // The cause moved first, but was slow to show.
    alerts[59].time = Some(time(90));
    let told = service.told(alerts);
    let counts: Vec<_> = told.iter().map(|told| told.series_count).collect();
    assert_eq!(counts, [1, 3, 9, 27, 40]);
    let ends = names[1..].iter().map(|name| back(name, 1000));
    let [closed] = &service.told(ends.chain([settled("plant/s0", 1001, 7.0)]))[..] else {
        panic!("it closes once");
    };
    assert_eq!(closed.incident, told[0].incident);
    assert_eq!(
        (closed.outcome, closed.members.len()),
        (Some(Outcome::Settled), 50)
    );
    assert_eq!(
        [&closed.members[0].series, &closed.members[1].series],
        ["s59", "s0"]
    );
    assert_eq!(
        closed.summary,
        "s59 is back at 0 (it had risen from 0.0 to 10.0); s0 settled at 7.00, from 0.00; \
         1 of 60 series of plant did not come back"
    );
}

#[test]
fn an_incident_of_two_says_how_each_ended() {
    let service = Service::new();
    service.told([step("plant/a", 100), step("plant/b", 110)]);
    let told = service.told([back("plant/b", 1000), settled("plant/a", 1001, 7.0)]);
    assert_eq!(
        told[0].summary,
        "a settled at 7.00, from 0.00; b is back at 0 (it had risen from 0.0 to 10.0)"
    );
}

#[test]
fn a_fault_after_an_incident_has_gone_quiet_is_another_incident() {
    let opened = |indexes: &[u64]| {
        let alerts =
            (indexes.iter().enumerate()).map(|(n, &index)| step(&format!("a/s{n}"), index));
        let told = Service::new().told(alerts);
        told.iter()
            .filter(|told| told.state == IncidentState::Opened)
            .count()
    };
    assert_eq!(opened(&[100, 900]), 2);
    assert_eq!(opened(&[100, 300, 300, 301]), 2);
    assert_eq!(opened(&[100, 120, 150, 180]), 1);
}

#[test]
fn a_series_that_never_rests_hides_no_later_fault() {
    let told = Service::new().told([
        step("a/x", 100),
        news("a/x", 900, 20.0, None),
        step("a/y", 1200),
    ]);
    assert_eq!(told[1].summary, "y rose from 0.0 to 10.0");
    assert_ne!(told[1].incident, told[0].incident);
}

#[test]
fn a_second_alert_that_undoes_the_first_reverts() {
    let told = Service::new().told([
        step("a/x", 1),
        alert("a/x", 50, 10.0, 0.1),
        settled("a/x", 500, 0.1),
    ]);
    assert_eq!((told.len(), told[1].outcome), (2, Some(Outcome::Reverted)));
}

#[test]
fn groups_are_sources_hosts_devices_or_the_chosen_labels() {
    let labels = [
        json!({"room": "lab", "quantile": "1"}),
        json!({"instance": "web:9100", "device": "sda"}),
        json!({"device": "pump", "room": "hall"}),
    ];
    for (group_by, expected) in [
        (&[][..], ["a", "instance=web:9100", "a device=pump"]),
        (&["room"], ["room=lab", "instance=web:9100", "room=hall"]),
    ] {
        let alerts = (1..)
            .zip(&labels)
            .map(|(n, labels)| labelled(step("a/x", 100 * n), labels.clone()));
        let told = Service::start(None, group_by).told(alerts);
        assert_eq!(
            Vec::from_iter(told.iter().map(|told| &told.group)),
            expected
        );
    }
}

#[test]
fn many_groups_that_move_at_once_join_the_first() {
    let said = Service::new().said((0..30).map(|n| step(&format!("host{n}/load{n}"), 100)));
    let expected = [
        "Opened: load0 rose from 0.0 to 10.0",
        "Opened: load1 rose from 0.0 to 10.0",
        "Updated: load0 rose from 0.0 to 10.0, and 9 more series in 10 groups moved",
    ];
    assert_eq!(said, expected);
}

#[test]
fn a_dead_source_is_told_once_and_so_is_its_return() {
    let service = Service::new();
    let all = |index, what| (0..505).map(move |n| presence(&format!("node/m{n}"), index, what));
    assert_eq!(
        service.said(all(10, "silent")),
        ["Opened: 505 series of node fell silent"]
    );
    assert_eq!(
        service.said(all(20, "resumed")),
        ["Closed: 505 series of node are reporting again after 10min"]
    );
}

#[test]
fn a_series_that_is_gone_hides_no_later_fault_and_ends_when_forgotten() {
    let events = [
        presence("a/x", 0, "silent"),
        step("a/y", 1000),
        presence("a/x", 9000, "forgotten"),
    ];
    let expected = [
        "Opened: x fell silent",
        "Opened: y rose from 0.0 to 10.0",
        "Closed: x stayed silent and is no longer watched",
    ];
    assert_eq!(Service::new().said(events), expected);
}

#[test]
fn a_fault_that_starts_from_the_old_level_ends_the_one_whose_outcome_was_lost() {
    let told = Service::new().told([step("a/x", 100), step("a/x", 101), step("a/x", 5000)]);
    let outcomes: Vec<_> = told.iter().map(|told| told.outcome).collect();
    assert_eq!(outcomes, [None, Some(Outcome::Reverted), None]);
    assert_ne!(told[2].incident, told[0].incident);
}

fn rare(mut event: Event, rarity: f64) -> Event {
    match (&mut event.change, &mut event.progress) {
        (Some(change), _) => change.rarity = Some(rarity),
        (_, progress) => progress.as_mut().unwrap().rarity = Some(rarity),
    }
    event
}

#[test]
fn the_rarest_member_leads_and_the_first_of_those_about_as_rare() {
    let service = Service::new();
    let follower = Event {
        explained: true,
        ..rare(step("a/follower", 101), 1e200)
    };
    let crowd = (0..70).map(|n| rare(step(&format!("a/s{n}"), 100), 1e6));
    let late = [
        rare(step("a/cause", 110), 1e40),
        rare(step("a/echo", 120), 1e42),
        follower,
    ];
    let id = service.told(crowd.chain(late))[0].incident.clone();
    let incident = service.incidents.report(&id).unwrap().incident;
    assert!(
        incident.summary.starts_with("cause rose"),
        "{}",
        incident.summary
    );
    let ranked = Vec::from_iter(incident.ranked().iter().map(|it| it.series.as_str()));
    assert_eq!(
        (&ranked[..3], ranked.len()),
        (&["cause", "echo", "s0"][..], 50)
    );
    assert_eq!(incident.members[0].series, "s0");
    let last = service.incidents.members(&id, 72..99).unwrap().remove(0);
    assert_eq!((last.series.as_str(), last.rank), ("follower", 73));
}

#[test]
fn like_members_are_one_line_and_one_incident() {
    let on_host = |(name, n): (&str, u64)| {
        let rarity = if (name, n) == ("a/cpu", 7) { 1e9 } else { 1e5 };
        labelled(
            rare(step(name, 100), rarity),
            json!({"host": format!("web{n:02}"), "site": "north"}),
        )
    };
    let service = Service::new();
    let told = service.told(
        (0..20)
            .flat_map(|n| [("a/cpu", n), ("a/load", n)])
            .map(on_host),
    );
    assert!(told.iter().all(|one| one.incident == told[0].incident));
    let incident = service
        .incidents
        .report(&told[0].incident)
        .unwrap()
        .incident;
    assert_eq!(
        incident.summary,
        "cpu on 20 hosts, led by web07, rose from 0.0 to 10.0, and 20 more series in 20 groups moved"
    );
    assert_eq!(
        Vec::from_iter(incident.lines.iter().map(|line| line.count)),
        [20, 20]
    );
    assert_eq!(json!(incident.shared_labels), json!({"site": "north"}));
}

#[test]
fn becoming_critical_is_one_update_and_lasts_to_the_end() {
    let further = |index, rarity| rare(news("a/x", index, 10.0, None), rarity);
    let events = [
        rare(step("a/x", 100), 1e5),
        further(101, 2e5),
        further(102, 1e60),
        further(103, 1e70),
    ];
    let told = Service::new().told(events.into_iter().chain([back("a/x", 200)]));
    let severities = Vec::from_iter(told.iter().map(|told| told.severity));
    assert_eq!(
        severities,
        [Severity::Warning, Severity::Critical, Severity::Critical]
    );
    assert_eq!(told[1].summary, "x rose from 0.0 to 10.0; now critical");
}

#[test]
fn a_far_rarer_member_is_told_as_the_new_lead() {
    let alerts = [("a/x", 1e10), ("a/y", 1e12), ("a/z", 1e30)];
    let said = Service::new().said(alerts.map(|(name, rarity)| rare(step(name, 100), rarity)));
    assert!(
        said.len() == 2 && said[1].starts_with("Updated: z rose"),
        "{said:?}"
    );
}

#[test]
fn the_start_up_of_a_large_group_is_told_only_if_it_is_wide_or_very_rare() {
    let told = |index, size, series, rarity| {
        let alert = |n| Event {
            interval: Some(1.0),
            group_size: Some(size),
            ..rare(step(&format!("a/s{n}"), index), rarity)
        };
        let told = Service::new().told((0..series).map(alert));
        told.last().map(|told| told.severity)
    };
    assert_eq!(told(300, 60, 3, 1e15), None);
    assert_eq!(told(300, 60, 1, 1e60), Some(Severity::Warning));
    assert_eq!(told(300, 60, 30, 1e15), Some(Severity::Critical));
    assert_eq!(told(300, 4, 1, 1e15), Some(Severity::Critical));
    assert_eq!(told(3000, 60, 1, 1e15), Some(Severity::Critical));
}

#[test]
fn a_limit_is_told_when_it_is_in_sight_and_is_critical_a_day_ahead() {
    let heading = |index| {
        let mut event = news("a/disk", index, -10.0, None);
        let reaches = Reaches {
            value: -50.0,
            index: 9000,
            time: Some(time(9000)),
        };
        event.progress.as_mut().unwrap().reaches = Some(reaches);
        event
    };
    let service = Service::new();
    service.told([alert("a/disk", 100, 0.0, -10.0)]);
    let told = service.told([200, 4500, 7800, 8400].map(heading));
    let severities = Vec::from_iter(told.iter().map(|told| told.severity));
    assert_eq!(severities, [Severity::Warning, Severity::Critical]);
    assert!(
        told[0]
            .summary
            .ends_with("will reach -50.0 at about 2023-11-21 04:13 UTC"),
        "{told:?}"
    );
}

#[test]
fn a_late_repair_closes_the_settled_incident_again_and_opens_none() {
    // The series says that it is back, or after learning anew takes the repair for a fault.
    for repair in [back("a/x", 4000), rare(alert("a/x", 4000, 10.0, 0.0), 1e50)] {
        let service = Service::new();
        let first = service.told([step("a/x", 100), settled("a/x", 900, 10.0)]);
        let [closed] = &service.told([repair, settled("a/x", 5000, 0.0)])[..] else {
            panic!("it closes once more");
        };
        assert_eq!(
            (&closed.incident, closed.severity),
            (&first[0].incident, Severity::Warning)
        );
        assert_eq!(
            closed.summary,
            "x is back at 0 after 2.7d (it had risen from 0.0 to 10.0)"
        );
    }
}

#[test]
fn the_duration_leaves_out_the_time_taken_to_confirm_the_end() {
    let mut end = back("a/x", 400);
    end.progress.as_mut().unwrap().ended = Some(time(130));
    let closed = Service::new()
        .told([step("a/x", 100), news("a/x", 110, 25.0, None), end])
        .pop()
        .unwrap();
    assert_eq!(
        closed.summary,
        "x is back at 0 after 30min (it had risen from 0.0 to 25.0)"
    );
    assert_eq!(
        (closed.ended_time, closed.members[0].furthest),
        (Some(time(130)), Some(25.0))
    );
}

#[test]
fn a_member_is_back_when_its_own_alert_and_those_beside_its_relatives_are() {
    let related = |mut event: Event| {
        event
            .change
            .iter_mut()
            .for_each(|change| change.kind = Kind::Relation);
        event
            .progress
            .iter_mut()
            .for_each(|progress| progress.kind = Kind::Relation);
        event.reason = Some("10 above what load predicts".to_owned());
        event
    };
    let service = Service::new();
    let said = service.said([
        related(step("a/x", 100)),
        step("a/x", 105),
        back("a/x", 150),
    ]);
    assert_eq!(said, ["Opened: x is 10 above what load predicts"]);
    assert_eq!(
        service.told([related(back("a/x", 160))])[0].outcome,
        Some(Outcome::Reverted)
    );
}

#[test]
fn an_incident_that_is_no_longer_expected_is_open_again() {
    let service = Service::new();
    let incident = service.told([step("a/x", 100), step("a/y", 101)])[0]
        .incident
        .clone();
    service.direct(json!({"action": "expect", "incident": incident}));
    assert_eq!(service.said([back("a/y", 120)]), NOTHING);
    let again = service.direct(json!({"action": "unexpect", "incident": incident}));
    assert!(again[0].starts_with("Opened: x rose"), "{again:?}");
    let closed = service.told([back("a/x", 200)]).remove(0);
    assert_eq!(
        (closed.incident, closed.outcome),
        (incident, Some(Outcome::Reverted))
    );
}

#[test]
fn a_snapshot_of_format_1_goes_on_and_no_flipped_bit_is_taken_for_a_sound_one() {
    let incidents = Incidents::default();
    let stored = include_bytes!("../../../../tests/durability/stored/2/state/incidents.json");
    incidents.restore(stored).unwrap();
    let report = incidents.list(0..1, |_| true).reports.remove(0);
    assert!(report.historical && report.incident.members.len() == 9);
    let end = |member: &Member| Event {
        seq: 99,
        ..back(&format!("a/{}", member.series), 500)
    };
    let closing = Vec::from_iter(
        report
            .incident
            .members
            .iter()
            .flat_map(|it| incidents.fold(&end(it))),
    );
    assert_eq!(
        closing[0].id,
        crate::incident::closing_id(&report.incident.incident, 1)
    );

    let mut bytes = incidents.snapshot().to_bytes();
    incidents.restore(&bytes).unwrap();
    for bit in (0..8 * 40).chain(8 * (bytes.len() - 40)..8 * bytes.len()) {
        bytes[bit / 8] ^= 1 << (bit % 8);
        assert!(
            matches!(incidents.restore(&bytes), Err(Unreadable::Damaged(_))),
            "bit {bit}"
        );
        bytes[bit / 8] ^= 1 << (bit % 8);
    }
}

#[test]
fn history_stays_history_until_a_live_reading_adds_to_it() {
    let past = |event| Event {
        historical: true,
        ..event
    };
    let events = [
        past(step("a/x", 0)),
        back("a/x", 50),
        past(step("a/x", 100)),
        step("a/y", 101),
        back("a/y", 150),
        past(back("a/x", 151)),
    ];
    let added = Service::new().append(events);
    let told = added.iter().filter(|event| event.incident.is_some());
    let historical: Vec<_> = told.map(|event| event.historical).collect();
    assert_eq!(historical, [true, true, true, false, false]);
}

#[test]
fn a_mute_opens_nothing_but_lets_an_open_incident_close() {
    let service = Service::new();
    service.said([step("a/x", 0)]);
    let mute = |id: &str, group: &str, hours| {
        let until = Timestamp::now() + SignedDuration::from_hours(hours);
        service.direct(json!({"action": "mute", "id": id, "group": group, "until": until}));
    };
    mute("now", "a", 1);
    mute("over", "b", -1);
    let added = service.append([
        step("a/y", 900),
        news("a/x", 901, 99.0, None),
        back("a/x", 902),
    ]);
    assert_eq!(
        Vec::from_iter(added.iter().map(|event| event.muted)),
        [true, true, true, false]
    );
    assert_eq!(
        added[3].incident.as_ref().unwrap().outcome,
        Some(Outcome::Reverted)
    );
    assert_eq!(service.said([step("b/z", 1000)]).len(), 1);

    service.direct(json!({"action": "unmute", "id": "now"}));
    assert_eq!(
        service.said([news("a/y", 1100, 30.0, None)]),
        ["Opened: y rose from 0.0 to 30.0"]
    );
}

#[test]
fn the_like_of_an_expected_incident_is_routine_and_more_is_not() {
    let service = Service::new();
    let all = |index| (0..80).map(move |n| step(&format!("a/s{n}"), index));
    let incident = service.told(all(0))[0].incident.clone();
    let closed = service.direct(json!({"action": "expect", "incident": incident}));
    assert!(
        closed[0].starts_with("Closed: Expected: s0 rose"),
        "{closed:?}"
    );

    let again = service.append(all(1000).chain([alert("a/s1", 1100, 10.0, 0.0)]));
    assert!(again.iter().all(|event| event.change.unwrap().routine));
    assert_eq!(service.said([news("a/s2", 1200, 12.0, None)]), NOTHING);
    assert_eq!(
        service
            .said([news("a/s2", 1201, 13.0, None), back("a/s2", 1300)])
            .len(),
        2
    );

    service.direct(json!({"action": "unexpect", "incident": incident}));
    assert_eq!(service.said([step("a/s3", 2000)]).len(), 1);
}

#[test]
fn an_expected_stop_silences_its_own_time_of_day_and_no_other() {
    const DAY: u64 = 1440;
    let service = Service::new();
    let stop = |index| {
        [
            alert("a/pump", index, 10.0, 0.0),
            presence("a/flow", index, "silent"),
        ]
    };
    let start = |index| {
        let progress =
            json!({"kind": "level", "index": 0, "before": 10, "after": 10, "outcome": "reverted"});
        let back = event(
            "a/pump",
            index,
            json!({"type": "progress", "progress": progress}),
        );
        [back, presence("a/flow", index, "resumed")]
    };
    let incident = service.told(stop(100))[0].incident.clone();
    service.append(start(300));
    service.direct(json!({"action": "expect", "incident": incident}));
    for day in [DAY + 80, 2 * DAY - 80] {
        assert_eq!(service.said(stop(day + 100)), NOTHING);
        assert_eq!(
            service.said([alert("a/pump", day + 400, 0.0, 10.0)]),
            NOTHING
        );
        service.append(start(day + 420));
    }
    assert_eq!(
        service
            .told(stop(3 * DAY + 200))
            .pop()
            .unwrap()
            .series_count,
        2
    );
}

#[test]
fn an_incident_names_what_came_before_it_and_not_the_response() {
    let service = Service::new();
    let mark = |text: &str, index, group: Option<&str>| {
        let time = time(index);
        service.direct(
            json!({"action": "mark", "id": text, "text": text, "time": time, "group": group}),
        );
    };
    let named = || {
        let markers = service
            .incidents
            .list(0..1, |_| true)
            .reports
            .remove(0)
            .incident
            .markers;
        Vec::from_iter(markers.into_iter().map(|marker| marker.text))
    };
    mark("long ago", 30, None);
    mark("deploy", 95, Some("a"));
    mark("elsewhere", 96, Some("b"));
    let said = service.said([step("a/x", 100)]);
    assert!(
        said[0].ends_with(r#"; it began 5min after "deploy""#),
        "{said:?}"
    );
    mark("rollback", 101, None);
    mark("remembered", 90, None);
    assert_eq!(named(), ["remembered", "deploy"]);
    service.direct(json!({"action": "unmark", "id": "deploy"}));
    assert_eq!(named(), ["remembered"]);
}

#[test]
fn memory_and_events_stay_bounded_whatever_the_names() {
    let service = Service::new();
    let series = |n: u64| format!("g{n}/s{n}");
    service.append((0..1500).map(|n| step(&series(n), 6 * n)));
    assert_eq!(service.incidents.list(0..0, |_| true).matching, 1000);
    service.append((0..1500).map(|n| back(&series(n), 9000)));
    assert_eq!(service.incidents.list(0..0, |_| true).matching, 200);

    let long = "\n\u{202e}\u{200b}".repeat(1000);
    for told in service.told((0..100).map(|n| step(&format!("{long}/{n}{long}"), 10_000))) {
        assert!(told.members.len() <= 2 && told.summary.len() < 1000);
        assert!(!told.summary.contains(['\n', '\u{202e}']));
    }
}

/// Alerts, news and silences of 40 series in 8 groups, at random.
fn busy_day() -> Vec<Event> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let one = |index: u64| {
        let number = rng.random_range(0..40);
        let series = format!("g{}/s{number}", number % 8);
        match rng.random_range(0..20) {
            0 | 1 => alert(&series, index, 0.0, rng.random()),
            2 => news(&series, index, rng.random_range(0.0..9.0), None),
            3 => presence(&series, index, "silent"),
            4..10 => presence(&series, index, "resumed"),
            10 => settled(&series, index, rng.random()),
            _ => back(&series, index),
        }
    };
    (0..1500).map(one).collect()
}

#[test]
fn a_crash_after_any_line_of_the_journal_changes_nothing() {
    let (events, whole) = (busy_day(), Service::new());
    let expected: Vec<_> = events
        .iter()
        .flat_map(|event| whole.append([event.clone()]))
        .collect();
    assert!(expected.len() > events.len() + 50);

    let directory = tempfile::tempdir().unwrap();
    let (folder, path) = (
        Folder::at(directory.path()),
        directory.path().join("events.jsonl"),
    );
    for (round, end) in (100..=events.len()).step_by(100).enumerate() {
        let service = Service::start(Some(&folder), &[]);
        for event in &events[..end] {
            service.journal.append([event.clone()]);
        }
        // The last `incident` event, and all after it, did not reach the disk.
        let text = fs::read_to_string(&path).unwrap();
        fs::write(&path, &text[..text.rfind(r#"{"type":"incident""#).unwrap()]).unwrap();
        if round == 7 {
            fs::write(&path, text).unwrap();
            fs::write(directory.path().join("incidents.json"), "{\"vers").unwrap();
        }
    }
    let service = Service::start(Some(&folder), &[]);
    events
        .into_iter()
        .for_each(|event| service.journal.append([event]));
    assert!(service.journal.after(0, usize::MAX) == expected);
}

#[test]
fn an_older_journal_raises_nothing_and_a_newer_snapshot_is_refused() {
    let directory = tempfile::tempdir().unwrap();
    let folder = Folder::at(directory.path());
    Journal::open(Some(&folder))
        .unwrap()
        .append([step("a/x", 0)]);
    let service = Service::start(Some(&folder), &[]);
    assert_eq!(service.journal.last_seq(), 1);
    assert_eq!(
        service.said([step("a/y", 10)]),
        ["Opened: y rose from 0.0 to 10.0"]
    );

    fs::write(
        directory.path().join("incidents.json"),
        r#"{"version":3,"state":[]}"#,
    )
    .unwrap();
    let refusal = Journal::open(Some(&folder))
        .unwrap()
        .fold_into(&Incidents::default());
    assert!(refusal.unwrap_err().to_string().contains("has format 3"));
}
