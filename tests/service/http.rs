//! The HTTP server's own duties: metrics, health, the token, TLS and the caps.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

use crate::support::{Certificates, PATIENCE, Process, get, post, request, wait_until};
use crate::{HTTP, TCP, send, step_feed};

const TOKEN: &str = "k3y-of-the-test";

fn connect(service: &Process, text: &str) -> TcpStream {
    let mut stream = TcpStream::connect(service.address("http")).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream.write_all(text.as_bytes()).unwrap();
    stream
}

/// What the server says before it closes the connection.
fn rest(mut stream: TcpStream) -> String {
    let mut text = String::new();
    if let Err(error) = stream.read_to_string(&mut text) {
        assert_eq!(error.kind(), std::io::ErrorKind::ConnectionReset);
    }
    text
}

#[test]
fn metrics_pass_promtool_add_up_and_are_documented() {
    let folder = tempfile::tempdir().unwrap();
    let config =
        format!("{HTTP}{TCP}[state]\ndir = 'state'\n[[sink]]\ntype = 'file'\npath = 'alerts'");
    let service = Process::service(folder.path(), &config);
    let at_start = get(&service.url("/metrics")).body;
    for line in [
        "stepwatch_samples_total 0",
        "stepwatch_changes_total 0",
        "stepwatch_series 0",
        "stepwatch_samples_dropped_total{reason=",
    ] {
        assert!(at_start.contains(line), "{line}");
    }

    send(
        &service.address("tcp"),
        &(step_feed("a") + "a unreadable\n"),
    );
    service.wait_for_events(1);
    service.wait_for_metric("stepwatch_samples_processed_total", 400.0);
    service.wait_for_metric("stepwatch_samples_dropped_total", 1.0);
    assert_eq!(service.metric("stepwatch_samples_total"), 401.0);

    let exposition = get(&service.url("/metrics")).body;
    let mut promtool = Process::spawn(Command::new("promtool").args(["check", "metrics"]));
    promtool.stdin().write_all(exposition.as_bytes()).unwrap();
    let verdict = promtool.wait();
    assert_eq!(verdict.code, Some(0), "{verdict:?}");

    let documented = include_str!("../../docs/metrics.md");
    for declaration in exposition
        .lines()
        .filter(|line| line.starts_with("# TYPE stepwatch_"))
    {
        let name = declaration.split(' ').nth(2).unwrap();
        assert!(
            documented.contains(&format!("`{name}")),
            "docs/metrics.md lacks {name}"
        );
    }
}

#[test]
fn a_failed_source_makes_the_service_unready_but_not_dead() {
    let folder = tempfile::tempdir().unwrap();
    let healthy = Process::service(folder.path(), HTTP);
    assert_eq!(get(&healthy.url("/readyz")).status, 200);

    std::fs::write(folder.path().join("prose"), "nothing here\nis a reading\n").unwrap();
    let config = format!("{HTTP}[[source]]\ntype = 'file'\npaths = ['prose']\nfollow = false");
    let service = Process::service(folder.path(), &config);
    wait_until("unreadiness", || get(&service.url("/readyz")).status == 503);
    assert_eq!(get(&service.url("/healthz")).status, 200);
}

#[test]
fn the_token_guards_everything_but_health_and_the_page() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("token"), format!("{TOKEN}\n")).unwrap();
    let service = Process::service(folder.path(), &format!("{HTTP}token_file = 'token'"));
    let status = |method, path: &str, authorization: &str| {
        let headers = [("Authorization", authorization)];
        request(method, &service.url(path), &headers, b"a v=1")
            .unwrap()
            .status
    };
    for path in ["/", "/healthz", "/readyz", "/ping"] {
        assert!(get(&service.url(path)).status < 300, "{path}");
    }
    for (method, path) in [
        ("GET", "/metrics"),
        ("GET", "/api/v1/events"),
        ("GET", "/api/v1/series"),
        ("POST", "/api/v1/samples"),
        ("POST", "/write"),
        ("POST", "/api/v2/write"),
    ] {
        for wrong in [
            "",
            "Bearer",
            "Bearer k3y",
            &format!("Bearer {TOKEN}x"),
            TOKEN,
        ] {
            assert_eq!(status(method, path, wrong), 401, "{path} with {wrong:?}");
        }
        assert!(
            status(method, path, &format!("Bearer {TOKEN}")) < 300,
            "{path}"
        );
    }
    assert_eq!(status("POST", "/api/v1/write", ""), 401);
    assert_eq!(
        status("POST", "/api/v2/write", &format!("Token {TOKEN}")),
        204
    );
    assert_eq!(
        status("POST", "/write", "Basic dTprM3ktb2YtdGhlLXRlc3Q="),
        204
    );
    assert_eq!(status("POST", &format!("/write?u=u&p={TOKEN}"), ""), 204);
    assert_eq!(status("GET", &format!("/metrics?p={TOKEN}"), ""), 401);
    assert!(!service.terminate().stderr.contains(TOKEN));
}

#[test]
fn without_a_token_a_web_page_cannot_send_samples() {
    let folder = tempfile::tempdir().unwrap();
    let service = Process::service(folder.path(), HTTP);
    let url = service.url("/api/v1/samples");
    let origin = [("Origin", "https://site.example")];
    assert_eq!(
        request("POST", &url, &origin, b"a 1\n").unwrap().status,
        403
    );
    assert!(post(&url, "a 1\n").status < 300);
    assert_eq!(service.metric("stepwatch_samples_total"), 1.0);
}

#[test]
fn tls_is_served_while_another_client_stalls_in_its_handshake() {
    let folder = tempfile::tempdir().unwrap();
    let certificates = Certificates::write(folder.path());
    let config = format!("{HTTP}cert_file = 'cert.pem'\nkey_file = 'key.pem'");
    let service = Process::service(folder.path(), &config);
    let address = service.address("https");
    let _stalled = TcpStream::connect(&address).unwrap();
    let mut curl = Command::new("curl");
    curl.args(["--silent", "--show-error", "--noproxy", "*", "--cacert"])
        .arg(certificates.ca_file);
    let answer = Process::spawn(curl.arg(format!("https://{address}/readyz"))).wait();
    assert_eq!(answer.stdout, "ready\n", "{answer:?}");
    assert!(request("GET", &format!("http://{address}/readyz"), &[], &[]).is_err());
}

#[test]
fn silent_clients_at_the_cap_make_way_for_a_real_one() {
    let folder = tempfile::tempdir().unwrap();
    let config = format!("{HTTP}max_connections = 4\nclient_timeout = '1h'");
    let service = Process::service(folder.path(), &config);
    let mut silent: Vec<_> = (0..12).map(|_| connect(&service, "GET /hea")).collect();
    assert_eq!(get(&service.url("/healthz")).status, 200);
    assert_eq!(rest(silent.remove(0)), "");
    assert!(service.metric("stepwatch_http_connections") <= 4.0);
    assert!(service.metric("stepwatch_http_refused_total{reason=\"evicted\"}") >= 9.0);
}

#[test]
fn a_stream_of_events_keeps_its_place_at_the_cap() {
    let folder = tempfile::tempdir().unwrap();
    let service = Process::service(folder.path(), &format!("{HTTP}max_connections = 1\n{TCP}"));
    let mut stream = connect(
        &service,
        "GET /api/v1/events HTTP/1.1\r\nHost: a\r\nAccept: text/event-stream\r\n\r\n",
    );
    stream.read_exact(&mut [0; 12]).unwrap();
    assert!(request("GET", &service.url("/healthz"), &[], &[]).is_err());
    send(&service.address("tcp"), &step_feed("kept"));
    let mut lines = std::io::BufRead::lines(std::io::BufReader::new(stream));
    assert!(lines.any(|line| line.unwrap().contains("\"kept\"")));
}

#[test]
fn a_head_or_a_body_that_never_ends_is_cut_off() {
    let folder = tempfile::tempdir().unwrap();
    let service = Process::service(folder.path(), &format!("{HTTP}client_timeout = '1s'"));
    let head = connect(&service, "GET /healthz HTTP/1.1\r\nHo");
    let body = connect(
        &service,
        "POST /api/v1/samples HTTP/1.1\r\nHost: a\r\nContent-Length: 99\r\n\r\na 1",
    );
    assert!(!rest(head).contains("200 OK"));
    assert!(rest(body).starts_with("HTTP/1.1 4"));
    assert_eq!(service.metric("stepwatch_samples_processed_total"), 0.0);
}

/// The status of a request for the events that calls the server by this name.
fn status_as(service: &Process, host: &str) -> String {
    let head = format!("GET /api/v1/events HTTP/1.1\r\nHost: {host}\r\nConnection: close\r\n\r\n");
    rest(connect(service, &head))[9..12].to_owned()
}

#[test]
fn watch_on_loopback_answers_only_to_addresses_and_localhost() {
    let service = Process::stepwatch(&["watch", "--listen", "127.0.0.1:0"]);
    for host in ["127.0.0.1:19473", "[::1]:80", "LOCALHOST.:1", "localhost"] {
        assert_eq!(status_as(&service, host), "200", "{host}");
    }
    for host in [
        "example.org:19473",
        "localhost.example.org",
        "127.0.0.1.example.org",
        "",
    ] {
        assert_eq!(status_as(&service, host), "403", "{host}");
    }
    assert_eq!(
        service.metric(r#"stepwatch_http_refused_total{reason="host"}"#),
        4.0
    );
}

#[test]
fn a_refused_host_is_told_the_setting_that_lets_it_in_and_so_is_the_log() {
    let folder = tempfile::tempdir().unwrap();
    let service = Process::service(folder.path(), &format!("{HTTP}allowed_hosts = []"));
    let head = "GET / HTTP/1.1\r\nHost: Plant.example.org:443\r\nConnection: close\r\n\r\n";
    let (answer, setting) = (
        rest(connect(&service, head)),
        r#"allowed_hosts = ["plant.example.org"]"#,
    );
    assert!(
        answer.starts_with("HTTP/1.1 403") && answer.contains(setting),
        "{answer}"
    );
    service.wait_for_log(setting);
}

#[test]
fn allowed_hosts_takes_in_the_public_url_and_is_off_without_the_key() {
    let folder = tempfile::tempdir().unwrap();
    let config =
        format!("public_url = 'https://watch.example.org/a'\n{HTTP}allowed_hosts = ['Plant']\n");
    let service = Process::service(folder.path(), &config);
    let statuses =
        ["plant:80", "watch.example.org", "example.org"].map(|host| status_as(&service, host));
    assert_eq!(statuses, ["200", "200", "403"]);
    assert_eq!(
        status_as(&Process::service(folder.path(), HTTP), "example.org"),
        "200"
    );
    assert!(include_str!("../../config/stepwatch.toml").contains("\nallowed_hosts = []\n"));
}
