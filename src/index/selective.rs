//! Searches in which each query has its own filter, its own excluded rows, or only one row for each group.
//!
//! The queries first run together as plain searches for more rows than they need, and drop those that they may
//! not return. The promise is for the mean row of an answer, and deeper rows are missed more often. So a query keeps
//! only as many as lie, on average, in the first half. The queries that this leaves short run together again,
//! for more rows. One that is still short searches on its own, under a filter that bars all it has dealt with.

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::rows::value_at;
use super::{Filter, Index, SearchOptions};
use crate::filter::AllowedRows;
use crate::filter::sorted::Sorted;
use crate::{Answer, AttributeType, Error, Fault, Result, Strategy, Value};

/// The first search adds at most this many results for the excluded rows, in steps that let queries share a batch.
const MAX_SPARE: usize = 128;
const MAX_SPARE_STEP: usize = 32;
/// A search for groups asks for this many rows for each.
const ROWS_PER_GROUP: usize = 8;
/// Each further plain search asks for this many times the rows, up to a depth that costs as much as a filtered search.
const DEEPENING: usize = 3;
const MAX_DEPTH: usize = 1024;

/// A value that can be hashed. Those of one attribute have one type.
#[derive(PartialEq, Eq, Hash)]
enum Group {
    Null,
    Bits(u64),
    Text(String),
}

impl Group {
    fn of(value: &Value) -> Group {
        match *value {
            Value::Boolean(flag) => Group::Bits(flag.into()),
            Value::Integer(whole) | Value::Timestamp(whole) => Group::Bits(whole as u64),
            Value::Float(real) => Group::Bits(real.to_bits()),
            Value::Text(ref text) => Group::Text(text.to_string()),
            _ => Group::Null,
        }
    }
}

/// One query on its way to an answer.
struct Selection<'a> {
    index: &'a Index,
    /// Its place in the batch.
    at: usize,
    query: &'a [f32],
    /// The number of rows that its next search asks for.
    depth: usize,
    /// Those of a plain search under its filter.
    options: SearchOptions<'a>,
    k: usize,
    grouping: Option<(&'a str, AttributeType)>,
    /// Serials, ascending.
    excluded: Vec<u64>,
    groups: FxHashMap<Group, Value<'static>>,
    answer: Answer,
}

impl Index {
    pub(super) fn select(
        &self,
        queries: &[f32],
        options: &SearchOptions,
        is_batch: bool,
        answers: &mut [Answer],
    ) -> Result<()> {
        let (dim, count) = (self.dim(), answers.len());
        for (what, found) in [
            ("filters", options.filters.map(<[_]>::len)),
            ("lists to exclude", options.exclude.map(<[_]>::len)),
        ] {
            if let Some(found) = found.filter(|&found| found != count) {
                return Err(Error::invalid(format!(
                    "there are {found} {what} for {count} queries"
                )));
            }
        }
        let grouping = options
            .group_by
            .map(|name| self.attribute_type(name).map(|holds| (name, holds)))
            .transpose()?;
        let (k, is_parallel) = (options.k_for(self), is_batch && !self.is_remote());
        let filter_of = |query: usize| options.filters.map(|it| it[query]).or(options.filter);
        let plain = |query| SearchOptions {
            filter: filter_of(query),
            filters: None,
            exclude: None,
            group_by: None,
            threads: 0,
            ..*options
        };
        let mut waiting = map_all((0..count).collect(), is_parallel, |at| {
            let mut excluded =
                self.known_serials(options.exclude.map_or(Vec::new(), |lists| lists[at].clone()))?;
            excluded.sort_unstable();
            let step = (2 * excluded.len()).next_power_of_two().min(MAX_SPARE_STEP);
            let spare = (2 * excluded.len()).next_multiple_of(step).min(MAX_SPARE);
            let (query, depth) =
                (&queries[at * dim..][..dim], rows_for(k, grouping).saturating_add(spare));
            let (groups, answer) = Default::default();
            Ok(Selection {
                index: self,
                at,
                query,
                depth,
                options: plain(at),
                k,
                grouping,
                excluded,
                groups,
                answer,
            })
        })?;
        while !waiting.is_empty() {
            let mut batches = FxHashMap::<_, Vec<Selection>>::default();
            for it in waiting.drain(..) {
                let filter = it.options.filter.map(|filter| filter.segments.as_ptr().addr());
                batches.entry((filter, it.depth)).or_default().push(it);
            }
            let advanced =
                map_all(batches.into_values().collect(), is_parallel, |batch: Vec<Selection>| {
                    let values = Vec::from_iter(batch.iter().flat_map(|it| it.query).copied());
                    let options = batch[0].options.k(batch[0].depth);
                    let found =
                        self.search_plainly(&values, &options, is_batch && batch.len() > 1)?;
                    map_all(
                        batch.into_iter().zip(found).collect(),
                        is_parallel,
                        |(mut it, found)| Ok((it.advance(&found)?, it)),
                    )
                })?;
            for (is_complete, it) in advanced.into_iter().flatten() {
                if is_complete { answers[it.at] = it.answer } else { waiting.push(it) }
            }
        }
        Ok(())
    }
}

fn rows_for(k: usize, grouping: Option<(&str, AttributeType)>) -> usize {
    k.saturating_mul(if grouping.is_some() { ROWS_PER_GROUP } else { 1 })
}

/// A remote index is fetched by the calling thread, so its jobs do not run in parallel.
fn map_all<T: Send, U: Send>(
    jobs: Vec<T>,
    is_parallel: bool,
    run: impl Fn(T) -> Result<U> + Send + Sync,
) -> Result<Vec<U>> {
    if is_parallel {
        jobs.into_par_iter().map(run).collect()
    } else {
        jobs.into_iter().map(run).collect()
    }
}

impl Selection<'_> {
    /// Takes the answer of a plain search. Returns false if the query needs a deeper one.
    fn advance(&mut self, found: &Answer) -> Result<bool> {
        // A deeper answer holds the earlier one, unless its time ran out.
        if !found.is_cut_short || self.answer.neighbours.is_empty() {
            self.groups.clear();
            self.answer.neighbours.clear();
            self.answer.strategy = found.strategy;
        }
        let mut is_complete = self.take(found)?;
        if !is_complete && self.depth <= MAX_DEPTH / DEEPENING {
            self.depth *= DEEPENING;
            return Ok(false);
        }
        while !is_complete {
            let had = self.answer.neighbours.len();
            self.depth = rows_for(self.k - had, self.grouping);
            let barred = self.barred_nodes()?;
            let found = {
                let filter = self.filter_without(&barred)?;
                self.index.search_plainly(
                    self.query,
                    &self.options.filter(&filter).k(self.depth),
                    false,
                )?
            };
            // The filter bars all that has been taken, so only a damaged file lets a search add nothing.
            is_complete = self.take(&found[0])? || self.answer.neighbours.len() == had;
        }
        self.answer
            .neighbours
            .sort_by(|a, b| a.distance.total_cmp(&b.distance).then(a.id.cmp(&b.id)));
        Ok(true)
    }

    /// Returns whether the answer is complete.
    fn take(&mut self, found: &Answer) -> Result<bool> {
        let (depth, had) =
            (self.depth, FxHashSet::from_iter(self.answer.neighbours.iter().map(|it| it.id)));
        let is_last = found.neighbours.len() < depth || found.is_cut_short;
        let ranked = found.neighbours.iter().enumerate().filter(|(_, it)| {
            self.excluded.binary_search(&it.id).is_err() && !had.contains(&it.id)
        });
        let ranked = Vec::from_iter(ranked);
        let mut values = match self.grouping {
            None => Vec::new(),
            Some((name, holds)) => {
                let serials = Vec::from_iter(ranked.iter().map(|(_, it)| it.id));
                self.index.segments.read_rows(&serials, |view, rank| {
                    Ok(value_at(view, rank, name, holds)?.into_owned())
                })?
            }
        }
        .into_iter();
        let (is_whole, mut ranks, mut taken) = (is_last || found.strategy == Strategy::Exact, 0, 0);
        for (rank, &neighbour) in ranked {
            let group = values.next().map(|value| (Group::of(&value), value));
            if group.as_ref().is_some_and(|(group, _)| self.groups.contains_key(group)) {
                continue;
            }
            (ranks, taken) = (ranks + rank, taken + 1);
            if self.answer.neighbours.len() == self.k || !is_whole && 2 * ranks / taken >= depth {
                break;
            }
            self.groups.extend(group);
            self.answer.neighbours.push(neighbour);
        }
        self.answer.visits += found.visits;
        self.answer.elapsed += found.elapsed;
        self.answer.is_cut_short |= found.is_cut_short;
        Ok(is_last || self.answer.neighbours.len() == self.k)
    }

    /// For each segment, ascending lists of the nodes that are excluded, taken, or in a group that has been taken.
    fn barred_nodes(&self) -> Result<Vec<Vec<Vec<u32>>>> {
        let taken =
            self.answer.neighbours.iter().map(|it| it.id).filter(|_| self.grouping.is_none());
        let serials = FxHashSet::from_iter(self.excluded.iter().copied().chain(taken));
        let listed = self.index.segments.nodes_of(serials.into_iter())?;
        let lists = self.index.files().zip(listed).map(|(file, listed)| {
            let mut lists = file.read(|view| {
                let column = self.grouping.and_then(|(name, _)| view.column(name));
                let nodes_of = |value: &Value| match (column, *value == Value::Null) {
                    (None, is_null) => Ok((0..view.count as u32).take_while(|_| is_null).collect()),
                    (Some(column), true) => {
                        Ok(column.nodes(column.len()..column.len() + 1)?.to_vec())
                    }
                    (Some(column), false) => Ok(column.nodes(column.equal_range(value)?)?.to_vec()),
                };
                Vec::from_iter(self.groups.values().map(nodes_of))
                    .into_iter()
                    .collect::<Result<Vec<_>, Fault>>()
            })?;
            lists.push(listed);
            Ok(lists)
        });
        lists.collect()
    }

    fn filter_without<'a>(&'a self, barred: &'a [Vec<Vec<u32>>]) -> Result<Filter<'a>> {
        let segments = self.index.files().zip(barred).enumerate().map(|(at, (file, barred))| {
            let base = match self.options.filter {
                Some(filter) => Some(&filter.segments[at]),
                None => self.index.segments.shown_rows(at)?,
            };
            Ok(AllowedRows::except(base, file.len() as usize, barred))
        });
        Ok(self.index.filter_by(segments.collect::<Result<Vec<_>>>()?.into_iter()))
    }
}
