//! The web page in Chromium. A browser is slow to start, so each test takes one through several scenes.

use serde_json::json;

use crate::drivers::{Browser, key};
use crate::service::{Service, TOKEN, step};
use crate::support;

/// An expression for how many pixels of the chart have the colour of the stylesheet's `--name`.
pub fn pixels(name: &str) -> String {
    pixels_in("#chart", name)
}

pub fn pixels_in(chart: &str, name: &str) -> String {
    format!(
        "(() => {{
            const [canvas, probe] = [$('{chart} canvas'), document.createElement('i')];
            if (!canvas) return 0;
            document.body.appendChild(probe).style.color = 'var(--{name})';
            const wanted = getComputedStyle(probe).color.match(/\\d+/g).map(Number);
            probe.remove();
            const {{ data }} = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
            let count = 0;
            for (let at = 0; at < data.length; at += 4) {{
                count += data[at + 3] > 100 && wanted.every((part, n) => Math.abs(data[at + n] - part) < 6);
            }}
            return count;
        }})()"
    )
}

#[test]
fn a_step_appears_live_and_its_link_outlives_the_window() {
    let mut service = Service::start(&["--window", "256"]);
    let browser = Browser::start();
    browser.open(&service.url);
    browser.wait_for_text("#welcome", &format!("{}/api/v1/samples", service.url));

    service.feed("tank", &step()[..100]);
    browser.wait_for_text("#title", "tank");
    // A series that was chosen stays on show when an incident opens.
    browser.click("#series a");
    browser.wait_until(&format!("{} > 300", pixels("accent")));
    assert_eq!(browser.value(&pixels("up")), 0);
    service.feed("tank", &step()[100..]);
    browser.wait_for_text("#events", "▲");
    browser.wait_until(&format!("{} > 200", pixels("up")));

    browser.click("#events a");
    browser.wait_for_text("#context", "Change of level");
    let id = service.get("/api/v1/events").json()[0]["id"].clone();
    let link = format!("{}/#/event/{}", service.url, id.as_str().unwrap());
    assert_eq!(browser.value("location.href"), link);

    service.feed("tank", &support::steps(2, &[(400, 40.0)]));
    support::wait_until("the window to move on", || {
        service.get("/api/v1/series?key=tank").json()["readings"] == 530
    });
    browser.open(&link);
    browser.wait_for_text("#facts", "At reading100");
    browser.wait_until(&format!(
        "{} > 200 && {} > 300",
        pixels("up"),
        pixels("readings")
    ));

    names_stay_text(&browser, &service);
    it_has_two_themes_and_fits_a_phone(&browser);
    assert_eq!(browser.errors(), [""; 0]);

    service.stop();
    browser.wait_for_text("#trouble", "does not answer");
    service.restart();
    service.cause_event("fresh");
    browser.wait_for_text("#connection", "Live");
    browser.wait_until("$$('#events a').map((link) => link.title).join() === 'fresh'");
    browser.wait_for_text("#absent", "No such series");
    browser.open(&link);
    browser.wait_for_text("#absent", "no longer held");
}

fn names_stay_text(browser: &Browser, service: &Service) {
    let name = "<img src=x onerror=alert(1)><b>50% & #1/?</b>";
    service.cause_event(name);
    browser.wait_for_text("#series", name);
    browser.wait_for_text("#events", name);
    browser.click("#series a");
    browser.wait_for_text("#title", name);
    assert_eq!(browser.value("$$('#app img, #app b').length"), 0);
}

fn it_has_two_themes_and_fits_a_phone(browser: &Browser) {
    let is_dark = "getComputedStyle(document.body).backgroundColor.match(/\\d+/)[0] < 128";
    browser.prefer("light");
    assert_eq!(browser.value(is_dark), false);
    browser.prefer("dark");
    browser.wait_until(&format!("{is_dark} && {} > 300", pixels("accent")));
    browser.click("#theme");
    browser.wait_until(&format!("!({is_dark}) && {} > 300", pixels("accent")));

    browser.resize(360, 740, 1.0);
    browser
        .wait_until("$('#chart canvas').clientWidth < 360 && $('#chart canvas').clientWidth > 280");
    assert_eq!(
        browser.value("document.documentElement.scrollWidth <= innerWidth"),
        true
    );
}

#[test]
fn ten_thousand_series_behind_a_token_by_keyboard() {
    let service = Service::start(&["--token-file", "token"]);
    service.post(
        &(0..10_000)
            .map(|n| format!("sensor{n:04} {n}\n"))
            .collect::<String>(),
    );
    let browser = Browser::start();
    browser.open(&service.url);
    browser.wait_for_text("#login", "needs its token");
    browser.press(&format!("wrong{}", key::ENTER));
    browser.wait_for_text("#refused", "refused");
    browser.press(&format!("{TOKEN}{}", key::ENTER));
    browser.wait_for_text("#totals", "10,000 series");
    assert!(browser.errors().iter().all(|error| error.contains("401")));

    // What keeps the page quick is that neither its size nor its traffic grows with the series.
    browser.wait_for_text("#series-note", "The first 100 of 10,000");
    assert!(browser.value("$$('*').length").as_u64().unwrap() < 1_500);
    let largest = "Math.max(...performance.getEntriesByType('resource').filter((one) => one.name.includes('/api/')).map((one) => one.decodedBodySize))";
    assert!((1..100_000).contains(&browser.value(largest).as_u64().unwrap()));
    browser.click("#more");
    browser.wait_for_text("#series-note", "The first 200 of 10,000");

    browser.press("/");
    browser.press("r987");
    browser.wait_until("$$('#series a').length === 10");
    for key in [key::DOWN, key::DOWN, key::DOWN, key::ENTER] {
        browser.press(key);
    }
    browser.wait_for_text("#title", "sensor9872");
    browser.wait_until("document.activeElement.getAttribute('aria-current') === 'true'");
    browser.press(key::TAB);
    browser.press(key::LEFT);
    browser.wait_for_text("#readout", "9872");

    browser.open(&service.url);
    browser.wait_for_text("#connection", "Live");
    assert_eq!(
        browser.value("localStorage.length"),
        0,
        "the token lasts for the tab only"
    );
    assert_eq!(json!(browser.errors()), json!([]));
}

#[test]
fn an_incident_leads_and_can_be_muted_and_expected() {
    let service = Service::start(&[]);
    let name = |n: u64| format!("plant/ground_floor/room{n}/climate_sensor/<b>bytes");
    for n in 0..8 {
        let rise = 2000 + 10 * n as usize;
        let values = support::steps(n, &[(rise, 20.0), (2100 - rise, 40.0)]);
        let line = |(at, value): (u64, f64)| {
            json!({ "time": 1_700_000_000 + 60 * at, name(n): 1e8 * value }).to_string() + "\n"
        };
        service.post(&(0..).zip(values).map(line).collect::<String>());
    }
    let browser = Browser::start();
    browser.open(&service.url);
    browser.wait_for_text("#open", "1 incident open");
    browser.wait_for_text("#summary", "and 7 more series");
    browser.wait_for_text("#members li:first-child", "room0");
    browser.wait_for_text("#members li:first-child", "usually");
    browser.wait_for_text("#members li:nth-child(2)", "10 min after the first");
    browser.wait_until("/\\dG → \\d/.test($('#members').textContent)");
    for (chart, colour) in [
        (".past", "muted"),
        (".present", "accent"),
        (".present", "up"),
    ] {
        browser.wait_until(&format!("{} > 50", pixels_in(chart, colour)));
    }
    browser.click("#more-members");
    browser.wait_until("$$('#members canvas').length === 16 && $$('#app b').length === 0");

    browser.click("#types option[value=incidents]");
    browser.wait_for_text("#events", "◆ Open");
    browser.wait_until("!$('#events').textContent.includes('▲')");
    browser.click("#events a");
    browser.wait_until("location.hash.startsWith('#/event/') && $('#incident').checkVisibility()");

    browser.click("#mute-group");
    browser.click("#mute [type=submit]");
    browser.wait_for_text("#incident-facts", "muted");
    assert_eq!(
        service.get("/api/v1/mutes").json()[0]["group"],
        service.get("/api/v1/incidents").json()[0]["group"]
    );
    browser.click("#exemptions summary");
    browser.click("#exemptions button");
    browser.wait_until("$('#exemptions').hidden");
    browser.click("#expect");
    browser.wait_for_text("#incidents", "Expected");
    browser.wait_until("$('#open').textContent === ''");

    browser.click("#members a");
    browser.wait_for_text("#facts", "Usual range");
    browser.click("#mute-series");
    browser.click("#mute [type=submit]");
    browser.wait_for_text("#exemptions-count", "1 muted, 1 expected");
    assert_eq!(service.get("/api/v1/mutes").json()[0]["key"], name(0));

    browser.resize(360, 740, 1.0);
    browser.open(&service.url);
    browser.wait_until("$('#incidents a') && $('#incidents').getBoundingClientRect().bottom <= $('main').getBoundingClientRect().top");
    browser.click("#incidents a");
    browser.wait_until(
        "$('#summary').checkVisibility() && $('#summary').getBoundingClientRect().top < 150",
    );
    browser.wait_until("document.documentElement.scrollWidth <= innerWidth");
    assert_eq!(browser.errors(), [""; 0]);
}
