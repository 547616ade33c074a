//! The search of an insertion, on the graph as it has grown so far.

use super::Construction;
use crate::Fault;
use crate::beam::{Beam, BitSet, Graph, Item, Lists, ScoredWalk, Scorer};
use crate::vector::kernels;

/// The items that are expanded in one step. A larger batch costs extra visits, but also finds a
/// little more.
const BATCH_ITEMS: usize = 6;

pub(super) struct GrowingLists<'a> {
    pub graph: &'a Construction<'a>,
    pub query: &'a [u8],
    pub starts: &'a [u32],
}

impl Scorer for GrowingLists<'_> {
    #[inline(always)]
    fn notice(&self, node: u32) {
        kernels::prefetch_start(&self.graph.lists[node as usize]);
    }

    #[inline(always)]
    fn score(&self, nodes: &[u32], scores: &mut Vec<f32>) {
        self.graph.points.distances(self.query, nodes, scores);
    }
}

impl Lists for GrowingLists<'_> {
    fn seeds(&self) -> &[u32] {
        self.starts
    }

    #[inline(always)]
    fn neighbours(&self, node: u32) -> Result<&[u32], Fault> {
        Ok(self.graph.lists[node as usize].walked())
    }

    #[inline(always)]
    fn expect(&self, waiting: &[Item]) {
        if let Some(next) = waiting.first() {
            kernels::prefetch(self.graph.lists[next.node() as usize].walked());
        }
    }
}

/// Expands the best few items of the beam at once. Expanding an item waits for memory three times:
/// for the address of its list, for the list, and for the neighbours' points. In a batch, those
/// waits overlap.
pub(super) struct BatchedWalk<'a> {
    pub walk: ScoredWalk<'a, GrowingLists<'a>, BitSet>,
    pub gathered: &'a mut Vec<u32>,
}

impl Graph for BatchedWalk<'_> {
    type Error = Fault;

    fn seed(&mut self, beam: &mut Beam) -> Result<(), Fault> {
        self.walk.seed(beam)
    }

    #[inline(always)]
    fn expand(&mut self, item: Item, beam: &mut Beam) -> Result<(), Fault> {
        let ScoredWalk { lists, work } = &mut self.walk;
        let others = beam.frontier.items().iter().take(BATCH_ITEMS - 1);
        let others = others.take_while(|other| other.score() <= beam.limit()).count();
        // The lists that will probably be next load during this step.
        for item in [item].iter().chain(beam.frontier.items().iter().take(others + BATCH_ITEMS)) {
            lists.expect(&[*item]);
        }
        self.gathered.clear();
        for item in [item].into_iter().chain((0..others).filter_map(|_| beam.frontier.pop())) {
            self.gathered.extend_from_slice(lists.neighbours(item.node())?);
        }
        work.offer(lists, self.gathered, None, beam);
        Ok(())
    }
}
