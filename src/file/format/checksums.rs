//! The blocks that the checksum table covers: every byte between the section table and itself. A
//! large file also has a checksum for each *page* of a block, so that a remote reader can verify a
//! small range without fetching its whole block.

use std::ops::Range;

use crc32fast::Hasher;

use super::{FRONT_BYTES, Kind, Layout};

pub(crate) const BLOCK_BYTES: usize = 1 << 16;
pub(crate) const LEAST_PAGE_BYTES: u64 = 1 << 10;
/// Pages double in size to stay within this number, until they are as large as blocks.
const MOST_PAGES: u64 = 1 << 22;
/// A remote file of up to this size is fetched whole, so it needs no pages.
pub(crate) const SMALL_FILE_BYTES: u64 = 2 << 20;

/// The number of blocks, when the checksum table starts at byte `end`.
pub(crate) fn block_count(end: u64) -> u64 {
    end.div_ceil(BLOCK_BYTES as u64)
}

/// The bytes of a block. The first is short by the header and the section table.
pub(crate) fn block_extent(block: u64, end: u64) -> Range<u64> {
    let size = BLOCK_BYTES as u64;
    (block * size).max(FRONT_BYTES as u64)..((block + 1) * size).min(end)
}

/// The same, for a file that is mapped.
pub(crate) fn block_range(block: usize, end: usize) -> Range<usize> {
    let Range { start, end } = block_extent(block as u64, end as u64);
    start as usize..end as usize
}

/// The size of a page, if the page checksums cover this many blocks.
pub(crate) fn page_bytes(blocks: u64) -> u64 {
    let least = (blocks * BLOCK_BYTES as u64).div_ceil(MOST_PAGES).next_power_of_two();
    least.clamp(LEAST_PAGE_BYTES, BLOCK_BYTES as u64)
}

/// The checksum of some consecutive pages, from their own.
pub(crate) fn joined(crcs: impl IntoIterator<Item = u32>, page_bytes: u64) -> u32 {
    let mut all = Hasher::new();
    crcs.into_iter().for_each(|crc| all.combine(&Hasher::new_with_initial_len(crc, page_bytes)));
    all.finalize()
}

/// Where the page checksums of a file are.
#[derive(Clone, Copy)]
pub(crate) struct Pages {
    offset: u64,
    pub bytes: u64,
    /// The pages cover the blocks from the second up to this one.
    blocks: u64,
}

impl Pages {
    /// `None` if the file has none, or if another program has moved them.
    pub fn of(layout: &Layout) -> Option<Pages> {
        let Range { start: offset, end } = layout.extent(Kind::PageChecksums);
        let blocks = offset / BLOCK_BYTES as u64;
        let pages = Pages { offset, bytes: page_bytes(blocks), blocks };
        (blocks > 0 && end == pages.of_block(blocks).start).then_some(pages)
    }

    pub fn covers(&self, block: u64) -> bool {
        (1..self.blocks).contains(&block)
    }

    /// Where the checksums of a block's pages are.
    pub fn of_block(&self, block: u64) -> Range<u64> {
        let size = 4 * BLOCK_BYTES as u64 / self.bytes;
        self.offset + block * size..self.offset + (block + 1) * size
    }

    /// The checksums in those bytes, if they add up to that of their block. Only then can they be trusted.
    pub fn trusted(&self, bytes: &[u8], block_crc: u32) -> Option<Vec<u32>> {
        let crcs = Vec::from_iter(bytes.as_chunks().0.iter().map(|&it| u32::from_le_bytes(it)));
        (joined(crcs.iter().copied(), self.bytes) == block_crc).then_some(crcs)
    }
}
