//! Measures searches under a filter and searches with a radius.
//!
//! Each has one parameter, its *level*: the search takes its settings as if that recall had been asked
//! for. The planner and the strategies run here just as they do for a user, at one level after another,
//! and each recall gets the lowest level that confirms it.

mod filters;

use rayon::prelude::*;

use super::confidence::{LIKELY, lower_bound};
use super::workload::Workload;
use crate::Result;
use crate::file::format::workloads::{SearchKind, WorkloadRung};
use crate::filter::AllowedRows;
use crate::plan::{Effort, Planner, Quality, Request, Searcher, Strategy, Tuning};
use crate::scoring::Hit;

const LEVELS: [f64; 11] = [0.6, 0.8, 0.88, 0.92, 0.95, 0.97, 0.985, 0.993, 0.997, 0.999, 0.9997];
/// The k at which filters are measured, each with the number of queries for one filter. A larger k
/// averages over more neighbours, so it needs fewer.
const FILTERED_KS: [(usize, usize); 2] = [(10, filters::QUERIES), (100, filters::QUERIES / 4)];
/// A radius is that of one of these ranks among the query's neighbours.
const RADIUS_RANKS: [usize; 3] = [3, 12, 50];
const RADIUS_QUERIES: usize = 120;
/// With fewer searches, a kind counts as not measured.
const MIN_SEARCHES: usize = 64;

/// Some searches that share a filter, or that have a radius.
struct Case<'a> {
    /// Numbers a family of filters at one share. Each has to reach the recall.
    family: usize,
    filter: Option<&'a AllowedRows<'a>>,
    /// For each search, the place of its query in the workload and its true neighbours.
    searches: Vec<(usize, &'a [Hit])>,
}

/// The recalls of one kind of search at one k: for each family and level, those of its searches.
#[derive(Default)]
struct Recalls(Vec<[Vec<f64>; LEVELS.len()]>);

struct Trial<'a> {
    workload: &'a Workload<'a>,
    tuning: &'a Tuning,
    /// Ascending.
    recalls: &'a [f64],
}

/// The rungs of the kinds of search that could be measured, in the order of the file.
pub(super) fn measure(
    workload: &Workload,
    tuning: &Tuning,
    recalls: &[f64],
) -> Result<Vec<WorkloadRung>> {
    let trial = Trial { workload, tuning, recalls };
    let has_ivf = !tuning.cell_rungs.is_empty();
    let kind = if has_ivf { SearchKind::FilteredIvf } else { SearchKind::FilteredGraph };
    let mut filtered: [Recalls; FILTERED_KS.len()] = Default::default();
    let is_searched =
        |filter: &AllowedRows| trial.is_approximate(&trial.request(FILTERED_KS[0].0, Some(filter)));
    filters::for_each(
        workload,
        FILTERED_KS[1].0,
        is_searched,
        |family, filter, queries, truth| {
            for (&(k, count), recalls) in FILTERED_KS.iter().zip(&mut filtered) {
                let searches =
                    queries.iter().zip(truth).take(count * queries.len() / filters::QUERIES);
                let searches =
                    searches.map(|(&at, hits)| (at, &hits[..k.min(hits.len())])).collect();
                trial.run(&Case { family, filter: Some(filter), searches }, Some(k), recalls)?;
            }
            Ok(())
        },
    )?;
    let of_filters =
        FILTERED_KS.iter().zip(&filtered).flat_map(|(&(k, _), it)| trial.rungs(kind, k, it));
    let mut rungs = Vec::from_iter(of_filters);

    let (ordinary, mut within) = (&workload.cohorts[0], Recalls::default());
    let searches = (0..ordinary.len().min(RADIUS_QUERIES)).zip(RADIUS_RANKS.into_iter().cycle());
    let searches = searches.map(|(at, rank)| (at, &workload.truth(ordinary, at)[..rank])).collect();
    trial.run(&Case { family: 0, filter: None, searches }, None, &mut within)?;
    rungs.extend(trial.rungs(SearchKind::Radius, 1, &within));
    Ok(rungs)
}

impl Trial<'_> {
    fn request<'r>(&self, k: usize, filter: Option<&'r AllowedRows<'r>>) -> Request<'r> {
        let quality = Quality::Recall(self.recalls[0]);
        Request { filter, trial_level: Some(LEVELS[0]), ..Request::new(k, quality) }
    }

    /// Whether a single query would get anything but an exact scan.
    fn is_approximate(&self, request: &Request) -> bool {
        let plan = Planner::new(self.workload.view, self.tuning, request, 1).first();
        plan.is_ok_and(|plan| plan.effort != Effort::Exact)
    }

    /// Adds the recall of each search at each level. Without a `k`, a search has the radius of its
    /// last true neighbour.
    fn run(&self, case: &Case, k: Option<usize>, all: &mut Recalls) -> Result<()> {
        let request = self.request(k.unwrap_or(usize::MAX), case.filter);
        if k.is_some() && !self.is_approximate(&request) {
            return Ok(());
        }
        let (mut recalls, highest) =
            (vec![0.0; case.searches.len()], self.recalls[self.recalls.len() - 1]);
        all.0.resize_with(all.0.len().max(case.family + 1), Default::default);
        for (&level, of_level) in LEVELS.iter().zip(&mut all.0[case.family]) {
            // Recall grows with the level, so a case that has all but a few is not searched again, and
            // neither is a query that has all.
            let mean = recalls.iter().sum::<f64>() / recalls.len() as f64;
            let open = recalls.par_iter_mut().zip(&case.searches);
            let open =
                open.filter(|(recall, _)| **recall < 1.0 && 1.0 - mean > (1.0 - highest) / 4.0);
            open.try_for_each_init(Default::default, |buffers, (recall, &(at, truth))| {
                let radius = truth.last().map(|last| last.distance).filter(|_| k.is_none());
                let request = Request { radius, trial_level: Some(level), ..request };
                self.search(buffers, &request, at, truth).map(|found| *recall = found)
            })?;
            of_level.extend(&recalls);
        }
        Ok(())
    }

    /// The recall of one search. That of an exact scan is known without running it.
    fn search(
        &self,
        (searcher, point): &mut (Searcher, Vec<f32>),
        request: &Request,
        at: usize,
        truth: &[Hit],
    ) -> Result<f64> {
        let Workload { view, queries, fetch, monitor, .. } = self.workload;
        monitor.check()?;
        let request = Request { held_out: queries[at].held_out(), ..*request };
        let (planner, query) = (
            Planner::new(view, self.tuning, &request, 1),
            view.space.query(queries[at].values, point),
        );
        let strategy = searcher.settle(&planner, planner.first()?, (&query, *fetch), &mut 0)?;
        let Some(last) = truth.last().filter(|_| strategy != Strategy::Exact) else {
            return Ok(1.0);
        };
        let hits = searcher.ranking.hits.iter().filter(|hit| hit.distance <= last.distance).count();
        Ok(hits.min(truth.len()) as f64 / truth.len() as f64)
    }

    /// For each recall, the lowest level from which on every family has that mean, and all searches
    /// together confirm it.
    fn rungs(&self, kind: SearchKind, k: usize, all: &Recalls) -> Vec<WorkloadRung> {
        let mean = |recalls: &[f64]| recalls.iter().sum::<f64>() / recalls.len() as f64;
        let assured = |at: usize| {
            let families = all.0.iter().map(|levels| &levels[at][..]).filter(|it| !it.is_empty());
            let pooled = Vec::from_iter(families.clone().flatten().copied());
            if pooled.len() < MIN_SEARCHES {
                return 0.0;
            }
            let squares = Vec::from_iter(pooled.iter().map(|recall| recall * recall));
            families
                .map(mean)
                .fold(lower_bound(mean(&pooled), mean(&squares), pooled.len(), LIKELY), f64::min)
        };
        let assured: [f64; LEVELS.len()] = std::array::from_fn(assured);
        let rung = |&recall: &f64| {
            let at = (0..LEVELS.len()).rev().take_while(|&at| assured[at] >= recall).last()?;
            // Between two levels, the share of misses falls about as fast as the level's does.
            let level = match at.checked_sub(1) {
                Some(below) => {
                    let part = (recall - assured[below]) / (assured[at] - assured[below]);
                    LEVELS[below] + part * (LEVELS[at] - LEVELS[below])
                }
                None => LEVELS[0],
            };
            Some(WorkloadRung { recall, level, kind: kind as u32, k: k as u32 })
        };
        self.recalls.iter().filter_map(rung).collect()
    }
}
