//! Exclusions, groups and a filter for each query keep the promise.

use std::sync::LazyLock;

use absindex::{Answer, Metric, SearchOptions, Strategy};
use rayon::prelude::*;

use crate::common::*;

const ROWS: usize = 17_000;

/// One group has all the rows on one side, and the others are the cells of a grid.
fn group_of(row: &[f32]) -> i32 {
    if row[3] > 2.0 {
        -1
    } else {
        row[..3].iter().fold(0, |cell, value| 16 * cell + (value / 3.0 + 8.0) as i32)
    }
}

static BASE: LazyLock<Rows> = LazyLock::new(|| embeddings(ROWS, 1));
static QUERIES: LazyLock<Rows> = LazyLock::new(|| embeddings(300, 2));
static BUILT: LazyLock<Built> = LazyLock::new(|| {
    build(BASE.builder().attribute("group", BASE.values.chunks(BASE.dim).map(group_of)))
});
/// For each query, all rows from the nearest on.
static RANKED: LazyLock<Vec<Vec<u64>>> = LazyLock::new(|| {
    let ranked = |query| {
        let mut ids = Vec::from_iter(0..ROWS as u64);
        ids.sort_by_cached_key(|&id| distance(Metric::L2, query, BASE.row(id as usize)).to_bits());
        ids
    };
    QUERIES.values.par_chunks(QUERIES.dim).map(ranked).collect()
});

#[track_caller]
fn assert_promise(
    answers: &[Answer],
    truth: impl Fn(usize) -> Vec<u64>,
    name_of: impl Fn(u64) -> i64,
) {
    let mut hits = 0;
    for (query, answer) in answers.iter().enumerate() {
        let (mut found, truth) =
            (Vec::from_iter(ids(answer).into_iter().map(&name_of)), truth(query));
        found.sort_unstable();
        found.dedup();
        assert!(
            found.len() == 10 && answer.neighbours.is_sorted_by(|a, b| a.distance <= b.distance)
        );
        hits += truth.iter().filter(|&&id| found.contains(&name_of(id))).count();
    }
    let recall = hits as f64 / (10 * answers.len()) as f64;
    assert!(recall >= 0.95 - sampling_error(&QUERIES), "{recall}");
}

#[test]
fn excluding_the_nearest_rows_keeps_the_promise() {
    for (most, strategy) in [(60, Strategy::Auto), (60, Strategy::Graph), (2000, Strategy::Auto)] {
        let lists = Vec::from_iter(
            RANKED.iter().enumerate().map(|(at, ids)| ids[..at * 37 % most].to_vec()),
        );
        let answers =
            BUILT.answers(&QUERIES, SearchOptions::new().strategy(strategy).exclude(&lists));
        assert!(
            answers
                .iter()
                .zip(&lists)
                .all(|(answer, list)| ids(answer).iter().all(|id| !list.contains(id)))
        );
        assert_promise(&answers, |at| RANKED[at][lists[at].len()..][..10].to_vec(), |id| id as i64);
        assert!(most > 60 || share_by(Strategy::Exact, &answers) < 0.05);
    }
}

#[test]
fn groups_keep_the_promise_also_beside_one_of_thousands_of_rows() {
    let group = |id: u64| i64::from(group_of(BASE.row(id as usize)));
    assert!((0..ROWS as u64).filter(|&id| group(id) == -1).count() > 3000);
    let truth = |at: usize| {
        let mut seen = std::collections::BTreeSet::new();
        RANKED[at].iter().copied().filter(|&id| seen.insert(group(id))).take(10).collect()
    };
    assert_promise(&BUILT.answers(&QUERIES, SearchOptions::new().group_by("group")), truth, group);
}

#[test]
fn each_query_has_its_own_filter_which_exclusions_narrow() {
    let moduli = [2, 3, 50];
    let made = moduli.map(|modulus| BUILT.index.allow((0..ROWS as u64).step_by(modulus)).unwrap());
    let filters = Vec::from_iter((0..QUERIES.len()).map(|at| &made[at % 3]));
    let allowed =
        |at: usize| RANKED[at].iter().copied().filter(move |id| id % moduli[at % 3] as u64 == 0);
    let lists =
        Vec::from_iter((0..QUERIES.len()).map(|at| Vec::from_iter(allowed(at).take(at % 90))));
    let options = SearchOptions::new().filters(&filters).exclude(&lists);
    assert_promise(
        &BUILT.answers(&QUERIES, options),
        |at| allowed(at).skip(at % 90).take(10).collect(),
        |id| id as i64,
    );
    let error = BUILT.index.search(QUERIES.row(0), &options).unwrap_err();
    assert_eq!(error.to_string(), "there are 300 filters for 1 queries");
}
