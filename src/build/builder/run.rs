//! Runs a build, whole or in partitions.

use std::os::unix::fs::MetadataExt;
use std::path::Path;

use super::{Builder, Input};
use crate::build::budget::Budget;
use crate::build::ingest::is_index;
use crate::build::whole::build_whole;
use crate::build::work_dir::WorkDir;
use crate::os::threads;
use crate::write::AtomicFile;
use crate::{Error, Plan, Report, Result};

impl Builder<'_> {
    /// Builds the index and puts it at `target` atomically. After an error, any file that was
    /// there is unchanged, unless the error says that only the last sync of its folder failed.
    ///
    /// If a partitioned build stops, its finished partitions stay in the work folder, and the same
    /// build goes on from them.
    pub fn build(&self, target: impl AsRef<Path>) -> Result<Report> {
        let (target, monitor) = (target.as_ref(), &self.tuner.monitor);
        self.check_target(target)?;
        let work = WorkDir::new(self.work_dir.clone().unwrap_or_else(|| WorkDir::beside(target)));
        let budget = Budget::new(self.memory);
        threads::run(self.tuner.threads, || {
            let prepared = self.prepare(&work, budget, Some(target))?;
            if prepared.whole_bytes() > budget.bytes {
                return Plan::make(work, prepared, &self.tuner, budget, Some(target))?.run(target);
            }
            let report = build_whole(target, prepared, budget, &work, monitor)?;
            // The partitions of an attempt with less memory are of no more use. A folder that the
            // user named may hold the plan of another index.
            if self.work_dir.is_none() && work.path().is_dir() {
                work.clear().unwrap_or_else(|error| monitor.warn(&error.to_string()));
            }
            Ok(report)
        })
    }

    /// Only reads the inputs and splits them into partitions, each within the memory budget.
    /// Everything that the later steps need is left in `folder`.
    pub fn plan(&self, folder: impl AsRef<Path>) -> Result<Plan> {
        let (work, budget) = (WorkDir::new(folder.as_ref().to_owned()), Budget::new(self.memory));
        threads::run(self.tuner.threads, || {
            let prepared = self.prepare(&work, budget, None)?;
            Plan::make(work, prepared, &self.tuner, budget, None).map(Plan::released)
        })
    }

    /// Fails now rather than after the build, and never replaces a file of vectors with its index.
    fn check_target(&self, target: &Path) -> Result<()> {
        let place = |path: &Path| path.metadata().map(|found| (found.dev(), found.ino())).ok();
        let is_lost = |input: &Input| matches!(input, Input::File(path) if place(path).is_some() && place(path) == place(target) && !is_index(path));
        if self.inputs.iter().any(is_lost) {
            return Err(Error::invalid(format!("{target:?} is an input, and would be lost")));
        }
        AtomicFile::create(target).map(drop)
    }
}
