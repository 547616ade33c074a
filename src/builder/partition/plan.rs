//! The steps of a partitioned build.

use std::path::Path;

use super::manifest::{Manifest, Split};
use super::merge::merge;
use super::origins::Origins;
use super::part::Part;
use super::split::{partitions_needed, split};
use crate::builder::decide::{DiskNeeds, Prepared};
use crate::builder::ingest::Dataset;
use crate::builder::resources::budget::{self, Budget, check_disk};
use crate::builder::resources::{Resources, Table, WorkDir};
use crate::common::text::in_words;
use crate::file::write::{Destination, WriteLock};
use crate::os::{release_freed_memory, threads};
use crate::{Error, Monitor, Report, Result, Tuner};

const MAX_PARTITIONS: usize = 4096;

/// A build that [`Builder::plan`](crate::Builder::plan) has split into partitions.
///
/// Any process that sees the plan's folder may build any partition, and several may work at once.
/// A step that was killed can simply be run again. All must run the same release of absindex.
pub struct Plan {
    work: WorkDir,
    manifest: Manifest,
    threads: usize,
    monitor: Monitor,
    /// Held from before the inputs were read, if the target was known then.
    lock: Option<WriteLock>,
}

impl Plan {
    /// Opens the plan in a folder.
    pub fn open(folder: impl AsRef<Path>) -> Result<Plan> {
        let work = WorkDir::new(folder.as_ref().to_owned());
        let manifest = Manifest::load(&work)?;
        Ok(Plan { manifest, work, threads: 0, monitor: Monitor::default(), lock: None })
    }

    /// The number of threads. 0, the default, is the current rayon pool or all cores.
    #[must_use]
    pub fn threads(self, threads: usize) -> Plan {
        Plan { threads, ..self }
    }

    /// Reports progress to this monitor, and stops when it is cancelled.
    #[must_use]
    pub fn monitor(self, monitor: Monitor) -> Plan {
        Plan { monitor, ..self }
    }

    /// The folder that other processes [`open`](Self::open).
    pub fn folder(&self) -> &Path {
        self.work.path()
    }

    /// The number of partitions. They are numbered from 0.
    pub fn partitions(&self) -> usize {
        self.manifest.split.partitions as usize
    }

    /// Whether a partition has been built, and its file is intact.
    pub fn is_built(&self, partition: usize) -> bool {
        self.part(partition).open_graph().is_ok()
    }

    /// Builds one partition, unless it is built already.
    pub fn build_partition(&self, partition: usize) -> Result<()> {
        if partition >= self.partitions() {
            return Err(Error::invalid(format!(
                "there is no partition {partition}: they are 0 to {}",
                self.partitions() - 1
            )));
        }
        if !self.is_built(partition) {
            threads::run(self.threads, || self.part(partition).build(self.resources()))?;
            release_freed_memory();
        }
        Ok(())
    }

    /// Merges the built partitions into an index at `target`, atomically, and removes the plan.
    ///
    /// It refuses to replace an index that was among the inputs and has changed since the plan.
    pub fn merge(mut self, target: impl AsRef<Path>) -> Result<Report> {
        let held = self.lock.take().filter(|lock| lock.covers(target.as_ref()));
        let mut lock = held.map_or_else(|| WriteLock::take(target.as_ref(), &self.monitor), Ok)?;
        // A lock that was taken for planning still has the monitor of that job.
        lock.destination.monitor = self.monitor.clone();
        self.work.claim()?;
        Origins::check(&self.work, &mut lock.destination)?;
        let report = threads::run(self.threads, || {
            merge(&self.manifest, &lock.destination, self.resources())
        })?;
        self.discard().map(|()| report)
    }

    /// Removes the plan's files, and its folder if that leaves it empty.
    pub fn discard(self) -> Result<()> {
        self.work.clear()
    }

    fn part(&self, number: usize) -> Part<'_> {
        Part { number, manifest: &self.manifest, work: &self.work }
    }

    fn resources(&self) -> Resources<'_> {
        let allowance =
            Budget { bytes: self.manifest.split.memory as usize }.allowance(self.manifest.rows());
        Resources { work: &self.work, monitor: &self.monitor, allowance }
    }

    /// Makes the plan, or takes up the one in the folder if it is for the same build.
    pub(in crate::builder) fn make(
        work: WorkDir,
        prepared: Prepared,
        origins: &Origins,
        options: &Tuner,
        budget: Budget,
        target: Option<&Path>,
    ) -> Result<Plan> {
        let Prepared { dataset, design, queries, old } = prepared;
        drop(old);
        let (rows, monitor) = (dataset.len(), options.monitor.clone());
        if dataset.coded > 0 {
            return Err(Error::invalid(
                "an update of a compact index has no steps to plan; run it as one build",
            ));
        }
        let capacity = match design.settings.is_compact {
            true => rows,
            false => budget.partition_rows(rows, design.node_bytes())?,
        };
        let partitions = partitions_needed(rows, capacity);
        if partitions > MAX_PARTITIONS {
            return Err(Error::Limit {
                what: "partitions for so little memory",
                needed: partitions as u64,
                limit: MAX_PARTITIONS as u64,
            });
        }
        let DiskNeeds { file, spilled, partitions: graphs, .. } = DiskNeeds::new(&design);
        let needs_copy = dataset.input.is_none() && !matches!(dataset.values, Table::Mapped(..));
        let copy = if needs_copy { dataset.values.len() as u64 } else { 0 };
        let sizes = Split {
            partitions: partitions as u64,
            capacity: capacity as u64,
            memory: budget.bytes as u64,
        };
        let mut manifest = Manifest::new(&dataset, design, queries.unwrap_or_default(), sizes);

        work.claim()?;
        // Free memory is never quite the same twice, so a budget that is nearly enough will do.
        let is_usable = |old: &Manifest| {
            old.is_same_build(&manifest) && old.split.memory / 8 * 7 <= sizes.memory
        };
        let earlier = Manifest::load(&work).ok().filter(is_usable);
        let resumed = earlier.is_some();
        // The same rows may be in another file by now.
        let refers_to_input = earlier.as_ref().is_some_and(|old| old.input.is_some());
        if let Some(mut old) = earlier {
            old.input = old.input.and(manifest.input);
            manifest = old;
        }
        let scratch = spilled + if resumed { 0 } else { copy + graphs };
        monitor.note(&format!(
            "{rows} rows of {} dimensions in {} partitions need {} of memory and about {} more disk{}",
            dataset.dim,
            manifest.split.partitions,
            in_words(manifest.split.memory),
            in_words(scratch + file),
            if resumed { "; going on with the earlier plan" } else { "" }
        ));
        let plan = Plan { work, manifest, threads: options.threads, monitor, lock: None };
        if !resumed {
            plan.work.clear()?;
        }
        let is_one_disk =
            target.is_none_or(|target| budget::is_same_disk(target, plan.work.path()));
        let room = check_disk(plan.work.path(), scratch + if is_one_disk { file } else { 0 })
            .and_then(|()| target.map_or(Ok(()), |target| check_disk(target, file)))
            .and_then(|()| origins.save(&plan.work));
        // The rows go first in any case, or their temporary file would keep the folder.
        let save = |()| match (resumed, refers_to_input) {
            (false, _) => plan.save(dataset),
            (true, true) => plan.manifest.save(dataset, &plan.work),
            (true, false) => Ok(()),
        };
        match room.and_then(save) {
            Err(error) if !resumed => plan.discard().and(Err(error)),
            outcome => outcome.map(|()| plan),
        }
    }

    fn save(&self, dataset: Dataset) -> Result<()> {
        let Manifest { design, split: sizes, .. } = &self.manifest;
        let members = split(
            &dataset,
            &design.encoder,
            self.partitions(),
            sizes.capacity as usize,
            design.settings.recipe.seed,
            &self.monitor,
        )?;
        members
            .into_iter()
            .enumerate()
            .try_for_each(|(number, members)| self.part(number).save_members(&members))?;
        self.manifest.save(dataset, &self.work)
    }

    /// Lets other processes claim the folder.
    pub(in crate::builder) fn released(self) -> Plan {
        Plan { work: WorkDir::new(self.work.path().to_owned()), ..self }
    }

    /// Keeps other jobs off the target until the plan is merged or dropped.
    pub(in crate::builder) fn holding(self, lock: WriteLock) -> Plan {
        Plan { lock: Some(lock), ..self }
    }

    /// Runs every step that is left.
    pub(in crate::builder) fn run(self, target: &Destination) -> Result<Report> {
        release_freed_memory();
        let built =
            (0..self.partitions()).try_for_each(|partition| self.build_partition(partition));
        let outcome = built.and_then(|()| merge(&self.manifest, target, self.resources()));
        if outcome.is_err() && self.is_built(0) {
            self.monitor.note(&format!(
                "the finished partitions stay in {:?}, and the same build will go on from them",
                self.work.path()
            ));
            return outcome;
        }
        let discarded = self.discard();
        outcome.and_then(|report| discarded.map(|()| report))
    }
}

impl std::fmt::Debug for Plan {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("Plan");
        fields
            .field("folder", &self.work.path())
            .field("partitions", &self.partitions())
            .finish_non_exhaustive()
    }
}
