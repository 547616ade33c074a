//! The centres that ball carving splits some nodes by. They start as random nodes, as in PiPNN, and
//! then take a few rounds of k-means. That costs little, and puts more near pairs in one group.

use super::pair_table::{NarrowPoints, PairTable};
use crate::vector::Quantizer;
use crate::vector::kernels::{self, PAIR_COLUMNS, PairSide};

const ROUNDS: usize = 2;
const SAMPLED_PER_LEADER: usize = 12;
/// The nodes that are compared with the leaders in one matrix product.
const PRODUCT_NODES: usize = 128;

pub(super) struct Leaders<'a> {
    points: NarrowPoints<'a>,
    count: usize,
    columns: PairSide,
}

impl<'a> Leaders<'a> {
    /// Fits leaders to a group of nodes, starting from some of them.
    pub fn fit(points: NarrowPoints<'a>, first: &[u32], group: &[u32]) -> Self {
        let (mut codes, mut members, stride) =
            (PairSide::default(), PairSide::default(), points.stride());
        let mut leaders = Leaders { points, count: first.len(), columns: PairSide::default() };
        points.fill(&mut codes, first, PAIR_COLUMNS);
        leaders.columns.set_columns(&codes, stride);
        let step = group.len().div_ceil(SAMPLED_PER_LEADER * first.len());
        for round in 0..ROUNDS {
            let sample = Vec::from_iter(group.iter().copied().skip(round).step_by(step));
            let mut followers = vec![Vec::new(); first.len()];
            for (choice, &node) in leaders.choose(&sample, 1).into_iter().zip(&sample) {
                followers[usize::from(choice)].push(node);
            }
            for (code, followers) in codes.values.chunks_exact_mut(stride).zip(&followers) {
                if !followers.is_empty() {
                    points.fill(&mut members, followers, 1);
                    set_to_mean(code, &members.values);
                }
            }
            codes.find_squares(stride);
            leaders.columns.set_columns(&codes, stride);
        }
        leaders
    }

    /// For each node, the positions of its `fanout` nearest leaders.
    pub fn choose(&self, nodes: &[u32], fanout: usize) -> Vec<u16> {
        let (mut table, mut open, mut choices) = (PairTable::default(), Vec::new(), Vec::new());
        let next_pick = kernels::best().next_pick;
        for nodes in nodes.chunks(PRODUCT_NODES) {
            table.measure_to(&self.points, nodes, (&self.columns, self.count));
            for row in 0..nodes.len() {
                table.row(row).clone_into(&mut open);
                choices
                    .extend((0..fanout).map(|_| next_pick(&mut open, &[], 0).unwrap_or(0) as u16));
            }
        }
        choices
    }
}

/// `codes` are one or more of the length of `mean`.
fn set_to_mean(mean: &mut [u8], codes: &[u8]) {
    let (mut sums, share) = (vec![0.0; mean.len()], mean.len() as f32 / codes.len() as f32);
    for code in codes.chunks_exact(mean.len()) {
        sums.iter_mut().zip(code).for_each(|(sum, &value)| *sum += f32::from(value));
    }
    sums.iter_mut().for_each(|sum| *sum *= share);
    Quantizer::round(&sums, mean);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::construction::{PointKind, Points};

    #[test]
    fn leaders_that_start_in_one_cluster_come_to_part_two() {
        let values = (0..40).map(|node| if node < 20 { node } else { 80 + node });
        let codes = Vec::from_iter(values.flat_map(|value| [value; 16]));
        let kind = PointKind { width: 16, coded: true, metric: crate::Metric::L2 };
        let (points, nodes) = (NarrowPoints::new(Points::new(kind, &codes)), Vec::from_iter(0..40));
        let choices = Leaders::fit(points, &[0, 1], &nodes).choose(&nodes, 1);
        assert_eq!(choices, [[0; 20], [1; 20]].concat());
    }
}
