//! Tunes a finished file again.

use std::path::Path;

use crate::builder::encode::add_missing_sections;
use crate::builder::finish::{Report, finish};
use crate::file::format::{Entry, Kind};
use crate::file::write::{WriteLock, Writer};
use crate::os::{in_default_float_mode, threads};
use crate::plan::Tuning;
use crate::tune::{CodeTrial, MAX_USER_QUERIES, Target};
use crate::{Error, Goal, Index, Metric, Monitor, Result, TunedOn};

/// `bytes` is the whole file that the entry is from.
pub(super) fn copy_section(
    writer: &mut Writer,
    entry: &Entry,
    bytes: &[u8],
    monitor: &Monitor,
) -> Result<()> {
    const STEP: usize = 16 << 20;
    writer.stream(*entry, |writer| {
        entry.range().step_by(STEP).try_for_each(|start| {
            monitor.progress("copying", start, bytes.len())?;
            writer.write(&bytes[start..entry.range().end.min(start + STEP)])
        })
    })
}

/// Retunes an index without rebuilding its graph. What is not set stays as the file has it.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Tuner<'a> {
    pub(crate) goal: Option<Goal>,
    pub(crate) k: Option<usize>,
    pub(crate) recall: Option<f64>,
    pub(crate) queries: Option<(&'a [f32], usize)>,
    pub(crate) keep_queries: Option<bool>,
    originals: Option<(&'a [f32], usize)>,
    pub(crate) threads: usize,
    pub(crate) monitor: Monitor,
}

impl<'a> Tuner<'a> {
    /// A tuner that changes no option.
    pub fn new() -> Self {
        Self::default()
    }

    /// What the default setting aims for.
    pub fn goal(self, goal: Goal) -> Self {
        Self { goal: Some(goal), ..self }
    }

    /// The default number of results, up to 10,000. It joins the measured ones.
    pub fn k(self, k: usize) -> Self {
        Self { k: Some(k), ..self }
    }

    /// The default recall. It joins the measured ones.
    pub fn recall(self, recall: f64) -> Self {
        Self { recall: Some(recall), ..self }
    }

    /// Tunes on these queries, `dim` values each, rather than on held-out rows.
    pub fn tune_queries(self, queries: &'a [f32], dim: usize) -> Self {
        Self { queries: Some((queries, dim)), ..self }
    }

    /// Whether to store the tuning queries in the file, where anyone who has it can read them. Later
    /// updates and tunings then use them again. Unless this is set, a file keeps the queries that it
    /// has until it is given others, and stores no new ones.
    pub fn keep_queries(self, keep: bool) -> Self {
        Self { keep_queries: Some(keep), ..self }
    }

    /// The rows that a [compact](crate::Builder::compact) index was built from, `dim` values each. It
    /// cannot be tuned without them. Give its rows in the order of their ids, or a row for every id
    /// that it has ever given.
    pub fn originals(self, values: &'a [f32], dim: usize) -> Self {
        Self { originals: Some((values, dim)), ..self }
    }

    /// The number of threads. 0, the default, is the current rayon pool or all cores.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Reports progress to this monitor, and stops when it is cancelled.
    pub fn monitor(self, monitor: Monitor) -> Self {
        Self { monitor, ..self }
    }

    /// The target that these options make of an old file's, or of the default.
    pub(crate) fn target(&self, old: Option<&Index>, shape: (usize, Metric)) -> Result<Target> {
        let base = old.map_or_else(Target::default, |old| {
            let head = old.tuning().head;
            Target {
                goal: old.tuning().goal(),
                k: head.default_k as usize,
                recall: head.default_recall,
                ..Target::default()
            }
        });
        let target = Target {
            goal: self.goal.unwrap_or(base.goal),
            k: self.k.unwrap_or(base.k),
            recall: self.recall.unwrap_or(base.recall),
            ..base
        };
        target.check(
            self.queries
                .map(|(values, found)| crate::vector::space::check_queries(values, found, shape))
                .transpose()?,
        )?;
        let has_kept = old.is_some_and(|old| old.first().layout.has(Kind::KeptQueries));
        if self.queries.is_none() && self.keep_queries == Some(true) && !has_kept {
            return Err(Error::invalid(
                "there are no queries to keep: --keep-queries needs --tune-queries",
            ));
        }
        Ok(target)
    }

    /// Warns if the queries that `old` was tuned on are not those of the new file.
    pub(crate) fn warn_of_lost_queries(&self, old: &Index) {
        let was_on_queries = old.tuning().tuned_on() == TunedOn::UserQueries;
        match (self.queries, self.keep_queries, old.first().layout.has(Kind::KeptQueries)) {
            (Some(_), None, true) => self.monitor.warn("the queries that the index kept are dropped for the new ones, which are not kept without --keep-queries"),
            (None, Some(false), _) | (None, _, false) if was_on_queries => self.monitor.warn("the index was tuned on your queries, but none are given now (--tune-queries) or kept in it (--keep-queries), so it will be tuned on its own rows"),
            _ => {}
        }
    }

    /// The content of the new file's section of kept queries, if it is to have one.
    pub(crate) fn queries_to_keep(&self, old: Option<&Index>) -> Option<Vec<f32>> {
        match (self.queries, self.keep_queries) {
            (Some((values, dim)), Some(true)) => {
                let count = values.len() / dim;
                let kept = count.min(MAX_USER_QUERIES);
                let query = |at: usize| &values[at * count / kept * dim..][..dim];
                Some((0..kept).flat_map(query).copied().collect())
            }
            (None, None | Some(true)) => {
                let kept = old?.first().view().section::<f32>(Kind::KeptQueries);
                (!kept.is_empty()).then(|| kept.to_vec())
            }
            _ => None,
        }
    }

    /// Verifies `index`, and writes it with a new tuning to `target`, atomically. That may be the
    /// path that it was opened from. If another job has replaced that file since, the new file is
    /// tuned, so that the job's changes stay.
    pub fn tune(&self, index: &Index, target: impl AsRef<Path>) -> Result<Report> {
        index.only_file("tuning")?;
        let index = &index.downloaded(&self.monitor)?;
        let mut lock = WriteLock::take(target.as_ref(), &self.monitor)?;
        let is_in_place = index.first().storage.path().is_some_and(|opened| lock.covers(opened));
        if is_in_place {
            lock.destination.mark_as_update();
        }
        let (path, monitor): (&Path, _) = (&lock.destination, &self.monitor);
        let current = (is_in_place && path.exists()).then(|| Index::open(path)).transpose()?;
        let newer = current.filter(|current| current.identity() != index.identity());
        if newer.is_some() {
            monitor.warn(&format!(
                "{path:?} has changed since it was opened, and is tuned as it is now"
            ));
        }
        let index = newer.as_ref().unwrap_or(index);
        let target = self.target(Some(index), index.shape())?;
        let originals = in_default_float_mode(|| index.originals(self.originals, "tuning"))?;
        originals.iter().try_for_each(|_| target.check_compact())?;
        self.warn_of_lost_queries(index);
        let mut writer = Writer::create(&lock.destination, index.first().layout.header)?;
        crate::builder::resources::budget::check_disk(
            path,
            index.first().layout.header.file_bytes,
        )?;
        threads::run(self.threads, || {
            crate::verify::require_sound(index, monitor)?;
            let bytes = index.first().storage.sequential_bytes();
            for entry in index.first().layout.entries() {
                match entry.kind() {
                    Some(Kind::KeptQueries | Kind::PageChecksums | Kind::Checksums) => {}
                    Some(kind) if Tuning::KINDS.contains(&kind) => {}
                    _ => copy_section(&mut writer, entry, bytes, monitor)?,
                }
            }
            let (kept, queries) =
                (self.queries_to_keep(Some(index)), self.queries.map(|(values, _)| values));
            if let Some(queries) = &kept {
                writer.section(Kind::KeptQueries, queries.as_slice())?;
            }
            let seed = index.recipe().map_or(0, |recipe| recipe.seed);
            add_missing_sections(&mut writer, index.recipe(), monitor)?;
            let ceilings = originals.as_ref().map(|originals| {
                let (mut values, view) = (Vec::new(), originals.view());
                let queries = kept.as_deref().or(queries);
                let mut trial =
                    CodeTrial::new((&view, &view), target, queries, &mut values, seed, monitor)?;
                trial.ceilings(&index.first().sequential_view(), None)
            });
            finish(
                writer,
                target,
                (queries, ceilings.transpose()?.unwrap_or_default()),
                seed,
                monitor,
            )
        })
    }
}
