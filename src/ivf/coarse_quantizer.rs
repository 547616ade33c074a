//! The coarse quantizer, which finds the cells nearest to a point. It has two levels. It *opens*
//! the nearest regions, which scores their cells, and then *takes* the cells that are to be
//! scanned.
//!
//! A cell's score is the estimated squared distance to its centroid, plus a share of its spread.

use super::Projector;
use crate::Fault;
use crate::file::format::Kind;
use crate::file::format::ivf::CellMap;
use crate::vector::cell_blocks::{LANES, panel_bytes};
use crate::vector::kernels::{self, ByteVector, Item};
use crate::vector::row_codes::SCAN_WEIGHT;

/// A query first opens this many times the square root of the regions.
const FIRST_REGIONS: usize = 3;
/// Once it has taken one in this many of the open cells, it opens more regions, since those are
/// then likely to have near cells too.
const TAKEN_SHARE: usize = 6;
/// The search for the anchor first looks this share farther than the nearest cell.
const FIRST_STRIDE: f32 = 0.06;
/// If a point's squared norm is beyond this, its dot products could overflow, so no cell counts as
/// near.
const MAX_SQUARE: f32 = 1e30;

/// The cell from which a scan measures how much farther the other cells are.
#[derive(Clone, Copy)]
pub(crate) struct Anchor {
    score: f32,
    /// The unit of a gap. The squared distances of a cell's rows differ by about the cell's
    /// distance times its radius.
    unit: f32,
}

impl Anchor {
    /// The spread has a floor, because a cell of copies has none, which says nothing of the cells
    /// around it.
    pub fn new(score: f32, spread: f32) -> Anchor {
        Anchor { score, unit: (score * spread.max(score / 4.0)).sqrt() }
    }

    /// The greatest score that is within this gap of the anchor.
    pub fn limit(&self, gap: f32) -> f32 {
        (self.score + gap * self.unit).min(f32::MAX)
    }
}

/// Its buffers are reused from one point to the next.
#[derive(Default)]
pub(crate) struct CoarseQuantizer {
    projector: Projector,
    /// The projected point.
    pub query: ByteVector,
    /// That point times the steps of the axes, if the map has any.
    weighed: ByteVector,
    base: f32,
    /// The score of a region becomes infinite once it is open, and that of a cell once it is taken.
    region_scores: Vec<f32>,
    regions: Vec<Item>,
    scores: Vec<f32>,
    /// The panel that each 16 of those scores come from.
    panels: Vec<u32>,
    is_all_open: bool,
    /// The score and the number of each cell that is taken. Those that one call added are in
    /// ascending order.
    pub taken: Vec<Item>,
}

impl CoarseQuantizer {
    /// Projects a point, which is in the units of the 8-bit codes.
    #[inline]
    pub fn project(&mut self, map: &CellMap, point: &[f32]) {
        let mut projector = std::mem::take(&mut self.projector);
        projector.project(map, point, map.mean);
        self.adopt(map, &mut projector);
        self.projector = projector;
    }

    /// Uses the point that a projector has just projected from the map's mean.
    #[inline]
    pub fn adopt(&mut self, map: &CellMap, projector: &mut Projector) {
        (kernels::best().ivf.round)(&projector.projected, &mut self.query);
        self.base = self.query.square + projector.lost(map);
        self.weighed.values.clear();
        if !map.steps.is_empty() {
            let weighed = &mut projector.projected;
            weighed
                .iter_mut()
                .zip(map.steps)
                .for_each(|(value, step)| *value *= SCAN_WEIGHT * step);
            (kernels::best().ivf.round)(weighed, &mut self.weighed);
        }
        if !(..MAX_SQUARE).contains(&self.base) {
            (self.base, self.query.scale, self.weighed.scale) = (f32::INFINITY, 0.0, 0.0);
        }
    }

    /// What a scan multiplies the codes by.
    #[inline]
    pub fn query_for_codes(&self) -> &ByteVector {
        if self.weighed.values.is_empty() { &self.query } else { &self.weighed }
    }

    /// Uses a point that was projected before.
    pub fn assume(&mut self, values: &[i8], (scale, sum, square): (f32, i32, f32)) {
        values.clone_into(&mut self.query.values);
        (self.query.scale, self.query.sum, self.query.square) = (scale, sum, square);
        self.base = square;
    }

    /// The number of panels that have been scored.
    pub fn panels(&self) -> usize {
        self.region_scores.len() / LANES + self.panels.len()
    }

    /// Starts a search for the projected point, and opens the usual number of regions. `fetch` is
    /// told which bytes will be read.
    #[inline]
    pub fn start(&mut self, map: &CellMap, fetch: impl Fn(&[u8])) -> Result<(), Fault> {
        self.rank_regions(map);
        self.open(map, FIRST_REGIONS * self.region_scores.len().isqrt(), fetch)
    }

    /// The nearest cell in the nearest few regions.
    pub fn nearest(&mut self, map: &CellMap, regions: usize) -> Result<u32, Fault> {
        self.rank_regions(map);
        self.open(map, regions, |_| ())?;
        self.take_open(self.least_score());
        Ok(self.taken.first().map_or(0, |item| item.node()))
    }

    pub fn nearest_region(&mut self, map: &CellMap) -> u32 {
        self.rank_regions(map);
        self.pick_regions(1);
        self.regions.first().map_or(0, |item| item.node())
    }

    fn rank_regions(&mut self, map: &CellMap) {
        self.region_scores.clear();
        self.regions.clear();
        self.scores.clear();
        self.panels.clear();
        self.taken.clear();
        let estimate = kernels::best().ivf.estimate_panels;
        estimate(map.region_panels, &self.query, [self.base, 0.0], &mut self.region_scores);
    }

    fn pick_regions(&mut self, count: usize) {
        let kernels = &kernels::best().ivf;
        let limit = (kernels.kth_least)(&self.region_scores, count, count / 8);
        (kernels.take_within)(&mut self.region_scores, limit, &mut self.regions);
        self.is_all_open = limit == f32::INFINITY;
    }

    fn open(&mut self, map: &CellMap, count: usize, fetch: impl Fn(&[u8])) -> Result<(), Fault> {
        let (before, bytes) = (self.regions.len(), panel_bytes(map.width));
        self.pick_regions(count);
        let panels_of = |region: &Item| {
            let [start, end] = [0, 1].map(|next| map.region_starts[region.node() as usize + next]);
            let panels = map.cell_panels.get(start as usize * bytes..end as usize * bytes);
            panels.map(|panels| (start..end, panels))
        };
        self.regions[before..].iter().filter_map(panels_of).for_each(|(_, panels)| fetch(panels));
        for region in &self.regions[before..] {
            // In a damaged file, regions that overlap could take quadratic time and memory.
            let fitting =
                panels_of(region).filter(|_| self.panels.len() * bytes <= map.cell_panels.len());
            let (numbers, panels) =
                fitting.ok_or_else(|| Fault::new(Kind::CellMap, "a region is out of bounds"))?;
            self.panels.extend(numbers);
            (kernels::best().ivf.estimate_panels)(
                panels,
                &self.query,
                [self.base, 0.0],
                &mut self.scores,
            );
        }
        Ok(())
    }

    fn least_score(&self) -> f32 {
        (kernels::best().ivf.kth_least)(&self.scores, 1, 0)
    }

    fn take_open(&mut self, limit: f32) {
        let before = self.taken.len();
        (kernels::best().ivf.take_within)(&mut self.scores, limit, &mut self.taken);
        for item in &mut self.taken[before..] {
            let (panel, lane) = (item.node() as usize / LANES, item.node() % LANES as u32);
            *item = Item::new(item.score(), self.panels[panel] * LANES as u32 + lane);
        }
    }

    /// Taking cells up to any limit below this one opens no region.
    pub fn quiet_below(&self) -> f32 {
        let room = (self.scores.len() / TAKEN_SHARE).saturating_sub(self.taken.len());
        let next = (kernels::best().ivf.kth_least)(&self.scores, room + 1, 0);
        if self.is_all_open { f32::INFINITY } else { next.min(f32::MAX) }
    }

    /// Takes the cells whose scores are within a limit.
    pub fn take(&mut self, map: &CellMap, limit: f32) -> Result<(), Fault> {
        let before = self.taken.len();
        self.take_open(limit);
        while !self.is_all_open
            && (TAKEN_SHARE * self.taken.len() > self.scores.len() || limit == f32::MAX)
        {
            self.open(map, self.regions.len().max(1), |_| ())?;
            self.take_open(limit);
        }
        self.taken[before..].sort_unstable();
        Ok(())
    }

    /// Takes the nearest cells until they have `wanted` rows, as `rows_of` counts them, and perhaps
    /// a few cells more. If all cells together have too few rows, the anchor is so far that any gap
    /// includes them all.
    pub fn anchor(
        &mut self,
        map: &CellMap,
        wanted: usize,
        mut rows_of: impl FnMut(Item) -> Result<usize, Fault>,
    ) -> Result<Anchor, Fault> {
        let mut limit = self.least_score().min(f32::MAX);
        let (mut stride, mut counted, mut rows) = ((FIRST_STRIDE * limit).max(1e-3), 0, 0);
        loop {
            self.take(map, limit)?;
            for item in &self.taken[std::mem::replace(&mut counted, self.taken.len())..] {
                rows += rows_of(*item)?;
                if rows >= wanted {
                    return Ok(Anchor::new(item.score(), map.cells[item.node() as usize].spread));
                }
            }
            if limit == f32::MAX {
                return Ok(Anchor { score: limit, unit: 0.0 });
            }
            (limit, stride) = ((limit + stride).min(f32::MAX), 1.5 * stride);
        }
    }
}
