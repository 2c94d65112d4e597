//! Remote write from a real vmagent, whose parallel queues deliver out of order after an outage.

use std::time::{Duration, SystemTime};

use crate::observe::{Folder, dropped, server};
use crate::support::{Process, free_port, post, steps, wait_for_port};

#[test]
fn what_was_held_back_in_an_outage_all_arrives_and_one_step_is_one_change() {
    let (folder, agent_port, port) = (Folder::new(), free_port(), free_port());
    let mut command = server("vmagent");
    command.args([
        &format!("-httpListenAddr=127.0.0.1:{agent_port}"),
        &format!("-remoteWrite.url=http://127.0.0.1:{port}/api/v1/write"),
        "-remoteWrite.queues=4",
        "-remoteWrite.flushInterval=20ms",
    ]);
    let _agent = Process::spawn(command.current_dir(folder.at("")));
    wait_for_port(agent_port);
    let config = format!("[http]\nlisten = '127.0.0.1:{port}'\n[state]\ndir = 'state'");

    let values = steps(1, &[(430, 0.0), (170, 20.0)]);
    let start = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs() - 600;
    let rows = (start..).zip(values);
    let rows = Vec::from_iter(rows.map(|(time, value)| format!("flow {value} {time}000\n")));
    let import = format!("http://127.0.0.1:{agent_port}/api/v1/import/prometheus");
    let send = |rows: &[String]| assert_eq!(post(&import, rows.concat()).status, 204);

    let before = Process::service(&folder.at(""), &config);
    before.wait_for_log("info: ready");
    send(&rows[..300]);
    before.wait_for_metric("stepwatch_samples_processed_total", 300.0);
    before.terminate();

    // Each queue takes one of the first parts and backs off. The first to try again then sends the
    // rest, ahead of the parts that the other three hold.
    for part in rows[300..].chunks(50) {
        send(part);
        std::thread::sleep(Duration::from_millis(300));
    }
    let process = Process::service(&folder.at(""), &config);
    process.wait_for_metric("stepwatch_samples_processed_total", 300.0);
    assert_eq!(dropped(&process, "repeated"), 0);
    let finished = process.terminate();
    assert!(
        finished.stderr.contains("out of order"),
        "{}",
        finished.stderr
    );
    assert_eq!(finished.stdout.lines().count(), 1, "{}", finished.stdout);
}
