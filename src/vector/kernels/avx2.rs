//! Kernels for x86-64 CPUs with AVX2, FMA and F16C.

use std::arch::x86_64::*;
use std::arch::x86_64::{
    _mm256_add_ps as add, _mm256_mul_ps as mul, _mm256_set1_ps as splat, _mm256_sub_ps as sub,
};

use zerocopy::{IntoBytes, transmute};

use super::avx2_pairs::{ANY_CODES, SAME_CODES, pair_distances};
use super::simd::SET_LANES;
use super::simd::{detected, row_kernels};
use super::{EdgeSums, Item, Kernels, PANEL_QUERIES, PANEL_ROWS, Prefetcher, SignTable};
use super::{pairs, to_each};
use crate::vector::edge_blocks;

type Eight = __m256;

row_kernels! {
    features: "avx2,fma,f16c",
    f16: |bytes| _mm256_cvtph_ps(transmute!(*bytes)),
    bf16: |bytes| {
        let wide = _mm256_cvtepu16_epi32(transmute!(*bytes));
        _mm256_castsi256_ps(_mm256_slli_epi32::<16>(wide))
    },
    u8: |bytes| _mm256_cvtepi32_ps(_mm256_cvtepu8_epi32(_mm_cvtsi64_si128(transmute!(*bytes)))),
    i8: |bytes| _mm256_cvtepi32_ps(_mm256_cvtepi8_epi32(_mm_cvtsi64_si128(transmute!(*bytes)))),
}

pub(super) fn detect() -> Option<Kernels> {
    const KERNELS: Kernels = Kernels {
        l2: |a, b, scale| (ROWS[0].l2)(a, b.as_bytes(), scale),
        dot: |a, b| (ROWS[0].dot)(a, b.as_bytes()),
        l2_to_code: detected!(l2_to_code(a, code)),
        rows: ROWS,
        l2_codes_to_each: detected!(l2_codes_to_each(from, table, nodes, out)),
        l2_codes: detected!(l2_codes(a, b)),
        pair_distances: detected!(pair_distances::<ANY_CODES>(rows, columns, shorts)),
        pair_distances_among: detected!(pair_distances::<SAME_CODES>(rows, columns, shorts)),
        next_pick: detected!(next_pick(open, last_pick, slack)),
        flip_and_mix: detected!(flip_and_mix(values, signs)),
        edge_signs: detected!(edge_signs(u, v, signs)),
        scan_edges: detected!(scan_edges(blocks, table, base, limit, out, upcoming)),
        insert_sorted: detected!(insert_sorted(items, new_items)),
        panel: detected!(panel(rows, queries, row_terms, query_terms)),
        ivf: super::ivf::avx2::KERNELS,
        bits: [super::bits::x86::kernels::<false>(), super::bits::x86::kernels::<true>()],
    };
    let supported = is_x86_feature_detected!("avx2")
        && is_x86_feature_detected!("fma")
        && is_x86_feature_detected!("f16c")
        && is_x86_feature_detected!("popcnt");
    supported.then_some(KERNELS)
}

#[inline(always)]
pub(crate) fn prefetch_start<T>(place: *const T) {
    // SAFETY: SSE is part of x86-64, and a prefetch of any address has no effect that a program
    // can observe.
    unsafe { _mm_prefetch::<_MM_HINT_T0>(place.cast()) }
}

#[inline]
#[target_feature(enable = "avx2,fma,f16c")]
pub(super) fn total(lanes: __m256) -> f32 {
    let four = _mm_add_ps(_mm256_castps256_ps128(lanes), _mm256_extractf128_ps::<1>(lanes));
    let two = _mm_add_ps(four, _mm_movehl_ps(four, four));
    _mm_cvtss_f32(_mm_add_ss(two, _mm_movehdup_ps(two)))
}

#[target_feature(enable = "avx2,fma,f16c")]
fn l2_codes_to_each(from: &[u8], table: &[u8], nodes: &[u32], out: &mut Vec<f32>) {
    to_each(|a, b| l2_codes(a, b), (from, table), nodes, out);
}

#[inline]
#[target_feature(enable = "avx2,fma,f16c")]
fn l2_codes(a: &[u8], b: &[u8]) -> f32 {
    let ((a, a_tail), (b, b_tail)) = (a.as_chunks::<32>(), b.as_chunks::<32>());
    let mut sum = _mm256_setzero_si256();
    for (a, b) in a.iter().zip(b) {
        let (a, b) = (transmute!(*a), transmute!(*b));
        let gap = _mm256_sub_epi8(_mm256_max_epu8(a, b), _mm256_min_epu8(a, b));
        let even = _mm256_and_si256(gap, _mm256_set1_epi16(0xff));
        let odd = _mm256_srli_epi16::<8>(gap);
        let squares = _mm256_add_epi32(_mm256_madd_epi16(even, even), _mm256_madd_epi16(odd, odd));
        sum = _mm256_add_epi32(sum, squares);
    }
    if let (Some(a), Some(b)) = (a_tail.first_chunk::<16>(), b_tail.first_chunk::<16>()) {
        let (a, b) = (_mm256_cvtepu8_epi16(transmute!(*a)), _mm256_cvtepu8_epi16(transmute!(*b)));
        let gap = _mm256_sub_epi16(a, b);
        sum = _mm256_add_epi32(sum, _mm256_madd_epi16(gap, gap));
    }
    let four = _mm_add_epi32(_mm256_castsi256_si128(sum), _mm256_extracti128_si256::<1>(sum));
    let two = _mm_add_epi32(four, _mm_unpackhi_epi64(four, four));
    _mm_cvtsi128_si32(_mm_add_epi32(two, _mm_shuffle_epi32::<1>(two))) as u32 as f32
}

#[target_feature(enable = "avx2,fma,f16c")]
fn next_pick(open: &mut [u16], last_pick: &[u16], slack: u16) -> Option<usize> {
    let (open, slack) = (open.as_chunks_mut::<16>().0, _mm256_set1_epi16(slack as i16));
    let (none, mut least) = (_mm256_set1_epi16(-1), _mm256_set1_epi16(-1));
    for (at, open) in open.iter_mut().enumerate() {
        let mut shorts: __m256i = transmute!(*open);
        if let Some(&hiding) = last_pick.as_chunks::<16>().0.get(at) {
            let bound = _mm256_adds_epu16(transmute!(hiding), slack);
            let stays = _mm256_cmpeq_epi16(_mm256_min_epu16(shorts, bound), shorts);
            shorts = _mm256_or_si256(shorts, _mm256_xor_si256(stays, none));
            *open = transmute!(shorts);
        }
        least = _mm256_min_epu16(least, shorts);
    }
    let least = least_short(least)?;
    for (at, open) in open.iter_mut().enumerate() {
        let equal = _mm256_cmpeq_epi16(transmute!(*open), _mm256_set1_epi16(least as i16));
        let lane = _mm256_movemask_epi8(equal).trailing_zeros() as usize / 2;
        if let Some(short) = open.get_mut(lane) {
            *short = pairs::NO_DISTANCE;
            return Some(16 * at + lane);
        }
    }
    None
}

#[inline]
#[target_feature(enable = "avx2,fma,f16c")]
pub(super) fn least_short(shorts: __m256i) -> Option<u16> {
    let half = _mm_min_epu16(_mm256_castsi256_si128(shorts), _mm256_extracti128_si256::<1>(shorts));
    let least = _mm_cvtsi128_si32(_mm_minpos_epu16(half)) as u16;
    (least != pairs::NO_DISTANCE).then_some(least)
}

#[target_feature(enable = "avx2,fma,f16c")]
fn flip_and_mix(values: &mut [f32], signs: &[f32]) {
    let scale = _mm256_set1_ps((values.len() as f32).sqrt().recip());
    let values = values.as_chunks_mut::<8>().0;
    for (eight, signs) in values.iter_mut().zip(signs.as_chunks().0) {
        let x = _mm256_mul_ps(load(eight), _mm256_mul_ps(load(signs), scale));
        let keep = load(&[1.0, -1.0, 1.0, -1.0, 1.0, -1.0, 1.0, -1.0]);
        let x = _mm256_fmadd_ps(x, keep, _mm256_permute_ps::<0b1011_0001>(x));
        let keep = load(&[1.0, 1.0, -1.0, -1.0, 1.0, 1.0, -1.0, -1.0]);
        let x = _mm256_fmadd_ps(x, keep, _mm256_permute_ps::<0b0100_1110>(x));
        let keep = load(&[1.0, 1.0, 1.0, 1.0, -1.0, -1.0, -1.0, -1.0]);
        *eight = transmute!(_mm256_fmadd_ps(x, keep, _mm256_permute2f128_ps::<1>(x, x)));
    }
    mix_eights(values);
}

#[target_feature(enable = "avx2,fma,f16c")]
fn edge_signs(u: &[f32], v: &[f32], signs: &mut [u8]) -> EdgeSums {
    let (zero, sign_bit) = (_mm256_setzero_ps(), _mm256_set1_ps(-0.0));
    let (mut sums, signs) = ([[zero; 2]; 3], signs.as_chunks_mut::<2>().0);
    for ((u, v), bytes) in u.as_chunks::<16>().0.iter().zip(v.as_chunks::<16>().0).zip(signs) {
        for (half, (u, v)) in u.as_chunks().0.iter().zip(v.as_chunks().0).enumerate() {
            let r = _mm256_sub_ps(load(v), load(u));
            let positive = _mm256_cmp_ps::<_CMP_GT_OQ>(r, zero);
            bytes[half] = _mm256_movemask_ps(positive) as u8;
            let signed = _mm256_xor_ps(load(u), _mm256_andnot_ps(positive, sign_bit));
            for (sums, terms) in
                sums.iter_mut().zip([squares(r), _mm256_andnot_ps(sign_bit, r), signed])
            {
                sums[half] = _mm256_add_ps(sums[half], terms);
            }
        }
    }
    let [[a, b], [c, d], [e, f]] = sums;
    [total(_mm256_add_ps(a, b)), total(_mm256_add_ps(c, d)), total(_mm256_add_ps(e, f))]
}

/// Sums the lookup-table entries for each edge of a block.
#[inline]
#[target_feature(enable = "avx2,fma,f16c")]
fn table_sums(signs: &[u8], tables: &[[u8; 64]]) -> [__m128i; 2] {
    let nibble = _mm256_set1_epi8(15);
    let (mut pairs, mut odd) = (_mm256_setzero_si256(), _mm256_setzero_si256());
    for (signs, table) in signs.as_chunks::<32>().0.iter().zip(tables) {
        let (signs, [first, second]): (__m256i, [__m256i; 2]) =
            (transmute!(*signs), transmute!(*table));
        let low = _mm256_shuffle_epi8(first, _mm256_and_si256(signs, nibble));
        let high = _mm256_and_si256(_mm256_srli_epi16::<4>(signs), nibble);
        // Entries are below 128, so two fit in a byte.
        let both = _mm256_add_epi8(low, _mm256_shuffle_epi8(second, high));
        pairs = _mm256_add_epi16(pairs, both);
        odd = _mm256_add_epi16(odd, _mm256_srli_epi16::<8>(both));
    }
    let fold = |x| _mm_add_epi16(_mm256_castsi256_si128(x), _mm256_extracti128_si256::<1>(x));
    let odd = fold(odd);
    let even = _mm_sub_epi16(fold(pairs), _mm_slli_epi16::<8>(odd));
    [_mm_unpacklo_epi16(even, odd), _mm_unpackhi_epi16(even, odd)]
}

#[target_feature(enable = "avx2,fma,f16c,popcnt")]
fn scan_edges(
    blocks: &[u8],
    table: &SignTable,
    base: f32,
    limit: f32,
    out: &mut Vec<Item>,
    upcoming: &mut Prefetcher,
) {
    let tables = table.entries.as_chunks::<64>().0;
    let width = tables.len() * 16;
    let unit = _mm256_set1_ps(edge_blocks::offset_unit(width));
    let (scale, bias) = (_mm256_set1_ps(table.scale), _mm256_set1_ps(table.bias));
    let mut rest = blocks;
    while let Some((block, later)) = rest.split_at_checked(edge_blocks::block_bytes(width)) {
        rest = later;
        upcoming.advance();
        let Some((head, signs)) = block.split_first_chunk::<{ edge_blocks::SIGNS_AT }>() else {
            return;
        };
        let [handles, factors]: [[u8; 64]; 2] = transmute!(*head);
        let handles: [__m256i; 2] = transmute!(handles);
        let [slopes, offsets]: [[__m128i; 2]; 2] = transmute!(factors);
        for (half, sums) in table_sums(signs, tables).into_iter().enumerate() {
            let sums = _mm256_cvtepi32_ps(_mm256_cvtepu16_epi32(sums));
            let offsets = _mm256_mul_ps(_mm256_cvtph_ps(offsets[half]), unit);
            let products = _mm256_sub_ps(_mm256_mul_ps(sums, scale), bias);
            let slants = _mm256_mul_ps(_mm256_cvtph_ps(slopes[half]), products);
            let estimates = _mm256_sub_ps(_mm256_add_ps(_mm256_set1_ps(base), offsets), slants);
            let within = _mm256_cmp_ps::<_CMP_LE_OQ>(estimates, _mm256_set1_ps(limit));
            let mask = _mm256_movemask_ps(within) as u8;
            // Which edges pass cannot be predicted, so all eight are stored, the passing ones first.
            let lanes = _mm_cvtsi64_si128(i64::from_le_bytes(SET_LANES[usize::from(mask)]));
            let lanes = _mm256_cvtepu8_epi32(_mm_shufflelo_epi16::<0b1101_1000>(lanes));
            let bits = _mm256_castps_si256(_mm256_max_ps(estimates, _mm256_setzero_ps()));
            let bits = _mm256_permutevar8x32_epi32(bits, lanes);
            let targets = _mm256_permutevar8x32_epi32(handles[half], lanes);
            let passing =
                [_mm256_unpacklo_epi32(targets, bits), _mm256_unpackhi_epi32(targets, bits)];
            let (passing, kept): ([Item; 8], _) = (transmute!(passing), out.len());
            out.extend_from_slice(&passing);
            out.truncate(kept + mask.count_ones() as usize);
        }
    }
}

/// Keeps the last 16 items in registers, which is all of a usual beam.
#[target_feature(enable = "avx2,fma,f16c")]
fn insert_sorted(items: &mut [u64], new_items: &[u64]) {
    let Some((head @ [_, ..], tail)) = items.split_last_chunk_mut::<16>() else {
        return insert_in_memory(items, new_items);
    };
    let mut fours: [__m256d; 4] = transmute!(*tail);
    for &new_item in new_items {
        let (last, mut before) = (head[head.len() - 1], _mm256_setzero_pd());
        if new_item < last {
            insert_in_memory(head, &[new_item]);
        }
        let wide = _mm256_set1_pd(f64::from_bits(new_item.max(last)));
        for four in &mut fours {
            let turned = _mm256_permute4x64_pd::<0b10_01_00_11>(*four);
            *four = _mm256_max_pd(_mm256_blend_pd::<1>(turned, before), _mm256_min_pd(*four, wide));
            before = turned;
        }
    }
    *tail = transmute!(fours);
}

/// From the end down, item i becomes max(item i - 1, min(item i, new item)), which needs no search.
#[inline]
#[target_feature(enable = "avx2,fma,f16c")]
fn insert_in_memory(items: &mut [u64], new_items: &[u64]) {
    for &new_item in new_items {
        let (wide, mut end) = (_mm256_set1_pd(f64::from_bits(new_item)), items.len());
        while let Some(window) = items[..end].last_chunk_mut::<9>() {
            let [a, b, c, d, e, f, g, h, i] = *window;
            let low = _mm256_max_pd(
                transmute!([a, b, c, d]),
                _mm256_min_pd(transmute!([b, c, d, e]), wide),
            );
            let high = _mm256_max_pd(
                transmute!([e, f, g, h]),
                _mm256_min_pd(transmute!([f, g, h, i]), wide),
            );
            let merged: [u64; 8] = transmute!([low, high]);
            window[1..].copy_from_slice(&merged);
            if a <= new_item {
                break;
            }
            end -= 8;
        }
    }
}

#[target_feature(enable = "avx2,fma,f16c")]
fn panel(
    rows: &[f32],
    queries: &[f32],
    row_terms: &[f32; PANEL_ROWS],
    query_terms: &[f32; PANEL_QUERIES],
) -> [u32; PANEL_QUERIES] {
    let (mut masks, row_terms): (_, [[__m256; 2]; 2]) = ([0; _], transmute!(*row_terms));
    // The registers hold the sums for half a panel.
    for (part, row_terms) in row_terms.into_iter().enumerate() {
        let mut dots = [[_mm256_setzero_ps(); 2]; PANEL_QUERIES];
        let columns = rows.as_chunks::<16>().0.as_chunks::<2>().0.iter();
        for (rows, queries) in columns.zip(queries.as_chunks::<PANEL_QUERIES>().0) {
            let [low, high]: [__m256; 2] = transmute!(rows[part]);
            for query in 0..PANEL_QUERIES {
                let value = _mm256_set1_ps(queries[query]);
                dots[query][0] = _mm256_fmadd_ps(low, value, dots[query][0]);
                dots[query][1] = _mm256_fmadd_ps(high, value, dots[query][1]);
            }
        }
        for query in 0..PANEL_QUERIES {
            for half in 0..2 {
                let least = _mm256_add_ps(row_terms[half], _mm256_set1_ps(query_terms[query]));
                let passed = _mm256_cmp_ps::<_CMP_NLT_UQ>(dots[query][half], least);
                masks[query] |= (_mm256_movemask_ps(passed) as u32) << (16 * part + 8 * half);
            }
        }
    }
    masks
}
