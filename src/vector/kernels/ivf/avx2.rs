//! The cell kernels with AVX2.

use std::arch::x86_64::*;

use zerocopy::transmute;

use super::generic::{self, instances};
use super::{ByteVector, CellBlocks, CellQuery, Found, IvfKernels, QUERIES_PER_SCAN};
use crate::vector::cell_blocks::{LANES, PANEL_TERMS, panel_bytes};
use crate::vector::kernels::simd::{SET_LANES, detected};
use crate::vector::kernels::{Item, Prefetcher};
use crate::vector::row_codes::{CodeShape, RowCode, RowQuantizer};

/// Only for the table that `avx2::detect` gives.
pub(in crate::vector::kernels) const KERNELS: IvfKernels = IvfKernels {
    round: detected!(round(values, out)),
    estimate_panels: detected!(estimate_panels(panels, query, bounds, out)),
    scan_codes: detected!(scan_codes(cell, cell_queries, upcoming)),
    drop_beyond: detected!(drop_beyond(found)),
    kth_least: detected!(kth_least(scores, k, slack)),
    take_within: detected!(take_within(scores, limit, out)),
    subtract_bf16: detected!(subtract_bf16(values, vector, factor)),
    round_to_levels: detected!(round_to_levels(quantizer, scale)),
    decode: detected!(decode(shape, code, base, out)),
};

#[target_feature(enable = "avx2")]
fn subtract_bf16(values: &mut [f32], vector: &[u16], factor: f32) {
    generic::subtract_bf16(values, vector, factor);
}

#[target_feature(enable = "avx2")]
fn round_to_levels(quantizer: &mut RowQuantizer, scale: f32) {
    quantizer.round(scale);
}

#[target_feature(enable = "avx2")]
fn decode(shape: &CodeShape, code: &RowCode, base: (&[f32], f32), out: &mut [f32]) {
    shape.decode(code, base, out);
}

instances!(
    |scores: &[f32; LANES], limit: u32| {
        let (halves, limit): ([__m256i; 2], _) =
            (transmute!(*scores), _mm256_set1_epi32(limit as i32));
        let within = |half| _mm256_cmpeq_epi32(_mm256_min_epu32(half, limit), half);
        mask_of([within(halves[0]), within(halves[1])].map(|it| _mm256_castsi256_ps(it)))
    },
    #[target_feature(enable = "avx2,popcnt")]
);

#[inline]
#[target_feature(enable = "avx2")]
fn mask_of([low, high]: [__m256; 2]) -> u16 {
    (_mm256_movemask_ps(low) | _mm256_movemask_ps(high) << 8) as u16
}

#[inline]
#[target_feature(enable = "avx2")]
fn times_four(bytes: __m256i, four: &[i8; 4]) -> __m256i {
    _mm256_maddubs_epi16(bytes, _mm256_set1_epi32(transmute!(*four)))
}

#[inline]
#[target_feature(enable = "avx2")]
fn add_pairs(sums: __m256i, products: __m256i) -> __m256i {
    _mm256_add_epi32(sums, _mm256_madd_epi16(products, _mm256_set1_epi16(1)))
}

#[inline]
#[target_feature(enable = "avx2")]
fn estimates(bounds: [f32; 2], terms: [__m256; 2], scale: f32, products: __m256i) -> __m256 {
    let products = _mm256_mul_ps(_mm256_set1_ps(scale), _mm256_cvtepi32_ps(products));
    let start = _mm256_add_ps(_mm256_set1_ps(bounds[0]), terms[1]);
    let estimates = _mm256_sub_ps(start, _mm256_mul_ps(terms[0], products));
    _mm256_max_ps(estimates, _mm256_set1_ps(bounds[1]))
}

#[target_feature(enable = "avx2,popcnt")]
fn estimate_panels(panels: &[u8], query: &ByteVector, bounds: [f32; 2], out: &mut Vec<f32>) {
    for panel in panels.chunks_exact(panel_bytes(query.values.len())) {
        let Some((terms, values)) = panel.split_first_chunk::<PANEL_TERMS>() else { return };
        let mut sums = [_mm256_set1_epi32(-query.panel_bias()); 2];
        for (bytes, four) in values.as_chunks::<64>().0.iter().zip(query.values.as_chunks().0) {
            let halves: [__m256i; 2] = transmute!(*bytes);
            for half in 0..2 {
                sums[half] = add_pairs(sums[half], times_four(halves[half], four));
            }
        }
        let terms: [__m256; 4] = transmute!(*terms);
        let half = |at: usize| estimates(bounds, [terms[at], terms[2 + at]], query.scale, sums[at]);
        let all: [f32; LANES] = transmute!([half(0), half(1)]);
        out.extend_from_slice(&all);
    }
}

/// A sum of 16 bits holds the products of this many runs of 16 dimensions.
const SHORT_CHUNKS: usize = i16::MAX as usize / (8 * 3 * 128);

#[target_feature(enable = "avx2,popcnt")]
fn scan_codes(cell: &CellBlocks, cell_queries: &mut [CellQuery], upcoming: &mut Prefetcher) {
    let (groups, rest) = cell_queries.as_chunks_mut::<QUERIES_PER_SCAN>();
    let (pairs, last) = rest.as_chunks_mut::<2>();
    groups.iter_mut().for_each(|group| scan_for(cell, group, upcoming));
    pairs.iter_mut().for_each(|pair| scan_for(cell, pair, upcoming));
    last.iter_mut().for_each(|one| scan_for(cell, std::array::from_mut(one), upcoming));
}

/// Adds twice the products of each query with the levels of both halves of a block, for at most
/// `SHORT_CHUNKS` runs from `start` on. The levels are unpacked once for all the queries.
#[inline]
#[target_feature(enable = "avx2")]
fn add_doubled_products<const N: usize>(
    (codes, start): (&[[u8; 64]], usize),
    queries: &[&[[i8; 16]]; N],
    all: &mut [[__m256i; 2]; N],
) {
    let (pair, mut sums) = (_mm256_set1_epi8(3), [[_mm256_setzero_si256(); 2]; N]);
    for chunk in start..codes.len().min(start + SHORT_CHUNKS) {
        let [mut low, mut high]: [__m256i; 2] = transmute!(codes[chunk]);
        for four in 0..4 {
            let levels = [_mm256_and_si256(low, pair), _mm256_and_si256(high, pair)];
            for at in 0..N {
                let four = &queries[at][chunk].as_chunks().0[four];
                for half in 0..2 {
                    sums[at][half] =
                        in_order(_mm256_add_epi16(sums[at][half], times_four(levels[half], four)));
                }
            }
            (low, high) = (_mm256_srli_epi16::<2>(low), _mm256_srli_epi16::<2>(high));
        }
    }
    for at in 0..N {
        for half in 0..2 {
            let doubled = _mm256_madd_epi16(sums[at][half], _mm256_set1_epi16(2));
            all[at][half] = _mm256_add_epi32(all[at][half], doubled);
        }
    }
}

/// Keeps the compiler from regrouping a chain of additions, which would spill registers.
#[inline]
#[target_feature(enable = "avx2")]
fn in_order(mut sum: __m256i) -> __m256i {
    // SAFETY: the assembly is only a comment.
    unsafe {
        std::arch::asm!("/* {} */", inout(ymm_reg) sum, options(pure, nomem, nostack, preserves_flags))
    };
    sum
}

#[inline]
#[target_feature(enable = "avx2,popcnt")]
fn scan_for<const N: usize>(
    cell: &CellBlocks,
    cell_queries: &mut [CellQuery; N],
    upcoming: &mut Prefetcher,
) {
    let chunks = cell_queries[0].query.values.len() / 16;
    // Closures that `array::map` calls are not inlined here, so these are plain loops.
    let (mut queries, mut biases): ([&[[i8; 16]]; N], _) = ([&[]; N], [0; N]);
    for at in 0..N {
        queries[at] = &cell_queries[at].query.values.as_chunks().0[..chunks];
        biases[at] = -cell_queries[at].query.code_bias();
    }
    generic::each_block((cell, 16 * chunks), upcoming, |terms, codes, (slot, mask)| {
        let (mut sums, codes) = ([[_mm256_setzero_si256(); 2]; N], &codes[..chunks]);
        for at in 0..N {
            sums[at] = [_mm256_set1_epi32(biases[at]); 2];
        }
        add_doubled_products((codes, 0), &queries, &mut sums);
        let mut start = SHORT_CHUNKS;
        while start < chunks {
            add_doubled_products((codes, start), &queries, &mut sums);
            start += SHORT_CHUNKS;
        }
        let [low, high]: [__m256i; 2] = transmute!(*terms);
        let (low, high) = (slopes_and_offsets(low), slopes_and_offsets(high));
        for at in 0..N {
            let CellQuery { query, base, found } = &mut cell_queries[at];
            let scores = [
                estimates([*base, 0.0], low, query.scale, sums[at][0]),
                estimates([*base, 0.0], high, query.scale, sums[at][1]),
            ];
            let within = mask & within(scores, found.bound);
            if within != 0 {
                let first =
                    _mm256_add_epi32(_mm256_set1_epi32(slot as i32), transmute!(LANE_NUMBERS));
                keep(scores, [first, _mm256_add_epi32(first, _mm256_set1_epi32(8))], within, found);
            }
        }
    });
}

#[inline]
#[target_feature(enable = "avx2")]
fn slopes_and_offsets(terms: __m256i) -> [__m256; 2] {
    transmute!([
        _mm256_and_si256(terms, _mm256_set1_epi32(-1 << 16)),
        _mm256_slli_epi32::<16>(terms)
    ])
}

const LANE_NUMBERS: [u32; 8] = [0, 1, 2, 3, 4, 5, 6, 7];

#[inline]
#[target_feature(enable = "avx2")]
fn within([low, high]: [__m256; 2], bound: f32) -> u16 {
    let bound = _mm256_set1_ps(bound);
    mask_of([_mm256_cmp_ps::<_CMP_LE_OQ>(low, bound), _mm256_cmp_ps::<_CMP_LE_OQ>(high, bound)])
}

/// Appends the lanes whose bits are set, and overwrites up to 16 places after them.
#[inline]
#[target_feature(enable = "avx2,popcnt")]
fn keep(scores: [__m256; 2], slots: [__m256i; 2], mask: u16, found: &mut Found) {
    let Found { scores: all_scores, slots: all_slots, len, .. } = found;
    let rooms = (
        all_scores[*len..].first_chunk_mut::<LANES>(),
        all_slots[*len..].first_chunk_mut::<LANES>(),
    );
    let (Some(scores_room), Some(slots_room)) = rooms else { return };
    let mut kept = 0;
    for (half, mask) in mask.to_le_bytes().into_iter().enumerate() {
        let lanes = _mm_cvtsi64_si128(i64::from_le_bytes(SET_LANES[usize::from(mask)]));
        let lanes = _mm256_cvtepu8_epi32(lanes);
        let scores: [f32; 8] = transmute!(_mm256_permutevar8x32_ps(scores[half], lanes));
        let slots: [u32; 8] = transmute!(_mm256_permutevar8x32_epi32(slots[half], lanes));
        scores_room[kept..][..8].copy_from_slice(&scores);
        slots_room[kept..][..8].copy_from_slice(&slots);
        kept += mask.count_ones() as usize;
    }
    *len += kept;
}

#[target_feature(enable = "avx2,popcnt")]
fn drop_beyond(found: &mut Found) {
    let count = std::mem::take(&mut found.len);
    for start in (0..count).step_by(LANES) {
        let sixteens = (
            found.scores[start..].first_chunk::<LANES>(),
            found.slots[start..].first_chunk::<LANES>(),
        );
        let (Some(&scores), Some(&slots)) = sixteens else { return };
        let present = !u16::MAX.unbounded_shl((count - start).min(LANES) as u32);
        let scores = transmute!(scores);
        keep(scores, transmute!(slots), present & within(scores, found.bound), found);
    }
}
