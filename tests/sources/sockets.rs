//! TCP, UDP and Unix sockets.

use std::io::{ErrorKind, Read, Write};
use std::net::{TcpStream, UdpSocket};
use std::os::unix::net::UnixStream;

use rustix::process::Signal;

use crate::observe::{Folder, counted, dropped, expect_count, paused, series};
use crate::support::{PATIENCE, Process, lines, run, steps, wait_until};

fn watch(sources: &[&str]) -> Process {
    Process::stepwatch(&[&["watch", "--json", "--listen", "127.0.0.1:0"], sources].concat())
}

fn send(process: &Process, text: impl AsRef<[u8]>) -> TcpStream {
    let mut client = TcpStream::connect(process.address("tcp")).unwrap();
    client.write_all(text.as_ref()).unwrap();
    client
}

#[track_caller]
fn expect_closed(mut client: TcpStream) {
    client.set_read_timeout(Some(PATIENCE)).unwrap();
    let outcome = client.read(&mut [0]).map_err(|error| error.kind());
    assert!(
        matches!(outcome, Ok(0) | Err(ErrorKind::ConnectionReset)),
        "{outcome:?}"
    );
}

#[test]
fn all_kinds_at_once_and_each_client_in_its_own_format() {
    let folder = Folder::new();
    let unix = format!("unix://{}", folder.at("socket").display());
    let process = watch(&["tcp://127.0.0.1:0", "udp://127.0.0.1:0", &unix]);
    process.wait_for_log("listening on unix://");

    let mut slow = send(&process, "slow 0\nslow ");
    send(&process, "up,down\n0,7\n1,3");
    let mut local = UnixStream::connect(folder.at("socket")).unwrap();
    local.write_all(b"{\"json\": 0}\n{\"json\": 1}\n").unwrap();
    let udp = UdpSocket::bind("127.0.0.1:0").unwrap();
    for datagram in ["udp 0", "udp 1\nudp 2\n"] {
        udp.send_to(datagram.as_bytes(), process.address("udp"))
            .unwrap();
    }

    expect_count(&process, "up", 2);
    expect_count(&process, "json", 2);
    expect_count(&process, "udp", 3);
    slow.write_all(b"1\n").unwrap();
    expect_count(&process, "slow", 2);
    assert_eq!(process.terminate().code, Some(0));
    assert!(!folder.at("socket").exists());
}

#[test]
fn stopping_drains_open_connections_and_those_not_yet_accepted() {
    let process = watch(&["tcp://127.0.0.1:0", "udp://127.0.0.1:0"]);
    let values = steps(5, &[(300, 0.0), (30, 12.0)]);
    let mut open = send(&process, "ready 0\n");
    expect_count(&process, "ready", 1);
    let _waiting = paused(&process, || {
        open.write_all((lines("open", &values) + "open 1").as_bytes())
            .unwrap();
        let udp = UdpSocket::bind("127.0.0.1:0").unwrap();
        udp.send_to(lines("udp", &values).as_bytes(), process.address("udp"))
            .unwrap();
        process.signal(Signal::TERM);
        send(&process, lines("waiting", &values))
    });
    let finished = process.finish();
    let events = finished.events();
    let mut changed: Vec<_> = events
        .iter()
        .map(|event| event["series"].as_str().unwrap())
        .collect();
    changed.sort_unstable();
    assert_eq!(changed, ["open", "udp", "waiting"]);
    assert!(
        finished.stderr.contains("broke off in mid-line"),
        "{}",
        finished.stderr
    );
}

#[test]
fn at_the_cap_a_silent_client_gives_way_and_a_busy_one_does_not() {
    let folder = Folder::new();
    let process = folder.service("[[source]]\ntype = 'tcp'\nlisten = ':0'\nmax_connections = 2");
    let mut busy = send(&process, "busy 0\n");
    expect_count(&process, "busy", 1);
    let silent = send(&process, "never a whole line");

    let mut newcomers = Vec::new();
    wait_until("a newcomer to be let in", || {
        newcomers.push(send(&process, "new 0\n"));
        series(&process, "new").is_some()
    });
    expect_closed(silent);
    expect_count(&process, "new", 1);

    expect_closed(send(&process, ""));
    busy.write_all(b"busy 1\n").unwrap();
    expect_count(&process, "busy", 2);
    assert!(process.metric("stepwatch_source_connections_refused_total") >= 2.0);
    wait_until("two connections", || {
        process.metric("stepwatch_source_connections") == 2.0
    });
}

#[test]
fn bad_and_endless_lines_are_reported_with_their_sender_and_the_stream_goes_on() {
    let process = watch(&["tcp://127.0.0.1:0"]);
    let endless = "9".repeat(3 << 20);
    let client = send(&process, format!("x 0\nx 1\nx ?!\n{endless}\nx 2\n"));
    expect_count(&process, "x", 3);
    let peer = client.local_addr().unwrap();
    process.wait_for_log(&format!("from {peer}: line 3: "));
    assert!(
        process
            .wait_for_log(&format!("from {peer}: line 4: "))
            .contains("1 MiB")
    );
    assert_eq!(process.metric("stepwatch_samples_dropped_total"), 2.0);
}

#[test]
fn datagrams_that_the_kernel_drops_are_counted() {
    let process = watch(&["udp://127.0.0.1:0"]);
    let udp = UdpSocket::bind("127.0.0.1:0").unwrap();
    udp.connect(process.address("udp")).unwrap();
    let datagram = format!("x 1{}", " ".repeat(30_000));
    paused(&process, || {
        for _ in 0..700 {
            udp.send(datagram.as_bytes()).unwrap();
        }
    });
    process.wait_for_metric("stepwatch_samples_total", 700.0);
    assert!(dropped(&process, "udp_overflow") > 0);
    assert_eq!(process.metric("stepwatch_samples_total"), 700.0);
}

#[test]
fn a_unix_socket_replaces_a_stale_one_but_not_a_live_one_or_a_file() {
    let folder = Folder::new();
    let unix = |name| format!("unix://{}", folder.at(name).display());
    let first = watch(&[&unix("socket")]);
    first.wait_for_log("listening on unix://");
    folder.append("precious", "data");
    for (name, cause) in [("socket", "another process"), ("precious", "not a socket")] {
        let finished = run(&["watch", &unix(name)], "");
        assert_eq!(finished.code, Some(1));
        assert!(finished.stderr.contains(cause), "{}", finished.stderr);
    }
    first.kill();

    let second = watch(&[&unix("socket")]);
    second.wait_for_log("listening on unix://");
    let mut client = UnixStream::connect(folder.at("socket")).unwrap();
    client.write_all(counted("x", 0..3).as_bytes()).unwrap();
    expect_count(&second, "x", 3);
}

#[test]
fn a_unix_socket_gets_its_mode_and_group() {
    use std::os::unix::fs::MetadataExt;

    // Root can give it to any group, and anyone else to one of their own.
    let own = rustix::process::getegid();
    let groups = rustix::process::getgroups().unwrap();
    let other = groups
        .into_iter()
        .find(|group| *group != own)
        .unwrap_or(own);
    let (name, id) = match rustix::process::geteuid().is_root() {
        true => ("daemon".to_owned(), 1),
        false => (other.as_raw().to_string(), other.as_raw()),
    };
    let folder = Folder::new();
    let process = folder.service(&format!(
        "[[source]]\ntype = 'unix'\npath = 'socket'\nmode = '0620'\ngroup = '{name}'"
    ));
    let file = folder.at("socket").metadata().unwrap();
    assert_eq!((file.mode() & 0o777, file.gid()), (0o620, id));
    let mut client = UnixStream::connect(folder.at("socket")).unwrap();
    client.write_all(b"x 0\n").unwrap();
    expect_count(&process, "x", 1);

    for (key, cause) in [
        ("mode = 'rw'", "octal"),
        ("group = 'no such'", "/etc/group"),
    ] {
        let config = folder.at("bad.toml");
        std::fs::write(
            &config,
            format!("[[source]]\ntype = 'unix'\npath = 's'\n{key}"),
        )
        .unwrap();
        let finished = run(&["check", "--config", config.to_str().unwrap()], "");
        assert!(
            finished.code == Some(2) && finished.stderr.contains(cause),
            "{finished:?}"
        );
    }
}
