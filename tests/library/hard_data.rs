//! Data that has broken other indexes.

use absindex::{Codes, Error, Metric, SearchOptions, TunedOn};

use crate::common::*;

fn queries() -> Rows {
    gaussian(300, 32, 100)
}

fn copies(row: &[f32], count: usize) -> Rows {
    Rows { values: row.repeat(count), dim: row.len() }
}

#[track_caller]
fn finds_100_copies(built: &Built, row: &[f32]) {
    let answer = built.index.search(row, &SearchOptions::new().k(100)).unwrap();
    assert!(answer.neighbours.iter().all(|found| found.distance == 0.0));
    assert!(ids(&answer).is_sorted_by(|a, b| a < b) && answer.neighbours.len() == 100);
}

#[test]
fn copies_of_the_mean_placed_first_or_last() {
    let (rows, mean) = (gaussian(20_000, 32, 1), copies(&[0.0; 32], 2000));
    for (base, codes) in [(mean.then(&rows), Codes::Edge), (rows.then(&mean), Codes::Node)] {
        let built = build(base.builder().codes(codes));
        built.meets_target(&base, &queries());
        finds_100_copies(&built, mean.row(0));
    }
}

#[test]
fn nothing_but_identical_rows() {
    let base = copies(queries().row(0), 5000);
    let built = build(base.builder());
    finds_100_copies(&built, base.row(0));
    let (own, all) = (base.select(0..20), Vec::from_iter(0..5000));
    assert!(built.meets_target(&base, &own) < 100.0, "the search does not walk the whole chain");
    assert_eq!(built.measure(&base, &all, &queries(), 10, SearchOptions::new()).0, 1.0);
}

#[test]
fn every_row_of_a_tight_cluster_finds_itself() {
    let centre = gaussian(1, 32, 2);
    let cluster = gaussian(200, 32, 3).map(|_, column, value| centre.values[column] + 2e-5 * value);
    let base = cluster.then(&gaussian(20_000, 32, 4));
    for codes in [Codes::Edge, Codes::Node] {
        let built = build(base.builder().codes(codes));
        assert_eq!(built.index.info().codes, codes);
        for k in [1, 10] {
            let firsts = built
                .answers(&cluster, SearchOptions::new().k(k))
                .into_iter()
                .map(|answer| ids(&answer)[0]);
            assert_eq!(Vec::from_iter(firsts), Vec::from_iter(0..200), "{codes} at k = {k}");
        }
    }
}

#[test]
fn outliers_are_reachable() {
    // Building verifies, and verifying proves that every node can be reached.
    let base =
        embeddings(8000, 5).map(|row, _, value| if row % 400 == 0 { 100.0 * value } else { value });
    build(base.builder()).meets_target(&base, &embeddings(300, 6));
}

#[test]
fn the_order_of_the_input_hardly_matters() {
    let centres = gaussian(100, 32, 7);
    let around = |rows: Rows, size: usize| {
        rows.map(|row, column, value| value + 20.0 * centres.row(row / size)[column])
    };
    let (clustered, queries) = (around(embeddings(10_000, 8), 100), around(embeddings(300, 9), 3));
    let mut order = Vec::from_iter(0..clustered.len());
    fastrand::Rng::with_seed(10).shuffle(&mut order);
    let shuffled = clustered.select(order.clone());
    order.sort_by(|&a, &b| clustered.row(a)[0].total_cmp(&clustered.row(b)[0]));
    let usual = build(shuffled.builder()).meets_target(&shuffled, &queries);
    for base in [clustered.select(order), clustered] {
        assert!(build(base.builder()).meets_target(&base, &queries) < 1.3 * usual);
    }
}

#[test]
fn inner_product_with_log_normal_norms() {
    let scales = gaussian(20_000, 1, 11);
    let base = gaussian(20_000, 32, 12).map(|row, _, value| value * scales.values[row].exp());
    let both_signs = queries().then(&queries().map(|_, _, value| -value));
    let visits =
        build(base.builder().metric(Metric::InnerProduct)).meets_target(&base, &both_signs);
    assert!(visits < 5000.0, "{visits}");
}

#[test]
fn queries_from_another_distribution() {
    let (base, tuning) = (embeddings(10_000, 13), gaussian(1000, 32, 14));
    let built = build(base.builder().tune_queries(&tuning.values, 32));
    assert_eq!(built.index.info().tuned_on, TunedOn::UserQueries);
    built.meets_target(&base, &queries());
}

#[test]
fn ties_do_not_widen_the_beam() {
    let bits = |rows: Rows| rows.map(|_, _, value| f32::from(value > 0.0));
    let base = bits(gaussian(20_000, 8, 15));
    let built = build(base.builder().recall(0.99));
    let all = Vec::from_iter(0..base.len());
    let (recall, visits) =
        built.measure(&base, &all, &bits(gaussian(300, 8, 16)), 10, SearchOptions::new());
    assert!(recall >= 0.99 && visits < 300.0, "{recall} with {visits} visits");
}

#[test]
fn zero_rows_under_cosine() {
    let base = embeddings(8000, 17).map(|row, _, value| if row % 80 == 0 { 0.0 } else { value });
    let (monitor, heard) = warnings();
    let built = build(base.builder().metric(Metric::Cosine).monitor(monitor));
    assert!(matches!(&heard.lock().unwrap()[..], [warning] if warning.starts_with("100 rows")));
    built.meets_target(&base, &embeddings(300, 18));
    let everything = built.index.search(base.row(1), &SearchOptions::new().k(8000)).unwrap();
    assert!(
        everything.neighbours.iter().all(|found| (found.distance == 1.0) == (found.id % 80 == 0))
    );
    let from_zero = built.index.search(&[0.0; 32], &SearchOptions::new()).unwrap();
    assert!(
        from_zero.neighbours.len() == 10
            && from_zero.neighbours.iter().all(|found| found.distance == 1.0)
    );
}

#[test]
fn cosine_ignores_extreme_scales() {
    let scaled = |rows: Rows| rows.map(|row, _, value| value * [1.0, 1e-30, 1e20][row % 3]);
    let base = scaled(embeddings(8000, 19));
    let built = build(base.builder().metric(Metric::Cosine));
    built.meets_target(&base, &scaled(embeddings(300, 20)));
    assert_eq!(built.index.vector(2).unwrap(), base.row(2));
}

#[test]
fn l2_at_extreme_scales() {
    for scale in [1e-25, 1e25] {
        let scaled = |rows: Rows| rows.map(|_, _, value| value * scale);
        let (base, queries) = (scaled(embeddings(4000, 21)), scaled(embeddings(100, 22)));
        let (recall, _) = build(base.builder()).measure(
            &base,
            &Vec::from_iter(0..4000),
            &queries,
            10,
            SearchOptions::new(),
        );
        assert!(recall >= 0.95, "{recall} at {scale}");
    }
}

#[test]
fn codes_never_cost_the_promise() {
    type Change = fn(usize, usize, f32) -> f32;
    let changes: [(Change, Codes); 4] = [
        (|row, column, value| if (row % 50, column) == (7, 3) { 1e9 } else { value }, Codes::None),
        (|_, column, value| if column == 0 { 1000.0 * value } else { value }, Codes::None),
        (|row, column, value| if (row, column) == (777, 3) { 1e9 } else { value }, Codes::Edge),
        (|_, _, value| value + 10_000.0, Codes::Edge),
    ];
    for (change, codes) in changes {
        let base = embeddings(8000, 23).map(change);
        let built = build(base.builder());
        assert_eq!(built.index.info().codes, codes);
        built.meets_target(&base, &embeddings(300, 24).map(change));
    }
}

#[test]
fn values_that_are_not_finite_are_named() {
    let built = build(gaussian(20, 4, 25).builder());
    for bad in [f32::NAN, f32::INFINITY, f32::NEG_INFINITY] {
        let rows = gaussian(20, 4, 26)
            .map(|row, column, value| if (row, column) == (7, 2) { bad } else { value });
        let target = built.folder.path().join("never.abs");
        let errors = [
            rows.builder().build(&target).err(),
            built.index.search_batch(&rows.values, 4, &SearchOptions::new()).err(),
        ];
        assert!(
            errors
                .iter()
                .all(|error| matches!(error, Some(Error::NotFinite { row: 7, column: 2, .. })))
        );
        assert_eq!(built.folder.path().read_dir().unwrap().count(), 1);
    }
}

#[test]
fn tiny_inputs_and_odd_dimensions() {
    for (rows, dim) in
        [0, 1, 2].into_iter().flat_map(|rows| [1, 3, 17, 1025, 4097].map(|dim| (rows, dim)))
    {
        for metric in [Metric::L2, Metric::Cosine, Metric::InnerProduct] {
            let built = build(gaussian(rows, dim, 27).builder().metric(metric));
            assert_eq!(
                built.answers(&gaussian(1, dim, 28), SearchOptions::new())[0].neighbours.len(),
                rows
            );
        }
    }
    for (rows, dim) in [(3000, 1), (3000, 3), (3000, 17), (520, 1025)] {
        let base = gaussian(rows, dim, 29);
        let (recall, _) = build(base.builder()).measure(
            &base,
            &Vec::from_iter(0..rows),
            &gaussian(200, dim, 30),
            10,
            SearchOptions::new(),
        );
        assert!(recall >= 0.94, "{recall} in {dim} dimensions");
    }
    let folder = tempfile::tempdir().unwrap();
    let refusal = |dim| {
        absindex::Builder::new().add_rows(&[], dim).build(folder.path().join("x.abs")).unwrap_err()
    };
    assert!(matches!(
        (refusal(0), refusal(1 << 20)),
        (Error::InvalidArgument(_), Error::Limit { .. })
    ));
}

#[test]
fn any_k_gives_as_many_rows_as_there_are() {
    let (base, all) = (embeddings(2000, 31), Vec::from_iter(0..2000));
    let built = build(base.builder());
    for k in [1999, 2000, 2001, 1 << 31, usize::MAX] {
        for options in [SearchOptions::new(), SearchOptions::new().beam(2, 0.6)] {
            assert!(built.measure(&base, &all, &embeddings(2, 32), k, options).0 > 0.99);
        }
    }
    assert!(
        built.measure(&base, &all, &embeddings(20, 32), 100, SearchOptions::new().beam(2, 1.0)).0
            > 0.5
    );
}

#[test]
fn a_query_of_the_wrong_dimension() {
    let built = build(gaussian(10, 4, 33).builder());
    let errors = [
        built.index.search(&[0.0; 8], &SearchOptions::new()).err(),
        built.index.search_batch(&[0.0; 8], 8, &SearchOptions::new()).err(),
    ];
    assert!(
        errors
            .iter()
            .all(|error| matches!(error, Some(Error::Dimension { expected: 4, found: 8, .. })))
    );
}
