//! Turns a builder's inputs and options into its rows and its design.

use std::path::Path;

use zerocopy::IntoBytes;

use super::metric::explain;
use super::removal::refuse_empty_keys;
use super::{Builder, GivenKeys, Input};
use crate::builder::decide::{Design, Prepared, Settings};
use crate::builder::ingest::{
    Changes, Keys, Source, check_id_count, common_dim, read_inputs, suggest_store,
};
use crate::builder::resources::budget::{Budget, check_disk};
use crate::builder::resources::{Resources, WorkDir};
use crate::builder::update::{gather_base, make_patch, take_followed};
use crate::file::format::{Kind, Recipe};
#[cfg(feature = "formats")]
use crate::source::{Certainty, KeyColumn};
use crate::{Codes, Error, Goal, Index, Paging, Result, Store, Strategy};

#[cfg(feature = "formats")]
type InputOptions = crate::input::ReadOptions;
#[cfg(not(feature = "formats"))]
type InputOptions = ();

impl<'a> Builder<'a> {
    pub(super) fn prepare(
        &self,
        work: &WorkDir,
        budget: Budget,
        target: Option<&Path>,
    ) -> Result<Prepared<'a>> {
        let monitor = &self.tuner.monitor;
        let (rescued, lost) = self.rescued()?.unzip();
        let opened =
            self.index_files().take(1).find_map(|path| Index::open_with(path, Paging::Random).ok());
        let inherited = rescued.as_ref().and_then(Source::index).or(opened.as_ref());
        let is_compact = self.is_compact(inherited);
        #[cfg(feature = "formats")]
        let options = &crate::input::ReadOptions {
            bits: self.packing(inherited),
            ..self.options_for_inputs()
        };
        #[cfg(not(feature = "formats"))]
        let options = &();
        let inherited = inherited.filter(|_| !is_compact).map(|old| old.store());
        let store = self.store.or(inherited).unwrap_or_default();
        let mut sources =
            rescued.map_or_else(|| self.open_inputs(store, options), |source| Ok(vec![source]))?;
        gather_base(&mut sources, self.patch)?;
        let dim = common_dim(&sources)?;
        let settings = self.settings(&sources, sources[0].index(), dim, store)?;
        self.check_compact(&sources, &settings, dim)?;
        let store = settings.store;
        let followed = self.patch.then(|| take_followed(&mut sources, &settings, self.replace));
        let followed = followed.transpose()?;
        let old = followed.as_deref().or(sources[0].index());
        let is_store_chosen =
            self.store.is_some() || old.is_some() || is_compact || settings.metric.is_of_bits();

        let expected = sources.iter().filter_map(Source::rows).fold(0, u64::saturating_add);
        let first_id = old.map_or(0, Index::next_id);
        let unused_ids = first_id - sources[0].index().map_or(0, Index::len);
        check_id_count(expected.saturating_add(unused_ids))?;
        budget.check(expected as usize, 0)?;
        let least_disk = expected * if is_compact { 8 } else { store.size() * dim + 16 } as u64;
        target.map_or(Ok(()), |target| check_disk(target, least_disk))?;
        let described = self.metadata_sections(&sources, old)?;
        for index in sources.iter().filter_map(Source::index).filter(|_| !self.repair) {
            crate::verify::require_sound(index, monitor)?;
        }
        let (removed, kept_queries) =
            (lost.map_or_else(|| self.removed(old), Ok)?, self.tuner.queries_to_keep(old));
        let resources = Resources { work, monitor, allowance: budget.allowance(expected as usize) };
        let (keys, keys_file) = self.given_keys()?;
        let (attributes, table_keys) = self.start_attributes(old, &sources, resources)?;
        let (keys, keys_file) = match table_keys {
            Some((keys, table)) => (Some(keys as Keys), Some(table)),
            None => (keys, keys_file),
        };
        let (replaces, mut buffer) = (self.replace, Vec::new());
        let user_ids = self.given_ids(&mut buffer)?;
        let changes = Changes {
            removed: &removed,
            first_id,
            replaces,
            keys,
            keys_file,
            attributes,
            user_ids,
            skips_values: false,
        };
        let mut dataset = read_inputs(&mut sources, changes, store, resources)
            .map_err(|error| explain(error, settings.metric))?;
        drop(buffer);
        if self.replace && dataset.has_keys() {
            refuse_empty_keys(&dataset, first_id)?;
        }
        if let Some(followed) = &followed {
            make_patch(&mut dataset, &sources[0], followed, removed, self.replace, monitor)?;
        }
        // A patch that is too small to be tuned has no use for the queries of its index.
        let needs_queries = !self.patch || settings.target.holdouts_wanted(dataset.len()) > 0;
        let old = followed.as_deref().or(sources[0].index()).filter(|_| needs_queries);
        old.into_iter().for_each(|old| self.tuner.warn_of_lost_queries(old));
        let kept_queries = kept_queries.filter(|_| needs_queries);
        let kept_queries = kept_queries.map(|values| values.as_bytes().to_vec());
        dataset.foreign.extend(kept_queries.map(|bytes| (Kind::KeptQueries.into(), bytes)));
        dataset.foreign.extend(described);
        if !is_store_chosen {
            suggest_store(dataset.rows(), monitor);
        }
        let design = Design::decide(&dataset, settings, monitor)?;

        let is_reusable = |old: &Index| {
            let made_alike = |recipe: Recipe| {
                let Recipe { codes, spares_edges, .. } = settings.recipe;
                Recipe { codes, spares_edges, ..recipe } == settings.recipe
            };
            match is_compact {
                true => dataset.coded > 0,
                false => old.metric() == settings.metric && old.recipe().is_some_and(made_alike),
            }
        };
        let old = match sources.swap_remove(0) {
            Source::Index(old, _) if !self.repair && is_reusable(&old) => Some(old),
            _ => None,
        };
        let queries = self.tuner.queries.map(|(values, _)| values);
        Ok(Prepared { dataset, design, queries, old })
    }

    #[cfg_attr(not(feature = "formats"), allow(unused_variables))]
    fn open_inputs(&self, store: Store, options: &InputOptions) -> Result<Vec<Source<'a>>> {
        let open = |input: &Input<'a>| match input {
            Input::Rows(values, dim) => Ok(Source::Rows(values, *dim)),
            Input::File(path) if crate::file::is_url(path) => Err(Error::invalid(format!(
                "{:?}: a build reads no URL; download it",
                crate::without_secrets(path)
            ))),
            #[cfg(feature = "formats")]
            Input::File(path) if !crate::builder::ingest::is_index(path) => {
                let audience = self.audience(store);
                let mut rows =
                    crate::builder::ingest::pipe_relay::open_rows(path, options, audience)?;
                // A column of ids is no key as well, unless the user says so.
                let is_id = |key: KeyColumn| {
                    key.certainty != Certainty::Named && Some(&*key.name) == self.id_column_name()
                };
                if rows.key_column().is_some_and(is_id) {
                    rows.drop_keys();
                }
                // There may be more inputs than a process may have open files.
                if self.inputs.len() > 1 {
                    rows.close_until_read();
                }
                Ok(Source::Stream(rows, path.clone()))
            }
            Input::File(path) => {
                Ok(Source::Index(Box::new(Index::open_with(path, Paging::Random)?), path.clone()))
            }
        };
        #[cfg_attr(not(feature = "formats"), allow(unused_mut))]
        let mut sources = self.inputs.iter().map(open).collect::<Result<Vec<_>>>()?;
        #[cfg(feature = "formats")]
        self.drop_unmatched_range_keys(&mut sources);
        Ok(sources)
    }

    /// The slices of a pandas frame all have a range as their index, but only the first one's starts
    /// at 0 and gives no keys. So such an index gives keys only if all inputs have some.
    #[cfg(feature = "formats")]
    fn drop_unmatched_range_keys(&self, sources: &mut [Source]) {
        if sources.iter().all(Source::has_keys) {
            return;
        }
        for source in sources {
            if let Source::Stream(rows, path) = source
                && rows.key_column().is_some_and(|it| it.certainty == Certainty::Possible)
            {
                rows.drop_keys();
                let note =
                    format!("{path:?}: its index gives no keys, since other inputs have none");
                self.tuner.monitor.note(&note);
            }
        }
    }

    #[cfg(feature = "formats")]
    pub(super) fn audience(&self, store: Store) -> crate::input::Audience {
        let (has_keys, has_metric) = (self.keys.is_some(), self.metric.is_some());
        let (monitor, memory) = (self.tuner.monitor.clone(), self.memory);
        crate::input::Audience { monitor, has_keys, has_metric, store, memory }
    }

    /// The keys, and the file that they come from.
    fn given_keys(&self) -> Result<(Option<Keys<'_>>, Option<&Path>)> {
        Ok(match &self.keys {
            None => (None, None),
            Some(GivenKeys::List(keys)) => (Some(Box::new(keys.iter().cloned().map(Ok))), None),
            #[cfg(feature = "formats")]
            Some(GivenKeys::File(path)) => {
                let keys =
                    crate::builder::ingest::pipe_relay::open_keys(path, &self.tuner.monitor)?;
                (Some(keys), Some(path))
            }
        })
    }

    fn settings(
        &self,
        sources: &[Source],
        old: Option<&Index>,
        dim: usize,
        store: Store,
    ) -> Result<Settings> {
        let metric = self.settle_metric(sources)?;
        let (store, bit_order) = self.settle_bits(sources, metric, store)?;
        let (is_compact, mut old_recipe) = (self.is_compact(old), old.and_then(Index::recipe));
        if is_compact {
            old_recipe =
                old_recipe.map(|old| Recipe { seed: old.seed, ..Settings::default_recipe(false) });
        }
        let recipe = self.recipe(old_recipe)?;
        let tuned = old.filter(|it| it.first().layout.has(Kind::Tuning));
        let mut target = self.tuner.target(tuned, (dim, metric))?;
        let is_usual = !is_compact && recipe.paper == 0 && target.goal == Goal::MinRecall;
        target.is_for_one_search = self.is_for_one_search && is_usual;
        Ok(Settings { metric, store, bit_order, is_compact, target, recipe })
    }

    /// The options of the graph. Those that are not set stay as the updated index has them.
    fn recipe(&self, old: Option<Recipe>) -> Result<Recipe> {
        let paper = self.paper.unwrap_or(old.is_some_and(|recipe| recipe.paper == 1));
        let usual = Settings::default_recipe(paper);
        let base = old.filter(|recipe| recipe.paper == usual.paper).unwrap_or(usual);
        let is_graph_only = match self.strategy {
            None => old.map_or(0, |recipe| recipe.is_graph_only),
            Some(Strategy::Auto) => 0,
            Some(Strategy::Graph) => 1,
            Some(other) => {
                return Err(Error::invalid(format!(
                    "the strategy of a build is auto or graph, not {other}; auto adds an inverted file"
                )));
            }
        };
        if self.build_goal.is_some() && !paper {
            return Err(Error::invalid(
                "--build-goal needs --paper, since only the paper's construction tunes its searches",
            ));
        }
        let recipe = Recipe {
            seed: self.seed.unwrap_or(base.seed),
            log_base: self.log_base.unwrap_or(base.log_base),
            codes: self.codes.map_or(base.codes, Codes::number),
            spares_edges: self.codes.map_or(base.spares_edges, |_| 0),
            is_graph_only,
            build_goal: self.build_goal.map_or(base.build_goal, Settings::build_goal_number),
            ..base
        };
        recipe.is_valid().then_some(recipe).ok_or_else(|| {
            let base = recipe.log_base;
            Error::invalid(format!("the log base must be between 1.01 and 16, not {base}"))
        })
    }
}
