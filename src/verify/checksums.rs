//! Finds the bytes that do not match their checksums, and names the sections and rows in them.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;
use zerocopy::IntoBytes;

use crate::file::Storage;
use crate::file::format::checksums::{BLOCK_BYTES, Pages, block_range};
use crate::file::format::{Entry, Kind, Layout, cast};
use crate::file::view::View;
use crate::{Fault, Monitor, Result};

/// Blocks in one read: few enough to stay in the L2 cache while they are summed.
const READ_BLOCKS: usize = 4;
/// Blocks that a thread takes at a time, so that the disk sees long runs.
const TASK_BLOCKS: usize = 256;

/// The stored checksums, unless their own checksum fails.
pub(super) fn read_table(storage: &Storage, layout: &Layout) -> Result<Option<Vec<u32>>> {
    let range = layout.range(Kind::Checksums);
    let mut table = vec![0u32; range.len() / 4];
    storage.reader()(table.as_mut_bytes(), range.start)?;
    let is_right = |entry: &Entry| entry.crc == crc32fast::hash(table.as_bytes());
    Ok(layout.entries().last().is_some_and(is_right).then_some(table))
}

/// Returns the damaged ranges of the file, ascending and disjoint. If the checksum table itself is
/// damaged, it returns only that.
pub(super) fn find_damage(
    storage: &Storage,
    layout: &Layout,
    monitor: &Monitor,
) -> Result<Vec<Range<usize>>> {
    let Some(table) = read_table(storage, layout)? else {
        return Ok(vec![layout.range(Kind::Checksums)]);
    };
    let (end, done) = (layout.range(Kind::Checksums).start, AtomicUsize::new(0));
    let read_at = storage.reader();
    let check = |buffer: &mut Vec<u8>, (task, crcs): (usize, &[u32])| {
        let mut damage = Vec::new();
        for (first, crcs) in
            (task * TASK_BLOCKS..).step_by(READ_BLOCKS).zip(crcs.chunks(READ_BLOCKS))
        {
            let start = block_range(first, end).start;
            read_at(&mut buffer[..block_range(first + crcs.len() - 1, end).end - start], start)?;
            let blocks = (first..).map(|block| block_range(block, end)).zip(crcs);
            let is_wrong = |(range, crc): &(Range<usize>, &u32)| {
                crc32fast::hash(&buffer[range.start - start..range.end - start]) != **crc
            };
            damage.extend(blocks.filter(is_wrong).map(|(range, _)| range));
        }
        monitor.progress(
            "checking checksums",
            done.fetch_add(crcs.len(), Ordering::Relaxed),
            table.len(),
        )?;
        Ok(damage)
    };
    let tasks = table
        .par_chunks(TASK_BLOCKS)
        .enumerate()
        .map_init(|| vec![0; READ_BLOCKS * BLOCK_BYTES], check);
    let blocks = tasks.collect::<Result<Vec<_>>>()?.concat();
    Ok(blocks
        .chunk_by(|a, b| a.end == b.start)
        .map(|run| run[0].start..run[run.len() - 1].end)
        .collect())
}

/// The same damage, narrowed to pages wherever the file has checksums for those.
pub(super) fn by_pages(
    damage: &[Range<usize>],
    bytes: &[u8],
    layout: &Layout,
) -> Vec<Range<usize>> {
    let (table, end) =
        (cast::<u32>(&bytes[layout.range(Kind::Checksums)]), layout.range(Kind::Checksums).start);
    let blocks = damage.iter().flat_map(|it| it.start / BLOCK_BYTES..it.end.div_ceil(BLOCK_BYTES));
    let narrowed = blocks.flat_map(|block| {
        let (whole, pages) =
            (block_range(block, end), Pages::of(layout).filter(|it| it.covers(block as u64)));
        let wrong = pages.and_then(|pages| {
            let (Range { start, end }, size) = (pages.of_block(block as u64), pages.bytes as usize);
            let crcs = pages.trusted(&bytes[start as usize..end as usize], table[block])?;
            let each = whole.clone().step_by(size).map(|start| start..start + size).zip(crcs);
            Some(
                each.filter(|(page, crc)| crc32fast::hash(&bytes[page.clone()]) != *crc)
                    .map(|it| it.0)
                    .collect(),
            )
        });
        wrong.unwrap_or_else(|| vec![whole])
    });
    narrowed.collect()
}

/// A fault for each section that a damaged range touches.
pub(super) fn describe(damage: &[Range<usize>], storage: &Storage, layout: &Layout) -> Vec<Fault> {
    let mut faults = Vec::new();
    for range in damage.iter().take(super::MAX_FAULTS) {
        let (first, last, sign) =
            (range.start, range.end - 1, Layout::sign_of_download(storage.bytes()));
        let reason = format!("the checksum of bytes {first} to {last} does not match{sign}");
        let before = faults.len();
        for entry in layout.entries() {
            let (start, end) =
                (range.start.max(entry.range().start), range.end.min(entry.range().end));
            if start < end {
                let within = start - entry.range().start..end - entry.range().start;
                let rows =
                    entry.kind().and_then(|kind| rows_in(kind, within, storage, layout, damage));
                faults
                    .push(Fault { stored_rows: rows, ..Fault::new(entry.name(), reason.clone()) });
            }
        }
        if faults.len() == before {
            faults.push(Fault::new("padding", reason));
        }
    }
    faults
}

/// The rows whose data lies in these bytes of a section, if that can be told.
fn rows_in(
    kind: Kind,
    bytes: Range<usize>,
    storage: &Storage,
    layout: &Layout,
    damage: &[Range<usize>],
) -> Option<Range<u64>> {
    let count = layout.header.count as usize;
    let rows = match kind {
        _ if layout.header.is_compact() => return None,
        Kind::Vectors | Kind::Ids | Kind::NodeCodes => {
            let stride =
                layout.range(kind).len().checked_div(count).filter(|&stride| stride > 0)?;
            bytes.start / stride..bytes.end.div_ceil(stride)
        }
        Kind::Offsets => (bytes.start / 8).saturating_sub(1)..bytes.end.div_ceil(8),
        Kind::Neighbours | Kind::EdgeCodes => {
            // Lists and records vary in length, so finding their rows needs sound offsets, and
            // reading those needs a file that opens.
            let is_hit = |kind| {
                damage.iter().any(|range| {
                    range.start < layout.range(kind).end && layout.range(kind).start < range.end
                })
            };
            if is_hit(Kind::Offsets) || Layout::parse(storage.bytes()).is_err() {
                return Some(0..count as u64).filter(|rows| !rows.is_empty());
            }
            let view = View::new(storage.sequential_bytes(), layout);
            let size = |degree: usize| {
                if kind == Kind::Neighbours {
                    4 * degree
                } else {
                    view.geometry.record_bytes(degree)
                }
            };
            let degrees =
                (0..count as u32).map(|node| view.unchecked_list(node).map_or(0, <[u32]>::len));
            let mut end = if kind == Kind::Neighbours { 0 } else { size(view.seeds.len()) };
            let mut touched = degrees.enumerate().filter(|&(_, degree)| {
                let start = end;
                end = end.saturating_add(size(degree));
                start < bytes.end && bytes.start < end
            });
            let first = touched.next()?.0;
            first..touched.last().map_or(first, |(last, _)| last) + 1
        }
        _ => return None,
    };
    Some(rows.start as u64..rows.end.min(count) as u64).filter(|rows| !rows.is_empty())
}
