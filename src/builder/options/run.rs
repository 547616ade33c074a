//! Runs a build, whole or in partitions.

use std::path::Path;

use super::{Builder, Input};
use crate::builder::in_memory::build_in_memory;
use crate::builder::ingest::{Source, is_index};
use crate::builder::partition::Origins;
use crate::builder::resources::WorkDir;
use crate::builder::resources::budget::Budget;
use crate::builder::update::gather_base;
use crate::file::write::WriteLock;
use crate::os::{files, threads};
use crate::{Error, Index, Plan, Report, Result};

impl Builder<'_> {
    /// Builds the index and puts it at `target` atomically. After an error, any file that was
    /// there is unchanged, unless the error says that only the last sync of its folder failed.
    ///
    /// If a partitioned build stops, its finished partitions stay in the work folder, and the same
    /// build goes on from them.
    ///
    /// It first waits for any other build or retuning of `target`, so that updates add up. On a
    /// thread of a rayon pool, where that wait might never end, it fails instead. An update also
    /// fails if a writer that ignores the lock replaces `target` in the meantime.
    pub fn build(&self, target: impl AsRef<Path>) -> Result<Report> {
        let (lock, work) = self.claim_target(target.as_ref())?;
        let (target, monitor) = (&lock.destination, &self.tuner.monitor);
        let (budget, origins) = (Budget::new(self.memory), self.origins());
        threads::run(self.tuner.threads, || {
            if let Some(report) = self.try_relabel(&work, budget, target)? {
                return Ok(report);
            }
            let prepared = self.prepare(&work, budget, Some(target))?;
            // A compact build reads its rows as a stream, so it needs no partitions.
            if prepared.whole_bytes() > budget.bytes && !prepared.design.settings.is_compact {
                let plan = Plan::make(work, prepared, &origins, &self.tuner, budget, Some(target))?;
                return plan.run(target);
            }
            let report = build_in_memory(target, prepared, budget, &work, monitor)?;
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
        // Without the target, nothing could stop the merge from replacing a file that it follows.
        if self.patch {
            return Err(Error::invalid("a patch cannot be planned without its target"));
        }
        self.make_plan(WorkDir::new(folder.as_ref().to_owned()), None).map(Plan::released)
    }

    /// As [`plan`](Self::plan), in the [work folder](Self::work_dir), for a program that stays to
    /// merge the plan into `target`. Other jobs on `target` wait until it is merged or dropped.
    pub fn plan_for(&self, target: impl AsRef<Path>) -> Result<Plan> {
        let (lock, work) = self.claim_target(target.as_ref())?;
        Ok(self.make_plan(work, Some(&lock.destination))?.holding(lock))
    }

    fn make_plan(&self, work: WorkDir, target: Option<&Path>) -> Result<Plan> {
        let (budget, origins) = (Budget::new(self.memory), self.origins());
        threads::run(self.tuner.threads, || {
            let mut prepared = self.prepare(&work, budget, target)?;
            // Other machines may see nothing but the folder, so it gets its own copy of the rows.
            let input =
                prepared.dataset.input.take().filter(|_| prepared.dataset.values.is_mapped());
            let plan = Plan::make(work, prepared, &origins, &self.tuner, budget, target)?;
            match input.map_or(Ok(()), |input| input.check_unchanged()) {
                Ok(()) => Ok(plan),
                Err(error) => plan.discard().and(Err(error)),
            }
        })
    }

    /// The index that the build starts from, if there is one among the inputs. Its rows keep their
    /// ids, and only they can be removed.
    ///
    /// It is the chain from the first index to the last patch. When a new [patch](Self::patch) is
    /// written, it is the chain of all the indexes.
    pub fn base(&self) -> Result<Option<Index>> {
        let open = |path: &Path| Ok(Source::Index(Box::new(Index::open(path)?), path.to_owned()));
        let mut sources = self.index_files().map(open).collect::<Result<Vec<_>>>()?;
        gather_base(&mut sources, self.patch)?;
        if let Some(Source::Index(base, _)) = sources.into_iter().next() {
            return Ok(Some(*base));
        }
        // A missing file may have been meant as the index.
        let mut named = self.files().filter(|&path| path != Path::new("-"));
        named.try_for_each(|path| path.metadata().map(drop).map_err(Error::io(path))).map(|()| None)
    }

    pub(super) fn files(&self) -> impl Iterator<Item = &Path> {
        self.inputs.iter().filter_map(|input| match input {
            Input::File(path) => Some(path.as_path()),
            _ => None,
        })
    }

    pub(super) fn index_files(&self) -> impl Iterator<Item = &Path> {
        self.files().filter(|path| is_index(path))
    }

    fn origins(&self) -> Origins {
        Origins::among(self.index_files())
    }

    /// Locks the target. It refuses to replace a file of vectors with its index, or an index with
    /// its own patch.
    fn claim_target(&self, target: &Path) -> Result<(WriteLock, WorkDir)> {
        let is_needed = |path: &Path| self.patch || !is_index(path);
        if self.files().any(|path| files::is_same_file(path, target) && is_needed(path)) {
            return Err(Error::invalid(format!("{target:?} is an input, and would be lost")));
        }
        let mut lock = WriteLock::take(target, &self.tuner.monitor)?;
        lock.destination.is_temporary = self.is_for_one_search;
        if self.patch {
            lock.destination.mark_as_patch(self.index_files())?;
            if is_index(target) {
                self.tuner.monitor.warn(&format!(
                    "{target:?} exists, and the new patch replaces it and its changes; to keep \
                     them, add it to the inputs and give the new patch another name"
                ));
            }
        } else if self.files().any(|path| lock.covers(path)) {
            lock.destination.mark_as_update();
        }
        let work = WorkDir::new(self.work_dir.clone().unwrap_or_else(|| WorkDir::beside(target)));
        work.sweep();
        Ok((lock, work))
    }
}
