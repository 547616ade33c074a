//! Builds that are large enough to find their near links by matrix products.

use std::sync::{Arc, Mutex};

use absindex::{Builder, Codes, Event, Metric, Monitor};

use crate::common::*;
use crate::kinds::*;
use crate::promise::holds;

const MANY: usize = 21_000;

/// Asserts that the build took the way for large graphs.
fn build_large(builder: Builder) -> Built {
    let stages = Arc::new(Mutex::new(Vec::new()));
    let heard = stages.clone();
    let built = build(builder.monitor(Monitor::new(move |event| {
        if let Event::Progress { stage, .. } = event {
            heard.lock().unwrap().push(stage.to_owned());
        }
    })));
    assert!(stages.lock().unwrap().iter().any(|stage| stage.ends_with("a sample")));
    built
}

/// Rows near a subspace, made by exact arithmetic so that they are the same everywhere.
fn portable_rows(count: usize, dim: usize) -> Rows {
    let mut rng = fastrand::Rng::with_seed(1);
    let basis = Vec::from_iter((0..6 * dim).map(|_| rng.i32(-50..50)));
    let mut values = Vec::new();
    for _ in 0..count {
        let latent = [(); 6].map(|()| rng.i32(-50..50));
        let mixed = |column: &[i32]| column.iter().zip(latent).map(|(a, b)| a * b).sum::<i32>();
        values.extend(basis.chunks(6).map(|it| (mixed(it) + rng.i32(-200..200)) as f32 / 7.0));
    }
    Rows { values, dim }
}

/// The number changes with the builder or the tuner, but never with the CPU or the threads. To get a
/// new one, run this natively and under `qemu-x86_64 -cpu Nehalem`, which has no AVX.
#[test]
fn the_bytes_are_the_same_on_every_cpu_and_any_threads() {
    let rows = portable_rows(MANY, 43);
    for threads in [1, 3] {
        let built = build_large(rows.builder().metric(Metric::Cosine).threads(threads));
        assert_eq!(built.index.info().codes, Codes::Edge);
        assert_eq!(format!("{:016x}", built.index.identity()), "456bea412c80460b");
    }
}

#[test]
fn groups_keep_the_promise() {
    let built = build_large(around(&embeddings(MANY / 7, 2), 7, 0.3, 3).builder());
    holds(&built, &around(&embeddings(QUERIES, 4), 1, 0.3, 5), &[10]);
}

#[test]
fn bits_beside_one_large_number_are_not_rounded_away() {
    let with_count = |rows: Rows| {
        rows.map(|row, column, value| if column == 0 { [0.0, 255.0][row % 2] } else { value })
    };
    let plain = bits(MANY, 24, 0.5, 6);
    let (mixed, queries) = (with_count(plain.clone()), bits(300, 24, 0.5, 7));
    let usual = build_large(plain.builder()).meets_target(&plain, &queries);
    let visits = build_large(mixed.builder()).meets_target(&mixed, &with_count(queries));
    assert!(visits < 4.0 * usual, "{visits} against {usual}");
}

#[test]
fn a_crowd_that_no_leader_can_split_is_carved_all_the_same() {
    // A tenth of the rows differ only in the bit that the products drop, so no leader parts them.
    let spread = gaussian(MANY, 16, 8);
    let rows = spread.map(|row, column, value| match row % 10 == 0 {
        true => f32::from((((row / 10) >> column) & 1) as u8),
        false => (128.0 + 30.0 * value).round().clamp(0.0, 255.0),
    });
    let queries = gaussian(300, 16, 9).map(|_, _, value| 128.0 + 30.0 * value);
    build_large(rows.builder()).meets_target(&rows, &queries);
}
