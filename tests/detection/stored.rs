//! Detectors that earlier releases serialised. The samples in `stored/` never change.
//!
//! Each is a detector with a window of 256, after the first 600 of [`reading`]. `plain` has default
//! settings otherwise, and `full` watches every kind and has a period of 50.

use stepwatch::{Change, Detector};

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
