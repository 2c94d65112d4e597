//! Measures the streaming detector on seeded noise or on routine recordings, and prints those
//! tables of `docs/evaluation.md`. `benches/marked.py` measures it on real faults.
//!
//! Usage: `cargo run --release --no-default-features --example evaluate [-- [SEED] [PART... | FOLDER]]`.

#[path = "../../tests/support/noise.rs"]
#[allow(dead_code)]
mod noise;
#[path = "../../tests/detection/trials.rs"]
mod trials;

mod recordings;

use std::path::Path;
use std::process::ExitCode;

use noise::{NOISES, Random, autoregressive, gaussian, poisson, seeded, with_steps};
use stepwatch::Settings;
use trials::{
    MORE_NOISES, ONSET, OTHER_CHANGES, all_kinds, false_alarms, held, only, scaled, settings,
    shocks, steps, watch,
};

type Part = (&'static str, fn(&mut Random));

const PARTS: [Part; 6] = [
    ("noises", noises),
    ("delay", delay),
    ("age", age),
    ("kinds", kinds),
    ("limits", limits),
    ("default", default_budget),
];

fn main() -> ExitCode {
    let mut names: Vec<String> = std::env::args().skip(1).collect();
    let seed = names.first().and_then(|first| first.parse().ok());
    names.drain(..usize::from(seed.is_some()));
    if let [folder] = &names[..]
        && Path::new(folder).is_dir()
    {
        return match recordings::evaluate(folder.as_ref(), &mut seeded(seed.unwrap_or(1))) {
            Ok(()) => ExitCode::SUCCESS,
            Err(error) => {
                eprintln!("{folder}: {error}");
                ExitCode::FAILURE
            }
        };
    }
    if let Some(unknown) = names
        .iter()
        .find(|name| PARTS.iter().all(|part| part.0 != *name))
    {
        eprintln!(
            "{unknown:?} is neither a folder nor one of the parts {:?}",
            PARTS.map(|part| part.0)
        );
        return ExitCode::from(2);
    }
    for (name, part) in PARTS {
        if names.is_empty() || names.iter().any(|wanted| wanted == name) {
            part(&mut seeded(seed.unwrap_or(1)));
            println!();
        }
    }
    ExitCode::SUCCESS
}

fn heading(columns: &[&str]) {
    println!(
        "| {} |\n|---{}|",
        columns.join(" | "),
        "|--:".repeat(columns.len() - 1)
    );
}

fn percent(count: u32, of: u32) -> String {
    format!("{:.0}%", 100.0 * f64::from(count) / f64::from(of))
}

fn one_in_10_000() -> Settings {
    settings(|settings| settings.false_alarm_every = 1e4)
}

fn noises(random: &mut Random) {
    heading(&[
        "Noise",
        "False alarms",
        "In new series",
        "Step",
        "Caught",
        "Placed",
        "Extra",
        "Delay",
        "Covered",
    ]);
    for noise @ (name, draw, size) in NOISES.into_iter().chain(MORE_NOISES) {
        let ratio = false_alarms(
            |length| draw(random, length),
            (10, 100_000),
            &one_in_10_000(),
        );
        let new =
            (0..1000).filter(|_| !watch(&draw(random, 1000), &Settings::default()).is_empty());
        let new = new.count() as f64 / 10.0;
        let plain = steps(random, noise, size, 30);
        // A smaller step leaves its place in more doubt.
        let small = steps(random, noise, 0.7 * size, 30);
        println!(
            "| {name} | {ratio:.2} | {new:.1}% | {size} | {} | {} | {} | {:.1} | {} |",
            percent(plain.caught, plain.steps),
            percent(plain.placed, plain.steps),
            percent(plain.extra, plain.steps),
            plain.delay as f64 / f64::from(plain.caught),
            percent(plain.covered + small.covered, plain.caught + small.caught),
        );
    }
}

/// The squared likelihood-ratio statistic after each reading from `from` on, over every split of
/// the last 512 readings, whose variance is known to be 1.
fn ideal_scores(values: &[f64], from: usize) -> impl Iterator<Item = f64> {
    const WINDOW: usize = 512;
    let mut sums = vec![0.0];
    for value in values {
        sums.push(sums[sums.len() - 1] + value);
    }
    (from + 1..=values.len()).map(move |end| {
        let (sums, n) = (&sums[end - WINDOW..=end], WINDOW as f64);
        let square = |left: usize| {
            let l = left as f64;
            let excess = sums[left] - sums[0] - (sums[WINDOW] - sums[0]) * l / n;
            excess * excess * n / (l * (n - l))
        };
        (1..WINDOW).map(square).fold(0.0, f64::max)
    })
}

fn delay(random: &mut Random) {
    const TRIALS: usize = 1000;
    const HORIZON: usize = 400;
    // With an alarm in 10,000 readings, a share exp(−0.1) of stretches of 1,000 have none.
    let peak = |_| ideal_scores(&gaussian(random, 1512), 512).fold(0.0, f64::max);
    let mut peaks: Vec<f64> = (0..3000).map(peak).collect();
    peaks.sort_by(f64::total_cmp);
    let bar = peaks[(peaks.len() as f64 * (-0.1_f64).exp()) as usize];

    heading(&["Step", "stepwatch", "Ideal test"]);
    for size in [0.5, 1.0, 2.0, 4.0] {
        let (start, mut ours, mut ideal, mut trials) = (3000, 0, 0, 0);
        while trials < TRIALS {
            let values = with_steps(gaussian(random, start + HORIZON), &[(start, size)]);
            let changes = watch(&values, &one_in_10_000());
            let first = changes
                .iter()
                .map(|change| change.detected_index as usize)
                .find(|&at| at >= start - 512);
            // A false alarm shortly before the step spoils the trial.
            if first.is_none_or(|at| at >= start) {
                ours += first.map_or(HORIZON, |at| at + 1 - start);
                ideal += ideal_scores(&values, start)
                    .position(|score| score > bar)
                    .map_or(HORIZON, |at| at + 1);
                trials += 1;
            }
        }
        let mean = |total: usize| total as f64 / TRIALS as f64;
        println!("| {size}σ | {:.1} | {:.1} |", mean(ours), mean(ideal));
    }
}

fn age(random: &mut Random) {
    const TRIALS: u32 = 200;
    heading(&["Step after", "0.5σ", "1σ", "2σ", "4σ", "10σ"]);
    for age in [30, 100, 300, 1000, 3000, 10_000] {
        print!("| {age} readings |");
        for size in [0.5, 1.0, 2.0, 4.0, 10.0] {
            let is_caught = |_: &u32| {
                let values = with_steps(gaussian(random, age + 512), &[(age, size)]);
                watch(&values, &Settings::default())
                    .iter()
                    .any(|change| change.detected_index >= age as u64)
            };
            print!(
                " {} |",
                percent((0..TRIALS).filter(is_caught).count() as u32, TRIALS)
            );
        }
        println!();
    }
}

fn kinds(random: &mut Random) {
    const TRIALS: u32 = 300;
    heading(&[
        "Change",
        "Readings allowed",
        "Reported once, as its kind",
        "Delay",
        "Covered",
    ]);
    for (name, kind, make, within) in OTHER_CHANGES {
        let trial = |_| only(&watch(&make(random), &settings(all_kinds)), kind, within);
        let found: Vec<_> = (0..TRIALS).filter_map(trial).collect();
        let (onset, count) = (ONSET as u64, found.len() as u32);
        let delay: u64 = found
            .iter()
            .map(|change| change.detected_index + 1 - onset)
            .sum();
        let covered = found
            .iter()
            .filter(|change| (change.index_low..=change.index_high).contains(&onset));
        println!(
            "| {name} | {within} | {} | {:.0} | {} |",
            percent(count, TRIALS),
            delay as f64 / f64::from(count),
            percent(covered.count() as u32, count),
        );
    }
    println!();
    heading(&["Noise", "False alarms of all kinds"]);
    let mut settings = one_in_10_000();
    all_kinds(&mut settings);
    for (name, draw, _) in NOISES {
        let ratio = false_alarms(|length| draw(random, length), (5, 100_000), &settings);
        println!("| {name} | {ratio:.2} |");
    }
}

fn limits(random: &mut Random) {
    type Case = (&'static str, fn(&mut Random) -> Vec<f64>);
    let cases: [Case; 6] = [
        ("AR(0.9) with t(4) shocks", |r| shocks(r, 100_000)),
        ("AR(0.999) in steps of σ/2", |r| {
            autoregressive(r, 100_000, 0.999)
                .iter()
                .map(|value| (2.0 * value).round())
                .collect()
        }),
        ("each value 20 times", |r| held(r, 100_000, 20)),
        ("each value 60 times", |r| held(r, 100_000, 60)),
        ("white noise becomes AR(0.9)", |r| {
            [gaussian(r, 2000), autoregressive(r, 98_000, 0.9)].concat()
        }),
        ("noise grows tenfold", |r| {
            [
                scaled(r, 10.0),
                gaussian(r, 97_600)
                    .iter()
                    .map(|value| 10.0 * value)
                    .collect(),
            ]
            .concat()
        }),
    ];
    heading(&[
        "Case",
        "Changes (alerts) in the first 10,000 readings",
        "In the next 40,000",
        "In the next 50,000",
    ]);
    for (name, make) in cases {
        let mut counts = [[0.0; 2]; 3];
        for change in (0..50).flat_map(|_| watch(&make(random), &Settings::default())) {
            let part = usize::from(change.index >= 10_000) + usize::from(change.index >= 50_000);
            counts[part][0] += 0.02;
            counts[part][1] += 0.02 * f64::from(!change.routine);
        }
        let cells = counts.map(|[changes, alerts]| format!("{changes:.1} ({alerts:.1})"));
        println!("| {name} | {} |", cells.join(" | "));
    }
}

fn default_budget(random: &mut Random) {
    type Draw = fn(&mut Random, usize) -> Vec<f64>;
    let noises: [(&str, Draw); 3] = [
        ("Gaussian", gaussian),
        ("AR(0.9)", |r, n| autoregressive(r, n, 0.9)),
        ("Poisson(0.5)", |r, n| poisson(r, n, 0.5)),
    ];
    heading(&[
        "Noise",
        "False alarms in 2×10⁸ readings, over the 200 promised",
    ]);
    for (name, draw) in noises {
        let ratio = false_alarms(
            |length| draw(random, length),
            (20, 10_000_000),
            &Settings::default(),
        );
        println!("| {name} | {ratio:.2} |");
    }
}
