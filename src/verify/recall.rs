//! Measures a file's recall afresh.

use rayon::prelude::*;

use super::VerifyOptions;
use crate::exact::ExactScan;
use crate::file::format::Kind;
use crate::file::view::View;
use crate::filter::AllowedRows;
use crate::os::threads;
use crate::tune::{Cohort, Population, Workload, could_reach, spare_holdouts};
use crate::vector::space::check_queries;
use crate::{Filter, Index, Result, SearchOptions, Strategy, TunedOn};

/// Progress is reported, and cancellation noticed, after this many queries.
const QUERIES_PER_PASS: usize = 256;
/// Without queries, a compact index is checked on this many of its original rows.
const CHECKED_ROWS: usize = 1000;

/// The recall of a file's default search, measured against an exact scan.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct RecallCheck {
    /// The kind of queries that it was measured on.
    pub measured_on: TunedOn,
    /// How many there were.
    pub queries: u64,
    /// The number of results.
    pub k: usize,
    /// The recall that the file promises.
    pub recall: f64,
    /// The mean recall of the queries.
    pub measured: f64,
    /// The mean recall of held-out rows whose groups are hidden too. They stand in for queries from
    /// new documents. It is not measured on your queries, nor for a file that was tuned on them.
    pub new_groups: Option<f64>,
    /// False if either is further below the promise than chance explains.
    pub passed: bool,
}

impl Index {
    /// Measures the recall of a search with default options, on up to 5,000 of these queries
    /// (`dim` values each), or else on held-out rows that tuning left unused. For a
    /// [chain](Self::chain) those are the held-out rows of its first file.
    pub fn check_recall(
        &self,
        queries: Option<(&[f32], usize)>,
        options: &VerifyOptions,
    ) -> Result<RecallCheck> {
        self.originals(None, "a check of recall")?;
        if self.is_remote() {
            return self.downloaded(&options.monitor)?.check_recall(queries, options);
        }
        if self.files().count() > 1 {
            return self.check_searches(None, queries, options);
        }
        let file = self.first();
        queries.map(|(values, dim)| check_queries(values, dim, self.shape())).transpose()?;
        let (view, in_order, head) = (file.view(), file.sequential_view(), self.tuning().head);
        let (target, strategy) = (self.tuning().promised_recall(), options.strategy);
        // This refuses a strategy that the file has no setting for.
        if strategy != Strategy::Auto {
            self.method(&SearchOptions::new().strategy(strategy))?;
        }
        threads::run(options.threads, || {
            let mut buffer = Vec::new();
            let mut workload =
                self.unseen_queries((&view, &in_order), queries, &mut buffer, options)?;
            let (k, count) =
                ((head.default_k as usize).min(workload.max_k()), workload.queries.len());
            let mut check = RecallCheck {
                measured_on: workload.kind,
                queries: count as u64,
                k,
                recall: target,
                measured: 1.0,
                new_groups: None,
                passed: true,
            };
            // Any other search is the exact scan that it would be compared with.
            if self.tuning().preferred(k, None).is_some()
                && strategy != Strategy::Exact
                && k > 0
                && count > 0
            {
                options.monitor.progress("measuring recall", 0, 1)?;
                workload.find_truth(k)?;
                workload.hide_groups(k);
                let recall = |cohort: &Cohort| {
                    workload.recall_as_planned(cohort, (k, strategy), self.tuning())
                };
                check.measured = recall(&workload.cohorts[0])?;
                check.passed = could_reach(target, check.measured, count);
                let of_groups =
                    workload.cohorts.iter().filter(|it| it.population == Population::NewGroups);
                for cohort in of_groups.take(self.promised_group_sizes()) {
                    let measured = recall(cohort)?;
                    check.new_groups = Some(check.new_groups.unwrap_or(1.0).min(measured));
                    check.passed &= could_reach(target, measured, cohort.len());
                }
            }
            Ok(check)
        })
        .map_err(|error| file.storage.blame(error))
    }

    /// As [`check_recall`](Self::check_recall), for searches under this filter.
    pub fn check_recall_among(
        &self,
        filter: &Filter,
        queries: Option<(&[f32], usize)>,
        options: &VerifyOptions,
    ) -> Result<RecallCheck> {
        self.originals(None, "a check of recall")?;
        self.downloaded(&options.monitor)?.check_searches(Some(filter), queries, options)
    }

    /// As [`check_recall`](Self::check_recall), for a [compact](Self::is_compact) index, which the
    /// other two refuse. It takes the original rows as [`Tuner::originals`](crate::Tuner::originals)
    /// does, and a filter if there is to be one.
    pub fn check_recall_against(
        &self,
        originals: (&[f32], usize),
        filter: Option<&Filter>,
        queries: Option<(&[f32], usize)>,
        options: &VerifyOptions,
    ) -> Result<RecallCheck> {
        queries.map(|(values, dim)| check_queries(values, dim, self.shape())).transpose()?;
        if self.is_remote() || self.has_user_ids() {
            return self
                .downloaded(&options.monitor)?
                .by_serial()
                .check_recall_against(originals, filter, queries, options);
        }
        let search = SearchOptions::new().strategy(options.strategy);
        let search = filter.map_or(search, |filter| search.filter(filter));
        self.method(&search)?;
        threads::run(options.threads, || {
            let Some(originals) = self.originals(Some(originals), "a check of recall")? else {
                return self.check_recall(queries, options);
            };
            let (view, mut buffer, monitor) = (originals.view(), Vec::new(), &options.monitor);
            // The build tried its codes on rows that its own seed picked.
            let seed = !self.recipe().map_or(0, |recipe| recipe.seed);
            let mut workload =
                Workload::new((&view, &view), queries.map(|it| it.0), &mut buffer, seed, monitor)?;
            if queries.is_none() && view.count > 0 {
                workload.hold_out(CHECKED_ROWS, seed);
            }
            let allowed = filter.map(|filter| self.ids_allowed(filter)).transpose()?.map(|ids| {
                let nodes =
                    ids.iter().filter_map(|&id| originals.ids.binary_search(&(id as u32)).ok());
                AllowedRows::of_nodes(view.count, nodes.map(|node| node as u32).collect())
            });
            let k = (self.tuning().head.default_k as usize).min(workload.max_k());
            monitor.progress("measuring recall", 0, 1)?;
            let scan = ExactScan {
                filter: allowed.as_ref(),
                monitor: Some(monitor),
                ..ExactScan::of(&view)
            };
            let truth = scan.nearest(&workload.queries, k.max(1), true)?;
            let recalls = workload.queries.par_iter().zip(truth).map(|(query, truth)| {
                monitor.check()?;
                let (own, mut point) =
                    (query.held_out().first().map(|&node| view.ids.get(node).into()), Vec::new());
                let held_out = own.map(|id| self.first().view().node_of(id)).transpose()?.flatten();
                // A row of a patch cannot be held out, so its search gets one more result.
                let search = search
                    .without(held_out.as_slice())
                    .k(k.max(1) + usize::from(own.is_some() && held_out.is_none()));
                let answer = self.search(&query.values.floats(), &search)?;
                let found = answer.neighbours.iter().filter(|it| Some(it.id) != own).take(k);
                let nodes =
                    found.filter_map(|it| originals.ids.binary_search(&(it.id as u32)).ok());
                let (query, Some(last)) =
                    (view.space.query(query.values, &mut point), truth.last())
                else {
                    return Ok(1.0);
                };
                Ok(nodes
                    .filter(|&node| query.distance(view.row(node as u32)) <= last.distance)
                    .count() as f64
                    / truth.len() as f64)
            });
            Ok(self.check_of(workload.kind, &recalls.collect::<Result<Vec<f64>>>()?))
        })
    }

    fn check_of(&self, measured_on: TunedOn, recalls: &[f64]) -> RecallCheck {
        let (count, target) = (recalls.len(), self.tuning().promised_recall());
        let measured = if count == 0 { 1.0 } else { recalls.iter().sum::<f64>() / count as f64 };
        RecallCheck {
            measured_on,
            queries: count as u64,
            k: (self.tuning().head.default_k as usize).min(self.len() as usize),
            recall: target,
            measured,
            new_groups: None,
            passed: could_reach(target, measured, count),
        }
    }

    /// Compares whole searches, of every segment, with exact ones.
    fn check_searches(
        &self,
        filter: Option<&Filter>,
        queries: Option<(&[f32], usize)>,
        options: &VerifyOptions,
    ) -> Result<RecallCheck> {
        queries.map(|(values, dim)| check_queries(values, dim, self.shape())).transpose()?;
        let view = self.first().view();
        self.first().blamed(threads::run(options.threads, || {
            let mut buffer = Vec::new();
            let workload = self.unseen_queries((&view, &view), queries, &mut buffer, options)?;
            let mut held_out =
                Vec::from_iter(workload.queries.iter().flat_map(|it| it.held_out()).copied());
            held_out.sort_unstable();
            held_out.dedup();
            let search = SearchOptions::new().without(&held_out);
            let search = filter.map_or(search, |filter| search.filter(filter));
            let mut recalls = Vec::new();
            for queries in workload.queries.chunks(QUERIES_PER_PASS) {
                options.monitor.progress(
                    "measuring recall",
                    recalls.len(),
                    workload.queries.len(),
                )?;
                let values =
                    Vec::from_iter(queries.iter().flat_map(|it| it.values.floats().into_owned()));
                let truth = self.search_batch(&values, self.dim(), &search.exact())?;
                // One query a call, since a batch would more often choose the exact scan.
                let of_each = values.par_chunks(self.dim()).zip(truth).map(|(query, truth)| {
                    let truth = Vec::from_iter(truth.neighbours.iter().map(|it| it.id));
                    let answer = self.search(query, &search.strategy(options.strategy))?;
                    self.recall_of(query, &answer, &truth)
                });
                recalls.extend(of_each.collect::<Result<Vec<f64>>>()?);
            }
            Ok(self.check_of(workload.kind, &recalls))
        }))
    }

    /// The caller's queries, or else rows of the first file that its tuning did not use.
    fn unseen_queries<'a>(
        &self,
        (view, in_order): (&'a View, &'a View),
        queries: Option<(&'a [f32], usize)>,
        buffer: &'a mut Vec<f32>,
        options: &'a VerifyOptions,
    ) -> Result<Workload<'a>> {
        // With the seed that tuning used, the held-out rows that it left unused come last. If the
        // queries are a sample of indexed rows, that sample is a new one.
        let seed = self.recipe().map_or(0, |recipe| recipe.seed);
        let seed = if view.has(Kind::Holdouts) { seed } else { !seed };
        let user = queries.map(|(values, _)| values);
        let mut workload = Workload::new((view, in_order), user, buffer, seed, &options.monitor)?;
        if workload.kind == TunedOn::HeldOutRows {
            let all = workload.queries.len();
            workload.queries.drain(..all - spare_holdouts(all).max(1));
        }
        Ok(workload)
    }

    /// The sizes of group that the default search should serve. A file without ramps promised
    /// every query like its rows, and a Pareto goal promises nothing.
    fn promised_group_sizes(&self) -> usize {
        let tuning = self.tuning();
        match tuning.ramps {
            _ if tuning.tuned_on() != TunedOn::HeldOutRows || tuning.head.chosen.bsize > 0 => 0,
            Some(_) => tuning.group_sizes(),
            None => 1,
        }
    }
}
