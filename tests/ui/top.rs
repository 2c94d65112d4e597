//! `stepwatch top` in a pseudo-terminal.

use rustix::process::Signal;

use crate::drivers::Terminal;
use crate::service::Service;
use crate::{STEPWATCH, support};

fn top(service: &Service) -> Terminal {
    let terminal = Terminal::start((120, 32), STEPWATCH, &["top", &service.url], &[]);
    terminal.wait_for("q quit");
    terminal
}

fn has_dots(screen: &str) -> bool {
    screen.contains(|c| ('\u{2801}'..='\u{28ff}').contains(&c))
}

#[test]
fn it_ranks_charts_and_searches() {
    let service = Service::start(&[]);
    let mut terminal = top(&service);
    terminal.wait_for("No samples yet");

    service.cause_event("zinc");
    service.feed("a\x1b[2Jb", &[1.0, 2.0]);
    let screen = terminal.wait_until("the step", |screen| {
        screen.contains("1 change · 130 readings")
            && screen.contains("learning ")
            && screen.contains(" → ")
            && screen.contains("[2Jb")
    });
    assert!(
        has_dots(&screen) && screen.contains('┷') && screen.contains("score"),
        "{screen}"
    );
    assert!(
        screen.lines().nth(5).unwrap().starts_with("│▌zinc"),
        "a learning series ranks last:\n{screen}"
    );

    terminal.press("\x1b[B");
    terminal.wait_for("0 changes · 2 readings");
    terminal.press("\t");
    terminal.wait_for("at #100 · score");
    terminal.press("\r");
    terminal.wait_for("1 change · 130 readings");

    terminal.press("/quiet");
    terminal.wait_for("No series matches");
    terminal.press("\x15ZIN\r");
    terminal.wait_until("only zinc", |screen| {
        screen.contains("▌zinc") && !screen.contains("[2Jb")
    });
    terminal.press("s");
    terminal.wait_for("last changed");
}

#[test]
fn it_leads_with_an_open_incident_and_charts_its_members() {
    let service = Service::start(&[]);
    service.feed("calm", &[1.0]);
    service.cause_event("zinc");
    service.cause_event("lead");
    let mut terminal = top(&service);
    let screen = terminal.wait_for("╭ zinc ");
    let lines: Vec<_> = screen.lines().collect();
    assert!(lines[0].contains("1 incident open"), "{screen}");
    assert!(
        lines[2].contains("▌◆ open") && lines[2].contains("zinc rose from"),
        "{screen}"
    );
    assert!(
        screen.contains("Members") && !screen.contains("calm"),
        "{screen}"
    );
    terminal.press("\x1b[C");
    terminal.wait_for("╭ lead ");
    terminal.press("\t");
    assert!(terminal.wait_for("calm").contains("▌lead"));
}

#[test]
fn it_survives_any_size_and_a_lost_service() {
    let mut service = Service::start(&[]);
    service.cause_event("zinc");
    let mut terminal = top(&service);
    for (columns, rows) in [
        (2, 2),
        (12, 5),
        (200, 3),
        (5, 60),
        (30, 19),
        (80, 24),
        (250, 70),
    ] {
        terminal.resize(columns, rows);
        terminal.wait_until("a new drawing", |screen| !screen.trim().is_empty());
    }
    terminal.wait_until("the chart at full width", |screen| {
        has_dots(screen) && screen.lines().any(|line| line.chars().count() == 250)
    });

    service.stop();
    assert!(
        terminal.wait_for("disconnected").contains("zinc"),
        "the last answer stays"
    );
    service.restart();
    service.feed("lead", &[1.0]);
    terminal.wait_for("▌lead");
}

#[test]
fn every_way_out_restores_the_terminal() {
    let service = Service::start(&[]);
    let keys = ["q", "\x03"].map(Ok);
    let signals = [Signal::TERM, Signal::INT, Signal::HUP, Signal::QUIT].map(Err);
    for way in keys.into_iter().chain(signals) {
        let mut terminal = top(&service);
        assert!(!terminal.is_restored());
        match way {
            Ok(key) => terminal.press(key),
            Err(signal) => terminal.signal(signal),
        }
        assert_eq!(terminal.finish(), 0, "{way:?}");
        assert!(terminal.is_restored(), "{way:?}");
    }
}

#[test]
fn it_honours_no_color_and_explains_why_it_cannot_start() {
    let mut service = Service::start(&[]);
    service.cause_event("zinc");
    assert!(top(&service).has_colour());
    let plain = Terminal::start(
        (120, 32),
        STEPWATCH,
        &["top", &service.url],
        &[("NO_COLOR", "1")],
    );
    plain.wait_for("q quit");
    assert!(!plain.has_colour());

    let piped = support::run(&["top", &service.url], "");
    assert!(
        piped.code == Some(2) && piped.stderr.contains("stepwatch tail"),
        "{piped:?}"
    );

    service.stop();
    let mut terminal = Terminal::start((120, 32), STEPWATCH, &["top", &service.url], &[]);
    assert_eq!(terminal.finish(), 1);
    terminal.wait_for("stepwatch run --config");
    assert!(terminal.is_restored());
}
