//! The best estimates of a scan. They pile up in no order, and are cut back now and then.

use crate::vector::cell_blocks::LANES;
use crate::vector::kernels::{self, Found, Item};

/// Beyond twice the depth, so that a short list is not cut after every cell.
const SPARE_ROOM: usize = 48;

#[derive(Default)]
pub(crate) struct Shortlist {
    pub found: Found,
    depth: usize,
    ties: Vec<u32>,
}

impl Shortlist {
    pub(super) fn reset(&mut self, depth: usize) {
        (self.found.len, self.found.bound, self.depth) = (0, f32::MAX, depth);
        self.found.reserve(0);
    }

    pub fn slots(&self) -> &[u32] {
        &self.found.slots[..self.found.len]
    }

    /// The slots with their estimates.
    pub fn items(&self) -> impl Iterator<Item = Item> {
        self.found.scores.iter().zip(self.slots()).map(|(&score, &slot)| Item::new(score, slot))
    }

    /// Whether rows have been left out for lack of room.
    pub fn is_full(&self) -> bool {
        self.found.len >= self.depth
    }

    /// Returns the length before the new rows.
    #[inline]
    pub(super) fn make_room(&mut self, rows: usize) -> usize {
        if self.found.len > self.depth.saturating_mul(2).saturating_add(SPARE_ROOM) {
            self.keep_best(self.depth / 4 + 4);
        }
        self.found.reserve(rows);
        self.found.len
    }

    /// Drops the rows from `start` on that are not allowed.
    pub(super) fn retain_allowed(&mut self, start: usize, allows: impl Fn(u32) -> bool) {
        let Found { scores, slots, len, .. } = &mut self.found;
        for at in start..std::mem::replace(len, start) {
            if allows(slots[at]) {
                (scores[*len], slots[*len]) = (scores[at], slots[at]);
                *len += 1;
            }
        }
    }

    /// Infinite if there are fewer.
    pub(super) fn kth_least(&mut self, k: usize, slack: usize) -> f32 {
        let Found { scores, len, .. } = &mut self.found;
        let padded = &mut scores[..len.next_multiple_of(LANES)];
        padded[*len..].fill(f32::INFINITY);
        (kernels::best().ivf.kth_least)(padded, k, slack)
    }

    pub(super) fn limit_depth(&mut self, most: usize) {
        self.depth = self.depth.min(most);
    }

    /// Keeps as many as the depth.
    pub fn cut(&mut self) {
        self.keep_best(0);
    }

    /// Keeps up to `slack` more. Ties go by slot, so the order of the cells makes no difference.
    fn keep_best(&mut self, slack: usize) {
        if self.found.len <= self.depth {
            return;
        }
        self.found.bound = self.kth_least(self.depth, slack);
        (kernels::best().ivf.drop_beyond)(&mut self.found);
        let Some(excess) = self.found.len.checked_sub(self.depth + slack + 1) else { return };
        let Found { scores, slots, len, bound } = &self.found;
        self.ties.clear();
        self.ties.extend((0..*len).filter(|&at| scores[at] == *bound).map(|at| slots[at]));
        let Some(kept) = self.ties.len().checked_sub(excess + 1) else { return };
        let first_dropped = *self.ties.select_nth_unstable(kept).1;
        let Found { scores, slots, bound, len } = &mut self.found;
        for (score, _) in scores[..*len]
            .iter_mut()
            .zip(slots)
            .filter(|it| *it.0 == *bound && *it.1 >= first_dropped)
        {
            *score = f32::INFINITY;
        }
        (kernels::best().ivf.drop_beyond)(&mut self.found);
    }
}
