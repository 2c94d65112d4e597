//! Workbooks in `.xlsx`.

use std::io::{Cursor, Write};

use crate::format::{Error, Mode};
use crate::harness::{assert_reads, decode, file, in_chunks, options};

/// A workbook of sheets given as their rows' XML. Style 1 is a date with its time, and 2 a time.
pub fn workbook(sheets: &[(&str, &str)]) -> Vec<u8> {
    const OFFICE: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let mut add = |name: &str, xml: &str| {
        archive
            .start_file(name, zip::write::SimpleFileOptions::default())
            .unwrap();
        archive.write_all(xml.as_bytes()).unwrap();
    };
    let (mut list, mut links) = (String::new(), String::new());
    for (id, (name, rows)) in (1..).zip(sheets) {
        let state = if *name == "Hidden" {
            "hidden"
        } else {
            "visible"
        };
        list += &format!(r#"<sheet name="{name}" sheetId="{id}" state="{state}" r:id="r{id}"/>"#);
        links += &format!(
            r#"<Relationship Id="r{id}" Type="{OFFICE}/worksheet" Target="worksheets/{id}.xml"/>"#
        );
        add(
            &format!("xl/worksheets/{id}.xml"),
            &format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"),
        );
    }
    add(
        "_rels/.rels",
        &format!(
            r#"<Relationships><Relationship Id="r1" Type="{OFFICE}/officeDocument" Target="xl/workbook.xml"/></Relationships>"#
        ),
    );
    add(
        "xl/workbook.xml",
        &format!(r#"<workbook xmlns:r="{OFFICE}"><sheets>{list}</sheets></workbook>"#),
    );
    add(
        "xl/_rels/workbook.xml.rels",
        &format!("<Relationships>{links}</Relationships>"),
    );
    add(
        "xl/styles.xml",
        r#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="22"/><xf numFmtId="21"/></cellXfs></styleSheet>"#,
    );
    archive.finish().unwrap().into_inner()
}

/// A row from column B on. A cell is a number, a number after its style (`1:45322.5`), or text.
fn row(number: u32, cells: &[&str]) -> String {
    let cell = |(column, text): (char, &&str)| {
        let (style, value) = text.split_once(':').unwrap_or(("0", text));
        match value.parse::<f64>() {
            _ if text.is_empty() => String::new(),
            Ok(_) => format!(r#"<c r="{column}{number}" s="{style}"><v>{value}</v></c>"#),
            Err(_) => {
                format!(r#"<c r="{column}{number}" t="inlineStr"><is><t>{text}</t></is></c>"#)
            }
        }
    };
    format!(
        r#"<row r="{number}">{}</row>"#,
        String::from_iter(('B'..).zip(cells).map(cell))
    )
}

#[test]
fn a_sheet_is_read_as_its_table() {
    let log = [
        row(2, &["Kiln log"]),
        row(4, &["Date", "Time", "Temp, \"C\"", "Fan"]),
        row(5, &["1:45322", "2:0.75357638888888", "612.5", "on"]),
        row(6, &["1:45322.99999999999", "2:0", "", "off"]),
        row(7, &["1:45323", "2:0.5", "1.234"]),
    ];
    let book = workbook(&[("About", &row(1, &["Serial", "7"])), ("Log", &log.concat())]);
    assert_reads("", &[(&book, "Fan: 1 0 _; Temp, \"C\": 612.5 _ 1.234")]);
    let times = [
        "2024-01-31T18:05:09Z",
        "2024-02-01T00:00:00Z",
        "2024-02-01T12:00:00Z",
    ];
    assert_eq!(file(&book).times_of("Fan"), times);
}

#[test]
fn another_sheet_with_numbers_is_told_of_and_can_be_chosen() {
    let (one, two) = (
        row(1, &["5"]),
        row(1, &["3"]) + &row(2, &["4"]) + &row(3, &["oops"]),
    );
    let book = workbook(&[("One", &one), ("Two", &two)]);
    let decoded = file(&book);
    assert_eq!(
        (decoded.summary().as_str(), decoded.faults()),
        ("value: 3 4", vec![(3, "malformed")])
    );
    assert!(decoded.warns_of("--sheet"));
    for sheet in ["sheet = 'one'", "sheet = '1'"] {
        assert_eq!(decode(&book, sheet, Mode::Finished).summary(), "value: 5");
    }
    let absent = in_chunks(&book, 64, &options("sheet = 'x'"), Mode::Finished);
    assert_eq!(
        absent,
        Err(Error::Options(
            "there is no sheet 'x'; the workbook has 'One', 'Two'".into()
        ))
    );
}

#[test]
fn a_workbook_is_limited_as_expanded() {
    let corners = |i: u32| {
        format!(r#"<row r="{i}"><c r="A{i}"><v>1</v></c><c r="XFD{i}"><v>1</v></c></row>"#)
    };
    let sparse = workbook(&[("Wide", &String::from_iter((1..200).map(corners)))]);
    let mut declared = workbook(&[("Log", &row(1, &["5"]))]);
    let directory = declared
        .windows(4)
        .position(|it| it == b"PK\x01\x02")
        .unwrap();
    declared[directory + 24..directory + 28].copy_from_slice(&(1u32 << 30).to_le_bytes());
    for book in [sparse, declared] {
        let outcome = in_chunks(&book, 4096, &options(""), Mode::Live);
        assert!(
            matches!(&outcome, Err(Error::TooLarge(message)) if message.contains("64 MiB")),
            "{outcome:?}"
        );
    }
}

#[test]
fn a_workbook_that_is_cut_short_is_an_error() {
    let book = workbook(&[("Log", &row(1, &["5"]))]);
    let outcome = in_chunks(&book[..book.len() - 30], 64, &options(""), Mode::Finished);
    assert!(matches!(outcome, Err(Error::Unreadable(_))));
}

#[test]
fn a_hidden_sheet_is_read_only_on_request() {
    let hidden = row(1, &["3"]) + &row(2, &["4"]);
    let book = workbook(&[("Hidden", &hidden), ("Shown", &row(1, &["5"]))]);
    assert_eq!(file(&book).summary(), "value: 5");
    assert!(file(&book).warns_of("'Hidden' has numbers too"));
    assert_reads("sheet = 'hidden'", &[(&book, "value: 3 4")]);
}
