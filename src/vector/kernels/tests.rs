//! Each set of kernels that this CPU runs against the portable one, bit for bit,
//! and the portable ones against plain sums.

use fastrand::Rng;

use super::*;

pub(crate) const PORTABLE: &Kernels = &portable::KERNELS;

pub(crate) fn all() -> impl Iterator<Item = Kernels> {
    sets().into_iter().filter_map(|(_, kernels)| kernels)
}

#[test]
fn a_limit_gives_the_named_set_or_the_next_that_the_cpu_runs() {
    let runnable = Vec::from_iter(sets().into_iter().filter(|it| it.1.is_some()).map(|it| it.0));
    runnable.iter().for_each(|&name| assert_eq!(up_to(&name.to_uppercase()).0, name));
    assert_eq!([sets()[0].0, "", "mmx"].map(|limit| up_to(limit).0), [runnable[0]; 3]);
}

/// Rounds values to bytes, and checks that every set of kernels agrees.
pub(crate) fn rounded(values: &[f32]) -> ByteVector {
    let mut expected = ByteVector::default();
    (PORTABLE.ivf.round)(values, &mut expected);
    for kernels in all() {
        let mut found = ByteVector::default();
        (kernels.ivf.round)(values, &mut found);
        assert_eq!((&found.values, found.sum), (&expected.values, expected.sum));
        assert_eq!((found.scale, found.square), (expected.scale, expected.square));
    }
    expected
}

pub(crate) fn floats(rng: &mut Rng, count: usize) -> Vec<f32> {
    (0..count).map(|_| rng.f32() * 200.0 - 100.0).collect()
}

pub(crate) fn bytes(rng: &mut Rng, count: usize) -> Vec<u8> {
    (0..count).map(|_| rng.u8(..)).collect()
}

#[track_caller]
fn assert_close(found: f32, expected: f32, scale: f32) {
    assert!((found - expected).abs() <= 1e-4 * scale, "{found} is not {expected}");
}

#[cfg(target_arch = "aarch64")]
#[test]
fn every_set_that_the_cpu_runs_is_offered() {
    let has_dotprod = std::arch::is_aarch64_feature_detected!("dotprod");
    assert_eq!(all().count(), 2 + usize::from(has_dotprod));
}

#[test]
fn float_distances_match_plain_sums_at_every_length() {
    let mut rng = Rng::with_seed(1);
    for length in (0..100).chain([784, 4097]) {
        let (a, b, code) =
            (floats(&mut rng, length), floats(&mut rng, length), bytes(&mut rng, length));
        let as_floats: Vec<f32> = code.iter().map(|&byte| byte.into()).collect();
        let sum = |term: fn(f64, f64) -> f64| {
            a.iter().zip(&b).map(|(&x, &y)| term(x.into(), y.into())).sum::<f64>() as f32
        };
        let (l2, dot) = ((PORTABLE.l2)(&a, &b, 0.3), (PORTABLE.dot)(&a, &b));
        assert_close(l2, sum(|x, y| (x - 0.3 * y).powi(2)), 1e4 * length as f32);
        assert_close(dot, sum(|x, y| x * y), 1e4 * length as f32);
        for kernels in all() {
            assert_eq!(((kernels.l2)(&a, &b, 0.3), (kernels.dot)(&a, &b)), (l2, dot), "{length}");
            assert_eq!((kernels.l2_to_code)(&a, &code), (PORTABLE.l2)(&a, &as_floats, 1.0));
        }
    }
}

#[test]
fn narrow_rows_give_what_their_floats_give() {
    use half::{bf16, f16};
    type Encode = fn(f32) -> (Vec<u8>, f32);
    let types: [Encode; 5] = [
        |x| (x.to_le_bytes().into(), x),
        |x| (f16::from_f32(x).to_le_bytes().into(), f16::from_f32(x).into()),
        |x| (bf16::from_f32(x).to_le_bytes().into(), bf16::from_f32(x).into()),
        |x| (vec![(x + 150.0) as u8], ((x + 150.0) as u8).into()),
        |x| (vec![x as i8 as u8], (x as i8).into()),
    ];
    let mut rng = Rng::with_seed(8);
    for (length, (store, encode)) in
        (0..100).flat_map(|n| std::iter::repeat(n).zip(types.iter().enumerate()))
    {
        let (bytes, row): (Vec<_>, Vec<_>) =
            floats(&mut rng, length).into_iter().map(encode).unzip();
        let (bytes, query) = (bytes.concat(), floats(&mut rng, length));
        for RowKernels { l2, dot, l1, square, widen } in all().map(|kernels| kernels.rows[store]) {
            assert_eq!(l2(&query, &bytes, 0.3), (PORTABLE.l2)(&query, &row, 0.3));
            assert_eq!(dot(&query, &bytes), (PORTABLE.dot)(&query, &row));
            assert_eq!(
                l1(&query, &bytes),
                (PORTABLE.rows[0].l1)(&query, zerocopy::IntoBytes::as_bytes(&row[..]))
            );
            assert_eq!(square(&bytes), (PORTABLE.dot)(&row, &row));
            let mut wide = vec![0.0; length];
            widen(&bytes, &mut wide);
            assert_eq!(wide, row);
        }
    }
}

#[test]
fn distances_between_bits_count_every_bit() {
    let mut rng = Rng::with_seed(9);
    for length in (1..70).chain([256, 1000]) {
        let (from, table) =
            (bytes(&mut rng, length), [bytes(&mut rng, length), vec![0; length]].concat());
        let count = |join: fn(u8, u8) -> u8, row: &[u8]| {
            from.iter().zip(row).map(|(&a, &b)| join(a, b).count_ones()).sum::<u32>() as f32
        };
        let hamming = Vec::from_iter(table.chunks(length).map(|row| count(|a, b| a ^ b, row)));
        let jaccard = Vec::from_iter(
            table
                .chunks(length)
                .zip(&hamming)
                .map(|(row, it)| it / count(|a, b| a | b, row).max(1.0)),
        );
        for (kernels, expected) in
            all().flat_map(|it| it.bits.into_iter().zip([&hamming, &jaccard]))
        {
            let mut found = Vec::new();
            (kernels.to_each)(&from, &table, &[0, 1], &mut found);
            assert_eq!(
                (&found, (kernels.between)(&from, &table[..length])),
                (expected, expected[0])
            );
            assert_eq!((kernels.between)(&table[length..], &table[length..]), 0.0);
        }
    }
}

#[test]
fn code_distances_are_exact_up_to_the_largest() {
    let mut rng = Rng::with_seed(2);
    for length in (1..20).map(|sixteens| 16 * sixteens) {
        let (from, table) = (bytes(&mut rng, length), bytes(&mut rng, 50 * length));
        let nodes = Vec::from_iter((0..length / 8 + 1).map(|_| rng.u32(..50)));
        let code = |&node: &u32| &table[node as usize * length..][..length];
        let expected = Vec::from_iter(nodes.iter().map(|it| (PORTABLE.l2_codes)(&from, code(it))));
        for kernels in all() {
            let mut found = vec![-1.0];
            (kernels.l2_codes_to_each)(&from, &table, &nodes, &mut found);
            assert_eq!(found[1..], expected);
            assert_eq!((kernels.l2_codes)(&from, code(&nodes[0])), expected[0]);
        }
    }
    for kernels in all() {
        assert_eq!(
            (kernels.l2_codes)(&[0; crate::MAX_DIM], &[255; crate::MAX_DIM]),
            65025.0 * 65536.0
        );
    }
}

#[test]
fn mixing_keeps_lengths_and_gives_the_same_bits() {
    let mut rng = Rng::with_seed(3);
    for length in (4..12).map(|power| 1 << power) {
        let signs: Vec<f32> = floats(&mut rng, length).iter().map(|value| value.signum()).collect();
        let original = floats(&mut rng, length);
        let mixed = |kernels: &Kernels| {
            let mut values = original.clone();
            (kernels.flip_and_mix)(&mut values, &signs);
            values
        };
        let plain = mixed(PORTABLE);
        assert!(all().all(|kernels| mixed(&kernels) == plain));
        let square = (PORTABLE.dot)(&original, &original);
        assert_close((PORTABLE.dot)(&plain, &plain), square, square);
    }
}

#[test]
fn edge_signs_agree() {
    let mut rng = Rng::with_seed(4);
    for width in [16, 48, 784] {
        let (u, mut v) = (floats(&mut rng, width), floats(&mut rng, width));
        v[3] = u[3];
        let signed = |kernels: &Kernels| {
            let mut signs = vec![0; width / 8];
            ((kernels.edge_signs)(&u, &v, &mut signs), signs)
        };
        assert!(all().all(|kernels| signed(&kernels) == signed(PORTABLE)));
        assert_close(signed(PORTABLE).0[0], (PORTABLE.l2)(&u, &v, 1.0), 1e4 * width as f32);
    }
}

#[test]
fn sorted_insertion_agrees_with_sorting() {
    let mut rng = Rng::with_seed(6);
    for length in 0..150 {
        let mut random_items = |count| {
            Vec::from_iter((0..count).map(|_| Item::new(rng.u8(..20).into(), rng.u32(..3)).0))
        };
        let (mut items, new) =
            ([vec![0; QUEUE_MARGIN], random_items(length)].concat(), random_items(9));
        items.sort_unstable();
        let mut expected = [items.clone(), new.clone()].concat();
        expected.sort_unstable();
        for kernels in all() {
            let mut found = items.clone();
            (kernels.insert_sorted)(&mut found, &new);
            assert_eq!(found, expected[..items.len()]);
        }
    }
}

#[test]
fn panels_agree_and_let_nan_through() {
    let mut rng = Rng::with_seed(7);
    for width in [1, 7, 128] {
        // Small whole numbers make every sum exact.
        let mut whole = |count| Vec::from_iter((0..count).map(|_| f32::from(rng.i8(-4..5))));
        let (rows, queries) = (whole(width * PANEL_ROWS), whole(width * PANEL_QUERIES));
        let mut row_terms: [f32; PANEL_ROWS] = whole(PANEL_ROWS).try_into().unwrap();
        row_terms[5] = f32::NAN;
        let query_terms = whole(PANEL_QUERIES).try_into().unwrap();
        let masks = (PORTABLE.panel)(&rows, &queries, &row_terms, &query_terms);
        assert!(all().all(|it| (it.panel)(&rows, &queries, &row_terms, &query_terms) == masks));
        assert!(
            masks.iter().all(|mask| mask >> 5 & 1 == 1)
                && masks.iter().any(|&mask| mask != u32::MAX)
        );
    }
}

#[test]
fn short_distances_agree_and_rise_with_the_distance() {
    let mut rng = Rng::with_seed(9);
    for stride in [16, 112, 800] {
        let mut side = |count: usize| {
            let mut values = Vec::from_iter((0..count * stride).map(|_| rng.u8(..128)));
            // The greatest products strain the sums of 16 bits.
            values[..stride].fill(127);
            let square = |code: &[u8]| code.iter().map(|&it| i32::from(it).pow(2)).sum();
            PairSide { squares: values.chunks(stride).map(square).collect(), values }
        };
        let (rows, plain) = (side(2 * PAIR_ROWS), side(2 * PAIR_COLUMNS));
        let value = |at: usize| {
            let (panel, at) = (at / (PAIR_COLUMNS * stride), at % (PAIR_COLUMNS * stride));
            let code = panel * PAIR_COLUMNS + at / 4 % PAIR_COLUMNS;
            plain.values[code * stride + at / (4 * PAIR_COLUMNS) * 4 + at % 4]
        };
        let values = (0..plain.values.len()).map(value).collect();
        let columns = PairSide { values, squares: plain.squares.clone() };
        let distances =
            |row| plain.values.chunks(stride).map(move |it| (PORTABLE.l2_codes)(row, it));
        let expected = rows.values.chunks(stride).flat_map(distances);
        let expected = Vec::from_iter(expected.map(|distance| pairs::shorten(distance as i32)));
        for kernels in all() {
            let mut shorts = vec![0; expected.len()];
            (kernels.pair_distances)(&rows, &columns, &mut shorts);
            assert_eq!(shorts, expected);
        }
    }
    let distances = [0, 1, 2, 1000, 1001, 127 * 127 * crate::MAX_DIM as i32];
    assert!(distances.map(pairs::shorten).is_sorted_by(|a, b| a < b && *b < NO_DISTANCE));
}

#[test]
fn distances_among_the_same_codes_agree() {
    let (mut rng, stride) = (Rng::with_seed(12), 48);
    for count in [4, 20, 64, 148] {
        let width = usize::next_multiple_of(count, PAIR_COLUMNS);
        let (mut rows, mut columns) = (PairSide::default(), PairSide::default());
        rows.values.extend((0..width * stride).map(|_| rng.u8(..128)));
        rows.find_squares(stride);
        columns.set_columns(&rows, stride);
        rows.values.truncate(count * stride);
        rows.squares.truncate(count);
        let measured = |measure: fn(&PairSide, &PairSide, &mut [u16])| {
            let mut shorts = vec![0; count * width];
            measure(&rows, &columns, &mut shorts);
            Vec::from_iter(shorts.chunks(width).map(|row| row[..count].to_vec()))
        };
        let expected = measured(PORTABLE.pair_distances);
        assert!(all().all(|kernels| measured(kernels.pair_distances_among) == expected));
    }
}

#[test]
fn picks_agree() {
    let mut rng = Rng::with_seed(10);
    for panels in [1, 2, 7] {
        let mut shorts =
            || Vec::from_iter((0..panels * PAIR_COLUMNS).map(|_| 1300 * rng.u16(..=50)));
        let (open, hiding) =
            (shorts(), [vec![], shorts(), shorts(), vec![0; panels * PAIR_COLUMNS]]);
        let picks = |kernels: Kernels| {
            let mut open = open.clone();
            let all = hiding.iter().cycle().take(400);
            Vec::from_iter(all.map(|hiding| (kernels.next_pick)(&mut open, hiding, 1300)))
        };
        let expected = picks(portable::KERNELS);
        assert!(expected[0].is_some() && expected[399].is_none());
        assert!(all().all(|kernels| picks(kernels) == expected));
    }
}
