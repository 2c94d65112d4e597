//! The experiments against n, from 100 to 10,000: Hausdorff distance, λ and squared error.

use std::path::Path;

use stepwatch::{distance, fit, paper};

use crate::chart::{Chart, Curve, draw};
use crate::trial::{Trial, quartiles, thresholds};

const TRIALS: u64 = 50;
const RAW: usize = 0;
const FILTERED: usize = 1;
const ORACLE: usize = 2;
const LAMBDA: usize = 3;
const ERROR: usize = 4;

/// The five quantities of one trial, in the order of the constants above.
fn measure(trial: &Trial) -> stepwatch::Result<[f64; 5]> {
    let analysis = &trial.analysis;
    let at = |threshold| {
        Ok(distance::hausdorff(
            &trial.filtered(threshold)?,
            &trial.truth,
        ))
    };
    let mut oracle = f64::INFINITY;
    for threshold in thresholds() {
        oracle = oracle.min(at(threshold)?);
    }
    let errors = analysis
        .fit
        .iter()
        .zip(&trial.means)
        .map(|(fit, mean)| (fit - mean).powi(2));
    Ok([
        distance::hausdorff(&fit::knots(&analysis.fit), &trial.truth),
        at(analysis.threshold)?,
        oracle,
        analysis.lambda,
        errors.sum::<f64>() / trial.means.len() as f64,
    ])
}

pub fn run(folder: &Path) -> anyhow::Result<()> {
    println!(
        "medians of {TRIALS} trials\n     n       raw  filtered    oracle    lambda  squared error"
    );
    let mut rows = Vec::new();
    for step in 0..10 {
        let length = (100.0 * 100.0_f64.powf(f64::from(step) / 9.0)).round();
        let trials = (0..TRIALS).map(|number| {
            measure(&Trial::new(
                length as usize,
                number,
                &paper::Settings::default(),
            )?)
        });
        let trials = trials.collect::<Result<Vec<_>, _>>()?;
        let row: [[f64; 3]; 5] =
            std::array::from_fn(|at| quartiles(trials.iter().map(|trial| trial[at])));
        let [raw, filtered, oracle, lambda, error] = row.map(|[_, median, _]| median);
        println!("{length:>6} {raw:>9} {filtered:>9} {oracle:>9} {lambda:>9.1} {error:>14.4}");
        rows.push((length, row));
    }

    let bars =
        |name, at: usize| Curve::bars(name, rows.iter().map(|(length, row)| (*length, row[at])));
    // The paper's rate, times the constant that fits the medians best on a logarithmic scale.
    let rate = |name, at: usize, rate: fn(f64) -> f64| {
        let logs = rows
            .iter()
            .map(|(length, row)| (row[at][1] / rate(*length)).ln());
        let constant = (logs.sum::<f64>() / rows.len() as f64).exp();
        Curve::line(
            name,
            rows.iter()
                .map(|&(length, _)| (length, constant * rate(length))),
        )
    };
    let hausdorff =
        Chart::new("Hausdorff distance: medians and quartiles", "n", "readings").with([
            bars("the fit's knots", RAW),
            bars("filtered by Algorithm 1", FILTERED),
            bars("filtered at the best threshold", ORACLE),
        ]);
    draw(&folder.join("hausdorff.svg"), &[hausdorff.logarithmic()])?;
    let lambda = Chart::new("Cross-validated λ", "n", "λ").with([
        bars("median, quartiles", LAMBDA),
        rate("√n", LAMBDA, f64::sqrt),
    ]);
    let error = Chart::new("Squared error of the fit", "n", "mean squared error").with([
        bars("median, quartiles", ERROR),
        rate("log n log log n / n", ERROR, |n| n.ln() * n.ln().ln() / n),
    ]);
    draw(
        &folder.join("lambda-error.svg"),
        &[lambda.logarithmic(), error.logarithmic()],
    )
}
