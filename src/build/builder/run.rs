//! Turns a builder's options into a build.

use std::os::unix::fs::MetadataExt;
use std::path::Path;

use super::{Builder, GivenKeys, Input};
use crate::build::budget::{Budget, DiskNeeds, check_disk, in_words};
use crate::build::dataset::Dataset;
use crate::build::ingest::{Keys, Source, check_id_count, common_dim, ingest, is_index};
use crate::build::job::Job;
use crate::build::settings::Settings;
use crate::build::survey::Survey;
use crate::build::whole::build_whole;
use crate::build::work_dir::WorkDir;
use crate::format::Recipe;
use crate::os::threads;
use crate::write::AtomicFile;
use crate::{Codes, Error, Index, Paging, Plan, Report, Result};

/// The inputs, read and surveyed.
struct Prepared<'a> {
    dataset: Dataset<'a>,
    settings: Settings,
    survey: Survey,
    /// The index that is updated, if its graph can be reused.
    old: Option<Box<Index>>,
}

impl<'a> Builder<'a> {
    /// Builds the index and puts it at `target` atomically. After an error, any file that was
    /// there is unchanged, unless the error says that only the last sync of its folder failed.
    ///
    /// If a partitioned build stops, its finished partitions stay in the work folder, and the same
    /// build goes on from them.
    pub fn build(&self, target: impl AsRef<Path>) -> Result<Report> {
        let (target, monitor) = (target.as_ref(), &self.tuner.monitor);
        self.check_target(target)?;
        let (work, budget) = (
            WorkDir::new(self.work_dir.clone().unwrap_or_else(|| WorkDir::beside(target))),
            Budget::new(self.memory),
        );
        threads::run(self.tuner.threads, || {
            let Prepared { dataset, settings, survey, old } =
                self.prepare(&work, budget, Some(target))?;
            let rows = dataset.len();
            let memory = Budget::whole_bytes(
                rows,
                Budget::node_bytes(rows, &settings, &survey),
                dataset.heap_bytes(),
            );
            if memory > budget.bytes {
                drop(old);
                return Plan::make(
                    work,
                    dataset,
                    settings,
                    survey,
                    &self.tuner,
                    budget,
                    Some(target),
                )?
                .run(target);
            }
            // The final lists are made beside the rough graph, and the codes after it has gone.
            let allowance = budget.allowance(rows).min(budget.bytes - memory);
            let DiskNeeds { file, tables, .. } = DiskNeeds::new(rows, &settings, &survey);
            let spilled = if tables > allowance as u64 { tables } else { 0 };
            let disk = file + spilled;
            let peak = (memory as u64 + tables - spilled).min(budget.bytes as u64);
            monitor.note(&format!(
                "{rows} rows of {} dimensions need up to {} of memory and about {} of disk",
                dataset.dim,
                in_words(peak),
                in_words(disk)
            ));
            check_disk(target, disk)?;
            let queries = self.tuner.queries.map(|(values, _)| values);
            build_whole(
                target,
                dataset,
                old.as_deref(),
                &settings,
                &survey,
                queries,
                Job { work: &work, monitor, allowance },
            )
        })
    }

    /// Only reads the inputs and splits them into partitions, each within the memory budget.
    /// Everything that the later steps need is left in `folder`.
    pub fn plan(&self, folder: impl AsRef<Path>) -> Result<Plan> {
        let (work, budget) = (WorkDir::new(folder.as_ref().to_owned()), Budget::new(self.memory));
        threads::run(self.tuner.threads, || {
            let Prepared { dataset, settings, survey, .. } = self.prepare(&work, budget, None)?;
            Plan::make(work, dataset, settings, survey, &self.tuner, budget, None)
                .map(Plan::released)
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

    fn prepare(
        &self,
        work: &WorkDir,
        budget: Budget,
        target: Option<&Path>,
    ) -> Result<Prepared<'a>> {
        let monitor = &self.tuner.monitor;
        let mut sources =
            self.inputs.iter().map(|input| self.open(input)).collect::<Result<Vec<_>>>()?;
        if let Some(first_index) =
            sources.iter().position(|source| matches!(source, Source::Index(..)))
        {
            sources[..=first_index].rotate_right(1);
        }
        let dim = common_dim(&sources)?;
        let old = if let Source::Index(old, _) = &sources[0] { Some(&**old) } else { None };
        let settings = self.settings(&sources, old, dim)?;

        let expected = sources.iter().filter_map(Source::rows).fold(0, u64::saturating_add);
        check_id_count(
            expected.saturating_add(old.map_or(0, |old| old.layout.header.next_id - old.len())),
        )?;
        budget.check(expected as usize, 0)?;
        let least_disk = expected * (4 * dim as u64 + 16);
        target.map_or(Ok(()), |target| check_disk(target, least_disk))?;
        for source in &sources {
            if let Source::Index(index, _) = source {
                crate::verify::require_sound(index, monitor)?;
            }
        }
        let removed = self.removed(old)?;
        let job = Job { work, monitor, allowance: budget.allowance(expected as usize) };
        let dataset = ingest(&mut sources, &removed, self.given_keys()?, job)
            .map_err(|error| self.blame_keys_file(error))?;
        let survey = Survey::new(&dataset, settings.metric, settings.recipe.seed, monitor)?;

        let is_reusable = |old: &Index| {
            let made_alike = |recipe: Recipe| {
                Recipe { codes: settings.recipe.codes, ..recipe } == settings.recipe
            };
            old.metric() == settings.metric && old.recipe().is_some_and(made_alike)
        };
        let old = match sources.swap_remove(0) {
            Source::Index(old, _) if is_reusable(&old) => Some(old),
            _ => None,
        };
        Ok(Prepared { dataset, settings, survey, old })
    }

    fn open(&self, input: &Input<'a>) -> Result<Source<'a>> {
        match input {
            Input::Rows(values, dim) => Ok(Source::Rows(values, *dim)),
            #[cfg(feature = "formats")]
            Input::File(path) if !is_index(path) => Ok(Source::Stream(
                crate::build::pipe::open_rows(path, &self.read_options, &self.tuner.monitor)?,
                path.clone(),
            )),
            Input::File(path) => {
                Ok(Source::Index(Box::new(Index::open_with(path, Paging::Plain)?), path.clone()))
            }
        }
    }

    fn given_keys(&self) -> Result<Option<Keys<'_>>> {
        Ok(match &self.keys {
            None => None,
            Some(GivenKeys::List(keys)) => Some(Box::new(keys.iter().cloned().map(Ok))),
            #[cfg(feature = "formats")]
            Some(GivenKeys::File(path)) => {
                Some(crate::build::pipe::open_keys(path, &self.tuner.monitor)?)
            }
        })
    }

    /// Too few or too many keys in a file are bad data, where in a list they are a bad argument.
    fn blame_keys_file(&self, error: Error) -> Error {
        match (error, &self.keys) {
            #[cfg(feature = "formats")]
            (Error::InvalidArgument(reason), Some(GivenKeys::File(path))) => {
                Error::Input { path: path.clone(), place: None, reason }
            }
            (error, _) => error,
        }
    }

    fn settings(&self, sources: &[Source], old: Option<&Index>, dim: usize) -> Result<Settings> {
        let metric =
            self.metric.or_else(|| sources.iter().find_map(Source::metric)).unwrap_or_default();
        for (source, named) in sources.iter().filter_map(|source| Some((source, source.metric()?)))
        {
            if self.metric.is_none() && named != metric {
                return Err(source.refusal(format!("its metric is {named}, but another input's is {metric}; choose one with --metric")));
            }
        }
        let paper = self
            .paper
            .unwrap_or(old.and_then(Index::recipe).is_some_and(|recipe| recipe.paper == 1));
        let (codes, log_base) = match paper {
            true => (Codes::None, Settings::PUBLISHED_LOG_BASE),
            false => (Codes::Edge, Settings::DEFAULT_LOG_BASE),
        };
        let usual = Recipe {
            seed: 0,
            log_base,
            paper: paper.into(),
            codes: codes.number(),
            degree: 0,
            reserved: 0,
        };
        let base = old
            .and_then(Index::recipe)
            .filter(|recipe| recipe.paper == usual.paper)
            .unwrap_or(usual);
        let recipe = Recipe {
            seed: self.seed.unwrap_or(base.seed),
            log_base: self.log_base.unwrap_or(base.log_base),
            codes: self.codes.map_or(base.codes, Codes::number),
            ..base
        };
        if !recipe.is_valid() {
            return Err(Error::invalid(format!(
                "the log base must be between 1.01 and 16, not {}",
                recipe.log_base
            )));
        }
        Ok(Settings { metric, target: self.tuner.target(old, dim)?, recipe })
    }

    /// The ids to remove, sorted.
    fn removed(&self, old: Option<&Index>) -> Result<Vec<u64>> {
        let mut ids = self.removed_ids.clone();
        let Some(old) = old else {
            let is_empty = ids.is_empty() && self.removed_keys.is_empty();
            return if is_empty {
                Ok(ids)
            } else {
                Err(Error::invalid(
                    "rows can be removed only from an index, and none is among the inputs",
                ))
            };
        };
        ids.iter().try_for_each(|&id| old.vector(id).map(drop))?;
        for key in &self.removed_keys {
            old.id_of(key)?;
            ids.extend(old.ids_of(key)?);
        }
        ids.sort_unstable();
        Ok(ids)
    }
}
