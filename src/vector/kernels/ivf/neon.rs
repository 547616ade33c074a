//! The cell kernels for AArch64.

use std::arch::aarch64::*;

use zerocopy::transmute;

use super::generic::{self, instances};
use super::{ByteVector, CellBlocks, CellQuery, Found, IvfKernels, QUERIES_PER_SCAN};
use crate::vector::cell_blocks::{LANES, PANEL_TERMS, panel_bytes};
use crate::vector::kernels::neon::lanes::{compress, four, mask_of};
use crate::vector::kernels::neon::products::{Factors, add_products};
use crate::vector::kernels::simd::detected;
use crate::vector::kernels::{Item, Prefetcher};

/// Only for the tables that `neon::detect` and `neon::detect_dotprod` give.
pub(in crate::vector::kernels) fn kernels<const DOT: bool>() -> IvfKernels {
    IvfKernels {
        round: detected!(round(values, out)),
        estimate_panels: detected!(estimate_panels::<DOT>(panels, query, bounds, out)),
        scan_codes: detected!(scan_codes::<DOT>(cell, cell_queries, upcoming)),
        drop_beyond: detected!(drop_beyond(found)),
        kth_least: detected!(kth_least(scores, k, slack)),
        take_within: detected!(take_within(scores, limit, out)),
        ..super::portable::KERNELS
    }
}

instances!(
    |scores: &[f32; LANES], limit: u32| {
        let fours: [uint32x4_t; 4] = transmute!(*scores);
        mask_of(four(|at| vcleq_u32(fours[at], vdupq_n_u32(limit))))
    },
    #[target_feature(enable = "neon")]
);

#[inline]
#[target_feature(enable = "neon")]
fn estimates(
    [base, floor]: [f32; 2],
    [slopes, offsets]: [float32x4_t; 2],
    scale: f32,
    products: int32x4_t,
) -> float32x4_t {
    let slants = vmulq_f32(slopes, vmulq_n_f32(vcvtq_f32_s32(products), scale));
    let estimates = vsubq_f32(vaddq_f32(vdupq_n_f32(base), offsets), slants);
    // `vmaxq_f32` would let a NaN through.
    vbslq_f32(vcgtq_f32(estimates, vdupq_n_f32(floor)), estimates, vdupq_n_f32(floor))
}

#[inline]
#[target_feature(enable = "neon")]
fn within(scores: [float32x4_t; 4], bound: f32) -> u16 {
    mask_of(four(|at| vcleq_f32(scores[at], vdupq_n_f32(bound))))
}

#[target_feature(enable = "neon")]
fn estimate_panels<const DOT: bool>(
    panels: &[u8],
    query: &ByteVector,
    bounds: [f32; 2],
    out: &mut Vec<f32>,
) {
    let (sixteens, bias) = (query.values.as_chunks::<16>().0, query.panel_bias());
    for panel in panels.chunks_exact(panel_bytes(query.values.len())) {
        let Some((terms, values)) = panel.split_first_chunk::<PANEL_TERMS>() else { return };
        let mut sums = [vdupq_n_s32(-bias); 4];
        for (bytes, sixteen) in values.as_chunks::<256>().0.iter().zip(sixteens) {
            let [a, b, c, d]: [[int8x16_t; 4]; 4] = transmute!(*bytes);
            for (at, sums) in sums.iter_mut().enumerate() {
                let fours = [a[at], b[at], c[at], d[at]];
                *sums = add_products::<DOT>(*sums, fours, transmute!(*sixteen), Factors::Panel);
            }
        }
        let [slopes, offsets]: [[float32x4_t; 4]; 2] = transmute!(*terms);
        let quarter =
            |at: usize| estimates(bounds, [slopes[at], offsets[at]], query.scale, sums[at]);
        let all: [f32; LANES] = transmute!(four(quarter));
        out.extend_from_slice(&all);
    }
}

#[target_feature(enable = "neon")]
fn scan_codes<const DOT: bool>(
    cell: &CellBlocks,
    cell_queries: &mut [CellQuery],
    upcoming: &mut Prefetcher,
) {
    // Without the extension, the registers hold only one query.
    let (shared, single) =
        cell_queries.split_at_mut(if DOT { cell_queries.len() / 2 * 2 } else { 0 });
    let (groups, pair) = shared.as_chunks_mut::<QUERIES_PER_SCAN>();
    groups.iter_mut().for_each(|group| scan_for::<DOT, QUERIES_PER_SCAN>(cell, group, upcoming));
    pair.as_chunks_mut().0.iter_mut().for_each(|pair| scan_for::<DOT, 2>(cell, pair, upcoming));
    single.iter_mut().for_each(|one| scan_for::<DOT, 1>(cell, std::array::from_mut(one), upcoming));
}

/// The four pairs of bits of each byte, lowest first.
#[inline]
#[target_feature(enable = "neon")]
fn levels(bits: uint8x16_t) -> [int8x16_t; 4] {
    let shifted = [bits, vshrq_n_u8::<2>(bits), vshrq_n_u8::<4>(bits), vshrq_n_u8::<6>(bits)];
    four(|at| vreinterpretq_s8_u8(vandq_u8(shifted[at], vdupq_n_u8(3))))
}

/// The codes are unpacked once for all the queries.
#[inline]
#[target_feature(enable = "neon")]
fn scan_for<const DOT: bool, const N: usize>(
    cell: &CellBlocks,
    cell_queries: &mut [CellQuery; N],
    upcoming: &mut Prefetcher,
) {
    let chunks = cell_queries[0].query.values.len() / 16;
    let mut queries: [&[[i8; 16]]; N] = [&[]; N];
    for (sixteens, cell_query) in queries.iter_mut().zip(&*cell_queries) {
        *sixteens = &cell_query.query.values.as_chunks().0[..chunks];
    }
    generic::each_block((cell, 16 * chunks), upcoming, |terms, codes, (slot, mask)| {
        let mut sums = [[vdupq_n_s32(0); 4]; N];
        for (chunk, bytes) in codes[..chunks].iter().enumerate() {
            let quarters: [uint8x16_t; 4] = transmute!(*bytes);
            let levels = four(|quarter| levels(quarters[quarter]));
            for (sums, query) in sums.iter_mut().zip(&queries) {
                let sixteen = transmute!(query[chunk]);
                *sums =
                    four(|at| add_products::<DOT>(sums[at], levels[at], sixteen, Factors::Levels));
            }
        }
        let terms: [uint32x4_t; 4] = transmute!(*terms);
        for (own, CellQuery { query, base, found }) in cell_queries.iter_mut().enumerate() {
            let all = four(|at| {
                let slopes = vandq_u32(terms[at], vdupq_n_u32(0xffff_0000));
                let terms = transmute!([slopes, vshlq_n_u32::<16>(terms[at])]);
                let doubled = vshlq_n_s32::<1>(sums[own][at]);
                let products = vsubq_s32(doubled, vdupq_n_s32(query.code_bias()));
                estimates([*base, 0.0], terms, query.scale, products)
            });
            generic::keep(transmute!(all), slot, mask & within(all, found.bound), found);
        }
    });
}

#[target_feature(enable = "neon")]
fn drop_beyond(found: &mut Found) {
    let Found { scores, slots, len, bound } = found;
    let mut kept = 0;
    for start in (0..*len).step_by(LANES) {
        let sixteens =
            (scores[start..].first_chunk::<LANES>(), slots[start..].first_chunk::<LANES>());
        let (Some(&all_scores), Some(&all_slots)) = sixteens else { break };
        let present = !u16::MAX.unbounded_shl((*len - start).min(LANES) as u32);
        let mask = present & within(transmute!(all_scores), *bound);
        let [bits, numbers]: [[uint32x4_t; 4]; 2] = [transmute!(all_scores), transmute!(all_slots)];
        let (scores, slots, mut at) =
            (&mut scores[kept..][..LANES], &mut slots[kept..][..LANES], 0);
        for quarter in 0..4 {
            let (fours, count) = compress([bits[quarter], numbers[quarter]], mask, quarter);
            let fours: ([f32; 4], [u32; 4]) = (transmute!(fours[0]), transmute!(fours[1]));
            scores[at..][..4].copy_from_slice(&fours.0);
            slots[at..][..4].copy_from_slice(&fours.1);
            at += count;
        }
        kept += at;
    }
    *len = kept;
}
