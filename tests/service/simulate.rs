//! `simulate`, and the first demonstration in the README.

use std::time::{Duration, Instant};

use crate::places;
use crate::support::{json_lines, run};

#[test]
fn watch_finds_each_simulated_change_and_no_other() {
    let folder = tempfile::tempdir().unwrap();
    let truth = folder.path().join("changes.jsonl");
    let feed = run(&["simulate", "--changes", truth.to_str().unwrap()], "").stdout;
    let truth = json_lines(&std::fs::read_to_string(truth).unwrap());
    let events = run(&["watch", "--json"], feed).events();
    assert!(truth.len() >= 3);
    assert_eq!(events.len(), truth.len());
    for (series, index) in places(&truth) {
        let is_near = |&(name, at): &(&str, u64)| name == series && at.abs_diff(index) <= 2;
        assert!(places(&events).iter().any(is_near), "{series} at {index}");
    }
}

#[test]
fn the_seed_alone_decides_the_feed() {
    let feed = |seed| run(&["simulate", "--samples", "50", "--seed", seed], "").stdout;
    assert_eq!(feed("5"), feed("5"));
    assert_ne!(feed("5"), feed("6"));
}

#[test]
fn each_noise_has_the_property_that_names_it() {
    let column = |noise| -> Vec<f64> {
        let args = [
            "--series",
            "1",
            "--samples",
            "20000",
            "--change-every",
            "0",
            "--noise",
            noise,
        ];
        let feed = run(&[&["simulate"], &args[..]].concat(), "").stdout;
        let cells = feed
            .lines()
            .skip(1)
            .map(|line| line.split_once(',').unwrap().1);
        cells
            .map(|cell| (cell.parse::<f64>().unwrap() - 21.5) / 0.2)
            .collect()
    };
    let moment = |z: &[f64], power| z.iter().map(|z| z.powi(power)).sum::<f64>() / z.len() as f64;
    let beyond = |z: &[f64], limit| z.iter().filter(|z| z.abs() > limit).count();

    let gaussian = column("gaussian");
    assert!((moment(&gaussian, 2) - 1.0).abs() < 0.05 && beyond(&gaussian, 5.0) == 0);
    assert!(beyond(&column("heavy"), 5.0) > 30);
    assert!(moment(&column("skewed"), 3) > 1.5);
    assert!((60..140).contains(&beyond(&column("spiky"), 11.0)));
    let correlated = column("correlated");
    let products: Vec<_> = correlated
        .windows(2)
        .map(|pair| pair[0] * pair[1])
        .collect();
    assert!((moment(&products, 1) / moment(&correlated, 2) - 0.8).abs() < 0.02);
    let mut levels = column("quantised");
    levels.sort_by(f64::total_cmp);
    levels.dedup();
    assert!((3..=6).contains(&levels.len()));
}

#[test]
fn a_rate_paces_the_rows_and_the_log_announces_the_changes() {
    let started = Instant::now();
    let finished = run(
        &[
            "simulate",
            "--rate",
            "100",
            "--samples",
            "31",
            "--change-every",
            "10",
        ],
        "",
    );
    assert!(started.elapsed() >= Duration::from_millis(300));
    assert_eq!(finished.stdout.lines().count(), 32);
    assert!(
        finished.stderr.contains("temperature steps from 21.50"),
        "{finished:?}"
    );
}
