//! The paper's retuning of the search that construction uses, each time the graph has grown by the
//! log base.

use rayon::prelude::*;

use super::Construction;
use crate::beam::{BeamParams, Item, Queue};
use crate::optimizer::{Fitness, INDEXED_QUERIES, Outcome, optimize};
use crate::{Monitor, Result};

/// The recall that the paper's Min-recall construction aims for.
const MIN_RECALL: f64 = 0.9;

impl Construction<'_> {
    /// Returns search settings for finding `k` neighbours among the indexed nodes.
    pub(super) fn tune(&self, indexed: &[u32], k: usize, monitor: &Monitor) -> Result<BeamParams> {
        let seed = self.params.seed.wrapping_add(indexed.len() as u64);
        let queries = fastrand::Rng::with_seed(seed)
            .choose_multiple(indexed.iter().copied(), INDEXED_QUERIES);
        let mut in_order = indexed.to_vec();
        in_order.par_sort_unstable();
        let limits =
            queries.par_chunks(8).map(|queries| self.true_radii(queries, &in_order, k, monitor));
        let limits = limits.collect::<Result<Vec<_>>>()?.concat();

        let evaluate = |setting| {
            monitor.check()?;
            let outcomes = queries.par_iter().zip(&limits).map(|(&query, &limit)| {
                self.with_buffers(|buffers| {
                    self.search(buffers, query, &self.seeds, k, setting)?;
                    let hits = buffers
                        .beam
                        .results
                        .items()
                        .iter()
                        .filter(|item| item.score() <= limit)
                        .count();
                    Ok(Outcome::of_query(hits, k, buffers.beam.visits, buffers.beam.radius()))
                })
            });
            Ok(Outcome::mean(&outcomes.collect::<Result<Vec<_>>>()?))
        };
        let fitness = Fitness::new(self.params.goal, MIN_RECALL, indexed.len());
        Ok(optimize(fitness, false, seed, evaluate)?.0)
    }

    /// The distance from each query to its k-th nearest node.
    fn true_radii(
        &self,
        queries: &[u32],
        nodes: &[u32],
        k: usize,
        monitor: &Monitor,
    ) -> Result<Vec<f32>> {
        let mut nearest: Vec<Queue> = queries.iter().map(|_| Queue::default()).collect();
        nearest.iter_mut().for_each(|queue| queue.reset(k));
        for nodes in nodes.chunks(256) {
            monitor.check()?;
            for (&query, queue) in queries.iter().zip(&mut nearest) {
                let query = self.points.get(query);
                let items =
                    nodes.iter().map(|&node| Item::new(self.points.distance(query, node), node));
                let bound = queue.bound();
                items.filter(|item| item.score() < bound).for_each(|item| queue.push(&[item]));
            }
        }
        Ok(nearest.iter().map(Queue::bound).collect())
    }
}
