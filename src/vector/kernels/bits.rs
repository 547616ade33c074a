//! Distances between rows of packed bits. One source serves every CPU but those with AVX-512's population count:
//! `count_ones` becomes the instruction of the features that it is compiled with.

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
    of_counts::<JACCARD>(differing, united)
}

#[inline(always)]
fn of_counts<const JACCARD: bool>(differing: u32, united: u32) -> f32 {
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

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
pub(super) mod avx512 {
    use std::arch::x86_64::*;

    use zerocopy::transmute;

    use crate::vector::kernels::bits::ByteKernels;
    use crate::vector::kernels::simd::detected;

    pub fn detect() -> Option<[ByteKernels; 2]> {
        const fn kernels<const JACCARD: bool>() -> ByteKernels {
            ByteKernels {
                between: detected!(distance::<JACCARD>(a, b)),
                to_each: detected!(distances::<JACCARD>(from, table, nodes, out)),
            }
        }
        let supported = is_x86_feature_detected!("avx512bw")
            && is_x86_feature_detected!("avx512vl")
            && is_x86_feature_detected!("avx512vpopcntdq");
        supported.then_some([kernels::<false>(), kernels::<true>()])
    }

    /// Fewer than 64 bytes, with zeros among them. One masked load would wait for the cache line after them too.
    #[inline]
    #[target_feature(enable = "avx512bw,avx512vl")]
    fn padded(tail: &[u8]) -> __m512i {
        let ((halves, tail), mut all) = (tail.as_chunks::<32>(), _mm512_setzero_si512());
        let (quarters, tail) = tail.as_chunks::<16>();
        if let Some(&half) = halves.first() {
            all = _mm512_zextsi256_si512(transmute!(half));
        }
        if let Some(&quarter) = quarters.first() {
            all = _mm512_inserti32x4::<2>(all, transmute!(quarter));
        }
        if !tail.is_empty() {
            // SAFETY: the mask selects only the bytes of the slice, which are fewer than 16.
            let rest = unsafe { _mm_maskz_loadu_epi8((1 << tail.len()) - 1, tail.as_ptr().cast()) };
            all = _mm512_inserti32x4::<3>(all, rest);
        }
        all
    }

    #[inline]
    #[target_feature(enable = "avx512bw,avx512vl,avx512vpopcntdq")]
    fn distance<const JACCARD: bool>(a: &[u8], b: &[u8]) -> f32 {
        let length = a.len().min(b.len());
        let ((a, a_tail), (b, b_tail)) =
            (a[..length].as_chunks::<64>(), b[..length].as_chunks::<64>());
        // The upper half of each lane counts the union, so that one reduction gives both counts.
        let counts = |a, b| {
            let differing = _mm512_popcnt_epi64(_mm512_xor_si512(a, b));
            let united = _mm512_slli_epi64::<32>(_mm512_popcnt_epi64(_mm512_or_si512(a, b)));
            if JACCARD { _mm512_or_si512(differing, united) } else { differing }
        };
        let mut sums = if a_tail.is_empty() {
            _mm512_setzero_si512()
        } else {
            counts(padded(a_tail), padded(b_tail))
        };
        for (&a, &b) in a.iter().zip(b) {
            sums = _mm512_add_epi64(sums, counts(transmute!(a), transmute!(b)));
        }
        let total = _mm512_reduce_add_epi64(sums);
        super::of_counts::<JACCARD>(total as u32, (total >> 32) as u32)
    }

    #[target_feature(enable = "avx512bw,avx512vl,avx512vpopcntdq")]
    fn distances<const JACCARD: bool>(
        from: &[u8],
        table: &[u8],
        nodes: &[u32],
        out: &mut Vec<f32>,
    ) {
        super::to_each(|a, b| distance::<JACCARD>(a, b), (from, table), nodes, out);
    }
}
