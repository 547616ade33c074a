//! The effort of one IVF search.

/// A thorough scan judges how far to go by at least this many of its best rows.
pub(crate) const JUDGED_RESULTS: usize = 10;
/// These set how a thorough scan divides its effort between cells and scores. The tuner measures the
/// level, so they affect its speed and how evenly it treats different filters.
const REACH_PER_GAP: f32 = 1.5;
const LEAST_REACH: f32 = 0.12;
const DEPTH_MARGIN: f32 = 3.0;
const SHORTLIST_PER_DEPTH: usize = 4;
const SHORTLIST_BEYOND: usize = 128;

/// Where FAISS scans a fixed `nprobe` cells, this scans all cells that are nearly as close to the
/// query as a reference cell, the *anchor*. So a query near a border between cells scans more.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct IvfParams {
    /// The anchor is the last of the nearest cells that together hold this many rows.
    pub anchor_rows: usize,
    /// How much farther than the anchor a scanned cell may be.
    pub gap: f32,
    /// The length of the shortlist: this many rows with the best estimates are scored.
    pub depth: usize,
    pub max_visits: usize,
    /// Makes the scan *thorough*. The gap and the depth are then only its start. It goes on until no
    /// cell is left within its reach of the k-th best estimate, and scores rows until it is well past
    /// the last that was of use. The level is a number below 1, like a recall, that says how far past.
    pub level: Option<f32>,
    /// The gap of a plain scan whose recall is that level.
    pub level_gap: f32,
}

impl IvfParams {
    /// A scan that goes no farther than its anchor.
    pub fn to_anchor(anchor_rows: usize, depth: usize) -> IvfParams {
        IvfParams {
            anchor_rows,
            gap: 0.0,
            depth,
            max_visits: usize::MAX,
            level: None,
            level_gap: 0.0,
        }
    }

    /// It is 1 at the level 0.95, and grows to about 70 as the level nears 1.
    fn caution(&self) -> f32 {
        (0.05 / (1.0 - self.level.unwrap_or(0.0)).max(1e-5)).sqrt()
    }

    /// The gap that a thorough scan keeps beyond its k-th best estimate. A cell's rows can be that
    /// much nearer than its centre.
    pub(super) fn reach(&self) -> f32 {
        (REACH_PER_GAP * self.level_gap).max(LEAST_REACH * self.caution())
    }

    /// How many rows a thorough scan scores, if it took this many to find its best.
    pub(super) fn depth_after(&self, useful: usize) -> usize {
        ((1.0 + DEPTH_MARGIN * self.caution()) * useful as f32) as usize
    }

    /// How many of the best k rows may come later than that. It is half of the allowed misses.
    pub(super) fn stragglers(&self, k: usize) -> usize {
        (k as f32 * (1.0 - self.level.unwrap_or(0.0)) / 2.0) as usize
    }

    pub fn shortlist_length(&self) -> usize {
        match self.level {
            Some(_) => {
                self.depth.saturating_mul(SHORTLIST_PER_DEPTH).saturating_add(SHORTLIST_BEYOND)
            }
            None => self.depth,
        }
    }
}
