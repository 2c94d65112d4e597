//! What the webhook and Grafana sinks send.

use serde_json::json;
use tempfile::TempDir;

use crate::receiver::{OK, Receiver};
use crate::{link_to, raise, raise_labelled, service};

#[test]
fn a_webhook_gets_the_event_its_link_and_the_token() {
    let (folder, receiver) = (TempDir::new().unwrap(), Receiver::start(|_| OK));
    std::fs::write(folder.path().join("token"), "sesame\n").unwrap();
    let sink = format!(
        "[[sink]]\ntype = 'webhook'\nurl = '{}/hook?a=1'\ntoken_file = 'token'",
        receiver.url
    );
    let service = service(folder.path(), &sink);
    raise(&service, "temp");
    let (mut event, request) = (
        service.wait_for_events(1).remove(0),
        receiver.wait_for(1).remove(0),
    );
    event["url"] = link_to(&event).into();
    assert_eq!(request.json, event);
    assert!(request.head.starts_with("POST /hook?a=1 "));
    assert_eq!(request.header("authorization"), Some("Bearer sesame"));
    assert_eq!(request.header("content-type"), Some("application/json"));
    assert_eq!(request.header("idempotency-key"), event["id"].as_str());
}

#[test]
fn slack_gets_names_as_text_and_its_address_stays_out_of_the_log() {
    let (folder, receiver) = (
        TempDir::new().unwrap(),
        Receiver::start(|_| Some("404 Not Found")),
    );
    std::fs::write(
        folder.path().join("url"),
        format!("{}/services/T0/verysecretpath\n", receiver.url),
    )
    .unwrap();
    let service = service(
        folder.path(),
        "[[sink]]\ntype = 'webhook'\nformat = 'slack'\nurl_file = 'url'",
    );
    raise_labelled(&service, "temp,room=`<!channel>&");
    let event = service.wait_for_events(1).remove(0);
    let request = receiver.wait_for(1).remove(0);
    let text = request.json["text"].as_str().unwrap();
    assert!(
        text.starts_with(r#"`temp{room="'&lt;!channel&gt;&amp;"}` rose from "#),
        "{text}"
    );
    let end = format!(
        " at 2023-11-14 22:15:00 UTC. <{}|See the readings>",
        link_to(&event)
    );
    assert!(text.ends_with(&end), "{text}");
    service.wait_for_log("answered 404 Not Found");
    assert!(!service.terminate().stderr.contains("verysecretpath"));
}

#[test]
fn a_mark_of_writing_direction_is_spelled_out_for_slack() {
    let (folder, receiver) = (TempDir::new().unwrap(), Receiver::start(|_| OK));
    let sink = format!(
        "[[sink]]\ntype = 'webhook'\nformat = 'slack'\nurl = '{}'\nevents = ['change', 'incident']",
        receiver.url
    );
    let service = service(folder.path(), &sink);
    raise(&service, "te\u{202e}mp");
    for request in receiver.wait_for(2) {
        let text = request.json["text"].as_str().unwrap();
        assert!(text.contains(r"te\u202emp") && text.is_ascii(), "{text}");
    }
}

#[test]
fn a_login_that_the_server_echoes_stays_out_of_the_log() {
    let (token, password) = (
        "token_file = 'secret'",
        "username = 'ann'\npassword_file = 'secret'",
    );
    for (login, answer) in [
        (token, "401 Unauthorized\r\n\r\nbad: Bearer open/sesame"),
        (token, "401 Unauthorized\r\n\r\nbad: open%2Fsesame"),
        (password, "401 Unauthorized\r\n\r\nbad: open/sesame"),
        (
            password,
            "401 Unauthorized\r\n\r\nbad: Basic YW5uOm9wZW4vc2VzYW1l",
        ),
    ] {
        let (folder, receiver) = (
            TempDir::new().unwrap(),
            Receiver::start(move |_| Some(answer)),
        );
        std::fs::write(folder.path().join("secret"), "open/sesame").unwrap();
        let sink = format!(
            "[[sink]]\ntype = 'webhook'\nurl = '{}'\n{login}",
            receiver.url
        );
        let service = service(folder.path(), &sink);
        raise(&service, "temp");
        assert_eq!(
            service.wait_for_log("answered 401 Unauthorized"),
            "; will try again"
        );
    }
}

#[test]
fn grafana_gets_an_annotation_at_the_time_of_the_change() {
    let (folder, receiver) = (TempDir::new().unwrap(), Receiver::start(|_| OK));
    std::fs::write(folder.path().join("password"), "secret").unwrap();
    let sink = format!(
        "[[sink]]\ntype = 'grafana'\nurl = '{}/grafana/'\ndashboard_uid = 'abc'\ntags = ['plant']\n\
         username = 'admin'\npassword_file = 'password'",
        receiver.url
    );
    let service = service(folder.path(), &sink);
    raise_labelled(&service, "temp,room=<b>");
    let (event, request) = (
        service.wait_for_events(1).remove(0),
        receiver.wait_for(1).remove(0),
    );
    assert!(request.head.starts_with("POST /grafana/api/annotations "));
    assert_eq!(
        request.header("authorization"),
        Some("Basic YWRtaW46c2VjcmV0")
    );
    assert_eq!(request.json["time"], 1_700_000_100_000u64);
    assert_eq!(request.json["dashboardUID"], "abc");
    assert_eq!(
        request.json["tags"],
        json!(["stepwatch", "change", "temp", "plant"])
    );
    let text = request.json["text"].as_str().unwrap();
    assert!(
        text.contains("&lt;b&gt;") && text.contains(&link_to(&event)),
        "{text}"
    );
}
