//! Lines 8 to 18 of Algorithm 1: every unvisited neighbour gets a real score.

use super::{Beam, Graph, Item, Visited, retain};
use crate::Fault;

/// The distance from one query to any node.
pub(crate) trait Scorer {
    /// Appends a score for each node. Having them all at once lets it fetch ahead.
    fn score(&self, nodes: &[u32], scores: &mut Vec<f32>);

    /// A hint that this node has entered the beam.
    fn notice(&self, _node: u32) {}

    /// Whether two nodes with the same score count as copies of one row.
    fn are_copies(&self, _a: u32, _b: u32) -> bool {
        true
    }

    fn is_filtered(&self) -> bool {
        false
    }

    /// Under a filter, whether the node may be a result. The search still passes through other
    /// nodes.
    fn admits(&self, _node: u32) -> bool {
        true
    }
}

/// Adjacency lists whose nodes can be scored.
pub(crate) trait Lists: Scorer {
    fn seeds(&self) -> &[u32];

    /// Every node that this returns is safe to score.
    fn neighbours(&self, node: u32) -> Result<&[u32], Fault>;

    /// A hint that the lists of these items may be wanted next, in this order.
    fn expect(&self, waiting: &[Item]);

    /// Nodes to treat as absent.
    fn hidden(&self) -> &[u32] {
        &[]
    }

    /// Nodes that this query starts from besides the seeds. They are safe to score.
    fn own_starts(&self) -> &[u32] {
        &[]
    }
}

/// The buffers of a [`ScoredWalk`].
#[derive(Default)]
pub(crate) struct ScoredWork<V> {
    pub visited: V,
    fresh: Vec<u32>,
    /// Whether `fresh` is already that of the next offer.
    is_prepared: bool,
    scores: Vec<f32>,
    items: Vec<Item>,
}

impl<V: Visited> ScoredWork<V> {
    pub fn new(visited: V) -> Self {
        ScoredWork {
            visited,
            fresh: Vec::new(),
            is_prepared: false,
            scores: Vec::new(),
            items: Vec::new(),
        }
    }

    /// Returns the unvisited ones among some nodes, which the next offer has to be of.
    #[inline(always)]
    pub fn prepare(&mut self, nodes: &[u32]) -> &[u32] {
        self.visited.insert_all(nodes, &mut self.fresh);
        self.is_prepared = true;
        &self.fresh
    }

    /// Scores the unvisited ones among some nodes, such as the neighbours of `parent`, and offers them.
    #[inline(always)]
    pub fn offer(
        &mut self,
        scorer: &impl Scorer,
        nodes: &[u32],
        parent: Option<Item>,
        beam: &mut Beam,
    ) {
        if !std::mem::take(&mut self.is_prepared) {
            self.visited.insert_all(nodes, &mut self.fresh);
        }
        self.scores.clear();
        scorer.score(&self.fresh, &mut self.scores);
        beam.visits += self.fresh.len();
        self.items.clear();
        self.items.extend(
            self.fresh.iter().zip(&self.scores).map(|(&node, &score)| Item::new(score, node)),
        );
        let bound = beam.useful_bound();
        retain(&mut self.items, |item| item.score() <= bound);
        if self.items.is_empty() {
            return;
        }
        if scorer.is_filtered() {
            self.items
                .chunks(1)
                .filter(|item| scorer.admits(item[0].node()))
                .for_each(|item| beam.accept(item));
        } else {
            beam.accept(&self.items);
        }
        let (cutoff, tie) =
            (beam.cutoff(), parent.map_or(f32::NAN, |it| beam.useless_tie(it.score())));
        let is_copy = |item: Item| {
            item.score() == tie
                && parent.is_some_and(|it| scorer.are_copies(it.node(), item.node()))
        };
        retain(&mut self.items, |item| (item.score() <= cutoff) & !is_copy(item));
        self.items.iter().for_each(|item| scorer.notice(item.node()));
        beam.enqueue(&self.items);
    }
}

pub(crate) struct ScoredWalk<'a, L, V> {
    pub lists: L,
    pub work: &'a mut ScoredWork<V>,
}

impl<L: Lists, V: Visited> Graph for ScoredWalk<'_, L, V> {
    type Error = Fault;

    fn seed(&mut self, beam: &mut Beam) -> Result<(), Fault> {
        self.work.visited.clear();
        self.work.is_prepared = false;
        for &node in self.lists.hidden() {
            self.work.visited.insert(node);
        }
        for starts in [self.lists.own_starts(), self.lists.seeds()] {
            self.work.offer(&self.lists, starts, None, beam);
        }
        Ok(())
    }

    #[inline(always)]
    fn expand(&mut self, item: Item, beam: &mut Beam) -> Result<(), Fault> {
        self.lists.expect(beam.frontier.items());
        self.work.offer(&self.lists, self.lists.neighbours(item.node())?, Some(item), beam);
        Ok(())
    }
}
