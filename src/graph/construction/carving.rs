//! Splits nodes into small, overlapping leaves, so that most pairs of near nodes share one. This is
//! the randomized ball carving of PiPNN (arXiv 2602.21247): each node goes to its nearest few among
//! some leaders, and each leader's followers are split in the same way.

use fastrand::Rng;
use rayon::prelude::*;

use super::leaders::Leaders;
use super::pair_table::NarrowPoints;
use crate::Result;

/// The distances between all pairs in a leaf of this size fit in a core's cache.
const MAX_LEAF: usize = 768;
/// The leaders' groups differ much in size, so there are enough leaders to make the mean leaf this
/// small.
const MEAN_LEAF: usize = 200;
const MAX_LEADERS: usize = 2048;
/// The nodes that one task compares with the leaders.
const TASK_NODES: usize = 2048;

pub(super) struct BallCarving<'a, F> {
    pub points: NarrowPoints<'a>,
    /// How many leaders a node follows at the first two levels. Deeper levels only split groups
    /// that came out too large, and there a node follows one.
    pub fanouts: [usize; 2],
    /// Takes each leaf, on any thread and in any order.
    pub take: F,
}

impl<F: Fn(&[u32]) -> Result<()> + Sync> BallCarving<'_, F> {
    pub fn split(&self, nodes: &[u32], level: usize, seed: u64) -> Result<()> {
        if nodes.len() <= MAX_LEAF {
            return (self.take)(nodes);
        }
        let (fanouts, mut rng) =
            (self.fanouts.get(level..).unwrap_or_default(), Rng::with_seed(seed));
        let leaves = nodes.len() * fanouts.iter().product::<usize>() / MEAN_LEAF;
        let count = if fanouts.len() > 1 { leaves.isqrt() } else { leaves };
        let fanout = fanouts.first().copied().unwrap_or(1);
        let leaders =
            rng.choose_multiple(nodes.iter().copied(), count.clamp(2 * fanout, MAX_LEADERS));

        let mut groups = vec![Vec::new(); leaders.len()];
        let fitted = Leaders::fit(self.points, &leaders, nodes);
        let choices: Vec<Vec<u16>> =
            nodes.par_chunks(TASK_NODES).map(|nodes| fitted.choose(nodes, fanout)).collect();
        for (choices, nodes) in choices.into_iter().zip(nodes.chunks(TASK_NODES)) {
            for (choices, &node) in choices.chunks_exact(fanout).zip(nodes) {
                choices.iter().for_each(|&leader| groups[usize::from(leader)].push(node));
            }
        }
        // Leaders with near numbers are near points, so their groups share data in the cache.
        let mut groups: Vec<_> =
            leaders.into_iter().zip(groups).map(|it| (it, rng.u64(..))).collect();
        groups.sort_unstable_by_key(|((leader, _), _)| *leader);
        groups.into_par_iter().try_for_each(|((_, group), seed)| {
            // If all nodes are equally far apart, leaders split off almost nothing. The group is
            // then halved in the order of its nodes.
            let is_stuck = fanouts.is_empty() && group.len() > nodes.len() - nodes.len() / 8;
            let mut parts = group.chunks(group.len().div_ceil(1 + usize::from(is_stuck)).max(1));
            parts.try_for_each(|part| self.split(part, level + 1, seed))
        })
    }
}
