//! The parts of a remote file that have been fetched, and a reading of them that notes what it lacks.
//!
//! No code that reads a file does any I/O. On a remote file it runs as an *attempt*: bytes that are
//! not held read as zeros, which no reader minds since it has to survive damage anyway. If any were
//! lacking, the result is dropped, their ranges are fetched, and the code runs again.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use zerocopy::IntoBytes;

use super::checksums::LEAST_PAGE_BYTES;

/// What an extent takes beside its bytes.
const EXTENT_OVERHEAD: u64 = 96;

/// Bytes in memory, aligned to 8.
pub(crate) struct AlignedBytes(Vec<u64>, usize);

impl AlignedBytes {
    pub fn zeros(length: usize) -> AlignedBytes {
        AlignedBytes(vec![0; length.div_ceil(8)], length)
    }

    pub fn copy_of(bytes: &[u8]) -> AlignedBytes {
        let mut copy = AlignedBytes::zeros(bytes.len());
        copy.0.as_mut_bytes()[..bytes.len()].copy_from_slice(bytes);
        copy
    }
}

impl AsRef<[u8]> for AlignedBytes {
    fn as_ref(&self) -> &[u8] {
        &self.0.as_bytes()[..self.1]
    }
}

/// Verified bytes of a file, from an offset that is a multiple of 8.
#[derive(Clone)]
pub(crate) struct Extent {
    start: u64,
    /// The bytes, and the time at which they were last read.
    content: Arc<(AlignedBytes, AtomicU64)>,
}

impl Extent {
    pub fn new(start: u64, bytes: &[u8], time: u64) -> Extent {
        Extent { start, content: Arc::new((AlignedBytes::copy_of(bytes), time.into())) }
    }

    fn end(&self) -> u64 {
        self.start + self.content.0.1 as u64
    }
}

/// Extents may overlap, but none contains another. So their starts ascend, and their ends too.
#[derive(Default)]
pub(crate) struct Held(Vec<Extent>);

impl Held {
    pub fn with(&self, more: &[Extent]) -> Held {
        let mut all = [&self.0, more].concat();
        all.sort_by_key(|extent| (extent.start, std::cmp::Reverse(extent.end())));
        all.dedup_by(|next, kept| next.end() <= kept.end());
        Held(all)
    }

    /// Drops the extents that were read longest ago, until the rest take at most this many bytes.
    pub fn within(mut self, limit: u64) -> Held {
        let size = |extent: &Extent| extent.end() - extent.start + EXTENT_OVERHEAD;
        if self.0.iter().map(size).sum::<u64>() > limit {
            self.0.sort_by_cached_key(|extent| std::cmp::Reverse(extent.content.1.load(Relaxed)));
            let mut total = 0;
            self.0.retain(|extent| {
                total += size(extent);
                total <= limit
            });
            self.0.sort_by_key(|extent| extent.start);
        }
        self
    }
}

/// One run of some reading code.
pub(crate) struct Attempt {
    held: Arc<Held>,
    time: u64,
    missing: Mutex<Vec<Range<u64>>>,
    misses: AtomicUsize,
    /// Zeros for each power of two of their length.
    zeros: [OnceLock<AlignedBytes>; usize::BITS as usize],
}

impl Attempt {
    pub fn new(held: Arc<Held>, time: u64) -> Attempt {
        let (missing, misses) = Default::default();
        Attempt { held, time, missing, misses, zeros: [const { OnceLock::new() }; _] }
    }

    /// `None` if so many bytes cannot be in memory.
    pub fn bytes(&self, range: Range<u64>) -> Option<&[u8]> {
        let (extents, length) = (&self.held.0, usize::try_from(range.end - range.start).ok()?);
        let last = extents[..extents.partition_point(|it| it.start <= range.start)].last();
        if let Some(Extent { start, content }) = last.filter(|it| range.end <= it.end()) {
            if content.1.load(Relaxed) != self.time {
                content.1.store(self.time, Relaxed);
            }
            return Some(&content.0.as_ref()[(range.start - start) as usize..][..length]);
        }
        if length > 0 {
            self.misses.fetch_add(1, Relaxed);
            let mut missing = self.missing.lock().unwrap_or_else(PoisonError::into_inner);
            match missing.last_mut() {
                Some(last) if (last.start..last.end + LEAST_PAGE_BYTES).contains(&range.start) => {
                    last.end = last.end.max(range.end)
                }
                _ => missing.push(range),
            }
        }
        let size = length.checked_next_power_of_two()?;
        let zeros = self.zeros[size.ilog2() as usize].get_or_init(|| AlignedBytes::zeros(size));
        Some(&zeros.as_ref()[..length])
    }

    pub fn misses(&self) -> usize {
        self.misses.load(Relaxed)
    }

    /// The ranges that were lacking. The result of the run counts only if there are none.
    pub fn into_missing(self) -> Vec<Range<u64>> {
        self.missing.into_inner().unwrap_or_else(PoisonError::into_inner)
    }
}
