//! Measures the rungs for one k. Some queries select a bsize for each recall. The others, which
//! had no part in that, then find the smallest Δ whose confidence bound meets it.

use std::ops::Range;

use super::Workload;
use super::trace::{Curve, DELTAS, UNIT_STEP};
use crate::Result;
use crate::format::RungRecord;

pub(super) const RECALLS: [f64; 19] = [
    0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.88, 0.9, 0.92, 0.93, 0.94, 0.95, 0.96, 0.97, 0.98, 0.985,
    0.99, 0.993, 0.995,
];
/// Recalls above this, and above the user's, get a rung only if that takes no extra search.
pub(super) const ALWAYS_SOUGHT: f64 = 0.99;
const SELECTING_QUERIES: usize = 256;
const SMALLEST_BSIZE: usize = 8;
const LARGEST_BSIZE: usize = 4096;
/// A bsize serves lower recalls too, until another would save this share of the cost.
const WORTH_ANOTHER_BSIZE: f64 = 0.06;

pub(super) struct Ladder<'a> {
    workload: &'a Workload<'a>,
    k: usize,
    selecting: Range<usize>,
    confirming: Range<usize>,
    /// A walk that takes more than this on average is no better than an exact scan.
    budget: usize,
}

/// A mean recall that will probably confirm this one.
fn with_headroom(recall: f64) -> f64 {
    1.0 - (1.0 - recall) * 0.5
}

impl<'a> Ladder<'a> {
    pub fn new(workload: &'a Workload<'a>, k: usize) -> Self {
        let count = workload.queries.len();
        let split = (count / 8).clamp(1, SELECTING_QUERIES.max(count / 16));
        let budget = (workload.view.count / 2).clamp(4096, 200_000.max(100 * k));
        Ladder { workload, k, selecting: 0..split, confirming: split..count, budget }
    }

    fn trace(&self, queries: &Range<usize>, bsize: usize, last: usize) -> Result<Curve> {
        let curve =
            Curve::trace(self.workload, queries.clone(), self.k, bsize, last, 8 * self.budget)?;
        if *crate::knobs::VERBOSE > 1.0 {
            eprintln!(
                "k {} q {} b {bsize} d {} recall {:.4} visits {:.0} cost {:.0} at95 {:?}",
                self.k,
                queries.len(),
                DELTAS[last],
                curve.recall(last),
                curve.visits(last),
                curve.cost(last),
                curve.reaching(0.95).map(|s| (curve.visits(s) as u32, curve.cost(s) as u32))
            );
        }
        Ok(curve)
    }

    /// A larger Δ that should cost about `growth` times as much, unless there is none to be had.
    fn farther(&self, curve: &Curve, growth: f64) -> Option<usize> {
        let last = curve.last();
        let cheaper =
            (0..last).rev().find(|&step| curve.visits(step) * growth < curve.visits(last));
        let stride = cheaper
            .map_or(usize::MAX, |step| last - step)
            .clamp(4, (40.0 * growth.ln()) as usize + 4);
        let stride = if last == UNIT_STEP { 70 } else { stride };
        (last + 1 < DELTAS.len() && curve.visits(last) < self.budget as f64)
            .then(|| (last + stride).min(DELTAS.len() - 1))
    }

    /// Curves for doubling bsizes, each far enough to reach `top` if it can.
    fn survey(&self, top: f64) -> Result<Vec<Curve>> {
        let pilots = 0..self.selecting.end.min(64);
        let mut widest = self.trace(&pilots, LARGEST_BSIZE / 4, UNIT_STEP)?;
        for queries in [&pilots, &self.selecting] {
            if queries != &pilots {
                widest = self.trace(
                    queries,
                    widest.bsize,
                    widest.reaching(top).unwrap_or(widest.last()),
                )?;
            }
            while widest.reaching(top).is_none()
                && let Some(last) =
                    self.farther(&widest, if queries == &pilots { 2.0 } else { 1.5 })
            {
                widest = self.trace(queries, widest.bsize, last)?;
            }
        }
        // A beam never holds much more than the search expands, so wider ones are all the same.
        let mut curves = Vec::new();
        let last = widest.reaching(top).unwrap_or(widest.last());
        for bsize in (0..)
            .map(|doublings| SMALLEST_BSIZE << doublings)
            .take_while(|&bsize| bsize < widest.bsize)
        {
            let curve = self.trace(&self.selecting, bsize, (last + 8).min(DELTAS.len() - 1))?;
            let is_wide_enough = curve.visits(last) > 0.97 * widest.visits(last);
            curves.push(curve);
            if is_wide_enough {
                break;
            }
        }
        curves.push(widest);
        Ok(curves)
    }

    /// The cheapest curve for a recall, staying with `current` unless another is clearly cheaper.
    fn select<'c>(
        &self,
        curves: &'c [Curve],
        current: Option<&'c Curve>,
        recall: f64,
    ) -> &'c Curve {
        // Too few selecting queries miss a high recall for its cost to be read there alone.
        let cost = |curve: &Curve| {
            let steps = [curve.reaching(recall)?, curve.reaching(1.0 - (1.0 - recall) * 0.7)?];
            curve
                .reaching(with_headroom(recall))
                .map(|_| curve.cost(steps[0]) * curve.cost(steps[1]))
                .map(f64::sqrt)
        };
        let narrower = curves
            .iter()
            .filter(|curve| current.is_none_or(|current| curve.bsize <= current.bsize));
        let best = narrower
            .filter_map(|curve| Some((cost(curve)?, curve)))
            .min_by(|a, b| a.0.total_cmp(&b.0));
        match (best, current) {
            (Some((least, _)), Some(current))
                if cost(current).is_some_and(|cost| least > cost * (1.0 - WORTH_ANOTHER_BSIZE)) =>
            {
                current
            }
            (Some((_, best)), _) => best,
            (None, _) => &curves[curves.len() - 1],
        }
    }

    /// Traces the confirming queries until they assure `recall`, or nothing more can be tried.
    fn confirm(&self, selected: &Curve, recall: f64) -> Result<Curve> {
        let last = selected.reaching(with_headroom(recall)).unwrap_or(selected.last());
        let mut curve =
            self.trace(&self.confirming, selected.bsize, (last + 4).min(DELTAS.len() - 1))?;
        while curve.assuring(recall).is_none()
            && curve.recall(curve.last()) < 1.0
            && let Some(last) = self.farther(&curve, 1.6)
        {
            // When a larger Δ buys little more search, the beam is what holds it back.
            let is_full =
                curve.visits(curve.last()) < 1.15 * curve.visits(curve.last().saturating_sub(16));
            let bsize = if is_full { (2 * curve.bsize).min(LARGEST_BSIZE) } else { curve.bsize };
            curve = self.trace(&self.confirming, bsize, last)?;
        }
        Ok(curve)
    }

    /// Rungs for those of the ascending `recalls` that can be confirmed.
    pub fn measure(&self, recalls: &[f64], sought: f64) -> Result<Vec<RungRecord>> {
        let flawless = super::confidence::lower_bound(1.0, 1.0, self.confirming.len(), self.k);
        let Some(&top) = recalls.iter().rfind(|&&recall| recall <= sought.min(flawless)) else {
            return Ok(Vec::new());
        };
        let curves = self.survey(with_headroom(top))?;
        let mut selected = self.select(&curves, None, top);
        let mut confirmed = self.confirm(selected, top)?;
        let mut rungs = Vec::new();
        for &recall in recalls.iter().rev() {
            let cheaper = self.select(&curves, Some(selected), recall);
            if recall < top && cheaper.bsize < selected.bsize {
                (selected, confirmed) = (cheaper, self.confirm(cheaper, recall)?);
            }
            if let Some(step) = confirmed
                .assuring(recall)
                .filter(|&step| confirmed.visits(step) <= 2.0 * self.budget as f64)
            {
                rungs.push(RungRecord {
                    recall,
                    k: self.k as u32,
                    bsize: confirmed.bsize as u32,
                    delta: DELTAS[step],
                    max_visits: (2 * confirmed.most_visits(step)).min(u32::MAX as usize) as u32,
                    measured: confirmed.recall(step) as f32,
                    visits: confirmed.visits(step) as f32,
                });
            }
        }
        rungs.reverse();
        Ok(rungs)
    }
}
