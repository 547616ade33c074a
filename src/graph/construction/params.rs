//! The sizes and search settings of construction. They follow from the log base, and from whether
//! the paper's preset is used.

use crate::Goal;
use crate::beam::BeamParams;

/// The paper inserts this many nodes one by one, and then this many at a time.
const PUBLISHED_BLOCK: usize = 1024;
/// Outside the paper's preset, a block is this many times smaller than all that was added before
/// it.
const BLOCK_SHARE: usize = 12;
/// Outside the paper's preset, the links that a new node makes. It bounds the graph's memory.
const MAX_NEW_LINKS: usize = 32;

#[derive(Clone, Copy)]
pub(crate) struct ConstructionParams {
    pub log_base: f64,
    pub paper: bool,
    /// What the paper's preset tunes the search of an insertion for.
    pub goal: Goal,
    pub seed: u64,
    /// The lists will be pruned to the smallest degree, so half as many candidates are enough.
    pub is_lean: bool,
}

impl ConstructionParams {
    /// ⌈log_b n⌉: the size of a neighbourhood, and of the seed sample.
    pub fn logarithm(&self, nodes: usize) -> usize {
        // By multiplying, since logarithms differ in their last bits from one system to the next.
        let powers =
            std::iter::successors(Some(self.log_base), |power| Some(power * self.log_base));
        1 + powers.take_while(|&power| power < nodes as f64).count()
    }

    /// The most links that a node makes when it is inserted. As many again point back.
    pub fn new_links(&self, nodes: usize) -> usize {
        if self.paper { self.logarithm(nodes) } else { self.logarithm(nodes).min(MAX_NEW_LINKS) }
    }

    /// How many leaders a node follows at the first two levels of ball carving. They grow as the
    /// neighbourhood does, and are 4 and 3 for the default base.
    pub(super) fn fanouts(&self) -> [usize; 2] {
        let (effort, second) = if self.is_lean { (1.05, 2) } else { (1.4, 3) };
        [(effort / (self.log_base - 1.0)).round().clamp(2.0, 12.0) as usize, second]
    }

    /// A large new graph has only one node in this many inserted.
    pub(super) fn inserted_share(&self) -> usize {
        if self.is_lean { 32 } else { 16 }
    }

    /// The size of the next block of insertions. Nodes of one block cannot link to each other, so
    /// it stays small beside the nodes that this build has `added`. In an update, those may be
    /// unlike all the old nodes.
    pub(super) fn block(&self, nodes: usize, added: usize) -> usize {
        match self.paper {
            true if nodes < PUBLISHED_BLOCK => 1,
            true => PUBLISHED_BLOCK,
            false => (added / BLOCK_SHARE).max(1),
        }
    }

    /// The search settings of the first insertions. The paper's preset soon retunes them. The
    /// default keeps them, because tuning for mean recall picks a Δ below 1, which neglects the
    /// outlying rows that most need good links.
    pub(super) fn first_setting(&self, nodes: usize) -> BeamParams {
        let k = self.logarithm(nodes);
        BeamParams { stops_early: !self.paper, ..BeamParams::fixed(k, 1.035, k.max(32) * 128) }
    }
}
