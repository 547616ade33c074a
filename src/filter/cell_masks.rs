//! Where a filter's rows lie in the inverted file, so that a scan can skip whole blocks and cells.

use crate::file::view::Cells;
use crate::vector::cell_blocks::LANES;

pub(crate) struct CellMasks {
    /// For each block, a bit for each of its slots that holds an allowed row.
    pub of_blocks: Vec<u16>,
    /// For each cell, the number of its blocks that hold any allowed row.
    pub used_blocks: Vec<u32>,
}

impl CellMasks {
    /// `None` if the file is damaged, and gives a node a slot that does not exist.
    pub(super) fn new(cells: &Cells, nodes: &[u32]) -> Option<CellMasks> {
        let mut of_blocks = vec![0; cells.block_count()];
        for &node in nodes {
            let slot =
                cells.slot_of(Some(node).filter(|&it| (it as usize) < cells.count)?) as usize;
            *of_blocks.get_mut(slot / LANES)? |= 1 << (slot % LANES);
        }
        // The cells of a damaged file could overlap, and counting them would take quadratic time.
        let mut left = of_blocks.len() + cells.map.cells.len();
        let used_blocks = cells.map.cells.iter().map(|cell| {
            let masks = of_blocks.get(cells.map.blocks(cell)).filter(|it| it.len() <= left);
            left -= masks.map_or(0, <[u16]>::len);
            masks.map_or(cells.map.blocks(cell).len(), |it| {
                it.iter().filter(|&&mask| mask != 0).count()
            }) as u32
        });
        Some(CellMasks { used_blocks: used_blocks.collect(), of_blocks })
    }
}
