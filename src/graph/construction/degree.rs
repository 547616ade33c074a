//! Chooses the degree of the graph by trying each on the data. Short lists make each step of a
//! search cheap, and long ones save steps.

use std::borrow::Cow;
use std::sync::OnceLock;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::{Points, Pruner, Role};
use crate::beam::{Beam, BeamParams, Graph, HashSet, Item, ScoredWork, Scorer, Visited};
use crate::{Error, Monitor, Result};

/// The degrees that are tried. Each fills whole blocks of edge codes.
pub(crate) const DEGREES: [usize; 3] = [16, 32, 48];
pub(crate) const USUAL_DEGREE: usize = 32;
const QUERIES: usize = 192;
pub(crate) const K: usize = 10;
const DELTAS: [f32; 7] = [0.9, 0.97, 1.0, 1.03, 1.07, 1.12, 1.2];
const BSIZE: usize = 64;
const MAX_VISITS: usize = 12_000;
/// In a graph of up to this many nodes, the queries visit the same nodes, so they share the lists
/// that they prune. That matters for sparse rows, which are all about equally far apart: there
/// pruning takes most of the trial's time.
const SHARED_NODES: usize = 1 << 16;
/// Degrees are compared by their work at these recalls.
const RECALLS: [f64; 2] = [0.9, 0.97];
/// The work of each degree is multiplied by this factor. The trial scores every link exactly, but
/// real searches use edge estimates, which mislead more often in a longer list. Longer lists also
/// make a larger file.
const HANDICAPS: [f64; 3] = [1.0, 1.1, 1.45];

/// The work of a search, as bytes read from memory.
#[derive(Clone, Copy)]
pub(crate) struct WorkModel {
    pub per_step: usize,
    pub per_link: usize,
    /// For each node that is scored for the first time.
    pub per_visit: usize,
    /// If a graph search needs more work than this, the IVF scan will serve the searches instead.
    pub outrun_at: f64,
    pub max_degree: usize,
}

/// The true neighbours found and the work done, for each degree and each Δ.
type Tally = [[(usize, usize); DELTAS.len()]; DEGREES.len()];

/// The graph as it would be at some degree. A list is pruned only when a query reaches it.
struct Trial<'a, 's, L> {
    scorer: PointScorer<'a>,
    unpruned: L,
    seeds: &'a [u32],
    pruner: Pruner<'a>,
    shared: &'s [OnceLock<Vec<u32>>],
    ranked: FxHashMap<u32, Vec<u32>>,
    degree: usize,
    buffers: ScoredWork<HashSet>,
    steps: usize,
    links: usize,
}

struct PointScorer<'a> {
    points: Points<'a>,
    query: u32,
}

impl Scorer for PointScorer<'_> {
    fn score(&self, nodes: &[u32], scores: &mut Vec<f32>) {
        let had = scores.len();
        self.points.distances(self.points.get(self.query), nodes, scores);
        self.points.kind.metric.to_scores(&mut scores[had..]);
    }
}

impl<'a, L: Fn(u32) -> Cow<'a, [u32]>> Graph for Trial<'a, '_, L> {
    type Error = Error;

    fn seed(&mut self, beam: &mut Beam) -> Result<()> {
        self.buffers.visited.clear();
        self.buffers.visited.insert(self.scorer.query);
        self.buffers.offer(&self.scorer, self.seeds, None, beam);
        (self.steps, self.links) = (0, 0);
        Ok(())
    }

    fn expand(&mut self, item: Item, beam: &mut Beam) -> Result<()> {
        let (node, longest) = (item.node(), DEGREES[DEGREES.len() - 1]);
        let mut rank = || self.pruner.rank(node, &(self.unpruned)(node), longest).to_vec();
        let list: &[u32] = match self.shared.get(node as usize) {
            Some(shared) => shared.get_or_init(rank),
            None => self.ranked.entry(node).or_insert_with(&mut rank),
        };
        let list = &list[..list.len().min(self.degree)];
        self.steps += 1;
        self.links += list.len().next_multiple_of(DEGREES[0]);
        self.buffers.offer(&self.scorer, list, Some(item), beam);
        Ok(())
    }
}

impl<'a, L: Fn(u32) -> Cow<'a, [u32]>> Trial<'a, '_, L> {
    fn run(&mut self, model: WorkModel) -> Result<Tally> {
        let (mut beam, mut tally, mut radius) = (Beam::default(), Tally::default(), None);
        // The widest search comes first, and stands in for the truth.
        for (degree, row) in DEGREES.into_iter().zip(&mut tally).rev() {
            for (delta, outcome) in DELTAS.into_iter().zip(row).rev() {
                self.degree = degree;
                beam.reset(K, 0, 0.0);
                beam.search(self, BeamParams::fixed(BSIZE, delta, MAX_VISITS), |_, _| true)?;
                let radius = *radius.get_or_insert(beam.radius());
                let hits =
                    beam.results.items().iter().filter(|item| item.score() <= radius).count();
                *outcome = (
                    hits,
                    self.steps * model.per_step
                        + self.links * model.per_link
                        + beam.visits * model.per_visit,
                );
            }
        }
        Ok(tally)
    }
}

/// Returns the degree at which searches for some of the held-out rows do the least work, or `None`
/// if the graph will see little use.
pub(crate) fn choose_degree<'a>(
    points: Points<'a>,
    roles: &'a [Role],
    unpruned: impl Fn(u32) -> Cow<'a, [u32]> + Copy + Sync,
    seeds: &'a [u32],
    holdouts: &[u32],
    model: WorkModel,
    monitor: &Monitor,
) -> Result<Option<usize>> {
    if holdouts.is_empty() {
        return Ok(Some(USUAL_DEGREE));
    }
    let shared = vec![OnceLock::new(); if points.len() <= SHARED_NODES { points.len() } else { 0 }];
    let tallies = holdouts.par_iter().step_by(holdouts.len().div_ceil(QUERIES)).map(|&query| {
        monitor.check()?;
        let (scorer, pruner) = (PointScorer { points, query }, Pruner::new(points, roles));
        let (ranked, degree, buffers, steps, links) = Default::default();
        Trial {
            scorer,
            unpruned,
            seeds,
            pruner,
            shared: &shared,
            ranked,
            degree,
            buffers,
            steps,
            links,
        }
        .run(model)
    });
    let tallies = tallies.collect::<Result<Vec<Tally>>>()?;
    let cost = |degree: usize| {
        let mean = |delta: usize| {
            let (hits, work) = tallies
                .iter()
                .map(|tally| tally[degree][delta])
                .fold((0, 0), |sum, outcome| (sum.0 + outcome.0, sum.1 + outcome.1));
            (hits as f64 / (K * tallies.len()) as f64, work as f64 / tallies.len() as f64)
        };
        let curve: Vec<_> = (0..DELTAS.len()).map(mean).collect();
        RECALLS.iter().map(|&recall| work_at(&curve, recall)).product::<f64>().sqrt()
    };
    let costs =
        DEGREES.into_iter().enumerate().map(|(at, degree)| (cost(at) * HANDICAPS[at], degree));
    let best = costs
        .filter(|&(_, degree)| degree <= model.max_degree)
        .min_by(|a, b| a.0.total_cmp(&b.0).then(b.1.cmp(&a.1)));
    Ok(best
        .map_or(Some(USUAL_DEGREE), |(cost, degree)| (cost <= model.outrun_at).then_some(degree)))
}

/// Interpolates between measured pairs of recall and work. Infinite if none reaches the recall.
fn work_at(curve: &[(f64, f64)], recall: f64) -> f64 {
    match curve.iter().position(|&(reached, _)| reached >= recall) {
        None => f64::INFINITY,
        Some(0) => curve[0].1,
        Some(at) => {
            let ((low, cheap), (high, dear)) = (curve[at - 1], curve[at]);
            cheap + (dear - cheap) * (recall - low) / (high - low)
        }
    }
}
