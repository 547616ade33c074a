//! Sets of visited nodes. The time to clear one depends only on how much the last search put in it.

use crate::file::format::NONE;

pub(crate) trait Visited {
    fn clear(&mut self);

    /// True if the node is new.
    fn insert(&mut self, node: u32) -> bool;

    /// Inserts the nodes, and replaces `fresh` with those that were new.
    fn insert_all(&mut self, nodes: &[u32], fresh: &mut Vec<u32>) {
        fresh.clear();
        fresh.extend_from_slice(nodes);
        let mut kept = 0;
        for &node in nodes {
            fresh[kept] = node;
            kept += usize::from(self.insert(node));
        }
        fresh.truncate(kept);
    }
}

/// A set whose memory does not grow with the index. `NONE` counts as visited.
pub(crate) struct HashSet {
    slots: Vec<u32>,
    used: Vec<u32>,
}

impl Default for HashSet {
    fn default() -> Self {
        HashSet { slots: vec![NONE; Self::FIRST_SLOTS], used: Vec::new() }
    }
}

impl HashSet {
    const FIRST_SLOTS: usize = 2048;
    const KEPT_SLOTS: usize = 1 << 20;

    /// The slot that holds the node, or else the empty one where it belongs.
    #[inline(always)]
    fn slot(&self, node: u32) -> usize {
        Self::slot_in(&self.slots, node)
    }

    #[inline(always)]
    fn slot_in(slots: &[u32], node: u32) -> usize {
        let mask = slots.len().wrapping_sub(1);
        let mut slot = (u64::from(node).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as usize & mask;
        while (slots[slot] ^ node).min(!slots[slot]) != 0 {
            slot = (slot + 1) & mask;
        }
        slot
    }

    /// As `contains`, but for use in a loop, which can then keep the table's address in a register.
    #[inline(always)]
    pub fn tester(&self) -> impl Fn(u32) -> bool {
        let slots = self.slots.as_slice();
        move |node| slots[Self::slot_in(slots, node)] == node
    }

    #[inline(always)]
    pub fn contains(&self, node: u32) -> bool {
        self.tester()(node)
    }

    #[cold]
    fn grow(&mut self) {
        let larger = vec![NONE; self.slots.len() * 2];
        let old = std::mem::replace(&mut self.slots, larger);
        for at in 0..self.used.len() {
            let node = old[self.used[at] as usize];
            let slot = self.slot(node);
            (self.slots[slot], self.used[at]) = (node, slot as u32);
        }
    }
}

impl Visited for HashSet {
    fn clear(&mut self) {
        if self.slots.len() > Self::KEPT_SLOTS {
            *self = HashSet::default();
        }
        for slot in self.used.drain(..) {
            self.slots[slot as usize] = NONE;
        }
    }

    #[inline(always)]
    fn insert(&mut self, node: u32) -> bool {
        // A sparse table makes the first probe decisive, which keeps the loop predictable.
        if self.used.len() * 8 > self.slots.len() && self.slots.len() <= u32::MAX as usize {
            self.grow();
        }
        let slot = self.slot(node);
        let fresh = std::mem::replace(&mut self.slots[slot], node) != node;
        let used = self.used.len();
        self.used.push(slot as u32);
        self.used.truncate(used + usize::from(fresh));
        fresh
    }
}

/// A faster set, which takes a bit for each node.
#[derive(Default)]
pub(crate) struct BitSet {
    words: Vec<u64>,
    marked: Vec<u32>,
}

impl BitSet {
    pub fn new(nodes: usize) -> BitSet {
        BitSet { words: vec![0; nodes.div_ceil(64)], marked: Vec::new() }
    }
}

#[inline(always)]
fn mark(words: &mut [u64], node: u32) -> bool {
    let (word, bit) = (&mut words[node as usize / 64], 1 << (node % 64));
    let fresh = *word & bit == 0;
    *word |= bit;
    fresh
}

impl Visited for BitSet {
    fn clear(&mut self) {
        for node in self.marked.drain(..) {
            self.words[node as usize / 64] = 0;
        }
    }

    fn insert(&mut self, node: u32) -> bool {
        self.marked.push(node);
        mark(&mut self.words, node)
    }

    #[inline(always)]
    fn insert_all(&mut self, nodes: &[u32], fresh: &mut Vec<u32>) {
        fresh.resize(nodes.len(), 0);
        let (words, slots, mut kept) = (self.words.as_mut_slice(), fresh.as_mut_slice(), 0);
        for &node in nodes {
            slots[kept] = node;
            kept += usize::from(mark(words, node));
        }
        fresh.truncate(kept);
        self.marked.extend_from_slice(fresh);
    }
}

/// The reader's set of nodes: bits while those fit a core's cache, and else a hash set.
#[derive(Default)]
pub(crate) struct NodeSet {
    bits: BitSet,
    hashed: HashSet,
    is_large: bool,
}

impl NodeSet {
    const MAX_BITS: usize = 1 << 22;

    /// Makes room for the nodes of a file. The set has to be cleared next.
    pub fn fit(&mut self, nodes: usize) {
        self.is_large = nodes > Self::MAX_BITS;
        if !self.is_large && nodes > 64 * self.bits.words.len() {
            self.bits = BitSet::new(nodes);
        }
    }
}

impl Visited for NodeSet {
    fn clear(&mut self) {
        if self.is_large { self.hashed.clear() } else { self.bits.clear() }
    }

    fn insert(&mut self, node: u32) -> bool {
        if self.is_large { self.hashed.insert(node) } else { self.bits.insert(node) }
    }

    fn insert_all(&mut self, nodes: &[u32], fresh: &mut Vec<u32>) {
        match self.is_large {
            true => self.hashed.insert_all(nodes, fresh),
            false => self.bits.insert_all(nodes, fresh),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn agrees_with_the_standard_set(set: &mut impl Visited) {
        let mut rng = fastrand::Rng::with_seed(2);
        for _ in 0..3 {
            let nodes: Vec<u32> = (0..9000).map(|_| rng.u32(..10_000)).collect();
            let (mut model, mut fresh) = (std::collections::HashSet::new(), Vec::new());
            set.insert_all(&nodes, &mut fresh);
            assert_eq!(fresh, Vec::from_iter(nodes.into_iter().filter(|&node| model.insert(node))));
            set.clear();
        }
    }

    #[test]
    fn every_set_reports_each_node_once_between_clearings() {
        agrees_with_the_standard_set(&mut HashSet::default());
        agrees_with_the_standard_set(&mut BitSet::new(10_000));
        let mut reused = NodeSet::default();
        for nodes in [10_000, NodeSet::MAX_BITS + 1, 20_000, 10_000] {
            reused.fit(nodes);
            reused.clear();
            agrees_with_the_standard_set(&mut reused);
            reused.insert(7);
        }
    }
}
