//! Answers the queries of a request from one file, by running the planner's plans.

use std::sync::atomic::AtomicBool;

use rayon::prelude::*;

use super::planner::{FIRST_RADIUS_K, SearchPlan};
use super::{Answer, Effort, Method, Planner, Request, Searcher, Strategy, Tuning};
use crate::Result;
use crate::exact::{ExactScan, ScanQuery};
use crate::file::view::View;
use crate::file::{CompactRows, OpenFile};
use crate::os::threads::{self, BufferSlot, with_buffers};
use crate::os::{Stopwatch, in_default_float_mode};

/// An exact scan of a remote file fetches about this much at a time.
const REMOTE_SCAN_BYTES: usize = 32 << 20;

thread_local! {
    /// A searcher, and room for the points of its queries.
    static BUFFERS: BufferSlot<(Searcher, Vec<Vec<f32>>)> = const { BufferSlot::new(None) };
}

/// A query that has no answer yet.
struct Pending<'a> {
    query: &'a [f32],
    answer: &'a mut Answer,
    plan: SearchPlan,
}

pub(crate) struct Executor<'a> {
    pub file: &'a OpenFile,
    pub tuning: &'a Tuning,
    /// The threads of a batch. A single query has none, and runs on the calling thread.
    pub threads: Option<usize>,
}

impl Executor<'_> {
    /// How the first run of a single query is served.
    pub fn first_run(&self, request: &Request) -> Result<(Method, Effort)> {
        let view = self.file.view();
        let planner = Planner::new(&view, self.tuning, request, 1);
        let plan = planner.first()?;
        let k = if request.radius.is_some() { planner.k.min(FIRST_RADIUS_K) } else { planner.k };
        Ok((planner.method_of(plan.method, k), plan.effort))
    }

    /// Replaces each answer with that of its query, in the file's own ids.
    pub fn run(&self, request: &Request, queries: &[f32], answers: &mut [Answer]) -> Result<()> {
        answers.iter_mut().for_each(Answer::clear);
        let (view, count) = (self.file.view(), answers.len());
        let planner = Planner::new(&view, self.tuning, request, count);
        let plan = planner.first()?;
        let rotated =
            view.is_compact().then(|| self.rotated(&view, queries, answers)).transpose()?;
        let all = rotated.as_deref().unwrap_or(queries).chunks_exact(view.space.dim).zip(answers);
        let mut all = all.map(|(query, answer)| Pending { query, answer, plan });
        if view.is_remote() {
            return self.run_remotely(&planner, all.collect());
        }
        let Some(threads) = self.threads else {
            let left = all.next().map(|only| self.run_alone(&planner, only)).transpose()?;
            return left.flatten().map_or(Ok(()), |left| self.scan_exactly(&planner, vec![left]));
        };
        threads::run_brief(threads, || self.run_batch(&planner, all.collect()))
    }

    /// Each query runs alone, and all of them share their round trips.
    fn run_remotely(&self, planner: &Planner, pending: Vec<Pending>) -> Result<()> {
        let start = Stopwatch::start();
        let outcomes = self.file.read_each(pending.len(), self.threads, |view, at| {
            let (Pending { query, plan, .. }, mut answer) = (&pending[at], Answer::default());
            let (planner, it) =
                (Planner { view, ..*planner }, Pending { query, answer: &mut answer, plan: *plan });
            let is_left = in_default_float_mode(|| self.run_alone(&planner, it))?.is_some();
            Ok((answer, is_left))
        })?;
        let elapsed = start.elapsed().div_f64(pending.len().max(1) as f64);
        let left = pending.into_iter().zip(outcomes).filter_map(|(it, (answer, is_left))| {
            *it.answer = Answer { elapsed, ..answer };
            is_left.then_some(it)
        });
        self.scan_exactly(planner, left.collect())
    }

    fn run_batch(&self, planner: &Planner, mut pending: Vec<Pending>) -> Result<()> {
        let (request, count) = (planner.request, pending.len());
        self.file.storage.expect_queries(count);
        // Queries that wait for the disk request their own pages, and those with a radius or a
        // deadline each go their own way.
        let mut can_share = count > 1 && self.file.storage.is_warm() && request.radius.is_none();
        can_share &= !request.deadline.is_set();
        let mut exact = Vec::new();
        loop {
            exact.extend(pending.extract_if(.., |it| it.plan.effort == Effort::Exact));
            let Some(&Pending { plan, .. }) = pending.first() else { break };
            match Searcher::batch_size(plan.effort).filter(|_| can_share) {
                Some(most) => {
                    let alike = Vec::from_iter(pending.extract_if(.., |it| it.plan == plan));
                    pending.extend(self.run_in_groups(planner, alike, most)?);
                }
                None => {
                    // The threads of a caller's pool may each be in a floating-point mode of their own.
                    let run =
                        |it| in_default_float_mode(|| self.run_alone(planner, it)).transpose();
                    pending = pending
                        .into_par_iter()
                        .with_max_len(16)
                        .filter_map(run)
                        .collect::<Result<_>>()?;
                }
            }
            // Under a limit of visits, each query's next plan has its own remainder of that limit.
            can_share &= request.max_visits.is_none();
        }
        self.scan_exactly(planner, exact)
    }

    /// The queries in the axes of a compact file. The answers share the time that this takes.
    fn rotated(&self, view: &View, queries: &[f32], answers: &mut [Answer]) -> Result<Vec<f32>> {
        let (start, mut rotated, compact) =
            (Stopwatch::start(), queries.to_vec(), CompactRows::of(view));
        let rotate = |some: &mut [f32]| {
            in_default_float_mode(|| compact.map_or(Ok(()), |it| it.rotate(some)))
        };
        self.file.blamed(match self.threads {
            Some(count) => threads::run_brief(count, || {
                rotated.par_chunks_mut(16 * view.space.dim).try_for_each(rotate)
            }),
            None => rotate(&mut rotated),
        })?;
        let share = start.elapsed().div_f64(answers.len().max(1) as f64);
        answers.iter_mut().for_each(|answer| answer.elapsed = share);
        Ok(rotated)
    }

    /// Takes one query through its plans. Gives it back if it needs an exact scan.
    fn run_alone<'q>(&self, planner: &Planner, it: Pending<'q>) -> Result<Option<Pending<'q>>> {
        let start = Stopwatch::start();
        if planner.request.deadline.is_due(0) {
            it.answer.is_cut_short = true;
            return Ok(None);
        }
        with_buffers(&BUFFERS, |(searcher, points)| {
            points.resize_with(points.len().max(1), Vec::new);
            let (query, mut spent) = (planner.view.space.query(it.query, &mut points[0]), 0);
            let settle = |fetch| searcher.settle(planner, it.plan, (&query, fetch), &mut spent);
            it.answer.strategy = self.file.blamed(self.file.storage.watch(settle))?;
            let is_settled = it.answer.strategy != Strategy::Exact;
            it.answer.set_neighbours(if is_settled { &searcher.ranking.hits } else { &[] })?;
            it.answer.is_cut_short = searcher.is_cut_short;
            if searcher.is_cut_short || !is_settled {
                it.answer.add_neighbours(&searcher.earlier, planner.k)?;
            }
            it.answer.visits += spent as u64;
            it.answer.elapsed += start.elapsed();
            let plan = SearchPlan { effort: Effort::Exact, ..it.plan };
            Ok((!is_settled).then_some(Pending { plan, ..it }))
        })
    }

    /// Runs the plan that all these queries have, in groups of up to `most` that fill the threads
    /// evenly. Returns those that need another plan.
    fn run_in_groups<'q>(
        &self,
        planner: &Planner,
        pending: Vec<Pending<'q>>,
        most: usize,
    ) -> Result<Vec<Pending<'q>>> {
        let groups = pending.len().div_ceil(most).next_multiple_of(rayon::current_num_threads());
        let size = pending.len().div_ceil(groups);
        let groups = pending.into_par_iter().chunks(size).with_max_len(1);
        let left = groups.map(|group| in_default_float_mode(|| self.run_group(planner, group)));
        Ok(left.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
    }

    fn run_group<'q>(
        &self,
        planner: &Planner,
        mut group: Vec<Pending<'q>>,
    ) -> Result<Vec<Pending<'q>>> {
        let (start, plan) = (Stopwatch::start(), group[0].plan);
        let (mut outcomes, mut stored) = (vec![(false, 0); group.len()], Ok(()));
        self.file.blamed(with_buffers(&BUFFERS, |(searcher, points)| {
            points.resize_with(points.len().max(group.len()), Vec::new);
            let queries = group
                .iter()
                .zip(points)
                .map(|(it, point)| planner.view.space.query(it.query, point));
            searcher.run_many(planner, &plan, &Vec::from_iter(queries), |at, ranking, shortfall| {
                let next = planner.after(&plan, ranking, shortfall, ranking.visits);
                if next.is_none() && stored.is_ok() {
                    stored = group[at].answer.set_neighbours(&ranking.hits);
                    group[at].answer.is_cut_short = planner.has_hit_limit(&plan, ranking.visits);
                }
                group[at].plan = next.unwrap_or(plan);
                outcomes[at] = (next.is_none(), ranking.visits as u64);
            })
        }))?;
        stored?;
        // The queries share the time by their visits.
        let (elapsed, all_visits) = (start.elapsed(), outcomes.iter().map(|it| it.1).sum::<u64>());
        let left = group.into_iter().zip(outcomes).filter_map(|(it, (is_settled, visits))| {
            it.answer.strategy = it.plan.effort.strategy();
            it.answer.visits += visits;
            it.answer.elapsed += elapsed.mul_f64(visits as f64 / all_visits.max(1) as f64);
            (!is_settled).then_some(it)
        });
        Ok(left.collect())
    }

    /// One pass over the rows answers all these queries.
    fn scan_exactly(&self, planner: &Planner, mut pending: Vec<Pending>) -> Result<()> {
        if pending.is_empty() || planner.k == 0 {
            return Ok(());
        }
        let (start, is_late) = (Stopwatch::start(), AtomicBool::new(false));
        let &Request { filter, held_out, radius, deadline, .. } = planner.request;
        let rows = filter.map_or(planner.view.count - held_out.len(), |filter| filter.count);
        let within = radius.unwrap_or(f32::INFINITY);
        let queries = Vec::from_iter(
            pending.iter().map(|it| ScanQuery { within, ..ScanQuery::new(it.query) }),
        );
        let places = ExactScan { filter, ..ExactScan::of(planner.view) }.places();
        let step = if self.file.is_remote() {
            REMOTE_SCAN_BYTES / planner.view.vectors.stride
        } else {
            usize::MAX
        };
        for first in (0..places).step_by(step) {
            let scan = |view: &View| {
                let deadline = deadline.is_set().then_some((deadline, &is_late));
                let scan = ExactScan { filter, absent: held_out, deadline, ..ExactScan::of(view) };
                let some = first..places.min(first.saturating_add(step));
                match self.threads {
                    Some(count) => threads::run_brief(count, || {
                        scan.nearest_among(some, &queries, planner.k, true)
                    }),
                    None => scan.nearest_among(some, &queries, planner.k, false),
                }
            };
            // Read-ahead pays only if a fair share of the rows is read.
            let found = if rows * 16 < planner.view.count {
                self.file.read(scan)
            } else {
                self.file.read_in_order(scan)
            };
            for (Pending { answer, .. }, hits) in pending.iter_mut().zip(found?) {
                answer.add_neighbours(&hits, planner.k)?;
            }
        }
        let (share, is_late) =
            (start.elapsed().div_f64(pending.len() as f64), is_late.into_inner());
        for Pending { answer, .. } in pending {
            answer.visits += rows as u64;
            answer.elapsed += share;
            answer.is_cut_short = is_late;
        }
        Ok(())
    }
}
