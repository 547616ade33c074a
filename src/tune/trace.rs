//! Measures every Δ at once.
//!
//! A search that stops early with a smaller Δ makes the same first steps as one with a larger Δ.
//! So one search shows, for each Δ up to its own, what would have been found and at what cost.

use std::ops::Range;
use std::sync::LazyLock;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::{Workload, confidence};
use crate::beam::{Beam, Setting};
use crate::search::{Request, ScanQuery, Walker, finalists};
use crate::space::Query;
use crate::{Codes, Result};

/// The place of Δ = 1 in the grid.
pub(super) const UNIT_STEP: usize = 280;

/// The values of Δ, from 0.5 to about 7. Each is 2% farther from 1 than its neighbour, and they
/// are very close around 1, where data with concentrated distances has all its choices.
pub(super) static DELTAS: LazyLock<Vec<f32>> = LazyLock::new(|| {
    let above =
        |steps: usize| 1.0 + 0.004 * ((0..steps).fold(1.0, |power, _| power * 1.02) - 1.0f64);
    let below = (1..=UNIT_STEP).rev().map(|steps| above(steps).recip());
    below.chain((0..370).map(above)).map(|delta| delta as f32).collect()
});

/// Sums over queries for one Δ. Integers, so that the order of adding does not matter.
#[derive(Clone, Copy, Default)]
struct Sums {
    hits: usize,
    squared_hits: usize,
    visits: usize,
    pushes: usize,
    most_visits: usize,
}

impl Sums {
    fn add(&mut self, other: &Sums) {
        self.hits += other.hits;
        self.squared_hits += other.squared_hits;
        self.visits += other.visits;
        self.pushes += other.pushes;
        self.most_visits = self.most_visits.max(other.most_visits);
    }
}

/// Recall and cost at each step of the grid of Δ, up to some last one, for one bsize.
pub(super) struct Curve {
    pub bsize: usize,
    k: usize,
    queries: usize,
    sums: Vec<Sums>,
}

impl Curve {
    pub fn trace(
        workload: &Workload,
        queries: Range<usize>,
        k: usize,
        bsize: usize,
        last: usize,
        max_visits: usize,
    ) -> Result<Curve> {
        let request =
            Request::new(k, Setting { bsize, delta: DELTAS[last], max_visits, stops_early: true });
        let starts = queries.clone().into_par_iter().step_by(16);
        let parts = starts.map_init(Tracer::default, |tracer, start| {
            let mut sums = vec![Sums::default(); last + 1];
            for at in start..queries.end.min(start + 16) {
                workload.monitor.check()?;
                tracer.trace(workload, at, request, &mut sums)?;
            }
            Result::Ok(sums)
        });
        let sums = parts.try_reduce(
            || vec![Sums::default(); last + 1],
            |mut all, part| {
                all.iter_mut().zip(&part).for_each(|(all, part)| all.add(part));
                Result::<_>::Ok(all)
            },
        )?;
        Ok(Curve { bsize, k, queries: queries.len(), sums })
    }

    pub fn last(&self) -> usize {
        self.sums.len() - 1
    }

    pub fn recall(&self, step: usize) -> f64 {
        self.sums[step].hits as f64 / (self.queries * self.k) as f64
    }

    pub fn assured_recall(&self, step: usize) -> f64 {
        let mean_square =
            self.sums[step].squared_hits as f64 / (self.queries * self.k * self.k) as f64;
        confidence::lower_bound(self.recall(step), mean_square, self.queries, self.k)
    }

    pub fn visits(&self, step: usize) -> f64 {
        self.sums[step].visits as f64 / self.queries as f64
    }

    pub fn most_visits(&self, step: usize) -> usize {
        self.sums[step].most_visits
    }

    /// Visits, and the upkeep of the beam in the same unit.
    pub fn cost(&self, step: usize) -> f64 {
        self.visits(step)
            + f64::from(*crate::knobs::PUSH_COST) * self.sums[step].pushes as f64
                / self.queries as f64
    }

    /// The first step whose mean recall is at least this.
    pub fn reaching(&self, recall: f64) -> Option<usize> {
        (0..=self.last()).find(|&step| self.recall(step) >= recall)
    }

    /// The lowest step from which every bound is at least this. Testing from the top down, and
    /// stopping at the first failure, keeps the many steps from adding to the risk.
    pub fn assuring(&self, recall: f64) -> Option<usize> {
        (0..=self.last()).rev().take_while(|&step| self.assured_recall(step) >= recall).last()
    }
}

#[derive(Default)]
struct Tracer {
    walker: Walker,
    point: Vec<f32>,
    /// Whether each result seen so far is a true neighbour.
    verdicts: FxHashMap<u32, bool>,
}

impl Tracer {
    fn trace(
        &mut self,
        workload: &Workload,
        at: usize,
        request: Request,
        sums: &mut [Sums],
    ) -> Result<()> {
        let (view, k, deltas) = (workload.view, request.k, &DELTAS[..sums.len()]);
        let ScanQuery { values, masked, .. } = workload.queries[at];
        let query = view.space.query(values, &mut self.point);
        self.verdicts.clear();
        let mut so_far = |beam: &Beam| {
            let finalists = finalists(view, beam, k);
            let is_hit = |&handle: &u32| {
                *self
                    .verdicts
                    .entry(handle)
                    .or_insert_with(|| is_neighbour(workload, at, k, &query, handle))
            };
            let hits = finalists.iter().map(|item| item.node()).filter(is_hit).count().min(k);
            let reranked = if view.quantizer.lossless { 0 } else { finalists.len() };
            let visits = beam.visits + reranked;
            Sums {
                hits,
                squared_hits: hits * hits,
                visits,
                pushes: beam.pushes,
                most_visits: visits,
            }
        };
        // The searches with Δ below this step have stopped.
        let mut running = 0;
        self.walker.walk(view, &query, &Request { masked, ..request }, |beam, next| {
            let stopping =
                deltas[running..].iter().take_while(|&&delta| next > beam.limit_at(delta)).count();
            if stopping > 0 {
                let state = so_far(beam);
                sums[running..running + stopping].iter_mut().for_each(|sums| sums.add(&state));
                running += stopping;
            }
        })?;
        let state = so_far(&self.walker.beam);
        sums[running..].iter_mut().for_each(|sums| sums.add(&state));
        Ok(())
    }
}

fn is_neighbour(workload: &Workload, at: usize, k: usize, query: &Query, handle: u32) -> bool {
    let view = workload.view;
    let node = match view.codes {
        Codes::Edge => view.record(handle).map_or(0, |record| record.head.node),
        _ => handle,
    };
    let (truth, limit) = (workload.truth(at), workload.hit_limit(at, k));
    let ties = truth.iter().skip(k).take_while(|hit| hit.distance <= limit).count();
    let known = &truth[..truth.len().min(k + ties)];
    // If the known neighbours end on a tie, there may be more.
    known.iter().any(|hit| hit.node == node)
        || known.len() == truth.len() && query.distance(view.row(node)) <= limit
}
