//! The inner loops. Each has a portable form, and the fastest form that the CPU runs is chosen once.
//!
//! All forms give the same bits, so a file does not depend on the CPU that built it. None fuses a
//! multiplication with an addition, and all add up in one order. Of n terms, the first 8⌊n / 8⌋ are
//! dealt round-robin to [`LANES`] sums. The upper half of the sums is added to the lower until one
//! is left, and the other terms are added to that one by one. Only `panel` may differ between CPUs,
//! as no result depends on its last bits.

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx2_pairs;
#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod avx512;
mod bits;
mod element;
mod item;
mod ivf;
#[cfg(target_arch = "aarch64")]
#[allow(unsafe_code)]
mod neon;
mod pairs;
mod portable;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod simd;
#[cfg(test)]
pub(crate) mod tests;
#[cfg(test)]
mod workloads;

use std::sync::LazyLock;

pub(crate) use bits::ByteKernels;
pub(crate) use item::Item;
pub(crate) use ivf::{ByteVector, CellBlocks, CellQuery, Found, QUERIES_PER_SCAN};
pub(crate) use pairs::shorten;
pub(crate) use pairs::{NO_DISTANCE, PAIR_COLUMNS, PAIR_ROWS, PairSide, SHORT_DOUBLING};

use crate::Metric;

/// The number of partial sums. They fill two registers of AVX-512, four of AVX2 or eight of NEON,
/// which hides the latency of an addition.
const LANES: usize = 32;

/// Rows side by side in one panel of the exact scan.
pub(crate) const PANEL_ROWS: usize = 32;
/// The queries that are compared with a panel at once.
pub(crate) const PANEL_QUERIES: usize = 6;

pub(crate) const QUEUE_MARGIN: usize = 8;
/// Packed items up to this value sort as the float64 values with the same bits do.
pub(crate) const MAX_ITEM: u64 = f64::MAX.to_bits();

/// A query as the edge scan needs it: `<q, s>` is `scale * sum - bias`, where `sum` adds up one
/// table entry for each four sign bits of `s`.
#[derive(Default)]
pub(crate) struct SignTable {
    /// There are 64 bytes for each 16 dimensions. They hold a table for each group of four
    /// dimensions, in the order first, third, second, fourth.
    pub entries: Vec<u8>,
    pub scale: f32,
    pub bias: f32,
}

/// For an edge r = v - u with signs s: |r|², |r|₁ and <u, s>. Each is added up in 16 lanes.
pub(crate) type EdgeSums = [f32; 3];

type ToEachFn = fn(&[u8], &[u8], &[u32], &mut Vec<f32>);
type PanelFn =
    fn(&[f32], &[f32], &[f32; PANEL_ROWS], &[f32; PANEL_QUERIES]) -> [u32; PANEL_QUERIES];

/// The kernels for the bytes of a row of one type. Each gives bit for bit what the float32 kernel
/// gives for the row as float32.
#[derive(Clone, Copy)]
pub(crate) struct RowKernels {
    /// |query - scale * row|².
    pub l2: fn(&[f32], &[u8], f32) -> f32,
    pub dot: fn(&[f32], &[u8]) -> f32,
    /// The sum of the absolute differences.
    pub l1: fn(&[f32], &[u8]) -> f32,
    /// |row|².
    pub square: fn(&[u8]) -> f32,
    pub widen: fn(&[u8], &mut [f32]),
}

/// One implementation of every kernel. Slices of unequal length are cut to the shorter.
#[derive(Clone, Copy)]
pub(crate) struct Kernels {
    /// |a - scale * b|².
    pub l2: fn(&[f32], &[f32], f32) -> f32,
    pub dot: fn(&[f32], &[f32]) -> f32,
    /// |a - code|², bit for bit what `l2` gives for the code as floats.
    pub l2_to_code: fn(&[f32], &[u8]) -> f32,
    /// Indexed by `Store as usize`.
    pub rows: [RowKernels; 5],
    /// |a - b|² between two codes whose length is a multiple of 16.
    pub l2_codes: fn(&[u8], &[u8]) -> f32,
    /// Appends `l2_codes` from one code to those with these numbers in a table. It prefetches.
    pub l2_codes_to_each: ToEachFn,
    /// Writes the squared distance from each row to each column, row by row, as `shorten` rounds
    /// it.
    pub pair_distances: fn(&PairSide, &PairSide, &mut [u16]),
    /// The same, where the first columns are the rows. It may leave out the other columns.
    pub pair_distances_among: fn(&PairSide, &PairSide, &mut [u16]),
    /// One step of the SAT reduction on 16-bit distances. It takes the candidates' distances to the
    /// centre, their distances to the last pick if there is one, and a slack. It removes each
    /// candidate that is nearer to the last pick by more than the slack. Then it removes the first
    /// of the nearest candidates, and returns its position. The slices are whole panels.
    pub next_pick: fn(&mut [u16], &[u16], u16) -> Option<usize>,
    /// Multiplies by signs, then applies the orthonormal Hadamard transform. The length is a power
    /// of two, at least 16.
    pub flip_and_mix: fn(&mut [f32], &[f32]),
    /// Writes the sign bits of v - u, eight dimensions a byte, lowest bit first.
    pub edge_signs: fn(&[f32], &[f32], &mut [u8]) -> EdgeSums,
    /// Estimates the distances to the edges in some blocks from the distance to their node, and
    /// appends those within a limit as items. It prefetches as it goes.
    pub scan_edges: fn(&[u8], &SignTable, f32, f32, &mut Vec<Item>, &mut Prefetcher),
    /// Inserts new items into sorted items, and drops as many from their end. The sorted items
    /// start with `QUEUE_MARGIN` zeros, and no item is above `MAX_ITEM`.
    pub insert_sorted: fn(&mut [u64], &[u64]),
    /// Takes a panel of rows and a panel of queries, both column by column, and a term for each
    /// row and query. Bit r of mask q is clear if `<row, query>` is below the sum of their terms.
    pub panel: PanelFn,
    pub ivf: ivf::IvfKernels,
    /// For Hamming and for Jaccard.
    bits: [ByteKernels; 2],
}

impl Kernels {
    /// The kernels of a metric of bits.
    #[inline(always)]
    pub fn of_bits(&self, metric: Metric) -> Option<&ByteKernels> {
        metric.is_of_bits().then(|| &self.bits[usize::from(metric == Metric::Jaccard)])
    }
}

/// The environment variable that names the fastest set of kernels that may be used.
const LIMIT_VARIABLE: &str = "ABSINDEX_KERNELS";

/// The kernels for this CPU.
pub(crate) fn best() -> &'static Kernels {
    static BEST: LazyLock<Kernels> =
        LazyLock::new(|| up_to(&std::env::var(LIMIT_VARIABLE).unwrap_or_default()).1);
    &BEST
}

/// The fastest set that this CPU runs, from the named one down, with its name. A name that no set of
/// this architecture has is no limit.
fn up_to(limit: &str) -> (&'static str, Kernels) {
    let all = sets();
    let first = all.iter().position(|(name, _)| name.eq_ignore_ascii_case(limit)).unwrap_or(0);
    let runnable = all[first..].iter().find_map(|&(name, kernels)| Some((name, kernels?)));
    runnable.unwrap_or(("portable", portable::KERNELS))
}

/// Every set of this architecture, fastest first, with its kernels if this CPU runs them.
fn sets() -> Vec<(&'static str, Option<Kernels>)> {
    #[cfg(target_arch = "x86_64")]
    let simd = [("avx512", avx512::detect()), ("avx2", avx2::detect())];
    #[cfg(target_arch = "aarch64")]
    let simd = [("dotprod", neon::detect_dotprod()), ("neon", neon::detect())];
    // WebAssembly cannot ask at run time. The compiler vectorises the other kernels well enough.
    #[cfg(target_feature = "simd128")]
    let simd = [("simd128", Some(Kernels { ivf: ivf::wasm::KERNELS, ..portable::KERNELS }))];
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64", target_feature = "simd128")))]
    let simd = [];
    simd.into_iter().chain([("portable", Some(portable::KERNELS))]).collect()
}

#[cfg(target_arch = "x86_64")]
pub(crate) use avx2::prefetch_start;
#[cfg(target_arch = "aarch64")]
pub(crate) use neon::prefetch_start;

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
pub(crate) fn prefetch_start<T>(_: *const T) {}

/// How many items of this size to prefetch ahead: about 2 KiB, which is what a core can have in flight.
#[inline(always)]
pub(crate) fn prefetch_depth(item_bytes: usize) -> usize {
    2048 >> item_bytes.clamp(64, 2048).ilog2()
}

/// Appends the distance from one item to those with these numbers in a table of such items.
#[inline(always)]
pub(crate) fn to_each(
    distance: impl Fn(&[u8], &[u8]) -> f32,
    (from, table): (&[u8], &[u8]),
    nodes: &[u32],
    out: &mut Vec<f32>,
) {
    let code = |node: u32| &table[node as usize * from.len()..][..from.len()];
    let ahead = prefetch_depth(from.len());
    nodes.iter().take(ahead).for_each(|&node| prefetch(code(node)));
    let had = out.len();
    out.resize(had + nodes.len(), 0.0);
    // A closure here would not have the caller's CPU features, and could not inline the kernel.
    for (at, (&node, out)) in nodes.iter().zip(&mut out[had..]).enumerate() {
        if let Some(&later) = nodes.get(at + ahead) {
            prefetch(code(later));
        }
        *out = distance(from, code(node));
    }
}

/// Starts loading these values into the CPU's cache.
#[inline(always)]
pub(crate) fn prefetch<T: zerocopy::IntoBytes + zerocopy::Immutable + ?Sized>(values: &T) {
    let bytes = values.as_bytes();
    let mut at = 0;
    while at < bytes.len() {
        prefetch_start(&bytes[at]);
        at += 64;
    }
    if let Some(last) = bytes.last() {
        prefetch_start(last);
    }
}

/// Starts loading the first and the last of these bytes. A prefetch waits until the CPU has
/// translated the address of its page, but several translations can overlap. So touch all the data
/// that is known to be needed before prefetching any of it.
#[inline(always)]
pub(crate) fn touch(bytes: &[u8]) {
    if let (Some(first), Some(last)) = (bytes.first(), bytes.last()) {
        prefetch_start(first);
        prefetch_start(last);
    }
}

/// As `prefetch`, for a value of any type.
#[inline(always)]
pub(crate) fn prefetch_whole<T>(value: &T) {
    let start = std::ptr::from_ref(value).cast::<u8>();
    (0..size_of::<T>() + 63).step_by(64).for_each(|at| prefetch_start(start.wrapping_add(at)));
}

/// Prefetches a range a little at a time. One burst would stall the CPU until most of it had
/// arrived, whereas small parts load while it computes.
#[derive(Default)]
pub(crate) struct Prefetcher<'a> {
    rest: &'a [u8],
    step: usize,
}

impl<'a> Prefetcher<'a> {
    /// `step` is the number of bytes that each call of `advance` prefetches.
    pub fn new(bytes: &'a [u8], step: usize) -> Self {
        Prefetcher { rest: bytes, step: step.next_multiple_of(64) }
    }

    #[inline(always)]
    pub fn advance(&mut self) {
        let (now, later) = self.rest.split_at(self.step.min(self.rest.len()));
        now.iter().step_by(64).for_each(|line| prefetch_start(line));
        self.rest = later;
    }

    #[inline(always)]
    pub fn finish(self) {
        prefetch(self.rest);
    }
}
