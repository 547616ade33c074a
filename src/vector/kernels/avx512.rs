//! Kernels for x86-64 CPUs that also have AVX-512 with BW, VL, DQ and VNNI.

use std::arch::x86_64::*;

use zerocopy::{IntoBytes, transmute};

use super::avx2;
use super::simd::{detected, with_avx512};
use super::{
    EdgeSums, Item, Kernels, PANEL_QUERIES, PANEL_ROWS, Prefetcher, RowKernels, SignTable,
};
use super::{
    LANES, PAIR_COLUMNS, PAIR_ROWS, PairSide, QUEUE_MARGIN, element, pairs, prefetch,
    prefetch_depth,
};
use crate::vector::edge_blocks;

/// The kernels for rows of one type, given how to widen one value and the bytes of sixteen.
macro_rules! row_kernels {
    ($size:literal, $one:path, $sixteen:expr) => {{
        with_avx512! {
            fn l2(query: &[f32], row: &[u8], scale: f32) -> f32 {
                let gap = |a, b| _mm512_sub_ps(a, _mm512_mul_ps(_mm512_set1_ps(scale), b));
                let term = |a: f32, b| (a - scale * $one(b)) * (a - scale * $one(b));
                sum_pairs(query, row.as_chunks::<$size>().0, $sixteen, |a, b| square(gap(a, b)), term)
            }

            fn dot(query: &[f32], row: &[u8]) -> f32 {
                let row = row.as_chunks::<$size>().0;
                sum_pairs(query, row, $sixteen, |a, b| _mm512_mul_ps(a, b), |a, b| a * $one(b))
            }
        }
        |narrower: RowKernels| RowKernels {
            l2: detected!(l2(query, row, scale)),
            dot: detected!(dot(query, row)),
            ..narrower
        }
    }};
}

pub(super) fn detect() -> Option<Kernels> {
    let narrower = avx2::detect()?;
    let supported = is_x86_feature_detected!("avx512f")
        && is_x86_feature_detected!("avx512bw")
        && is_x86_feature_detected!("avx512vl")
        && is_x86_feature_detected!("avx512dq")
        && is_x86_feature_detected!("avx512vnni");
    let [float, half, brain, unsigned, signed] = narrower.rows;
    supported.then_some(Kernels {
        l2: detected!(l2(a, b, scale)),
        dot: detected!(dot(a, b)),
        l2_to_code: detected!(l2_to_code(a, code)),
        rows: [
            row_kernels!(4, element::of_f32, |bytes| transmute!(*bytes))(float),
            row_kernels!(2, element::of_f16, |bytes| _mm512_cvtph_ps(transmute!(*bytes)))(half),
            row_kernels!(2, element::of_bf16, |bytes| {
                let wide = _mm512_cvtepu16_epi32(transmute!(*bytes));
                _mm512_castsi512_ps(_mm512_slli_epi32::<16>(wide))
            })(brain),
            row_kernels!(1, element::of_u8, |bytes| widen_code(bytes))(unsigned),
            row_kernels!(1, element::of_i8, |bytes| {
                _mm512_cvtepi32_ps(_mm512_cvtepi8_epi32(transmute!(*bytes)))
            })(signed),
        ],
        l2_codes: detected!(l2_codes(a, b)),
        l2_codes_to_each: detected!(l2_codes_to_each(from, table, nodes, out)),
        pair_distances: detected!(pair_distances(rows, columns, shorts)),
        pair_distances_among: detected!(pair_distances(rows, columns, shorts)),
        next_pick: detected!(next_pick(open, last_pick, slack)),
        edge_signs: detected!(edge_signs(u, v, signs)),
        scan_edges: detected!(scan_edges(blocks, table, base, limit, out, upcoming)),
        insert_sorted: detected!(insert_sorted(items, new_items)),
        panel: detected!(panel(rows, queries, row_terms, query_terms)),
        ivf: super::ivf::avx512::KERNELS,
        bits: super::bits::avx512::detect().unwrap_or(narrower.bits),
        ..narrower
    })
}

#[inline(always)]
fn load(values: &[f32; 16]) -> __m512 {
    transmute!(*values)
}

/// Eight values, and as many zeros.
#[inline(always)]
fn padded<T: Copy>(eight: &[T; 8], zero: T) -> [T; 16] {
    let mut all = [zero; 16];
    all[..8].copy_from_slice(eight);
    all
}

with_avx512! {
    #[inline]
    fn square(values: __m512) -> __m512 {
        _mm512_mul_ps(values, values)
    }

    #[inline]
    fn widen_code(code: &[[u8; 1]; 16]) -> __m512 {
        _mm512_cvtepi32_ps(_mm512_cvtepu8_epi32(transmute!(*code)))
    }

    #[inline]
    fn total(lanes: __m512) -> f32 {
        let high = _mm512_extractf32x8_ps::<1>(lanes);
        avx2::total(_mm256_add_ps(_mm512_castps512_ps256(lanes), high))
    }

    #[inline]
    fn sum_pairs<const SIZE: usize>(
        a: &[f32],
        b: &[[u8; SIZE]],
        widen: impl Fn(&[[u8; SIZE]; 16]) -> __m512,
        terms: impl Fn(__m512, __m512) -> __m512,
        term: impl Fn(f32, [u8; SIZE]) -> f32,
    ) -> f32 {
        let length = a.len().min(b.len());
        let (a, a_rest) = a[..length].as_chunks::<LANES>();
        let (b, b_rest) = b[..length].as_chunks::<LANES>();
        let mut sums = [_mm512_setzero_ps(); 2];
        for (a, b) in a.iter().zip(b) {
            for (sum, (a, b)) in sums.iter_mut().zip(a.as_chunks().0.iter().zip(b.as_chunks().0)) {
                *sum = _mm512_add_ps(*sum, terms(load(a), widen(b)));
            }
        }
        let ((a, a_rest), (b, b_rest)) = (a_rest.as_chunks::<16>(), b_rest.as_chunks::<16>());
        if let (Some(a), Some(b)) = (a.first(), b.first()) {
            sums[0] = _mm512_add_ps(sums[0], terms(load(a), widen(b)));
        }
        let ((a_last, a_tail), (b_last, b_tail)) = (a_rest.as_chunks::<8>(), b_rest.as_chunks::<8>());
        if let (Some(a_last), Some(b_last)) = (a_last.first(), b_last.first()) {
            let last = terms(load(&padded(a_last, 0.0)), widen(&padded(b_last, [0; SIZE])));
            let [low, high] = if a.is_empty() { [0xff, 0] } else { [0, 0xff] };
            sums[0] = _mm512_mask_add_ps(sums[0], low, sums[0], last);
            sums[1] = _mm512_mask_add_ps(sums[1], high, sums[1], last);
        }
        let sum = total(_mm512_add_ps(sums[0], sums[1]));
        a_tail.iter().zip(b_tail).fold(sum, |sum, (&x, &y)| sum + term(x, y))
    }

    fn l2(a: &[f32], b: &[f32], scale: f32) -> f32 {
        let gap = |a, b| _mm512_sub_ps(a, _mm512_mul_ps(_mm512_set1_ps(scale), b));
        let term = |a: f32, b| (a - scale * element::of_f32(b)) * (a - scale * element::of_f32(b));
        let b = b.as_bytes().as_chunks::<4>().0;
        sum_pairs(a, b, |bytes| transmute!(*bytes), |a, b| square(gap(a, b)), term)
    }

    fn dot(a: &[f32], b: &[f32]) -> f32 {
        let (b, term) = (b.as_bytes().as_chunks::<4>().0, |a: f32, b| a * element::of_f32(b));
        sum_pairs(a, b, |bytes| transmute!(*bytes), |a, b| _mm512_mul_ps(a, b), term)
    }

    fn l2_to_code(a: &[f32], code: &[u8]) -> f32 {
        let term = |a: f32, b| (a - element::of_u8(b)) * (a - element::of_u8(b));
        let terms = |a, b| square(_mm512_sub_ps(a, b));
        sum_pairs(a, code.as_chunks::<1>().0, |code| widen_code(code), terms, term)
    }

    /// Up to 64 bytes, and zeros for the rest.
    #[inline]
    fn load_some(bytes: &[u8]) -> __m512i {
        let mask = u64::MAX.unbounded_shr(64 - bytes.len().min(64) as u32);
        // SAFETY: only the bytes that the mask selects are read, and the slice has them all.
        unsafe { _mm512_maskz_loadu_epi8(mask, bytes.as_ptr().cast()) }
    }

    /// Adds to two sets of sums, whose difference adds up to |a - b|². The product takes one
    /// unsigned and one signed byte, so g² is g(g - 128) + 128g.
    #[inline]
    fn add_gaps([products, gaps]: &mut [__m512i; 2], a: __m512i, b: __m512i) {
        let (gap, flip) = (_mm512_sub_epi8(_mm512_max_epu8(a, b), _mm512_min_epu8(a, b)), _mm512_set1_epi8(i8::MIN));
        *products = _mm512_dpbusd_epi32(*products, gap, _mm512_xor_si512(gap, flip));
        *gaps = _mm512_dpbusd_epi32(*gaps, gap, flip);
    }

    /// Sixteen sums that add up to |a - b|². `b` is at least as long as `a`.
    #[inline]
    fn code_sums(a: &[u8], b: &[u8]) -> __m512i {
        let mut sums = [_mm512_setzero_si512(); 2];
        let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<64>(), b[..a.len()].as_chunks::<64>());
        for (a, b) in a.iter().zip(b) {
            add_gaps(&mut sums, transmute!(*a), transmute!(*b));
        }
        if !a_rest.is_empty() {
            add_gaps(&mut sums, load_some(a_rest), load_some(b_rest));
        }
        _mm512_sub_epi32(sums[0], sums[1])
    }

    fn l2_codes(a: &[u8], b: &[u8]) -> f32 {
        _mm512_reduce_add_epi32(code_sums(&a[..a.len().min(b.len())], b)) as u32 as f32
    }

    fn l2_codes_to_each(from: &[u8], table: &[u8], nodes: &[u32], out: &mut Vec<f32>) {
        let (length, start) = (from.len(), out.len());
        let ahead = prefetch_depth(length);
        for &node in nodes.iter().take(ahead) {
            prefetch(&table[node as usize * length..][..length]);
        }
        out.resize(start + nodes.len(), 0.0);
        for (at, (&node, score)) in nodes.iter().zip(&mut out[start..]).enumerate() {
            if let Some(&later) = nodes.get(at + ahead) {
                prefetch(&table[later as usize * length..][..length]);
            }
            let sums = code_sums(from, &table[node as usize * length..]);
            *score = _mm512_reduce_add_epi32(sums) as u32 as f32;
        }
    }

    fn pair_distances(rows: &PairSide, columns: &PairSide, shorts: &mut [u16]) {
        let (stride, width) = (rows.stride(), columns.squares.len());
        let panels = columns.values.chunks_exact(PAIR_COLUMNS * stride);
        for ((panel, squares), start) in panels.zip(columns.squares.as_chunks::<PAIR_COLUMNS>().0).zip((0..).step_by(PAIR_COLUMNS)) {
            let (panel, squares): (_, [__m512i; 4]) = (panel.as_chunks::<256>().0, transmute!(*squares));
            for first in (0..rows.squares.len()).step_by(PAIR_ROWS) {
                let codes = pairs::fours(rows, first, panel.len());
                let mut dots = [[_mm512_setzero_si512(); 4]; PAIR_ROWS];
                for (at, fours) in panel.iter().enumerate() {
                    let fours: [__m512i; 4] = transmute!(*fours);
                    for row in 0..PAIR_ROWS {
                        let own = _mm512_set1_epi32(i32::from_le_bytes(codes[row][at]));
                        for part in 0..4 {
                            dots[row][part] = _mm512_dpbusd_epi32(dots[row][part], own, fours[part]);
                        }
                    }
                }
                for (row, dots) in (first..).zip(&dots) {
                    let own = _mm512_set1_epi32(rows.squares[row] + pairs::SHORT_FLOOR);
                    let shorts = shorts[row * width + start..][..PAIR_COLUMNS].as_chunks_mut::<16>().0;
                    for part in 0..4 {
                        let twice = _mm512_add_epi32(dots[part], dots[part]);
                        let distances = _mm512_sub_epi32(_mm512_add_epi32(own, squares[part]), twice);
                        let bits = _mm512_castps_si512(_mm512_cvtepi32_ps(distances));
                        shorts[part] = transmute!(_mm512_cvtepi32_epi16(_mm512_srli_epi32::<{ pairs::SHORT_SHIFT }>(bits)));
                    }
                }
            }
        }
    }

    fn next_pick(open: &mut [u16], last_pick: &[u16], slack: u16) -> Option<usize> {
        let (open, slack) = (open.as_chunks_mut::<32>().0, _mm512_set1_epi16(slack as i16));
        let (none, mut least) = (_mm512_set1_epi16(-1), _mm512_set1_epi16(-1));
        for (at, open) in open.iter_mut().enumerate() {
            let mut shorts: __m512i = transmute!(*open);
            if let Some(&hiding) = last_pick.as_chunks::<32>().0.get(at) {
                let hidden = _mm512_cmplt_epu16_mask(_mm512_adds_epu16(transmute!(hiding), slack), shorts);
                shorts = _mm512_mask_mov_epi16(shorts, hidden, none);
                *open = transmute!(shorts);
            }
            least = _mm512_min_epu16(least, shorts);
        }
        let high = _mm512_extracti64x4_epi64::<1>(least);
        let least = avx2::least_short(_mm256_min_epu16(_mm512_castsi512_si256(least), high))?;
        // This searches from the end down, without a branch on where the least distance is.
        let (wide, mut place) = (_mm512_set1_epi16(least as i16), 0);
        for (at, open) in open.iter().enumerate().rev() {
            let equal = _mm512_cmpeq_epi16_mask(transmute!(*open), wide);
            place = std::hint::select_unpredictable(equal != 0, 32 * at + equal.trailing_zeros() as usize, place);
        }
        open.as_flattened_mut()[place] = pairs::NO_DISTANCE;
        Some(place)
    }

    fn edge_signs(u: &[f32], v: &[f32], signs: &mut [u8]) -> EdgeSums {
        let zero = _mm512_setzero_ps();
        let (mut squares, mut lengths, mut products) = (zero, zero, zero);
        let signs = signs.as_chunks_mut::<2>().0;
        for ((u, v), bytes) in u.as_chunks().0.iter().zip(v.as_chunks().0).zip(signs) {
            let r = _mm512_sub_ps(load(v), load(u));
            let positive = _mm512_cmp_ps_mask::<_CMP_GT_OQ>(r, zero);
            *bytes = positive.to_le_bytes();
            squares = _mm512_add_ps(squares, square(r));
            lengths = _mm512_add_ps(lengths, _mm512_abs_ps(r));
            let signed = _mm512_mask_xor_ps(load(u), !positive, load(u), _mm512_set1_ps(-0.0));
            products = _mm512_add_ps(products, signed);
        }
        [total(squares), total(lengths), total(products)]
    }

    /// Sums the lookup-table entries for each edge of a block.
    #[inline]
    fn table_sums(signs: &[u8], tables: &[[u8; 64]]) -> __m512i {
        let (nibble, zero) = (_mm512_set1_epi8(15), _mm512_setzero_si512());
        let (mut pairs, mut odd) = (zero, zero);
        let mut add = |signs, [first, second]: [__m512i; 2]| {
            let for_low = _mm512_shuffle_i64x2::<0b0100_0100>(first, second);
            let for_high = _mm512_shuffle_i64x2::<0b1110_1110>(first, second);
            let low = _mm512_shuffle_epi8(for_low, _mm512_and_si512(signs, nibble));
            let high = _mm512_and_si512(_mm512_srli_epi16::<4>(signs), nibble);
            // Entries are below 128, so two fit in a byte.
            let both = _mm512_add_epi8(low, _mm512_shuffle_epi8(for_high, high));
            pairs = _mm512_add_epi16(pairs, both);
            odd = _mm512_add_epi16(odd, _mm512_srli_epi16::<8>(both));
        };
        let ((signs, last_signs), (tables, last_table)) = (signs.as_chunks::<64>(), tables.as_chunks::<2>());
        for (signs, tables) in signs.iter().zip(tables) {
            add(transmute!(*signs), transmute!(*tables));
        }
        if let (Some(signs), Some(table)) = (last_signs.first_chunk::<32>(), last_table.first()) {
            add(_mm512_zextsi256_si512(transmute!(*signs)), [transmute!(*table), zero]);
        }
        let fold = |x| {
            let half = _mm256_add_epi16(_mm512_castsi512_si256(x), _mm512_extracti64x4_epi64::<1>(x));
            _mm_add_epi16(_mm256_castsi256_si128(half), _mm256_extracti128_si256::<1>(half))
        };
        let odd = fold(odd);
        let even = _mm_sub_epi16(fold(pairs), _mm_slli_epi16::<8>(odd));
        let (first, second) = (_mm_unpacklo_epi16(even, odd), _mm_unpackhi_epi16(even, odd));
        _mm512_cvtepu16_epi32(_mm256_set_m128i(second, first))
    }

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
        let (unit, base) = (_mm512_set1_ps(edge_blocks::offset_unit(width)), _mm512_set1_ps(base));
        let (scale, bias) = (_mm512_set1_ps(table.scale), _mm512_set1_ps(table.bias));
        let limit = _mm512_set1_ps(limit);
        let mut rest = blocks;
        while let Some((block, later)) = rest.split_at_checked(edge_blocks::block_bytes(width)) {
            rest = later;
            upcoming.advance();
            let Some((head, signs)) = block.split_first_chunk::<{ edge_blocks::SIGNS_AT }>() else { return };
            let [handles, factors]: [__m512i; 2] = transmute!(*head);
            let [slopes, offsets]: [__m256i; 2] = transmute!(factors);
            let sums = _mm512_cvtepi32_ps(table_sums(signs, tables));
            let start = _mm512_add_ps(base, _mm512_mul_ps(_mm512_cvtph_ps(offsets), unit));
            let products = _mm512_sub_ps(_mm512_mul_ps(sums, scale), bias);
            let estimates = _mm512_sub_ps(start, _mm512_mul_ps(_mm512_cvtph_ps(slopes), products));
            let within = _mm512_cmp_ps_mask::<_CMP_LE_OQ>(estimates, limit);
            // Which edges pass cannot be predicted, so all are stored, the passing ones first.
            let bits = _mm512_castps_si512(_mm512_max_ps(estimates, _mm512_setzero_ps()));
            let bits = _mm512_maskz_compress_epi32(within, bits);
            let targets = _mm512_maskz_compress_epi32(within, handles);
            let passing = [
                _mm512_permutex2var_epi32(targets, transmute!(INTERLEAVED[0]), bits),
                _mm512_permutex2var_epi32(targets, transmute!(INTERLEAVED[1]), bits),
            ];
            let (passing, kept): ([Item; 16], _) = (transmute!(passing), out.len());
            out.extend_from_slice(&passing);
            out.truncate(kept + within.count_ones() as usize);
        }
    }

    /// Item i becomes max(item i - 1, min(item i, new item)), which needs no search.
    fn insert_sorted(items: &mut [u64], new_items: &[u64]) {
        let Some(own) = items.get_mut(QUEUE_MARGIN..) else { return };
        match own.len().div_ceil(8) {
            0..=2 => insert_in_registers::<2>(own, new_items),
            3..=4 => insert_in_registers::<4>(own, new_items),
            5..=6 => insert_in_registers::<6>(own, new_items),
            7..=8 => insert_in_registers::<8>(own, new_items),
            9..=16 if new_items.len() > 1 => insert_in_registers::<16>(own, new_items),
            _ => insert_from_the_end(items, new_items),
        }
    }

    /// For a queue of up to 8 · `N` items. No branch depends on a new item.
    #[inline]
    fn insert_in_registers<const N: usize>(items: &mut [u64], new_items: &[u64]) {
        let (start, present) = (items.as_mut_ptr(), !u128::MAX.unbounded_shl(items.len() as u32));
        let mut eights = [_mm512_setzero_si512(); N];
        for (at, eight) in eights.iter_mut().enumerate() {
            let (mask, place) = ((present >> (8 * at)) as u8, start.wrapping_add(8 * at).cast());
            // SAFETY: only the lanes that the mask selects are read, and those are items.
            *eight = unsafe { _mm512_maskz_loadu_epi64(mask, place) };
        }
        for &new_item in new_items {
            let (wide, mut before) = (_mm512_set1_epi64(new_item as i64), _mm512_setzero_si512());
            for eight in &mut eights {
                let earlier = _mm512_alignr_epi64::<7>(*eight, before);
                (before, *eight) = (*eight, _mm512_max_epu64(earlier, _mm512_min_epu64(*eight, wide)));
            }
        }
        for (at, &eight) in eights.iter().enumerate() {
            let (mask, place) = ((present >> (8 * at)) as u8, start.wrapping_add(8 * at).cast());
            // SAFETY: only the lanes that the mask selects are written, and those are items.
            unsafe { _mm512_mask_storeu_epi64(place, mask, eight) };
        }
    }

    fn insert_from_the_end(items: &mut [u64], new_items: &[u64]) {
        for &new_item in new_items {
            let (wide, mut end) = (_mm512_set1_epi64(new_item as i64), items.len());
            while let Some([before, eight @ ..]) = items[..end].last_chunk_mut::<9>() {
                let own: __m512i = transmute!(*eight);
                let earlier = _mm512_alignr_epi64::<7>(own, _mm512_set1_epi64(*before as i64));
                *eight = transmute!(_mm512_max_epu64(earlier, _mm512_min_epu64(own, wide)));
                if *before <= new_item {
                    break;
                }
                end -= 8;
            }
        }
    }

    fn panel(
        rows: &[f32],
        queries: &[f32],
        row_terms: &[f32; PANEL_ROWS],
        query_terms: &[f32; PANEL_QUERIES],
    ) -> [u32; PANEL_QUERIES] {
        let mut dots = [[_mm512_setzero_ps(); 2]; PANEL_QUERIES];
        let columns = rows.as_chunks::<PANEL_ROWS>().0.iter();
        for (rows, queries) in columns.zip(queries.as_chunks::<PANEL_QUERIES>().0) {
            let [low, high]: [__m512; 2] = transmute!(*rows);
            for query in 0..PANEL_QUERIES {
                let value = _mm512_set1_ps(queries[query]);
                dots[query][0] = _mm512_fmadd_ps(low, value, dots[query][0]);
                dots[query][1] = _mm512_fmadd_ps(high, value, dots[query][1]);
            }
        }
        let row_terms: [__m512; 2] = transmute!(*row_terms);
        let mut masks = [0; PANEL_QUERIES];
        for query in 0..PANEL_QUERIES {
            for half in 0..2 {
                let least = _mm512_add_ps(row_terms[half], _mm512_set1_ps(query_terms[query]));
                let passed = _mm512_cmp_ps_mask::<_CMP_NLT_UQ>(dots[query][half], least);
                masks[query] |= u32::from(passed) << (16 * half);
            }
        }
        masks
    }
}

/// Interleaves the lanes of two vectors.
const INTERLEAVED: [[u32; 16]; 2] = [
    [0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23],
    [8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13, 29, 14, 30, 15, 31],
];
