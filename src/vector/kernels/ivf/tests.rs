//! Each set of cell kernels against the portable one, bit for bit, and against plain arithmetic.

use fastrand::Rng;
use zerocopy::IntoBytes;

use super::*;
use crate::vector::cell_blocks::{block_bytes, panel_bytes};
use crate::vector::kernels::tests::rounded;

fn all() -> impl Iterator<Item = IvfKernels> {
    crate::vector::kernels::tests::all().map(|kernels| kernels.ivf)
}

#[test]
fn the_greatest_products_are_exact_and_nan_gives_the_floor() {
    const WIDTH: usize = crate::vector::cell_blocks::MAX_WIDTH;
    // Each slope is 1 and each offset 0, but the first slope is NaN.
    let mut slopes = [1f32; LANES];
    slopes[0] = f32::NAN;
    let (mut panel, mut block) =
        ([slopes, [0.0; _]].as_bytes().to_vec(), slopes.as_bytes().to_vec());
    panel.resize(panel_bytes(WIDTH), 127);
    block.resize(block_bytes(WIDTH), u8::MAX);
    let base = (1 << 25) as f32;
    for (kernels, value) in all().flat_map(|kernels| [(kernels, 127.0), (kernels, -127.0)]) {
        let query = rounded(&[value; WIDTH]);
        let expected =
            |level: f32| slopes.map(|slope| (base - slope * level * value * WIDTH as f32).max(0.0));
        let mut estimates = Vec::new();
        (kernels.estimate_panels)(&panel, &query, [base, 0.0], &mut estimates);
        assert_eq!(estimates, expected(63.0));
        let mut found = Found { bound: f32::MAX, ..Found::default() };
        found.reserve(LANES);
        let cell = CellBlocks { blocks: &block, masks: &[], first_slot: 0 };
        let cell_query = CellQuery { query: &query, base, found: &mut found };
        (kernels.scan_codes)(&cell, &mut [cell_query], &mut Prefetcher::default());
        assert_eq!(found.scores[..found.len], expected(3.0));
    }
}

#[test]
fn selections_agree_with_sorting() {
    let mut rng = Rng::with_seed(3);
    for round in 0..200 {
        let (length, values) = (16 * rng.usize(1..20), [3, 1000][round % 2]);
        let score = |_| if rng.u8(..10) == 0 { f32::INFINITY } else { rng.u32(..values) as f32 };
        let scores: Vec<f32> = (0..length).map(score).collect();
        let mut sorted = scores.clone();
        sorted.sort_by(f32::total_cmp);
        let k = rng.usize(1..=length);
        let limit = sorted[k - 1];
        let is_taken = |item: &Item| item.score() <= limit && item.score().is_finite();
        let items = scores.iter().zip(0..).map(|(&score, at)| Item::new(score, at));
        let expected: Vec<Item> = items.filter(is_taken).collect();
        for kernels in all() {
            assert_eq!((kernels.kth_least)(&scores, k, 0), limit);
            let loose = (kernels.kth_least)(&scores, k, 5);
            assert!((limit..=sorted[(k + 4).min(length - 1)]).contains(&loose));
            assert_eq!(loose, (portable::KERNELS.kth_least)(&scores, k, 5));
            let (slots, len) = ((0..length as u32).collect(), length - round % 16);
            let mut found =
                Found { scores: scores.clone(), slots, len, bound: limit.min(f32::MAX) };
            found.reserve(0);
            (kernels.drop_beyond)(&mut found);
            let kept = (0..found.len).map(|at| Item::new(found.scores[at], found.slots[at]));
            assert!(kept.eq(expected.iter().copied().filter(|it| (it.node() as usize) < len)));
            let (mut left, mut taken) = (scores.clone(), Vec::new());
            (kernels.take_within)(&mut left, limit, &mut taken);
            assert_eq!(taken, expected);
            assert!(left.iter().all(|&score| score > limit || score.is_infinite()));
        }
    }
}
