//! Measures the rungs for one k. A few queries select a bsize. The others, which had no part in
//! that, then find for each recall the smallest Δ whose confidence bound meets it.

use std::ops::Range;

use super::trace::{Curve, DELTAS, UNIT_STEP};
use super::{Workload, confidence};
use crate::Result;
use crate::beam::Setting;
use crate::format::RungRecord;
use crate::search::Request;

pub(super) const RECALLS: [f64; 19] = [
    0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.88, 0.9, 0.92, 0.93, 0.94, 0.95, 0.96, 0.97, 0.98, 0.985,
    0.99, 0.993, 0.995,
];
/// Recalls above this, and above the user's, get a rung only if that takes no extra search.
pub(super) const ALWAYS_SOUGHT: f64 = 0.99;
/// The bsize is selected for this recall, and serves those up to it. The few selecting queries
/// say little about higher ones, which get a beam that is wider by a factor.
const SELECTED_RECALL: f64 = 0.96;
const WIDER: usize = 2;
const SELECTING_QUERIES: usize = 128;
const BSIZES: [usize; 7] = [16, 32, 64, 128, 256, 512, 1024];
/// Seeking one recall may take this many budgets for each query.
const PATIENCE: f64 = 2.0;
/// From this k on, recall varies so much less between queries that this many confirm it.
const STEADY_K: usize = 32;
const STEADY_QUERIES: usize = 1000;

pub(super) struct Ladder<'a> {
    workload: &'a Workload<'a>,
    k: usize,
    selecting: Range<usize>,
    confirming: Range<usize>,
    /// A walk that takes more visits than this on average is no better than an exact scan.
    budget: usize,
    /// The highest recall to confirm.
    sought: f64,
}

impl<'a> Ladder<'a> {
    pub fn new(workload: &'a Workload<'a>, k: usize, sought: f64) -> Self {
        let count = workload.queries.len();
        let split = (count / 8).clamp(1, SELECTING_QUERIES).min(count);
        let end = if k >= STEADY_K && sought <= ALWAYS_SOUGHT {
            count.min(split + STEADY_QUERIES)
        } else {
            count
        };
        let budget = workload.view.count.clamp(4096, 400_000.max(100 * k));
        Ladder { workload, k, selecting: 0..split, confirming: split..end, budget, sought }
    }

    fn curve(&self, queries: &Range<usize>, bsize: usize, recall_only: bool) -> Curve<'a> {
        let setting = Setting { bsize, delta: 1.0, max_visits: 4 * self.budget, stops_early: true };
        Curve::new(self.workload, queries.clone(), Request::new(self.k, setting), recall_only)
    }

    /// Raises Δ from a first step until the curve is good enough, or more would be of no use.
    fn climb(
        &self,
        curve: Curve<'a>,
        first: usize,
        is_enough: impl Fn(&Curve) -> bool,
    ) -> Result<Curve<'a>> {
        let mut curve = curve.extend(first)?;
        loop {
            let last = curve.last();
            let is_too_dear = curve.visits(last) > self.budget as f64
                || curve.spent > PATIENCE * self.budget as f64;
            if is_enough(&curve) || last + 1 == DELTAS.len() || is_too_dear {
                return Ok(curve);
            }
            // Near Δ = 1 the grid is far finer than most data needs.
            let similar = (0..last)
                .rev()
                .take_while(|&step| curve.visits(step) * 1.4 > curve.visits(last))
                .count();
            curve = curve
                .extend(last + similar.clamp(6, if last < UNIT_STEP + 100 { 60 } else { 16 }))?;
        }
    }

    /// The cheapest bsize, and the step at which it reached the selected recall. If the graph falls
    /// short of that, also the recall that it did reach.
    fn select(&self) -> Result<(usize, usize, Option<f64>)> {
        let reaches = |curve: &Curve| curve.reaching(SELECTED_RECALL).is_some();
        let widest = self.climb(
            self.curve(&self.selecting, BSIZES[BSIZES.len() - 1], true),
            UNIT_STEP,
            reaches,
        )?;
        let Some(step) = widest.reaching(SELECTED_RECALL) else {
            return Ok((widest.bsize() / WIDER, UNIT_STEP, Some(widest.recall(widest.last()))));
        };
        let mut best = (f64::INFINITY, widest.bsize(), step);
        for bsize in BSIZES.into_iter().filter(|&bsize| 2 * bsize >= self.k.min(widest.bsize())) {
            // A narrower beam needs a larger Δ. It has lost once it costs more without getting there.
            let is_decided = |curve: &Curve| {
                reaches(curve) || curve.cost(curve.last()) > best.0.min(3.0 * widest.cost(step))
            };
            let curve = self.climb(
                self.curve(&self.selecting, bsize, false),
                step.max(UNIT_STEP) + 6,
                is_decided,
            )?;
            match curve.reaching(SELECTED_RECALL) {
                Some(step) if curve.cost(step) < best.0 => best = (curve.cost(step), bsize, step),
                Some(_) => break,
                None => {}
            }
        }
        Ok((best.1, best.2, None))
    }

    /// Rungs for those of the ascending `recalls` that this bsize can be confirmed to reach.
    fn confirm(&self, bsize: usize, first: usize, recalls: &[f64]) -> Result<Vec<RungRecord>> {
        let flawless = confidence::lower_bound(1.0, 1.0, self.confirming.len(), self.k);
        let Some(&top) = recalls.iter().rfind(|&&recall| recall <= self.sought.min(flawless))
        else {
            return Ok(Vec::new());
        };
        let confirmed = self.climb(self.curve(&self.confirming, bsize, true), first, |curve| {
            curve.assuring(top).is_some()
        })?;
        let steps: Vec<_> = recalls
            .iter()
            .filter_map(|&recall| Some((recall, confirmed.assuring(recall)?)))
            .collect();
        let Some(&(_, last)) = steps.last() else { return Ok(Vec::new()) };
        let costs = self.curve(&self.selecting, bsize, false).extend(last)?;
        let affordable =
            steps.into_iter().filter(|&(_, step)| costs.visits(step) <= 2.0 * self.budget as f64);
        let rung = |(recall, step)| RungRecord {
            recall,
            k: self.k as u32,
            bsize: bsize as u32,
            delta: DELTAS[step],
            max_visits: 2 * confirmed.most_visits(step).max(costs.most_visits(step)) as u32,
            measured: confirmed.recall(step) as f32,
            visits: costs.visits(step) as f32,
        };
        Ok(affordable.map(rung).collect())
    }

    pub fn measure(&self, recalls: &[f64]) -> Result<Vec<RungRecord>> {
        if self.confirming.is_empty() {
            return Ok(Vec::new());
        }
        let (bsize, step, ceiling) = self.select()?;
        let recalls = &recalls
            [..recalls.partition_point(|&recall| ceiling.is_none_or(|ceiling| recall < ceiling))];
        let mut rungs = self.confirm(
            bsize,
            step.max(UNIT_STEP) + 10,
            &recalls[..recalls.partition_point(|&recall| recall <= SELECTED_RECALL)],
        )?;
        let higher = &recalls[recalls
            .partition_point(|&recall| rungs.last().is_some_and(|rung| recall <= rung.recall))..];
        rungs.extend(self.confirm(
            (WIDER * bsize).min(BSIZES[BSIZES.len() - 1].max(self.k)),
            step.max(UNIT_STEP + 60) + 30,
            higher,
        )?);
        Ok(rungs)
    }
}
