//! Loops that the compiler vectorises by itself, for the features of whichever function they are in.

use super::{ByteVector, CellBlocks, Found};
use crate::vector::cell_blocks::{BLOCK_TERMS, LANES, block_bytes};
use crate::vector::kernels::{Item, Prefetcher};

/// Wraps the loops in functions with some attributes. `$within` gives a bit for each of 16 scores
/// whose bits are no greater than a limit's.
macro_rules! instances {
    ($within:expr $(, #[$features:meta])?) => {
        $(#[$features])?
        fn round(values: &[f32], out: &mut ByteVector) {
            generic::round(values, out)
        }

        $(#[$features])?
        fn kth_least(scores: &[f32], k: usize, slack: usize) -> f32 {
            generic::kth_least(scores, k, slack)
        }

        $(#[$features])?
        fn take_within(scores: &mut [f32], limit: f32, out: &mut Vec<Item>) {
            generic::take_within(scores, limit, out, $within)
        }
    };
}
pub(super) use instances;

#[inline(always)]
pub(super) fn round(values: &[f32], out: &mut ByteVector) {
    // Non-negative floats order as their bits do, and an integer maximum vectorises.
    let greatest = values.iter().map(|value| value.abs().to_bits()).fold(0, u32::max);
    let scale = f32::from_bits(greatest).max(1e-20) / 127.0;
    let (per_unit, mut sum, mut square) = (scale.recip(), 0i32, 0i32);
    out.values.resize(values.len(), 0);
    for (byte, value) in out.values.iter_mut().zip(values) {
        // Adding 1.5 · 2^23 leaves the rounded integer in the low byte.
        *byte = (value * per_unit + 12_582_912.0).to_bits() as i8;
        sum = sum.wrapping_add(i32::from(*byte));
        square = square.wrapping_add(i32::from(*byte).wrapping_mul(i32::from(*byte)));
    }
    (out.scale, out.sum, out.square) = (scale, sum, square as f32 * scale * scale);
}

#[inline(always)]
fn fold_bits(
    scores: &[f32],
    start: u32,
    term: impl Fn(u32) -> u32,
    join: impl Fn(u32, u32) -> u32,
) -> u32 {
    let mut all = start;
    for score in scores.as_chunks::<LANES>().0.as_flattened() {
        all = join(all, term(score.to_bits()));
    }
    all
}

#[inline(always)]
fn greatest_to(scores: &[f32], limit: u32) -> u32 {
    fold_bits(scores, 0, |it| if it <= limit { it } else { 0 }, u32::max)
}

/// Bisects the range of values, because counting scores is quick and needs no branch.
#[inline(always)]
pub(super) fn kth_least(scores: &[f32], k: usize, slack: usize) -> f32 {
    let mut low = fold_bits(scores, f32::INFINITY.to_bits(), |it| it, u32::min);
    if k <= 1 {
        return f32::from_bits(low);
    }
    let greatest = greatest_to(scores, f32::MAX.to_bits());
    let mut high = greatest + 1;
    while low < high {
        let middle = low.midpoint(high);
        let count = fold_bits(scores, 0, |it| (it <= middle).into(), u32::wrapping_add) as usize;
        if count.wrapping_sub(k) <= slack {
            return f32::from_bits(greatest_to(scores, middle));
        }
        (low, high) = std::hint::select_unpredictable(count < k, (middle + 1, high), (low, middle));
    }
    if high > greatest { f32::INFINITY } else { f32::from_bits(high) }
}

#[inline(always)]
pub(super) fn drop_beyond(found: &mut Found) {
    let (scores, slots, mut kept) =
        (&mut found.scores[..found.len], &mut found.slots[..found.len], 0);
    for at in 0..scores.len() {
        let (score, slot) = (scores[at], slots[at]);
        (scores[kept], slots[kept]) = (score, slot);
        kept += usize::from(score <= found.bound);
    }
    found.len = kept;
}

#[inline(always)]
pub(super) fn take_within(
    scores: &mut [f32],
    limit: f32,
    out: &mut Vec<Item>,
    within: impl Fn(&[f32; 16], u32) -> u16,
) {
    let limit = limit.min(f32::MAX).abs().to_bits();
    for (sixteen, first) in scores.as_chunks_mut().0.iter_mut().zip((0u32..).step_by(LANES)) {
        for lane in lanes_of(within(sixteen, limit)) {
            let score = std::mem::replace(&mut sixteen[lane], f32::INFINITY);
            out.push(Item::new(score, first + lane as u32));
        }
    }
}

#[inline(always)]
pub(super) fn lanes_of(mut mask: u16) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (mask != 0).then_some(mask.trailing_zeros() as usize % LANES);
        mask &= mask.wrapping_sub(1);
        lane
    })
}

/// Calls a function for each block that has an allowed row. It gets the block's slopes and offsets,
/// its codes, its first slot and its mask.
#[inline(always)]
pub(super) fn each_block(
    (cell, width): (&CellBlocks, usize),
    upcoming: &mut Prefetcher,
    mut scan: impl FnMut(&[u8; BLOCK_TERMS], &[[u8; 64]], (u32, u16)),
) {
    let (mut rest, mut slot, mut masks) = (cell.blocks, cell.first_slot, cell.masks.iter());
    while let Some((block, later)) = rest.split_at_checked(block_bytes(width)) {
        upcoming.advance();
        let mask = masks.next().copied().unwrap_or(u16::MAX);
        if let (Some((terms, codes)), true) = (block.split_first_chunk(), mask != 0) {
            scan(terms, codes.as_chunks().0, (slot, mask));
        }
        (rest, slot) = (later, slot.wrapping_add(LANES as u32));
    }
}

/// Appends the estimates whose bits are set.
#[inline(always)]
pub(super) fn keep(estimates: [f32; LANES], first_slot: u32, mask: u16, found: &mut Found) {
    for lane in lanes_of(mask) {
        found.scores[found.len] = estimates[lane];
        found.slots[found.len] = first_slot.wrapping_add(lane as u32);
        found.len += 1;
    }
}

/// `dot` is the kernel for a row of bfloat16.
#[inline(always)]
pub(super) fn subtract_bf16(values: &mut [f32], vector: &[u16], factor: f32) {
    for (value, &bits) in values.iter_mut().zip(vector) {
        *value -= factor * f32::from_bits(u32::from(bits) << 16);
    }
}
