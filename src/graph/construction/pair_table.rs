//! The distances between all pairs of two small sets of nodes, by one matrix product.

use rayon::prelude::*;

use super::Points;
use crate::vector::kernels::{self, NO_DISTANCE, PAIR_COLUMNS, PAIR_ROWS, PairSide};

/// Dropping the lowest bit adds about 0.5 a dimension to a squared distance. Near nodes should be
/// six times that far apart.
const CLEAR_OF_ROUNDING: f32 = 3.0;

/// Points as the matrix product takes them, which is as codes of 7 bits.
#[derive(Clone, Copy)]
pub(super) struct NarrowPoints<'a> {
    points: Points<'a>,
    /// The lowest bit is dropped only if the highest is in use.
    shift: u32,
}

impl<'a> NarrowPoints<'a> {
    pub fn new(points: Points<'a>) -> Self {
        let is_high = |node| points.get(node).iter().fold(0, |all, value| all | value) >= 128;
        NarrowPoints { points, shift: (0..points.len() as u32).into_par_iter().any(is_high).into() }
    }

    /// Whether near nodes are far enough apart for the dropped bit not to matter, judged by the links
    /// of some nodes. It matters for whole numbers that differ by 1 beside a few large ones.
    pub fn keep_order<'l>(&self, lists: impl Iterator<Item = (u32, &'l [u32])>) -> bool {
        let nearest = lists.filter_map(|(node, list)| {
            let distances =
                list.iter().map(|&other| self.points.distance(self.points.get(node), other));
            distances.reduce(f32::min)
        });
        let least = CLEAR_OF_ROUNDING * self.points.kind.width as f32;
        let (clear, all) =
            nearest.fold((0, 0), |(clear, all), it| (clear + usize::from(it >= least), all + 1));
        self.shift == 0 || 2 * clear >= all
    }

    pub fn stride(&self) -> usize {
        self.points.kind.stride()
    }

    /// Lays out some nodes as rows, and fills up with zeros to a multiple of `group`.
    pub fn fill(&self, side: &mut PairSide, nodes: &[u32], group: usize) {
        let stride = self.stride();
        let count = nodes.len().next_multiple_of(group);
        side.values.clear();
        for (at, &node) in nodes.iter().enumerate() {
            if let Some(&later) = nodes.get(at + kernels::prefetch_depth(stride)) {
                kernels::prefetch(self.points.get(later));
            }
            side.values.extend(self.points.get(node).iter().map(|value| value >> self.shift));
        }
        side.values.resize(count * stride, 0);
        side.find_squares(stride);
    }
}

/// A matrix of 16-bit distances. Its buffers are reused.
#[derive(Default)]
pub(super) struct PairTable {
    rows: PairSide,
    columns: PairSide,
    /// The length of a row of the matrix, with its padding.
    width: usize,
    distances: Vec<u16>,
}

impl PairTable {
    /// Measures all pairs of these nodes.
    pub fn measure_among(&mut self, points: &NarrowPoints, nodes: &[u32]) {
        points.fill(&mut self.rows, nodes, PAIR_COLUMNS);
        self.columns.set_columns(&self.rows, points.stride());
        self.rows.squares.truncate(nodes.len().next_multiple_of(PAIR_ROWS));
        self.rows.values.truncate(self.rows.squares.len() * points.stride());
        self.resize(self.columns.squares.len());
        (kernels::best().pair_distances_among)(&self.rows, &self.columns, &mut self.distances);
        self.close_beyond(nodes.len());
    }

    /// Measures from these nodes to the first `count` of some columns.
    pub fn measure_to(
        &mut self,
        points: &NarrowPoints,
        nodes: &[u32],
        (columns, count): (&PairSide, usize),
    ) {
        points.fill(&mut self.rows, nodes, PAIR_ROWS);
        self.resize(columns.squares.len());
        (kernels::best().pair_distances)(&self.rows, columns, &mut self.distances);
        self.close_beyond(count);
    }

    fn resize(&mut self, width: usize) {
        self.width = width;
        self.distances.resize(self.rows.squares.len() * width, 0);
    }

    fn close_beyond(&mut self, count: usize) {
        self.distances.chunks_exact_mut(self.width).for_each(|row| row[count..].fill(NO_DISTANCE));
    }

    /// A row's 16-bit distances, padded to a whole panel with `NO_DISTANCE`.
    pub fn row(&self, row: usize) -> &[u16] {
        &self.distances[row * self.width..][..self.width]
    }
}
