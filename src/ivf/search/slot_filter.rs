//! Which rows of the cells a scan may return.

use std::ops::Range;

use crate::Fault;
use crate::file::view::Cells;
use crate::filter::AllowedRows;
use crate::scoring::SearchSpec;
use crate::vector::cell_blocks::{LANES, block_bytes};
use crate::vector::kernels;

pub(crate) struct SlotFilter<'a> {
    pub(super) cells: &'a Cells<'a>,
    pub(super) spec: &'a SearchSpec<'a>,
    /// A filter that is asked about each row that the scan finds.
    asked: Option<&'a AllowedRows<'a>>,
    /// Or else a bit for each slot that it allows, by which whole blocks and cells are passed over.
    masks: &'a [u16],
    used_blocks: &'a [u32],
}

impl<'a> SlotFilter<'a> {
    #[inline]
    pub fn new(cells: &'a Cells<'a>, spec: &'a SearchSpec<'a>) -> Result<SlotFilter<'a>, Fault> {
        let masks = spec.filter.map_or(Ok(None), |filter| filter.masks(cells))?;
        Ok(SlotFilter {
            cells,
            spec,
            asked: spec.filter.filter(|_| masks.is_none()),
            masks: masks.map_or(&[], |it| &it.of_blocks),
            used_blocks: masks.map_or(&[], |it| &it.used_blocks),
        })
    }

    pub(super) fn tests_rows(&self) -> bool {
        self.asked.is_some() || !self.spec.absent.is_empty()
    }

    /// A slot that holds no node passes, and is found out later.
    #[inline]
    pub(super) fn allows(&self, slot: u32) -> bool {
        let node = self.cells.node_in(slot);
        node as usize >= self.cells.count
            || self.spec.absent.binary_search(&node).is_err()
                && self.asked.is_none_or(|filter| filter.admits(node, || self.cells.ids.get(node)))
    }

    /// For some of a cell's blocks, a bit for each slot that is the cell's own and that the masks allow.
    #[inline]
    pub(super) fn own_masks(&self, cell: u32, blocks: Range<usize>) -> impl Iterator<Item = u16> {
        let (map, masks) = (&self.cells.map, self.masks_of(cell));
        let Range { start, end } = map.slots(&map.cells[cell as usize]);
        blocks.map(move |at| {
            let first = (start / LANES + at) * LANES;
            let from = |slot: usize| u32::MAX << slot.saturating_sub(first).min(LANES);
            (from(start) & !from(end)) as u16 & masks.get(at).copied().unwrap_or(u16::MAX)
        })
    }

    /// Empty if there are no masks, or if the cell is out of bounds.
    #[inline]
    pub(super) fn masks_of(&self, cell: u32) -> &'a [u16] {
        self.masks.get(self.cells.block_numbers(cell)).unwrap_or_default()
    }

    /// The blocks of a cell that have to be estimated.
    #[inline]
    pub(super) fn blocks_in(&self, cell: u32) -> Result<usize, Fault> {
        let used = self.used_blocks.get(cell as usize).map(|&used| used as usize);
        if used == Some(0) {
            return Ok(0);
        }
        self.cells.blocks_of(cell)?;
        Ok(used.unwrap_or_else(|| self.cells.block_numbers(cell).len()))
    }

    /// The rows that a cell has, or at least `enough`.
    #[inline]
    pub fn rows_of(&self, cell: u32, enough: usize) -> Result<usize, Fault> {
        if self.blocks_in(cell)? == 0 {
            return Ok(0);
        }
        let record = self.cells.map.cells[cell as usize];
        Ok(if !self.masks.is_empty() {
            let masks = self.own_masks(cell, 0..self.cells.block_numbers(cell).len());
            masks.map(|mask| mask.count_ones() as usize).sum()
        } else if self.tests_rows() {
            let misses = self.cells.members.misses();
            let allowed = self.cells.map.slots(&record).filter(|&slot| self.allows(slot as u32));
            let allowed = allowed.take(enough).count();
            // Ids that are still to be fetched must not make every cell seem empty.
            if self.cells.members.misses() == misses { allowed } else { record.rows as usize }
        } else {
            record.rows as usize
        })
    }

    /// All the blocks of a cell, unless few of them count. Those few start to load at once.
    #[inline]
    pub(super) fn worth_loading(&self, cell: u32) -> &'a [u8] {
        let (blocks, masks) = (self.cells.blocks_of(cell).unwrap_or_default(), self.masks_of(cell));
        if 2 * masks.iter().filter(|&&mask| mask == 0).count() <= masks.len() {
            return blocks;
        }
        let each = blocks.chunks_exact(block_bytes(self.cells.map.width)).zip(masks);
        each.filter(|&(_, &mask)| mask != 0).for_each(|(block, _)| kernels::prefetch(block));
        &[]
    }
}
