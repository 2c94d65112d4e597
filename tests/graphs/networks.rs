use serde_json::json;

use crate::support::{Finished, run};
use crate::{assert_refused, of_type, wobble};

/// A ring main of 24 gauges, of which the 8 from number 10 on have lost pressure.
fn ring() -> (String, String) {
    let reading = |at: usize| {
        format!(
            "g{at},{:.2}\n",
            if (10..18).contains(&at) { 40.0 } else { 50.0 } + wobble(at)
        )
    };
    let edge = |at: usize| format!("g{at},g{}\n", (at + 1) % 24);
    ((0..24).map(reading).collect(), (0..24).map(edge).collect())
}

fn regions(readings: &str, edges: &str, flags: &[&str]) -> Finished {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("edges.csv");
    std::fs::write(&path, edges).unwrap();
    run(
        &[&["regions", "-", "--edges", path.to_str().unwrap()], flags].concat(),
        readings,
    )
}

#[test]
fn the_edges_around_a_leak_are_named() {
    let (readings, edges) = ring();
    let objects = regions(&readings, &edges, &["--json"]).events();
    let leak: Vec<_> = (10..18).map(|at| format!("g{at}")).collect();
    assert_eq!(of_type(&objects, "region")[1]["nodes"], json!(leak));
    assert_eq!(
        of_type(&objects, "border")[0]["edges"],
        json!([["g9", "g10"], ["g18", "g17"]])
    );

    // Headings, a further column and edges listed both ways change nothing.
    let readings = format!("gauge,bar,depth\n{}", readings.replace('\n', ",3\n"));
    let finished = regions(
        &readings,
        &format!("from,to\n{edges}g1,g0\n"),
        &["--json", "--value-column", "bar"],
    );
    assert_eq!(finished.events(), objects);
    assert!(
        finished.stderr.contains("1 line repeated an edge"),
        "{}",
        finished.stderr
    );
}

#[test]
fn names_cannot_control_the_terminal() {
    let finished = regions("a\u{7}b,1\nc,1\n", "a\u{7}b,c\n", &[]);
    assert_eq!(finished.code, Some(0), "{}", finished.stderr);
    assert!(finished.stdout.contains("b, c") && !finished.stdout.contains('\u{7}'));
}

#[test]
fn loose_nodes_are_pointed_out() {
    let finished = regions("a,1\nb,1\nc,1\n", "a,b\n", &[]);
    assert!(
        finished
            .stderr
            .contains("no path of edges and readings joins them"),
        "{}",
        finished.stderr
    );
}

#[test]
fn mistakes_are_explained() {
    let refused = |readings, edges, code, message| {
        assert_refused(&regions(readings, edges, &[]), code, message)
    };
    refused(
        "a,1\nb,2\n",
        "a,b\nb,x\n",
        1,
        "edges.csv, line 2: \"x\" is not a node in standard input",
    );
    refused(
        "a,1\nb,2\n",
        "a\n",
        1,
        "line 1: an edge needs the names of two nodes",
    );
    refused(
        "a,1\nb,2\na,3\n",
        "a,b\n",
        1,
        "line 3: \"a\" already has a reading on line 1",
    );
    refused(
        "a,1,5\nb,2,5\n",
        "a,b\n",
        1,
        "line 1: expected 2 cells, but there are 3",
    );
    refused(
        "id,t,rh\na,1,5\n",
        "a,a\n",
        2,
        "--value-column: \"t\", \"rh\"",
    );
}

#[test]
fn other_ways_of_writing_a_network_give_the_same_result() {
    let expected = regions("é,1\nb,2\n", "é,b\n", &["--json"]).events();
    assert_eq!(expected[0]["nodes"], json!(["é", "b"]));
    for (readings, edges) in [
        ("level,node\n1,é\n2,b\n", "e\u{301} b\n"),
        (
            "Survey,\n,\nnode,level\n,(bar)\né,1\nb,2\n",
            "Pipes,\nfrom,to\né,b\n",
        ),
        ("node,level,remark\né,1,new\nb,2,\n", "é;b\n"),
    ] {
        assert_eq!(
            regions(readings, edges, &["--json"]).events(),
            expected,
            "{readings}"
        );
    }
    let first_missing = regions("a,\nb,2\nc,2\n", "a,b\nb,c\n", &[]);
    assert!(
        first_missing.stderr.contains("1 reading missing"),
        "{}",
        first_missing.stderr
    );
}
