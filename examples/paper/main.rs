//! Reruns the paper's experiments, prints the figures and draws them as SVG.
//!
//! Usage: `cargo run --release --example paper -- [FOLDER]`. The default is `target/paper`.

mod chart;
mod growth;
mod rates;
mod trial;

use std::path::PathBuf;

use anyhow::Context;

fn main() -> anyhow::Result<()> {
    let folder = PathBuf::from(std::env::args_os().nth(1).unwrap_or("target/paper".into()));
    std::fs::create_dir_all(&folder)
        .with_context(|| format!("cannot create {}", folder.display()))?;
    rates::run(&folder)?;
    println!();
    growth::run(&folder)?;
    println!("\nThe pictures are in {}.", folder.display());
    Ok(())
}
