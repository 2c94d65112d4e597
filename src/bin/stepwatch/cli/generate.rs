//! `stepwatch generate`: manual pages and shell completions, from the definition that gives
//! `--help`.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::CommandFactory;

/// What `stepwatch generate` can write.
#[derive(clap::Subcommand)]
pub enum Args {
    /// Write a manual page for each command into a folder
    Man {
        /// The folder, which is created if need be
        folder: PathBuf,
    },
    /// Print the completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// Writes the pages or the script.
pub fn run(args: Args) -> Result<()> {
    let mut command = super::Cli::command();
    match args {
        Args::Man { folder } => std::fs::create_dir_all(&folder)
            .and_then(|()| clap_mangen::generate_to(command, &folder))
            .with_context(|| format!("cannot write manual pages to {}", folder.display())),
        Args::Completions { shell } => {
            // The generator panics on a failed write, which a closed pipe would be.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut command, "stepwatch", &mut script);
            Ok(std::io::stdout().write_all(&script)?)
        }
    }
}
