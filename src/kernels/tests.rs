//! Each kernel of this CPU against the portable one, and the portable ones against plain sums.

use fastrand::Rng;

use super::*;
use crate::codes::{EdgeEncoder, fill_sign_table};
use crate::format::edges::{Geometry, RecordHead};

const PORTABLE: &Kernels = &portable::KERNELS;

fn floats(rng: &mut Rng, count: usize) -> Vec<f32> {
    (0..count).map(|_| rng.f32() * 200.0 - 100.0).collect()
}

fn bytes(rng: &mut Rng, count: usize) -> Vec<u8> {
    (0..count).map(|_| rng.u8(..)).collect()
}

#[track_caller]
fn assert_close(found: f32, expected: f32, scale: f32) {
    assert!((found - expected).abs() <= 1e-4 * scale, "{found} is not {expected}");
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
        for kernels in [PORTABLE, best()] {
            let scale = 1e4 * length as f32;
            assert_close((kernels.l2)(&a, &b, 0.5), sum(|x, y| (x - 0.5 * y).powi(2)), scale);
            assert_close((kernels.dot)(&a, &b), sum(|x, y| x * y), scale);
            assert_eq!((kernels.l2_to_code)(&a, &code), (kernels.l2)(&a, &as_floats, 1.0));
        }
    }
}

#[test]
fn code_distances_are_exact_up_to_the_largest() {
    let mut rng = Rng::with_seed(2);
    for length in (0..20).map(|sixteens| 16 * sixteens) {
        let (a, b) = (bytes(&mut rng, length), bytes(&mut rng, length));
        assert_eq!((best().l2_codes)(&a, &b), (PORTABLE.l2_codes)(&a, &b));
    }
    for kernels in [PORTABLE, best()] {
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
        let [plain, fast] = [PORTABLE, best()].map(|kernels| {
            let mut values = original.clone();
            (kernels.flip_and_mix)(&mut values, &signs);
            values
        });
        assert_eq!(plain, fast);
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
        let [plain, fast] = [PORTABLE, best()].map(|kernels| {
            let mut signs = vec![0; width / 8];
            ((kernels.edge_signs)(&u, &v, &mut signs), signs)
        });
        assert_eq!(plain.1, fast.1);
        plain
            .0
            .iter()
            .zip(fast.0)
            .for_each(|(&plain, fast)| assert_close(fast, plain, 1e4 * width as f32));
    }
}

#[test]
fn edge_scans_agree_and_estimate_the_distances() {
    let mut rng = Rng::with_seed(5);
    for (width, degree) in [(16, 1), (112, 32), (784, 37), (8192, 16)] {
        let (query, from) = (floats(&mut rng, width), floats(&mut rng, width));
        let targets: Vec<_> = (0..degree).map(|_| floats(&mut rng, width)).collect();
        let geometry = Geometry::new(width, 5);
        let mut record = vec![0; geometry.record_bytes(degree)];
        let head = RecordHead { node: 0, id: 0, degree: degree as u32, anchor_share: 0.5 };
        let edges = (0..).zip(targets.iter().map(Vec::as_slice));
        EdgeEncoder::new(geometry).encode(head, &[], &from, edges, &mut record);
        let mut table = SignTable::default();
        fill_sign_table(&query, &mut table);
        let base = 0.5 * (PORTABLE.l2)(&query, &from, 1.0) + 0.5 * (PORTABLE.dot)(&query, &query);
        let scan = |kernels: &Kernels, limit| {
            let mut found = Vec::new();
            (kernels.scan_edges)(
                &record[geometry.blocks_at..],
                &table,
                base,
                limit,
                &mut found,
                &mut Trickle::default(),
            );
            found
        };
        let (plain, fast) = (scan(PORTABLE, f32::MAX), scan(best(), f32::MAX));
        assert_eq!((plain.len(), fast.len()), (degree, degree));
        for ((plain, fast), target) in plain.iter().zip(&fast).zip(&targets) {
            let truth = (PORTABLE.l2)(&query, target, 1.0);
            assert_eq!(plain.node(), fast.node());
            assert_close(fast.score(), plain.score(), truth);
            assert!((plain.score() - truth).abs() < truth * (0.05 + 4.0 / (width as f32).sqrt()));
        }
        let limit = fast[degree / 2].score();
        assert_eq!(
            scan(best(), limit),
            Vec::from_iter(fast.into_iter().filter(|item| item.score() <= limit))
        );
    }
}

#[test]
fn sorted_insertion_agrees_with_sorting() {
    let mut rng = Rng::with_seed(6);
    for length in 0..70 {
        let mut keys = |count| {
            Vec::from_iter((0..count).map(|_| Item::new(rng.u8(..20).into(), rng.u32(..3)).0))
        };
        let (mut items, new) = ([vec![0; QUEUE_MARGIN], keys(length)].concat(), keys(9));
        items.sort_unstable();
        let mut expected = [items.clone(), new.clone()].concat();
        expected.sort_unstable();
        for kernels in [PORTABLE, best()] {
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
        let masks = (best().panel)(&rows, &queries, &row_terms, &query_terms);
        assert_eq!(masks, (PORTABLE.panel)(&rows, &queries, &row_terms, &query_terms));
        assert!(
            masks.iter().all(|mask| mask >> 5 & 1 == 1)
                && masks.iter().any(|&mask| mask != u16::MAX)
        );
    }
}
