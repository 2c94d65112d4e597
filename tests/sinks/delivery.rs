//! At least once, in order, through outages, restarts and reloads.

use std::time::Duration;

use rustix::process::Signal;
use tempfile::TempDir;

use crate::receiver::{OK, Receiver};
use crate::support::{lines, run, wait_until};
use crate::{a_step, config, raise, raise_labelled, service};

const DOWN: Option<&str> = Some("503 Service Unavailable");

fn webhook(name: &str, receiver: &Receiver) -> String {
    format!(
        "[[sink]]\ntype = 'webhook'\nname = '{name}'\nurl = '{}'\n",
        receiver.url
    )
}

#[test]
fn events_wait_out_an_outage_and_a_kill() {
    let (folder, receiver) = (TempDir::new().unwrap(), Receiver::start(|_| OK));
    let first = service(folder.path(), &webhook("hook", &receiver));
    raise(&first, "early");
    receiver.wait_for(1);
    receiver.restart(DOWN);
    raise(&first, "one");
    raise(&first, "two");
    first.wait_for_events(3);
    let tries = receiver.wait_for(4);
    assert!(tries.iter().all(|request| request.json["series"] == "one"));
    assert!(
        tries[3].at - tries[2].at >= Duration::from_secs(1),
        "the pause doubles from 250ms"
    );
    first.wait_for_metric("stepwatch_sink_backlog_events", 2.0);
    first.kill();

    receiver.restart(OK);
    let second = service(folder.path(), &webhook("hook", &receiver));
    raise(&second, "three");
    assert_eq!(receiver.wait_for_series(3), ["one", "two", "three"]);
    wait_until("no backlog", || {
        second.metric("stepwatch_sink_backlog_events") == 0.0
    });
}

#[test]
fn a_sink_that_hangs_holds_up_nothing_else() {
    let (hung, well) = (Receiver::start(|_| None), Receiver::start(|_| OK));
    let folder = TempDir::new().unwrap();
    let service = service(
        folder.path(),
        &format!(
            "{}timeout = '1h'\n{}",
            webhook("hung", &hung),
            webhook("well", &well)
        ),
    );
    let names: Vec<_> = (0..200).map(|number| format!("s{number}")).collect();
    crate::send(
        &service,
        &names
            .iter()
            .map(|name| lines(name, &a_step()))
            .collect::<String>(),
    );
    assert_eq!(well.wait_for_series(200), names);
    assert_eq!(hung.wait_for(1).len(), 1);
    service.wait_for_metric(r#"stepwatch_sink_backlog_events{sink="hung"}"#, 200.0);
    assert_eq!(service.terminate().code, Some(0));
}

#[test]
fn an_attempt_that_gets_no_answer_is_made_again() {
    let (folder, receiver) = (TempDir::new().unwrap(), Receiver::start(|_| None));
    let service = service(
        folder.path(),
        &format!("{}timeout = '500ms'", webhook("hook", &receiver)),
    );
    raise(&service, "temp");
    service.wait_for_log("sink hook: no answer in 500ms");
    receiver.restart(OK);
    service.wait_for_metric("stepwatch_sink_delivered_total", 1.0);
}

#[test]
fn a_refused_event_is_counted_and_does_not_block_the_next() {
    let receiver = Receiver::start(|request| {
        if request.json["series"] == "bad" {
            Some("400 Bad Request")
        } else {
            OK
        }
    });
    let folder = TempDir::new().unwrap();
    let service = service(folder.path(), &webhook("hook", &receiver));
    raise(&service, "bad");
    raise(&service, "good");
    assert_eq!(receiver.wait_for_series(4), ["bad", "bad", "bad", "good"]);
    assert_eq!(
        service.metric(r#"stepwatch_sink_dropped_total{reason="refused"}"#),
        1.0
    );
}

#[test]
fn retry_after_is_obeyed() {
    let receiver = Receiver::start(|_| Some("429 Too Many Requests\r\nretry-after: 1"));
    let folder = TempDir::new().unwrap();
    let service = service(folder.path(), &webhook("hook", &receiver));
    raise(&service, "temp");
    let tries = receiver.wait_for(2);
    assert!(tries[1].at - tries[0].at >= Duration::from_secs(1));
}

#[test]
fn retry_after_as_a_date_is_set_against_the_servers_clock() {
    const BUSY: &str = "503 Service Unavailable\r\ndate: Sun, 06 Nov 1994 08:49:37 GMT\r\n\
        retry-after: Sun, 06 Nov 1994 08:49:38 GMT";
    let (folder, receiver) = (TempDir::new().unwrap(), Receiver::start(|_| Some(BUSY)));
    let service = service(folder.path(), &webhook("hook", &receiver));
    raise(&service, "temp");
    let tries = receiver.wait_for(2);
    assert!(tries[1].at - tries[0].at >= Duration::from_secs(1));
}

#[test]
fn a_sink_gets_only_its_series() {
    let (folder, receiver) = (TempDir::new().unwrap(), Receiver::start(|_| OK));
    let only = r#"series = ['pump*', '{room="lab"}']"#;
    let service = service(folder.path(), &(webhook("hook", &receiver) + only));
    raise(&service, "fan");
    raise_labelled(&service, "temp,room=hall");
    raise_labelled(&service, "temp,room=lab");
    raise(&service, "pump7");
    let requests = receiver.wait_for(2);
    assert_eq!(requests[0].json["labels"]["room"], "lab");
    assert_eq!(requests[1].json["series"], "pump7");
}

#[test]
fn a_reload_mends_a_sink_and_a_new_sink_gets_none_of_the_past() {
    let wrong = Receiver::start(|_| Some("404 Not Found"));
    let (mended, new) = (Receiver::start(|_| OK), Receiver::start(|_| OK));
    let folder = TempDir::new().unwrap();
    let service = service(folder.path(), &webhook("hook", &wrong));
    raise(&service, "before");
    wrong.wait_for(1);

    let path = folder.path().join("stepwatch.toml");
    std::fs::write(
        &path,
        config(&(webhook("hook", &mended) + &webhook("new", &new))),
    )
    .unwrap();
    assert_eq!(
        run(&["check", "--config", path.to_str().unwrap()], "").code,
        Some(0)
    );
    service.signal(Signal::HUP);
    mended.wait_for(1);
    raise(&service, "after");
    assert_eq!(mended.wait_for_series(2), ["before", "after"]);
    assert_eq!(new.wait_for_series(1), ["after"]);
}
