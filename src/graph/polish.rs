//! Gives each list its final length. Construction leaves early nodes with hundreds of links and
//! late ones with a handful, while the search is fastest on lists of whole blocks and even length.

use super::sat::Reduction;
use super::{Points, Role};
use crate::beam::{HashSet, Item, Visited};
use crate::format::edges::BLOCK_EDGES;

/// Each pass of the reduction admits candidates that are more like those it has.
const SLACKS: [f32; 5] = [1.0, 1.15, 1.35, 1.7, 3.0];

pub(crate) struct Polisher<'a, L> {
    points: Points<'a>,
    roles: &'a [Role],
    rough: L,
    degree: usize,
    seen: HashSet,
    fresh: Vec<u32>,
    scores: Vec<f32>,
    candidates: Vec<Item>,
    reduction: Reduction,
}

impl<'a, L: Fn(u32) -> &'a [u32]> Polisher<'a, L> {
    /// `rough` gives the lists as construction left them; a list may name a node twice.
    pub fn new(points: Points<'a>, roles: &'a [Role], rough: L, degree: usize) -> Self {
        let (seen, fresh, scores, candidates, reduction) = Default::default();
        Polisher { points, roles, rough, degree, seen, fresh, scores, candidates, reduction }
    }

    /// Adds the nodes of a list that have not been seen to the candidates.
    fn gather(&mut self, centre: u32, owner: u32) {
        let list = (self.rough)(owner);
 let list = if owner == centre { list } else { &list[..list.len().min(*crate::knobs::BRIDGE_LINKS as usize)] };
 self.seen.insert_all(list, &mut self.fresh);
        self.scores.clear();
        self.points.distances(self.points.get(centre), &self.fresh, &mut self.scores);
        for (&node, &score) in self.fresh.iter().zip(&self.scores) {
            if score == 0.0 && owner == centre {
                self.reduction.keep(node, Role::Copy);
            } else if score > 0.0 && self.roles[node as usize] != Role::Copy {
                self.candidates.push(Item::new(score, node));
            }
        }
    }

    fn reduce(&mut self, limit: usize) {
        self.reduction.consider(&self.candidates);
        for slack in SLACKS {
            self.reduction.reduce(&self.points, self.roles, slack, limit);
        }
    }

    pub fn polish(&mut self, node: u32) -> &[u32] {
        self.seen.clear();
        self.seen.insert(node);
        self.candidates.clear();
        self.reduction.clear();
        self.gather(node, node);
        self.candidates.sort_unstable();
        let plain = self
            .candidates
            .iter()
            .map(|item| item.node())
            .filter(|&other| self.roles[other as usize] == Role::Plain);
        let bridges: Vec<u32> = plain.take(*crate::knobs::BRIDGES as usize).collect();
        let own = self.candidates.len() + self.reduction.kept.len();
        let mode = *crate::knobs::MAX_SLACK;
        let length =
            own.next_multiple_of(BLOCK_EDGES).max(*crate::knobs::FILL as usize).min(self.degree);
        if own > self.degree {
            self.reduce(self.degree);
            return &self.reduction.kept;
        }
        if mode == 3.0 {
            for item in self.candidates.drain(..) {
                self.reduction.keep(item.node(), self.roles[item.node() as usize]);
            }
        }
        if self.reduction.kept.len() < length && *crate::knobs::FILL > 0.0 {
            bridges.into_iter().for_each(|bridge| self.gather(node, bridge));
            let pool = *crate::knobs::POOL as usize;
            if self.candidates.len() > pool {
                self.candidates.select_nth_unstable(pool);
                self.candidates.truncate(pool);
            }
            self.candidates.sort_unstable();
            self.reduce(length);
        }
        &self.reduction.kept
    }
}
