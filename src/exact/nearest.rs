//! The k nearest of the rows that have been measured so far.

use crate::Result;
use crate::common::reserve_results;
use crate::scoring::Hit;

#[derive(Default)]
pub(crate) struct Nearest {
    k: usize,
    within: f32,
    /// In no order. They are cut back to k when there are half as many again.
    hits: Vec<Hit>,
}

impl Nearest {
    /// `k` is at least 1. Rows beyond the `radius` are not wanted.
    pub fn new(k: usize, radius: f32) -> Nearest {
        Nearest { k, within: radius, hits: Vec::new() }
    }

    /// As `new`, keeping the buffer, and starting with up to k sorted hits from elsewhere.
    pub fn restart(&mut self, k: usize, radius: f32, sorted: impl Iterator<Item = Hit>) {
        self.hits.clear();
        self.hits.extend(sorted);
        (self.k, self.within) = (k, self.hits.get(k - 1).map_or(radius, |last| last.distance));
    }

    pub fn len(&self) -> usize {
        self.hits.len()
    }

    /// No row that is farther than this can be among the nearest.
    #[inline]
    pub fn within(&self) -> f32 {
        self.within
    }

    /// Takes a hit that is no farther than [`within`](Self::within).
    #[inline]
    pub fn offer(&mut self, hit: Hit) -> Result<()> {
        reserve_results(&mut self.hits, 1)?;
        self.hits.push(hit);
        if self.hits.len() > self.k.saturating_add(self.k / 2) {
            self.within = self.hits.select_nth_unstable(self.k - 1).1.distance;
            self.hits.truncate(self.k);
        }
        Ok(())
    }

    /// The nearest k, nearest first.
    pub fn sorted(&mut self) -> &[Hit] {
        self.hits.sort_unstable();
        self.hits.truncate(self.k);
        &self.hits
    }

    /// The nearest k, and perhaps some more.
    pub(super) fn into_unsorted(self) -> Vec<Hit> {
        self.hits
    }
}
