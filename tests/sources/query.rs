//! PromQL queries as a source, against a real Prometheus.

use std::fmt::Write;
use std::process::Command;

use jiff::Timestamp;

use crate::observe::{Folder, dropped, values};
use crate::prometheus::prometheus;
use crate::support::{Certificates, Process, free_port, lines, post, steps, stepwatch, wait_until};

/// The bcrypt hash of `right-horse`.
const PASSWORD: &str = "$2b$04$3/EVYChMYyZjQDDXU2U6IOS4w3EdDoiEn7e9vcKZ.pLZrNwPvTJoG";

/// Stores a gauge and a counter with a reading a second. Both step up 6,000 readings after `start`.
fn backfill(folder: &Folder, start: i64, readings: &[f64]) {
    let (mut gauge, mut counter, mut total) = (String::new(), String::new(), 0.0);
    for (time, value) in (start..).zip(readings) {
        total += value;
        writeln!(gauge, "flow{{pump=\"a\"}} {value} {time}").unwrap();
        writeln!(counter, "litres_total {total} {time}").unwrap();
    }
    store(folder, &(gauge + &counter));
}

/// Makes Prometheus' storage from lines of OpenMetrics.
pub fn store(folder: &Folder, lines: &str) {
    folder.append("past", format!("{lines}# EOF\n"));
    let mut promtool = Command::new("promtool");
    promtool.args(["tsdb", "create-blocks-from", "openmetrics", "past", "data"]);
    let output = promtool.current_dir(folder.at("")).output().unwrap();
    assert!(output.status.success(), "{output:?}");
}

#[test]
fn three_commands_read_history_in_pages_with_a_password_over_tls() {
    let (folder, port) = (Folder::new(), free_port());
    let start = (Timestamp::now().as_second() - 13_000) / 10 * 10;
    backfill(&folder, start, &steps(3, &[(6000, 20.0), (6000, 40.0)]));
    let Certificates {
        cert_file,
        key_file,
        ..
    } = Certificates::write(&folder.at(""));
    folder.append("password", "right-horse");
    folder.append(
        "web.yml",
        format!(
            "tls_server_config: {{cert_file: {cert_file:?}, key_file: {key_file:?}}}\n\
         basic_auth_users: {{me: '{PASSWORD}'}}"
        ),
    );
    let flags = ["--web.config.file=web.yml", "--query.max-samples=9000"];
    let server = prometheus(&folder, port, "", &flags);
    server.wait_for_log("Server is ready");
    let run = |command: &str, query: &str, step: &str, user: &str| {
        let mut run = stepwatch([command, "--json", "--since", "4h", "--step", step]);
        run.args([
            "--prometheus",
            &format!("https://127.0.0.1:{port}"),
            "--query",
            query,
        ]);
        run.args([
            "--username",
            user,
            "--password-file",
            "password",
            "--ca-file",
            "ca.pem",
        ]);
        Process::spawn(run.current_dir(folder.at(""))).wait()
    };
    let (both, time) = ("{__name__=~'.+'}", |second| {
        Timestamp::from_second(second).unwrap()
    });

    // Prometheus repeats the last value for five minutes.
    let found = run("inspect", both, "1s", "me").events();
    assert_eq!(found.len(), 2);
    for series in &found {
        assert_eq!(series["samples"], 12_300);
        assert_eq!(series["first_time"], time(start).to_string());
    }
    for command in ["segment", "watch"] {
        let events = run(command, both, "10s", "me").events();
        for name in ["flow", "litres_total"] {
            let first = events.iter().find(|event| event["series"] == name).unwrap();
            let at: Timestamp = first["time"].as_str().unwrap().parse().unwrap();
            assert!(
                (0..=10).contains(&(at.as_second() - start - 6000)),
                "{first}"
            );
            assert!(
                (first["before"].as_f64().unwrap() - 20.0).abs() < 1.0,
                "{first}"
            );
        }
    }
    let unnamed = run("inspect", "2 *  flow", "1min", "me").events();
    assert_eq!(unnamed[0]["series"], "2 * flow");
    assert_eq!(unnamed[0]["labels"]["pump"], "a");

    for command in ["inspect", "watch"] {
        for (query, user, code, words) in [
            ("rate(flow", "me", 2, "parse error"),
            ("no_such_metric", "me", 1, "the result is empty"),
            ("flow", "you", 1, "401 Unauthorized"),
        ] {
            let failed = run(command, query, "1min", user);
            assert_eq!(failed.code, Some(code), "{}", failed.stderr);
            assert!(failed.stderr.contains(words), "{}", failed.stderr);
        }
    }
}

#[test]
fn the_service_learns_without_paging_then_polls_and_resumes_exactly() {
    let (folder, port) = (Folder::new(), free_port());
    let source = format!(
        "[[source]]\ntype = 'prometheus'\nurl = 'http://127.0.0.1:{port}'\nstep = '250ms'\n"
    );
    let past = Timestamp::now().as_second() - 10;
    let config = format!(
        "[state]\ndir = 'state'\n[[sink]]\ntype = 'file'\npath = 'alerts'\n\
         {source}since = '1s'\nname = 'clock'\nquery = 'time()'\n\
         {source}since = '100s'\nname = 'stepped'\nquery = 'time() > bool {past}'\n"
    );
    let process = folder.service(&config);
    process.wait_for_log("Connection refused");
    let _prometheus = prometheus(&folder, port, "", &[]);
    let event = process.wait_for_events(1).remove(0);
    assert_eq!(
        (&event["series"], &event["historical"]),
        (&"stepped".into(), &true.into())
    );
    post(
        &process.url("/api/v1/samples"),
        lines("live", &steps(7, &[(100, 0.0), (20, 20.0)])),
    );
    assert_eq!(folder.alerts_until("alerts", "live"), ["live"]);
    assert_eq!(process.terminate().code, Some(0));

    // The service is down for longer than `since`.
    let stopped = Timestamp::now().as_second();
    wait_until("time to pass", || {
        Timestamp::now().as_second() > stopped + 2
    });
    let process = folder.service(&config);
    let restarted = Timestamp::now().as_second() as f64;
    wait_until("a poll", || {
        values(&process, "clock").last() > Some(&(restarted + 1.0))
    });
    let clock = values(&process, "clock");
    assert!(clock[0] < stopped as f64);
    assert!(
        clock.windows(2).all(|pair| pair[1] - pair[0] == 0.25),
        "{clock:?}"
    );
    assert_eq!(dropped(&process, "repeated"), 0);
}
