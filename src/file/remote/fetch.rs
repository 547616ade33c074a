//! Fetches the ranges that an attempt lacked, in one round trip, and verifies them.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use super::{Remote, Source};
use crate::file::format::checksums::{BLOCK_BYTES, Pages, block_count, block_extent};
use crate::file::format::held::Extent;
use crate::file::format::{Kind, Layout};
use crate::{Error, Fault, Result};

const BLOCK: u64 = BLOCK_BYTES as u64;
/// Ranges that are this close are fetched as one, since a request costs more than these bytes.
const NEAR_BYTES: u64 = 4 << 10;
/// A longer range is fetched in pieces, which is faster and cheaper to repeat.
const PIECE_BYTES: u64 = 2 << 20;
/// Bytes may be damaged on their way, so wrong ones are fetched this many times in all.
const TRIES: usize = 3;

/// Ranges of a file by their starts, ascending and apart.
pub(super) struct Checked(pub Vec<(u64, Vec<u8>)>);

impl Checked {
    /// The range must be empty, or lie within one of them.
    pub fn bytes(&self, range: Range<u64>) -> &[u8] {
        let holder = self.0[..self.0.partition_point(|it| it.0 <= range.start)].last();
        let within =
            |(start, _): &(u64, _)| (range.start - start) as usize..(range.end - start) as usize;
        holder.and_then(|it| it.1.get(within(it))).unwrap_or_default()
    }
}

/// Sorts ranges, and joins those that are at most `gap` apart.
pub(super) fn merged(mut ranges: Vec<Range<u64>>, gap: u64) -> Vec<Range<u64>> {
    ranges.sort_unstable_by_key(|range| range.start);
    ranges.dedup_by(|next, last| {
        let is_near = next.start <= last.end + gap;
        last.end = if is_near { last.end.max(next.end) } else { last.end };
        is_near
    });
    ranges
}

/// All the bytes of each range, of a file that should have this length.
pub(super) fn pieces(
    source: &Source,
    ranges: &[Range<u64>],
    expected: u64,
) -> Result<Vec<Vec<u8>>> {
    let split = |range: &Range<u64>| {
        let end = range.end;
        range
            .clone()
            .step_by(PIECE_BYTES as usize)
            .map(move |start| start..end.min(start + PIECE_BYTES))
    };
    let all = Vec::from_iter(ranges.iter().flat_map(split));
    let parts = if all.is_empty() { Vec::new() } else { source.read(&all)? };
    let ends =
        all.iter().zip(&parts).map(|(range, part)| (range.start + part.len() as u64, range.end));
    if let Some(found) = ends.filter(|(found, end)| found < end).map(|it| it.0).min() {
        return Err(Error::Truncated { path: None, expected, found });
    }
    let mut parts = parts.into_iter();
    let join = |range| {
        parts.by_ref().take(split(range).count()).reduce(|mut all, next| {
            all.extend(next);
            all
        })
    };
    Ok(ranges.iter().map(join).map(Option::unwrap_or_default).collect())
}

/// Repeats a fetch whose bytes were wrong or short.
pub(super) fn with_retries<T>(mut fetch: impl FnMut() -> Result<T>) -> Result<T> {
    let is_wrong =
        |it: &Result<T>| matches!(it, Err(Error::Damaged { .. } | Error::Truncated { .. }));
    (1..TRIES).map(|_| fetch()).find(|it| !is_wrong(it)).unwrap_or_else(fetch)
}

fn mismatch(layout: &Layout, bytes: Range<u64>) -> Fault {
    let section = layout.entries().iter().find(|entry| entry.extent().end > bytes.start);
    let reason =
        format!("the checksum of bytes {} to {} does not match", bytes.start, bytes.end - 1);
    Fault::new(section.map_or("padding".into(), |it| it.name()), reason)
}

/// Verifies some whole blocks, which begin at byte `start`.
pub(super) fn check_blocks(
    layout: &Layout,
    table: &[u32],
    start: u64,
    bytes: &[u8],
) -> Result<(), Fault> {
    let end = layout.extent(Kind::Checksums).start;
    for block in start / BLOCK..block_count(end.min(start + bytes.len() as u64)) {
        let range = block_extent(block, end);
        let own = &bytes[(range.start - start) as usize..(range.end - start) as usize];
        if crc32fast::hash(own) != table[block as usize] {
            return Err(mismatch(layout, range));
        }
    }
    Ok(())
}

impl Remote {
    /// Extents that contain the ranges.
    pub(super) fn fetch(&self, missing: &[Range<u64>], time: u64) -> Result<Vec<Extent>> {
        let fetched = with_retries(|| self.try_fetching(missing));
        let fetched = fetched.map_err(|error| match error {
            Error::Io { .. } => error,
            _ => self.source.explain(&self.front, error),
        })?;
        Ok(fetched.0.iter().map(|(start, bytes)| Extent::new(*start, bytes, time)).collect())
    }

    fn try_fetching(&self, missing: &[Range<u64>]) -> Result<Checked> {
        let pages = Pages::of(&self.layout).filter(|_| !self.are_pages_stale.load(Relaxed));
        let pages_at = |byte: u64| pages.filter(|pages| pages.covers(byte / BLOCK));
        let unit = |byte: u64| pages_at(byte).map_or(BLOCK, |pages| pages.bytes);
        let end = self.layout.extent(Kind::Checksums).start;
        let widened = missing.iter().map(|it| {
            it.start - it.start % unit(it.start)..it.end.next_multiple_of(unit(it.end - 1)).min(end)
        });
        let ranges = merged(widened.collect(), NEAR_BYTES);
        // Each block that a range touches is verified whole, or else by its pages.
        let parts = Vec::from_iter(ranges.iter().flat_map(|range| {
            let blocks = range.start / BLOCK..block_count(range.end);
            blocks.map(|block| {
                (block, range.start.max(block * BLOCK)..range.end.min((block + 1) * BLOCK))
            })
        }));
        let paged =
            |part: &Range<u64>| pages_at(part.start).filter(|_| part.end - part.start < BLOCK);
        let tables = parts.iter().filter_map(|(block, part)| Some(paged(part)?.of_block(*block)));
        let tables = merged(tables.collect(), NEAR_BYTES);

        let mut data =
            pieces(&self.source, &[&ranges[..], &tables].concat(), self.layout.header.file_bytes)?;
        let crcs =
            Checked(tables.iter().map(|it| it.start).zip(data.split_off(ranges.len())).collect());
        let data = Checked(ranges.iter().map(|it| it.start).zip(data).collect());
        for (block, part) in parts {
            let Some(pages) = paged(&part) else {
                check_blocks(&self.layout, &self.checksums, part.start, data.bytes(part))?;
                continue;
            };
            let Some(crcs) =
                pages.trusted(crcs.bytes(pages.of_block(block)), self.checksums[block as usize])
            else {
                self.are_pages_stale.store(true, Relaxed);
                return Err(mismatch(&self.layout, part).into());
            };
            let found = data.bytes(part.clone()).chunks(pages.bytes as usize).map(crc32fast::hash);
            if found
                .zip(crcs.into_iter().skip((part.start % BLOCK / pages.bytes) as usize))
                .any(|(a, b)| a != b)
            {
                return Err(mismatch(&self.layout, part).into());
            }
        }
        Ok(data)
    }
}
