//! The cell kernels for any CPU, which define what the others must give.

use super::generic::{self, instances};
use super::{ByteVector, CellBlocks, CellQuery, IvfKernels};
use crate::vector::cell_blocks::{LANES, PANEL_TERMS, panel_bytes};
use crate::vector::kernels::{Item, Prefetcher};

pub(in crate::vector::kernels) const KERNELS: IvfKernels = IvfKernels {
    round,
    estimate_panels,
    scan_codes,
    drop_beyond: generic::drop_beyond,
    kth_least,
    take_within,
    subtract_bf16: generic::subtract_bf16,
    round_to_levels: |quantizer, scale| quantizer.round(scale),
    decode: |shape, code, base, out| shape.decode(code, base, out),
};

instances!(|scores: &[f32; LANES], limit| mask_of(|lane| scores[lane].to_bits() <= limit));

#[inline(always)]
fn mask_of(holds: impl Fn(usize) -> bool) -> u16 {
    (0..LANES).fold(0, |mask, lane| mask | u16::from(holds(lane)) << lane)
}

/// Adds each lane's four bytes, as `value` reads them, times four values of a query.
#[inline(always)]
fn add_products(sums: &mut [i32; 64], bytes: &[u8; 64], four: &[i8; 4], value: impl Fn(u8) -> u8) {
    for (at, (sum, &byte)) in sums.iter_mut().zip(bytes).enumerate() {
        let product = i16::from(value(byte)).wrapping_mul(four[at % 4].into());
        *sum = sum.wrapping_add(product.into());
    }
}

#[inline(always)]
fn lane_sum(sums: &[i32; 64], lane: usize) -> i32 {
    sums[4 * lane..][..4].iter().fold(0, |all, &sum| all.wrapping_add(sum))
}

#[inline(always)]
fn estimate([base, floor]: [f32; 2], [slope, offset]: [f32; 2], scale: f32, product: i32) -> f32 {
    let estimate = (base + offset) - slope * (scale * product as f32);
    if estimate > floor { estimate } else { floor }
}

fn estimate_panels(panels: &[u8], query: &ByteVector, bounds: [f32; 2], out: &mut Vec<f32>) {
    for panel in panels.chunks_exact(panel_bytes(query.values.len())) {
        let ((terms, values), mut sums) = (panel.split_at(PANEL_TERMS), [0; 64]);
        for (bytes, four) in values.as_chunks().0.iter().zip(query.values.as_chunks().0) {
            add_products(&mut sums, bytes, four, |byte| byte);
        }
        let term = |at: usize| f32::from_le_bytes(terms.as_chunks().0[at]);
        out.extend((0..LANES).map(|lane| {
            let product = lane_sum(&sums, lane).wrapping_sub(query.panel_bias());
            estimate(bounds, [term(lane), term(LANES + lane)], query.scale, product)
        }));
    }
}

fn scan_codes(cell: &CellBlocks, cell_queries: &mut [CellQuery], upcoming: &mut Prefetcher) {
    cell_queries.iter_mut().for_each(|cell_query| scan_for(cell, cell_query, upcoming));
}

fn scan_for(
    cell: &CellBlocks,
    CellQuery { query, base, found }: &mut CellQuery,
    upcoming: &mut Prefetcher,
) {
    let (of, sixteens) = ((cell, query.values.len()), query.values.as_chunks::<16>().0);
    generic::each_block(of, upcoming, |terms, codes, (slot, mask)| {
        let mut sums = [0; 64];
        for (bytes, sixteen) in codes.iter().zip(sixteens) {
            for (pair, four) in sixteen.as_chunks().0.iter().enumerate() {
                add_products(&mut sums, bytes, four, |byte| byte >> (2 * pair) & 3);
            }
        }
        let estimates = std::array::from_fn(|lane| {
            let both = u32::from_le_bytes(terms.as_chunks().0[lane]);
            let terms = [both & 0xffff_0000, both << 16].map(f32::from_bits);
            let product = lane_sum(&sums, lane).wrapping_mul(2).wrapping_sub(query.code_bias());
            estimate([*base, 0.0], terms, query.scale, product)
        });
        generic::keep(
            estimates,
            slot,
            mask & mask_of(|lane| estimates[lane] <= found.bound),
            found,
        );
    });
}
