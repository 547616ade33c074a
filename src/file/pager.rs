//! Decides how the pages of a mapped index are brought in.
//!
//! No single advice suits both one query on a cold file and a long run on a file that fits in
//! memory. So a file starts without read-ahead, and searches request just the pages that they need.
//! Once that has read a good share of a file that fits, or when nothing needs reading, the file
//! switches to huge pages. Requests stop while searches find everything resident.

use std::cell::Cell;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};

use super::format::Layout;
use crate::os::{Advice, Mapping, advise, available_memory, bytes_read};

/// How a mapped file's pages are read. It changes speed, never answers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Paging {
    /// Read only what each query needs, then in large pieces if the run is long and the file fits.
    #[default]
    Auto,
    /// Always read only what each query needs.
    Random,
    /// Read the whole file while opening it.
    Preload,
    /// Give the kernel no advice.
    Plain,
}

named_choices!(
    Paging,
    "paging",
    Auto = "auto",
    Random = "random",
    Preload = "preload",
    Plain = "plain"
);

/// Searches in a row that must read nothing before requests stop.
const CALM_SEARCHES: u32 = 4;
/// While requests are off, one search in this many checks whether it had to read.
const CHECK_EVERY: u32 = 64;
/// Small reads take about this many times as long for each byte as large ones.
const SMALL_READ_PENALTY: u64 = 32;
/// Roughly what one query reads from a cold file.
const BYTES_PER_QUERY: u64 = 256 << 10;

/// Whether the running search should request pages before it touches them.
#[derive(Clone, Copy, Default)]
pub(crate) struct Fetch(bool);

impl Fetch {
    /// For a long run of searches that no [`Pager`] watches.
    pub fn for_file(layout: &Layout) -> Fetch {
        Fetch(!fits_in_memory(layout.entries().iter().map(|entry| entry.length).sum()))
    }

    #[inline(always)]
    pub fn is_cold(self) -> bool {
        self.0
    }

    /// How many items of this size to have on their way at once.
    #[inline(always)]
    pub fn depth(self, item_bytes: usize) -> usize {
        if self.0 { usize::MAX } else { crate::vector::kernels::prefetch_depth(item_bytes) }
    }

    /// As `ahead`, for values that are in the CPU's cache unless the file is cold.
    #[inline(always)]
    pub fn if_cold<T: zerocopy::IntoBytes + zerocopy::Immutable>(self, values: &[T]) {
        if self.0 {
            self.ahead(values);
        }
    }

    /// Starts loading values that will be needed soon, from storage or from memory.
    #[inline(always)]
    pub fn ahead<T: zerocopy::IntoBytes + zerocopy::Immutable>(self, values: &[T]) {
        if self.0 {
            advise(values, Advice::WillNeed)
        } else {
            crate::vector::kernels::prefetch(values)
        }
    }
}

fn fits_in_memory(bytes: u64) -> bool {
    bytes <= available_memory(false) / 10 * 8
}

pub(crate) struct Pager {
    paging: Paging,
    calm: AtomicU32,
    read: AtomicU64,
    large_reads: AtomicBool,
    fits: OnceLock<bool>,
}

impl Pager {
    pub fn new(mapping: &Mapping, paging: Paging) -> Pager {
        match paging {
            Paging::Auto | Paging::Random => mapping.advise(Advice::Random),
            Paging::Preload => {
                mapping.advise(Advice::HugePages);
                std::hint::black_box(
                    mapping.bytes().iter().step_by(4096).fold(0, |all, byte| all ^ byte),
                );
            }
            Paging::Plain => {}
        }
        let large_reads = matches!(paging, Paging::Preload | Paging::Plain).into();
        Pager { paging, calm: 0.into(), read: 0.into(), large_reads, fits: OnceLock::new() }
    }

    /// Announces a batch, which may be long enough to be worth large reads from its start.
    pub fn expect_queries(&self, mapping: &Mapping, queries: usize) {
        let bytes = (queries as u64).saturating_mul(BYTES_PER_QUERY * SMALL_READ_PENALTY);
        if queries > 16 && bytes > mapping.bytes().len() as u64 {
            self.try_large_reads(mapping);
        }
    }

    pub fn reads_large(&self) -> bool {
        self.large_reads.load(Relaxed)
    }

    fn try_large_reads(&self, mapping: &Mapping) {
        let fits = || fits_in_memory(mapping.bytes().len() as u64);
        if self.paging == Paging::Auto
            && !self.large_reads.load(Relaxed)
            && *self.fits.get_or_init(fits)
        {
            self.large_reads.store(true, Relaxed);
            mapping.advise(Advice::Normal);
            mapping.advise(Advice::HugePages);
        }
    }

    /// Runs one search, and learns from what it had to read.
    #[inline]
    pub fn watch<T>(&self, mapping: &Mapping, search: impl FnOnce(Fetch) -> T) -> T {
        thread_local!(static SEARCHES: Cell<u32> = const { Cell::new(0) });
        let (mut cold, mut before) = (false, None);
        if !self.large_reads.load(Relaxed) {
            cold = self.calm.load(Relaxed) < CALM_SEARCHES;
            let turn = SEARCHES.replace(SEARCHES.get().wrapping_add(1));
            before = (cold || turn.is_multiple_of(CHECK_EVERY)).then(bytes_read);
        }
        let answer = search(Fetch(cold));
        if let Some(before) = before {
            self.learn(mapping, bytes_read().saturating_sub(before));
        }
        answer
    }

    fn learn(&self, mapping: &Mapping, read: u64) {
        let worth_large_reads = if read == 0 {
            self.calm.fetch_add(1, Relaxed) > 4 * CALM_SEARCHES
        } else {
            self.calm.store(0, Relaxed);
            let earlier = self.read.fetch_add(read, Relaxed);
            earlier * SMALL_READ_PENALTY > mapping.bytes().len() as u64
        };
        if worth_large_reads {
            self.try_large_reads(mapping);
        }
    }
}
