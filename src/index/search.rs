//! Searches each segment of an index, and merges the answers.

use rayon::prelude::*;

use super::segments::{SmallRow, SmallRows};
use super::{Index, SearchOptions, Segment, Segments};
use crate::common::reserve_results;
use crate::exact::{Nearest, TABLE_QUERIES, TableBuffers};
use crate::file::format::Kind;
use crate::os::threads::{self, BufferSlot, with_buffers};
use crate::os::{Stopwatch, in_default_float_mode};
use crate::plan::{Effort, Executor, Quality, Request};
use crate::scoring::Hit;
use crate::vector::space::{Query, check_queries};
use crate::{Answer, Method, Metric, Neighbour, Result, Strategy};

/// True neighbours come from other programs, whose rounding may reorder rows that are this close,
/// as a share of their distance. Cosines are rounded near 1, however small the distance.
const TRUTH_SLACK: f32 = 1e-3;
const COSINE_SLACK: f32 = 1e-6;

thread_local! {
    static BUFFERS: BufferSlot<(TableBuffers, [Nearest; TABLE_QUERIES])> = const { BufferSlot::new(None) };
}

impl Index {
    /// Finds the rows nearest to a query, on the calling thread.
    pub fn search(&self, query: &[f32], options: &SearchOptions) -> Result<Answer> {
        let mut answer = Answer::default();
        self.search_into(query, options, &mut answer)?;
        Ok(answer)
    }

    /// As [`search`](Self::search), reusing an answer, so that the search allocates nothing unless
    /// it is exact.
    pub fn search_into(
        &self,
        query: &[f32],
        options: &SearchOptions,
        answer: &mut Answer,
    ) -> Result<()> {
        in_default_float_mode(|| {
            self.segments.refuse_lone_patch()?;
            check_queries(query, query.len(), self.shape())?;
            self.answer(query, options, false, std::slice::from_mut(answer))
        })
    }

    #[inline]
    fn answer(
        &self,
        queries: &[f32],
        options: &SearchOptions,
        is_batch: bool,
        answers: &mut [Answer],
    ) -> Result<()> {
        let search = Search::new(self, options, is_batch)?;
        match options.is_selective() {
            true => self.select(queries, options, is_batch, answers)?,
            false => search.run(queries, answers)?,
        }
        self.publish(answers)
    }

    /// The answers by serial, under the one filter of options that have been checked.
    pub(super) fn search_plainly(
        &self,
        queries: &[f32],
        options: &SearchOptions,
        is_batch: bool,
    ) -> Result<Vec<Answer>> {
        let mut answers = vec![Answer::default(); queries.len() / self.dim()];
        in_default_float_mode(|| Search::new(self, options, is_batch)?.run(queries, &mut answers))
            .map(|()| answers)
    }

    /// Answers many queries in parallel. `queries` holds them one after another, `dim` values each.
    pub fn search_batch(
        &self,
        queries: &[f32],
        dim: usize,
        options: &SearchOptions,
    ) -> Result<Vec<Answer>> {
        self.segments.refuse_lone_patch()?;
        let mut answers = vec![Answer::default(); check_queries(queries, dim, self.shape())?];
        let mut run = || self.answer(queries, options, true, &mut answers);
        match self.is_remote() {
            // The calling thread fetches, so that its reader can watch for signals.
            true => in_default_float_mode(&mut run)?,
            false => threads::run_brief(options.threads, || in_default_float_mode(run))?,
        }
        Ok(answers)
    }

    /// How a single search with these options is served. It may still end in an exact scan if it
    /// finds too few rows, and a filtered batch may be scanned exactly where one query is not.
    pub fn method(&self, options: &SearchOptions) -> Result<Method> {
        self.segments.refuse_lone_patch()?;
        in_default_float_mode(|| Search::new(self, options, false)?.method())
    }

    /// The effort that a single search of the first file starts with.
    pub(super) fn first_effort(&self, options: &SearchOptions) -> Result<Effort> {
        let search = Search::new(self, options, false)?;
        Ok(search.ask(0, |executor, request| executor.first_run(request))??.1)
    }

    /// The share of the true neighbours that an answer holds, given their ids. Any row that is no
    /// farther than the farthest of them counts, so ties do not matter. A compact index has only
    /// estimates, so there a row counts if it is one of them, or has the same estimate as one.
    pub fn recall_of(&self, query: &[f32], answer: &Answer, truth: &[u64]) -> Result<f64> {
        in_default_float_mode(|| {
            let distances = self.distances(query, truth)?;
            let limit = distances.iter().copied().fold(f32::NEG_INFINITY, f32::max);
            let found = Vec::from_iter(answer.neighbours.iter().map(|found| found.id));
            let hits = match self.is_compact() {
                true => self
                    .distances(query, &found)?
                    .iter()
                    .filter(|it| distances.contains(it))
                    .count(),
                false => answer.neighbours.iter().filter(|found| found.distance <= limit).count(),
            };
            Ok(if hits >= truth.len() { 1.0 } else { hits as f64 / truth.len() as f64 })
        })
    }

    /// Whether an answer shows that `truth` is not the query's nearest rows: it has a row that they
    /// lack, clearly nearer than the farthest of them. [`recall_of`](Self::recall_of) is then too high.
    /// The estimates of a compact index refute nothing.
    pub fn refutes_truth(&self, query: &[f32], answer: &Answer, truth: &[u64]) -> Result<bool> {
        in_default_float_mode(|| {
            let limit = self.distances(query, truth)?.into_iter().fold(f32::NEG_INFINITY, f32::max);
            let Some(nearest) = answer.neighbours.first().filter(|_| !self.is_compact()) else {
                return Ok(false);
            };
            let least_slack = if self.metric() == Metric::Cosine { COSINE_SLACK } else { 0.0 };
            let slack = (TRUTH_SLACK * limit.abs().max(nearest.distance.abs())).max(least_slack);
            let mut listed = truth.to_vec();
            listed.sort_unstable();
            let mut nearer = answer.neighbours.iter().filter(|it| it.distance < limit - slack);
            Ok(truth.is_empty() || nearer.any(|found| listed.binary_search(&found.id).is_err()))
        })
    }

    fn distances(&self, query: &[f32], ids: &[u64]) -> Result<Vec<f32>> {
        check_queries(query, query.len(), self.shape())?;
        let mut point = Vec::new();
        let query = self.first().view().space.query(query, &mut point);
        Ok(self
            .read_vectors(ids)?
            .chunks(self.dim())
            .map(|row| query.distance(row.into()))
            .collect())
    }
}

/// One call's search of all the segments.
struct Search<'a> {
    segments: &'a Segments,
    options: &'a SearchOptions<'a>,
    k: usize,
    is_batch: bool,
}

impl<'a> Search<'a> {
    #[inline]
    fn new(index: &'a Index, options: &'a SearchOptions, is_batch: bool) -> Result<Self> {
        options.check(index)?;
        Ok(Search { segments: &index.segments, options, k: options.k_for(index), is_batch })
    }

    /// The segments that are searched on their own, with their numbers. The first is always one.
    fn large(&self) -> impl Iterator<Item = (usize, &'a Segment)> {
        self.segments.all.iter().enumerate().filter(|(_, segment)| !segment.is_small)
    }

    /// Calls `job` with the executor of a segment and the request for it.
    #[inline]
    fn ask<T>(&self, at: usize, job: impl FnOnce(&Executor, &Request) -> T) -> Result<T> {
        let SearchOptions {
            quality,
            strategy,
            radius,
            max_visits,
            deadline,
            filter,
            held_out,
            threads,
            ..
        } = *self.options;
        let quality = match quality {
            _ if strategy == Strategy::Exact => Quality::Exact,
            // The defaults of the first file hold for all.
            Quality::AsTuned if at > 0 => {
                Quality::Recall(self.segments.all[0].tuning.head.default_recall)
            }
            quality => quality,
        };
        let Segment { file, tuning, .. } = &self.segments.all[at];
        let shown = if filter.is_none() { self.segments.shown_rows(at)? } else { None };
        let request = Request {
            k: self.k,
            quality,
            // A later file may be too small for an inverted file, which is no reason to refuse.
            strategy: if at > 0 && !file.layout.has(Kind::CellShape) {
                Strategy::Auto
            } else {
                strategy
            },
            radius,
            max_visits,
            deadline,
            filter: filter.map(|filter| &filter.segments[at]).or(shown),
            held_out: if at == 0 { held_out } else { &[] },
            trial_level: None,
        };
        Ok(job(&Executor { file, tuning, threads: self.is_batch.then_some(threads) }, &request))
    }

    /// The method of the first segment that is not scanned exactly, unless a later one promises less.
    fn method(&self) -> Result<Method> {
        // Codes lose more where a filter forbids the query's neighbours, and only their loss without one
        // was measured.
        let is_filtered = self.options.filter.is_some();
        self.large().try_fold(Method::Exact, |weakest, (at, segment)| {
            Ok(match self.ask(at, |executor, request| executor.first_run(request))??.0 {
                // A later file may have too few rows to confirm a high recall, and is soon scanned.
                Method::Fallback if at > 0 => weakest,
                _ if weakest == Method::Capped => weakest,
                Method::Measured if is_filtered && segment.file.view().is_compact() => {
                    Method::Estimated
                }
                method
                    if weakest == Method::Exact
                        || [Method::Extrapolated, Method::Estimated].contains(&method) =>
                {
                    method
                }
                _ => weakest,
            })
        })
    }

    fn run(&self, queries: &[f32], answers: &mut [Answer]) -> Result<()> {
        // The rows of the first segment have their own ids in the index.
        self.ask(0, |executor, request| executor.run(request, queries, answers))??;
        for (at, segment) in self.large().skip(1) {
            let mut more = vec![Answer::default(); answers.len()];
            self.ask(at, |executor, request| executor.run(request, queries, &mut more))??;
            for (answer, more) in answers.iter_mut().zip(more) {
                self.merge(answer, more, segment)?;
            }
        }
        let Some(small) = self.segments.small_rows()? else { return Ok(()) };
        if !self.is_batch {
            return self.add_small(small, queries, answers);
        }
        let dim = self.segments.all[0].file.layout.header.dim as usize;
        let groups =
            queries.par_chunks(TABLE_QUERIES * dim).zip(answers.par_chunks_mut(TABLE_QUERIES));
        threads::run_brief(self.options.threads, || {
            groups.try_for_each(|(queries, answers)| {
                in_default_float_mode(|| self.add_small(small, queries, answers))
            })
        })
    }

    fn merge(&self, answer: &mut Answer, more: Answer, segment: &Segment) -> Result<()> {
        reserve_results(&mut answer.neighbours, more.neighbours.len())?;
        for Neighbour { id, distance } in more.neighbours {
            answer.neighbours.push(Neighbour { id: segment.id_in_index(id)?, distance });
        }
        answer
            .neighbours
            .sort_unstable_by(|a, b| a.distance.total_cmp(&b.distance).then(a.id.cmp(&b.id)));
        answer.neighbours.truncate(self.k);
        if answer.strategy == Strategy::Exact {
            answer.strategy = more.strategy;
        }
        answer.is_cut_short |= more.is_cut_short;
        answer.visits += more.visits;
        answer.elapsed += more.elapsed;
        Ok(())
    }

    /// Improves up to `TABLE_QUERIES` answers by an exact scan of the small segments.
    fn add_small(&self, small: &SmallRows, queries: &[f32], answers: &mut [Answer]) -> Result<()> {
        let (start, radius) = (Stopwatch::start(), self.options.radius.unwrap_or(f32::INFINITY));
        if self.options.deadline.is_due(0) {
            answers.iter_mut().for_each(|answer| answer.is_cut_short = true);
            return Ok(());
        }
        let measure = |at: usize, query: &Query, nearest: &mut Nearest| {
            let SmallRow { segment, node, own_id, id } = small.rows[at];
            let filter = self.options.filter.map(|filter| &filter.segments[segment as usize]);
            if filter.is_some_and(|filter| !filter.admits(node, || own_id)) {
                return Ok(());
            }
            let file = &self.segments.all[segment as usize].file;
            let hit = file.blamed(Hit::new(query.distance(file.view().row(node)), id, node))?;
            if hit.distance <= nearest.within() { nearest.offer(hit) } else { Ok(()) }
        };
        with_buffers(&BUFFERS, |(buffers, nearest)| {
            for (nearest, answer) in nearest.iter_mut().zip(&*answers) {
                let found = answer.neighbours.iter();
                let found =
                    found.map(|it| Hit { distance: it.distance, id: it.id as u32, node: 0 });
                nearest.restart(self.k, radius, found);
            }
            small.table.scan(buffers, queries, nearest, measure)?;
            let share = start.elapsed() / answers.len() as u32;
            for (nearest, answer) in nearest.iter_mut().zip(answers) {
                answer.set_neighbours(nearest.sorted())?;
                answer.visits += small.rows.len() as u64;
                answer.elapsed += share;
            }
            Ok(())
        })
    }
}
