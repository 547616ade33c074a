//! Measures what the codes of a compact file lose, against the original rows.

use super::confidence::{LIKELY, could_reach, lower_bound, queries_needed};
use super::graph::ALWAYS_SOUGHT;
use super::workload::MIN_ROWS;
use super::{Cohort, Population, Target, Workload};
use crate::exact::{ExactScan, ScanQuery};
use crate::file::format::Kind;
use crate::file::format::compact::Ceiling;
use crate::file::view::View;
use crate::file::{CompactRows, RowReader};
use crate::filter::AllowedRows;
use crate::scoring::Hit;
use crate::vector::rows::Row;
use crate::{Metric, Monitor, Result};

/// Codes seldom put a row among the first k if it is not among this many times k, and a few more.
const CANDIDATES_PER_RESULT: usize = 2;
const CANDIDATES_BEYOND: usize = 12;
const MAX_QUERIES: usize = 20_000;
/// Bounds the memory that the lists of one exact scan take.
const QUERIES_PER_PASS: usize = 512;
/// How closely neighbours follow each other is measured between these two ranks, for this many rows.
const SPACED_RANKS: [usize; 2] = [10, 30];
const SPACED_QUERIES: usize = 256;

/// A query, and the rows that codes could rank first for it.
pub(crate) struct Case<'a> {
    /// Each cohort has to reach the recall.
    pub cohort: usize,
    pub query: Row<'a>,
    /// Nearest first. Their nodes are those of the originals' view.
    pub candidates: &'a [Hit],
}

pub(crate) struct CodeTrial<'a> {
    workload: Workload<'a>,
    /// The k of the target, and all those of the ladder. None is more than there are rows.
    pub k: usize,
    ks: Vec<usize>,
}

impl<'a> CodeTrial<'a> {
    /// Finds the true neighbours of the user's queries, or else of some of the rows. The two views
    /// are of the original rows, by ascending id.
    pub fn new(
        (view, in_order): (&'a View<'a>, &'a View<'a>),
        target: Target,
        user: Option<&'a [f32]>,
        buffer: &'a mut Vec<f32>,
        seed: u64,
        monitor: &'a Monitor,
    ) -> Result<Self> {
        monitor.progress("finding true neighbours", 0, 1)?;
        let mut workload = Workload::new((view, in_order), user, buffer, seed, monitor)?;
        if user.is_none() && view.count > 0 {
            let wanted = queries_needed(target.recall.max(ALWAYS_SOUGHT)).min(MAX_QUERIES);
            workload.hold_out(wanted, seed);
        }
        let most = workload.max_k();
        let mut ks = target.bands().concat();
        let depth =
            (CANDIDATES_PER_RESULT * target.k + CANDIDATES_BEYOND).max(ks[ks.len() - 1] + 1);
        ks.retain(|&k| k <= most);
        if most > 0 {
            workload.find_truth(depth.min(most))?;
        }
        workload.cohorts.retain(|it| it.population != Population::Stored && it.is_fair_sample);
        Ok(CodeTrial { workload, k: target.k.min(most), ks })
    }

    /// As many cases of the target's k as have up to this many candidates, evenly from all cohorts.
    pub fn cases(&mut self, most_candidates: usize) -> Vec<Case<'_>> {
        self.workload.hide_groups(self.k.max(1));
        let (workload, depth) =
            (&self.workload, CANDIDATES_PER_RESULT * self.k + CANDIDATES_BEYOND);
        let (mut left, mut cases) = ((most_candidates / depth).max(64), Vec::new());
        for (number, cohort) in workload.cohorts.iter().enumerate().rev() {
            let count = cohort.len().min(left / (number + 1));
            left -= count;
            cases.extend((0..count).map(|at| {
                let truth = workload.truth(cohort, at);
                let candidates = &truth[..depth.min(truth.len())];
                Case { cohort: number, query: workload.queries[at].values, candidates }
            }));
        }
        cases
    }

    /// For each k, the recall that a scan of all the codes reaches. If only some of the file's
    /// nodes have originals, `among` allows those.
    pub fn ceilings(
        &mut self,
        compact: &View,
        among: Option<&AllowedRows>,
    ) -> Result<Vec<Ceiling>> {
        let Some(&largest) = self.ks.last() else {
            return Ok(vec![Ceiling { recall: 1.0, k: 1, reserved: 0 }]);
        };
        self.workload.hide_groups(largest);
        let found = self.scan_codes(compact, among, largest)?;
        let ceilings = self.ks.iter().map(|&k| {
            self.workload.hide_groups(k);
            let of_cohorts =
                self.workload.cohorts.iter().map(|it| recall_of(&self.workload, it, &found, k));
            Ceiling { recall: of_cohorts.fold(1.0, f64::min), k: k as u32, reserved: 0 }
        });
        Ok(ceilings.collect())
    }

    /// The rows that the codes rank first for each query, with their true distances.
    fn scan_codes(
        &self,
        compact: &View,
        among: Option<&AllowedRows>,
        k: usize,
    ) -> Result<Vec<Vec<Hit>>> {
        let Workload { view, queries, cohorts, monitor, .. } = &self.workload;
        let scan = ExactScan { filter: among, monitor: Some(monitor), ..ExactScan::of(compact) };
        let (mut all, mut point) = (Vec::new(), Vec::new());
        for queries in queries.chunks(QUERIES_PER_PASS) {
            monitor.progress("measuring the codes", all.len(), self.workload.queries.len())?;
            let hidden = |at: usize| {
                let having = cohorts.iter().filter(|cohort| at < cohort.len());
                having.map(|cohort| self.workload.hidden(cohort, at).len()).max().unwrap_or(0)
            };
            let depth = k + (all.len()..all.len() + queries.len()).map(hidden).max().unwrap_or(0);
            let mut values =
                Vec::from_iter(queries.iter().flat_map(|it| it.values.floats().into_owned()));
            CompactRows::of(compact).map_or(Ok(()), |rows| rows.rotate(&mut values))?;
            let rotated = Vec::from_iter(values.chunks_exact(view.space.dim).map(ScanQuery::new));
            for (query, mut hits) in queries.iter().zip(scan.nearest(&rotated, depth, true)?) {
                hits.truncate(k + hidden(all.len()));
                hits.shrink_to_fit();
                let query = view.space.query(query.values, &mut point);
                for hit in &mut hits {
                    let is_before = |node: usize| Ok(view.ids.get(node as u32) < hit.id);
                    let node = view.ids.bytes.lower_bound(0..view.count - 1, is_before)? as u32;
                    *hit = Hit { distance: query.distance(view.row(node)), node, ..*hit };
                }
                all.push(hits);
            }
        }
        Ok(all)
    }
}

/// What a cohort gets from these results. If its queries are only a sample, that is a lower bound.
fn recall_of(workload: &Workload, cohort: &Cohort, found: &[Vec<Hit>], k: usize) -> f64 {
    let recalls = Vec::from_iter((0..cohort.len()).map(|at| {
        let mut hidden = Vec::from_iter(workload.hidden(cohort, at).iter().map(|hit| hit.node));
        hidden.sort_unstable();
        let shown = found[at].iter().filter(|hit| hidden.binary_search(&hit.node).is_err());
        let limit = workload.hit_limit(cohort, at, k);
        shown.take(k).filter(|hit| hit.distance <= limit).count() as f64 / k as f64
    }));
    let mean = |term: fn(&f64) -> f64| recalls.iter().map(term).sum::<f64>() / recalls.len() as f64;
    // The search adds a margin of its own, for the misses that it causes.
    match workload.view.count < MIN_ROWS {
        true => mean(|&it| it),
        false => lower_bound(mean(|&it| it), mean(|it| it * it), recalls.len(), LIKELY),
    }
}

/// The ceilings of an updated file, given those that were measured among its `added` rows alone.
///
/// The old rows have no originals any more. But their codes are as they were, so their misses grow
/// only as far as the update has brought neighbours closer together.
pub(crate) fn after_update(
    [old, new]: [&View; 2],
    (of_added, added): (&[Ceiling], usize),
    monitor: &Monitor,
) -> Result<Vec<Ceiling>> {
    let crowding = crowding(old, new, monitor)?;
    let ceilings = old.section::<Ceiling>(Kind::Ceilings).iter().map(|&ceiling| {
        let recall = (1.0 - crowding * (1.0 - ceiling.recall)).max(0.0);
        let own = of_added.iter().find(|it| it.k == ceiling.k).map_or(1.0, |it| it.recall);
        // A few rows lower the ceiling only if chance does not explain their misses.
        let is_lower = own < recall && (added >= MIN_ROWS || !could_reach(recall, own, added));
        Ceiling { recall: if is_lower { own } else { recall }, ..ceiling }
    });
    let mut ceilings = Vec::from_iter(ceilings);
    // The old file may have been too small for some k, or have been built for another.
    let of_new_ks = of_added.iter().filter(|it| ceilings.iter().all(|old| old.k != it.k));
    let of_new_ks = Vec::from_iter(of_new_ks.map(|&own| {
        let below = ceilings.iter().rfind(|it| it.k < own.k).map_or(1.0, |it| it.recall);
        Ceiling { recall: own.recall.min(below), ..own }
    }));
    ceilings.extend(of_new_ks.into_iter().filter(|_| added >= MIN_ROWS));
    ceilings.sort_by_key(|it| it.k);
    Ok(ceilings)
}

/// How many times as close the neighbours of the old rows follow each other in the new file. Both
/// files have the same axes.
fn crowding(old: &View, new: &View, monitor: &Monitor) -> Result<f64> {
    let [first, last] = SPACED_RANKS;
    if old.count.min(new.count) <= last + 1 {
        return Ok(1.0);
    }
    let (mut rows, count) = (RowReader::of(old), SPACED_QUERIES.min(old.count));
    let nodes = Vec::from_iter((0..count).map(|at| (at * old.count / count) as u32));
    let values = Vec::from_iter(nodes.iter().map(|&node| rows.get(node).floats().into_owned()));
    let spacings = |view: &View| -> Result<Vec<f64>> {
        let queries = values.iter().map(|it| ScanQuery::new(&it[..]));
        let scan = ExactScan { monitor: Some(monitor), ..ExactScan::of(view) };
        let found = scan.nearest(&Vec::from_iter(queries), last + 1, true)?;
        Ok(Vec::from_iter(found.into_iter().zip(&nodes).map(|(mut hits, &node)| {
            hits.retain(|hit| hit.id != old.ids.get(node));
            let [near, far] = [first, last].map(|rank| f64::from(hits[rank - 1].distance));
            // The error of a code is the same at any Euclidean distance, of which this is the square.
            if view.space.metric == Metric::Cosine { far.sqrt() - near.sqrt() } else { far - near }
        })))
    };
    let pairs = spacings(old)?.into_iter().zip(spacings(new)?);
    let shares = pairs.map(|(old, new)| if old == new { 0.5 } else { old / (old + new) });
    let share = (shares.sum::<f64>() / count as f64).min(0.999);
    Ok(share / (1.0 - share))
}
