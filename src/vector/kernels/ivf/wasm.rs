//! The cell kernels for WebAssembly with SIMD. Its only dot product is of 16-bit pairs, so the even and the odd
//! bytes are multiplied in turn.

use std::arch::wasm32::*;

use zerocopy::transmute;

use super::generic;
use super::{ByteVector, CellBlocks, CellQuery, IvfKernels};
use crate::vector::cell_blocks::{LANES, PANEL_TERMS, panel_bytes};
use crate::vector::kernels::Prefetcher;

pub(in crate::vector::kernels) const KERNELS: IvfKernels =
    IvfKernels { estimate_panels, scan_codes, ..super::portable::KERNELS };

/// For each four of the query's values, the first and third as the halves of a word, and likewise the second and fourth.
/// Each four of sixteen is multiplied by its own factor.
#[inline(always)]
fn pairs(query: &ByteVector, [a, b, c, d]: [i16; 4]) -> Vec<[[u32; 4]; 2]> {
    let factors = i16x8(a, a, b, b, c, c, d, d);
    let scaled = |high_bytes: v128| i16x8_mul(i16x8_shr(high_bytes, 8), factors);
    Vec::from_iter(query.values.as_chunks::<16>().0.iter().map(|&sixteen| {
        let values: v128 = transmute!(sixteen);
        transmute!([scaled(i16x8_shl(values, 8)), scaled(values)])
    }))
}

#[inline(always)]
fn add_products(sums: &mut [v128; 4], values: [v128; 4], mask: u16, pair: u32) {
    for (sum, values) in sums.iter_mut().zip(values) {
        *sum = i32x4_add(
            *sum,
            i32x4_dot_i16x8(v128_and(values, u16x8_splat(mask)), u32x4_splat(pair)),
        );
    }
}

#[inline(always)]
fn odd_bytes([a, b, c, d]: [v128; 4]) -> [v128; 4] {
    [u16x8_shr(a, 8), u16x8_shr(b, 8), u16x8_shr(c, 8), u16x8_shr(d, 8)]
}

#[inline(always)]
fn estimates(
    [base, floor]: [f32; 2],
    [slopes, offsets]: [v128; 2],
    scale: f32,
    products: v128,
) -> v128 {
    let slants = f32x4_mul(slopes, f32x4_mul(f32x4_splat(scale), f32x4_convert_i32x4(products)));
    // This maximum gives its first argument for a NaN.
    f32x4_pmax(f32x4_splat(floor), f32x4_sub(f32x4_add(f32x4_splat(base), offsets), slants))
}

fn estimate_panels(panels: &[u8], query: &ByteVector, bounds: [f32; 2], out: &mut Vec<f32>) {
    let factors = pairs(query, [1; 4]);
    for panel in panels.chunks_exact(panel_bytes(query.values.len())) {
        let Some((terms, values)) = panel.split_first_chunk::<PANEL_TERMS>() else { return };
        let mut sums = [i32x4_splat(query.panel_bias().wrapping_neg()); 4];
        for (bytes, [even, odd]) in values.as_chunks::<256>().0.iter().zip(&factors) {
            for (at, bytes) in bytes.as_chunks::<64>().0.iter().enumerate() {
                let values: [v128; 4] = transmute!(*bytes);
                add_products(&mut sums, values, 0xff, even[at]);
                add_products(&mut sums, odd_bytes(values), u16::MAX, odd[at]);
            }
        }
        let [slopes, offsets]: [[v128; 4]; 2] = transmute!(*terms);
        let all: [v128; 4] = std::array::from_fn(|at| {
            estimates(bounds, [slopes[at], offsets[at]], query.scale, sums[at])
        });
        let all: [f32; LANES] = transmute!(all);
        out.extend_from_slice(&all);
    }
}

/// A level is masked where it lies in its byte, and the query makes up for the shift, so every product is 64 times too large.
fn scan_codes(cell: &CellBlocks, cell_queries: &mut [CellQuery], upcoming: &mut Prefetcher) {
    for CellQuery { query, base, found } in cell_queries {
        let factors = pairs(query, [64, 16, 4, 1]);
        generic::each_block((cell, query.values.len()), upcoming, |terms, codes, (slot, mask)| {
            let mut sums = [i32x4_splat(0); 4];
            for (bytes, factors) in codes.iter().zip(&factors) {
                let even: [v128; 4] = transmute!(*bytes);
                for (half, levels) in [even, odd_bytes(even)].into_iter().enumerate() {
                    (0..4).for_each(|at| {
                        add_products(&mut sums, levels, 3 << (2 * at), factors[half][at])
                    });
                }
            }
            let (terms, mut within): ([v128; 4], u16) = (transmute!(*terms), 0);
            let all: [v128; 4] = std::array::from_fn(|at| {
                let terms =
                    [v128_and(terms[at], u32x4_splat(0xffff_0000)), u32x4_shl(terms[at], 16)];
                let products = i32x4_sub(i32x4_shr(sums[at], 5), i32x4_splat(query.code_bias()));
                let four = estimates([*base, 0.0], terms, query.scale, products);
                within |=
                    u16::from(i32x4_bitmask(f32x4_le(four, f32x4_splat(found.bound)))) << (4 * at);
                four
            });
            generic::keep(transmute!(all), slot, mask & within, found);
        });
    }
}
