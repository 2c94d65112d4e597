//! What `watch` shows in a terminal and in a pipe.

use crate::drivers::Terminal;
use crate::service::step;
use crate::{STEPWATCH, support};

#[test]
fn the_status_line_gives_way_to_alerts_and_logs_and_ends_in_a_summary() {
    let address = format!("127.0.0.1:{}", support::free_port());
    let mut terminal = Terminal::start(
        (80, 24),
        STEPWATCH,
        &["watch", &format!("tcp://{address}")],
        &[],
    );
    terminal.wait_for("waiting for the first sample");
    let mut feed = std::net::TcpStream::connect(&address).unwrap();
    let mut send = |text: &str| std::io::Write::write_all(&mut feed, text.as_bytes()).unwrap();

    send(&support::lines("pump", &step()[..3]));
    terminal.wait_for("learning 1 series · 3 samples");
    send(&support::lines("pump", &step()[3..]));
    send("pump broken\n");
    let screen = terminal.wait_until("all three", |screen| {
        screen.contains("broken") && screen.contains("· 1 change")
    });
    assert_eq!(screen.matches("watching 1 series").count(), 1, "{screen}");
    assert!(
        screen
            .trim_end()
            .lines()
            .last()
            .unwrap()
            .starts_with("watching 1 series"),
        "{screen}"
    );
    let alert = screen.lines().find(|line| line.contains('▲')).unwrap();
    assert!(
        alert.starts_with(|c: char| c.is_ascii_digit()) && alert.contains('▆'),
        "{alert}"
    );
    assert!(terminal.has_colour());

    terminal.press("\x03");
    assert_eq!(terminal.finish(), 0);
    let screen = terminal.wait_for("1 change in ");
    assert!(!screen.contains("watching"), "{screen}");
}

#[test]
fn a_pipe_gets_plain_text() {
    let finished = support::run(&["watch"], support::lines("pump", &step()));
    assert!(finished.stdout.contains("#100   pump  ▲"), "{finished:?}");
    assert!(!(finished.stdout + &finished.stderr).contains(['\x1b', '\r']));
}
