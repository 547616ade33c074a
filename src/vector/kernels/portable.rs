//! Kernels in plain Rust, shaped so that the compiler vectorises them.

use half::f16;

use super::{
    EdgeSums, Item, Kernels, PANEL_QUERIES, PANEL_ROWS, Prefetcher, RowKernels, SignTable,
};
use super::{LANES, PAIR_COLUMNS, PairSide, element, pairs, to_each};
use crate::vector::edge_blocks::{self, BLOCK_EDGES};

/// The kernels for rows of one type, given how to widen a value.
macro_rules! row_kernels {
    ($one:path) => {
        RowKernels {
            l2: |query, row, scale| {
                sum_pairs(query, row.as_chunks().0, |x, y| square(x - scale * $one(y)))
            },
            dot: |query, row| sum_pairs(query, row.as_chunks().0, |x, y| x * $one(y)),
            l1: |query, row| sum_pairs(query, row.as_chunks().0, |x, y| (x - $one(y)).abs()),
            square: |row| sum_pairs(row.as_chunks().0, row.as_chunks().0, |x, y| $one(x) * $one(y)),
            widen: |row, out| {
                out.iter_mut().zip(row.as_chunks().0).for_each(|(out, &value)| *out = $one(value));
            },
        }
    };
}

pub(super) const KERNELS: Kernels = Kernels {
    ivf: super::ivf::portable::KERNELS,
    bits: super::bits::PORTABLE,
    l2: |a, b, scale| sum_pairs(a, b, |x, y| square(x - scale * y)),
    dot: |a, b| sum_pairs(a, b, |x, y| x * y),
    l2_to_code: |a, code| sum_pairs(a, code, |x, y| square(x - f32::from(y))),
    rows: [
        row_kernels!(element::of_f32),
        row_kernels!(element::of_f16),
        row_kernels!(element::of_bf16),
        row_kernels!(element::of_u8),
        row_kernels!(element::of_i8),
    ],
    l2_codes,
    l2_codes_to_each: |from, table, nodes, out| to_each(l2_codes, (from, table), nodes, out),
    pair_distances,
    pair_distances_among: pair_distances,
    next_pick,
    flip_and_mix,
    edge_signs,
    scan_edges,
    insert_sorted,
    panel,
};

#[inline(always)]
fn square(value: f32) -> f32 {
    value * value
}

#[inline(always)]
fn total<const N: usize>(mut lanes: [f32; N]) -> f32 {
    for half in (0..N.ilog2()).rev().map(|level| 1 << level) {
        (0..half).for_each(|lane| lanes[lane] += lanes[lane + half]);
    }
    lanes[0]
}

#[inline(always)]
fn sum_pairs<A: Copy, B: Copy>(a: &[A], b: &[B], term: impl Fn(A, B) -> f32) -> f32 {
    let length = a.len().min(b.len());
    let (a, a_rest) = a[..length].as_chunks::<LANES>();
    let (b, b_rest) = b[..length].as_chunks::<LANES>();
    let mut lanes = [0.0; LANES];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..LANES {
            lanes[lane] += term(a[lane], b[lane]);
        }
    }
    let mut rest = a_rest.iter().zip(b_rest).map(|(&x, &y)| term(x, y));
    lanes[..a_rest.len() / 8 * 8].iter_mut().zip(&mut rest).for_each(|(sum, term)| *sum += term);
    rest.fold(total(lanes), |sum, term| sum + term)
}

fn l2_codes(a: &[u8], b: &[u8]) -> f32 {
    let squares = a.iter().zip(b).map(|(&x, &y)| u32::from(x.abs_diff(y)).pow(2));
    squares.fold(0, u32::wrapping_add) as f32
}

fn pair_distances(rows: &PairSide, columns: &PairSide, shorts: &mut [u16]) {
    let (stride, mut shorts) = (rows.stride(), shorts.as_chunks_mut::<PAIR_COLUMNS>().0.iter_mut());
    for (row, own) in rows.values.chunks_exact(stride).zip(&rows.squares) {
        let panels = columns.values.chunks_exact(PAIR_COLUMNS * stride);
        for ((panel, squares), shorts) in
            panels.zip(columns.squares.chunks(PAIR_COLUMNS)).zip(&mut shorts)
        {
            // Four products of 7 bits fit in 16.
            let mut dots = [0; PAIR_COLUMNS];
            let panel = panel.as_chunks::<4>().0.as_chunks::<PAIR_COLUMNS>().0;
            for (fours, own) in panel.iter().zip(row.as_chunks::<4>().0) {
                for (dot, four) in dots.iter_mut().zip(fours) {
                    let products =
                        std::array::from_fn(|at| u16::from(own[at]) * u16::from(four[at]));
                    let [a, b, c, d]: [u16; 4] = products;
                    *dot += i32::from(a + b + c + d);
                }
            }
            for ((short, dot), square) in shorts.iter_mut().zip(dots).zip(squares) {
                *short = pairs::shorten((own - dot) + (square - dot));
            }
        }
    }
}

fn next_pick(open: &mut [u16], last_pick: &[u16], slack: u16) -> Option<usize> {
    for (short, hiding) in open.iter_mut().zip(last_pick) {
        *short = if hiding.saturating_add(slack) < *short { pairs::NO_DISTANCE } else { *short };
    }
    let least = open.iter().copied().fold(pairs::NO_DISTANCE, u16::min);
    let at =
        open.iter().position(|&short| short == least).filter(|_| least != pairs::NO_DISTANCE)?;
    open[at] = pairs::NO_DISTANCE;
    Some(at)
}

fn flip_and_mix(values: &mut [f32], signs: &[f32]) {
    let scale = (values.len() as f32).sqrt().recip();
    for (value, sign) in values.iter_mut().zip(signs) {
        *value *= sign * scale;
    }
    for half in (0..values.len().trailing_zeros()).map(|level| 1 << level) {
        for pair in values.chunks_exact_mut(2 * half) {
            let (low, high) = pair.split_at_mut(half);
            for (a, b) in low.iter_mut().zip(high) {
                (*a, *b) = (*a + *b, *a - *b);
            }
        }
    }
}

fn edge_signs(u: &[f32], v: &[f32], signs: &mut [u8]) -> EdgeSums {
    let (mut sums, signs) = ([[0.0; 16]; 3], signs.as_chunks_mut::<2>().0);
    for ((u, v), bytes) in u.as_chunks::<16>().0.iter().zip(v.as_chunks::<16>().0).zip(signs) {
        let mut bits = 0;
        for lane in 0..16 {
            let r = v[lane] - u[lane];
            bits |= u16::from(r > 0.0) << lane;
            sums[0][lane] += r * r;
            sums[1][lane] += r.abs();
            sums[2][lane] += if r > 0.0 { u[lane] } else { -u[lane] };
        }
        *bytes = bits.to_le_bytes();
    }
    sums.map(total)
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
    for block in blocks.chunks_exact(edge_blocks::block_bytes(width)) {
        upcoming.advance();
        let mut sums = [0u16; BLOCK_EDGES];
        for (signs, table) in block[edge_blocks::SIGNS_AT..].as_chunks::<32>().0.iter().zip(tables)
        {
            for (edge, sum) in sums.iter_mut().enumerate() {
                let (low, high) = (usize::from(signs[edge]), usize::from(signs[16 + edge]));
                let entries = [low & 15, 16 + (high & 15), 32 + (low >> 4), 48 + (high >> 4)];
                *sum = entries.iter().fold(*sum, |sum, &at| sum.wrapping_add(table[at].into()));
            }
        }
        let handles = block.as_chunks::<4>().0;
        let factor = |at: usize| f16::from_le_bytes([block[at], block[at + 1]]).to_f32();
        for (edge, sum) in sums.into_iter().enumerate() {
            let product = table.scale * f32::from(sum) - table.bias;
            let offset =
                factor(edge_blocks::OFFSETS_AT + 2 * edge) * edge_blocks::offset_unit(width);
            let estimate = base + offset - factor(edge_blocks::SLOPES_AT + 2 * edge) * product;
            if estimate <= limit {
                let score = if estimate > 0.0 { estimate } else { 0.0 };
                out.push(Item::new(score, u32::from_le_bytes(handles[edge])));
            }
        }
    }
}

fn insert_sorted(items: &mut [u64], new_items: &[u64]) {
    for &new_item in new_items {
        let at = items.partition_point(|&item| item <= new_item);
        if at < items.len() {
            items.copy_within(at..items.len() - 1, at + 1);
            items[at] = new_item;
        }
    }
}

fn panel(
    rows: &[f32],
    queries: &[f32],
    row_terms: &[f32; PANEL_ROWS],
    query_terms: &[f32; PANEL_QUERIES],
) -> [u32; PANEL_QUERIES] {
    let mut dots = [[0.0; PANEL_ROWS]; PANEL_QUERIES];
    let columns = rows.as_chunks::<PANEL_ROWS>().0.iter();
    for (rows, queries) in columns.zip(queries.as_chunks::<PANEL_QUERIES>().0) {
        for (dots, query) in dots.iter_mut().zip(queries) {
            for (dot, row) in dots.iter_mut().zip(rows) {
                *dot += row * query;
            }
        }
    }
    std::array::from_fn(|query| {
        let below = |row: usize| dots[query][row] < row_terms[row] + query_terms[query];
        (0..PANEL_ROWS).fold(0, |mask, row| mask | u32::from(!below(row)) << row)
    })
}
