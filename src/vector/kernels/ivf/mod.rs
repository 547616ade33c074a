//! The inner loops of the IVF scan. Dot products are integers, so every form gives the same bits.

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
pub(super) mod avx2;
#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
pub(super) mod avx512;
mod generic;
#[cfg(target_arch = "aarch64")]
#[allow(unsafe_code)]
pub(super) mod neon;
pub(super) mod portable;
#[cfg(test)]
mod tests;
#[cfg(target_feature = "simd128")]
pub(super) mod wasm;

use super::{Item, Prefetcher};
use crate::vector::cell_blocks::{LANES, PANEL_ZERO};
use crate::vector::row_codes::{CodeShape, RowCode, RowQuantizer};

/// A vector rounded to bytes: about `scale` times `values`.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct ByteVector {
    /// Their number is a multiple of 16.
    pub values: Vec<i8>,
    pub scale: f32,
    pub sum: i32,
    /// The squared norm of the vector that it stands for.
    pub square: f32,
}

impl ByteVector {
    /// Its product with a panel's vector of zeros.
    fn panel_bias(&self) -> i32 {
        i32::from(PANEL_ZERO) * self.sum
    }

    /// A code's level l stands for 2l - 3.
    fn code_bias(&self) -> i32 {
        3 * self.sum
    }
}

/// The blocks of one cell.
pub(crate) struct CellBlocks<'a> {
    pub blocks: &'a [u8],
    /// For each block, a bit for each row that the filter allows. Empty if it allows all.
    pub masks: &'a [u16],
    pub first_slot: u32,
}

/// One query's part in the scan of a cell.
pub(crate) struct CellQuery<'a> {
    pub query: &'a ByteVector,
    /// The cell's score for this query, which each row's estimate starts from.
    pub base: f32,
    pub found: &'a mut Found,
}

/// More queries than this in one call are no faster.
pub(crate) const QUERIES_PER_SCAN: usize = 4;

/// The estimates that are within a bound, with the slots of their rows.
#[derive(Clone, Default)]
pub(crate) struct Found {
    /// Both have room beyond `len`.
    pub scores: Vec<f32>,
    pub slots: Vec<u32>,
    pub len: usize,
    pub bound: f32,
}

impl Found {
    /// Makes sure that this many more, and then a whole block, can be stored.
    #[inline(always)]
    pub fn reserve(&mut self, rows: usize) {
        let needed = self.len + rows + LANES;
        if self.scores.len() < needed {
            self.scores.resize(needed, 0.0);
            self.slots.resize(needed, 0);
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct IvfKernels {
    /// Rounds values so that the greatest becomes ±127.
    pub round: fn(&[f32], &mut ByteVector),
    /// Appends base + offset - slope · <query, vector> for each vector of some panels, or a floor if
    /// that is more.
    pub estimate_panels: fn(&[u8], &ByteVector, [f32; 2], &mut Vec<f32>),
    /// Estimates the codes of a cell in the same way for a few queries, with a floor of 0, and
    /// keeps only those within each query's bound. It prefetches as it goes.
    pub scan_codes: fn(&CellBlocks, &mut [CellQuery], &mut Prefetcher),
    /// Drops the estimates above the bound.
    pub drop_beyond: fn(&mut Found),
    /// Returns the k-th least score, counting from 1. With a slack, it may return one that is up to
    /// that many places later. The number of scores is a multiple of 16, and none is negative or
    /// -0.
    pub kth_least: fn(&[f32], usize, usize) -> f32,
    /// Appends the scores up to a limit, with their positions, and replaces them with infinity.
    pub take_within: fn(&mut [f32], f32, &mut Vec<Item>),
    /// Subtracts a factor times a vector of bfloat16.
    pub subtract_bf16: fn(&mut [f32], &[u16], f32),
    /// [`RowQuantizer::round`].
    pub round_to_levels: fn(&mut RowQuantizer, f32),
    /// [`CodeShape::decode`].
    pub decode: DecodeFn,
}

type DecodeFn = fn(&CodeShape, &RowCode, (&[f32], f32), &mut [f32]);
