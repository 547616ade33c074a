//! Measures every Δ at once.
//!
//! A search that stops early with a smaller Δ makes the same first steps as one with a larger Δ.
//! So one search shows, for each Δ up to its own, what would have been found and at what cost.

use std::ops::Range;
use std::sync::LazyLock;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::{Workload, confidence};
use crate::beam::Beam;
use crate::search::{Request, ScanQuery, Walker, finalists};
use crate::space::Query;
use crate::{Codes, Result};

/// What putting an item in the beam costs, in visits; a longer beam has more to move.
const PUSH_COST: f64 = 0.5;
const PUSH_COST_PER_ITEM: f64 = 0.007;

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

/// One query's state from each of some steps of the grid on.
type Trace = Vec<(usize, Sums)>;

/// Recall and cost at each step of the grid of Δ, up to some last one, for one k and bsize.
pub(super) struct Curve<'a> {
    workload: &'a Workload<'a>,
    request: Request<'a>,
    queries: Range<usize>,
    /// Searches end once they have every neighbour. That is much quicker and gives the same
    /// recall, but understates the cost.
    recall_only: bool,
    traces: Vec<Trace>,
    /// The visits of all searches so far, for each query.
    pub spent: f64,
    sums: Vec<Sums>,
}

impl<'a> Curve<'a> {
    pub fn new(
        workload: &'a Workload<'a>,
        queries: Range<usize>,
        request: Request<'a>,
        recall_only: bool,
    ) -> Self {
        Curve {
            workload,
            request,
            recall_only,
            traces: vec![Trace::new(); queries.len()],
            queries,
            spent: 0.0,
            sums: Vec::new(),
        }
    }

    /// Traces the queries as far as this step.
    pub fn extend(mut self, last: usize) -> Result<Self> {
        let last = last.min(DELTAS.len() - 1);
        self.request.setting.delta = DELTAS[last];
        let is_done = |trace: &Trace| {
            self.recall_only && trace.last().is_some_and(|(_, state)| state.hits == self.request.k)
        };
        let open = self
            .traces
            .par_iter_mut()
            .zip(self.queries.clone())
            .with_max_len(16)
            .filter(|(trace, _)| !is_done(trace));
        let visits = open.map_init(Tracer::default, |tracer, (trace, at)| {
            self.workload.monitor.check()?;
            tracer
                .trace(self.workload, at, self.request, last, self.recall_only)
                .map(|new| *trace = new)?;
            Ok(tracer.walker.beam.visits)
        });
        let visits = visits.sum::<Result<usize>>()?;
        self.spent += self.mean(visits);
        self.sums = vec![Sums::default(); last + 1];
        for trace in &self.traces {
            let ends = trace.iter().skip(1).map(|&(step, _)| step).chain([last + 1]);
            for ((start, state), end) in trace.iter().zip(ends) {
                self.sums[*start..end].iter_mut().for_each(|sums| sums.add(state));
            }
        }
        Ok(self)
    }

    pub fn bsize(&self) -> usize {
        self.request.setting.bsize
    }

    pub fn last(&self) -> usize {
        self.sums.len() - 1
    }

    fn mean(&self, sum: usize) -> f64 {
        sum as f64 / self.queries.len() as f64
    }

    pub fn recall(&self, step: usize) -> f64 {
        self.mean(self.sums[step].hits) / self.request.k as f64
    }

    fn assured_recall(&self, step: usize) -> f64 {
        let (k, queries) = (self.request.k, self.queries.len());
        confidence::lower_bound(
            self.recall(step),
            self.mean(self.sums[step].squared_hits) / (k * k) as f64,
            queries,
            k,
        )
    }

    pub fn visits(&self, step: usize) -> f64 {
        self.mean(self.sums[step].visits)
    }

    pub fn most_visits(&self, step: usize) -> usize {
        self.sums[step].most_visits
    }

    /// Visits, and the upkeep of the beam in the same unit.
    pub fn cost(&self, step: usize) -> f64 {
        self.visits(step)
            + (PUSH_COST + self.bsize() as f64 * PUSH_COST_PER_ITEM)
                * self.mean(self.sums[step].pushes)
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
        last: usize,
        recall_only: bool,
    ) -> Result<Trace> {
        let (view, k) = (workload.view, request.k);
        let ScanQuery { values, masked, .. } = workload.queries[at];
        let query = view.space.query(values, &mut self.point);
        self.verdicts.clear();
        // Most steps of a long search change no result, and then there is nothing to count again.
        let (mut counted, mut hits) = (Vec::new(), 0);
        let mut state = |beam: &Beam| {
            let finalists = finalists(view, beam, k);
            if finalists != counted {
                let is_hit = |&handle: &u32| {
                    *self
                        .verdicts
                        .entry(handle)
                        .or_insert_with(|| is_neighbour(workload, at, k, &query, handle))
                };
                hits = finalists.iter().map(|item| item.node()).filter(is_hit).count().min(k);
                finalists.clone_into(&mut counted);
            }
            let visits = beam.visits + if view.quantizer.lossless { 0 } else { finalists.len() };
            Sums {
                hits,
                squared_hits: hits * hits,
                visits,
                pushes: beam.pushes,
                most_visits: visits,
            }
        };
        // The searches with Δ below this step have stopped.
        let (mut running, mut trace) = (0, Trace::new());
        self.walker.walk(view, &query, &Request { masked, ..request }, |beam, next| {
            let stopping =
                DELTAS[running..=last].partition_point(|&delta| next > beam.limit_at(delta));
            if stopping > 0 {
                trace.push((running, state(beam)));
                running += stopping;
            }
            !recall_only || trace.last().is_none_or(|(_, state)| state.hits < k)
        })?;
        trace.push((running, state(&self.walker.beam)));
        trace.shrink_to_fit();
        Ok(trace)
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
