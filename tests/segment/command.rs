//! `stepwatch segment` as a user runs it.

use serde_json::json;

use crate::noise::{draw, gaussian, normal, seeded, with_steps};
use crate::support::run;

/// A table with a reading an hour from 2024-01-01, leaving out the hours in `absent`.
fn table(header: &str, columns: &[&[f64]], absent: std::ops::Range<usize>) -> String {
    let row = |hour: usize| {
        let time = jiff::Timestamp::from_second(1_704_067_200 + 3600 * hour as i64).unwrap();
        let cells: String = columns
            .iter()
            .map(|column| format!(",{}", column[hour]))
            .collect();
        format!("{time}{cells}\n")
    };
    let hours = (0..columns[0].len()).filter(|hour| !absent.contains(hour));
    format!("time,{header}\n{}", hours.map(row).collect::<String>())
}

/// Two series, of which the first steps from 10 to 30 at index 120 and has a missing reading.
fn recording(header: &str) -> String {
    let mut stepping = with_steps(gaussian(&mut seeded(1), 240), &[(0, 10.0), (120, 20.0)]);
    stepping[7] = f64::NAN;
    table(header, &[&stepping, &[5.0; 240]], 0..0)
}

#[test]
fn json_is_the_event_format_without_detection_fields() {
    let finished = run(&["segment", "--json"], recording("temp,calm"));
    let [event] = &finished.events()[..] else {
        panic!("{finished:?}")
    };
    let expected = json!({
        "type": "change", "seq": 1, "series": "temp", "labels": {}, "kind": "level",
        "direction": "up", "index": 120, "index_low": 120, "index_high": 120,
        "time": "2024-01-06T00:00:00Z",
    });
    for (field, value) in expected.as_object().unwrap() {
        assert_eq!(&event[field], value, "{field}");
    }
    let number = |field: &str| event[field].as_f64().unwrap();
    assert!((number("before") - 10.0).abs() < 0.4 && (number("after") - 30.0).abs() < 0.4);
    assert!(number("score") > number("threshold") && number("p_value") < 0.001);
    assert!(event["id"].is_string() && !finished.stdout.contains("detected"));
    assert_eq!(
        run(&["segment", "--json"], recording("temp,calm")).stdout,
        finished.stdout
    );
}

#[test]
fn the_table_is_aligned_and_a_calm_recording_says_so() {
    let finished = run(&["segment"], recording("temp,calm"));
    let [heading, row] = finished.stdout.lines().collect::<Vec<_>>()[..] else {
        panic!("{finished:?}")
    };
    assert!(
        row.starts_with("temp    2024-01-06 00:00:00    120  120..120  ▲"),
        "{row}"
    );
    assert_eq!(heading.chars().count(), row.chars().count());
    assert_eq!(finished.stderr, "1 change in 479 readings of 2 series.\n");

    let calm = run(&["segment", "--min-change", "25"], recording("temp,calm"));
    assert_eq!((calm.code, calm.stdout.as_str()), (Some(0), ""));
    assert!(calm.stderr.starts_with("No change"));
}

#[test]
fn a_series_too_short_to_show_a_change_is_named() {
    let step = |half: usize| "1\n".repeat(half) + &"9\n".repeat(half);
    let short = run(&["segment"], step(4));
    assert!(
        short.stderr.contains("value has fewer than 10 readings"),
        "{short:?}"
    );
    let enough = run(&["segment"], step(5));
    assert!(!enough.stderr.contains("fewer"), "{enough:?}");
}

#[test]
fn csv_keeps_a_name_from_being_a_formula() {
    let finished = run(&["segment", "--csv"], recording("\"=A1,B\",calm"));
    let mut reader = csv::Reader::from_reader(finished.stdout.as_bytes());
    let header = reader.headers().unwrap().clone();
    let row = reader.records().next().unwrap().unwrap();
    let cell = |name| &row[header.iter().position(|heading| heading == name).unwrap()];
    assert_eq!(
        [cell("series"), cell("index"), cell("direction")],
        ["'=A1,B", "120", "up"]
    );
    assert!(cell("p_value").parse::<f64>().unwrap() < 0.001);
}

#[test]
fn plots_show_the_change_and_keep_names_as_text() {
    let folder = tempfile::tempdir().unwrap();
    let plot = |name| {
        let path = folder.path().join(name);
        let finished = run(
            &["segment", "--plot", path.to_str().unwrap()],
            recording("a<script>&,calm"),
        );
        assert_eq!(finished.code, Some(0), "{finished:?}");
        std::fs::read(path).unwrap()
    };
    let svg = String::from_utf8(plot("plot.svg")).unwrap();
    assert!(
        svg.contains("a&lt;script&gt;&amp;")
            && svg.contains("1 level change")
            && svg.contains("calm")
    );

    let mut reader = png::Decoder::new(std::io::Cursor::new(plot("plot.PNG")))
        .read_info()
        .unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    let frame = reader.next_frame(&mut pixels).unwrap();
    let row = pixels.chunks(frame.line_size).nth(60).unwrap();
    let marked = row
        .chunks(3)
        .position(|pixel| pixel == [213, 94, 0])
        .unwrap();
    assert!(marked.abs_diff(frame.width as usize / 2) < 30, "{marked}");
}

#[test]
fn the_papers_method_skips_missing_readings() {
    let events = run(
        &[
            "segment",
            "--json",
            "--method",
            "paper",
            "--bandwidth",
            "15",
        ],
        recording("temp,calm"),
    )
    .events();
    let step = events.iter().find(|event| event["index"] == 120).unwrap();
    assert_eq!(
        (&step["index_low"], &step["index_high"]),
        (&json!(105), &json!(135))
    );
}

#[test]
fn a_period_in_time_keeps_its_phase_across_a_gap() {
    let mut random = seeded(2);
    let heater = |hour: f64| {
        if hour % 24.0 < 8.0 && (hour / 24.0).floor() != 15.0 {
            12.0
        } else {
            0.0
        }
    };
    let values = draw(480, |hour| heater(hour) + normal(&mut random));
    let events = run(
        &["segment", "--json", "--period", "1d"],
        table("temp", &[&values], 100..111),
    )
    .events();
    let times: Vec<_> = events
        .iter()
        .map(|event| event["time"].as_str().unwrap())
        .collect();
    assert_eq!(times, ["2024-01-16T00:00:00Z", "2024-01-16T08:00:00Z"]);
}

#[test]
fn a_series_that_cannot_be_segmented_is_named() {
    let input = table(
        "hits,temp",
        &[&with_steps(vec![1.0; 60], &[(30, 8.0)]), &[-1.0; 60]],
        0..0,
    );
    let some = run(&["segment", "--json", "--counts"], &input);
    assert_eq!(some.events().len(), 1);
    assert!(some.stderr.contains("cannot segment temp") && some.stderr.contains("negative"));
    assert_eq!(
        run(&["segment", "--json", "--counts=hits"], &input).stderr,
        ""
    );
    assert_eq!(
        run(&["segment", "--counts", "--series", "temp"], &input).code,
        Some(1)
    );
}

#[test]
fn wrong_usage_exits_with_2_and_names_the_flag() {
    for flags in [
        "--alpha 0",
        "--period 1",
        "--plot picture.gif",
        "--plot no/such/folder.svg",
        "--bandwidth 5",
        "--quantile 1 --method paper",
        "--method paper --detect slope",
        "--json --csv",
    ] {
        let arguments: Vec<&str> = ["segment"].into_iter().chain(flags.split(' ')).collect();
        let finished = run(&arguments, "1\n");
        assert_eq!(finished.code, Some(2), "{flags}");
        assert!(
            finished.stderr.contains(arguments[1]),
            "{}",
            finished.stderr
        );
    }
}
