//! Distances between rows of packed bits. One source serves every CPU: `count_ones` becomes the population count
//! of the features that it is compiled with.

use super::{ToEachFn, to_each};

/// One distance between two runs of bytes, and the same from one run to those with these numbers in a table.
#[derive(Clone, Copy)]
pub(crate) struct ByteKernels {
    pub between: fn(&[u8], &[u8]) -> f32,
    pub to_each: ToEachFn,
}

/// For Hamming and for Jaccard.
pub(super) const PORTABLE: [ByteKernels; 2] = [
    ByteKernels { between: distance::<false>, to_each: distances::<false> },
    ByteKernels { between: distance::<true>, to_each: distances::<true> },
];

#[inline(always)]
pub(super) fn distance<const JACCARD: bool>(a: &[u8], b: &[u8]) -> f32 {
    let length = a.len().min(b.len());
    let ((a, a_tail), (b, b_tail)) = (a[..length].as_chunks(), b[..length].as_chunks());
    let (mut differing, mut united) = (0u32, 0u32);
    let mut count = |a: u64, b: u64| {
        differing = differing.wrapping_add((a ^ b).count_ones());
        united = united.wrapping_add((a | b).count_ones());
    };
    a.iter().zip(b).for_each(|(&a, &b)| count(u64::from_le_bytes(a), u64::from_le_bytes(b)));
    let word = |tail: &[u8]| tail.iter().fold(0, |word, &byte| word << 8 | u64::from(byte));
    if !a_tail.is_empty() {
        count(word(a_tail), word(b_tail));
    }
    if JACCARD { differing as f32 / united.max(1) as f32 } else { differing as f32 }
}

// The closure is what gets the kernel inlined.
#[allow(clippy::redundant_closure)]
#[inline(always)]
pub(super) fn distances<const JACCARD: bool>(
    from: &[u8],
    table: &[u8],
    nodes: &[u32],
    out: &mut Vec<f32>,
) {
    to_each(
        #[inline(always)]
        |a, b| distance::<JACCARD>(a, b),
        (from, table),
        nodes,
        out,
    );
}

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
pub(super) mod x86 {
    use crate::vector::kernels::bits::ByteKernels;
    use crate::vector::kernels::simd::detected;

    pub const fn kernels<const JACCARD: bool>() -> ByteKernels {
        ByteKernels {
            between: detected!(distance::<JACCARD>(a, b)),
            to_each: detected!(distances::<JACCARD>(from, table, nodes, out)),
        }
    }

    #[inline]
    #[target_feature(enable = "popcnt")]
    fn distance<const JACCARD: bool>(a: &[u8], b: &[u8]) -> f32 {
        super::distance::<JACCARD>(a, b)
    }

    #[target_feature(enable = "popcnt")]
    fn distances<const JACCARD: bool>(
        from: &[u8],
        table: &[u8],
        nodes: &[u32],
        out: &mut Vec<f32>,
    ) {
        super::to_each(|a, b| distance::<JACCARD>(a, b), (from, table), nodes, out);
    }
}
