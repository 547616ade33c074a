//! The distances between all pairs of two sets of codes, with AVX2.

use std::arch::x86_64::*;

use zerocopy::transmute;

use super::{PAIR_COLUMNS, PAIR_ROWS, PairSide, pairs};

/// Whether the first columns are the rows, so that half of the matrix mirrors the other.
pub(super) const SAME_CODES: bool = true;
pub(super) const ANY_CODES: bool = false;
/// With this taken off the columns, a sum of 16 bits holds four products rather than two.
const MIDDLE: i8 = 64;
/// The rows that go through all the columns together, and so stay in the cache.
const BAND_ROWS: usize = 16 * PAIR_ROWS;
const TILE_COLUMNS: usize = 16;

#[target_feature(enable = "avx2")]
pub(super) fn pair_distances<const SAME: bool>(
    rows: &PairSide,
    columns: &PairSide,
    shorts: &mut [u16],
) {
    let (stride, width) = (rows.stride(), columns.squares.len());
    for (band, squares) in (0..).step_by(BAND_ROWS).zip(rows.squares.chunks(BAND_ROWS)) {
        let mut terms = [0; BAND_ROWS];
        for (at, square) in squares.iter().enumerate() {
            let code = rows.values[(band + at) * stride..][..stride].iter();
            let sum = code.fold(0i32, |sum, &value| sum.wrapping_add(value.into()));
            terms[at] = square + pairs::SHORT_FLOOR - 2 * i32::from(MIDDLE) * sum;
        }
        let band_end = band + squares.len();
        for start in (0..if SAME { band_end } else { width }).step_by(TILE_COLUMNS) {
            let panel = &columns.values[start / PAIR_COLUMNS * PAIR_COLUMNS * stride..]
                [..PAIR_COLUMNS * stride];
            let (panel, part) = (panel.as_chunks().0.as_chunks().0, start / TILE_COLUMNS % 4);
            let squares = &columns.squares.as_chunks().0[start / TILE_COLUMNS];
            for first in (if SAME { start.max(band) } else { band }..band_end).step_by(PAIR_ROWS) {
                let dots = centred_products(pairs::fours(rows, first, panel.len()), panel, part);
                let mut tile = [_mm256_setzero_si256(); PAIR_ROWS];
                for row in 0..PAIR_ROWS {
                    tile[row] = shortened(dots[row], terms[first - band + row], squares);
                    let line: [u16; TILE_COLUMNS] = transmute!(tile[row]);
                    shorts[(first + row) * width + start..][..TILE_COLUMNS].copy_from_slice(&line);
                }
                if SAME && start + TILE_COLUMNS <= first {
                    for (column, line) in (start..).zip(transposed(tile)) {
                        shorts[column * width + first..][..PAIR_ROWS].copy_from_slice(&line);
                    }
                }
            }
        }
    }
}

/// The products of some rows with a quarter of a panel's columns, less `MIDDLE` in each value.
#[inline]
#[target_feature(enable = "avx2")]
fn centred_products(
    codes: [&[[u8; 4]]; PAIR_ROWS],
    panel: &[[[u8; 64]; 4]],
    part: usize,
) -> [[__m256i; 2]; PAIR_ROWS] {
    let (middle, ones) = (_mm256_set1_epi8(MIDDLE), _mm256_set1_epi16(1));
    let mut dots = [[_mm256_setzero_si256(); 2]; PAIR_ROWS];
    for (at, [low, high]) in panel.as_chunks::<2>().0.iter().enumerate() {
        let (low, high): ([__m256i; 2], [__m256i; 2]) =
            (transmute!(low[part]), transmute!(high[part]));
        let low = [_mm256_sub_epi8(low[0], middle), _mm256_sub_epi8(low[1], middle)];
        let high = [_mm256_sub_epi8(high[0], middle), _mm256_sub_epi8(high[1], middle)];
        for (dots, code) in dots.iter_mut().zip(codes) {
            let own = &code.as_chunks::<2>().0[at];
            let own = [
                _mm256_set1_epi32(i32::from_le_bytes(own[0])),
                _mm256_set1_epi32(i32::from_le_bytes(own[1])),
            ];
            for half in 0..2 {
                let products = _mm256_add_epi16(
                    _mm256_maddubs_epi16(own[0], low[half]),
                    _mm256_maddubs_epi16(own[1], high[half]),
                );
                dots[half] = _mm256_add_epi32(dots[half], _mm256_madd_epi16(products, ones));
            }
        }
    }
    dots
}

/// The short distances of one row, given the part of them that depends on the row alone.
#[inline]
#[target_feature(enable = "avx2")]
fn shortened(mut dots: [__m256i; 2], own: i32, squares: &[i32; TILE_COLUMNS]) -> __m256i {
    let squares: [__m256i; 2] = transmute!(*squares);
    for (dot, squares) in dots.iter_mut().zip(squares) {
        let both = _mm256_add_epi32(_mm256_set1_epi32(own), squares);
        let distances = _mm256_sub_epi32(both, _mm256_add_epi32(*dot, *dot));
        let bits = _mm256_castps_si256(_mm256_cvtepi32_ps(distances));
        *dot =
            _mm256_srli_epi32::<16>(_mm256_slli_epi32::<{ 16 - pairs::SHORT_SHIFT as i32 }>(bits));
    }
    _mm256_permute4x64_epi64::<0b1101_1000>(_mm256_packus_epi32(dots[0], dots[1]))
}

#[inline]
#[target_feature(enable = "avx2")]
fn transposed([a, b, c, d]: [__m256i; PAIR_ROWS]) -> [[u16; PAIR_ROWS]; TILE_COLUMNS] {
    let (ab_low, cd_low) = (_mm256_unpacklo_epi16(a, b), _mm256_unpacklo_epi16(c, d));
    let (ab_high, cd_high) = (_mm256_unpackhi_epi16(a, b), _mm256_unpackhi_epi16(c, d));
    // Each has two of the first eight columns, and then two of the last eight.
    let [[a, e], [b, f], [c, g], [d, h]]: [[__m128i; 2]; 4] = transmute!([
        _mm256_unpacklo_epi32(ab_low, cd_low),
        _mm256_unpackhi_epi32(ab_low, cd_low),
        _mm256_unpacklo_epi32(ab_high, cd_high),
        _mm256_unpackhi_epi32(ab_high, cd_high),
    ]);
    transmute!([a, b, c, d, e, f, g, h])
}
