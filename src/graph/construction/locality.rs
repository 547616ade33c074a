//! Numbers nodes so that near points get near numbers, by recursive 2-means. Searches then touch
//! fewer pages, and construction has fewer cache misses.

use fastrand::Rng;
use rayon::prelude::*;
use zerocopy::IntoBytes;

use super::Points;
use crate::{Monitor, Result};

const LEAF_NODES: usize = 4;
/// Means are taken over a sample of this size, and only of groups that are larger.
const SAMPLE_NODES: usize = 64;
const MEAN_ROUNDS: usize = 3;
const PARALLEL_NODES: usize = 4096;

/// The points' positions, in their new order.
pub(crate) fn locality_order(points: &Points, seed: u64, monitor: &Monitor) -> Result<Vec<u32>> {
    let mut nodes: Vec<(f32, u32)> = (0..points.len() as u32).map(|node| (0.0, node)).collect();
    arrange(points, &mut nodes, seed, monitor)?;
    Ok(nodes.iter().map(|&(_, node)| node).collect())
}

/// Sorts the nodes. The float beside each is scratch space, for how much nearer it is to one half
/// than to the other.
fn arrange(points: &Points, nodes: &mut [(f32, u32)], seed: u64, monitor: &Monitor) -> Result<()> {
    if nodes.len() <= LEAF_NODES {
        return Ok(());
    }
    monitor.check()?;
    let mut rng = Rng::with_seed(seed);
    let poles = poles(points, nodes, &mut rng);
    let lean = |(lean, node): &mut (f32, u32)| *lean = leaning(points, &poles, *node);
    let parallel = nodes.len() > PARALLEL_NODES;
    if parallel {
        nodes.par_iter_mut().with_min_len(1024).for_each(lean)
    } else {
        nodes.iter_mut().for_each(lean)
    }

    // Splitting where the data does keeps clusters whole; the bounds keep the tree shallow.
    let natural = nodes.iter().filter(|(lean, _)| *lean < 0.0).count();
    let split = natural.clamp(nodes.len() / 4, nodes.len() - nodes.len() / 4);
    nodes.select_nth_unstable_by(split, |a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    let ((left, right), seeds) = (nodes.split_at_mut(split), (rng.u64(..), rng.u64(..)));
    let mut left = || arrange(points, left, seeds.0, monitor);
    let mut right = || arrange(points, right, seeds.1, monitor);
    let (left, right) = if parallel { rayon::join(left, right) } else { (left(), right()) };
    left.and(right)
}

/// Two stored points, as words so that they are aligned.
type Poles = [Vec<u32>; 2];

#[inline]
fn leaning(points: &Points, poles: &Poles, node: u32) -> f32 {
    points.distance(poles[0].as_bytes(), node) - points.distance(poles[1].as_bytes(), node)
}

/// Two centres for the group, by 2-means on a sample.
fn poles(points: &Points, nodes: &[(f32, u32)], rng: &mut Rng) -> Poles {
    let first = rng.usize(..nodes.len());
    let second = (first + rng.usize(1..nodes.len())) % nodes.len();
    let mut poles =
        [first, second].map(|at| crate::file::format::cast(points.get(nodes[at].1)).to_vec());
    // Packed bits have no mean.
    if nodes.len() < SAMPLE_NODES / 2 || points.kind.metric.is_of_bits() {
        return poles;
    }
    let size = (nodes.len() / 2).min(SAMPLE_NODES.max(nodes.len().isqrt()));
    let sample: Vec<u32> = (0..size).map(|_| nodes[rng.usize(..nodes.len())].1).collect();
    for _ in 0..MEAN_ROUNDS {
        let mut sides = [(); 2].map(|()| (0.0, vec![0.0; points.kind.width]));
        for &node in &sample {
            let (count, sums) = &mut sides[usize::from(leaning(points, &poles, node) >= 0.0)];
            *count += 1.0;
            points.kind.add_to(points.get(node), sums);
        }
        for (pole, (count, mut sums)) in
            poles.iter_mut().zip(sides).filter(|(_, side)| side.0 > 0.0)
        {
            sums.iter_mut().for_each(|sum| *sum /= count);
            points.kind.store(&sums, pole.as_mut_bytes());
        }
    }
    poles
}
