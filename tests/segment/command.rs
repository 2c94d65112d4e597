//! `stepwatch segment` as a user runs it.

use serde_json::json;

use crate::noise::{draw, gaussian, normal, seeded, with_steps};
use crate::support::{Process, get, run};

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

/// The rows of a CSV file, with its header.
fn rows(path: &std::path::Path) -> Vec<Vec<String>> {
    let text = std::fs::read_to_string(path).unwrap();
    text.lines()
        .map(|line| line.split(',').map(str::to_owned).collect())
        .collect()
}

#[test]
fn rows_and_files_are_put_in_order_of_time() {
    let text = recording("temp,calm");
    let expected = run(&["segment", "--json"], &text).stdout;
    let (header, body) = text.split_once('\n').unwrap();
    let lines: Vec<&str> = body.lines().collect();
    let in_order = |order: &mut dyn Iterator<Item = usize>| {
        order.fold(format!("{header}\n"), |text, at| text + lines[at] + "\n")
    };
    for text in [
        in_order(&mut (0..240).rev()),
        in_order(&mut (0..240).map(|at| at * 77 % 240)),
    ] {
        let finished = run(&["segment", "--json"], text);
        assert_eq!(finished.stdout, expected);
        assert!(finished.stderr.contains("put in order of time"));
    }

    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a.csv"), in_order(&mut (100..240))).unwrap();
    std::fs::write(folder.path().join("b.csv"), in_order(&mut (0..100))).unwrap();
    let glob = folder.path().join("*.csv");
    let arguments = ["segment", "--json", glob.to_str().unwrap()];
    let finished = run(&arguments, "");
    assert_eq!(
        (finished.stdout, finished.stderr),
        (expected, String::new())
    );
    std::fs::write(folder.path().join("c.csv"), in_order(&mut (50..60))).unwrap();
    assert!(run(&arguments, "").stderr.contains("the files overlap"));
}

#[test]
fn a_counter_with_a_reset_gives_the_change_in_its_rate() {
    let (mut random, mut total) = (seeded(3), 5000.0);
    let counter = draw(300, |hour| {
        total += if hour < 200.0 { 3600.0 } else { 7200.0 } + 200.0 * normal(&mut random);
        total *= f64::from(hour != 80.0);
        total
    });
    let events = run(
        &["segment", "--json", "--rate"],
        table("energy", &[&counter], 0..0),
    )
    .events();
    let [event] = &events[..] else {
        panic!("{events:?}")
    };
    assert_eq!(event["index"], 200);
    assert!((event["after"].as_f64().unwrap() - 2.0).abs() < 0.05);
}

#[test]
fn a_turn_across_north_is_the_short_way_round() {
    let wind = with_steps(gaussian(&mut seeded(4), 200), &[(0, 340.0), (100, -300.0)]);
    let finished = run(&["segment", "--angle"], table("wind", &[&wind], 0..0));
    let row = finished.stdout.lines().nth(1).unwrap();
    let size = row
        .split_whitespace()
        .find(|cell| cell.starts_with('+'))
        .unwrap();
    assert!(
        row.contains('▲') && (size.parse::<f64>().unwrap() - 60.0).abs() < 1.0,
        "{row}"
    );
}

#[test]
fn the_table_leaves_out_routine_changes_and_counts_them() {
    let input = table(
        "pump",
        &[&crate::routine::pump(&mut seeded(5), 3000).0],
        0..0,
    );
    let events = run(&["segment", "--json"], &input).events();
    let (brief, all) = (
        run(&["segment"], &input),
        run(&["segment", "--all"], &input),
    );
    let listed = brief.stdout.lines().count() - 1;
    assert!(listed <= 6 && events.len() > 30, "{brief:?}");
    let note = format!("{} routine changes left out", events.len() - listed);
    assert!(brief.stderr.contains(&note), "{brief:?}");
    assert_eq!(all.stdout.lines().count() - 1, events.len());
    assert_eq!(all.stdout.matches("routine").count(), events.len() - listed);
}

#[test]
fn the_fit_and_the_segments_are_exported() {
    let mut random = seeded(6);
    let mut values = draw(600, |at| {
        ((at - 300.0) / 2.0).clamp(0.0, 40.0) + 0.2 * normal(&mut random)
    });
    values[7] = f64::NAN;
    let folder = tempfile::tempdir().unwrap();
    let [fit, segments] = ["fit.csv", "segments.csv"].map(|name| folder.path().join(name));
    let [fit_name, segments_name] = [&fit, &segments].map(|path| path.to_str().unwrap());
    let arguments = [
        "segment",
        "--json",
        "--fit",
        fit_name,
        "--segments",
        segments_name,
    ];
    let event = &run(&arguments, table("temp", &[&values], 0..0)).events()[0];

    let fitted = rows(&fit);
    assert_eq!(fitted[0], ["series", "index", "time", "value", "fit"]);
    assert_eq!(fitted[8], ["temp", "7", "2024-01-01T07:00:00Z", "", ""]);
    assert!(fitted.len() == 601 && (fitted[341][4].parse::<f64>().unwrap() - 20.0).abs() < 0.5);
    let [began, ended] = ["began_index", "ended_index"].map(|key| event[key].as_u64().unwrap());
    let stretches: Vec<_> = rows(&segments)[1..]
        .iter()
        .map(|row| row[1..4].join(" "))
        .collect();
    let expected = [
        format!("steady 0 {}", began - 1),
        format!("changing {began} {}", ended - 1),
        format!("steady {ended} 599"),
    ];
    assert_eq!(stretches, expected);
    assert_eq!(event["began_time"], fitted[began as usize + 1][2]);

    assert_eq!(
        run(&["segment", fit_name, "--fit", fit_name], "").code,
        Some(2)
    );
    assert_eq!(rows(&fit), fitted);
}

#[test]
fn the_plots_axis_is_the_time_or_the_elapsed_time() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("plot.svg");
    let svg = |input: String| {
        run(&["segment", "--plot", path.to_str().unwrap()], input);
        std::fs::read_to_string(&path).unwrap()
    };
    let elapsed = |header: &str, cell: fn(usize) -> String| {
        let rows = (0..3000).map(|at| format!("{},{}.5\n", cell(at), at * at % 7));
        svg(format!("{header},temp\n{}", rows.collect::<String>()))
    };
    let dated = svg(recording("a\u{ffff}b,calm"));
    assert!(
        dated.contains("\n2024-01-05\n")
            && dated.contains("a\\uffffb")
            && !dated.contains('\u{ffff}')
    );
    let seconds = elapsed("Time (s)", |at| format!("{}", at as f64 / 8.0));
    assert!(seconds.contains("\nTime (s)\n") && seconds.contains("\n350\n"));
    let clock = elapsed("run", |at| {
        format!("0 days 00:{:02}:{:02}", at / 60, at % 60)
    });
    assert!(clock.contains("\n0:40:00\n"));
}

#[test]
fn the_fit_is_exported_with_its_elapsed_times() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("fit.csv");
    let rows = (0..300).map(|at| format!("{},{}.5\n", f64::from(at) / 8.0, at * at % 7));
    let input = format!("Time (s),temp\n{}", rows.collect::<String>());
    run(&["segment", "--fit", path.to_str().unwrap()], input);
    let fit = std::fs::read_to_string(&path).unwrap();
    assert!(fit.contains("\ntemp,100,12.5,"), "{fit}");
}

#[test]
fn a_drift_is_mentioned_though_it_is_no_change() {
    let mut random = seeded(7);
    let mut summary = |slope: f64| {
        let values = draw(600, |at| 20.0 + slope * at + normal(&mut random));
        run(&["segment"], table("temp", &[&values], 0..0)).stderr
    };
    let (steady, drifting) = (summary(0.0), summary(0.1));
    assert_eq!(steady, "No change in 600 readings of 1 series.\n");
    assert!(
        drifting.starts_with(&steady) && drifting.contains("There is a drift from"),
        "{drifting}"
    );
}

#[test]
fn a_recording_can_be_browsed_after_its_end() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("recording.csv");
    std::fs::write(&path, recording("temp,calm")).unwrap();
    let arguments = [
        "watch",
        path.to_str().unwrap(),
        "--json",
        "--stay",
        "--listen",
        "127.0.0.1:0",
    ];
    let process = Process::stepwatch(&arguments);
    process.wait_for_log("still serving");
    process.wait_for_events(1);
    assert!(get(&process.url("/api/v1/series")).body.contains("temp"));
    assert_eq!(process.terminate().code, Some(0));
}

#[test]
fn wrong_usage_exits_with_2_and_names_the_flag() {
    for flags in [
        "--alpha 0",
        "--period 1",
        "--plot picture.gif",
        "--plot no/such/folder.svg",
        "--fit no/such/folder.csv",
        "--angle --method paper",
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
