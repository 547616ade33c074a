//! Kernels for AArch64, in two sets. Those with `DOT` use the dot-product extension.

mod codes;
mod floats;
pub(super) mod lanes;
pub(super) mod products;
mod walk;

use std::arch::{asm, is_aarch64_feature_detected};

use zerocopy::IntoBytes;

use self::codes::{l2_codes, l2_codes_to_each, next_pick, pair_distances};
use self::floats::{ROWS, edge_signs, flip_and_mix, l2_to_code, panel};
use self::walk::{insert_sorted, scan_edges};
use super::simd::detected;
use super::{Kernels, RowKernels, portable};

pub(super) fn detect() -> Option<Kernels> {
    is_aarch64_feature_detected!("neon").then(kernels::<false>)
}

pub(super) fn detect_dotprod() -> Option<Kernels> {
    detect().filter(|_| is_aarch64_feature_detected!("dotprod")).map(|_| kernels::<true>())
}

fn kernels<const DOT: bool>() -> Kernels {
    let [float, half, brain, unsigned, signed] = ROWS;
    // The compiler's own loops widen every type but float16 in fewer instructions.
    let plain = |rows, at: usize| RowKernels { widen: portable::KERNELS.rows[at].widen, ..rows };
    Kernels {
        l2: |a, b, scale| (ROWS[0].l2)(a, b.as_bytes(), scale),
        dot: |a, b| (ROWS[0].dot)(a, b.as_bytes()),
        l2_to_code: detected!(l2_to_code(a, code)),
        rows: [plain(float, 0), half, plain(brain, 2), plain(unsigned, 3), plain(signed, 4)],
        l2_codes: detected!(l2_codes::<DOT>(a, b)),
        l2_codes_to_each: detected!(l2_codes_to_each::<DOT>(from, table, nodes, out)),
        pair_distances: detected!(pair_distances::<DOT>(rows, columns, shorts)),
        pair_distances_among: detected!(pair_distances::<DOT>(rows, columns, shorts)),
        next_pick: detected!(next_pick(open, last_pick, slack)),
        flip_and_mix: detected!(flip_and_mix(values, signs)),
        edge_signs: detected!(edge_signs(u, v, signs)),
        scan_edges: detected!(scan_edges(blocks, table, base, limit, out, upcoming)),
        insert_sorted: detected!(insert_sorted(items, new_items)),
        panel: detected!(panel(rows, queries, row_terms, query_terms)),
        ivf: super::ivf::neon::kernels::<DOT>(),
        bits: super::bits::PORTABLE,
    }
}

#[inline(always)]
pub(crate) fn prefetch_start<T>(place: *const T) {
    // SAFETY: a prefetch of any address has no effect that a program can observe.
    unsafe {
        asm!("prfm pldl1keep, [{}]", in(reg) place.addr(), options(nomem, nostack, preserves_flags));
    }
}
