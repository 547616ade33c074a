//! What the kernels with intrinsics have in common.

/// Makes a plain function pointer of a function that needs the CPU features.
macro_rules! detected {
    ($kernel:ident $(::<$choice:ident>)? ($($argument:ident),+)) => {
        // SAFETY: the pointer is reachable only through `detect`, which has checked the features.
        |$($argument),+| unsafe { $kernel $(::<$choice>)? ($($argument),+) }
    };
}
pub(super) use detected;

/// Defines `ROWS`, `l2_to_code` and `mix_eights`, given how to widen eight values of each type. The
/// module supplies the type `Eight` of eight floats, with `splat`, `add`, `sub`, `mul` and `total`.
macro_rules! row_kernels {
    (features: $features:literal, f16: $f16:expr, bf16: $bf16:expr, u8: $u8:expr, i8: $i8:expr,) => {
        use crate::vector::kernels::{RowKernels, element};

        /// By `Store as usize`.
        pub(super) const ROWS: [RowKernels; 5] = [
            row_kernels!($features, 4, element::of_f32, |bytes| transmute!(*bytes)),
            row_kernels!($features, 2, element::of_f16, $f16),
            row_kernels!($features, 2, element::of_bf16, $bf16),
            row_kernels!($features, 1, element::of_u8, $u8),
            row_kernels!($features, 1, element::of_i8, $i8),
        ];

        #[inline(always)]
        fn load(values: &[f32; 8]) -> Eight {
            transmute!(*values)
        }

        #[inline]
        #[target_feature(enable = $features)]
        fn squares(values: Eight) -> Eight {
            mul(values, values)
        }

        #[inline]
        #[target_feature(enable = $features)]
        fn sum_pairs<A: Copy, B: Copy>(
            a: &[A],
            b: &[B],
            terms: impl Fn(&[A; 8], &[B; 8]) -> Eight,
            term: impl Fn(A, B) -> f32,
        ) -> f32 {
            let length = a.len().min(b.len());
            let ((a, a_tail), (b, b_tail)) = (a[..length].as_chunks(), b[..length].as_chunks());
            let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
            let mut sums = [splat(0.0); 4];
            for (a, b) in a.iter().zip(b) {
                for i in 0..4 {
                    sums[i] = add(sums[i], terms(&a[i], &b[i]));
                }
            }
            for (i, sum) in sums.iter_mut().enumerate().take(3) {
                if let (Some(a), Some(b)) = (a_rest.get(i), b_rest.get(i)) {
                    *sum = add(*sum, terms(a, b));
                }
            }
            let sum = add(add(sums[0], sums[2]), add(sums[1], sums[3]));
            a_tail.iter().zip(b_tail).fold(total(sum), |sum, (&x, &y)| sum + term(x, y))
        }

        #[target_feature(enable = $features)]
        pub(super) fn l2_to_code(a: &[f32], code: &[u8]) -> f32 {
            let widen: &dyn Fn(&[[u8; 1]; 8]) -> Eight = &$u8;
            let term = |a: f32, b| (a - element::of_u8(b)) * (a - element::of_u8(b));
            sum_pairs(a, code.as_chunks().0, |a, b| squares(sub(load(a), widen(b))), term)
        }

        /// The levels of the Hadamard transform that combine whole groups of eight values.
        #[inline]
        #[target_feature(enable = $features)]
        fn mix_eights(values: &mut [[f32; 8]]) {
            for half in (0..values.len().trailing_zeros()).map(|level| 1 << level) {
                for pair in values.chunks_exact_mut(2 * half) {
                    let (low, high) = pair.split_at_mut(half);
                    for (a, b) in low.iter_mut().zip(high) {
                        let (x, y) = (load(a), load(b));
                        (*a, *b) = (transmute!(add(x, y)), transmute!(sub(x, y)));
                    }
                }
            }
        }
    };
    // The kernels for one type, given how to widen one value and the bytes of eight.
    ($features:literal, $size:literal, $one:path, $eight:expr) => {{
        #[inline]
        #[target_feature(enable = $features)]
        fn eight(bytes: &[[u8; $size]; 8]) -> Eight {
            let widen: &dyn Fn(&[[u8; $size]; 8]) -> Eight = &$eight;
            widen(bytes)
        }

        #[target_feature(enable = $features)]
        fn l2(query: &[f32], row: &[u8], scale: f32) -> f32 {
            let scaled = |b: &_| mul(splat(scale), eight(b));
            let term = |a: f32, b| (a - scale * $one(b)) * (a - scale * $one(b));
            let terms = |a: &_, b: &_| squares(sub(load(a), scaled(b)));
            sum_pairs(query, row.as_chunks().0, terms, term)
        }

        #[target_feature(enable = $features)]
        fn dot(query: &[f32], row: &[u8]) -> f32 {
            let terms = |a: &_, b: &_| mul(load(a), eight(b));
            sum_pairs(query, row.as_chunks().0, terms, |a, b| a * $one(b))
        }

        #[target_feature(enable = $features)]
        fn l1(query: &[f32], row: &[u8]) -> f32 {
            let terms = |a: &_, b: &_| {
                let gaps: [f32; 8] = transmute!(sub(load(a), eight(b)));
                load(&gaps.map(f32::abs))
            };
            sum_pairs(query, row.as_chunks().0, terms, |a, b| (a - $one(b)).abs())
        }

        #[target_feature(enable = $features)]
        fn square(row: &[u8]) -> f32 {
            let row = row.as_chunks().0;
            sum_pairs(row, row, |a, _| squares(eight(a)), |a, _| $one(a) * $one(a))
        }

        #[target_feature(enable = $features)]
        fn widen(row: &[u8], out: &mut [f32]) {
            let (row, length) = (row.as_chunks::<$size>().0, out.len().min(row.len() / $size));
            let ((row, tail), (out, rest)) =
                (row[..length].as_chunks(), out.split_at_mut(length / 8 * 8));
            for (out, bytes) in out.as_chunks_mut::<8>().0.iter_mut().zip(row) {
                *out = transmute!(eight(bytes));
            }
            rest.iter_mut().zip(tail).for_each(|(out, &value)| *out = $one(value));
        }

        RowKernels {
            l2: detected!(l2(query, row, scale)),
            dot: detected!(dot(query, row)),
            l1: detected!(l1(query, row)),
            square: detected!(square(row)),
            widen: detected!(widen(row, out)),
        }
    }};
}
pub(super) use row_kernels;

/// Gives each function the CPU features that `avx512::detect` checks.
#[cfg(target_arch = "x86_64")]
macro_rules! with_avx512 {
    ($($function:item)+) => {
        $(#[target_feature(enable = "avx2,fma,f16c,popcnt,avx512f,avx512bw,avx512vl,avx512dq,avx512vnni")]
        $function)+
    };
}
#[cfg(target_arch = "x86_64")]
pub(super) use with_avx512;

/// For each mask of eight lanes, the numbers of its set lanes, first to last.
#[cfg(target_arch = "x86_64")]
pub(super) static SET_LANES: [[u8; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut at = 0;
    while at < 256 * 8 {
        let (mask, lane) = (at / 8usize, at % 8);
        if mask >> lane & 1 == 1 {
            table[mask][(mask & ((1 << lane) - 1)).count_ones() as usize] = lane as u8;
        }
        at += 1;
    }
    table
};
