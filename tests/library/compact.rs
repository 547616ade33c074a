//! Compact files keep the promise against the original rows, and say what they cannot do.

use absindex::{
    Builder, Error, Index, Method, Metric, SearchOptions, Store, Strategy, Tuner, VerifyOptions,
};
use rayon::prelude::*;

use crate::cells::{by_distance, flat};
use crate::common::*;
use crate::kinds::*;

const COUNT: usize = 3000;
const TARGET: f64 = 0.9;

fn compact(builder: Builder) -> Built {
    build(builder.compact(true).recall(TARGET))
}

/// The recall at k = 10 among the allowed rows. Row i of `base` has id i.
fn recall(
    index: &Index,
    base: &Rows,
    allowed: &[usize],
    queries: &Rows,
    how: SearchOptions,
) -> f64 {
    let answers = index.search_batch(&queries.values, queries.dim, &how).unwrap();
    let hits = answers.par_iter().enumerate().map(|(at, answer)| {
        let far = |id: usize| distance(index.metric(), queries.row(at), base.row(id));
        let mut all = Vec::from_iter(allowed.iter().map(|&id| far(id)));
        let limit = *all.select_nth_unstable_by(9, f64::total_cmp).1;
        assert!(ids(answer).iter().all(|&id| allowed.binary_search(&(id as usize)).is_ok()));
        ids(answer).iter().filter(|&&id| far(id as usize) <= limit).count()
    });
    hits.sum::<usize>() as f64 / (10 * queries.len()) as f64
}

#[track_caller]
fn keeps_promise(index: &Index, base: &Rows, queries: &Rows) {
    assert_eq!(index.method(&SearchOptions::new()).unwrap(), Method::Measured);
    let all = Vec::from_iter(index.ids().unwrap().into_iter().map(|id| id as usize));
    let recall = recall(index, base, &all, queries, SearchOptions::new());
    assert!(recall >= TARGET - sampling_error(queries), "{recall}");
}

#[test]
fn every_metric_keeps_the_promise_in_under_a_byte_a_dimension() {
    let (rows, queries) = (flat(COUNT, 100, 20, 1), flat(300, 100, 20, 2));
    for metric in [Metric::L2, Metric::Cosine, Metric::InnerProduct] {
        let Built { index, .. } = &compact(rows.builder().metric(metric));
        keeps_promise(index, &rows, &queries);
        assert!(index.info().bytes < 100 * COUNT as u64, "{metric}: {}", index.info().bytes);
        let answer = index.search(queries.row(0), &SearchOptions::new()).unwrap();
        assert_eq!(answer.strategy, Strategy::Ivf);
        for found in answer.neighbours {
            let estimate = index.read_vector(found.id).unwrap();
            let expected = distance(metric, queries.row(0), &estimate);
            assert!((f64::from(found.distance) / expected - 1.0).abs() < 1e-3, "{found:?}");
        }
    }
}

#[test]
fn the_hard_kinds_keep_the_promise() {
    let is_outlier = |row: usize| row % 500 == 7;
    let without_some =
        |rows: Rows| rows.map(|_, column, it| if column % 3 == 0 { 0.0 } else { it });
    let cases = [
        (chunks(COUNT / 10, 10, 1), chunks(300, 1, 2)),
        (windows(COUNT, 1, 3), windows(300, 20, 4)),
        (bits(COUNT, 64, 0.1, 5), bits(300, 64, 0.1, 6)),
        (curve(COUNT, 7), curve(300, 8)),
        (without_some(embeddings(COUNT, 9)), without_some(embeddings(300, 10))),
        (
            embeddings(COUNT, 11).map(|row, _, it| if is_outlier(row) { 1e6 * it } else { it }),
            embeddings(300, 12),
        ),
    ];
    for (rows, queries) in cases {
        keeps_promise(&compact(rows.builder()).index, &rows, &queries);
    }
}

#[test]
fn filters_keep_the_promise() {
    let (rows, queries) = (flat(4 * COUNT, 48, 12, 13), flat(200, 48, 12, 14));
    let Built { index, .. } = &compact(rows.builder());
    let by_first =
        by_distance(&rows, &queries.row(0).iter().map(|it| 3.0 * it).collect::<Vec<_>>());
    let kinds = [
        Vec::from_iter((0..rows.len()).step_by(2)),
        Vec::from_iter((0..rows.len()).step_by(40)),
        by_first[..rows.len() / 10].to_vec(),
        by_first[rows.len() / 2..].to_vec(),
    ];
    for mut allowed in kinds {
        allowed.sort_unstable();
        let filter = index.allow(allowed.iter().map(|&id| id as u64)).unwrap();
        let found = recall(index, &rows, &allowed, &queries, SearchOptions::new().filter(&filter));
        assert!(found >= TARGET - sampling_error(&queries), "{found} among {}", allowed.len());
    }
}

#[test]
fn a_filter_that_forbids_the_nearest_rows_gets_the_best_estimates_and_no_promise() {
    let (rows, queries) = (flat(4 * COUNT, 48, 12, 13), flat(40, 48, 12, 14));
    let Built { index, .. } = &compact(rows.builder());
    assert_eq!(index.method(&SearchOptions::new()).unwrap(), Method::Measured);
    let far = (0..40).map(|at| {
        let mut allowed = by_distance(&rows, queries.row(at)).split_off(rows.len() / 10);
        allowed.sort_unstable();
        let filter = index.allow(allowed.iter().map(|&id| id as u64)).unwrap();
        let how = SearchOptions::new().filter(&filter);
        assert_eq!(index.method(&how).unwrap(), Method::Estimated);
        let estimates = ids(&index.search(queries.row(at), &how.exact()).unwrap());
        let found = ids(&index.search(queries.row(at), &how).unwrap());
        found.iter().filter(|id| estimates.contains(id)).count()
    });
    assert!(far.sum::<usize>() as f64 >= TARGET * 400.0);
}

#[test]
fn ten_updates_leave_the_old_codes_alone_and_keep_the_promise() {
    let mut rows = embeddings(COUNT, 15);
    let mut built = compact(rows.builder());
    let first = built.index.read_vector(1).unwrap().into_owned();
    for round in 0..10 {
        let added = embeddings(100, 100 + round);
        let update = Builder::new().add_file(&built.path).add_rows(&added.values, added.dim);
        built = build(update.remove_ids((1..=100).map(|at| 10 * at + round)));
        rows = rows.then(&added);
    }
    assert!(built.index.is_compact());
    assert_eq!(built.index.read_vector(1).unwrap(), first);
    keeps_promise(&built.index, &rows, &embeddings(300, 16));
}

#[test]
fn a_new_class_gets_cells_and_bits_of_its_own() {
    let (old, new) = (of_topic(1, COUNT, 40, 1), of_topic(2, COUNT / 2, 40, 2));
    let built = compact(old.builder());
    let updated = build(Builder::new().add_file(&built.path).add_rows(&new.values, new.dim));
    for topic in [1, 2] {
        keeps_promise(&updated.index, &old.then(&new), &of_topic(topic, 300, 40, 3));
    }
}

#[test]
fn an_update_that_crowds_the_old_rows_warns_and_stops_saying_measured() {
    let rows = embeddings(COUNT / 3, 17);
    let (built, (monitor, heard)) = (compact(rows.builder()), warnings());
    let added = around(&rows.select(0..50), 100, 0.15, 18);
    let update = Builder::new().add_file(&built.path).add_rows(&added.values, added.dim);
    let Built { index, .. } = &build(update.monitor(monitor));
    assert_eq!(index.method(&SearchOptions::new()).unwrap(), Method::Capped);
    assert!(heard.lock().unwrap().iter().any(|it| it.contains("original")), "{heard:?}");
}

#[test]
fn the_ceiling_is_named_and_measuring_takes_the_originals() {
    let (rows, queries) = (embeddings(COUNT, 19), embeddings(300, 20));
    let full = build(rows.builder());
    let Built { index, path, .. } = &compact(Builder::new().add_file(&full.path));
    let (ceiling, all) = (index.max_recall(10).unwrap(), Vec::from_iter(0..COUNT));
    assert!(full.index.max_recall(10).is_none() && (TARGET..0.99).contains(&ceiling), "{ceiling}");
    for how in [SearchOptions::new().recall(0.995), SearchOptions::new().exact()] {
        assert_eq!(index.method(&how).unwrap(), Method::Capped);
        assert!(recall(index, &rows, &all, &queries, how) >= ceiling - sampling_error(&queries));
    }

    let options = VerifyOptions::new();
    assert!(index.check_recall(None, &options).unwrap_err().to_string().contains("--originals"));
    assert!(Tuner::new().tune(index, path).unwrap_err().to_string().contains("--originals"));
    let check = index.check_recall_against((&rows.values, 32), None, None, &options).unwrap();
    assert!(check.passed && (TARGET..0.99).contains(&check.measured), "{check:?}");
    let shifted = rows.select((1..COUNT).chain([0]));
    let refusal =
        index.check_recall_against((&shifted.values, 32), None, None, &options).unwrap_err();
    assert!(refusal.to_string().contains("not the rows of the index"), "{refusal}");
    Tuner::new().originals(&rows.values, 32).recall(TARGET).tune(index, path).unwrap();
    keeps_promise(&Index::open(path).unwrap(), &rows, &queries);
}

#[test]
fn keys_radius_and_patches_work_as_in_any_file() {
    let (rows, added) = (embeddings(600, 21), embeddings(20, 22));
    let keys = |range: std::ops::Range<usize>| Vec::from_iter(range.map(|it| format!("row {it}")));
    let built = compact(rows.builder().keys(keys(0..600)));
    let path = built.folder.path().join("patch.abs");
    let patch =
        Builder::new().add_file(&built.path).add_rows(&added.values, 32).keys(keys(600..620));
    patch.remove_ids([5]).patch(true).build(&path).unwrap();
    let chain = Index::chain([&built.path, &path].map(|it| Index::open(it).unwrap())).unwrap();
    let folded = build(Builder::new().add_file(&built.path).add_file(&path));
    for index in [&chain, &folded.index] {
        let nearest = |row| index.search(row, &SearchOptions::new().k(1)).unwrap().neighbours[0].id;
        assert_eq!(index.key(nearest(added.row(3))).unwrap(), Some("row 603"));
        assert_eq!(nearest(rows.row(6)), index.id_of("row 6").unwrap());
        assert_ne!(nearest(rows.row(5)), 5);
        let best = index.search(rows.row(6), &SearchOptions::new().exact()).unwrap();
        let within = SearchOptions::new().radius(best.neighbours[4].distance).exact();
        assert_eq!(index.search(rows.row(6), &within).unwrap().neighbours, best.neighbours[..5]);
    }
}

#[test]
fn a_memory_budget_changes_no_byte() {
    let rows = flat(2 * COUNT, 64, 10, 23);
    let tight = compact(rows.builder().memory(50 << 20).threads(1));
    assert!(tight.bytes() == compact(rows.builder()).bytes());
}

#[test]
fn what_needs_rows_or_a_graph_is_refused() {
    let rows = embeddings(40, 24);
    let (built, other) = (compact(rows.builder()), compact(embeddings(40, 25).builder()));
    let update = || Builder::new().add_file(&built.path);
    let builds = [
        (rows.builder().compact(true).store(Store::F16), "--store"),
        (rows.builder().compact(true).strategy(Strategy::Graph), "no graph"),
        (rows.builder().compact(true).recall(1.0), "recall"),
        (update().compact(false), "stays compact"),
        (update().metric(Metric::Cosine), "keeps its metric"),
        (update().add_file(&other.path), "give it as the first input"),
    ];
    for (builder, words) in builds {
        let refusal = builder.build(built.folder.path().join("x.abs")).unwrap_err().to_string();
        assert!(refusal.contains(words), "{refusal}");
    }
    for how in [SearchOptions::new().beam(8, 1.1), SearchOptions::new().strategy(Strategy::Graph)] {
        let refusal = built.index.search(rows.row(0), &how).unwrap_err();
        assert!(matches!(refusal, Error::InvalidArgument(_)), "{refusal}");
    }
    assert!(built.index.vector(0).unwrap_err().to_string().contains("read_vector"));
}
