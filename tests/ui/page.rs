//! The web page in Chromium. A browser is slow to start, so each test takes one through several scenes.

use serde_json::json;

use crate::drivers::{Browser, key};
use crate::service::{Service, TOKEN, step};
use crate::support;

/// An expression for how many pixels of the chart have the colour of the stylesheet's `--name`.
fn pixels(name: &str) -> String {
    format!(
        "(() => {{
            const [canvas, probe] = [$('#chart canvas'), $('#announcer')];
            if (!canvas) return 0;
            probe.style.color = 'var(--{name})';
            const wanted = getComputedStyle(probe).color.match(/\\d+/g).map(Number);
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
