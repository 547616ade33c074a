//! Retunes the search that construction uses, as the graph grows.

use rayon::prelude::*;

use super::Construction;
use crate::beam::{Item, Queue, Setting};
use crate::tune::{Effort, Fitness, Goal, Outcome, optimize};
use crate::{Monitor, Result};

impl Construction<'_> {
    /// A setting for finding `k` neighbours among `nodes[..present]`.
    pub(super) fn tune(
        &self,
        nodes: &[u32],
        present: usize,
        k: usize,
        monitor: &Monitor,
    ) -> Result<Setting> {
        let seed = self.rules.seed.wrapping_add(present as u64);
        let (indexed, coming) = nodes.split_at(present);
        if *crate::knobs::BB > 0.0 {
            return Ok(Setting {
                bsize: *crate::knobs::BB as usize,
                delta: *crate::knobs::BD,
                max_visits: 100000,
                stops_early: true,
            });
        }
        // The paper tunes on indexed nodes, which find their neighbours more easily than new ones.
        let (queries, effort) = match self.rules.paper {
            true => (
                fastrand::Rng::with_seed(seed).choose_multiple(indexed.iter().copied(), 64),
                Effort::PUBLISHED,
            ),
            false => (coming.iter().copied().take(32).collect(), Effort::LIGHT),
        };
        let mut in_order = indexed.to_vec();
        in_order.par_sort_unstable();
        let limits =
            queries.par_chunks(8).map(|queries| self.true_radii(queries, &in_order, k, monitor));
        let limits = limits.collect::<Result<Vec<_>>>()?.concat();

        let evaluate = |setting| {
            monitor.check()?;
            let outcomes = queries.par_iter().zip(&limits).map(|(&query, &limit)| {
                self.with_bench(|bench| {
                    self.search(bench, query, k, setting)?;
                    let hits = bench
                        .beam
                        .results
                        .items()
                        .iter()
                        .filter(|item| item.score() <= limit)
                        .count();
                    Ok(Outcome::of_query(hits, k, bench.beam.visits, bench.beam.radius()))
                })
            });
            Ok(Outcome::mean(&outcomes.collect::<Result<Vec<_>>>()?))
        };
        let fitness = Fitness::new(Goal::ParetoRecall, 1.0, present);
        let (setting, outcome) = optimize(fitness, effort, !self.rules.paper, seed, evaluate)?;
        if *crate::knobs::VERBOSE > 0.0 {
            eprintln!("  n {present} {setting:?} {outcome:?}");
        }
        Ok(setting)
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
