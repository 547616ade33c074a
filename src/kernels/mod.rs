//! The inner loops. Each has a portable form, and the fastest form that the CPU runs is chosen once.

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod avx2;
mod item;
mod portable;
#[cfg(test)]
mod tests;

use std::sync::LazyLock;

pub(crate) use item::Item;

/// Rows side by side in one panel of the exact scan.
pub(crate) const PANEL_ROWS: usize = 16;
/// Queries that meet a panel at once.
pub(crate) const PANEL_QUERIES: usize = 6;

pub(crate) const QUEUE_MARGIN: usize = 8;
/// Keys up to this order as the float64 values with the same bits do.
pub(crate) const LAST_KEY: u64 = f64::MAX.to_bits();

/// A query as the edge scan needs it: `<q, s>` is `scale * sum - bias`, where `sum` adds up one
/// table entry for each four sign bits of `s`.
#[derive(Default)]
pub(crate) struct SignTable {
    /// 64 bytes for each 16 dimensions: the tables of their first, third, second and fourth four.
    pub entries: Vec<u8>,
    pub scale: f32,
    pub bias: f32,
}

/// For an edge r = v - u with signs s: |r|², |r|₁ and <u, s>.
pub(crate) type EdgeSums = [f32; 3];

type PanelFn =
    fn(&[f32], &[f32], &[f32; PANEL_ROWS], &[f32; PANEL_QUERIES]) -> [u16; PANEL_QUERIES];

/// One implementation of every kernel. Slices of unequal length are cut to the shorter.
pub(crate) struct Kernels {
    /// |a - scale * b|².
    pub l2: fn(&[f32], &[f32], f32) -> f32,
    pub dot: fn(&[f32], &[f32]) -> f32,
    /// |a - code|², bit for bit what `l2` gives for the code as floats.
    pub l2_to_code: fn(&[f32], &[u8]) -> f32,
    /// |a - b|² between two codes whose length is a multiple of 16.
    pub l2_codes: fn(&[u8], &[u8]) -> f32,
    /// Multiplies by signs, then applies the orthonormal Hadamard transform. The length is a power
    /// of two, at least 16. Every form gives the same bits.
    pub flip_and_mix: fn(&mut [f32], &[f32]),
    /// Writes the sign bits of v - u, eight dimensions a byte, lowest bit first.
    pub edge_signs: fn(&[f32], &[f32], &mut [u8]) -> EdgeSums,
    /// Estimates the distances to the edges in some blocks from the distance to their node, and
    /// appends those within a limit as items. It prefetches as it goes.
    pub scan_edges: fn(&[u8], &SignTable, f32, f32, &mut Vec<Item>, &mut Trickle),
    /// Inserts keys into sorted items, pushing as many off their end. The items start with
    /// `QUEUE_MARGIN` zeros, and no key or item is above `LAST_KEY`.
    pub insert_sorted: fn(&mut [u64], &[u64]),
    /// Takes a panel of rows and a panel of queries, both column by column, and a term for each
    /// row and query. Bit r of mask q is clear if `<row, query>` is below the sum of their terms.
    pub panel: PanelFn,
}

/// The kernels for this CPU.
pub(crate) fn best() -> &'static Kernels {
    static BEST: LazyLock<&Kernels> = LazyLock::new(|| accelerated().unwrap_or(&portable::KERNELS));
    &BEST
}

#[cfg(target_arch = "x86_64")]
use avx2::detect as accelerated;
#[cfg(target_arch = "x86_64")]
pub(crate) use avx2::prefetch_start;

#[cfg(not(target_arch = "x86_64"))]
fn accelerated() -> Option<&'static Kernels> {
    None
}

#[cfg(not(target_arch = "x86_64"))]
pub(crate) fn prefetch_start<T>(_: &T) {}

/// How many items of this size to prefetch ahead: about 2 KiB, which is what a core can have in flight.
#[inline(always)]
pub(crate) fn prefetch_depth(item_bytes: usize) -> usize {
    2048 >> item_bytes.clamp(64, 2048).ilog2()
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

/// Prefetches in instalments. One burst would stall the CPU until most of it had arrived, while
/// instalments load as it computes.
#[derive(Default)]
pub(crate) struct Trickle<'a> {
    rest: &'a [u8],
    step: usize,
}

impl<'a> Trickle<'a> {
    /// `step` is the length of an instalment.
    pub fn new(bytes: &'a [u8], step: usize) -> Self {
        Trickle { rest: bytes, step: step.next_multiple_of(64) }
    }

    #[inline(always)]
    pub fn advance(&mut self) {
        let (now, later) = self.rest.split_at(self.step.min(self.rest.len()));
        now.iter().step_by(64).for_each(prefetch_start);
        self.rest = later;
    }

    #[inline(always)]
    pub fn finish(self) {
        prefetch(self.rest);
    }
}
