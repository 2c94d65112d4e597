//! The state folder: held by one process at a time, and watched for failing writes.
//!
//! The lock is the kernel's, on the folder itself, so it ends with the process however that
//! ends, and there is no lock file to go stale or be deleted.

use std::fs::{DirBuilder, File, OpenOptions, TryLockError};
use std::io;
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};

use anyhow::{Context, bail};
use parking_lot::Mutex;
use prometheus::{IntCounterVec, IntGauge, Opts};
use rustix::fs::{Access, access};

use super::Settings;
use crate::metrics::register;

static FAILURES: LazyLock<IntCounterVec> = LazyLock::new(|| {
    let name = "stepwatch_state_write_failures_total";
    let opts = Opts::new(
        name,
        "Failed writes to the state folder, by what was written.",
    );
    register(IntCounterVec::new(opts, &["part"]))
});

static HEALTHY: LazyLock<IntGauge> = LazyLock::new(|| {
    let help = "1 while writes to the state folder succeed, 0 while they fail.";
    register(IntGauge::new("stepwatch_state_healthy", help))
});

/// Options for a file of the state folder. State holds readings and names, so a file that they
/// create is open to nobody but its owner and, for reading, its group.
pub fn private_file() -> OpenOptions {
    let mut options = OpenOptions::new();
    options.mode(0o640);
    options
}

/// Creates a folder and its parents, if they are missing, with the access of [`private_file`].
pub fn create_private_dir(path: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o750).create(path)
}

/// The things that are written to the folder. Each fails and recovers on its own.
#[derive(Clone, Copy, Debug)]
pub enum Part {
    Checkpoint,
    Journal,
    Cursor,
    Incidents,
}

impl Part {
    const ALL: [Self; 4] = [
        Self::Checkpoint,
        Self::Journal,
        Self::Cursor,
        Self::Incidents,
    ];

    fn as_str(self) -> &'static str {
        match self {
            Self::Checkpoint => "checkpoint",
            Self::Journal => "journal",
            Self::Cursor => "cursor",
            Self::Incidents => "incidents",
        }
    }
}

/// A locked state folder. The lock lasts as long as any clone.
#[derive(Clone)]
pub struct Folder(Arc<Inner>);

struct Inner {
    path: PathBuf,
    directory: File,
    settings: Settings,
    problems: Mutex<[Option<String>; Part::ALL.len()]>,
}

impl Folder {
    /// Creates and locks the folder that `settings` names, if it names one.
    ///
    /// Fails, with nothing in the folder touched, if another process holds it or a newer
    /// version wrote it.
    pub fn open(settings: &Settings) -> anyhow::Result<Option<Self>> {
        let Some(path) = &settings.dir else {
            return Ok(None);
        };
        let shown = path.display();
        let directory = create_private_dir(path)
            .and_then(|()| Ok(access(path, Access::WRITE_OK)?))
            .and_then(|()| File::open(path))
            .with_context(|| format!("cannot use {shown} as the state folder"))?;
        match directory.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => bail!(
                "the state folder {shown} is locked: another stepwatch process is using it. \
                 Stop that one, or give this one a folder of its own"
            ),
            Err(TryLockError::Error(error)) => {
                return Err(error).context(format!("cannot lock the state folder {shown}"));
            }
        }
        let folder = Self(Arc::new(Inner {
            path: path.clone(),
            directory,
            settings: settings.clone(),
            problems: Mutex::default(),
        }));
        folder.refuse_other_versions()?;
        HEALTHY.set(1);
        for part in Part::ALL {
            FAILURES.with_label_values(&[part.as_str()]);
        }
        Ok(Some(folder))
    }

    pub fn path(&self) -> &Path {
        &self.0.path
    }

    pub fn settings(&self) -> &Settings {
        &self.0.settings
    }

    /// Makes the creation and renaming of files in the folder survive a power cut.
    pub fn sync(&self) -> io::Result<()> {
        self.0.directory.sync_all()
    }

    /// Notes how a write went. Only the start and the end of a run of failures are logged.
    pub fn report<T>(&self, part: Part, outcome: &io::Result<T>) {
        let (name, shown) = (part.as_str(), self.path().display());
        let mut problems = self.0.problems.lock();
        let problem = &mut problems[part as usize];
        match outcome {
            Ok(_) if problem.take().is_some() => {
                tracing::info!("writing the {name} in {shown} works again");
            }
            Ok(_) => {}
            Err(error) => {
                FAILURES.with_label_values(&[name]).inc();
                let text = format!("cannot write the {name} in {shown}: {error}");
                if problem.is_none() {
                    tracing::error!("{text}; detection goes on, and the write will be retried");
                }
                *problem = Some(text);
            }
        }
        HEALTHY.set(problems.iter().all(Option::is_none).into());
    }

    /// Why state is not being kept at present, for `/readyz`.
    pub fn problem(&self) -> Option<String> {
        self.0.problems.lock().iter().flatten().next().cloned()
    }
}

#[cfg(test)]
impl Folder {
    /// The folder at `path` with default settings, for tests.
    pub fn at(path: &Path) -> Self {
        let settings = Settings {
            dir: Some(path.to_owned()),
            ..Settings::default()
        };
        Self::open(&settings).unwrap().unwrap()
    }
}
