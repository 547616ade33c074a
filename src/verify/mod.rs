//! Checks a whole file: every checksum, then the structure. Also rescues what is left of a bad one,
//! and compares two.

mod attributes;
mod checksums;
mod codes;
mod compact;
mod diff;
mod fingerprints;
mod ivf;
mod patch;
mod recall;
mod rescue;
mod salvage;
mod structure;

pub use diff::Change;
pub use recall::RecallCheck;
pub use rescue::Losses;
pub use salvage::Salvage;

use crate::file::OpenFile;
use crate::os::threads;
use crate::{Error, Fault, Index, Monitor, Result, Strategy};

/// No more faults than this are reported.
const MAX_FAULTS: usize = 100;

/// The options of [`Index::verify`].
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct VerifyOptions {
    checksums_only: bool,
    strategy: Strategy,
    threads: usize,
    monitor: Monitor,
}

impl VerifyOptions {
    /// Checks everything, on all cores.
    pub fn new() -> Self {
        Self::default()
    }

    /// Skips the structure. That finds any damage since the file was written, but not a file that
    /// was written wrong.
    pub fn checksums_only(self, checksums_only: bool) -> Self {
        Self { checksums_only, ..self }
    }

    /// The strategy whose recall [`Index::check_recall`] measures.
    pub fn strategy(self, strategy: Strategy) -> Self {
        Self { strategy, ..self }
    }

    /// The number of threads. 0, the default, is the current rayon pool or all cores.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Reports progress to this monitor, and stops when it is cancelled.
    pub fn monitor(self, monitor: Monitor) -> Self {
        Self { monitor, ..self }
    }
}

impl Index {
    /// Reads the whole file, and returns `Ok` only if it is sound. Damage gives
    /// [`Error::Damaged`] with the first fault. A [chain](Self::chain) is
    /// checked file by file, and its patches against the rows that they hide.
    pub fn verify(&self, options: &VerifyOptions) -> Result<()> {
        for file in self.files() {
            if let Some(fault) = faults_of(file, options)?.into_iter().next() {
                return Err(file.storage.blame(fault));
            }
        }
        self.segments.check_hidden()
    }

    /// As [`verify`](Self::verify), but lists the faults: the first 100, and none for a sound file.
    pub fn faults(&self, options: &VerifyOptions) -> Result<Vec<Fault>> {
        let of_files =
            self.files().map(|file| faults_of(file, options)).collect::<Result<Vec<_>>>()?;
        let faults = Vec::from_iter(of_files.into_iter().flatten().take(MAX_FAULTS));
        match faults.is_empty().then(|| self.segments.check_hidden()) {
            Some(Err(Error::Damaged { fault, .. })) => Ok(vec![fault]),
            checked => checked.transpose().map(|_| faults),
        }
    }
}

fn faults_of(file: &OpenFile, options: &VerifyOptions) -> Result<Vec<Fault>> {
    let (named, file) = (file, &file.downloaded(false, &options.monitor)?);
    named.blamed(threads::run(options.threads, || {
        let damage = checksums::find_damage(&file.storage, &file.layout, &options.monitor)?;
        let faults = checksums::describe(&damage, &file.storage, &file.layout);
        match faults.is_empty() && !options.checksums_only {
            true => structure::check(file, &options.monitor),
            false => Ok(faults),
        }
    }))
}

/// Any code that rewrites a file calls this first, so that bad data never gets a fresh checksum.
pub(crate) fn require_sound(index: &Index, monitor: &Monitor) -> Result<()> {
    index.verify(&VerifyOptions::new().monitor(monitor.clone()))
}
