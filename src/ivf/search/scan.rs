//! The first half of an IVF search: choose the cells nearest to the query, and estimate the distance
//! of every row in them from its code.

use super::shortlist::Shortlist;
use super::{IvfParams, SlotFilter};
use crate::Fault;
use crate::file::CompactRows;
use crate::file::format::Kind;
use crate::file::view::{Cells, View};
use crate::ivf::{Anchor, CoarseQuantizer};
use crate::scoring::{ROWS_AT_ONCE, SearchSpec};
use crate::vector::cell_blocks::{LANES, block_bytes};
use crate::vector::kernels::{self, CellBlocks, CellQuery, Item, Prefetcher};

/// Cells whose pages are looked up together.
const TOUCHED_CELLS: usize = 8;
/// A cell of copies can be of any size, so it is estimated in runs that bound the shortlist.
const RUN_BLOCKS: usize = 128;

/// The state of a scan, whose buffers are reused. It goes in rounds: it chooses cells, its caller has
/// it estimate them in any order, and it says whether it needs more.
#[derive(Default)]
pub(crate) struct CellScan {
    pub coarse: CoarseQuantizer,
    pub shortlist: Shortlist,
    /// The limit of the cells' scores in the last round, and how many cells had been taken by then.
    done: (f32, usize),
    /// The cells that hold allowed rows, with their scores, round after round.
    pub(super) chosen: Vec<Item>,
    /// Where the cells of this round start among the chosen.
    pub(super) round: usize,
    /// The blocks of the chosen cells.
    blocks: usize,
    /// Whether the deadline has ended it.
    pub(super) is_late: bool,
}

pub(super) fn cells_of<'a>(view: &View<'a>) -> Result<Cells<'a>, Fault> {
    view.cells().ok_or_else(|| Fault::new(Kind::CellLadder, "there are no cells"))
}

impl CellScan {
    /// Each panel or block is 16 estimates, and about as much work as one score of a graph search.
    pub fn visits(&self) -> usize {
        self.blocks + self.coarse.panels()
    }

    /// Leaves the rows that are worth scoring in the shortlist. `point` is in the units of the codes.
    pub fn run(
        &mut self,
        view: &View,
        point: &[f32],
        spec: &SearchSpec,
        params: IvfParams,
    ) -> Result<(), Fault> {
        let cells = cells_of(view)?;
        let filter = SlotFilter::new(&cells, spec)?;
        [cells.map.projection, cells.map.region_panels]
            .into_iter()
            .for_each(|it| spec.fetch.if_cold(it));
        self.coarse.project(&cells.map, point);
        self.begin(&filter, params)?;
        loop {
            if view.is_remote() {
                self.name_ranges(view, &cells)?;
            }
            self.estimate_round(&filter);
            if !self.needs_more(&filter, params)? {
                return Ok(());
            }
        }
    }

    /// Choosing the cells has named their codes. This names what else their rows will need, so that
    /// it all comes in one round trip.
    #[cold]
    fn name_ranges(&self, view: &View, cells: &Cells) -> Result<(), Fault> {
        let compact = CompactRows::of(view);
        for cell in self.chosen[self.round..].iter().map(|cell| cell.node()) {
            let slots = cells.map.slots(&cells.map.cells[cell as usize]);
            match compact {
                Some(rows) => _ = rows.spans.at(cell),
                None => _ = cells.members.get(slots.start as u64..slots.end as u64),
            }
        }
        view.check_complete()
    }

    /// Chooses the first round's cells for the point that the coarse quantizer has.
    pub(super) fn begin(&mut self, filter: &SlotFilter, params: IvfParams) -> Result<(), Fault> {
        let anchor = self.start(filter, params)?;
        self.choose(filter, anchor.limit(params.gap), params.max_visits)
    }

    /// Ends a round, and chooses the cells of the next if there is to be one.
    pub(super) fn needs_more(
        &mut self,
        filter: &SlotFilter,
        params: IvfParams,
    ) -> Result<bool, Fault> {
        self.shortlist.cut();
        if params.level.is_none() || self.blocks >= params.max_visits || self.is_late {
            return Ok(false);
        }
        let kth = self.shortlist.kth_least(filter.spec.k, 0);
        let limit = Anchor::new(kth, 0.0).limit(params.reach());
        if limit <= self.done.0 {
            return Ok(false);
        }
        self.choose(filter, limit, params.max_visits).map(|()| true)
    }

    /// Starts afresh with the point that the coarse quantizer has.
    pub fn start(&mut self, filter: &SlotFilter, params: IvfParams) -> Result<Anchor, Fault> {
        let map = &filter.cells.map;
        self.coarse.start(map, |panels| filter.spec.fetch.if_cold(panels))?;
        self.shortlist.reset(params.shortlist_length());
        self.chosen.clear();
        (self.done, self.blocks, self.is_late) = ((-1.0, 0), 0, false);
        self.coarse
            .anchor(map, params.anchor_rows, |cell| filter.rows_of(cell.node(), params.anchor_rows))
    }

    /// Starts a round of the cells whose scores are within a limit, and that were in no earlier one.
    pub fn choose(
        &mut self,
        filter: &SlotFilter,
        limit: f32,
        max_visits: usize,
    ) -> Result<(), Fault> {
        self.coarse.take(&filter.cells.map, limit)?;
        let (done_score, done_count) =
            std::mem::replace(&mut self.done, (limit, self.coarse.taken.len()));
        // Cells that overlap could take quadratic time.
        let all = filter.cells.block_count() + filter.cells.map.cells.len();
        let most = max_visits.min(self.blocks + all);
        self.round = self.chosen.len();
        for (at, &cell) in self.coarse.taken.iter().enumerate() {
            if cell.score() <= limit && (at >= done_count || cell.score() > done_score) {
                let blocks = filter.blocks_in(cell.node())?;
                self.chosen.extend((blocks > 0).then_some(cell));
                self.blocks += blocks;
            }
            if self.blocks >= most && self.chosen.len() > self.round {
                self.done.0 = f32::INFINITY;
                break;
            }
        }
        Ok(())
    }

    /// Estimates the cells of this round, nearest first.
    pub fn estimate_round(&mut self, filter: &SlotFilter) {
        let (round, fetch) = (self.round..self.chosen.len(), filter.spec.fetch);
        let blocks_of = |cell: &Item| filter.cells.blocks_of(cell.node()).unwrap_or_default();
        let requested =
            self.chosen[round.clone()].iter().take(if fetch.is_cold() { usize::MAX } else { 1 });
        requested.for_each(|cell| fetch.ahead(blocks_of(cell)));
        for (done, at) in round.enumerate() {
            if done.is_multiple_of(TOUCHED_CELLS) {
                // Cutting the shortlist takes a small share of the time that sorting it would.
                if done > 0 && filter.spec.deadline.is_due(self.shortlist.slots().len() / 8) {
                    self.is_late = true;
                    return self.shortlist.limit_depth(ROWS_AT_ONCE);
                }
                let later = self.chosen[at + 1..].iter().take(TOUCHED_CELLS);
                later.for_each(|cell| kernels::touch(blocks_of(cell)));
            }
            let next =
                self.chosen.get(at + 1).map_or(&[][..], |next| filter.worth_loading(next.node()));
            let mut upcoming = Prefetcher::new(next, block_bytes(filter.cells.map.width));
            let cell = self.chosen[at];
            estimate(filter, cell.node(), [(self, cell.score())], &mut upcoming);
            upcoming.finish();
        }
    }
}

/// Estimates the rows of a cell for some scans that chose it, each with its score for it.
#[inline]
pub(super) fn estimate<const N: usize>(
    filter: &SlotFilter,
    cell: u32,
    mut scans: [(&mut CellScan, f32); N],
    upcoming: &mut Prefetcher,
) {
    let (blocks, map) = (filter.cells.blocks_of(cell).unwrap_or_default(), &filter.cells.map);
    let (first_block, bytes) = (filter.cells.block_numbers(cell).start, block_bytes(map.width));
    let mut own_masks;
    for (blocks, at) in blocks.chunks(RUN_BLOCKS * bytes).zip((0..).step_by(RUN_BLOCKS)) {
        let (count, mut masks) =
            (blocks.len() / bytes, filter.masks_of(cell).get(at..).unwrap_or_default());
        if map.is_dense() {
            own_masks = [0; RUN_BLOCKS];
            let own = filter.own_masks(cell, at..at + count);
            own_masks.iter_mut().zip(own).for_each(|(mask, own)| *mask = own);
            masks = &own_masks;
        }
        let (first_slot, rows) = (((first_block + at) * LANES) as u32, count * LANES);
        let cell_blocks = CellBlocks { blocks, masks, first_slot };
        let starts = scans.each_mut().map(|(scan, _)| scan.shortlist.make_room(rows));
        let mut cell_queries = scans.each_mut().map(|(scan, cell_score)| CellQuery {
            query: scan.coarse.query_for_codes(),
            base: *cell_score,
            found: &mut scan.shortlist.found,
        });
        (kernels::best().ivf.scan_codes)(&cell_blocks, &mut cell_queries, upcoming);
        if filter.tests_rows() {
            for ((scan, _), start) in scans.iter_mut().zip(starts) {
                scan.shortlist.retain_allowed(start, |slot| filter.allows(slot));
            }
        }
    }
}
