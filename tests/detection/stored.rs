//! Detectors that earlier releases serialised. The samples in `stored/` never change.
//!
//! Each is a detector with a window of 256, after the first 600 of [`reading`]. `plain` has default
//! settings otherwise, and `full` watches every kind and has a period of 50.

use stepwatch::{Change, Cycle, Detector, Outcome};

/// A noise of about 1 with holes in it, and steps at 560 and at 610.
fn reading(at: u32) -> f64 {
    let level = 20.0 + 12.0 * f64::from(at >= 560) - 30.0 * f64::from(at >= 610);
    if at % 97 == 5 {
        f64::NAN
    } else {
        level + (1e3 * f64::from(at * at).sin()).round() / 1e3
    }
}

fn go_on(mut detector: Detector) -> Vec<Change> {
    (600..660)
        .filter_map(|at| detector.push(reading(at)))
        .collect()
}

#[test]
fn format_1_restores_with_its_readings_and_finds_the_next_step_only() {
    let json = serde_json::from_str(include_str!("stored/1-plain.json")).unwrap();
    let [plain, full] = [
        &include_bytes!("stored/1-plain.postcard")[..],
        include_bytes!("stored/1-full.postcard"),
    ]
    .map(|bytes| {
        let (detector, rest) = postcard::take_from_bytes::<Detector>(bytes).unwrap();
        assert!(rest.is_empty());
        detector
    });
    assert_eq!(full.settings().period, Some(50));
    for detector in [json, plain, full] {
        let (status, window) = (detector.status(), detector.window());
        assert_eq!(
            (status.readings, status.learning, window.values.len()),
            (600, false, 256)
        );
        let mut held = window.indexes.iter().zip(&window.values);
        assert!(held.all(|(&index, &value)| reading(index as u32) == value));
        assert!(crate::are_at(&go_on(detector), &[610], 0));
    }
}

#[test]
fn a_detector_goes_through_json_unchanged() {
    let mut detector =
        Detector::new(crate::trials::settings(|settings| settings.angle = true)).unwrap();
    (0..600).for_each(|at| _ = detector.push(reading(at)));
    let json = serde_json::to_string(&detector).unwrap();
    let restored: Detector = serde_json::from_str(&json).unwrap();
    assert_eq!(restored.settings(), detector.settings());
    assert_eq!(go_on(restored), go_on(detector));

    let later = json.replace(r#""format":2"#, r#""format":3"#);
    let error = serde_json::from_str::<Detector>(&later).unwrap_err();
    assert!(error.to_string().contains("later release"), "{error}");
}

/// A shop that is lit on weekdays, read every five minutes from a Monday on. The samples of format 2
/// have had 23 days of it, with a window of 256. In `alert`, the last 40 readings were 20 higher.
fn shop(at: u32) -> f64 {
    let is_lit = at / 288 % 7 < 5 && (96..216).contains(&(at % 288));
    3.0 + 5.0 * f64::from(is_lit) + (4e2 * f64::from(at * at).sin()).round() / 1e3
}

const UPGRADE: u32 = 23 * 288;

/// The readings after the upgrade at which alerts came, and the outcomes.
fn after_upgrade(
    detector: &mut Detector,
    days: u32,
    reading: impl Fn(u32) -> f64,
) -> (Vec<u32>, Vec<Outcome>) {
    let (mut alerts, mut outcomes) = (Vec::new(), Vec::new());
    for at in UPGRADE..UPGRADE + 288 * days {
        let change = detector.push_at_time(reading(at), 4.0 * 86_400.0 + 300.0 * f64::from(at));
        if change.is_some_and(|change| !change.routine) || detector.anomaly().is_some() {
            alerts.push(at - UPGRADE);
        }
        outcomes.extend(detector.progress().and_then(|news| news.outcome));
    }
    (alerts, outcomes)
}

#[test]
fn format_2_keeps_its_history_and_its_cycle() {
    let open = || postcard::from_bytes::<Detector>(include_bytes!("stored/2-shop.postcard"));
    let mut detector = open().unwrap();
    assert_eq!(detector.status().cycle, Some(Cycle::Workweek));
    let oldest = detector.history().blocks[0];
    assert!(
        oldest.index < 200 && (oldest.mean - 5.35).abs() < 0.01,
        "{oldest:?}"
    );
    assert_eq!(after_upgrade(&mut detector, 8, shop).0, [0; 0]);

    let dark = |at| shop(at) - 5.0 * f64::from(shop(at) > 5.0);
    let alerts = after_upgrade(&mut open().unwrap(), 1, dark).0;
    assert!(matches!(alerts[..], [96..120]), "{alerts:?}");
}

#[test]
fn an_alert_that_was_open_in_format_2_comes_to_its_end() {
    let mut detector = postcard::from_bytes(include_bytes!("stored/2-alert.postcard")).unwrap();
    let reading = |at| shop(at) + 20.0 * f64::from(at < UPGRADE + 20);
    assert_eq!(
        after_upgrade(&mut detector, 2, reading),
        (vec![], vec![Outcome::Reverted])
    );
}

#[test]
fn a_detector_with_a_history_goes_on_exactly_from_any_reading() {
    let reading = |at| shop(at) + 9.0 * f64::from((UPGRADE + 300..UPGRADE + 900).contains(&at));
    let mut detector: Detector =
        postcard::from_bytes(include_bytes!("stored/2-shop.postcard")).unwrap();
    let mut restored = detector.clone();
    for at in UPGRADE..UPGRADE + 1400 {
        restored = postcard::from_bytes(&postcard::to_stdvec(&restored).unwrap()).unwrap();
        let [ours, theirs] = [&mut detector, &mut restored].map(|it| {
            let change = it.push_at_time(reading(at), 4.0 * 86_400.0 + 300.0 * f64::from(at));
            (change, it.anomaly(), it.progress())
        });
        assert_eq!(ours, theirs);
    }
    assert_eq!(detector.history(), restored.history());
}
