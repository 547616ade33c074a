//! The cell kernels with AVX-512 and VNNI.

use std::arch::x86_64::*;

use zerocopy::transmute;

use super::generic::{self, instances};
use super::{ByteVector, CellBlocks, CellQuery, Found, IvfKernels, QUERIES_PER_SCAN};
use crate::vector::cell_blocks::{LANES, PANEL_TERMS, panel_bytes};
use crate::vector::kernels::simd::{detected, with_avx512};
use crate::vector::kernels::{Item, Prefetcher};

/// Only for the table that `avx512::detect` gives.
pub(in crate::vector::kernels) const KERNELS: IvfKernels = IvfKernels {
    round: detected!(round(values, out)),
    estimate_panels: detected!(estimate_panels(panels, query, bounds, out)),
    scan_codes: detected!(scan_codes(cell, cell_queries, upcoming)),
    drop_beyond: detected!(drop_beyond(found)),
    kth_least: detected!(kth_least(scores, k, slack)),
    take_within: detected!(take_within(scores, limit, out)),
    ..super::avx2::KERNELS
};

instances!(
    |scores: &[f32; LANES], limit: u32| {
        _mm512_cmple_epu32_mask(transmute!(*scores), _mm512_set1_epi32(limit as i32))
    },
    #[target_feature(enable = "popcnt,avx512f,avx512bw,avx512vl,avx512dq")]
);

const LANE_NUMBERS: [u32; LANES] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15];

with_avx512! {
    /// Multiplies each of four sets of bytes by its own four of the sixteen values, and adds the
    /// products to that set's sums.
    #[inline]
    fn add_products(sums: &mut [__m512i; 4], bytes: [__m512i; 4], sixteen: &[i8; 16]) {
        let fours: [i32; 4] = transmute!(*sixteen);
        for at in 0..4 {
            sums[at] = _mm512_dpbusd_epi32(sums[at], bytes[at], _mm512_set1_epi32(fours[at]));
        }
    }

    #[inline]
    fn total([a, b, c, d]: [__m512i; 4], bias: i32) -> __m512i {
        let sum = _mm512_add_epi32(_mm512_add_epi32(a, b), _mm512_add_epi32(c, d));
        _mm512_sub_epi32(sum, _mm512_set1_epi32(bias))
    }

    #[inline]
    fn estimates(bounds: [f32; 2], terms: [__m512; 2], scale: f32, products: __m512i) -> __m512 {
        let products = _mm512_mul_ps(_mm512_set1_ps(scale), _mm512_cvtepi32_ps(products));
        let start = _mm512_add_ps(_mm512_set1_ps(bounds[0]), terms[1]);
        _mm512_max_ps(_mm512_sub_ps(start, _mm512_mul_ps(terms[0], products)), _mm512_set1_ps(bounds[1]))
    }

    fn estimate_panels(panels: &[u8], query: &ByteVector, bounds: [f32; 2], out: &mut Vec<f32>) {
        let (sixteens, scale, bias) = (query.values.as_chunks().0, query.scale, query.panel_bias());
        let mut rest = panels;
        while let Some((panel, later)) = rest.split_at_checked(panel_bytes(query.values.len())) {
            rest = later;
            let Some((terms, values)) = panel.split_first_chunk::<PANEL_TERMS>() else { return };
            let mut sums = [_mm512_setzero_si512(); 4];
            for (bytes, sixteen) in values.as_chunks::<256>().0.iter().zip(sixteens) {
                add_products(&mut sums, transmute!(*bytes), sixteen);
            }
            let all: [f32; LANES] = transmute!(estimates(bounds, transmute!(*terms), scale, total(sums, bias)));
            out.extend_from_slice(&all);
        }
    }

    fn scan_codes(cell: &CellBlocks, cell_queries: &mut [CellQuery], upcoming: &mut Prefetcher) {
        let (groups, rest) = cell_queries.as_chunks_mut::<QUERIES_PER_SCAN>();
        let (pairs, last) = rest.as_chunks_mut::<2>();
        groups.iter_mut().for_each(|group| scan_for(cell, group, upcoming));
        pairs.iter_mut().for_each(|pair| scan_for(cell, pair, upcoming));
        last.iter_mut().for_each(|one| scan_for(cell, std::array::from_mut(one), upcoming));
    }

    /// The codes are unpacked once for all the queries.
    #[inline]
    fn scan_for<const N: usize>(cell: &CellBlocks, cell_queries: &mut [CellQuery; N], upcoming: &mut Prefetcher) {
        let chunks = cell_queries[0].query.values.len() / 16;
        let mut queries: [(&[[i8; 16]], f32, i32); N] = [(&[], 0.0, 0); N];
        for (query, CellQuery { query: own, .. }) in queries.iter_mut().zip(&*cell_queries) {
            *query = (&own.values.as_chunks().0[..chunks], own.scale, own.code_bias());
        }
        generic::each_block((cell, 16 * chunks), upcoming, |terms, codes, (slot, mask)| {
            // Each pair of bits stays where it is, and its sums are shifted once at the end.
            let mut sums = [[_mm512_setzero_si512(); 4]; N];
            for (chunk, bytes) in codes[..chunks].iter().enumerate() {
                let pair = |at: u32| _mm512_and_si512(transmute!(*bytes), _mm512_set1_epi8(3 << (2 * at)));
                let pairs = [pair(0), pair(1), pair(2), pair(3)];
                for at in 0..N {
                    add_products(&mut sums[at], pairs, &queries[at].0[chunk]);
                }
            }
            let terms: __m512i = transmute!(*terms);
            let terms = [_mm512_and_si512(terms, _mm512_set1_epi32(-1 << 16)), _mm512_slli_epi32::<16>(terms)];
            let (mut all, mut masks) = ([_mm512_setzero_ps(); N], [0; N]);
            for at in 0..N {
                let ([a, b, c, d], (_, scale, bias)) = (sums[at], queries[at]);
                let doubled = [_mm512_slli_epi32::<1>(a), _mm512_srai_epi32::<1>(b), _mm512_srai_epi32::<3>(c), _mm512_srai_epi32::<5>(d)];
                all[at] = estimates([cell_queries[at].base, 0.0], transmute!(terms), scale, total(doubled, bias));
                masks[at] = _mm512_mask_cmp_ps_mask::<_CMP_LE_OQ>(mask, all[at], _mm512_set1_ps(cell_queries[at].found.bound));
            }
            if masks.iter().fold(0, |any, mask| any | mask) != 0 {
                let slots = _mm512_add_epi32(_mm512_set1_epi32(slot as i32), transmute!(LANE_NUMBERS));
                for at in 0..N {
                    keep(all[at], slots, masks[at], cell_queries[at].found);
                }
            }
        });
    }

    /// Appends the lanes whose bits are set, and overwrites up to 16 places after them.
    #[inline]
    fn keep(scores: __m512, slots: __m512i, mask: u16, found: &mut Found) {
        let rooms = (found.scores[found.len..].first_chunk_mut::<LANES>(), found.slots[found.len..].first_chunk_mut::<LANES>());
        let (Some(scores_room), Some(slots_room)) = rooms else { return };
        *scores_room = transmute!(_mm512_maskz_compress_ps(mask, scores));
        *slots_room = transmute!(_mm512_maskz_compress_epi32(mask, slots));
        found.len += mask.count_ones() as usize;
    }

    fn drop_beyond(found: &mut Found) {
        let (count, bound) = (std::mem::take(&mut found.len), _mm512_set1_ps(found.bound));
        for start in (0..count).step_by(LANES) {
            let sixteens = (found.scores[start..].first_chunk::<LANES>(), found.slots[start..].first_chunk::<LANES>());
            let (Some(&scores), Some(&slots)) = sixteens else { return };
            let present = !u16::MAX.unbounded_shl((count - start).min(LANES) as u32);
            let within = _mm512_mask_cmp_ps_mask::<_CMP_LE_OQ>(present, transmute!(scores), bound);
            keep(transmute!(scores), transmute!(slots), within, found);
        }
    }
}
