//! Whole builds and searches, called from threads in each mode.

use super::register::{DEFAULT, Mode, read, write};
use crate::{Builder, Index, Metric, SearchOptions};

/// Flush results to zero, read subnormals as zero, round down, round up.
#[cfg(target_arch = "x86_64")]
const MODES: [Mode; 4] = [1 << 15, 1 << 6, 1 << 13, 2 << 13];
/// Flush to zero, another format of float16, round down, round up.
#[cfg(target_arch = "aarch64")]
const MODES: [Mode; 4] = [1 << 24, 1 << 26, 2 << 22, 1 << 22];

fn in_mode<T>(bits: Mode, job: impl FnOnce() -> T) -> T {
    write(DEFAULT | bits);
    let outcome = job();
    let left = read();
    write(DEFAULT);
    assert_eq!(left, DEFAULT | bits, "the caller's mode was not given back");
    outcome
}

#[test]
fn searches_give_the_same_answers_in_any_mode() {
    for name in ["l2_none", "l2_edge", "cosine_edge_keys"] {
        let index = Index::open(format!("fixtures/v1/{name}.abs")).unwrap();
        // A stored row scores 0, which makes its key a subnormal float64.
        let stored = index.ids().unwrap().into_iter().take(40).map(|id| index.vector(id).unwrap());
        let (queries, dim) = (stored.collect::<Vec<_>>().concat(), index.dim());
        for options in [SearchOptions::new().beam(16, 1.1), SearchOptions::new().exact()] {
            let answers = |threads| {
                let mut all = index.search_batch(&queries, dim, &options.threads(threads)).unwrap();
                all.extend(queries.chunks(dim).map(|query| index.search(query, &options).unwrap()));
                Vec::from_iter(all.into_iter().map(|answer| answer.neighbours))
            };
            let expected = answers(1);
            // Each size is a new pool, whose threads start in the caller's mode.
            for (bits, threads) in MODES.into_iter().zip(5..) {
                assert!(in_mode(bits, || answers(threads)) == expected, "{name} in {bits:#x}");
            }
        }
    }
}

#[test]
fn builds_give_the_same_bytes_in_any_mode_and_pool() {
    let (folder, mut random) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(1));
    let (path, rows) = (folder.path().join("x"), Vec::from_iter((0..4800).map(|_| random.f32())));
    let build = |threads| {
        let builder = Builder::new().add_rows(&rows, 8).metric(Metric::Cosine);
        builder.threads(threads).build(&path).unwrap();
        std::fs::read(&path).unwrap()
    };
    let expected = build(1);
    for (bits, threads) in MODES.into_iter().zip(9..) {
        assert!(in_mode(bits, || build(threads)) == expected, "{bits:#x}");
        let pool = rayon::ThreadPoolBuilder::new().start_handler(move |_| write(DEFAULT | bits));
        assert!(pool.build().unwrap().install(|| build(0)) == expected, "a pool in {bits:#x}");
    }
}
