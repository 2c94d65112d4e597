//! `/api/v1/events` and `/api/v1/series`, as a program would use them.

use std::io::{BufRead, BufReader};

use serde_json::{Value, json};

use crate::service::{Service, step};
use crate::support::{self, Response};

fn column(response: &Response, field: &str) -> Value {
    response
        .json()
        .as_array()
        .unwrap()
        .iter()
        .map(|item| item[field].clone())
        .collect()
}

/// The `id` and the series of each message of an event stream.
fn stream(url: &str, last_event_id: Option<&str>) -> impl Iterator<Item = (u64, String)> + use<> {
    let agent = ureq::Agent::config_builder()
        .proxy(None)
        .timeout_global(Some(support::PATIENCE))
        .build()
        .new_agent();
    let mut request = agent.get(url).header("accept", "text/event-stream");
    if let Some(id) = last_event_id {
        request = request.header("last-event-id", id);
    }
    let response = request.call().unwrap();
    assert_eq!(response.headers()["content-type"], "text/event-stream");
    let mut lines = BufReader::new(response.into_body().into_reader())
        .lines()
        .map(Result::unwrap);
    std::iter::from_fn(move || {
        let id = lines.find_map(|line| line.strip_prefix("id: ")?.parse().ok())?;
        let event: Value = serde_json::from_str(lines.next()?.strip_prefix("data: ")?).unwrap();
        assert_eq!(event["seq"], id);
        Some((id, event["series"].as_str()?.to_owned()))
    })
}

#[test]
fn events_are_paged_filtered_and_found_by_id() {
    let service = Service::start(&[]);
    let events = ["a1", "b1", "a2", "b2", "a3"].map(|name| service.cause_event(name));
    // Incidents take numbers too, so those of the changes have gaps.
    let seq = |number: usize| &events[number - 1]["seq"];
    for (query, expected) in [
        (String::new(), &[1, 2, 3, 4, 5][..]),
        ("limit=2".to_owned(), &[1, 2]),
        (format!("after={}&limit=2", seq(2)), &[3, 4]),
        (format!("after={}", seq(5)), &[]),
        ("after=18446744073709551615".to_owned(), &[]),
        ("limit=0".to_owned(), &[]),
        ("last=2".to_owned(), &[4, 5]),
        (format!("last=9&after={}", seq(3)), &[4, 5]),
        ("series=a*&after=1&limit=1".to_owned(), &[3]),
        ("series=b*&last=1".to_owned(), &[4]),
        ("kind=slope".to_owned(), &[]),
    ] {
        assert_eq!(
            column(&service.get(&format!("/api/v1/events?{query}")), "seq"),
            json!(Vec::from_iter(expected.iter().map(|&number| seq(number)))),
            "{query}"
        );
    }
    let id = events[2]["id"].as_str().unwrap();
    assert_eq!(
        service.get(&format!("/api/v1/events/{id}")).json(),
        events[2]
    );
    assert_eq!(service.get("/api/v1/events/none").status, 404);

    let refusal = service.get("/api/v1/events?after=x");
    assert_eq!(refusal.status, 400);
    assert!(
        refusal.json()["error"]
            .as_str()
            .unwrap()
            .starts_with("after must be")
    );
}

#[test]
fn streams_are_live_resume_from_a_cursor_and_end_with_the_service() {
    let mut service = Service::start(&[]);
    let url = format!("{}/api/v1/events", service.url);
    service.cause_event("a");
    service.cause_event("b");
    let mut live = stream(&url, None);
    let from_query = stream(&format!("{url}?after=0"), None);
    let from_header = stream(&format!("{url}?last=5"), Some("1"));
    let filtered = stream(&format!("{url}?last=5&series=a&series=d"), None);

    let seq = service.cause_event("c")["seq"].as_u64().unwrap();
    assert_eq!(live.next(), Some((seq, "c".to_owned())));
    service.feed("d", &step());
    service.stop();
    let names = |stream: &mut dyn Iterator<Item = (u64, String)>| {
        stream.map(|(_, series)| series).collect::<String>()
    };
    assert_eq!(
        names(&mut live),
        "d",
        "what is found while draining is still sent"
    );
    assert_eq!(names(&mut { from_query }), "abcd");
    assert_eq!(names(&mut { from_header }), "bcd");
    assert_eq!(names(&mut { filtered }), "ad");
}

#[test]
fn series_are_searched_ranked_and_cut() {
    let service = Service::start(&[]);
    service.post("temp,room=lab value=1\ntemp,room=hall value=2\n");
    service.cause_event("zinc");
    let (hall, lab) = (r#"temp{room="hall"}"#, r#"temp{room="lab"}"#);
    for (query, expected) in [
        ("", json!([hall, lab, "zinc"])),
        ("search=TEMP+room%3Dlab", json!([lab])),
        ("sort=score&limit=1", json!(["zinc"])),
        ("sort=changed&limit=2", json!(["zinc", hall])),
        ("offset=1&limit=1", json!([lab])),
    ] {
        assert_eq!(
            column(&service.get(&format!("/api/v1/series?{query}")), "key"),
            expected,
            "{query}"
        );
    }
    let headers = service.get("/api/v1/series?search=temp&limit=1").headers;
    assert_eq!(
        ["total", "matching", "learning"].map(|name| headers[&format!("stepwatch-{name}")].clone()),
        ["3", "2", "2"]
    );

    let labelled = service
        .get("/api/v1/series?key=temp%7Broom%3D%22hall%22%7D")
        .json();
    assert_eq!(labelled["window"]["values"], json!([2.0]));
    assert_eq!(service.get("/api/v1/series?key=temp").status, 404);
    assert_eq!(service.get("/api/v1/series?sort=size").status, 400);
}

#[test]
fn one_series_has_its_window_fit_and_changes() {
    let service = Service::start(&["--window", "128"]);
    let event = service.cause_event("tank");
    let when_at = |readings: u64| {
        support::wait_for("the readings", || {
            Some(service.get("/api/v1/series?key=tank").json())
                .filter(|series| series["readings"] == readings)
        })
    };
    let series = when_at(130);
    assert_eq!(series["changes"], json!([event]));
    let window = &series["window"];
    assert_eq!(window["indexes"], json!((2..130).collect::<Vec<_>>()));
    for field in ["times", "values", "fit", "scores"] {
        assert_eq!(window[field].as_array().unwrap().len(), 128, "{field}");
    }
    for (at, level) in [(50, 20.0), (115, 40.0)] {
        assert!((window["values"][at].as_f64().unwrap() - step()[at + 2]).abs() < 1e-4);
        assert!(
            (window["fit"][at].as_f64().unwrap() - level).abs() < 1.5,
            "{}",
            window["fit"][at]
        );
    }

    service.feed("tank", &support::steps(2, &[(200, 40.0)]));
    let series = when_at(330);
    assert_eq!(
        (&series["changes"], &series["change_count"]),
        (&json!([]), &json!(1))
    );
}

#[test]
fn the_page_is_open_and_the_data_is_not() {
    let service = Service::start(&["--token-file", "token"]);
    for path in ["/api/v1/events", "/api/v1/events/x", "/api/v1/series"] {
        assert_eq!(
            support::get(&format!("{}{path}", service.url)).status,
            401,
            "{path}"
        );
    }
    let page = support::get(&service.url);
    assert!(
        page.headers["content-security-policy"]
            .to_str()
            .unwrap()
            .starts_with("default-src 'none'")
    );
    let tag = page.headers["etag"].to_str().unwrap();
    assert_eq!(
        support::request("GET", &service.url, &[("if-none-match", tag)], &[])
            .unwrap()
            .status,
        304
    );
}
