use serde_json::json;

use crate::support::run;
use crate::{assert_refused, of_type, wobble};

/// Five rows of six cells: two columns near 20, and four near 30.
fn cells() -> Vec<Vec<String>> {
    let cell = |row: usize, column: usize| {
        format!(
            "{:.2}",
            if column < 2 { 20.0 } else { 30.0 } + wobble(6 * row + column)
        )
    };
    (0..5)
        .map(|row| (0..6).map(|column| cell(row, column)).collect())
        .collect()
}

fn lines(cells: &[Vec<String>], line: impl Fn(usize, &[String]) -> String) -> String {
    cells
        .iter()
        .enumerate()
        .map(|(at, row)| line(at, row) + "\n")
        .collect()
}

fn csv(cells: &[Vec<String>]) -> String {
    lines(cells, |_, row| row.join(","))
}

#[test]
fn regions_and_the_edges_between_them_are_reported() {
    let objects = run(&["regions", "-", "--json"], csv(&cells())).events();
    let (regions, borders) = (of_type(&objects, "region"), of_type(&objects, "border"));
    assert_eq!((regions.len(), borders.len()), (2, 1));
    assert_eq!(
        (&regions[0]["size"], &regions[1]["size"]),
        (&json!(10), &json!(20))
    );
    assert!((borders[0]["step"].as_f64().unwrap() - 10.0).abs() < 0.3);
    let edges: Vec<_> = (0..5).map(|row| json!([[row, 1], [row, 2]])).collect();
    assert_eq!(borders[0]["edges"], json!(edges));

    let shown = run(&["regions", "-"], csv(&cells()));
    assert!(
        shown.stdout.contains("rows 0–4, columns 2–5"),
        "{}",
        shown.stdout
    );
    assert!(
        shown
            .stderr
            .contains("2 regions in a grid of 5 rows by 6 columns"),
        "{}",
        shown.stderr
    );
}

#[test]
fn other_ways_of_writing_a_grid_give_the_same_result() {
    let cells = cells();
    let plain = csv(&cells);
    let listed = lines(&cells, |y, row| {
        let points = row
            .iter()
            .enumerate()
            .map(|(x, cell)| format!("{},{},{cell}", 0.5 * x as f64, 10 * y));
        points.collect::<Vec<_>>().join("\n")
    });
    let spellings = [
        format!(
            "\u{feff}Floor 2\r\n\r\n{}",
            plain
                .replace(',', ";")
                .replace('.', ",")
                .replace('\n', "\r\n")
        )
        .into_bytes(),
        format!("# a comment\n{}", plain.replace(',', "   ")).into_bytes(),
        format!(
            ",0,1,2,3,4,5\n{}",
            lines(&cells, |at, row| format!("{at},{}", row.join(",")))
        )
        .into_bytes(),
        format!("a,b,c,d,e,f\n{}", plain.replace('\n', ",\n")).into_bytes(),
        format!("x,y,moisture\n{listed}").into_bytes(),
        format!("\u{feff}{}", plain.replace(',', "\t"))
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect(),
    ];
    let quick = ["regions", "-", "--json", "--alpha", "0.1"];
    let expected = run(&quick, &plain).events();
    for spelling in spellings {
        assert_eq!(
            run(&quick, &spelling).events(),
            expected,
            "{}",
            String::from_utf8_lossy(&spelling)
        );
    }
}

#[test]
fn missing_readings_are_left_out_and_spikes_are_named() {
    let mut cells = cells();
    (cells[0][0], cells[4][5], cells[2][4]) = ("#N/A".into(), "-200".into(), "85".into());
    let finished = run(
        &["regions", "-", "--json", "--missing", "-200"],
        csv(&cells),
    );
    let objects = finished.events();
    let sizes: Vec<_> = of_type(&objects, "region")
        .iter()
        .map(|region| &region["size"])
        .collect();
    assert_eq!(sizes, [9, 19]);
    assert_eq!(
        of_type(&objects, "spike"),
        [&json!({"type": "spike", "node": [2, 4], "value": 85.0})]
    );
    assert!(
        finished.stderr.contains("2 readings missing"),
        "{}",
        finished.stderr
    );
}

#[test]
fn the_picture_shows_the_border() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("floor.png");
    let finished = run(
        &["regions", "-", "--plot", path.to_str().unwrap()],
        csv(&cells()),
    );
    assert_eq!(finished.code, Some(0), "{}", finished.stderr);
    let mut reader = png::Decoder::new(std::io::Cursor::new(std::fs::read(path).unwrap()))
        .read_info()
        .unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    let width = reader.next_frame(&mut pixels).unwrap().width as usize;
    let middle = pixels.chunks(3 * width).nth(250).unwrap();
    let is_red: Vec<bool> = middle
        .chunks(3)
        .map(|pixel| pixel[0] > 200 && pixel[1] < 80)
        .collect();
    let crossings = is_red.windows(2).filter(|pair| !pair[0] && pair[1]).count();
    assert_eq!(crossings, 2, "one border in each panel");
}

#[test]
fn mistakes_are_explained() {
    let refused =
        |input: &str, code, message| assert_refused(&run(&["regions", "-"], input), code, message);
    refused("", 1, "standard input: the file is empty");
    refused(
        "1,2,4\n5,6\n7,8,9\n",
        1,
        "line 2: the row ends after cell 2, but line 1 has 3",
    );
    refused(
        "1,2,4\n5,six,7\n",
        1,
        "line 2, column 2: \"six\" is not a number",
    );
    refused("1 °C,2 °C\n5 °C,40 °F\n", 1, "\"40 °F\" is not in \"°C\"");
    refused("nan,nan\nnan,nan\n", 1, "there are no readings");
    refused("node,level\na,1\nb,2\n", 2, "give the network with --edges");
    refused(
        "x,y,v\n0,0,1\n0,0,2\n",
        1,
        "line 3: line 2 already has a reading at this point",
    );
    assert_refused(
        &run(&["regions", "-", "--alpha", "0"], ""),
        2,
        "--alpha must be from 0.001 to 0.5",
    );
    assert_refused(
        &run(&["regions", "-", "--plot", "a.jpg"], ""),
        2,
        "must end in .png",
    );
}
