//! The experiments at n = 774: one example, error rates, and what the threshold does to them.

use std::path::Path;

use stepwatch::{distance, haar, paper, segment};

use crate::chart::{Chart, Curve, draw};
use crate::trial::{Trial, quartiles, thresholds};

const LENGTH: usize = 774;
const TRIALS: u64 = 1000;

/// The paper's false and true positive rates: the shares of trials with a change found farther
/// than b from every true one, and with every true change found within b.
fn rates(
    trials: &[Trial],
    found: impl Fn(&Trial) -> stepwatch::Result<Vec<usize>>,
) -> stepwatch::Result<(f64, f64)> {
    let (mut spurious, mut complete) = (0, 0);
    for trial in trials {
        let (found, bandwidth) = (found(trial)?, trial.analysis.bandwidth as f64);
        spurious += u32::from(distance::precision(&found, &trial.truth) > bandwidth);
        complete += u32::from(distance::screening(&found, &trial.truth) <= bandwidth);
    }
    let share = |count: u32| f64::from(count) / trials.len() as f64;
    Ok((share(spurious), share(complete)))
}

pub fn run(folder: &Path) -> anyhow::Result<()> {
    let simulate = |settings: &paper::Settings| -> stepwatch::Result<Vec<Trial>> {
        (0..TRIALS)
            .map(|number| Trial::new(LENGTH, number, settings))
            .collect()
    };
    let trials = simulate(&paper::Settings::default())?;
    let mut plain = paper::Settings::default();
    (plain.bandwidth, plain.refit_lambda) = (Some(11), paper::Lambda::Minimum);

    let filtered = |trial: &Trial| trial.filtered(trial.analysis.threshold);
    let chosen = rates(&trials, filtered)?;
    let merged = rates(&trials, |trial| {
        Ok(trial
            .analysis
            .changes
            .iter()
            .map(|change| change.index)
            .collect())
    })?;
    let adaptive = rates(&trials, |trial| {
        let found = segment::find(&trial.values, &segment::Settings::default())?;
        Ok(found.changes.iter().map(|change| change.index).collect())
    })?;
    println!("{:<48} FPR   TPR", format!("n = {LENGTH}, {TRIALS} trials"));
    for (name, (false_rate, true_rate)) in [
        ("the filtered set", chosen),
        ("merged, one point a change (--method paper)", merged),
        (
            "b = 11, refits at the first fit's lambda",
            rates(&simulate(&plain)?, filtered)?,
        ),
        ("the default method", adaptive),
    ] {
        println!("{name:<48} {false_rate:.2}  {true_rate:.2}");
    }

    let curve = thresholds().map(|threshold| rates(&trials, |trial| trial.filtered(threshold)));
    let roc = Chart::new(
        "Error rates at n = 774",
        "false positive rate",
        "true positive rate",
    )
    .with([
        Curve::line(
            "threshold from 0 to 2",
            curve.collect::<Result<Vec<_>, _>>()?,
        ),
        Curve::dots("Algorithm 1", [chosen]),
        Curve::dots("as the paper reports", [(0.26, 0.70)]),
        Curve::dots("the default method", [adaptive]),
    ]);
    draw(&folder.join("roc.svg"), &[roc, achieved(&trials)?])?;
    draw(&folder.join("threshold.svg"), &[distances(&trials)?])?;
    draw(&folder.join("filter.svg"), &example(&trials[0])?)
}

/// The false positive rate that each quantile q of Algorithm 1 gives.
fn achieved(trials: &[Trial]) -> stepwatch::Result<Chart> {
    let mut points = Vec::new();
    for twentieths in 1..20 {
        let (false_rate, _) = rates(trials, |trial| {
            let maxima = &trial.analysis.maxima;
            trial.filtered(maxima[maxima.len() * (20 - twentieths) / 20 - 1])
        })?;
        points.push((twentieths as f64 / 20.0, false_rate));
    }
    Ok(
        Chart::new("The quantile's effect", "1 - q", "false positive rate").with([
            Curve::line("achieved", points),
            Curve::line("1 - q", [(0.0, 0.0), (1.0, 1.0)]),
        ]),
    )
}

fn distances(trials: &[Trial]) -> stepwatch::Result<Chart> {
    let (mut screening, mut precision) = (Vec::new(), Vec::new());
    for threshold in thresholds() {
        let found = trials.iter().map(|trial| trial.filtered(threshold));
        let found = found.collect::<Result<Vec<_>, _>>()?;
        let spread = |measure: fn(&[usize], &[usize]) -> f64| {
            quartiles(found.iter().map(|found| measure(found, &trials[0].truth)))
        };
        screening.push((threshold, spread(distance::screening)));
        precision.push((threshold, spread(distance::precision)));
    }
    Ok(Chart::new(
        "Distances at n = 774: medians and quartiles",
        "threshold",
        "readings",
    )
    .with([
        Curve::bars("screening", screening),
        Curve::bars("precision", precision),
    ]))
}

fn example(trial: &Trial) -> stepwatch::Result<[Chart; 2]> {
    let numbered = |values: &[f64]| (0..).map(f64::from).zip(values.to_vec());
    let paper::Analysis { fit, threshold, .. } = &trial.analysis;
    let filter = haar::full(fit, trial.analysis.bandwidth)?;
    let size = |point: &haar::Point| (point.index as f64, point.value.abs());
    Ok([
        Chart::new("One trial", "index", "value").with([
            Curve::line("fused lasso", numbered(fit)),
            Curve::line("true mean", numbered(&trial.means)),
            Curve::cloud("data", numbered(&trial.values)),
        ]),
        Chart::new("Its Haar filter", "index", "size").with([
            Curve::line("full filter", filter.iter().map(size)),
            Curve::line(
                "threshold",
                [(0.0, *threshold), (LENGTH as f64, *threshold)],
            ),
            Curve::dots("filtered set", trial.analysis.points.iter().map(size)),
        ]),
    ])
}
